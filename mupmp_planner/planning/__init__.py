"""Lanes, bounds and solvers. `plan` is the one way in; importing it loads no solver."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from .. import moved as moved
from ..warehouse import Warehouse
from .options import SOLVERS, Options
from .result import Allocation, Bounds, Buried, Plan, Progress, Shortage, Status

if TYPE_CHECKING:
    from .lanes.survey import Survey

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
    from dataclasses import replace

    from ..demand.allocation import Supply, allocate, horizon_start, with_due_times
    from ..fleet.scheduling.schedule import schedule
    from .planner import Planner

    allocation = allocate(warehouse) if warehouse.orders else ()
    now = None if options.horizon is None else horizon_start(warehouse, options.now)
    timed = with_due_times(warehouse, allocation, options.horizon, now)
    result = Planner(timed, options, stop, progress).run()
    driven = None
    if options.schedule or options.window is not None:
        driven = schedule(warehouse.layout, result.moves, options.robots, options.timing)
    short = Supply.of(warehouse).short
    return replace(
        result,
        allocation=allocation,
        short=short,
        horizon=options.horizon,
        now=now,
        schedule=driven,
    )


def survey(warehouse: Warehouse) -> Survey:
    """Divide a warehouse into lanes with the fewest blocking loads, and name those."""
    from .lanes.survey import Survey

    return Survey.of(warehouse)
