"""Who drives which move and when."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from ...warehouse import Cell, InputError, Layout, Move, Timing, dependencies
from .problem import EPSILON, TUNING, Problem, Solution
from .search import exhaust, improve


@dataclass(frozen=True)
class Entry:
    """One move of the plan. Times are seconds since the schedule began."""

    move: int  # index in the plan
    robot: int  # from 0
    depart: float  # the robot sets off empty, just in time
    start: float  # it is at the source's access point
    end: float  # it has left the target's lane


@dataclass(frozen=True)
class Schedule:
    """Moves that share a lane or an access point never overlap between `start` and `end`."""

    robots: int
    entries: tuple[Entry, ...] = ()  # in the plan's order
    makespan: float = 0.0  # seconds
    lower_bound: float = 0.0  # seconds; no schedule of the same moves is shorter
    left_out: tuple[int, ...] = ()  # moves in, or waiting for, cut-off aisles that have no robot

    def order(self) -> list[int]:
        """The plan's moves by their start, and then those that are left out."""
        timed = sorted(self.entries, key=lambda entry: (entry.start, entry.move))
        return [*(entry.move for entry in timed), *self.left_out]

    @property
    def optimal(self) -> bool:
        return self.makespan <= self.lower_bound


def schedule(
    layout: Layout,
    moves: Sequence[Move],
    robots: int = 1,
    timing: Timing = Timing(),
    *,
    enough: Callable[[float, float], bool] = lambda makespan, bound: False,
) -> Schedule:
    """A short schedule for the moves of a valid plan; the same one for the same input.

    Each robot begins at the source of its first move. With fewer robots than separate aisle
    networks, those with the most moves are served and the rest is reported in `left_out`.
    `enough` hears the makespan so far and its lower bound, and may end the search early.
    """
    if robots < 1:
        raise InputError(f"robots: must be 1 or more, not {robots}")
    after = _precedence(layout, moves)
    kept = _within_reach(layout, moves, after, robots)
    left_out = tuple(index for index in range(len(moves)) if index not in kept)
    if not kept:
        return Schedule(robots, left_out=left_out)
    driven = [moves[index] for index in kept]
    waits = [[kept[earlier] for earlier in after[index]] for index in kept]
    problem = Problem(layout, timing, driven, waits, robots)
    solution, bound = _solve(problem, enough)
    indices = list(kept)
    entries = []
    for robot, route in enumerate(sorted(filter(None, solution.routes))):
        last, end = None, 0.0
        for move in route:
            start = solution.starts[move]
            depart = max(end, start - problem.empty(last, move))  # never early by rounding
            last, end = move, start + problem.duration[move]
            entries.append(Entry(indices[move], robot, depart, start, end))
    entries.sort(key=lambda entry: entry.move)
    return Schedule(robots, tuple(entries), solution.makespan, bound, left_out)


def _solve(problem: Problem, enough: Callable[[float, float], bool]) -> tuple[Solution, float]:
    bound = problem.lower_bound()
    for best in _improving(problem):
        if best.makespan <= bound + EPSILON:
            return best, best.makespan
        if enough(best.makespan, bound):
            return best, bound
    if problem.count > TUNING.exhausted:
        return best, bound
    best, proven = exhaust(problem, best)
    return best, best.makespan if proven else bound


