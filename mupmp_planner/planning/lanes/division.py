"""Dividing the storage into lanes at the least cost, block by block.

A block is a set of cells whose corridors meet only each other: a whole bay with four sides,
or a single line of it with one side or two opposite ones.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...warehouse import Cell, Side, Warehouse, is_sorted
from ..clock import Clock
from . import narrow_blocks as frontier
from .corridors import Site
from .lane import Lane, lanes_of
from .narrow_blocks import Floats
from .wide_blocks import divide_wide

STUCK = 1e6  # the cost of a load that stays blocking or that no lane reaches: above any moves
_TABLE_SIZE = 4_000_000  # numbers that one sweep may hold
_WIDEST = 8  # cells; a sweep grows threefold with each
_WIDE_SHARE = 0.5  # of the time, for all the blocks that are wider

Costs = Sequence[Sequence[float]]  # by corridor and depth; 0 at depth 0
_EVENNESS = 2.0**-24  # among equal divisions, prefer many short lanes
_DEEP = 64  # cells, up to which covering a cell is better than leaving it out


@dataclass
class Block:
    corridors: list[int]
    cells: list[Cell]


@dataclass
class Division:
    depths: list[int]  # by corridor
    bounds: list[float]  # by block: its least cost, or a lower bound where it is too wide
    # By corridor and depth: at least this much is added to the bound by having that lane.
    regrets: list[list[float]] = field(default_factory=list)


class Divider:
    """Chooses among all divisions or, given `fixed` depths, holds to that one."""

    def __init__(self, site: Site, fixed: Sequence[int] | None = None) -> None:
        self.site = site
        self.fixed = fixed
        self.blocks = list(_blocks(site, fixed))
        by_width: dict[int, list[int]] = {}
        self.wide: list[int] = []
        self._batches: list[_Batch] = []
        self._fewest_blocking: Division | None = None
        if fixed is not None:
            return
        shapes = [_shape(block) for block in self.blocks]
        for index, (length, width, *_) in enumerate(shapes):
            narrow = width <= _WIDEST and length * width * 3 ** (width + 1) <= _TABLE_SIZE
            (by_width.setdefault(width, []) if narrow else self.wide).append(index)
        for width, members in by_width.items():
            members.sort(key=lambda index: -shapes[index][0])
            while members:
                count = _TABLE_SIZE // (shapes[members[0]][0] * width * 3 ** (width + 1))
                self._batches.append(_Batch(self, members[:count], shapes))
                del members[:count]

    def depths(self, corridor: int) -> range:
        """The depths that a corridor's lane may have, 0 aside."""
        if self.fixed is None:
            return range(1, len(self.site.corridors[corridor].slots))
        return range(self.fixed[corridor] or 1, self.fixed[corridor] + 1)

    def fewest_blocking(self, clock: Clock) -> Division:
        """Where each blocking load costs 1, with regrets. It is worked out once."""
        if self._fewest_blocking is None:
            costs = [corridor.blocking for corridor in self.site.corridors]
            self._fewest_blocking = self.divide(costs, clock, regrets=True)
        return self._fewest_blocking

    def divide(self, costs: Costs, clock: Clock, regrets: bool = False) -> Division:
        division = Division([0] * len(costs), [0.0] * len(self.blocks))
        if regrets or self.wide:
            division.regrets = [[0.0] * len(by_depth) for by_depth in costs]
        if self.fixed is not None:
            division.depths = list(self.fixed)
            division.bounds = [
                costs[block.corridors[0]][self.fixed[block.corridors[0]]] for block in self.blocks
            ]
        for batch in self._batches:
            clock.check()
            batch.divide(costs, division, regrets)
        for done, index in enumerate(self.wide):
            block = self.blocks[index]
            share = clock.share(_WIDE_SHARE / (len(self.wide) - done))
            holes = {cell: STUCK * len(self.site.stacks[cell].loads) for cell in block.cells}
            corridors = [self.site.corridors[c].cells for c in block.corridors]
            result = divide_wide(corridors, [costs[c] for c in block.corridors], holes, share)
            division.bounds[index] = result.bound
            for c, depth, regret in zip(block.corridors, *result[1:], strict=True):
                division.depths[c], division.regrets[c] = depth, regret
        return division


_Shape = tuple[int, int, int, int, bool]  # length, width, first row, first column, turned


def _shape(block: Block) -> _Shape:
    rows, cols = zip(*block.cells, strict=True)
    height, width = max(rows) - min(rows) + 1, max(cols) - min(cols) + 1
    return max(height, width), min(height, width), min(rows), min(cols), width > height


_LABELS = frontier.TOP, frontier.BOTTOM, frontier.LEFT, frontier.RIGHT
_UPRIGHT = dict(zip((Side.NORTH, Side.SOUTH, Side.WEST, Side.EAST), _LABELS, strict=True))
_TURNED = dict(zip((Side.WEST, Side.EAST, Side.NORTH, Side.SOUTH), _LABELS, strict=True))


