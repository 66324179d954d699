"""Rollouts: from some state, one given action and then the greedy policy to the end."""

from __future__ import annotations

from typing import Annotated, Any, NamedTuple

from numba import njit

from . import OPTIONS, IntRows, Ints, Record, hash_combine, inlined
from .lanes import Lanes, Move, Moves, can_move, move
from .policy import Policy, clear, fill, make_room, set_aside, wanted_rank

# The actions.
REPLAY = 0  # the job's `prefix`
MOVE = 1  # from `lane` to `target`
SET_ASIDE = 2  # the foremost load of `lane`
CLEAR = 3  # `lane`, as far as the policy would
FOLLOW_POLICY = 4

SKIPPED = -1
NUMBERS_PER_MOVE = len(Move.__annotations__)


class Rollout(Record):
    """One rollout. The kernel fills in the fields from `blocking` on."""

    origin: int  # a row of the job's `origins`
    action: int
    lane: int
    target: int
    blocking: int  # this and the next two: at the plan's best point; SKIPPED if the action fails
    moves: int
    cost: int
    action_moves: int  # this and the next: from the start to the end of the action
    action_cost: int
    key: int  # a hash of the last state


class Job(NamedTuple):
    """Some rollouts that share a policy."""

    lanes: Lanes
    policy: Policy
    scratch: Ints  # by rank
    origins: IntRows  # states
    rollouts: Annotated[Any, Rollout]
    prefix: Moves
    end_states: IntRows  # gets the last state of each rollout, unless it has no rows
    action_only: bool  # whether a rollout ends after its action
    fills: int  # so many filling moves of the policy belong to each action
    max_moves: int  # a plan that cannot sort in so many is given up
    cutoff: int  # an action after which no plan can sort in so many is skipped


@njit(cache=True, nogil=True, **OPTIONS)
def run(job: Job, first: int, until: int) -> int:
    """Play the rollouts of `job` from `first` on, and begin none after the effort `until`.

    Returns the first that was not played. The last one's plan is left in the job's lanes.
    """
    lanes, totals, index = job.lanes, job.lanes.totals, first
    while index < len(job.rollouts) and (index == first or lanes.counters.effort < until):
        rollout = job.rollouts[index]
        _restore(lanes, job.origins[rollout.origin])
        rollout.blocking = SKIPPED
        if _act(job, rollout):
            rollout.action_moves, rollout.action_cost = totals.moves, totals.cost
            while not job.action_only and _may_sort(job):
                if not (fill(lanes, job.policy, job.scratch) or make_room(lanes, job.policy)):
                    break
            rollout.blocking, rollout.moves = totals.best_blocking, totals.best_moves
            rollout.cost, rollout.key = totals.best_cost, _state_key(lanes)
        if len(job.end_states):
            for number in range(lanes.state_size + NUMBERS_PER_MOVE * totals.moves):
                job.end_states[index, number] = lanes.state[number]
        index += 1
    return index


@inlined
def _restore(lanes: Lanes, state: Ints) -> None:
    for number in range(lanes.state_size):
        lanes.state[number] = state[number]
    end = lanes.state_size + NUMBERS_PER_MOVE * lanes.totals.moves
    for number in range(lanes.state_size, end):
        lanes.state[number] = state[number]
    lanes.counters.effort += end // 4


@inlined
def _may_sort(job: Job) -> bool:
    totals = job.lanes.totals
    return totals.blocking > 0 and totals.moves + totals.blocking <= job.max_moves


@inlined
def _act(job: Job, rollout: Rollout) -> bool:
    """Take a rollout's action, and the fills that belong to it. Returns whether it is of use."""
    lanes, policy, totals, lane = job.lanes, job.policy, job.lanes.totals, rollout.lane
    moves_before = totals.moves
    if rollout.action == REPLAY:
        for index in range(len(job.prefix)):
            move(lanes, job.prefix[index].source, job.prefix[index].target)
    elif rollout.action == MOVE:
        if can_move(lanes, lane, rollout.target):
            move(lanes, lane, rollout.target)
    elif rollout.action == SET_ASIDE:
        if lanes.fronts[lane] > lanes.walls[lane]:
            set_aside(lanes, policy, lane, lanes.walls[lane], lane)
    elif rollout.action == CLEAR and _may_sort(job):
        totals.stalls += 1
        clear(lanes, policy, lane, wanted_rank(lanes, policy))
    elif _may_sort(job) and not fill(lanes, policy, job.scratch):
        make_room(lanes, policy)
    if totals.moves == moves_before and rollout.action != REPLAY:
        return False
    for _ in range(job.fills):
        if not (_may_sort(job) and fill(lanes, policy, job.scratch)):
            break
    return totals.moves + totals.blocking <= job.cutoff


@inlined
def _state_key(lanes: Lanes) -> int:
    key = 0
    for lane in range(lanes.lane_count):
        for index in range(lanes.walls[lane] + 1, lanes.fronts[lane] + 1):
            level = lanes.levels[index]
            kind = 2 * level.rank + lanes.loads[level.load].stackable
            key = hash_combine(key, (kind << 32) + (level.room << 20) + index)
    lanes.counters.effort += lanes.state_size // 8
    return key
