"""The default solver, which chooses the division into lanes together with the moves.

Work is deterministic time: counted steps, roughly in seconds. So the same input gives the same plan
on any machine, unless the time limit comes first.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

from ...warehouse.network import Nearest
from ..clock import Clock, OutOfTime
from ..lanes.column_generation import ColumnGeneration
from ..lanes.division import Divider, min_blocking_lanes
from ..lanes.lane import lanes_of
from ..lanes.step1 import fix_lanes
from ..options import Options
from .greedy import greedy_plan
from .incumbent import Incumbent
from .joint.flow import offer_flow_plan
from .joint.solver import JointSolver, TimedJointSolver
from .physical.solver import PhysicalSearch
from .search.exact import IterativeDeepening
from .search.heuristic import HeuristicSearch
from .tidy import tidy

# Shares of the time that is left.
_BOUND_SHARE = 0.25
_FLOW_SHARE = 0.85  # the rest is enough for a greedy plan
_TIDY_SHARE = 0.03

_MOVES_FOR_FLOW = 150  # from here on, a flow comes well before the integer program's first plan
_NEAR_BOUND_RATIO, _NEAR_BOUND_SLACK = 1.15, 2  # moves up to which each load may move only once
_LONG_PLAN_RATIO = 1.1  # of the distance to its bound
_GAP_WEIGHT = 10.0  # in blocking loads, for a division that is unlikely to seal slots
_FIRST_WORK, _LATE_WORK, _MAX_WORK = 0.05, 1.0, 60.0  # of one round
_HIGH_EFFORT = 6.0  # times that, for a method that is likely to end the search
_LOW_EFFORT = 0.1  # and for one that is not


def solve(divider: Divider, best: Incumbent, options: Options, clock: Clock) -> None:
    """Offer ever better plans and bounds, until they meet or the time is up.

    Args:
        divider: The site's divisions into lanes.
        best: The incumbent, which gets the plans and bounds.
        options: The seed, the cores, and whether lanes are fixed or any side is wanted.
        clock: The time limit.

    Raises:
        OutOfTime: `clock` has expired. `best` has all that was found.
    """
    if options.fixed_lanes:
        divider = Divider(divider.site, fix_lanes(divider.site, clock))
    has_articles = any(load.sku for load in best.site.warehouse.loads)
    search_clock = clock.share(1 - _TIDY_SHARE) if has_articles else clock
    with suppress(OutOfTime):
        phases = _Phases(divider, best, options, search_clock)
        phases.bound_by_column_generation()
        phases.construct_plan()
        work = _FIRST_WORK
        while not best.proven:
            phases.solve_integer_program(work)
            phases.search_by_rollouts(work)
            phases.deepen_iteratively(work)
            phases.search_physical_moves(work)
            if phases.are_exhausted(work):
                break
            work = min(3 * work, _MAX_WORK)
        phases.go_beyond_lanes()
    if has_articles:
        tidy(best, clock)


class _Phases:
    """The methods of `auto`, and how much work each is worth. All raise OutOfTime."""

    def __init__(self, divider: Divider, best: Incumbent, options: Options, clock: Clock) -> None:
        self._divider, self._best, self._options, self._clock = divider, best, options, clock
        points = [corridor.point for corridor in best.site.corridors]
        self._nearest = Nearest(best.site.layout.network, points)
        self._columns = ColumnGeneration(divider, clock)
        self._heuristic = HeuristicSearch(best, options.seed, options.cores)
        self._physical = PhysicalSearch(best)

    @cached_property
    def _joint(self) -> JointSolver:
        solver = JointSolver if self._best.cost.counts_moves else TimedJointSolver
        return solver(self._columns, self._nearest, self._best, self._options.seed)

    @cached_property
    def _exact(self) -> IterativeDeepening:
        return IterativeDeepening(self._divider, self._best)

    def bound_by_column_generation(self) -> None:
        """The fewest loads that must leave their lanes, over all divisions."""
        best, columns, fixed = self._best, self._columns, self._divider.fixed
        stuck = columns.stuck + (best.left_out(lanes_of(best.site, fixed)) if fixed else 0)
        best.prove_blocking(stuck)
        with suppress(OutOfTime):
            columns.solve(self._clock.share(_BOUND_SHARE), self._options.seed)
        if columns.moves > len(best.site.warehouse.loads):
            best.prove_blocking(stuck + 1)
        else:
            best.prove(columns.moves)

    def construct_plan(self) -> None:
        """Move just those loads: by a min-cost flow, or greedily. Rollouts do what that leaves."""
        best, columns, clock = self._best, self._columns, self._clock
        if columns.moves >= _MOVES_FOR_FLOW and columns.fits:
            with suppress(OutOfTime):
                offer_flow_plan(columns, self._nearest, best, clock.share(_FLOW_SHARE))
        if not best.complete:
            lanes, steps = greedy_plan(best.site, columns.choice, self._nearest, clock)
            best.offer(lanes, steps)
            if best.blocking > best.blocking_lower_bound:
                self._heuristic.add(lanes, steps, clock)

    def solve_integer_program(self, work: float) -> None:
        """The shortest plan that moves each load once, with lazy constraints."""
        self._clock.check()
        joint, near_bound = self._joint, self._is_near_bound()
        if self._meets_move_bound():
            factor = _HIGH_EFFORT if joint.promising or work == _FIRST_WORK else 1
        elif near_bound and joint.promising:
            factor = _HIGH_EFFORT if work == _FIRST_WORK else 1
        else:
            factor = _LOW_EFFORT
        if (work == _FIRST_WORK and near_bound) or not self._exact.likely_to_finish:
            joint.improve(self._clock, work * factor)

    def search_by_rollouts(self, work: float) -> None:
        """Beam search, and ruin and recreate, for loads that must move more than once."""
        best, heuristic, clock = self._best, self._heuristic, self._clock
        if best.proven:
            return
        if self._is_left_to_integer_program():
            is_long = best.distance > _LONG_PLAN_RATIO * best.distance_lower_bound
            if best.cost.counts_moves and is_long and work > _FIRST_WORK:
                heuristic.shorten(clock, work)
            return
        heuristic.add(best.lanes, best.steps, clock)
        if not heuristic.rounds:
            for gap_weight in (0.0, _GAP_WEIGHT):
                heuristic.add(min_blocking_lanes(self._divider, clock, gap_weight), [], clock)
        heuristic.improve(clock, work)

    def deepen_iteratively(self, work: float) -> None:
        """Branch and bound, which proves plans on a few lanes."""
        if not (self._best.proven or self._is_left_to_integer_program()):
            factor = _HIGH_EFFORT if self._exact.likely_to_finish else _LOW_EFFORT
            self._exact.run(self._clock, work * factor)

    def search_physical_moves(self, work: float) -> None:
        """It is deferred near the bound, since a better physical plan voids the bound on lanes."""
        best = self._best
        if self._options.fixed_lanes or best.proven:
            return
        if work >= _LATE_WORK or not self._is_near_bound():
            lanes_fail = best.blocking or best.seals or best.physical
            self._physical.improve(self._clock, work if lanes_fail else work * _LOW_EFFORT)

    def are_exhausted(self, work: float) -> bool:
        """Whether every plan on lanes has been tried, though rules leave the optimum unproven."""
        if self._best.proven or self._is_left_to_integer_program():
            return False
        return self._exact.finished and (work >= _LATE_WORK or not self._joint.useful)

    def go_beyond_lanes(self) -> None:
        """Physical moves, where the best plan on lanes fails or may be beaten."""
        if not self._options.fixed_lanes:
            self._physical.finish(self._clock, self._options.any_side)

    def _meets_move_bound(self) -> bool:
        """Whether the plan has the fewest moves, although it may seal slots."""
        best = self._best
        sorts = best.blocking <= best.blocking_lower_bound
        return sorts and len(best.moves) <= best.moves_lower_bound

    def _is_near_bound(self) -> bool:
        """Whether the moves are so near their bound that moving each load once may do."""
        best = self._best
        sorts = best.blocking <= best.blocking_lower_bound
        return (
            sorts
            and len(best.moves) <= _NEAR_BOUND_RATIO * best.moves_lower_bound + _NEAR_BOUND_SLACK
        )

    def _is_left_to_integer_program(self) -> bool:
        return self._best.fewest_moves and self._joint.useful and not self._exact.likely_to_finish
