"""Planning in another process, one task at a time, so that the node never waits for a solver."""

from __future__ import annotations

import threading
import traceback
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial

from ...dispatch.commands import StartPlanning
from ...dispatch.inputs import Goods
from ...formats.document import parse_document
from ...formats.scenario import parse_scenario
from ...formats.text import prefix_errors
from ...planning import Options, Plan, plan
from ...warehouse import InputError, Layout
from ...warehouse.articles import Articles, with_articles
from ...workers import Handler, Worker

_GRACE = 60.0  # seconds beyond the time limit, for reading a scenario


@dataclass(frozen=True)
class Task:
    """What to plan."""

    stock: StartPlanning | str  # stock on the node's layout, or the text of a scenario
    options: Options
    articles: Articles = field(default_factory=dict)  # for a scenario's loads


@dataclass(frozen=True)
class Answer:
    """A plan, or the cause of there being none."""

    plan: Plan | None = None
    goods: Mapping[str, Goods] = field(default_factory=dict)  # of the loads that the plan moves
    layout: Layout | None = None  # if the task had one of its own
    cause: str = ""
    bad_input: bool = False  # the cause lies in the task


class SolverProcess:
    """A queue of tasks on `layout`. Its length is the number of tasks that have no answer yet.

    `wake` is called from another thread when an answer is ready. Then call `poll`.
    """

    def __init__(self, layout: Layout, wake: Callable[[], None]) -> None:
        self._set_up, self._wake = partial(_set_up, layout), wake
        self._worker = Worker(self._set_up)
        self._tasks: deque[tuple[Future[Answer], Callable[[Answer], None]]] = deque()

    def __len__(self) -> int:
        return len(self._tasks)

    def start(self) -> Future[None]:
        """Start the process and warm the solvers up now, rather than before the first task."""
        return self._worker.start()

    def submit(self, task: Task, on_answer: Callable[[Answer], None]) -> None:
        """Queue `task`. `on_answer` is called once, by `poll` or `close`."""
        future = self._worker.submit(task, 1.1 * task.options.time_limit + _GRACE)
        self._tasks.append((future, on_answer))
        future.add_done_callback(lambda future: self._wake())

    def stop(self) -> None:
        """Drop the queued tasks, and have the running one answer at once."""
        self._worker.stop()

    def poll(self) -> None:
        """Deliver the answers that are ready."""
        while self._tasks and self._tasks[0][0].done():
            future, on_answer = self._tasks.popleft()
            error = future.exception()
            on_answer(Answer(cause=f"the solver's process {error}") if error else future.result())

    def close(self) -> None:
        """End the process, and fail its tasks. A later task starts another."""
        self._worker.close()
        self._worker = Worker(self._set_up)
        while self._tasks:
            _, on_answer = self._tasks.popleft()
            on_answer(Answer(cause="the node is shutting down"))


def _set_up(layout: Layout) -> Handler[Task, Answer]:
    """Load the solver, and compile it if need be. No task's deadline runs meanwhile."""
    from ...planning.solving import load_solver  # the node's own process does without

    load_solver("auto")
    return partial(_solve, layout)


def _solve(layout: Layout, task: Task, stop: threading.Event) -> Answer:
    try:
        if isinstance(task.stock, str):
            with prefix_errors("scenario"):
                warehouse = with_articles(parse_scenario(parse_document(task.stock)), task.articles)
            own_layout = warehouse.layout
        else:
            warehouse, own_layout = task.stock.warehouse(layout), None
        result = plan(warehouse, task.options, stop=stop.is_set)
        goods = {move.load: Goods.of(warehouse.by_id[move.load]) for move in result.moves}
        return Answer(result, goods, own_layout)
    except InputError as error:
        return Answer(cause=str(error), bad_input=True)
    except Exception:  # the node reports even a bug
        return Answer(cause=traceback.format_exc())
