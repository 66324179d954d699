"""A plan in words and as a table, for a person at a terminal."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...fleet.scheduling.schedule import Schedule
from ...formats.text import printable
from ...formats.wms.addresses import ORIGIN, Addresses
from ...planning import Plan, Status
from ...warehouse import Layout, Position, Warehouse
from .output import clock, counted, metres

_LISTED = 20  # buried loads


def site_line(warehouse: Warehouse) -> str:
    layout = warehouse.layout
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


def move_lines(plan: Plan, schedule: Schedule | None, addresses: Addresses) -> Iterator[str]:
    """Moves and robots are numbered from 1, as in a move list."""

    def place(end: Position) -> str:
        numbers = ",".join(map(str, addresses.numbers(end.slot)))
        code = printable(addresses.code(end.slot))
        if code and addresses.pattern and not addresses.pattern.has_tier:
            code += f" tier {addresses.numbers(end.slot).tier}"
        return f"{code or numbers} {end.side}"

    entries = {entry.move: entry for entry in schedule.entries} if schedule else {}
    rows = [["move", "load", "from", "to", "distance", "after"]]
    rows[0] += ["robot", "start", "end"] if entries else []
    for index in schedule.order() if schedule else range(plan.move_count):
        move = plan.moves[index]
        row = [str(index + 1), printable(move.load), place(move.source), place(move.target)]
        row += [metres(move.distance), ",".join(str(other + 1) for other in move.after) or "-"]
        if entry := entries.get(index):
            row += [str(entry.robot + 1), _stopwatch(entry.start), _stopwatch(entry.end)]
        rows.append(row)
    yield from aligned(rows, right=("move", "distance", "robot", "start", "end"))
    slot = "location codes" if addresses.pattern else "row,col,tier"
    counting = "" if addresses.count_from == ORIGIN else " as the export counts them"
    yield f"Places are {slot}{counting}, and the side from which the forklift enters."


def result_lines(plan: Plan, schedule: Schedule | None) -> Iterator[str]:
    size = f"{counted(plan.move_count, 'move')}, {metres(plan.distance)} of loaded travel"
    lanes = " on the lanes of step 1" if plan.lanes_fixed else ""
    if plan.sorts and not plan.moves:
        yield "optimal: already sorted, no move is needed"
        return
    if plan.status is Status.OPTIMAL:
        yield f"optimal: sorted with {size}; both are proven least{lanes}"
    elif plan.status is Status.FEASIBLE:
        yield f"feasible: sorted with {size}; not proven least"
    else:
        yield f"{plan.status}: not sorted; {size if plan.moves else 'no moves'}"
        yield f"Reason: {printable(plan.reason)}"
    yield f"Blocking loads: {plan.blocking_before:,} before, {plan.blocking_after:,} after"
    if plan.status is not Status.OPTIMAL and plan.bounds.moves:
        travel = f", {metres(plan.bounds.distance)}" if plan.bounds.distance else ""
        yield f"Lower bound for sorting{lanes}: {counted(plan.bounds.moves, 'move')}{travel}"
    if schedule and plan.moves:
        yield from _schedule_lines(schedule)
    yield f"Planned by {plan.solver} in {plan.seconds:.2f} s"


def buried_lines(plan: Plan) -> Iterator[str]:
    rows = [["still buried", "why"]]
    rows += [[printable(entry.load), printable(entry.reason)] for entry in plan.buried[:_LISTED]]
    yield from aligned(rows)
    if len(plan.buried) > _LISTED:
        yield f"and {len(plan.buried) - _LISTED:,} more, which --json lists"


def _schedule_lines(schedule: Schedule) -> Iterator[str]:
    proof = "proven least" if schedule.optimal else f"lower bound {clock(schedule.lower_bound)}"
    yield f"Driving time with {counted(schedule.robots, 'robot')}: " + (
        f"{clock(schedule.makespan)} ({proof})"
    )
    if schedule.left_out:
        yield f"Not scheduled, for want of a robot in a cut-off aisle: {len(schedule.left_out):,}"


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
