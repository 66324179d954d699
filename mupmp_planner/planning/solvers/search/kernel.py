"""The inner loop: a greedy plan from any state. Plain Python on integer arrays, fit for Numba.

A state starts with each lane's index of its foremost entry. An entry is three numbers: the kind
(rank times two, plus one if nothing may stand on the load), the room while it is the foremost,
and the latest rank among the blocking loads up to it, or 0. A lane's first entry is its rear
wall, with the rank that it accepts.

`fixed` holds each lane's first entry, then the distances between lanes. `closing` holds, at a
lane's first entry plus its room, the room that a load leaves if nothing may stand on it.
"""

from __future__ import annotations

from typing import Any

Ints = Any  # a NumPy array when compiled, else a memoryview
Lot = tuple[Ints, Ints, Ints, Ints, Ints, Ints]  # fixed, closing, regs, blocked, spare, trace

# The places in `regs`.
LANES, RANKS, POLICY, NOISE, SEED, LIMIT, BLOCKING, MOVES, DISTANCE = range(9)
BEST_BLOCKING, BEST_MOVES, BEST_DISTANCE, EFFORT, REGISTERS = range(9, 14)
POLICIES = 3
_NEVER = 1 << 60
_FIT = 1 << 12  # the cells of distance that one step of fit outweighs


def shift(state: Ints, closing: Ints, first: int, source: int, target: int) -> int:
    """Move a load, given the target's first entry. Returns the change in blocking loads."""
    at = state[source]
    kind, blocked = state[at], state[at + 2] > 0
    state[at] = state[at + 1] = state[at + 2] = 0
    state[source] = at - 3
    at = state[target]
    worst = state[at + 2]
    if worst or kind >> 1 > state[at] >> 1:
        worst = max(worst, kind >> 1)
    state[at + 3] = kind
    state[at + 4] = closing[first + state[at + 1]] if kind & 1 else state[at + 1] - 1
    state[at + 5] = worst
    state[target] = at + 3
    return int(worst > 0) - int(blocked)


def _move(state: Ints, lot: Lot, source: int, target: int) -> None:
    fixed, closing, regs, blocked, _, trace = lot
    rank = state[state[source]] >> 1
    if state[state[source] + 2]:
        blocked[rank] -= 1
    regs[BLOCKING] += shift(state, closing, fixed[target], source, target)
    if state[state[target] + 2]:
        blocked[rank] += 1
    moves = regs[MOVES]
    trace[2 * moves], trace[2 * moves + 1] = source, target
    regs[MOVES] = moves + 1
    regs[DISTANCE] += fixed[regs[LANES] * (source + 1) + target]
    regs[EFFORT] += regs[LANES] + 8
    if regs[BLOCKING] < regs[BEST_BLOCKING]:
        regs[BEST_BLOCKING], regs[BEST_MOVES] = regs[BLOCKING], regs[MOVES]
        regs[BEST_DISTANCE] = regs[DISTANCE]


def _noise(regs: Ints, size: int) -> int:
    """Mostly 0; for NOISE draws in 1024, a number below `size`."""
    if not regs[NOISE]:
        return 0
    regs[SEED] = seed = (regs[SEED] * 1103515245 + 12345) & 0x7FFFFFFF
    return int((seed >> 4) % size) if seed >> 21 < regs[NOISE] else 0


def _set_aside(state: Ints, lot: Lot, source: int, avoid: int, also: int) -> bool:
    """Move a load to where it is well placed, or else to where it is least in the way."""
    fixed, regs = lot[0], lot[2]
    lanes, ranks, rank = regs[LANES], regs[RANKS], state[state[source]] >> 1
    best, choice = _NEVER, -1
    for lane in range(lanes):
        at = state[lane]
        if lane in (source, avoid, also) or not state[at + 1]:
            continue
        worst, front = state[at + 2], state[at] >> 1
        if not worst and front >= rank:
            cost = front - rank
        elif not worst:
            cost = ranks + rank // 2 + front
        elif worst <= rank:
            cost = ranks + rank - worst
        else:
            cost = 3 * ranks + worst - rank
        cost = (cost + _noise(regs, ranks)) * _FIT + fixed[lanes * (source + 1) + lane]
        if cost < best:
            best, choice = cost, lane
    if choice >= 0:
        _move(state, lot, source, choice)
    return choice >= 0


