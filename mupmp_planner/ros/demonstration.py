"""Running the planner with a simulation until its stock shows the outcome."""

from __future__ import annotations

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
from typing import Any

import rclpy
import yaml
from ament_index_python.packages import get_package_share_directory
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from mupmp_planner import msg
from mupmp_planner.srv import InjectFault

from ..demand.allocation import Allocation, Shortage, allocate, allocation_faults, with_due_times
from ..dispatch.inputs import Priorities
from ..dispatch.status import Activity
from ..formats import read_warehouse
from ..warehouse import InputError, Warehouse, buried_loads
from . import topics
from .console import SIMULATION_PORT
from .conversions.inputs import occupancy_from_msg
from .conversions.stock import stock_from_msg
from .isolation import private_domain

_LAST_LOOK = 5.0  # seconds for which the console shows the sorted warehouse

Program = tuple[str, str, Mapping[str, object]]  # a module, its node's name and its parameters
_PATIENCE = 600.0  # seconds without a move
_HEARD = {
    topics.OCCUPANCY: msg.Occupancy,
    topics.STOCK: msg.Stock,
    topics.CURRENT_PLAN: msg.CurrentPlan,
    topics.STATUS: msg.PlannerStatus,
    topics.ALLOCATION: msg.Allocation,
}


@dataclass(frozen=True)
class Stage:
    """A simulation, both as a launch file and as the node that this starts."""

    launch_file: str  # empty: the nodes are always started directly
    arguments: Mapping[str, object]
    module: str
    node: str
    parameters: Mapping[str, object]
    sim_time: bool = False
    planner: Mapping[str, object] = field(default_factory=dict)  # its parameters
    others: Sequence[Program] = ()
    config: str = "simulation.yaml"
    moves_wanted: int = 0  # for a warehouse that never rests, and so never ends sorted
    console: bool = False  # a person approves each plan, and clears a fault


def demonstrate(path: Path, set_up: Callable[[int], Stage]) -> int:
    """The exit status: 0 only if the simulation's own stock ends sorted, or the moves are made.

    `set_up` hears how many of the scenario's loads are buried. It may raise InputError.
    """
    try:
        scenario = read_warehouse(path)
        stage = set_up(buried := len(buried_loads(with_due_times(scenario, allocate(scenario)))))
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    print(f"{path.name}: {len(scenario.loads)} loads, {buried} of them buried")
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with private_domain() as variables, tempfile.TemporaryDirectory() as folder:
        os.environ.update(variables, PYTHONUNBUFFERED="1")
        os.environ.setdefault("RCUTILS_CONSOLE_OUTPUT_FORMAT", "[{name}] {message}")
        stage = _with_console(stage, Path(folder)) if stage.console else stage
        file = Path(folder, "parameters.yaml")
        file.write_text(yaml.safe_dump(_parameters(path, stage)))
        try:
            with _running(_commands(file, stage)) as programs:
                fault = _watch(scenario, stage, programs)
        except KeyboardInterrupt:
            fault = "interrupted"
    if fault:
        print(f"Not sorted: {fault}.")
    elif stage.moves_wanted:
        print(f"Sorting moves of spare robots while the warehouse worked: {stage.moves_wanted}.")
    else:
        print("The warehouse is sorted.")
    return 1 if fault else 0


def _with_console(stage: Stage, folder: Path) -> Stage:
    (file := folder / "secret").write_text(secret := secrets.token_urlsafe(16))
    try:
        free = socket.create_server(("127.0.0.1", SIMULATION_PORT))
    except OSError:  # it is taken
        free = socket.create_server(("127.0.0.1", 0))
    with free:
        port = free.getsockname()[1]
    print(f"Open http://127.0.0.1:{port}/#secret={secret} and approve the plan.")
    parameters = {"port": port, "secret_file": str(file)}
    return replace(
        stage,
        arguments={**stage.arguments, "console": "true"},
        planner={**stage.planner, "require_approval": True},
        others=(*stage.others, (f"{__package__}.console.node", "mupmp_console", parameters)),
    )


def _parameters(path: Path, stage: Stage) -> dict[str, Any]:
    config = Path(get_package_share_directory("mupmp_planner"), "config", stage.config)
    document: dict[str, Any] = yaml.safe_load(config.read_text())
    sections = {
        "mupmp_planner": {"scenario": str(path), "use_sim_time": stage.sim_time, **stage.planner},
        stage.node: {"scenario": str(path), **stage.parameters},
        **{node: parameters for _, node, parameters in stage.others},
    }
    for node, values in sections.items():
        section = document.setdefault(f"/**/{node}", {"ros__parameters": {}})
        section["ros__parameters"].update(deepcopy(values))  # ROS reads no YAML alias
    return document


def _commands(file: Path, stage: Stage) -> list[list[str]]:
    if stage.launch_file and shutil.which("ros2") and importlib.util.find_spec("ros2launch"):
        words = [f"{name}:={x}" for name, x in {"params_file": file, **stage.arguments}.items()]
        return [["ros2", "launch", "mupmp_planner", stage.launch_file, *words]]
    if stage.launch_file:
        print("Skipped `ros2 launch`, which is not installed: starting the same nodes directly.")
    nodes = [(f"{__package__}.planner.node", "mupmp_planner"), (stage.module, stage.node)]
    options = ["--ros-args", "--params-file", str(file)]
    for name, new in (("__ns", f"/{topics.SIMULATION}"), *topics.SIMULATION_REMAPPINGS):
        options += ["-r", f"{name}:={new}"]
    return [
        [sys.executable, "-m", module, *options, "-r", f"__node:={node}"]
        for module, node in (*nodes, *(each[:2] for each in stage.others))
    ]


