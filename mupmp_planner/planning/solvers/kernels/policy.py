"""The rollout policy: a greedy rule for the next move, whose choices are scored by weights.

It fills a good place with a blocking load whenever it can. Otherwise it clears the lane that wins
the most room for the fewest moves. Where that stalls, it digs out the latest blocking load.
"""

from __future__ import annotations

from typing import NamedTuple

from . import INFINITY, Ints, at, inlined
from .lanes import TRAVEL_SCALE, Lanes, admits, can_move, front_of, kept_level, move

SPAN = 1 << 16  # the unit of scores: the difference between the soonest and the latest rank

# Scores for the choice of a load to dig out and a lane for it, in sixths of a move.
_DIG_PER_LOAD = 6  # that must be set aside
_DIG_PER_WELL_PLACED = 3  # more, since that load need not have moved
_DIG_USEFUL_ROOM = 8  # each slot that the lane has less than this scores 1
_MAX_FAILED_DIGS = 3  # that moved loads in vain, before a rank is given up


class Policy(NamedTuple):
    """The weights by which choices are scored; the lowest score wins.

    Fields marked /16 are factors, in sixteenths, on a rank or a difference of ranks. The others are
    added, in units of SPAN, once or for each slot or load.
    """

    travel: int = 0  # for the longest trip, in filling and in setting aside
    # Filling a good place.
    reserves: bool = False  # whether room is left to later loads which still block
    open_lanes: int = 0  # with no more lanes than this that have room, last slots stay free
    wasted_room: int = 0  # /16 for each further slot that the difference takes from later loads
    source_room: int = 0  # a lane that is nearly empty is soon of use
    target_room: int = 0
    last_blocking: int = 0  # for the load that leaves its lane in order
    uncovering: int = 0  # /16 on the rank behind the load, if that could follow it
    # Setting a load aside where it blocks.
    aside: int = SPAN  # against a good place
    aside_room: int = 0  # a lane with much room will be cleared soon, and the load moved again
    unused_room: int = 0  # for slots that the loads still to come cannot fill in rising order
    by_latest: bool = True  # compare with a lane's latest blocking load, not with its foremost
    burying: int = 2 * SPAN  # for standing before a later load
    buried_rank: int = 16  # /16
    spoiling: int = 0  # for entering a lane that was in order
    spoiled_rank: int = 16  # /16 on what that lane accepted
    spoiler_rank: int = 8  # /16 on the load's own
    # Clearing a lane. A blocking load that leaves scores SPAN.
    patience: int = 0  # lanes cleared without progress, before the latest load is dug out instead
    leniency: int = 0  # how far below the latest blocking rank a cleared lane may accept
    won_room: int = 0  # subtracted
    blocking_rank: int = 0  # /16
    well_placed: int = SPAN
    placed_rank: int = 0  # /16
    refilled: int = 16  # /16 of the room: with so many loads ready for it, clearing stops


@inlined
def fill(lanes: Lanes, policy: Policy, spare_room: Ints) -> bool:
    """Move the blocking load of `lanes` that `policy` prefers to a place where it does not block.

    Returns False if there is none. `spare_room` is scratch space, by rank.
    """
    levels, fronts, rank_unit = lanes.levels, lanes.fronts, SPAN // lanes.rank_count
    soonest, open_lanes = lanes.rank_count, 0
    for lane in range(lanes.lane_count):
        front = front_of(lanes, lane)
        soonest = min(soonest, front.rank if front.blocking_rank else soonest)
        open_lanes += int(front.room > 0)
    kept_free = 1 if open_lanes <= policy.open_lanes else 0
    if policy.reserves:
        _count_spare_room(lanes, spare_room)
    best_score, best_source, best_target = INFINITY, -1, -1
    for target in range(lanes.lane_count):
        place = front_of(lanes, target)
        accepts, room = place.rank, place.room
        if place.blocking_rank or room <= kept_free or accepts < soonest:
            continue
        lowest = accepts if policy.reserves else 0  # the latest rank that needs this room
        while lowest > soonest:
            if lanes.blocking_by_rank[lowest] and spare_room[lowest] < room:
                break
            lowest -= 1
        lanes.counters.effort += lanes.lane_count
        for source in range(lanes.lane_count):
            front = front_of(lanes, source)
            if not (front.blocking_rank and lowest <= front.rank <= accepts):
                continue
            if lanes.has_rules and not admits(lanes, target, fronts[target], front.load):
                continue
            score = _fit_score(policy, (accepts - front.rank) * rank_unit, room)
            score += policy.source_room * front.room + policy.target_room * room
            behind = at(levels, fronts[source] - 1)
            if not behind.blocking_rank:
                score += policy.last_blocking
            elif behind.rank <= front.rank:
                score += policy.uncovering * behind.rank * rank_unit // 16
            score = _with_travel(lanes, score, policy.travel, source, target)
            if score < best_score:
                best_score, best_source, best_target = score, source, target
    if best_source >= 0:
        move(lanes, best_source, best_target)
    return best_source >= 0


