"""Breadth-first search by physical moves on some blocks of a floor: exhaustive, or as a beam."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from ....warehouse import AccessPoint, Cell, Floor, Move, Position
from ....warehouse.admission import empty_lane_quotas, share_at
from ....warehouse.cost import MoveCost
from ...clock import Clock
from ...lanes.corridors import Site
from ..kernels import INFINITY, Counters, IntRows, Ints, array_of, physical, zeros
from ..kernels.lanes import Load
from ..search.packed import SHARES, load_fields, next_check

Block = Sequence[Cell]
Step = tuple[int, int]  # the approaches of the pick and of the drop

_MOVE_SCORE = 1 << 44  # above any cost
_BATCH = 1 << 14  # children that are fetched from the kernel at once
_EFFORT_PER_VISIT = 100  # for each state that is remembered
_MAX_VISITS = 1 << 22  # 64 MB
_MAX_NUMBERS = 12_000_000  # in the states of one depth: some 100 MB
_EFFORT_PER_PAIR = 1e4  # of cells; a beam with less only digs
_FOCUSED_DEPTHS = 2  # for which digging alone may fail to lower the estimate
_PATIENCE = 16  # depths in which the estimate does not fall, before a beam ends


def score_of(cost: MoveCost, moves: int, total: int) -> int:
    """Return the kernel's score for so many `moves` that cost `total`, in units of `cost`."""
    return (_MOVE_SCORE * moves if cost.counts_moves else 0) + physical.COST_SCALE * total


class PackedBlocks:
    """Some `blocks` of a `floor` of `site`, in the kernel's form."""

    def __init__(self, site: Site, floor: Floor, blocks: Sequence[Block]) -> None:
        self.site, self._floor, layout = site, floor, site.layout
        self.cells = [cell for block in blocks for cell in block]
        self._numbers = {cell: number for number, cell in enumerate(self.cells)}
        self._lines: list[int] = []
        self._approaches = [(cell, *way) for cell in self.cells for way in layout.approaches[cell]]
        points = list(dict.fromkeys(point for _, point, _ in self._approaches))
        corridors = {
            point: (*self._add_line(layout.corridors[point]), number)
            for number, point in enumerate(points)
        }
        approaches = []
        for _, point, between in self._approaches:
            begin, end, number = corridors[point]
            visit = site.cost.visit(point, between + 1)
            approaches.append((begin, end, begin + between, number, visit))
        lanes, lane_of = self._site_lanes()
        cells, end = [], 0
        for number, block in enumerate(blocks):
            for cell in block:
                begin, end = end, end + len(layout.approaches[cell])
                rules = lane_of.get(cell, 0), site.refused_types(cell)
                cells.append((layout.open_tiers(cell), number, begin, end, *rules))
        self.start, kinds = self._stock(max(map(layout.tiers_at, self.cells)))
        state, count = self.start.copy(), len(self.cells)
        self.stacks = physical.Stacks(
            cells=array_of(physical.Cell, cells),
            approaches=array_of(physical.Approach, approaches),
            lines=array_of(int, self._lines),
            block_starts=array_of(int, [0, *accumulate(map(len, blocks))]),
            lanes=array_of(physical.SiteLane, lanes),
            kinds=array_of(Load, kinds),
            travel=self._travel(points),
            counters=zeros(Counters, 1)[0],
            state=state,
            heights=state[:count],
            slots=state[count:].reshape(count, -1),
        )

    def apply(self, floor: Floor, steps: Sequence[Step]) -> list[Move]:
        """Make the `steps` on a `floor` that is as the packed one was, and return them as moves."""
        network, moves = floor.layout.network, []
        for step in steps:
            (source, pick, _), (target, drop, _) = (self._approaches[index] for index in step)
            stack, length = floor.stacks[source], network.distance(pick, drop)
            assert length is not None
            start = Position(*source, len(stack) - 1, pick.side)
            end = Position(*target, len(floor.stacks.get(target, ())), drop.side)
            moves.append(Move(stack[-1], start, end, network.metres(length)))
            floor.apply(moves[-1])
        return moves

    def _add_line(self, cells: Sequence[Cell]) -> tuple[int, int]:
        self._lines += [self._numbers[cell] for cell in cells]
        return len(self._lines) - len(cells), len(self._lines)

    def _stock(self, tiers: int) -> tuple[Ints, list[tuple[int, ...]]]:
        """The state, and the kinds of load in it."""
        site, count = self.site, len(self.cells)
        state = zeros(int, count * (tiers + 1))
        kinds: dict[tuple[int, ...], int] = {}
        groups: dict[Hashable, int] = {}
        for number, cell in enumerate(self.cells):
            stack = self._floor.stacks.get(cell, ())
            state[number] = len(stack)
            for slot, name in enumerate(stack, count + tiers * number):
                kind = load_fields(
                    site, self._floor.loads[name], site.warehouse.ranks[name], groups
                )
                state[slot] = kinds.setdefault(kind, len(kinds))
        return state, list(kinds)

    def _site_lanes(self) -> tuple[list[tuple[int, ...]], dict[Cell, int]]:
        """The site's own lanes. Quotas are lowered by the empty lanes outside these blocks."""
        layout, stacks = self.site.layout, self._floor.stacks
        rows: list[tuple[int, ...]] = []
        lane_of: dict[Cell, int] = {}
        lanes = list(layout.lanes.values()) if self.site.has_lane_rules else []
        outside = [
            layout.bay_of[lane[0]]
            for lane in lanes
            if lane[0] not in self._numbers and not any(map(stacks.get, lane))
        ]
        for lane in (lane for lane in lanes if lane[0] in self._numbers):
            bay, quotas = layout.bay_of[lane[0]], dict(empty_lane_quotas(layout, lane[0]))
            kept = quotas.get(None, 0) - len(outside), quotas.get(bay, 0) - outside.count(bay)
            lane_of |= dict.fromkeys(lane, len(rows))
            rows.append((*self._add_line(lane), bay, SHARES[share_at(layout, lane[0])], *kept))
        return rows, lane_of

    def _travel(self, points: Sequence[AccessPoint]) -> IntRows:
        network, cost = self.site.layout.network, self.site.cost
        travel = np.full((len(points), len(points)), -1, np.int64)
        regions = np.array([network.region(point) for point in points])
        for region in set(regions.tolist()):
            joined = np.flatnonzero(regions == region)
            lengths = np.array(list(network.table([points[number] for number in joined])))
            travel[np.ix_(joined, joined)] = cost.travel * lengths + cost.handling
        return travel