def _fill(state: Ints, lot: Lot) -> bool:
    """Give one blocking load a good place.

    Policy 0 takes any. Policy 1 leaves the room that later loads need, and policy 2 leaves all
    the room that they could use.
    """
    fixed, _, regs, blocked, spare, _ = lot
    lanes, ranks, policy = regs[LANES], regs[RANKS], regs[POLICY]
    if policy == 1:
        for rank in range(ranks):
            spare[rank] = -blocked[rank]
        for lane in range(lanes):
            at = state[lane]
            while state[at + 2]:
                at -= 3
            spare[state[at] >> 1] += state[at + 1]
        for rank in range(ranks - 1, 0, -1):
            spare[rank - 1] += spare[rank]
    best, source, target = _NEVER, -1, -1
    for lane in range(lanes):
        at = state[lane]
        if state[at + 2] or not state[at + 1]:
            continue
        accepts = state[at] >> 1
        lowest = accepts if policy else 0
        while lowest and not (blocked[lowest] and (policy == 2 or spare[lowest] < state[at + 1])):
            lowest -= 1
        regs[EFFORT] += lanes
        for other in range(lanes):
            rank = state[state[other]] >> 1
            if state[state[other] + 2] and lowest <= rank <= accepts:
                cost = (accepts - rank + _noise(regs, ranks)) * _FIT
                cost += fixed[lanes * (other + 1) + lane]
                if cost < best:
                    best, source, target = cost, other, lane
    if source >= 0:
        _move(state, lot, source, target)
    return source >= 0


def _kept(state: Ints, first: int, lane: int, rank: int) -> int:
    """The foremost entry that may stay under a load of this rank."""
    at: int = state[lane]
    while at > first and (state[at + 2] or state[at] >> 1 < rank):
        at -= 3
    return at


def _place_latest(state: Ints, lot: Lot, rank: int) -> bool:
    """Dig out a blocking load of a rank, clear a lane for it and put it there, at least cost."""
    fixed, regs = lot[0], lot[2]
    lanes = regs[LANES]
    best, source, target, load = _NEVER, -1, -1, 0
    for lane in range(lanes):
        if state[state[lane] + 2] < rank:
            continue
        at = state[lane]
        while state[at + 2] and state[at] >> 1 != rank:
            at -= 3
        if not state[at + 2] or (state[lane] - at) * _FIT > best:
            continue
        regs[EFFORT] += 4 * lanes
        for other in range(lanes):
            kept = _kept(state, fixed[other], other, rank)
            if state[kept] >> 1 < rank or not state[kept + 1]:
                continue
            placed = _kept(state, fixed[other], other, 0)
            cost = state[other] - kept + (placed - kept) // 2 - min(state[kept + 1], 4) + 4
            cost += state[lane] - at if other != lane else 3
            cost = (cost + _noise(regs, 9)) * _FIT + fixed[lanes * (lane + 1) + other]
            if cost < best:
                best, source, target, load = cost, lane, other, at
    if source < 0:
        return False
    kept = _kept(state, fixed[target], target, rank)
    while state[source] > load:
        if not (
            _set_aside(state, lot, source, target, target) or _onto(state, lot, source, target)
        ):
            return False
    if source == target or _room(state, lanes, source, target) < (state[target] - kept) // 3:
        source = _park(state, lot, source, target, kept)
    while source >= 0 and state[target] > kept:
        if not _set_aside(state, lot, target, source, source):
            return False
    return source >= 0 and _onto(state, lot, source, target)


def _onto(state: Ints, lot: Lot, source: int, target: int) -> bool:
    if source == target or state[source] == lot[0][source] or not state[state[target] + 1]:
        return False
    _move(state, lot, source, target)
    return True


