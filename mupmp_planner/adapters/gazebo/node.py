"""A warehouse in Gazebo as a ROS node: its stock, its forklifts and its clock."""

from __future__ import annotations

import sys
import threading
import time
import traceback
import uuid
from pathlib import Path

from rclpy.clock import Clock as RosClock
from rclpy.clock import ClockType
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from mupmp_planner import msg

from ...fleet.inputs import FleetStatus, Priorities, Robot, RobotState, Snapshot
from ...formats import read_warehouse
from ...ros.conversions import inputs
from ...ros.forklift_server import ForkliftServer
from ...ros.parameters import declare
from ...ros.running import run_node
from ...warehouse import InputError, Timing, Warehouse
from .drive import TICK
from .installation import find
from .models import Models
from .simulation import GazeboError, Simulation
from .world import MAX_RATE, world_sdf

HEARTBEAT = 1.0  # simulated seconds between two reports when nothing changes


class GazeboWarehouse(Node):
    """Starts Gazebo, and steps it in a thread while the executor serves the actions."""

    def __init__(self) -> None:
        super().__init__("gazebo_warehouse")
        path = declare(self, "scenario", "", "The file with the layout and the first stock")
        count = declare(self, "forklifts", 2, "How many forklifts there are", minimum=1)
        gui = declare(self, "gui", False, "Open Gazebo's window")
        frames = declare(self, "frames", "", "A folder for a camera's pictures; empty: no camera")
        timing = Timing(
            declare(self, "speed", Timing.speed, "Top speed in aisles, in m/s"),
            declare(self, "lane_speed", Timing.lane_speed, "Top speed in lanes, in m/s"),
        )
        self._rate = declare(
            self,
            "real_time_factor",
            1.0,
            "The most simulated seconds per second",
            minimum=0.01,
            maximum=MAX_RATE,
        )
        if not path:
            raise InputError("parameter scenario: name a scenario file")
        self._models = Models(read_warehouse(path), count, timing)
        sdf = world_sdf(self._models, _folder(frames) if frames else None)
        self._simulation = Simulation(find(), sdf, gui=gui)
        self.get_logger().info(f"starting Gazebo with GZ_PARTITION={self._simulation.partition}")

        self._ticks = self.create_publisher(Clock, "/clock", 1)
        self._occupancy = self.create_publisher(msg.Occupancy, inputs.OCCUPANCY, inputs.LATCHED)
        self._order = self.create_publisher(msg.Priorities, inputs.PRIORITIES, inputs.LATCHED)
        self._fleet = self.create_publisher(msg.FleetStatus, inputs.FLEET_STATUS, inputs.LATCHED)
        self._servers = {
            name: ForkliftServer(self, truck, f"{name}/execute_moves")
            for name, truck in self._models.trucks.items()
        }
        self._session, self._revision = uuid.uuid4().hex, 0
        self._stock: Warehouse | None = None
        self._states: list[RobotState] = []
        self._reported = -HEARTBEAT
        self._closing = self._failed = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        self.create_timer(0.25, self._watch, clock=RosClock(clock_type=ClockType.STEADY_TIME))

    def wind_down(self) -> bool:
        self._closing = True
        return all([server.wind_down() for server in self._servers.values()])  # noqa: C419

    def destroy_node(self) -> None:
        self._closing = True
        self._simulation.close()
        self._thread.join()
        super().destroy_node()

    def _watch(self) -> None:
        if self._failed and self.wind_down():
            raise SystemExit(1)

    def _run(self) -> None:
        reason = "shutting down"
        try:
            self._order.publish(
                inputs.priorities_to_msg(Priorities.of(self._models.scenario.loads))
            )
            due = time.monotonic()
            while not self._closing:
                reading = self._simulation.read()
                self._simulation.step(self._models.tick(reading.moved))
                self._report(reading.nanoseconds / 1e9)
                # With nothing to drive, hurrying would only take the processor from the planner.
                parked = all(truck.parked for truck in self._models.trucks.values())
                rate = min(self._rate, 1.0) if parked else self._rate
                due = max(due + TICK / rate, now := time.monotonic())
                time.sleep(due - now)
        except Exception as error:  # the forklifts' clients must hear of it, even of a bug
            if not self._closing:
                reason, self._failed = str(error), True
                expected = isinstance(error, GazeboError)
                self.get_logger().fatal(reason if expected else traceback.format_exc())
        self._models.halt(reason)

    def _report(self, now: float) -> None:
        self._ticks.publish(Clock(clock=inputs.time_to_msg(now)))
        if heartbeat := now - self._reported >= HEARTBEAT:
            self._reported = now
        stock = self._models.stock.warehouse
        if heartbeat or stock is not self._stock:
            self._revision += stock is not self._stock
            self._stock = stock
            snapshot = Snapshot.of(stock.loads, self._revision, self._session, now)
            self._occupancy.publish(inputs.occupancy_to_msg(snapshot))
        robots = tuple(map(self._robot, self._servers))
        states = [robot.state for robot in robots]
        if heartbeat or states != self._states:
            self._states = states
            self._fleet.publish(inputs.fleet_to_msg(FleetStatus(robots, stamp=now)))

    def _robot(self, name: str) -> Robot:
        truck = self._models.trucks[name]
        if self._servers[name].busy:
            state = RobotState.SORTING
        else:
            state = RobotState.UNAVAILABLE if truck.load is not None else RobotState.FREE
        return Robot(name, state, truck.drive.pose[:2])


def _folder(path: str) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"parameter frames: cannot make {path}: {error.strerror}") from None
    return Path(path)


def main() -> int:
    return run_node(GazeboWarehouse)


if __name__ == "__main__":
    sys.exit(main())
