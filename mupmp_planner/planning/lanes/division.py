"""Dividing the storage into lanes at the least cost, block by block.

A block is a set of cells whose corridors meet only each other: a whole bay with four sides,
or a single line of it with one side or two opposite ones.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...warehouse import Cell, Side, Warehouse, is_sorted
from ..clock import Clock
from .blocks import (
    BOTTOM,
    LEFT,
    NONE,
    RIGHT,
    TOP,
    WALL,
    Floats,
    divide_wide,
    labels,
    lane_ends,
    sweep,
)
from .corridors import Corridor, Site
from .lane import Lane, lanes_of

STUCK = 1e6  # a big M: the cost of a load that stays blocking or that no lane reaches
_TABLE_SIZE = 4_000_000  # numbers that one sweep may hold
_WIDEST = 8  # cells; a sweep grows threefold with each
_WIDE_SHARE = 0.5  # of the time, for all the blocks that are wider

Costs = Sequence[Sequence[float]]  # by corridor and depth; 0 at depth 0
_TIE_BREAK = 2.0**-24  # among equal divisions, prefer many short lanes
_DEEP = 64  # cells, up to which covering a cell is better than leaving it out


@dataclass
class Block:
    """Cells whose corridors meet only each other."""

    corridors: list[int]
    cells: list[Cell]


@dataclass
class Division:
    """A lane for each corridor, or none at depth 0, such that no stack is in two."""

    depths: list[int]  # by corridor
    bounds: list[float]  # by block: its least cost, or a lower bound where it is too wide
    # By corridor and depth: at least this much is added to the bound by having that lane.
    reduced_costs: list[list[float]] = field(default_factory=list)


class Divider:
    """Chooses among all divisions of `site` or, given `fixed` depths, holds to that one."""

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
            if narrow:
                by_width.setdefault(width, []).append(index)
            else:
                self.wide.append(index)
        for width, members in by_width.items():
            members.sort(key=lambda index: -shapes[index].length)
            while members:
                count = _TABLE_SIZE // (shapes[members[0]].length * width * 3 ** (width + 1))
                self._batches.append(_Batch(self, members[:count], shapes))
                del members[:count]

    def depths(self, corridor: int) -> range:
        """Return the depths that the lane of `corridor` may have, 0 aside."""
        if self.fixed is None:
            return range(1, len(self.site.corridors[corridor].slots))
        return range(self.fixed[corridor] or 1, self.fixed[corridor] + 1)

    def fewest_blocking(self, clock: Clock) -> Division:
        """Return `divide` under `clock`, where each blocking load costs 1. It is cached."""
        if self._fewest_blocking is None:
            costs = [corridor.blocking for corridor in self.site.corridors]
            self._fewest_blocking = self.divide(costs, clock, reduced_costs=True)
        return self._fewest_blocking

    def divide(self, costs: Costs, clock: Clock, reduced_costs: bool = False) -> Division:
        """Return the cheapest division by `costs`, with `reduced_costs` if asked.

        Raises OutOfTime if `clock` expires.
        """
        division = Division([0] * len(costs), [0.0] * len(self.blocks))
        if reduced_costs or self.wide:
            division.reduced_costs = [[0.0] * len(by_depth) for by_depth in costs]
        if self.fixed is not None:
            division.depths = list(self.fixed)
            division.bounds = [
                costs[block.corridors[0]][self.fixed[block.corridors[0]]] for block in self.blocks
            ]
        for batch in self._batches:
            clock.check()
            batch.divide(costs, division, reduced_costs)
        for done, index in enumerate(self.wide):
            block = self.blocks[index]
            share = clock.share(_WIDE_SHARE / (len(self.wide) - done))
            uncovered_costs = {
                cell: STUCK * len(self.site.stacks[cell].loads) for cell in block.cells
            }
            corridors = [self.site.corridors[c].cells for c in block.corridors]
            result = divide_wide(
                corridors, [costs[c] for c in block.corridors], uncovered_costs, share
            )
            division.bounds[index] = result.bound
            for c, depth, reduced_cost in zip(block.corridors, *result[1:], strict=True):
                division.depths[c], division.reduced_costs[c] = depth, reduced_cost
        return division


class _Shape(NamedTuple):
    length: int
    width: int
    first_row: int
    first_col: int
    turned: bool


def _shape(block: Block) -> _Shape:
    rows, cols = zip(*block.cells, strict=True)
    height, width = max(rows) - min(rows) + 1, max(cols) - min(cols) + 1
    return _Shape(max(height, width), min(height, width), min(rows), min(cols), width > height)


_LABELS = TOP, BOTTOM, LEFT, RIGHT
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
        self.empty[:, :, WALL] = 0.0
        self.empty.flat[np.array(cells) + WALL * count] = np.inf
        self.empty.flat[np.array(cells) + NONE * count] = STUCK * np.array(loads)
        self.lanes = np.unravel_index(lanes, self.empty.shape)
        lengths = [len(site.corridors[c].cells) for c in self.corridors]
        self.starts = np.cumsum([0, *lengths])

    def divide(self, costs: Costs, division: Division, reduced_costs: bool) -> None:
        by_lane = np.array([cost for c in self.corridors for cost in costs[c][1:]])
        added = np.diff(by_lane, prepend=0.0)  # what a stack adds to its lane
        added[self.starts[:-1]] = by_lane[self.starts[:-1]]
        table = self.empty.copy()
        table[self.lanes] = added
        swept = sweep(table)
        totals = swept.totals
        row, col, side, block = self.lanes
        taken = labels(swept)[row, col, block] == side
        depths = np.add.reduceat(taken.astype(int), self.starts[:-1]).tolist()
        for c, depth in zip(self.corridors, depths, strict=True):
            division.depths[c] = depth
        for index, total in zip(self.members, totals.tolist(), strict=True):
            division.bounds[index] = total
        if reduced_costs:
            flat = (lane_ends(swept)[self.lanes] - totals[block]).tolist()
            starts = self.starts.tolist()
            for c, start, end in zip(self.corridors, starts, starts[1:], strict=False):
                division.reduced_costs[c][1:] = flat[start:end]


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
    seen: set[int] = set()
    for start in range(len(site.corridors)):
        if start in seen:
            continue
        seen.add(start)
        block = Block([start], [])
        for index in block.corridors:  # breadth first: the list grows meanwhile
            for cell in site.corridors[index].cells:
                if cell in through:
                    block.cells.append(cell)
                    crossing = [other for other in through.pop(cell) if other not in seen]
                    seen.update(crossing)
                    block.corridors += crossing
        yield block


@dataclass(frozen=True)
class Survey:
    """Which loads block, on the division into lanes that has the fewest."""

    lanes: tuple[Lane, ...]
    blocking: tuple[str, ...]  # load ids; none in a warehouse that is sorted

    @classmethod
    def of(cls, warehouse: Warehouse) -> Survey:
        """Return the survey of `warehouse`, whose loads all have their turn."""
        lanes = min_blocking_lanes(Divider(Site(warehouse, Clock())), Clock())
        blocking = [load.id for lane in lanes for load in lane.corridor.loads[: lane.blocking]]
        return cls(tuple(lanes), () if blocking and is_sorted(warehouse) else tuple(blocking))


def min_blocking_lanes(divider: Divider, clock: Clock, gap_weight: float = 0.0) -> list[Lane]:
    """Return the lanes with the fewest blocking loads that `divider` finds under `clock`.

    `gap_weight` is the cost, in blocking loads, of a free slot that other lanes could seal.
    """

    def cost(corridor: Corridor, depth: int) -> float:
        gaps = gap_weight * corridor.gaps(depth) if gap_weight else 0.0
        return corridor.blocking[depth] + gaps + _TIE_BREAK * depth * (depth - _DEEP)

    costs = [[cost(x, depth) for depth in range(len(x.slots))] for x in divider.site.corridors]
    return lanes_of(divider.site, divider.divide(costs, clock).depths)
