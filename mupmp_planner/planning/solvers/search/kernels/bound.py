"""A lower bound on the moves that sort a state, whatever the site's rules.

Every blocking load moves. So do some well-placed ones, where good room is short. And until the
first lane has lost all that it will lose, loads find a last place only in lanes that lose nothing:
those of that first lane which find none there move twice. This extends the bounds of Bortfeldt and
Forster, and of Tanaka and Tierney, to lanes of any length.
"""

from __future__ import annotations

from typing import NamedTuple

from .state import EFFORT, LEVEL, RANK, ROOM, WORST, Ints, Lanes, kept

UNSORTABLE = 1 << 30


class Scratch(NamedTuple):
    supply: Ints  # by rank; all 0 between calls
    bases: Ints  # by lane: its foremost level that is well placed
    fewest: Ints  # by slots won
    tails: Ints  # by length of a run


def _most_room(lanes: Lanes, lane: int, level: int) -> int:
    """As if there were no gaps behind the level, and every load bore others."""
    wall = lanes.walls[lane]
    return int(lanes.levels[wall + ROOM] - (level - wall) // LEVEL)


def displaced(lanes: Lanes, scratch: Scratch) -> int:
    """The fewest well-placed loads that must move."""
    levels, supply = lanes.levels, scratch.supply
    for lane in range(lanes.lane_count):
        scratch.bases[lane] = base = kept(lanes, lane, 0)
        supply[levels[base + RANK]] += _most_room(lanes, lane, base)
    lanes.meters[EFFORT] += 8 * lanes.lane_count + 2 * lanes.rank_count
    shortage = most = 0
    for rank in range(lanes.rank_count - 1, -1, -1):
        shortage += lanes.blocked[rank] - supply[rank]
        supply[rank] = 0
        if shortage > 0 and lanes.blocked[rank]:
            most = max(most, _cover(lanes, scratch, rank, shortage))
    return most


def _cover(lanes: Lanes, scratch: Scratch, rank: int, shortage: int) -> int:
    """A knapsack: the fewest well-placed loads whose leaving wins so many slots for a rank."""
    levels, fewest = lanes.levels, scratch.fewest
    fewest[0] = 0
    for slots in range(1, shortage + 1):
        fewest[slots] = UNSORTABLE
    for lane in range(lanes.lane_count):
        at = base = scratch.bases[lane]
        while at > lanes.walls[lane] and levels[at + RANK] < rank:
            at -= LEVEL
        if at < base and levels[at + RANK] >= rank:
            won, leaving = _most_room(lanes, lane, at), (base - at) // LEVEL
            for slots in range(shortage, 0, -1):
                fewest[slots] = min(fewest[slots], fewest[max(0, slots - won)] + leaving)
    lanes.meters[EFFORT] += lanes.lane_count * (shortage + 4)
    return int(fewest[shortage])


def fits(lanes: Lanes, scratch: Scratch, least: int, spare: int) -> bool:
    """Whether `spare` moves may do, beyond one for each blocking load.

    Call it after `displaced`, with its result as `least`.
    """
    levels, fronts = lanes.levels, lanes.fronts
    ready = room = accepts = 0
    for lane in range(lanes.lane_count):
        at = fronts[lane]
        if not levels[at + WORST] and levels[at + ROOM]:
            ready, room = ready + 1, room + levels[at + ROOM]
            accepts = max(accepts, levels[at + RANK])
    for lane in range(lanes.lane_count):
        at, base, placed, leaving = fronts[lane], scratch.bases[lane], 0, 0
        while at > lanes.walls[lane]:
            rank = levels[at + RANK]
            if rank <= accepts and placed < room:
                placed = _longest_run(scratch.tails, placed, rank) if ready == 1 else placed + 1
            at, leaving = at - LEVEL, leaving + 1
            lanes.meters[EFFORT] += 4
            excess = leaving - placed + max(least, (base - at) // LEVEL) - spare
            # The last to leave may be pushed back into a gap, and stay there.
            if at <= base and excess <= int(levels[at + ROOM] > levels[at + LEVEL + ROOM] + 1):
                return True
            if excess > 1:
                break
    return False


def _longest_run(tails: Ints, length: int, rank: int) -> int:
    """Of loads that one lane could take in turn, with one more to choose from."""
    at = length
    while at and tails[at - 1] < rank:
        at -= 1
    tails[at] = rank
    return max(length, at + 1)
