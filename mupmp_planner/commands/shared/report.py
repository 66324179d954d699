"""A plan for a person at a terminal: its tables, what it achieves, and what is proven of it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from ...fleet.scheduling.schedule import Schedule
from ...formats.text import printable
from ...formats.wms.locations import ORIGIN, Addresses
from ...planning import Plan, Status
from ...planning.result import ONE_SIDE
from ...warehouse import Floor, Layout, Load, Position, Warehouse
from ...warehouse.admission import tidiness
from ...warehouse.grid import STORAGE
from .output import clock, counted, metres

_LISTED = 20  # buried loads, and orders that are short
_NAMED = 10  # loads in one line


def is_vast(warehouse: Warehouse) -> bool:
    """Whether a floor is so large and empty that counting its lanes takes longer than planning."""
    from ...planning.excerpt import excerpt_of

    return excerpt_of(warehouse) is not None


def site_line(warehouse: Warehouse, vast: bool = False) -> str:
    layout = warehouse.layout
    if vast:
        cells = sum(row.count(STORAGE) for row in layout.rows)
        return f"{counted(len(warehouse.loads), 'load')} in {counted(cells, 'storage cell')}"
    slots = sum(map(layout.open_tiers, layout.bay_of))
    return (
        f"{counted(len(warehouse.loads), 'load')} in {counted(slots, 'slot')}, "
        f"{counted(len(layout.bays), 'bay')}"
    )


def access_warning(layout: Layout) -> str | None:
    """Most often `sides` is wrong, or an aisle is drawn as a wall."""
    hidden = [c for c, ways in layout.approaches.items() if not ways and layout.open_tiers(c)]
    if not hidden:
        return None
    return (
        f"no access point leads to {counted(len(hidden), 'storage cell')}, the first at "
        f"row {hidden[0][0]}, col {hidden[0][1]}; check the sides, aisles and closed slots"
    )


def move_lines(
    plan: Plan,
    schedule: Schedule | None,
    addresses: Addresses,
    loads: Mapping[str, Load] | None = None,
) -> Iterator[str]:
    """Moves and robots are numbered from 1, as in a move list."""

    def place(end: Position) -> str:
        numbers = ",".join(map(str, addresses.numbers(end.slot)))
        code = printable(addresses.code(end.slot))
        if addresses.is_bin(code):
            code += f" ({numbers})"
        elif code and addresses.pattern and not addresses.pattern.has_tier:
            code += f" tier {addresses.numbers(end.slot).tier}"
        return f"{code or numbers} {end.side}"

    entries = {entry.move: entry for entry in schedule.entries} if schedule else {}
    moved = [loads[move.load] for move in plan.moves] if loads else []
    goods = [key for key in ("sku", "batch") if any(getattr(load, key) for load in moved)]
    rows = [["move", "load", *goods, "from", "to", "distance", "after"]]
    rows[0] += ["robot", "start", "end"] if entries else []
    for index in schedule.order() if schedule else range(plan.move_count):
        move = plan.moves[index]
        row = [str(index + 1), printable(move.load)]
        row += [printable(getattr(moved[index], key)) for key in goods]
        row += [place(move.source), place(move.target)]
        row += [metres(move.distance), ",".join(str(other + 1) for other in move.after) or "-"]
        if entry := entries.get(index):
            row += [str(entry.robot + 1), _stopwatch(entry.start), _stopwatch(entry.end)]
        rows.append(row)
    yield from aligned(rows, right=("move", "distance", "robot", "start", "end"))
    slot = "location codes" if addresses.pattern else "row,col,tier"
    counting = "" if addresses.count_from == ORIGIN else " as the export counts them"
    yield f"Places are {slot}{counting}, and the side from which the forklift enters."


def buried_lines(plan: Plan) -> Iterator[str]:
    return _first_rows(["still buried", "why"], [[x.load, x.reason] for x in plan.buried])


def short_lines(plan: Plan) -> Iterator[str]:
    rows = [[line.order, line.sku, f"{line.pallets:,}", line.reason] for line in plan.short]
    return _first_rows(["order", "article", "pallets short", "cause"], rows)


def _first_rows(header: list[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    yield from aligned(
        [header, *([*map(printable, row)] for row in rows[:_LISTED])], ["pallets short"]
    )
    if len(rows) > _LISTED:
        yield f"and {len(rows) - _LISTED:,} more, which --json lists"


def _stopwatch(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes}:{rest:02}"


def aligned(rows: Sequence[Sequence[str]], right: Sequence[str] = ()) -> Iterator[str]:
    header = rows[0]
    widths = [max(len(row[i]) for row in rows if i < len(row)) for i in range(len(header))]
    for row in rows:
        cells = zip(row, header, widths, strict=False)
        yield "  ".join(
            cell.rjust(width) if name in right else cell.ljust(width) for cell, name, width in cells
        ).rstrip()


def summary_lines(warehouse: Warehouse, plan: Plan, vast: bool = False) -> Iterator[str]:
    """The lanes of a `vast` floor are not counted."""
    yield from _status_lines(plan)
    if not (warehouse.orders or any(load.priority or load.due for load in warehouse.loads)):
        yield "There are no orders, priorities or due times, so no load leaves before another"
    if plan.horizon is not None:
        start = f" from {plan.now.isoformat(' ', 'minutes')}" if plan.now else ""
        yield f"Horizon: only loads that leave within {clock(plan.horizon)}{start} count"
    if warehouse.orders:
        yield (
            f"Orders: {counted(len(warehouse.orders), 'line')} by {warehouse.issue}; "
            f"{counted(len(plan.allocation), 'pallet')} allocated, "
            f"{sum(line.pallets for line in plan.short):,} short"
        )
    if plan.moves or not plan.sorts:
        yield _change("Blocking loads", plan.blocking_before, plan.blocking_after)
    if not vast:
        yield from _lane_lines(warehouse, plan)
    yield _change("Sealed slots", plan.sealed_before, plan.sealed_after)
    if plan.newly_buried:
        yield f"Buried by this plan, to free sooner loads: {named(plan.newly_buried)}"
    yield from (f"Warning: {printable(warning)}" for warning in plan.warnings)
    if plan.status is not Status.OPTIMAL and plan.bounds.moves:
        yield f"Lower bound for sorting{_scope(plan)}: {_bound(plan)}"
        yield from _sealing_limit(plan)
    if plan.schedule and plan.moves:
        yield from _schedule_lines(plan.schedule)
    if plan.moves or not plan.sorts:
        yield f"Planned by {plan.solver} in {plan.seconds:.2f} s"


def named(loads: Sequence[str]) -> str:
    return printable(", ".join(map(repr, loads[:_NAMED])) + (", ..." if loads[_NAMED:] else ""))


def _status_lines(plan: Plan) -> Iterator[str]:
    size = f"{counted(plan.move_count, 'move')}, {metres(plan.distance)} of loaded travel"
    proven = "both are"
    if plan.objective == "time":
        size, proven = f"{size}, {clock(plan.time)} loaded", "moves and time are"
    if plan.sorts and not plan.moves:
        yield "optimal: already sorted, no move is needed"
    elif plan.status is Status.OPTIMAL:
        yield f"optimal: sorted with {size}; {proven} proven least{_scope(plan)}"
        yield from _sealing_limit(plan)
    elif plan.status is Status.FEASIBLE:
        yield f"feasible: sorted with {size}; not proven least"
    else:
        scope = _scope(plan) if plan.status is Status.INFEASIBLE else ""
        claim = f", and proven unsortable{scope}" if scope else ""
        yield f"{plan.status}: not sorted{claim}; {size if plan.moves else 'no moves'}"
        yield f"Reason: {printable(plan.reason)}"


def _scope(plan: Plan) -> str:
    """The plans among which a claim holds."""
    limits = (
        (plan.lanes_fixed, "on fixed lanes" if plan.solver == "auto" else "on the lanes of step 1"),
        (plan.one_side, ONE_SIDE),
        (plan.allocation, "over every choice of pallets that the issue rule allows"),
    )
    return ",".join(f" {words}" for holds, words in limits if holds)


def _sealing_limit(plan: Plan) -> Iterator[str]:
    """A plan that seals slots itself is measured against all others."""
    if plan.sealed_after <= plan.sealed_before:
        yield "That holds among plans that seal no more slots"


def _bound(plan: Plan) -> str:
    bounds = plan.bounds
    moves = counted(bounds.moves or 0, "move")
    if plan.objective == "time":
        return f"{moves}, {clock(bounds.time)}" if bounds.time else moves
    return f"{moves}, {metres(bounds.distance)}" if bounds.distance else moves


def _lane_lines(warehouse: Warehouse, plan: Plan) -> Iterator[str]:
    floor = Floor(warehouse)
    before = tidiness(floor)
    for move in plan.moves:
        floor.apply(move)
    after = tidiness(floor) if plan.moves else before
    yield _change("Mixed lanes", before.mixed_lanes, after.mixed_lanes)
    yield _change("Empty lanes", before.empty_lanes, after.empty_lanes)


def _change(what: str, before: int, after: int) -> str:
    return f"{what}: {before:,} before, {after:,} after"


def _schedule_lines(schedule: Schedule) -> Iterator[str]:
    least = "proven least for these moves"
    proof = least if schedule.optimal else f"lower bound {clock(schedule.lower_bound)}"
    robots = counted(schedule.robots, "robot")
    yield f"Driving time with {robots}: {clock(schedule.makespan)} ({proof})"
    if schedule.left_out:
        yield f"Not scheduled, for want of a robot in a cut-off aisle: {len(schedule.left_out):,}"
