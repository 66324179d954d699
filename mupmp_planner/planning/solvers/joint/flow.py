"""A nearly shortest plan for a site of any size, from a few min-cost flows.

First each lane offers the best room that any division could give it. The site is then divided so
as to keep the room that the flow has used, and arcs are closed until the flow can be driven.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from ....warehouse.network import Nearest
from ...clock import Clock
from ...lanes.column_generation import Choice, ColumnGeneration
from ...lanes.corridors import Clearing
from ...lanes.division import STUCK, Divider
from ..incumbent import CandidatePlan, Incumbent
from .arcs import FIRST_ARCS, Arc, Run, runs_of
from .model import Assignment
from .precedence import Precedence

_FLOW_ARCS = 12  # for each run at first; a flow has no overflow arc to stand for the rest
_WIDENING = 4  # times as many, for a run that found no room
_MAX_ROUNDS = 20  # of closing arcs that conflict; real sites need about five
_MAX_REPAIRS = 4  # of closing arcs on longer cycles, where repairing them fails


def offer_flow_plan(
    columns: ColumnGeneration, nearest: Nearest, best: Incumbent, clock: Clock
) -> None:
    """Offer `best` a plan in which the loads of the choice of `columns` leave their lanes.

    `nearest` is over the site's corridors. Raises OutOfTime if `clock` expires.
    """
    chooser = _DivisionChooser(columns.divider, columns.choice, clock)
    flow = _Flow(best, nearest, columns.choice, clock)
    flow.solve_without_conflicts(chooser.roomiest())
    wanted: dict[int, list[int]] = defaultdict(list)
    for (run, target), count in flow.loads.items():
        wanted[target] += [run.rank] * count
    _offer(flow, chooser.division(wanted), nearest, best, clock)


def offer_flow_plan_for(
    choice: Choice, nearest: Nearest, best: Incumbent, clock: Clock
) -> CandidatePlan:
    """Offer `best` a plan for the clearings of `choice`, and return it even if it is no gain.

    `nearest` is over the site's corridors. Raises OutOfTime if `clock` expires.
    """
    return _offer(_Flow(best, nearest, choice, clock), choice, nearest, best, clock)


def _offer(
    flow: _Flow, choice: Choice, nearest: Nearest, best: Incumbent, clock: Clock
) -> CandidatePlan:
    for _ in range(_MAX_REPAIRS):
        flow.solve_without_conflicts(choice)
        precedence = Precedence(best.site, Assignment(choice, flow.loads, {}), clock)
        cycles = precedence.cycles()
        repaired = precedence.repair(nearest)
        plan = CandidatePlan(best.site, *precedence.plan())
        best.consider(plan)
        if repaired or not cycles:
            break
        flow.close(min(cycle, key=flow.loads.__getitem__) for cycle in cycles)
    return plan


class _Flow:
    def __init__(self, best: Incumbent, nearest: Nearest, choice: Choice, clock: Clock) -> None:
        self._site, self._nearest, self._clock = best.site, nearest, clock
        self._runs_in = {i: list(runs_of(best.site, i, [x.leaving])) for i, x in choice.items()}
        self._runs = [run for runs in self._runs_in.values() for run in runs]
        self._closed: set[Arc] = set()
        self._stays: dict[int, int] = {}  # by corridor: the first of its loads that finds no room
        self._widths = dict.fromkeys(self._runs, _FLOW_ARCS)
        self._arc_sets: dict[Run, list[tuple[int, int]]] = {}  # cost and corridor
        self._choice: Choice = {}
        self.loads: dict[Arc, int] = {}

    def solve_without_conflicts(self, choice: Choice) -> None:
        """Solve, and close arcs, until no two of them conflict."""
        if choice is not self._choice:
            self._choice, self._arc_sets, self._stays = choice, {}, {}
        for _ in range(_MAX_ROUNDS):
            unplaced = self._solve()
            if unplaced:
                self._widen(unplaced)
            elif not self.close(self._conflicts()):
                return

    def close(self, arcs: Iterator[Arc]) -> bool:
        """Forbid some arcs. Returns whether any was allowed before."""
        known = len(self._closed)
        self._closed.update(arcs)
        return len(self._closed) > known

    def _solve(self) -> list[Run]:
        """Returns the runs that have not found room for all their loads."""
        stays, corridors = self._stays, len(self._site.corridors)
        runs = [run for run in self._runs if run.end <= stays.get(run.corridor, run.end)]
        arcs = [
            (corridors + number, target, run.size, cost)
            for number, run in self._clock.watch(enumerate(runs))
            for cost, target in self._arcs_of(run)
            if (run, target) not in self._closed and target not in stays
        ]
        sink, offered = corridors + len(runs), len(arcs)
        arcs += [(lane, sink, clearing.room, 0) for lane, clearing in self._choice.items()]
        flow = SimpleMinCostFlow()
        flow.add_arcs_with_capacity_and_unit_cost(*np.array(arcs, np.int64).T)
        sizes = [run.size for run in runs]
        flow.set_nodes_supplies(np.arange(corridors, sink + 1), np.array([*sizes, -sum(sizes)]))
        flow.solve_max_flow_with_min_cost()
        counts, placed = flow.flows(np.arange(offered)), Counter[Run]()
        self.loads = {}
        for at in np.flatnonzero(counts).tolist():
            run = runs[arcs[at][0] - corridors]
            self.loads[run, arcs[at][1]] = int(counts[at])
            placed[run] += int(counts[at])
        return [run for run in runs if placed[run] < run.size]

    def _widen(self, short: list[Run]) -> None:
        """Give more arcs to these unplaced runs or, once they have all, to their competitors.

        Where that cannot help either, a run stays, with those behind it.
        """
        narrow = {run for run, offer in self._arc_sets.items() if len(offer) >= self._widths[run]}
        wider, rivals = narrow.intersection(short), defaultdict[int, list[Run]](list)
        for run, target in self.loads:
            if run in narrow:
                rivals[target].append(run)
        for run in set(short) - narrow:
            if others := [x for _, target in self._arc_sets[run] for x in rivals[target]]:
                wider.update(others)
            else:
                self._stays[run.corridor] = min(run.first, self._stays.get(run.corridor, run.first))
        for run in wider:
            del self._arc_sets[run]
            self._widths[run] *= _WIDENING

    def _arcs_of(self, run: Run) -> list[tuple[int, int]]:
        """The cheapest lanes that could take a run. Each drop is costed as the lane's first."""
        if run not in self._arc_sets:
            corridors, cost, width = self._site.corridors, self._site.cost, self._widths[run]
            source, found, room = corridors[run.corridor], [], 0
            for distance, target in self._nearest.of(source.point):
                clearing, lane = self._choice.get(target), corridors[target]
                if not clearing or not clearing.room or clearing.accepts < run.rank:
                    continue
                if target != run.corridor and lane.can_join(clearing, source.loads[run.first]):
                    drop = cost.visit(lane.point, lane.depth_of(clearing.room - 1))
                    found.append((cost.travel * distance + drop, target))
                    room += clearing.room
                    enough = len(found) >= width and room >= width * run.end / FIRST_ARCS
                    if enough and (cost.counts_moves or len(found) >= _WIDENING * width):
                        break
            self._arc_sets[run] = found
        return self._arc_sets[run]

    def _conflicts(self) -> Iterator[Arc]:
        """Of two arcs that cannot both be driven, or that mix a lane, the one with fewer loads."""
        corridors, loads = self._site.corridors, self.loads
        between: dict[tuple[int, int], list[Arc]] = defaultdict(list)
        groups: dict[int, dict[object, list[Arc]]] = defaultdict(lambda: defaultdict(list))
        for arc in sorted(loads):
            run, target = arc
            between[run.corridor, target].append(arc)
            first = corridors[run.corridor].loads[run.first]
            groups[target][corridors[target].share.group(first)].append(arc)

        def weight(arcs: list[Arc]) -> tuple[int, Arc]:
            return sum(map(loads.__getitem__, arcs)), arcs[0]

        for (source, target), there in between.items():
            if (back := between.get((target, source))) and weight(there) < weight(back):
                yield from ((run, target) for run in self._runs_in[source])
                continue
            closed: set[Arc] = set()
            for front, behind in combinations(there, 2):
                if front[0].rank < behind[0].rank and closed.isdisjoint((front, behind)):
                    closed.add(min(front, behind, key=loads.__getitem__))
            yield from closed
        for by_group in groups.values():
            for arcs in sorted(by_group.values(), key=weight)[:-1]:
                yield from arcs
        yield from self._beyond_quotas()

    def _beyond_quotas(self) -> Iterator[Arc]:
        """The arcs into the least used of the empty lanes that a quota cannot spare."""
        site, arrivals = self._site, Counter[int]()
        for (_, target), count in self.loads.items():
            arrivals[target] += count
        for quota, spare in site.spare_lanes.items():
            empty = [i for i, x in enumerate(site.corridors) if quota in x.quotas and not x.loads]
            must_stay_empty = sorted(empty, key=arrivals.__getitem__, reverse=True)[max(0, spare) :]
            if any(arrivals[lane] for lane in must_stay_empty):
                yield from ((run, lane) for lane in must_stay_empty for run in self._runs)


