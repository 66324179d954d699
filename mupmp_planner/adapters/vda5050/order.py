"""Orders: their nodes, edges and actions, along the map's aisles or a LIF file's routes."""

from __future__ import annotations

import math
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import count, pairwise

from ...fleet.forklift import ErrorCode, ForkliftError, Job, LoadPlace, Stop
from ...formats.lif.export import cell_id
from ...view.route import corners
from ...warehouse import AccessPoint, Cell, Layout, Pose
from ...warehouse.network import Place
from ...warehouse.network.fixed_routes import FixedRoutes
from ...warehouse.network.route_graph import DROP, PICK, Point, RouteAction, RouteEdge
from ...warehouse.network.stations import Handover, LaneRoute, StationMatch
from ...warehouse.network.turning import Leg, RouteState, angle_between
from .messages import Json, action
from .settings import Settings

ORDER_PREFIX = "mupmp-"
_SHORTEST_EDGE = 0.1  # metres; a vehicle would only wriggle on a shorter one
_AT_NODE = 0.25  # metres within which a vehicle is on a node, and on none of its edges
_SAME_PLACE = 0.01  # metres


@dataclass(frozen=True)
class LaneVisit:
    """A pick or a drop, and the indices of its three nodes."""

    action_id: str
    arrival: int  # at the access point
    handling: int  # where the action runs
    departure: int  # back at the access point


@dataclass(frozen=True)
class Order:
    """A whole route. Its nodes are indexed from 0, so an index is half of a sequence id."""

    body: Json  # with every node released
    points: tuple[Point, ...]  # of the nodes
    visits: tuple[LaneVisit, ...] = ()  # the pick and the drop, if it is a move

    @property
    def id(self) -> str:
        """The `orderId`."""
        return str(self.body["orderId"])

    @property
    def last(self) -> int:
        """The index of the last node."""
        return len(self.points) - 1

    @property
    def last_waiting_node(self) -> int:
        """The last node at which the vehicle may wait for others: empty, and in an aisle."""
        if not self.visits:
            return self.last
        pick = self.visits[0]
        return min(pick.arrival, pick.handling - 1)

    @cached_property
    def actions(self) -> dict[str, tuple[str, int]]:
        """By id, in the order of driving: the type, and the sequence id of its node or edge."""
        parts = sorted(self.body["nodes"] + self.body["edges"], key=lambda x: x["sequenceId"])
        return {
            each["actionId"]: (each["actionType"], part["sequenceId"])
            for part in parts
            for each in part["actions"]
        }

    def message(self, update_id: int, first: int, base: int, end: int) -> Json:
        """Return update `update_id`, with the nodes `first` to `end`, released up to `base`."""

        def marked(parts: list[Json]) -> list[Json]:
            return [part | {"released": part["sequenceId"] <= 2 * base} for part in parts]

        return self.body | {
            "orderUpdateId": update_id,
            "nodes": marked(self.body["nodes"][first : end + 1]),
            "edges": marked(self.body["edges"][first:end]),
        }


def build_order(
    layout: Layout, settings: Settings, goal: Job | Cell, start: Pose, last_node: str = ""
) -> Order:
    """Return the order for a move, or for an empty drive.

    `goal` is the move or the cell, for a vehicle with `settings` that stands at `start`. Its
    `last_node` tells its edge where several are near. The order keeps to the LIF routes of
    `layout`, if it has any. Raises ForkliftError if the move does not fit or has no route.
    """
    if isinstance(goal, Job):
        _check_stop(layout, goal.source)
        _check_stop(layout, goal.target)
    builder: _OrderBuilder
    if layout.routes:
        builder = _LifOrderBuilder(layout, settings, start, last_node)
    else:
        builder = _GridOrderBuilder(layout, settings, start)
    if not isinstance(goal, Job):
        builder.drive_to(goal)
        return builder.finish(start)
    parameters = {
        "stationType": settings.station_type,
        "loadType": settings.load_type,
        "loadId": goal.load,
    }
    visits = [
        builder.visit(stop, kind, parameters | {"height": round(stop.fork_height, 4)})
        for kind, stop in ((PICK, goal.source), (DROP, goal.target))
    ]
    return builder.finish(start, *visits)


def _check_stop(layout: Layout, stop: Stop) -> None:
    """The route comes from this node's layout, so that must be the one that the planner has."""
    if layout.approach(stop.position) is None:
        cause = "no access point leads there"
    elif math.dist(layout.pose(stop.position.cell)[:2], stop.slot_pose[:2]) > _SAME_PLACE:
        cause = "the goal has it at another pose"
    else:
        return
    message = f"{stop} does not fit the adapter's layout: {cause}"
    raise ForkliftError(ErrorCode.ILLEGAL_MOVE, message, LoadPlace.AT_SOURCE)


