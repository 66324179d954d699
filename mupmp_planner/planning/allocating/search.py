"""Solves the allocations that could be best, and combines what is proven of each."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

from ...demand.allocation import Allocation
from ...warehouse import Move, Warehouse
from ...warehouse.cost import MoveCost
from ..clock import OutOfTime
from ..digging import moves_lower_bound
from ..options import Options
from ..solvers.incumbent import ProvenBounds
from ..solving import Clocks, Listener, Solved, count_blocking, finishing_seconds, solve
from .demand import Demand


@dataclass(frozen=True)
class Tuning:
    most_choices: int = 3000  # that are listed one by one; each takes about half a millisecond
    most_listed: int = 200_000  # loads over all those choices, at some microseconds each
    listing_share: float = 0.3  # of the time; the rest is for solving
    first_plan_factor: float = 3.0  # of the time that the quick choice took: kept for a first plan
    model_share: float = 0.85  # of the other time; fewer moves count for more than shorter ones
    model_work: float = 0.25  # CP-SAT's deterministic seconds for each second of the limit
    solver_share: float = 0.5  # of the time that is left, while another allocation could be better


TUNING = Tuning()


class Candidate(NamedTuple):
    moves: int  # no plan for this allocation has fewer
    allocation: tuple[Allocation, ...]


def solve_orders(
    warehouse: Warehouse, options: Options, clocks: Clocks, on_progress: Listener | None
) -> tuple[tuple[Allocation, ...], Solved]:
    """The best allocation found, and its plan with bounds that hold for every allocation."""
    started = time.monotonic()
    demand = Demand(warehouse, options)
    if not demand.open_pools or not (quick := _candidate(demand, demand.quick)).moves:
        return demand.quick, solve(demand.timed(demand.quick), options, clocks, on_progress)
    search = _Search(demand, options, clocks, on_progress)
    if demand.choices <= min(TUNING.most_choices, TUNING.most_listed // len(warehouse.stock)):
        with suppress(OutOfTime):
            every = clocks.search.share(TUNING.listing_share).watch(demand.every_choice())
            return search.run(sorted((_candidate(demand, x) for x in every), key=lambda x: x.moves))
    candidates, bound = [quick], 0.0
    with suppress(OutOfTime):
        kept = TUNING.first_plan_factor * (time.monotonic() - started)
        clock = clocks.search.keeping(kept).share(TUNING.model_share)
        from .model import AllocationModel  # OR-Tools is slow to load

        work = TUNING.model_work * options.time_limit
        line_of, moves, bound = AllocationModel(demand, clock).solve(clock, work, options.seed)
        if line_of is not None:
            candidates.insert(0, Candidate(0, demand.completed(line_of)))
            # A model that was cut short may have done worse than the quick choice.
            if moves > bound and moves > count_blocking(demand.timed(demand.quick), clocks.search):
                candidates.reverse()
    return search.run(candidates, bound)


def _candidate(demand: Demand, allocation: tuple[Allocation, ...]) -> Candidate:
    return Candidate(moves_lower_bound(demand.timed(allocation)), allocation)


class _Search:
    def __init__(
        self, demand: Demand, options: Options, clocks: Clocks, on_progress: Listener | None
    ) -> None:
        self._demand, self._options, self._clocks, self._hear = demand, options, clocks, on_progress
        self._layout = demand.warehouse.layout
        self._cost = MoveCost.of_objective(self._layout, options.objective, options.timing)
        self._heard: Sequence[Move] | None = None

    def run(
        self, candidates: Sequence[Candidate], bound: float | None = None
    ) -> tuple[tuple[Allocation, ...], Solved]:
        """Tries the candidates in turn, for as long as one could be better.

        Without a `bound` on the moves of any allocation they are all there are, fewest moves first.
        """
        for_all = self._bounds_from(candidates[0].moves if bound is None else bound)
        on_progress = self._hear and (lambda moves, _: self._report(moves, for_all))
        tried: list[Solved] = []
        best = 0
        for candidate, following in zip_longest(candidates, candidates[1:]):
            if tried and not self._could_beat(candidate, tried[best], bound):
                break
            tied = bound is None and following and following.moves == candidate.moves
            share = TUNING.solver_share if tied else 1.0
            timed = self._demand.timed(candidate.allocation)
            tried.append(solve(timed, self._options, self._clocks, on_progress, share))
            best = min(best, len(tried) - 1, key=lambda at: _worth(tried[at]))
        solved, untried = tried[best], candidates[len(tried) :]
        all_tried = bound is None and not untried
        if solved.shut_in:
            bounds = solved.bounds
        elif bound is None:
            # A plan that keeps the rules is not measured against those that cannot.
            each = [other.bounds for other in tried if not _must_do_worse(other, solved)]
            bounds = self._joined(solved, each + [self._bounds_from(x.moves) for x in untried])
        else:
            bounds = self._joined(solved, [for_all])
        if solved.value.seals or solved.mixes:  # another allocation might not have to
            all_tried &= all(other.bounds.optimal or other.bounds.moves is None for other in tried)
            bounds = bounds._replace(optimal=bounds.optimal and all_tried)
        must_seal = solved.must_seal and all_tried
        return candidates[best].allocation, solved._replace(bounds=bounds, must_seal=must_seal)

    def _could_beat(self, candidate: Candidate, best: Solved, bound: float | None) -> bool:
        if self._clocks.search.left() <= finishing_seconds(self._options, best.blocking):
            return False
        if not best.sorts or best.value.seals or best.mixes:
            return True
        if bound is not None:  # a second choice is tried for fewer moves only
            return max(bound, candidate.moves) < len(best.moves)
        return self._least(self._bounds_from(candidate.moves)) < self._reached(best)

    def _joined(self, best: Solved, each: Sequence[ProvenBounds]) -> ProvenBounds:
        """What holds for all allocations, each of which one of the bounds covers."""
        one_side = any(bounds.one_side for bounds in each)
        moves = min((bounds.moves for bounds in each if bounds.moves is not None), default=None)
        if moves is None:
            return ProvenBounds(False, None, None, one_side)
        if not best.sorts or (self._cost.counts_moves and moves < len(best.moves)):
            return ProvenBounds(False, moves, 0.0, one_side)
        least = min(map(self._least, each))
        return ProvenBounds(least >= self._reached(best), moves, least[1], one_side)

    def _bounds_from(self, moves: float) -> ProvenBounds:
        """What a bound on the moves alone proves."""
        if moves == math.inf:
            return ProvenBounds(False, None, None, False)
        cost = round(moves * self._cost.least * self._cost.unit, 9)
        return ProvenBounds(False, int(moves), cost, False)

    def _least(self, bounds: ProvenBounds) -> tuple[float, float]:
        """Bounds, in the form in which plans are compared."""
        if bounds.moves is None:
            return math.inf, math.inf
        return bounds.moves if self._cost.counts_moves else 0, bounds.cost or 0.0

    def _reached(self, best: Solved) -> tuple[float, float]:
        return best.value.moves, round(best.value.cost * self._cost.unit, 9)

    def _report(self, moves: Sequence[Move] | None, bounds: ProvenBounds) -> None:
        """The best plan of any allocation so far."""

        def value(moves: Sequence[Move]) -> tuple[int, int]:
            cost = sum(self._cost.of(self._layout, move) for move in moves)
            return len(moves) if self._cost.counts_moves else 0, cost

        if moves is not None and (self._heard is None or value(moves) < value(self._heard)):
            self._heard = moves
        assert self._hear
        self._hear(self._heard, bounds)


def _worth(solved: Solved) -> tuple[object, ...]:
    return solved.value.blocking, solved.mixes, solved.value


def _must_do_worse(other: Solved, best: Solved) -> bool:
    seals = other.must_seal and not best.value.seals
    return best.sorts and (seals or (other.mixes and other.bounds.optimal and not best.mixes))
