"""A hall as it was measured: the true poses of its lanes and docks, and where robots can drive.

A surveyed layout's grid only says which stack stands behind which, and roughly where. Its poses
and distances come from here.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

from .grid import AISLE, ROAD, WALL, AccessPoint, Cell, Pose, StrEnum

_BUCKET = 4.0  # metres; a square of the index of slots, which is no smaller than half a slot


class DockKind(StrEnum):
    """What happens at a named place outside the lanes."""

    DOOR = "door"  # pallets leave
    LINE = "line"  # pallets come from production
    PARKING = "parking"  # a robot waits


class Dock(NamedTuple):
    """A door, a production line or a parking place."""

    name: str
    kind: DockKind
    x: float  # metres in `map`
    y: float
    cell: Cell  # the aisle cell from which it is served


class SurveyedLane(NamedTuple):
    """The true geometry of the lane that is entered from `point`."""

    point: AccessPoint
    front: Pose  # the centre of its front slot in `map`, heading into the lane
    depth: int  # slots
    pitch: float  # metres from slot to slot
    width: float  # metres
    approach: float  # metres from the aisle pose to `front`

    @property
    def cells(self) -> list[Cell]:
        """Its cells, from the aisle."""
        (row, col, side), steps = self.point, range(1, self.depth + 1)
        return [(row + n * side.inward[0], col + n * side.inward[1]) for n in steps]

    @property
    def aisle_pose(self) -> Pose:
        """Where a robot stands in line with the lane, and clear of all stacks."""
        return self.front.ahead(-self.approach)

    @property
    def outline(self) -> list[tuple[float, float]]:
        """The corners of its slots in `map`."""
        middle = self.front.ahead((self.depth - 1) * self.pitch / 2)
        return middle.outline(self.depth * self.pitch, self.width)


@dataclass(frozen=True)
class Survey:
    """The `lanes` of a hall, and a mesh of lines along which its aisles are driven.

    Attributes:
        lanes: The geometry of each lane.
        aisle_width: The metres of the square that is free around a robot in an aisle.
        xs: The metres from the layout's west edge to each line that runs north, rising.
        ys: The metres from its south edge to each line that runs east, falling.
        rows: For each of `ys`, a character for each of `xs`: `.` if that square is free, `,` on the
            spur to a lane beside a wall, and `#` if no robot drives there.
    """

    lanes: tuple[SurveyedLane, ...]
    aisle_width: float
    xs: tuple[float, ...]
    ys: tuple[float, ...]
    rows: tuple[str, ...]

    def faults(self) -> Iterator[str]:
        """Yield what is wrong with the numbers, whatever the layout."""
        for name, lines in (("x", self.xs), ("y", self.ys[::-1])):
            if not all(0.005 < b - a <= self.aisle_width for a, b in pairwise(lines)):
                yield f"{name}: the lines must be in order, and at most aisle_width apart"
        if len(self.rows) != len(self.ys) or {*map(len, self.rows)} != {len(self.xs)}:
            yield "map: needs a row for each y, and a column for each x"
        if any(row.strip(AISLE + ROAD + WALL) for row in self.rows):
            yield "map: may only have . , and #"
        for index, lane in enumerate(self.lanes):
            if not (0 < lane.pitch < 2 * _BUCKET and 0 < lane.width < 2 * _BUCKET):
                yield f"lanes[{index}]: pitch and width must be above 0 and below {2 * _BUCKET:g} m"
            if lane.approach <= lane.pitch / 2:
                yield f"lanes[{index}].approach: must be more than half the pitch"

    def aisle_outlines(self, origin: Pose) -> Iterator[list[tuple[float, float]]]:
        """Yield rectangles in `map` that cover the aisles, given the layout's `origin`."""
        for y, row in zip(self.ys, self.rows, strict=True):
            for run in re.finditer(r"\.+", row):
                west, east, width = self.xs[run.start()], self.xs[run.end() - 1], self.aisle_width
                yield origin.moved((west + east) / 2, y).outline(east - west + width, width)

    @cached_property
    def by_point(self) -> dict[AccessPoint, SurveyedLane]:
        """The lanes, by access point."""
        return {lane.point: lane for lane in self.lanes}

    @cached_property
    def slots(self) -> dict[Cell, tuple[SurveyedLane, Pose]]:
        """The lane and the true pose of each storage cell."""
        return {
            cell: (lane, lane.front.ahead(index * lane.pitch))
            for lane in self.lanes
            for index, cell in enumerate(lane.cells)
        }

    def slot_at(self, x: float, y: float) -> Cell | None:
        """Return the storage cell whose slot covers the point `x`, `y` of `map`, if one does."""
        near = product(*(range(int(n // _BUCKET) - 1, int(n // _BUCKET) + 2) for n in (x, y)))
        shares = []
        for cell in (cell for bucket in near for cell in self._buckets.get(bucket, ())):
            lane, pose = self.slots[cell]
            ahead, left = pose.offset_of(x, y)
            shares.append((max(abs(ahead) / lane.pitch, abs(left) / lane.width), cell))
        return min(shares)[1] if shares and min(shares)[0] <= 0.5 else None

    @cached_property
    def _buckets(self) -> dict[tuple[int, ...], list[Cell]]:
        buckets: dict[tuple[int, ...], list[Cell]] = {}
        for cell, (_, pose) in self.slots.items():
            buckets.setdefault(tuple(math.floor(n / _BUCKET) for n in pose[:2]), []).append(cell)
        return buckets
