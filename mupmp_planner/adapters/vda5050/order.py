"""One move as one order: along the aisles, into the source's lane, and into the target's."""

from __future__ import annotations

import math
import uuid
from dataclasses import dataclass
from itertools import pairwise

from ...fleet.forklift import ErrorCode, ForkliftError, Job, LoadPlace
from ...warehouse import Cell, Layout, Pose
from .course import SHORTEST_EDGE, Course, FixedCourse, GridCourse, Visit
from .messages import Json, State
from .settings import Settings

_SAME_PLACE = 0.01  # metres


@dataclass(frozen=True)
class Order:
    body: Json
    pick: Visit
    drop: Visit

    @property
    def id(self) -> str:
        return str(self.body["orderId"])

    def reached(self, state: State, sequence: int) -> bool:
        """Whether a state that reports this order shows a node as traversed."""
        name, last = state.last_node
        # Until it has traversed the first node, a vehicle still names the last order's node.
        ours = any((n["nodeId"], n["sequenceId"]) == (name, last) for n in self.body["nodes"])
        return ours and last >= sequence and sequence not in state.nodes_ahead


def order_for(
    layout: Layout, settings: Settings, job: Job, start: Pose, last_node: str = ""
) -> Order:
    """Raises ForkliftError where the job does not fit the layout or no route leads there."""
    _check(layout, job)
    course = _course(layout, settings, start, last_node)
    about = {
        "stationType": settings.station_type,
        "loadType": settings.load_type,
        "loadId": job.load,
    }
    visits = [
        course.visit(stop, kind, about | {"height": round(stop.fork_height, 4)})
        for kind, stop in (("pick", job.source), ("drop", job.target))
    ]
    return Order(_body(course, start), *visits)


def parking_order(
    layout: Layout, settings: Settings, place: Cell, start: Pose, last_node: str
) -> Json:
    course = _course(layout, settings, start, last_node)
    course.park(place)
    return _body(course, start)


def _course(layout: Layout, settings: Settings, start: Pose, last_node: str) -> Course:
    order_id = f"mupmp-{uuid.uuid4().hex[:20]}"
    if layout.routes:
        return FixedCourse(layout, settings, order_id, start, last_node)
    return GridCourse(layout, settings, order_id, start)


def _check(layout: Layout, job: Job) -> None:
    """The route comes from this node's layout, so it must be the one that the planner has."""
    for stop in (job.source, job.target):
        if layout.approach(stop.position) is None:
            cause = "no access point leads there"
        elif math.dist(layout.pose(stop.position.cell)[:2], stop.slot_pose[:2]) > _SAME_PLACE:
            cause = "the goal has it at another pose"
        else:
            continue
        raise ForkliftError(
            ErrorCode.ILLEGAL_MOVE,
            f"{stop.position} does not fit the adapter's layout: {cause}",
            LoadPlace.AT_SOURCE,
        )


def _body(course: Course, start: Pose) -> Json:
    settings, waypoints = course.settings, course.waypoints
    nodes: list[Json] = [
        {
            "nodeId": waypoint.name,
            "sequenceId": 2 * index,
            "released": True,
            "nodePosition": {
                "x": round(waypoint.pose.x, 4),
                "y": round(waypoint.pose.y, 4),
                "theta": math.remainder(waypoint.pose.yaw, math.tau),
                "allowedDeviationTheta": settings.theta_deviation if waypoint.exact else math.pi,
                "mapId": settings.map_of(course.layout),
            },
            "actions": waypoint.actions,
        }
        for index, waypoint in enumerate(waypoints)
    ]
    gap = round(math.dist(start[:2], waypoints[0].pose[:2]) + SHORTEST_EDGE, 4)
    nodes[0]["nodePosition"]["allowedDeviationXY"] = max(settings.start_deviation, gap)
    edges = [
        {
            "sequenceId": 2 * index + 1,
            "released": True,
            "startNodeId": before.name,
            "endNodeId": after.name,
            "actions": [],
            **after.edge,
        }
        for index, (before, after) in enumerate(pairwise(waypoints))
    ]
    return {"orderId": course.order_id, "orderUpdateId": 0, "nodes": nodes, "edges": edges}
