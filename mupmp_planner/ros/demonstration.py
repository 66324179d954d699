"""Running the planner with a simulation until occupancy shows the outcome."""

from __future__ import annotations

import importlib.util
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import rclpy
import yaml
from ament_index_python.packages import get_package_share_directory
from rclpy.signals import SignalHandlerOptions

from mupmp_planner import msg

from ..fleet.inputs import Priorities
from ..warehouse import Warehouse, buried_loads
from .conversions import inputs
from .isolation import private_domain

_PATIENCE = 600.0  # seconds without a change in the stock


@dataclass(frozen=True)
class Stage:
    """A simulation, both as a launch file and as the node that this starts."""

    launch_file: str
    arguments: Mapping[str, object]
    module: str
    node: str
    parameters: Mapping[str, object]
    sim_time: bool = False


def demonstrate(path: Path, scenario: Warehouse, stage: Stage) -> int:
    """The exit status: 0 only if the simulation's own occupancy ends sorted."""
    print(f"{path.name}: {len(scenario.loads)} loads, {len(buried_loads(scenario))} of them buried")
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with private_domain() as variables, tempfile.TemporaryDirectory() as folder:
        os.environ.update(variables, PYTHONUNBUFFERED="1")
        os.environ.setdefault("RCUTILS_CONSOLE_OUTPUT_FORMAT", "[{name}] {message}")
        file = Path(folder, "parameters.yaml")
        file.write_text(yaml.safe_dump(_parameters(path, stage)))
        try:
            with _running(_commands(path, file, stage)) as programs:
                fault = _watch(scenario, programs)
        except KeyboardInterrupt:
            fault = "interrupted"
    print(f"Not sorted: {fault}." if fault else "The warehouse is sorted.")
    return 1 if fault else 0


def _parameters(path: Path, stage: Stage) -> dict[str, Any]:
    config = Path(get_package_share_directory("mupmp_planner"), "config", "simulation.yaml")
    document: dict[str, Any] = yaml.safe_load(config.read_text())
    planner = {"use_sim_time": stage.sim_time}
    for node, values in (("mupmp_planner", planner), (stage.node, stage.parameters)):
        document[f"/**/{node}"]["ros__parameters"].update(values, scenario=str(path))
    return document


def _commands(path: Path, file: Path, stage: Stage) -> list[list[str]]:
    if shutil.which("ros2") and importlib.util.find_spec("ros2launch"):
        arguments = {"scenario": path, "params_file": file, **stage.arguments}
        words = [f"{name}:={value}" for name, value in arguments.items()]
        return [["ros2", "launch", "mupmp_planner", stage.launch_file, *words]]
    print("Skipped `ros2 launch`, which is not installed: starting the same nodes directly.")
    modules = (f"{__package__}.planner.node", stage.module)
    return [[sys.executable, "-m", x, "--ros-args", "--params-file", str(file)] for x in modules]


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


def _watch(scenario: Warehouse, programs: list[subprocess.Popen[bytes]]) -> str | None:
    """Why the warehouse has not ended sorted, or None."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("demo")
    last: dict[str, Any] = {}
    for kind, topic in ((msg.Occupancy, inputs.OCCUPANCY), (msg.CurrentPlan, inputs.CURRENT_PLAN)):
        node.create_subscription(kind, topic, partial(last.__setitem__, topic), inputs.LATCHED)
    revision, changed, ended = None, time.monotonic(), None
    try:
        while time.monotonic() - changed < _PATIENCE:
            rclpy.spin_once(node, timeout_sec=0.2)
            if any(program.poll() is not None for program in programs):
                return "a node has ended"
            stock, run = last.pop(inputs.OCCUPANCY, None), last.get(inputs.CURRENT_PLAN)
            if stock and stock.revision != revision:
                revision, changed = stock.revision, time.monotonic()
            if stock and ended:  # from after the plan's end
                order = Priorities.of(scenario.loads)
                snapshot = inputs.occupancy_from_msg(stock)
                end = snapshot.warehouse(scenario.layout, order, scenario.due_tolerance)
                if end.by_id.keys() != scenario.by_id.keys():
                    return "a load is in no slot"
                return (ended.reason or "loads are still buried") if buried_loads(end) else None
            if run and run.MOVE_FAILED in run.move_states:
                return run.cause
            if run and run.state == run.FINISHED:
                ended = run.plan
        return f"nothing has moved for {_PATIENCE:g} s"
    finally:
        node.destroy_node()
        rclpy.shutdown()
