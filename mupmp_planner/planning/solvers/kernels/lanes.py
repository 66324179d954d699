"""Lanes as arrays, and a move on them. The kernels that search lanes all work on this form."""

from __future__ import annotations

from typing import Annotated, Any, NamedTuple

from . import Counters, IntRows, Ints, Record, at, inlined

NO_LOAD = -1
SHARE_ANY, SHARE_ARTICLE, SHARE_BATCH = range(3)
TRAVEL_SCALE = 1 << 12


class Load(Record):
    """What the rules ask of a load."""

    rank: int
    stackable: int
    article: int
    batch: int
    max_stack: int
    weight: int  # its class plus one; 0 for none
    type_bit: int
    locked: int


class Level(Record):
    """A load in a lane, or the lane's rear wall. A lane's levels follow its wall in the array."""

    rank: int  # of a wall: the latest that it accepts
    room: int  # the free slots while it is the foremost
    blocking_rank: int  # the latest among the blocking loads up to it; 0 if it is well placed
    load: int


class Slot(Record):
    """The slot that a lane fills next is at the index of its wall plus its room."""

    room_if_closed: int  # what a load leaves there if nothing may stand on it
    visit_cost: int  # of a pick or a drop
    tier: int
    refused_types: int  # bits
    share: int  # SHARE_ANY, SHARE_ARTICLE or SHARE_BATCH


class Move(Record):
    """A move of a plan, between two lanes."""

    load: int
    source: int
    target: int


class Totals(Record):
    """The sums of a state, and the progress of the rollout that led to it."""

    blocking: int
    moves: int
    cost: int
    best_blocking: int  # this and the next two: at the point with the fewest blocking loads
    best_moves: int
    best_cost: int
    highest_rank: int  # later ranks have been given up
    failed_digs: int  # since a rank was given up
    stalls: int  # lanes cleared since the best point
    last_cleared: int  # a lane


Loads = Annotated[Any, Load]
Levels = Annotated[Any, Level]
Moves = Annotated[Any, Move]


class Lanes(NamedTuple):
    """Some lanes of one region, their state, and the plan that has led to it."""

    lane_count: int
    rank_count: int
    has_rules: bool  # whether any load or lane is restricted beyond its room
    walls: Ints  # by lane: its first level
    slots: Annotated[Any, Slot]
    loads: Loads
    travel: IntRows  # the cost by source and target
    scaled_travel: IntRows  # the same, from 0 for the shortest trip to TRAVEL_SCALE
    counters: Counters
    state_size: int  # without the plan
    state: Ints  # the memory of the next five, so that one copy saves all that moves change
    totals: Totals
    fronts: Ints  # by lane: its foremost level
    blocking_by_rank: Ints
    levels: Levels
    plan: Moves


@inlined
def front_of(lanes: Lanes, lane: int) -> Level:
    """Return the foremost level of `lane` in `lanes`."""
    return at(lanes.levels, at(lanes.fronts, lane))


@inlined
def _slot_before(lanes: Lanes, lane: int, level: int) -> Slot:
    return at(lanes.slots, at(lanes.walls, lane) + at(lanes.levels, level).room)


@inlined
def may_share(share: int, load: Load, other: Load) -> bool:
    """Return whether the rule `share` lets `load` into a lane with `other`."""
    if share == SHARE_ARTICLE:
        return load.article == other.article
    return share == SHARE_ANY or load.batch == other.batch


@inlined
def admits(lanes: Lanes, lane: int, level: int, load_index: int) -> bool:
    """Return whether the site's rules let a load stand directly before `level` of `lane`.

    This is `warehouse.admission.lane_refusals` on `lanes`, for the load at `load_index`.
    """
    load, slot = lanes.loads[load_index], _slot_before(lanes, lane, level)
    if slot.tier >= load.max_stack or slot.refused_types & load.type_bit:
        return False
    front = lanes.levels[level].load
    if front != NO_LOAD and not may_share(slot.share, load, lanes.loads[front]):
        return False
    for lower in range(level, level - slot.tier, -1):
        below = lanes.loads[lanes.levels[lower].load]
        if slot.tier >= below.max_stack or 0 < below.weight < load.weight:
            return False
    return True