def _no_route(cause: str) -> ForkliftError:
    return ForkliftError(ErrorCode.NAVIGATION_FAILED, cause, LoadPlace.AT_SOURCE)


@dataclass
class _Node:
    id: str
    pose: Pose
    edge: Json = field(default_factory=dict)  # the one that leads here
    heading_matters: bool = False
    actions: list[Json] = field(default_factory=list)


class _OrderBuilder(ABC):
    """Adds node after node, beginning where the vehicle stands."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        self.layout, self.settings = layout, settings
        self.order_id = f"{ORDER_PREFIX}{uuid.uuid4().hex[:20]}"
        self.nodes: list[_Node] = []

    @abstractmethod
    def drive_to(self, cell: Cell) -> None:
        """Drive empty to an aisle cell."""

    @abstractmethod
    def visit(self, stop: Stop, kind: str, parameters: Json) -> LaneVisit:
        """Drive to the lane and into it, pick or drop, and drive out."""

    def finish(self, start: Pose, *visits: LaneVisit) -> Order:
        settings = self.settings
        nodes: list[Json] = [
            {
                "nodeId": node.id,
                "sequenceId": 2 * index,
                "released": True,
                "nodePosition": {
                    "x": round(node.pose.x, 4),
                    "y": round(node.pose.y, 4),
                    "theta": math.remainder(node.pose.yaw, math.tau),
                    "allowedDeviationTheta": (
                        settings.theta_deviation if node.heading_matters else math.pi
                    ),
                    "mapId": settings.map_of(self.layout),
                },
                "actions": node.actions,
            }
            for index, node in enumerate(self.nodes)
        ]
        gap = round(math.dist(start[:2], self.nodes[0].pose[:2]) + _SHORTEST_EDGE, 4)
        nodes[0]["nodePosition"]["allowedDeviationXY"] = max(settings.start_deviation, gap)
        edges = [
            {
                "sequenceId": 2 * index + 1,
                "released": True,
                "startNodeId": before.id,
                "endNodeId": after.id,
                "actions": [],
                **after.edge,
            }
            for index, (before, after) in enumerate(pairwise(self.nodes))
        ]
        body = {"orderId": self.order_id, "orderUpdateId": 0, "nodes": nodes, "edges": edges}
        return Order(body, tuple(node.pose[:2] for node in self.nodes), visits)

    @property
    def _last(self) -> int:
        return len(self.nodes) - 1

    @property
    def _heading_is_fixed(self) -> bool:
        """The first node and one with a pick keep their heading; the next edge turns the truck."""
        kinds = [each["actionType"] for each in self.nodes[-1].actions]
        return len(self.nodes) == 1 or PICK in kinds or DROP in kinds

    def _lane_heading(self, stop: Stop) -> float:
        """The vehicle's theta while its forks point into the lane."""
        turn = math.pi if self.settings.rear_forks else 0.0
        return math.remainder(stop.aisle_pose.yaw + turn, math.tau)

    def _cannot_face(self, theta: float) -> bool:
        """Whether the vehicle must leave the last node and return to have this heading there."""
        error = angle_between(self.nodes[-1].pose.yaw, theta)
        return self._heading_is_fixed and error > self.settings.theta_deviation

    def _face(self, theta: float) -> None:
        if not self._heading_is_fixed:
            last = self.nodes[-1]
            last.pose, last.heading_matters = last.pose._replace(yaw=theta), True

    def _add_handling(self, theta: float, kind: str, parameters: Json) -> str:
        """Pick or drop on the last node, and return the action's id."""
        self._face(theta)
        action_id = f"{self.order_id}-{kind}"
        self.nodes[-1].actions.append(action(kind, action_id, "HARD", parameters))
        return action_id


