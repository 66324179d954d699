"""Ruin and recreate: a few loads are removed from a plan that sorts, and each is routed anew.

A load's route through the moves of the others is a shortest path over levels and time. While those
moves are replayed, each level is labelled with the cheapest way found for the load to stand
directly before it. A new plan is accepted as in simulated annealing, but never with more moves.
"""

from __future__ import annotations

from typing import Annotated, Any, NamedTuple

from numba import njit

from . import INFINITY, OPTIONS, Ints, Record, at, inlined, random_below
from .lanes import Lanes, Levels, Moves, admits, can_take, front_of, move_cost, set_down

MOVE_COST = 1 << 40  # of a move, besides its travel
MAX_REMOVED = 5  # loads; more are seldom all put back at no loss
_CANDIDATES = 4  # moves drawn for each further load, of which the most related is taken
_NEARBY_MOVES = 4  # they lie within this many moves, or up to eight times as many
_TRIPS_PER_RANK = 2  # mean trips that one step of rank counts as, in being related
_SHIFTS = 24  # moves that change places before each ruin
_STAYS, _NO_ROUTE = 0, -1  # in place of a route's last leg


class PlanTotals(Record):
    """The length of a plan, and its cost with MOVE_COST for each move."""

    length: int
    cost: int


class Plan(NamedTuple):
    """A plan in arrays of fixed size."""

    totals: PlanTotals
    moves: Moves


class Origin(Record):
    """A load at the start, and whether it is removed now."""

    lane: int
    blocking: int
    removed: int


class Label(Record):
    """The cheapest known route to the place directly before a level."""

    cost: int
    last_leg: int


class Leg(Record):
    """One move of the load that is routed."""

    previous: int
    time: int  # the number of other moves before it
    target: int


class PathSearch(Record):
    """The progress of routing one load."""

    load: int
    budget: int  # the cost that its route may have
    leg_count: int
    source_count: int


class Job(NamedTuple):
    """The annealing of one plan, and its scratch space."""

    lanes: Lanes
    start_fronts: Ints
    start_levels: Levels
    origins: Annotated[Any, Origin]  # by load
    current: Plan
    trial: Plan
    best: Plan
    mean_trip: int
    removed: Ints  # loads
    search: PathSearch
    labels: Annotated[Any, Label]  # by level
    legs: Annotated[Any, Leg]
    sources: Ints  # the lanes at whose front the routed load can be picked
    is_source: Ints  # by lane


@njit(cache=True, nogil=True, **OPTIONS)
def run(job: Job, temperature: int, until: int) -> None:
    """Change the current plan of `job` up to the effort `until`, and keep the best that is seen.

    A change adds at most `temperature` to the cost.
    """
    counters = job.lanes.counters
    while counters.effort < until and job.current.totals.length:
        _shift_moves(job)
        count = _ruin(job)
        tolerance = temperature * random_below(counters, 256) * random_below(counters, 256) >> 16
        accepted = _recreate(job, count, job.current.totals.cost + tolerance)
        for index in range(count):
            job.origins[job.removed[index]].removed = 0
        if accepted:
            _copy(job.trial, job.current)
            if job.current.totals.cost < job.best.totals.cost:
                _copy(job.current, job.best)


@inlined
def _copy(plan: Plan, copy: Plan) -> None:
    copy.totals.length, copy.totals.cost = plan.totals.length, plan.totals.cost
    for index in range(plan.totals.length):
        copy.moves[index] = plan.moves[index]


@inlined
def _shift_moves(job: Job) -> None:
    """Let some moves pass those that use other lanes, which opens other routes."""
    counters, moves, length = job.lanes.counters, job.current.moves, job.current.totals.length
    for _ in range(_SHIFTS):
        index, direction = random_below(counters, length), 2 * random_below(counters, 2) - 1
        load, source, target = moves[index].load, moves[index].source, moves[index].target
        for _ in range(1 + random_below(counters, length)):
            if not 0 <= index + direction < length:
                break
            other = moves[index + direction]
            if other.source in (source, target) or other.target in (source, target):
                break
            moves[index] = other
            other.load, other.source, other.target = load, source, target
            counters.effort += 3
            index += direction


