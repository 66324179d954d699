"""The nodes and edges of an order, built up along the map's aisles or along fixed routes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count, pairwise, takewhile

from ...fleet.forklift import ErrorCode, ForkliftError, LoadPlace, Stop
from ...formats.lif.export import cell_id
from ...view.route import corners
from ...warehouse import AccessPoint, Cell, Layout, Pose
from ...warehouse.network.fixed_routes import FixedRoutes
from ...warehouse.network.route_graph import DROP, PICK, Point, RouteAction, RouteEdge
from ...warehouse.network.stations import Handover, LaneRoute, StationMatch
from ...warehouse.network.turning import Leg, State, angle_between
from .messages import Json
from .settings import Settings

SHORTEST_EDGE = 0.1  # metres; a vehicle would only wriggle on a shorter one
_AT_NODE = 0.25  # metres within which a vehicle is on a node, and on none of its edges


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

    @property
    def sequence(self) -> int:
        """The sequence id of the last node so far."""
        return 2 * (len(self.waypoints) - 1)

    @abstractmethod
    def park(self, cell: Cell) -> None:
        """Drive to a parking place."""

    @abstractmethod
    def visit(self, stop: Stop, kind: str, parameters: Json) -> Visit:
        """Drive to the lane and into it, pick or drop, and drive out."""

    def _heading(self, stop: Stop) -> float:
        """The vehicle's theta while its forks point into the lane."""
        return math.remainder(stop.aisle_pose.yaw + math.pi * self.settings.rear_forks, math.tau)

    def _must_come_again(self, theta: float) -> bool:
        """Whether the last node keeps a heading that is not this one."""
        last = self.waypoints[-1]
        settled = len(self.waypoints) == 1 or any(map(_handles, last.actions))
        return settled and angle_between(last.pose.yaw, theta) > self.settings.theta_deviation

    def _act(self, theta: float, kind: str, parameters: Json) -> str:
        """Pick or drop on the last node, and return the action's id."""
        self._face(theta)
        action_id = f"{self.order_id}-{kind}"
        self.waypoints[-1].actions.append(action(kind, action_id, "HARD", parameters))
        return action_id

    def _face(self, theta: float) -> None:
        """The first node and one with a pick keep their heading; the next edge turns the truck."""
        last = self.waypoints[-1]
        if len(self.waypoints) > 1 and not any(map(_handles, last.actions)):
            last.pose, last.exact = last.pose._replace(yaw=theta), True


def action(kind: str, action_id: str, blocking: str, parameters: Json) -> Json:
    return {
        "actionType": kind,
        "actionId": action_id,
        "blockingType": blocking,
        "actionParameters": [{"key": key, "value": value} for key, value in parameters.items()],
    }


def no_route(cause: str) -> ForkliftError:
    return ForkliftError(ErrorCode.NAVIGATION_FAILED, cause, LoadPlace.AT_SOURCE)


def _no_route_from(cell: Cell, goal: object) -> ForkliftError:
    return no_route(f"no route leads from row {cell[0]}, col {cell[1]} to {goal}")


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

    def park(self, cell: Cell) -> None:
        self._drive(cell, f"row {cell[0]}, col {cell[1]}")

    def visit(self, stop: Stop, kind: str, parameters: Json) -> Visit:
        layout, position, theta = self.layout, stop.position, self._heading(stop)
        self._drive(layout.access_point(position).cell, position)
        parameters = parameters | {"stationName": f"{cell_id(position.cell)}t{position.tier}"}
        depth = math.dist(stop.aisle_pose[:2], stop.slot_pose[:2]) - self.settings.stand_off
        if depth < SHORTEST_EDGE:
            if self._must_come_again(theta):
                self._come_again()
            return Visit(self._act(theta, kind, parameters), *[self.sequence] * 3)
        self._face(theta)
        mouth, arrival = self.waypoints[-1], self.sequence
        inward, outward = (math.pi, 0.0) if self.settings.rear_forks else (0.0, math.pi)
        name = f"{cell_id(position.cell)}-{position.side}"
        self._add_in_lane(name, stop.aisle_pose.ahead(depth)._replace(yaw=theta), inward)
        action = self._act(theta, kind, parameters)
        self._add_in_lane(mouth.name, mouth.pose._replace(yaw=theta), outward)
        return Visit(action, arrival, arrival + 2, arrival + 4)

    def _drive(self, goal: Cell, name: object) -> None:
        if (path := self.layout.network.path(self._here, goal)) is None:
            raise _no_route_from(self._here, name)
        self._follow(path)
        self._here = goal

    def _come_again(self) -> None:
        """A node has one heading, and an edge has a length: so drive off the node and back."""
        here, network = self._here, self.layout.network
        loops = filter(None, (network.path(node, here) for node in network.neighbours(here)))
        if not (loop := min(loops, key=len, default=None)):
            raise no_route("there is no room to turn round before the lane")
        self._follow([here, loop[0]])
        self._follow(loop)

    def _follow(self, path: list[Cell]) -> None:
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
    """The node in the aisles on which a vehicle stands, else the edge, else None.

    On an edge that allows no reentry, it is None unless the vehicle is right at a node.
    """
    nodes = (node for node in stations.graph.nodes if node.id not in stations.inside)
    gaps = ((math.dist(node.point, point), node.id) for node in nodes)
    node = min(((name != last_node, gap, name) for gap, name in gaps if gap <= reach), default=None)
    if node and node[1] <= _AT_NODE:
        return node[2]
    edge = next(iter(_edges_under(stations, point, last_node, reach)), None)
    if edge and not edge.reentry_allowed:
        return None
    return node[2] if node else edge


