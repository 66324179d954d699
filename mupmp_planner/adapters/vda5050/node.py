"""Serves `execute_moves` for each VDA 5050 vehicle, and publishes their state as fleet status."""

from __future__ import annotations

import re
import sys
import time
from dataclasses import replace
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from mupmp_planner import msg

from ...dispatch.inputs import FleetStatus, Robot, RobotState
from ...formats import read_layout
from ...ros import topics
from ...ros.conversions import inputs
from ...ros.forklift_server import ForkliftServer
from ...ros.parameters import declare, declare_settings
from ...ros.running import run_node
from ...warehouse import InputError
from .broker import Connection
from .forklift import Vda5050Forklift
from .orders_waiting import OrdersWaiting
from .parameters import declare_broker, declare_vehicles
from .settings import Settings
from .traffic import Traffic
from .vehicle import Vehicle

_PER_VEHICLE = (
    *("rear_forks", "scanned_ids", "topic_version"),
    *("dialect", "horizon", "check_factsheet"),
)
_LOOK, _HEARTBEAT = 0.1, 1.0  # seconds between two looks at the vehicles, and two equal reports


class Vda5050Adapter(Node):
    def __init__(self) -> None:
        super().__init__("vda5050")
        path = declare(self, "scenario", "", "The planner's file with the layout")
        addresses, broker = declare_vehicles(self), declare_broker(self)
        settings = declare_settings(self, Settings)
        if not path:
            raise InputError("parameter scenario: name the file that the planner has")
        layout = read_layout(path)
        self._orders = OrdersWaiting(self)
        self._connection = Connection(broker, self.get_logger())
        self._vehicles = {
            name: Vehicle(self._connection, address, layout, self._own_settings(name, settings))
            for name, address in addresses.items()
        }
        self._traffic = Traffic(self._vehicles, self.get_logger())
        self._servers = {
            name: ForkliftServer(
                self,
                Vda5050Forklift(self._traffic, name),
                f"{name}/execute_moves",
                refusal=vehicle.unfit,
            )
            for name, vehicle in self._vehicles.items()
        }
        self._simulated = all(x.interface == topics.SIMULATION for x in addresses.values())
        self._geometry_fault = "" if self._simulated else layout.geometry_fault
        if self._geometry_fault:
            self.get_logger().error(f"{path}: no vehicle is offered: {self._geometry_fault}")
        if len(layout.parking) < len(addresses):
            self.get_logger().warning(
                f"{path} lists {len(layout.parking)} parking places for {len(addresses)} vehicles; "
                "one that finds none stays in front of its last lane, and gives way from there"
            )
        self._explained: dict[str, str] = {}
        self._told: tuple[int, bool, list[RobotState]] | None = None
        self._told_at = 0.0
        self._fleet = self.create_publisher(msg.FleetStatus, topics.FLEET_STATUS, topics.LATCHED)
        self.create_timer(_LOOK, self._report, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._connection.open()

    def wind_down(self) -> bool:
        """A move that outlasts this is not canceled: a loaded vehicle has the whole order."""
        return all([server.wind_down() for server in self._servers.values()])  # noqa: C419

    def destroy_node(self) -> None:
        self._connection.close()
        super().destroy_node()

    def _own_settings(self, name: str, settings: Settings) -> Settings:
        own: dict[str, Any] = {
            key: declare(self, f"{name}.{key}", getattr(settings, key), f"{key}, for this vehicle")
            for key in _PER_VEHICLE
        }
        return replace(settings, **own)

    def _report(self) -> None:
        self._traffic.step()
        robots = tuple(map(self._robot, self._vehicles))
        unknown = self._orders.unknown()
        self._explain(
            "sorting", f"waits: {unknown}" if unknown else "may begin when no order waits"
        )
        news = (self._orders.count, bool(unknown), [robot.state for robot in robots])
        if news != self._told or time.monotonic() - self._told_at >= _HEARTBEAT:
            self._told, self._told_at = news, time.monotonic()
            now = self.get_clock().now().nanoseconds / 1e9
            status = FleetStatus(
                robots,
                self._orders.count,
                stamp=now,
                orders_unknown=bool(unknown),
                simulated=self._simulated,
            )
            self._fleet.publish(inputs.fleet_to_msg(status))

    def _robot(self, name: str) -> Robot:
        vehicle = self._vehicles[name]
        with vehicle.changed:
            if self._servers[name].busy:
                self._servers[name].pulse(self._traffic.waiting(name))
                state = RobotState.SORTING
            elif vehicle.working:
                self._explain(name, "drives an order that is not this node's")
                state = RobotState.BUSY
            else:
                unfit = "has no stated geometry" if self._geometry_fault else vehicle.unfit()
                state = RobotState.UNAVAILABLE if unfit else RobotState.FREE
                self._explain(name, f"is not offered: it {unfit}" if unfit else "is offered")
            here = vehicle.last_pose if vehicle.state else None
        return Robot(name, state, here[:2] if here else None)

    def _explain(self, name: str, text: str) -> None:
        gist = re.sub(r"[\d.]+", "", text)  # a battery that runs down is no news
        if self._explained.get(name) != gist:
            self._explained[name] = gist
            self.get_logger().info(f"{name} {text}")


def main() -> int:
    return run_node(Vda5050Adapter)


if __name__ == "__main__":
    sys.exit(main())
