"""Annealing a plan that sorts: a few loads are taken out, and each is routed anew."""

from __future__ import annotations

from typing import NamedTuple

from ..tuning import REROUTING
from .route import (
    ABSENT,
    BLOCKS,
    LENGTH,
    MOVE_COST,
    PLAN,
    PRICE,
    Routing,
    put_back,
    route,
    stack_up,
)
from .state import (
    EFFORT,
    LEVEL,
    LOAD_RANK,
    MOVED,
    NEVER,
    SOURCE,
    STEP,
    TARGET,
    WORST,
    Ints,
    draw,
    set_down,
    takes,
    trip,
)


class Annealing(NamedTuple):
    routing: Routing
    chosen: Ints  # the absent loads
    plan: Ints
    trial: Ints
    best: Ints
    mean_trip: int
    heat: int  # the most that a change may add to the cost
    until: int  # effort


def run(job: Annealing) -> int:
    """Change `plan`, and keep in `best` the cheapest that was seen. No change adds a move."""
    plan, trial = job.plan, job.trial
    while job.routing.lanes.meters[EFFORT] < job.until and plan[LENGTH]:
        _drift(job)
        count = _choose(job)
        accepted = _try(job, count)
        for index in range(count):
            job.routing.marks[job.chosen[index] + ABSENT] = 0
        if accepted:
            for at in range(PLAN + STEP * trial[LENGTH]):
                plan[at] = trial[at]
            if plan[PRICE] < job.best[PRICE]:
                for at in range(PLAN + STEP * plan[LENGTH]):
                    job.best[at] = plan[at]
    return 0


def _drift(job: Annealing) -> None:
    """Let some moves drift past those that use other lanes, which opens other routes."""
    lanes, plan = job.routing.lanes, job.plan
    for _ in range(REROUTING.drifts):
        at, step = PLAN + STEP * draw(lanes, plan[LENGTH]), STEP * (2 * draw(lanes, 2) - 1)
        for _ in range(1 + draw(lanes, plan[LENGTH])):
            to = at + step
            if not PLAN <= to < PLAN + STEP * plan[LENGTH]:
                break
            ends = plan[at + SOURCE], plan[at + TARGET]
            if plan[to + SOURCE] in ends or plan[to + TARGET] in ends:
                break
            for field in range(STEP):
                plan[at + field], plan[to + field] = plan[to + field], plan[at + field]
            lanes.meters[EFFORT] += STEP
            at = to


def _choose(job: Annealing) -> int:
    """Mark one load of the plan as absent, and a few that are in its way or have a place for it."""
    lanes, plan, marks = job.routing.lanes, job.plan, job.routing.marks
    moves, count = plan[LENGTH], 0
    at = PLAN + STEP * draw(lanes, moves)
    for _ in range(2 + draw(lanes, REROUTING.most_absent - 1)):
        load, source, near = plan[at + MOVED], plan[at + SOURCE], (at - PLAN) // STEP
        if not marks[load + ABSENT]:
            marks[load + ABSENT], job.chosen[count] = 1, load
            count += 1
        best, reach = NEVER, min(moves, REROUTING.nearest_moves << draw(lanes, 4))
        for _ in range(REROUTING.candidates):
            other = PLAN + STEP * ((near + draw(lanes, 2 * reach) - reach) % moves)
            rival = plan[other + MOVED]
            unlike = abs(lanes.loads[rival + LOAD_RANK] - lanes.loads[load + LOAD_RANK])
            score = REROUTING.unlikeness * job.mean_trip * unlike
            score += lanes.travel[source * lanes.lane_count + plan[other + TARGET]]
            if score < best and not marks[rival + ABSENT]:
                best, at = score, other
    return count


def _try(job: Annealing, count: int) -> bool:
    """Route the chosen loads anew into `trial`. False if that costs too much."""
    lanes, marks, plan, trial = job.routing.lanes, job.routing.marks, job.plan, job.trial
    end, cost = PLAN, 0
    for at in range(PLAN, PLAN + STEP * plan[LENGTH], STEP):
        if not marks[plan[at + MOVED] + ABSENT]:
            for field in range(STEP):
                trial[end + field] = plan[at + field]
            end += STEP
            trip_at = plan[at + SOURCE] * lanes.lane_count + plan[at + TARGET]
            cost += MOVE_COST + lanes.travel[trip_at]
    trial[LENGTH] = (end - PLAN) // STEP
    lanes.meters[EFFORT] += STEP * plan[LENGTH] + 400
    for index in range(count):
        cost += MOVE_COST * marks[job.chosen[index] + BLOCKS]
    most = plan[PRICE] + job.heat * draw(lanes, 256) * draw(lanes, 256) // 256**2
    for index in range(count):
        load = job.chosen[index]
        cost -= MOVE_COST * marks[load + BLOCKS]
        node = route(job.routing, trial, load, most - cost)
        if node < 0:
            return False
        cost += put_back(job.routing, trial, load, node)
        marks[load + ABSENT] = 0
    trial[PRICE] = _replay(job.routing, trial)
    return bool(trial[PRICE] <= most)


def _replay(routing: Routing, plan: Ints) -> int:
    """The true cost. Routes ignore what a load does to others, so the plan may be spoilt."""
    lanes, cost = routing.lanes, 0
    stack_up(routing, -1)
    lanes.meters[EFFORT] += 6 * plan[LENGTH]
    for at in range(PLAN, PLAN + STEP * plan[LENGTH], STEP):
        source, target = plan[at + SOURCE], plan[at + TARGET]
        lanes.fronts[source] -= LEVEL
        if not takes(lanes, target, plan[at + MOVED]):
            return NEVER
        cost += MOVE_COST + trip(lanes, source, lanes.fronts[source], target, lanes.fronts[target])
        set_down(lanes, target, plan[at + MOVED])
    for lane in range(lanes.lane_count):
        if lanes.levels[lanes.fronts[lane] + WORST]:
            return NEVER
    return cost
