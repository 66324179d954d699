"""The moves to drive: the solver's plan if it sorts and fits, or else the most helpful part.

A part is a prefix of the solver's moves or of greedy digs, perhaps filled up with later moves.
A larger budget never serves the soonest loads worse, because nothing that is chosen from depends
on it: the sequences of moves, the places at which each may stop, and the order of the search.
"""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple, TypeVar

from ...warehouse import Move, Warehouse, dependencies
from ...warehouse.admission import Refusal
from ..clock import Clock
from ..digging import Effect, GreedyDigs, Trial
from ..options import Options
from ..solving import STEP_SHARE, Clocks, Solved
from .budget import Budget
from .ordering import soonest_first, within_rules

_MIN_SHARE = 0.1  # of the time limit, which choosing a part of a plan gets in any case
_ALWAYS_TESTED = 200  # moves whose first schedule is made even when time is up

_FILLED_PREFIXES = 3  # the longest that fit, beside the empty one
_MAX_FILLED_MOVES = 30  # of such a prefix; after more, the rest of a budget is a small share
_GROUP_SOURCE = 2000  # first moves of a plan, from which the groups for filling are taken
_MAX_GROUP_MOVES = 4  # the rest of a budget seldom has room for more
_MAX_GROUPS = 4  # that are added to a prefix; each multiplies the schedules to be tested
_SOONEST_GROUPS = 12  # that are tried, as they serve the soonest loads
_QUICKEST_GROUPS = 36  # that are tried, as they are the likeliest to fit

_T = TypeVar("_T")


class Selection(NamedTuple):
    """The moves of a plan, before they are replayed."""

    moves: Sequence[Move]
    cut_short: bool = False  # True: a larger budget would do more


class _Part(NamedTuple):
    moves: list[Move]
    effect: Effect

    @property
    def key(self) -> tuple[object, ...]:
        """Sorts better parts first."""
        return self.effect.key, len(self.moves)


class _Prefix(NamedTuple):
    """A part to be filled. A larger budget will drop it, so it must not beat what that has then."""

    part: _Part
    limit: Effect | None  # None: it is never dropped


def select_moves(solved: Solved, budget: Budget, options: Options, clocks: Clocks) -> Selection:
    """Choose and order the moves of a plan, so that the soonest loads are freed first.

    Args:
        solved: What the solver has found.
        budget: What the moves must fit.
        options: What was asked of planning.
        clocks: The time for it.

    Returns:
        Moves that keep the site's rules in their order.
    """
    if not solved.buried:
        return Selection([])
    warehouse, clock = solved.warehouse, _selection_clock(solved, budget, options, clocks)
    by_urgency = soonest_first(warehouse, solved.moves, solved.buried, clock.share(STEP_SHARE))
    whole = solved.moves
    if budget.could_fit(len(whole), budget.seconds(whole)):
        whole = list(_in_time(within_rules(warehouse, by_urgency), clock.share(STEP_SHARE)))
        if len(whole) < len(by_urgency):
            whole = solved.moves if solved.has_rules else by_urgency
        if solved.sorts and budget.fits(whole, clock.share(STEP_SHARE)):
            return Selection(whole)

    def sequences() -> Iterator[_Stages]:
        if solved.moves:
            yield _staged(warehouse, by_urgency, budget, clock, keeps_rules=False)
            if solved.has_rules:  # which may have ended that order early
                yield _staged(warehouse, solved.moves, budget, clock)
            if not solved.sorts:  # there may have been no time to divide a long plan
                yield _Stages(warehouse, [whole], budget, clock)
        # Where `auto` has merely run out of time, digging may still free the soonest loads.
        stopped = clocks.search.stop and clocks.search.stop()
        if budget.limited or solved.bounds.moves is None or not (options.lanes_fixed or stopped):
            digs = GreedyDigs(warehouse, clock.share(STEP_SHARE))
            yield _staged(warehouse, digs.free_all(solved.buried), budget, clock)

    best, to_fill, unlimited = _best_prefix(sequences(), clock)
    if solved.moves and not clock.expired():
        filler = _Filler(warehouse, by_urgency, budget)
        best = filler.improve(best, to_fill, clock.share(STEP_SHARE))
    return Selection(best.moves, cut_short=solved.sorts or unlimited.key < best.effect.key)