def _improving(problem: Problem) -> Iterator[Solution]:
    """Schedules, none longer than the one before."""
    first, *others = TUNING.hastes[: max(1, TUNING.constructed // problem.count)]
    yield (best := construct(problem, first))
    for haste in others:
        yield (best := min(best, construct(problem, haste), key=lambda found: found.makespan))
    yield from improve(problem, best)


def _precedence(layout: Layout, moves: Sequence[Move]) -> list[list[int]]:
    """Each move's `after`, and whatever shared cells demand beyond it."""
    for index, move in enumerate(moves):
        if not all(0 <= earlier < index for earlier in move.after):
            raise InputError(f"moves[{index}].after: must name earlier moves, not {move.after}")
    shared = dependencies(layout, moves)
    return [sorted({*move.after, *more}) for move, more in zip(moves, shared, strict=True)]


def _within_reach(
    layout: Layout, moves: Sequence[Move], after: Sequence[Sequence[int]], robots: int
) -> dict[int, int]:
    """The moves that the robots can drive, each with its number among them."""
    regions = []
    for index, move in enumerate(moves):
        ends = (move.source, move.target)
        source, target = (layout.network.region(layout.access_point(end)) for end in ends)
        if source != target:
            raise InputError(f"moves[{index}]: no aisle leads from {ends[0]} to {ends[1]}")
        regions.append(source)
    served = {region for region, _ in Counter(regions).most_common(robots)}
    kept: dict[int, int] = {}
    for index, region in enumerate(regions):
        if region in served and all(earlier in kept for earlier in after[index]):
            kept[index] = len(kept)
    return kept


def construct(problem: Problem, haste: float) -> Solution:
    """`haste` is the seconds of delay that one more second of work behind a move is worth."""
    return _Construction(problem, haste).run()


class _Construction:
    def __init__(self, problem: Problem, haste: float) -> None:
        self.problem, self.haste = problem, haste
        self.crews = problem.crews()
        self.ready: dict[int, set[int]] = {region: set() for region in self.crews}
        self.urgent: dict[int, list[tuple[float, int]]] = {region: [] for region in self.ready}
        self.missing = [len(after) for after in problem.after]
        self.allowed = [0.0] * problem.count  # when the moves that each one waits for have ended
        self.released: dict[Cell, float] = {}
        self.point_work = dict(problem.point_work)

    def run(self) -> Solution:
        problem = self.problem
        routes: list[list[int]] = [[] for _ in self.crews]
        starts = [0.0] * problem.count
        makespan = 0.0
        for move in range(problem.count):
            if not self.missing[move]:
                self._offer(move)
        queue = [(0.0, robot) for robot in range(len(routes))]
        stalled: list[tuple[float, int]] = []  # robots whose region has no move ready
        while queue:
            free, robot = heapq.heappop(queue)
            region, route = self.crews[robot], routes[robot]
            if not self.ready[region]:
                stalled.append((free, robot))
                continue
            move, start = self._choose(region, route[-1] if route else None, free)
            route.append(move)
            starts[move], end = start, start + problem.duration[move]
            makespan = max(makespan, end)
            self._take(move, end)
            for entry in (*stalled, (end, robot)):
                heapq.heappush(queue, entry)
            stalled.clear()
        return Solution(routes, starts, makespan)

    def _choose(self, region: int, last: int | None, free: float) -> tuple[int, float]:
        problem = self.problem
        near = [] if last is None else self._nearest(self.ready[region], last)
        options = []
        for move in {*near, *self._most_urgent(region)}:
            opens = max(
                self.allowed[move],
                self.released.get(problem.source[move], 0.0),
                self.released.get(problem.target[move], 0.0),
            )
            credit = self.haste * self._urgency(move)
            estimate = max(opens, free + problem.least_empty(last, move)) - credit
            options.append((estimate, move, opens, credit))
        best, choice = math.inf, (0, 0.0)
        for estimate, move, opens, credit in sorted(options):
            if estimate >= best:
                break
            start = max(opens, free + problem.empty(last, move))
            if start - credit < best:
                best, choice = start - credit, (move, start)
        return choice

    def _nearest(self, ready: set[int], last: int) -> list[int]:
        problem = self.problem
        if len(ready) <= TUNING.looked_at:
            estimates = ((problem.least_empty(last, move), move) for move in ready)
            return [move for _, move in heapq.nsmallest(TUNING.candidates, estimates)]
        near = islice(problem.following(last), TUNING.looked_at)
        return list(islice(filter(ready.__contains__, near), TUNING.candidates))

    def _most_urgent(self, region: int) -> list[int]:
        heap, members = self.urgent[region], self.ready[region]
        found: list[int] = []
        while heap and len(found) < TUNING.candidates:
            if (move := heapq.heappop(heap)[1]) in members:
                found.append(move)
        for move in found:
            heapq.heappush(heap, (-self._urgency(move), move))
        return found

    def _urgency(self, move: int) -> float:
        """The seconds of work from this move on that no second robot can share."""
        problem, work = self.problem, self.point_work
        return max(problem.tail[move], work[problem.source[move]], work[problem.target[move]])

    def _offer(self, move: int) -> None:
        region = self.problem.region[move]
        self.ready[region].add(move)
        heapq.heappush(self.urgent[region], (-self._urgency(move), move))

    def _take(self, move: int, end: float) -> None:
        problem = self.problem
        self.ready[problem.region[move]].remove(move)
        for cell in {problem.source[move], problem.target[move]}:
            self.released[cell] = end
            self.point_work[cell] -= problem.duration[move]
        for follower in problem.followers[move]:
            self.allowed[follower] = max(self.allowed[follower], end)
            self.missing[follower] -= 1
            if not self.missing[follower]:
                self._offer(follower)
