"""A warehouse in Gazebo as a ROS node: its stock, its forklifts and its clock."""

from __future__ import annotations

import json
import queue
import secrets
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from ...dispatch.inputs import FleetStatus, Robot, RobotState
from ...dispatch.reservations import Reservation
from ...formats import read_warehouse
from ...ros.conversions import inputs
from ...ros.forklift_server import ForkliftServer
from ...ros.parameters import declare
from ...ros.running import run_node, steady_timer
from ...ros.site_topics import SiteTopics
from ...ros.topics import SIMULATION
from ...sim.tasks import RelocationTasks
from ...warehouse import Floor, InputError, Timing
from ...workers import end_with_parent
from .forklift import TICK
from .installation import BRIDGE, Installation, Program, find
from .models import Placement
from .world import MAX_RATE, WORLD, Scene, StepCommands, world_sdf

_TIMEOUT = 300.0  # seconds for the world to load, or to take a step
_POLL_PERIOD = 0.1  # seconds between two checks of the simulation and the site's own work


class GazeboError(RuntimeError):
    """Gazebo has ended or does not answer."""


class Reading(NamedTuple):
    """The state of the world after a step."""

    nanoseconds: int  # of simulated time
    moved: dict[str, Placement]  # since the last reading


class Simulation:
    """Runs the world `sdf` in the Gazebo of `installation`, with its window if `gui`.

    The world is paused, and moves only in `step`. So a controller that is held up on a busy
    machine slows the world, but never misses a brake.
    Create it in the main thread: its processes end with the thread that started them.
    """

    def __init__(self, installation: Installation, sdf: str, *, gui: bool = False) -> None:
        # Never the environment's GZ_PARTITION: a site may bridge that one to its ROS topics.
        self.partition = f"mupmp_{secrets.token_hex(4)}"
        self._folder = tempfile.TemporaryDirectory(prefix="mupmp_gazebo_")
        self._children: list[subprocess.Popen[str]] = []
        self._lines: queue.Queue[str] = queue.Queue()
        world = Path(self._folder.name) / f"{WORLD}.sdf"
        world.write_text(sdf, encoding="utf-8")
        gz, python, pipe = installation.gz, installation.python, subprocess.PIPE
        server = self._start(gz, "sim", "-s", "--headless-rendering", str(world))
        listener = self._start(python, str(BRIDGE), "listen", WORLD, stdout=pipe)
        self._commander = self._start(python, str(BRIDGE), "command", WORLD, stdin=pipe)
        self._essential = {"server": server, "listener": listener, "commander": self._commander}
        if gui:
            self._start(gz, "sim", "-g")
        threading.Thread(target=self._relay, args=(listener.stdout,), daemon=True).start()

    def read(self) -> Reading:
        """Wait for the world's first state, and later for each step's. Raises GazeboError."""
        deadline = time.monotonic() + _TIMEOUT
        while time.monotonic() < deadline:
            try:
                state = json.loads(self._lines.get(timeout=0.2))
            except queue.Empty:
                for name, process in self._essential.items():
                    if (status := process.poll()) is not None:
                        raise GazeboError(f"Gazebo's {name} ended with status {status}") from None
            else:
                moved = {name: Placement(*pose) for name, pose in state["poses"].items()}
                return Reading(state["nanoseconds"], moved)
        raise GazeboError(f"Gazebo has reported no poses for {_TIMEOUT:g} s")

    def step(self, commands: StepCommands) -> None:
        """Apply `commands`, and let the world take one step. Raises GazeboError."""
        assert self._commander.stdin
        try:
            print(json.dumps(commands._asdict()), file=self._commander.stdin, flush=True)
        except BrokenPipeError:
            raise GazeboError("Gazebo's commander has ended") from None

    def close(self) -> None:
        """Kill Gazebo's processes: they hold nothing to save, and the server may ignore SIGINT."""
        for child in self._children:
            child.kill()
        for child in self._children:
            child.wait()
        self._folder.cleanup()

    def _start(self, program: Program, *arguments: str, **pipes: Any) -> subprocess.Popen[str]:
        child = subprocess.Popen(
            [program.path, *arguments],
            env={"GZ_IP": "127.0.0.1", **program.environment, "GZ_PARTITION": self.partition},
            text=True,
            start_new_session=True,  # Ctrl-C is for the node, which then ends these in turn
            preexec_fn=end_with_parent,
            **{"stdin": subprocess.DEVNULL, **pipes},
        )
        self._children.append(child)
        return child

    def _relay(self, lines: Any) -> None:
        with lines:
            for line in lines:
                if line.startswith("{"):  # Gazebo's libraries print their warnings here too
                    self._lines.put(line)


