"""The WMS of a replay: which order is served next, which pallet leaves, and where one goes."""

from __future__ import annotations

import itertools
import math
from bisect import bisect_right, insort
from collections import deque
from collections.abc import Container
from dataclasses import dataclass, field, replace
from datetime import datetime, timezone
from itertools import takewhile
from typing import NamedTuple

from ...demand.advice import AT_DOCK
from ...demand.allocation import Supply
from ...demand.arrivals import Arrival, ExpectedBatches
from ...demand.forecast import Forecast
from ...demand.history import DAY, OrderStream, PalletOrder
from ...demand.put_away import PutAway
from ...demand.stock_index import StockIndex
from ...demand.supply import Lot
from ...warehouse import (
    AccessPoint,
    Cell,
    InputError,
    Issue,
    Layout,
    Load,
    Move,
    Order,
    Position,
    Timing,
)
from ...warehouse.articles import check_types, with_article
from ...warehouse.layout import Bin
from ...warehouse.network import Place
from ...warehouse.orders import in_zone
from ..wms import count_down, first_admitted, lanes_to
from .forklifts import LaneBookings, Ticket, Trip

PUT_AWAY = ("careful", "nearest")  # the site's own rules
ADVISED = "advised"


def with_bins(layout: Layout) -> Layout:
    """Returns `layout` with each lane as a bin, as a WMS keeps them."""
    lanes = ((point.side, layout.straight_lane(point)) for point in layout.lanes)
    return layout.with_bins(Bin(side, cells) for side, cells in lanes if cells)


class _Lane(NamedTuple):
    blockers: int  # the loads before the first that is wanted
    pallets: int  # of the wanted age
    point: AccessPoint


@dataclass
class _Candidates:
    """The equally old loads of which an order line gets one, and where they are."""

    lots: list[Lot]
    line: Order
    lanes: list[_Lane] = field(default_factory=list)  # best first
    elsewhere: Load | None = None  # one outside the bays

    def __contains__(self, name: object) -> bool:
        for lot in self.lots:
            if name in lot.loads:
                return name not in lot.restricted or self.line.is_eligible(
                    lot.restricted[str(name)]
                )
        return False


@dataclass(eq=False)
class _Queue:
    """Waiting orders that are served one after the other. Other queues do not wait for them."""

    tickets: deque[Ticket] = field(default_factory=deque)
    not_before: float = -math.inf  # its lane is busy
    digs_in: AccessPoint | None = None  # nothing is put away there meanwhile
    stuck_at: object = None  # the state of the site in which it found no pallet, or no room

    @property
    def first(self) -> PalletOrder:
        return self.tickets[0].order

    def hold_up(self) -> None:
        for ticket in takewhile(lambda ticket: not ticket.held_up, reversed(self.tickets)):
            ticket.held_up = True


def _queue_key(order: PalletOrder) -> object:
    return order.retrieval, order.sku, order.min_shelf_life, order.type


def _order_line(order: PalletOrder, now: float) -> Order:
    """A retrieval that is late takes a pallet that is eligible now."""
    due = datetime.fromtimestamp(max(order.time, now), timezone.utc)
    return Order("", order.sku, 1, due, min_shelf_life=order.min_shelf_life)


