"""Replays the same orders with and without pre-marshalling and put-away advice."""

from __future__ import annotations

import gc
import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from dataclasses import replace
from functools import lru_cache, partial
from itertools import islice
from typing import NamedTuple

from ...demand.history import OrderStream
from ...dispatch.status import Activity
from ...warehouse import InputError, Layout
from ...workers import Handler, Worker
from .figures import Payoff
from .order_replay import Operation, Replay

_PROGRESS_STEP = 2000  # orders between two reports of progress; under a second of work
_MIN_PARALLEL_ORDERS = 20_000  # in all runs; fewer are replayed sooner than a process starts
_LITTLE_GAIN = 0.5  # sorting has done little if it leaves this share of the rehandles
_MIN_TIME_SHARE = 0.02  # the least share of the time for which a reason is named
_UNHINDERED = (Activity.SORTING, Activity.SORTED, Activity.FINISHING)


class Policy(NamedTuple):
    """Whether a run pre-marshals, and whether it follows put-away advice."""

    sorting: bool
    advice: bool


RUNS = {
    "without_sorting": Policy(sorting=False, advice=False),
    "with_sorting": Policy(sorting=True, advice=False),
    "with_advice": Policy(sorting=False, advice=True),
    "with_both": Policy(sorting=True, advice=True),
}
_WITHOUT_SORTING = {"with_sorting": "without_sorting", "with_both": "with_advice"}


class Run(NamedTuple):
    """One replay: the size of its fleet, and its name in `RUNS`."""

    robots: int
    name: str


_Step = int | Payoff | InputError  # a number of orders replayed, or how the run has ended


def compare(
    layout: Layout,
    stream: OrderStream,
    operation: Operation,
    cores: int = 1,
    progress: Callable[[int], object] = lambda orders: None,
) -> dict[str, Payoff]:
    """Replay the same orders once for each policy, and return the figures of each run.

    Args:
        layout: The floor.
        stream: The initial stock and the orders.
        operation: The fleet, the notice of retrievals, the issue rule and the planner's settings.
        cores: The most runs to replay at once, each in a process of its own.
        progress: Called with the number of orders replayed since its last call, in any run.

    Returns:
        The figures by the name of the run: `without_sorting` and `with_sorting`, and with an issue
        rule also `with_advice` and `with_both`.

    Raises:
        InputError: The stream has no orders, or does not fit the layout.
    """
    runs = runs_of(operation, [operation.robots])
    payoffs = dict(replay_each(layout, stream, operation, runs, cores, progress))
    return by_fleet(payoffs, operation)[operation.robots]


def runs_of(operation: Operation, fleets: Iterable[int]) -> list[Run]:
    """Return the runs that `operation` allows with each of `fleets`. Advice needs an issue rule."""
    names = [name for name, policy in RUNS.items() if operation.issue or not policy.advice]
    return [Run(robots, name) for robots in fleets for name in names]


def replay_each(
    layout: Layout,
    stream: OrderStream,
    operation: Operation,
    runs: Sequence[Run],
    cores: int,
    progress: Callable[[int], object],
) -> Generator[tuple[Run, Payoff], None, None]:
    """Yield each of `runs` with its figures as it ends. The rest is as for `compare`."""
    start = partial(_replay, layout, stream, operation)
    if cores > 1 and len(runs) * len(stream.orders) >= _MIN_PARALLEL_ORDERS:
        steps = _steps_in_parallel(start, runs, cores)
    else:
        steps = ((run, step) for run in runs for step in start(run))
    with closing(steps):
        for run, step in steps:
            if isinstance(step, InputError):
                raise step
            if isinstance(step, Payoff):
                yield run, step
            else:
                progress(step)


def by_fleet(payoffs: Mapping[Run, Payoff], operation: Operation) -> dict[int, dict[str, Payoff]]:
    """Return the `payoffs` by fleet and name, for the fleets that have all runs of `operation`."""
    fleets = {}
    for robots in sorted({run.robots for run in payoffs}):
        runs, terms = runs_of(operation, [robots]), replace(operation, robots=robots)
        if all(run in payoffs for run in runs):
            fleets[robots] = named = {run.name: payoffs[run] for run in runs}
            for name in named.keys() & _WITHOUT_SORTING.keys():
                reason = _why_little(named[_WITHOUT_SORTING[name]], named[name], terms)
                named[name] = replace(named[name], why_little_sorted=reason)
    return fleets


def _why_little(without: Payoff, sorting: Payoff, operation: Operation) -> str:
    """Return why the run with `sorting` gained little over the one `without`, or else ""."""
    if not without.rehandles:
        return "no retrieval had to dig without it, so there was nothing to gain"
    if sorting.rehandles < _LITTLE_GAIN * without.rehandles:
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
        if spell.activity not in _UNHINDERED and spell.seconds >= _MIN_TIME_SHARE * total > 0
    ]
    if not settings.spare_robots and causes:
        causes.append("it waited for the whole fleet to be idle, which keep_free does not")
    return "; ".join(causes) or "loads were buried, or became known, too shortly before their turn"


def _replay(layout: Layout, stream: OrderStream, operation: Operation, run: Run) -> Iterator[_Step]:
    """Replay one run in steps. An error is yielded, so that it can come from a worker."""
    try:
        replay = Replay(layout, stream, replace(operation, robots=run.robots), *RUNS[run.name])
    except InputError as error:
        yield error
        return
    arrivals = replay.arrivals()
    while count := len(list(islice(arrivals, _PROGRESS_STEP))):
        yield count
    yield Payoff.of(replay.record)


def _steps_in_parallel(
    start: Callable[[Run], Iterator[_Step]], runs: Sequence[Run], cores: int
) -> Generator[tuple[Run, _Step], None, None]:
    workers = [Worker(partial(_set_up_worker, start)) for _ in runs[:cores]]
    # Fleet by fleet, and first the runs that sort, which take longest.
    pending = deque(sorted(runs, key=lambda run: (run.robots, not RUNS[run.name].sorting)))
    ready = [(worker, pending.popleft()) for worker in workers]
    running: dict[Future[_Step], tuple[Worker[Run, _Step], Run]] = {}
    try:
        while ready or running:
            running |= {worker.submit(run, math.inf): (worker, run) for worker, run in ready}
            ready = []
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker, run = running.pop(future)
                yield run, (step := future.result())
                if not isinstance(step, Payoff):
                    ready.append((worker, run))
                elif pending:
                    ready.append((worker, pending.popleft()))
    finally:
        for worker in workers:
            worker.close()


def _set_up_worker(start: Callable[[Run], Iterator[_Step]]) -> Handler[Run, _Step]:
    """Return a handler that takes the next step of the run that it is given."""
    gc.freeze()  # the orders never become garbage, and looking at them again is slow
    steps_of = lru_cache(maxsize=1)(start)  # a worker finishes one run before it gets another
    return lambda run, stop: next(steps_of(run))
