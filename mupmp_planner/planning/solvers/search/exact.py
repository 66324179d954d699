"""Proofs on the lanes of a small warehouse, by trying every plan on every division."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice, product
from math import prod

import numpy as np

from ....warehouse import Cell
from ...clock import Clock
from ...lanes.division import Block, Divider
from ...lanes.lane import Lane, lanes_of
from ...lanes.state import LaneState
from ..incumbent import Incumbent
from .improve import try_everything
from .kernels import exact as kernel
from .kernels.bound import Scratch
from .kernels.exact import CHEAPEST, FOUND, FRAME, RESULTS
from .kernels.state import CLOSING, LEVEL, NEVER, RANK, ROOM
from .packed import PackedLanes, Value, has_true_trips, pack, steps_of
from .pieces import fits_whole
from .tuning import TUNING


class ExactSearch:
    """It knows nothing of sealing, so what it proves are its own optima, as lower bounds."""

    def __init__(self, divider: Divider, best: Incumbent) -> None:
        self._best, site = best, best.site
        divisions = [lanes_of(site, depths) for depths in all_divisions(divider)]
        self._divisions = sorted(filter(_is_small, divisions), key=_blocking)
        # Divisions cover all storage, and say nothing of a plan that does better without some.
        self._proves = len(self._divisions) == len(divisions) and lines_only(divider)
        self._proves &= has_true_trips(site, max(map(len, divisions), default=0))
        self._surveyed = 0  # divisions whose every state has been visited
        self._overran = False  # whether that has taken more than it was given
        self._least = Value(NEVER, 0, 0)  # on those
        self._limit = self._next = 0  # moves, and the division to be searched with them
        self._cheapest = NEVER  # of the plans within the limit
        self._spent = 0.0  # on all limits so far
        self._packed: dict[int, PackedLanes] = {}
        self._job: kernel.Exact | None = None
        self._failed = self._met = np.zeros(0, np.int64)
        self.finished = False

    @property
    def hopeful(self) -> bool:
        """Whether it may well end within a usual limit."""
        best = self._best
        if self.finished or not self._divisions or len(self._divisions[0]) > TUNING.exact_lanes:
            return False
        if best.blocking > best.least_blocking:
            return len(best.site.warehouse.loads) <= TUNING.survey_loads and not self._overran
        needed = self._spent * TUNING.exact_growth ** min(len(best.moves) - self._limit, 99)
        return needed < TUNING.exact_hope * TUNING.second

    def run(self, effort: float, clock: Clock) -> None:
        """`effort` is what the other methods get. It takes more or less, by its hope."""
        best = self._best
        effort *= TUNING.eager_share if self.hopeful else TUNING.distant_share
        while self._divisions and effort > 0 and not (self.finished or best.proven):
            if best.blocking <= best.least_blocking:
                spent = self._deepen(effort, clock)
                effort, self._spent = effort - spent, self._spent + spent
            else:
                effort -= self._survey(effort, clock)

    def _survey(self, effort: float, clock: Clock) -> float:
        """With no plan that sorts, nothing limits the moves: visit every state of a division."""
        best, lanes = self._best, self._divisions[self._surveyed]
        spent = TUNING.division
        if (stuck := stuck_in(best, lanes)) <= best.blocking:
            packed = pack(best.site, list(map(LaneState, lanes)), clock)
            try:
                whole = try_everything(packed, effort)
            finally:
                best.offer(lanes, packed.steps)
            if not whole:
                self._overran = True
                return effort
            value = packed.value._replace(blocking=packed.value.blocking + stuck)
            self._least, spent = min(self._least, value), spent + packed.effort
        self._surveyed += 1
        if self._surveyed == len(self._divisions):
            self.finished = True
            covered = self._least.blocking <= best.blocking or not best.left_out(best.lanes)
            if self._proves and covered and not best.site.has_rules and self._least[0] < NEVER:
                best.prove_blocking(self._least.blocking)
                best.prove(*self._least[1:])
        return spent

    def _deepen(self, effort: float, clock: Clock) -> float:
        """Go on with one division at the limit, which rises once all have failed."""
        best, lanes = self._best, self._divisions[self._next]
        spent, stuck = len(lanes), stuck_in(best, lanes)
        if stuck <= best.blocking and _blocking(lanes) <= self._limit:
            if self._next not in self._packed:
                self._packed[self._next] = pack(best.site, list(map(LaneState, lanes)), clock)
                spent += TUNING.division
            packed = self._packed[self._next]
            packed.clock, begin = clock, packed.effort
            if not self._search(lanes, packed, begin + effort):
                return effort
            spent += packed.effort - begin
        self._next = (self._next + 1) % len(self._divisions)
        if not self._next:
            self._conclude()
        return spent

    def _search(self, lanes: Sequence[Lane], packed: PackedLanes, until: float) -> bool:
        best = self._best
        if not packed.value.blocking:
            self._cheapest = 0
            return True
        if self._limit == len(best.moves):
            self._cheapest = min(self._cheapest, best.value.cost)
        job = self._job = self._job or self._begin(packed)
        job.results[CHEAPEST] = self._cheapest
        try:
            while self._job and packed.effort < until:
                if packed.call(kernel.run, job, until):
                    self._job = None
        finally:
            if job.results[FOUND]:
                self._cheapest, job.results[FOUND] = int(job.results[CHEAPEST]), 0
                best.offer(lanes, steps_of(job.best, self._limit))
        return self._job is None

    def _conclude(self) -> None:
        best = self._best
        self.finished = self._cheapest < NEVER or self._limit >= len(best.moves)
        if self._proves and self._cheapest < NEVER:
            best.prove(self._limit, self._cheapest)
        elif self._proves and not self.finished:
            best.prove(self._limit + 1)
        self._limit += 1

    def _begin(self, packed: PackedLanes) -> kernel.Exact:
        if not len(self._failed):  # memory is taken only as it is written to
            self._failed = np.zeros(2 << TUNING.failed_bits, np.int64)
            self._met = np.zeros(2 << TUNING.met_bits, np.int64)
        lanes = packed.restarted(self._limit)._replace(has_rules=0)
        hashes = np.zeros_like(lanes.levels)
        for wall in lanes.walls:
            closings = lanes.slots[wall + LEVEL + CLOSING :: LEVEL][: lanes.levels[wall + ROOM]]
            hashes[wall] = hash((int(lanes.levels[wall + RANK]), *closings.tolist())) % NEVER
        sizes = lanes.rank_count, lanes.lane_count, len(hashes), len(hashes)
        trips = lanes.travel.reshape(packed.count, -1)
        if not packed.has_gaps and packed.count > 1:  # no load goes back into its own lane
            trips = trips[~np.eye(packed.count, dtype=bool)]
        return kernel.Exact(
            lanes,
            Scratch(*(np.zeros(size, np.int64) for size in sizes)),
            *(self._next, self._limit, int(trips.min())),
            *(np.zeros(FRAME * (self._limit + 2), np.int64), hashes),
            *(self._failed, len(self._failed) // 2 - 1, self._met, len(self._met) // 2 - 1),
            *(np.zeros(RESULTS, np.int64), np.zeros_like(lanes.plan), 0),
        )


def stuck_in(best: Incumbent, lanes: Sequence[Lane]) -> int:
    """The loads that block whatever is done on a division."""
    return best.left_out(lanes) + sum(lane.stuck for lane in lanes)


def _is_small(lanes: Sequence[Lane]) -> bool:
    return len(lanes) <= TUNING.bounding_lanes and fits_whole(lanes)


def _blocking(lanes: Sequence[Lane]) -> int:
    return sum(lane.blocking - lane.stuck for lane in lanes)


def all_divisions(divider: Divider) -> list[list[int]]:
    """Depths by corridor, for each division that covers all storage. Nothing if there are many."""
    if divider.fixed is not None:
        return [list(divider.fixed)]
    by_block = []
    for block in divider.blocks:
        if len(block.corridors) > 2 and len(block.cells) > TUNING.choice_cells:
            return []
        by_block.append(list(islice(_ways(divider, block, 0, frozenset()), TUNING.divisions + 1)))
        if prod(map(len, by_block)) > TUNING.divisions:
            return []
    order = [index for block in divider.blocks for index in block.corridors]
    divisions = []
    for ways in product(*by_block):
        depths = dict(zip(order, (depth for way in ways for depth in way), strict=True))
        divisions.append([depths[index] for index in range(len(order))])
    return divisions


def _ways(divider: Divider, block: Block, at: int, taken: frozenset[Cell]) -> Iterator[list[int]]:
    if at == len(block.corridors):
        yield []
        return
    corridors = divider.site.corridors
    cells = corridors[block.corridors[at]].cells
    later = {cell for index in block.corridors[at + 1 :] for cell in corridors[index].cells}
    for depth in range(len(cells) + 1):
        if depth and cells[depth - 1] in taken:
            break
        if all(cell in taken or cell in later for cell in cells[depth:]):
            for rest in _ways(divider, block, at + 1, taken.union(cells[:depth])):
                yield [depth, *rest]


def lines_only(divider: Divider) -> bool:
    """Whether no division can leave a stack out with advantage: each bay is a full rectangle."""
    if divider.fixed is not None:
        return True
    for block in divider.blocks:
        rows, cols = ({cell[axis] for cell in block.cells} for axis in (0, 1))
        if len(rows) * len(cols) != len(block.cells):
            return False
    return True
