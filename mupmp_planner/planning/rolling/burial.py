"""Which loads cannot leave in their turn, found anew only along the corridors that changed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from ...demand.forecast import Forecast
from ...demand.stock_index import Opening, age_of
from ...warehouse import AccessPoint, Cell, Load


class Burial:
    """A load is buried if, from each of its access points, a later one is in its way."""

    def __init__(self, forecast: Forecast) -> None:
        self._forecast, self.index = forecast, forecast.index
        self.turns: Mapping[str, float] = {}  # by load; one without a turn is never buried
        self.buried: set[str] = set()
        self._free: dict[AccessPoint, set[str]] = {}  # the loads that can leave by each point

    def turn(self, name: str) -> float:
        return self.turns.get(name, math.inf)

    def update(self, cells: Iterable[Cell], names: Iterable[str]) -> None:
        """These stacks have changed, and these loads have come, gone or got another turn."""
        loads, approaches = self.index.loads, self.index.layout.approaches
        unsure = set(names)
        cells = {*cells, *(loads[name].slot[:2] for name in unsure if name in loads)}
        for point in {point for cell in cells for point, _ in approaches[cell]}:
            free = self._scan(point)
            unsure |= free ^ self._free.get(point, set())
            self._free[point] = free
        for name in unsure:
            if name in self.turns and name in loads and not self._ways_out(name):
                self.buried.add(name)
            else:
                self.buried.discard(name)

    def in_the_way(self, name: str, point: AccessPoint) -> list[str]:
        """The loads to move so that one can leave by a point: all up to the last later one."""
        queue, turn = self.index.queue(point), self.turn(name)
        count = queue.index(name)
        while count and self.turn(queue[count - 1]) <= turn:
            count -= 1
        return queue[:count]

    def harms(self, load: Load, opening: Opening) -> bool:
        """Whether a load set down there would bury an earlier one, or bury it deeper."""
        floor, turn, cell = self.index, self.turn(load.id), opening.position.cell

        def is_earlier(name: str) -> bool:
            return self.turn(name) < turn and not self._is_equal(load, floor.loads[name])

        for behind in opening.behind:
            if any(name in self.buried and is_earlier(name) for name in floor.stacks[behind]):
                return True
        for point, between in floor.layout.approaches[cell]:
            shut = floor.layout.corridors[point][between:]
            for name in filter(is_earlier, self._free.get(point, ())):
                place = floor.loads[name].slot[:2]
                if place == cell or (place in shut and self._ways_out(name) == 1):
                    return True
        return False

    def _is_equal(self, load: Load, other: Load) -> bool:
        """Whether the one would simply serve the other's order."""
        forecast, issue = self._forecast, self.index.issue
        return (
            load.sku in forecast.orders
            and load.sku not in forecast.named
            and (load.sku, load.batch) == (other.sku, other.batch)
            and age_of(load, issue) == age_of(other, issue)
        )

    def _ways_out(self, name: str) -> int:
        ways = self.index.layout.approaches[self.index.loads[name].slot[:2]]
        return sum(name in self._free.get(point, ()) for point, _ in ways)

    def _scan(self, point: AccessPoint) -> set[str]:
        free, latest = set(), -math.inf
        for name in self.index.queue(point):
            if (turn := self.turns.get(name)) is None:
                break
            if turn >= latest:
                free.add(name)
                latest = turn
        return free
