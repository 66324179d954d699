"""Lanes and moves in one integer program: choose clearings, and lanes for the loads that leave.

It is a relaxation of every plan that moves each of a given number of loads once. A run has arcs to
its nearest lanes, and one overflow arc at the next distance, which needs no room.

The variables are a binary for each clearing, and the loads on each arc; the objective is their
travel. The constraints give each stack to one lane, send each leaving load along one arc, keep the
room and the sharing rule of each lane, and forbid cycles of two moves.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from ....warehouse import AccessPoint, Cell
from ...clock import Clock
from ...lanes.column_generation import CandidateClearings, Choice
from ...lanes.corridors import Clearing
from ...lanes.division import Divider
from ...program import EPSILON, Program
from .arcs import Arc, ArcSet, ArcSets, Run

_Sum = tuple[int, dict[int, int]]  # a constant, and a factor for each variable


class _Loads(NamedTuple):
    """A run, whichever corridor reaches it."""

    rank: int
    first_load: str
    size: int


class Ending(NamedTuple):
    """One way for a lane to end."""

    variable: int
    clearing: Clearing
    arrivals: int


class Assignment(NamedTuple):
    """An integer solution of the model."""

    choice: Choice
    loads: dict[Arc, int]  # that take each arc
    unassigned: dict[Run, int]  # loads on their overflow arc


class JointModel:
    """The integer program for one number of moves.

    Args:
        divider: The site's blocks.
        candidates: The clearings that each corridor may have.
        arc_sets: The lanes that each run may enter. Blocks that they do not touch are left out.
        clock: Raises OutOfTime.
        once: If False, loads may take any way to where they end, even in their own lane.
    """

    def __init__(
        self,
        divider: Divider,
        candidates: CandidateClearings,
        arc_sets: ArcSets,
        clock: Clock,
        once: bool,
    ) -> None:
        self.program, self.site = Program(), divider.site
        self.clearings: dict[int, list[tuple[int, Clearing]]] = {}  # with variables, by corridor
        self.arcs: dict[int, dict[Run, int]] = defaultdict(dict)  # by target
        self._divider, self._corridors, self._once = divider, divider.site.corridors, once
        self._stuck: dict[int, int] = {}
        self._overflow: dict[Run, int] = {}
        self._used: dict[Arc, int] = {}
        self._endings: dict[int, list[Ending]] = {}
        for number in clock.watch(arc_sets.blocks(), 8):
            self._add_clearings(number, candidates)
        for run, arc_set in clock.watch(arc_sets.items()):
            self._add_arcs(run, arc_set)
        for target in clock.watch(self.arcs):
            self._add_lane_constraints(target)
        if once:
            self._eliminate_2_cycles(clock)

    def limit_moves(self, fewest: int, most: float, stuck: int) -> None:
        """Require that `fewest` to `most` loads leave their lanes, and at most `stuck` block."""
        terms = {v: x.leaving for each in self.clearings.values() for v, x in each if x.leaving}
        self.program.add_constraint(list(terms), list(terms.values()), lower=fewest, upper=most)
        self.program.add_constraint(list(self._stuck), list(self._stuck.values()), upper=stuck)

    def endings(self, lane: int) -> list[Ending]:
        """Return each clearing of the corridor `lane`, split by the number of loads that arrive."""
        if lane not in self._endings:
            self._endings[lane] = endings = []
            by_loads = self._by_loads(lane)
            for variable, clearing in self.clearings[lane]:
                offered = sum(size for rank, _, size in by_loads if rank <= clearing.accepts)
                most = min(clearing.room, offered)
                parts = (
                    [self.program.add_variable() for _ in range(most + 1)] if most else [variable]
                )
                endings += [Ending(part, clearing, count) for count, part in enumerate(parts)]
                if most:
                    self.program.add_constraint(
                        [variable, *parts], [-1] + [1] * len(parts), lower=0, upper=0
                    )
            entered = [ending for ending in endings if ending.arrivals]
            for (rank, _, size), arcs in by_loads.items():
                taking = (x for x in entered if x.clearing.accepts >= rank)
                self._link(arcs, {x.variable: min(size, x.arrivals) for x in taking})
            arcs = [arc for arcs in by_loads.values() for arc in arcs]
            factors = [-1] * len(arcs) + [ending.arrivals for ending in entered]
            self.program.add_constraint(
                arcs + [x.variable for x in entered], factors, lower=0, upper=0
            )
        return self._endings[lane]

    def add_no_good_cut(self, arcs: Sequence[Arc]) -> None:
        """Require that not all of these `arcs` are used.

        A cycle of lanes is forbidden to their other loads too.
        """
        onward = {run.corridor: target for run, target in arcs if target != run.corridor}
        if len(onward) == len(arcs) > 2 and onward.keys() == set(onward.values()):
            uses = [self._pair_indicator(*pair) for pair in onward.items()]
        else:
            uses = [self._arc_indicator(*arc) for arc in arcs]
        self.program.add_constraint(uses, upper=len(arcs) - 1)

    def runs_on_overflow(self, values: Sequence[float]) -> list[Run]:
        """Return the runs that use their overflow arc in a solution with these `values`."""
        return [run for run, v in self._overflow.items() if values[v] > EPSILON]

    def runs_near_overflow(self, reduced_costs: Sequence[float], margin: float) -> set[Run]:
        """Return the runs whose overflow arc, by the `reduced_costs`, is within `margin` of use."""
        return {run for run, v in self._overflow.items() if reduced_costs[v] < margin}

    def read(self, values: Sequence[float], rest: Choice) -> Assignment:
        """Return the integer solution `values`; `rest` has the clearings of the other blocks."""
        choice = {index: x for index, x in rest.items() if index not in self.clearings}
        choice |= {i: x for i, each in self.clearings.items() for v, x in each if values[v] > 0.5}
        arcs = (((run, t), v) for t, into in self.arcs.items() for run, v in into.items())
        return Assignment(
            choice,
            {arc: round(values[v]) for arc, v in arcs if values[v] > 0.5},
            {run: round(values[v]) for run, v in self._overflow.items() if values[v] > 0.5},
        )

    def _add_clearings(self, number: int, candidates: CandidateClearings) -> None:
        """Each stack with a load is in one lane, and each other in at most one."""
        block = self._divider.blocks[number]
        covers: dict[Cell, list[int]] = {cell: [] for cell in block.cells}
        for index in block.corridors:
            self.clearings[index] = clearings = []
            for clearing in candidates[index]:
                clearings.append((variable := self.program.add_variable(), clearing))
                if clearing.stuck:
                    self._stuck[variable] = clearing.stuck
                for cell in self._corridors[index].cells[: clearing.depth]:
                    covers[cell].append(variable)
        rows: dict[tuple[tuple[int, ...], bool], None] = {}  # most cells of a lane have one row
        for cell, variables in covers.items():
            loads = len(self.site.stacks[cell].loads)
            if loads and candidates.stuck and self._divider.fixed is None:
                variables.append(self.program.add_variable())
                self._stuck[variables[-1]] = loads
            if loads or len(variables) > 1:
                rows[tuple(variables), loads > 0] = None
        for row, loaded in rows:
            self.program.add_constraint(row, lower=int(loaded), upper=1)

    def _add_arcs(self, run: Run, arc_set: ArcSet) -> None:
        """Each load of a run takes one arc if its lane's clearing has it leave."""
        source, arcs, lanes = run.corridor, [], arc_set.lanes
        if not self._once:
            lanes = [*(lane for lane in lanes if lane[1] != source), (0, source)]
        for cost, target in lanes:
            arcs.append(self.program.add_variable(cost, run.size))
            self.arcs[target][run] = arcs[-1]
            if self._once and target == source:  # one is pushed back into a gap, after the others
                last = (v for v, x in self.clearings[source] if x.leaving == run.end)
                self._link(arcs[-1:], dict.fromkeys(last, 1))
        if arc_set.overflow is not None:
            arcs.append(self.program.add_variable(arc_set.overflow, run.size))
            self._overflow[run] = arcs[-1]
        leaves = [variable for variable, x in self.clearings[source] if x.leaving > run.first]
        self.program.add_constraint(
            arcs + leaves, [1] * len(arcs) + [-run.size] * len(leaves), 0, 0
        )

    def _by_loads(self, target: int) -> dict[_Loads, list[int]]:
        arcs: dict[_Loads, list[int]] = defaultdict(list)
        for run, variable in self.arcs.get(target, {}).items():
            first = self._corridors[run.corridor].loads[run.first]
            arcs[_Loads(run.rank, first.id, run.size)].append(variable)
        return arcs

    def _add_lane_constraints(self, target: int) -> None:
        """The loads that enter a lane may share it with each other and with those that stay."""
        corridor, by_id = self._corridors[target], self.site.warehouse.by_id
        roomy = {variable: x for variable, x in self.clearings[target] if x.room}
        groups: dict[object, dict[_Loads, list[int]]] = defaultdict(dict)
        for loads, arcs in self._by_loads(target).items():
            groups[corridor.share.group(by_id[loads.first_load])][loads] = arcs
        chosen = []
        for by_loads in groups.values():
            member = by_id[next(iter(by_loads)).first_load]
            self._add_room_constraints(
                by_loads, {v: x for v, x in roomy.items() if corridor.shares(x, member)}
            )
            if len(groups) > 1:
                chosen.append(self.program.add_variable())
                for (_, _, size), arcs in by_loads.items():
                    self._link(arcs, {chosen[-1]: min(size, corridor.slots[-1])})
        if chosen:
            self._link(chosen, dict.fromkeys(roomy, 1))

    def _add_room_constraints(
        self, by_loads: dict[_Loads, list[int]], clearings: dict[int, Clearing]
    ) -> None:
        """The loads that enter a lane are accepted by its clearing, and fit its room."""
        runs, count = sorted(by_loads, reverse=True), 0
        entering: list[int] = []
        for run, following in zip(runs, [*runs[1:], None], strict=True):
            rank, _, size = run
            entering, count = entering + by_loads[run], count + size
            rooms = {v: x.room for v, x in clearings.items() if x.accepts >= rank}
            if len(runs) > 1 and any(room > size for room in rooms.values()):
                self._link(by_loads[run], {v: min(room, size) for v, room in rooms.items()})
            # While the same clearings accept the next run too, its row contains this one.
            next_rank = following.rank if following else 0
            if not following or any(next_rank <= x.accepts < rank for x in clearings.values()):
                self._link(entering, {v: min(room, count) for v, room in rooms.items()})

    def _arc_indicator(self, run: Run, target: int) -> int:
        """A variable that is 1 if any load takes an arc."""
        if run.size == 1:
            return self.arcs[target][run]
        if (run, target) not in self._used:
            self._used[run, target] = used = self.program.add_variable()
            room = max((x.room for _, x in self.clearings[target]), default=0)
            self._link([self.arcs[target][run]], {used: min(run.size, room)})
        return self._used[run, target]

    def _pair_indicator(self, source: int, target: int) -> int:
        """A variable that is 1 if any load goes from one lane to the other."""
        uses = [
            self._arc_indicator(run, target) for run in self.arcs[target] if run.corridor == source
        ]
        if len(uses) == 1:
            return uses[0]
        either = self.program.add_variable()
        for use in uses:
            self._link([use], {either: 1})
        return either

    def _eliminate_2_cycles(self, clock: Clock) -> None:
        """No two lanes trade loads, and no load enters a lane before a later one from its own."""
        between: dict[tuple[int, int], list[Run]] = defaultdict(list)
        for target, arcs in self.arcs.items():
            for run in arcs:
                between[run.corridor, target].append(run)
        for (source, target), there in clock.watch(between.items()):
            for front, behind in combinations(there, 2):
                if front.rank < behind.rank:
                    self.add_no_good_cut([(front, target), (behind, target)])
            if source < target and (back := between.get((target, source))):
                if len(there) == 1 or len(back) == 1:
                    for one in there:
                        for other in back:
                            self.add_no_good_cut([(one, target), (other, source)])
                    continue
                outward = self.program.add_variable()
                for run in there:
                    self._link([self._arc_indicator(run, target)], {outward: 1})
                for run in back:
                    self.program.add_constraint(
                        (self._arc_indicator(run, source), outward), upper=1
                    )

    def _link(self, these: list[int], those: Mapping[int, int]) -> None:
        """A linking constraint: the sum of these variables is at most the weighted sum of those."""
        self.program.add_constraint(
            [*these, *those], [1] * len(these) + [-x for x in those.values()], upper=0
        )


