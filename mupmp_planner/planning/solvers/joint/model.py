"""Lanes and moves in one integer program: choose clearings, and a lane for each load that leaves.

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
from ...lanes.corridors import Clearing
from ...lanes.division import Divider
from ...lanes.pricing import Candidates, Choice
from ...program import EPSILON, Program
from .precedence import Arc, MovedLoad


class Offer(NamedTuple):
    lanes: list[tuple[int, int]]  # cost and corridor
    farther: int | None  # no other lane costs less, if there is one
    back: int = 0  # the least cost of ending in its own lane again


class Ending(NamedTuple):
    """One way for a lane to end."""

    variable: int
    clearing: Clearing
    arrivals: int


class JointModel:
    def __init__(
        self,
        divider: Divider,
        candidates: Candidates,
        offers: Mapping[MovedLoad, Offer],
        blocks: Iterable[int],
        clock: Clock,
        once: bool = True,
    ) -> None:
        """Blocks outside `blocks` have no leaving load, and are offered to none.

        Without `once`, loads may take any way to where they end, so their order is left free.
        """
        self.program = Program()
        self.site = divider.site
        self._endings: dict[int, list[Ending]] = {}
        self._divider = divider
        self._corridors = divider.site.corridors
        self.clearings: dict[int, list[tuple[int, Clearing]]] = {}
        self._stuck: dict[int, int] = {}
        self.arcs: dict[int, dict[MovedLoad, int]] = defaultdict(dict)  # by target
        self._farther: dict[MovedLoad, int] = {}
        for number in clock.watch(blocks, 8):
            self._divide(number, candidates)
        for load, offer in clock.watch(offers.items()):
            self._leave(load, offer if once else self._with_return(load, offer), once)
        for target in clock.watch(self.arcs):
            self._admit(target)
        if once:
            self._forbid_pairs(clock)

    def limit(self, least: int, most: float, stuck: int) -> None:
        """How many loads leave their lanes, and how many may stay blocking."""
        terms = {
            v: clearing.leaving
            for clearings in self.clearings.values()
            for v, clearing in clearings
            if clearing.leaving
        }
        self.program.row(list(terms), list(terms.values()), least=least, most=most)
        self.program.row(list(self._stuck), list(self._stuck.values()), most=stuck)

    def need_room(self) -> None:
        """For each rank, the leaving loads of it or later fit the room that accepts them.

        Only valid for a model of all blocks.
        """
        needs: dict[tuple[int, int], dict[int, int]] = defaultdict(lambda: defaultdict(int))
        for index, clearings in self.clearings.items():
            corridor = self._corridors[index]
            for variable, clearing in clearings:
                for rank in corridor.ranks[: clearing.leaving]:
                    needs[corridor.region, -rank][variable] += 1
                if clearing.room:
                    needs[corridor.region, -clearing.accepts][variable] -= clearing.room
        spare: dict[int, int] = {}  # by region: the room that later ranks leave over
        for (region, _), terms in sorted(needs.items()):
            if region in spare:
                terms[spare[region]] = -1
            spare[region] = self.program.variable(0.0, len(self.site.stacks) * 64)
            terms[spare[region]] = 1
            self.program.row(list(terms), list(terms.values()), least=0, most=0)

    def endings(self, lane: int) -> list[Ending]:
        """Splits each clearing of a corridor by the number of loads that then arrive."""
        if lane not in self._endings:
            self._endings[lane] = endings = []
            by_load = self._by_load(self.arcs.get(lane, {}))
            for variable, clearing in self.clearings[lane]:
                most = min(clearing.room, sum(rank <= clearing.accepts for rank, _ in by_load))
                parts = [self.program.variable() for _ in range(most + 1)] if most else [variable]
                endings += [Ending(part, clearing, count) for count, part in enumerate(parts)]
                if most:
                    self.program.row([variable, *parts], [-1] + [1] * len(parts), least=0, most=0)
            entered = [ending for ending in endings if ending.arrivals]
            for (rank, _), arcs in by_load.items():
                self._at_most(arcs, [x.variable for x in entered if x.clearing.accepts >= rank])
            arcs = [arc for arcs in by_load.values() for arc in arcs]
            factors = [-1] * len(arcs) + [ending.arrivals for ending in entered]
            self.program.row(arcs + [x.variable for x in entered], factors, least=0, most=0)
        return self._endings[lane]

    def forbid(self, cycle: Sequence[Arc]) -> None:
        self.program.row([self.arcs[t][load] for load, t in cycle], most=len(cycle) - 1)

    def too_near(self, values: Sequence[float]) -> list[MovedLoad]:
        """The loads that use their farther arc."""
        return [load for load, v in self._farther.items() if values[v] > EPSILON]

    def nearly_too_near(self, reduced_costs: Sequence[float], margin: float) -> set[MovedLoad]:
        """The loads whose farther arc would be used if it cost `margin` less."""
        return {load for load, v in self._farther.items() if reduced_costs[v] < margin}

    def read(self, values: Sequence[float], rest: Choice) -> tuple[Choice, dict[MovedLoad, int]]:
        """A whole solution. `rest` has the clearings of the blocks outside the model."""
        choice = {
            index: clearing for index, clearing in rest.items() if index not in self.clearings
        }
        choice |= {
            i: clearing
            for i, clearings in self.clearings.items()
            for v, clearing in clearings
            if values[v] > 0.5
        }
        return choice, {
            load: target
            for target, arcs in self.arcs.items()
            for load, variable in arcs.items()
            if values[variable] > 0.5
        }

    def _divide(self, number: int, candidates: Candidates) -> None:
        """Each stack with a load is in one lane, and each other in at most one."""
        block, site = self._divider.blocks[number], self.site
        covers: dict[Cell, list[int]] = {cell: [] for cell in block.cells}
        for index in block.corridors:
            self.clearings[index] = clearings = []
            for clearing in candidates[index]:
                clearings.append((variable := self.program.variable(), clearing))
                if clearing.stuck:
                    self._stuck[variable] = clearing.stuck
                for cell in self._corridors[index].cells[: clearing.depth]:
                    covers[cell].append(variable)
        for cell, variables in covers.items():
            if loads := len(site.stacks[cell].loads):
                if candidates.stuck and self._divider.fixed is None:
                    variables.append(self.program.variable())
                    self._stuck[variables[-1]] = loads
                self.program.row(variables, least=1, most=1)
            elif len(variables) > 1:
                self.program.row(variables, most=1)

    def _with_return(self, load: MovedLoad, offer: Offer) -> Offer:
        """The load may come back into its own lane."""
        others = [(cost, lane) for cost, lane in offer.lanes if lane != load[0]]
        return Offer([*others, (offer.back, load[0])], offer.farther)

    def _leave(self, load: MovedLoad, offer: Offer, once: bool) -> None:
        """A load takes one arc if its lane's clearing has it leave."""
        source, number = load
        arcs = []
        for cost, target in offer.lanes:
            arcs.append(self.program.variable(cost))
            self.arcs[target][load] = arcs[-1]
            if once and target == source:  # pushed back into a gap, so no load behind it leaves
                last = [
                    v for v, clearing in self.clearings[source] if clearing.leaving == number + 1
                ]
                self._at_most(arcs[-1:], last)
        if offer.farther is not None:
            arcs.append(self.program.variable(offer.farther))
            self._farther[load] = arcs[-1]
        clearings = [
            variable for variable, clearing in self.clearings[source] if clearing.leaving > number
        ]
        self.program.row(arcs + clearings, [1] * len(arcs) + [-1] * len(clearings), least=0, most=0)

    def _by_load(self, arcs: Mapping[MovedLoad, int]) -> dict[tuple[int, str], list[int]]:
        """Arcs by the rank and id of their load, which several corridors may reach."""
        by_load: dict[tuple[int, str], list[int]] = defaultdict(list)
        for (source, number), variable in arcs.items():
            corridor = self._corridors[source]
            by_load[corridor.ranks[number], corridor.loads[number].id].append(variable)
        return by_load

    def _admit(self, target: int) -> None:
        """The loads that enter a lane may share it with each other and with those that stay."""
        corridor, by_id = self._corridors[target], self.site.warehouse.by_id
        groups: dict[object, dict[tuple[int, str], list[int]]] = defaultdict(dict)
        for load, arcs in self._by_load(self.arcs[target]).items():
            groups[corridor.share.group(by_id[load[1]])][load] = arcs
        chosen = []
        for by_load in groups.values():
            member = by_id[next(iter(by_load))[1]]
            clearings = [
                x for x in self.clearings[target] if x[1].room and corridor.welcomes(x[1], member)
            ]
            self._fit(by_load, clearings)
            if len(groups) > 1:
                chosen.append(self.program.variable())
                for arcs in by_load.values():
                    self._at_most(arcs, chosen[-1:])
        if chosen:
            self._at_most(chosen, [v for v, clearing in self.clearings[target] if clearing.room])

    def _fit(
        self, by_load: dict[tuple[int, str], list[int]], clearings: list[tuple[int, Clearing]]
    ) -> None:
        """The loads that enter a lane are accepted by its clearing, and fit its room."""
        loads = sorted(by_load, reverse=True)
        entering: list[int] = []
        for count, load in enumerate(loads, 1):
            entering += by_load[load]
            rooms = {
                v: min(clearing.room, count)
                for v, clearing in clearings
                if clearing.accepts >= load[0]
            }
            if len(loads) > 1 and any(
                clearing.room > 1 and clearing.accepts >= load[0] for _, clearing in clearings
            ):
                self._at_most(by_load[load], list(rooms))
            # While the same clearings accept the next load too, its row contains this one.
            if count == len(loads) or any(
                loads[count][0] <= c.accepts < load[0] for _, c in clearings
            ):
                factors = [1] * len(entering) + [-room for room in rooms.values()]
                self.program.row(entering + list(rooms), factors, most=0)

    def _forbid_pairs(self, clock: Clock) -> None:
        """No two lanes trade loads, and no load enters a lane before a later one from its own."""
        between: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
        for target, arcs in self.arcs.items():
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
