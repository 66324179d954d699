"""A move that has been given to a robot, until its outcome is certain."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from ...warehouse import Cell, Layout, Move
from ...warehouse.rules import footprint
from ..forklift import Phase
from .plan_run import MoveState, PlanRun


class Fault(str, Enum):
    """Why the lanes of a move are closed."""

    SILENT = "silent"  # the robot may still be driving it
    UNCONFIRMED = "unconfirmed"  # the robot says that it is done; occupancy does not
    STRANDED = "stranded"  # it was aborted with the load on the forks, or nobody knows where
    FAILING = "failing"  # the load could not be fetched, time and again


@dataclass
class Assignment:
    robot: str  # FLEET_SERVER where the fleet manager picks the robot
    move: Move
    heard: float  # when the robot last gave a sign
    run: PlanRun | None = None  # None for a move from before a restart
    index: int = 0
    phase: Phase | None = None
    driven: bool = False  # the robot has reported success
    lifted: bool = False  # occupancy has shown the load away from its source
    landed: bool = False  # occupancy has shown the load at its target
    away_since: float | None = None  # from when fleet status has shown a silent robot out of it
    fault: Fault | None = None
    cause: str = ""
    move_id: str = ""
    accepted: bool = False  # until then, the goal may surface at any time
    recalled: bool = False
    forgotten: bool = False  # the server has restarted, and no longer knows the goal
    inherited: bool = False  # it was under way when the planner restarted, and may end any moment
    chosen: str = ""  # the robot to which the fleet's server has given it, if it has said
    sent_at: float | None = None
    picked_at: float | None = None

    @property
    def driver(self) -> str:
        """The robot that drives it; empty if that is not known."""
        return self.robot or self.chosen

    @property
    def can_be_recalled(self) -> bool:
        picking = self.lifted or (self.phase or Phase.TO_SOURCE) is not Phase.TO_SOURCE
        return not (self.recalled or self.driven or self.fault or picking)

    @property
    def binds_robot(self) -> bool:
        """Whether the robot may still be in this move."""
        return not self.driven and self.fault is not Fault.FAILING

    @property
    def benches_robot(self) -> bool:
        """Whether the robot must get no other move, though it may be at other work."""
        return self.binds_robot or self.fault is Fault.UNCONFIRMED

    def mark(self, state: MoveState) -> None:
        if self.run:
            self.run.mark(self.index, state, "" if state is MoveState.PENDING else self.driver)

    @property
    def who(self) -> str:
        return self.driver or "the fleet"

    @property
    def trouble(self) -> str:
        return f"{self.who}, {self}: {self.cause}"

    def __str__(self) -> str:
        move = self.move
        return f"load {move.load!r} from ({move.source.slot}) to ({move.target.slot})"


def closure(layout: Layout, move: Move) -> set[Cell]:
    """The storage cells to close so that no plan touches the footprint of a move."""
    cells = footprint(layout, move)
    for end in (move.source, move.target):
        # The same aisle cell may be the access point of the lane across the aisle.
        row, col = point = layout.access_point(end).cell
        for cell in ((row - 1, col), (row, col + 1), (row + 1, col), (row, col - 1)):
            if any(other.cell == point for other, _ in layout.approaches.get(cell, ())):
                cells.add(cell)
    return {cell for cell in cells if cell in layout.bay_of}
