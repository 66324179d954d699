"""The runs of a benchmark: the processes that make them, and the CSV file that keeps them."""

from __future__ import annotations

import contextlib
import csv
import io
import os
import resource
import sys
import threading
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import astuple, dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Annotated

import msgspec
import psutil

from ..formats.text import printable, reporting_write_errors, write_atomically
from ..formats.wms.moves_csv import escape_formulas
from ..planning import Options, plan
from ..planning.options import SOLVERS
from ..planning.result import Status
from ..sim.generator import generate
from ..warehouse import InputError
from ..workers import Handler, OverrunError, Worker, WorkerError
from .instances import Instance

FIXED = "auto-fixed"  # `auto`, held to step 1's lanes
BENCH_SOLVERS = (*SOLVERS, FIXED)
REFUSED, CRASHED, HUNG = FAILURES = ("refused", "crashed", "hung")

_Count = Annotated[int, msgspec.Meta(ge=0)]
_Amount = Annotated[float, msgspec.Meta(ge=0, le=sys.float_info.max)]
_GRACE = 120.0  # seconds beyond twice the time limit, for reading the instance, before a kill
_RETAINED = 64 * 2**20  # bytes; a worker that keeps more would inflate the next run's peak


@dataclass(frozen=True)
class Run:
    """One solver on one instance: a row of results.csv."""

    instance: str
    solver: str
    time_limit: _Amount
    status: str  # a plan's status, or one of FAILURES
    lanes_fixed: bool = False
    moves: _Count | None = None
    distance: _Amount | None = None  # metres
    moves_bound: _Count | None = None
    distance_bound: _Amount | None = None
    blocking_before: _Count | None = None
    blocking_after: _Count | None = None
    seconds: _Amount | None = None  # planning, without reading the instance
    peak_mb: _Amount | None = None
    reason: str = ""

    def __post_init__(self) -> None:
        if self.status not in (*FAILURES, *Status):
            raise ValueError(f"unknown status {self.status!r}")
        if self.status not in FAILURES and None in (self.moves, self.distance, self.seconds):
            raise ValueError("moves, distance and seconds must not be empty")

    @property
    def proven(self) -> bool:
        """Whether the plan is proven optimal."""
        return self.status == Status.OPTIMAL

    @property
    def sorts(self) -> bool:
        """Whether the plan leaves the warehouse sorted."""
        return self.proven or self.status == Status.FEASIBLE


_HEADER = ",".join(field.name for field in fields(Run)) + "\n"


class Results:
    """The runs in the file at `path`, which is made with its folder if it is missing.

    Raises InputError for a file that `mupmp bench` has not written.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        with reporting_write_errors(path.parent):
            path.parent.mkdir(parents=True, exist_ok=True)
        try:
            text = path.read_text(encoding="utf-8-sig", errors="replace") if path.exists() else ""
        except OSError as error:
            raise InputError(f"{path}: cannot read: {error.strerror}") from None
        if text and not text.startswith(_HEADER):
            raise InputError(f"{path}: line 1: not the columns that `mupmp bench` writes")
        # A line without its end was cut off by a kill or a full disk; that run is made again.
        whole = text[: text.rfind("\n") + 1] or _HEADER
        self._runs = {(run.instance, run.solver): run for run in _parse(path, whole)}
        if whole != text:
            write_atomically(path, whole)

    def get(self, instance: str, solver: str) -> Run | None:
        """Returns the run of `solver` on `instance`, or None."""
        run = self._runs.get((_cell(instance), solver))
        return replace(run, instance=instance) if run else None

    def has(self, instance: str, solver: str, time_limit: float) -> bool:
        """Returns whether `solver` has run on `instance`.

        Raises InputError if that was under another `time_limit`, since such runs are never mixed.
        """
        run = self.get(instance, solver)
        if run and run.time_limit != time_limit:
            raise InputError(
                f"{self._path}: has {solver} runs with a time limit of {run.time_limit:g} s, "
                f"not {time_limit:g} s; give that limit, or another output folder"
            )
        return run is not None

    def add(self, run: Run) -> None:
        """Appends `run` to the file. Raises InputError if it cannot."""
        cells = [_cell(cell) if isinstance(cell, str) else cell for cell in astuple(run)]
        with (
            reporting_write_errors(self._path),
            self._path.open("a", encoding="utf-8", newline="") as file,
        ):
            csv.writer(file, lineterminator="\n").writerow(cells)
        self._runs[_cell(run.instance), run.solver] = run


def _cell(text: str) -> str:
    return escape_formulas(printable(text))  # on one line, so that a cut-off row can be told


def _parse(path: Path, text: str) -> Iterator[Run]:
    reader = csv.DictReader(io.StringIO(text))
    try:
        for row in reader:
            cells = {column: cell for column, cell in row.items() if column and cell}
            yield msgspec.convert(cells, Run, strict=False)
    except (csv.Error, msgspec.ValidationError) as error:
        raise InputError(f"{path}: line {reader.line_num}: {error}") from None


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
