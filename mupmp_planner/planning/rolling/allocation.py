"""Which loads serve the open orders, chosen anew only for the articles that have changed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from ...demand.allocation import Allocation, Shortage, Supply
from ...demand.forecast import Forecast
from ...demand.stock_index import LivePool, StockIndex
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
        for sku in orders.keys() | self._articles.keys():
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
        pools = index.pools.get(sku, {})
        names = chain.from_iterable(_easiest_first(index, pools[age]) for age in sorted(pools))
        named = any(order.batch or order.load for order in orders)
        enough = None if named else sum(order.pallets for order in orders)
        supply = Supply(map(index.loads.__getitem__, islice(names, enough)), orders, index.issue)
        lines: dict[str, Order] = {}
        for pool in supply.pools:
            # A line for one batch chooses first, or another might take the loads that it needs.
            for draw in sorted(pool.draws, key=lambda draw: not draw.batch):
                fitting = (
                    x for x in pool.loads if x.id not in lines and draw.batch in ("", x.batch)
                )
                lines.update((x.id, supply.lines[draw.line]) for x in islice(fitting, draw.pallets))
        ages = (index.pool_of[name].age for name in lines)
        newest = math.inf if named or supply.short else max(ages)
        return _Article(orders, lines, supply.short, newest)


def _easiest_first(index: StockIndex, pool: LivePool) -> Sequence[str]:
    runs = sorted(run for point in pool.points for run in _runs(index, pool, index.queue(point)))
    return list(dict.fromkeys(chain.from_iterable(run[-1] for run in runs)))


def _runs(
    index: StockIndex, pool: LivePool, queue: list[str]
) -> Iterator[tuple[bool, int, int, list[str]]]:
    """A pool's loads in a corridor, in runs that have the same loads in their way."""
    cover, locked, run, pool_of, loads = 0, False, list[str](), index.pool_of, index.loads
    for name in queue:
        other = pool_of[name]
        if other is pool:
            run.append(name)
        elif other.sku != pool.sku or other.age > pool.age:
            if run:
                yield locked, cover, len(queue), run
            cover, locked, run = cover + 1, locked or loads[name].locked, []
    if run:
        yield locked, cover, len(queue), run
