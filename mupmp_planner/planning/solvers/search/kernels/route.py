"""One load's cheapest route through the moves of the others: a shortest path over levels and time.

While the others' moves are driven, each level notes the cheapest way found for the routed load to
stand directly before it.
"""

from __future__ import annotations

from typing import NamedTuple

from .state import (
    EFFORT,
    LEVEL,
    LOAD,
    LOAD_RANK,
    MOVED,
    NEVER,
    RANK,
    ROOM,
    SOURCE,
    STEP,
    TARGET,
    Ints,
    Lanes,
    admits,
    set_down,
)

MOVE_COST = 1 << 40  # of a move, besides its travel
LENGTH, PRICE, PLAN = range(3)  # a plan begins with its number of moves and its cost
HOME, BLOCKS, ABSENT = range(3)  # in `marks`
SPENT, LAST_NODE = range(2)  # in `ways`
EARLIER, TIME, ENTERED, NODE = range(4)  # a node is one move of the routed load
NODES, SOURCES, BUDGET, ROUTED, COUNTS = range(5)


class Routing(NamedTuple):
    lanes: Lanes
    first_fronts: Ints  # as at the start
    first_levels: Ints
    marks: Ints  # laid out like the loads
    ways: Ints  # laid out like the levels
    nodes: Ints
    node_space: int
    sources: Ints  # the lanes at whose front the routed load can be picked
    listed: Ints  # by lane: whether it is among them
    counts: Ints


def stack_up(routing: Routing, routed: int) -> int:
    """Set up the start, without the absent loads. Returns the level of `routed` as it was."""
    lanes, first, found = routing.lanes, routing.first_levels, -1
    for lane in range(lanes.lane_count):
        lanes.fronts[lane] = wall = lanes.walls[lane]
        routing.listed[lane], routing.ways[wall + SPENT] = 0, NEVER
        for old in range(wall + LEVEL, routing.first_fronts[lane] + 1, LEVEL):
            load = first[old + LOAD]
            if load == routed:
                found, routing.ways[lanes.fronts[lane] + SPENT] = old, 0
            elif not routing.marks[load + ABSENT]:
                at = set_down(lanes, lane, load)
                lanes.levels[at + ROOM], routing.ways[at + SPENT] = first[old + ROOM], NEVER
    lanes.meters[EFFORT] += lanes.size
    return found


def _enter(routing: Routing, source: int, target: int, time: int) -> None:
    """Consider moving the routed load between the fronts of two lanes, after so many moves."""
    lanes, ways, nodes, node = routing.lanes, routing.ways, routing.nodes, routing.counts[NODES]
    old, new = lanes.fronts[source], lanes.fronts[target]
    cost = ways[old + SPENT] + MOVE_COST + lanes.travel[source * lanes.lane_count + target]
    if cost >= ways[new + SPENT] or not lanes.levels[new + ROOM] or node == routing.node_space:
        return
    if not lanes.has_rules or admits(lanes, target, new, routing.counts[ROUTED]):
        nodes[node + EARLIER], nodes[node + TIME] = ways[old + LAST_NODE], time
        nodes[node + ENTERED], routing.counts[NODES] = target, node + NODE
        ways[new + SPENT], ways[new + LAST_NODE] = cost, node
        _list(routing, target)


def _can_leave(routing: Routing, lane: int) -> bool:
    spent = routing.ways[routing.lanes.fronts[lane] + SPENT]
    return bool(spent + MOVE_COST <= routing.counts[BUDGET])


def _list(routing: Routing, lane: int) -> None:
    if not routing.listed[lane] and _can_leave(routing, lane):
        routing.listed[lane], routing.sources[routing.counts[SOURCES]] = 1, lane
        routing.counts[SOURCES] += 1


def _spread(routing: Routing, source: int, time: int) -> None:
    if _can_leave(routing, source):
        _list(routing, source)
        routing.lanes.meters[EFFORT] += 2 * routing.lanes.lane_count
        for target in range(routing.lanes.lane_count):
            _enter(routing, source, target, time)


