"""The pallets that simulated vehicles handle, under the physical rules."""

from __future__ import annotations

import math
import threading
import time

from ...warehouse import Floor, Layout, Load, Pose, Position, RuleError, Side, Warehouse
from ...warehouse.network import Node, Place
from .messages import Json, number


def start_poses(layout: Layout, count: int) -> list[Pose]:
    """In the parking places, and for vehicles that have none, spread over the access points."""
    points = sorted(layout.corridors)
    places: list[Place] = [
        *layout.parking,
        *(points[n * len(points) // count] for n in range(count)),
    ]
    nodes: list[Node] = [layout.network.unloaded.node(place) for place in places[:count]]
    if graph := layout.routes:
        return [Pose(*graph.by_id[node].point) for node in nodes]
    return [layout.pose(node) for node in nodes]


class SimulatedStock:
    """Shared by all vehicles. A slot follows from where the forks are, not from the order's ids."""

    def __init__(
        self,
        scenario: Warehouse,
        handling: float = 0.0,
        stand_off: float = 0.0,
        rear_forks: bool = False,
    ) -> None:
        self._floor, self._handling, self._stand_off = Floor(scenario), handling, stand_off
        self._turn = math.pi * rear_forks
        self._lock = threading.Lock()
        self._carried: dict[str, Load] = {}  # by vehicle
        self._revision = 0

    def snapshot(self) -> tuple[int, tuple[Load, ...]]:
        """The number of changes so far, and the loads that stand in slots."""
        with self._lock:
            return self._revision, tuple(self._floor.loads.values())

    def handle(self, vehicle: str, kind: str, parameters: Json, pose: Pose) -> str:
        """Do a pick or a drop and return the load's id, or raise RuleError."""
        time.sleep(self._handling)
        position = self._position(pose._replace(yaw=pose.yaw + self._turn), parameters)
        with self._lock:
            load = self._carried.get(vehicle)
            if kind == "pick" and load is None:
                load = self._floor.pick(str(parameters.get("loadId")), position)
                self._carried[vehicle] = load
            elif kind == "drop" and load is not None:
                self._floor.drop(load, position)
                del self._carried[vehicle]
            else:
                raise RuleError(f"the forks are {'loaded' if load else 'empty'}")
            self._revision += 1
            return load.id

    def _position(self, forks: Pose, parameters: Json) -> Position:
        layout, height = self._floor.layout, number(parameters, "height", 0.0)
        x, y, yaw = forks.ahead(number(parameters, "depth", self._stand_off))
        cell = layout.cell_at(x, y)
        side = max(Side, key=lambda side: math.cos(layout.pose(cell, side).yaw - yaw))
        tiers = [Position(*cell, tier, side) for tier in range(layout.most_tiers + 1)]
        if layout.approach(tiers[0]) is None:
            return tiers[0]  # which the floor refuses
        return min(tiers, key=lambda position: abs(layout.fork_height(position) - height))
