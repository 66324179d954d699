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
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import psutil

from ..planning import Options, plan
from ..planning.solvers.search.compiled import make_ready
from ..sim.generator import generate
from ..warehouse import InputError
from ..workers import OverrunError, Worker, WorkerError
from .instances import Instance
from .results import CRASHED, FIXED, HUNG, REFUSED, Run

_GRACE = 120.0  # seconds beyond twice the time limit, for warming up and reading, before a kill
_WATCH = 0.25  # seconds between looks at the workers' memory
_RETAINED = 64 * 2**20  # bytes; a worker that keeps more would inflate the next run's peak


@dataclass(frozen=True)
class Task:
    instance: Instance
    solver: str
    time_limit: float

    @property
    def options(self) -> Options:
        fixed = self.solver == FIXED
        return Options("auto" if fixed else self.solver, self.time_limit, fixed_lanes=fixed)

    def failed(self, status: str, reason: str) -> Run:
        return Run(self.instance.name, self.solver, self.time_limit, status, reason=reason)


def usable_cores() -> list[int]:
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def run_all(tasks: Iterable[Task], jobs: int) -> Generator[Run, None, None]:
    """One result per task, as they finish. Closing the generator ends the workers."""
    pending = deque(tasks)
    load = dict(enumerate(psutil.cpu_percent(0.1, percpu=True)))
    cores = sorted(usable_cores(), key=lambda core: load.get(core, 0.0))
    workers = [Worker(partial(_Runner, core)) for core in cores[:jobs]]
    free, running = list(workers), dict[Future[tuple[Run, bool]], _Running]()
    try:
        while pending or running:
            while pending and free:
                task, worker = pending.popleft(), free.pop()
                running[worker.submit(task, 2 * task.time_limit + _GRACE)] = _Running(task, worker)
            for future in wait(running, _WATCH, FIRST_COMPLETED).done:
                free.append(running[future].worker)
                yield running.pop(future).result(future)
            for each in running.values():
                each.watch()
    finally:
        for worker in workers:
            worker.close()


@dataclass
class _Running:
    task: Task
    worker: Worker[Task, tuple[Run, bool]]
    peak: int = 0  # bytes, with child processes
    watched: float = field(default_factory=time.monotonic)

    def watch(self) -> None:
        if self.worker.process and time.monotonic() - self.watched >= _WATCH:
            self.watched = time.monotonic()
            self.peak = max(self.peak, _with_children(self.worker.process.pid))

    def result(self, future: Future[tuple[Run, bool]]) -> Run:
        try:
            run, spent = future.result()
        except WorkerError as error:
            status = HUNG if isinstance(error, OverrunError) else CRASHED
            return self.task.failed(status, f"the process {error}")
        if spent:
            self.worker.end()
        if run.peak_mb is None:
            return run
        return replace(run, peak_mb=round(max(run.peak_mb, self.peak / 1e6), 1))


def _with_children(pid: int) -> int:
    """Bytes in use by a process that has children, with shared pages counted once; else 0."""
    try:
        process = psutil.Process(pid)
        extra = sum(child.memory_full_info().uss for child in process.children(recursive=True))
        return int(extra and extra + process.memory_info().rss)
    except psutil.Error:
        return 0


class _Runner:
    """In the worker's process: measures a task, and says whether the process is spent."""

    def __init__(self, core: int) -> None:
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, {core})
        self._warm: set[str] = set()
        self._fresh = 0  # bytes in use after the last warm-up

    def __call__(self, task: Task, stop: threading.Event) -> tuple[Run, bool]:
        memory = psutil.Process().memory_info
        if task.solver not in self._warm:
            self._warm.add(task.solver)
            _warm_up(task.options)
            self._fresh = memory().rss
        run = _measure(task)
        return run, run.status == CRASHED or memory().rss > self._fresh + _RETAINED


def _warm_up(options: Options) -> None:
    """Load the solver's libraries, so that no instance is charged for that."""
    with contextlib.suppress(Exception):  # a fault is reported by the run that meets it
        if options.solver == "auto":
            make_ready()
        plan(generate(bay=(4, 4), grid=(1, 2), fill=0.8, seed=1), replace(options, time_limit=5))


def _measure(task: Task) -> Run:
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # Linux: forget the peak so far
    try:
        warehouse = task.instance.load()
        began = time.perf_counter()
        result = plan(warehouse, task.options)
        seconds = time.perf_counter() - began
    except InputError as error:
        return task.failed(REFUSED, error.faults[0])
    except Exception as error:
        return task.failed(CRASHED, f"{type(error).__name__}: {error}")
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
        peak_mb=_peak_bytes() / 1e6,
        reason=result.reason,
    )


def _peak_bytes() -> int:
    if sys.platform == "linux":
        # getrusage would include the peak of the process that started this one.
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
