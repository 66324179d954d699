"""Known optima, and how runs compare with them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from ..formats import values
from ..formats.text import naming
from ..formats.wms.columns import Columns
from ..formats.wms.table import Table
from .results import Run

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
