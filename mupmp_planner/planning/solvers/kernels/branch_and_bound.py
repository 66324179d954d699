"""One iteration of iterative deepening: the cheapest plan within a limit on moves.

It is a depth-first branch and bound that ignores the site's rules. No plan may have fewer moves
than the limit. A move that only a longer plan would make is then dominated, and a state that fails
with some moves to go fails with those wherever it is met.

The lower bound extends those of Bortfeldt and Forster, and of Tanaka and Tierney, to lanes of any
length. Every blocking load moves. So do some well-placed ones, where good room is short. And until
the first lane has lost all that it will lose, loads find a last place only in lanes that lose
nothing: those of that first lane which find none there move twice.
"""

from __future__ import annotations

from typing import Annotated, Any, NamedTuple

from numba import njit

from . import INFINITY, OPTIONS, Ints, Record, hash_combine, inlined
from .lanes import Lanes, Moves, can_move, front_of, kept_level, move, set_down

_UNSORTABLE = 1 << 30
_MOVES_MASK = 0xFFF  # the bits of a `Failures` entry that hold the moves to go, not the hash


class Frame(Record):
    """A state on the path of the search."""

    next_source: int
    next_target: int
    displaced: int  # see `displaced_lower_bound`
    may_sort: int  # whether it may lie on a plan within the limit
    symmetric_key: int  # a hash that is the same if lanes of one shape change places
    old_room: int  # this and the next: to undo its move
    old_cost: int


class Failures(Record):
    """A bucket of the transposition table of states that fail."""

    deepest: int
    latest: int


class Visit(Record):
    """An entry of the transposition table of the least cost at which a state was reached."""

    key: int
    cost: int


class Result(Record):
    """The cost to beat, and whether the job's `best_plan` is new."""

    cost: int
    found: int


class BoundScratch(NamedTuple):
    """Scratch space for the lower bound."""

    supply: Ints  # by rank; all 0 between calls
    kept_levels: Ints  # by lane: its foremost level that is well placed
    knapsack: Ints  # by slots won: the fewest loads that must leave
    tails: Ints  # by length of a subsequence: its last rank


class Job(NamedTuple):
    """The search of one division into lanes, at one limit. The tables' sizes are powers of two."""

    lanes: Lanes
    scratch: BoundScratch
    division: int  # a number that tells these lanes from others in `visits`
    limit: int
    min_move_cost: int
    frames: Annotated[Any, Frame]
    hashes: Ints  # by level: of its lane up to there
    failures: Annotated[Any, Failures]
    visits: Annotated[Any, Visit]
    result: Result
    best_plan: Moves


@njit(cache=True, nogil=True, **OPTIONS)
def run(job: Job, until: int) -> bool:
    """Go on with `job` up to the effort `until`. Returns whether every plan has been tried."""
    lanes, frames, totals = job.lanes, job.frames, job.lanes.totals
    if not totals.moves:
        for lane in range(lanes.lane_count):
            for level in range(lanes.walls[lane] + 1, lanes.fronts[lane] + 1):
                _update_hash(job, level)
    while lanes.counters.effort < until:
        depth = totals.moves
        if _branch(job, frames[depth]):
            if _open_node(job, frames[depth], frames[depth + 1]):
                continue
        elif not depth:
            return True
        elif frames[depth].may_sort:
            frames[depth - 1].may_sort = 1
        else:
            _store_failure(job, frames[depth].symmetric_key, job.limit - depth)
        _undo(job)
    return False


@inlined
def _update_hash(job: Job, index: int) -> None:
    level = job.lanes.levels[index]
    kind = 2 * level.rank + job.lanes.loads[level.load].stackable
    job.hashes[index] = hash_combine(job.hashes[index - 1], (kind << 24) + level.room)


