"""The paper's lower bound on the moves that sort fixed lanes: BX + GX, kept up move by move."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from .lane import Item, Lane

_RANKS_COVERED = 4  # those that lack the most room; each gives a true bound
_MOST_STEPS = 20_000  # for covering exactly


class Pile:
    """The loads of one lane that can be moved, from the rear. It never changes."""

    __slots__ = ("_gains", "accepts", "blocking", "items", "key", "lane", "room", "supply")

    def __init__(self, lane: Lane, items: tuple[Item, ...] | None = None) -> None:
        self.lane = lane
        self.items = items = tuple(lane.items()[lane.fixed :]) if items is None else items
        self.blocking = sum(not item.well_placed for item in items)
        self.room = self._front(len(items))[1]
        # What the lane offers once its blocking loads have left.
        self.accepts, self.supply = self._front(len(items) - self.blocking)
        # Keys are added up, and sums of the hashes of tuples collide.
        self.key = hash(repr((lane.cells[0], [(x.rank, x.room, x.stackable) for x in items])))
        self._gains: dict[int, list[tuple[int, int]]] = {}

    def takes_well(self, rank: int) -> bool:
        return not self.blocking and self.accepts >= rank

    def without_front(self) -> Pile:
        return Pile(self.lane, self.items[:-1])

    def with_front(self, item: Item) -> Pile:
        room = self.lane.room_after(self.room, item.stackable)
        well = self.takes_well(item.rank)
        added = Item(item.load, item.rank, item.stackable, self.room - 1, room, well)
        return Pile(self.lane, (*self.items, added))

    def demand(self) -> Iterator[tuple[int, int]]:
        """By rank: one for each blocking load, less the room that accepts up to that rank."""
        yield self.accepts, -self.supply
        for item in self.items[len(self.items) - self.blocking :]:
            yield item.rank, 1

    def gains(self, rank: int) -> list[tuple[int, int]]:
        """How many well-placed loads may leave, and the room that this wins for a rank."""
        if rank not in self._gains:
            self._gains[rank] = found = []
            placed = len(self.items) - self.blocking
            lost, most = self.supply if self.accepts >= rank else 0, 0
            for count in range(placed - 1, -1, -1):
                lost += self.items[count].rank >= rank
                accepts, room = self._front(count)
                if accepts >= rank and room - lost > most:
                    most = room - lost
                    found.append((placed - count, most))
        return self._gains[rank]

    def _front(self, count: int) -> tuple[int, int]:
        return (
            (self.items[count - 1].rank, self.items[count - 1].room) if count else self.lane.base()
        )


class Tally(NamedTuple):
    """The sums over all lanes from which the bound follows."""

    blocking: int
    clean: int  # lanes with no blocking load
    demand: dict[int, int]  # by rank

    @classmethod
    def of(cls, piles: Iterable[Pile]) -> Tally:
        return cls(0, 0, {}).changed((), piles)

    def changed(self, old: Iterable[Pile], new: Iterable[Pile]) -> Tally:
        """Only the lanes that a move touches are looked at."""
        blocking, clean, demand = self.blocking, self.clean, dict(self.demand)
        for sign, piles in ((-1, old), (1, new)):
            for pile in piles:
                blocking += sign * pile.blocking
                clean += sign * (not pile.blocking)
                for rank, amount in pile.demand():
                    demand[rank] = demand.get(rank, 0) + sign * amount
        return Tally(blocking, clean, demand)

    def bound(self, piles: Sequence[Pile]) -> float:
        """Infinite where the lanes cannot be sorted."""
        bx = self.blocking + (0 if self.clean else min((p.blocking for p in piles), default=0))
        short, surplus = [], 0
        for rank in sorted(self.demand, reverse=True):
            surplus += self.demand[rank]
            if surplus > 0 and self.demand[rank] > 0:
                short.append((surplus, rank))
        worst = heapq.nlargest(_RANKS_COVERED, short)
        return bx + max((_cover(piles, rank, surplus) for surplus, rank in worst), default=0)


def lower_bound(lanes: Iterable[Lane]) -> float:
    piles = [Pile(lane) for lane in lanes]
    return Tally.of(piles).bound(piles)


def _cover(piles: Sequence[Pile], rank: int, surplus: int) -> float:
    """The fewest well-placed loads that must leave to win this much room.

    Lanes differ in length, so the formula for container stacks would overestimate.
    """
    kinds = Counter(tuple(pile.gains(rank)) for pile in piles)
    if surplus * sum(len(gains) * min(n, surplus) for gains, n in kinds.items()) > _MOST_STEPS:
        if sum(gains[-1][1] * n for gains, n in kinds.items() if gains) < surplus:
            return math.inf
        return min(-(-surplus * leaving // won) for gains in kinds for leaving, won in gains)
    fewest = [0.0] + [math.inf] * surplus  # by room won
    for gains, count in kinds.items():
        for _ in range(min(count, surplus) if gains else 0):
            for room in range(surplus, 0, -1):
                for leaving, won in gains:
                    fewest[room] = min(fewest[room], fewest[max(0, room - won)] + leaving)
    return fewest[surplus]
