"""A plan as tables, for a person at a terminal."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from ...fleet.scheduling.schedule import Schedule
from ...formats.text import printable
from ...formats.wms.addresses import ORIGIN, Addresses
from ...planning import Plan
from ...warehouse import Layout, Load, Position, Warehouse
from ...warehouse.grid import STORAGE
from .output import counted, metres

_LISTED = 20  # buried loads, and orders that are short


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