class GazeboWarehouse(Node):
    """The node `gazebo_warehouse`. Raises InputError for a bad parameter, or without Gazebo.

    It starts Gazebo, and steps it in a thread while the executor serves the actions.
    """

    def __init__(self) -> None:
        super().__init__("gazebo_warehouse", namespace=SIMULATION)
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
        interval = declare(
            self,
            "work_interval",
            0.0,
            "Simulated seconds between two tasks of the site's own; 0: none",
            minimum=0,
        )
        if not path:
            raise InputError("parameter scenario: name a scenario file")
        self._scene = Scene(read_warehouse(path), count, timing)
        sdf = world_sdf(self._scene, _make_folder(frames) if frames else None)
        self._simulation = Simulation(find(), sdf, gui=gui)
        self.get_logger().info(f"starting Gazebo with GZ_PARTITION={self._simulation.partition}")

        self._clock_publisher = self.create_publisher(Clock, "clock", 1)
        self._topics, forklifts = SiteTopics(self), self._scene.forklifts
        self._servers = {
            name: ForkliftServer(
                self, forklift, f"{name}/execute_moves", refusal=partial(self._at_work, name)
            )
            for name, forklift in forklifts.items()
        }
        self._work: RelocationTasks | None = None
        if interval:
            self._work = RelocationTasks(
                self._scene.scenario.layout,
                forklifts,
                lambda: Floor(self._scene.stock.warehouse),
                lambda name: self._robot(name).state is RobotState.FREE,
                interval,
            )
        self._reservations: list[Reservation] = []
        self._now: float | None = None  # simulated seconds, as of the last report
        self._closing = self._failed = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        steady_timer(self, _POLL_PERIOD, self._poll)

    def wind_down(self) -> bool:
        """Stop the world, and return whether every move has ended."""
        self._closing = True
        return all([server.wind_down() for server in self._servers.values()])  # noqa: C419

    def destroy_node(self) -> None:
        """End Gazebo, and leave ROS."""
        self._closing = True
        self._simulation.close()
        self._thread.join()
        super().destroy_node()

    def _poll(self) -> None:
        if self._failed and self.wind_down():
            raise SystemExit(1)
        # On the executor's thread, so that no forklift gets a task and a goal at once.
        if self._work and self._now is not None and not self._closing:
            at_work = set(filter(self._at_work, self._servers))
            self._work.advance(self._now, self._topics.granted)
            self._reservations = self._work.reservations()
            for name in sorted(set(filter(self._at_work, self._servers)) - at_work):
                self.get_logger().info(f"{name} takes a task of the site's own")

    def _at_work(self, name: str) -> str | None:
        return "at other work" if self._work and self._work.is_busy(name) else None

    def _run(self) -> None:
        reason = "shutting down"
        try:
            scenario = self._scene.scenario
            self._topics.publish_demand(scenario.loads, scenario.orders, 0.0)
            due = time.monotonic()
            while not self._closing:
                reading = self._simulation.read()
                self._simulation.step(self._scene.tick(reading.moved))
                self._report(reading.nanoseconds / 1e9)
                # With nothing to drive, hurrying would only take the processor from the planner.
                parked = all(forklift.parked for forklift in self._scene.forklifts.values())
                rate = min(self._rate, 1.0) if parked else self._rate
                now = time.monotonic()
                due = max(due + TICK / rate, now)
                time.sleep(due - now)
        except Exception as error:  # even a bug must fail the forklifts' goals
            if not self._closing:
                reason, self._failed = str(error), True
                expected = isinstance(error, GazeboError)
                self.get_logger().fatal(reason if expected else traceback.format_exc())
        for forklift in self._scene.forklifts.values():
            forklift.halt(reason)

    def _report(self, now: float) -> None:
        self._clock_publisher.publish(Clock(clock=inputs.time_to_msg(now)))
        self._now = now
        for server in self._servers.values():
            server.pulse()
        self._topics.publish_reservations(self._reservations, now)
        self._topics.publish_stock(self._scene.stock.warehouse.loads, now)
        robots = tuple(map(self._robot, self._servers))
        waiting = self._work.waiting if self._work else 0
        self._topics.publish_fleet(FleetStatus(robots, waiting, stamp=now, simulated=True))

    def _robot(self, name: str) -> Robot:
        forklift = self._scene.forklifts[name]
        if self._servers[name].busy:
            state = RobotState.SORTING
        elif self._at_work(name):
            state = RobotState.BUSY
        else:
            state = RobotState.UNAVAILABLE if forklift.load is not None else RobotState.FREE
        return Robot(name, state, forklift.controller.pose[:2])


def _make_folder(path: str) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"parameter frames: cannot make {path}: {error.strerror}") from None
    return Path(path)


def main() -> int:
    """Run the node, and return the exit status."""
    return run_node(GazeboWarehouse)


if __name__ == "__main__":
    sys.exit(main())
