"""A course on the routes of a LIF file, with none but that file's nodes, edges and stations."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import lru_cache
from itertools import count, pairwise

from ...fleet.forklift import ErrorCode, ForkliftError, LoadPlace, Stop
from ...warehouse import Layout, Pose
from ...warehouse.network import Network
from ...warehouse.network.fixed_routes import FixedRoutes
from ...warehouse.network.route_graph import DROP, PICK, Point, RouteAction, RouteEdge
from ...warehouse.network.stations import Handover, LaneRoute, StationMatch
from .course import Course, Visit, Waypoint, action, no_route
from .settings import Settings
from .versions import Json


@lru_cache(maxsize=256)  # an idle vehicle is asked about ten times a second
def locate(
    stations: StationMatch, point: Point, last_node: str, reach: float
) -> str | RouteEdge | None:
    """The node in the aisles on which a vehicle stands, else the edge, else None."""
    graph = stations.graph

    def nearest(gaps: Iterable[tuple[float, str, str | RouteEdge]]) -> str | RouteEdge | None:
        near = [(name != last_node, gap, found) for gap, name, found in gaps if gap <= reach]
        return min(near, key=lambda entry: entry[:2])[2] if near else None

    nodes = (node for node in graph.nodes if node.id not in stations.inside)
    edges = (x for x in graph.edges if x.unloaded and stations.inside.isdisjoint((x.start, x.end)))
    return nearest((math.dist(x.point, point), x.id, x.id) for x in nodes) or nearest(
        (_gap(point, graph.line(edge)), edge.start, edge) for edge in edges
    )


def _gap(point: Point, line: list[Point]) -> float:
    here, gaps = complex(*point), []
    for start, end in pairwise(complex(*corner) for corner in line):
        share = min(max(((here - start) / (end - start)).real, 0), 1) if end != start else 0
        gaps.append(abs(start + share * (end - start) - here))
    return min(gaps)


class FixedCourse(Course):
    def __init__(
        self, layout: Layout, settings: Settings, order_id: str, start: Pose, last_node: str
    ) -> None:
        super().__init__(layout, settings, order_id)
        assert layout.stations
        self._stations, self._graph, self._numbers = layout.stations, layout.stations.graph, count()
        found = locate(self._stations, start[:2], last_node, settings.start_deviation)
        if found is None:
            raise no_route("the vehicle does not stand on the routes")
        # A vehicle that was stopped on an edge begins at the node behind it, as the standard says.
        first = self._graph.by_id[found if isinstance(found, str) else found.start]
        pose, actions = Pose(*first.point, start.yaw), self._required(first.actions)
        self.waypoints.append(Waypoint(first.id, pose, actions=actions))
        if not isinstance(found, str):
            self._add(found)
        self._here = self.waypoints[-1].name

    def visit(self, stop: Stop, kind: str, parameters: Json) -> Visit:
        layout, position, loaded = self.layout, stop.position, kind == DROP
        lane, cells = (
            self._stations.lanes[layout.access_point(position)],
            layout.lane_cells(position),
        )
        handover = lane.handover(kind, len(cells) - 1, position.cell, stop.fork_height)
        assert handover  # a lane has one for its first stack, or it has no access point
        node, theta = handover.node, self._theta(stop, handover)
        network = layout.network if loaded else layout.network.unloaded
        self._drive(network, node.id if handover.depth < 0 else lane.entry, position)
        arrival = self.sequence
        if handover.depth >= 0:
            self._drive(self._in_lane(lane, stop, loaded), node.id, position)
        action = self._act(
            network, theta, kind, parameters | _parameters(stop, lane, handover, kind)
        )
        inside = self.sequence
        if handover.depth >= 0:
            self._drive(self._in_lane(lane, stop, not loaded), lane.exit, "the aisle")
        return Visit(action, arrival, inside, self.sequence)

    def _theta(self, stop: Stop, handover: Handover) -> float:
        ours, theirs = self._heading(stop), handover.node.theta
        if theirs is not None and math.cos(theirs - ours) < math.cos(3 * math.pi / 4):
            raise ForkliftError(
                ErrorCode.ILLEGAL_MOVE,
                f"the theta of node {handover.node.id!r} turns the forks away from "
                f"{stop.position}; check rear_forks",
                LoadPlace.AT_SOURCE,
            )
        return ours if theirs is None else theirs

    def _in_lane(self, lane: LaneRoute, stop: Stop, loaded: bool) -> FixedRoutes:
        """The routes as far as the stop's stack. Behind it stand loads."""
        cells, cell_of = self.layout.lane_cells(stop.position), self._stations.cell_of
        nodes = {lane.entry, lane.exit, *(node for node in lane.inside if cell_of[node] in cells)}
        edges = [x for node in sorted(nodes) for x in self._graph.leaving[node] if x.end in nodes]
        return FixedRoutes(self._stations, edges, loaded)

    def _follow(self, network: Network, path: list[str]) -> None:
        assert isinstance(network, FixedRoutes)
        for start, end in pairwise(path):
            self._add(network.edge(start, end))

    def _add(self, edge: RouteEdge) -> None:
        fields: Json = {
            "edgeId": edge.id,
            "rotationAllowed": edge.rotation_allowed,
            "actions": self._required(edge.actions),
            **dict(edge.limits),
        }
        (x, y), end = self._graph.line(edge)[-2], self._graph.by_id[edge.end]
        theta = math.atan2(end.point[1] - y, end.point[0] - x)
        if edge.orientation is not None:
            orientation = math.remainder(edge.orientation, math.tau)
            fields |= {"orientation": orientation, "orientationType": edge.orientation_type}
            theta = orientation if edge.orientation_type == "GLOBAL" else theta + orientation
        if curve := edge.curve:
            fields["trajectory"] = {
                "degree": curve.degree,
                "knotVector": [knot / curve.knots[-1] for knot in curve.knots],
                "controlPoints": [{"x": x, "y": y, "weight": w} for x, y, w in curve.controls],
            }
        pose = Pose(*end.point, theta if end.theta is None else end.theta)
        exact = end.theta is not None
        self.waypoints.append(Waypoint(end.id, pose, fields, exact, self._required(end.actions)))

    def _required(self, actions: Iterable[RouteAction]) -> list[Json]:
        return [
            action(x.kind, f"{self.order_id}-{next(self._numbers)}", x.blocking, dict(x.parameters))
            for x in actions
            if x.required and x.kind not in (PICK, DROP)
        ]


def _parameters(stop: Stop, lane: LaneRoute, handover: Handover, kind: str) -> Json:
    parameters: Json = {"stationName": handover.station.id}
    if handover.stack != stop.position.cell or not lane.by_stack:
        (x, y), slot = handover.node.point, stop.slot_pose
        depth = (slot.x - x) * math.cos(slot.yaw) + (slot.y - y) * math.sin(slot.yaw)
        parameters["depth"] = round(max(depth, 0.0), 4)
    for fixed in handover.node.actions:
        if fixed.kind == kind:
            parameters |= dict(fixed.parameters)
    return parameters