def _room(state: Ints, lanes: int, but: int, nor: int) -> int:
    total = 0
    for lane in range(lanes):
        if lane != but and lane != nor:
            total += state[state[lane] + 1]
    return total


def _park(state: Ints, lot: Lot, source: int, target: int, kept: int) -> int:
    """Put a load at the front of a third lane, leaving room elsewhere to clear the target."""
    fixed, lanes = lot[0], lot[2][LANES]
    best, third = _NEVER, -1
    for lane in range(lanes):
        at = state[lane]
        if lane != source and lane != target and (state[at + 1] or at > fixed[lane]):
            cost = state[at + 1] or _FIT + (0 if state[at + 2] else state[at])
            if cost < best:
                best, third = cost, lane
    if third < 0 or not (state[state[third] + 1] or _onto(state, lot, third, target)):
        return -1
    while state[state[third] + 1] > 1:
        freed = 1 if source != target else 0
        if _room(state, lanes, third, target) + freed >= (state[target] - kept) // 3 - 1 + freed:
            break
        best, giver = _NEVER, target
        for lane in range(lanes if source == target else 0):
            at = state[lane]
            cost = 0 if state[at + 2] else state[at]
            if lane != target and lane != third and at > fixed[lane] and cost < best:
                best, giver = cost, lane
        if giver == source or not _onto(state, lot, giver, third):
            return -1
    return third if _onto(state, lot, source, third) else -1


def complete(start: Ints, state: Ints, lot: Lot, source: int, target: int) -> None:
    """Make one move, unless `source` is -1, and then sort greedily, latest rank first.

    `regs` then describes the point with the fewest blocking loads, and `trace` has the moves.
    """
    fixed, _, regs, blocked, _, _ = lot
    for at in range(len(start)):
        state[at] = start[at]
    for rank in range(regs[RANKS]):
        blocked[rank] = 0
    regs[BLOCKING] = regs[MOVES] = regs[DISTANCE] = regs[BEST_MOVES] = regs[BEST_DISTANCE] = 0
    for lane in range(regs[LANES]):
        for at in range(fixed[lane] + 3, state[lane] + 1, 3):
            if state[at + 2]:
                blocked[state[at] >> 1] += 1
                regs[BLOCKING] += 1
    regs[BEST_BLOCKING] = regs[BLOCKING]
    regs[EFFORT] += len(start) // 2
    if source >= 0:
        _move(state, lot, source, target)
    ceiling, failures = regs[RANKS] - 1, 0
    while regs[BLOCKING] and regs[MOVES] < regs[LIMIT]:
        if _fill(state, lot):
            continue
        rank = ceiling
        while rank and not blocked[rank]:
            rank -= 1
        if not rank:
            break
        moves = regs[MOVES]
        if not _place_latest(state, lot, rank):
            failures += 1
            if regs[MOVES] == moves or failures > 3:  # this rank has no place: sort the rest
                ceiling, failures = rank - 1, 0


def branch(start: Ints, state: Ints, lot: Lot, last: int, most: int, out: Ints) -> int:
    """Complete every move from a state, but from lane `last`, that leaves at most `most` blocking.

    `out` gets five numbers for each: blocking, moves and distance when completed, and the lanes.
    """
    fixed, regs = lot[0], lot[2]
    blocking = count = 0
    for lane in range(regs[LANES]):
        blocking += (start[lane] - _kept(start, fixed[lane], lane, 0)) // 3
    for source in range(regs[LANES]):
        at = start[source]
        if source == last or at == fixed[source]:
            continue
        for target in range(regs[LANES]):
            to = start[target] if target != source else at - 3
            if not start[to + 1] or (target == source and start[to + 1] <= start[at + 1] + 1):
                continue
            badly = start[to + 2] > 0 or start[at] >> 1 > start[to] >> 1
            if blocking + int(badly) - int(start[at + 2] > 0) <= most:
                complete(start, state, lot, source, target)
                for place in range(3):
                    out[5 * count + place] = regs[BEST_BLOCKING + place]
                out[5 * count + 3], out[5 * count + 4] = source, target
                count += 1
    return count