class _Batch:
    """Blocks of one width, laid out for one sweep; those that are wider than long are turned."""

    def __init__(self, divider: Divider, members: list[int], shapes: list[_Shape]) -> None:
        site = divider.site
        self.members = members
        self.corridors: list[int] = []
        length, width = shapes[members[0]][:2]
        lanes: list[int] = []  # cell, side and block of each lane's last stack, as one number
        cells: list[int] = []
        loads: list[int] = []
        count = len(members)
        for at, index in enumerate(members):
            block, (_, _, top, left, turned) = divider.blocks[index], shapes[index]
            down, across = (1, width) if turned else (width, 1)
            place = {c: ((c[0] - top) * down + (c[1] - left) * across) * 6 for c in block.cells}
            cells += [number * count + at for number in place.values()]
            loads += [len(site.stacks[cell].loads) for cell in place]
            for c in block.corridors:
                label = (_TURNED if turned else _UPRIGHT)[site.corridors[c].point.side]
                lanes += [(place[cell] + label) * count + at for cell in site.corridors[c].cells]
            self.corridors += block.corridors
        self.empty: Floats = np.full((length, width, 6, count), np.inf)
        self.empty[:, :, frontier.WALL] = 0.0
        self.empty.flat[np.array(cells) + frontier.WALL * count] = np.inf
        self.empty.flat[np.array(cells) + frontier.NONE * count] = STUCK * np.array(loads)
        self.lanes = np.unravel_index(lanes, self.empty.shape)
        lengths = [len(site.corridors[c].cells) for c in self.corridors]
        self.starts = np.cumsum([0, *lengths])

    def divide(self, costs: Costs, division: Division, regrets: bool) -> None:
        by_lane = np.array([cost for c in self.corridors for cost in costs[c][1:]])
        added = np.diff(by_lane, prepend=0.0)  # what a stack adds to its lane
        added[self.starts[:-1]] = by_lane[self.starts[:-1]]
        table = self.empty.copy()
        table[self.lanes] = added
        swept = frontier.sweep(table)
        totals = swept.totals
        row, col, side, block = self.lanes
        taken = frontier.labels(swept)[row, col, block] == side
        depths = np.add.reduceat(taken.astype(int), self.starts[:-1]).tolist()
        for c, depth in zip(self.corridors, depths, strict=True):
            division.depths[c] = depth
        for index, total in zip(self.members, totals.tolist(), strict=True):
            division.bounds[index] = total
        if regrets:
            flat = (frontier.lane_ends(swept)[self.lanes] - totals[block]).tolist()
            starts = self.starts.tolist()
            for c, start, end in zip(self.corridors, starts, starts[1:], strict=False):
                division.regrets[c][1:] = flat[start:end]


def _blocks(site: Site, fixed: Sequence[int] | None) -> Iterator[Block]:
    if fixed is not None:
        for index, depth in enumerate(fixed):
            if depth:
                yield Block([index], list(site.corridors[index].cells[:depth]))
        return
    through: dict[Cell, list[int]] = {}
    for index, corridor in enumerate(site.corridors):
        for cell in corridor.cells:
            through.setdefault(cell, []).append(index)
    seen = [False] * len(site.corridors)
    for start in range(len(seen)):
        if not seen[start]:
            seen[start] = True
            block = Block([start], [])
            for index in block.corridors:  # grows meanwhile
                for cell in site.corridors[index].cells:
                    if cell in through:
                        block.cells.append(cell)
                        for other in through.pop(cell):
                            if not seen[other]:
                                seen[other] = True
                                block.corridors.append(other)
            yield block


def whole(value: float) -> int:
    """The least whole number that a computed lower bound proves."""
    return math.ceil(value - 1e-4)


@dataclass(frozen=True)
class Survey:
    """Which loads block, on the division into lanes that has the fewest."""

    lanes: tuple[Lane, ...]
    blocking: tuple[str, ...]  # load ids; none in a warehouse that is sorted

    @classmethod
    def of(cls, warehouse: Warehouse) -> Survey:
        lanes = least_blocking(Divider(Site(warehouse, Clock())), Clock())
        blocking = [load.id for lane in lanes for load in lane.corridor.loads[: lane.blocking]]
        return cls(tuple(lanes), () if blocking and is_sorted(warehouse) else tuple(blocking))


def least_blocking(divider: Divider, clock: Clock, gap: float = 0.0) -> list[Lane]:
    """`gap` is the weight, in blocking loads, of a free slot that other lanes could seal."""
    costs = [
        [
            count + _EVENNESS * depth * (depth - _DEEP) + (gap and gap * corridor.gaps(depth))
            for depth, count in enumerate(corridor.blocking)
        ]
        for corridor in divider.site.corridors
    ]
    return lanes_of(divider.site, divider.divide(costs, clock).depths)
