"""A move that has been given to a robot, until its outcome is certain."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from ...warehouse import Layout, Move, Slot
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
    robot: str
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
            self.run.mark(self.index, state, "" if state is MoveState.PENDING else self.robot)

    def __str__(self) -> str:
        move = self.move
        return f"load {move.load!r} from ({move.source.slot}) to ({move.target.slot})"


def closure(layout: Layout, move: Move) -> set[Slot]:
    """The slots to close so that no plan touches the footprint of a move."""
    cells = footprint(layout, move)
    for end in (move.source, move.target):
        # The same aisle cell may be the access point of the lane across the aisle.
        row, col = point = layout.access_point(end).cell
        for cell in ((row - 1, col), (row, col + 1), (row + 1, col), (row, col - 1)):
            if any(other.cell == point for other, _ in layout.approaches.get(cell, ())):
                cells.add(cell)
    return {Slot(*cell, 0) for cell in cells if cell in layout.bay_of}
