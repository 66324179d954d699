"""Planning in another process, one task at a time, so that the node never waits for it."""

from __future__ import annotations

import logging
import threading
import traceback
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial

from ... import workers
from ...dispatch.commands import StartPlanning
from ...dispatch.inputs import Goods
from ...formats.document import parse_document
from ...formats.scenario import parse_scenario
from ...formats.text import naming
from ...planning import Options, Plan, plan
from ...warehouse import InputError, Layout
from ...warehouse.articles import Articles, with_articles
from ...workers import Handler

_GRACE = 60.0  # seconds beyond the time limit, for reading a scenario

Reply = Callable[["Answer"], None]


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


@dataclass(frozen=True)
class Task:
    stock: StartPlanning | str  # for the node's layout, or the text of a scenario
    options: Options
    articles: Articles = field(default_factory=dict)  # for a scenario's loads


@dataclass(frozen=True)
class Answer:
    plan: Plan | None = None
    goods: Mapping[str, Goods] = field(default_factory=dict)  # of the loads that it moves
    layout: Layout | None = None  # if the task had one of its own
    cause: str = ""  # why there is no plan
    bad_input: bool = False


def set_up(layout: Layout) -> Handler[Task, Answer]:
    """Loads and compiles the solvers, so that the first plan is as good as any."""
    from ...planning.solvers import auto  # noqa: F401
    from ...planning.solvers.joint import solver  # noqa: F401
    from ...planning.solvers.search.compiled import make_ready

    if not make_ready():
        logging.getLogger(__name__).warning("Numba cannot be used: large sites will plan slowly")
    return partial(answer, layout)


def answer(layout: Layout, task: Task, stop: threading.Event) -> Answer:
    try:
        if isinstance(task.stock, str):
            with naming("scenario"):
                warehouse = with_articles(parse_scenario(parse_document(task.stock)), task.articles)
        else:
            warehouse = task.stock.warehouse(layout)
        result = plan(warehouse, task.options, stop=stop.is_set)
        goods = {move.load: Goods.of(warehouse.by_id[move.load]) for move in result.moves}
        return Answer(result, goods, warehouse.layout if isinstance(task.stock, str) else None)
    except InputError as error:
        return Answer(cause=str(error), bad_input=True)
    except Exception:  # the node must hear of it, even of a bug
        return Answer(cause=traceback.format_exc())
