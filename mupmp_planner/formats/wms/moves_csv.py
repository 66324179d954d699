"""A plan as a move list, for a warehouse management system or a person."""

from __future__ import annotations

import csv
import io
import re
from pathlib import Path

from ...fleet.scheduling.schedule import Schedule
from ...planning import Plan
from ...warehouse import Position
from ..atomic import write_atomically
from .addresses import Addresses

# A spreadsheet that is set to another separator also starts a cell after that one.
_FORMULA = re.compile(r'(^|[,;\t\r\n])(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])|^(?=[\t\r\n])')


def as_text(cell: str) -> str:
    """The cell with an apostrophe wherever a spreadsheet could take the rest for a formula."""
    return _FORMULA.sub(r"\1'", cell)


def moves_text(
    plan: Plan, schedule: Schedule | None = None, addresses: Addresses | None = None
) -> str:
    """In driving order. Moves and robots are numbered from 1, and slots as in `addresses`."""
    addresses = addresses or Addresses()
    parts = (*(["location"] if addresses.pattern else []), *Position._fields)
    header = ["move", "load", *(f"{end}_{part}" for end in ("from", "to") for part in parts)]
    header += ["distance_m", "after", *(["robot", "start_s", "end_s"] if schedule else [])]
    entries = {entry.move: entry for entry in schedule.entries} if schedule else {}
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    for index in schedule.order() if schedule else range(plan.move_count):
        move = plan.moves[index]
        row: list[object] = [index + 1, as_text(move.load)]
        for end in (move.source, move.target):
            row += [as_text(addresses.code(end.slot))] if addresses.pattern else []
            row += [*addresses.numbers(end.slot), end.side]
        row += [round(move.distance, 3), " ".join(str(other + 1) for other in move.after)]
        if entry := entries.get(index):
            row += [entry.robot + 1, round(entry.start, 1), round(entry.end, 1)]
        writer.writerow(row + [""] * (len(header) - len(row)))
    return text.getvalue()


def write_moves(
    path: str | Path,
    plan: Plan,
    schedule: Schedule | None = None,
    addresses: Addresses | None = None,
) -> None:
    text = moves_text(plan, schedule, addresses)
    # Excel needs the mark to read UTF-8; other programs are spared it where they can be.
    write_atomically(path, text if text.isascii() else "\ufeff" + text)
