"""The order in which an assignment of leaving loads to lanes can be driven, if there is one.

Loads leave a lane front to back, all leave before any enters, and they enter latest rank first.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator

from ....warehouse.network import Nearest
from ...clock import Clock
from ...lanes.corridors import Site
from ...lanes.lane import Lane, Step
from .arcs import Arc, Run
from .model import Assignment

_MAX_TRIES = 12  # lanes that are tried for a load in a cycle
_MAX_FAILURES = 12  # arcs that find no other lane, after which room is too tight


class Precedence:
    """The precedence graph over the arcs of an `assignment` on `site`. `clock` raises OutOfTime."""

    def __init__(self, site: Site, assignment: Assignment, clock: Clock) -> None:
        choice, loads, unassigned = assignment
        self._corridors = site.corridors
        self._choice, self._clock = choice, clock
        self._unassigned = Counter(unassigned)
        self._loads: Counter[Arc] = Counter()
        self._leaving: dict[int, list[Arc]] = defaultdict(list)
        self._arriving: dict[int, list[Arc]] = defaultdict(list)
        for arc, count in loads.items():
            self._add(arc, count)

    def cycles(self) -> list[list[Arc]]:
        """Return short cycles, among which is every arc that lies on any."""
        found: list[list[Arc]] = []
        covered = set(self._topological_order())
        for arc in sorted(self._loads.keys() - covered):
            if arc not in covered and (cycle := self._cycle(arc)):
                found.append(cycle)
                covered.update(cycle)
        return found

    def repair(self, nearest: Nearest) -> bool:
        """Send the loads of one arc of each cycle, and the unassigned, to the `nearest` lanes.

        Returns whether all can now be driven.
        """
        failures = 0
        for cycle in self.cycles():
            for arc in sorted(cycle, key=self._loads.__getitem__):
                if (count := self._loads[arc]) and self._cycle(arc):
                    self._add(arc, -count)
                    if not self._insert(arc[0], count, nearest):
                        self._add(arc, count)
                        failures += 1
                        if failures > _MAX_FAILURES:
                            return False
        unassigned = sorted(self._unassigned.items(), key=lambda entry: -entry[0].rank)
        placed = all(self._insert(run, count, nearest) for run, count in unassigned)
        return placed and len(self._topological_order()) == len(self._loads)

    def plan(self) -> tuple[list[Lane], list[Step]]:
        """Return the lanes, and the steps of the arcs that wait for no cycle."""
        lanes = [Lane(self._corridors[index], x.depth) for index, x in self._choice.items()]
        lane_at = {corridor: lane for lane, corridor in enumerate(self._choice)}
        steps: list[Step] = []
        for run, target in self._topological_order():
            steps += [(lane_at[run.corridor], lane_at[target])] * self._loads[run, target]
        return lanes, steps

    def _add(self, arc: Arc, count: int) -> None:
        if arc not in self._loads:
            self._leaving[arc[0].corridor].append(arc)
            self._arriving[arc[1]].append(arc)
        self._loads[arc] += count
        if not self._loads[arc]:
            del self._loads[arc]
            self._leaving[arc[0].corridor].remove(arc)
            self._arriving[arc[1]].remove(arc)

    def _insert(self, run: Run, count: int, nearest: Nearest) -> bool:
        """Places all of so many loads of a run, or none."""
        source, tries = self._corridors[run.corridor], 0
        added: dict[Arc, int] = {}
        for _, target in nearest.of(source.point):
            clearing = self._choice.get(target)
            if target == run.corridor or not clearing or clearing.accepts < run.rank:
                continue
            room = clearing.room - sum(map(self._loads.__getitem__, self._arriving[target]))
            if room > 0 and self._may_join(run, target):
                self._add(arc := (run, target), taken := min(room, count))
                if self._cycle(arc):
                    self._add(arc, -taken)
                    tries += 1
                else:
                    added[arc], count = taken, count - taken
                if not count or tries == _MAX_TRIES:
                    break
        for arc, taken in added.items() if count else ():
            self._add(arc, -taken)
        return not count

    def _may_join(self, run: Run, target: int) -> bool:
        corridors = self._corridors
        load, share = corridors[run.corridor].loads[run.first], corridors[target].share
        others = (corridors[x.corridor].loads[x.first] for x, _ in self._arriving[target][:1])
        return corridors[target].can_join(self._choice[target], load) and all(
            share.group(other) == share.group(load) for other in others
        )

    def _successors(self, arc: Arc) -> Iterator[Arc]:
        run, target = arc
        yield from (x for x in self._leaving[run.corridor] if x[0].first > run.first)
        yield from (x for x in self._arriving[run.corridor] if x != arc)
        yield from (x for x in self._arriving[target] if x[0].rank < run.rank)

    def _topological_order(self) -> list[Arc]:
        """The arcs that wait for no cycle, in an order that can be driven."""
        later = {arc: list(self._successors(arc)) for arc in self._loads}
        waits = Counter(other for others in later.values() for other in others)
        order = [arc for arc in later if not waits[arc]]
        for arc in order:  # grows meanwhile
            for other in later[arc]:
                waits[other] -= 1
                if not waits[other]:
                    order.append(other)
        return order

    def _cycle(self, start: Arc) -> list[Arc]:
        """A shortest cycle through an arc, or nothing."""
        self._clock.check()
        parent: dict[Arc, Arc] = {}
        queue = [start]
        for arc in queue:  # grows meanwhile
            for other in self._successors(arc):
                if other == start:
                    cycle = [arc]
                    while cycle[-1] != start:
                        cycle.append(parent[cycle[-1]])
                    return cycle
                if other not in parent:
                    parent[other] = arc
                    queue.append(other)
        return []
