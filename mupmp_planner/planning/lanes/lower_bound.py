"""The paper's lower bound on the moves that sort fixed lanes: BX + GX, kept up move by move."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .lane import Lane, LaneState

_MAX_RANKS = 4  # those that lack the most room; each gives a true bound
_MAX_STEPS = 20_000  # for covering exactly


class BoundTerms(NamedTuple):
    """The sums over all lanes from which the bound follows."""

    blocking: int
    clean: int  # lanes with no blocking load
    demand: dict[int, int]  # by rank

    @classmethod
    def of(cls, states: Iterable[LaneState]) -> BoundTerms:
        """Return the terms for lanes in these `states`."""
        return cls(0, 0, {}).changed((), states)

    def changed(self, old: Iterable[LaneState], new: Iterable[LaneState]) -> BoundTerms:
        """Return the terms after a move has turned the lanes' states `old` into `new`."""
        blocking, clean, demand = self.blocking, self.clean, dict(self.demand)
        for sign, states in ((-1, old), (1, new)):
            for state in states:
                blocking += sign * state.blocking
                clean += sign * (not state.blocking)
                for rank, amount in state.demand():
                    demand[rank] = demand.get(rank, 0) + sign * amount
        return BoundTerms(blocking, clean, demand)

    def bound(self, states: Sequence[LaneState]) -> float:
        """Return BX + GX for the `states` of these terms; infinite if they cannot be sorted."""
        bx = self.blocking + (0 if self.clean else min((x.blocking for x in states), default=0))
        short, surplus = [], 0
        for rank in sorted(self.demand, reverse=True):
            surplus += self.demand[rank]
            if surplus > 0 and self.demand[rank] > 0:
                short.append((surplus, rank))
        worst = heapq.nlargest(_MAX_RANKS, short)
        gx = max((_cover(states, rank, surplus) for surplus, rank in worst), default=0)
        return bx + gx


def lower_bound(lanes: Iterable[Lane]) -> float:
    """Return the paper's lower bound on the moves that sort `lanes`."""
    states = [LaneState(lane) for lane in lanes]
    return BoundTerms.of(states).bound(states)


def _cover(states: Sequence[LaneState], rank: int, surplus: int) -> float:
    """The fewest well-placed loads that must leave to win this much room.

    Lanes differ in length, so the formula for container stacks would overestimate.
    """
    kinds = Counter(tuple(state.gains(rank)) for state in states)
    if surplus * sum(len(gains) * min(n, surplus) for gains, n in kinds.items()) > _MAX_STEPS:
        if sum(gains[-1][1] * n for gains, n in kinds.items() if gains) < surplus:
            return math.inf
        return min(math.ceil(surplus * leaving / won) for gains in kinds for leaving, won in gains)
    fewest = [0.0] + [math.inf] * surplus  # by room won
    for gains, count in kinds.items():
        for _ in range(min(count, surplus) if gains else 0):
            for room in range(surplus, 0, -1):
                for leaving, won in gains:
                    fewest[room] = min(fewest[room], fewest[max(0, room - won)] + leaving)
    return fewest[surplus]
