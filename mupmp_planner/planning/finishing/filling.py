"""Later moves of a plan for what a start of it leaves of the budget.

Which plans are tried does not depend on the budget, but for those that it rules out.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import takewhile

from ...warehouse import Move, Warehouse, dependencies
from ...warehouse.admission import Refusal
from ..clock import Clock
from ..digging.trial import Effect, Trial
from .budget import Budget
from .tuning import TUNING


class Filler:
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
