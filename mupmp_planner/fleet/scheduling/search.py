"""Better schedules: local search over the robots' routes, and branch and bound for few moves.

Both count their steps rather than seconds, so that the result is the same on every machine.
"""

from __future__ import annotations

import heapq
import math
import random
from collections.abc import Iterator
from itertools import islice

from ...warehouse import Cell
from .problem import EPSILON, TUNING, Problem, Solution

Routes = list[list[int]]


def improve(problem: Problem, solution: Solution) -> Iterator[Solution]:
    """Exchange stretches of routes while that ends the schedule, or else most routes, sooner.

    Yields the best schedule so far after each change that it has timed.
    """
    search = _LocalSearch(problem, solution)
    count = min(TUNING.proposals, TUNING.proposals_per_move * problem.count)
    proposals = filter(None, (search.propose() for _ in range(count)))
    for routes in islice(proposals, TUNING.timed // problem.count):
        search.consider(routes)
        yield search.best


def _timed(problem: Problem, routes: Routes, limit: float) -> Solution | None:
    """Start every move as early as its route allows. None on a deadlock or beyond the limit."""
    duration, source, target = problem.duration, problem.source, problem.target
    starts, ends = [0.0] * problem.count, [-1.0] * problem.count
    released: dict[Cell, float] = {}
    waiting: dict[int, list[tuple[float, int, int]]] = {}
    queue = [(0.0, robot, 0) for robot, route in enumerate(routes) if route]
    while queue:
        time, robot, place = entry = heapq.heappop(queue)
        route = routes[robot]
        move = route[place]
        start = max(time, released.get(source[move], 0.0), released.get(target[move], 0.0))
        for earlier in problem.after[move]:
            if ends[earlier] < 0:
                waiting.setdefault(earlier, []).append(entry)
                break
            start = max(start, ends[earlier])
        else:
            if start + problem.tail[move] > limit:
                return None
            if start > time:
                heapq.heappush(queue, (start, robot, place))
                continue
            starts[move] = start
            end = ends[move] = released[source[move]] = released[target[move]] = (
                start + duration[move]
            )
            for woken in waiting.pop(move, ()):
                heapq.heappush(queue, woken)
            if place + 1 < len(route):
                arrival = end + problem.empty(move, route[place + 1])
                heapq.heappush(queue, (arrival, robot, place + 1))
    return None if waiting else Solution(routes, starts, max(ends))


class _LocalSearch:
    def __init__(self, problem: Problem, solution: Solution) -> None:
        self.problem = problem
        self.random = random.Random(0).random  # the one method whose stream Python keeps stable
        self._adopt(solution)

    def propose(self) -> Routes | None:
        """A random change, unless the driving times alone show that it cannot help."""
        move = self._below(self.problem.count)
        robot, place = self.places[move]
        if (near := self.problem.neighbours[move]) and self.random() < TUNING.near_share:
            other, cut = self.places[near[self._below(len(near))]]
            cut += 1
        else:
            other = self._below(len(self.best.routes))
            cut = self._below(len(self.best.routes[other]) + 1)
        if robot == other:
            return self._shift(robot, place, cut)
        return self._exchange(robot, place, other, cut)

    def consider(self, routes: Routes) -> None:
        solution = _timed(self.problem, routes, self.best.makespan + EPSILON)
        if solution and (
            solution.makespan < self.best.makespan - EPSILON
            or (
                solution.makespan <= self.best.makespan
                and _squares(*self._finishes(solution)) <= _squares(*self.finishes)
            )
        ):
            self._adopt(solution)

    def _shift(self, robot: int, place: int, cut: int) -> Routes | None:
        """Take a stretch that begins at `place` to `cut`, within one route."""
        size = len(self.best.routes[robot])
        stop = min(size, place + 1 + self._below(size if self._below(2) else TUNING.stretch))
        if place <= cut <= stop:
            return None
        a, b, c = sorted((place, stop, cut))
        pieces = ((robot, 0, a), (robot, b, c), (robot, a, b), (robot, c, size))
        if self._work(pieces) >= self.finishes[robot] - EPSILON:
            return None
        return self._rebuilt({robot: pieces})

    def _exchange(self, robot: int, place: int, other: int, cut: int) -> Routes | None:
        """Swap a stretch of one route for a stretch of another, which may be empty."""
        size, other_size = len(self.best.routes[robot]), len(self.best.routes[other])
        stop, other_stop = size, other_size
        if self.random() < TUNING.short_share:
            stop = min(size, place + 1 + self._below(TUNING.stretch - 1))
            other_stop = min(other_size, cut + self._below(TUNING.stretch))
        mine = ((robot, 0, place), (other, cut, other_stop), (robot, stop, size))
        theirs = ((other, 0, cut), (robot, place, stop), (other, other_stop, other_size))
        work = (self._work(mine), self._work(theirs))
        now = (self.finishes[robot], self.finishes[other])
        if max(work) > self.best.makespan or _squares(*work) >= _squares(*now) - EPSILON:
            return None
        return self._rebuilt({robot: mine, other: theirs})

    def _work(self, pieces: tuple[tuple[int, int, int], ...]) -> float:
        """A lower bound on the seconds for a route made of (robot, start, stop) slices."""
        seconds, last = 0.0, None
        for robot, start, stop in pieces:
            if start < stop:
                route = self.best.routes[robot]
                first = route[start]
                seconds += self.problem.least_empty(last, first) + self.problem.duration[first]
                last = route[stop - 1]
                seconds += self.driven[last] - self.driven[first]
        return seconds

    def _rebuilt(self, changes: dict[int, tuple[tuple[int, int, int], ...]]) -> Routes:
        old = self.best.routes
        routes = list(old)
        for robot, pieces in changes.items():
            routes[robot] = [move for of, start, stop in pieces for move in old[of][start:stop]]
        return routes

    def _adopt(self, solution: Solution) -> None:
        problem = self.problem
        self.best = solution
        self.finishes = self._finishes(solution)
        self.places = [(0, 0)] * problem.count
        self.driven = [0.0] * problem.count  # by its robot at each move's end, without waiting
        for robot, route in enumerate(solution.routes):
            seconds, last = 0.0, None
            for place, move in enumerate(route):
                seconds += problem.empty(last, move) + problem.duration[move]
                self.places[move], self.driven[move], last = (robot, place), seconds, move

    def _finishes(self, solution: Solution) -> list[float]:
        starts, duration = solution.starts, self.problem.duration
        return [starts[r[-1]] + duration[r[-1]] if r else 0.0 for r in solution.routes]

    def _below(self, count: int) -> int:
        return int(self.random() * count)


def _squares(*seconds: float) -> float:
    return sum(value * value for value in seconds)


def exhaust(problem: Problem, solution: Solution) -> tuple[Solution, bool]:
    """The best schedule found by branch and bound, and whether the search was complete."""
    search = _BranchAndBound(problem, solution)
    search.extend((0.0, -1), 0.0, {})
    return search.best, search.nodes <= TUNING.nodes


class _BranchAndBound:
    """Adds moves in the order of their starts, each as early as the others allow."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self.problem, self.best = problem, solution
        self.nodes = 0
        self.routes: Routes = [[] for _ in range(problem.robots)]
        self.free = [0.0] * problem.robots
        self.starts = [math.inf] * problem.count

    def extend(self, latest: tuple[float, int], span: float, released: dict[Cell, float]) -> None:
        problem, starts, free = self.problem, self.starts, self.free
        left = [move for move, start in enumerate(starts) if start == math.inf]
        if not left:
            self.best = Solution([list(route) for route in self.routes], list(starts), span)
            return
        self.nodes += len(left)
        longest = latest[0] + max(problem.tail[move] for move in left)
        work = sum(problem.duration[move] for move in left) + sum(max(t, latest[0]) for t in free)
        if (
            self.nodes > TUNING.nodes
            or max(longest, work / len(free)) >= self.best.makespan - EPSILON
        ):
            return
        for move in left:
            points = (problem.source[move], problem.target[move])
            opens = max(
                [released.get(cell, 0.0) for cell in points]
                + [starts[earlier] + problem.duration[earlier] for earlier in problem.after[move]]
            )
            for robot, route in enumerate(self.routes):
                before = free[robot]
                start = max(opens, before + problem.empty(route[-1] if route else None, move))
                least = max(span, start + problem.tail[move])
                if (start, move) > latest and least < self.best.makespan - EPSILON:
                    end = start + problem.duration[move]
                    starts[move], free[robot] = start, end
                    route.append(move)
                    held = released | dict.fromkeys(points, end)
                    self.extend((start, move), max(span, end), held)
                    route.pop()
                    starts[move], free[robot] = math.inf, before
                if not route:
                    break  # unused robots are all alike
