"""A plan, how far it has got, and each of its moves that a robot has in hand."""

from __future__ import annotations

import hashlib
import uuid
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, IntEnum

from ..fleet.forklift import Phase
from ..planning import Plan
from ..planning.result import ONE_SIDE, Status
from ..warehouse import Cell, Layout, Move
from ..warehouse.rules import footprint
from .commands import StartPlanning


class MoveState(IntEnum):
    PENDING = 0
    ACTIVE = 1  # sent to a robot, and not yet confirmed by occupancy
    DONE = 2
    FAILED = 3


class RunState(str, Enum):
    ADVICE = "advice"
    PROPOSED = "proposed"  # it waits for an operator's approval
    RUNNING = "running"
    STOPPING = "stopping"
    STOPPED = "stopped"
    FINISHED = "finished"


def plan_id(moves: Sequence[Move], salt: str = "") -> str:
    """A short name that differs whenever the moves or the salt do."""
    ends = [(move.load, *move.source, *move.target) for move in moves]
    return hashlib.sha256(ascii((salt, ends)).encode()).hexdigest()[:12]


def move_id(plan: str, index: int) -> str:
    return f"{plan}-{index + 1}"


def in_sequence(moves: Iterable[Move], first: int = 0) -> list[Move]:
    """Each move after the one before it. `first` is the index that the first has in its plan."""
    return [replace(x, after=(first + n - 1,) if n else ()) for n, x in enumerate(moves)]


class PlanRun:
    """Of a rolling plan, `basis` has the revision and the options, but no stock."""

    def __init__(
        self, number: int, plan: Plan, basis: StartPlanning, advice: bool, approved: bool = True
    ) -> None:
        self.number = number
        self.id = plan_id(plan.moves, uuid.uuid4().hex)  # no approval outlives a restart
        self.approved = approved
        self.plan = plan
        self.basis = basis
        self.advice = advice
        self.moves = [MoveState.PENDING] * len(plan.moves)
        self.robots = [""] * len(plan.moves)
        self.cause = ""  # why no further move is begun
        self.sealed: set[Cell] = set()  # where its moves may seal slots that later ones open
        self.version = 0  # grows with every change, for those who publish the progress

    @property
    def done(self) -> int:
        return self.moves.count(MoveState.DONE)

    @property
    def state(self) -> RunState:
        if self.done == len(self.moves):
            return RunState.FINISHED
        if self.advice:
            return RunState.ADVICE
        if not self.cause:
            return RunState.RUNNING if self.approved else RunState.PROPOSED
        return RunState.STOPPING if MoveState.ACTIVE in self.moves else RunState.STOPPED

    @property
    def in_force(self) -> bool:
        """Whether further moves of it may yet be begun."""
        return self.state in (RunState.PROPOSED, RunState.RUNNING)

    def approve(self) -> None:
        self.approved = True
        self.version += 1

    def mark(self, index: int, state: MoveState, robot: str = "") -> None:
        self.moves[index], self.robots[index] = state, robot
        self.version += 1

    def stop(self, cause: str) -> None:
        self.cause = cause
        self.version += 1

    def pending(self) -> list[int]:
        return [index for index, state in enumerate(self.moves) if state is MoveState.PENDING]

    def ready(self) -> Iterator[int]:
        """The pending moves that wait for no other, in the plan's order."""
        states = self.moves
        for index, move in enumerate(self.plan.moves):
            if states[index] is MoveState.PENDING and all(
                states[earlier] is MoveState.DONE for earlier in move.after
            ):
                yield index

    def watched(self, layout: Layout) -> set[Cell]:
        """The cells whose loads decide whether the pending moves are possible and worthwhile."""
        return {
            cell
            for move, state in zip(self.plan.moves, self.moves, strict=True)
            if state is MoveState.PENDING
            for end in (move.source, move.target)
            for cell in layout.corridors[layout.access_point(end)]
        }


def summary(plan: Plan) -> str:
    """A plan in one line, for logs and diagnostics."""
    if plan.sorts and not plan.moves:
        return "nothing blocks"
    moves = "1 move" if plan.move_count == 1 else f"{plan.move_count} moves"
    qualified = plan.one_side and plan.status is Status.OPTIMAL
    status = f"{plan.status} {ONE_SIDE}" if qualified else str(plan.status)
    text = (
        f"{status}, {moves}, {plan.distance:g} m, blocking loads "
        f"{plan.blocking_before} -> {plan.blocking_after}, planned in {plan.seconds:.2f} s"
    )
    remarks = "; ".join(filter(None, (plan.reason, *plan.warnings)))
    return f"{text} ({remarks})" if remarks else text


class Fault(str, Enum):
    """Why the lanes of a move are closed."""

    SILENT = "silent"  # the robot may still be driving it
    UNCONFIRMED = "unconfirmed"  # the robot says that it is done; occupancy does not
    STRANDED = "stranded"  # it was aborted with the load on the forks, or nobody knows where
    FAILING = "failing"  # the load could not be fetched, time and again


@dataclass
class Assignment:
    """A move that has been given to a robot, until its outcome is certain."""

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
    goal_id: str = ""  # new each time that the move is sent
    drop_reported: bool = False  # its event has been logged
    fault_id: str = ""  # new for each fault, so that an operator clears the one that they saw
    waiting: str = ""  # why the robot cannot go on until a person acts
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

    @property
    def waiting_text(self) -> str:
        return f"{self.who} waits with {self}: {self.waiting}"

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
