"""The shortest plan that moves each load at most once, by solving and refining the joint model.

Arcs are added where a solution uses an overflow arc. Cycles of moves that wait for each other, and
sealed slots, are cut off by lazy constraints. Work is in CP-SAT's deterministic seconds.
"""

from __future__ import annotations

import math
from itertools import accumulate
from typing import NamedTuple

from ....warehouse import Cell
from ....warehouse.network import Nearest
from ...clock import Clock
from ...lanes.column_generation import ColumnGeneration
from ...lanes.corridors import Corridor
from ...program import EPSILON, TIGHT, OutOfWork, Relaxation, integer_bound
from ..incumbent import CandidatePlan, Incumbent
from .arcs import Arc, ArcSets
from .flow import offer_flow_plan_for
from .model import Assignment, JointModel, add_accessibility_constraints, add_empty_lane_constraints
from .precedence import Precedence

# CP-SAT's dense cuts and later presolves cost more than they gain, by 2 to 4 times.
_SETTINGS = (
    f"{TIGHT} max_presolve_iterations:1 add_mir_cuts:false add_cg_cuts:false "
    "search_branching:PSEUDO_COST_SEARCH"
)
_ROUNDING_SETTINGS = f"{_SETTINGS} relative_gap_limit:0.02"
_ROUNDING_GAP = 1.1  # times the bound, beyond which a plan is sought before the proof
_AMPLE_ROOM = 0.5  # free slots for each move; with fewer, moves wait for each other
_LOOK_AHEAD = 4  # cells; a run that is so close to needing more arcs gets them too
_GAP_PER_FRACTION = 0.04  # cells that the optimum lies above a relaxation; measured
_FEW_FREE = 0.4  # of the variables; fixing any more hardly speeds up CP-SAT
_BOUND_WORK = 1.0  # for the bound on plans that move a load twice

# Measured work.
_WORK_PER_ROW = 1e-5  # an iteration is not begun with less
_WORK_PER_VARIABLE = 2e-5  # of building and relaxing the model
_WORK_PER_PIVOT = 2.5e-8  # and row
_WORK_PER_LOAD = 2e-3  # of a flow
_WORK_PER_SEARCH = 0.05  # of starting CP-SAT
_WORK_PER_FREE_VARIABLE = 1e-4  # of its search


class _Relaxed(NamedTuple):
    version: object  # of the model
    model: JointModel
    relaxation: Relaxation


