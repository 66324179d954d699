"""The stock of a replay: which pallet leaves, and where one goes."""

from __future__ import annotations

import itertools
from collections.abc import Container
from dataclasses import replace
from datetime import datetime, timezone

from ...demand.advice import AT_DOCK
from ...demand.forecast import Forecast
from ...demand.history import DAY, OrderStream, PalletOrder
from ...demand.put_away import PutAway
from ...demand.stock_index import LivePool, StockIndex
from ...warehouse import AccessPoint, Cell, InputError, Issue, Layout, Load, Position
from ...warehouse.layout import Bin
from ...warehouse.network import Place
from ..wms import place_for, ways_to

PUT_AWAY = ("careful", "nearest")  # the site's own ways
ADVISED = "advised"


def with_bins(layout: Layout) -> Layout:
    """Each of the site's lanes as a bin, as a WMS keeps them."""
    lanes = ((point.side, layout.straight_lane(point)) for point in layout.lanes)
    bins = tuple(Bin(side, cells) for side, cells in lanes if cells)
    return replace(layout, bins=bins)


def at_time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, timezone.utc)


class ReplayStock:
    """On a layout of bins. The pallets of a batch, or else of a day, are equally old."""

    def __init__(self, layout: Layout, stream: OrderStream, issue: Issue, put_away: str) -> None:
        self.index = StockIndex(layout, issue)
        self.forecast = Forecast(self.index)
        self.changed: set[str] = set()
        self._put_away = PutAway(self.forecast)
        self._rule = PUT_AWAY[0] if put_away == ADVISED else put_away  # all runs begin alike
        self._received: dict[tuple[str, str], datetime] = {}  # by article and batch
        taken = {load.id for load in stream.loads}
        self._names = (name for n in itertools.count(1) if (name := f"P{n}") not in taken)
        first = stream.orders[0]
        region = layout.network.region(first.dock)
        self._reached = {x for x in layout.lanes if layout.network.region(x) == region}
        self._stock_up(stream, first)
        self._rule = put_away

    def new_load(self, order: PalletOrder) -> Load:
        received = self._age(order.sku, order.batch, order.time)
        goods = order.sku, order.batch, received, order.expires
        return Load(next(self._names), AT_DOCK, None, None, False, True, *goods)

    def next_pool(self, sku: str) -> LivePool | None:
        """The loads of an article that may leave next."""
        pools = self.index.pools.get(sku, {})
        for age in sorted(pools):
            if not self._reached.isdisjoint(pools[age].points):
                return pools[age]
        return None

    def ways_to(self, pool: LivePool) -> list[tuple[int, AccessPoint]]:
        return ways_to(self.index, pool.loads, self._reached.intersection(pool.points))

    def place_for(
        self, load: Load, start: Place, now: float, held: Container[Cell]
    ) -> Position | None:
        put_away = self._put_away
        if self._rule == ADVISED:
            targets = (each.opening.position for each in put_away.advised(load, now, start))
        else:
            targets = (x.position for x in put_away.usual(load, start, self._rule == "careful"))
        return place_for(self.index, load, targets, held)

    def take(self, point: AccessPoint) -> tuple[Load, Position]:
        """The foremost load of a lane, and where it stood."""
        front = self.index.front(point)
        assert front
        self.changed.add(front[0].id)
        return self.index.pick(front[0].id, front[1]), front[1]

    def store(self, load: Load, target: Position) -> None:
        self.changed.add(load.id)
        self.index.drop(load, target)

    def _age(self, sku: str, batch: str, time: float) -> datetime:
        if not batch:
            return at_time(time - time % DAY)
        if (sku, batch) not in self._received:
            self._received[sku, batch] = at_time(time)
        return self._received[sku, batch]

    def _stock_up(self, stream: OrderStream, first: PalletOrder) -> None:
        """A lock or a due time in an export says nothing of the weeks that follow it."""
        times = {x.id: x.received.timestamp() for x in stream.loads if x.received}
        oldest = min([first.time, *times.values()]) - DAY
        known = [
            replace(load, received=self._age(load.sku, load.batch, times.get(load.id, oldest)))
            for load in sorted(stream.loads, key=lambda load: times.get(load.id, oldest))
        ]
        for load in sorted(known, key=lambda load: load.slot.tier):
            self.index.put(replace(load, priority=None, due=None, locked=False), load.slot)
        for sku, count in stream.stock.items():
            for _ in range(count):
                load = self.new_load(PalletOrder(oldest, False, sku, first.dock))
                if (target := self.place_for(load, first.dock, first.time, ())) is None:
                    pallets = len(stream.loads) + sum(stream.stock.values())
                    raise InputError(
                        f"the initial stock has {pallets:,} pallets, "
                        f"but there is room for only {len(self.index.loads):,}"
                    )
                self.store(load, target)
