"""List scheduling, local search over the robots' routes, and branch and bound for few moves.

They count steps rather than seconds, so that the result is the same on every machine.
"""

from __future__ import annotations

import heapq
import math
import random
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

from ...warehouse import Cell
from .problem import EPSILON, Problem, Solution

# Seconds of delay that one more second of work behind a move is worth. No one value suits both
# long chains and scattered moves, so each gives a list schedule.
_URGENCY_WEIGHTS = (0.02, 0.2, 0.0, 1.0, 0.06)
_MAX_LISTED = 1200  # moves over all list schedules; a long plan gets only one
_CANDIDATES = 6  # nearest moves that a free robot weighs, and as many urgent ones
_MAX_SCANNED = 100  # moves searched by distance for those; beyond, the routes cost too much

_MAX_PROPOSALS = 12_000  # changes that the local search tries; later ones seldom help
_PROPOSALS_PER_MOVE = 150  # the same for a short plan, which has few changes to try
_MAX_EVALUATED = 60_000  # moves over all proposals that are timed in full, which is the slow part
_NEIGHBOUR_SHARE = 0.7  # of the proposals; the rest are random, to escape local optima
_SHORT_SEGMENT = 3  # moves
_SHORT_SHARE = 0.7  # of the exchanges; the rest swap the routes' whole ends

_MAX_NODES = 30_000  # of branch and bound; about a tenth of a second

_Routes = list[list[int]]