class _DivisionChooser:
    """Chooses the lanes' depths anew, for the same leaving loads.

    Its costs are lexicographic: keep those loads in lanes, have the fewest gaps, which could be
    sealed, and give the most room.
    """

    def __init__(self, divider: Divider, choice: Choice, clock: Clock) -> None:
        self._divider, self._choice, self._clock = divider, choice, clock
        self._options: list[dict[int, Clearing]] = []  # by corridor and depth
        self._costs: list[list[float]] = []
        for index, corridor in clock.watch(enumerate(divider.site.corridors)):
            self._options.append(options := self._clearings_by_depth(index))
            self._costs.append(costs := [0.0] + [STUCK] * len(corridor.cells))
            for depth, clearing in options.items():
                behind = corridor.depth_of(clearing.room - 1) if clearing.room else 0
                gaps = corridor.exposed[depth] - corridor.exposed[behind]
                # A lane with leaving loads must be in the division.
                reward = 4 * (corridor.slots[-1] + 1) if clearing.leaving else 0
                costs[depth] = gaps - reward

    def roomiest(self) -> Choice:
        """Each corridor's roomiest clearing. Together they need not be a division."""
        reduced_costs = self._divider.divide(
            self._costs, self._clock, reduced_costs=True
        ).reduced_costs
        return {
            index: max(possible, key=lambda x: (x.room > 0, x.accepts, x.room))
            for index, options in enumerate(self._options)
            if (
                possible := [x for depth, x in options.items() if reduced_costs[index][depth] < 0.5]
            )
        }

    def division(self, wanted: Mapping[int, Sequence[int]]) -> Choice:
        """With room for these ranks in these corridors, and beyond that as much as can be."""
        site, costs = self._divider.site, [list(by_depth) for by_depth in self._costs]
        for index, options in self._clock.watch(enumerate(self._options)):
            slots = site.corridors[index].slots[-1] + 1
            ranks = sorted(wanted.get(index, ()))
            for depth, x in options.items():
                taken = min(x.room, bisect_right(ranks, x.accepts))
                spare = x.room * x.accepts / (site.any_rank * slots)
                costs[index][depth] -= (taken + spare / 2) / (4 * slots)  # less than any gap
        depths = self._divider.divide(costs, self._clock).depths
        chosen = zip(depths, self._options, strict=True)
        choice = {
            i: options[depth] for i, (depth, options) in enumerate(chosen) if depth in options
        }
        same = all(index in choice for index, x in self._choice.items() if x.leaving)
        return choice if same else self._choice

    def _clearings_by_depth(self, index: int) -> dict[int, Clearing]:
        corridor, chosen = self._divider.site.corridors[index], self._choice.get(index)
        if chosen and chosen.stuck:
            return {chosen.depth: chosen}
        leaving = chosen.leaving if chosen else 0
        # No lane ends before a cell that only it can have.
        cells, approaches = corridor.cells, self._divider.site.layout.approaches
        shared = next((n for n, c in enumerate(cells) if len(approaches[c]) > 1), len(cells))
        return {
            depth: corridor.clearing(depth, leaving)
            for depth in self._divider.depths(index)
            if depth >= shared or (chosen and depth == chosen.depth)
            if corridor.blocking[depth] <= leaving
            and (not leaving or leaving <= corridor.max_leaving[depth])
        }