@inlined
def make_room(lanes: Lanes, policy: Policy) -> bool:
    """Clear the cheapest of `lanes` by `policy`, or dig where that stalls.

    Returns False if no blocking load is left that could still be placed.
    """
    totals = lanes.totals
    if totals.stalls < policy.patience:
        rank = wanted_rank(lanes, policy)
        lane = _cheapest_to_clear(lanes, policy, rank)
        totals.stalls += 1
        if lane >= 0 and clear(lanes, policy, lane, rank):
            return True
    rank, moves_before = totals.highest_rank, totals.moves
    while rank and not lanes.blocking_by_rank[rank]:
        rank -= 1
    lanes.counters.effort += (totals.highest_rank - rank) // 2
    if rank and not _dig(lanes, policy, rank):
        totals.failed_digs += 1
        if totals.moves == moves_before or totals.failed_digs > _MAX_FAILED_DIGS:
            totals.highest_rank, totals.failed_digs = rank - 1, 0  # it has no place: sort the rest
    return rank > 0


@inlined
def _with_travel(lanes: Lanes, score: int, weight: int, source: int, target: int) -> int:
    """A score with travel added, at a weight for the longest trip. At 0 it still breaks ties."""
    return score * TRAVEL_SCALE + (weight + 1) * lanes.scaled_travel[source, target]


@inlined
def _fit_score(policy: Policy, rank_difference: int, room: int) -> int:
    """For a good place: what later loads lose by it."""
    return rank_difference * (16 + policy.wasted_room * (room - 1)) // 16


@inlined
def _count_spare_room(lanes: Lanes, spare_room: Ints) -> None:
    """By rank: the room that accepts it, less the blocking loads of it and later."""
    for rank in range(lanes.rank_count):
        spare_room[rank] = -lanes.blocking_by_rank[rank]
    for lane in range(lanes.lane_count):
        kept = lanes.levels[kept_level(lanes, lane, 0)]
        spare_room[kept.rank] += kept.room
    for rank in range(lanes.rank_count - 1, 0, -1):
        spare_room[rank - 1] += spare_room[rank]
    lanes.counters.effort += 4 * lanes.lane_count + lanes.rank_count


# Setting a load aside.


