"""Gazebo's processes, and stepping its world."""

from __future__ import annotations

import ctypes
import json
import os
import queue
import secrets
import signal
import subprocess
import tempfile
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

from .drive import Placement
from .installation import BRIDGE, Installation, Program
from .models import StepCommands
from .world import WORLD

PATIENCE = 300.0  # seconds for the world to load, or to take a step
_PR_SET_PDEATHSIG = 1


class GazeboError(RuntimeError):
    """Gazebo has ended or does not answer."""


class Reading(NamedTuple):
    nanoseconds: int  # of simulated time
    moved: dict[str, Placement]  # since the last reading


class Simulation:
    """A paused world that moves only in `step`.

    So a controller that is held up on a busy machine slows the world, but never misses a brake.
    Create it in the main thread: its processes end with the thread that started them.
    """

    def __init__(self, installation: Installation, sdf: str, *, gui: bool = False) -> None:
        # A partition keeps two simulations on one machine apart.
        self.partition = os.environ.get("GZ_PARTITION") or f"mupmp_{secrets.token_hex(4)}"
        self._folder = tempfile.TemporaryDirectory(prefix="mupmp_gazebo_")
        self._children: list[subprocess.Popen[str]] = []
        self._lines: queue.Queue[str] = queue.Queue()
        world = Path(self._folder.name) / f"{WORLD}.sdf"
        world.write_text(sdf, encoding="utf-8")
        gz, python, pipe = installation.gz, installation.python, subprocess.PIPE
        server = self._start(gz, "sim", "-s", "--headless-rendering", str(world))
        listener = self._start(python, str(BRIDGE), "listen", WORLD, stdout=pipe)
        self._commander = self._start(python, str(BRIDGE), "command", WORLD, stdin=pipe)
        self._vital = {"server": server, "listener": listener, "commander": self._commander}
        if gui:
            self._start(gz, "sim", "-g")
        threading.Thread(target=self._relay, args=(listener.stdout,), daemon=True).start()

    def read(self) -> Reading:
        """Wait for the world's first state, and later for the state after each step."""
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            try:
                state = json.loads(self._lines.get(timeout=0.2))
            except queue.Empty:
                for name, process in self._vital.items():
                    if (status := process.poll()) is not None:
                        raise GazeboError(f"Gazebo's {name} ended with status {status}") from None
            else:
                moved = {name: Placement(*pose) for name, pose in state["poses"].items()}
                return Reading(state["nanoseconds"], moved)
        raise GazeboError(f"Gazebo has reported no poses for {PATIENCE:g} s")

    def step(self, commands: StepCommands) -> None:
        assert self._commander.stdin
        try:
            print(json.dumps(commands._asdict()), file=self._commander.stdin, flush=True)
        except BrokenPipeError:
            raise GazeboError("Gazebo's commander has ended") from None

    def close(self) -> None:
        # Nothing in them is worth saving, and the server may ignore a polite signal.
        for child in self._children:
            child.kill()
        for child in self._children:
            child.wait()
        self._folder.cleanup()

    def _start(self, program: Program, *arguments: str, **pipes: Any) -> subprocess.Popen[str]:
        prctl = ctypes.CDLL(None).prctl
        child = subprocess.Popen(
            [program.path, *arguments],
            env={"GZ_IP": "127.0.0.1", **program.environment, "GZ_PARTITION": self.partition},
            text=True,
            start_new_session=True,  # Ctrl-C is for the node, which then ends these in turn
            preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),
            **{"stdin": subprocess.DEVNULL, **pipes},
        )
        self._children.append(child)
        return child

    def _relay(self, lines: Any) -> None:
        with lines:
            for line in lines:
                if line.startswith("{"):  # Gazebo's libraries print their warnings here too
                    self._lines.put(line)
