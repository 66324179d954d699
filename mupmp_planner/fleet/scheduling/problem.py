"""Moves reduced to what scheduling needs: durations, precedence, places and lower bounds."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from ...warehouse import Cell, Layout, Move, Timing

EPSILON = 1e-6  # seconds; smaller differences are rounding
_NEIGHBOURS = 6
_FEW = 24  # so many places are quicker to scan than to look up


class Solution(NamedTuple):
    routes: list[list[int]]  # the moves of each robot, in order
    starts: list[float]  # per move
    makespan: float


class Problem:
    """Moves 0, 1, 2, ..., each of which waits only for moves with smaller numbers."""

    def __init__(
        self,
        layout: Layout,
        timing: Timing,
        moves: Sequence[Move],
        after: Sequence[Sequence[int]],
        robots: int,
    ) -> None:
        self.count = len(moves)
        self.robots = min(robots, self.count)
        self.after = after
        self.duration = [timing.move(layout, move) for move in moves]
        self.source = [layout.access_point(move.source).cell for move in moves]
        self.target = [layout.access_point(move.target).cell for move in moves]
        self.region = [layout.aisles.region[cell] for cell in self.source]
        self.followers: list[list[int]] = [[] for _ in moves]
        # The longest chain of moves that begins with each move, in seconds.
        self.tail = list(self.duration)
        for move in reversed(range(self.count)):
            for earlier in after[move]:
                self.followers[earlier].append(move)
                chain = self.duration[earlier] + self.tail[move]
                self.tail[earlier] = max(self.tail[earlier], chain)
        self._layout, self._timing = layout, timing
        self._pace = layout.cell_size / timing.speed
        self._empty: dict[tuple[int, int], float] = {}

    def empty(self, before: int | None, move: int) -> float:
        """Seconds of empty travel between two moves; none before a robot's first."""
        if before is None:
            return 0.0
        seconds = self._empty.get((before, move))
        if seconds is None:
            seconds = self._timing.travel(self._layout, self.target[before], self.source[move])
            self._empty[before, move] = seconds
        return seconds

    def least_empty(self, before: int | None, move: int | None) -> float:
        """A lower bound on `empty` that needs no search for a route."""
        if before is None or move is None:
            return 0.0
        if (seconds := self._empty.get((before, move))) is not None:
            return seconds
        if self.region[before] != self.region[move]:
            return math.inf
        (r, c), (row, col) = self.target[before], self.source[move]
        return (abs(r - row) + abs(c - col)) * self._pace

    @cached_property
    def neighbours(self) -> list[list[int]]:
        """For each move, the others that end nearest to its source, walls ignored."""
        targets = Nearby(self.target)
        for move in range(self.count):
            targets.add(move)
        return [
            [other for other in targets.nearest(cell, _NEIGHBOURS + 1) if other != move]
            for move, cell in enumerate(self.source)
        ]

    @cached_property
    def least_approach(self) -> list[float]:
        """For each move, empty travel that any robot needs unless this is its first move."""
        return [
            _steps(self.target[near[0]], cell) * self._pace if near else 0.0
            for cell, near in zip(self.source, self.neighbours, strict=True)
        ]

    @cached_property
    def point_work(self) -> dict[Cell, float]:
        """The seconds for which each access point is held."""
        work: dict[Cell, float] = {}
        for move, seconds in enumerate(self.duration):
            for cell in {self.source[move], self.target[move]}:
                work[cell] = work.get(cell, 0.0) + seconds
        return work

    def lower_bound(self) -> float:
        """No schedule is shorter than a chain, an access point's moves or a share of the work."""
        bounds = [max(self.tail), max(self.point_work.values())]
        bounds.append(self._share(range(self.count), self.robots))
        regions: dict[int, list[int]] = {}
        for move, region in enumerate(self.region):
            regions.setdefault(region, []).append(move)
        spare = self.robots - len(regions)
        return max(bounds + [self._share(moves, spare + 1) for moves in regions.values()])

    def crews(self) -> list[int]:
        """A region for each robot: one robot each, and the others where most work is left."""
        work: dict[int, float] = {}
        for region, seconds in zip(self.region, self.duration, strict=True):
            work[region] = work.get(region, 0.0) + seconds
        crew = Counter(list(work))
        for _ in range(self.robots - len(work)):
            crew[max(work, key=lambda region: work[region] / crew[region])] += 1
        return list(crew.elements())

    def _share(self, moves: Sequence[int], robots: int) -> float:
        durations = sorted(self.duration[move] for move in moves)
        approaches = sorted(self.least_approach[move] for move in moves)
        work = sum(durations) + sum(approaches[:-robots])
        busiest = math.ceil(len(moves) / robots)  # some robot drives at least so many moves
        return max(work / robots, sum(durations[:busiest]))


class Nearby:
    """A changing set of moves that can be searched by place, in buckets of a few moves each."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        self._cells = cells  # of every move that may be added
        rows, cols = zip(*cells, strict=True)
        height, width = max(rows) - min(rows) + 1, max(cols) - min(cols) + 1
        self._size = max(1, math.isqrt(4 * height * width // len(cells)))
        self._buckets: dict[Cell, dict[int, None]] = {}
        self.members: dict[int, None] = {}

    def add(self, move: int) -> None:
        self.members[move] = None
        self._buckets.setdefault(self._bucket(self._cells[move]), {})[move] = None

    def remove(self, move: int) -> None:
        del self.members[move]
        del self._buckets[self._bucket(self._cells[move])][move]

    def nearest(self, cell: Cell, count: int) -> list[int]:
        """The members nearest to a cell by rows plus columns, nearest first."""
        found: list[tuple[int, int]] = []
        row, col = self._bucket(cell)
        radius = 0
        while max(_FEW, radius * radius) < len(self.members):
            for r in range(-radius, radius + 1):
                for c in range(-radius, radius + 1, 1 if abs(r) == radius else 2 * radius):
                    if bucket := self._buckets.get((row + r, col + c)):
                        found += self._measured(cell, bucket)
            found = sorted(found)[:count]
            if len(found) == count and found[-1][0] <= radius * self._size + 1:
                return [move for _, move in found]
            radius += 1
        return [move for _, move in heapq.nsmallest(count, self._measured(cell, self.members))]

    def _measured(self, cell: Cell, moves: Iterable[int]) -> list[tuple[int, int]]:
        return [(_steps(cell, self._cells[move]), move) for move in moves]

    def _bucket(self, cell: Cell) -> Cell:
        return (cell[0] // self._size, cell[1] // self._size)


def _steps(start: Cell, goal: Cell) -> int:
    return abs(start[0] - goal[0]) + abs(start[1] - goal[1])
