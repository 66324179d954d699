"""A course for a vehicle that takes any node: from corner to corner along the map's aisles."""

from __future__ import annotations

import math

from ...fleet.forklift import Stop
from ...formats.lif.export import cell_id
from ...view.route import corners
from ...warehouse import Cell, Layout, Pose
from ...warehouse.network import Network
from .course import Course, Visit, Waypoint
from .settings import Settings
from .versions import Json

SHORTEST_EDGE = 0.1  # metres; a vehicle would only wriggle on a shorter one


class GridCourse(Course):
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
