"""A process that does one task at a time, and that can hang or die without harm to its caller.

The pools of `multiprocessing` will not do: they cannot end one task, they import the caller's main
module again, and they share its Ctrl-C while they start.
"""

from __future__ import annotations

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Generic, TypeVar

T = TypeVar("T")
R = TypeVar("R")
Handler = Callable[[T, threading.Event], R]  # takes a task, and the event that asks it to stop

_SET_UP_SECONDS = 600.0  # for imports and compiling, on a machine that is busy with other work
_STOP_SECONDS = 3.0  # for a task to answer once it has been asked to stop


class WorkerError(Exception):
    """A task has no answer. If the process has ended, the next task starts another."""


class OverrunError(WorkerError):
    """The process was ended because its answer was overdue."""


class Worker(Generic[T, R]):
    """`set_up` runs once in each new process, and gives the function that does its tasks."""

    def __init__(self, set_up: Callable[[], Handler[T, R]]) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self._set_up = set_up
        self._thread = ThreadPoolExecutor(1)  # writing and reading can both block
        self._lock = threading.RLock()  # for starting the process, and for writing to it
        self._submitted = self._stopped = self._in_hand = 0  # numbers of tasks; 0 for none
        self._overdue = self._closed = False

    def start(self) -> Future[None]:
        """Sets the process up now, so that the first task need not wait for that."""
        return self._thread.submit(self._start)

    def submit(self, task: T, seconds: float) -> Future[R]:
        """The answer, or WorkerError. `seconds` count from when the task is begun."""
        self._submitted += 1
        return self._thread.submit(self._run, self._submitted, task, seconds)

    def stop(self) -> None:
        """Drops the tasks that wait, and has the one in hand answer at once."""
        self._stopped = self._submitted
        _after(0, self._ask_to_stop)

    def end(self) -> None:
        """Ends the process, and any that it has started."""
        if (process := self.process) and process.returncode is None:
            if sys.platform != "win32":
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()

    def close(self) -> None:
        """Ends the process for good. All tasks have their answer or error when this returns."""
        self._closed = True
        self.end()  # frees the lock from a write that blocks
        with self._lock:
            self.end()
        self._thread.shutdown()
        self._close_pipes()

    def _start(self) -> None:
        with self._lock:
            if self._closed:
                raise WorkerError("was closed")
            if self.process and self.process.poll() is None:
                return
            self._close_pipes()
            self.process = subprocess.Popen(
                [sys.executable, "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,  # Ctrl-C is for the caller
            )
        self._exchange(self._set_up, _SET_UP_SECONDS)

    def _run(self, number: int, task: T, seconds: float) -> R:
        self._start()
        try:
            answer: R = self._exchange(task, seconds, number)
        finally:
            self._in_hand = 0
        return answer

    def _exchange(self, message: object, seconds: float, number: int = 0) -> Any:
        assert self.process and self.process.stdout
        self._overdue = False
        deadline = _after(seconds, self._overrun)
        try:
            with self._lock:
                if 0 < number <= self._stopped:
                    raise WorkerError("was asked to stop")
                self._in_hand = number
                self._write(message)
            return pickle.load(self.process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(_STOP_SECONDS)  # for its own status
            self.end()
            if self._overdue:
                raise OverrunError("overran its time limit") from None
            raise WorkerError(f"ended with status {self.process.returncode}") from None
        finally:
            deadline.cancel()

    def _ask_to_stop(self) -> None:
        with self._lock, suppress(OSError, ValueError):  # it has ended
            if 0 < (number := self._in_hand) <= self._stopped:
                _after(_STOP_SECONDS, lambda: self._overrun() if self._in_hand == number else None)
                self._write(None)

    def _overrun(self) -> None:
        self._overdue = True
        self.end()

    def _write(self, message: object) -> None:
        assert self.process and self.process.stdin
        pickle.dump(message, self.process.stdin)
        self.process.stdin.flush()

    def _close_pipes(self) -> None:
        if self.process:
            with suppress(OSError), self.process:
                pass


def _after(seconds: float, call: Callable[[], object]) -> threading.Timer:
    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), call)
    timer.daemon = True
    timer.start()
    return timer


def _listen(inbox: queue.SimpleQueue[tuple[Any, threading.Event]]) -> None:
    stop = threading.Event()
    # Not `sys.stdin`: a fork, or the interpreter's end, would wait for ever for its lock.
    pipe = os.fdopen(os.dup(0), "rb")
    try:
        while True:
            if (message := pickle.load(pipe)) is None:
                stop.set()
            else:
                inbox.put((message, stop := threading.Event()))
    except EOFError:
        os._exit(0)  # the caller has gone
    except Exception:
        traceback.print_exc()
        os._exit(1)


def _serve() -> None:
    outbox = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints stays out of the answers
    inbox: queue.SimpleQueue[tuple[Any, threading.Event]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(inbox,), daemon=True).start()
    handle, answer = inbox.get()[0](), None
    while True:
        pickle.dump(answer, outbox)
        outbox.flush()
        answer = handle(*inbox.get())


if __name__ == "__main__":
    _serve()
