"""Solves the allocations that could be best, and combines what is proven of each."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest
from typing import NamedTuple

from ...demand.allocation import Allocation, with_due_times
from ...warehouse import Move, Warehouse
from ...warehouse.cost import MoveCost
from ..clock import Clock, OutOfTime
from ..digging import moves_lower_bound
from ..options import Options
from ..solvers.incumbent import ProvenBounds
from ..solving import Clocks, Listener, Solved, count_blocking, finishing_seconds, solve
from .choices import Choices

_MAX_ENUMERATED = 3000  # allocations; each takes about half a millisecond
_MAX_ENUMERATED_LOADS = 200_000  # over all those allocations, at some microseconds each
_ENUMERATION_SHARE = 0.3  # of the time; the rest is for solving
_FIRST_PLAN_FACTOR = 3.0  # times what the greedy allocation took is kept back for a first plan
_MODEL_SHARE = 0.85  # of the other time; fewer moves count for more than shorter ones
_MODEL_WORK = 0.25  # CP-SAT's deterministic seconds for each second of the limit
_TIED_SHARE = 0.5  # of the time that is left, for an allocation whose bound the next one equals


class _Candidate(NamedTuple):
    moves: int  # no plan for this allocation has fewer
    allocation: tuple[Allocation, ...]


def allocate_and_solve(
    warehouse: Warehouse, options: Options, clocks: Clocks, on_progress: Listener | None
) -> tuple[tuple[Allocation, ...], Solved]:
    """Choose the pallets for any orders, and run the solver on the due times that they give.

    Few allocations are enumerated. Of many, an integer program chooses one.

    Args:
        warehouse: The stock, with or without orders.
        options: What is asked of planning.
        clocks: The time for it.
        on_progress: Called with each better plan or bound.

    Returns:
        The best allocation found, and its plan with bounds that hold for every allocation.
    """
    if not warehouse.orders:
        timed = with_due_times(warehouse, (), options.horizon, options.now)
        return (), solve(timed, options, clocks, on_progress)
    started = time.monotonic()
    choices = Choices(warehouse, options)
    if not choices.open_pools or not (greedy := _candidate(choices, choices.greedy)).moves:
        timed = choices.with_due_times(choices.greedy)
        return choices.greedy, solve(timed, options, clocks, on_progress)
    search = _Search(choices, options, clocks, on_progress)
    if candidates := _enumerated(choices, clocks.search.share(_ENUMERATION_SHARE)):
        return search.run(candidates)
    reserve = _FIRST_PLAN_FACTOR * (time.monotonic() - started)
    return search.run(*_from_model(choices, greedy, options, clocks.search, reserve))


def _candidate(choices: Choices, allocation: tuple[Allocation, ...]) -> _Candidate:
    return _Candidate(moves_lower_bound(choices.with_due_times(allocation)), allocation)


def _enumerated(choices: Choices, clock: Clock) -> list[_Candidate]:
    """Return every allocation, smallest bound first; none if they are too many for the time."""
    if choices.count <= min(_MAX_ENUMERATED, _MAX_ENUMERATED_LOADS // len(choices.warehouse.stock)):
        with suppress(OutOfTime):
            candidates = (_candidate(choices, x) for x in clock.watch(choices.every_allocation()))
            return sorted(candidates, key=lambda candidate: candidate.moves)
    return []


def _from_model(
    choices: Choices, greedy: _Candidate, options: Options, clock: Clock, reserve: float
) -> tuple[list[_Candidate], float]:
    """Return the integer program's allocation and the greedy one, best first, and the bound."""
    model_clock = clock.keeping(reserve).share(_MODEL_SHARE)
    from .model import AllocationModel  # OR-Tools is slow to load

    try:
        model = AllocationModel(choices, model_clock)
        found = model.solve(model_clock, _MODEL_WORK * options.time_limit, options.seed)
    except OutOfTime:
        return [greedy], 0.0
    if found.line_of is None:
        return [greedy], found.bound
    candidates = [_Candidate(0, choices.completed(found.line_of)), greedy]
    cut_short = found.moves > found.bound  # then it may have done worse than the greedy choice
    if cut_short and found.moves > count_blocking(choices.with_due_times(choices.greedy), clock):
        candidates.reverse()
    return candidates, found.bound


