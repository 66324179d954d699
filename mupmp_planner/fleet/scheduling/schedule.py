"""Who drives which move and when."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...warehouse import InputError, Layout, Move, Timing, dependencies
from ...warehouse.network import Place
from .problem import EPSILON, Problem, Solution
from .search import branch_and_bound, improving_schedules

_MAX_EXACT = 9  # moves up to which branch and bound usually ends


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

    robots: int  # the size of the fleet
    entries: tuple[Entry, ...] = ()  # in the plan's order
    makespan: float = 0.0  # seconds
    lower_bound: float = 0.0  # seconds; no schedule of the same moves is shorter
    left_out: tuple[int, ...] = ()  # moves in, or waiting for, cut-off aisles that have no robot

    def order(self) -> list[int]:
        """Return the indices of the moves by their start, and then those that are left out."""
        timed = sorted(self.entries, key=lambda entry: (entry.start, entry.move))
        return [*(entry.move for entry in timed), *self.left_out]

    @property
    def optimal(self) -> bool:
        """Whether no schedule of the same moves is shorter."""
        return self.makespan <= self.lower_bound


def schedule(
    layout: Layout,
    moves: Sequence[Move],
    robots: int = 1,
    timing: Timing = Timing(),
    *,
    enough: Callable[[float, float], bool] = lambda makespan, bound: False,
) -> Schedule:
    """Find a schedule of short makespan, which is the same for the same input.

    Each robot begins at the source of its first move. With fewer robots than separate aisle
    networks, those with the most moves are served and the rest is reported in `left_out`.

    Args:
        layout: The floor.
        moves: The moves of a valid plan, in its order.
        robots: The size of the fleet.
        timing: The robots' pace.
        enough: Called with the makespan so far and its lower bound. True ends the search.

    Returns:
        The robot and the times of each move.

    Raises:
        InputError: There is no robot, no aisle joins the ends of a move, or its `after` does not
            name earlier moves.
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
            depart = max(end, start - problem.travel(last, move))  # never early by rounding
            last, end = move, start + problem.duration[move]
            entries.append(Entry(indices[move], robot, depart, start, end))
    entries.sort(key=lambda entry: entry.move)
    return Schedule(robots, tuple(entries), solution.makespan, bound, left_out)


def _solve(problem: Problem, enough: Callable[[float, float], bool]) -> tuple[Solution, float]:
    """Return the best schedule found, and a lower bound on the makespan."""
    bound = problem.lower_bound()
    for best in improving_schedules(problem):
        if best.makespan <= bound + EPSILON:
            return best, best.makespan
        if enough(best.makespan, bound):
            return best, bound
    if problem.count > _MAX_EXACT:
        return best, bound
    best, proven = branch_and_bound(problem, best)
    return best, best.makespan if proven else bound


def _precedence(layout: Layout, moves: Sequence[Move]) -> list[list[int]]:
    """Return each move's `after`, and whatever shared cells demand beyond it."""
    for index, move in enumerate(moves):
        if not all(0 <= earlier < index for earlier in move.after):
            raise InputError(f"moves[{index}].after: must name earlier moves, not {move.after}")
    shared = dependencies(layout, moves)
    return [sorted({*move.after, *more}) for move, more in zip(moves, shared, strict=True)]


def _within_reach(
    layout: Layout, moves: Sequence[Move], after: Sequence[Sequence[int]], robots: int
) -> dict[int, int]:
    """Return the moves that the robots can drive: for each index, its number among them."""
    regions = []
    for index, move in enumerate(moves):
        region = layout.network.region(layout.access_point(move.source))
        if region != layout.network.region(layout.access_point(move.target)):
            source, target = layout.name(move.source), layout.name(move.target)
            raise InputError(f"moves[{index}]: no aisle leads from {source} to {target}")
        regions.append(region)
    served = {region for region, _ in Counter(regions).most_common(robots)}
    kept: dict[int, int] = {}
    for index, region in enumerate(regions):
        if region in served and all(earlier in kept for earlier in after[index]):
            kept[index] = len(kept)
    return kept


def first_to_arrive(
    layout: Layout,
    timing: Timing,
    robots: Sequence[tuple[float, Place]],
    goal: Place,
    ready: float = -math.inf,
) -> tuple[int, float] | None:
    """Find the robot that can be at a place first.

    Args:
        layout: The floor.
        timing: The robots' pace.
        robots: When, in seconds, and where each is free.
        goal: Where one is needed.
        ready: When it is needed. An earlier arrival counts as this time.

    Returns:
        The robot's index and its time of arrival; None if no route leads there for any.
    """
    bounds = sorted(
        (free + timing.travel_lower_bound(layout, place, goal), index)
        for index, (free, place) in enumerate(robots)
        if place in layout.network.unloaded
    )
    earliest, chosen = math.inf, None
    for bound, index in bounds:
        if max(bound, ready) >= earliest:  # this spares most of the searches for a route
            break
        free, place = robots[index]
        arrival = max(ready, free + timing.travel(layout, place, goal))
        if arrival < earliest:
            earliest, chosen = arrival, (index, arrival)
    return chosen
