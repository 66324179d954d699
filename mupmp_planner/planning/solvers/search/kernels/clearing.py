"""Clearing the lane that gives the most good room for the fewest moves."""

from __future__ import annotations

from ..tuning import SPAN, Policy
from .placing import noise, set_aside
from .state import BLOCKING, CLEARED, EFFORT, LEVEL, NEVER, RANK, ROOM, WORST, Lanes, kept


def wanted_rank(lanes: Lanes, policy: Policy) -> int:
    """What a cleared lane should accept."""
    latest = 0
    for lane in range(lanes.lane_count):
        latest = max(latest, lanes.levels[lanes.fronts[lane] + WORST])
    return int(latest - latest * policy.leniency // SPAN)


def cheapest_to_clear(lanes: Lanes, policy: Policy, rank: int) -> int:
    levels, unit = lanes.levels, SPAN // lanes.rank_count
    best, choice = NEVER, -1
    for lane in range(lanes.lane_count):
        stays, front = kept(lanes, lane, rank), lanes.fronts[lane]
        if stays == front or lane == lanes.totals[CLEARED] or levels[stays + RANK] < rank:
            continue
        score = -policy.won_room * min(levels[stays + ROOM], lanes.totals[BLOCKING])
        for at in range(stays + LEVEL, front + 1, LEVEL):
            if levels[at + WORST]:
                score += SPAN + policy.blocking_rank * levels[at + RANK] * unit // 16
            else:
                score += policy.well_placed + policy.placed_rank * levels[at + RANK] * unit // 16
        lanes.meters[EFFORT] += 4 + (front - stays) // 2
        if (score := score + noise(lanes, policy, 2 * SPAN)) < best:
            best, choice = score, lane
    return choice


def clear(lanes: Lanes, policy: Policy, lane: int, rank: int) -> bool:
    """Set loads aside until the lane accepts the rank, or can be filled. False if none moved."""
    stays, before = kept(lanes, lane, rank), lanes.fronts[lane]
    while lanes.fronts[lane] > stays and set_aside(lanes, policy, lane, stays, lane):
        front = lanes.fronts[lane]
        if front > stays and not lanes.levels[front + WORST]:
            supply = _ready_loads(lanes, lanes.levels[front + RANK])
            if 16 * supply >= policy.refilled * lanes.levels[front + ROOM]:
                break
    lanes.totals[CLEARED] = lane
    return bool(lanes.fronts[lane] < before)


def _ready_loads(lanes: Lanes, accepts: int) -> int:
    """The blocking loads that could go straight into one lane."""
    levels, count = lanes.levels, 0
    for lane in range(lanes.lane_count):
        at, last = lanes.fronts[lane], accepts
        while levels[at + WORST] and levels[at + RANK] <= last:
            count, last, at = count + 1, levels[at + RANK], at - LEVEL
    lanes.meters[EFFORT] += 2 * lanes.lane_count
    return count
