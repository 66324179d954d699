"""A plan, how far it has got, and each of its moves that has been given to a robot."""

from __future__ import annotations

import hashlib
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, IntEnum
from itertools import filterfalse

from ..fleet.forklift import Phase
from ..planning import Plan
from ..planning.result import ONE_SIDE, Status
from ..warehouse import Cell, Layout, Move, Slot
from ..warehouse.physical_rules import footprint
from .commands import StartPlanning


class MoveState(IntEnum):
    """The progress of one move of a plan."""

    PENDING = 0
    ACTIVE = 1  # sent to a robot, and not yet confirmed by occupancy
    DONE = 2
    FAILED = 3


class RunState(str, Enum):
    """The progress of a whole plan."""

    ADVICE = "advice"  # it is only published
    PROPOSED = "proposed"  # all that is left of it waits for an operator's approval
    RUNNING = "running"
    STOPPING = "stopping"  # no further move begins, but some are active
    STOPPED = "stopped"
    FINISHED = "finished"


def plan_id(moves: Sequence[Move], salt: str = "") -> str:
    """Returns a short id that differs whenever `moves` or `salt` do."""
    ends = [(move.load, *move.source, *move.target) for move in moves]
    return hashlib.sha256(ascii((salt, ends)).encode()).hexdigest()[:12]


def move_id(plan: str, index: int) -> str:
    """Returns the id of the move at `index` in the plan with the id `plan`."""
    return f"{plan}-{index + 1}"


def in_sequence(moves: Iterable[Move], first: int = 0) -> list[Move]:
    """Returns `moves`, each waiting for the one before, for a plan's indices from `first`."""
    return [replace(move, after=(first + n - 1,) if n else ()) for n, move in enumerate(moves)]


def summary(plan: Plan) -> str:
    """Returns `plan` in one line, for logs and diagnostics."""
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


class PlanRun:
    """A `plan`, its `number` from 1, and the state of each of its moves.

    `basis` is what it was planned on; for a rolling plan, that has no stock. As `advice` it is only
    published. Its `parts` have the indices of moves that are driven only if all are approved.
    """

    def __init__(
        self,
        number: int,
        plan: Plan,
        basis: StartPlanning,
        parts: Sequence[Sequence[int]],
        *,
        advice: bool,
    ) -> None:
        self.number, self.plan, self.basis = number, plan, basis
        self.parts, self.advice = parts, advice
        self.unapproved: frozenset[int] = frozenset()  # the pending moves that wait for an operator
        self.id = plan_id(plan.moves, uuid.uuid4().hex)  # so that a late approval is refused
        self.moves = [MoveState.PENDING] * len(plan.moves)
        self.robots = [""] * len(plan.moves)
        self.cause = ""  # why it was stopped
        self.misfit: int | None = None  # the move that no longer fitted, if that is why
        self.sealed: set[Cell] = set()  # where its moves may seal slots that later ones open
        self.version = 0  # grows with every change

    @property
    def done(self) -> int:
        """The number of moves that are done."""
        return self.moves.count(MoveState.DONE)

    @property
    def state(self) -> RunState:
        """The progress of the whole plan."""
        if self.done == len(self.moves):
            return RunState.FINISHED
        if self.advice:
            return RunState.ADVICE
        if not self.cause:
            waits = self.done + len(self.unapproved) == len(self.moves)
            return RunState.PROPOSED if waits else RunState.RUNNING
        return RunState.STOPPING if MoveState.ACTIVE in self.moves else RunState.STOPPED

    @property
    def in_force(self) -> bool:
        """Whether further moves of it may yet begin."""
        return self.state in (RunState.PROPOSED, RunState.RUNNING)

    def hold(self, unapproved: frozenset[int]) -> None:
        """Lets all moves begin but those at the indices `unapproved`."""
        if unapproved != self.unapproved:
            self.unapproved = unapproved
            self.version += 1

    def mark(self, index: int, state: MoveState, robot: str) -> None:
        """Sets the `state` and the `robot` of the move at `index`."""
        self.moves[index], self.robots[index] = state, robot
        self.version += 1

    def stop(self, cause: str, misfit: int | None = None) -> None:
        """Lets no further move begin, because of `cause`, which may lie in the move `misfit`."""
        self.cause, self.misfit, self.unapproved = cause, misfit, frozenset()
        self.version += 1

    def pending(self) -> list[int]:
        """Returns the indices of the moves that have not begun."""
        return [index for index, state in enumerate(self.moves) if state is MoveState.PENDING]

    def ready(self) -> Iterator[int]:
        """Yields the indices of the pending moves that wait for no other, nor for approval."""
        for index in filterfalse(self.unapproved.__contains__, self.pending()):
            if all(self.moves[other] is MoveState.DONE for other in self.plan.moves[index].after):
                yield index

    def pending_cells(self, layout: Layout) -> set[Cell]:
        """Returns the cells of `layout` whose loads decide whether the pending moves still hold."""
        cells: set[Cell] = set()
        for index in self.pending():
            move = self.plan.moves[index]
            for end in (move.source, move.target):
                cells.update(layout.corridors[layout.access_point(end)])
        return cells


