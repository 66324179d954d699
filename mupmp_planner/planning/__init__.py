"""Lanes, bounds and solvers. `plan` is the one way in; importing it loads no solver."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from .. import moved as moved
from ..warehouse import Warehouse
from .options import SOLVERS, Options
from .result import Bounds, Buried, Plan, Progress, Status

if TYPE_CHECKING:
    from .lanes.survey import Survey

__all__ = ["SOLVERS", "Bounds", "Buried", "Options", "Plan", "Progress", "Status", "plan", "survey"]


def plan(
    warehouse: Warehouse,
    options: Options = Options(),
    *,
    stop: Callable[[], bool] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """The fewest, shortest moves that sort a warehouse, or the best that the limits allow.

    Once `stop` returns True, the best plan so far is returned. `progress` hears of each better
    plan or bound. A warehouse that cannot be sorted is a result, not an error.
    """
    from .planner import Planner

    return Planner(warehouse, options, stop, progress).run()


def survey(warehouse: Warehouse) -> Survey:
    """Divide a warehouse into lanes with the fewest blocking loads, and name those."""
    from .lanes.survey import Survey

    return Survey.of(warehouse)
