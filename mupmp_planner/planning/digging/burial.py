"""Which loads cannot leave in their turn, and what is in their way."""

from __future__ import annotations

import math
from bisect import bisect_right, insort
from collections.abc import Iterable, Iterator, Mapping

from ...warehouse import AccessPoint, Cell, Floor, Position, Warehouse, buried_loads

Depths = dict[str, int]  # for each buried load, the later loads in its way; at least 1


class Burial:
    """A load is buried if, from each of its access points, a later one is in its way.

    It looks at a corridor when it is asked, and again only after `changed`.
    """

    def __init__(self, floor: Floor, turns: Mapping[str, float]) -> None:
        self.floor = floor
        self.turns = turns  # by load; one without a turn leaves last, and is never buried
        self._covers: dict[AccessPoint, dict[str, int]] = {}
        self._buried: set[str] = set()
        self._unsure: set[str] = set()  # loads of which `_buried` may be wrong

    def turn(self, name: str) -> float:
        return self.turns.get(name, math.inf)

    def changed(self, cells: Iterable[Cell], names: Iterable[str] = ()) -> None:
        """These stacks have changed, and these loads have come, gone or got another turn."""
        loads, names = self.floor.loads, list(names)
        self._unsure.update(names)
        for point in self._points([*cells, *(loads[x].slot[:2] for x in names if x in loads)]):
            self._unsure.update(self._covers.pop(point, ()))

    @property
    def buried(self) -> set[str]:
        """Among the loads that `changed` has been told of."""
        while self._unsure:
            name = self._unsure.pop()
            if name in self.floor.loads and self.depth(name):
                self._buried.add(name)
            else:
                self._buried.discard(name)
        return self._buried

    def depth(self, name: str) -> int:
        """The later loads in the way of one, on its best side; 0 if it can leave in its turn."""
        if self.turn(name) == math.inf:
            return 0
        return min(self._covers_of(name).values(), default=1)

    def depths(self, *cells: Cell) -> Depths:
        """In the corridors through some cells, which is as far as a change in them is felt."""
        covered = (x for point in self._points(cells) for x, n in self._cover(point).items() if n)
        return {name: depth for name in covered if (depth := self.depth(name))}

    def ways(self, name: str) -> dict[AccessPoint, list[str]]:
        """For each side of a load, those that must be dug out there: all up to the last later."""
        ways, turn = {}, self.turn(name)
        for point in self._points([self.floor.loads[name].slot[:2]]):
            queue = self.floor.queue(point)
            count = queue.index(name)
            while count and self._leaves(queue[count - 1]) <= turn:
                count -= 1
            ways[point] = queue[:count]
        return ways

    def harmed(self, name: str, target: Position) -> Iterator[str]:
        """The earlier loads that one, which is off the floor, would bury there or bury deeper."""
        layout, turn, cell = self.floor.layout, self.turn(name), target.cell
        for point, between in layout.approaches[cell]:
            for other, cover in self._cover(point).items():
                if self.turns[other] < turn:
                    place = self.floor.loads[other].slot[:2]
                    if place == cell or (
                        place in layout.corridors[point][between:]
                        and all(n > cover for x, n in self._covers_of(other).items() if x != point)
                    ):
                        yield other

    def _leaves(self, name: str) -> float:
        """The turn at which a load is out of the way. One in a closed slot never is."""
        floor = self.floor
        return math.inf if floor.layout.closed and floor.is_shut_in(name) else self.turn(name)

    def _points(self, cells: Iterable[Cell]) -> dict[AccessPoint, None]:
        approaches = self.floor.layout.approaches
        return {point: None for cell in cells for point, _ in approaches[cell]}

    def _covers_of(self, name: str) -> dict[AccessPoint, int]:
        ways = self.floor.layout.approaches[self.floor.loads[name].slot[:2]]
        return {point: self._cover(point)[name] for point, _ in ways}

    def _cover(self, point: AccessPoint) -> dict[str, int]:
        """For each load of a corridor that has a turn, the loads up to it that leave later."""
        if point not in self._covers:
            ahead: list[float] = []
            cover = self._covers[point] = {}
            for name in self.floor.queue(point):
                insort(ahead, self._leaves(name))
                if (turn := self.turn(name)) < math.inf:
                    cover[name] = len(ahead) - bisect_right(ahead, turn)
        return self._covers[point]


def least_moves(warehouse: Warehouse) -> int:
    """A quick bound for any moves: the loads that are in the way of one on its every side."""
    burial, most = Burial(Floor(warehouse), warehouse.turns), 0
    certain: set[str] = set()
    approaches, loads, ranks = warehouse.layout.approaches, warehouse.by_id, warehouse.ranks
    for load in buried_loads(warehouse):
        # A load that is not later need only make way for one that has no other side.
        ways = [
            {
                x
                for x in way
                if ranks[x] > ranks[load] or len(approaches[loads[way[-1]].slot.cell]) == 1
            }
            for way in burial.ways(load).values()
        ] or [set()]
        certain |= set.intersection(*ways)
        most = max(most, 1, min(map(len, ways)))
    return max(most, len(certain))
