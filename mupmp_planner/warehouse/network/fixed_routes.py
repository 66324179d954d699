"""The network of a route graph. It leaves out the nodes in storage, where loads may stand."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from ..grid import DRIVABLE, AccessPoint, Cell
from . import Network, Node, Place, StrongComponents, split_arcs
from .route_graph import DROP, PICK, RouteEdge
from .stations import Handover, LaneRoute, StationMatch
from .turning import PER_METRE, RouteState


class _Hub(NamedTuple):
    """A strongly connected component, with those that it leads to and those that lead to it."""

    number: int
    descendants: set[int]  # with itself
    ancestors: set[int]  # with itself


class _LaneStart(NamedTuple):
    hub: int  # the number of the lane's hub
    vertex: str  # from which its trips begin


class FixedRoutes(Network):
    """The network of those `edges` that are open to a `loaded` vehicle, or to an empty one.

    The graph and its lanes are those of `stations`. Limits on rotation are met by expanding nodes:
    one without limits is one vertex, named by its id. Any other has a vertex for each state, a
    source vertex for trips from its cell, and a sink for trips to it. A lane has a sink too, unless
    it is entered from one node without limits.
    """

    def __init__(
        self, stations: StationMatch, edges: Sequence[RouteEdge], loaded: bool = True
    ) -> None:
        super().__init__()
        self.stations, self._turning = stations, stations.turning
        self._edges, self._loaded = edges, loaded
        self.open_edges = {edge.id for edge in edges if edge.carries(loaded)}  # their ids
        lengths = (leg.millimetres for edge in edges for leg in self._turning.legs(edge))
        self._unit_millimetres = math.gcd(*lengths) or 1
        self.unit = self._unit_millimetres / PER_METRE

        self._node_of = {node: node for x in edges for node in (x.start, x.end)}  # by vertex
        self._states = {node: self._states_on(node) for node in self._node_of}
        self._arcs: dict[tuple[str, str], int] = {}  # the length between two vertices
        self._sinks: dict[Place | str, str] = {}  # by lane or node
        self._units_per_metre = 1 / self.unit  # the fewest on any edge, per metre of straight line
        self._add_states()
        for node in sorted(self._turning.limited.intersection(self._states)):
            self._add_source_and_sink(node)
        for point, lane in stations.lanes.items():
            self._add_lane_sink(point, lane)

        self._successors, self._predecessors = defaultdict(list), defaultdict(list)
        for (start, end), length in self._arcs.items():
            self._successors[start].append((end, length))
            self._predecessors[end].append((start, length))
        self.size = len({*self._successors, *self._predecessors})
        used = {node for x in edges if x.carries(loaded) for node in (x.start, x.end)}
        self._used_nodes = [stations.graph.by_id[node] for node in sorted(used)]
        self._nearest_node: dict[Cell, str | None] = {}
        self._numbers = {vertex: number for number, vertex in enumerate(sorted(self._node_of))}
        self._hubs: list[_Hub] = []  # largest first

    @classmethod
    def of_aisles(cls, stations: StationMatch) -> FixedRoutes:
        """Return the network of all edges of `stations` that lie outside storage."""
        edges = stations.graph.edges
        return cls(stations, [x for x in edges if stations.in_storage.isdisjoint((x.start, x.end))])

    @cached_property
    def unloaded(self) -> FixedRoutes:
        """The network for empty vehicles; this one, if the load makes no difference."""

        def load_matters(lane: LaneRoute) -> bool:
            pick, drop = _front_handover(lane, PICK), _front_handover(lane, DROP)
            return (pick.entries, pick.exits) != (drop.entries, drop.exits)

        if self._loaded and (
            any(edge.loaded != edge.unloaded for edge in self._edges)
            or any(map(load_matters, self.stations.lanes.values()))
        ):
            return FixedRoutes(self.stations, self._edges, loaded=False)
        return self

    @cached_property
    def symmetric(self) -> bool:  # type: ignore[override]
        """Whether every trip, loaded or empty, is as long as its way back."""
        return (
            all(self._arcs.get((end, start)) == x for (start, end), x in self._arcs.items())
            and all(self.vertex(x) == self.vertex(x, goal=True) for x in self.stations.lanes)
            and (self.unloaded is self or self.unloaded.symmetric)
        )

    def node(self, place: Place, *, goal: bool = False) -> str | None:
        """Return the exit of the lane at `place`, or as a `goal` its entry.

        For any other drivable cell, return the nearest node.
        """
        if place in self.stations.lanes:
            vertex = self._sinks[place] if goal else self._lanes[place].vertex
            return self._node_of.get(vertex, vertex)
        cell, layout = (place[0], place[1]), self.stations.layout
        if cell not in self._nearest_node:
            centre, cell_of = layout.pose(cell)[:2], self.stations.cell_of
            nearest = min(
                self._used_nodes if layout.kind(cell) in DRIVABLE else (),
                key=lambda node: (cell_of[node.id] != cell, math.dist(node.point, centre)),
                default=None,
            )
            self._nearest_node[cell] = nearest.id if nearest else None
        return self._nearest_node[cell]

    def vertex(self, place: Place, *, goal: bool = False) -> str | None:
        """Return the source vertex of `place` or, as a `goal`, its sink."""
        if place in self.stations.lanes:
            return self._sinks[place] if goal else self._lanes[place].vertex
        node = self.node(place)
        return self._sinks.get(node, node) if node and goal else node

    def path(self, start: Node, goal: Node) -> list[Node] | None:
        """Return the nodes of a shortest route from `start` to `goal`, in any heading, or None."""
        path = super().path(start, goal if start == goal else self._sinks.get(goal, goal))
        return path and [node for node, _ in groupby(self._node_of.get(x, x) for x in path)]

    def neighbours(self, node: str) -> list[str]:
        """Return the nodes to which one edge leads from `node`, whatever the heading."""
        edges = self.stations.graph.leaving[node]
        return list(dict.fromkeys(edge.end for edge in edges if edge.id in self.open_edges))

    def edge(self, start: str, end: str) -> RouteEdge:
        """Return the shortest edge from `start` to its neighbour `end`."""
        graph = self.stations.graph
        edges = (x for x in graph.leaving[start] if x.end == end and x.id in self.open_edges)
        return min(edges, key=graph.length)

    def cell(self, node: str) -> Cell:
        """Return the cell under `node`."""
        return self.stations.cell_of[node]

    def region(self, place: Place) -> int:
        """Return a number that `place` shares with all places joined to it, loaded and empty."""
        node = self.node(place)
        if node not in self._states:
            return -1
        own, empty = self._hub_number(place, node), self.unloaded._hub_number(place, node)
        return own * (len(self.unloaded._numbers) + len(self._lanes)) + empty  # the pair as one

    def leads_to(self, state: RouteState, place: Place) -> bool:
        """Return whether a vehicle in `state` can drive on to the whole region of `place`."""
        number = self._hub_number(place, self.node(place))
        if number >= len(self._numbers):  # a lane that no route joins to another
            return True
        return self._component_of(state) in self._hub(number).ancestors

    def _vertex_of(self, state: RouteState) -> str:
        """Return the vertex of a state. A NUL keeps its name apart from the ids of nodes."""
        if state.node not in self._turning.limited:
            return state.node
        return f"{state.node}\0{state.heading}\0{state.rotation.value}"

    def _states_on(self, node: str) -> list[RouteState]:
        """Return the states in which a vehicle arrives on a node, or begins an order there."""
        turning = self._turning
        if node not in turning.limited:
            return [RouteState(node)]
        arrivals = turning.arrivals(node)
        return sorted({*arrivals, *map(turning.state_after_stop, arrivals), *self._exits_on[node]})

    @cached_property
    def _exits_on(self) -> dict[str, set[RouteState]]:
        exits: dict[str, set[RouteState]] = defaultdict(set)
        for handover in (x for lane in self.stations.lanes.values() for x in lane.handovers):
            for state in handover.exits:
                exits[state.node].add(state)
        return exits

    def _add_arc(self, start: str, end: str, length: int) -> None:
        self._arcs[start, end] = min(length, self._arcs.get((start, end), length))

    def _add_states(self) -> None:
        nodes = self.stations.graph.by_id
        for state in (x for states in self._states.values() for x in states):
            vertex = self._vertex_of(state)
            self._node_of[vertex] = state.node
            for leg, end in self._turning.successors(state):
                if leg.edge.id in self.open_edges:
                    length = leg.millimetres // self._unit_millimetres
                    self._add_arc(vertex, self._vertex_of(end), length)
                    if gap := math.dist(nodes[state.node].point, nodes[end.node].point):
                        self._units_per_metre = min(self._units_per_metre, length / gap)

    def _add_source_and_sink(self, node: str) -> None:
        sink = self._sinks[node] = f"{node}\0"
        self._node_of[sink] = node
        for vertex in map(self._vertex_of, self._states[node]):
            self._add_arc(node, vertex, 0)
            self._add_arc(vertex, sink, 0)

    def _add_lane_sink(self, point: AccessPoint, lane: LaneRoute) -> None:
        """End trips at the nearest entry. One by another entry counts the gap between the two."""
        entries = _front_handover(lane, DROP if self._loaded else PICK).entries
        nearest, nodes = entries[0].node, self.stations.graph.by_id
        self._sinks[point] = nearest
        if nearest in self._turning.limited or any(x.node != nearest for x in entries):
            sink = self._sinks[point] = f"{nearest}\0{point}"
            self._node_of[sink] = nearest
            for vertex in self._vertices_before(entries):
                gap = math.dist(nodes[self._node_of[vertex]].point, nodes[nearest].point)
                self._add_arc(vertex, sink, math.ceil(gap / self.unit - 1e-9))

    def _vertices_before(self, departures: Iterable[RouteState]) -> Iterator[str]:
        """Yield the vertices from which a vehicle may turn to any of some departures."""
        for departure in departures:
            for state in self._states.get(departure.node, ()):
                if self._turning.allows(state, departure):
                    yield self._vertex_of(state)

    def _heuristic(self, start: str, goal: str) -> int:
        nodes, node_of = self.stations.graph.by_id, self._node_of
        ends = nodes[node_of.get(start, start)].point, nodes[node_of.get(goal, goal)].point
        return int(self._units_per_metre * math.dist(*ends) * (1 - 1e-9))

    def _has_path(self, start: Node, goal: Node) -> bool:
        if start not in self._numbers or goal not in self._numbers:
            return bool(start == goal)
        first, last = (self._components.of(self._numbers[x]) for x in (start, goal))
        by_hub = any(first in hub.ancestors and last in hub.descendants for hub in self._hubs)
        return by_hub or self._components.has_path(first, last)

    @cached_property
    def _components(self) -> StrongComponents:
        arcs = {(self._numbers[start], self._numbers[end]) for start, end in self._arcs}
        return StrongComponents(len(self._numbers), *split_arcs(arcs))

    def _components_of(self, vertices: Iterable[str]) -> set[int]:
        return {self._components.of(self._numbers[x]) for x in vertices if x in self._numbers}

    def _component_of(self, state: RouteState) -> int | None:
        number = self._numbers.get(self._vertex_of(state))
        return None if number is None else self._components.of(number)

    @cached_property
    def _sizes(self) -> Counter[int]:
        return Counter(map(self._components.of, self._numbers.values()))

    def _largest(self, components: Iterable[int]) -> int | None:
        return max(components, key=lambda x: (self._sizes[x], x), default=None)

    def _hub(self, number: int) -> _Hub:
        for hub in self._hubs:
            if hub.number == number:
                return hub
        reachable = self._components.reachable
        hub = _Hub(number, reachable({number}), reachable({number}, back=True))
        self._hubs = sorted([*self._hubs, hub], key=lambda hub: -self._sizes[hub.number])
        return hub

    def _hub_number(self, place: Place, node: Node) -> int:
        """Return a lane's hub, or for a cell the largest component in which one can stop there."""
        if place in self.stations.lanes:
            return self._lanes[place].hub
        if node in self._turning.limited:
            stops = []
            for state in self._states[node]:
                own = self._components.of(self._numbers[self._vertex_of(state)])
                after_stop = self._component_of(self._turning.state_after_stop(state))
                if after_stop is None or self._components.has_path(after_stop, own):
                    stops.append(own)
            if (largest := self._largest(stops)) is not None:
                return largest
        return self._components.of(self._numbers[node])

    @cached_property
    def _lanes(self) -> dict[Place, _LaneStart]:
        """For each lane, the number of its hub, and the vertex from which its trips begin.

        A lane's hub is reached from each of its handovers, and leads to each. So any two lanes
        with one hub are joined. A lane without one gets a number of its own.
        """
        if (largest := self._largest(self._sizes)) is not None:
            self._hub(largest)
        lanes: dict[Place, _LaneStart] = {}
        for index, (point, lane) in enumerate(self.stations.lanes.items()):
            hub = self._hub_of(lane)
            exits = _front_handover(lane, PICK if self._loaded else DROP).exits
            start = next(
                (x for x in exits if hub and self._component_of(x) in hub.ancestors), exits[0]
            )
            number = hub.number if hub else len(self._numbers) + index
            lanes[point] = _LaneStart(number, self._vertex_of(start))
        return lanes

    def _hub_of(self, lane: LaneRoute) -> _Hub | None:
        """Return a component between all exits and entries of a lane; a known hub if possible."""
        both = self._loaded and self.unloaded is self  # this network also serves empty vehicles
        arriving, leaving = (DROP, PICK) if self._loaded else (PICK, DROP)
        entries = {x.entries for x in lane.handovers if both or x.action.kind == arriving}
        exits = {x.exits for x in lane.handovers if both or x.action.kind == leaving}
        goals = [self._components_of(self._vertices_before(x)) for x in entries]
        starts = [self._components_of(map(self._vertex_of, x)) for x in exits]
        for hub in self._hubs:
            if all(hub.descendants & x for x in goals) and all(hub.ancestors & x for x in starts):
                return hub
        between = [self._components.reachable(x) for x in starts]
        between += [self._components.reachable(x, back=True) for x in goals]
        number = self._largest(set.intersection(*between))
        return None if number is None else self._hub(number)


def _front_handover(lane: LaneRoute, kind: str) -> Handover:
    """Return the pick or the drop by which a lane's distances are measured."""
    return min((x for x in lane.handovers if x.action.kind == kind), key=lambda x: x.depth)
