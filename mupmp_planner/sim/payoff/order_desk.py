"""The WMS of a site without an issue rule: a retrieval claims its pallet once it is known."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Set

from ...demand.history import OrderStream
from ...fleet.inputs import Priorities
from ...warehouse import Cell, Move, Position
from .storage import Storage
from .trips import Bookings, Ticket, Trip, TripStop, cells_of, no_room


class OrderDesk:
    def __init__(self, storage: Storage, stream: OrderStream) -> None:
        self.storage, self.floor, self.changed = storage, storage.floor, storage.changed
        self.tickets = [Ticket(order) for order in stream.orders]
        self.waiting: dict[Ticket, None] = {}  # those that a robot could serve, oldest first
        self._layout = storage.layout
        self._spare: dict[str, dict[str, None]] = {}  # by SKU: loads that no retrieval has claimed
        self._short: dict[str, deque[Ticket]] = {}  # by SKU: retrievals without a load
        self._claims: dict[str, Ticket] = {}  # by load
        self._open: set[Ticket] = set()  # retrievals whose time has come
        for known in sorted(stream.loads, key=lambda load: load.slot.tier):
            storage.put(self._new_load(known.sku), known.slot)
        start = stream.orders[0].dock
        for sku, count in stream.stock.items():
            for _ in range(count):
                load = self._new_load(sku)
                if (target := storage.place_for(load, start, frozenset())) is None:
                    raise no_room(stream, self.floor)
                storage.store(load, target)

    def announce(self, ticket: Ticket) -> None:
        """A retrieval becomes known, and claims the pallet of its SKU that is easiest to reach."""
        sku = ticket.order.sku
        if spare := self._spare.get(sku):
            load = min(spare, key=self._effort)
            del spare[load]
            self._claim(ticket, load)
        else:
            self._short.setdefault(sku, deque()).append(ticket)

    def arrive(self, ticket: Ticket) -> None:
        if ticket.order.retrieval:
            self._open.add(ticket)
        else:
            ticket.load = self._new_load(ticket.order.sku)
        if ticket.load:
            self.waiting[ticket] = None

    def next_trip(self, bookings: Bookings, now: float) -> Trip | None:
        room, held = True, bookings.held
        for ticket in self.waiting:
            assert ticket.load is not None
            claim = self._claims.get(ticket.load)
            if ticket.order.retrieval:
                trip = self._retrieval(ticket, ticket.load, held)
            elif claim and claim in self.waiting:  # straight from door to door
                trip = Trip([ticket.order.dock, claim.order.dock], [ticket, claim])
            else:
                trip = self._delivery(ticket, ticket.load, held) if room else None
                room = trip is not None
            if trip:
                for served in trip.tickets:
                    del self.waiting[served]
                    if served.order.retrieval:
                        self._open.remove(served)
                        del self._claims[ticket.load], self.storage.due[ticket.load]
                return trip
        return None

    def move(self, move: Move) -> None:
        self.storage.move(move)

    def demand(self) -> Priorities:
        loads = self.floor.loads
        return Priorities({x: due for x, due in self.storage.due.items() if x in loads}, timed=True)

    def wake(self, now: float) -> float:
        return math.inf  # its lanes are held until a trip ends, which wakes the replay anyway

    def _new_load(self, sku: str) -> str:
        load = f"P{len(self.storage.skus) + 1}"
        self.storage.skus[load] = sku
        if short := self._short.get(sku):
            self._claim(short.popleft(), load)
        else:
            self._spare.setdefault(sku, {})[load] = None
        return load

    def _claim(self, ticket: Ticket, load: str) -> None:
        ticket.load = load
        self._claims[load] = ticket
        self.storage.announce(load, ticket.order.time)
        if ticket in self._open:
            self.waiting[ticket] = None

    def _effort(self, load: str) -> tuple[bool, float]:
        """Whether it is yet to be stored, and the unclaimed loads in its way."""
        if load not in self.storage.floor.loads:
            return True, 0
        ways = self.storage.ways_out(load)
        return False, min(
            (sum(x not in self._claims for x in others) for _, others in ways), default=math.inf
        )

    def _delivery(self, ticket: Ticket, load: str, held: Set[Cell]) -> Trip | None:
        target = self.storage.place_for(load, ticket.order.dock, held)
        if target is None:
            return None
        self.storage.store(load, target)
        return Trip([ticket.order.dock, target], [ticket], cells_of(self._layout, [target]))

    def _retrieval(self, ticket: Ticket, load: str, held: Set[Cell]) -> Trip | None:
        storage, dock = self.storage, ticket.order.dock
        if load not in storage.floor.loads:
            return None
        network, point = self._layout.network, self._layout.access_point
        ways = [
            (len(others), cells, source, others)
            for source, others in storage.ways_out(load)
            if (cells := network.distance(point(source), dock)) is not None
        ]
        if not ways:
            return None
        _, _, source, others = min(ways)
        # A load in the way that is wanted now will leave by itself.
        wanted = any(self._claims.get(other) in self.waiting for other in others)
        if wanted or not held.isdisjoint(cells_of(self._layout, [source])):
            return None
        moves = self._dig(source, others, held)
        if moves is None:
            return None
        storage.take(load, source)
        ticket.rehandles = len(moves)
        stops: list[TripStop] = [end for move in moves for end in (move.source, move.target)]
        stops += [source, dock]
        return Trip(stops, [ticket], cells_of(self._layout, stops))

    def _dig(self, goal: Position, others: list[str], held: Set[Cell]) -> list[Move] | None:
        """Moves the loads out of the way. None, with the floor as it was, if there is no room."""
        storage, start = self.storage, self._layout.access_point(goal)
        avoided = {*held, *self._layout.lane_cells(goal)}
        moves: list[Move] = []
        for load in others:
            source = Position(*storage.floor.loads[load].slot, goal.side)
            storage.take(load, source)
            target = storage.place_for(load, start, avoided)
            storage.store(load, target or source)
            if target is None:
                for move in reversed(moves):
                    storage.move(Move(move.load, move.target, move.source))
                return None
            moves.append(Move(load, source, target))
        return moves
