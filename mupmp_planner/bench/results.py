"""The results of a benchmark, as a CSV file that grows by a line per run, and known optima."""

from __future__ import annotations

import contextlib
import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path
from typing import TypeVar

from ..formats import values
from ..formats.text import naming, printable, write_atomically, writing
from ..formats.wms.columns import Columns
from ..formats.wms.moves_csv import as_text
from ..formats.wms.table import Table
from ..planning.options import SOLVERS
from ..planning.result import Status
from ..warehouse import InputError

FIXED = "auto-fixed"  # `auto`, held to step 1's lanes
BENCH_SOLVERS = (*SOLVERS, FIXED)
REFUSED, CRASHED, HUNG = FAILURES = ("refused", "crashed", "hung")

_Number = TypeVar("_Number", int, float)
_TOLERANCE = 1e-6  # metres
REFERENCE = Columns(
    {
        "instance": "instancename | file filename",
        "moves": "fewestmoves leastmoves optimalmoves | optimum",
        "distance": "leastdistance optimaldistance distancem",
    },
    needed=("instance", "moves"),
    flag="--reference-column",
    sums=("moves", "distance"),
)


@dataclass(frozen=True)
class Run:
    instance: str
    solver: str
    time_limit: float
    status: str  # a plan's status, or one of FAILURES
    lanes_fixed: bool = False
    moves: int | None = None
    distance: float | None = None  # metres
    moves_bound: int | None = None
    distance_bound: float | None = None
    blocking_before: int | None = None
    blocking_after: int | None = None
    seconds: float | None = None  # planning, without reading the instance
    peak_mb: float | None = None
    reason: str = ""

    @property
    def proven(self) -> bool:
        return self.status == Status.OPTIMAL

    @property
    def sorts(self) -> bool:
        return self.proven or self.status == Status.FEASIBLE


_HEADER = ",".join(field.name for field in fields(Run)) + "\n"


class Results:
    """The runs in a file, which is made if it is missing."""

    def __init__(self, path: Path) -> None:
        self._path = path
        text = _read(path) if path.exists() else ""
        if text and not text.startswith(_HEADER):
            raise InputError(f"{path}: line 1: not the columns that `mupmp bench` writes")
        # A line without its end was cut off by a kill or a full disk; that run is made again.
        whole = text[: text.rfind("\n") + 1] or _HEADER
        self._runs = {(run.instance, run.solver): run for run in _parse(path, whole)}
        if whole != text:
            write_atomically(path, whole)

    def get(self, instance: str, solver: str) -> Run | None:
        run = self._runs.get((_cell(instance), solver))
        return run and replace(run, instance=instance)

    def has(self, instance: str, solver: str, time_limit: float) -> bool:
        """Whether the run has been made. Runs under different limits are never mixed."""
        run = self.get(instance, solver)
        if run and run.time_limit != time_limit:
            raise InputError(
                f"{self._path}: has {solver} runs with a time limit of {run.time_limit:g} s, "
                f"not {time_limit:g} s; give that limit, or another output folder"
            )
        return run is not None

    def add(self, run: Run) -> None:
        cells = [_cell(cell) if isinstance(cell, str) else cell for cell in astuple(run)]
        with writing(self._path), self._path.open("a", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerow(cells)
        self._runs[_cell(run.instance), run.solver] = run


def number(
    place: str, row: Mapping[str, str], column: str, kind: Callable[[str], _Number]
) -> _Number | None:
    """The number in a cell, or None if it is empty."""
    if not (text := row.get(column, "").strip()):
        return None
    with contextlib.suppress(ValueError):
        if 0 <= (value := kind(text)) < math.inf:
            return value
    whole = "whole " if kind is int else ""
    raise InputError(f"{place}: {column} must be a {whole}number, 0 or more, not {text!r}")


def _cell(text: str) -> str:
    return as_text(printable(text))  # on one line, so that a cut-off row can be told


def _rows(path: Path, text: str) -> Iterator[tuple[str, dict[str, str]]]:
    reader = csv.DictReader(io.StringIO(text), restval="")
    try:
        for row in reader:
            yield f"{path}: line {reader.line_num}", row
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: {error}") from None


def _parse(path: Path, text: str) -> Iterator[Run]:
    for place, row in _rows(path, text):
        run = Run(
            row["instance"],
            row["solver"],
            number(place, row, "time_limit", float) or 0.0,
            row["status"],
            row["lanes_fixed"].lower() == "true",
            number(place, row, "moves", int),
            number(place, row, "distance", float),
            number(place, row, "moves_bound", int),
            number(place, row, "distance_bound", float),
            number(place, row, "blocking_before", int),
            number(place, row, "blocking_after", int),
            number(place, row, "seconds", float),
            number(place, row, "peak_mb", float),
            row["reason"],
        )
        if run.status not in (*FAILURES, *Status):
            raise InputError(f"{place}: unknown status {run.status!r}")
        if run.status not in FAILURES and None in (run.moves, run.distance, run.seconds):
            raise InputError(f"{place}: moves, distance and seconds must not be empty")
        yield run


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None


@dataclass(frozen=True)
class Optimum:
    moves: int
    distance: float | None = None


def read_reference(path: Path, given: Mapping[str, str] | None = None) -> dict[str, Optimum]:
    """A table of instances and their optima. `given` names columns by role."""
    optima: dict[str, Optimum] = {}
    with naming(path):
        for row in Table(path, REFERENCE, given):
            name, moves = row.code("instance", required=True), row.get("moves", values.integer)
            distance = row.get("distance", _metres)
            for role, value in (("moves", moves), ("distance", distance)):
                if value is not None and value < 0:
                    row.fault(f"must be 0 or more, not {value}", role)
            if moves is not None:
                optimum = Optimum(moves, distance)
                if optima.setdefault(name, optimum) != optimum:
                    row.fault("is listed before, with another optimum", "instance")
    return optima


def _metres(cell: str) -> float:
    """With a decimal comma too, unless that could be one between thousands."""
    return values.number(re.sub(r",(?!\d{3}$)", ".", cell))


def compare(run: Run, optimum: Optimum) -> int:
    """-1 where a sorting run is better, by moves and then distance; 0 if equal; 1 if worse."""
    assert run.moves is not None and run.distance is not None
    if run.moves != optimum.moves:
        return 1 if run.moves > optimum.moves else -1
    if optimum.distance is None or math.isclose(run.distance, optimum.distance, abs_tol=_TOLERANCE):
        return 0
    return 1 if run.distance > optimum.distance else -1


def overclaims(run: Run, optimum: Optimum) -> bool:
    """Whether a bound that is said to hold for all lanes lies above the known plan."""
    if run.lanes_fixed or run.moves_bound is None:
        return run.status == "infeasible" and not run.lanes_fixed
    return run.moves_bound > optimum.moves or (
        run.moves_bound == optimum.moves
        and optimum.distance is not None
        and (run.distance_bound or 0.0) > optimum.distance + _TOLERANCE
    )


def proven_optima(runs: Iterable[Run], lanes_fixed: bool) -> dict[str, Optimum]:
    """The optima that the runs themselves prove, on step 1's lanes or on any."""
    return {
        run.instance: Optimum(run.moves, run.distance)
        for run in runs
        if run.proven and run.lanes_fixed == lanes_fixed and run.moves is not None
    }


def pairs(runs: Iterable[Run], optima: Mapping[str, Optimum]) -> list[tuple[Run, Optimum]]:
    return [(run, optima[run.instance]) for run in runs if run.instance in optima]
