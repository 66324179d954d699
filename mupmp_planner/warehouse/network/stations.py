"""The match of a route graph's stations to the lanes of a layout, by their positions."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Protocol

from ..grid import DRIVABLE, STORAGE, AccessPoint, Cell, Pose, Position, Side
from .route_graph import DROP, PICK, RouteAction, RouteGraph, RouteNode, Station
from .turning import LanePaths, RouteState, TurnRules

DEAD_END = "can be entered but not left: no edge leads back to the aisle"
_FORBIDDEN_TURN = "it would turn in storage, or where the file forbids that turn"
_REACH = 4.0  # metres from a node in the aisle to its lane's first stack: a long truck and a load
_ALIGNED = math.cos(math.pi / 4)  # of the angle within which a heading points along a lane


class FloorPlan(Protocol):
    """The part of a `Layout` that stations are matched to. A layout uses the match in turn."""

    @property
    def tier_height(self) -> float:
        """The metres from one tier to the next."""

    @property
    def corridors(self) -> dict[AccessPoint, tuple[Cell, ...]]:
        """The storage cells ahead of each access point."""

    @property
    def approaches(self) -> dict[Cell, list[tuple[AccessPoint, int]]]:
        """The access points of each storage cell."""

    def kind(self, cell: Cell) -> str:
        """Return the map's character at `cell`."""

    def cell_name(self, cell: Cell) -> str:
        """Return the words for `cell`."""

    def cell_length(self, side: Side) -> float:
        """Return the metres of a cell along a lane that is entered from `side`."""

    def pose(self, cell: Cell, side: Side | None = None) -> Pose:
        """Return the centre of `cell`, heading into the lane from `side`."""

    def cell_at(self, x: float, y: float) -> Cell:
        """Return the cell under the point `x`, `y`."""


@dataclass(frozen=True)
class Handover:
    """A pick or a drop that a node offers in a lane, and the station that it serves."""

    action: RouteAction
    station: Station
    node: RouteNode
    depth: int  # the node's cell, counted from 0 at the first stack; -1 in the aisle
    stack: Cell  # the cell of the station, else of the node, else of the access point
    height: float  # metres from the floor to the bottom of the station's load
    tier: int = 0  # the tier at that height
    theta: float = 0.0  # the vehicle's heading
    entries: tuple[RouteState, ...] = ()  # the departures from the aisles for it, nearest first
    exits: tuple[RouteState, ...] = ()  # the arrivals back on them, nearest first

    def fork_height(self, tier: int, tier_height: float) -> float:
        """Return the metres above the floor for `tier` of the stack, given `tier_height`."""
        return max(self.height + (tier - self.tier) * tier_height, 0.0)


@dataclass(frozen=True)
class LaneRoute:
    """How a route graph serves one lane."""

    paths: LanePaths  # how vehicles get in and out
    handovers: tuple[Handover, ...]  # those that vehicles can get to and away from
    stacks: int  # how deep the lane is served
    by_stack: bool  # whether its stacks have their own stations, and not one for all

    def serving(self, kind: str, depth: int, stack: Cell) -> list[Handover]:
        """Return the handovers of `kind`, pick or drop, for the `stack` at `depth`, best first.

        They are the stack's own, or else those of the nearest stack before it.
        """
        found = [x for x in self.handovers if x.depth <= depth and x.action.kind == kind]
        found.sort(key=lambda x: (x.stack != stack, -x.depth))
        return [x for x in found if x.stack == found[0].stack]

    def handover(
        self, kind: str, depth: int, position: Position, load_type: object = None
    ) -> Handover:
        """Return the pick or drop, by `kind`, for `position` at `depth`.

        It is that of the nearest tier and, where a node has several, the one for `load_type`.
        """
        return min(
            self.serving(kind, depth, position.cell),
            key=lambda x: (
                abs(x.tier - position.tier),
                x.tier,
                dict(x.action.parameters).get("loadType", load_type) != load_type,
            ),
        )