class JointSolver:
    """Solves the joint model for each number of moves, from the bound of `columns` up.

    `nearest` is over the site's corridors, `best` gets plans and bounds, and `seed` is CP-SAT's.
    """

    def __init__(
        self, columns: ColumnGeneration, nearest: Nearest, best: Incumbent, seed: int
    ) -> None:
        self._columns, self._nearest, self._best, self._seed = columns, nearest, best, seed
        self._divider, self._site = columns.divider, best.site
        self._moves = columns.moves - 1
        self._is_exact = True  # every plan of `_moves` moves has that many leaving loads
        self._exhausted = True  # nothing more is to be had at `_moves`
        self._lower = 0  # a bound on the cost at `_moves`
        self._debt = 0.0  # work done beyond what was granted
        self._too_large = False
        self._accessibility_cells: dict[Cell, None] = {}  # the model counts their sealed slots
        self._rounded: _Relaxed | None = None
        # Whether its solutions can be driven, more or less as they are. The last one decides.
        self.promising = self._site.free >= _AMPLE_ROOM * columns.moves

    @property
    def useful(self) -> bool:
        """Whether it may still find a better plan or bound."""
        best = self._best
        max_moves = len(best.moves) if best.complete else len(self._site.warehouse.loads)
        next_moves = self._moves + 1 if self._exhausted else self._moves
        return next_moves <= max_moves and not self._too_large

    def improve(self, clock: Clock, work: float) -> None:
        """Go on until about `work` is spent. Raises OutOfTime if `clock` expires."""
        self._debt = max(0.0, self._debt) - work
        while self._debt < 0 and self.useful and not self._best.proven:
            if self._exhausted:
                self._next_stage(clock)
            self._too_large = self._arc_sets.too_large
            if not self.useful or self._arc_sets.rows * _WORK_PER_ROW > work:
                return
            self._debt += self._iterate(clock, work)
        if self._exhausted or self._upper <= _ROUNDING_GAP * self._lower:
            return
        if self._relaxed and self._relaxed is not self._rounded:
            self._rounded = self._relaxed
            self._debt += self._round_relaxation(self._relaxed, clock, work)

    @property
    def _upper(self) -> float:
        """The cost that a solution must stay below to be of use."""
        best = self._best
        has_more_moves = best.cost.counts_moves and len(best.moves) > self._moves
        return best.value.cost if best.complete and not has_more_moves else math.inf

    @property
    def _version(self) -> object:
        """Equal for as long as the model stays the same."""
        cuts = len(self._lazy_constraints), len(self._accessibility_cells)
        return self._arc_sets.widenings, cuts, self._best.must_seal

    @property
    def _cell_cost(self) -> float:
        """Of driving the width of one cell."""
        layout = self._site.layout
        return self._site.cost.travel * layout.cell_size / layout.network.unit

    def _next_stage(self, clock: Clock) -> None:
        self._begin_stage(self._moves + 1, clock)
        self._moves += 1

    def _begin_stage(self, max_leaving: int, clock: Clock) -> None:
        self._candidates = self._columns.candidates(max_leaving, clock)
        self._arc_sets = ArcSets(self._divider, self._candidates, self._nearest, clock)
        self._exhausted, self._lower, self._gap = False, 0, 0.0
        self._lazy_constraints: list[list[Arc]] = []
        self._has_heuristic_cuts = False  # which may have cut off a plan that can be driven
        self._relaxed: _Relaxed | None = None

    def _model(self, clock: Clock, once: bool = True) -> JointModel:
        model = JointModel(self._divider, self._candidates, self._arc_sets, clock, once)
        self._complete_model(model)
        for arcs in self._lazy_constraints if once else ():
            model.add_no_good_cut(arcs)
        if self._accessibility_cells and not self._best.must_seal:
            add_accessibility_constraints(model, self._accessibility_cells)
        add_empty_lane_constraints(model)
        return model

    def _complete_model(self, model: JointModel) -> None:
        model.limit_moves(self._moves, self._moves, self._columns.stuck)

    def _iterate(self, clock: Clock, work: float) -> float:
        """Solve the model once and refine it. Returns the work that this counts as."""
        if self._relaxed and self._relaxed.version == self._version:
            return self._solve_integer(self._relaxed.model, self._relaxed.relaxation, clock, work)
        model = self._model(clock)
        spent = model.program.size * _WORK_PER_VARIABLE
        try:
            relaxation = model.program.solve_relaxation(clock, work)
        except OutOfWork:
            return spent + 2 * work
        if relaxation is None:
            self._prove(math.inf, clock)
            return spent
        spent += relaxation.pivots * len(relaxation.duals) * _WORK_PER_PIVOT
        overflowing = model.runs_on_overflow(relaxation.values)
        if overflowing or not relaxation.is_integral:
            self._relaxed = _Relaxed(self._version, model, relaxation)
        self._prove(relaxation.objective, clock)
        # The longer widening has gone on, the farther it looks ahead.
        margin = (self._arc_sets.widenings + _LOOK_AHEAD) * self._cell_cost
        near = model.runs_near_overflow(relaxation.reduced_costs, margin)
        if self._exhausted or self._arc_sets.widen(overflowing, clock, near):
            return spent
        if relaxation.is_integral:
            self._check_solution(model, relaxation.values, relaxation.objective, clock)
            return spent
        return spent + self._solve_integer(model, relaxation, clock, work)

    def _solve_integer(
        self, model: JointModel, relaxation: Relaxation, clock: Clock, work: float
    ) -> float:
        """Reduced-cost fixing: search only the variables that allow a plan near the bound."""
        upper, costs, objective = self._upper, relaxation.reduced_costs, relaxation.objective
        self._gap = self._gap or int(
            relaxation.fractional_count * _GAP_PER_FRACTION * self._cell_cost
        )
        target = min(self._lower + self._gap, upper - 1)
        free = sum(cost <= target - objective for cost in costs)
        if free > _FEW_FREE * len(costs) and self._gap and upper < math.inf:
            target = upper - 1
        fixed = [index for index, cost in enumerate(costs) if cost > target - objective + 1e-3]
        bound_if_unfixed = objective + min((costs[index] for index in fixed), default=math.inf)
        solution = model.program.solve(clock, work, self._seed, fixed, _SETTINGS)
        self._prove(min(solution.bound, bound_if_unfixed), clock)
        if solution.values is not None:
            self._check_solution(model, solution.values, solution.objective, clock)
        if solution.objective > solution.bound + 0.5:
            return work
        if solution.objective > target:
            self._gap = min(2 * (self._gap + self._cell_cost), solution.objective - self._lower)
        return _WORK_PER_SEARCH + (len(costs) - len(fixed)) * _WORK_PER_FREE_VARIABLE

    def _round_relaxation(self, relaxed: _Relaxed, clock: Clock, work: float) -> float:
        """A good plan long before the proof: by a flow, on clearings that the relaxation uses."""
        model, values, known = relaxed.model, relaxed.relaxation.values, self._columns.choice
        used, spent = set(known.items()), 0.0
        for index, clearings in model.clearings.items():
            used.update((index, x) for variable, x in clearings if values[variable] > EPSILON)
        while True:
            unused = [
                variable
                for index, clearings in model.clearings.items()
                if self._site.corridors[index].cells[0] not in self._accessibility_cells
                for variable, clearing in clearings
                if (index, clearing) not in used
            ]
            solution = model.program.solve(clock, work, self._seed, unused, _ROUNDING_SETTINGS)
            if solution.values is None:
                self.promising &= solution.bound == math.inf
                return spent + (_WORK_PER_SEARCH if self.promising else work)
            choice = model.read(solution.values, known).choice
            plan = offer_flow_plan_for(choice, self._nearest, self._best, clock)
            self.promising = plan.blocking <= self._columns.stuck
            spent += _WORK_PER_SEARCH + self._moves * _WORK_PER_LOAD
            if not (self.promising and self._add_accessibility_cuts(plan)):
                return spent
            model = self._model(clock)

    def _check_solution(
        self, model: JointModel, values: list[float], cost: float, clock: Clock
    ) -> None:
        """Make a plan of an integer solution, and add the lazy constraints that it violates."""
        assignment = model.read(values, self._columns.choice)
        precedence = Precedence(self._site, assignment, clock)
        cycles = precedence.cycles()
        self._lazy_constraints += cycles
        widened = self._arc_sets.widen(model.runs_on_overflow(values), clock)
        self.promising = precedence.repair(self._nearest)
        if self.promising:
            plan = CandidatePlan(self._site, *precedence.plan())
            self._best.consider(plan)
            if not (self._add_accessibility_cuts(plan) or widened or cycles):
                self._accept_or_cut_off(plan, assignment, cost)
        self._prove(self._lower, clock)

    def _add_accessibility_cuts(self, plan: CandidatePlan) -> bool:
        """Count the sealed slots of each block in which a plan seals some.

        Returns whether a constraint was added.
        """
        final, count_before = plan.deepened, len(self._accessibility_cells)
        if final.seals and not self._best.must_seal:
            cells = {cell for cell, change in final.sealed_change.items() if change > 0}
            self._accessibility_cells |= dict.fromkeys([*self._site.sealed, *sorted(cells)])
            for block in self._divider.blocks:
                if not cells.isdisjoint(block.cells):
                    self._accessibility_cells |= dict.fromkeys(block.cells)
        return len(self._accessibility_cells) > count_before

    def _accept_or_cut_off(self, plan: CandidatePlan, assignment: Assignment, cost: float) -> None:
        """The model knows nothing of what loads can bear, so a solution may still fail."""
        corridors, arcs = list(assignment.choice), list(assignment.loads)
        refusing = sorted(corridors[lane] for lane in plan.refusing_lanes)
        if refusing or (plan.deepened.seals and not self._best.must_seal):
            # Other clearings, or another order, may have served these arcs.
            self._has_heuristic_cuts, self._is_exact = True, False
            by_lane = [[arc for arc in arcs if arc[1] == lane] for lane in refusing]
            self._lazy_constraints += by_lane or [arcs]
        elif cost < self._lower + 0.5:
            self._exhausted = True

    def _prove(self, cost: float, clock: Clock) -> None:
        """Note a lower bound on the cost at this stage; infinite if it has no solution."""
        best, assumes_no_sealing = self._best, bool(self._accessibility_cells)
        if cost == math.inf:
            if self._is_exact:
                best.prove(self._moves + 1, assumes_no_sealing=assumes_no_sealing)
            # With one move more, a load may move twice, which the model does not allow.
            self._exhausted, self._is_exact = True, False
            return
        self._lower = integer_bound(max(self._lower, cost))
        if self._is_exact:
            best.prove(self._moves, self._lower, assumes_no_sealing=assumes_no_sealing)
        if best.complete and (len(best.moves), best.value.cost) <= (self._moves, self._lower):
            self._exhausted = True


