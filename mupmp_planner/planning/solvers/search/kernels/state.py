"""The one form of lanes that every kernel works on, and a move in it."""

from __future__ import annotations

from typing import Any, NamedTuple

Ints = Any  # a NumPy array outside a kernel; inside, a pointer if compiled and else a memoryview
NEVER = 1 << 60  # above every cost
FAR = 1 << 12

# A level is a load in a lane, or the lane's rear wall, which has the latest rank that it accepts.
RANK = 0
ROOM = 1  # the free slots while it is the foremost
WORST = 2  # the latest rank among the blocking loads up to it, or 0
LOAD = 3  # where it is in `loads`
LEVEL = 4  # numbers in all

# The slot that a lane fills next is in `slots` at its wall plus LEVEL times its room.
CLOSING = 0  # the room that a load leaves there if nothing may stand on it
VISIT = 1  # what a pick or a drop there costs
TIER = 2
RULES = 3  # the bits of the types that it refuses, and below them those of SHARES
SHARES = 0b11  # which of a load's ARTICLE and BATCH must match the foremost load's, or 0

# A load.
LOAD_RANK, BEARS, ARTICLE, BATCH, MAX_STACK, WEIGHT, TYPE, LOAD_SIZE = range(8)
NO_LOAD = -1

# A move in a plan.
MOVED, SOURCE, TARGET, STEP = range(4)

# The totals of a state. The three from LEAST_BLOCKING on are its best point so far.
BLOCKING, MOVES, COST, LEAST_BLOCKING, MOVES_THEN, COST_THEN = range(6)
CEILING = 6  # later ranks have been given up
FAILURES = 7  # of digging, since a rank was given up
STALLS = 8  # lanes cleared since the best point
CLEARED = 9  # the lane that was cleared last
TOTALS = 10

EFFORT, SEED, METERS = range(3)  # effort counts elementary steps, so it is the same on every run


class Lanes(NamedTuple):
    lane_count: int
    rank_count: int
    has_rules: int  # whether any load or lane is restricted beyond its room
    walls: Ints  # by lane: its first level
    slots: Ints
    loads: Ints
    travel: Ints  # by source and target
    farness: Ints  # the same, as a part of the longest trip in 1/FAR
    meters: Ints
    size: int  # of a state without its plan
    state: Ints  # all that moves change: the next five, one after another
    totals: Ints
    fronts: Ints  # by lane: its foremost level
    blocked: Ints  # by rank: the blocking loads
    levels: Ints
    plan: Ints


def draw(lanes: Lanes, size: int) -> int:
    """A random number below `size`, by the generator of the C standard's example."""
    lanes.meters[SEED] = seed = (lanes.meters[SEED] * 1103515245 + 12345) & 0x7FFFFFFF
    return int((seed >> 7) % size)


def mixed(key: int, number: int) -> int:
    """A hash of 62 bits, which is the same in Python's integers and in the machine's."""
    key = ((key ^ number) * 0x1E3779B97F4A7C15 + 1) & 0x3FFFFFFFFFFFFFFF
    return key ^ key >> 29


def slot_before(lanes: Lanes, lane: int, level: int) -> int:
    return int(lanes.walls[lane] + LEVEL * lanes.levels[level + ROOM])


def admits(lanes: Lanes, lane: int, level: int, load: int) -> bool:
    """`warehouse.admission.lane_refusals` on levels, for a place directly before one."""
    loads, levels, slot = lanes.loads, lanes.levels, slot_before(lanes, lane, level)
    tier, rules, front = lanes.slots[slot + TIER], lanes.slots[slot + RULES], levels[level + LOAD]
    fits, shares = tier < loads[load + MAX_STACK], rules & SHARES
    fits &= not rules & loads[load + TYPE]
    if shares and front != NO_LOAD:
        fits &= loads[front + shares] == loads[load + shares]
    for at in range(level, level - LEVEL * tier, -LEVEL):
        below = levels[at + LOAD]
        fits &= tier < loads[below + MAX_STACK]
        fits &= not 0 < loads[below + WEIGHT] < loads[load + WEIGHT]
    return bool(fits)


