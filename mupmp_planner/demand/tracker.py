"""Tracks a floor that someone else changes, and the demand on it, change by change."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from ..warehouse import Cell, Floor, InputError, Issue, Load, Order
from .forecast import Forecast
from .put_away import PutAway
from .stock_index import StockIndex


class StockTracker:
    """An indexed copy of a live `floor`, with a forecast under the `issue` rule.

    Loads can be tried out on the copy; the floor itself is never changed. Times are seconds since
    1970, on the clock of the due times.
    """

    def __init__(self, floor: Floor, issue: Issue = Issue.FIFO) -> None:
        self.floor = floor
        self._issue = Issue(issue)
        self.index = StockIndex(floor.layout, self._issue)
        self.forecast = Forecast(self.index)
        self.put_away = PutAway(self.forecast)
        self.timed = True  # False: loads leave by priorities, not at times
        self._changed_cells: dict[Cell, None] = dict.fromkeys(floor.stacks)

    def stock_changed(self, cells: Iterable[Cell]) -> None:
        """Note that the floor's stacks at `cells` have changed, or the data of their loads."""
        self._changed_cells.update(dict.fromkeys(sorted(cells)))

    def set_orders(self, orders: Iterable[Order]) -> None:
        """Replace any orders or priorities by `orders`, with the pallets still to be fetched."""
        self.timed = True
        if self.forecast.priorities:
            self.forecast.priorities = {}
        self._replace_orders(orders)

    def set_priorities(self, values: Mapping[str, float], timed: bool) -> None:
        """Replace any orders or priorities.

        Args:
            values: A priority or a due time for each load, by id.
            timed: Whether the values are due times.
        """
        self.timed = timed
        if values != self.forecast.priorities:  # caches hold while the object is the same
            self.forecast.priorities = dict(values)
        self._replace_orders(())

    def set_rates(self, rates: Mapping[str, float]) -> None:
        """State how fast articles leave. Those not named keep the rate that has been measured.

        Args:
            rates: Pallets a day, by article.

        Raises:
            InputError: A rate is negative or not finite.
        """
        for sku, rate in rates.items():
            if not 0 <= rate < math.inf:
                raise InputError(f"the rate of {sku!r} must be 0 or more, not {rate}")
        self.forecast.rates = dict(rates)

    def set_issue(self, issue: Issue) -> None:
        """Change to the rule `issue` at the next `refresh`. The rates are kept."""
        self._issue = issue

    def refresh(self, now: float) -> list[Load]:
        """Copy the changed stacks, and count the loads that are gone as having left at `now`.

        Returns the loads that went and those that came, each with the slot that changed.
        """
        if self._index_is_current():
            removed, added = self.index.copy_from(self.floor, self._changed_cells)
        else:  # the lanes have changed with closed slots, or the lots with the issue rule
            removed = self.index.stock()
            self.index = self.forecast.index = StockIndex(self.floor.layout, self._issue)
            self.put_away = PutAway(self.forecast)
            _, added = self.index.copy_from(self.floor, self.floor.stacks)
        self._changed_cells.clear()
        for load in removed:
            if load.sku and load.id not in self.index.lots.lot_of:
                self.forecast.note_departure(load.id, load.sku, now)
        for load in added:
            self.forecast.forget_departure(load.id)
        return removed + added

    def _index_is_current(self) -> bool:
        return self.floor.layout is self.index.layout and self._issue is self.index.issue

    def _replace_orders(self, orders: Iterable[Order]) -> None:
        by_sku: dict[str, list[Order]] = {sku: [] for sku in self.forecast.orders}
        for order in orders:
            if order.pallets > 0:
                named = self.floor.loads.get(order.load) or self.floor.elsewhere.get(order.load)
                by_sku.setdefault(named.sku if named else order.sku, []).append(order)
        for sku, lines in by_sku.items():
            self.forecast.set_orders(sku, lines)
