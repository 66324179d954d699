"""What has happened to moves, and what operators have done, for a WMS to book and to audit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

from ...warehouse import Position
from ..locations import LocationCodes
from .assignment import Assignment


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


@dataclass
class Counters:
    moves_done: int = 0
    moves_failed: int = 0
    moves_cancelled: int = 0
    loads_freed: int = 0
    robot_seconds: float = 0.0  # from sending each move until its result or fault


class EventLog:
    def __init__(self, listener: Callable[[Event], None], codes: LocationCodes) -> None:
        self.counters = Counters()
        self.add = listener
        self._codes = codes

    def add_move(
        self, kind: EventKind, assignment: Assignment, now: float, text: str = "", issuer: str = ""
    ) -> None:
        counters, move = self.counters, assignment.move
        counters.moves_failed += kind is EventKind.FAILED
        counters.moves_cancelled += kind is EventKind.CANCELLED
        ends = kind in (EventKind.DROPPED, EventKind.FAILED, EventKind.CANCELLED)
        if ends and assignment.sent_at is not None and not assignment.fault:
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
