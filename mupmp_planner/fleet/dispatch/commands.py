"""What the state machines ask of whoever runs them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ...planning import Options
from ...warehouse import Layout, Move, Warehouse
from ..inputs import Priorities, Snapshot

Report = Callable[[int, str], None]  # takes a level of the logging module and a sentence


@dataclass(frozen=True, eq=False)
class StartPlanning:
    """Plan this stock, then call `Sorter.on_plan` or `Sorter.on_planning_failed`."""

    snapshot: Snapshot  # with the lanes that faults have closed
    priorities: Priorities
    due_tolerance: float
    options: Options

    def warehouse(self, layout: Layout) -> Warehouse:
        return self.snapshot.warehouse(layout, self.priorities, self.due_tolerance)


@dataclass(frozen=True)
class StopPlanning:
    """The plan that is being made is no longer wanted."""


@dataclass(frozen=True)
class SendMove:
    """Send one move to a robot, and tell the dispatcher what comes of it under this ticket."""

    ticket: int
    robot: str
    move: Move


@dataclass(frozen=True)
class CancelMove:
    """Ask the robot not to begin this move, if it has not yet."""

    ticket: int


Command = StartPlanning | StopPlanning | SendMove | CancelMove
