"""The program that plans for the node. It reads pickled orders and writes pickled answers."""

from __future__ import annotations

import importlib
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from dataclasses import replace

from ...fleet.scheduling.schedule import schedule
from ...formats.document import parse_document
from ...formats.scenario import parse_scenario
from ...formats.text import naming
from ...planning import plan
from ...warehouse import InputError, Layout
from .worker import Answer, Task


def answer(layout: Layout, task: Task, stop: threading.Event) -> Answer:
    try:
        if isinstance(task.stock, str):
            with naming("scenario"):
                warehouse = parse_scenario(parse_document(task.stock))
        else:
            warehouse = task.stock.warehouse(layout)
        result = Answer(plan(warehouse, task.options, stop=stop.is_set))
        if task.scheduled and result.plan and not stop.is_set():
            robots, timing = task.options.robots, task.options.timing
            timetable = schedule(warehouse.layout, result.plan.moves, robots, timing)
            result = replace(result, schedule=timetable)
        return result
    except InputError as error:
        return Answer(cause=str(error), bad_input=True)
    except Exception:  # the node must hear of it, even of a bug
        return Answer(cause=traceback.format_exc())


def _listen(tasks: queue.SimpleQueue[tuple[Task, threading.Event]]) -> None:
    stop = threading.Event()
    try:
        while True:
            if (task := pickle.load(sys.stdin.buffer)) is None:
                stop.set()
            else:
                tasks.put((task, stop := threading.Event()))
    finally:
        os._exit(0)  # the node has gone


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the node
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints stays out of the answers
    layout = pickle.load(sys.stdin.buffer)
    tasks: queue.SimpleQueue[tuple[Task, threading.Event]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(tasks,), daemon=True).start()
    for module in ("auto", "joint.solver"):  # loaded while the fleet is still busy
        importlib.import_module(f"...planning.solvers.{module}", __package__)
    importlib.import_module("...planning.solvers.search.compiled", __package__).prepare(
        outlive=False
    )
    while True:
        pickle.dump(answer(layout, *tasks.get()), answers)
        answers.flush()


if __name__ == "__main__":
    main()
