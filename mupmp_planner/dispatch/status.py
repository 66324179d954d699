"""What the sorter has done and is doing, for a WMS, the audit, diagnostics and the console."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from ..warehouse import Cell, Layout, Position
from ..warehouse.bins import LocationCodes
from .plan_run import Assignment, Fault, closure


class EventKind(str, Enum):
    SENT = "sent"
    PICKED = "picked"
    DROPPED = "dropped"
    FAILED = "failed"  # a silent robot's move may still be picked and dropped after this
    CANCELLED = "cancelled"  # the load has not left its slot
    APPROVED = "approved"
    PAUSED = "paused"
    RESUMED = "resumed"
    STARTED = "started"
    FAULT_CLEARED = "fault_cleared"


@dataclass(frozen=True)
class Event:
    kind: EventKind
    time: float
    text: str = ""  # the cause, or what was done
    plan_id: str = ""
    issuer: str = ""  # who gave an operator's command, if they said
    move_id: str = ""
    load: str = ""
    robot: str = ""
    source: Position | None = None
    target: Position | None = None
    source_code: str = ""
    target_code: str = ""
    sent_at: float | None = None
    picked_at: float | None = None
    session: str = ""  # the journal gives these two, which together name the event
    sequence: int | None = None


@dataclass
class Counters:
    moves_done: int = 0
    moves_failed: int = 0
    moves_cancelled: int = 0
    loads_freed: int = 0
    robot_seconds: float = 0.0  # from sending each move until its result or fault


class EventLog:
    def __init__(self, codes: LocationCodes) -> None:
        self.counters = Counters()
        self.add: Callable[[Event], None] = lambda event: None  # whoever keeps the events sets it
        self._codes = codes

    def add_move(
        self, kind: EventKind, assignment: Assignment, now: float, text: str = "", issuer: str = ""
    ) -> None:
        counters, move = self.counters, assignment.move
        counters.moves_failed += kind is EventKind.FAILED
        counters.moves_cancelled += kind is EventKind.CANCELLED
        ends = kind in (EventKind.DROPPED, EventKind.FAILED, EventKind.CANCELLED)
        timed = assignment.run and not (assignment.fault or assignment.drop_reported)
        if ends and timed and assignment.sent_at is not None:
            counters.robot_seconds += max(0.0, now - assignment.sent_at)
        event = Event(
            kind,
            now,
            text,
            assignment.move_id.rpartition("-")[0],
            issuer,
            assignment.move_id,
            move.load,
            assignment.driver,
            move.source,
            move.target,
            self._codes.code(move.source.slot),
            self._codes.code(move.target.slot),
            assignment.sent_at,
            assignment.picked_at,
        )
        self.add(event)


class Activity(str, Enum):
    """Each value is the usual text for it."""

    STARTING = "starting"
    PAUSED = "paused"
    SUSPENDED = "suspended"
    NO_INPUT = "an input is missing, stale or refused"
    FLEET_AT_WORK = "the fleet is at work"
    NO_SPARE_ROBOT = "no robot is spare"
    WAITING = "idle; waiting to plan"
    PLANNING = "planning"
    ADVISING = "advice given"
    AWAITING_APPROVAL = "waiting for approval"
    SORTING = "sorting"
    FINISHING = "finishing the moves in hand"
    NO_ROBOT = "waiting for a free robot"
    LANES_HELD = "waiting for lanes that are reserved or closed"
    MOVES_SPENT = "the moves of this idle period are spent"
    WINDOW_ENDED = "the idle window has ended"
    STUCK = "nothing more to do"
    SORTED = "sorted"


class Doing(NamedTuple):
    """An activity, and more exact words for it if there are any."""

    activity: Activity
    words: str = ""

    @property
    def text(self) -> str:
        return self.words or self.activity.value


@dataclass(frozen=True)
class OpenFault:
    robot: str
    load: str
    kind: Fault
    text: str  # names the robot, the move and the cause
    cells: frozenset[Cell]  # those that it closes


def open_faults(layout: Layout, assignments: Iterable[Assignment]) -> tuple[OpenFault, ...]:
    return tuple(
        OpenFault(x.driver, x.move.load, x.fault, x.trouble, frozenset(closure(layout, x.move)))
        for x in assignments
        if x.fault
    )


@dataclass(frozen=True)
class Status:
    activity: Activity
    text: str
    why_not: str  # why nothing is being sorted; empty while something is
    paused: bool
    awaiting_approval: str  # the plan's id, or empty
    faults: tuple[OpenFault, ...]
    warnings: tuple[str, ...]
    counters: Counters
    occupancy_age: float | None  # seconds; None if it has never come
    fleet_age: float | None
    revision: int
    last_plan: str