class _GridOrderBuilder(_OrderBuilder):
    """For a vehicle that takes any node: from corner to corner along the map's aisles."""

    def __init__(self, layout: Layout, settings: Settings, start: Pose) -> None:
        super().__init__(layout, settings)
        self._here = layout.node_at(start.x, start.y)
        if self._here is None:
            name = layout.cell_name(layout.cell_at(start.x, start.y))
            raise _no_route(f"no route leads from {name}, which is off the aisles")
        centre = layout.node_pose(self._here)
        if math.dist(start[:2], centre[:2]) <= max(settings.start_deviation, _SHORTEST_EDGE):
            self.nodes.append(_Node(cell_id(self._here), centre._replace(yaw=start.yaw)))
        else:
            self.nodes.append(_Node(f"{self.order_id}-start", start))
            self._add_corner(self._here)

    def drive_to(self, cell: Cell) -> None:
        self._drive(cell, self.layout.cell_name(cell))

    def visit(self, stop: Stop, kind: str, parameters: Json) -> LaneVisit:
        position, theta = stop.position, self._lane_heading(stop)
        self._drive(self.layout.access_point(position), self.layout.name(position))
        numbered = f"{cell_id(position.cell)}t{position.tier}"
        station = self.layout.name(position.slot) if self.layout.survey else numbered
        parameters = parameters | {"stationName": station}
        depth = math.dist(stop.aisle_pose[:2], stop.slot_pose[:2]) - self.settings.stand_off
        if depth < _SHORTEST_EDGE:  # the load is handled from the aisle
            if self._cannot_face(theta):
                self._leave_and_return()
            action_id = self._add_handling(theta, kind, parameters)
            return LaneVisit(action_id, self._last, self._last, self._last)
        self._face(theta)
        mouth, arrival = self.nodes[-1], self._last
        inward, outward = (math.pi, 0.0) if self.settings.rear_forks else (0.0, math.pi)
        slot_id = f"{cell_id(position.cell)}-{position.side}"
        self._add_in_lane(slot_id, stop.aisle_pose.ahead(depth)._replace(yaw=theta), inward)
        action_id = self._add_handling(theta, kind, parameters)
        self._add_in_lane(mouth.id, mouth.pose._replace(yaw=theta), outward)
        return LaneVisit(action_id, arrival, arrival + 1, arrival + 2)

    def _drive(self, goal: Place, goal_name: str) -> None:
        network = self.layout.network
        if (path := network.path(self._here, network.node(goal))) is None:
            here = self.layout.cell_name(network.cell(self._here))
            raise _no_route(f"no route leads from {here} to {goal_name}")
        self._follow(path)
        self._here = path[-1]

    def _leave_and_return(self) -> None:
        """A node has one heading, and an edge has a length: so drive off the node and back."""
        here, network = self._here, self.layout.network
        apart = (
            nodes
            for length, nodes in network.wavefronts(here)
            if network.metres(length) >= _SHORTEST_EDGE
        )
        away = next(apart, []) if self.layout.survey else network.neighbours(here)
        returns = filter(None, (network.path(node, here) for node in away))
        if not (shortest := min(returns, key=len, default=None)):
            raise _no_route("there is no room to turn round before the lane")
        self._follow(network.path(here, shortest[0]) or [])
        self._follow(shortest)

    def _follow(self, path: list[Cell]) -> None:
        turns = corners(path)[1:]
        if turns and len(self.nodes) == 2 and self._starts_beyond_centre(turns[0]):
            del self.nodes[1]  # backing up to the centre could be against a one-way aisle
        # Lines of a survey may be centimetres apart. Such a jog is spread over the edge beside it.
        points = [self.layout.node_pose(node)[:2] for node in turns]
        for node, point, after in zip(turns, points, [*points[1:], None], strict=False):
            others = (self.nodes[-1].pose[:2], after) if after else ()
            if all(math.dist(point, other) >= _SHORTEST_EDGE for other in others):
                self._add_corner(node)

    def _starts_beyond_centre(self, goal: Cell) -> bool:
        start, centre = (node.pose[:2] for node in self.nodes)
        end = self.layout.node_pose(goal)[:2]
        off_centre = self.nodes[0].id.startswith(self.order_id)
        nearer = _SHORTEST_EDGE <= math.dist(start, end) < math.dist(centre, end)
        return off_centre and nearer and not self.nodes[1].actions

    def _add_corner(self, cell: Cell) -> None:
        last, (x, y, _) = self.nodes[-1].pose, self.layout.node_pose(cell)
        pose = Pose(x, y, math.atan2(y - last.y, x - last.x))
        self.nodes.append(_Node(cell_id(cell), pose, self._edge_to(cell_id(cell), 0.0)))

    def _add_in_lane(self, node_id: str, pose: Pose, orientation: float) -> None:
        edge = self._edge_to(node_id, orientation) | {"rotationAllowed": False}
        self.nodes.append(_Node(node_id, pose, edge, heading_matters=True))

    def _edge_to(self, node_id: str, orientation: float) -> Json:
        edge_id = f"{self.nodes[-1].id}:{node_id}"
        return {"edgeId": edge_id, "orientation": orientation, "orientationType": "TANGENTIAL"}


