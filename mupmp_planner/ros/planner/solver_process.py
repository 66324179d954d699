"""What the process does that plans for the node."""

from __future__ import annotations

import logging
import threading
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

from ...fleet.dispatch.commands import StartPlanning
from ...fleet.inputs import Goods
from ...formats.document import parse_document
from ...formats.scenario import parse_scenario
from ...formats.text import naming
from ...planning import Options, Plan, plan
from ...warehouse import InputError, Layout
from ...warehouse.articles import Articles, with_articles
from ...workers import Handler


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