@inlined
def _branch(job: Job, frame: Frame) -> bool:
    """Make the state's next move that the limit allows. Returns False if none is left."""
    lanes, totals = job.lanes, job.lanes.totals
    spare_moves = job.limit - totals.moves - totals.blocking
    first_target = frame.next_target
    for source in range(frame.next_source, lanes.lane_count):
        front = front_of(lanes, source)
        extra_moves = frame.displaced if front.blocking_rank else max(1, frame.displaced)
        is_empty = lanes.fronts[source] == lanes.walls[source]
        for target in range(first_target, 0 if is_empty else lanes.lane_count):
            behind = lanes.levels[lanes.fronts[target] - int(target == source)]
            blocks = behind.blocking_rank > 0 or behind.rank < front.rank
            if extra_moves + int(blocks) > spare_moves or not can_move(lanes, source, target):
                continue
            if _is_dominated(lanes, source, target):
                continue
            frame.next_source, frame.next_target = source, target + 1
            frame.old_room, frame.old_cost = front.room, totals.cost
            move(lanes, source, target)
            _update_hash(job, lanes.fronts[target])
            return True
        lanes.counters.effort += 2 * lanes.lane_count
        first_target = 0
    return False


@inlined
def _is_dominated(lanes: Lanes, source: int, target: int) -> bool:
    """Whether the load came by a move that could have been joined with this one."""
    plan, index, target_used = lanes.plan, lanes.totals.moves - 1, False
    while index >= 0 and source not in (plan[index].source, plan[index].target):
        target_used |= target in (plan[index].source, plan[index].target)
        index -= 1
    if index < 0 or plan[index].target != source:
        return False
    arrival = plan[index]
    if target_used:
        for later in range(index + 1, lanes.totals.moves):
            if arrival.source in (plan[later].source, plan[later].target):
                return False
    # Back in its own lane, a load may stand otherwise than before, which no one move achieves.
    return arrival.source != target or lanes.loads[arrival.load].stackable > 0


@inlined
def _open_node(job: Job, parent: Frame, frame: Frame) -> bool:
    """Set up the frame of a new state. Returns False if it is pruned."""
    lanes, totals = job.lanes, job.lanes.totals
    to_go, displaced = job.limit - totals.moves, 0
    if totals.blocking:
        displaced = displaced_lower_bound(lanes, job.scratch)
        if not may_sort_within(lanes, job.scratch, displaced, to_go - totals.blocking):
            return False
    symmetric_key, key = 0, hash_combine(job.division, to_go)
    for lane in range(lanes.lane_count):
        symmetric_key = (symmetric_key + job.hashes[lanes.fronts[lane]]) & 0x3FFFFFFFFFFFFFFF
        key = hash_combine(key, job.hashes[lanes.fronts[lane]])
    lanes.counters.effort += 60  # a miss of the processor's cache
    bucket = job.failures[symmetric_key & (len(job.failures) - 1)]
    for entry in (bucket.deepest, bucket.latest):
        if entry | _MOVES_MASK == symmetric_key | _MOVES_MASK and entry & _MOVES_MASK >= to_go:
            return False
    if not _may_be_cheaper(job, key, to_go):
        parent.may_sort = 1
        return False
    frame.next_source = frame.next_target = frame.may_sort = 0
    frame.displaced, frame.symmetric_key = displaced, symmetric_key
    return True


@inlined
def _may_be_cheaper(job: Job, key: int, to_go: int) -> bool:
    """Than the best plan, by going on from here. A plan that ends here is kept."""
    lanes, cost, result = job.lanes, job.lanes.totals.cost, job.result
    if cost + to_go * job.min_move_cost >= result.cost:
        return False
    if not lanes.totals.blocking:
        result.cost, result.found = cost, 1
        for index in range(job.limit):
            job.best_plan[index] = lanes.plan[index]
        return False
    if result.cost == INFINITY:
        return True
    visit = job.visits[key & (len(job.visits) - 1)]
    if visit.key == key and visit.cost <= cost:
        return False
    visit.key, visit.cost = key, cost
    return True


@inlined
def _store_failure(job: Job, key: int, to_go: int) -> None:
    bucket = job.failures[key & (len(job.failures) - 1)]
    entry = key & ~_MOVES_MASK | min(to_go, _MOVES_MASK)
    if bucket.deepest & _MOVES_MASK > to_go:
        bucket.latest = entry
    else:
        bucket.deepest = entry


