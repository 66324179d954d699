"""`make demo`: the planner pre-marshals a simulated warehouse over ROS 2.

`run_demo` also runs the demos of Gazebo, VDA 5050 and Tryton.
"""

from __future__ import annotations

import argparse
import importlib.util
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import rclpy
import yaml
from ament_index_python.packages import get_package_share_directory
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from mupmp_planner import msg
from mupmp_planner.srv import InjectFault

from ..demand.allocation import Allocation, Shortage, allocate, allocation_faults, with_due_times
from ..dispatch.inputs import Priorities
from ..dispatch.status import Activity
from ..examples import example_path
from ..formats import read_warehouse
from ..warehouse import InputError, Warehouse, buried_loads
from . import topics
from .console import SIMULATION_PORT
from .conversions.stock import occupancy_from_msg, stock_from_msg
from .isolation import private_domain

_WATCHABLE_SPEEDUP = 12.0  # a move of a minute then takes 5 s, which a person can follow
_LAST_LOOK = 5.0  # seconds for which the console shows the sorted warehouse
_STALL_TIMEOUT = 600.0  # seconds without a move


class DemoNode(NamedTuple):
    """A node to start. It also gets the parameter `scenario`."""

    module: str
    name: str
    parameters: Mapping[str, object]
    remappings: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True)
class Demo:
    """What a demo runs beside the planner."""

    nodes: Sequence[DemoNode]
    launch_file: str = ""  # starts the same nodes, and is used where `ros2 launch` is installed
    use_sim_time: bool = False
    spare_robots: bool = False  # the warehouse never rests, and so never ends sorted
    console: bool = False  # a person approves each plan, and clears a fault
    planner: Mapping[str, object] = field(default_factory=dict)  # further parameters
    true_stock: str = topics.STOCK  # the topic of the simulation's own stock
    follow: Callable[[Observer], None] | None = None  # in place of `Observer.wait_until_sorted`


class DemoError(Exception):
    """Why the demo has not reached its end."""


class Program:
    """Starts `command` in a process group of its own, which writes to `output` or else to ours."""

    def __init__(self, command: Sequence[str], output: IO[bytes] | None = None) -> None:
        self._command, self._output = command, output
        self.killed = False
        self.start()

    def start(self) -> None:
        """Start it, also again after `kill`."""
        self.process = subprocess.Popen(
            self._command, stdout=self._output, stderr=self._output, start_new_session=True
        )
        self.killed = False

    def kill(self) -> None:
        """End it and its children at once, by SIGKILL."""
        if not self.killed:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
        self.killed = True


def end_on_signals() -> None:
    """Have each signal that ends a program raise KeyboardInterrupt, so that it can clean up."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)


def main() -> int:
    """Run the demo of the simulated warehouse, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("scenario", nargs="?", type=Path, help="a scenario file in place of the example")
    add("--orders", action="store_true", help="take the example that has articles and orders")
    add("--spare-robots", action="store_true", help="sort while the warehouse works all the time")
    add("--console", action="store_true", help="wait for a person at the operator's page")
    args = parser.parse_args()

    def set_up(buried: int) -> Demo:
        # A large warehouse runs faster, so that it ends as soon.
        speedup = _WATCHABLE_SPEEDUP if args.console else max(30.0, 2.0 * buried)
        parameters = {"idle_time": 0.0, "speedup": speedup, "robots": 4 if args.spare_robots else 2}
        return Demo(
            [DemoNode("mupmp_planner.ros.simulator", "warehouse_simulator", parameters)],
            launch_file="spare_robots.launch.py" if args.spare_robots else "simulation.launch.py",
            spare_robots=args.spare_robots,
            console=args.console,
        )

    return run_demo(args.scenario or example_path("orders" if args.orders else "demo"), set_up)


