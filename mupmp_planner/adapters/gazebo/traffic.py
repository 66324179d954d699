"""Who may drive and park where, so that forklifts neither meet nor wait for each other for ever.

Each forklift has a route that ends in its own parking place, which is on no other's route. It
holds the first cells of that route and drives only on those. It *waits for* another forklift
if that one holds any cell of its route. Every change that would close a circle of waiting is
refused, as in the banker's algorithm.

So there is no deadlock. Without a circle, one of the forklifts that are under way waits for
nobody. Its next cell is free, and taking it can only make others wait for it, which closes no
circle. So it can drive to the end of its route, and then the same holds for the rest. A
forklift that is refused a new route drives on along the old one and asks again, at the latest
in its parking place, where nobody waits for it and so no route closes a circle.

Nor is anyone passed for ever. Once a few new routes have crossed that of a forklift which is
refused its next cell, no more may until it has got that cell. All old routes end, so it will.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ...warehouse import Cell, InputError, Layout, Side
from ...warehouse.grid import DRIVABLE, WALL

_PASSES = 2  # new routes that may cross a waiting forklift's


class Traffic:
    """All forklifts on one floor. Not thread-safe."""

    def __init__(self) -> None:
        self._ways: list[Way] = []

    def enter(self, parking: Cell) -> Way:
        """Add a forklift that stands in its parking place."""
        self._ways.append(Way(parking, self._ways))
        return self._ways[-1]


class Way:
    """One forklift's route, from the cell that it last reached, and how much of it it holds."""

    def __init__(self, parking: Cell, everybody: Sequence[Way]) -> None:
        self._everybody = everybody
        self._follow([parking])

    def reroute(self, route: Sequence[Cell]) -> bool:
        """Ask for a new route from the cell where the forklift stands to its parking place."""
        waiting = (x for x in self._everybody if x is not self and x._refused)
        passed = [x for x in waiting if any(x._visits[cell] for cell in route)]
        if any(way._passes >= _PASSES for way in passed):
            return False
        old = self.route
        self._follow(route)
        if self._in_circle():
            self._follow(old)
            return False
        for way in passed:
            way._passes += 1
        return True

    def go_home(self) -> None:
        """Cut every loop and dead end out of the route. Fewer cells can close no circle."""
        last_visit = {cell: index for index, cell in enumerate(self.route)}
        route, index = [], 0
        while index < len(self.route):
            route.append(self.route[index])
            index = last_visit[route[-1]] + 1
        self._follow(route)

    def claim(self) -> bool:
        """Ask to hold one more cell of the route."""
        self.held += 1
        # Two forklifts that held the same cell would wait for each other, which is a circle.
        self._refused = self._in_circle()
        if self._refused:
            self.held -= 1
        else:
            self._passes = 0
        return not self._refused

    def advance(self, cells: int = 1) -> None:
        """Give up cells that the forklift has left behind."""
        self._visits.subtract(self.route[:cells])
        del self.route[:cells]
        self.held -= cells

    def _follow(self, route: Sequence[Cell]) -> None:
        self.route = list(route)
        self.held = 1
        self._visits = Counter(route)
        self._refused, self._passes = False, 0

    def _waits_for(self, other: Way) -> bool:
        return other is not self and any(self._visits[cell] for cell in other.route[: other.held])

    def _in_circle(self) -> bool:
        reached: set[Way] = set()
        pending = [self]
        while pending:
            way = pending.pop()
            ahead = [x for x in self._everybody if x not in reached and way._waits_for(x)]
            reached.update(ahead)
            pending += ahead
        return self in reached


class Niche(NamedTuple):
    """A cell that only one forklift ever enters, and the aisle cell in front of it."""

    cell: Cell
    door: Cell
    side: Side  # the forklift starts with its forks pointing along `side.inward`


def find_niches(layout: Layout, count: int) -> list[Niche]:
    """Niches in the walls or outside the map, shared out over aisles that are not joined.

    The layout's parking places come first, as far as `roads` makes niches of them. Aisles
    without any wall beside them get one forklift, which being alone may stand anywhere.
    """
    if count < 1:
        raise InputError(f"forklifts: must be 1 or more, not {count}")
    offers = _offers(roads(layout))
    if (room := sum(map(len, offers))) < count:
        raise InputError(
            f"forklifts: {count} asked for, but the layout has room to park {room}; "
            "each needs a piece of wall or of the map's edge beside an aisle that serves storage"
        )
    turns = sorted((turn, region) for region, x in enumerate(offers) for turn in range(len(x)))
    regions = [region for _, region in turns[:count]]
    niches = []
    for region, places in enumerate(offers):
        own = [place for place in places if place.cell in layout.parking][: regions.count(region)]
        others = [place for place in places if place.cell not in layout.parking]
        share = regions.count(region) - len(own)
        niches += own + [others[index * len(others) // share] for index in range(share)]
    return niches


def roads(layout: Layout) -> Layout:
    """The map on which all forklifts drive: it has a wall on each parking place.

    A place that others must drive through to get from lane to lane stays open, and is not used.
    """
    floor = replace(layout.without_routes(), closed=layout.closed)
    for row, col in layout.parking:
        rows = list(floor.rows)
        rows[row] = f"{rows[row][:col]}{WALL}{rows[row][col + 1 :]}"
        with suppress(InputError):  # a one-way aisle would have a dead end
            if _region_count(walled := replace(floor, rows=tuple(rows))) == _region_count(floor):
                floor = walled
    return floor


def _region_count(layout: Layout) -> int:
    return len(set(map(layout.network.region, layout.corridors)))


def _offers(layout: Layout) -> list[list[Niche]]:
    """All possible places in each region of aisles, the one with most access points first."""
    region_of = {cell: layout.network.region(cell) for cell in layout.cells(DRIVABLE)}
    mouths: dict[int, list[Cell]] = {}
    for point in layout.corridors:
        mouths.setdefault(region_of[point.cell], []).append(point.cell)
    niches: dict[Cell, Niche] = {}
    for side in Side:
        for door, region in region_of.items():
            cell = (door[0] - side.inward[0], door[1] - side.inward[1])
            if region in mouths and layout.kind(cell) == WALL:
                niches.setdefault(cell, Niche(cell, door, side))
    offers: dict[int, list[Niche]] = {}
    for place in niches.values():
        offers.setdefault(region_of[place.door], []).append(place)
    return [
        offers.get(region) or [Niche(cells[0], cells[0], Side.NORTH)]
        for region, cells in sorted(mouths.items(), key=lambda item: -len(item[1]))
    ]