@inlined
def _undo(job: Job) -> None:
    lanes, totals = job.lanes, job.lanes.totals
    totals.moves -= 1
    last, frame = lanes.plan[totals.moves], job.frames[totals.moves]
    was_blocking = front_of(lanes, last.target).blocking_rank > 0
    lanes.fronts[last.target] -= 1
    index = set_down(lanes, last.source, last.load)
    level = lanes.levels[index]
    level.room, totals.cost = frame.old_room, frame.old_cost
    _update_hash(job, index)
    change = int(level.blocking_rank > 0) - int(was_blocking)
    lanes.blocking_by_rank[level.rank] += change
    totals.blocking += change


# The lower bound.


@inlined
def displaced_lower_bound(lanes: Lanes, scratch: BoundScratch) -> int:
    """Return the fewest well-placed loads of `lanes` that must move. It writes to `scratch`."""
    supply = scratch.supply
    for lane in range(lanes.lane_count):
        scratch.kept_levels[lane] = kept = kept_level(lanes, lane, 0)
        supply[lanes.levels[kept].rank] += _max_room(lanes, lane, kept)
    lanes.counters.effort += 8 * lanes.lane_count + 2 * lanes.rank_count
    shortage = bound = 0
    for rank in range(lanes.rank_count - 1, -1, -1):
        shortage += lanes.blocking_by_rank[rank] - supply[rank]
        supply[rank] = 0
        if shortage > 0 and lanes.blocking_by_rank[rank]:
            bound = max(bound, _cover_shortage(lanes, scratch, rank, shortage))
    return bound


@inlined
def _max_room(lanes: Lanes, lane: int, level: int) -> int:
    """As if there were no gaps behind the level, and every load bore others."""
    wall = lanes.walls[lane]
    return lanes.levels[wall].room - (level - wall)


@inlined
def _cover_shortage(lanes: Lanes, scratch: BoundScratch, rank: int, shortage: int) -> int:
    """A knapsack: the fewest well-placed loads whose leaving wins so many slots for a rank."""
    levels, fewest = lanes.levels, scratch.knapsack
    fewest[0] = 0
    for slots in range(1, shortage + 1):
        fewest[slots] = _UNSORTABLE
    for lane in range(lanes.lane_count):
        level = kept = scratch.kept_levels[lane]
        while level > lanes.walls[lane] and levels[level].rank < rank:
            level -= 1
        if level < kept and levels[level].rank >= rank:
            won, leaving = _max_room(lanes, lane, level), kept - level
            for slots in range(shortage, 0, -1):
                fewest[slots] = min(fewest[slots], fewest[max(0, slots - won)] + leaving)
    lanes.counters.effort += lanes.lane_count * (shortage + 4)
    return fewest[shortage]


@inlined
def may_sort_within(lanes: Lanes, scratch: BoundScratch, displaced: int, spare_moves: int) -> bool:
    """Return whether `spare_moves`, beyond one for each blocking load, may sort `lanes`.

    `displaced` and `scratch` come from `displaced_lower_bound`.
    """
    levels = lanes.levels
    ready_lanes = room = accepts = 0
    for lane in range(lanes.lane_count):
        front = front_of(lanes, lane)
        if not front.blocking_rank and front.room:
            ready_lanes, room = ready_lanes + 1, room + front.room
            accepts = max(accepts, front.rank)
    for lane in range(lanes.lane_count):
        level, kept, placed, leaving = lanes.fronts[lane], scratch.kept_levels[lane], 0, 0
        while level > lanes.walls[lane]:
            rank = levels[level].rank
            if rank <= accepts and placed < room and ready_lanes == 1:
                placed = _extend_subsequence(scratch.tails, placed, rank)
            elif rank <= accepts and placed < room:
                placed += 1
            level, leaving = level - 1, leaving + 1
            lanes.counters.effort += 4
            excess = leaving - placed + max(displaced, kept - level) - spare_moves
            # The last to leave may be pushed back into a gap, and stay there.
            has_gap = levels[level].room > levels[level + 1].room + 1
            if level <= kept and excess <= int(has_gap):
                return True
            if excess > 1:
                break
    return False


@inlined
def _extend_subsequence(tails: Ints, length: int, rank: int) -> int:
    """The length of the longest non-increasing subsequence, with one more rank to choose from."""
    index = length
    while index and tails[index - 1] < rank:
        index -= 1
    tails[index] = rank
    return max(length, index + 1)
