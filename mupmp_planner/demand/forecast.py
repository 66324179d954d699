"""When loads will leave: by their own turn, by the known orders, then at their article's rate."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from ..warehouse import Load, Order
from .allocation import Supply
from .history import DAY
from .stock_index import StockIndex


@dataclass(frozen=True)
class ForecastSettings:
    memory: float = 28 * DAY  # seconds behind a rate: whole weeks, so that weekends even out
    least_span: float = DAY  # seconds; a rate over less would take one truck for the rule
    unseen: float = 0.5  # pallets credited to an article of which none left, so that it has a rate
    lifetime: float = 900.0  # seconds for which an estimate is reused while nothing changes


class Window(NamedTuple):
    """When the first and the last load of a pool leave, in seconds since 1970."""

    first: float
    last: float


NEVER = Window(math.inf, math.inf)


def _stays(load: Load, now: float) -> bool:
    """Whether no order to come can have a load."""
    return load.released == math.inf or bool(load.expires and load.expires.timestamp() < now)


class _Outflow:
    """One article's pallets, in the order in which they leave."""

    def __init__(
        self,
        orders: Sequence[Order],
        sizes: Mapping[float, int],
        drawn: Mapping[float, float],
        now: float,
        gap: float,
    ) -> None:
        """By age: the pallets that can leave, and when a line that passes over others takes one."""
        self._drawn = drawn
        self._dues = [order.due.timestamp() for order in orders]
        self._ordered = [0, *accumulate(order.pallets for order in orders)]
        self._start, self._gap = max([now, *self._dues]), gap
        self._ages = sorted(sizes)
        self._older = [0, *accumulate(sizes[age] for age in self._ages)]
        self._windows: dict[float, Window] = {}  # by age

    def window(self, age: float) -> Window:
        if age not in self._windows:
            first, end = (self._older[cut(self._ages, age)] for cut in (bisect_left, bisect_right))
            soonest = min(self._time(first), self._drawn.get(age, math.inf))
            self._windows[age] = Window(soonest, self._time(max(first, end - 1)))
        return self._windows[age]

    def _time(self, place: int) -> float:
        if place < self._ordered[-1]:
            return self._dues[bisect_right(self._ordered, place) - 1]
        return self._start + (place - self._ordered[-1] + 1) * self._gap


