"""Depth-first search for the cheapest plan within a limit on moves, whatever the site's rules.

No plan may have fewer moves than the limit. A move that only a longer plan would make can then be
left out, and a state that fails with some moves to go fails with those wherever it is met.
"""

from __future__ import annotations

from typing import NamedTuple

from .bound import Scratch, displaced, fits
from .state import (
    BEARS,
    BLOCKING,
    COST,
    EFFORT,
    LEVEL,
    LOAD,
    MOVED,
    MOVES,
    NEVER,
    RANK,
    ROOM,
    SOURCE,
    STEP,
    TARGET,
    WORST,
    Ints,
    Lanes,
    can_move,
    mixed,
    move,
    set_down,
)

# A frame, for each state on the path.
NEXT_SOURCE, NEXT_TARGET = range(2)
DISPLACED = 2  # see `displaced`
HOPEFUL = 3  # whether it may lie on a plan within the limit
SHAPE = 4  # a hash that is the same if lanes of one shape change places
OLD_ROOM, OLD_COST, FRAME = range(5, 8)  # to take its move back

CHEAPEST, FOUND, RESULTS = range(3)  # the cost to beat, and whether `best` has a plan
_TO_GO = 0xFFF  # the bits of an entry of `failed` that hold the moves; the others are the hash's


class Exact(NamedTuple):
    lanes: Lanes
    scratch: Scratch
    division: int  # a number that tells these lanes from others in `met`
    limit: int
    least_trip: int  # no move costs less
    frames: Ints
    hashes: Ints  # laid out like the levels: of each lane up to there
    failed: Ints  # pairs of entries: the first keeps the most moves, the second the latest
    failed_mask: int
    met: Ints  # pairs of a hash and the least cost
    met_mask: int
    results: Ints
    best: Ints
    until: int  # effort


def run(job: Exact) -> int:
    """Goes on from the path in the state. Returns 1 when every plan has been tried."""
    lanes, frames, totals = job.lanes, job.frames, job.lanes.totals
    if not totals[MOVES]:
        for lane in range(lanes.lane_count):
            for at in range(lanes.walls[lane] + LEVEL, lanes.fronts[lane] + 1, LEVEL):
                _hash(job, at)
    while lanes.meters[EFFORT] < job.until:
        frame = FRAME * totals[MOVES]
        if _advance(job, frame):
            if _is_promising(job, frame):
                continue
        elif not frame:
            return 1
        elif frames[frame + HOPEFUL]:
            frames[frame - FRAME + HOPEFUL] = 1
        else:
            _note_failure(job, frames[frame + SHAPE], job.limit - totals[MOVES])
        _take_back(job)
    return 0


def _hash(job: Exact, at: int) -> None:
    levels = job.lanes.levels
    kind = 2 * levels[at + RANK] + job.lanes.loads[levels[at + LOAD] + BEARS]
    job.hashes[at] = mixed(job.hashes[at - LEVEL], (kind << 24) + levels[at + ROOM])


def _advance(job: Exact, frame: int) -> bool:
    """Make the state's next move that the blocking loads leave time for."""
    lanes, frames, levels, totals = job.lanes, job.frames, job.lanes.levels, job.lanes.totals
    spare = job.limit - totals[MOVES] - totals[BLOCKING]
    source, first = frames[frame + NEXT_SOURCE], frames[frame + NEXT_TARGET]
    while source < lanes.lane_count:
        old = lanes.fronts[source]
        least = frames[frame + DISPLACED]
        if not levels[old + WORST]:
            least = max(1, least)
        for target in range(first, lanes.lane_count if old > lanes.walls[source] else 0):
            below = lanes.fronts[target] - (LEVEL if target == source else 0)
            blocks = levels[below + WORST] > 0 or levels[below + RANK] < levels[old + RANK]
            if least + int(blocks) > spare or not can_move(lanes, source, target):
                continue
            if _is_detour(lanes, source, target):
                continue
            frames[frame + NEXT_SOURCE], frames[frame + NEXT_TARGET] = source, target + 1
            frames[frame + OLD_ROOM], frames[frame + OLD_COST] = levels[old + ROOM], totals[COST]
            move(lanes, source, target)
            _hash(job, lanes.fronts[target])
            return True
        lanes.meters[EFFORT] += 2 * lanes.lane_count
        source, first = source + 1, 0
    return False