@inlined
def _ruin(job: Job) -> int:
    """Remove one load of the plan, and a few that are in its way or have a place for it.

    Returns how many.
    """
    lanes, counters = job.lanes, job.lanes.counters
    moves, length = job.current.moves, job.current.totals.length
    index, count = random_below(counters, length), 0
    for _ in range(2 + random_below(counters, MAX_REMOVED - 1)):
        load, source, centre = moves[index].load, moves[index].source, index
        if not job.origins[load].removed:
            job.origins[load].removed, job.removed[count] = 1, load
            count += 1
        best_score, reach = INFINITY, min(length, _NEARBY_MOVES << random_below(counters, 4))
        for _ in range(_CANDIDATES):
            candidate = (centre + random_below(counters, 2 * reach) - reach) % length
            other = moves[candidate]
            score = lanes.travel[source, other.target]
            rank_difference = abs(lanes.loads[other.load].rank - lanes.loads[load].rank)
            score += _TRIPS_PER_RANK * job.mean_trip * rank_difference
            if score < best_score and not job.origins[other.load].removed:
                best_score, index = score, candidate
    return count


@inlined
def _recreate(job: Job, count: int, max_cost: int) -> bool:
    """Route the removed loads anew, into the trial plan. Returns whether it is cheap enough."""
    lanes, current, trial = job.lanes, job.current, job.trial
    length = cost = 0
    for index in range(current.totals.length):
        move = current.moves[index]
        if not job.origins[move.load].removed:
            trial.moves[length] = move
            length += 1
            cost += MOVE_COST + lanes.travel[move.source, move.target]
    trial.totals.length = length
    lanes.counters.effort += 3 * current.totals.length + 400
    for index in range(count):  # each that blocks will need a move
        cost += MOVE_COST * job.origins[job.removed[index]].blocking
    for index in range(count):
        load = job.removed[index]
        cost -= MOVE_COST * job.origins[load].blocking
        last_leg = _route(job, load, max_cost - cost)
        if last_leg == _NO_ROUTE:
            return False
        cost += _insert_route(job, load, last_leg)
        job.origins[load].removed = 0
    trial.totals.cost = _replay_trial(job)
    return trial.totals.cost <= max_cost


@inlined
def _replay_trial(job: Job) -> int:
    """The true cost. Routes ignore what a load does to others, so the plan may not sort."""
    lanes, fronts, cost = job.lanes, job.lanes.fronts, 0
    _reset(job, -1)
    lanes.counters.effort += 6 * job.trial.totals.length
    for index in range(job.trial.totals.length):
        move = job.trial.moves[index]
        fronts[move.source] -= 1
        if not can_take(lanes, move.target, move.load):
            return INFINITY
        cost += MOVE_COST
        cost += move_cost(lanes, move.source, fronts[move.source], move.target, fronts[move.target])
        set_down(lanes, move.target, move.load)
    for lane in range(lanes.lane_count):
        if front_of(lanes, lane).blocking_rank:
            return INFINITY
    return cost


@inlined
def _reset(job: Job, routed: int) -> int:
    """Set up the start without the removed loads. Returns the level that `routed` had there."""
    lanes, labels, routed_level = job.lanes, job.labels, -1
    for lane in range(lanes.lane_count):
        lanes.fronts[lane] = wall = lanes.walls[lane]
        job.is_source[lane], labels[wall].cost = 0, INFINITY
        for old in range(wall + 1, job.start_fronts[lane] + 1):
            load = job.start_levels[old].load
            if load == routed:
                routed_level, labels[lanes.fronts[lane]].cost = old, 0
            elif not job.origins[load].removed:
                new = set_down(lanes, lane, load)
                lanes.levels[new].room, labels[new].cost = job.start_levels[old].room, INFINITY
    lanes.counters.effort += lanes.state_size
    return routed_level


@inlined
def _route(job: Job, load: int, budget: int) -> int:
    """The last leg of a removed load's cheapest route through the trial plan."""
    lanes, labels, search, fronts = job.lanes, job.labels, job.search, job.lanes.fronts
    room = job.start_levels[_reset(job, load)].room
    home = job.origins[load].lane
    start = lanes.walls[home]
    while labels[start].cost:
        start += 1
    labels[start].last_leg = _STAYS
    search.load, search.budget, search.leg_count, search.source_count = load, budget, 1, 0
    # Until the loads before it have left, their places decide the room, and then its own does.
    covered = fronts[home] > start
    _relax_from(job, home, 0)
    for time in range(1, job.trial.totals.length + 1):
        move = job.trial.moves[time - 1]
        source, target = move.source, move.target
        covered &= source != home or fronts[home] > start + 1
        fronts[source] -= 1
        if not front_of(lanes, target).room:
            return _NO_ROUTE
        top = set_down(lanes, target, move.load)
        labels[top].cost = INFINITY
        if not lanes.levels[top].room:  # so the load cannot have been brought here
            for level in range(lanes.walls[target], top):
                if labels[level].cost:
                    labels[level].cost = INFINITY
        overfull = target == home and not covered and top > start + room
        if overfull and not labels[start].cost:
            labels[start].cost = INFINITY
        _relax_from(job, source, time)
        if search.source_count:
            _relax_into(job, source, target, time)
    lanes.counters.effort += 8 * job.trial.totals.length
    return _cheapest_end(job, lanes.loads[load].rank)


