"""Serves `execute_moves` for each VDA 5050 vehicle, and publishes their state as fleet status."""

from __future__ import annotations

import re
import sys
import time
from dataclasses import replace
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import UInt32

from mupmp_planner import msg

from ...fleet.inputs import FleetStatus, Robot, RobotState
from ...formats import read_layout
from ...ros import topics
from ...ros.conversions import inputs
from ...ros.forklift_server import ForkliftServer
from ...ros.parameters import declare, declare_settings
from ...ros.running import run_node
from ...warehouse import InputError
from .broker import Connection
from .forklift import Vda5050Forklift
from .parameters import declare_broker, declare_vehicles
from .parking import Parking
from .settings import Settings
from .vehicle import Vehicle

ORDERS_WAITING = "fleet/orders_waiting"
_PER_VEHICLE = ("rear_forks", "scanned_ids", "topic_version")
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
        self._connection = Connection(broker, self.get_logger())
        self._vehicles = {
            name: Vehicle(self._connection, address, layout, self._own_settings(name, settings))
            for name, address in addresses.items()
        }
        self._servers = {
            name: ForkliftServer(
                self, Vda5050Forklift(vehicle), f"{name}/execute_moves", refusal=vehicle.unfit
            )
            for name, vehicle in self._vehicles.items()
        }
        for name, vehicle in self._vehicles.items():
            vehicle.on_heard = self._servers[name].pulse
        self._parking = Parking(self._vehicles, self.get_logger())
        if len(layout.parking) < len(addresses):
            self.get_logger().warning(
                f"{path} lists {len(layout.parking)} parking places for {len(addresses)} vehicles; "
                "one that finds none stays in front of its last lane"
            )
        self._orders_waiting = 0
        self._explained: dict[str, str] = {}
        self._told: tuple[int, list[RobotState]] | None = None
        self._told_at = 0.0
        self._fleet = self.create_publisher(msg.FleetStatus, topics.FLEET_STATUS, topics.LATCHED)
        self.create_subscription(UInt32, ORDERS_WAITING, self._on_orders_waiting, 1)
        self.create_timer(_LOOK, self._report, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._connection.open()

    def wind_down(self) -> bool:
        """A move that outlasts this is not canceled: its vehicle has the whole order."""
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

    def _on_orders_waiting(self, count: UInt32) -> None:
        self._orders_waiting = count.data

    def _report(self) -> None:
        self._parking.send_idle(name for name, server in self._servers.items() if not server.busy)
        robots = tuple(map(self._robot, self._vehicles))
        news = (self._orders_waiting, [robot.state for robot in robots])
        if news != self._told or time.monotonic() - self._told_at >= _HEARTBEAT:
            self._told, self._told_at = news, time.monotonic()
            now = self.get_clock().now().nanoseconds / 1e9
            status = FleetStatus(robots, self._orders_waiting, stamp=now)
            self._fleet.publish(inputs.fleet_to_msg(status))

    def _robot(self, name: str) -> Robot:
        vehicle = self._vehicles[name]
        with vehicle.changed:
            if self._servers[name].busy or vehicle.sorting:
                state = RobotState.SORTING
            elif vehicle.working:
                state = RobotState.BUSY
            else:
                unfit = vehicle.unfit()
                state = RobotState.UNAVAILABLE if unfit else RobotState.FREE
                self._explain(name, f"is not offered: it {unfit}" if unfit else "is offered")
            last = vehicle.state
        here = (
            last.pose if last and last.map_id == vehicle.settings.map_of(vehicle.layout) else None
        )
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