class _LifOrderBuilder(_OrderBuilder):
    """For a vehicle on fixed routes: with none but the LIF file's nodes, edges and stations."""

    def __init__(self, layout: Layout, settings: Settings, start: Pose, last_node: str) -> None:
        super().__init__(layout, settings)
        assert layout.stations
        self._stations, self._graph = layout.stations, layout.stations.graph
        self._turning, self._action_numbers = layout.stations.turning, count()
        found = locate(self._stations, start[:2], last_node, settings.start_deviation)
        if found is None:
            raise _no_route("the vehicle stands on no node, and on no edge that allows reentry")
        if isinstance(found, str):
            self._state, route = self._turning.state_at(found, start.yaw), []
        else:
            # A vehicle that was stopped on an edge begins at the node behind, as the standard says.
            route = [self._reenter(start, last_node)]
            self._state = route[0].start
        first = self._graph.by_id[self._state.node]
        actions = self._required_actions(first.actions)
        self.nodes.append(_Node(first.id, Pose(*first.point, start.yaw), actions=actions))
        for leg in route:
            self._add(leg)

    def drive_to(self, cell: Cell) -> None:
        network = self._network(loaded=False)
        node = network.node(cell)

        def arrived(state: RouteState) -> bool:
            return state.node == node and network.leads_to(
                self._turning.state_after_stop(state), cell
            )

        if self._state.node != node:
            self._drive(
                lambda leg: leg.edge.id in network.open_edges,
                arrived,
                self.layout.cell_name(cell),
                loaded=False,
            )

    def visit(self, stop: Stop, kind: str, parameters: Json) -> LaneVisit:
        position, loaded, turning = stop.position, kind == DROP, self._turning
        point = self.layout.access_point(position)
        lane = self._stations.lanes[point]
        depth = len(self.layout.lane_cells(position)) - 1
        handover = lane.handover(kind, depth, position, parameters.get("loadType"))
        theta = self._handling_heading(stop, handover)
        handling, aisles = (
            turning.handling_state(handover.node.id, theta),
            self._network(loaded).open_edges,
        )

        def usable(leg: Leg) -> bool:
            return leg.edge.id in aisles or lane.paths.allows(leg, theta, inward=True)

        def arrived(state: RouteState) -> bool:
            return state.node == handling.node and turning.allows(state, handling)

        goal_name = self.layout.name(position)
        if angle_between(theta, handover.theta) > 1:  # its routes are for forks at the other end
            goal_name += "; check rear_forks"
        if not arrived(self._state) or self._cannot_face(theta):
            self._drive(usable, arrived, goal_name, loaded=loaded)
        arrival = inside = self._last
        while arrival >= 0 and self.nodes[arrival].id in self._stations.in_storage:
            arrival -= 1
        parameters = parameters | self._station_parameters(stop, lane, handover)
        action_id = self._add_handling(theta, kind, parameters)
        self._state = handling
        if handover.depth >= 0:
            self._leave_lane(point, f"the aisles after {goal_name}", loaded=not loaded)
        return LaneVisit(action_id, arrival, inside, self._last)

    def _leave_lane(self, point: AccessPoint, goal_name: str, *, loaded: bool) -> None:
        """By the nearest exit from which the other lanes can be reached, as the planner assumes."""
        handling = self._state
        ways, network = self._stations.lanes[point].paths, self._network(loaded)
        ends = ways.ends(handling, loaded, inward=False)
        nearest = next((end for end in ends if network.leads_to(end, point)), None)
        self._drive(
            lambda leg: ways.allows(leg, handling.heading, inward=False),
            lambda state: (state if loaded else self._turning.state_after_stop(state)) == nearest,
            goal_name,
            loaded=loaded,
        )

    def _network(self, loaded: bool) -> FixedRoutes:
        network = self.layout.network
        assert isinstance(network, FixedRoutes)
        return network if loaded else network.unloaded

    def _reenter(self, start: Pose, last_node: str) -> Leg:
        reach = self.settings.start_deviation
        for edge in _edges_near(self._stations, start[:2], last_node, reach):
            if edge.reentry_allowed and (
                leg := self._turning.resumed_leg(edge, start[:2], start.yaw)
            ):
                return leg
        raise _no_route("the vehicle would have to turn on an edge that allows no rotation")

    def _station_parameters(self, stop: Stop, lane: LaneRoute, handover: Handover) -> Json:
        """The file's static parameters, except for those that differ from move to move."""
        station, node, slot = handover.station, handover.node, stop.slot_pose
        parameters: Json = {"stationName": station.id}
        if station.kind:
            parameters["stationType"] = station.kind
        parameters |= {key: x for key, x in handover.action.parameters if key != "loadId"}
        if any(x.node is node and x.station is not station for x in lane.handovers):
            parameters["stationName"] = station.id  # a static name would fit only one of them
        height = handover.fork_height(stop.position.tier, self.layout.tier_height)
        correction = stop.fork_height - self.layout.fork_height(stop.position)  # by the client
        parameters["height"] = round(max(height + correction, 0.0), 4)
        if handover.stack != stop.position.cell or not lane.by_stack:
            x, y = node.point
            depth = (slot.x - x) * math.cos(slot.yaw) + (slot.y - y) * math.sin(slot.yaw)
            if "depth" not in parameters or lane.stacks > 1:
                parameters["depth"] = round(max(depth, 0.0), 4)
        return parameters

    def _handling_heading(self, stop: Stop, handover: Handover) -> float:
        heading, stated = self._lane_heading(stop), handover.node.theta
        if stated is None:
            return heading
        if math.cos(stated - heading) < math.cos(3 * math.pi / 4):
            raise ForkliftError(
                ErrorCode.ILLEGAL_MOVE,
                f"the theta of node {handover.node.id!r} turns the forks away from "
                f"{stop}; check rear_forks",
                LoadPlace.AT_SOURCE,
            )
        return stated

    def _drive(
        self,
        usable: Callable[[Leg], bool],
        arrived: Callable[[RouteState], bool],
        goal_name: str,
        *,
        loaded: bool,
    ) -> None:
        """Add the shortest route of one or more usable legs that ends in a wanted state."""
        if (route := self._turning.route(self._state, loaded, usable, arrived)) is None:
            here = self._stations.cell_of[self._state.node]
            raise _no_route(f"no route leads from {self.layout.cell_name(here)} to {goal_name}")
        for leg in route:
            self._add(leg)

    def _add(self, leg: Leg) -> None:
        edge, end = leg.edge, self._graph.by_id[leg.edge.end]
        in_aisles = self._stations.in_storage.isdisjoint((edge.start, edge.end))
        fields: Json = {
            "edgeId": edge.id,
            "rotationAllowed": edge.rotation_allowed and in_aisles,
            "actions": self._required_actions(edge.actions),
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
        heading_matters = end.theta is not None or end.id in self._stations.in_storage
        actions = self._required_actions(end.actions)
        self.nodes.append(_Node(end.id, pose, fields, heading_matters, actions))
        self._state = leg.end

    def _required_actions(self, actions: Iterable[RouteAction]) -> list[Json]:
        required = []
        for each in actions:
            if each.required and each.kind not in (PICK, DROP):
                action_id = f"{self.order_id}-{next(self._action_numbers)}"
                required.append(action(each.kind, action_id, each.blocking, dict(each.parameters)))
        return required


@lru_cache(maxsize=256)  # an idle vehicle is located ten times a second
def locate(
    stations: StationMatch, point: Point, last_node: str, reach: float
) -> str | RouteEdge | None:
    """Return the id of the aisle node of `stations` at `point`, else the edge there, else None.

    Both count within `reach` metres, and `last_node` and its edges come first. On an edge that
    allows no reentry, the result is None unless the vehicle is right at a node.
    """
    gaps = {
        node.id: math.dist(node.point, point)
        for node in stations.graph.nodes
        if node.id not in stations.in_storage
    }
    near = [node for node, gap in gaps.items() if gap <= reach]
    best = min(near, key=lambda node: (node != last_node, gaps[node], node), default=None)
    if best is not None and gaps[best] <= _AT_NODE:
        return best
    edge = next(iter(_edges_near(stations, point, last_node, reach)), None)
    if edge and not edge.reentry_allowed:
        return None
    return edge if best is None else best


def _edges_near(
    stations: StationMatch, point: Point, last_node: str, reach: float
) -> list[RouteEdge]:
    """The edges in the aisles on which an empty vehicle may be, the likeliest first."""
    near = []
    for edge in stations.graph.edges:
        if edge.unloaded and stations.in_storage.isdisjoint((edge.start, edge.end)):
            gap = _distance_to_line(point, stations.graph.line(edge))
            if gap <= reach:
                rank = (edge.start != last_node, round(gap, 3), edge.reentry_allowed)
                near.append((rank, edge))
    return [edge for _, edge in sorted(near, key=lambda pair: pair[0])]


def _distance_to_line(point: Point, line: list[Point]) -> float:
    here, gaps = complex(*point), []
    for start, end in pairwise(complex(*corner) for corner in line):
        share = min(max(((here - start) / (end - start)).real, 0), 1) if end != start else 0
        gaps.append(abs(start + share * (end - start) - here))
    return min(gaps)