class StationMatch:
    """Which stations of `graph` serve which lanes of `layout`, a `Layout.without_routes`.

    Attributes:
        cell_of: The cell under each node.
        in_storage: The nodes that lie in storage.
        turning: The graph's turn rules.
        lanes: The lanes that can be served.
        unserved: The other lanes, each with the cause.
        truncated: The lanes that end before their last station, each with the cause.
        unmatched: The ids of the stations that serve no lane, each with the cause.
    """

    def __init__(self, layout: FloorPlan, graph: RouteGraph) -> None:
        self.layout, self.graph = layout, graph
        self.cell_of = {node.id: layout.cell_at(*node.point) for node in graph.nodes}
        self.in_storage = {
            name for name, cell in self.cell_of.items() if layout.kind(cell) == STORAGE
        }
        self.turning = TurnRules(graph, self.in_storage)
        self.lanes: dict[AccessPoint, LaneRoute] = {}
        self.unserved = dict.fromkeys(layout.corridors, "has no station")
        self.truncated: dict[AccessPoint, str] = {}
        self.unmatched: dict[str, str] = {}
        self._entries: dict[AccessPoint, set[str]] = {}  # the nodes from which edges lead in
        self._within: dict[AccessPoint, set[str]] = {}  # the nodes in each corridor
        self._follow_lanes()
        self._raised = {node for x in graph.stations if x.height for node in x.nodes}
        handovers: dict[AccessPoint, list[Handover]] = defaultdict(list)
        for station in graph.stations:
            causes = []
            for node in map(graph.by_id.__getitem__, station.nodes):
                served = self._lanes_at(station, node)
                if isinstance(served, str):
                    causes.append(f"node {node.id!r} {served}")
                    continue
                for point in served:
                    handovers[point] += self._handovers(station, node, point)
            if len(causes) == len(station.nodes):
                self.unmatched[station.id] = "; ".join(causes)
        for point, own in handovers.items():
            self._add_lane(point, own)

    def _follow_lanes(self) -> None:
        """Follow each edge that leads into storage, as far as nodes lie in that corridor."""
        for edge in self.graph.edges:
            if edge.start not in self.in_storage and edge.end in self.in_storage:
                point = self._access_point_of(edge.end, edge.start)
                if point is None:
                    continue
                self._entries.setdefault(point, set()).add(edge.start)
                cells, pending = set(self.layout.corridors[point]), [edge.end]
                within = self._within.setdefault(point, set())
                while pending:
                    node = pending.pop()
                    if node not in within and self.cell_of[node] in cells:
                        within.add(node)
                        pending += (onward.end for onward in self.graph.leaving[node])

    def _access_point_of(self, inside: str, outside: str) -> AccessPoint | None:
        """Return the access point of an edge between storage and aisle, if it has one."""
        row, col = self.cell_of[outside]
        ahead = [
            point
            for point, _ in self.layout.approaches[self.cell_of[inside]]
            if (point.row - row) * point.side.inward[0] >= 0
            and (point.col - col) * point.side.inward[1] >= 0
        ]
        return min(ahead, key=lambda point: self._gap(outside, point), default=None)

    def _gap(self, node: str, point: AccessPoint) -> float:
        return math.dist(self.graph.by_id[node].point, self.layout.pose(point.cell)[:2])

    def _lanes_at(self, station: Station, node: RouteNode) -> list[AccessPoint] | str:
        """Return the lanes that a station's node serves, or why it serves none."""
        layout, cell = self.layout, self.cell_of[node.id]
        if not (node.offers(PICK) or node.offers(DROP)):
            return "offers neither pick nor drop"
        if node.id in self.in_storage:
            points = [p for p, _ in layout.approaches[cell] if node.id in self._within.get(p, ())]
            return points or "lies in storage, but no edge leads there from an allowed side"
        gaps = dict(filter(None, (self._lane_ahead(cell, side) for side in Side)))
        station_cell = layout.cell_at(*station.point) if station.point else cell
        theta = station.theta if node.theta is None else node.theta
        if station_cell != cell:
            gaps = {p: x for p, x in gaps.items() if station_cell in (p.cell, *layout.corridors[p])}
        elif theta is not None:
            facing = {p: math.cos(layout.pose(cell, p.side).yaw - theta) for p in gaps}
            # With nothing ahead, the vehicle has its forks at the rear.
            sign = 1 if any(x > _ALIGNED for x in facing.values()) else -1
            gaps = {p: gap for p, gap in gaps.items() if sign * facing[p] > _ALIGNED}
        nearest = [point for point, gap in gaps.items() if gap == min(gaps.values())]
        if len(nearest) > 1:
            return "lies before several lanes, and has no theta or stationPosition to choose by"
        return nearest or f"lies before no lane, at {layout.cell_name(cell)}"

    def _lane_ahead(self, cell: Cell, side: Side) -> tuple[AccessPoint, float] | None:
        """Return the first access point in a straight line from a cell, and the metres to it."""
        step, (down, across) = self.layout.cell_length(side), side.inward
        for cells in range(max(1, int(_REACH / step))):
            point = AccessPoint(cell[0] + cells * down, cell[1] + cells * across, side)
            if point in self.layout.corridors:
                return point, cells * step
            if self.layout.kind(point.cell) not in DRIVABLE:
                break
        return None

    def _handovers(
        self, station: Station, node: RouteNode, point: AccessPoint
    ) -> Iterator[Handover]:
        cell, cells = self.cell_of[node.id], self.layout.corridors[point]
        stack = self.layout.cell_at(*station.point) if station.point else cell
        depth = cells.index(cell) if node.id in self.in_storage else -1
        if stack not in cells:
            stack = point.cell if depth < 0 else cell
        for action in (*node.offers(PICK), *node.offers(DROP)):
            # A static height belongs to the node, which may serve stations on several tiers.
            height = dict(action.parameters).get("height", station.height)
            is_other_tier = abs(height - station.height) > self.layout.tier_height / 2
            if is_other_tier and node.id in self._raised:
                height = station.height
            yield Handover(action, station, node, depth, stack, height)

    def _add_lane(self, point: AccessPoint, handovers: list[Handover]) -> None:
        """Enter a lane in `lanes` as deep as it can be served, or say why it is `unserved`."""
        cells, paths = self.layout.corridors[point], self._lane_paths(point)
        if not paths.exits and any(handover.depth >= 0 for handover in handovers):
            self.unserved[point] = DEAD_END
            return
        station_depths = {cells.index(x.stack) for x in handovers if x.stack in cells}
        by_stack = len(station_depths) > 1
        stacks = max(station_depths) + 1 if by_stack else len(cells)
        heading = paths.heading(self.layout.pose(point.cell, point.side).yaw)
        handovers = [
            self._with_paths(x, paths, heading) for x in self._with_tiers(handovers, cells)
        ]
        lane = LaneRoute(paths, tuple(handovers), stacks, by_stack)
        if missing := [kind for kind in (PICK, DROP) if not lane.serving(kind, 0, cells[0])]:
            self.unserved[point] = f"has no station to {' and '.join(missing)} at its first stack"
            return
        for depth, kind in product(range(stacks), (PICK, DROP)):
            serving = lane.serving(kind, depth, cells[depth])
            tiers = {x.tier for x in serving if x.entries and x.exits}
            if blocked := [x for x in serving if x.tier not in tiers]:
                stacks = depth
                causes = self.truncated if stacks else self.unserved
                causes[point] = self._obstacle(blocked[0], paths)
                break
        if stacks:
            usable = tuple(x for x in handovers if x.entries and x.exits and x.depth < stacks)
            self.lanes[point] = replace(lane, handovers=usable, stacks=stacks)
            del self.unserved[point]

    def _lane_paths(self, point: AccessPoint) -> LanePaths:
        cells, within = self.layout.corridors[point], self._within.get(point, ())
        exits = {
            edge.end
            for node in within
            for edge in self.graph.leaving[node]
            if edge.end not in self.in_storage and self._access_point_of(node, edge.end) == point
        }

        def nearest_first(nodes: Iterable[str]) -> list[str]:
            return sorted(nodes, key=lambda node: (self._gap(node, point), node))

        depths = {node: cells.index(self.cell_of[node]) for node in within}
        entries = self._entries.get(point, ())
        return LanePaths(self.turning, depths, nearest_first(entries), nearest_first(exits))

    def _with_tiers(self, handovers: list[Handover], cells: tuple[Cell, ...]) -> Iterator[Handover]:
        """A stack's lowest station is its tier 0, even one that is raised above the floor."""
        stacks = [x.stack if x.stack in cells else cells[0] for x in handovers]
        heights: dict[Cell, set[float]] = defaultdict(set)
        for stack, handover in zip(stacks, handovers, strict=True):
            heights[stack].add(handover.height)
        for stack, x in zip(stacks, handovers, strict=True):
            steps = pairwise(sorted(height for height in heights[stack] if height <= x.height))
            tier = sum(round((upper - lower) / self.layout.tier_height) for lower, upper in steps)
            yield replace(x, tier=tier) if tier else x

    def _with_paths(self, handover: Handover, paths: LanePaths, heading: float) -> Handover:
        node, loaded = handover.node, handover.action.kind == DROP
        handling = self.turning.handling_state(
            node.id, heading if node.theta is None else node.theta
        )
        entries = tuple(filter(self._can_arrive, paths.ends(handling, loaded, inward=True)))
        exits = tuple(filter(self._can_depart, paths.ends(handling, not loaded, inward=False)))
        return replace(handover, theta=handling.heading, entries=entries, exits=exits)

    def _can_arrive(self, departure: RouteState) -> bool:
        """Return whether the limits on rotation let any vehicle turn from the aisle into a lane."""
        turning = self.turning
        return departure.node not in turning.limited or any(
            turning.allows(leg.end, departure)
            for edge in self.graph.arriving[departure.node]
            if edge.start not in self.in_storage
            for leg in turning.legs(edge)
        )

    def _can_depart(self, arrival: RouteState) -> bool:
        return arrival.node not in self.turning.limited or any(
            end.node not in self.in_storage for _, end in self.turning.successors(arrival)
        )

    def _obstacle(self, handover: Handover, paths: LanePaths) -> str:
        """Return why no vehicle can get to a handover, or away from it."""
        loaded, edges = handover.action.kind == DROP, self.graph.arriving
        if handover.entries:
            loaded, edges = not loaded, self.graph.leaving
        nodes = [x for x, depth in paths.depths.items() if depth <= handover.depth]
        closed = sorted(x.id for node in nodes for x in edges[node] if not x.carries(loaded))
        cause = f"edge {closed[0]!r} is closed to it" if closed else _FORBIDDEN_TURN
        return (
            f"has no way {'out from' if handover.entries else 'in to'} node {handover.node.id!r} "
            f"for {'a loaded' if loaded else 'an empty'} vehicle: {cause}"
        )
