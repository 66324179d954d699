"""The nodes and edges of an order, built up along the map's aisles or along fixed routes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count, pairwise

from ...fleet.forklift import ErrorCode, ForkliftError, LoadPlace, Stop
from ...formats.lif.export import cell_id
from ...view.route import corners
from ...warehouse import Cell, Layout, Pose
from ...warehouse.network import Network, Node
from ...warehouse.network.fixed_routes import FixedRoutes
from ...warehouse.network.route_graph import DROP, PICK, Point, RouteAction, RouteEdge
from ...warehouse.network.stations import Handover, LaneRoute, StationMatch
from .messages import Json
from .settings import Settings

SHORTEST_EDGE = 0.1  # metres; a vehicle would only wriggle on a shorter one


@dataclass(frozen=True)
class Visit:
    """One lane of an order: its action, and the sequence ids of its three nodes."""

    action: str
    arrival: int  # at the access point
    inside: int  # where the action runs
    departure: int  # back at the access point


@dataclass
class Waypoint:
    name: str
    pose: Pose
    edge: Json = field(default_factory=dict)  # the one that leads here
    exact: bool = False  # whether the heading matters
    actions: list[Json] = field(default_factory=list)


class Course(ABC):
    """It begins where the vehicle stands. Its methods raise ForkliftError where no route leads."""

    def __init__(self, layout: Layout, settings: Settings, order_id: str) -> None:
        self.layout, self.settings, self.order_id = layout, settings, order_id
        self.waypoints: list[Waypoint] = []
        self._here: Node

    @property
    def sequence(self) -> int:
        """The sequence id of the last node so far."""
        return 2 * (len(self.waypoints) - 1)

    def park(self, cell: Cell) -> None:
        network = self.layout.network.unloaded
        self._drive(network, network.node(cell), f"row {cell[0]}, col {cell[1]}")

    @abstractmethod
    def visit(self, stop: Stop, kind: str, parameters: Json) -> Visit:
        """Drive to the lane and into it, pick or drop, and drive out."""

    @abstractmethod
    def _follow(self, network: Network, path: list[Node]) -> None:
        """Add a path that begins at the last node."""

    def _drive(self, network: Network, goal: Node, name: object) -> None:
        path = network.path(self._here, goal)
        if path is None:
            row, col = network.cell(self._here)
            raise no_route(f"no route leads from row {row}, col {col} to {name}")
        self._follow(network, path)
        self._here = goal

    def _heading(self, stop: Stop) -> float:
        """The vehicle's theta while its forks point into the lane."""
        return math.remainder(stop.aisle_pose.yaw + math.pi * self.settings.rear_forks, math.tau)

    def _act(self, network: Network, theta: float, kind: str, parameters: Json) -> str:
        """Pick or drop on the last node, and return the action's id."""
        last = self.waypoints[-1]
        turn = abs(math.remainder(last.pose.yaw - theta, math.tau))
        settled = len(self.waypoints) == 1 or any(map(_handles, last.actions))
        if settled and turn > self.settings.theta_deviation:
            self._come_again(network)
        self._face(theta)
        action_id = f"{self.order_id}-{kind}"
        self.waypoints[-1].actions.append(action(kind, action_id, "HARD", parameters))
        return action_id

    def _face(self, theta: float) -> None:
        """The first node and one with a pick keep their heading; the next edge turns the truck."""
        last = self.waypoints[-1]
        if len(self.waypoints) > 1 and not any(map(_handles, last.actions)):
            last.pose, last.exact = last.pose._replace(yaw=theta), True

    def _come_again(self, network: Network) -> None:
        """A node has one heading, and an edge has a length: so drive off the node and back."""
        here = self._here
        loops = filter(None, (network.path(node, here) for node in network.neighbours(here)))
        if not (loop := min(loops, key=len, default=None)):
            raise no_route("there is no room to turn round before the lane")
        self._follow(network, [here, loop[0]])
        self._follow(network, loop)