class BreadthFirstSearch:
    """Spends up to `effort` on plans for `blocks` with a score below `limit`.

    A plan that leaves more than `max_sealed` slots sealed counts as one that seals.

    Attributes:
        plans: The best plan that seals no slots, and the best that does, by that flag.
        exhausted: Whether no plan within the limit is better.
        depth: Every plan of up to so many moves has been seen.
    """

    def __init__(self, blocks: PackedBlocks, limit: int, max_sealed: int, effort: float) -> None:
        self.plans: dict[bool, list[Step]] = {}
        self.exhausted, self.depth = False, 0
        self._stacks, self._effort = blocks.stacks, effort
        cells, cost = len(blocks.cells), blocks.site.cost
        visits = int(min(_MAX_VISITS, effort / _EFFORT_PER_VISIT)) + 2 * cells**2
        self._job = physical.Job(
            stacks=blocks.stacks,
            parents=blocks.start[np.newaxis],
            parent_scores=zeros(int, 1),
            move_score=score_of(cost, 1, 0),
            min_move_score=score_of(cost, 1, cost.cheapest_move),
            limit=limit,
            max_sealed=max_sealed,
            focused=False,
            visits=zeros(physical.Visit, 1 << (visits - 1).bit_length()),
            children=zeros(physical.Child, _BATCH + cells**2),
            counts=zeros(physical.Counts, 1)[0],
            evaluations=zeros(physical.Evaluation, len(blocks.stacks.block_starts) - 1),
            remaining=zeros(int, cells),
            soonest=zeros(int, cells),
        )
        self._max_width = _MAX_NUMBERS // (len(blocks.start) + cells)
        self._paths: list[IntRows] = []  # by depth and state: its parent, and its step
        self._scores = {False: INFINITY, True: INFINITY}

    @property
    def spent(self) -> int:
        """The effort so far."""
        return int(self._stacks.counters.effort)

    def visit_all(self, clock: Clock) -> None:
        """Visit every state, until the effort or the memory is used up, or `clock` raises."""
        while (children := self._expand(clock)) is not None:
            self.depth += 1
            self.exhausted = not len(children)
            if not 0 < len(children) <= self._max_width:
                return
            self._descend(children)

    def beam(self, clock: Clock) -> None:
        """Keep the states with the fewest loads to dig out, as many as the effort allows.

        `clock` raises OutOfTime.
        """
        lowest, stalled = INFINITY, 0
        scarce = self._effort < _EFFORT_PER_PAIR * len(self._stacks.cells) ** 2
        while stalled < _PATIENCE:
            spent_before, parents = self.spent, len(self._job.parents)
            # Among few states, only digging pays. Making room comes in where that is stuck.
            focused = bool(scarce and stalled < _FOCUSED_DEPTHS)
            self._job = self._job._replace(focused=focused)
            children = self._expand(clock)
            if focused and children is not None and not len(children) and not self.plans:
                stalled = _FOCUSED_DEPTHS
                continue
            if children is None or not len(children):
                return
            children = children[np.lexsort([children[x] for x in ("score", "seals", "estimate")])]
            estimate = int(children[0].estimate)
            stalled = 0 if estimate < lowest else stalled + 1
            lowest = min(lowest, estimate)
            depths_to_come = 2 * estimate + 2  # since many a load must move twice
            effort_per_parent = (self.spent - spent_before) / parents
            width = (self._effort - self.spent) / effort_per_parent / depths_to_come
            self._descend(children[: max(1, min(int(width), self._max_width))])

    def _expand(self, clock: Clock) -> Any | None:
        """The next depth's states, each once. None if the effort or the memory ran out."""
        job, batches, numbers, first = self._job, [], 0, 0
        while first < len(job.parents):
            if self.spent >= self._effort or numbers > _MAX_NUMBERS:
                return None
            job.counts.children = 0
            end = physical.run(job, first, next_check(job.stacks.counters, clock, self._effort))
            if end == first:
                return None
            batches.append(job.children[: job.counts.children].copy())
            self._note_plans(batches[-1])
            first, numbers = end, numbers + batches[-1].nbytes // 8
        children = np.concatenate(batches).view(job.children.dtype)
        # A score that ties with the best in all but its gaps is no better in what counts.
        limit = min(job.limit, self._scores[False] // physical.COST_SCALE * physical.COST_SCALE)
        self._job = job._replace(limit=limit)
        hopeful = np.flatnonzero(children["score"] + job.min_move_score < limit)
        hopeful = hopeful[np.argsort(children["score"][hopeful], kind="stable")]
        return children.take(hopeful[np.unique(children["key"][hopeful], return_index=True)[1]])

    def _note_plans(self, children: Any) -> None:
        for seals in (False, True):
            ends = children[(children["estimate"] == 0) & (children["seals"] == seals)]
            if not len(ends) or ends["score"].min() >= self._scores[seals]:
                continue
            end = ends[ends["score"].argmin()]
            parent, steps = end.parent, [(int(end.source_approach), int(end.target_approach))]
            for path in reversed(self._paths):
                parent, pick, drop = path[parent].tolist()
                steps.append((pick, drop))
            self._scores[seals], self.plans[seals] = int(end.score), steps[::-1]

    def _descend(self, children: Any) -> None:
        """Make these children the parents of the next depth."""
        (cells, tiers), each = self._stacks.slots.shape, np.arange(len(children))
        states = self._job.parents[children["parent"]]
        source, target = children["source"], children["target"]
        states[each, source] -= 1
        kinds = states[each, cells + tiers * source + states[each, source]]
        states[each, cells + tiers * target + states[each, target]] = kinds
        states[each, target] += 1
        path = [children[field] for field in ("parent", "source_approach", "target_approach")]
        self._paths.append(np.column_stack(path).astype(np.int32))
        self._job = self._job._replace(parents=states, parent_scores=children["score"].copy())
