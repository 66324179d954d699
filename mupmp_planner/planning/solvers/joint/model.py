"""Lanes and moves in one integer program: choose cuts, and a lane for each load that leaves.

It is a relaxation of every plan that moves each of a given number of loads once. A load is offered
its nearest lanes, and one "farther" arc at the next distance, which needs no room.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from ....warehouse import Cell
from ...clock import Clock
from ...lanes.corridors import Cut
from ...lanes.division import Divider
from ...lanes.pricing import Candidates, Choice
from ...program import EPSILON, Program
from .precedence import Arc, Leaver


class Offer(NamedTuple):
    lanes: list[tuple[int, int]]  # distance and corridor
    farther: int | None  # the distance to the next lane, if there is one


class JointModel:
    def __init__(
        self,
        divider: Divider,
        candidates: Candidates,
        offers: Mapping[Leaver, Offer],
        blocks: Iterable[int],
        clock: Clock,
    ) -> None:
        """Blocks outside `blocks` have no leaving load, and are offered to none."""
        self.program = Program()
        self._divider = divider
        self._corridors = divider.site.corridors
        self._cuts: dict[int, list[tuple[int, Cut]]] = {}
        self._stuck: dict[int, int] = {}
        self._arcs: dict[int, dict[Leaver, int]] = defaultdict(dict)  # by target
        self._farther: dict[Leaver, int] = {}
        for number in clock.watch(blocks, 8):
            self._divide(number, candidates)
        for leaver, offer in clock.watch(offers.items()):
            self._leave(leaver, offer)
        for target in clock.watch(self._arcs):
            self._fit(target)
        self._forbid_pairs(clock)

    def limit(self, leaving: int, stuck: int) -> None:
        terms = {v: cut.leaving for cuts in self._cuts.values() for v, cut in cuts if cut.leaving}
        self.program.row(list(terms), list(terms.values()), least=leaving, most=leaving)
        self.program.row(list(self._stuck), list(self._stuck.values()), most=stuck)

    def need_room(self) -> None:
        """For each rank, the leaving loads of it or later fit the room that accepts them.

        Only valid for a model of all blocks.
        """
        needs: dict[tuple[int, int], dict[int, int]] = defaultdict(lambda: defaultdict(int))
        for index, cuts in self._cuts.items():
            corridor = self._corridors[index]
            for variable, cut in cuts:
                for rank in corridor.ranks[: cut.leaving]:
                    needs[corridor.region, -rank][variable] += 1
                if cut.room:
                    needs[corridor.region, -cut.accepts][variable] -= cut.room
        spare: dict[int, int] = {}  # by region: the room that later ranks leave over
        for (region, _), terms in sorted(needs.items()):
            if region in spare:
                terms[spare[region]] = -1
            spare[region] = self.program.variable(0.0, len(self._divider.site.stacks) * 64)
            terms[spare[region]] = 1
            self.program.row(list(terms), list(terms.values()), least=0, most=0)

    def forbid(self, cycle: Sequence[Arc]) -> None:
        self.program.row([self._arcs[t][leaver] for leaver, t in cycle], most=len(cycle) - 1)

    def too_near(self, values: Sequence[float]) -> list[Leaver]:
        """The loads that use their farther arc."""
        return [leaver for leaver, v in self._farther.items() if values[v] > EPSILON]

    def nearly_too_near(self, reduced_costs: Sequence[float], margin: float) -> set[Leaver]:
        """The loads whose farther arc would be used if it cost `margin` less."""
        return {leaver for leaver, v in self._farther.items() if reduced_costs[v] < margin}

    def read(self, values: Sequence[float], rest: Choice) -> tuple[Choice, dict[Leaver, int]]:
        """A whole solution. `rest` has the cuts of the blocks outside the model."""
        choice = {index: cut for index, cut in rest.items() if index not in self._cuts}
        choice |= {i: cut for i, cuts in self._cuts.items() for v, cut in cuts if values[v] > 0.5}
        return choice, {
            leaver: target
            for target, arcs in self._arcs.items()
            for leaver, variable in arcs.items()
            if values[variable] > 0.5
        }

    def _divide(self, number: int, candidates: Candidates) -> None:
        """Each stack with a load is in one lane, and each other in at most one."""
        block, site = self._divider.blocks[number], self._divider.site
        covers: dict[Cell, list[int]] = {cell: [] for cell in block.cells}
        for index in block.corridors:
            self._cuts[index] = cuts = []
            for cut in candidates[index]:
                cuts.append((variable := self.program.variable(), cut))
                if cut.stuck:
                    self._stuck[variable] = cut.stuck
                for cell in self._corridors[index].cells[: cut.depth]:
                    covers[cell].append(variable)
        for cell, variables in covers.items():
            if loads := len(site.stacks[cell].loads):
                if candidates.stuck and self._divider.fixed is None:
                    variables.append(self.program.variable())
                    self._stuck[variables[-1]] = loads
                self.program.row(variables, least=1, most=1)
            elif len(variables) > 1:
                self.program.row(variables, most=1)

    def _leave(self, leaver: Leaver, offer: Offer) -> None:
        """A load takes one arc if its lane's cut has it leave."""
        source, number = leaver
        arcs = []
        for distance, target in offer.lanes:
            arcs.append(self.program.variable(distance))
            self._arcs[target][leaver] = arcs[-1]
            if target == source:  # pushed back into a gap, so no load behind it leaves
                last = [v for v, cut in self._cuts[source] if cut.leaving == number + 1]
                self._at_most(arcs[-1:], last)
        if offer.farther is not None:
            arcs.append(self.program.variable(offer.farther))
            self._farther[leaver] = arcs[-1]
        cuts = [variable for variable, cut in self._cuts[source] if cut.leaving > number]
        self.program.row(arcs + cuts, [1] * len(arcs) + [-1] * len(cuts), least=0, most=0)

    def _fit(self, target: int) -> None:
        """The loads that enter a lane are accepted by its cut, and fit its room."""
        cuts = [(variable, cut) for variable, cut in self._cuts[target] if cut.room]
        by_load: dict[tuple[int, str], list[int]] = defaultdict(list)
        for (source, number), variable in self._arcs[target].items():
            corridor = self._corridors[source]
            by_load[corridor.ranks[number], corridor.loads[number].id].append(variable)
        loads = sorted(by_load, reverse=True)
        entering: list[int] = []
        for count, load in enumerate(loads, 1):
            entering += by_load[load]
            rooms = {v: min(cut.room, count) for v, cut in cuts if cut.accepts >= load[0]}
            if len(loads) > 1 and any(cut.room > 1 and cut.accepts >= load[0] for _, cut in cuts):
                self._at_most(by_load[load], list(rooms))
            # While the same cuts accept the next load too, its row contains this one.
            if count == len(loads) or any(loads[count][0] <= c.accepts < load[0] for _, c in cuts):
                factors = [1] * len(entering) + [-room for room in rooms.values()]
                self.program.row(entering + list(rooms), factors, most=0)

    def _forbid_pairs(self, clock: Clock) -> None:
        """No two lanes trade loads, and no load enters a lane before a later one from its own."""
        between: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
        for target, arcs in self._arcs.items():
            for (source, number), variable in arcs.items():
                between[source, target].append((self._corridors[source].ranks[number], variable))
        for (source, target), there in clock.watch(between.items()):
            for (front, first), (behind, second) in combinations(there, 2):
                if front < behind:
                    self.program.row((first, second), most=1)
            if source < target and (back := between.get((target, source))):
                if len(there) == 1 or len(back) == 1:
                    for _, one in there:
                        for _, other in back:
                            self.program.row((one, other), most=1)
                    continue
                outward = self.program.variable()
                for _, variable in there:
                    self._at_most([variable], [outward])
                for _, variable in back:
                    self.program.row((variable, outward), most=1)

    def _at_most(self, these: list[int], those: list[int]) -> None:
        self.program.row(these + those, [1] * len(these) + [-1] * len(those), most=0)
