"""Long-lived processes that each plan one instance at a time on one core."""

from __future__ import annotations

import contextlib
import os
import resource
import sys
import threading
import time
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import psutil

from ..planning import Options, plan
from ..planning.solvers.search.compiled import make_ready
from ..sim.generator import generate
from ..warehouse import InputError
from ..workers import Handler, OverrunError, Worker, WorkerError
from .instances import Instance
from .results import CRASHED, FIXED, HUNG, REFUSED, Run

_GRACE = 120.0  # seconds beyond twice the time limit, for reading the instance, before a kill
_RETAINED = 64 * 2**20  # bytes; a worker that keeps more would inflate the next run's peak


@dataclass(frozen=True)
class Task:
    """One solver on one instance, with a time limit in seconds."""

    instance: Instance
    solver: str
    time_limit: float


def usable_cores() -> list[int]:
    """Return the numbers of the cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def run_all(tasks: Iterable[Task], jobs: int) -> Generator[Run, None, None]:
    """Run `tasks` on the `jobs` least busy cores, and yield each result as it comes.

    Closing the generator ends the workers.
    """
    pending = deque(tasks)
    solvers = sorted({task.solver for task in pending})
    load = dict(enumerate(psutil.cpu_percent(0.1, percpu=True)))
    cores = sorted(usable_cores(), key=lambda core: load.get(core, 0.0))
    workers = [Worker(partial(_set_up, core, solvers)) for core in cores[:jobs]]
    free = list(workers)
    running: dict[Future[tuple[Run, bool]], tuple[Task, Worker[Task, tuple[Run, bool]]]] = {}
    try:
        while pending or running:
            while pending and free:
                task, worker = pending.popleft(), free.pop()
                running[worker.submit(task, 2 * task.time_limit + _GRACE)] = task, worker
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, worker = running.pop(future)
                try:
                    run, needs_restart = future.result()
                except WorkerError as error:
                    status = HUNG if isinstance(error, OverrunError) else CRASHED
                    run, needs_restart = _failed(task, status, f"the process {error}"), True
                if needs_restart:
                    worker.kill()
                free.append(worker)
                yield run
    finally:
        for worker in workers:
            worker.close()


def _set_up(core: int, solvers: list[str]) -> Handler[Task, tuple[Run, bool]]:
    """Run in a new worker. Its handler also returns whether the process must be replaced."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {core})
    for solver in solvers:
        _warm_up(_options(solver, time_limit=5))
    process = psutil.Process()
    memory_limit = process.memory_info().rss + _RETAINED

    def run_task(task: Task, stop: threading.Event) -> tuple[Run, bool]:
        run = _measure(task)
        return run, run.status == CRASHED or process.memory_info().rss > memory_limit

    return run_task


def _warm_up(options: Options) -> None:
    """Load the solver's libraries, so that no instance is charged for that."""
    with contextlib.suppress(Exception):  # a fault is reported by the run that meets it
        if options.solver == "auto":
            make_ready()
        plan(generate(bay=(4, 4), grid=(1, 2), fill=0.8, seed=1), options)


def _options(solver: str, time_limit: float) -> Options:
    if solver == FIXED:
        return Options("auto", time_limit, fixed_lanes=True)
    return Options(solver, time_limit)


def _failed(task: Task, status: str, reason: str) -> Run:
    return Run(task.instance.name, task.solver, task.time_limit, status, reason=reason)


def _measure(task: Task) -> Run:
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # Linux: forget the peak so far
    try:
        warehouse = task.instance.load()
        began = time.perf_counter()
        result = plan(warehouse, _options(task.solver, task.time_limit))
        seconds = time.perf_counter() - began
    except InputError as error:
        return _failed(task, REFUSED, error.faults[0])
    except Exception as error:
        return _failed(task, CRASHED, f"{type(error).__name__}: {error}")
    return Run(
        task.instance.name,
        task.solver,
        task.time_limit,
        str(result.status),
        lanes_fixed=result.lanes_fixed,
        moves=result.move_count,
        distance=result.distance,
        moves_bound=result.bounds.moves,
        distance_bound=result.bounds.distance,
        blocking_before=result.blocking_before,
        blocking_after=result.blocking_after,
        seconds=round(seconds, 4),
        peak_mb=round(_peak_bytes() / 1e6, 1),
        reason=result.reason,
    )


def _peak_bytes() -> int:
    if sys.platform == "linux":
        # getrusage would include the peak of the process that started this one.
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
