"""A quick choice among equal pallets: those with the fewest others in their way."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import takewhile

from ...warehouse import AccessPoint, Floor, Load, Warehouse
from .pools import Allocation, Draw, Pool, Supply


def allocate(warehouse: Warehouse) -> tuple[Allocation, ...]:
    """Loads for the warehouse's orders. Planning finds an allocation that needs fewer moves."""
    supply = Supply.of(warehouse)
    return supply.listed(least_covered(Floor(warehouse), supply, {}))


def least_covered(floor: Floor, supply: Supply, given: Mapping[str, int]) -> dict[str, int]:
    """The line that each chosen load serves. The loads that are `given` keep theirs."""
    choice = _Choice(floor, supply, given)
    draws = [(pool, draw) for pool in supply.pools for draw in pool.draws]
    # Of draws that are due together, those that empty their pool clear the way for the others.
    draws.sort(key=lambda x: (supply.lines[x[1].line].due, x[0].drawn < len(x[0].loads), x[1]))
    for pool, draw in draws:
        choice.serve(pool, draw)
    return choice.line_of


class _Choice:
    def __init__(self, floor: Floor, supply: Supply, given: Mapping[str, int]) -> None:
        self.line_of = dict(given)
        self._floor = floor
        self._gone: set[str] = set()  # loads that have left or been dug out by now
        self._corridors: dict[AccessPoint, list[Load]] = {}
        self._given: dict[tuple[Pool, int], list[str]] = {}
        self._spare = {pool: Counter(pool.unclaimed) for pool in supply.pools if pool.draws}
        for load, line in given.items():
            pool = supply.pool_of[load]
            self._given.setdefault((pool, line), []).append(load)
            self._spare[pool][floor.loads[load].batch] -= not supply.lines[line].batch

    def serve(self, pool: Pool, draw: Draw) -> None:
        given = self._given.get((pool, draw.line), [])
        self._gone.update(given)
        lacking, spare = draw.pallets - len(given), self._spare[pool]

        def fits(load: Load) -> bool:
            allowed = load.batch == draw.batch if draw.batch else spare[load.batch] > 0
            return allowed and load.id not in self.line_of

        wanted = {load.id: load for load in pool.loads if fits(load)} if lacking else {}
        met = self._cheapest_first(wanted, lacking)
        while lacking:
            load = next(met)
            self._gone.add(load.id)
            if wanted.pop(load.id, None) and fits(load):
                self.line_of[load.id] = draw.line
                spare[load.batch] -= not draw.batch
                lacking -= 1

    def _cheapest_first(self, wanted: dict[str, Load], count: int) -> Iterator[Load]:
        """The loads that a forklift meets in fetching the wanted ones, which leave `wanted`."""
        approaches, surplus = self._floor.layout.approaches, len(wanted) - count
        points = {point for load in wanted.values() for point, _ in approaches[load.slot.cell]}
        queue = sorted((self._dig(point, wanted, count)[0], point) for point in points)
        while queue:
            cost, point = heapq.heappop(queue)
            current, loads = self._dig(point, wanted, max(1, len(wanted) - surplus))
            if current <= cost:
                yield from loads
            if loads:
                heapq.heappush(queue, (current, point))
        yield from list(wanted.values())  # no forklift can get at these

    def _dig(
        self, point: AccessPoint, wanted: Mapping[str, Load], count: int
    ) -> tuple[float, list[Load]]:
        """The front part of a corridor with the fewest moves for each wanted load in it."""
        loads, best, end = self._corridor(point), math.inf, 0
        moves = found = 0
        for depth, load in enumerate(loads, 1):
            if load.id in wanted:
                found += 1
                if moves / found <= best:
                    best, end = moves / found, depth
                if found == count:
                    break
            elif load.id not in self._gone:
                if load.locked:
                    break
                moves += 1
        return best, loads[:end]

    def _corridor(self, point: AccessPoint) -> list[Load]:
        """The loads that can be reached from an access point, in that order."""
        if point not in self._corridors:
            floor, queue = self._floor, self._floor.queue(point)
            reached = (
                takewhile(lambda x: not floor.is_shut_in(x), queue)
                if floor.layout.closed
                else queue
            )
            self._corridors[point] = [floor.loads[name] for name in reached]
        return self._corridors[point]
