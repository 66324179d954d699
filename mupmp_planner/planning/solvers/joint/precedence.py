"""The order in which an assignment of leaving loads to lanes can be driven, if there is one.

Loads leave a lane front to back, all leave before any enters, and they enter latest rank first.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from ....warehouse.network import Nearest
from ...clock import Clock
from ...lanes.corridors import Site
from ...lanes.lane import Lane, Step
from ...lanes.pricing import Choice
from .tuning import TUNING

MovedLoad = tuple[int, int]  # a corridor, and a load's number in it from the aisle
Arc = tuple[MovedLoad, int]  # with the corridor that it enters


class Precedence:
    def __init__(
        self, site: Site, choice: Choice, targets: dict[MovedLoad, int], clock: Clock
    ) -> None:
        """`targets` may lack some of the loads that `choice` has leave."""
        self._corridors = site.corridors
        self._choice, self._clock = choice, clock
        self._targets: dict[MovedLoad, int] = {}
        self._arrivals: dict[int, list[MovedLoad]] = defaultdict(list)
        self._moved = [(c, i) for c, clearing in choice.items() for i in range(clearing.leaving)]
        for load, target in targets.items():
            self._assign(load, target)

    def cycles(self) -> list[list[Arc]]:
        """Short cycles, among which is every load that lies on any."""
        stuck = set(self._targets).difference(self._order())
        found: list[list[Arc]] = []
        covered: set[MovedLoad] = set()
        for load in sorted(stuck):
            if load not in covered and (cycle := self._cycle(load)):
                found.append([(member, self._targets[member]) for member in cycle])
                covered.update(cycle)
        return found

    def mend(self, nearest: Nearest) -> bool:
        """Find other lanes for one load of each cycle and for those that have none."""
        for cycle in self.cycles():
            for load, target in cycle:
                if not self._cycle(load):
                    continue
                self._arrivals[self._targets.pop(load)].remove(load)
                if not self._insert(load, nearest):
                    self._assign(load, target)
        homeless = [load for load in self._moved if load not in self._targets]
        homeless.sort(key=self._rank, reverse=True)
        placed = all(self._insert(load, nearest) for load in homeless)
        return placed and len(self._order()) == len(self._moved)

    def plan(self) -> tuple[list[Lane], list[Step]]:
        lanes = [
            Lane(self._corridors[index], clearing.depth) for index, clearing in self._choice.items()
        ]
        lane_at = {corridor: lane for lane, corridor in enumerate(self._choice)}
        return lanes, [(lane_at[x[0]], lane_at[self._targets[x]]) for x in self._order()]

    def _rank(self, load: MovedLoad) -> int:
        return self._corridors[load[0]].ranks[load[1]]

    def _assign(self, load: MovedLoad, target: int) -> None:
        self._targets[load] = target
        self._arrivals[target].append(load)

    def _insert(self, load: MovedLoad, nearest: Nearest) -> bool:
        rank, tries = self._rank(load), 0
        for _, target in nearest.of(self._corridors[load[0]].point):
            clearing = self._choice.get(target)
            if target == load[0] or not clearing or clearing.accepts < rank:
                continue
            if len(self._arrivals[target]) < clearing.room:
                self._assign(load, target)
                if not self._cycle(load):
                    return True
                self._arrivals[self._targets.pop(load)].pop()
                if (tries := tries + 1) == TUNING.mending_tries:
                    break
        return False

    def _later(self, load: MovedLoad) -> Iterator[MovedLoad]:
        source, number = load
        for behind in range(number + 1, self._choice[source].leaving):
            if (source, behind) in self._targets:
                yield source, behind
        yield from (other for other in self._arrivals[source] if other != load)
        rank = self._rank(load)
        yield from (x for x in self._arrivals[self._targets[load]] if self._rank(x) < rank)

    def _order(self) -> list[MovedLoad]:
        """The loads that wait for no cycle, in an order that can be driven."""
        later = {load: list(self._later(load)) for load in self._targets}
        waits = dict.fromkeys(later, 0)
        for others in later.values():
            for other in others:
                waits[other] += 1
        order = [load for load, count in waits.items() if not count]
        for load in order:  # grows meanwhile
            for other in later[load]:
                waits[other] -= 1
                if not waits[other]:
                    order.append(other)
        return order

    def _cycle(self, start: MovedLoad) -> list[MovedLoad]:
        """A shortest cycle through a load, or nothing."""
        self._clock.check()
        parent: dict[MovedLoad, MovedLoad] = {}
        queue = [start]
        for load in queue:  # grows meanwhile
            for other in self._later(load):
                if other == start:
                    cycle = [load]
                    while cycle[-1] != start:
                        cycle.append(parent[cycle[-1]])
                    return cycle
                if other not in parent:
                    parent[other] = load
                    queue.append(other)
        return []
