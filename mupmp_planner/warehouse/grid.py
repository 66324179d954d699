"""Coordinates on the floor, and the text map that describes it.

Row 0 is north, column 0 is west, and tier 0 is the floor.
"""

from __future__ import annotations

import math
import re
from collections.abc import Container, Iterable, Iterator, Sequence
from enum import Enum
from itertools import repeat
from operator import itemgetter
from typing import NamedTuple

MAX_CELLS = 2_000_000
MAX_TIERS = 64

Cell = tuple[int, int]  # row, col

# The characters of a map. A road is drivable, but never an access point.
STORAGE, AISLE, WALL, ROAD = "S", ".", "#", ","
ARROWS = {"^": (-1, 0), ">": (0, 1), "v": (1, 0), "<": (0, -1)}  # one-way aisles, and their step
MARGIN = "-"  # floor beside a surveyed lane, which is neither stored on nor driven on
DRIVABLE = AISLE + ROAD + "".join(ARROWS)
ACCESS_KINDS = DRIVABLE.replace(ROAD, "")  # the kinds of cell that can be an access point
_BEFORE_STORAGE = re.compile(f"[{re.escape(ACCESS_KINDS)}](?={STORAGE})")
_AFTER_STORAGE = re.compile(f"(?<={STORAGE})[{re.escape(ACCESS_KINDS)}]")


class StrEnum(str, Enum):
    """An enum whose members print as their values, like `enum.StrEnum` of Python 3.11."""

    def __str__(self) -> str:
        return str(self.value)


class Side(StrEnum):
    """The side from which a robot enters a lane: from the north, it drives south."""

    NORTH = "north"
    EAST = "east"
    SOUTH = "south"
    WEST = "west"

    @property
    def inward(self) -> Cell:
        """The step, in rows and columns, that leads deeper into the lane."""
        return _INWARD[self]

    @property
    def heading(self) -> float:
        """The direction into the lane, in radians anticlockwise from the grid's east."""
        return math.atan2(-self.inward[0], self.inward[1])


_INWARD = {Side.NORTH: (1, 0), Side.EAST: (0, -1), Side.SOUTH: (-1, 0), Side.WEST: (0, 1)}


class Slot(NamedTuple):
    """The storage location of one load."""

    row: int  # from 0 in the north
    col: int  # from 0 in the west
    tier: int  # from 0 on the floor

    @property
    def cell(self) -> Cell:
        """The row and column."""
        return (self.row, self.col)

    def __str__(self) -> str:
        return f"row {self.row}, col {self.col}, tier {self.tier}"


class Position(NamedTuple):
    """One end of a move: the fields of a `Slot`, and the `side` from which a robot reaches it."""

    row: int
    col: int
    tier: int
    side: Side

    @property
    def cell(self) -> Cell:
        """The row and column."""
        return (self.row, self.col)

    @property
    def slot(self) -> Slot:
        """The position without its side."""
        return Slot(self.row, self.col, self.tier)

    def __str__(self) -> str:
        return f"{self.slot} from the {self.side}"


class AccessPoint(NamedTuple):
    """The aisle cell at `row` and `col`, from which a robot enters a bay on that bay's `side`."""

    row: int
    col: int
    side: Side

    @property
    def cell(self) -> Cell:
        """The row and column."""
        return (self.row, self.col)


class Pose(NamedTuple):
    """A position and a heading in the `map` frame."""

    x: float  # metres
    y: float  # metres
    yaw: float = 0.0  # radians anticlockwise from the x axis

    def ahead(self, metres: float) -> Pose:
        """Return the pose that lies `metres` further along the heading."""
        return self.moved(metres, 0.0)

    def moved(self, ahead: float, left: float) -> Pose:
        """Return the pose that lies so many metres `ahead` and to the `left`, with this heading."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return Pose(self.x + ahead * cos - left * sin, self.y + ahead * sin + left * cos, self.yaw)

    def outline(self, length: float, width: float) -> list[tuple[float, float]]:
        """Return the corners of a rectangle of `length` by `width` metres that is centred here."""
        signs = ((-1, -1), (1, -1), (1, 1), (-1, 1))
        return [self.moved(ahead * length / 2, left * width / 2)[:2] for ahead, left in signs]

    def offset_of(self, x: float, y: float) -> tuple[float, float]:
        """Return how many metres ahead and to the left the point `x`, `y` lies."""
        dx, dy, cos, sin = x - self.x, y - self.y, math.cos(self.yaw), math.sin(self.yaw)
        return dx * cos + dy * sin, dy * cos - dx * sin


class CellUnion:
    """A live view of the cells that are in `first` or in `second`. Neither is copied."""

    def __init__(self, first: Container[Cell], second: Container[Cell]) -> None:
        self._first, self._second = first, second

    def __contains__(self, cell: object) -> bool:
        return cell in self._first or cell in self._second


def map_faults(rows: Sequence[str]) -> Iterator[str]:
    """Yield a message for each thing that is wrong with the `rows` of a map."""
    if not rows or not rows[0]:
        yield "layout.map: the map is empty"
    elif (size := sum(map(len, rows))) > MAX_CELLS:
        yield f"layout.map: {size:,} cells, but the limit is {MAX_CELLS:,}"
    else:
        for r, row in enumerate(rows):
            if len(row) != len(rows[0]):
                yield f"layout.map, row {r}: {len(row)} cells, but row 0 has {len(rows[0])}"
            if rest := row.lstrip(STORAGE + WALL + MARGIN + DRIVABLE):
                col = len(row) - len(rest)
                yield f"layout.map, row {r}, col {col}: {rest[0]!r} is not one of S . # , > < ^ v"


def aisles_beside_storage(rows: Sequence[str], columns: Sequence[str]) -> list[AccessPoint]:
    """Return the possible access points of a map, given as both its `rows` and its `columns`.

    They are in reading order, and then by side.
    """
    points = []
    for side in Side:
        pattern = _BEFORE_STORAGE if side in (Side.NORTH, Side.WEST) else _AFTER_STORAGE
        vertical = side in (Side.NORTH, Side.SOUTH)
        for line, text in enumerate(columns if vertical else rows):
            for found in pattern.finditer(text):
                row, col = (found.start(), line) if vertical else (line, found.start())
                points.append(AccessPoint(row, col, side))
    return sorted(points, key=itemgetter(0, 1))


def storage_ahead(rows: Sequence[str], columns: Sequence[str], at: AccessPoint) -> tuple[Cell, ...]:
    """Return the storage cells straight ahead of `at` in a map's `rows` and `columns`."""
    row, col, side = at
    if not (0 <= row < len(rows) and 0 <= col < len(columns) and rows[row][col] in ACCESS_KINDS):
        return ()
    down, across = side.inward
    line, start, step = (columns[col], row, down) if down else (rows[row], col, across)
    ahead = line[start::step][1:]
    depth = len(ahead) - len(ahead.lstrip(STORAGE))
    indices = range(start + step, start + step * (depth + 1), step)
    return tuple(zip(indices, repeat(col)) if down else zip(repeat(row), indices))


def label_bays(storage: Iterable[Cell]) -> dict[Cell, int]:
    """Label the connected components of the `storage` cells, from 0 in the order given."""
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
