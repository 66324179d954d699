"""The network of a route graph. It leaves out the nodes in storage, where loads may stand."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from ..grid import DRIVABLE, AccessPoint, Cell
from .base import Link, Network, Node, Place, Regions
from .route_graph import DROP, PICK, RouteEdge
from .stations import Handover, LaneRoute, StationMatch
from .turning import PER_METRE, State


class _Hub(NamedTuple):
    """A strongly connected component, with those that it leads to and those that lead to it."""

    number: int
    ahead: set[int]
    behind: set[int]


class FixedRoutes(Network):
    """`edges` are all that count, whether they are for loaded or for empty vehicles.

    A node without limits on rotation is one vertex, named by its id. Any other has a vertex for
    each state, one from which trips from its cell begin, and one at which trips to its cell end.
    A lane has a vertex at which trips end, unless it is entered from one node without limits.
    """

    def __init__(
        self, stations: StationMatch, edges: Sequence[RouteEdge], loaded: bool = True
    ) -> None:
        super().__init__()
        self.stations, self._loaded, self._turning = stations, loaded, stations.turning
        graph, turning = stations.graph, stations.turning
        self._edges = edges
        self.open = {edge.id for edge in edges if edge.carries(loaded)}
        self._millimetres = (
            math.gcd(*(leg.millimetres for x in self._edges for leg in turning.legs(x))) or 1
        )
        self.unit = self._millimetres / PER_METRE
        # Each vertex and its node. The first are the nodes' own.
        self._node_of = {node: node for x in self._edges for node in (x.start, x.end)}
        self._states: dict[str, list[State]] = {x: self._states_on(x) for x in self._node_of}
        self._steps: dict[tuple[str, str], int] = {}
        self._pace = 1 / self.unit  # the least length of a metre as the crow flies
        self._link_states()
        self._goals: dict[Place | str, str] = {}
        for node in sorted(turning.limited.intersection(self._states)):
            self._link_cell(node)
        for point, lane in stations.lanes.items():
            self._link_lane(point, lane)
        ahead: dict[str, list[tuple[str, int]]] = defaultdict(list)
        behind: dict[str, list[tuple[str, int]]] = defaultdict(list)
        for (start, end), length in self._steps.items():
            ahead[start].append((end, length))
            behind[end].append((start, length))
        self._ahead, self._behind = ahead, behind
        used = {node for x in self._edges if x.carries(loaded) for node in (x.start, x.end)}
        self._used = [graph.by_id[name] for name in sorted(used)]
        self.size = len({*ahead, *behind})
        self._nodes: dict[Cell, str | None] = {}
        self._numbers = {name: number for number, name in enumerate(sorted(self._node_of))}
        self._hubs: list[_Hub] = []

    @classmethod
    def of_aisles(cls, stations: StationMatch) -> FixedRoutes:
        edges = stations.graph.edges
        return cls(stations, [x for x in edges if stations.inside.isdisjoint((x.start, x.end))])

    @cached_property
    def unloaded(self) -> FixedRoutes:
        firsts = ((_first(lane, PICK), _first(lane, DROP)) for lane in self.stations.lanes.values())
        if self._loaded and (
            any(edge.loaded != edge.unloaded for edge in self._edges)
            or any((x.entries, x.exits) != (y.entries, y.exits) for x, y in firsts)
        ):
            return FixedRoutes(self.stations, self._edges, loaded=False)
        return self

    @cached_property
    def symmetric(self) -> bool:  # type: ignore[override]
        return (
            all(self._steps.get((end, start)) == x for (start, end), x in self._steps.items())
            and all(self.vertex(x) == self.vertex(x, goal=True) for x in self.stations.lanes)
            and (self.unloaded is self or self.unloaded.symmetric)
        )

    def node(self, place: Place, *, goal: bool = False) -> str | None:
        if place in self.stations.lanes:
            vertex = self._goals[place] if goal else self._lanes[place][1]  # type: ignore[index]
            return self._node_of.get(vertex, vertex)
        cell, floor = (place[0], place[1]), self.stations.floor
        if cell not in self._nodes:
            centre, cell_of = floor.pose(cell)[:2], self.stations.cell_of
            nearest = min(
                self._used if floor.kind(cell) in DRIVABLE else (),
                key=lambda node: (cell_of[node.id] != cell, math.dist(node.point, centre)),
                default=None,
            )
            self._nodes[cell] = nearest.id if nearest else None
        return self._nodes[cell]

    def vertex(self, place: Place, *, goal: bool = False) -> str | None:
        if place in self.stations.lanes:
            return self._goals[place] if goal else self._lanes[place][1]  # type: ignore[index]
        node = self.node(place)
        return self._goals.get(node, node) if node and goal else node

    def path(self, start: Node, goal: Node) -> list[Node] | None:
        """Between two nodes, it begins and ends in any heading."""
        path = super().path(start, goal if start == goal else self._goals.get(goal, goal))
        return path and [node for node, _ in groupby(self._node_of.get(x, x) for x in path)]

    def neighbours(self, node: str) -> list[str]:
        """Where one edge leads, whatever the heading."""
        edges = self.stations.graph.leaving[node]
        return list(dict.fromkeys(edge.end for edge in edges if edge.id in self.open))

    def edge(self, start: str, end: str) -> RouteEdge:
        """The shortest between two neighbours."""
        graph = self.stations.graph
        edges = (x for x in graph.leaving[start] if x.end == end and x.id in self.open)
        return min(edges, key=graph.length)

    def cell(self, node: str) -> Cell:
        return self.stations.cell_of[node]

    def region(self, place: Place) -> int:
        """A robot that carries loads between two places must also get between them empty."""
        if (node := self.node(place)) not in self._states:
            return -1
        own, empty = (x._hub_number(place, node) for x in (self, self.unloaded))
        return own * (len(self.unloaded._numbers) + len(self._lanes)) + empty

    def leads_to(self, state: State, place: Place) -> bool:
        """Whether a vehicle in a state can drive on to every place of another place's region."""
        number = self._hub_number(place, self.node(place))
        if number >= len(self._numbers):  # a lane that no route joins to another
            return True
        return not self._hub(number).behind.isdisjoint(self._components([self._name(state)]))

    def _name(self, state: State) -> str:
        """The vertex of a state. A NUL keeps it apart from the ids of nodes."""
        if state.node not in self._turning.limited:
            return state.node
        return f"{state.node}\0{state.heading}\0{state.rotation.value}"

    def _states_on(self, node: str) -> list[State]:
        """Those in which a vehicle arrives on a node, or begins an order there."""
        turning = self._turning
        if node not in turning.limited:
            return [State(node)]
        arrivals = turning.arrivals(node)
        return sorted({*arrivals, *map(turning.stopped, arrivals), *self._exits_on[node]})

    @cached_property
    def _exits_on(self) -> dict[str, set[State]]:
        exits: dict[str, set[State]] = defaultdict(set)
        for handover in (x for lane in self.stations.lanes.values() for x in lane.handovers):
            for state in handover.exits:
                exits[state.node].add(state)
        return exits

    def _link(self, start: str, end: str, length: int) -> None:
        self._steps[start, end] = min(length, self._steps.get((start, end), length))

    def _link_states(self) -> None:
        nodes = self.stations.graph.by_id
        for state in (x for states in self._states.values() for x in states):
            self._node_of[name := self._name(state)] = state.node
            for leg, end in self._turning.onward(state):
                if leg.edge.id in self.open:
                    length = leg.millimetres // self._millimetres
                    self._link(name, self._name(end), length)
                    if gap := math.dist(nodes[state.node].point, nodes[end.node].point):
                        self._pace = min(self._pace, length / gap)

    def _link_cell(self, node: str) -> None:
        goal = self._goals[node] = f"{node}\0"
        self._node_of[goal] = node
        for name in map(self._name, self._states[node]):
            self._link(node, name, 0)
            self._link(name, goal, 0)

    def _link_lane(self, point: AccessPoint, lane: LaneRoute) -> None:
        """A trip ends at the nearest entry. One by another entry counts the way between them."""
        entries = _first(lane, DROP if self._loaded else PICK).entries
        nearest, nodes = entries[0].node, self.stations.graph.by_id
        self._goals[point] = nearest
        if nearest in self._turning.limited or any(x.node != nearest for x in entries):
            goal = self._goals[point] = f"{nearest}\0{point}"
            self._node_of[goal] = nearest
            for name in self._before(entries):
                gap = math.dist(nodes[self._node_of[name]].point, nodes[nearest].point)
                self._link(name, goal, math.ceil(gap / self.unit - 1e-9))

    def _before(self, departures: Iterable[State]) -> Iterator[str]:
        """The vertices from which a vehicle may turn to any of some departures."""
        for departure in departures:
            for state in self._states.get(departure.node, ()):
                if self._turning.allows(state, departure):
                    yield self._name(state)

    def _estimate(self, start: str, goal: str) -> int:
        nodes, node_of = self.stations.graph.by_id, self._node_of
        ends = nodes[node_of.get(start, start)].point, nodes[node_of.get(goal, goal)].point
        return int(self._pace * math.dist(*ends) * (1 - 1e-9))

    def _joins(self, start: Node, goal: Node) -> bool:
        if start not in self._numbers or goal not in self._numbers:
            return bool(start == goal)
        first, last = (self._regions.of(self._numbers[x]) for x in (start, goal))
        by_hub = any(first in hub.behind and last in hub.ahead for hub in self._hubs)
        return by_hub or self._regions.joins(first, last)

    @cached_property
    def _regions(self) -> Regions:
        number = self._numbers
        links: dict[bool, list[Link]] = {True: [], False: []}
        for start, end in self._steps:
            links[(end, start) in self._steps].append((number[start], number[end]))
        return Regions(len(number), links[True], links[False])

    def _components(self, vertices: Iterable[str]) -> set[int]:
        return {self._regions.of(self._numbers[x]) for x in vertices if x in self._numbers}

    @cached_property
    def _sizes(self) -> Counter[int]:
        return Counter(map(self._regions.of, self._numbers.values()))

    def _largest(self, components: Iterable[int]) -> int | None:
        return max(components, key=lambda x: (self._sizes[x], x), default=None)

    def _hub(self, number: int) -> _Hub:
        if not (known := [hub for hub in self._hubs if hub.number == number]):
            reached = self._regions.reached
            known = [_Hub(number, reached({number}), reached({number}, back=True))]
            self._hubs = sorted(self._hubs + known, key=lambda hub: -self._sizes[hub.number])
        return known[0]

    def _hub_number(self, place: Place, node: Node) -> int:
        """That of a lane, or for a cell the largest component in which a vehicle can stop there."""
        if place in self.stations.lanes:
            return self._lanes[place][0]  # type: ignore[index]
        if node in self._turning.limited:
            stops = []
            for state in self._states[node]:
                (own,) = self._components([self._name(state)])
                (after,) = self._components([self._name(self._turning.stopped(state))]) or {own}
                if self._regions.joins(after, own):
                    stops.append(own)
            if (largest := self._largest(stops)) is not None:
                return largest
        return self._regions.of(self._numbers[node])

    @cached_property
    def _lanes(self) -> dict[AccessPoint, tuple[int, str]]:
        """For each lane, the number of its hub, and the vertex from which its trips begin.

        A lane's hub is reached from each of its handovers, and leads to each. So any two lanes
        with one hub are joined. A lane without one gets a number of its own.
        """
        if (largest := self._largest(self._sizes)) is not None:
            self._hub(largest)
        lanes = {}
        for index, (point, lane) in enumerate(self.stations.lanes.items()):
            hub = self._hub_of(lane)
            exits = [self._name(x) for x in _first(lane, PICK if self._loaded else DROP).exits]
            onward = [x for x in exits if hub and hub.behind & self._components([x])]
            lanes[point] = (hub.number if hub else len(self._numbers) + index, (onward or exits)[0])
        return lanes

    def _hub_of(self, lane: LaneRoute) -> _Hub | None:
        both = self._loaded and self.unloaded is self
        arriving, leaving = (DROP, PICK) if self._loaded else (PICK, DROP)
        entries = {x.entries for x in lane.handovers if both or x.action.kind == arriving}
        exits = {x.exits for x in lane.handovers if both or x.action.kind == leaving}
        goals = [self._components(self._before(x)) for x in entries]
        starts = [self._components(map(self._name, x)) for x in exits]
        for hub in self._hubs:
            if all(hub.ahead & x for x in goals) and all(hub.behind & x for x in starts):
                return hub
        between = [self._regions.reached(x) for x in starts]
        between += [self._regions.reached(x, back=True) for x in goals]
        number = self._largest(set.intersection(*between))
        return None if number is None else self._hub(number)


def _first(lane: LaneRoute, kind: str) -> Handover:
    """The pick or the drop by which a lane's distances are measured."""
    return min((x for x in lane.handovers if x.action.kind == kind), key=lambda x: x.depth)
