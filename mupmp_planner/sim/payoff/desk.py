"""The WMS of a replay: it knows orders by article, and picks pallets last."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field

from ...demand.history import OrderStream
from ...demand.stock_index import LivePool
from ...warehouse import AccessPoint, Cell, Load, Move, Order, Timing
from ..wms import count_down
from .stock import ReplayStock, at_time
from .trips import Bookings, Ticket, Trip, TripStop


@dataclass(eq=False)
class _Line:
    """The waiting pallets of one article in one direction, oldest first."""

    tickets: deque[Ticket] = field(default_factory=deque)
    not_before: float = -math.inf  # its lane is busy
    digs_in: AccessPoint | None = None  # nothing is put away there meanwhile
    stuck_at: object = None  # the state of the site in which it found no pallet, or no room


class Desk:
    """Its floor shows the end of a trip as soon as it gives the trip out."""

    def __init__(self, stock: ReplayStock, stream: OrderStream, timing: Timing) -> None:
        self.stock, self._timing = stock, timing
        self.floor = stock.index
        self.changed = stock.changed  # loads that have come, gone or moved; its reader clears it
        self.tickets = [Ticket(order) for order in stream.orders]
        self.waiting: dict[Ticket, None] = {}  # their time has come, and they have no robot
        self._lines: dict[tuple[bool, str], _Line] = {}  # by retrieval or not, and article
        self._at_dock: dict[Ticket, Load] = {}
        self._changes = 0  # arrivals and trips

    def announce(self, ticket: Ticket) -> None:
        """A retrieval becomes known."""
        sku, due = ticket.order.sku, at_time(ticket.order.time)
        orders = self.stock.forecast.orders.get(sku, ())
        if orders and orders[-1].due == due:
            *earlier, last = orders
            orders = (*earlier, Order(last.id, sku, last.pallets + 1, due))
        else:
            orders = (*orders, Order(f"{sku} at {due.isoformat()}", sku, 1, due))
        self.stock.forecast.set_orders(sku, orders)

    def arrive(self, ticket: Ticket) -> None:
        """An order's time has come."""
        order = ticket.order
        if not order.retrieval:
            self._at_dock[ticket] = self.stock.new_load(order)
        line = self._lines.setdefault((order.retrieval, order.sku), _Line())
        line.tickets.append(ticket)
        self._changes += 1
        self.waiting[ticket] = None

    def next_trip(self, bookings: Bookings, now: float) -> Trip | None:
        """The trip for the oldest order that can be served now."""
        state = self._changes, bookings.released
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
        """When an order that waits for a lane is next worth a try."""
        times = [line.not_before for line in self._lines.values() if line.not_before > now]
        return min(times, default=math.inf)

    def move(self, move: Move) -> None:
        """A sorting robot has moved a load."""
        load, _ = self.stock.take(self.floor.layout.access_point(move.source))
        assert load.id == move.load
        self.stock.store(load, move.target)

    def demand(self) -> list[Order]:
        return [order for orders in self.stock.forecast.orders.values() for order in orders]

    def _delivery(self, line: _Line, bookings: Bookings, now: float) -> Trip | None:
        order = line.tickets[0].order
        load = self._at_dock[line.tickets[0]]
        if (wanted := self._lines.get((True, order.sku))) and not self.stock.next_pool(order.sku):
            docks: list[TripStop] = [order.dock, wanted.tickets[0].order.dock]
            return Trip(docks, [self._serve(line, load, now), self._serve(wanted, load, now)])
        target = self.stock.place_for(load, order.dock, now, self._being_dug())
        if target is None or self._defer(
            line, self.floor.layout.access_point(target), bookings, now
        ):
            return None
        self.stock.store(load, target)
        return Trip([order.dock, target], [self._serve(line, load, now)])

    def _retrieval(self, line: _Line, bookings: Bookings, now: float) -> Trip | None:
        stock = self.stock
        if (pool := stock.next_pool(line.tickets[0].order.sku)) is None:
            return None
        point = self._lane_for(line, pool, bookings)
        if self._defer(line, point, bookings, now):
            return None
        front = stock.index.pool_of[stock.index.queue(point)[0]]
        if front is not pool:
            other = self._lines.get((True, front.sku))
            if not other or stock.next_pool(front.sku) is not front:
                return self._rehandle(line, point, bookings, now)
            line = other  # the load in the way is wanted now, and leaves by itself
        load, source = stock.take(point)
        line.digs_in = None
        return Trip([source, line.tickets[0].order.dock], [self._serve(line, load, now)])

    def _lane_for(self, line: _Line, pool: LivePool, bookings: Bookings) -> AccessPoint:
        """The lane with the fewest loads in the way. Lanes are emptied one after the other.

        Only where the waiting pallets will use up a lane is the next one begun at the same time.
        """
        ways = sorted((cover, pool.points[x], x) for cover, x in self.stock.ways_to(pool))
        lanes, missing = [], len(line.tickets)
        for cover, pallets, point in ways:
            if missing > 0 and not cover:
                lanes.append(point)
                missing -= pallets
        return min(lanes, key=lambda x: bookings.free_at.get(x[:2], 0.0), default=ways[0][2])

    def _rehandle(
        self, line: _Line, point: AccessPoint, bookings: Bookings, now: float
    ) -> Trip | None:
        """Takes the foremost load of a lane out of a waiting order's way."""
        stock = self.stock
        load = self.floor.loads[stock.index.queue(point)[0]]
        target = stock.place_for(load, point, now, self._being_dug(point))
        if target is None or self._defer(
            line, self.floor.layout.access_point(target), bookings, now
        ):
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
            del self._lines[ticket.order.retrieval, sku]
        if ticket.order.retrieval:
            forecast.set_orders(sku, count_down(forecast.orders[sku], forecast.orders[sku][0]))
            forecast.note_departure(load.id, sku, now)
        else:
            del self._at_dock[ticket]
        return ticket