@contextmanager
def _running(commands: list[list[str]]) -> Iterator[list[subprocess.Popen[bytes]]]:
    sys.stdout.flush()
    programs = [subprocess.Popen(command, start_new_session=True) for command in commands]
    try:
        yield programs
    finally:
        for program in programs:
            program.send_signal(signal.SIGINT)
        for program in programs:
            with suppress(subprocess.TimeoutExpired):
                program.wait(15)
            with suppress(ProcessLookupError):
                os.killpg(program.pid, signal.SIGKILL)


def _watch(
    scenario: Warehouse, stage: Stage, programs: list[subprocess.Popen[bytes]]
) -> str | None:
    """What has gone wrong, or None."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    watch = Watch(scenario, lambda: all(each.poll() is None for each in programs), stage.console)
    try:
        fault = (
            watch.until_moved(stage.moves_wanted) if stage.moves_wanted else watch.until_sorted()
        )
        time.sleep(_LAST_LOOK if stage.console else 0)
        return fault
    finally:
        watch.destroy_node()
        rclpy.shutdown()


class Watch(Node):
    """Each method spins until it knows the outcome, and returns what went wrong, or None.

    `with_person`: a fault is staged for someone to clear, and there is no limit to the wait.
    """

    def __init__(self, scenario: Warehouse, alive: Callable[[], bool], with_person: bool) -> None:
        super().__init__("demo", namespace=topics.SIMULATION)
        self._scenario, self._alive, self._with_person = scenario, alive, with_person
        self._last: dict[str, Any] = {}
        for topic, kind in _HEARD.items():
            self.create_subscription(
                kind, topic, partial(self._last.__setitem__, topic), topics.LATCHED
            )
        self._inject = self.create_client(InjectFault, "warehouse_simulator/inject_fault")
        self._staged = ["abort_loaded", "mend"] if with_person else []
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)

    def until_moved(self, moves: int) -> str | None:
        return self._until(lambda status: status.moves_done >= moves)

    def until_sorted(self) -> str | None:
        def has_ended(status: msg.PlannerStatus) -> bool:
            run = self._last.get(topics.CURRENT_PLAN)
            rests = status.activity.startswith((Activity.SORTED.value, Activity.STUCK.value))
            return bool(run and run.number == status.plan_number and rests and not status.moves)

        if fault := self._until(has_ended):
            return fault
        needed = {topics.ALLOCATION} if self._scenario.orders else set()
        for topic in (stocks := {topics.OCCUPANCY, topics.STOCK}):
            self._last.pop(topic, None)  # the next one is from after the plan's end
        heard = self._last.keys()
        return self._until(lambda status: bool(stocks & heard) and needed <= heard) or self._judge()

    def _until(self, condition: Callable[[msg.PlannerStatus], bool]) -> str | None:
        done, moved = 0, time.monotonic()
        while self._with_person or time.monotonic() - moved < _PATIENCE:
            self._spinner.spin_once(0.2)
            if not self._alive():
                return "a node has ended"
            if not (status := self._last.get(topics.STATUS)):
                continue
            if status.moves_done != done:
                done, moved = status.moves_done, time.monotonic()
            faults = [each.cause for each in status.moves if each.fault]
            if faults and not self._with_person:
                return str(faults[0])
            if condition(status):
                return None
            if self._staged and (faults or (done and len(self._staged) == 2)):
                self._stage_the_next()
        status = self._last.get(topics.STATUS)
        cause = status.activity if status else "the planner is silent"
        return f"nothing has moved for {_PATIENCE:g} s: {cause}"

    def _stage_the_next(self) -> None:
        self._inject.call_async(InjectFault.Request(fault=self._staged.pop(0)))
        if not self._staged:
            print("A robot has stopped with its load, and a person has put that back.")
            print("Clear the fault on the page, then approve the next plan.", flush=True)

    def _judge(self) -> str | None:
        scenario, last = self._scenario, self._last
        if topics.STOCK in last:
            snapshot = stock_from_msg(last[topics.STOCK])
        else:
            snapshot = occupancy_from_msg(last[topics.OCCUPANCY])
        end = snapshot.warehouse(scenario.layout, Priorities.of(scenario.loads))
        if end.by_id.keys() != scenario.by_id.keys():
            return "a load is in no slot"
        end = replace(scenario, loads=end.loads)
        if scenario.orders:
            told = last[topics.ALLOCATION]
            allocation = list(map(Allocation, told.orders, told.loads))
            short = list(map(Shortage, told.short_orders, told.short_skus, told.short_pallets))
            if faults := allocation_faults(end, allocation, short):
                return faults[0]
            end = with_due_times(end, allocation)
        reason = last[topics.CURRENT_PLAN].plan.reason or "loads are still buried"
        return reason if buried_loads(end) else None