class TimedJointSolver(JointSolver):
    """The same for the least robot time, where depth counts and more moves may pay.

    It solves first with the fewest moves, and then with any number, which alone gives a proof.
    """

    _any_moves = False
    _solvable = False  # with `_moves` moves
    _twice_bound = 0  # on plans that move some load twice
    _picks: int | None = None

    @property
    def useful(self) -> bool:
        """Whether it may still find a better plan or bound."""
        if not self._solvable:
            return super().useful
        return not (self._any_moves and self._exhausted) and not self._too_large

    def _next_stage(self, clock: Clock) -> None:
        best = self._best
        if self._picks is None:
            self._picks = self._picks_lower_bound(clock)
        best.prove_picks(self._picks)
        if not self._solvable:
            super()._next_stage(clock)
            return
        self._any_moves, max_leaving = True, len(self._site.warehouse.loads)
        if best.complete:
            max_leaving = (best.value.cost - self._picks) // self._site.cost.cheapest_move
        self._begin_stage(max_leaving, clock)

    def _picks_lower_bound(self, clock: Clock) -> int:
        """What fetching the blocking loads adds to the cheapest moves, on the best division."""
        cost, costs = self._site.cost, []
        if self._columns.stuck:
            return 0
        for corridor in clock.watch(self._site.corridors):
            each = (self._visit(corridor, place) - cost.cheapest_visit for place in corridor.places)
            sums = list(accumulate(each, initial=0))
            # In moves, since a load that is left out costs `STUCK` of those.
            costs.append([sums[count] / cost.cheapest_move for count in corridor.blocking])
        return max(
            0, int(sum(self._divider.divide(costs, clock).bounds) * cost.cheapest_move + 1e-6)
        )

    def _visit(self, corridor: Corridor, place: int) -> int:
        return self._site.cost.visit(corridor.point, corridor.depth_of(place))

    def _complete_model(self, model: JointModel) -> None:
        """The picks of each clearing and the drops of each ending have their price too."""
        if self._any_moves:
            model.limit_moves(0, math.inf, self._columns.stuck)
        else:
            super()._complete_model(model)
        for index, clearings in model.clearings.items():
            corridor, handling = self._site.corridors[index], self._site.cost.handling
            picks = [0, *accumulate(handling + self._visit(corridor, x) for x in corridor.places)]
            for variable, clearing in clearings:
                model.program.add_cost(variable, picks[clearing.leaving])
            for variable, clearing, arrivals in model.endings(index) if index in model.arcs else ():
                places = range(clearing.room - arrivals, clearing.room)
                model.program.add_cost(variable, sum(self._visit(corridor, x) for x in places))

    def _prove(self, cost: float, clock: Clock) -> None:
        best = self._best
        if cost == math.inf and not self._solvable:
            super()._prove(cost, clock)
            return
        self._solvable |= best.fewest_moves or self._exhausted
        if cost < math.inf:
            self._lower = integer_bound(max(self._lower, cost))
        self._exhausted |= cost == math.inf or (best.complete and best.value.cost <= self._lower)
        if self._any_moves and not (self._has_heuristic_cuts or self._columns.stuck):
            if self._exhausted or not self._twice_bound:
                self._raise_twice_bound(clock)
            best.prove_cost(min(self._lower, self._twice_bound))

    def _raise_twice_bound(self, clock: Clock) -> None:
        """Such a plan costs a move more than carrying each load straight to where it ends."""
        program = self._model(clock, once=False).program
        try:
            if self._exhausted:
                bound = program.solve(clock, _BOUND_WORK, self._seed).bound
            else:
                relaxation = program.solve_relaxation(clock, _BOUND_WORK)
                bound = relaxation.objective if relaxation else math.inf
        except OutOfWork:
            return
        finite = integer_bound(min(max(bound, 0), 2**52))
        self._twice_bound = max(self._twice_bound, finite + self._site.cost.cheapest_move)
