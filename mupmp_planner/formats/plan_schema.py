"""The keys of a plan file. The docstrings go into its JSON Schema."""

# msgspec gives each entry its own copy of an empty list.
# ruff: noqa: RUF012

from __future__ import annotations

from typing import ClassVar

from msgspec import field

from ..planning import Status
from ..warehouse import Position, Side
from .scenario_schema import SlotEntry
from .schema import FORMAT, BaseEntry, Name, Number


class PositionEntry(SlotEntry, kw_only=True):
    """A slot, and the side from which the robot comes."""

    side: Side

    @property
    def position(self) -> Position:
        return Position(self.row, self.col, self.tier, self.side)


class MoveEntry(BaseEntry):
    """`after` has the indices of the moves that must finish first; without it, all before do."""

    named_by: ClassVar[tuple[str, str]] = ("load", "load")

    load: Name
    source: PositionEntry = field(name="from")
    target: PositionEntry = field(name="to")
    distance: Number | None = None
    after: list[int] | None = None


class BoundsEntry(BaseEntry):
    """Proven lower bounds for a plan that sorts: 0 where nothing is proven, null if none does."""

    moves: int | None = None
    distance: Number | None = None
    time: Number | None = 0.0


class BuriedEntry(BaseEntry):
    """A load that cannot leave in its turn after the plan."""

    named_by: ClassVar[tuple[str, str]] = ("load", "load")

    load: Name
    reason: str = ""


class AllocationEntry(BaseEntry):
    """A load that serves an order."""

    order: Name
    load: Name


class ShortEntry(BaseEntry):
    """The pallets of an order line that the stock cannot serve."""

    order: Name
    pallets: int
    sku: Name = ""
    reason: str = ""


class TimedMoveEntry(BaseEntry):
    """A move's robot, and the seconds at which it sets off, begins the move and ends it."""

    move: int
    robot: int
    start: Number
    end: Number
    depart: Number | None = None


class ScheduleEntry(BaseEntry):
    """Who drives which move and when. Moves and robots count from 0."""

    robots: int
    makespan: Number | None = None
    lower_bound: Number = 0.0
    optimal: bool = False
    left_out: list[int] = []
    entries: list[TimedMoveEntry] = []


class PlanDocument(BaseEntry):
    """Moves, and what is claimed of them. Distances are metres, and times are seconds."""

    moves: list[MoveEntry]
    format: int = FORMAT
    status: Status | None = None
    solver: str = ""
    lanes_fixed: bool = False
    one_side: bool = False
    objective: str = "distance"
    move_count: int | None = None
    distance: Number | None = None
    time: Number = 0.0
    bounds: BoundsEntry | None = None
    blocking_before: int = 0
    blocking_after: int | None = None
    sealed_before: int | None = None
    sealed_after: int | None = None
    seconds: Number = 0.0
    reason: str = ""
    budgeted: bool = False
    buried: list[BuriedEntry] = []
    newly_buried: list[Name] = []
    warnings: list[str] = []
    horizon: Number | None = None
    now: str | None = None
    allocation: list[AllocationEntry] | None = None
    short: list[ShortEntry] = []
    schedule: ScheduleEntry | None = None
