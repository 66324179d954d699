"""Moves reduced to what scheduling needs: durations, precedence, places and lower bounds."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from ...warehouse import Cell, Layout, Move, Timing
from ...warehouse.network import Nearest

EPSILON = 1e-6  # seconds; smaller differences are rounding


@dataclass(frozen=True)
class Tuning:
    """How hard scheduling tries. Work is counted, not timed, so that schedules are repeatable."""

    # Seconds of delay that one more second of work behind a move is worth. No one value suits
    # both long chains and scattered moves, so each gives a first schedule.
    hastes: tuple[float, ...] = (0.02, 0.2, 0.0, 1.0, 0.06)
    constructed: int = 1200  # moves over all first schedules; a long plan gets only one
    candidates: int = 6  # nearest moves that a free robot weighs, and as many urgent ones
    looked_at: int = 100  # moves searched by distance for those; beyond, routes cost too much
    neighbours: int = 6  # moves that end nearest to another, after which that one is tried
    proposals: int = 12_000  # changes to the routes; later ones seldom help
    proposals_per_move: int = 150  # the same for a short plan, which has few changes to try
    timed: int = 60_000  # moves over all proposals that are timed in full, which is the dear part
    near_share: float = 0.7  # of proposals that follow a neighbour; the rest escape local optima
    short_share: float = 0.7  # of exchanges that swap a few moves; the rest swap whole ends
    stretch: int = 3  # moves in a short stretch, at most
    exhausted: int = 9  # moves up to which branch and bound usually ends
    nodes: int = 30_000  # of branch and bound; about a tenth of a second


TUNING = Tuning()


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
        self._starts = [layout.access_point(move.source) for move in moves]
        self._ends = [layout.access_point(move.target) for move in moves]
        # Lanes that face each other have two access points on one cell, and room for one robot.
        self.source = [point.cell for point in self._starts]
        self.target = [point.cell for point in self._ends]
        self.region = [layout.network.region(point) for point in self._starts]
        self.followers: list[list[int]] = [[] for _ in moves]
        # The longest chain of moves that begins with each move, in seconds.
        self.tail = list(self.duration)
        for move in reversed(range(self.count)):
            for earlier in after[move]:
                self.followers[earlier].append(move)
                chain = self.duration[earlier] + self.tail[move]
                self.tail[earlier] = max(self.tail[earlier], chain)
        self._layout, self._timing = layout, timing
        self._sources = Nearest(layout.network.unloaded, self._starts)
        self._empty: dict[tuple[int, int], float] = {}

    def empty(self, before: int | None, move: int) -> float:
        """Seconds of empty travel between two moves; none before a robot's first."""
        if before is None:
            return 0.0
        seconds = self._empty.get((before, move))
        if seconds is None:
            seconds = self._timing.travel(self._layout, self._ends[before], self._starts[move])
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
        return self._timing.least_travel(self._layout, self._ends[before], self._starts[move])

    def following(self, before: int) -> Iterator[int]:
        """The moves by the empty travel to them from the end of one."""
        for length, move in self._sources.of(self._ends[before]):
            self._empty[before, move] = self._seconds(length)
            yield move

    @cached_property
    def neighbours(self) -> list[list[int]]:
        """For each move, the others that end nearest to its source, nearest first."""
        ends = Nearest(self._layout.network.unloaded, self._ends, back=True)
        neighbours: list[list[int]] = [[] for _ in self._starts]
        for move, start in enumerate(self._starts):
            others = (found for found in ends.of(start) if found[1] != move)
            for length, other in islice(others, TUNING.neighbours):
                self._empty[other, move] = self._seconds(length)
                neighbours[move].append(other)
        return neighbours

    @cached_property
    def least_approach(self) -> list[float]:
        """For each move, empty travel that any robot needs unless this is its first move."""
        return [self.empty(near[0], n) if near else 0.0 for n, near in enumerate(self.neighbours)]

    def _seconds(self, length: int) -> float:
        return length * self._layout.network.unit / self._timing.speed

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
