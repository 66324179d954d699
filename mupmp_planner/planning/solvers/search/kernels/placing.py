"""The greedy plan's single moves: filling a good place, and setting a load aside."""

from __future__ import annotations

from ..tuning import ALL_ROOM, NEEDED_ROOM, SPAN, Policy
from .state import (
    EFFORT,
    FAR,
    LEVEL,
    LOAD,
    NEVER,
    RANK,
    ROOM,
    WORST,
    Ints,
    Lanes,
    admits,
    draw,
    kept,
    move,
)


def noise(lanes: Lanes, policy: Policy, size: int) -> int:
    return draw(lanes, size) if policy.noise and draw(lanes, 1024) < policy.noise else 0


def ranked(lanes: Lanes, score: int, weight: int, source: int, target: int) -> int:
    """A score with travel added, at a weight for the longest trip. At 0 it still breaks ties."""
    return int(score * FAR + (weight + 1) * lanes.farness[source * lanes.lane_count + target])


def place_aside(
    lanes: Lanes, policy: Policy, source: int, stays: int, avoid: int, skipped: int
) -> int:
    """Where a lane's foremost load is well placed, or else least in the way; -1 without room.

    The loads before the level `stays` will follow it. The `skipped` best places are passed over.
    """
    levels, fronts, unit = lanes.levels, lanes.fronts, SPAN // lanes.rank_count
    rank, load = levels[fronts[source] + RANK], levels[fronts[source] + LOAD]
    later = 0
    for at in range(stays + LEVEL, fronts[source], LEVEL):
        later += int(levels[at + RANK] >= rank)
    passed, choice = -NEVER, -1
    for _ in range(skipped + 1):
        best, choice = NEVER, -1
        for lane in range(lanes.lane_count):
            at = fronts[lane]
            room, front, worst = levels[at + ROOM], levels[at + RANK], levels[at + WORST]
            if not room or lane in (source, avoid):
                continue
            if lanes.has_rules and not admits(lanes, lane, at, load):
                continue
            if not worst and front >= rank:
                score = (front - rank) * unit * (16 + policy.wasted_room * (room - 1)) // 16
            else:
                score = policy.aside + policy.aside_room * room
                score += policy.unused_room * max(0, room - 1 - later)
                if worst and policy.by_worst:
                    front = worst
                if not worst:
                    score += policy.spoiling
                    score += (policy.spoiled_rank * front + policy.spoiler * rank) * unit // 16
                elif front <= rank:
                    score += (rank - front) * unit
                else:
                    score += policy.burying + policy.buried_rank * (front - rank) * unit // 16
            score = ranked(lanes, score + noise(lanes, policy, SPAN), policy.travel, source, lane)
            score = score * lanes.lane_count + lane
            if passed < score < best:
                best, choice = score, lane
        passed = best
    return choice


def set_aside(lanes: Lanes, policy: Policy, source: int, stays: int, avoid: int) -> bool:
    target = place_aside(lanes, policy, source, stays, avoid, 0)
    if target >= 0:
        move(lanes, source, target)
    return target >= 0


def _count_spare(lanes: Lanes, spare: Ints) -> None:
    """By rank: the room that accepts it, less the blocking loads of it and later."""
    for rank in range(lanes.rank_count):
        spare[rank] = -lanes.blocked[rank]
    for lane in range(lanes.lane_count):
        at = kept(lanes, lane, 0)
        spare[lanes.levels[at + RANK]] += lanes.levels[at + ROOM]
    for rank in range(lanes.rank_count - 1, 0, -1):
        spare[rank - 1] += spare[rank]
    lanes.meters[EFFORT] += 4 * lanes.lane_count + lanes.rank_count


def fill(lanes: Lanes, policy: Policy, spare: Ints) -> bool:
    """Give one blocking load a good place. `spare` is scratch space, by rank."""
    levels, fronts, unit = lanes.levels, lanes.fronts, SPAN // lanes.rank_count
    soonest, open_lanes = lanes.rank_count, 0
    for lane in range(lanes.lane_count):
        at = fronts[lane]
        soonest = min(soonest, levels[at + RANK] if levels[at + WORST] else soonest)
        open_lanes += int(levels[at + ROOM] > 0)
    kept_free = int(open_lanes <= policy.open_lanes)
    if policy.reserves == NEEDED_ROOM:
        _count_spare(lanes, spare)
    best, source, target = NEVER, -1, -1
    for lane in range(lanes.lane_count):
        at = fronts[lane]
        accepts, room = levels[at + RANK], levels[at + ROOM]
        if levels[at + WORST] or room <= kept_free or accepts < soonest:
            continue
        lowest = accepts if policy.reserves else 0
        while lowest > soonest and not (
            lanes.blocked[lowest] and (policy.reserves == ALL_ROOM or spare[lowest] < room)
        ):
            lowest -= 1
        lanes.meters[EFFORT] += lanes.lane_count
        for other in range(lanes.lane_count):
            front = fronts[other]
            rank = levels[front + RANK]
            if not (levels[front + WORST] and lowest <= rank <= accepts):
                continue
            if lanes.has_rules and not admits(lanes, lane, at, levels[front + LOAD]):
                continue
            score = (accepts - rank) * unit * (16 + policy.wasted_room * (room - 1)) // 16
            score += policy.source_room * levels[front + ROOM] + policy.target_room * room
            if not levels[front - LEVEL + WORST]:
                score += policy.last_blocking
            elif levels[front - LEVEL + RANK] <= rank:
                score += policy.uncovering * levels[front - LEVEL + RANK] * unit // 16
            score = ranked(lanes, score + noise(lanes, policy, SPAN), policy.travel, other, lane)
            if score < best:
                best, source, target = score, other, lane
    if source >= 0:
        move(lanes, source, target)
    return source >= 0
