"""Places on the floor. Row 0 is north, column 0 is west, tier 0 is the floor."""

from __future__ import annotations

import math
from collections.abc import Container
from enum import Enum
from typing import NamedTuple

Cell = tuple[int, int]  # row, col

# The characters of a map. A road is drivable, but never an access point.
STORAGE, AISLE, WALL, ROAD = "S", ".", "#", ","
ARROWS = {"^": (-1, 0), ">": (0, 1), "v": (1, 0), "<": (0, -1)}  # one-way aisles, and their step
DRIVABLE = AISLE + ROAD + "".join(ARROWS)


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
