"""What planning returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime

from ..demand.allocation import Allocation, Shortage
from ..fleet.scheduling.schedule import Schedule
from ..warehouse import Move
from ..warehouse.grid import StrEnum

ONE_SIDE = "among plans that enter each stack from one side"  # what `Plan.one_side` adds to a claim


class Status(StrEnum):
    """Whether a plan sorts the warehouse, and what is proven of it."""

    OPTIMAL = "optimal"  # sorted, with moves and distance both proven least
    FEASIBLE = "feasible"  # sorted, not proven
    PARTIAL = "partial"  # valid moves that help; blocking remains
    INFEASIBLE = "infeasible"  # proven unsortable, and no move helps
    TIMEOUT = "timeout"  # nothing found in time


@dataclass(frozen=True)
class Bounds:
    """Proven lower bounds for a plan that sorts the warehouse; None where there is none."""

    moves: int | None = 0  # the fewest that any such plan has
    distance: float | None = 0.0  # metres, for a plan with the fewest moves
    time: float | None = 0.0  # seconds of loaded moves; proven only with the objective `time`


@dataclass(frozen=True)
class Buried:
    """A load that still cannot leave in its turn after the plan."""

    load: str  # its id
    reason: str  # the cause, in words


@dataclass(frozen=True)
class Plan:
    """Moves that the physical rules have accepted, and what is proven of them."""

    status: Status
    solver: str  # its name, as in `Options.solver`
    moves: tuple[Move, ...] = ()  # in an order in which they can be driven
    bounds: Bounds = Bounds()
    lanes_fixed: bool = False  # True: status and bounds hold for step 1's lanes only
    blocking_before: int = 0  # loads that stand before or on an earlier one of their lane
    blocking_after: int = 0
    seconds: float = 0.0  # spent planning
    reason: str = ""  # why the warehouse does not end sorted
    buried: tuple[Buried, ...] = ()  # after the moves, soonest first
    budgeted: bool = False  # True: `max_moves` or `window` is what cut the plan short
    sealed_before: int = 0  # free slots with a stack before them on every side
    sealed_after: int = 0
    one_side: bool = False  # True: bounds hold among plans that enter each stack from one side
    objective: str = "distance"  # or "time": what was minimised
    time: float = 0.0  # seconds that the moves take, lanes and handling included
    horizon: float | None = None  # seconds; only loads that leave within it had to be freed
    allocation: tuple[Allocation, ...] = ()  # the loads that serve the orders
    short: tuple[Shortage, ...] = ()  # what the stock cannot serve
    newly_buried: tuple[str, ...] = ()  # loads that could leave in their turn before the plan
    warnings: tuple[str, ...] = ()  # rules that gave way
    now: datetime | None = None  # where `horizon` began
    schedule: Schedule | None = field(default=None, compare=False)  # with `window` or `schedule`

    @property
    def move_count(self) -> int:
        """The number of moves."""
        return len(self.moves)

    @property
    def distance(self) -> float:
        """Metres of loaded travel between access points."""
        return round(sum((move.distance for move in self.moves), 0.0), 9)

    @property
    def sorts(self) -> bool:
        """Whether no load is buried after the moves."""
        return self.status in (Status.OPTIMAL, Status.FEASIBLE)


@dataclass(frozen=True)
class Progress:
    """The state of a running search."""

    seconds: float  # since planning began
    moves: int | None  # of the best plan so far that sorts; None while there is none
    distance: float | None  # metres, of the same plan
    bounds: Bounds  # proven so far
