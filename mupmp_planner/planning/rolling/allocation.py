"""Which loads serve the open orders, chosen anew only for the articles that have changed."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

from ...demand.allocation import Allocation, Shortage, Supply
from ...demand.allocation.greedy import least_covered
from ...demand.forecast import Forecast
from ...warehouse import Order


class _Article(NamedTuple):
    orders: tuple[Order, ...]
    lines: dict[str, Order]  # by load
    short: tuple[Shortage, ...]
    newest: float  # the age beyond which no load matters


class LiveAllocation:
    """Among equal loads it takes those with the fewest others in their way."""

    def __init__(self, forecast: Forecast) -> None:
        self.dues: dict[str, float] = {}  # by load
        self._forecast = forecast
        self._articles: dict[str, _Article] = {}

    def update(self, disturbed: Iterable[tuple[str, float]]) -> set[str]:
        """Follows the orders and some pools, by article and age. Returns loads with a new turn."""
        articles = self._articles
        stale = {sku for sku, age in disturbed if sku in articles and age <= articles[sku].newest}
        orders, changed = self._forecast.orders, set[str]()
        for sku in sorted(orders.keys() | self._articles.keys()):
            known, lines = self._articles.get(sku), orders.get(sku, ())
            if known and known.orders == lines and sku not in stale:
                continue
            before = {name: self.dues.pop(name, None) for name in (known.lines if known else ())}
            if lines:
                self._articles[sku] = article = self._allocate(sku, lines)
                for name, line in article.lines.items():
                    self.dues[name] = due = line.due.timestamp()
                    if before.pop(name, None) != due:
                        changed.add(name)
            else:
                del self._articles[sku]
            changed.update(before)
        return changed

    def listed(self) -> tuple[tuple[Allocation, ...], tuple[Shortage, ...]]:
        """The allocation, soonest first, and what the stock cannot serve."""
        articles = [self._articles[sku] for sku in sorted(self._articles)]
        served = sorted(chain(*(x.lines.items() for x in articles)), key=lambda pair: pair[1].due)
        allocation = tuple(Allocation(line.id, name) for name, line in served)
        return allocation, tuple(chain(*(x.short for x in articles)))

    def _allocate(self, sku: str, orders: tuple[Order, ...]) -> _Article:
        index = self._forecast.index
        named = any(order.batch or order.load for order in orders)
        wanted = math.inf if named else sum(order.pallets for order in orders)
        # A load that the first line and the most demanding one take is eligible for all.
        tests = orders[0], max(orders, key=lambda x: x.due.timestamp() + x.min_shelf_life)
        groups, newest = [], math.inf
        for equals in index.lots.oldest_first(sku):
            groups.append(equals)
            for lot in equals:
                doubtful = (any(x.objection(y) for x in tests) for y in lot.restricted.values())
                wanted -= len(lot.loads) - sum(doubtful)
            if wanted <= 0:
                newest = equals[0].age
                break
        supply = Supply({sku: groups}, orders, index.issue)
        line_of = least_covered(index, supply, {}, self.dues)
        lines = {name: supply.lines[line] for name, line in line_of.items()}
        return _Article(orders, lines, supply.short, newest)
