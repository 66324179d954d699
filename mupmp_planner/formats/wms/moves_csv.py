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

MOVE_LIST_SUFFIXES = (".csv", ".xlsx")

# A spreadsheet that is set to another separator also starts a cell after that one.
_FORMULA = re.compile(r'(^|[,;\t\r\n])(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])|^(?=[\t\r\n])')


def as_text(cell: str) -> str:
    """The cell with an apostrophe wherever a spreadsheet could take the rest for a formula."""
    return _FORMULA.sub(r"\1'", cell)


def moves_text(
    plan: Plan,
    schedule: Schedule | None = None,
    addresses: Addresses | None = None,
    loads: Sequence[Load] = (),
) -> str:
    """In driving order. Moves and robots are numbered from 1, and slots as in `addresses`.

    Where some of the `loads` have an article or a batch, each move has those too.
    """
    text = io.StringIO()
    csv.writer(text).writerows(
        [as_text(cell) if isinstance(cell, str) else cell for cell in row]
        for row in _rows(plan, schedule, addresses or Addresses(), loads)
    )
    return text.getvalue()


def write_moves(
    path: str | Path,
    plan: Plan,
    schedule: Schedule | None = None,
    addresses: Addresses | None = None,
    loads: Sequence[Load] = (),
) -> None:
    """A workbook where the name ends in .xlsx, and otherwise CSV."""
    if Path(path).suffix.lower() == ".xlsx":
        from .workbook import workbook_bytes  # openpyxl is slow to load

        rows = _rows(plan, schedule, addresses or Addresses(), loads)
        write_atomically(path, workbook_bytes("Moves", rows))
    else:
        text = moves_text(plan, schedule, addresses, loads)
        # Excel needs the mark to read UTF-8; other programs are spared it where they can be.
        write_atomically(path, text if text.isascii() else "\ufeff" + text)


def _rows(
    plan: Plan, schedule: Schedule | None, addresses: Addresses, loads: Sequence[Load]
) -> Iterator[Sequence[object]]:
    """New columns go last, where they disturb no program that counts columns."""
    goods = {load.id: (load.sku, load.batch) for load in loads if load.sku or load.batch}
    parts = (*(["location"] if addresses.pattern else []), *Position._fields)
    yield [
        *("move", "load", *(f"{end}_{part}" for end in ("from", "to") for part in parts)),
        *("distance_m", "after", *(["robot", "start_s", "end_s"] if schedule else [])),
        *(["sku", "batch"] if goods else []),
    ]
    entries = {entry.move: entry for entry in schedule.entries} if schedule else {}
    for index in schedule.order() if schedule else range(plan.move_count):
        move = plan.moves[index]
        row: list[object] = [index + 1, move.load]
        for end in (move.source, move.target):
            row += [addresses.code(end.slot)] if addresses.pattern else []
            row += [*addresses.numbers(end.slot), end.side.value]
        row += [round(move.distance, 3), " ".join(str(other + 1) for other in move.after)]
        if entry := entries.get(index):
            row += [entry.robot + 1, round(entry.start, 1), round(entry.end, 1)]
        elif schedule:
            row += ["", "", ""]
        yield [*row, *(goods.get(move.load, ("", "")) if goods else ())]
