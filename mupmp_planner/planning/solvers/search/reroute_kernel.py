"""The inner loop that improves a sorting plan. Plain Python on integer arrays, fit for Numba.

A few loads are taken out of the plan, and each is put back by its cheapest route through the moves
of the others: a shortest path over lanes, heights and time.

A plan is its length, then a load, a source and a target for each move. Loads are numbered lane by
lane from the rear, and `loads` has FIELDS numbers for each. `levels` has as many for each lane's
rear wall and for every slot; a level's state is the routed load standing directly before it.
"""

from __future__ import annotations

from typing import Any

Ints = Any  # a NumPy array when compiled, else a memoryview
Floor = tuple[Ints, Ints, Ints, Ints, Ints, Ints]  # regs, lanes, loads, levels, distances, nodes

FIELDS = 6
# The places in `regs`.
LANES, LOADS, SEED, HEAT, EFFORT, COST, LEAST, NODES, SOURCES, BUDGET, REGISTERS = range(11)
WALL, TOP, LISTED, SOURCE = range(4)  # of a lane; SOURCE is an entry of the list of sources
HOME, KIND, FIRST_ROOM, BLOCKS, ABSENT, CHOSEN = range(6)  # of a load; CHOSEN is a list too
RANK, ROOM, STATE, NODE, CLOSING = range(5)  # of a level
MOVE = 1 << 36  # the cost of a move, besides its distance
_NEVER = 1 << 60


def _draw(regs: Ints, size: int) -> int:
    regs[SEED] = seed = (regs[SEED] * 1103515245 + 12345) & 0x7FFFFFFF
    return int((seed >> 7) % size)


def _stack_up(floor: Floor, routed: int) -> int:
    """Set up the start, without the absent loads. Returns the level that `routed` stands before."""
    regs, lanes, loads, levels, _, _ = floor
    for lane in range(0, FIELDS * regs[LANES], FIELDS):
        lanes[lane + TOP], lanes[lane + LISTED] = lanes[lane + WALL], 0
        levels[lanes[lane + WALL] + STATE] = _NEVER
    start = -1
    for load in range(0, FIELDS * regs[LOADS], FIELDS):
        top = FIELDS * loads[load + HOME] + TOP
        if load == FIELDS * routed:
            start = lanes[top]
        elif not loads[load + ABSENT]:
            lanes[top] = at = lanes[top] + FIELDS
            levels[at + RANK], levels[at + ROOM] = loads[load + KIND] >> 1, loads[load + FIRST_ROOM]
            levels[at + STATE] = _NEVER
    regs[EFFORT] += 2 * (regs[LOADS] + regs[LANES])
    return start


def _drive(floor: Floor, load: int, source: int, target: int) -> bool:
    """False if the target had no room."""
    _, lanes, loads, levels, _, _ = floor
    lanes[FIELDS * source + TOP] -= FIELDS
    at = lanes[FIELDS * target + TOP]
    room, kind = levels[at + ROOM], loads[FIELDS * load + KIND]
    if room < 1:
        return False
    lanes[FIELDS * target + TOP] = at = at + FIELDS
    wall = lanes[FIELDS * target + WALL]
    levels[at + ROOM] = levels[wall + FIELDS * room + CLOSING] if kind & 1 else room - 1
    levels[at + RANK], levels[at + STATE] = kind >> 1, _NEVER
    return True


def _enter(floor: Floor, source: int, target: int, time: int) -> None:
    """Consider moving the routed load between the fronts of two lanes, after so many moves."""
    regs, lanes, _, levels, distances, nodes = floor
    old, new = lanes[FIELDS * source + TOP], lanes[FIELDS * target + TOP]
    cost = levels[old + STATE] + MOVE + distances[source * regs[LANES] + target]
    if cost < levels[new + STATE] and levels[new + ROOM] and regs[NODES] < len(nodes):
        node = regs[NODES]
        nodes[node], nodes[node + 1], nodes[node + 2] = levels[old + NODE], time, target
        levels[new + STATE], levels[new + NODE], regs[NODES] = cost, node, node + 3
        _list(floor, target)


def _can_leave(floor: Floor, lane: int) -> bool:
    return bool(floor[3][floor[1][FIELDS * lane + TOP] + STATE] + MOVE <= floor[0][BUDGET])


def _list(floor: Floor, lane: int) -> None:
    regs, lanes = floor[0], floor[1]
    if not lanes[FIELDS * lane + LISTED] and _can_leave(floor, lane):
        lanes[FIELDS * lane + LISTED], lanes[FIELDS * regs[SOURCES] + SOURCE] = 1, lane
        regs[SOURCES] += 1