@inlined
def set_aside(lanes: Lanes, policy: Policy, source: int, kept: int, avoided: int) -> bool:
    """Move the foremost load of a lane to where it is well placed, or else least in the way.

    Args:
        lanes: The state.
        policy: Scores the places.
        source: The lane.
        kept: The foremost level of that lane that will stay. The loads before it will follow.
        avoided: A lane that it must not enter.

    Returns:
        False if no lane has room.
    """
    levels, fronts, rank_unit = lanes.levels, lanes.fronts, SPAN // lanes.rank_count
    rank, load = front_of(lanes, source).rank, front_of(lanes, source).load
    later_followers = 0
    for level in range(kept + 1, fronts[source]):
        later_followers += int(levels[level].rank >= rank)
    best_score, best_target = INFINITY, -1
    for target in range(lanes.lane_count):
        front = front_of(lanes, target)
        if not front.room or target in (source, avoided):
            continue
        if lanes.has_rules and not admits(lanes, target, fronts[target], load):
            continue
        if not front.blocking_rank and front.rank >= rank:
            score = _fit_score(policy, (front.rank - rank) * rank_unit, front.room)
        else:
            score = policy.aside + policy.aside_room * front.room
            score += policy.unused_room * max(0, front.room - 1 - later_followers)
            covered = front.blocking_rank if policy.by_latest else front.rank
            if not front.blocking_rank:
                ranks = policy.spoiled_rank * front.rank + policy.spoiler_rank * rank
                score += policy.spoiling + ranks * rank_unit // 16
            elif covered <= rank:
                score += (rank - covered) * rank_unit
            else:
                score += policy.burying + policy.buried_rank * (covered - rank) * rank_unit // 16
        score = _with_travel(lanes, score, policy.travel, source, target)
        if score < best_score:
            best_score, best_target = score, target
    if best_target >= 0:
        move(lanes, source, best_target)
    return best_target >= 0


# Clearing a lane.


@inlined
def wanted_rank(lanes: Lanes, policy: Policy) -> int:
    """Return the rank that a cleared lane of `lanes` should accept, by `policy`."""
    latest = 0
    for lane in range(lanes.lane_count):
        latest = max(latest, front_of(lanes, lane).blocking_rank)
    return latest - latest * policy.leniency // SPAN


@inlined
def _cheapest_to_clear(lanes: Lanes, policy: Policy, rank: int) -> int:
    levels, rank_unit = lanes.levels, SPAN // lanes.rank_count
    best_score, best_lane = INFINITY, -1
    for lane in range(lanes.lane_count):
        kept, front = kept_level(lanes, lane, rank), lanes.fronts[lane]
        if kept == front or lane == lanes.totals.last_cleared or levels[kept].rank < rank:
            continue
        score = -policy.won_room * min(levels[kept].room, lanes.totals.blocking)
        for level in range(kept + 1, front + 1):
            scaled_rank = levels[level].rank * rank_unit
            if levels[level].blocking_rank:
                score += SPAN + policy.blocking_rank * scaled_rank // 16
            else:
                score += policy.well_placed + policy.placed_rank * scaled_rank // 16
        lanes.counters.effort += 4 + 2 * (front - kept)
        if score < best_score:
            best_score, best_lane = score, lane
    return best_lane


@inlined
def clear(lanes: Lanes, policy: Policy, lane: int, rank: int) -> bool:
    """Set loads of `lane` aside by `policy`, until it accepts `rank` or can be filled.

    Returns whether any load of `lanes` has moved.
    """
    kept, front_before = kept_level(lanes, lane, rank), lanes.fronts[lane]
    while lanes.fronts[lane] > kept and set_aside(lanes, policy, lane, kept, lane):
        front = front_of(lanes, lane)
        may_stop = lanes.fronts[lane] > kept and not front.blocking_rank
        if may_stop and 16 * _ready_loads(lanes, front.rank) >= policy.refilled * front.room:
            break
    lanes.totals.last_cleared = lane
    return lanes.fronts[lane] < front_before


@inlined
def _ready_loads(lanes: Lanes, accepts: int) -> int:
    """The blocking loads that could go straight into one lane."""
    levels, count = lanes.levels, 0
    for lane in range(lanes.lane_count):
        level, last_rank = lanes.fronts[lane], accepts
        while levels[level].blocking_rank and levels[level].rank <= last_rank:
            count, last_rank = count + 1, levels[level].rank
            level -= 1
    lanes.counters.effort += 2 * lanes.lane_count
    return count


# Digging out one load, which works however full the lanes are.


