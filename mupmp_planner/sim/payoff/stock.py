"""The stock of a replay: which pallet leaves, and where one goes."""

from __future__ import annotations

import itertools
import math
from bisect import insort
from collections.abc import Container
from dataclasses import dataclass, replace
from datetime import datetime, timezone
from typing import NamedTuple

from ...demand.advice import AT_DOCK
from ...demand.forecast import Forecast
from ...demand.history import DAY, OrderStream, PalletOrder
from ...demand.lots import Lot
from ...demand.put_away import PutAway
from ...demand.stock_index import StockIndex
from ...warehouse import AccessPoint, Cell, InputError, Issue, Layout, Load, Order, Position
from ...warehouse.articles import check_types, with_article
from ...warehouse.layout import Bin
from ...warehouse.network import Place
from ...warehouse.orders import in_zone
from ..wms import place_for, ways_to

PUT_AWAY = ("careful", "nearest")  # the site's own ways
ADVISED = "advised"


def with_bins(layout: Layout) -> Layout:
    """Each of the site's lanes as a bin, as a WMS keeps them."""
    lanes = ((point.side, layout.straight_lane(point)) for point in layout.lanes)
    return layout.with_bins(Bin(side, cells) for side, cells in lanes if cells)


def at_time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, timezone.utc)


class Way(NamedTuple):
    cover: int  # the loads before the first that is wanted
    pallets: int  # of that age in the lane
    point: AccessPoint


@dataclass(frozen=True)
class Candidates:
    """The equally old loads of which an order line gets one."""

    lots: list[Lot]
    line: Order

    def __contains__(self, name: object) -> bool:
        for lot in self.lots:
            if name in lot.loads:
                return name not in lot.restricted or self.line.takes(lot.restricted[str(name)])
        return False


class ReplayStock:
    """On a layout of bins."""

    def __init__(self, layout: Layout, stream: OrderStream, issue: Issue, put_away: str) -> None:
        self.index = StockIndex(layout, issue)
        self.forecast = Forecast(self.index)
        self.changed: set[str] = set()
        self.releases: list[float] = []  # the times at which holds end, in order
        self._stream, self._put_away = stream, PutAway(self.forecast)
        self._rule = PUT_AWAY[0] if put_away == ADVISED else put_away  # all runs begin alike
        taken = {load.id for load in (*stream.loads, *stream.elsewhere)}
        self._names = (name for n in itertools.count(1) if (name := f"P{n}") not in taken)
        first = stream.orders[0]
        types = {load.type for load in stream.loads}
        arriving = {(x.sku, x.type) for x in stream.orders if not x.retrieval}
        for sku, own in arriving.union((sku, "") for sku in stream.stock):
            types.add(with_article(Load("", AT_DOCK, sku=sku, type=own), stream.articles).type)
        check_types(layout, types)
        region = layout.network.region(first.dock)
        self._reached = {x for x in layout.lanes if layout.network.region(x) == region}
        self._stock_up(stream, first)
        self._rule = put_away

    def new_load(self, order: PalletOrder) -> Load:
        received = in_zone(at_time(order.time), self._stream.zone)
        load = Load(
            next(self._names),
            AT_DOCK,
            sku=order.sku,
            batch=order.batch,
            received=received,
            expires=order.expires,
            type=order.type,
        )
        return self._noted(with_article(load, self._stream.articles))

    def pick_for(self, line: Order) -> tuple[Candidates, list[Way], Load | None] | None:
        """The first loads by the issue rule that are eligible and can be got at.

        With them come the ways to those in lanes, best first, and one that is elsewhere.
        """
        index = self.index
        for lots in index.lots.oldest_first(line.sku):
            pick, counts = Candidates(lots, line), dict(index.points.get(lots[0], ()))
            for point, count in (x for lot in lots[1:] for x in index.points.get(lot, {}).items()):
                counts[point] = counts.get(point, 0) + count
            ways = ways_to(index, pick, self._reached.intersection(counts))
            names = (x for lot in lots for x in lot.loads) if index.elsewhere else ()
            outside = next((x for x in names if x in index.elsewhere and x in pick), "")
            if ways or outside:
                found = sorted(Way(cover, counts[point], point) for cover, point in ways)
                return pick, found, index.elsewhere.get(outside)
        return None

    def take_elsewhere(self, load: Load) -> None:
        self.changed.add(load.id)
        self.index.take_elsewhere([load.id])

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

    def _noted(self, load: Load) -> Load:
        if math.isfinite(load.released):
            insort(self.releases, load.released)
        return load

    def _stock_up(self, stream: OrderStream, first: PalletOrder) -> None:
        """A due time in an export says nothing of the weeks that follow it.

        A load without `received` leaves after the rest of that stock, but before the deliveries.
        """
        times = [x.received.timestamp() for x in (*stream.loads, *stream.elsewhere) if x.received]
        oldest = max(times) + DAY if times else first.time - DAY

        def known(load: Load) -> Load:
            received = load.received or in_zone(at_time(oldest), stream.zone)
            return self._noted(replace(load, priority=None, due=None, received=received))

        for load in sorted(stream.loads, key=lambda load: load.slot.tier):
            self.index.put(known(load), load.slot)
        self.index.add_elsewhere(map(known, stream.elsewhere))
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