def _edges_under(
    stations: StationMatch, point: Point, last_node: str, reach: float
) -> list[RouteEdge]:
    """The edges in the aisles on which an empty vehicle may be, the likeliest first."""
    graph = stations.graph
    edges = (x for x in graph.edges if x.unloaded and stations.inside.isdisjoint((x.start, x.end)))
    near = [(round(gap, 3), x) for x in edges if (gap := _gap(point, graph.line(x))) <= reach]
    near.sort(key=lambda x: (x[1].start != last_node, x[0], x[1].reentry_allowed))
    return [edge for _, edge in near]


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
        self._turning = layout.stations.turning
        found = locate(self._stations, start[:2], last_node, settings.start_deviation)
        if found is None:
            raise no_route("the vehicle stands on no node, and on no edge that allows reentry")
        if isinstance(found, str):
            self._state, route = self._turning.standing(found, start.yaw), []
        else:
            # A vehicle that was stopped on an edge begins at the node behind, as the standard says.
            route = [self._resumed(start, last_node)]
            self._state = route[0].start
        first = self._graph.by_id[self._state.node]
        pose, actions = Pose(*first.point, start.yaw), self._required(first.actions)
        self.waypoints.append(Waypoint(first.id, pose, actions=actions))
        self._follow(route)

    def park(self, cell: Cell) -> None:
        network = self._network(loaded=False)
        node = network.node(cell)

        def parked(state: State) -> bool:
            return state.node == node and network.leads_to(self._turning.stopped(state), cell)

        if self._state.node != node:
            name = f"row {cell[0]}, col {cell[1]}"
            self._drive(False, lambda leg: leg.edge.id in network.open, parked, name)

    def visit(self, stop: Stop, kind: str, parameters: Json) -> Visit:
        position, loaded, turning = stop.position, kind == DROP, self._turning
        point = self.layout.access_point(position)
        lane = self._stations.lanes[point]
        depth = len(self.layout.lane_cells(position)) - 1
        handover = lane.handover(kind, depth, position, parameters.get("loadType"))
        theta = self._theta(stop, handover)
        handling, aisles = turning.handling(handover.node.id, theta), self._network(loaded).open

        def usable(leg: Leg) -> bool:
            return leg.edge.id in aisles or lane.ways.allows(leg, theta, inward=True)

        def arrived(state: State) -> bool:
            return state.node == handling.node and turning.allows(state, handling)

        # The lane's ways were found for forks at one end. The vehicle may have them at the other.
        goal = f"{position}{'; check rear_forks' * (angle_between(theta, handover.theta) > 1)}"
        if not arrived(self._state) or self._must_come_again(theta):
            self._drive(loaded, usable, arrived, goal)
        in_lane = takewhile(lambda x: x.name in self._stations.inside, reversed(self.waypoints))
        inside, arrival = self.sequence, self.sequence - 2 * len(list(in_lane))
        action = self._act(theta, kind, parameters | self._parameters(stop, lane, handover))
        self._state = handling
        if handover.depth >= 0:
            self._leave(point, handling, not loaded, f"the aisles after {goal}")
        return Visit(action, arrival, inside, self.sequence)

    def _leave(self, point: AccessPoint, handling: State, loaded: bool, goal: str) -> None:
        """By the nearest exit from which the other lanes can be reached, as the planner assumes."""
        ways, network = self._stations.lanes[point].ways, self._network(loaded)
        ends = ways.ends(handling, loaded, inward=False)
        nearest = next((end for end in ends if network.leads_to(end, point)), None)
        self._drive(
            loaded,
            lambda leg: ways.allows(leg, handling.heading, inward=False),
            lambda state: (state if loaded else self._turning.stopped(state)) == nearest,
            goal,
        )

    def _network(self, loaded: bool) -> FixedRoutes:
        network = self.layout.network
        assert isinstance(network, FixedRoutes)
        return network if loaded else network.unloaded

    def _resumed(self, start: Pose, last_node: str) -> Leg:
        reach = self.settings.start_deviation
        for edge in _edges_under(self._stations, start[:2], last_node, reach):
            if edge.reentry_allowed and (leg := self._turning.resumed(edge, start[:2], start.yaw)):
                return leg
        raise no_route("the vehicle would have to turn on an edge that allows no rotation")

    def _parameters(self, stop: Stop, lane: LaneRoute, handover: Handover) -> Json:
        """The file's static parameters, except for those that differ from move to move."""
        station, node, slot = handover.station, handover.node, stop.slot_pose
        parameters: Json = {"stationName": station.id}
        if station.kind:
            parameters["stationType"] = station.kind
        parameters |= {key: x for key, x in handover.action.parameters if key != "loadId"}
        if any(x.node is node and x.station is not station for x in lane.handovers):
            parameters["stationName"] = station.id
        height = handover.fork_height(stop.position.tier, self.layout.tier_height)
        correction = stop.fork_height - self.layout.fork_height(stop.position)  # by the client
        parameters["height"] = round(max(height + correction, 0.0), 4)
        if handover.stack != stop.position.cell or not lane.by_stack:
            x, y = node.point
            depth = (slot.x - x) * math.cos(slot.yaw) + (slot.y - y) * math.sin(slot.yaw)
            if "depth" not in parameters or lane.stacks > 1:
                parameters["depth"] = round(max(depth, 0.0), 4)
        return parameters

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

    def _drive(
        self,
        loaded: bool,
        usable: Callable[[Leg], bool],
        arrived: Callable[[State], bool],
        goal: str,
    ) -> None:
        """Add the shortest route of one or more usable legs that ends in a wanted state."""
        if (route := self._turning.route(self._state, loaded, usable, arrived)) is None:
            raise _no_route_from(self._stations.cell_of[self._state.node], goal)
        self._follow(route)

    def _follow(self, route: list[Leg]) -> None:
        for leg in route:
            self._add(leg)
            self._state = leg.end

    def _add(self, leg: Leg) -> None:
        edge, end = leg.edge, self._graph.by_id[leg.edge.end]
        in_aisles = self._stations.inside.isdisjoint((edge.start, edge.end))
        fields: Json = {
            "edgeId": edge.id,
            "rotationAllowed": edge.rotation_allowed and in_aisles,
            "actions": self._required(edge.actions),
            **dict(edge.limits),
        }
        if leg.orientation is not None:
            fields["orientation"] = math.remainder(leg.orientation, math.tau)
            fields["orientationType"] = edge.orientation_type if edge.orientations else "TANGENTIAL"
        if curve := edge.curve:
            fields["trajectory"] = {
                "degree": curve.degree,
                "knotVector": [knot / curve.knots[-1] for knot in curve.knots],
                "controlPoints": [{"x": x, "y": y, "weight": w} for x, y, w in curve.controls],
            }
        pose = Pose(*end.point, leg.end.heading if end.theta is None else end.theta)
        exact = end.theta is not None or end.id in self._stations.inside
        self.waypoints.append(Waypoint(end.id, pose, fields, exact, self._required(end.actions)))

    def _required(self, actions: Iterable[RouteAction]) -> list[Json]:
        return [
            action(x.kind, f"{self.order_id}-{next(self._numbers)}", x.blocking, dict(x.parameters))
            for x in actions
            if x.required and x.kind not in (PICK, DROP)
        ]
