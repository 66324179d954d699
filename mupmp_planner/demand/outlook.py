"""Follows a floor that someone else changes, and what is wanted of it, change by change."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from ..warehouse import Cell, Floor, InputError, Issue, Load, Order
from .forecast import Forecast
from .put_away import PutAway
from .stock_index import StockIndex


class Outlook:
    """It keeps a copy of the floor, on which loads can be tried out, and never changes the floor.

    Times are seconds since 1970, on the clock of the due times.
    """

    def __init__(self, floor: Floor, issue: Issue = Issue.FIFO) -> None:
        self.source = floor
        self._issue = Issue(issue)
        self.index = StockIndex(floor.layout, self._issue)
        self.forecast = Forecast(self.index)
        self.put_away = PutAway(self.forecast)
        self.timed = True  # False: the turns are priorities
        self._changed: dict[Cell, None] = dict.fromkeys(floor.stacks)
        self._orders: tuple[Order, ...] = ()

    def stock_changed(self, cells: Iterable[Cell]) -> None:
        """These stacks of the floor have changed, or what is known of their loads."""
        self._changed.update(dict.fromkeys(sorted(cells)))

    def set_orders(self, orders: Iterable[Order]) -> None:
        """All open orders, with the pallets still to be fetched. They replace any priorities."""
        self._orders, self.timed = tuple(orders), True
        if self.forecast.turns:
            self.forecast.turns = {}
        self._file_orders()

    def set_priorities(self, values: Mapping[str, float], timed: bool) -> None:
        """A priority or, if `timed`, a due time for each load. They replace any orders."""
        self._orders, self.timed = (), timed
        if values != self.forecast.turns:
            self.forecast.turns = dict(values)
        self._file_orders()

    def set_rates(self, rates: Mapping[str, float]) -> None:
        """The pallets a day at which articles leave. Those not named keep what has been learnt."""
        if bad := [sku for sku, rate in rates.items() if not 0 <= rate < math.inf]:
            raise InputError(f"the rate of {bad[0]!r} must be 0 or more, not {rates[bad[0]]}")
        self.forecast.rates = dict(rates)

    def set_issue(self, issue: Issue) -> None:
        """Another rule for which pallets serve an order. The rates are kept."""
        self._issue = issue

    def refresh(self, now: float) -> list[Load]:
        """Takes in the changed stacks. Returns the loads that went and came, where they stood."""
        if self._index_is_current():
            taken, fresh = self.index.follow(self.source, self._changed)
        else:
            taken = self.index.stock()
            fresh = self._start_anew()
        self._changed.clear()
        for load in taken:
            if load.sku and load.id not in self.index.lots.lot_of:
                self.forecast.note_departure(load.id, load.sku, now)
        for load in fresh:
            self.forecast.forget_departure(load.id)
        return taken + fresh

    def _index_is_current(self) -> bool:
        return self.source.layout is self.index.layout and self._issue is self.index.issue

    def _file_orders(self) -> None:
        by_sku: dict[str, list[Order]] = {sku: [] for sku in self.forecast.orders}
        for order in self._orders:
            if order.pallets > 0:
                named = self.source.loads.get(order.load) or self.source.elsewhere.get(order.load)
                by_sku.setdefault(named.sku if named else order.sku, []).append(order)
        for sku, lines in by_sku.items():
            self.forecast.set_orders(sku, lines)

    def _start_anew(self) -> list[Load]:
        """The lanes have changed with closed slots, or the lots with the issue rule."""
        self.index = self.forecast.index = StockIndex(self.source.layout, self._issue)
        self.put_away = PutAway(self.forecast)
        return self.index.follow(self.source, self.source.stacks)[1]
