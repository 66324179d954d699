"""Finding bays and the cells beside them in a map's text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import repeat
from operator import itemgetter

from .grid import DRIVABLE, ROAD, STORAGE, AccessPoint, Cell, Side

ENTRIES = DRIVABLE.replace(ROAD, "")  # the cells that can be access points
_BEFORE = re.compile(f"[{re.escape(ENTRIES)}](?={STORAGE})")
_AFTER = re.compile(f"(?<={STORAGE})[{re.escape(ENTRIES)}]")


def beside_storage(rows: Sequence[str], columns: Sequence[str]) -> list[AccessPoint]:
    """Each aisle cell that has storage beside it, in reading order and then by side."""
    points = []
    for side in Side:
        pattern = _BEFORE if side in (Side.NORTH, Side.WEST) else _AFTER
        vertical = side in (Side.NORTH, Side.SOUTH)
        for line, text in enumerate(columns if vertical else rows):
            for found in pattern.finditer(text):
                row, col = (found.start(), line) if vertical else (line, found.start())
                points.append(AccessPoint(row, col, side))
    return sorted(points, key=itemgetter(0, 1))


def storage_ahead(rows: Sequence[str], columns: Sequence[str], at: AccessPoint) -> tuple[Cell, ...]:
    """The storage cells in a straight line from an aisle cell, nearest first."""
    row, col, side = at
    if not (0 <= row < len(rows) and 0 <= col < len(columns) and rows[row][col] in ENTRIES):
        return ()
    down, across = side.inward
    line, start, step = (columns[col], row, down) if down else (rows[row], col, across)
    ahead = line[start::step][1:]
    places = range(start + step, start + step * (len(ahead) - len(ahead.lstrip(STORAGE)) + 1), step)
    return tuple(zip(places, repeat(col)) if down else zip(repeat(row), places))


def number_bays(storage: Iterable[Cell]) -> dict[Cell, int]:
    """The same number for cells that are joined, counted from 0 in the order given."""
    bay_of = dict.fromkeys(storage, -1)
    count = 0
    for start, bay in bay_of.items():
        if bay < 0:
            bay_of[start] = count
            pending = [start]
            while pending:
                r, c = pending.pop()
                for cell in ((r - 1, c), (r, c + 1), (r + 1, c), (r, c - 1)):
                    if bay_of.get(cell) == -1:
                        bay_of[cell] = count
                        pending.append(cell)
            count += 1
    return bay_of
