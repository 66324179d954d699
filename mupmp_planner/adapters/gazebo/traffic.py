"""Reservations and parking, so that forklifts neither meet, nor deadlock, nor starve.

Each forklift has a route that ends in its own parking place, which is on no other's route. It
reserves the first cells of that route and drives only on those. It *waits for* another forklift
if that one has reserved any cell of its route. Every change that would close a cycle in this
wait-for graph is refused, as in the banker's algorithm.

So there is no deadlock. Without a cycle, one of the forklifts that are under way waits for
nobody. Its next cell is free, and taking it can only make others wait for it, which closes no
cycle. So it can drive to the end of its route, and then the same holds for the rest. A
forklift that is refused a new route drives on along the old one and asks again, at the latest
in its parking place, where nobody waits for it and so no route closes a cycle.

Nor is there starvation. Once a few new routes have crossed that of a forklift which is refused
its next cell, no more may until it has got that cell. All old routes end, so it will.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from ...warehouse import Cell, InputError, Layout, Side
from ...warehouse.grid import DRIVABLE, WALL

_MAX_OVERTAKES = 2  # new routes that may cross a waiting forklift's
_ROOM = 1.2  # cells between two forklifts that may both drive at an angle


class Route:
    """The route of a forklift that starts in `parking`. Not thread-safe.

    It adds itself to `traffic`, the list that all routes on one floor share. To reserve a cell is
    to reserve those that are `crowded` by it as well.
    """

    def __init__(
        self, parking: Cell, traffic: list[Route], crowded: Mapping[Cell, list[Cell]] = {}
    ) -> None:
        traffic.append(self)
        self._traffic, self._crowded = traffic, crowded
        self._set([parking])

    def request(self, cells: Sequence[Cell]) -> bool:
        """Ask for `cells`, from here to the parking place, as the route; return whether granted."""
        waiting = [other for other in self._traffic if other is not self and other._refused]
        overtaken = [other for other in waiting if other._includes_any(cells)]
        if any(other._overtakes >= _MAX_OVERTAKES for other in overtaken):
            return False
        old = self.cells
        self._set(cells)
        if self._in_cycle():
            self._set(old)
            return False
        for other in overtaken:
            other._overtakes += 1
        return True

    def shorten(self) -> None:
        """Cut every loop and dead end out of the route. Fewer cells can close no cycle."""
        last_visit = {cell: index for index, cell in enumerate(self.cells)}
        cells, index = [], 0
        while index < len(self.cells):
            cells.append(self.cells[index])
            index = last_visit[cells[-1]] + 1
        self._set(cells)

    def reserve_next(self) -> bool:
        """Ask to reserve one more cell of the route, and return whether that is granted."""
        self.reserved += 1
        # Two forklifts that reserved the same cell would wait for each other, which is a cycle.
        self._refused = self._in_cycle()
        if self._refused:
            self.reserved -= 1
        else:
            self._overtakes = 0
        return not self._refused

    def advance(self, count: int = 1) -> None:
        """Release the first `count` cells, which the forklift has left behind."""
        self._visits.subtract(self.cells[:count])
        del self.cells[:count]
        self.reserved -= count

    def _set(self, cells: Sequence[Cell]) -> None:
        self.cells = list(cells)  # from the cell that the forklift last reached
        self.reserved = 1  # how many of them
        self._visits = Counter(cells)
        self._refused, self._overtakes = False, 0

    def _includes_any(self, cells: Sequence[Cell]) -> bool:
        return any(self._visits[x] for cell in cells for x in self._crowded.get(cell, (cell,)))

    def _waits_for(self, other: Route) -> bool:
        return other is not self and self._includes_any(other.cells[: other.reserved])

    def _in_cycle(self) -> bool:
        reached: set[Route] = set()
        pending = [self]
        while pending:
            route = pending.pop()
            ahead = [x for x in self._traffic if x not in reached and route._waits_for(x)]
            reached.update(ahead)
            pending += ahead
        return self in reached


class Niche(NamedTuple):
    """A parking cell that only one forklift ever enters, and the aisle cell in front of it."""

    cell: Cell
    entrance: Cell
    side: Side  # the forklift starts with its forks pointing along `side.inward`


def find_niches(layout: Layout, count: int) -> list[Niche]:
    """Return `count` niches, shared out over the regions of aisles in `layout`.

    The layout's parking places come first, and then cells in the walls or outside the map. Aisles
    without any wall beside them get one forklift, which being alone may stand anywhere.
    Raises InputError if there are too few.
    """
    if count < 1:
        raise InputError(f"forklifts: must be 1 or more, not {count}")
    regions = _niches_by_region(without_parking_places(layout))
    if (room := sum(map(len, regions))) < count:
        raise InputError(
            f"forklifts: {count} asked for, but the layout has room to park {room}; "
            "each needs a piece of wall or of the map's edge beside an aisle that serves storage"
        )
    # The regions take turns, each for as long as it has a niche left.
    turns = sorted((turn, region) for region, x in enumerate(regions) for turn in range(len(x)))
    shares = Counter(region for _, region in turns[:count])
    chosen = []
    for region, niches in enumerate(regions):
        listed = [niche for niche in niches if niche.cell in layout.parking][: shares[region]]
        in_walls = [niche for niche in niches if niche.cell not in layout.parking]
        rest = shares[region] - len(listed)
        chosen += listed + [in_walls[index * len(in_walls) // rest] for index in range(rest)]
    return chosen


def without_parking_places(layout: Layout) -> Layout:
    """Return the grid of `layout` with a wall on each parking place.

    A place that others must drive through to get from lane to lane stays open, and is not used.
    """
    floor = replace(layout.without_routes(), closed=layout.closed)
    for row, col in layout.parking:
        rows = list(floor.rows)
        rows[row] = f"{rows[row][:col]}{WALL}{rows[row][col + 1 :]}"
        with suppress(InputError):  # a one-way aisle would have a dead end
            walled = replace(floor, rows=tuple(rows))
            if _region_count(walled) == _region_count(floor):
                floor = walled
    return floor


def crowded_cells(layout: Layout) -> dict[Cell, list[Cell]]:
    """Return for each aisle cell of a survey those whose poses are too near for two forklifts."""
    cells = set(layout.cells(DRIVABLE) if layout.survey else ()) - {*layout.parking}
    poses = {cell: [layout.pose(cell, side)[:2] for side in Side] for cell in cells}
    room = _ROOM * min(layout.cell_sizes)
    return {
        (row, col): [
            other
            for other in product(range(row - 2, row + 3), range(col - 2, col + 3))
            if any(math.dist(*pair) < room for pair in product(own, poses.get(other, ())))
        ]
        for (row, col), own in poses.items()
    }


def cells_in_use(layout: Layout, *, with_aisles: bool) -> set[Cell]:
    """Return the cells into which a survey's lanes reach, and perhaps its aisles: walls too."""
    if not (survey := layout.survey):
        return set()
    cells: set[Cell] = set()
    aisles = survey.aisle_outlines(layout.origin) if with_aisles else ()
    for outline in (*(lane.outline for lane in survey.lanes), *aisles):
        axes = zip(*(layout.grid_point(*corner) for corner in outline), strict=True)
        rows, cols = (range(math.floor(min(x) + 0.1), math.ceil(max(x) - 0.1)) for x in axes)
        cells.update(product(rows, cols))
    return cells


def _region_count(layout: Layout) -> int:
    return len(set(map(layout.network.region, layout.corridors)))


def _niches_by_region(layout: Layout) -> list[list[Niche]]:
    """All possible niches of each region of aisles, the region with most access points first."""
    region_of = {cell: layout.network.region(cell) for cell in layout.cells(DRIVABLE)}
    mouths: dict[int, list[Cell]] = {}
    for point in layout.corridors:
        mouths.setdefault(region_of[point.cell], []).append(point.cell)
    by_cell: dict[Cell, Niche] = {}
    in_lanes = cells_in_use(layout, with_aisles=False)
    for side in Side:
        for entrance, region in region_of.items():
            cell = (entrance[0] - side.inward[0], entrance[1] - side.inward[1])
            if region in mouths and layout.kind(cell) == WALL and cell not in in_lanes:
                by_cell.setdefault(cell, Niche(cell, entrance, side))
    return [
        [niche for niche in by_cell.values() if region_of[niche.entrance] == region]
        or [Niche(cells[0], cells[0], Side.NORTH)]
        for region, cells in sorted(mouths.items(), key=lambda item: -len(item[1]))
    ]