def _spread(floor: Floor, source: int, time: int) -> None:
    if _can_leave(floor, source):
        _list(floor, source)
        floor[0][EFFORT] += 2 * floor[0][LANES]
        for target in range(floor[0][LANES]):
            _enter(floor, source, target, time)


def _gather(floor: Floor, one: int, other: int, time: int) -> None:
    """Into the two lanes that a move has changed, from each where the load can be picked."""
    regs, lanes = floor[0], floor[1]
    regs[EFFORT] += 5 * regs[SOURCES]
    for index in range(regs[SOURCES] - 1, -1, -1):
        source = lanes[FIELDS * index + SOURCE]
        if _can_leave(floor, source):
            _enter(floor, source, one, time)
            _enter(floor, source, other, time)
        else:
            regs[SOURCES] -= 1
            lanes[FIELDS * source + LISTED] = 0
            lanes[FIELDS * index + SOURCE] = lanes[FIELDS * regs[SOURCES] + SOURCE]


def _route(floor: Floor, plan: Ints, load: int) -> int:
    """The last node of an absent load's cheapest route; 0 if it stays, -1 if there is none."""
    regs, lanes, loads, levels, _, _ = floor
    home, start = loads[FIELDS * load + HOME], _stack_up(floor, load)
    levels[start + STATE] = levels[start + NODE] = regs[SOURCES] = 0
    regs[NODES] = 3
    # Until the loads before it have left, their places decide the room, and then its own does.
    covered = lanes[FIELDS * home + TOP] > start
    highest = start + FIELDS * loads[FIELDS * load + FIRST_ROOM]
    _spread(floor, home, 0)
    for time in range(1, plan[0] + 1):
        source, target = plan[3 * time - 1], plan[3 * time]
        covered &= source != home or lanes[FIELDS * home + TOP] > start + FIELDS
        if not _drive(floor, plan[3 * time - 2], source, target):
            return -1
        top = lanes[FIELDS * target + TOP]
        if not levels[top + ROOM]:
            for at in range(lanes[FIELDS * target + WALL], top, FIELDS):
                if levels[at + STATE]:
                    levels[at + STATE] = _NEVER
        if target == home and not covered and top > highest and not levels[start + STATE]:
            levels[start + STATE] = _NEVER
        _spread(floor, source, time)
        if regs[SOURCES]:
            _gather(floor, source, target, time)
    regs[EFFORT] += 6 * plan[0]
    return _best_end(floor, loads[FIELDS * load + KIND] >> 1)


def _best_end(floor: Floor, rank: int) -> int:
    regs, lanes, _, levels, _, _ = floor
    best, node = regs[BUDGET] + 1, -1
    for lane in range(0, FIELDS * regs[LANES], FIELDS):
        for at in range(lanes[lane + TOP], lanes[lane + WALL] - 1, -FIELDS):
            if levels[at + RANK] >= rank and levels[at + STATE] < best:
                best, node = levels[at + STATE], levels[at + NODE]
            if levels[at + RANK] > rank:
                break
    regs[EFFORT] += regs[LOADS]
    return node


def _put_back(floor: Floor, plan: Ints, load: int, node: int) -> int:
    """Write a route into the plan, from its end. Returns its cost."""
    regs, _, loads, _, distances, nodes = floor
    count, earlier, cost = 0, node, 0
    while earlier:
        count, earlier = count + 1, nodes[earlier]
    unmoved, plan[0] = plan[0], plan[0] + count
    while node:
        earlier, time, target = nodes[node], nodes[node + 1], nodes[node + 2]
        for at in range(3 * unmoved, 3 * time, -1):
            plan[at + 3 * count] = plan[at]
        source = nodes[earlier + 2] if earlier else loads[FIELDS * load + HOME]
        at = 3 * (time + count)
        plan[at - 2], plan[at - 1], plan[at] = load, source, target
        cost += MOVE + distances[source * regs[LANES] + target]
        node, unmoved, count = earlier, time, count - 1
    return cost


def _sorts(floor: Floor, plan: Ints) -> bool:
    """Routes take each load for one slot, so one that bears none can still spoil the plan."""
    regs, lanes, _, levels, _, _ = floor
    _stack_up(floor, -1)
    regs[EFFORT] += 4 * plan[0] + regs[LOADS]
    for at in range(1, 3 * plan[0], 3):
        if not _drive(floor, plan[at], plan[at + 1], plan[at + 2]):
            return False
    for lane in range(0, FIELDS * regs[LANES], FIELDS):
        for at in range(lanes[lane + WALL], lanes[lane + TOP], FIELDS):
            if levels[at + RANK] < levels[at + FIELDS + RANK]:
                return False
    return True