def add_accessibility_constraints(model: JointModel, cells: Iterable[Cell]) -> None:
    """Require of `model` that no more slots of these `cells` end sealed than the site had.

    Free slots in front of a lane's loads are open. Any other needs empty cells
    between it and some access point.
    """
    site, program, ends = model.site, model.program, _FinalOccupancy(model)
    sealed = {}
    for cell in cells:
        if (free := site.stacks[cell].free) and (ways := site.layout.approaches[cell]):
            if any(between == 0 for _, between in ways):
                continue
            sealed[variable := program.add_variable()] = free
            reasons = [variable, *ends.reached(cell), *(ends.clear(*way) for way in ways)]
            program.add_constraint(reasons, lower=1)
    program.add_constraint(list(sealed), list(sealed.values()), upper=sum(site.sealed.values()))


def add_empty_lane_constraints(model: JointModel) -> None:
    """Require of `model` that no more empty lanes are used up than each quota can spare."""
    site = model.site
    for quota, spare in site.spare_lanes.items():
        members = [i for i in model.clearings if quota in site.corridors[i].quotas]
        used, emptied = [], []
        for index in members:
            loads = len(site.corridors[index].loads)
            for variable, clearing, arrivals in model.endings(index):
                if not loads and arrivals:
                    used.append(variable)
                elif loads and not arrivals and clearing.leaving == loads:
                    emptied.append(variable)
        model.program.add_constraint(
            used + emptied, [1] * len(used) + [-1] * len(emptied), upper=max(0, spare)
        )


