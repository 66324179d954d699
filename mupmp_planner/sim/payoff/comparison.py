"""Replays the same orders with and without pre-marshalling and put-away advice."""

from __future__ import annotations

import gc
import math
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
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
_MIN_PARALLEL_ORDERS = 10_000  # fewer are replayed sooner than a process starts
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
    runs = runs_of(operation)
    policies = list(runs.values())
    start = partial(_replay, layout, stream, operation)
    if cores > 1 and len(stream.orders) >= _MIN_PARALLEL_ORDERS:
        payoffs = _replay_in_parallel(start, policies, cores, progress)
    else:
        payoffs = {}
        for policy in policies:
            for step in start(policy):
                if payoff := _take_step(step, progress):
                    payoffs[policy] = payoff
    for policy in policies:
        if policy.sorting:
            baseline = payoffs[policy._replace(sorting=False)]
            reason = _why_little(baseline, payoffs[policy], operation)
            payoffs[policy] = replace(payoffs[policy], why_little_sorted=reason)
    return {name: payoffs[policy] for name, policy in runs.items()}


def runs_of(operation: Operation) -> dict[str, Policy]:
    """Return the runs that `operation` allows, by name. Advice needs an issue rule."""
    return {name: policy for name, policy in RUNS.items() if operation.issue or not policy.advice}


def _why_little(without: Payoff, sorting: Payoff, operation: Operation) -> str:
    """Return why the run with `sorting` gained little over the one `without`, or else ""."""
    if sorting.stuck:
        return "retrievals failed, as no lane could take the pallets in their way"
    if without.stuck:
        return ""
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


def _replay(
    layout: Layout, stream: OrderStream, operation: Operation, policy: Policy
) -> Iterator[_Step]:
    """Replay one run in steps. An error is yielded, so that it can come from a worker."""
    try:
        replay = Replay(layout, stream, operation, policy.sorting, policy.advice)
    except InputError as error:
        yield error
        return
    arrivals = replay.arrivals()
    while count := len(list(islice(arrivals, _PROGRESS_STEP))):
        yield count
    yield Payoff.of(replay.record)


def _take_step(step: _Step, progress: Callable[[int], object]) -> Payoff | None:
    if isinstance(step, InputError):
        raise step
    if isinstance(step, Payoff):
        return step
    progress(step)
    return None


def _replay_in_parallel(
    start: Callable[[Policy], Iterator[_Step]],
    policies: list[Policy],
    cores: int,
    progress: Callable[[int], object],
) -> dict[Policy, Payoff]:
    workers = [Worker(partial(_set_up_worker, start)) for _ in policies[:cores]]
    pending = sorted(policies)  # the runs that sort take longest, and are popped first
    ready = [(worker, pending.pop()) for worker in workers]
    running: dict[Future[_Step], tuple[Worker[Policy, _Step], Policy]] = {}
    payoffs = {}
    try:
        while ready or running:
            running |= {worker.submit(run, math.inf): (worker, run) for worker, run in ready}
            ready = []
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker, policy = running.pop(future)
                payoff = _take_step(future.result(), progress)
                if payoff is None:
                    ready.append((worker, policy))
                    continue
                payoffs[policy] = payoff
                if pending:
                    ready.append((worker, pending.pop()))
    finally:
        for worker in workers:
            worker.close()
    return payoffs


def _set_up_worker(start: Callable[[Policy], Iterator[_Step]]) -> Handler[Policy, _Step]:
    """Return a handler that takes the next step of the run that it is given."""
    gc.freeze()  # the orders never become garbage, and looking at them again is slow
    steps_of = lru_cache(maxsize=1)(start)  # a worker finishes one run before it gets another
    return lambda policy, stop: next(steps_of(policy))
