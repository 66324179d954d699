"""What the sorter is doing and why, for diagnostics, the console and tests alike."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from ...warehouse import Cell, Layout
from .assignment import Assignment, Fault, closure
from .events import Counters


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
