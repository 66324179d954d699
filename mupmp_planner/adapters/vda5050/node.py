"""Serves `execute_moves` for each VDA 5050 vehicle, and publishes their state as fleet status."""

from __future__ import annotations

import re
import sys
import time
from dataclasses import replace
from typing import Any

from rclpy.node import Node
from std_msgs.msg import UInt32

from mupmp_planner import msg

from ...dispatch.inputs import FleetStatus, Robot, RobotState, staleness
from ...formats import read_layout
from ...ros import topics
from ...ros.conversions import inputs
from ...ros.forklift_server import ForkliftServer
from ...ros.parameters import declare, declare_settings
from ...ros.running import run_node, steady_timer
from ...ros.topics import ORDERS_WAITING, AdaptiveSubscription
from ...warehouse import InputError
from .broker import Broker, Connection, Credentials
from .forklift import Vda5050Forklift
from .messages import Address, read_addresses
from .settings import Settings
from .traffic import Traffic
from .vehicle import Vehicle

_PER_VEHICLE = "rear_forks", "scanned_ids", "topic_version", "dialect", "horizon", "check_factsheet"
_CONTROL_PERIOD = 0.1  # seconds between two cycles of traffic control
_HEARTBEAT = 1.0  # seconds between two equal reports


class _OrdersWaiting:
    """The site's number of waiting orders, if it is fresh. It declares its parameters on `node`."""

    def __init__(self, node: Node) -> None:
        self.count = 0  # the last number received
        self._node = node
        self._required = declare(node, "orders_feed", True, f"The site publishes {ORDERS_WAITING}")
        self._timeout = declare(
            node,
            "orders_timeout",
            10.0,
            "Seconds after which the waiting orders are stale; 0 if published only on change",
            minimum=0,
        )
        self._received_at: float | None = None  # monotonic time; the message has no stamp
        self._subscription = AdaptiveSubscription(node, UInt32, ORDERS_WAITING, self._on_count)

    def stale_reason(self) -> str | None:
        """Return why `count` cannot be trusted, or None. Call it often, to follow publishers."""
        self._subscription.adapt()
        if not self._required:
            return None
        if reason := staleness(ORDERS_WAITING, self._received_at, time.monotonic(), self._timeout):
            return reason
        publishers = self._node.count_publishers(self._node.resolve_topic_name(ORDERS_WAITING))
        return None if self._timeout or publishers else f"{ORDERS_WAITING} has no publisher"

    def _on_count(self, message: UInt32) -> None:
        # The first message from a latching publisher may be of any age.
        age = self._subscription.latched_age if self._received_at is None else 0.0
        self.count, self._received_at = message.data, time.monotonic() - age


def declare_broker(node: Node) -> Broker:
    """Declare the broker's parameters on `node`, and return the broker."""
    # Anyone on the ROS network can read a parameter, so no secret is one.
    secrets = declare(node, "credentials_file", "", "A file of MUPMP_MQTT_...=value lines")
    return Broker(
        declare(node, "host", Broker.host, "The MQTT broker's name or address"),
        declare(node, "port", Broker.port, "Its port; 0: 1883, or 8883 with TLS"),
        declare(node, "tls", Broker.tls, "Use TLS even without a CA file or client certificate"),
        Credentials.load(secrets),
        declare(node, "allow_insecure", False, "Do without TLS although the host is not loopback"),
    )


def declare_vehicles(node: Node, interface: str = Address.interface) -> dict[str, Address]:
    """Declare the vehicles on `node`, with `interface` as the default; return their addresses."""
    return read_addresses(
        declare(node, "vehicles", list[str](), "Each vehicle as NAME=MANUFACTURER/SERIAL"),
        declare(node, "interface", interface, "The first level of every MQTT topic"),
    )


class Vda5050Adapter(Node):
    """The node `vda5050`. Raises InputError for a bad parameter."""

    def __init__(self) -> None:
        super().__init__("vda5050")
        path = declare(self, "scenario", "", "The planner's file with the layout")
        addresses, broker = declare_vehicles(self), declare_broker(self)
        settings = declare_settings(self, Settings)
        if not path:
            raise InputError("parameter scenario: name the file that the planner has")
        layout = read_layout(path)
        self._orders = _OrdersWaiting(self)
        self._connection = Connection(broker, self.get_logger())
        self._vehicles = {
            name: Vehicle(self._connection, address, layout, self._vehicle_settings(name, settings))
            for name, address in addresses.items()
        }
        self._traffic = Traffic(self._vehicles, self.get_logger())
        self._servers = {
            name: ForkliftServer(
                self,
                Vda5050Forklift(self._traffic, name),
                f"{name}/execute_moves",
                refusal=vehicle.unavailable_reason,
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
        self._logged: dict[str, str] = {}
        self._changes = topics.ChangeFilter(_HEARTBEAT)
        self._fleet = self.create_publisher(msg.FleetStatus, topics.FLEET_STATUS, topics.LATCHED)
        steady_timer(self, _CONTROL_PERIOD, self._step)
        self._connection.open()

    def wind_down(self) -> bool:
        """Begin no further move, and return whether all have ended.

        A move that outlasts the node is not canceled: a loaded vehicle has the whole order.
        """
        return all([server.wind_down() for server in self._servers.values()])  # noqa: C419

    def destroy_node(self) -> None:
        """Leave the broker, and then ROS."""
        self._connection.close()
        super().destroy_node()

    def _vehicle_settings(self, name: str, settings: Settings) -> Settings:
        own: dict[str, Any] = {
            key: declare(self, f"{name}.{key}", getattr(settings, key), f"{key}, for this vehicle")
            for key in _PER_VEHICLE
        }
        return replace(settings, **own)

    def _step(self) -> None:
        self._traffic.step()
        robots = tuple(map(self._robot, self._vehicles))
        unknown = self._orders.stale_reason()
        self._log_change(
            "sorting", f"waits: {unknown}" if unknown else "may begin when no order waits"
        )
        summary = (self._orders.count, bool(unknown), [robot.state for robot in robots])
        if self._changes.is_due(topics.FLEET_STATUS, summary, time.monotonic()):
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
                self._servers[name].pulse(self._traffic.waiting_reason(name))
                state = RobotState.SORTING
            elif vehicle.has_foreign_order:
                self._log_change(name, "drives an order that is not this node's")
                state = RobotState.BUSY
            else:
                reason = vehicle.unavailable_reason()
                if self._geometry_fault:
                    reason = "has no stated geometry"
                state = RobotState.UNAVAILABLE if reason else RobotState.FREE
                self._log_change(name, f"is not offered: it {reason}" if reason else "is offered")
            here = vehicle.last_pose if vehicle.state else None
        return Robot(name, state, here[:2] if here else None)

    def _log_change(self, name: str, text: str) -> None:
        gist = re.sub(r"[\d.]+", "", text)  # so a battery that runs down is logged once
        if self._logged.get(name) != gist:
            self._logged[name] = gist
            self.get_logger().info(f"{name} {text}")


def main() -> int:
    """Run the node, and return the exit status."""
    return run_node(Vda5050Adapter)


if __name__ == "__main__":
    sys.exit(main())
