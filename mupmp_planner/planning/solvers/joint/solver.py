"""The shortest plan that moves each load at most once, by solving and refining the joint model."""

from __future__ import annotations

import math

from ....warehouse import Cell
from ....warehouse.network import Nearest
from ...clock import Clock
from ...lanes.division import whole
from ...lanes.pricing import Candidates, Pricing
from ...program import EPSILON, OutOfWork, Relaxation
from ..candidate import Candidate
from ..greedy import greedy_plan
from ..incumbent import Incumbent
from .model import Assignment, JointModel, keep_lanes_empty, keep_slots_open
from .offers import TUNING, Arc, Offers
from .precedence import Precedence


class Joint:
    """Works through the numbers of moves, from the lower bound up."""

    def __init__(self, pricing: Pricing, nearest: Nearest, best: Incumbent, seed: int) -> None:
        self._pricing, self._nearest, self._best, self._seed = pricing, nearest, best, seed
        self._divider = divider = pricing.divider
        self._site = divider.site
        self._moves = pricing.moves - 1
        self._exact = True  # every plan of `_moves` moves has that many leaving loads
        self._exhausted = True  # nothing more is to be had at `_moves`
        self._least = 0  # cost
        self._debt = 0.0  # work done beyond what was granted
        self._offers = Offers(divider, Candidates(lambda _: iter(()), 0), nearest, Clock())
        self._watched: dict[Cell, None] = {}  # those whose slots the model keeps open
        # Whether its solutions can be driven, more or less as they are. The last one decides.
        self.promising = self._site.free >= TUNING.ample_room * pricing.moves
        self._rounded: Relaxation | None = None

    @property
    def useful(self) -> bool:
        best = self._best
        most = len(best.moves) if best.complete else len(self._site.warehouse.loads)
        return self._moves + self._exhausted <= most and self._offers.rows <= TUNING.most_rows

    def improve(self, clock: Clock, work: float) -> None:
        """Go on until about `work`, in deterministic seconds, is spent."""
        self._debt = max(0.0, self._debt) - work
        while self._debt < 0 and self.useful and not self._best.proven:
            if self._exhausted:
                self._next_stage(clock)
            if not self.useful or self._offers.rows * TUNING.work_per_row > work:
                return
            self._debt += self._round(clock, work)
        poor = not self._exhausted and self._upper > TUNING.poor * self._least
        if poor and self._relaxed and self._relaxed[2] is not self._rounded:
            _, model, self._rounded = self._relaxed
            self._debt += self._round_off(model, self._rounded, clock, work)

    def _round_off(
        self, model: JointModel, relaxed: Relaxation, clock: Clock, work: float
    ) -> float:
        """A good plan long before the proof: by flows, on clearings that the relaxation uses."""
        from .flow import offer_flow_on

        known, corridors, spent = self._pricing.choice, self._site.corridors, 0.0
        used = set(known.items())
        for index, clearings in model.clearings.items():
            used.update((index, x) for v, x in clearings if relaxed.values[v] > EPSILON)
        while True:
            unused = [
                variable
                for index, clearings in model.clearings.items()
                if corridors[index].cells[0] not in self._watched
                for variable, clearing in clearings
                if (index, clearing) not in used
            ]
            solution = model.program.solve(clock, work, self._seed, unused, TUNING.rough_settings)
            if solution.values is None:
                self.promising &= solution.bound == math.inf
                return spent + (TUNING.work_per_search if self.promising else work)
            choice = model.read(solution.values, known).choice
            plan = offer_flow_on(choice, self._nearest, self._best, clock)
            self.promising = plan.blocking <= self._pricing.stuck
            spent += TUNING.work_per_search + self._moves * TUNING.work_per_load
            if not (self.promising and self._watch(plan)):
                return spent
            model = self._model(clock)

    def _next_stage(self, clock: Clock) -> None:
        self._begin(self._moves + 1, clock)
        self._moves += 1

    def _begin(self, most: int, clock: Clock) -> None:
        """Set up for plans in which up to so many loads leave."""
        self._candidates = self._pricing.candidates(most, clock)
        self._offers = Offers(self._divider, self._candidates, self._nearest, clock)
        self._exhausted, self._least, self._gap = False, 0, 0.0
        self._forbidden: list[list[Arc]] = []
        self._guessed = False  # something has been forbidden that may be possible
        self._relaxed: tuple[object, JointModel, Relaxation] | None = None  # after `_refinements`

    def _watch(self, plan: Candidate) -> bool:
        """Mind the slots of each block in which a plan seals some. False if that is no news."""
        final, known = plan.set_back, len(self._watched)
        if final.seals and not self._best.must_seal:
            cells = {cell for cell, change in final.sealed.items() if change > 0}
            self._watched |= dict.fromkeys([*self._site.sealed, *sorted(cells)])
            for block in self._divider.blocks:
                if not cells.isdisjoint(block.cells):
                    self._watched |= dict.fromkeys(block.cells)
        return len(self._watched) > known

    def _model(self, clock: Clock, once: bool = True) -> JointModel:
        blocks = self._offers.blocks()
        model = JointModel(self._divider, self._candidates, self._offers, blocks, clock, once)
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
        if self._relaxed and self._relaxed[0] == self._refinements:
            return self._round_whole(*self._relaxed[1:], clock, work)
        model = self._model(clock)
        cost = model.program.size * TUNING.work_per_variable
        try:
            relaxed = model.program.relax(clock, work)
        except OutOfWork:
            return cost + 2 * work
        if relaxed is None:
            self._prove(math.inf, clock)
            return cost
        cost += relaxed.pivots * len(relaxed.duals) * TUNING.work_per_pivot
        if not relaxed.whole or model.too_near(relaxed.values):
            self._relaxed = self._refinements, model, relaxed
        self._prove(relaxed.objective, clock)
        # The longer widening has gone on, the farther it looks ahead.
        ahead = self._offers.widenings + TUNING.look_ahead
        soon = model.nearly_too_near(relaxed.reduced_costs, ahead * self._cell_cost)
        if self._exhausted or self._offers.widen(model.too_near(relaxed.values), clock, soon):
            return cost
        if relaxed.whole:
            self._take(model, relaxed.values, relaxed.objective, clock)
            return cost
        return cost + self._round_whole(model, relaxed, clock, work)

    @property
    def _refinements(self) -> object:
        """Equal for as long as the model stays the same."""
        return (
            self._offers.widenings,
            len(self._forbidden),
            len(self._watched),
            self._best.must_seal,
        )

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
        self._gap = self._gap or int(relaxed.fractions * TUNING.gap_per_fraction * self._cell_cost)
        reach = min(self._least + self._gap, upper - 1)
        if sum(cost <= reach - relaxed.objective for cost in costs) > TUNING.few_free * len(costs):
            reach = upper - 1 if self._gap and upper < math.inf else reach
        without = [v for v, cost in enumerate(costs) if cost > reach - relaxed.objective + 1e-3]
        beyond = min((costs[v] for v in without), default=math.inf)
        solution = model.program.solve(clock, work, self._seed, without, TUNING.settings)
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
        self._forbidden += precedence.shortest(cycles)
        refined = self._offers.widen(model.too_near(values), clock) or bool(cycles)
        self.promising = precedence.mend(self._nearest)
        if self.promising:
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
        if failed or (plan.set_back.seals and not self._best.must_seal):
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
