"""Places on the floor. Row 0 is north, column 0 is west, tier 0 is the floor."""

from __future__ import annotations

import math
import re
from collections.abc import Container, Iterable, Sequence
from enum import Enum
from itertools import repeat
from operator import itemgetter
from typing import NamedTuple

Cell = tuple[int, int]  # row, col

# The characters of a map. A road is drivable, but never an access point.
STORAGE, AISLE, WALL, ROAD = "S", ".", "#", ","
ARROWS = {"^": (-1, 0), ">": (0, 1), "v": (1, 0), "<": (0, -1)}  # one-way aisles, and their step
DRIVABLE = AISLE + ROAD + "".join(ARROWS)
ENTRIES = DRIVABLE.replace(ROAD, "")  # the cells that can be access points
_BEFORE = re.compile(f"[{re.escape(ENTRIES)}](?={STORAGE})")
_AFTER = re.compile(f"(?<={STORAGE})[{re.escape(ENTRIES)}]")


class StrEnum(str, Enum):
    """Its members print as their values. Python has this from 3.11 on."""

    def __str__(self) -> str:
        return str(self.value)


class Side(StrEnum):
    """Where the robot comes from: from the north it drives south."""

    NORTH = "north"
    EAST = "east"
    SOUTH = "south"
    WEST = "west"

    @property
    def inward(self) -> Cell:
        """The step, in rows and columns, that leads deeper into the lane."""
        return _INWARD[self]


_INWARD = {Side.NORTH: (1, 0), Side.EAST: (0, -1), Side.SOUTH: (-1, 0), Side.WEST: (0, 1)}


class EitherCells:
    """The cells of two containers, neither of which is copied."""

    def __init__(self, first: Container[Cell], second: Container[Cell]) -> None:
        self._first, self._second = first, second

    def __contains__(self, cell: object) -> bool:
        return cell in self._first or cell in self._second


class Slot(NamedTuple):
    """Room for one load."""

    row: int
    col: int
    tier: int

    @property
    def cell(self) -> Cell:
        return (self.row, self.col)

    def __str__(self) -> str:
        return f"row {self.row}, col {self.col}, tier {self.tier}"


class Position(NamedTuple):
    """One end of a move: a slot, and the side from which the robot reaches it."""

    row: int
    col: int
    tier: int
    side: Side

    @property
    def cell(self) -> Cell:
        return (self.row, self.col)

    @property
    def slot(self) -> Slot:
        return Slot(self.row, self.col, self.tier)

    def __str__(self) -> str:
        return f"{self.slot} from the {self.side}"


class AccessPoint(NamedTuple):
    """An aisle cell, and the side of the bay that it serves."""

    row: int
    col: int
    side: Side

    @property
    def cell(self) -> Cell:
        return (self.row, self.col)


def lane_name(point: AccessPoint) -> str:
    rows, cols = point.side.inward
    return f"the lane at row {point.row + rows}, col {point.col + cols} from the {point.side}"


class Pose(NamedTuple):
    """Metres and radians in the `map` frame."""

    x: float
    y: float
    yaw: float = 0.0

    def ahead(self, metres: float) -> Pose:
        """So much further along its heading."""
        x, y, yaw = self
        return Pose(x + metres * math.cos(yaw), y + metres * math.sin(yaw), yaw)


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