@inlined
def _dig(lanes: Lanes, policy: Policy, rank: int) -> bool:
    """Dig out a blocking load of a rank, clear a lane for it and put it there, at least cost."""
    fronts = lanes.fronts
    source, level, target = _cheapest_dig(lanes, policy, rank)
    if source < 0:
        return False
    kept = kept_level(lanes, target, rank)
    while fronts[source] > level:
        if not (set_aside(lanes, policy, source, level, target) or try_move(lanes, source, target)):
            return False
    if source == target or _room_elsewhere(lanes, source, target) < fronts[target] - kept:
        source = _park(lanes, source, target, kept)
    while source >= 0 and fronts[target] > kept:
        if not set_aside(lanes, policy, target, kept, source):
            return False
    return source >= 0 and try_move(lanes, source, target)


@inlined
def _cheapest_dig(lanes: Lanes, policy: Policy, rank: int) -> tuple[int, int, int]:
    """The load's lane and level, and the lane for it."""
    levels, fronts = lanes.levels, lanes.fronts
    best_score, best = INFINITY, (-1, 0, -1)
    for source in range(lanes.lane_count):
        level = fronts[source]
        if levels[level].blocking_rank < rank:
            continue
        while levels[level].blocking_rank and levels[level].rank != rank:
            level -= 1
        uncovering = _DIG_PER_LOAD * (fronts[source] - level)
        if not levels[level].blocking_rank or uncovering * TRAVEL_SCALE > best_score:
            continue
        lanes.counters.effort += 4 * lanes.lane_count
        for target in range(lanes.lane_count):
            kept = kept_level(lanes, target, rank)
            if levels[kept].rank < rank or not levels[kept].room:
                continue
            score = _DIG_PER_LOAD * (fronts[target] - kept)
            score += _DIG_PER_WELL_PLACED * (kept_level(lanes, target, 0) - kept)
            score += max(0, _DIG_USEFUL_ROOM - levels[kept].room)
            score += uncovering if target != source else _DIG_PER_LOAD
            score = _with_travel(lanes, score, 0, source, target)
            if score < best_score:
                best_score, best = score, (source, level, target)
    return best


@inlined
def try_move(lanes: Lanes, source: int, target: int) -> bool:
    """Move a load of `lanes` from `source` to another lane, `target`. Returns whether it could."""
    if source == target or not can_move(lanes, source, target):
        return False
    move(lanes, source, target)
    return True


@inlined
def _room_elsewhere(lanes: Lanes, one: int, other: int) -> int:
    total = 0
    for lane in range(lanes.lane_count):
        if lane != one and lane != other:
            total += front_of(lanes, lane).room
    return total


@inlined
def _loss(lanes: Lanes, lane: int) -> int:
    """What is lost by moving a lane's foremost load: nothing if it blocks."""
    if lanes.fronts[lane] == lanes.walls[lane]:
        return INFINITY
    front = front_of(lanes, lane)
    return 0 if front.blocking_rank else front.rank


@inlined
def _park(lanes: Lanes, source: int, target: int, kept: int) -> int:
    """Put a load at the front of a third lane, leaving room elsewhere to clear the target.

    Returns that lane, or -1.
    """
    best_score, third = INFINITY, -1
    for lane in range(lanes.lane_count):
        score = front_of(lanes, lane).room or INFINITY // 2 + _loss(lanes, lane)
        if lane != source and lane != target and score < best_score:
            best_score, third = score, lane
    if third < 0 or not (front_of(lanes, third).room or try_move(lanes, third, target)):
        return -1
    while front_of(lanes, third).room > 1:
        if _room_elsewhere(lanes, third, target) >= lanes.fronts[target] - kept - 1:
            break
        donor = _donor(lanes, target, third) if source == target else target
        if donor == source or not try_move(lanes, donor, third):
            return -1
    return third if try_move(lanes, source, third) else -1


@inlined
def _donor(lanes: Lanes, target: int, third: int) -> int:
    """The other lane that loses least with its foremost load, or else the target."""
    least_loss, donor = INFINITY, target
    for lane in range(lanes.lane_count):
        loss = _loss(lanes, lane)
        if lane != target and lane != third and loss < least_loss:
            least_loss, donor = loss, lane
    return donor
