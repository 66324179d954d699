"""The results of a benchmark, as a CSV file that grows by a line per run, and known optima."""

from __future__ import annotations

import csv
import io
import math
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path
from typing import Annotated

import msgspec

from ..formats import values
from ..formats.text import prefix_errors, printable, reporting_write_errors, write_atomically
from ..formats.wms.columns import Columns
from ..formats.wms.moves_csv import escape_formulas
from ..formats.wms.table import Table
from ..planning.options import SOLVERS
from ..planning.result import Status
from ..warehouse import InputError

FIXED = "auto-fixed"  # `auto`, held to step 1's lanes
BENCH_SOLVERS = (*SOLVERS, FIXED)
REFUSED, CRASHED, HUNG = FAILURES = ("refused", "crashed", "hung")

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
_TOLERANCE = 1e-6  # metres
_Count = Annotated[int, msgspec.Meta(ge=0)]
_Amount = Annotated[float, msgspec.Meta(ge=0, le=sys.float_info.max)]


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
class Optimum:
    """The fewest moves for an instance, and the least distance with them if that is known."""

    moves: int
    distance: float | None = None


def read_reference(path: Path, given: Mapping[str, str] | None = None) -> dict[str, Optimum]:
    """Returns the optima by instance in the table at `path`. `given` names columns by role.

    Raises InputError for a bad table.
    """
    optima: dict[str, Optimum] = {}
    with prefix_errors(path):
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


def compare_with(run: Run, optimum: Optimum) -> int:
    """Returns -1, 0 or 1 as a `run` that sorts is better than `optimum`, equal or worse."""
    assert run.moves is not None and run.distance is not None
    if run.moves != optimum.moves:
        return 1 if run.moves > optimum.moves else -1
    if optimum.distance is None or math.isclose(run.distance, optimum.distance, abs_tol=_TOLERANCE):
        return 0
    return 1 if run.distance > optimum.distance else -1


def bound_is_refuted(run: Run, optimum: Optimum) -> bool:
    """Returns whether `run` claims a bound for all lanes that lies above `optimum`."""
    if run.lanes_fixed or run.moves_bound is None:
        return run.status == "infeasible" and not run.lanes_fixed
    return run.moves_bound > optimum.moves or (
        run.moves_bound == optimum.moves
        and optimum.distance is not None
        and (run.distance_bound or 0.0) > optimum.distance + _TOLERANCE
    )


def proven_optima(runs: Iterable[Run], lanes_fixed: bool) -> dict[str, Optimum]:
    """Returns the optima that `runs` prove: on step 1's lanes if `lanes_fixed`, else on any."""
    return {
        run.instance: Optimum(run.moves, run.distance)
        for run in runs
        if run.proven and run.lanes_fixed == lanes_fixed and run.moves is not None
    }


def with_optima(runs: Iterable[Run], optima: Mapping[str, Optimum]) -> list[tuple[Run, Optimum]]:
    """Returns those of `runs` whose instance is in `optima`, each with its optimum."""
    return [(run, optima[run.instance]) for run in runs if run.instance in optima]
