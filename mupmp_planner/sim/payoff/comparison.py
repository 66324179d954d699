"""Runs the same orders in each way, side by side, and says why little was sorted."""

from __future__ import annotations

import gc
import math
import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from ...demand.history import OrderStream
from ...dispatch.status import Activity
from ...warehouse import InputError, Layout
from ...workers import Worker
from .figures import Payoff
from .order_replay import Operation, Replay, replay_orders, start_replay

_SLICE = 2000  # orders between two reports of a worker's progress; under a second of work
_WORTH_A_PROCESS = 10_000  # orders; fewer are replayed sooner than a process starts
_LITTLE = 0.5  # sorting has done little if it leaves this share of the rehandles
_NOTABLE = 0.02  # the least share of the time for which a reason is named
_UNHINDERED = (Activity.SORTING, Activity.SORTED, Activity.FINISHING)


class Practice(NamedTuple):
    sorting: bool
    advice: bool


RUNS = {
    "without_sorting": Practice(False, False),
    "with_sorting": Practice(True, False),
    "with_advice": Practice(False, True),
    "with_both": Practice(True, True),
}


def compare(
    layout: Layout,
    stream: OrderStream,
    operation: Operation,
    cores: int = 1,
    progress: Callable[[int], object] = lambda orders: None,
) -> dict[str, Payoff]:
    """The figures of each of `runs_of`. `progress` hears how many more orders are replayed."""
    runs = runs_of(operation)
    if cores > 1 and len(stream.orders) >= _WORTH_A_PROCESS:
        payoffs = _side_by_side(_SlicedReplay(layout, stream, operation), runs, cores, progress)
    else:
        payoffs = {
            name: Payoff.of(
                replay_orders(layout, stream, operation, sorting, lambda: progress(1), advice)
            )
            for name, (sorting, advice) in runs.items()
        }
    by_run = {run: payoffs[name] for name, run in runs.items()}
    for name, run in runs.items():
        if run.sorting:
            why = _why_little(by_run[Practice(False, run.advice)], by_run[run], operation)
            payoffs[name] = replace(by_run[run], why_little_sorted=why)
    return {name: payoffs[name] for name in runs}


def runs_of(operation: Operation) -> dict[str, Practice]:
    """Advice needs an issue rule."""
    return {name: run for name, run in RUNS.items() if operation.issue or not run.advice}


def _why_little(without: Payoff, sorting: Payoff, operation: Operation) -> str:
    if sorting.stuck:
        return "retrievals failed, as no lane could take the pallets in their way"
    if without.stuck:
        return ""
    if not without.rehandles:
        return "no retrieval had to dig without it, so there was nothing to gain"
    if sorting.rehandles < _LITTLE * without.rehandles:
        return ""
    settings = operation.settings
    if settings.keep_free >= operation.robots:
        return f"keeping {settings.keep_free} of {operation.robots} robots free leaves none to sort"
    if not operation.look_ahead:
        return "with no look-ahead, a retrieval is known only once it is too late to sort for it"
    total = sum(spell.seconds for spell in sorting.sorter_time)
    causes = [
        f"{spell.activity} ({spell.seconds / total:.0%} of the time)"
        for spell in sorting.sorter_time
        if spell.activity not in _UNHINDERED and spell.seconds >= _NOTABLE * total > 0
    ]
    if not settings.spare_robots and causes:
        causes.append("it waited for the whole fleet to be idle, which keep_free does not")
    return "; ".join(causes) or "loads were buried, or became known, too shortly before their turn"


@dataclass
class _SlicedReplay:
    """In a worker, it replays a slice of a run with each task."""

    layout: Layout
    stream: OrderStream
    operation: Operation
    replay: tuple[Replay, Iterator[None]] | None = None

    def set_up(self) -> Callable[[Practice, threading.Event], int | Payoff | InputError]:
        gc.freeze()  # the orders never become garbage, and looking at them again is slow
        return self._advance

    def _advance(self, run: Practice, stop: threading.Event) -> int | Payoff | InputError:
        if self.replay is None:
            try:
                replay = start_replay(self.layout, self.stream, self.operation, *run)
            except InputError as error:
                return error
            self.replay = replay, replay.arrivals()
        replay, arrivals = self.replay
        if count := len(list(islice(arrivals, _SLICE))):
            return count
        self.replay = None
        return Payoff.of(replay.record)


def _side_by_side(
    sliced: _SlicedReplay, runs: dict[str, Practice], cores: int, progress: Callable[[int], object]
) -> dict[str, Payoff]:
    workers = [Worker(sliced.set_up) for _ in range(min(cores, len(runs)))]
    idle: queue.SimpleQueue[Worker[Practice, int | Payoff | InputError]] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def replay(name: str) -> tuple[str, Payoff]:
        worker = idle.get()
        try:
            while isinstance(answer := worker.submit(runs[name], math.inf).result(), int):
                progress(answer)
        finally:
            idle.put(worker)
        if isinstance(answer, InputError):
            raise answer
        return name, answer

    with ThreadPoolExecutor(len(workers)) as threads:
        try:
            longest_first = sorted(runs, key=runs.__getitem__, reverse=True)
            futures = [threads.submit(replay, name) for name in longest_first]
            return dict(future.result() for future in as_completed(futures))
        finally:
            for worker in workers:
                worker.close()