class _FinalOccupancy:
    """What becomes of each storage cell, in the model's variables."""

    def __init__(self, model: JointModel) -> None:
        self._model, self._site = model, model.site
        self._through: dict[Cell, list[tuple[int, int]]] = defaultdict(list)
        for index in model.clearings:
            for between, cell in enumerate(self._site.corridors[index].cells):
                self._through[cell].append((index, between))
        self._clear: dict[tuple[AccessPoint, int], int] = {}

    def reached(self, cell: Cell) -> list[int]:
        """The clearings whose room reaches into the cell."""
        return [
            variable
            for index, between in self._through[cell]
            for variable, clearing in self._model.clearings[index]
            if clearing.room > self._site.corridors[index].slots[between]
        ]

    def clear(self, point: AccessPoint, count: int) -> int:
        """A variable that is 1 only if so many cells from an access point end empty."""
        if (point, count) not in self._clear:
            program = self._model.program
            self._clear[point, count] = variable = program.add_variable()
            constant, terms = self._empty(self._site.layout.corridors[point][count - 1])
            program.add_constraint(
                [variable, *terms], [1, *(-x for x in terms.values())], upper=constant
            )
            if count > 1:
                program.add_constraint([variable, self.clear(point, count - 1)], [1, -1], upper=0)
        return self._clear[point, count]

    def _empty(self, cell: Cell) -> _Sum:
        stack, terms = self._site.stacks[cell], {}
        for index, between in self._through[cell] if stack.slots else ():
            first, end = self._site.corridors[index].slots[between : between + 2]
            for variable, clearing, arrivals in self._model.endings(index):
                left_free = clearing.room - arrivals >= end
                if stack.loads and left_free:
                    terms[variable] = 1
                elif not stack.loads and not left_free and clearing.room > first:
                    terms[variable] = -1
        return int(not stack.loads), terms