@inlined
def can_take(lanes: Lanes, lane: int, load: int) -> bool:
    """Return whether `lane` of `lanes` has room for `load`, and the rules allow it there."""
    if not front_of(lanes, lane).room:
        return False
    return not lanes.has_rules or admits(lanes, lane, lanes.fronts[lane], load)


@inlined
def can_move(lanes: Lanes, source: int, target: int) -> bool:
    """Return whether `lanes` allow a move from `source` to `target`.

    Within one lane, a load can only be pushed back into a gap.
    """
    levels, front = lanes.levels, lanes.fronts[source]
    if front == lanes.walls[source]:
        return False
    if source == target:
        return levels[front - 1].room > levels[front].room + 1
    return can_take(lanes, target, levels[front].load)


@inlined
def _reaches_max_stack(lanes: Lanes, lane: int, load: int) -> bool:
    """Whether a load would make its stack as high as one of the loads in it allows."""
    front, highest = lanes.fronts[lane], lanes.loads[load].max_stack
    tier = _slot_before(lanes, lane, front).tier
    for lower in range(front, front - tier, -1):
        highest = min(highest, lanes.loads[lanes.levels[lower].load].max_stack)
    return highest <= tier + 1


@inlined
def set_down(lanes: Lanes, lane: int, load: int) -> int:
    """Put `load` into `lane`, which has room, and return its level. The totals of `lanes` stay."""
    level, rank = at(lanes.fronts, lane) + 1, at(lanes.loads, load).rank
    behind, new = at(lanes.levels, level - 1), at(lanes.levels, level)
    room, blocking_rank = behind.room - 1, behind.blocking_rank
    if not at(lanes.loads, load).stackable or (
        lanes.has_rules and _reaches_max_stack(lanes, lane, load)
    ):
        room = _slot_before(lanes, lane, level - 1).room_if_closed
    if blocking_rank or rank > behind.rank:
        blocking_rank = max(blocking_rank, rank)
    new.rank, new.room, new.blocking_rank, new.load = rank, room, blocking_rank, load
    lanes.fronts[lane] = level
    return level


@inlined
def move_cost(lanes: Lanes, source: int, source_level: int, target: int, target_level: int) -> int:
    """Return the cost of a move in `lanes`.

    It goes from before `source_level` of `source` to before `target_level` of `target`.
    """
    pick = _slot_before(lanes, source, source_level).visit_cost
    drop = _slot_before(lanes, target, target_level).visit_cost
    return pick + lanes.travel[source, target] + drop


@inlined
def move(lanes: Lanes, source: int, target: int) -> None:
    """Move the foremost load of `source` to `target`, and add that to the plan of `lanes`."""
    totals, levels, old = lanes.totals, lanes.levels, lanes.fronts[source]
    load, was_blocking = levels[old].load, levels[old].blocking_rank > 0
    lanes.fronts[source] = old - 1
    new = set_down(lanes, target, load)
    change = int(levels[new].blocking_rank > 0) - int(was_blocking)
    lanes.blocking_by_rank[levels[new].rank] += change
    entry = lanes.plan[totals.moves]
    entry.load, entry.source, entry.target = load, source, target
    totals.blocking += change
    totals.moves += 1
    totals.cost += move_cost(lanes, source, old - 1, target, new - 1)
    lanes.counters.effort += lanes.lane_count + 16
    if totals.blocking < totals.best_blocking:
        totals.best_blocking, totals.best_moves = totals.blocking, totals.moves
        totals.best_cost, totals.stalls = totals.cost, 0


@inlined
def kept_level(lanes: Lanes, lane: int, rank: int) -> int:
    """Return the foremost level of `lane` in `lanes` that may stay behind a load of `rank`.

    That is the wall if none may. With rank 0 it is the foremost that is well placed.
    """
    levels, level, wall = lanes.levels, lanes.fronts[lane], lanes.walls[lane]
    while level > wall and (at(levels, level).blocking_rank or at(levels, level).rank < rank):
        level -= 1
    return level
