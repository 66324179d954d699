"""What the sorter is doing and why, and the events and counters of what it has done."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from ..warehouse import Position
from ..warehouse.bins import LocationCodes
from .plan_run import Assignment


class Activity(str, Enum):
    """What the sorter is doing, or why it is not sorting. Each value is the default status text."""

    STARTING = "starting"

    # Something forbids sorting. `Sorter._enforce_preconditions` decides these.
    PAUSED = "paused"  # by an operator
    SUSPENDED = "suspended"  # by the node: it is inactive, or lacks its journal or the geometry
    NO_INPUT = "an input is missing, stale or refused"
    FLEET_AT_WORK = "the fleet is at work"  # only without keep_free
    NO_SPARE_ROBOT = "no robot is spare"  # only with keep_free

    # There is no plan to drive. `advance` in idle_fleet.py or spare_robots.py decides these.
    WAITING = "idle; waiting to plan"  # for idle_delay, replan_delay or newer occupancy
    PLANNING = "planning"
    ADVISING = "advice given"  # advice_only is set
    AWAITING_APPROVAL = "waiting for approval"
    STUCK = "nothing more to do"  # loads stay buried, and no move helps
    SORTED = "sorted"

    # No move can begin. Those two modules and the `Executor` decide these.
    NO_ROBOT = "waiting for a free robot"
    LANES_HELD = "waiting for lanes that are reserved or closed"
    MOVES_SPENT = "the moves of this idle period are spent"
    WINDOW_ENDED = "the idle window has ended"

    # Robots are driving.
    SORTING = "sorting"
    FINISHING = "finishing the moves in hand"


class SorterState(NamedTuple):
    """An activity, with a more exact description if there is one."""

    activity: Activity
    detail: str = ""

    @property
    def text(self) -> str:
        """The detail, or else the activity's default text."""
        return self.detail or self.activity.value


@dataclass
class Counters:
    """Running totals. The journal stores them under these names."""

    moves_done: int = 0
    moves_failed: int = 0
    moves_cancelled: int = 0
    loads_freed: int = 0
    robot_seconds: float = 0.0  # from sending each move until its result or fault


@dataclass(frozen=True)
class Status:
    """The sorter's state at one moment, for the status topic, diagnostics and the console."""

    activity: Activity
    text: str  # describes the activity
    why_not: str  # why nothing is being sorted; empty while something is
    awaiting_approval: str  # the id of a plan with moves that wait for it, or empty
    warnings: tuple[str, ...]
    counters: Counters


class EventKind(str, Enum):
    """A step of a move, or an operator's command."""

    SENT = "sent"
    PICKED = "picked"
    DROPPED = "dropped"
    FAILED = "failed"  # a silent robot's move may still be picked and dropped after this
    CANCELLED = "cancelled"  # the load has not left its slot
    APPROVED = "approved"
    REVOKED = "revoked"
    EXPIRED = "expired"  # an approval's time is over
    PAUSED = "paused"
    RESUMED = "resumed"
    STARTED = "started"
    FAULT_CLEARED = "fault_cleared"


@dataclass(frozen=True)
class Event:
    """An entry of the audit trail, which stores it under these names."""

    kind: EventKind
    time: float
    text: str = ""  # the cause, or what was done
    plan_id: str = ""
    issuer: str = ""  # who gave an operator's command, if known
    move_id: str = ""
    load: str = ""
    robot: str = ""
    source: Position | None = None
    target: Position | None = None
    source_code: str = ""
    target_code: str = ""
    sent_at: float | None = None
    picked_at: float | None = None
    approval_id: str = ""
    session: str = ""  # the journal sets these two, which together identify the event
    sequence: int | None = None


class EventLog:
    """Makes and counts the events of moves, with their slots named by `codes`."""

    def __init__(self, codes: LocationCodes) -> None:
        self.counters = Counters()
        self.add: Callable[[Event], None] = lambda event: None  # the journal replaces it
        self._codes = codes

    def add_move(
        self, kind: EventKind, assignment: Assignment, now: float, text: str = "", issuer: str = ""
    ) -> None:
        """Logs an event of `kind` for `assignment` at `now`, with its `text` and `issuer`."""
        counters, move = self.counters, assignment.move
        if kind is EventKind.FAILED:
            counters.moves_failed += 1
        elif kind is EventKind.CANCELLED:
            counters.moves_cancelled += 1
        ends_move = kind in (EventKind.DROPPED, EventKind.FAILED, EventKind.CANCELLED)
        counted = assignment.fault or assignment.drop_reported
        if ends_move and not counted and assignment.run and assignment.sent_at is not None:
            counters.robot_seconds += max(0.0, now - assignment.sent_at)
        event = Event(
            kind,
            now,
            text,
            plan_id=assignment.move_id.rpartition("-")[0],
            issuer=issuer,
            move_id=assignment.move_id,
            load=move.load,
            robot=assignment.driver,
            source=move.source,
            target=move.target,
            source_code=self._codes.code(move.source.slot),
            target_code=self._codes.code(move.target.slot),
            sent_at=assignment.sent_at,
            picked_at=assignment.picked_at,
            approval_id=assignment.approval_id,
        )
        self.add(event)