def takes(lanes: Lanes, lane: int, load: int) -> bool:
    front = lanes.fronts[lane]
    if not lanes.levels[front + ROOM]:
        return False
    return not lanes.has_rules or admits(lanes, lane, front, load)


def _tops_out(lanes: Lanes, lane: int, load: int) -> bool:
    """Whether a load would make its stack as high as one of the loads in it allows."""
    front, most = lanes.fronts[lane], lanes.loads[load + MAX_STACK]
    tier = lanes.slots[slot_before(lanes, lane, front) + TIER]
    for at in range(front, front - LEVEL * tier, -LEVEL):
        most = min(most, lanes.loads[lanes.levels[at + LOAD] + MAX_STACK])
    return bool(most <= tier + 1)


def set_down(lanes: Lanes, lane: int, load: int) -> int:
    """Put a load into a lane that has room, and leave the totals alone. Returns its level."""
    levels, below = lanes.levels, lanes.fronts[lane]
    rank, worst = lanes.loads[load + LOAD_RANK], levels[below + WORST]
    room = levels[below + ROOM] - 1
    if not lanes.loads[load + BEARS] or (lanes.has_rules and _tops_out(lanes, lane, load)):
        room = lanes.slots[slot_before(lanes, lane, below) + CLOSING]
    if worst or rank > levels[below + RANK]:
        worst = max(worst, rank)
    lanes.fronts[lane] = at = below + LEVEL
    levels[at + RANK], levels[at + ROOM] = rank, room
    levels[at + WORST], levels[at + LOAD] = worst, load
    return int(at)


def trip(lanes: Lanes, source: int, behind: int, target: int, below: int) -> int:
    """The cost of a move from before one level to before another."""
    cost = lanes.travel[source * lanes.lane_count + target]
    cost += lanes.slots[slot_before(lanes, source, behind) + VISIT]
    return int(cost + lanes.slots[slot_before(lanes, target, below) + VISIT])


def move(lanes: Lanes, source: int, target: int) -> None:
    totals, levels, old = lanes.totals, lanes.levels, lanes.fronts[source]
    load, change = levels[old + LOAD], -int(levels[old + WORST] > 0)
    lanes.fronts[source] = old - LEVEL
    new = set_down(lanes, target, load)
    change += int(levels[new + WORST] > 0)
    lanes.blocked[levels[new + RANK]] += change
    at = STEP * totals[MOVES]
    lanes.plan[at + MOVED], lanes.plan[at + SOURCE], lanes.plan[at + TARGET] = load, source, target
    totals[BLOCKING] += change
    totals[MOVES] += 1
    totals[COST] += trip(lanes, source, old - LEVEL, target, new - LEVEL)
    lanes.meters[EFFORT] += lanes.lane_count + 16
    if totals[BLOCKING] < totals[LEAST_BLOCKING]:
        totals[LEAST_BLOCKING], totals[MOVES_THEN] = totals[BLOCKING], totals[MOVES]
        totals[COST_THEN], totals[STALLS] = totals[COST], 0


def can_move(lanes: Lanes, source: int, target: int) -> bool:
    """Within one lane, a load can only be pushed back into a gap."""
    levels, front = lanes.levels, lanes.fronts[source]
    if front == lanes.walls[source]:
        return False
    if source == target:
        return bool(levels[front - LEVEL + ROOM] > levels[front + ROOM] + 1)
    return takes(lanes, target, levels[front + LOAD])


def kept(lanes: Lanes, lane: int, rank: int) -> int:
    """The foremost level that may stay behind a load of this rank, or else the wall."""
    levels, at, wall = lanes.levels, lanes.fronts[lane], lanes.walls[lane]
    while at > wall and (levels[at + WORST] or levels[at + RANK] < rank):
        at -= LEVEL
    return int(at)