class _Search:
    def __init__(
        self, choices: Choices, options: Options, clocks: Clocks, on_progress: Listener | None
    ) -> None:
        self._choices, self._options, self._clocks = choices, options, clocks
        self._on_progress = on_progress
        self._layout = choices.warehouse.layout
        self._cost = MoveCost.of_objective(self._layout, options.objective, options.timing)

    def run(
        self, candidates: Sequence[_Candidate], bound: float | None = None
    ) -> tuple[tuple[Allocation, ...], Solved]:
        """Solve the candidates in their order, for as long as one could be better.

        `bound` holds for the moves of any allocation. Without it, the candidates are all that
        there are, smallest bound first.
        """
        enumerated = bound is None
        common = self._bounds_from(candidates[0].moves if bound is None else bound)
        on_progress = self._reporter(common)
        tried: list[Solved] = []
        best = 0
        for candidate, following in zip_longest(candidates, candidates[1:]):
            if tried and not self._could_beat(candidate, tried[best], bound):
                break
            tied = enumerated and following and following.moves == candidate.moves
            timed = self._choices.with_due_times(candidate.allocation)
            share = _TIED_SHARE if tied else 1.0
            tried.append(solve(timed, self._options, self._clocks, on_progress, share))
            if _sort_key(tried[-1]) < _sort_key(tried[best]):
                best = len(tried) - 1
        solved, untried = tried[best], candidates[len(tried) :]
        if solved.shut_in:
            bounds = solved.bounds
        elif enumerated:
            each = [other.bounds for other in tried if not _must_break_rules(other, solved)]
            bounds = self._combined(solved, each + [self._bounds_from(x.moves) for x in untried])
        else:
            bounds = self._combined(solved, [common])
        exhausted = enumerated and not untried
        if solved.value.seals or solved.mixes:  # another allocation might not have to
            exhausted &= all(other.bounds.optimal or other.bounds.moves is None for other in tried)
            bounds = bounds._replace(optimal=bounds.optimal and exhausted)
        must_seal = solved.must_seal and exhausted
        return candidates[best].allocation, solved._replace(bounds=bounds, must_seal=must_seal)

    def _could_beat(self, candidate: _Candidate, best: Solved, bound: float | None) -> bool:
        if self._clocks.search.left() <= finishing_seconds(self._options, best.blocking):
            return False
        if not best.sorts or best.value.seals or best.mixes:
            return True
        if bound is not None:  # a second choice is tried for fewer moves only
            return max(bound, candidate.moves) < len(best.moves)
        return self._objective_bound(self._bounds_from(candidate.moves)) < self._objective(best)

    def _combined(self, best: Solved, each: Sequence[ProvenBounds]) -> ProvenBounds:
        """Return what holds for all allocations, if one of the bounds holds for each."""
        one_side = any(bounds.one_side for bounds in each)
        moves = min((bounds.moves for bounds in each if bounds.moves is not None), default=None)
        if moves is None:
            return ProvenBounds(optimal=False, moves=None, cost=None, one_side=one_side)
        if not best.sorts or (self._cost.counts_moves and moves < len(best.moves)):
            return ProvenBounds(optimal=False, moves=moves, cost=0.0, one_side=one_side)
        lowest = min(map(self._objective_bound, each))
        optimal = lowest >= self._objective(best)
        return ProvenBounds(optimal=optimal, moves=moves, cost=lowest[1], one_side=one_side)

    def _bounds_from(self, moves: float) -> ProvenBounds:
        """Return what a bound on the moves alone proves."""
        if moves == math.inf:
            return ProvenBounds(optimal=False, moves=None, cost=None, one_side=False)
        cost = round(moves * self._cost.cheapest_move * self._cost.unit, 9)
        return ProvenBounds(optimal=False, moves=int(moves), cost=cost, one_side=False)

    def _objective_bound(self, bounds: ProvenBounds) -> tuple[float, float]:
        if bounds.moves is None:
            return math.inf, math.inf
        return bounds.moves if self._cost.counts_moves else 0, bounds.cost or 0.0

    def _objective(self, solved: Solved) -> tuple[float, float]:
        return solved.value.moves, round(solved.value.cost * self._cost.unit, 9)

    def _reporter(self, bounds: ProvenBounds) -> Listener | None:
        """Return a listener that passes on the best plan of any allocation, with these bounds."""
        on_progress = self._on_progress
        if on_progress is None:
            return None
        best: Sequence[Move] | None = None

        def objective(moves: Sequence[Move]) -> tuple[int, int]:
            cost = sum(self._cost.of(self._layout, move) for move in moves)
            return len(moves) if self._cost.counts_moves else 0, cost

        def report(moves: Sequence[Move] | None, _: ProvenBounds) -> None:
            nonlocal best
            if moves is not None and (best is None or objective(moves) < objective(best)):
                best = moves
            on_progress(best, bounds)

        return report


def _sort_key(solved: Solved) -> tuple[object, ...]:
    return solved.value.blocking, solved.mixes, solved.value


def _must_break_rules(other: Solved, best: Solved) -> bool:
    """Return whether an allocation is proven to need sealing or mixing, which the best does not."""
    seals = other.must_seal and not best.value.seals
    mixes = other.mixes and other.bounds.optimal and not best.mixes
    return best.sorts and (seals or mixes)