class Fault(str, Enum):
    """Why the lanes of a move are closed."""

    SILENT = "silent"  # the robot may still be driving it
    UNCONFIRMED = "unconfirmed"  # the robot says that it is done; occupancy does not
    STRANDED = "stranded"  # it was aborted with the load on the forks, or nobody knows where
    FAILING = "failing"  # the load could not be fetched in max_attempts


@dataclass
class Assignment:
    """A move that has been given to a robot, until its outcome is certain."""

    robot: str  # FLEET_SERVER where the fleet manager picks the robot
    move: Move
    last_contact: float  # when the robot last answered, or else when the move was sent
    run: PlanRun | None = None  # None for a move from before a restart
    index: int = 0  # in `run`
    move_id: str = ""
    goal_id: str = ""  # new each time that the move is sent
    approval_id: str = ""  # under which it was sent, if one was needed
    revoked: bool = False  # no approval covers it any longer
    sent_at: float | None = None
    picked_at: float | None = None
    recalled: bool = False
    drop_reported: bool = False  # the event has been logged
    restored: bool = False  # it was under way when the planner restarted, and may end any moment

    # From the robot or its action server:
    accepted: bool = False  # until then, the goal may reach the robot at any time
    assigned_robot: str = ""  # the one to which the fleet's server has given it, if known
    phase: Phase | None = None
    waiting: str = ""  # why the robot cannot go on until a person acts
    success_reported: bool = False
    goal_lost: bool = False  # the server has restarted, and no longer knows the goal

    # From occupancy and fleet status:
    seen_off_source: bool = False  # the load has been shown away from its source
    seen_at_target: bool = False
    left_move_at: float | None = None  # since when a silent robot has been shown out of the move

    fault: Fault | None = None
    fault_id: str = ""  # new for each fault, so that an operator clears the one that they saw
    cause: str = ""  # of the fault or the recall
    slot_name: Callable[[Slot], str] = str  # the layout's words for a slot

    def __str__(self) -> str:
        move, name = self.move, self.slot_name
        return f"load {move.load!r} from ({name(move.source.slot)}) to ({name(move.target.slot)})"

    @property
    def driver(self) -> str:
        """The robot that drives it; empty if that is not known."""
        return self.robot or self.assigned_robot

    @property
    def driver_text(self) -> str:
        """The driver as messages name it."""
        return self.driver or "the fleet"

    @property
    def fault_text(self) -> str:
        """The robot, the move and the cause of its fault."""
        return f"{self.driver_text}, {self}: {self.cause}"

    @property
    def waiting_text(self) -> str:
        """The robot, the move and why it waits for a person."""
        return f"{self.driver_text} waits with {self}: {self.waiting}"

    @property
    def can_be_recalled(self) -> bool:
        """Whether the robot is still on its way to the load, and has not been recalled yet."""
        picking = self.seen_off_source or self.phase not in (None, Phase.TO_SOURCE)
        return not (self.recalled or self.success_reported or self.fault or picking)

    @property
    def occupies_robot(self) -> bool:
        """Whether the robot may still be in this move."""
        return not self.success_reported and self.fault is not Fault.FAILING

    def mark(self, state: MoveState) -> None:
        """Sets the move's `state` in its plan."""
        if self.run:
            self.run.mark(self.index, state, "" if state is MoveState.PENDING else self.driver)


def cells_to_close(layout: Layout, move: Move) -> set[Cell]:
    """Returns the storage cells of `layout` to close, so that no plan touches those of `move`."""
    cells = footprint(layout, move)
    for end in (move.source, move.target):
        # The same aisle cell may be the access point of the lane across the aisle.
        row, col = point = layout.access_point(end).cell
        for cell in ((row - 1, col), (row, col + 1), (row + 1, col), (row, col - 1)):
            if any(other.cell == point for other, _ in layout.approaches.get(cell, ())):
                cells.add(cell)
    return {cell for cell in cells if cell in layout.bay_of}
