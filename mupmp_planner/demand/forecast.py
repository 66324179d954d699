"""When loads will leave: by their priority, by the known orders, then at their article's rate."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from ..warehouse import Load, Order
from .history import DAY
from .stock_index import StockIndex
from .supply import Supply

_RATE_SPAN = 28 * DAY  # seconds of history behind a rate: whole weeks, so that weekends even out
_MIN_RATE_SPAN = DAY  # seconds; a rate over less would take one truck for the rule
_MIN_PALLETS = 0.5  # credited to an article of which none left, so that it has a rate
_LINE_PALLETS = 20  # about so many leave at once; fewer than that may be wanted at any moment
_CACHE_LIFETIME = 900.0  # seconds for which an estimate is reused while nothing changes


class DepartureWindow(NamedTuple):
    """When the first and the last of some equally old loads leave, in seconds since 1970.

    Where loads have priorities, both are the priority.
    """

    first: float
    last: float


_NEVER = DepartureWindow(math.inf, math.inf)


class Departure(NamedTuple):
    """When a load leaves. The time from now until then is taken to be log-normal."""

    time: float  # the median, in seconds since 1970; or a priority
    variance: float = 0.0  # of the logarithm; 0 where an order or a priority settles it

    def chance_before(self, other: Departure, now: float) -> float:
        """Return the probability at `now` that this departure comes before the `other`."""
        first, second = (self, other) if self < other else (other, self)
        if not first.variance or first.time <= now or second.time == math.inf:
            return float(self.time < other.time)  # no order that is yet unknown comes sooner
        lead = math.log((other.time - now) / (self.time - now))
        return (1 + math.erf(lead / math.sqrt(2 * (self.variance + other.variance)))) / 2


class Forecast:
    """When each load in `index`, or one that arrives, will leave. Times are seconds since 1970."""

    def __init__(self, index: StockIndex) -> None:
        self.index = index
        self.orders: dict[str, tuple[Order, ...]] = {}  # by article, soonest first
        self.skus_with_named_loads: set[str] = set()  # those with an order for one certain load
        self.priorities: Mapping[str, float] = {}  # by load id: the site's priorities or due times
        self.rates: Mapping[str, float] = {}  # by article: pallets a day, as the site states them
        # The time, article and pallets of the recent departures, oldest first.
        self.departures: OrderedDict[Hashable, tuple[float, str, int]] = OrderedDict()
        self.since = math.inf  # the time of the first departure
        # Called with the key of each departure that is noted or forgotten.
        self.on_departure: Callable[[Hashable], object] = lambda key: None
        self._departed: Counter[str] = Counter()  # pallets in `departures`, by article
        self._outflows: dict[str, tuple[object, _Outflow]] = {}  # by article, with their inputs
        self._cache_period = -math.inf  # the number of the lifetime in which those were made

    def set_orders(self, sku: str, orders: Iterable[Order]) -> None:
        """Replace the open `orders` of the article `sku`."""
        lines = tuple(sorted(orders, key=lambda order: order.due))
        self.orders.pop(sku, None)
        self.skus_with_named_loads.discard(sku)
        if lines:
            self.orders[sku] = lines
        if any(order.load for order in lines):
            self.skus_with_named_loads.add(sku)

    def note_departure(self, key: Hashable, sku: str, time: float, pallets: int = 1) -> None:
        """Record under `key` that `pallets` of `sku` left at `time`. Call it in order of time."""
        self.forget_departure(key)
        self.departures[key] = time, sku, pallets
        self.on_departure(key)
        self._departed[sku] += pallets
        self.since = min(self.since, time)
        self._forget_before(time - _RATE_SPAN)

    def forget_departure(self, key: Hashable) -> None:
        """Drop the departure under `key`, if any, as for a load that was only on some forks."""
        if key in self.departures:
            _, sku, pallets = self.departures.pop(key)
            self.on_departure(key)
            self._departed[sku] -= pallets
            if not self._departed[sku]:
                del self._departed[sku]

    def rate(self, sku: str, now: float) -> float:
        """Return the pallets a second at which `sku` leaves at `now`; always above 0.

        It is the stated rate, or else that of the recent departures and the open orders.
        """
        if sku in self.rates:
            return self.rates[sku] / DAY or _MIN_PALLETS / _RATE_SPAN
        self._forget_before(now - _RATE_SPAN)
        orders = self.orders.get(sku, ())
        start = min(now, max(self.since, now - _RATE_SPAN))
        end = max(now, orders[-1].due.timestamp()) if orders else now
        pallets = self._departed[sku] + sum(order.pallets for order in orders)
        return (pallets or _MIN_PALLETS) / max(end - start, _MIN_RATE_SPAN)

    def stated_priority(self, load: Load) -> float | None:
        """Return the priority or due time that the site has given `load`, or None."""
        return self.priorities.get(load.id, load.due.timestamp() if load.due else load.priority)

    def may_leave_out_of_order(self, load: Load, now: float) -> bool:
        """Return whether, seen at `now`, anything but its age may decide when `load` leaves."""
        if load.locked or load.hold or self.stated_priority(load) is not None:
            return True
        if load.expires and (load.sku in self.orders or load.expires.timestamp() < now):
            return True
        return self._order_naming(load) is not None

    def window(self, load: Load, now: float, coming: int = 0) -> DepartureWindow:
        """Return when `load` and those that are as old will leave, as seen at `now`.

        `coming` is the number of those that are not yet in stock.
        """
        priority = self.stated_priority(load)
        if priority is not None:
            return DepartureWindow(priority, priority)
        if not load.sku or self.priorities or _never_leaves(load, now):
            return _NEVER
        window = self._outflow(load.sku, now).window(self.index.lots.age(load), coming)
        if order := self._order_naming(load):
            window = DepartureWindow(min(window.first, order.due.timestamp()), window.last)
        if load.hold:
            window = DepartureWindow(*(max(time, load.available_from) for time in window))
        return window

    def departure(self, load: Load, time: float, now: float) -> Departure:
        """Return `time`, an end of the window of `load` at `now`, with how uncertain it is."""
        if not math.isfinite(time) or self.stated_priority(load) is not None:
            return Departure(time)
        return Departure(time, self._outflow(load.sku, now).variance(time))

    def is_a_guess(self, load: Load, time: float, now: float) -> bool:
        """Return whether at `now` no order and no history says that `load` leaves at `time`."""
        has_rates = bool(self.departures) or load.sku in self.rates
        return not has_rates and self.departure(load, time, now).variance > 0

    def _order_naming(self, load: Load) -> Order | None:
        """Return the first line that names a load or its batch, and may have it."""
        for order in self.orders.get(load.sku, ()):
            if (order.load or order.batch) and order.is_eligible(load):
                return order
        return None

    def _outflow(self, sku: str, now: float) -> _Outflow:
        """Return the outflow of an article, from the cache while its inputs are the same."""
        period = now // _CACHE_LIFETIME
        if period != self._cache_period:
            self._cache_period = period
            self._outflows.clear()
            self.index.unchanged_skus.clear()
        inputs = self.orders.get(sku), self.rates.get(sku)
        cached = self._outflows.get(sku)
        if cached is None or cached[0] != inputs or sku not in self.index.unchanged_skus:
            self.index.unchanged_skus.add(sku)
            cached = self._outflows[sku] = inputs, self._estimate_outflow(sku, now)
        return cached[1]

    def _estimate_outflow(self, sku: str, now: float) -> _Outflow:
        orders, lots = self.orders.get(sku, ()), self.index.lots.by_sku.get(sku, {}).values()
        sizes: Counter[float] = Counter()
        for lot in lots:
            sizes[lot.age] += len(lot.loads)
            if lot.restricted:
                sizes[lot.age] -= sum(_never_leaves(load, now) for load in lot.restricted.values())
        first_drawn: dict[float, float] = {}
        if orders and any(lot.restricted for lot in lots):  # a line may pass over older loads
            supply = Supply({sku: self.index.lots.oldest_first(sku)}, orders, self.index.issue)
            for pool in supply.pools:
                if pool.draws:
                    age = self.index.lots.age(pool.loads[0])
                    due = supply.lines[pool.draws[0].line].due.timestamp()
                    first_drawn[age] = min(due, first_drawn.get(age, math.inf))
        unnamed = [order for order in orders if not order.load and not order.batch]
        return _Outflow(unnamed, sizes, first_drawn, now, interval=1 / self.rate(sku, now))

    def _forget_before(self, time: float) -> None:
        while self.departures:
            key, (departed, _, _) = next(iter(self.departures.items()))
            if departed >= time:
                break
            self.forget_departure(key)


def _never_leaves(load: Load, now: float) -> bool:
    """Return whether a load is locked, on hold without end, or expired."""
    return load.available_from == math.inf or bool(load.expires and load.expires.timestamp() < now)


class _Outflow:
    """One article's pallets leaving oldest first: for the known orders, and then at a fixed rate.

    Args:
        orders: The lines that take any pallet of the article, soonest first.
        sizes: The number of pallets of each age that can leave.
        first_drawn: For some ages, the due time of the first line that gets such a pallet.
        now: When the fixed rate begins, unless an order is due later.
        interval: Seconds between two pallets at that rate.
    """

    def __init__(
        self,
        orders: Sequence[Order],
        sizes: Mapping[float, int],
        first_drawn: Mapping[float, float],
        now: float,
        interval: float,
    ) -> None:
        self._first_drawn, self._interval = first_drawn, interval
        self._dues = [order.due.timestamp() for order in orders]
        self._ordered_before = [0, *accumulate(order.pallets for order in orders)]
        self._rate_start = max([now, *self._dues])
        self._ages = sorted(sizes)
        self._older = [0, *accumulate(sizes[age] for age in self._ages)]
        self._windows: dict[tuple[float, int], DepartureWindow] = {}  # by the arguments

    def window(self, age: float, coming: int) -> DepartureWindow:
        if (age, coming) not in self._windows:
            first = self._older[bisect_left(self._ages, age)]
            last = max(first, self._older[bisect_right(self._ages, age)] + coming - 1)
            soonest = min(self._departure(first), self._first_drawn.get(age, math.inf))
            self._windows[age, coming] = DepartureWindow(soonest, self._departure(last))
        return self._windows[age, coming]

    def variance(self, time: float) -> float:
        """Order lines come at random, so the more of them precede a time, the surer it is."""
        pallets = (time - self._rate_start) / self._interval
        return _LINE_PALLETS / (pallets + _LINE_PALLETS) if pallets > 0 else 0.0

    def _departure(self, older: int) -> float:
        """Return when the pallet leaves that has so many older ones."""
        ordered = self._ordered_before[-1]
        if older < ordered:
            return self._dues[bisect_right(self._ordered_before, older) - 1]
        return self._rate_start + (older - ordered + 1) * self._interval
