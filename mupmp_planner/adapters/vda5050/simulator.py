"""Simulated VDA 5050 vehicles on a broker, and the stock that they handle as ROS topics."""

from __future__ import annotations

import sys
from dataclasses import replace
from functools import partial

from rclpy.node import Node
from std_msgs.msg import UInt32

from ...formats import read_warehouse
from ...ros.parameters import declare
from ...ros.running import run_node
from ...ros.site_topics import SiteTopics
from ...ros.topics import ORDERS_WAITING, SIMULATION
from ...warehouse import InputError, Timing
from .library import LIBRARY_VERSION, LibraryVehicles
from .messages import VERSION, parse_version
from .node import declare_broker, declare_vehicles
from .settings import Settings
from .simulated_vehicle import SimulatedStock, SimulatedVehicle, start_poses

_POLL_PERIOD = 0.1  # seconds between two checks of the stock


class VehicleSimulator(Node):
    """The node `vda5050_vehicle`. Raises InputError for a bad parameter."""

    def __init__(self) -> None:
        super().__init__("vda5050_vehicle", namespace=SIMULATION)
        path = declare(self, "scenario", "", "The file with the layout and the first stock")
        addresses, broker = declare_vehicles(self, SIMULATION), declare_broker(self)
        speed = declare(self, "speed", Timing.speed, "Metres a second", minimum=0.001)
        handling = declare(self, "handling", 2.0, "Seconds for a pick or a drop", minimum=0)
        stand_off = declare(self, "stand_off", Settings.stand_off, "As the adapter's", minimum=0)
        map_id = declare(self, "map_id", Settings.map_id, "As the adapter's")
        rear_forks = declare(self, "rear_forks", Settings.rear_forks, "As the adapter's")
        library = declare(self, "library", False, "Run vda-5050-lib's vehicles in place of ours")
        default_version = LIBRARY_VERSION if library else VERSION
        version = declare(
            self, "version", default_version, "The version of VDA 5050 that they speak"
        )
        speedup = declare(self, "speedup", 1.0, "Simulated seconds per second", minimum=0.01)
        level = f"v{parse_version(version)[0]}"
        if not path:
            raise InputError("parameter scenario: name a scenario file")
        scenario = read_warehouse(path)
        layout = scenario.layout
        if not layout.corridors:
            raise InputError(f"{path}: no aisle leads to storage")
        map_id, log = Settings(map_id).map_of(layout), self.get_logger()
        poses = start_poses(layout, len(addresses))
        starts = {
            name: (replace(addresses[name], topic_version=level), pose)
            for name, pose in zip(addresses, poses, strict=True)
        }

        self._stock = SimulatedStock(
            scenario, 0.0 if library else handling / speedup, stand_off, rear_forks
        )
        self._topics = SiteTopics(self)
        self._topics.publish_demand(scenario.loads, scenario.orders, self._now())
        self._orders_waiting = self.create_publisher(UInt32, ORDERS_WAITING, 1)
        self.create_timer(_POLL_PERIOD, self._report)
        self._vehicles: list[SimulatedVehicle] = []
        self._library: LibraryVehicles | None = None
        if library:
            self._library = LibraryVehicles(
                broker,
                starts,
                self._stock,
                log,
                speed=speed,
                speedup=speedup,
                map_id=map_id,
                version=version,
            )
        else:
            for name, start in starts.items():
                forks = partial(self._stock.handle, name)
                self._vehicles.append(
                    SimulatedVehicle(broker, *start, forks, log, speed * speedup, map_id, version)
                )

    def destroy_node(self) -> None:
        """Take the vehicles off line, and leave ROS."""
        for vehicle in self._vehicles:
            vehicle.close()
        if self._library:
            self._library.close()
        super().destroy_node()

    def _now(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _report(self) -> None:
        if self._library and not self._library.running:
            self.get_logger().fatal("the vehicles of vda-5050-lib have ended")
            raise SystemExit(1)
        now = self._now()
        _, loads = self._stock.snapshot()
        self._topics.publish_stock(loads, now)
        if self._topics.changes.is_due(ORDERS_WAITING, 0, now):
            self._orders_waiting.publish(UInt32(data=0))


def main() -> int:
    """Run the node, and return the exit status."""
    return run_node(VehicleSimulator)


if __name__ == "__main__":
    sys.exit(main())
