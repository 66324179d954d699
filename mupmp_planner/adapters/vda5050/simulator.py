"""Simulated VDA 5050 vehicles on a broker, and the stock that they handle as ROS topics."""

from __future__ import annotations

import sys
import uuid
from functools import partial

from rclpy.node import Node

from mupmp_planner import msg

from ...fleet.inputs import Priorities, Snapshot
from ...formats import read_warehouse
from ...ros.conversions import inputs
from ...ros.parameters import declare
from ...ros.running import run_node
from ...warehouse import InputError, Timing
from .parameters import declare_broker, declare_vehicles
from .settings import Settings
from .simulated_stock import SimulatedStock
from .simulated_vehicle import SimulatedVehicle

_LOOK, _HEARTBEAT = 0.1, 1.0  # seconds between two looks at the stock, and two equal reports


class VehicleSimulator(Node):
    def __init__(self) -> None:
        super().__init__("vda5050_vehicle")
        path = declare(self, "scenario", "", "The file with the layout and the first stock")
        addresses, broker = declare_vehicles(self), declare_broker(self)
        speed = declare(self, "speed", Timing.speed, "Metres a second", minimum=0.001)
        handling = declare(self, "handling", 2.0, "Seconds for a pick or a drop", minimum=0)
        stand_off = declare(self, "stand_off", Settings.stand_off, "As the adapter's", minimum=0)
        map_id = declare(self, "map_id", Settings.map_id, "As the adapter's")
        if not path:
            raise InputError("parameter scenario: name a scenario file")
        scenario = read_warehouse(path)
        layout, count = scenario.layout, len(addresses)
        if not (starts := sorted({point.cell for point in layout.corridors})):
            raise InputError(f"{path}: no aisle leads to storage")

        self._stock = SimulatedStock(scenario, handling, stand_off)
        self._session, self._revision, self._told_at = uuid.uuid4().hex, -1, 0.0
        self._occupancy = self.create_publisher(msg.Occupancy, inputs.OCCUPANCY, inputs.LATCHED)
        order = self.create_publisher(msg.Priorities, inputs.PRIORITIES, inputs.LATCHED)
        order.publish(inputs.priorities_to_msg(Priorities.of(scenario.loads)))
        self.create_timer(_LOOK, self._report)
        self._vehicles = [
            SimulatedVehicle(
                broker,
                address,
                layout.pose(starts[index * len(starts) // count]),
                partial(self._stock.handle, name),
                self.get_logger(),
                speed,
                map_id,
            )
            for index, (name, address) in enumerate(addresses.items())
        ]

    def destroy_node(self) -> None:
        for vehicle in self._vehicles:
            vehicle.close()
        super().destroy_node()

    def _report(self) -> None:
        now = self.get_clock().now().nanoseconds / 1e9
        revision, loads = self._stock.snapshot()
        if revision != self._revision or abs(now - self._told_at) >= _HEARTBEAT:
            self._revision, self._told_at = revision, now
            snapshot = Snapshot.of(loads, revision, self._session, now)
            self._occupancy.publish(inputs.occupancy_to_msg(snapshot))


def main() -> int:
    return run_node(VehicleSimulator)


if __name__ == "__main__":
    sys.exit(main())
