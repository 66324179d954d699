"""The order in which an assignment of leaving loads to lanes can be driven, if there is one.

Loads leave a lane front to back, all leave before any enters, and they enter latest rank first.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from ...clock import Clock
from ...lanes.corridors import Site
from ...lanes.lane import Lane, Step
from ...lanes.nearest import Nearby
from ...lanes.pricing import Choice

Leaver = tuple[int, int]  # a corridor, and a load's number in it from the aisle
Arc = tuple[Leaver, int]  # with the corridor that it enters
_TRIES = 12  # lanes that are tried for a load before mending gives up


class Precedence:
    def __init__(
        self, site: Site, choice: Choice, targets: dict[Leaver, int], clock: Clock
    ) -> None:
        """`targets` may lack some of the loads that `choice` has leave."""
        self._corridors = site.corridors
        self._choice, self._clock = choice, clock
        self._targets: dict[Leaver, int] = {}
        self._arrivals: dict[int, list[Leaver]] = defaultdict(list)
        self._leavers = [(c, i) for c, cut in choice.items() for i in range(cut.leaving)]
        for leaver, target in targets.items():
            self._assign(leaver, target)

    def cycles(self) -> list[list[Arc]]:
        """Short cycles, among which is every load that lies on any."""
        stuck = set(self._targets).difference(self._order())
        found: list[list[Arc]] = []
        covered: set[Leaver] = set()
        for leaver in sorted(stuck):
            if leaver not in covered and (cycle := self._cycle(leaver)):
                found.append([(member, self._targets[member]) for member in cycle])
                covered.update(cycle)
        return found

    def mend(self, nearby: Nearby) -> bool:
        """Find other lanes for one load of each cycle and for those that have none."""
        for cycle in self.cycles():
            for leaver, target in cycle:
                if not self._cycle(leaver):
                    continue
                self._arrivals[self._targets.pop(leaver)].remove(leaver)
                if not self._insert(leaver, nearby):
                    self._assign(leaver, target)
        homeless = [leaver for leaver in self._leavers if leaver not in self._targets]
        homeless.sort(key=self._rank, reverse=True)
        placed = all(self._insert(leaver, nearby) for leaver in homeless)
        return placed and len(self._order()) == len(self._leavers)

    def plan(self) -> tuple[list[Lane], list[Step]]:
        lanes = [Lane(self._corridors[index], cut.depth) for index, cut in self._choice.items()]
        lane_at = {corridor: lane for lane, corridor in enumerate(self._choice)}
        return lanes, [(lane_at[x[0]], lane_at[self._targets[x]]) for x in self._order()]

    def _rank(self, leaver: Leaver) -> int:
        return self._corridors[leaver[0]].ranks[leaver[1]]

    def _assign(self, leaver: Leaver, target: int) -> None:
        self._targets[leaver] = target
        self._arrivals[target].append(leaver)

    def _insert(self, leaver: Leaver, nearby: Nearby) -> bool:
        rank, tries = self._rank(leaver), 0
        for _, target in nearby.of(leaver[0]):
            cut = self._choice.get(target)
            if target == leaver[0] or not cut or cut.accepts < rank:
                continue
            if len(self._arrivals[target]) < cut.room:
                self._assign(leaver, target)
                if not self._cycle(leaver):
                    return True
                self._arrivals[self._targets.pop(leaver)].pop()
                if (tries := tries + 1) == _TRIES:
                    break
        return False

    def _later(self, leaver: Leaver) -> Iterator[Leaver]:
        source, number = leaver
        for behind in range(number + 1, self._choice[source].leaving):
            if (source, behind) in self._targets:
                yield source, behind
        yield from (other for other in self._arrivals[source] if other != leaver)
        rank = self._rank(leaver)
        yield from (x for x in self._arrivals[self._targets[leaver]] if self._rank(x) < rank)

    def _order(self) -> list[Leaver]:
        """The loads that wait for no cycle, in an order that can be driven."""
        later = {leaver: list(self._later(leaver)) for leaver in self._targets}
        waits = dict.fromkeys(later, 0)
        for others in later.values():
            for other in others:
                waits[other] += 1
        order = [leaver for leaver, count in waits.items() if not count]
        for leaver in order:  # grows meanwhile
            for other in later[leaver]:
                waits[other] -= 1
                if not waits[other]:
                    order.append(other)
        return order

    def _cycle(self, start: Leaver) -> list[Leaver]:
        """A shortest cycle through a load, or nothing."""
        self._clock.check()
        parent: dict[Leaver, Leaver] = {}
        queue = [start]
        for leaver in queue:  # grows meanwhile
            for other in self._later(leaver):
                if other == start:
                    cycle = [leaver]
                    while cycle[-1] != start:
                        cycle.append(parent[cycle[-1]])
                    return cycle
                if other not in parent:
                    parent[other] = leaver
                    queue.append(other)
        return []
