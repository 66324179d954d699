"""The simulated warehouse as a node: its topics, forklifts, work and faults."""

from __future__ import annotations

import sys
import threading
import time
from dataclasses import dataclass
from functools import partial

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from mupmp_planner.srv import InjectFault

from ..dispatch.settings import TimingSettings, setting
from ..formats import read_warehouse
from ..sim.forklift import FAULTS, FaultInjector, SimulatedForklift
from ..sim.tasks import OrderTasks
from ..sim.warehouse import SimulatedWarehouse
from ..warehouse import InputError
from .conversions import inputs
from .forklift_server import ForkliftServer
from .parameters import declare_settings
from .running import run_node, steady_timer
from .site_topics import SiteTopics
from .topics import SIMULATION, STOCK

_TICK = 0.04  # seconds
_REPEAT_PERIOD = 0.5  # seconds after which stock, reservations and fleet status are repeated
_fixed = partial(setting, read_only=True)


@dataclass(frozen=True)
class SimulatorSettings(TimingSettings):
    """The simulator's parameters."""

    scenario: str = _fixed("", "The file with the layout and the first stock.")
    robots: int = _fixed(2, "How many forklifts there are.", minimum=1)
    speedup: float = _fixed(20.0, "How many times faster than real ones they are.", minimum=0.001)
    busy_time: float = _fixed(3.0, "Seconds of each busy period; the first begins at start.")
    idle_time: float = _fixed(60.0, "Seconds of each idle period; 0 for one without end.")
    turnover: int = _fixed(4, "Loads that leave, and arrive, in each later busy period.")
    announce_window: bool = _fixed(False, "Publish the end of each idle period.")
    publish_clock: bool = _fixed(False, "Publish the topic clock, from 0, and stamp by it.")
    publish_stock: bool = _fixed(
        True, "False: a WMS has the stock and orders, and only robots move loads."
    )
    seed: int = _fixed(0, "For the turnover and the faults.")
    work_interval: float = _fixed(
        0.0, "A real forklift's seconds between two tasks of endless work; 0 for busy periods."
    )


class SimulatorNode(Node):
    """The node `warehouse_simulator`. Raises InputError for a bad parameter or scenario."""

    def __init__(self) -> None:
        super().__init__("warehouse_simulator", namespace=SIMULATION)
        self._settings = settings = declare_settings(self, SimulatorSettings)
        if not settings.scenario:
            raise InputError("parameter scenario: name a scenario file")
        if settings.work_interval and not settings.publish_stock:
            raise InputError("parameter work_interval: a WMS would not hear of that work")
        scenario = read_warehouse(settings.scenario)
        self._world = SimulatedWarehouse(scenario, settings.robots, settings.timing, settings.seed)
        self._topics = SiteTopics(self, _REPEAT_PERIOD)
        self._faults = FaultInjector(self._world, self._topics.session)
        self._lock = threading.Lock()
        interval, speedup = settings.work_interval, settings.speedup
        self._work = OrderTasks(self._world, interval / speedup, speedup) if interval else None
        self._ticks = self.create_publisher(Clock, "clock", 1) if settings.publish_clock else None
        self._servers = {name: self._serve(name) for name in self._world.vehicles}
        self.create_service(InjectFault, "warehouse_simulator/inject_fault", self._inject)
        self._started = time.monotonic()
        self._period, self._busy = 0, False
        self._demand_revision = 0  # the last that was published
        steady_timer(self, _TICK, self._tick)

    def wind_down(self) -> bool:
        """Have every forklift begin no further move. Return whether all have finished."""
        finished = [server.wind_down() for server in self._servers.values()]
        return all(finished)

    def _serve(self, name: str) -> ForkliftServer:
        def refusal() -> str | None:
            with self._lock:
                reason = "at other work" if self._world.vehicles[name].at_work else "injected"
                return reason if self._faults.rejects(name) else None

        rate = self._settings.speedup
        forklift = SimulatedForklift(name, self._world, self._faults, self._lock, rate)
        return ForkliftServer(self, forklift, f"{name}/execute_moves", refusal=refusal)

    def _inject(
        self, request: InjectFault.Request, response: InjectFault.Response
    ) -> InjectFault.Response:
        try:
            with self._lock:
                self._faults.inject(request.fault, request.robot, request.seconds, self._elapsed())
        except InputError as error:
            response.message = str(error)
        else:
            response.success, response.message = True, FAULTS[request.fault]
            self.get_logger().info(f"Injected: {response.message}")
        return response

    def _elapsed(self) -> float:
        return time.monotonic() - self._started

    def _tick(self) -> None:
        elapsed = self._elapsed()
        now = elapsed if self._ticks else self.get_clock().now().nanoseconds / 1e9
        if self._ticks:
            self._ticks.publish(Clock(clock=inputs.time_to_msg(now)))
        with self._lock:
            self._faults.expire(elapsed)
            self._update_servers()
            if self._work:
                self._work.advance(now, self._topics.granted)
                self._publish(now, idle_left=None)
            else:
                self._publish(now, self._advance_periods(elapsed))

    def _publish(self, now: float, idle_left: float | None) -> None:
        world, work = self._world, self._work
        if self._settings.publish_stock:
            self._publish_stock(now)
        self._topics.publish_reservations(work.reservations() if work else [], now)
        idle_until = round(now + idle_left) if idle_left else None
        waiting = work.waiting + int(self._faults.is_active("order")) if work else 0
        self._topics.publish_fleet(world.status(self._busy, idle_until, now, waiting))

    def _publish_stock(self, now: float) -> None:
        world = self._world
        if self._demand_revision != world.demand_revision:
            self._demand_revision = world.demand_revision
            self._topics.publish_demand(world.loads(), world.orders, now)
        stock_is_due = self._topics.changes.is_due(STOCK, world.revision, now)
        if stock_is_due and (snapshot := self._faults.occupancy(now)):
            self._topics.publish_snapshot(snapshot)

    def _update_servers(self) -> None:
        """Take the action server of a dead forklift away, and bring it back once that is over."""
        for name in self._world.vehicles:
            dead = self._faults.is_active("die", name)
            if dead and name in self._servers:
                self._servers.pop(name).destroy()
            elif not dead and name not in self._servers:
                self._servers[name] = self._serve(name)

    def _advance_periods(self, elapsed: float) -> float | None:
        """Alternate busy and idle periods. Return the seconds left of an announced idle one."""
        settings = self._settings
        length = settings.busy_time + settings.idle_time if settings.idle_time else float("inf")
        period, within = divmod(elapsed, length)
        if period > self._period and settings.publish_stock:
            self._period = int(period)
            self._world.turn_over(settings.turnover)
        busy = within < settings.busy_time or self._faults.is_active("order")
        if busy != self._busy:
            self.get_logger().info("The fleet is busy" if busy else "The fleet is idle")
        self._busy = busy
        announced = settings.announce_window and settings.idle_time and not busy
        return length - within if announced else None


def main() -> int:
    """Run the node, and return the exit status."""
    return run_node(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
