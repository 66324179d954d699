"""Planning in another process, one task at a time, so that the node never waits for it."""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from ...fleet.dispatch.commands import StartPlanning
from ...fleet.scheduling.schedule import Schedule
from ...planning import Options, Plan
from ...warehouse import Layout

_GRACE = 60.0  # seconds beyond the time limit, for reading a scenario and scheduling
_STOP_GRACE = 3.0


@dataclass(frozen=True)
class Task:
    stock: StartPlanning | str  # for the node's layout, or the text of a scenario
    options: Options
    scheduled: bool = False


@dataclass(frozen=True)
class Answer:
    plan: Plan | None = None
    schedule: Schedule | None = None
    cause: str = ""  # why there is no plan
    bad_input: bool = False


Reply = Callable[[Answer], None]


class _Process:
    """Two threads do the writing and reading, since either can block."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self.child = subprocess.Popen(
            [sys.executable, "-m", f"{__package__}.solver_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        self.orders: queue.SimpleQueue[object] = queue.SimpleQueue()
        self.answers: deque[Answer] = deque()
        self._wake = wake
        self._ended = False
        for target in (self._write, self._read):
            threading.Thread(target=target, daemon=True).start()

    def end(self) -> None:
        self._ended = True
        self.child.kill()
        self.child.wait()
        self.orders.put(None)

    def _write(self) -> None:
        assert self.child.stdin
        with suppress(OSError), self.child.stdin as pipe:
            while not self._ended:
                pickle.dump(self.orders.get(), pipe)
                pipe.flush()

    def _read(self) -> None:
        assert self.child.stdout
        with suppress(EOFError, pickle.UnpicklingError), self.child.stdout as pipe:
            while True:
                self.answers.append(pickle.load(pipe))
                if not self._ended:
                    self._wake()


class Worker:
    """Call `poll` after `wake` is called, which happens in another thread, and now and then."""

    def __init__(self, layout: Layout, wake: Callable[[], None]) -> None:
        self._layout, self._wake = layout, wake
        self._process: _Process | None = None
        self._tasks: deque[tuple[Task, Reply]] = deque()
        self._deadline: float | None = None  # of the first task, once it has been sent

    def __len__(self) -> int:
        return len(self._tasks)

    def start(self) -> _Process:
        if self._process is None:
            self._process = _Process(self._wake)
            self._process.orders.put(self._layout)
        return self._process

    def submit(self, task: Task, reply: Reply) -> None:
        self._tasks.append((task, reply))
        self._send()

    def stop(self) -> None:
        """Drop the tasks that wait, and have the one in hand answer at once."""
        while len(self._tasks) > 1:
            self._tasks.pop()[1](Answer(cause="planning was stopped"))
        if self._process and self._deadline:
            self._process.orders.put(None)
            self._deadline = min(self._deadline, time.monotonic() + _STOP_GRACE)

    def poll(self) -> None:
        if (process := self._process) is None:
            return
        if process.answers:
            self._finish(process.answers.popleft())
        elif (status := process.child.poll()) is not None:
            self._fail(f"the solver's process ended with status {status}")
        elif self._deadline and time.monotonic() > self._deadline:
            self._fail("the solver's process overran its time limit")

    def close(self) -> None:
        self.stop()
        self._fail("the node is shutting down")

    def _fail(self, cause: str) -> None:
        if self._process:
            self._process.end()
            self._process = None
        if self._deadline:
            self._finish(Answer(cause=cause))

    def _finish(self, answer: Answer) -> None:
        self._deadline = None
        self._tasks.popleft()[1](answer)
        self._send()

    def _send(self) -> None:
        if self._tasks and self._deadline is None:
            task = self._tasks[0][0]
            self.start().orders.put(task)
            self._deadline = time.monotonic() + 1.1 * task.options.time_limit + _GRACE
