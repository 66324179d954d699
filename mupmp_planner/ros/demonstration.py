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
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import rclpy
import yaml
from ament_index_python.packages import get_package_share_directory
from rclpy.signals import SignalHandlerOptions

from ..warehouse import Warehouse
from .demo_watch import Watch, buried_count
from .isolation import private_domain

_PORT = 8080  # of the console
_LAST_LOOK = 5.0  # seconds for which the console shows the sorted warehouse

Program = tuple[str, str, Mapping[str, object]]  # a module, its node's name and its parameters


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


def demonstrate(path: Path, scenario: Warehouse, stage: Stage) -> int:
    """The exit status: 0 only if the simulation's own stock ends sorted, or the moves are made."""
    print(f"{path.name}: {len(scenario.loads)} loads, {buried_count(scenario)} of them buried")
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
        free = socket.create_server(("127.0.0.1", _PORT))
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
        section["ros__parameters"].update(values)
    return document


def _commands(file: Path, stage: Stage) -> list[list[str]]:
    if stage.launch_file and shutil.which("ros2") and importlib.util.find_spec("ros2launch"):
        words = [f"{name}:={x}" for name, x in {"params_file": file, **stage.arguments}.items()]
        return [["ros2", "launch", "mupmp_planner", stage.launch_file, *words]]
    if stage.launch_file:
        print("Skipped `ros2 launch`, which is not installed: starting the same nodes directly.")
    nodes = [(f"{__package__}.planner.node", "mupmp_planner"), (stage.module, stage.node)]
    options = ["--ros-args", "--params-file", str(file), "-r"]
    return [
        [sys.executable, "-m", module, *options, f"__node:={node}"]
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
