"""Solves the allocations that could be best, and combines what is proven of each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from ...demand.allocation import Allocation
from ...warehouse import Move, Warehouse
from ...warehouse.cost import MoveCost
from ..clock import OutOfTime
from ..finishing.ways import least_moves
from ..options import Options
from ..solvers.incumbent import Claims
from ..solving import Clocks, Listener, Solved, finishing_seconds, solve
from .demand import Demand


@dataclass(frozen=True)
class Tuning:
    most_choices: int = 3000  # that are listed one by one; each takes about half a millisecond
    most_listed: int = 200_000  # loads over all those choices, at some microseconds each
    listing_share: float = 0.3  # of the time; the rest is for solving
    model_share: float = 0.5  # of the time, after which the solver still has to find the moves
    model_work: float = 0.25  # CP-SAT's deterministic seconds for each second of the limit
    solver_share: float = 0.5  # of the time that is left, while another allocation could be better


TUNING = Tuning()


class Candidate(NamedTuple):
    moves: int  # no plan for this allocation has fewer
    allocation: tuple[Allocation, ...]


def solve_orders(
    warehouse: Warehouse, options: Options, clocks: Clocks, hear: Listener | None
) -> tuple[tuple[Allocation, ...], Solved]:
    """The best allocation found, and its plan with claims that hold for every allocation."""
    demand = Demand(warehouse, options)
    if not demand.open_pools or not (quick := _candidate(demand, demand.quick)).moves:
        return demand.quick, solve(demand.timed(demand.quick), options, clocks, hear)
    if demand.choices <= min(TUNING.most_choices, TUNING.most_listed // len(warehouse.loads)):
        with suppress(OutOfTime):
            every = clocks.search.share(TUNING.listing_share).watch(demand.every_choice())
            candidates = sorted((_candidate(demand, x) for x in every), key=lambda x: x.moves)
            return _Search(demand, options, clocks, hear, None).run(candidates)
    candidates, least = [quick], 0.0
    with suppress(OutOfTime):
        from .model import AllocationModel

        clock = clocks.search.share(TUNING.model_share)
        work = TUNING.model_work * options.time_limit
        line_of, least = AllocationModel(demand, clock).solve(clock, work, options.seed)
        if line_of is not None:
            candidates.insert(0, _candidate(demand, demand.completed(line_of)))
    candidates.sort(key=lambda candidate: candidate.moves)
    return _Search(demand, options, clocks, hear, least).run(candidates)


def _candidate(demand: Demand, allocation: tuple[Allocation, ...]) -> Candidate:
    return Candidate(least_moves(demand.timed(allocation)), allocation)


class _Search:
    def __init__(
        self,
        demand: Demand,
        options: Options,
        clocks: Clocks,
        hear: Listener | None,
        others: float | None,
    ) -> None:
        """`others` bounds the moves of all allocations; None if all are candidates."""
        self._demand, self._options, self._clocks, self._hear = demand, options, clocks, hear
        self._others = others
        self._cost = MoveCost.of_objective(
            demand.warehouse.layout, options.objective, options.timing
        )
        self._tried: list[tuple[Candidate, Solved]] = []

    def run(self, candidates: Sequence[Candidate]) -> tuple[tuple[Allocation, ...], Solved]:
        """`candidates` have the lowest bound first."""
        hear = self._hear and self._listener(
            candidates[0].moves if self._others is None else self._others
        )
        for done, candidate in enumerate(candidates, 1):
            if self._tried and not self._worth_trying(candidate):
                break
            tied = done < len(candidates) and candidates[done].moves <= candidate.moves
            timed = self._demand.timed(candidate.allocation)
            share = TUNING.solver_share if tied else 1.0
            self._tried.append((candidate, solve(timed, self._options, self._clocks, hear, share)))
        chosen, best = self._best()
        claims = self._claims(best, candidates[len(self._tried) :])
        must_seal = self._others is None and all(
            x.must_seal or x.claims.moves is None for _, x in self._tried
        )
        must_seal &= len(self._tried) == len(candidates)
        return chosen.allocation, best._replace(claims=claims, must_seal=must_seal)

    def _best(self) -> tuple[Candidate, Solved]:
        return min(
            self._tried, key=lambda tried: (tried[1].value.blocking, tried[1].mixes, tried[1].value)
        )

    def _worth_trying(self, candidate: Candidate) -> bool:
        best = self._best()[1]
        if self._clocks.search.left() <= finishing_seconds(self._options, best.blocking):
            return False
        if not best.sorts or best.value.seals or best.mixes:
            return True
        return self._order(self._bound(candidate.moves)) < self._reached(best)

    def _bound(self, moves: float) -> Claims:
        """What a bound on the moves alone proves."""
        if moves == math.inf:
            return Claims(False, None, None, False)
        return Claims(
            False, int(moves), round(moves * self._cost.least * self._cost.unit, 9), False
        )

    def _order(self, claims: Claims) -> tuple[float, float]:
        """Bounds as plans are compared."""
        if claims.moves is None:
            return math.inf, math.inf
        return claims.moves if self._cost.counts_moves else 0, claims.cost or 0.0

    def _reached(self, best: Solved) -> tuple[float, float]:
        return best.value.moves, round(best.value.cost * self._cost.unit, 9)

    def _claims(self, best: Solved, untried: Sequence[Candidate]) -> Claims:
        if best.shut_in:
            return best.claims
        if self._others is not None:
            each = [self._bound(self._others)]
        else:
            # A plan that keeps the rules is not measured against those that cannot.
            each = [x.claims for _, x in self._tried if not _excused(x, best)]
            each += [self._bound(candidate.moves) for candidate in untried]
        least, one_side = min(each, key=self._order), any(claims.one_side for claims in each)
        if least.moves is None:
            return Claims(False, None, None, one_side)
        moves = min(claims.moves for claims in each if claims.moves is not None)
        fewest = best.sorts and (moves == len(best.moves) or not self._cost.counts_moves)
        optimal = fewest and self._order(least) >= self._reached(best)
        if best.value.seals or best.mixes:
            optimal = (
                optimal
                and not untried
                and all(x.claims.optimal or x.claims.moves is None for _, x in self._tried)
                and self._others is None
            )
        return Claims(optimal, moves, least.cost if fewest else 0.0, one_side)

    def _listener(self, least: float) -> Listener:
        """Passes on only what beats the allocations before, with a bound that holds for all."""
        heard: Sequence[Move] | None = None

        def value(moves: Sequence[Move]) -> tuple[int, int]:
            cost = sum(self._cost.of(self._demand.warehouse.layout, move) for move in moves)
            return len(moves) if self._cost.counts_moves else 0, cost

        def hear(moves: Sequence[Move] | None, _: Claims) -> None:
            nonlocal heard
            assert self._hear
            if moves is not None and (heard is None or value(moves) < value(heard)):
                heard = moves
            self._hear(heard, self._bound(least))

        return hear


def _excused(other: Solved, best: Solved) -> bool:
    seals = other.must_seal and best.sorts and not best.value.seals
    return seals or (other.mixes and other.claims.optimal and best.sorts and not best.mixes)
