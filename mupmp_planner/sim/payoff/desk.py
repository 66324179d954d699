"""The WMS of a replay: it knows orders by article, and picks pallets last."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass, field, replace

from ...demand.allocation import Supply
from ...demand.history import OrderStream, PalletOrder
from ...warehouse import AccessPoint, Cell, Load, Move, Order, Timing
from ..wms import count_down
from .forklifts import Bookings, Ticket, Trip, TripStop
from .stock import ReplayStock, Way, at_time


@dataclass(eq=False)
class _Line:
    """The waiting pallets of one `_kind`, oldest first."""

    tickets: deque[Ticket] = field(default_factory=deque)
    not_before: float = -math.inf  # its lane is busy
    digs_in: AccessPoint | None = None  # nothing is put away there meanwhile
    stuck_at: object = None  # the state of the site in which it found no pallet, or no room


def _kind(order: PalletOrder) -> object:
    """Equal for pallets that are served in turn. Others do not wait for them."""
    return order.retrieval, order.sku, order.min_shelf_life, order.type


def _order_line(order: PalletOrder, now: float) -> Order:
    """A retrieval that is late takes a pallet that is eligible now."""
    due = at_time(max(order.time, now))
    return Order("", order.sku, 1, due, min_shelf_life=order.min_shelf_life)


class Desk:
    """Its floor shows the end of a trip as soon as it gives the trip out."""

    def __init__(self, stock: ReplayStock, stream: OrderStream, timing: Timing) -> None:
        self.stock, self._timing = stock, timing
        self.floor, self._point_of = stock.index, stock.index.layout.access_point
        self.changed = stock.changed  # loads that have come, gone or moved; its reader clears it
        self.tickets = [Ticket(order) for order in stream.orders]
        self.waiting: dict[Ticket, None] = {}  # their time has come, and they have no robot
        self._lines: dict[object, _Line] = {}  # by `_kind`
        self._at_dock: dict[Ticket, Load] = {}
        self._changes = 0  # arrivals and trips

    def announce(self, ticket: Ticket) -> None:
        """A retrieval becomes known."""
        line = _order_line(ticket.order, -math.inf)
        orders = self.stock.forecast.orders.get(line.sku, ())
        line = replace(line, id=f"{line.sku} at {line.due.isoformat()}")
        if orders and replace(orders[-1], pallets=1) == line:
            orders, line = orders[:-1], replace(line, pallets=orders[-1].pallets + 1)
        self.stock.forecast.set_orders(line.sku, (*orders, line))

    def arrive(self, ticket: Ticket) -> None:
        """An order's time has come."""
        order = ticket.order
        if not order.retrieval:
            self._at_dock[ticket] = self.stock.new_load(order)
        line = self._lines.setdefault(_kind(order), _Line())
        line.tickets.append(ticket)
        self._changes += 1
        self.waiting[ticket] = None

    def next_trip(self, bookings: Bookings, now: float) -> Trip | None:
        """The trip for the oldest order that can be served now."""
        state = self._changes, bookings.released, bisect_right(self.stock.releases, now)
        ready = [x for x in self._lines.values() if x.not_before <= now and x.stuck_at != state]
        for line in sorted(ready, key=lambda line: line.tickets[0].order.time):
            serve = self._retrieval if line.tickets[0].order.retrieval else self._delivery
            if trip := serve(line, bookings, now):
                self._changes += 1
                return trip
            if line.not_before <= now:
                line.stuck_at = state
        return None

    def wake(self, now: float) -> float:
        """When an order that waits for a lane or a hold is next worth a try."""
        times = [line.not_before for line in self._lines.values() if line.not_before > now]
        released = bisect_right(self.stock.releases, now)
        times += self.stock.releases[released : released + bool(self.waiting)]
        return min(times, default=math.inf)

    def move(self, move: Move) -> None:
        """A sorting robot has moved a load."""
        load, _ = self.stock.take(self._point_of(move.source))
        assert load.id == move.load
        self.stock.store(load, move.target)

    def stuck(self, now: float) -> int:
        """The waiting retrievals for which an eligible pallet is in stock."""
        wanted = [_order_line(x.order, now) for x in self.waiting if x.order.retrieval]
        supply = Supply(self.floor.loads.values(), wanted, self.floor.issue)
        return sum(pool.drawn for pool in supply.pools)

    def demand(self) -> list[Order]:
        return [order for orders in self.stock.forecast.orders.values() for order in orders]

    def _delivery(self, line: _Line, bookings: Bookings, now: float) -> Trip | None:
        order = line.tickets[0].order
        load = self._at_dock[line.tickets[0]]
        for wanted in self._retrievals_of(order.sku):
            demand = _order_line(wanted.tickets[0].order, now)
            if demand.takes(load) and not self.stock.pick_for(demand):
                docks: list[TripStop] = [order.dock, wanted.tickets[0].order.dock]
                return Trip(docks, [self._serve(line, load, now), self._serve(wanted, load, now)])
        target = self.stock.place_for(load, order.dock, now, self._being_dug())
        if target is None or self._defer(line, self._point_of(target), bookings, now):
            return None
        self.stock.store(load, target)
        return Trip([order.dock, target], [self._serve(line, load, now)])

    def _retrieval(self, line: _Line, bookings: Bookings, now: float) -> Trip | None:
        stock, dock = self.stock, line.tickets[0].order.dock
        if not (found := stock.pick_for(_order_line(line.tickets[0].order, now))):
            return None
        pick, ways, elsewhere = found
        if elsewhere and (not ways or ways[0].cover):
            stock.take_elsewhere(elsewhere)
            line.digs_in = None
            return Trip([dock, dock], [self._serve(line, elsewhere, now)])
        point = self._lane_for(line, ways, bookings)
        if self._defer(line, point, bookings, now):
            return None
        if (front := stock.index.queue(point)[0]) not in pick:
            if not (other := self._wanting(self.floor.loads[front], now)):
                return self._rehandle(line, point, bookings, now)
            line = other  # the load in the way is wanted now, and leaves by itself
        load, source = stock.take(point)
        line.digs_in = None
        return Trip([source, line.tickets[0].order.dock], [self._serve(line, load, now)])

    def _retrievals_of(self, sku: str) -> list[_Line]:
        firsts = ((line, line.tickets[0].order) for line in self._lines.values())
        return [line for line, order in firsts if order.retrieval and order.sku == sku]

    def _wanting(self, load: Load, now: float) -> _Line | None:
        """A waiting line whose next pallet may be this one."""
        for line in self._retrievals_of(load.sku):
            found = self.stock.pick_for(_order_line(line.tickets[0].order, now))
            if found and load.id in found[0]:
                return line
        return None

    def _lane_for(self, line: _Line, ways: list[Way], bookings: Bookings) -> AccessPoint:
        """The lane with the fewest loads in the way. Lanes are emptied one after the other.

        Only where the waiting pallets will use up a lane is the next one begun at the same time.
        """
        lanes, missing = [], len(line.tickets)
        for cover, pallets, point in ways:
            if missing > 0 and not cover:
                lanes.append(point)
                missing -= pallets
        return min(lanes, key=lambda x: bookings.free_at.get(x[:2], 0.0), default=ways[0].point)

    def _rehandle(
        self, line: _Line, point: AccessPoint, bookings: Bookings, now: float
    ) -> Trip | None:
        """Takes the foremost load of a lane out of a waiting order's way."""
        stock = self.stock
        load = self.floor.loads[stock.index.queue(point)[0]]
        target = stock.place_for(load, point, now, self._being_dug(point))
        if target is None or self._defer(line, self._point_of(target), bookings, now):
            return None
        source = stock.take(point)[1]
        stock.store(load, target)
        line.tickets[0].rehandles += 1
        line.digs_in = point
        return Trip([source, target], [])

    def _being_dug(self, *more: AccessPoint) -> set[Cell]:
        """The first cell of each such lane, which is enough to keep loads out of it."""
        points = (*more, *(line.digs_in for line in self._lines.values()))
        return {self.floor.layout.lanes[point][0] for point in points if point}

    def _defer(self, line: _Line, point: AccessPoint, bookings: Bookings, now: float) -> bool:
        """Puts a line off, rather than let a robot stand before a busy lane."""
        cell, order = point[:2], line.tickets[0].order
        line.not_before = bookings.free_at.get(cell, now)
        if line.not_before > now and cell not in bookings.held:
            # A robot comes from the dock; for a delivery it first drives there, and picks.
            drive = self._timing.travel(self.floor.layout, order.dock, point)
            line.not_before -= drive if order.retrieval else 2 * drive + self._timing.handling
        return line.not_before > now or cell in bookings.held

    def _serve(self, line: _Line, load: Load, now: float) -> Ticket:
        ticket = line.tickets.popleft()
        ticket.load, sku, forecast = load.id, ticket.order.sku, self.stock.forecast
        del self.waiting[ticket]
        if not line.tickets:
            del self._lines[_kind(ticket.order)]
        if ticket.order.retrieval:
            life, orders = ticket.order.min_shelf_life, forecast.orders[sku]
            served = next(x for x in orders if x.min_shelf_life == life)
            forecast.set_orders(sku, count_down(orders, served))
            forecast.note_departure(load.id, sku, now)
        else:
            del self._at_dock[ticket]
        return ticket
