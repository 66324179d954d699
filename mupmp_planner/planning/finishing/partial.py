"""The most helpful start of a plan that a budget allows.

A larger budget never serves the soonest loads worse, because nothing that is chosen from depends
on it: the orders of the moves, the places at which each may stop, and the way these are searched.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from ...warehouse import Move, Warehouse
from ..clock import Clock
from ..digging.trial import Effect, Trial
from .budget import Budget
from .filling import Filler
from .tuning import TUNING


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