def _best_prefix(sequences: Iterable[_Stages], clock: Clock) -> tuple[_Part, list[_Prefix], Effect]:
    """Return the best prefix that fits, those to be filled, and what a larger budget would gain."""
    best = _Part([], Effect())
    to_fill, unlimited = [_Prefix(best, limit=None)], best.effect
    for stages in sequences:
        unlimited = min(unlimited, stages.prefix(stages.count).effect, key=lambda x: x.key)
        if stages.is_short or stages.prefix(stages.max_fitting).key < best.key:
            fitting = stages.fitting(clock.share(STEP_SHARE))
            best = min(best, stages.prefix(fitting), key=lambda part: part.key)
            to_fill += stages.prefixes_to_fill(fitting)
    return best, to_fill, unlimited


def _staged(
    warehouse: Warehouse,
    moves: Iterable[Move],
    budget: Budget,
    clock: Clock,
    *,
    keeps_rules: bool = True,
) -> _Stages:
    """Divide some moves into stages, in an order that suits the site's rules and the robots."""
    fleet = budget.fleet()
    if fleet or not keeps_rules:
        moves = within_rules(warehouse, list(moves), fleet)
    return _Stages(warehouse, ([move] for move in moves), budget, clock.share(STEP_SHARE))


def _selection_clock(solved: Solved, budget: Budget, options: Options, clocks: Clocks) -> Clock:
    left = clocks.finishing.left()
    seconds = left - min(solved.preparation, left / 3)  # the rest is for the replay
    if budget.limited or not solved.sorts:  # after a solver that overran, late is better than empty
        seconds = max(seconds, _MIN_SHARE * options.time_limit)
    return Clock(time.monotonic() + seconds)


def _in_time(items: Iterable[_T], clock: Clock) -> Iterator[_T]:
    return takewhile(lambda _: not clock.expired(), items)


class _Stages:
    """A sequence of moves, divided wherever stopping is better than at the last such place.

    A plan that stops there seals no more slots, and buries no more loads, than there were. The
    moves come in groups, which are never divided.
    """

    def __init__(
        self, warehouse: Warehouse, groups: Iterable[Sequence[Move]], budget: Budget, clock: Clock
    ) -> None:
        self.count = 0  # stages up to the last that frees a load; to dig beyond would not help
        self.max_fitting = 0  # no more stages fit the budget
        self._budget = budget
        self._moves: list[Move] = []
        self._ends = [0]  # moves, by the number of stages
        self._effects: list[Effect] = []  # of each stage
        trial, effect = Trial.of(warehouse), Effect()
        seconds, freed = 0.0, 0
        for group in groups:
            effect.add(trial.apply_and_measure(group))
            seconds += budget.seconds(group)
            self._moves += group
            if trial.more_sealed <= 0 and effect.helps and effect.more_buried <= freed:
                self._ends.append(len(self._moves))
                self._effects.append(effect)
                if budget.could_fit(len(self._moves), seconds):
                    self.max_fitting = len(self._effects)
                if effect.frees:
                    self.count = len(self._effects)
                freed -= effect.more_buried
                effect = Effect()
            if self.count >= self.max_fitting + _FILLED_PREFIXES or clock.expired():
                break
        self.max_fitting = min(self.max_fitting, self.count)

    def prefix(self, stages: int) -> _Part:
        return _Part(self._moves[: self._ends[stages]], Effect.total(self._effects[:stages]))

    @property
    def is_short(self) -> bool:
        """Whether one of the longest prefixes that could fit is short enough to be filled."""
        return self._ends[max(0, self.max_fitting + 1 - _FILLED_PREFIXES)] <= _MAX_FILLED_MOVES

    def prefixes_to_fill(self, fitting: int) -> Iterator[_Prefix]:
        for stages in range(fitting, max(0, fitting - _FILLED_PREFIXES), -1):
            if self._ends[stages] <= _MAX_FILLED_MOVES:
                dropped_at = stages + _FILLED_PREFIXES
                limit = self.prefix(dropped_at).effect if dropped_at <= self.count else None
                yield _Prefix(self.prefix(stages), limit)

    def fitting(self, clock: Clock) -> int:
        """Count the stages that fit, bit by bit, so that every budget tests the same prefixes."""
        stages = 0
        for bit in reversed(range(self.max_fitting.bit_length())):
            more = stages + 2**bit
            if more <= self.max_fitting:
                moves = self._moves[: self._ends[more]]
                if stages and len(moves) > _ALWAYS_TESTED and clock.expired():
                    break
                if self._budget.fits(moves, clock):
                    stages = more
        return stages


