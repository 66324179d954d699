"""What the sorter asks its caller to do."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from ..planning import Options
from ..warehouse import InputError, Issue, Layout, Move, Order, Warehouse
from .inputs import Priorities, Snapshot

Report = Callable[[int, str], None]  # takes a level of the logging module and a sentence
FLEET_SERVER = ""  # stands for the fleet's one action server in place of a robot's name


@dataclass(frozen=True, eq=False)
class StartPlanning:
    """Plan this stock, then call `Sorter.on_plan` or `Sorter.on_planning_failed`."""

    snapshot: Snapshot  # with the lanes that faults have closed
    priorities: Priorities
    due_tolerance: float
    options: Options
    orders: tuple[Order, ...] = ()
    issue: Issue = Issue.FIFO

    def warehouse(self, layout: Layout) -> Warehouse:
        """Returns the stock and demand on `layout`. Raises InputError if they do not fit it."""
        return self.snapshot.warehouse(
            layout, self.priorities, self.due_tolerance, self.orders, self.issue
        )

    def warehouse_despite_orders(self, layout: Layout) -> Warehouse:
        """As `warehouse`, but without the orders if one contradicts the stock."""
        try:
            return self.warehouse(layout)
        except InputError:  # which planning reports
            return replace(self, orders=()).warehouse(layout)


@dataclass(frozen=True)
class StopPlanning:
    """The plan that is being made is no longer wanted."""


@dataclass(frozen=True)
class SendMove:
    """Send one move to a robot, and report its progress to the dispatcher under this ticket."""

    ticket: int
    robot: str  # FLEET_SERVER where the fleet manager picks the robot
    move: Move
    move_id: str = ""
    goal_id: str = ""  # 16 bytes in hexadecimal


@dataclass(frozen=True)
class FollowMove:
    """As `SendMove`, for a goal that was sent before a restart. Ask for its result."""

    ticket: int
    robot: str
    goal_id: str


@dataclass(frozen=True)
class CancelMove:
    """Recall the robot if it has not picked yet. This holds however late the goal arrives."""

    ticket: int


Command = StartPlanning | StopPlanning | SendMove | FollowMove | CancelMove
