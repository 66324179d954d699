"""The moves to drive: the solver's whole plan, or the most helpful part that a budget allows."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from itertools import takewhile

from ..warehouse import Move
from .clock import Clock
from .digging.trial import Trial
from .finishing.budget import Budget
from .finishing.fallback import dig
from .finishing.filling import Filler
from .finishing.ordering import soonest_first, within_rules
from .finishing.partial import Stages, most_helpful
from .finishing.tuning import TUNING
from .options import Options
from .solving import Clocks, Solved


def chosen_moves(
    solved: Solved, options: Options, budget: Budget, clocks: Clocks
) -> tuple[list[Move], bool]:
    """The moves to drive, and whether the budget has cut them short."""
    warehouse, buried = solved.warehouse, solved.buried
    if not buried:
        return [], False
    left = clocks.finishing.left()
    seconds = left - min(solved.preparation, left / 3)  # the rest is for the replay
    if budget.limited or not solved.sorts:  # after a solver that overran, late is better than empty
        seconds = max(seconds, TUNING.overrun_share * options.time_limit)
    clock = Clock(time.monotonic() + seconds)

    def step() -> Clock:
        return clock.share(TUNING.step_share)

    trial, whole = Trial.of(warehouse), []
    by_need = soonest_first(trial, solved.moves, buried, step())
    if budget.could_fit(len(by_need), sum(map(budget.seconds, by_need))):
        ordering = step()
        whole = list(takewhile(lambda _: not ordering.expired(), within_rules(trial, by_need)))
        if len(whole) < len(by_need):
            whole = list(solved.moves) if solved.has_rules else by_need
        if solved.sorts and budget.fits(whole, step()):
            return whole, False

    def stages(moves: Iterable[Move], allowed: bool = True) -> Stages:
        """Moves that are `allowed` keep the site's rules in their order."""
        if (robots := budget.robots()) or not allowed:
            moves = within_rules(Trial.of(warehouse), list(moves), robots)
        return Stages(warehouse, ([move] for move in moves), budget, step())

    def orders() -> Iterator[Stages]:
        if by_need:
            yield stages(by_need, allowed=False)
        if by_need and solved.has_rules:  # which may have ended that order early
            yield stages(solved.moves)
        if by_need and not solved.sorts:  # there may have been no time to divide a long plan
            yield Stages(warehouse, [whole or solved.moves], budget, clock)
        # Where `auto` has merely run out of time, digging may still free the soonest loads.
        stopped = clocks.search.stop and clocks.search.stop()
        if budget.limited or solved.claims.moves is None or not (options.lanes_fixed or stopped):
            yield stages(dig(warehouse, buried, step()))

    moves, cut_short = most_helpful(orders(), Filler(warehouse, by_need, budget), budget, clock)
    return moves, cut_short or solved.sorts