class _Filler:
    """Fills what a prefix leaves of the budget with later moves of a plan.

    They are added in groups: a move, after the few that it waits for.
    """

    def __init__(self, warehouse: Warehouse, moves: Sequence[Move], budget: Budget) -> None:
        self._trial, self._budget = Trial.of(warehouse), budget
        needs: dict[int, set[int]] = {}
        for index, earlier in enumerate(dependencies(warehouse.layout, moves[:_GROUP_SOURCE])):
            if all(other in needs for other in earlier):
                group = {index}.union(*(needs[other] for other in earlier))
                if len(group) <= _MAX_GROUP_MOVES:
                    needs[index] = group
        self._groups = [[moves[index] for index in sorted(group)] for group in needs.values()]

    def improve(self, best: _Part, prefixes: Iterable[_Prefix], clock: Clock) -> _Part:
        """Return the best filled prefix that fits, if it beats the best part so far; else that."""
        better: dict[tuple[Move, ...], _Part] = {}
        trying = clock.share(STEP_SHARE)
        for prefix, limit in _in_time(prefixes, trying):
            for part in self._fillings(prefix, trying):
                key = part.effect.key
                if key < best.effect.key and (limit is None or key >= limit.key):
                    better[tuple(part.moves)] = part
        for part in _in_time(sorted(better.values(), key=lambda part: part.key), clock):
            if self._budget.fits(part.moves, Clock(0.0)):  # no later schedule exceeds the first
                return part
        return best

    def _fillings(self, prefix: _Part, clock: Clock) -> Iterator[_Part]:
        """Yield plans that go on from a prefix with any one group, and then with the quickest."""
        done = set(prefix.moves)
        rests = (tuple(move for move in group if move not in done) for group in self._groups)
        groups = [rest for rest in dict.fromkeys(rests) if rest]
        by_size = sorted(groups, key=lambda group: (self._budget.seconds(group), len(group)))
        offered = {*by_size[:_QUICKEST_GROUPS], *groups[:_SOONEST_GROUPS]}
        for move in prefix.moves:
            self._trial.apply(move)
        in_order = _in_time(filter(offered.__contains__, by_size), clock)
        useful = [group for group in in_order if list(self._extended(prefix, [group]))]
        for first in _in_time(useful, clock):
            yield from self._extended(prefix, [first, *useful])
        self._trial.undo()

    def _extended(self, prefix: _Part, groups: Sequence[Sequence[Move]]) -> Iterator[_Part]:
        """Yield the plan after each group that frees a load, until the budget is exceeded."""
        trial, budget = self._trial, self._budget
        effect, added = prefix.effect, 0
        for group in groups:
            before = len(trial.moves)
            rest = [move for move in group if move not in trial.moves[len(prefix.moves) :]]
            moves = trial.moves + rest
            if added == _MAX_GROUPS or not budget.could_fit(len(moves), budget.seconds(moves)):
                break
            if rest and self._is_allowed(rest):
                gain = trial.apply_and_measure(rest)
                total = Effect.total([effect, gain])
                if trial.more_sealed <= 0 and gain.frees and gain.helps and total.more_buried <= 0:
                    effect, added = total, added + 1
                    yield _Part(moves, effect)
                else:
                    trial.undo(before)
        trial.undo(len(prefix.moves))

    def _is_allowed(self, moves: Sequence[Move]) -> bool:
        """Return whether some moves are legal next, and break no rule of the site but sealing."""
        trial, before = self._trial, len(self._trial.moves)
        allowed = all(
            not trial.floor.fault(move)
            and set(trial.apply_and_check(move, may_mix=False)) <= {Refusal.SEALS}
            for move in moves
        )
        trial.undo(before)
        return allowed
