"""The shortest plan that moves each load at most once, by solving and refining the joint model."""

from __future__ import annotations

import math
from collections.abc import Container, Iterator

from ....warehouse import Cell
from ....warehouse.network import Nearest
from ...clock import Clock
from ...lanes.division import whole
from ...lanes.pricing import Pricing
from ...program import OutOfWork, Relaxation
from ..candidate import Candidate
from ..greedy import greedy_plan
from ..incumbent import Incumbent
from .model import Assignment, JointModel, Offer
from .precedence import Precedence
from .runs import Arc, Run, runs_of
from .site_rules import keep_lanes_empty, keep_slots_open
from .tuning import TUNING


class Joint:
    """Works through the numbers of moves, from the lower bound up."""

    def __init__(self, pricing: Pricing, nearest: Nearest, best: Incumbent, seed: int) -> None:
        self._pricing, self._nearest, self._best, self._seed = pricing, nearest, best, seed
        self._divider = divider = pricing.divider
        self._site = divider.site
        self._block_of = {c: n for n, block in enumerate(divider.blocks) for c in block.corridors}
        self._moves = pricing.moves - 1
        self._exact = True  # every plan of `_moves` moves has that many leaving loads
        self._exhausted = True  # nothing more is to be had at `_moves`
        self._least = 0  # cost
        self._debt = 0.0  # work done beyond what was granted
        self._rows = 0  # about as many as the next model will have
        self._watched: dict[Cell, None] = {}  # those whose slots the model keeps open

    @property
    def useful(self) -> bool:
        best = self._best
        most = len(best.moves) if best.complete else len(self._site.warehouse.loads)
        return self._moves + self._exhausted <= most and self._rows <= TUNING.most_rows

    def improve(self, clock: Clock, work: float) -> None:
        """Go on until about `work`, in deterministic seconds, is spent."""
        self._debt = max(0.0, self._debt) - work
        while self._debt < 0 and self.useful and not self._best.proven:
            if self._exhausted:
                self._next_stage(clock)
            if not self.useful or self._rows * TUNING.work_per_row > work:
                return
            self._debt += self._round(clock, work)

    def _next_stage(self, clock: Clock) -> None:
        self._begin(self._moves + 1, clock)
        self._moves += 1

    def _begin(self, most: int, clock: Clock) -> None:
        """Set up for plans in which up to so many loads leave."""
        self._candidates = self._pricing.candidates(most, clock)
        self._exhausted, self._least, self._gap = False, 0, 0.0
        self._widenings = 0
        self._forbidden: list[list[Arc]] = []
        self._guessed = False  # something has been forbidden that may be possible
        self._offers: dict[Run, Offer] = {}
        self._accepts: dict[int, int] = {}
        self._rows, blocks = 0, self._divider.blocks
        for index in clock.watch(c for n in self._candidates.active for c in blocks[n].corridors):
            for run in runs_of(self._site, index, (x.leaving for x in self._candidates[index])):
                self._set_offer(run, TUNING.first_offer)
            if self._rows > TUNING.most_rows:
                return

    def _set_offer(self, run: Run, count: int) -> None:
        """Each arc has a row, and more for the loads that stand before its own."""
        known = len(self._offers[run].lanes) if run in self._offers else 0
        self._offers[run] = offer = self._offer(run, count)
        self._rows += (len(offer.lanes) - known) * (1 + run.first // (2 * run.size))

    def _offer(self, run: Run, count: int) -> Offer:
        """The nearest lanes that could take a run: `count` or more, and those no farther."""
        lanes: list[tuple[int, int]] = []
        room = 0
        for distance, target in self._targets(run):
            if len(lanes) >= count and room >= 2 * run.end and distance > lanes[-1][0]:
                return Offer(lanes, distance)
            lanes.append((distance, target))
            room += max(x.room for x in self._candidates[target])
        return Offer(lanes, None)

    def _targets(self, run: Run) -> Iterator[tuple[int, int]]:
        """The corridors that could take loads of a run, each after its distance, nearest first."""
        corridors, accepts, ruled = self._site.corridors, self._accepts, self._site.has_rules
        source = corridors[run.corridor]
        for distance, target in self._nearest.of(source.point):
            if target not in accepts:
                open_to = (x.accepts for x in self._candidates[target] if x.room)
                accepts[target] = max(open_to, default=0)
            if accepts[target] < run.rank:
                continue
            if ruled and not any(
                x.room and corridors[target].welcomes(x, source.loads[run.first])
                for x in self._candidates[target]
            ):
                continue
            if target != run.corridor or any(
                x.leaving == run.end and source.gains_by_shift(x.depth, run.end - 1)
                for x in self._candidates[target]
            ):
                yield distance, target

    def _widen(self, runs: list[Run], clock: Clock, also: Container[Run] = ()) -> bool:
        """Loads of the same rank in the same block would take their turn on the farther arc."""
        if not runs:
            return False
        self._widenings += 1
        kinds = {(self._block_of[run.corridor], run.rank) for run in runs}
        for run, offer in clock.watch(self._offers.items()):
            alike = (self._block_of[run.corridor], run.rank) in kinds
            if offer.farther is not None and (alike or run in also):
                self._set_offer(run, 2 * len(offer.lanes))
        return True

    def _watch(self, plan: Candidate) -> bool:
        """Mind the slots of each block in which a plan seals some. False if that is no news."""
        final, known = plan.set_back(), len(self._watched)
        if final.seals and not self._best.must_seal:
            cells = {cell for cell, change in final.sealed.items() if change > 0}
            self._watched |= dict.fromkeys([*self._site.sealed, *sorted(cells)])
            for block in self._divider.blocks:
                if not cells.isdisjoint(block.cells):
                    self._watched |= dict.fromkeys(block.cells)
        return len(self._watched) > known

    def _model(self, clock: Clock, once: bool = True) -> JointModel:
        blocks = set(self._candidates.active)
        blocks.update(self._block_of[t] for x in self._offers.values() for _, t in x.lanes)
        model = JointModel(
            self._divider, self._candidates, self._offers, sorted(blocks), clock, once
        )
        self._limit(model)
        if len(blocks) == len(self._divider.blocks):
            model.need_room()
        for arcs in self._forbidden if once else ():
            model.forbid(arcs)
        if self._watched and not self._best.must_seal:
            keep_slots_open(model, self._watched)
        keep_lanes_empty(model)
        return model

    def _limit(self, model: JointModel) -> None:
        model.limit(self._moves, self._moves, self._pricing.stuck)

    def _round(self, clock: Clock, work: float) -> float:
        """Solve the model once and refine it. Returns the work that this counts as."""
        model = self._model(clock)
        cost = model.program.size * TUNING.work_per_variable
        try:
            relaxed = model.program.relax(clock, work)
        except OutOfWork:
            return cost + 2 * work
        if relaxed is None:
            self._prove(math.inf, clock)
            return cost
        self._prove(relaxed.objective, clock)
        # The longer widening has gone on, the farther it looks ahead.
        soon = model.nearly_too_near(relaxed.reduced_costs, self._widenings * self._cell_cost)
        if self._exhausted or self._widen(model.too_near(relaxed.values), clock, soon):
            return cost
        if relaxed.whole:
            self._take(model, relaxed.values, relaxed.objective, clock)
            return cost
        return cost + self._round_whole(model, relaxed, clock, work)

    @property
    def _cell_cost(self) -> float:
        """Of driving the width of one cell."""
        layout = self._site.layout
        return self._site.cost.travel * layout.cell_size / layout.network.unit

    def _round_whole(
        self, model: JointModel, relaxed: Relaxation, clock: Clock, work: float
    ) -> float:
        """Search among the variables whose reduced cost allows a plan near the bound."""
        upper, costs = self._upper, relaxed.reduced_costs
        reach = min(self._least + self._gap, upper - 1)
        if sum(cost <= reach - relaxed.objective for cost in costs) > TUNING.few_free * len(costs):
            reach = upper - 1 if self._gap and upper < math.inf else reach
        without = [v for v, cost in enumerate(costs) if cost > reach - relaxed.objective + 1e-3]
        beyond = min((costs[v] for v in without), default=math.inf)
        solution = model.program.solve(clock, work, self._seed, without)
        self._prove(min(solution.bound, relaxed.objective + beyond), clock)
        if solution.values is not None:
            self._take(model, solution.values, solution.objective, clock)
        if solution.objective > solution.bound + 0.5:
            return work
        if solution.objective > reach:
            self._gap = min(2 * (self._gap + self._cell_cost), solution.objective - self._least)
        free = model.program.size - len(without)
        return TUNING.work_per_search + free * TUNING.work_per_free_variable

    @property
    def _upper(self) -> float:
        """The cost that a solution must stay below to be of use."""
        best = self._best
        counts = best.cost.counts_moves and len(best.moves) > self._moves
        return best.value.cost if best.complete and not counts else math.inf

    def _take(self, model: JointModel, values: list[float], cost: float, clock: Clock) -> None:
        """Make a plan of a whole solution, and forbid what keeps it from being one as it is."""
        assignment = model.read(values, self._pricing.choice)
        precedence = Precedence(self._site, *assignment, clock)
        cycles = precedence.cycles()
        self._forbidden += cycles
        refined = self._widen(model.too_near(values), clock) or bool(cycles)
        if precedence.mend(self._nearest):
            plan = Candidate(self._site, *precedence.plan())
            self._best.consider(plan)
            if not (self._watch(plan) or refined):
                self._accept(plan, assignment, cost)
        elif not self._best.fewest_moves:
            self._best.offer(*greedy_plan(self._site, assignment.choice, self._nearest, clock))
        self._prove(self._least, clock)

    def _accept(self, plan: Candidate, assignment: Assignment, cost: float) -> None:
        """The model knows nothing of what loads can bear, so a solution may still fail."""
        corridors, arcs = list(assignment.choice), list(assignment.loads)
        failed = {corridors[lane] for lane in plan.refusing}
        if failed or (plan.set_back().seals and not self._best.must_seal):
            self._guessed = True
            self._exact = False  # other clearings, or another order, may have served these arcs
            groups = [[arc for arc in arcs if arc[1] == lane] for lane in sorted(failed)]
            self._forbidden += groups or [arcs]
        elif cost < self._least + 0.5:
            self._exhausted = True

    def _prove(self, cost: float, clock: Clock) -> None:
        best, by_rule = self._best, bool(self._watched)
        if cost == math.inf:
            self._exhausted = True
            if self._exact:
                best.prove(self._moves + 1, by_rule=by_rule)
                self._exact = not self._has_room(clock)
            return
        self._least = whole(max(self._least, cost))
        if self._exact:
            best.prove(self._moves, self._least, by_rule=by_rule)
        if best.complete and (len(best.moves), best.value.cost) <= (self._moves, self._least):
            self._exhausted = True

    def _has_room(self, clock: Clock) -> bool:
        """False only if this many leaving loads fit no clearings, however often they are moved."""
        if self._watched or self._site.has_rules:
            model = self._model(clock, once=False)
        else:
            blocks = range(len(self._divider.blocks))
            model = JointModel(self._divider, self._candidates, {}, blocks, clock)
            model.limit(self._moves, self._moves, self._pricing.stuck)
            model.need_room()
        return model.program.solve(clock, TUNING.work_for_room, self._seed).bound < math.inf