class Forecast:
    def __init__(self, index: StockIndex, settings: ForecastSettings = ForecastSettings()) -> None:
        self.index, self.settings = index, settings
        self.orders: dict[str, tuple[Order, ...]] = {}  # by article, soonest first
        self.named: set[str] = set()  # articles with an order for one certain load
        self.turns: Mapping[str, float] = {}  # by load: a priority or a due time that the site gave
        self.rates: Mapping[str, float] = {}  # by article: pallets a day, as the site states them
        self.departures: OrderedDict[Hashable, tuple[float, str, int]] = OrderedDict()
        self._left: Counter[str] = Counter()  # pallets in `departures`, by article
        self.since = math.inf  # the time of the first departure
        self.on_departure: Callable[[Hashable], object] = lambda key: None  # noted or forgotten
        self._outflows: dict[str, tuple[object, _Outflow]] = {}
        self._period = -math.inf  # the number of the `lifetime` in which they were estimated

    def set_orders(self, sku: str, orders: Iterable[Order]) -> None:
        """Replaces the open orders of one article."""
        lines = tuple(sorted(orders, key=lambda order: order.due))
        self.orders.pop(sku, None)
        self.named.discard(sku)
        if lines:
            self.orders[sku] = lines
        if any(order.load for order in lines):
            self.named.add(sku)

    def note_departure(self, key: Hashable, sku: str, time: float, pallets: int = 1) -> None:
        """Pallets have left. Call it in order of time."""
        self.forget_departure(key)
        self.departures[key] = time, sku, pallets
        self.on_departure(key)
        self._left[sku] += pallets
        self.since = min(self.since, time)
        self._forget_before(time - self.settings.memory)

    def forget_departure(self, key: Hashable) -> None:
        """A load that was missed has come back: it was only on a robot's forks."""
        if departure := self.departures.pop(key, None):
            self.on_departure(key)
            _, sku, pallets = departure
            self._left[sku] -= pallets
            if not self._left[sku]:
                del self._left[sku]

    def rate(self, sku: str, now: float) -> float:
        """Pallets a second: as stated, or over the recent past and the known orders."""
        settings, orders = self.settings, self.orders.get(sku, ())
        if sku in self.rates:
            return self.rates[sku] / DAY or settings.unseen / settings.memory
        self._forget_before(now - settings.memory)
        start = min(now, max(self.since, now - settings.memory))
        end = max(now, orders[-1].due.timestamp()) if orders else now
        pallets = self._left[sku] + sum(order.pallets for order in orders)
        return (pallets or settings.unseen) / max(end - start, settings.least_span)

    def given_turn(self, load: Load) -> float | None:
        """The priority or due time that the site has given a load."""
        return self.turns.get(load.id, load.due.timestamp() if load.due else load.priority)

    def has_own_turn(self, load: Load) -> bool:
        """Whether the site, a hold, or an order for this load or batch overrides the issue rule."""
        held = load.locked or bool(load.hold)
        return held or self.given_turn(load) is not None or self._order_for(load) is not None

    def window(self, load: Load, now: float) -> Window:
        """When a load, in stock or arriving, and those that are as old will leave."""
        if (turn := self.given_turn(load)) is not None:
            return Window(turn, turn)
        if not load.sku or self.turns or _stays(load, now):
            return NEVER
        window = self._outflow(load.sku, now).window(self.index.lots.age(load))
        if order := self._order_for(load):
            window = Window(min(window.first, order.due.timestamp()), window.last)
        return Window(*(max(time, load.released) for time in window)) if load.hold else window

    def _order_for(self, load: Load) -> Order | None:
        for order in self.orders.get(load.sku, ()):
            if (order.load or order.batch) and order.takes(load):
                return order
        return None

    def _outflow(self, sku: str, now: float) -> _Outflow:
        if (period := now // self.settings.lifetime) != self._period:
            self._period = period
            self._outflows.clear()
            self.index.unchanged.clear()
        orders = self.orders.get(sku, ())
        basis = orders, self.rates.get(sku)
        known = self._outflows.get(sku)
        if known is None or known[0] != basis or sku not in self.index.unchanged:
            self.index.unchanged.add(sku)
            lots, sizes = self.index.lots.by_sku.get(sku, {}).values(), Counter[float]()
            for lot in lots:
                sizes[lot.age] += len(lot.loads)
                if lot.restricted:
                    sizes[lot.age] -= sum(_stays(load, now) for load in lot.restricted.values())
            drawn = self._drawn(sku, orders) if orders and any(x.restricted for x in lots) else {}
            unnamed = [order for order in orders if not order.load and not order.batch]
            outflow = _Outflow(unnamed, sizes, drawn, now, 1 / self.rate(sku, now))
            known = self._outflows[sku] = basis, outflow
        return known[1]

    def _drawn(self, sku: str, orders: Sequence[Order]) -> dict[float, float]:
        """For each age, the due time of the first line that gets a load of it."""
        supply = Supply({sku: self.index.lots.oldest_first(sku)}, orders, self.index.issue)
        pools = sorted((x for x in supply.pools if x.draws), key=lambda x: x.draws, reverse=True)
        age, lines = self.index.lots.age, supply.lines
        return {age(x.loads[0]): lines[x.draws[0].line].due.timestamp() for x in pools}

    def _forget_before(self, time: float) -> None:
        while self.departures and self.departures[key := next(iter(self.departures))][0] < time:
            self.forget_departure(key)
