"""Bringing one blocking load to a good place, however full the lanes are."""

from __future__ import annotations

from ..tuning import DIGGING, Policy
from .placing import noise, ranked, set_aside
from .state import EFFORT, FAR, LEVEL, NEVER, RANK, ROOM, WORST, Lanes, can_move, kept, move


def dig(lanes: Lanes, policy: Policy, rank: int) -> bool:
    """Dig out a blocking load of a rank, clear a lane for it and put it there, at least cost."""
    fronts = lanes.fronts
    source, level, target = _cheapest(lanes, policy, rank)
    if source < 0:
        return False
    stays = kept(lanes, target, rank)
    while fronts[source] > level:
        if not (set_aside(lanes, policy, source, level, target) or _onto(lanes, source, target)):
            return False
    if source == target or _room(lanes, source, target) < (fronts[target] - stays) // LEVEL:
        source = _park(lanes, source, target, stays)
    while source >= 0 and fronts[target] > stays:
        if not set_aside(lanes, policy, target, stays, source):
            return False
    return source >= 0 and _onto(lanes, source, target)


def _cheapest(lanes: Lanes, policy: Policy, rank: int) -> tuple[int, int, int]:
    """The load's lane and level, and the lane for it."""
    levels, fronts = lanes.levels, lanes.fronts
    best, source, level, target = NEVER, -1, 0, -1
    for lane in range(lanes.lane_count):
        at = fronts[lane]
        if levels[at + WORST] < rank:
            continue
        while levels[at + WORST] and levels[at + RANK] != rank:
            at -= LEVEL
        covering = DIGGING.per_load * (fronts[lane] - at) // LEVEL
        if not levels[at + WORST] or covering * FAR > best:
            continue
        lanes.meters[EFFORT] += 4 * lanes.lane_count
        for other in range(lanes.lane_count):
            stays = kept(lanes, other, rank)
            if levels[stays + RANK] < rank or not levels[stays + ROOM]:
                continue
            score = DIGGING.per_load * (fronts[other] - stays) // LEVEL
            score += DIGGING.per_well_placed * (kept(lanes, other, 0) - stays) // LEVEL
            score += max(0, DIGGING.useful_room - levels[stays + ROOM])
            score += covering if other != lane else DIGGING.per_load
            score = ranked(lanes, score + noise(lanes, policy, DIGGING.noise), 0, lane, other)
            if score < best:
                best, source, level, target = score, lane, at, other
    return source, level, target


def _onto(lanes: Lanes, source: int, target: int) -> bool:
    if source == target or not can_move(lanes, source, target):
        return False
    move(lanes, source, target)
    return True


def _room(lanes: Lanes, but: int, nor: int) -> int:
    total = 0
    for lane in range(lanes.lane_count):
        if lane != but and lane != nor:
            total += lanes.levels[lanes.fronts[lane] + ROOM]
    return total


def _loss(lanes: Lanes, lane: int) -> int:
    """What is lost by moving a lane's foremost load: nothing if it blocks."""
    at = lanes.fronts[lane]
    if at == lanes.walls[lane]:
        return NEVER
    return 0 if lanes.levels[at + WORST] else int(lanes.levels[at + RANK])


def _park(lanes: Lanes, source: int, target: int, stays: int) -> int:
    """Put a load at the front of a third lane, leaving room elsewhere to clear the target."""
    levels, fronts = lanes.levels, lanes.fronts
    best, third = NEVER, -1
    for lane in range(lanes.lane_count):
        room = levels[fronts[lane] + ROOM]
        score = room if room else NEVER // 2 + _loss(lanes, lane)
        if lane != source and lane != target and score < best:
            best, third = score, lane
    if third < 0 or not (levels[fronts[third] + ROOM] or _onto(lanes, third, target)):
        return -1
    while levels[fronts[third] + ROOM] > 1:
        if _room(lanes, third, target) >= (fronts[target] - stays) // LEVEL - 1:
            break
        giver = _giver(lanes, target, third) if source == target else target
        if giver == source or not _onto(lanes, giver, third):
            return -1
    return third if _onto(lanes, source, third) else -1


def _giver(lanes: Lanes, target: int, third: int) -> int:
    """The other lane that loses least with its foremost load, or else the target."""
    best, giver = NEVER, target
    for lane in range(lanes.lane_count):
        loss = _loss(lanes, lane)
        if lane != target and lane != third and loss < best:
            best, giver = loss, lane
    return giver
