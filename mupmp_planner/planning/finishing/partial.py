"""The most helpful start of a plan that a budget allows.

A larger budget never serves the soonest loads worse, because nothing that is chosen from depends
on it: the orders of the moves, the places at which each may stop, and the way these are searched.

Which plans are tried does not depend on the budget, but for those that it rules out.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from itertools import takewhile
from typing import NamedTuple

from ...warehouse import Move, Warehouse, dependencies
from ...warehouse.admission import Refusal
from ..clock import Clock
from ..digging import Effect, Trial
from .budget import TUNING, Budget


class Part(NamedTuple):
    moves: list[Move]
    effect: Effect

    @property
    def worth(self) -> tuple[object, ...]:
        """Less is better."""
        return self.effect.key, len(self.moves)


class Start(NamedTuple):
    """A part to be filled. A larger budget will drop it, so it must not beat what that has then."""

    part: Part
    limit: Effect | None  # None: it is never dropped


class Stages:
    """Moves in one order, divided wherever stopping is better than at the end of the last stage.

    A plan that stops there seals no more slots, and buries no more loads, than there were.
    """

    def __init__(
        self, warehouse: Warehouse, groups: Iterable[Sequence[Move]], budget: Budget, clock: Clock
    ) -> None:
        """A group of moves is never divided."""
        self._budget, self._ranks = budget, warehouse.ranks
        self._moves: list[Move] = []
        self._ends = [0]  # moves, by the number of stages
        self._effects: list[Effect] = []
        self._possible = 0  # stages that could fit
        trial, effect = Trial.of(warehouse), Effect(self._ranks)
        seconds, more_buried, freeing = 0.0, 0, 0
        for group in groups:
            effect.add(trial.effect_of(group))
            seconds += sum(map(budget.seconds, group))
            self._moves += group
            if trial.sealed <= 0 and effect.helps and more_buried + effect.more_buried <= 0:
                self._ends.append(len(self._moves))
                self._effects.append(effect)
                self._possible += budget.could_fit(len(self._moves), seconds)
                freeing = len(self._effects) if effect.frees else freeing
                more_buried += effect.more_buried
                effect = Effect(self._ranks)
            if freeing > self._possible + TUNING.filled_back or clock.expired():
                break
        # Digging helps only toward a load that more of it would free.
        del self._effects[freeing:]
        self._possible = min(self._possible, freeing)

    def at_best(self) -> Part:
        """No more than this can fit."""
        return self.part(self._possible)

    def at_end(self) -> Part:
        return self.part(len(self._effects))

    @property
    def may_be_filled(self) -> bool:
        """Whether some filled start could beat `at_best`."""
        return self._ends[max(0, self._possible - TUNING.filled_back)] <= TUNING.longest_filled

    def starts(self, fitting: int) -> Iterator[Start]:
        """The last few that fit, and the empty one."""
        for count in range(fitting, max(0, fitting - TUNING.filled_back - 1), -1):
            if self._ends[count] <= TUNING.longest_filled:
                dropped = count + TUNING.filled_back + 1
                limit = self.part(dropped).effect if dropped <= len(self._effects) else None
                yield Start(self.part(count), limit)
        yield Start(self.part(0), None)

    def fitting(self, clock: Clock) -> int:
        """Stages, found digit by digit, so that a larger budget can only turn a no into a yes."""
        count = 0
        for digit in reversed(range(self._possible.bit_length())):
            if (more := count + 2**digit) <= self._possible:
                moves = self._moves[: self._ends[more]]
                if count and len(moves) > TUNING.always_tested and clock.expired():
                    break
                count = more if self._budget.fits(moves, clock) else count
        return count

    def part(self, stages: int) -> Part:
        effect = Effect(self._ranks)
        for stage in self._effects[:stages]:
            effect.add(stage)
        return Part(self._moves[: self._ends[stages]], effect)


def most_helpful(
    orders: Iterable[Stages], filler: Filler, budget: Budget, clock: Clock
) -> tuple[list[Move], bool]:
    """The best part that fits of any of the orders, and whether the budget stood in the way."""
    parts: list[Part] = []
    ends: list[Part] = []
    starts: list[Start] = []
    for stages in orders:
        ends.append(stages.at_end())
        if stages.may_be_filled or all(stages.at_best().worth < part.worth for part in parts):
            count = stages.fitting(clock.share(TUNING.step_share))
            parts.append(stages.part(count))
            starts += stages.starts(count)
    if not parts:
        return [], False
    best = min(parts, key=lambda part: part.worth)
    best = _filled(best, starts, filler, budget, clock.share(TUNING.step_share))
    return best.moves, any(end.effect.key < best.effect.key for end in ends)


def _filled(
    best: Part, starts: Sequence[Start], filler: Filler, budget: Budget, clock: Clock
) -> Part:
    """The best of the filled starts that fits, if it beats the best plain one."""
    tried: dict[tuple[Move, ...], list[tuple[list[Move], Effect]]] = {}
    better: dict[tuple[Move, ...], Part] = {}
    to_beat, trying = best.effect.key, clock.share(TUNING.step_share)
    for start, limit in starts:
        if (known := tuple(start.moves)) not in tried:
            tried[known] = filler.filled(start.moves, start.effect, trying)
        for moves, effect in tried[known]:
            if (key := effect.key) < to_beat and (limit is None or key >= limit.key):
                better[tuple(moves)] = Part(moves, effect)
    ranked = sorted(better.values(), key=lambda part: part.worth)
    in_time = takewhile(lambda _: not clock.expired(), ranked)
    return next((part for part in in_time if budget.fits_at_once(part.moves)), best)


class Filler:
    """Later moves of a plan for what a start of it leaves of the budget."""

    def __init__(self, warehouse: Warehouse, moves: Sequence[Move], budget: Budget) -> None:
        self._warehouse, self._budget = warehouse, budget
        self._moves = moves[: TUNING.fill_source]
        self._seconds = cache(budget.seconds)

    @cached_property
    def _trial(self) -> Trial:
        return Trial.of(self._warehouse)

    @cached_property
    def _groups(self) -> list[list[Move]]:
        """Each move after those that it needs, where they are few."""
        needs: list[set[int] | None] = []
        for index, earlier in enumerate(dependencies(self._warehouse.layout, self._moves)):
            known = [group for other in earlier if (group := needs[other])]
            own = {index}.union(*known)
            few = len(known) == len(earlier) and len(own) <= TUNING.group_moves
            needs.append(own if few else None)
        return [[self._moves[index] for index in sorted(group)] for group in needs if group]

    def filled(
        self, start: Sequence[Move], effect: Effect, clock: Clock
    ) -> list[tuple[list[Move], Effect]]:
        """Plans that go on from a start with this effect, free more loads, and could fit."""
        if clock.expired() or not (groups := self._offered(start)):
            return []
        for move in start:
            self._trial.apply(move)
        in_time = takewhile(lambda _: not clock.expired(), groups)
        groups = [group for group in in_time if list(self._chain(start, effect, [group]))]
        plans = [
            plan
            for first in takewhile(lambda _: not clock.expired(), groups)
            for plan in self._chain(start, effect, [first, *groups])
        ]
        self._trial.undo()
        return plans

    def _offered(self, start: Sequence[Move]) -> list[list[Move]]:
        """What the next groups and the quickest add to a start, quickest first."""
        done = set(start)
        rests = (tuple(move for move in group if move not in done) for group in self._groups)
        groups = [list(rest) for rest in dict.fromkeys(rests) if rest]
        quickest = sorted(groups, key=self._size)[: TUNING.quickest_groups]
        soonest = [group for group in groups[: TUNING.next_groups] if group not in quickest]
        offered = sorted(quickest + soonest, key=self._size)
        return list(takewhile(lambda group: self._could_fit([*start, *group]), offered))

    def _chain(
        self, start: Sequence[Move], effect: Effect, groups: Sequence[Sequence[Move]]
    ) -> Iterator[tuple[list[Move], Effect]]:
        """The plan after each group that frees a load, until one is too much for the budget."""
        added: list[Move] = []
        count = 0
        for group in groups:
            if not (rest := [move for move in group if move not in added]):
                continue
            if count == TUNING.groups_added or not self._could_fit([*start, *added, *rest]):
                break
            if gain := self._driven(rest, -effect.more_buried):
                added, effect, count = added + rest, effect.plus(gain), count + 1
                yield [*start, *added], effect
        self._trial.undo(len(start))

    def _driven(self, group: Sequence[Move], most_buried: int) -> Effect | None:
        """Apply a group, if it is legal here, keeps the site's rules and frees a load."""
        trial, begun = self._trial, len(self._trial.moves)
        allowed = all(
            not trial.floor.fault(move) and {*trial.drive(move, may_mix=False)} <= {Refusal.SEALS}
            for move in group
        )
        trial.undo(begun)
        if allowed:
            gain = trial.effect_of(group)
            if trial.sealed <= 0 and gain.frees and gain.helps and gain.more_buried <= most_buried:
                return gain
            trial.undo(begun)
        return None

    def _size(self, moves: Sequence[Move]) -> tuple[float, int]:
        return sum(map(self._seconds, moves)), len(moves)

    def _could_fit(self, moves: Sequence[Move]) -> bool:
        seconds, count = self._size(moves)
        return self._budget.could_fit(count, seconds)
