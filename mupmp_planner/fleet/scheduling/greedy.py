"""A first schedule: the robot that is free next takes a move that is near or urgent."""

from __future__ import annotations

import heapq
import math
from itertools import islice

from ...warehouse import Cell
from .problem import Problem, Solution
from .tuning import TUNING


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
