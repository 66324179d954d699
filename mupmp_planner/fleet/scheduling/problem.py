"""Moves reduced to what scheduling needs: durations, precedence, places and lower bounds."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from ...warehouse import Cell, Layout, Move, Timing
from ...warehouse.network import Nearest

EPSILON = 1e-6  # seconds; smaller differences are rounding
_NEIGHBOURS = 6  # moves that end nearest to another, after which the local search tries that one


class Solution(NamedTuple):
    """A schedule for a `Problem`."""

    routes: list[list[int]]  # the moves of each robot, in order
    starts: list[float]  # seconds, by move
    makespan: float  # seconds


class Problem:
    """Parallel machine scheduling with precedence, where empty travel is the set-up time.

    Moves are given by index, and times in seconds.

    Args:
        layout: The floor.
        timing: The robots' pace.
        moves: What is to be driven.
        after: For each move, the earlier ones that it waits for.
        robots: The size of the fleet; at least one for each region of the aisles with a move.
    """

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
        self.moves_in: dict[int, list[int]] = defaultdict(list)  # by region
        self.work_at: dict[Cell, float] = defaultdict(float)  # how long each access point is held
        for move, region in enumerate(self.region):
            self.moves_in[region].append(move)
            for cell in {self.source[move], self.target[move]}:
                self.work_at[cell] += self.duration[move]
        self.successors: list[list[int]] = [[] for _ in moves]
        self.tail = list(self.duration)  # the longest chain of moves that begins with each
        for move in reversed(range(self.count)):
            for earlier in after[move]:
                self.successors[earlier].append(move)
                chain = self.duration[earlier] + self.tail[move]
                self.tail[earlier] = max(self.tail[earlier], chain)
        self._layout, self._timing = layout, timing
        self._sources = Nearest(layout.network.unloaded, self._starts)
        self._travel: dict[tuple[int, int], float] = {}

    def travel(self, before: int | None, move: int) -> float:
        """Return the empty travel from the move `before` to `move`; 0 if there is none before."""
        if before is None:
            return 0.0
        seconds = self._travel.get((before, move))
        if seconds is None:
            seconds = self._timing.travel(self._layout, self._ends[before], self._starts[move])
            self._travel[before, move] = seconds
        return seconds

    def travel_bound(self, before: int | None, move: int) -> float:
        """Return a lower bound on `travel` from `before` to `move`, without searching a route."""
        if before is None:
            return 0.0
        if (seconds := self._travel.get((before, move))) is not None:
            return seconds
        if self.region[before] != self.region[move]:
            return math.inf
        return self._timing.travel_lower_bound(self._layout, self._ends[before], self._starts[move])

    def nearest_after(self, before: int) -> Iterator[int]:
        """Yield the moves by the empty travel to them from the end of the move `before`."""
        for length, move in self._sources.of(self._ends[before]):
            self._travel[before, move] = self._seconds(length)
            yield move

    @cached_property
    def neighbours(self) -> list[list[int]]:
        """For each move, some others that end nearest to its source, nearest first."""
        ends = Nearest(self._layout.network.unloaded, self._ends, back=True)
        neighbours: list[list[int]] = [[] for _ in self._starts]
        for move, start in enumerate(self._starts):
            others = ((length, other) for length, other in ends.of(start) if other != move)
            for length, other in islice(others, _NEIGHBOURS):
                self._travel[other, move] = self._seconds(length)
                neighbours[move].append(other)
        return neighbours

    def lower_bound(self) -> float:
        """Return the most of the critical path, any access point's work and any robot's share."""
        robots_in_region = self.robots - len(self.moves_in) + 1  # each other region needs one
        return max(
            *self.tail,
            *self.work_at.values(),
            self._work_bound(range(self.count), self.robots),
            *(self._work_bound(moves, robots_in_region) for moves in self.moves_in.values()),
        )

    def _work_bound(self, moves: Sequence[int], robots: int) -> float:
        """Return what the busiest of some robots needs for its share of the moves."""
        durations = sorted(self.duration[move] for move in moves)
        approaches = sorted(
            self.travel(self.neighbours[move][0], move) if self.neighbours[move] else 0.0
            for move in moves
        )
        work = sum(durations) + sum(approaches[:-robots])  # a robot's first move needs none
        busiest = math.ceil(len(moves) / robots)  # some robot drives at least so many moves
        return max(work / robots, sum(durations[:busiest]))

    def _seconds(self, length: int) -> float:
        return length * self._layout.network.unit / self._timing.speed