@inlined
def _front_label(job: Job, lane: int) -> Label:
    return at(job.labels, at(job.lanes.fronts, lane))


@inlined
def _relax(job: Job, source: int, target: int, time: int) -> None:
    """Consider moving the routed load between the fronts of two lanes, after so many moves."""
    lanes, search = job.lanes, job.search
    old, new = _front_label(job, source), _front_label(job, target)
    cost = old.cost + MOVE_COST + lanes.travel[source, target]
    if cost >= new.cost or not front_of(lanes, target).room or search.leg_count == len(job.legs):
        return
    if not lanes.has_rules or admits(lanes, target, lanes.fronts[target], search.load):
        leg = job.legs[search.leg_count]
        leg.previous, leg.time, leg.target = old.last_leg, time, target
        new.cost, new.last_leg = cost, search.leg_count
        search.leg_count += 1
        _add_source(job, target)


@inlined
def _can_leave(job: Job, lane: int) -> bool:
    return _front_label(job, lane).cost + MOVE_COST <= job.search.budget


@inlined
def _add_source(job: Job, lane: int) -> None:
    if not job.is_source[lane] and _can_leave(job, lane):
        job.is_source[lane], job.sources[job.search.source_count] = 1, lane
        job.search.source_count += 1


@inlined
def _relax_from(job: Job, source: int, time: int) -> None:
    if _can_leave(job, source):
        _add_source(job, source)
        job.lanes.counters.effort += 2 * job.lanes.lane_count
        for target in range(job.lanes.lane_count):
            _relax(job, source, target, time)


@inlined
def _relax_into(job: Job, one: int, other: int, time: int) -> None:
    """Into the two lanes that a move has changed, from each where the load can be picked."""
    search, sources = job.search, job.sources
    job.lanes.counters.effort += 5 * search.source_count
    for index in range(search.source_count - 1, -1, -1):
        source = sources[index]
        if _can_leave(job, source):
            _relax(job, source, one, time)
            _relax(job, source, other, time)
        else:
            search.source_count -= 1
            job.is_source[source], sources[index] = 0, sources[search.source_count]


@inlined
def _cheapest_end(job: Job, rank: int) -> int:
    """The last leg of the cheapest route to a place where a load of this rank is in order."""
    lanes, labels = job.lanes, job.labels
    least_cost, last_leg = job.search.budget + 1, _NO_ROUTE
    for lane in range(lanes.lane_count):
        for level in range(lanes.fronts[lane], lanes.walls[lane] - 1, -1):
            if lanes.levels[level].rank >= rank and labels[level].cost < least_cost:
                least_cost, last_leg = labels[level].cost, labels[level].last_leg
            if lanes.levels[level].rank > rank:
                break
    lanes.counters.effort += lanes.state_size // 4
    return last_leg


@inlined
def _insert_route(job: Job, load: int, last_leg: int) -> int:
    """Write a route into the trial plan, from its end. Returns its cost."""
    legs, moves = job.legs, job.trial.moves
    count, index, cost = 0, last_leg, 0
    while index != _STAYS:
        count, index = count + 1, legs[index].previous
    unshifted, index = job.trial.totals.length, last_leg
    job.trial.totals.length += count
    while index != _STAYS:
        leg = legs[index]
        for later in range(unshifted - 1, leg.time - 1, -1):
            moves[later + count] = moves[later]
        source = job.origins[load].lane if leg.previous == _STAYS else legs[leg.previous].target
        move = moves[leg.time + count - 1]
        move.load, move.source, move.target = load, source, leg.target
        cost += MOVE_COST + job.lanes.travel[source, leg.target]
        index, unshifted, count = leg.previous, leg.time, count - 1
    return cost
