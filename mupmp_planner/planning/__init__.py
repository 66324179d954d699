"""Lanes, bounds and solvers. `plan` is the one way in; importing it loads no solver."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from ..demand.allocation import Allocation, Shortage, allocate, with_due_times
from ..warehouse import Warehouse
from .options import SOLVERS, Options
from .result import Bounds, Buried, Plan, Progress, Status

if TYPE_CHECKING:
    from .lanes.division import Survey

__all__ = [
    "SOLVERS",
    "Allocation",
    "Bounds",
    "Buried",
    "Options",
    "Plan",
    "Progress",
    "Shortage",
    "Status",
    "plan",
    "survey",
]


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
    from .planner import make_plan

    return make_plan(warehouse, options, stop, progress)


def survey(warehouse: Warehouse) -> Survey:
    """Divide a warehouse into lanes with the fewest blocking loads, and name those.

    Orders are served by a quick allocation.
    """
    from .lanes.division import Survey

    return Survey.of(with_due_times(warehouse, allocate(warehouse) if warehouse.orders else ()))
