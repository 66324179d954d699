"""What a simulated WMS gives a forklift to do, and who is in which lane until when."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from ...demand.history import PalletOrder
from ...warehouse import Cell, Layout, Position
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


def cells_of(layout: Layout, stops: Iterable[TripStop]) -> set[Cell]:
    """The access points and lanes of the stops that are slots."""
    return {cell for stop in stops if isinstance(stop, Position) for cell in way_in(layout, stop)}