def _is_detour(lanes: Lanes, source: int, target: int) -> bool:
    """Whether the load came by a move that could have been joined with this one."""
    plan, end, entered = lanes.plan, STEP * lanes.totals[MOVES], False
    at = end - STEP
    while at >= 0 and source not in (plan[at + SOURCE], plan[at + TARGET]):
        entered |= target in (plan[at + SOURCE], plan[at + TARGET])
        at -= STEP
    if at < 0 or plan[at + TARGET] != source:
        return False
    if entered:
        for later in range(at + STEP, end, STEP):
            if plan[at + SOURCE] in (plan[later + SOURCE], plan[later + TARGET]):
                return False
    # Back in its own lane, a load may stand otherwise than before, which no one move achieves.
    return bool(plan[at + SOURCE] != target or lanes.loads[plan[at + MOVED] + BEARS])


def _is_promising(job: Exact, parent: int) -> bool:
    """Set up the frame of a new state, unless it need not be searched."""
    lanes, frames, totals = job.lanes, job.frames, job.lanes.totals
    to_go, least, shape = job.limit - totals[MOVES], 0, 0
    place = mixed(job.division, to_go)
    if totals[BLOCKING]:
        least = displaced(lanes, job.scratch)
        if not fits(lanes, job.scratch, least, to_go - totals[BLOCKING]):
            return False
    for lane in range(lanes.lane_count):
        shape = (shape + job.hashes[lanes.fronts[lane]]) & 0x3FFFFFFFFFFFFFFF
        place = mixed(place, job.hashes[lanes.fronts[lane]])
    lanes.meters[EFFORT] += 60  # a miss of the processor's cache
    at = 2 * (shape & job.failed_mask)
    for entry in (job.failed[at], job.failed[at + 1]):
        if entry | _TO_GO == shape | _TO_GO and entry & _TO_GO >= to_go:
            return False
    if not _may_be_cheaper(job, place, to_go):
        frames[parent + HOPEFUL] = 1
        return False
    frame = parent + FRAME
    frames[frame + NEXT_SOURCE] = frames[frame + NEXT_TARGET] = frames[frame + HOPEFUL] = 0
    frames[frame + DISPLACED], frames[frame + SHAPE] = least, shape
    return True


def _may_be_cheaper(job: Exact, place: int, to_go: int) -> bool:
    """Than the best plan, by going on from here. A plan that ends here is kept."""
    lanes, cost = job.lanes, job.lanes.totals[COST]
    if cost + to_go * job.least_trip >= job.results[CHEAPEST]:
        return False
    if not lanes.totals[BLOCKING]:
        job.results[CHEAPEST], job.results[FOUND] = cost, 1
        for at in range(STEP * job.limit):
            job.best[at] = lanes.plan[at]
        return False
    if job.results[CHEAPEST] == NEVER:
        return True
    at = 2 * (place & job.met_mask)
    if job.met[at] == place and job.met[at + 1] <= cost:
        return False
    job.met[at], job.met[at + 1] = place, cost
    return True


def _note_failure(job: Exact, shape: int, to_go: int) -> None:
    at = 2 * (shape & job.failed_mask)
    job.failed[at + int(job.failed[at] & _TO_GO > to_go)] = shape & ~_TO_GO | min(to_go, _TO_GO)


def _take_back(job: Exact) -> None:
    lanes, levels, totals = job.lanes, job.lanes.levels, job.lanes.totals
    totals[MOVES] -= 1
    step, frame = STEP * totals[MOVES], FRAME * totals[MOVES]
    new = lanes.fronts[lanes.plan[step + TARGET]]
    lanes.fronts[lanes.plan[step + TARGET]] = new - LEVEL
    change = -int(levels[new + WORST] > 0)
    old = set_down(lanes, lanes.plan[step + SOURCE], lanes.plan[step + MOVED])
    levels[old + ROOM], totals[COST] = job.frames[frame + OLD_ROOM], job.frames[frame + OLD_COST]
    _hash(job, old)
    change += int(levels[old + WORST] > 0)
    lanes.blocked[levels[old + RANK]] += change
    totals[BLOCKING] += change