def run_demo(path: Path, set_up: Callable[[int], Demo]) -> int:
    """Run the planner and a simulation of the scenario at `path`, on a private ROS network.

    `set_up` is given the number of buried loads, and may raise InputError. Returns the exit status:
    0 only if the simulation's own stock ends sorted or, with spare robots, after half as many moves
    as loads were buried.
    """
    path = path.resolve()
    try:
        scenario = read_warehouse(path)
        buried = len(buried_loads(with_due_times(scenario, allocate(scenario))))
        demo = set_up(buried)
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    print(f"{path.name}: {len(scenario.loads)} loads, {buried} of them buried")
    moves = max(1, buried // 2)
    end_on_signals()
    try:
        with _running(demo, path) as programs, _observing(scenario, demo, programs) as observer:
            if demo.spare_robots:
                observer.wait_until(lambda status: status.moves_done >= moves)
            else:
                (demo.follow or Observer.wait_until_sorted)(observer)
            if demo.console:
                time.sleep(_LAST_LOOK)
    except (DemoError, KeyboardInterrupt) as error:
        print(f"Not sorted: {str(error) or 'interrupted'}.")
        return 1
    if demo.spare_robots:
        print(f"Sorting moves of spare robots while the warehouse worked: {moves}.")
    else:
        print("The warehouse is sorted.")
    return 0


@contextmanager
def _running(demo: Demo, scenario: Path) -> Iterator[dict[str, Program]]:
    planner = {"use_sim_time": demo.use_sim_time, "require_approval": demo.console, **demo.planner}
    nodes = [DemoNode("mupmp_planner.ros.planner.node", "mupmp_planner", planner), *demo.nodes]
    with private_domain() as variables, tempfile.TemporaryDirectory() as folder:
        os.environ.update(variables, PYTHONUNBUFFERED="1")
        os.environ.setdefault("RCUTILS_CONSOLE_OUTPUT_FORMAT", "[{name}] {message}")
        if demo.console:
            nodes.append(_console_node(Path(folder, "secret")))
        params_file = Path(folder, "parameters.yaml")
        params_file.write_text(yaml.safe_dump(_parameters(demo, nodes, scenario)))
        commands = _commands(demo, nodes, params_file)
        sys.stdout.flush()
        programs = {name: Program(command) for name, command in commands.items()}
        try:
            yield programs
        finally:
            for program in programs.values():
                program.process.send_signal(signal.SIGINT)
            for program in programs.values():
                with suppress(subprocess.TimeoutExpired):
                    program.process.wait(15)
                program.kill()


def _console_node(secret_file: Path) -> DemoNode:
    secret = secrets.token_urlsafe(16)
    secret_file.write_text(secret)
    try:
        probe = socket.create_server(("127.0.0.1", SIMULATION_PORT))
    except OSError:  # the port is taken
        probe = socket.create_server(("127.0.0.1", 0))
    with probe:
        port = probe.getsockname()[1]
    print(f"Open http://127.0.0.1:{port}/#secret={secret} and approve the plan.")
    parameters = {"port": port, "secret_file": str(secret_file)}
    return DemoNode("mupmp_planner.ros.console.node", "mupmp_console", parameters)


def _parameters(demo: Demo, nodes: list[DemoNode], scenario: Path) -> dict[str, Any]:
    name = "spare_robots.yaml" if demo.spare_robots else "simulation.yaml"
    config = Path(get_package_share_directory("mupmp_planner"), "config", name)
    document: dict[str, Any] = yaml.safe_load(config.read_text())
    for node in nodes:
        section = document.setdefault(f"/**/{node.name}", {"ros__parameters": {}})
        # A copy, since a shared list would be written as a YAML alias, which ROS cannot read.
        section["ros__parameters"].update(deepcopy(node.parameters), scenario=str(scenario))
    return document


def _commands(demo: Demo, nodes: list[DemoNode], params_file: Path) -> dict[str, list[str]]:
    if demo.launch_file:
        if shutil.which("ros2") and importlib.util.find_spec("ros2launch"):
            arguments = [f"params_file:={params_file}", f"console:={demo.console}"]
            return {"launch": ["ros2", "launch", "mupmp_planner", demo.launch_file, *arguments]}
        print("Skipped `ros2 launch`, which is not installed: starting the same nodes directly.")
    return {node.name: _command(node, params_file) for node in nodes}


def _command(node: DemoNode, params_file: Path) -> list[str]:
    command = [sys.executable, "-m", node.module, "--ros-args", "--params-file", str(params_file)]
    names = ("__ns", f"/{topics.SIMULATION}"), ("__node", node.name)
    for old, new in (*names, *topics.SIMULATION_REMAPPINGS, *node.remappings):
        command += ["-r", f"{old}:={new}"]
    return command


@contextmanager
def _observing(scenario: Warehouse, demo: Demo, programs: dict[str, Program]) -> Iterator[Observer]:
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    observer = Observer(scenario, demo, programs)
    try:
        yield observer
    finally:
        observer.destroy_node()
        rclpy.shutdown()


class Observer(Node):
    """Follows `demo` by its topics. Its methods raise DemoError if that goes wrong.

    `programs` has the nodes by their names, unless `ros2 launch` runs them. With a console, a fault
    is injected for a person to clear, and no wait is too long.
    """

    def __init__(self, scenario: Warehouse, demo: Demo, programs: dict[str, Program]) -> None:
        super().__init__("demo", namespace=topics.SIMULATION)
        self._scenario, self.programs, self._with_operator = scenario, programs, demo.console
        self._latest: dict[str, Any] = {}  # by topic
        for topic, message_type in (
            (topics.OCCUPANCY, msg.Occupancy),
            (topics.STOCK, msg.Stock),
            (topics.CURRENT_PLAN, msg.CurrentPlan),
            (topics.STATUS, msg.PlannerStatus),
            (topics.ALLOCATION, msg.Allocation),
        ):
            keep = partial(self._latest.__setitem__, topic)
            name = demo.true_stock if topic == topics.STOCK else topic
            self.create_subscription(message_type, name, keep, topics.LATCHED)
        self._inject = self.create_client(InjectFault, "warehouse_simulator/inject_fault")
        self._injected: set[str] = set()
        self.passing_faults: set[str] = set()  # the kinds that do not end the demo

    def wait_until(self, condition: Callable[[msg.PlannerStatus], bool]) -> None:
        """Return once `condition` holds for the planner's last status."""
        moves_done, last_move = 0, time.monotonic()
        status = None
        while self._with_operator or time.monotonic() - last_move < _STALL_TIMEOUT:
            rclpy.spin_once(self, timeout_sec=0.2)
            if any(x.process.poll() is not None and not x.killed for x in self.programs.values()):
                raise DemoError("a node has ended")
            status = self._latest.get(topics.STATUS)
            if status is None:
                continue
            if status.moves_done != moves_done:
                moves_done, last_move = status.moves_done, time.monotonic()
            faults = [
                x.cause for x in status.moves if x.fault and x.fault not in self.passing_faults
            ]
            if faults and not self._with_operator:
                raise DemoError(faults[0])
            if condition(status):
                return
            if self._with_operator:
                self._stage_a_fault(moves_done, bool(faults))
        cause = status.activity if status else "the planner is silent"
        raise DemoError(f"nothing has moved for {_STALL_TIMEOUT:g} s: {cause}")

    def wait_until_sorted(self) -> None:
        """Return once the planner rests, and the simulation's own stock is sorted."""
        latest, stock_topics = self._latest, {topics.OCCUPANCY, topics.STOCK}

        def plan_has_ended(status: msg.PlannerStatus) -> bool:
            run = latest.get(topics.CURRENT_PLAN)
            rests = status.activity.startswith((Activity.SORTED.value, Activity.STUCK.value))
            return bool(run and run.number == status.plan_number and rests and not status.moves)

        self.wait_until(plan_has_ended)
        for topic in stock_topics:
            latest.pop(topic, None)  # the next message is from after the plan's end
        self.wait_until(lambda _: bool(stock_topics & latest.keys()))
        if self._scenario.orders:
            self.wait_until(lambda _: topics.ALLOCATION in latest)
        self._check_sorted()

    def true_stock(self) -> Warehouse:
        """Return the scenario with the simulation's last stock, while no load is on a robot."""
        scenario, latest = self._scenario, self._latest
        if topics.STOCK in latest:
            snapshot = stock_from_msg(latest[topics.STOCK])
        else:
            snapshot = occupancy_from_msg(latest[topics.OCCUPANCY])
        end = snapshot.warehouse(scenario.layout, Priorities.of(scenario.loads))
        if end.by_id.keys() != scenario.by_id.keys():
            raise DemoError("a load is in no slot")
        return replace(scenario, loads=end.loads)

    def _stage_a_fault(self, moves_done: int, has_fault: bool) -> None:
        """After the first move, have a robot stop with its load. Then put that load back."""
        if moves_done and not self._injected:
            self._inject.call_async(InjectFault.Request(fault="abort_loaded"))
            self._injected.add("abort_loaded")
        elif has_fault and self._injected == {"abort_loaded"}:
            self._inject.call_async(InjectFault.Request(fault="mend"))
            self._injected.add("mend")
            print("A robot has stopped with its load, and a person has put that back.")
            print("Clear the fault on the page, then approve the next plan.", flush=True)

    def _check_sorted(self) -> None:
        scenario, latest, end = self._scenario, self._latest, self.true_stock()
        if scenario.orders:
            message = latest[topics.ALLOCATION]
            allocation = list(map(Allocation, message.orders, message.loads))
            short = list(
                map(Shortage, message.short_orders, message.short_skus, message.short_pallets)
            )
            if faults := allocation_faults(end, allocation, short):
                raise DemoError(faults[0])
            end = with_due_times(end, allocation)
        if buried_loads(end):
            raise DemoError(latest[topics.CURRENT_PLAN].plan.reason or "loads are still buried")


if __name__ == "__main__":
    sys.exit(main())
