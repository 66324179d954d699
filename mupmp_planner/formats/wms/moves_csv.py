"""A plan as a move list, for a warehouse management system or a person."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...fleet.scheduling.schedule import Schedule
from ...planning import Plan
from ...warehouse import Load, Position
from ..text import write_atomically
from .locations import Addresses
from .sheets import workbook_bytes

MOVE_LIST_SUFFIXES = (".csv", ".xlsx")

# A spreadsheet that is set to another separator also starts a cell after that one.
_FORMULA = re.compile(r'(^|[,;\t\r\n])(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])|^(?=[\t\r\n])')


def escape_formulas(cell: str) -> str:
    """Return `cell` with an apostrophe wherever a spreadsheet could take the rest for a formula."""
    return _FORMULA.sub(r"\1'", cell)


def write_moves(
    path: str | Path,
    plan: Plan,
    schedule: Schedule | None = None,
    addresses: Addresses | None = None,
    loads: Sequence[Load] = (),
) -> None:
    """Write a move list, in which moves and robots are numbered from 1.

    Args:
        path: The file. It is a workbook if its name ends in .xlsx, and otherwise CSV.
        plan: The moves.
        schedule: Adds each move's robot and times, and puts the rows in driving order.
        addresses: The numbers and codes of the slots, as `read_stock` returns them.
        loads: If any has an article or a batch, each move gets those of its load.

    Raises:
        InputError: The file cannot be written.
    """
    rows = _rows(plan, schedule, addresses or Addresses(), loads)
    if Path(path).suffix.lower() == ".xlsx":
        write_atomically(path, workbook_bytes("Moves", rows))
        return
    buffer = io.StringIO()
    csv.writer(buffer).writerows(
        [escape_formulas(x) if isinstance(x, str) else x for x in row] for row in rows
    )
    text = buffer.getvalue()
    # Excel needs a byte order mark to read UTF-8. Other programs are spared it where possible.
    write_atomically(path, text if text.isascii() else "\ufeff" + text)


def _rows(
    plan: Plan, schedule: Schedule | None, addresses: Addresses, loads: Sequence[Load]
) -> Iterator[Sequence[object]]:
    """New columns go last, where they disturb no program that counts columns."""
    goods = {load.id: (load.sku, load.batch) for load in loads if load.sku or load.batch}
    parts, last_parts = _parts(plan, addresses)
    header = ["move", "load", *(f"{end}_{part}" for end in ("from", "to") for part in parts)]
    header += ["distance_m", "after"]
    header += ["robot", "start_s", "end_s"] if schedule else []
    header += ["sku", "batch"] if goods else []
    yield header + [f"{end}_{part}" for end in ("from", "to") for part in last_parts]
    entries = {entry.move: entry for entry in schedule.entries} if schedule else {}
    for index in schedule.order() if schedule else range(plan.move_count):
        move = plan.moves[index]
        ends = [_end_cells(end, addresses) for end in (move.source, move.target)]
        row: list[object] = [index + 1, move.load, *(end[x] for end in ends for x in parts)]
        row += [round(move.distance, 3), " ".join(str(other + 1) for other in move.after)]
        if entry := entries.get(index):
            row += [entry.robot + 1, round(entry.start, 1), round(entry.end, 1)]
        elif schedule:
            row += ["", "", ""]
        row += goods.get(move.load, ("", "")) if goods else ()
        yield row + [end[part] for end in ends for part in last_parts]


def _parts(plan: Plan, addresses: Addresses) -> tuple[Sequence[str], Sequence[str]]:
    """Return the columns of each end of a move: those at the front, and those that go last."""
    layout, in_bin = addresses.layout, ("place", "level")
    if layout is None:
        return ("location", *Position._fields) if addresses.pattern else Position._fields, ()
    if addresses.numbered:
        return ("location", *Position._fields), in_bin
    has_choice = not all(layout.is_only_way(x) for m in plan.moves for x in (m.source, m.target))
    return ("location", *in_bin, *(["side"] if has_choice else [])), ()


def _end_cells(end: Position, addresses: Addresses) -> dict[str, object]:
    return addresses.numbers(end.slot)._asdict() | {
        "location": addresses.code(end.slot),
        "place": addresses.layout.codes.place(end.slot) if addresses.layout else 0,
        "level": end.tier + 1,
        "side": end.side.value,
    }
