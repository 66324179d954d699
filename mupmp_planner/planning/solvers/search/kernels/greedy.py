"""Trials: an opening from some state, and the greedy plan that follows it."""

from __future__ import annotations

from typing import NamedTuple

from ..tuning import DIGGING, Policy
from .clearing import cheapest_to_clear, clear, wanted_rank
from .digging import dig
from .placing import fill, place_aside
from .state import (
    BEARS,
    BLOCKING,
    CEILING,
    COST,
    COST_THEN,
    EFFORT,
    FAILURES,
    LEAST_BLOCKING,
    LEVEL,
    LOAD,
    MOVES,
    MOVES_THEN,
    RANK,
    ROOM,
    SEED,
    SOURCE,
    STALLS,
    STEP,
    TARGET,
    Ints,
    Lanes,
    can_move,
    mixed,
    move,
)

# A trial. From LEFT on it is filled in; LEFT stays SKIPPED where the opening is of no use.
ORIGIN, OPENING, LANE, CHOICE = range(4)
LEFT, ALL_MOVES, ALL_COST = range(4, 7)  # blocking, moves and cost at the plan's best point
OPENING_MOVES, OPENING_COST = range(7, 9)
KEY = 9  # a hash of the plan's last state, or of the opening's
TRIAL = 10
SKIPPED = -1

# The openings.
FOLLOW = 0  # the first CHOICE moves of `known`
MOVE = 1  # from LANE to the lane CHOICE
ASIDE = 2  # from LANE to its best place but CHOICE
CLEAR = 3  # LANE: as far as the policy would or, with CHOICE, to its wall
GREEDY = 4  # what the policy would do next


class Trials(NamedTuple):
    lanes: Lanes
    policy: Policy
    spare: Ints  # scratch space, by rank
    known: Ints  # a plan
    origins: Ints  # states, each `stride` long
    stride: int
    trials: Ints
    first: int
    end: int
    until: int  # the effort at which no further trial is begun
    most_moves: int  # a plan that cannot sort in so many is given up
    worth: int  # an opening that cannot sort in so many moves is skipped
    keys_openings: int
    fills: int  # that belong to an opening
    seed: int
    children: Ints  # for the states after the openings, each `child_stride` long
    child_stride: int  # 0: finish the plans instead


def run(job: Trials) -> int:
    """Returns the first trial that was not begun. The last one's plan is left in the state."""
    lanes, trials, totals = job.lanes, job.trials, job.lanes.totals
    index = job.first
    while index < job.end and (index == job.first or lanes.meters[EFFORT] < job.until):
        at = TRIAL * index
        origin = job.stride * trials[at + ORIGIN]
        size = lanes.size + STEP * job.origins[origin + MOVES]
        for place in range(size):
            lanes.state[place] = job.origins[origin + place]
        lanes.meters[EFFORT] += size // 4
        lanes.meters[SEED] = mixed(job.seed, index) & 0x7FFFFFFF
        trials[at + LEFT] = SKIPPED
        if _play(job, at):
            trials[at + LEFT], trials[at + ALL_MOVES] = totals[LEAST_BLOCKING], totals[MOVES_THEN]
            trials[at + ALL_COST] = totals[COST_THEN]
            if not job.keys_openings:
                trials[at + KEY] = _key(lanes)
        for place in range(lanes.size + STEP * totals[MOVES] if job.child_stride else 0):
            job.children[job.child_stride * index + place] = lanes.state[place]
        index += 1
    return index


def _play(job: Trials, at: int) -> bool:
    """One loop serves the opening and the rest, since each call is compiled into a copy."""
    lanes, policy, totals, trials = job.lanes, job.policy, job.lanes.totals, job.trials
    opening, before = trials[at + OPENING], totals[MOVES]
    if opening < CLEAR and not _open(job, opening, trials[at + LANE], trials[at + CHOICE]):
        return False
    forced, fills, opened = opening >= CLEAR, job.fills, False
    while True:
        going = totals[BLOCKING] and totals[MOVES] + totals[BLOCKING] <= job.most_moves
        chosen = forced and opening == CLEAR
        if going and not chosen and (opened or forced or fills) and fill(lanes, policy, job.spare):
            forced, fills = False, fills - int(not forced)
        elif not (opened or forced):
            if totals[MOVES] + totals[BLOCKING] > job.worth:
                return False
            opened, trials[at + OPENING_MOVES] = True, totals[MOVES]
            trials[at + OPENING_COST] = totals[COST]
            if job.keys_openings:
                trials[at + KEY] = _key(lanes)
            if job.child_stride:
                return True
        elif going and _make_room(job, trials[at + LANE] if chosen else -1, trials[at + CHOICE]):
            if forced and totals[MOVES] == before:
                return False
            forced = False
        else:
            return opened


def _open(job: Trials, opening: int, source: int, choice: int) -> bool:
    lanes = job.lanes
    for step in range(choice if opening == FOLLOW else 1):
        target = choice
        if opening == FOLLOW:
            source, target = job.known[STEP * step + SOURCE], job.known[STEP * step + TARGET]
        elif opening == ASIDE and lanes.fronts[source] > lanes.walls[source]:
            target = place_aside(lanes, job.policy, source, lanes.walls[source], source, choice)
        if opening != FOLLOW and not (target >= 0 and can_move(lanes, source, target)):
            return False
        move(lanes, source, target)
    return True


def _make_room(job: Trials, lane: int, wholly: int) -> bool:
    """Clear a lane, the cheapest if -1, or dig where that stalls. False if nothing is left."""
    lanes, policy, totals = job.lanes, job.policy, job.lanes.totals
    if lane >= 0 or totals[STALLS] < policy.patience:
        rank = lanes.rank_count if lane >= 0 and wholly else wanted_rank(lanes, policy)
        chosen = lane if lane >= 0 else cheapest_to_clear(lanes, policy, rank)
        totals[STALLS] += 1
        if (chosen >= 0 and clear(lanes, policy, chosen, rank)) or lane >= 0:
            return True
    rank, before = totals[CEILING], totals[MOVES]
    while rank and not lanes.blocked[rank]:
        rank -= 1
    lanes.meters[EFFORT] += (totals[CEILING] - rank) // 2
    if rank and not dig(lanes, policy, rank):
        totals[FAILURES] += 1
        if totals[MOVES] == before or totals[FAILURES] > DIGGING.failures:
            totals[CEILING], totals[FAILURES] = rank - 1, 0  # it has no place: sort the rest
    return bool(rank)


def _key(lanes: Lanes) -> int:
    key, levels = 0, lanes.levels
    for lane in range(lanes.lane_count):
        for at in range(lanes.walls[lane] + LEVEL, lanes.fronts[lane] + 1, LEVEL):
            kind = 2 * levels[at + RANK] + lanes.loads[levels[at + LOAD] + BEARS]
            key = mixed(key, (kind << 32) + at + (levels[at + ROOM] << 20))
    lanes.meters[EFFORT] += lanes.size // 8
    return key