def _choose(floor: Floor, plan: Ints) -> int:
    """Mark one load of the plan as absent, and a few that are in its way or have a place for it."""
    regs, _, loads, _, distances, _ = floor
    moves, count = plan[0], 0
    at = 3 * _draw(regs, moves) + 1
    for _ in range(2 + _draw(regs, 4)):
        if not loads[FIELDS * plan[at] + ABSENT]:
            loads[FIELDS * plan[at] + ABSENT], loads[FIELDS * count + CHOSEN] = 1, plan[at]
            count += 1
        rank, source, near = loads[FIELDS * plan[at] + KIND] >> 1, plan[at + 1], at // 3
        best, reach = _NEVER, min(moves, 4 << _draw(regs, 4))
        for _ in range(4):
            other = 3 * ((near + _draw(regs, 2 * reach) - reach) % moves) + 1
            unlike = abs((loads[FIELDS * plan[other] + KIND] >> 1) - rank)
            cost = 12 * unlike + distances[source * regs[LANES] + plan[other + 2]]
            if cost < best and not loads[FIELDS * plan[other] + ABSENT]:
                best, at = cost, other
    return count


def _shuffle(floor: Floor, plan: Ints) -> None:
    """Let some moves drift past those that use other lanes, which opens other routes."""
    regs = floor[0]
    for _ in range(24):
        at, step = 3 * _draw(regs, plan[0]) + 1, 6 * _draw(regs, 2) - 3
        for _ in range(1 + _draw(regs, plan[0])):
            to = at + step
            if not 0 < to < 3 * plan[0]:
                break
            one, other = plan[at + 1], plan[at + 2]
            if plan[to + 1] in (one, other) or plan[to + 2] in (one, other):
                break
            for field in range(3):
                plan[at + field], plan[to + field] = plan[to + field], plan[at + field]
            regs[EFFORT] += 3
            at = to


def _try(floor: Floor, plan: Ints, trial: Ints, count: int) -> int:
    """Route the chosen loads anew. Returns the cost, or -1 if that is too high to accept."""
    regs, _, loads, _, distances, _ = floor
    cost = size = needed = 0
    for at in range(1, 3 * plan[0], 3):
        if not loads[FIELDS * plan[at] + ABSENT]:
            trial[size + 1], trial[size + 2], trial[size + 3] = plan[at], plan[at + 1], plan[at + 2]
            cost += MOVE + distances[plan[at + 1] * regs[LANES] + plan[at + 2]]
            size += 3
    trial[0] = size // 3
    regs[EFFORT] += 3 * plan[0] + 400
    for index in range(count):
        needed += MOVE * loads[FIELDS * loads[FIELDS * index + CHOSEN] + BLOCKS]
    most = regs[COST] + _draw(regs, regs[HEAT] + 1) * _draw(regs, 256) // 4096
    for index in range(count):
        load = loads[FIELDS * index + CHOSEN]
        needed -= MOVE * loads[FIELDS * load + BLOCKS]
        regs[BUDGET] = most - cost - needed
        node = _route(floor, trial, load)
        if node < 0:
            return -1
        cost += _put_back(floor, trial, load, node)
        loads[FIELDS * load + ABSENT] = 0
    if cost > most or not _sorts(floor, trial):
        return -1
    return cost


def anneal(floor: Floor, plan: Ints, trial: Ints, best: Ints, effort: int) -> None:
    """Change `plan` until EFFORT reaches `effort`, and keep in `best` the cheapest that was seen.

    A change may add no move, and at most a sixteenth of HEAT to the distance.
    """
    regs, loads = floor[0], floor[2]
    while regs[EFFORT] < effort and plan[0]:
        _shuffle(floor, plan)
        count = _choose(floor, plan)
        cost = _try(floor, plan, trial, count)
        for index in range(count):
            loads[FIELDS * loads[FIELDS * index + CHOSEN] + ABSENT] = 0
        if cost >= 0:
            regs[COST] = cost
            for at in range(3 * trial[0] + 1):
                plan[at] = trial[at]
            if cost < regs[LEAST]:
                regs[LEAST] = cost
                for at in range(3 * trial[0] + 1):
                    best[at] = trial[at]
