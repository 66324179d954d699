"""Planning in another process, one task at a time, so that the node never waits for it."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

from ... import workers
from ...warehouse import Layout
from .solver_process import Answer, Task, set_up

_GRACE = 60.0  # seconds beyond the time limit, for reading a scenario

Reply = Callable[[Answer], None]


class Worker:
    """Call `poll` after `wake` is called, which happens in another thread."""

    def __init__(self, layout: Layout, wake: Callable[[], None]) -> None:
        self._new = partial(workers.Worker[Task, Answer], partial(set_up, layout))
        self._worker, self._wake = self._new(), wake
        self._tasks: deque[tuple[Future[Answer], Reply]] = deque()

    def __len__(self) -> int:
        return len(self._tasks)

    def start(self) -> Future[None]:
        """Done once the solvers are loaded and compiled. No task is begun before that."""
        return self._worker.start()

    def submit(self, task: Task, reply: Reply) -> None:
        future = self._worker.submit(task, 1.1 * task.options.time_limit + _GRACE)
        self._tasks.append((future, reply))
        future.add_done_callback(lambda future: self._wake())

    def stop(self) -> None:
        """Drop the tasks that wait, and have the one in hand answer at once."""
        self._worker.stop()

    def poll(self) -> None:
        while self._tasks and self._tasks[0][0].done():
            future, reply = self._tasks.popleft()
            error = future.exception()
            reply(Answer(cause=f"the solver's process {error}") if error else future.result())

    def close(self) -> None:
        """Ends the process. A later task starts another."""
        self._worker.close()
        self._worker = self._new()
        while self._tasks:
            self._tasks.popleft()[1](Answer(cause="the node is shutting down"))
