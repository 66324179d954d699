"""What a simulated WMS gives a forklift to do, and who is in which lane until when."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from ...demand.history import OrderStream, PalletOrder
from ...fleet.inputs import Priorities
from ...warehouse import Cell, Floor, InputError, Layout, Move, Order, Position
from ...warehouse.rules import way_in

TripStop = Cell | Position  # a dock, or a slot


@dataclass(eq=False, slots=True)
class Ticket:
    """An order, and what has become of it."""

    order: PalletOrder
    load: str | None = None  # None: it has no pallet yet
    rehandles: int = 0
    finished: float | None = None  # seconds


@dataclass(slots=True)
class Trip:
    """Pick at the first stop, drop at the second, and so on."""

    stops: list[TripStop]
    tickets: list[Ticket]
    cells: set[Cell] = field(default_factory=set)  # to itself all the while; else it queues


@dataclass
class Bookings:
    """Robots enter a lane one by one, in the order in which their trips were given out."""

    held: set[Cell] = field(default_factory=set)  # by trips behind which none may queue
    free_at: dict[Cell, float] = field(default_factory=dict)  # by access point
    released: int = 0  # how often held cells have become free


class Desk(Protocol):
    """A WMS. Its floor shows the end of a trip as soon as it gives the trip out."""

    floor: Floor
    tickets: list[Ticket]  # in order of time
    changed: set[str]  # loads that have come, gone or moved; whoever reads it clears it

    @property
    def waiting(self) -> Collection[Ticket]:
        """The orders whose time has come, and that have no robot yet."""

    def announce(self, ticket: Ticket) -> None:
        """A retrieval becomes known."""

    def arrive(self, ticket: Ticket) -> None:
        """An order's time has come."""

    def next_trip(self, bookings: Bookings, now: float) -> Trip | None:
        """The trip for the oldest order that can be served now."""

    def wake(self, now: float) -> float:
        """When an order that waits for a lane is next worth a try."""

    def move(self, move: Move) -> None:
        """A sorting robot has moved a load."""

    def demand(self) -> Priorities | Sequence[Order]:
        """What is known to leave."""


def cells_of(layout: Layout, stops: Iterable[TripStop]) -> set[Cell]:
    """The access points and lanes of the stops that are slots."""
    return {cell for stop in stops if isinstance(stop, Position) for cell in way_in(layout, stop)}


def no_room(stream: OrderStream, floor: Floor) -> InputError:
    pallets, room = len(stream.loads) + sum(stream.stock.values()), len(floor.loads)
    return InputError(
        f"the initial stock has {pallets:,} pallets, but there is room for only {room:,}"
    )
