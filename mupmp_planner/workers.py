"""A worker process that runs one task at a time, and may hang or die without harm to its caller.

No process pool does this. Those of the standard library and of loky have no time limit for a task
and outlive a parent that is killed. Pebble's never answers a task whose worker died or froze while
it was idle. None can ask a running task to return early with the best result so far.
"""

from __future__ import annotations

import ctypes
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import IO, Any, Generic, TypeVar

T = TypeVar("T")
R = TypeVar("R")
Handler = Callable[[T, threading.Event], R]  # takes a task, and the event that asks it to stop

_SET_UP_SECONDS = 600.0  # for imports and compiling, on a machine that is busy with other work
_STOP_SECONDS = 3.0  # for a task to return once it has been asked to stop
_POLL_SECONDS = 0.02
_PR_SET_PDEATHSIG = 1
_STOP = pickle.dumps(None)  # the message that asks the running task to stop


class WorkerError(Exception):
    """A task has no result. If the process has ended, the next task starts another."""


class OverrunError(WorkerError):
    """The process was killed because its result was overdue."""


class Worker(Generic[T, R]):
    """A child process that ends when its parent does. Only `close` blocks.

    `set_up` runs once in each new process, and returns the function that runs its tasks. It is
    pickled, as are the tasks and their results. Its time does not count against any task.
    """

    def __init__(self, set_up: Callable[[], Handler[T, R]]) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self._set_up = set_up
        # Writing and reading can both block, so the thread that watches the time does neither.
        self._supervisor, self._writer, self._reader = (ThreadPoolExecutor(1) for _ in range(3))
        self._stop_requested = threading.Event()  # shared by the tasks since the last `stop`
        self._closed = False

    def start(self) -> Future[None]:
        """Set the process up now, so that the first task need not wait for that."""
        return self._supervisor.submit(self._start)

    def submit(self, task: T, seconds: float) -> Future[R]:
        """Queue `task`, which may run for `seconds`. The future may raise WorkerError."""
        return self._supervisor.submit(self._run, task, seconds, self._stop_requested)

    def stop(self) -> None:
        """Drop the queued tasks, and ask the running one to return at once."""
        self._stop_requested.set()
        self._stop_requested = threading.Event()

    def kill(self) -> None:
        """Kill the process. The next task starts another."""
        if self.process:
            # Leaving the block closes the pipes and waits for the process.
            with suppress(OSError), self.process:
                self.process.kill()

    def close(self) -> None:
        """End the process for good. Every task has its result or error when this returns."""
        self._closed = True
        self._supervisor.shutdown()
        self.kill()
        self._writer.shutdown()
        self._reader.shutdown()

    def _start(self) -> None:
        if self._closed:
            raise WorkerError("was closed")
        if self.process and self.process.poll() is None:
            return
        self.kill()
        self.process = subprocess.Popen(
            [sys.executable, "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for the parent
        )
        self._call(self._set_up, _SET_UP_SECONDS, None)

    def _run(self, task: T, seconds: float, stop_requested: threading.Event) -> R:
        self._start()
        if stop_requested.is_set():
            raise WorkerError("was asked to stop")
        result: R = self._call(task, seconds, stop_requested)
        return result

    def _call(self, message: object, seconds: float, stop_requested: threading.Event | None) -> Any:
        process = self.process
        assert process and process.stdin and process.stdout
        self._writer.submit(_send, process.stdin, pickle.dumps(message))
        reply = self._reader.submit(pickle.load, process.stdout)
        deadline = time.monotonic() + seconds
        while wait([reply], _POLL_SECONDS).not_done:
            if stop_requested and stop_requested.is_set():
                self._writer.submit(_send, process.stdin, _STOP)
                deadline = min(deadline, time.monotonic() + _STOP_SECONDS)
                stop_requested = None
            if self._closed:
                self.kill()
                raise WorkerError("was closed")
            if time.monotonic() > deadline:
                self.kill()
                raise OverrunError("overran its time limit")
        try:
            return reply.result()
        except (EOFError, OSError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                process.wait(_STOP_SECONDS)  # for its own exit status
            self.kill()
            raise WorkerError(f"ended with status {process.returncode}") from None


def end_with_parent() -> None:
    """Have Linux kill this process when the thread that started it ends."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _send(pipe: IO[bytes], data: bytes) -> None:
    pipe.write(data)
    pipe.flush()


def _serve() -> None:
    """Run in the worker process: set up, then answer each task."""
    end_with_parent()  # `_receive` cannot run while a library holds the interpreter's lock
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # systemd sends it to every process of a service
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints stays out of the results
    tasks: queue.SimpleQueue[tuple[Any, threading.Event]] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(tasks,), daemon=True).start()
    set_up, _ = tasks.get()
    handler = set_up()
    _send(results, pickle.dumps(None))
    while True:
        task, stop = tasks.get()
        _send(results, pickle.dumps(handler(task, stop)))


def _receive(tasks: queue.SimpleQueue[tuple[Any, threading.Event]]) -> None:
    """Read the parent's messages while a task runs, and end the process when the parent is gone."""
    # Not `sys.stdin`: the interpreter's shutdown would wait for ever for its lock.
    pipe = os.fdopen(os.dup(0), "rb")
    stop = threading.Event()
    try:
        while True:
            message = pickle.load(pipe)
            if message is None:
                stop.set()
            else:
                stop = threading.Event()
                tasks.put((message, stop))
    except EOFError:
        os._exit(0)
    except Exception:
        traceback.print_exc()
        os._exit(1)


if __name__ == "__main__":
    _serve()