def action(kind: str, action_id: str, blocking: str, parameters: Json) -> Json:
    return {
        "actionType": kind,
        "actionId": action_id,
        "blockingType": blocking,
        "actionParameters": [{"key": key, "value": value} for key, value in parameters.items()],
    }


def no_route(cause: str) -> ForkliftError:
    return ForkliftError(ErrorCode.NAVIGATION_FAILED, cause, LoadPlace.AT_SOURCE)


def _handles(action: Json) -> bool:
    return action["actionType"] in ("pick", "drop")


class GridCourse(Course):
    """For a vehicle that takes any node: from corner to corner along the map's aisles."""

    def __init__(self, layout: Layout, settings: Settings, order_id: str, start: Pose) -> None:
        super().__init__(layout, settings, order_id)
        self._here = layout.cell_at(start.x, start.y)
        centre = layout.pose(self._here)
        if math.dist(start[:2], centre[:2]) <= max(settings.start_deviation, SHORTEST_EDGE):
            self.waypoints.append(Waypoint(cell_id(self._here), centre._replace(yaw=start.yaw)))
        else:
            self.waypoints.append(Waypoint(f"{order_id}-start", start))
            self._add(self._here)

    def visit(self, stop: Stop, kind: str, parameters: Json) -> Visit:
        layout, position = self.layout, stop.position
        network, theta = layout.network, self._heading(stop)
        self._drive(network, layout.access_point(position).cell, position)
        parameters = parameters | {"stationName": f"{cell_id(position.cell)}t{position.tier}"}
        depth = math.dist(stop.aisle_pose[:2], stop.slot_pose[:2]) - self.settings.stand_off
        if depth < SHORTEST_EDGE:
            return Visit(self._act(network, theta, kind, parameters), *[self.sequence] * 3)
        self._face(theta)
        mouth, arrival = self.waypoints[-1], self.sequence
        inward, outward = (math.pi, 0.0) if self.settings.rear_forks else (0.0, math.pi)
        name = f"{cell_id(position.cell)}-{position.side}"
        self._add_in_lane(name, stop.aisle_pose.ahead(depth)._replace(yaw=theta), inward)
        action = self._act(network, theta, kind, parameters)
        self._add_in_lane(mouth.name, mouth.pose._replace(yaw=theta), outward)
        return Visit(action, arrival, arrival + 2, arrival + 4)

    def _follow(self, network: Network, path: list[Cell]) -> None:
        turns = corners(path)[1:]
        if turns and len(self.waypoints) == 2 and self._starts_beyond_centre(turns[0]):
            del self.waypoints[1]  # backing up to it could be against an arrow
        for cell in turns:
            self._add(cell)

    def _starts_beyond_centre(self, goal: Cell) -> bool:
        start, centre = (waypoint.pose[:2] for waypoint in self.waypoints)
        end = self.layout.pose(goal)[:2]
        off_centre = self.waypoints[0].name.startswith(self.order_id)
        nearer = SHORTEST_EDGE <= math.dist(start, end) < math.dist(centre, end)
        return off_centre and nearer and not self.waypoints[1].actions

    def _add(self, cell: Cell) -> None:
        last, (x, y, _) = self.waypoints[-1].pose, self.layout.pose(cell)
        pose = Pose(x, y, math.atan2(y - last.y, x - last.x))
        self.waypoints.append(Waypoint(cell_id(cell), pose, self._edge(cell_id(cell), 0.0)))

    def _add_in_lane(self, name: str, pose: Pose, orientation: float) -> None:
        edge = self._edge(name, orientation) | {"rotationAllowed": False}
        self.waypoints.append(Waypoint(name, pose, edge, exact=True))

    def _edge(self, end: str, orientation: float) -> Json:
        name = f"{self.waypoints[-1].name}:{end}"
        return {"edgeId": name, "orientation": orientation, "orientationType": "TANGENTIAL"}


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
    """A course on the routes of a LIF file, with none but that file's nodes, edges and stations."""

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