class ReplayWms:
    """Turns orders by article into trips. Its floor shows a trip's end as soon as it is given out.

    It serves `stream` by the rules `issue` and `put_away`, for robots with `timing`. `layout` has
    its lanes as bins. Raises InputError if the initial stock does not fit, or the site does not say
    where its types go.
    """

    def __init__(
        self, layout: Layout, stream: OrderStream, issue: Issue, put_away: str, timing: Timing
    ) -> None:
        self.floor = StockIndex(layout, issue)
        self.tickets = [Ticket(order) for order in stream.orders]
        self.waiting: dict[Ticket, None] = {}  # their time has come, and they have no robot
        self.changed: set[str] = set()  # loads that have come, gone or moved; its reader clears it
        self.slots = sum(map(layout.open_tiers, layout.bay_of))
        self._lane_slots = {x: sum(map(layout.open_tiers, y)) for x, y in layout.lanes.items()}
        self._layout, self._stream, self._timing = layout, stream, timing
        self._forecast = Forecast(self.floor)
        self._put_away = PutAway(self._forecast)
        self._queues: dict[object, _Queue] = {}  # by `_queue_key`
        self._expected = ExpectedBatches()
        self._at_dock: dict[Ticket, Load] = {}
        self._hold_ends: list[float] = []  # in order
        self._changes = 0  # arrivals and trips
        taken = {load.id for load in (*stream.loads, *stream.elsewhere)}
        self._new_ids = (f"P{n}" for n in itertools.count(1) if f"P{n}" not in taken)
        region = layout.network.region(stream.orders[0].dock)
        self._reachable = {x for x in layout.lanes if layout.network.region(x) == region}
        check_types(layout, _load_types(stream))
        self._rule = PUT_AWAY[0] if put_away == ADVISED else put_away  # all runs begin alike
        self._add_initial_stock()
        self._rule = put_away

    def announce(self, ticket: Ticket) -> None:
        """Makes the retrieval `ticket` known ahead of its time."""
        line = _order_line(ticket.order, -math.inf)
        orders = self._forecast.orders.get(line.sku, ())
        line = replace(line, id=f"{line.sku} at {line.due.isoformat()}")
        if orders and replace(orders[-1], pallets=1) == line:
            orders, line = orders[:-1], replace(line, pallets=orders[-1].pallets + 1)
        self._forecast.set_orders(line.sku, (*orders, line))

    def expect(self, arrival: Arrival) -> None:
        """Makes the batch `arrival` known, at the latest when its first pallet comes."""
        self._expected.add(arrival.with_article(self._stream.articles))

    def arrive(self, ticket: Ticket) -> None:
        """Queues `ticket`, whose time has come."""
        if not ticket.order.retrieval:
            self._at_dock[ticket] = self._new_load(ticket.order)
        self._queues.setdefault(_queue_key(ticket.order), _Queue()).tickets.append(ticket)
        self._changes += 1
        self.waiting[ticket] = None

    def next_trip(self, bookings: LaneBookings, now: float) -> Trip | None:
        """Returns the trip for the oldest order that `bookings` allow at `now`, or None."""
        state = self._changes, bookings.releases, bisect_right(self._hold_ends, now)
        ready = [x for x in self._queues.values() if x.not_before <= now and x.stuck_at != state]
        for queue in sorted(ready, key=lambda queue: queue.first.time):
            serve = self._retrieval if queue.first.retrieval else self._delivery
            if trip := serve(queue, bookings, now):
                self._changes += 1
                return trip
            if queue.not_before <= now:
                queue.stuck_at = state
        return None

    def next_retry(self, now: float) -> float:
        """Returns when after `now` an order that waits for a lane or a hold is worth a try."""
        times = [queue.not_before for queue in self._queues.values() if queue.not_before > now]
        if self.waiting:
            ended = bisect_right(self._hold_ends, now)
            times += self._hold_ends[ended : ended + 1]
        return min(times, default=math.inf)

    def book_move(self, move: Move) -> None:
        """Notes that a sorting robot has done `move`."""
        load, _ = self._take_front(self._layout.access_point(move.source))
        assert load.id == move.load
        self._store(load, move.target)

    def stuck(self, now: float) -> int:
        """Returns how many waiting retrievals have a pallet in stock that is eligible at `now`."""
        wanted = [_order_line(x.order, now) for x in self.waiting if x.order.retrieval]
        supply = Supply(self.floor.loads.values(), wanted, self.floor.issue)
        return sum(pool.drawn for pool in supply.pools)

    def honeycombing(self) -> int:
        """Returns the number of free slots in the lanes that are in use."""
        empty = sum(self._lane_slots[opening.point] for opening in self.floor.ending_in(None))
        return self.slots - len(self.floor.loads) - empty

    def demand(self) -> list[Order]:
        """Returns the retrievals that are known and not yet served."""
        return [order for orders in self._forecast.orders.values() for order in orders]

    # Trips

    def _delivery(self, queue: _Queue, bookings: LaneBookings, now: float) -> Trip | None:
        order, load = queue.first, self._at_dock[queue.tickets[0]]
        for retrievals in self._retrievals_of(order.sku):
            line, door = _order_line(retrievals.first, now), retrievals.first.dock
            if line.is_eligible(load) and not self._candidates(line):  # cross-docking
                tickets = [self._serve(queue, load, now), self._serve(retrievals, load, now)]
                return Trip([order.dock, door], tickets)
        target = self._find_slot(load, order.dock, now, self._being_dug())
        if target is None:
            queue.hold_up()
        if target is None or self._defer(queue, self._layout.access_point(target), bookings, now):
            return None
        self._store(load, target)
        return Trip([order.dock, target], [self._serve(queue, load, now)])

    def _retrieval(self, queue: _Queue, bookings: LaneBookings, now: float) -> Trip | None:
        wanted = self._candidates(_order_line(queue.first, now))
        if not wanted:
            queue.hold_up()
            return None
        if (load := wanted.elsewhere) and (not wanted.lanes or wanted.lanes[0].blockers):
            self.changed.add(load.id)
            self.floor.take_elsewhere([load.id])
            queue.digs_in = None
            return Trip([queue.first.dock] * 2, [self._serve(queue, load, now)])
        point = _choose_lane(wanted.lanes, len(queue.tickets), bookings)
        if self._defer(queue, point, bookings, now):
            return None
        front = self.floor.loads[self.floor.loads_ahead(point)[0]]
        if front.id not in wanted:
            other = self._queue_wanting(front, now)
            if not other:
                return self._rehandle(queue, front, point, bookings, now)
            queue = other  # the load in the way is wanted now, and leaves by itself
        load, source = self._take_front(point)
        queue.digs_in = None
        return Trip([source, queue.first.dock], [self._serve(queue, load, now)])

    def _rehandle(
        self, queue: _Queue, load: Load, point: AccessPoint, bookings: LaneBookings, now: float
    ) -> Trip | None:
        """Takes `load`, the foremost at `point`, out of a waiting order's way.

        If no lane can take it, it is set aside at the door, and leaves from there in its turn.
        """
        target = self._find_slot(load, point, now, self._being_dug(point))
        if target and self._defer(queue, self._layout.access_point(target), bookings, now):
            return None
        _, source = self._take_front(point)
        if target:
            self._store(load, target)
        else:
            self.floor.add_elsewhere([replace(load, slot=AT_DOCK)])
            queue.tickets[0].set_aside += 1
        queue.tickets[0].rehandles += 1
        queue.digs_in = point
        return Trip([source, target or queue.first.dock], tickets=[])

    def _retrievals_of(self, sku: str) -> list[_Queue]:
        return [x for x in self._queues.values() if x.first.retrieval and x.first.sku == sku]

    def _queue_wanting(self, load: Load, now: float) -> _Queue | None:
        for queue in self._retrievals_of(load.sku):
            if load.id in (self._candidates(_order_line(queue.first, now)) or ()):
                return queue
        return None

    def _being_dug(self, *more: AccessPoint) -> set[Cell]:
        """The first cell of each such lane, which is enough to keep loads out of it."""
        points = (*more, *(queue.digs_in for queue in self._queues.values()))
        return {self._layout.lanes[point][0] for point in points if point}

    def _defer(self, queue: _Queue, point: AccessPoint, bookings: LaneBookings, now: float) -> bool:
        """Puts a queue off, rather than let a robot stand before a busy lane. True if it does."""
        cell, order = point.cell, queue.first
        queue.not_before = bookings.free_at.get(cell, now)
        if queue.not_before > now and cell not in bookings.held:
            # A robot comes from the dock; for a delivery it first drives there, and picks.
            drive = self._timing.travel(self._layout, order.dock, point)
            queue.not_before -= drive if order.retrieval else 2 * drive + self._timing.handling
        return queue.not_before > now or cell in bookings.held

    def _serve(self, queue: _Queue, load: Load, now: float) -> Ticket:
        ticket = queue.tickets.popleft()
        ticket.load, order = load.id, ticket.order
        del self.waiting[ticket]
        if not queue.tickets:
            del self._queues[_queue_key(order)]
        if order.retrieval:
            lines = self._forecast.orders[order.sku]
            served = next(line for line in lines if line.min_shelf_life == order.min_shelf_life)
            self._forecast.set_orders(order.sku, count_down(lines, served))
            self._forecast.note_departure(load.id, order.sku, now)
        else:
            self._expected.count_down(self._at_dock.pop(ticket), now)
        return ticket

    # Stock

    def _candidates(self, line: Order) -> _Candidates | None:
        """The first loads by the issue rule that are eligible and can be reached."""
        floor = self.floor
        for lots in floor.lots.oldest_first(line.sku):
            found, pallets = _Candidates(lots, line), dict(floor.points.get(lots[0], ()))
            for lot in lots[1:]:
                for point, count in floor.points.get(lot, {}).items():
                    pallets[point] = pallets.get(point, 0) + count
            lanes = lanes_to(floor, found, self._reachable.intersection(pallets))
            found.lanes = sorted(_Lane(blockers, pallets[x], x) for blockers, x in lanes)
            if floor.elsewhere:
                names = (x for lot in lots for x in lot.loads if x in floor.elsewhere)
                found.elsewhere = next((floor.elsewhere[x] for x in names if x in found), None)
            if found.lanes or found.elsewhere:
                return found
        return None

    def _find_slot(
        self, load: Load, start: Place, now: float, held: Container[Cell]
    ) -> Position | None:
        put_away = self._put_away
        if self._rule != ADVISED:
            openings = put_away.usual(load, start, self._rule == "careful")
        elif isinstance(start, AccessPoint):
            openings = (x.opening for x in put_away.for_blocker(load, now, start))
        else:
            incoming = self._expected.incoming(load, now)
            openings = (x.opening for x in put_away.advised(load, now, start, incoming))
        return first_admitted(self.floor, load, (x.position for x in openings), held)

    def _take_front(self, point: AccessPoint) -> tuple[Load, Position]:
        front = self.floor.front_load(point)
        assert front
        load, source = front
        self.changed.add(load.id)
        return self.floor.pick(load.id, source), source

    def _store(self, load: Load, target: Position) -> None:
        self.changed.add(load.id)
        self.floor.drop(load, target)

    def _new_load(self, order: PalletOrder) -> Load:
        load = Load(
            next(self._new_ids),
            AT_DOCK,
            sku=order.sku,
            batch=order.batch,
            received=self._site_time(order.time),
            expires=order.expires,
            type=order.type,
        )
        return self._note_hold(with_article(load, self._stream.articles))

    def _site_time(self, seconds: float) -> datetime:
        return in_zone(datetime.fromtimestamp(seconds, timezone.utc), self._stream.zone)

    def _note_hold(self, load: Load) -> Load:
        if math.isfinite(load.available_from):
            insort(self._hold_ends, load.available_from)
        return load

    def _add_initial_stock(self) -> None:
        """Drops an export's due times, which say nothing of the weeks that follow it.

        A load without `received` leaves after the rest of that stock, but before the deliveries.
        """
        stream, first = self._stream, self._stream.orders[0]
        times = [x.received.timestamp() for x in (*stream.loads, *stream.elsewhere) if x.received]
        default_receipt = max(times) + DAY if times else first.time - DAY

        def completed(load: Load) -> Load:
            received = load.received or self._site_time(default_receipt)
            return self._note_hold(replace(load, priority=None, due=None, received=received))

        for load in sorted(stream.loads, key=lambda load: load.slot.tier):
            self.floor.put(completed(load), load.slot)
        self.floor.add_elsewhere(map(completed, stream.elsewhere))
        for sku, count in stream.stock.items():
            delivery = PalletOrder(default_receipt, retrieval=False, sku=sku, dock=first.dock)
            for _ in range(count):
                load = self._new_load(delivery)
                target = self._find_slot(load, first.dock, first.time, held=())
                if target is None:
                    pallets = len(stream.loads) + sum(stream.stock.values())
                    raise InputError(
                        f"the initial stock has {pallets:,} pallets, "
                        f"but there is room for only {len(self.floor.loads):,}"
                    )
                self._store(load, target)


def _load_types(stream: OrderStream) -> set[str]:
    arriving = {(order.sku, order.type) for order in stream.orders if not order.retrieval}
    arriving.update((sku, "") for sku in stream.stock)
    loads = (Load("", AT_DOCK, sku=sku, type=kind) for sku, kind in arriving)
    types = {with_article(load, stream.articles).type for load in loads}
    return types.union(load.type for load in stream.loads)


def _choose_lane(lanes: list[_Lane], needed: int, bookings: LaneBookings) -> AccessPoint:
    """The lane with the fewest loads in the way. Lanes are emptied one after the other.

    Only where the `needed` pallets will use up a lane is the next one begun at the same time.
    """
    points = []
    for lane in lanes:
        if needed > 0 and not lane.blockers:
            points.append(lane.point)
            needed -= lane.pallets
    return min(points, key=lambda x: bookings.free_at.get(x.cell, 0.0), default=lanes[0].point)
