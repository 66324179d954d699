"""The most helpful start of a plan that a budget allows.

A larger budget never serves the soonest loads worse, because nothing that is chosen from depends
on it: the orders of the moves, the places at which each may stop, and the way these are searched.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...warehouse import Move, Warehouse
from ..clock import Clock
from .budget import Budget
from .effect import Effect
from .trial import Trial
from .tuning import TUNING


class Part(NamedTuple):
    moves: list[Move]
    effect: Effect
    cut_short: bool  # more would have helped, but for the budget

    @property
    def worth(self) -> tuple[object, ...]:
        """Less is better."""
        return self.effect.key, len(self.moves)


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
        trial, effect = Trial(warehouse), Effect(self._ranks)
        seconds, more_buried, freeing = 0.0, 0, 0
        for group in groups:
            cells = {end.cell for move in group for end in (move.source, move.target)}
            before = trial.burial(*cells)
            for move in group:
                trial.apply(move)
                seconds += budget.seconds(move)
            self._moves += group
            effect.record(before, trial.burial(*cells))
            if trial.sealed <= 0 and effect.helps and more_buried + effect.more_buried <= 0:
                self._ends.append(len(self._moves))
                self._effects.append(effect)
                self._possible += budget.could_fit(len(self._moves), seconds)
                freeing = len(self._effects) if effect.frees else freeing
                more_buried += effect.more_buried
                effect = Effect(self._ranks)
            if freeing > self._possible or clock.expired():
                break
        # Digging helps only toward a load that more of it would free.
        del self._effects[freeing:]
        self._possible = min(self._possible, freeing)

    def at_best(self) -> Part:
        """No more than this can fit."""
        return self._part(self._possible)

    def at_end(self) -> Part:
        return self._part(len(self._effects))

    def fitting(self, clock: Clock) -> Part:
        """Found digit by digit, so that a larger budget can only turn a no into a yes."""
        count = 0
        for digit in reversed(range(self._possible.bit_length())):
            if (more := count + 2**digit) <= self._possible:
                moves = self._moves[: self._ends[more]]
                if count and len(moves) > TUNING.always_tested and clock.expired():
                    break
                count = more if self._budget.fits(moves, clock) else count
        return self._part(count)

    def _part(self, stages: int) -> Part:
        effect = Effect(self._ranks)
        for stage in self._effects[:stages]:
            effect.add(stage)
        return Part(self._moves[: self._ends[stages]], effect, stages < len(self._effects))


def most_helpful(orders: Iterable[Stages], clock: Clock) -> tuple[list[Move], bool]:
    """The best part that fits of any of the orders, and whether the budget stood in the way."""
    parts: list[Part] = []
    ends: list[Part] = []
    for stages in orders:
        ends.append(stages.at_end())
        if all(stages.at_best().worth < part.worth for part in parts):
            parts.append(stages.fitting(clock.share(TUNING.step_share)))
    if not parts:
        return [], False
    best = min(parts, key=lambda part: part.worth)
    return best.moves, best.cut_short or any(end.effect.key < best.effect.key for end in ends)