def improving_schedules(problem: Problem) -> Iterator[Solution]:
    """Yield schedules for `problem`, none longer than the one before."""
    first, *others = _URGENCY_WEIGHTS[: max(1, _MAX_LISTED // problem.count)]
    best = _ListScheduler(problem, first).run()
    yield best
    for weight in others:
        best = min(best, _ListScheduler(problem, weight).run(), key=lambda found: found.makespan)
        yield best
    search = _LocalSearch(problem, best)
    count = min(_MAX_PROPOSALS, _PROPOSALS_PER_MOVE * problem.count)
    proposals = filter(None, (search.propose() for _ in range(count)))
    for routes in islice(proposals, _MAX_EVALUATED // problem.count):
        search.accept_if_better(routes)
        yield search.best


class _ListScheduler:
    """Gives each free robot the move that it can start first, with a credit for urgent ones."""

    def __init__(self, problem: Problem, urgency_weight: float) -> None:
        self._problem, self._weight = problem, urgency_weight
        self._ready: dict[int, set[int]] = {region: set() for region in problem.moves_in}
        self._by_urgency: dict[int, list[tuple[float, int]]] = {x: [] for x in problem.moves_in}
        self._waiting_for = [len(after) for after in problem.after]
        self._ends = [0.0] * problem.count
        self._released: dict[Cell, float] = {}
        self._work_at = dict(problem.work_at)  # that is left

    def run(self) -> Solution:
        problem, regions = self._problem, _robot_regions(self._problem)
        routes: _Routes = [[] for _ in regions]
        starts = [0.0] * problem.count
        for move, after in enumerate(problem.after):
            if not after:
                self._make_ready(move)
        free_robots = [(0.0, robot) for robot in range(len(routes))]
        stalled: list[tuple[float, int]] = []  # robots whose region has no move ready
        while free_robots:
            free, robot = heapq.heappop(free_robots)
            region, route = regions[robot], routes[robot]
            if not self._ready[region]:
                stalled.append((free, robot))
                continue
            move, start = self._choose(region, route[-1] if route else None, free)
            route.append(move)
            starts[move] = start
            self._book(move, start + problem.duration[move])
            for entry in (*stalled, (self._ends[move], robot)):
                heapq.heappush(free_robots, entry)
            stalled.clear()
        return Solution(routes, starts, max(self._ends))

    def _choose(self, region: int, last: int | None, free: float) -> tuple[int, float]:
        """Return the next move of a robot, and its start."""
        problem = self._problem
        near = [] if last is None else self._nearest(self._ready[region], last)
        options = []
        for move in {*near, *self._most_urgent(region)}:
            opens = max(
                self._released.get(problem.source[move], 0.0),
                self._released.get(problem.target[move], 0.0),
                *(self._ends[earlier] for earlier in problem.after[move]),
            )
            credit = self._weight * self._urgency(move)
            bound = max(opens, free + problem.travel_bound(last, move)) - credit
            options.append((bound, move, opens, credit))
        best, choice = math.inf, (0, 0.0)
        for bound, move, opens, credit in sorted(options):
            if bound >= best:  # this spares most of the searches for a route
                break
            start = max(opens, free + problem.travel(last, move))
            if start - credit < best:
                best, choice = start - credit, (move, start)
        return choice

    def _nearest(self, ready: set[int], last: int) -> list[int]:
        if len(ready) <= _MAX_SCANNED:
            bounds = ((self._problem.travel_bound(last, move), move) for move in ready)
            return [move for _, move in heapq.nsmallest(_CANDIDATES, bounds)]
        near = islice(self._problem.nearest_after(last), _MAX_SCANNED)
        return list(islice((move for move in near if move in ready), _CANDIDATES))

    def _most_urgent(self, region: int) -> list[int]:
        heap, found = self._by_urgency[region], list[int]()
        while heap and len(found) < _CANDIDATES:
            _, move = heapq.heappop(heap)
            if move in self._ready[region]:
                found.append(move)
        for move in found:
            heapq.heappush(heap, (-self._urgency(move), move))
        return found

    def _urgency(self, move: int) -> float:
        """Return the seconds of work from a move on that no second robot can share."""
        problem, work = self._problem, self._work_at
        return max(problem.tail[move], work[problem.source[move]], work[problem.target[move]])

    def _make_ready(self, move: int) -> None:
        region = self._problem.region[move]
        self._ready[region].add(move)
        heapq.heappush(self._by_urgency[region], (-self._urgency(move), move))

    def _book(self, move: int, end: float) -> None:
        problem = self._problem
        self._ready[problem.region[move]].remove(move)
        self._ends[move] = end
        for cell in {problem.source[move], problem.target[move]}:
            self._released[cell] = end
            self._work_at[cell] -= problem.duration[move]
        for successor in problem.successors[move]:
            self._waiting_for[successor] -= 1
            if not self._waiting_for[successor]:
                self._make_ready(successor)


def _robot_regions(problem: Problem) -> list[int]:
    """Return a region for each robot: one robot each, and the others where most work is left."""
    work = {
        region: sum(problem.duration[move] for move in moves)
        for region, moves in problem.moves_in.items()
    }
    robots = Counter(work.keys())
    for _ in range(problem.robots - len(work)):
        robots[max(work, key=lambda region: work[region] / robots[region])] += 1
    return list(robots.elements())


def _evaluate(problem: Problem, routes: _Routes, limit: float) -> Solution | None:
    """Start every move as early as its route allows. None on a deadlock or beyond the limit."""
    duration, source, target = problem.duration, problem.source, problem.target
    starts, ends = [0.0] * problem.count, [-1.0] * problem.count
    released: dict[Cell, float] = {}
    waiting: dict[int, list[tuple[float, int, int]]] = {}  # by the move that they wait for
    queue = [(0.0, robot, 0) for robot, route in enumerate(routes) if route]
    while queue:
        time, robot, index = entry = heapq.heappop(queue)
        route = routes[robot]
        move = route[index]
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
                heapq.heappush(queue, (start, robot, index))
                continue
            starts[move], ends[move] = start, start + duration[move]
            released[source[move]] = released[target[move]] = ends[move]
            for woken in waiting.pop(move, ()):
                heapq.heappush(queue, woken)
            if index + 1 < len(route):
                arrival = ends[move] + problem.travel(move, route[index + 1])
                heapq.heappush(queue, (arrival, robot, index + 1))
    return None if waiting else Solution(routes, starts, max(ends))


_Segment = tuple[int, int, int]  # a robot, and the start and stop of a slice of its route


class _LocalSearch:
    """Minimises the makespan, and then the sum of the squares of the robots' finishing times."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self._problem = problem
        self._random = random.Random(0).random  # the one method whose stream Python keeps stable
        self._adopt(solution)

    def propose(self) -> _Routes | None:
        """Return the routes after a random change, unless the driving times rule it out."""
        move, routes = self._random_below(self._problem.count), self.best.routes
        robot, index = self._position[move]
        neighbours = self._problem.neighbours[move]
        if neighbours and self._random() < _NEIGHBOUR_SHARE:
            other, before = self._position[neighbours[self._random_below(len(neighbours))]]
            cut = before + 1
        else:
            other = self._random_below(len(routes))
            cut = self._random_below(len(routes[other]) + 1)
        if robot == other:
            return self._or_opt(robot, index, cut)
        return self._cross_exchange(robot, index, other, cut)

    def accept_if_better(self, routes: _Routes) -> None:
        solution = _evaluate(self._problem, routes, self.best.makespan + EPSILON)
        if solution is None or solution.makespan > self.best.makespan:
            return
        shorter = solution.makespan < self.best.makespan - EPSILON
        if shorter or _squares(*self._finishes_of(solution)) <= _squares(*self._finishes):
            self._adopt(solution)

    def _or_opt(self, robot: int, start: int, cut: int) -> _Routes | None:
        """Move a segment that begins at `start` to `cut`, within one route."""
        size = len(self.best.routes[robot])
        longest = size if self._random_below(2) else _SHORT_SEGMENT
        stop = min(size, start + 1 + self._random_below(longest))
        if start <= cut <= stop:
            return None
        a, b, c = sorted((start, stop, cut))
        segments = ((robot, 0, a), (robot, b, c), (robot, a, b), (robot, c, size))
        if self._work_bound(segments) >= self._finishes[robot] - EPSILON:
            return None
        return self._rebuilt({robot: segments})

    def _cross_exchange(self, robot: int, start: int, other: int, cut: int) -> _Routes | None:
        """Swap a segment of one route for one of another route, which may be empty."""
        size, other_size = len(self.best.routes[robot]), len(self.best.routes[other])
        stop, other_stop = size, other_size
        if self._random() < _SHORT_SHARE:
            stop = min(size, start + 1 + self._random_below(_SHORT_SEGMENT - 1))
            other_stop = min(other_size, cut + self._random_below(_SHORT_SEGMENT))
        ours = ((robot, 0, start), (other, cut, other_stop), (robot, stop, size))
        theirs = ((other, 0, cut), (robot, start, stop), (other, other_stop, other_size))
        work = self._work_bound(ours), self._work_bound(theirs)
        current = _squares(self._finishes[robot], self._finishes[other])
        if max(work) > self.best.makespan or _squares(*work) >= current - EPSILON:
            return None
        return self._rebuilt({robot: ours, other: theirs})

    def _work_bound(self, segments: Sequence[_Segment]) -> float:
        """Return a lower bound on the seconds for a route that is made of some segments."""
        seconds, last = 0.0, None
        for robot, start, stop in segments:
            if start < stop:
                route = self.best.routes[robot]
                first = route[start]
                seconds += self._problem.travel_bound(last, first) + self._problem.duration[first]
                last = route[stop - 1]
                seconds += self._work_until[last] - self._work_until[first]
        return seconds

    def _rebuilt(self, changes: dict[int, Sequence[_Segment]]) -> _Routes:
        old = self.best.routes
        routes = list(old)
        for robot, segments in changes.items():
            routes[robot] = [move for of, start, stop in segments for move in old[of][start:stop]]
        return routes

    def _adopt(self, solution: Solution) -> None:
        problem = self._problem
        self.best = solution
        self._finishes = self._finishes_of(solution)
        self._position = [(0, 0)] * problem.count  # the robot, and the index in its route
        self._work_until = [0.0] * problem.count  # of its robot up to a move's end, without waits
        for robot, route in enumerate(solution.routes):
            seconds, last = 0.0, None
            for index, move in enumerate(route):
                seconds += problem.travel(last, move) + problem.duration[move]
                self._position[move], self._work_until[move] = (robot, index), seconds
                last = move

    def _finishes_of(self, solution: Solution) -> list[float]:
        starts, duration = solution.starts, self._problem.duration
        return [starts[r[-1]] + duration[r[-1]] if r else 0.0 for r in solution.routes]

    def _random_below(self, count: int) -> int:
        return int(self._random() * count)


def _squares(*seconds: float) -> float:
    return sum(value * value for value in seconds)


def branch_and_bound(problem: Problem, solution: Solution) -> tuple[Solution, bool]:
    """Return a schedule for `problem` no longer than `solution`, and whether it is proven best."""
    search = _BranchAndBound(problem, solution)
    search.extend(latest=(0.0, -1), makespan=0.0, released={})
    return search.best, search.nodes <= _MAX_NODES


class _BranchAndBound:
    """Adds moves in the order of their starts, each as early as the others allow."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self.best, self.nodes = solution, 0
        self._problem = problem
        self._routes: _Routes = [[] for _ in range(problem.robots)]
        self._free = [0.0] * problem.robots
        self._starts = [math.inf] * problem.count

    def extend(
        self, latest: tuple[float, int], makespan: float, released: dict[Cell, float]
    ) -> None:
        """Try each move and robot next, after the `latest` start and move so far."""
        problem, starts, free = self._problem, self._starts, self._free
        left = [move for move, start in enumerate(starts) if start == math.inf]
        if not left:
            self.best = Solution([list(route) for route in self._routes], list(starts), makespan)
            return
        self.nodes += len(left)
        now = latest[0]
        critical_path = now + max(problem.tail[move] for move in left)
        work = sum(problem.duration[move] for move in left) + sum(max(t, now) for t in free)
        bound = max(critical_path, work / problem.robots)
        if self.nodes > _MAX_NODES or bound >= self.best.makespan - EPSILON:
            return
        for move in left:
            points = (problem.source[move], problem.target[move])
            opens = max(
                [released.get(cell, 0.0) for cell in points]
                + [starts[earlier] + problem.duration[earlier] for earlier in problem.after[move]]
            )
            for robot, route in enumerate(self._routes):
                was_free = free[robot]
                start = max(opens, was_free + problem.travel(route[-1] if route else None, move))
                bound = max(makespan, start + problem.tail[move])
                if (start, move) > latest and bound < self.best.makespan - EPSILON:
                    end = start + problem.duration[move]
                    starts[move], free[robot] = start, end
                    route.append(move)
                    held = released | dict.fromkeys(points, end)
                    self.extend((start, move), max(makespan, end), held)
                    route.pop()
                    starts[move], free[robot] = math.inf, was_free
                if not route:
                    break  # unused robots are all alike
