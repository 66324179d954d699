"""Orders: a move, into the source's lane and then into the target's, or a drive to a place."""

from __future__ import annotations

import math
import uuid
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from ...fleet.forklift import ErrorCode, ForkliftError, Job, LoadPlace
from ...warehouse import Cell, Layout, Pose
from .course import SHORTEST_EDGE, Course, FixedCourse, GridCourse, Visit
from .messages import Json
from .settings import Settings

ORDER_PREFIX = "mupmp-"
_SAME_PLACE = 0.01  # metres


@dataclass(frozen=True)
class Order:
    """A whole route. Its nodes are counted from 0, so an index is half of a sequence id."""

    body: Json  # with every node released
    points: tuple[tuple[float, float], ...]  # of the nodes
    visits: tuple[Visit, ...] = ()  # the pick's and the drop's, if it is a move

    @property
    def id(self) -> str:
        return str(self.body["orderId"])

    @property
    def last(self) -> int:
        return len(self.points) - 1

    @cached_property
    def actions(self) -> dict[str, tuple[str, int]]:
        """By id, in the order of driving: the type, and the sequence id of its node or edge."""
        parts = sorted(self.body["nodes"] + self.body["edges"], key=lambda x: x["sequenceId"])
        return {
            action["actionId"]: (action["actionType"], part["sequenceId"])
            for part in parts
            for action in part["actions"]
        }

    @property
    def last_stop(self) -> int:
        """The last node at which a vehicle may wait for others: it is empty, and in an aisle."""
        if not self.visits:
            return self.last
        return min(self.visits[0].arrival // 2, self.visits[0].inside // 2 - 1)

    def part(self, update_id: int, first: int, base: int, end: int) -> Json:
        """The message with the nodes from `first` to `end`, released up to `base`."""

        def marked(parts: list[Json]) -> list[Json]:
            return [part | {"released": part["sequenceId"] <= 2 * base} for part in parts]

        return self.body | {
            "orderUpdateId": update_id,
            "nodes": marked(self.body["nodes"][first : end + 1]),
            "edges": marked(self.body["edges"][first:end]),
        }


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
    return _order(course, start, *visits)


def parking_order(
    layout: Layout, settings: Settings, place: Cell, start: Pose, last_node: str
) -> Order:
    course = _course(layout, settings, start, last_node)
    course.park(place)
    return _order(course, start)


def _course(layout: Layout, settings: Settings, start: Pose, last_node: str) -> Course:
    order_id = f"{ORDER_PREFIX}{uuid.uuid4().hex[:20]}"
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


def _order(course: Course, start: Pose, *visits: Visit) -> Order:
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
    body = {"orderId": course.order_id, "orderUpdateId": 0, "nodes": nodes, "edges": edges}
    return Order(body, tuple(waypoint.pose[:2] for waypoint in waypoints), visits)