def _gather(routing: Routing, one: int, other: int, time: int) -> None:
    """Into the two lanes that a move has changed, from each where the load can be picked."""
    counts, sources = routing.counts, routing.sources
    routing.lanes.meters[EFFORT] += 5 * counts[SOURCES]
    for index in range(counts[SOURCES] - 1, -1, -1):
        source = sources[index]
        if _can_leave(routing, source):
            _enter(routing, source, one, time)
            _enter(routing, source, other, time)
        else:
            counts[SOURCES] -= 1
            routing.listed[source], sources[index] = 0, sources[counts[SOURCES]]


def route(routing: Routing, plan: Ints, load: int, budget: int) -> int:
    """The last node of an absent load's cheapest route; 0 if it stays, -1 if there is none."""
    lanes, ways, counts, fronts = routing.lanes, routing.ways, routing.counts, routing.lanes.fronts
    room = routing.first_levels[stack_up(routing, load) + ROOM]
    home = routing.marks[load + HOME]
    start = lanes.walls[home]
    while ways[start + SPENT]:
        start += LEVEL
    ways[start + LAST_NODE] = counts[SOURCES] = 0
    counts[NODES], counts[BUDGET], counts[ROUTED] = NODE, budget, load
    # Until the loads before it have left, their places decide the room, and then its own does.
    covered = fronts[home] > start
    _spread(routing, home, 0)
    for time in range(1, plan[LENGTH] + 1):
        at = PLAN + STEP * (time - 1)
        source, target = plan[at + SOURCE], plan[at + TARGET]
        covered &= source != home or fronts[home] > start + LEVEL
        fronts[source] -= LEVEL
        if not lanes.levels[fronts[target] + ROOM]:
            return -1
        top = set_down(lanes, target, plan[at + MOVED])
        ways[top + SPENT] = NEVER
        if not lanes.levels[top + ROOM]:
            for level in range(lanes.walls[target], top, LEVEL):
                if ways[level + SPENT]:
                    ways[level + SPENT] = NEVER
        crowded = target == home and not covered and top > start + LEVEL * room
        if crowded and not ways[start + SPENT]:
            ways[start + SPENT] = NEVER
        _spread(routing, source, time)
        if counts[SOURCES]:
            _gather(routing, source, target, time)
    lanes.meters[EFFORT] += 8 * plan[LENGTH]
    return _best_end(routing, lanes.loads[load + LOAD_RANK])


def _best_end(routing: Routing, rank: int) -> int:
    lanes, ways = routing.lanes, routing.ways
    best, node = routing.counts[BUDGET] + 1, -1
    for lane in range(lanes.lane_count):
        for at in range(lanes.fronts[lane], lanes.walls[lane] - 1, -LEVEL):
            if lanes.levels[at + RANK] >= rank and ways[at + SPENT] < best:
                best, node = ways[at + SPENT], ways[at + LAST_NODE]
            if lanes.levels[at + RANK] > rank:
                break
    lanes.meters[EFFORT] += lanes.size // LEVEL
    return node


def put_back(routing: Routing, plan: Ints, load: int, node: int) -> int:
    """Write a route into the plan, from its end. Returns its cost."""
    lanes, nodes = routing.lanes, routing.nodes
    count, earlier, cost = 0, node, 0
    while earlier:
        count, earlier = count + 1, nodes[earlier + EARLIER]
    unmoved, plan[LENGTH] = plan[LENGTH], plan[LENGTH] + count
    while node:
        earlier, time, target = nodes[node + EARLIER], nodes[node + TIME], nodes[node + ENTERED]
        for at in range(PLAN + STEP * unmoved - 1, PLAN + STEP * time - 1, -1):
            plan[at + STEP * count] = plan[at]
        source = nodes[earlier + ENTERED] if earlier else routing.marks[load + HOME]
        at = PLAN + STEP * (time + count - 1)
        plan[at + MOVED], plan[at + SOURCE], plan[at + TARGET] = load, source, target
        cost += MOVE_COST + lanes.travel[source * lanes.lane_count + target]
        node, unmoved, count = earlier, time, count - 1
    return cost
