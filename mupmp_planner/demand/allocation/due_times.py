"""The stock as sorting sees it: each load with the time at which it leaves."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from ...warehouse import InputError, Load, Warehouse
from .pools import Allocation, Supply


def with_due_times(
    warehouse: Warehouse,
    allocation: Iterable[Allocation] = (),
    horizon: float | None = None,
    now: datetime | None = None,
) -> Warehouse:
    """The warehouse without its orders, in which each allocated load is due with its order.

    Loads that are due more than `horizon` seconds after `now` leave last, like those without a
    time. A warehouse with neither orders nor a horizon is returned as it is.
    """
    if not warehouse.orders and horizon is None:
        return warehouse
    supply = Supply.of(warehouse)
    line_of = supply.matched(allocation)
    start = None if horizon is None else horizon_start(warehouse, now)

    def timed(load: Load) -> Load:
        due = load.due
        if load.id in line_of:
            ordered = supply.lines[line_of[load.id]].due
            due = min(due or ordered, ordered)
        if due and start and horizon is not None and (due - start).total_seconds() > horizon:
            due = None
        return load if due is load.due else replace(load, due=due)

    loads, elsewhere = (tuple(map(timed, x)) for x in (warehouse.loads, warehouse.elsewhere))
    return replace(warehouse, loads=loads, orders=(), elsewhere=elsewhere)


def horizon_start(warehouse: Warehouse, now: datetime | None = None) -> datetime | None:
    """`now`, else the first due time of any order or load."""
    if ranked := next((load for load in warehouse.loads if load.priority), None):
        raise InputError(
            f"horizon: needs due times or orders, but load {ranked.id!r} has a priority, "
            "which says nothing of when it leaves"
        )
    times = [line.due for line in warehouse.orders] + [x.due for x in warehouse.loads if x.due]
    return now or min(times, default=None)
