"""Proofs on the lanes of a small warehouse: iterative deepening on every division."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice, product

import numpy as np

from ....warehouse import Cell
from ...clock import Clock
from ...lanes.division import Block, Divider
from ...lanes.lane import Lane, LaneState, lanes_of
from ..incumbent import Incumbent
from ..kernels import EFFORT_PER_SECOND, INFINITY, zeros
from ..kernels import branch_and_bound as kernel
from .beam import breadth_first
from .heuristic import fits_whole
from .packed import PackedLanes, Value, has_true_trips, next_check, pack, steps_of

_MAX_BLOCK_CELLS = 16  # in a block whose divisions are all tried
_MAX_DIVISIONS = 3000
_MAX_LANES = 48  # with more, it does not even raise the bound
_MAX_LANES_TO_FINISH = 12  # with more, it seldom ends
_MAX_LOADS_TO_VISIT = 20  # with more, and no plan that sorts, there are too many states
_GROWTH = 3.0  # of the effort, with each move more
_HORIZON = 60.0  # seconds within which it must be able to end, to be likely to finish
_PACKING_EFFORT = 400_000
_FAILURES = 1 << 22  # buckets: 64 MB
_VISITS = 1 << 20  # entries: 16 MB


class IterativeDeepening:
    """Raises a limit on moves until some division of `divider` has a plan, and tells `best`.

    It knows nothing of sealing or the site's rules, so its optima are proven as lower bounds.
    """

    def __init__(self, divider: Divider, best: Incumbent) -> None:
        self._best, site = best, best.site
        divisions = [lanes_of(site, depths) for depths in _all_divisions(divider)]
        small = (lanes for lanes in divisions if len(lanes) <= _MAX_LANES and fits_whole(lanes))
        self._divisions = sorted(small, key=_movable_blocking)
        self._is_exact = (
            len(self._divisions) == len(divisions)
            and _has_only_rectangles(divider)
            and has_true_trips(site, max(map(len, divisions), default=0))
        )
        self._visited = 0  # divisions whose every state has been visited
        self._overran = False  # whether that has taken more than it was given
        self._best_visited = Value(INFINITY, 0, 0)  # on those
        self._limit = self._next = 0  # moves, and the division to be searched with them
        self._cheapest = INFINITY  # of the plans within the limit
        self._spent = 0.0  # on all limits so far
        self._packed: dict[int, PackedLanes] = {}
        self._job: kernel.Job | None = None
        # Memory is taken only as it is written to.
        self._failures, self._visits = (
            zeros(kernel.Failures, _FAILURES),
            zeros(kernel.Visit, _VISITS),
        )
        self.finished = False  # every plan on every division has been tried

    @property
    def likely_to_finish(self) -> bool:
        """Whether it may well end within a usual time limit."""
        best = self._best
        if self.finished or not self._divisions or len(self._divisions[0]) > _MAX_LANES_TO_FINISH:
            return False
        if best.blocking > best.blocking_lower_bound:
            return len(best.site.warehouse.loads) <= _MAX_LOADS_TO_VISIT and not self._overran
        needed = self._spent * _GROWTH ** min(len(best.moves) - self._limit, 99)
        return needed < _HORIZON * EFFORT_PER_SECOND

    def run(self, clock: Clock, work: float) -> None:
        """Go on for `work`, roughly in seconds. Raises OutOfTime if `clock` expires."""
        best, effort = self._best, work * EFFORT_PER_SECOND
        while self._divisions and effort > 0 and not (self.finished or best.proven):
            if best.blocking <= best.blocking_lower_bound:
                spent = self._deepen(effort, clock)
                effort, self._spent = effort - spent, self._spent + spent
            else:
                effort -= self._visit_next_division(effort, clock)

    def _visit_next_division(self, effort: float, clock: Clock) -> float:
        """With no plan that sorts, nothing limits the moves, so every state is visited."""
        best, lanes = self._best, self._divisions[self._visited]
        spent, stuck = _PACKING_EFFORT, best.stuck_on(lanes)
        if stuck <= best.blocking:
            packed = pack(best.site, list(map(LaneState, lanes)), clock)
            try:
                exhausted = breadth_first(packed, effort)
            finally:
                best.offer(lanes, packed.steps)
            if not exhausted:
                self._overran = True
                return effort
            value = packed.value._replace(blocking=packed.value.blocking + stuck)
            self._best_visited, spent = min(self._best_visited, value), spent + packed.effort
        self._visited += 1
        if self._visited == len(self._divisions):
            self.finished = True
            blocking, moves, cost = self._best_visited
            covered = blocking <= best.blocking or not best.left_out(best.lanes)
            if self._is_exact and covered and not best.site.has_rules and blocking < INFINITY:
                best.prove_blocking(blocking)
                best.prove(moves, cost)
        return spent

    def _deepen(self, effort: float, clock: Clock) -> float:
        """Go on with one division at the limit, which rises once all have failed."""
        best, lanes = self._best, self._divisions[self._next]
        spent = len(lanes)
        if best.stuck_on(lanes) <= best.blocking and _movable_blocking(lanes) <= self._limit:
            if self._next not in self._packed:
                self._packed[self._next] = pack(best.site, list(map(LaneState, lanes)), clock)
                spent += _PACKING_EFFORT
            packed = self._packed[self._next]
            begin = packed.effort
            if not self._search(lanes, packed, begin + effort, clock):
                return effort
            spent += packed.effort - begin
        self._next = (self._next + 1) % len(self._divisions)
        if not self._next:
            self._end_iteration()
        return spent

    def _search(
        self, lanes: Sequence[Lane], packed: PackedLanes, until: float, clock: Clock
    ) -> bool:
        """Returns whether every plan within the limit has been tried on these lanes."""
        best = self._best
        if not packed.value.blocking:
            self._cheapest = 0
            return True
        if self._limit == len(best.moves):
            self._cheapest = min(self._cheapest, best.value.cost)
        job = self._job = self._job or self._new_job(packed)
        job.result.cost = self._cheapest
        try:
            while self._job and packed.effort < until:
                if kernel.run(job, next_check(packed.counters, clock, until)):
                    self._job = None
        finally:
            if job.result.found:
                self._cheapest, job.result.found = int(job.result.cost), 0
                best.offer(lanes, steps_of(job.best_plan))
        return self._job is None

    def _end_iteration(self) -> None:
        best, found = self._best, self._cheapest < INFINITY
        self.finished = found or self._limit >= len(best.moves)
        if self._is_exact and found:
            best.prove(self._limit, self._cheapest)
        elif self._is_exact and not self.finished:
            best.prove(self._limit + 1)
        self._limit += 1

    def _new_job(self, packed: PackedLanes) -> kernel.Job:
        lanes = packed.restarted(self._limit)._replace(has_rules=False)
        hashes = zeros(int, len(lanes.levels))
        for wall in lanes.walls:  # lanes of one shape begin with the same hash
            slots = lanes.slots[wall + 1 : wall + 1 + lanes.levels[wall].room]
            shape = int(lanes.levels[wall].rank), *slots["room_if_closed"].tolist()
            hashes[wall] = hash(shape) % INFINITY
        trips = lanes.travel
        if not packed.has_gaps and packed.count > 1:  # no load goes back into its own lane
            trips = trips[~np.eye(packed.count, dtype=bool)]
        return kernel.Job(
            lanes=lanes,
            scratch=kernel.BoundScratch(
                supply=zeros(int, lanes.rank_count),
                kept_levels=zeros(int, lanes.lane_count),
                knapsack=zeros(int, len(hashes)),
                tails=zeros(int, len(hashes)),
            ),
            division=self._next,
            limit=self._limit,
            min_move_cost=int(trips.min()),
            frames=zeros(kernel.Frame, self._limit + 2),
            hashes=hashes,
            failures=self._failures,
            visits=self._visits,
            result=zeros(kernel.Result, 1)[0],
            best_plan=lanes.plan.copy(),
        )


def _movable_blocking(lanes: Sequence[Lane]) -> int:
    return sum(lane.blocking - lane.stuck for lane in lanes)


def _all_divisions(divider: Divider) -> list[list[int]]:
    """Depths by corridor, for each division that covers all storage. Nothing if there are many."""
    if divider.fixed is not None:
        return [list(divider.fixed)]
    by_block, count = [], 1
    for block in divider.blocks:
        if len(block.corridors) > 2 and len(block.cells) > _MAX_BLOCK_CELLS:
            return []
        by_block.append(list(islice(_block_divisions(divider, block), _MAX_DIVISIONS + 1)))
        count *= len(by_block[-1])
        if count > _MAX_DIVISIONS:
            return []
    order = [index for block in divider.blocks for index in block.corridors]
    divisions = []
    for parts in product(*by_block):
        depths = dict(zip(order, (depth for part in parts for depth in part), strict=True))
        divisions.append([depths[index] for index in range(len(order))])
    return divisions


def _block_divisions(
    divider: Divider, block: Block, first: int = 0, taken: frozenset[Cell] = frozenset()
) -> Iterator[list[int]]:
    """The depths of a block's corridors from the first on, where some cells are taken."""
    if first == len(block.corridors):
        yield []
        return
    corridors = divider.site.corridors
    cells = corridors[block.corridors[first]].cells
    later = {cell for index in block.corridors[first + 1 :] for cell in corridors[index].cells}
    for depth in range(len(cells) + 1):
        if depth and cells[depth - 1] in taken:
            break
        if all(cell in taken or cell in later for cell in cells[depth:]):
            for rest in _block_divisions(divider, block, first + 1, taken.union(cells[:depth])):
                yield [depth, *rest]


def _has_only_rectangles(divider: Divider) -> bool:
    """In any other bay, a plan may gain by leaving a stack out of every lane."""
    if divider.fixed is not None:
        return True
    for block in divider.blocks:
        rows, cols = ({cell[axis] for cell in block.cells} for axis in (0, 1))
        if len(rows) * len(cols) != len(block.cells):
            return False
    return True
