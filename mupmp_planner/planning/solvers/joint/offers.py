"""The runs of the joint model, and the lanes that each may enter: the nearest, then more.

all the ways of swapping them.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from ....warehouse.network import Nearest
from ...clock import Clock
from ...lanes.corridors import Site
from ...lanes.division import Divider
from ...lanes.pricing import Candidates
from .tuning import TUNING


class Run(NamedTuple):
    corridor: int
    first: int  # the foremost load's number in the corridor, from the aisle
    size: int
    rank: int

    @property
    def end(self) -> int:
        return self.first + self.size


Arc = tuple[Run, int]  # with the corridor that some of its loads enter


def runs_of(site: Site, index: int, ends: Iterable[int]) -> Iterator[Run]:
    """The runs of a corridor's front loads. Each of `ends` is a number of them that may leave."""
    corridor, borders = site.corridors[index], {0, *ends}
    kinds = [(corridor.ranks[n], site.kind(corridor.loads[n].id)) for n in range(max(borders))]
    borders.update(n for n in range(1, len(kinds)) if kinds[n] != kinds[n - 1])
    for first, end in pairwise(sorted(borders)):
        yield Run(index, first, end - first, corridor.ranks[first])


class Offer(NamedTuple):
    lanes: list[tuple[int, int]]  # cost and corridor
    farther: int | None  # no other lane costs less, if there is one


class Offers(dict[Run, Offer]):
    """For every run that can leave. They are incomplete where the model would grow too large."""

    def __init__(
        self, divider: Divider, candidates: Candidates, nearest: Nearest, clock: Clock
    ) -> None:
        super().__init__()
        self._site, self._candidates, self._nearest = divider.site, candidates, nearest
        self._block_of = {c: n for n, block in enumerate(divider.blocks) for c in block.corridors}
        self._best: dict[int, tuple[int, int]] = {}  # by corridor: the latest rank, the most room
        self.rows = 0  # about as many as the model will have
        self.widenings = 0
        for index in clock.watch(c for n in candidates.active for c in divider.blocks[n].corridors):
            for run in runs_of(self._site, index, (x.leaving for x in candidates[index])):
                self._offer(run, TUNING.first_offer)
            if self.rows > TUNING.most_rows:
                return

    def blocks(self) -> list[int]:
        """Those in which a load may leave, stay stuck, or arrive."""
        targets = {target for offer in self.values() for _, target in offer.lanes}
        return sorted({*self._candidates.active, *map(self._block_of.__getitem__, targets)})

    def widen(self, runs: Iterable[Run], clock: Clock, also: Container[Run] = ()) -> bool:
        """Loads of the same rank in the same block would take their turn on the farther arc."""
        if not (kinds := {(self._block_of[run.corridor], run.rank) for run in runs}):
            return False
        self.widenings += 1
        for run, offer in clock.watch(self.items()):
            alike = (self._block_of[run.corridor], run.rank) in kinds
            if offer.farther is not None and (alike or run in also):
                self._offer(run, 2 * len(offer.lanes))
        return True

    def _offer(self, run: Run, count: int) -> None:
        """The nearest lanes that could take a run: `count` or more, and those no farther."""
        lanes: list[tuple[int, int]] = []
        cost, room, farther = self._site.cost, 0, None
        for distance, target in self._targets(run):
            if (
                len(lanes) >= count
                and room >= 2 * run.end
                and cost.travel * distance > lanes[-1][0]
            ):
                farther = cost.travel * distance + cost.least_visit
                break
            lanes.append((cost.travel * distance, target))
            room += self._best[target][1]
        # Each arc has a row, and more for the loads that stand before its own.
        known = len(self[run].lanes) if run in self else 0
        self.rows += (len(lanes) - known) * (1 + run.first // (2 * run.size))
        self[run] = Offer(lanes, farther)

    def _targets(self, run: Run) -> Iterator[tuple[int, int]]:
        """The corridors that could take loads of a run, each after its distance, nearest first."""
        corridors, best, ruled = self._site.corridors, self._best, self._site.has_rules
        source, rank = corridors[run.corridor], run.rank
        for distance, target in self._nearest.of(source.point):
            if target not in best:
                roomy = [(x.accepts, x.room) for x in self._candidates[target] if x.room]
                accepts, rooms = zip(*roomy or [(0, 0)], strict=True)
                best[target] = max(accepts), max(rooms)
            if best[target][0] < rank:
                continue
            if ruled and not any(
                x.room and corridors[target].welcomes(x, source.loads[run.first])
                for x in self._candidates[target]
            ):
                continue
            if target != run.corridor or any(
                x.leaving == run.end and source.gains_by_shift(x.depth, run.end - 1)
                for x in self._candidates[target]
            ):
                yield distance, target
