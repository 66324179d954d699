"""The joint model's runs of like loads, and the arcs by which each may enter a lane."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from ....warehouse.network import Nearest
from ...clock import Clock
from ...lanes.column_generation import CandidateClearings
from ...lanes.corridors import Site
from ...lanes.division import Divider

FIRST_ARCS = 6  # for each run; most never need more
_MAX_ROWS = 250_000  # each takes the solver nearly 2 kB


class Run(NamedTuple):
    """Like loads that follow each other out of a lane. As one, they spare a solver their swaps."""

    corridor: int
    first: int  # the foremost load's number in the corridor, from the aisle
    size: int
    rank: int

    @property
    def end(self) -> int:
        """The number of the load behind it."""
        return self.first + self.size


Arc = tuple[Run, int]  # with the corridor that some of its loads enter


def runs_of(site: Site, index: int, ends: Iterable[int]) -> Iterator[Run]:
    """Yield the runs of the front loads in the corridor `index` of `site`.

    Each of `ends` is a number of loads that may leave, so no run crosses it.
    """
    corridor, borders = site.corridors[index], {0, *ends}
    kinds = [(corridor.ranks[n], site.kind(corridor.loads[n].id)) for n in range(max(borders))]
    borders.update(n for n in range(1, len(kinds)) if kinds[n] != kinds[n - 1])
    for first, end in pairwise(sorted(borders)):
        yield Run(index, first, end - first, corridor.ranks[first])


class ArcSet(NamedTuple):
    """The arcs that the model has for one run."""

    lanes: list[tuple[int, int]]  # cost and corridor
    overflow: int | None  # no other lane costs less, if there is one


class ArcSets(dict[Run, ArcSet]):
    """The arcs of every run that can leave by the `candidates`, to its `nearest` lanes.

    They are incomplete where the model of `divider` would grow too large. `clock` raises OutOfTime.
    """

    def __init__(
        self, divider: Divider, candidates: CandidateClearings, nearest: Nearest, clock: Clock
    ) -> None:
        super().__init__()
        self._site, self._candidates, self._nearest = divider.site, candidates, nearest
        self._block_of = {c: n for n, block in enumerate(divider.blocks) for c in block.corridors}
        self._limits: dict[int, tuple[int, int]] = {}  # by corridor: the latest rank, the most room
        self.rows = 0  # about as many as the model will have
        self.widenings = 0
        for index in clock.watch(c for n in candidates.active for c in divider.blocks[n].corridors):
            for run in runs_of(self._site, index, (x.leaving for x in candidates[index])):
                self._set_arcs(run, FIRST_ARCS)
            if self.too_large:
                return

    @property
    def too_large(self) -> bool:
        """Whether the model would outgrow its memory."""
        return self.rows > _MAX_ROWS

    def blocks(self) -> list[int]:
        """Return the blocks in which a load may leave, stay stuck, or arrive."""
        targets = {target for arcs in self.values() for _, target in arcs.lanes}
        return sorted({*self._candidates.active, *map(self._block_of.__getitem__, targets)})

    def widen(self, runs: Iterable[Run], clock: Clock, also: Container[Run] = ()) -> bool:
        """Double the arcs of these `runs`, of those `also`, and of their like, under `clock`.

        Loads of the same rank in the same block would take the overflow arc next. Returns False if
        there are no `runs`.
        """
        if not (kinds := {(self._block_of[run.corridor], run.rank) for run in runs}):
            return False
        self.widenings += 1
        for run, arcs in clock.watch(self.items()):
            alike = (self._block_of[run.corridor], run.rank) in kinds
            if arcs.overflow is not None and (alike or run in also):
                self._set_arcs(run, 2 * len(arcs.lanes))
        return True

    def _set_arcs(self, run: Run, count: int) -> None:
        """The nearest lanes that could take a run: `count` or more, and those no overflow."""
        lanes: list[tuple[int, int]] = []
        cost, room, overflow = self._site.cost, 0, None
        for distance, target in self._targets(run):
            if (
                len(lanes) >= count
                and room >= 2 * run.end
                and cost.travel * distance > lanes[-1][0]
            ):
                overflow = cost.travel * distance + cost.cheapest_visit
                break
            lanes.append((cost.travel * distance, target))
            room += self._limits[target][1]
        # Each arc has a row, and more for the loads that stand before its own.
        known = len(self[run].lanes) if run in self else 0
        self.rows += (len(lanes) - known) * (1 + run.first // (2 * run.size))
        self[run] = ArcSet(lanes, overflow)

    def _targets(self, run: Run) -> Iterator[tuple[int, int]]:
        """The corridors that could take loads of a run, each after its distance, nearest first."""
        corridors, limits, ruled = self._site.corridors, self._limits, self._site.has_rules
        source, rank = corridors[run.corridor], run.rank
        for distance, target in self._nearest.of(source.point):
            if target not in limits:
                roomy = [(x.accepts, x.room) for x in self._candidates[target] if x.room]
                accepts, rooms = zip(*roomy or [(0, 0)], strict=True)
                limits[target] = max(accepts), max(rooms)
            if limits[target][0] < rank:
                continue
            if ruled and not any(
                x.room and corridors[target].can_join(x, source.loads[run.first])
                for x in self._candidates[target]
            ):
                continue
            if target != run.corridor or any(
                x.leaving == run.end and source.has_gap_behind(x.depth, run.end - 1)
                for x in self._candidates[target]
            ):
                yield distance, target
