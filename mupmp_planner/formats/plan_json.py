"""Plan files: the moves, what is known about their worth, and their schedule if there is one.

The docstrings of the entries go into the JSON Schema.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

# msgspec gives each entry its own copy of an empty list.
# ruff: noqa: RUF012
from typing import Any, ClassVar

from msgspec import field

from ..demand.allocation import Allocation, Shortage
from ..fleet.scheduling.schedule import Entry, Schedule
from ..planning import Bounds, Buried, Plan, Status
from ..warehouse import InputError, Move, Position, Side
from .document import read_document
from .scenario_schema import SlotEntry
from .schema import FORMAT, NOTHING, BaseEntry, Name, Number, check_format, decode
from .text import TABLE_SUFFIXES, Faults, kind_of, naming, write_atomically
from .times import DueTimes

_AS_THEY_ARE = (
    *("solver", "lanes_fixed", "one_side", "objective", "time", "seconds", "reason", "budgeted"),
    *("blocking_before", "blocking_after", "sealed_before", "sealed_after", "horizon"),
)


class PositionEntry(SlotEntry, kw_only=True):
    """A slot, and the side from which the robot comes."""

    side: Side

    @property
    def position(self) -> Position:
        return Position(self.row, self.col, self.tier, self.side)


class MoveEntry(BaseEntry):
    """`after` has the indices of the moves that must finish first; without it, all before do."""

    named_by: ClassVar[tuple[str, str]] = ("load", "load")

    load: Name
    source: PositionEntry = field(name="from")
    target: PositionEntry = field(name="to")
    distance: Number | None = None
    after: list[int] | None = None


class BoundsEntry(BaseEntry):
    """Proven lower bounds for a plan that sorts: 0 where nothing is proven, null if none does."""

    moves: int | None = None
    distance: Number | None = None
    time: Number | None = 0.0


class BuriedEntry(BaseEntry):
    """A load that cannot leave in its turn after the plan."""

    named_by: ClassVar[tuple[str, str]] = ("load", "load")

    load: Name
    reason: str = ""


class AllocationEntry(BaseEntry):
    """A load that serves an order."""

    order: Name
    load: Name


class ShortEntry(BaseEntry):
    """The pallets of an order line that the stock cannot serve."""

    order: Name
    pallets: int
    sku: Name = ""
    reason: str = ""


class TimedMoveEntry(BaseEntry):
    """A move's robot, and the seconds at which it sets off, begins the move and ends it."""

    move: int
    robot: int
    start: Number
    end: Number
    depart: Number | None = None


class ScheduleEntry(BaseEntry):
    """Who drives which move and when. Moves and robots count from 0."""

    robots: int
    makespan: Number | None = None
    lower_bound: Number = 0.0
    optimal: bool = False
    left_out: list[int] = []
    entries: list[TimedMoveEntry] = []


class PlanDocument(BaseEntry):
    """Moves, and what is claimed of them. Distances are metres, and times are seconds."""

    moves: list[MoveEntry]
    format: int = FORMAT
    status: Status | None = None
    solver: str = ""
    lanes_fixed: bool = False
    one_side: bool = False
    objective: str = "distance"
    move_count: int | None = None
    distance: Number | None = None
    time: Number = 0.0
    bounds: BoundsEntry | None = None
    blocking_before: int = 0
    blocking_after: int | None = None
    sealed_before: int | None = None
    sealed_after: int | None = None
    seconds: Number = 0.0
    reason: str = ""
    budgeted: bool = False
    buried: list[BuriedEntry] = []
    newly_buried: list[Name] = []
    warnings: list[str] = []
    horizon: Number | None = None
    now: str | None = None
    allocation: list[AllocationEntry] | None = None
    short: list[ShortEntry] = []
    schedule: ScheduleEntry | None = None


@dataclass(frozen=True)
class Claims:
    """What a file says about its moves; None where it is silent."""

    status: Status | None = None
    move_count: int | None = None
    distance: float | None = None
    blocking_after: int | None = None
    distances: tuple[float | None, ...] = ()  # of each move
    sealed_before: int | None = None
    sealed_after: int | None = None
    allocates: bool = False  # it says which loads serve the orders
    least_makespan: bool = False  # it calls its schedule optimal


@dataclass(frozen=True)
class PlanFile:
    """A plan as it was read. Nothing has been checked against a warehouse."""

    plan: Plan
    schedule: Schedule | None
    claims: Claims


def plan_document(plan: Plan, schedule: Schedule | None = None) -> dict[str, Any]:
    """`schedule` takes the place of the plan's own."""
    schedule = schedule or plan.schedule
    document: dict[str, Any] = {
        "format": FORMAT,
        "status": plan.status.value,
        "solver": plan.solver,
        "lanes_fixed": plan.lanes_fixed,
        "move_count": plan.move_count,
        "distance": plan.distance,
        "bounds": {"moves": plan.bounds.moves, "distance": _metres(plan.bounds.distance)},
        "blocking_before": plan.blocking_before,
        "blocking_after": plan.blocking_after,
        "sealed_before": plan.sealed_before,
        "sealed_after": plan.sealed_after,
        "one_side": plan.one_side,
        "objective": plan.objective,
        "time": _seconds(plan.time),
        "seconds": round(plan.seconds, 3),
    }
    if plan.objective == "time":
        document["bounds"]["time"] = plan.bounds.time and _seconds(plan.bounds.time)
    if plan.horizon is not None:
        document["horizon"] = plan.horizon
        document["now"] = plan.now and plan.now.isoformat()
    if plan.allocation or plan.short:
        document["allocation"] = [asdict(entry) for entry in plan.allocation]
        document["short"] = [asdict(entry) for entry in plan.short]
    if plan.newly_buried:
        document["newly_buried"] = list(plan.newly_buried)
    if plan.warnings:
        document["warnings"] = list(plan.warnings)
    if plan.reason or not plan.sorts:
        document["reason"] = plan.reason
    if plan.budgeted or not plan.sorts:
        document["budgeted"] = plan.budgeted
        document["buried"] = [asdict(entry) for entry in plan.buried]
    document["moves"] = [_move_document(move) for move in plan.moves]
    if schedule is not None:
        document["schedule"] = {
            "robots": schedule.robots,
            "makespan": _seconds(schedule.makespan),
            "lower_bound": _seconds(schedule.lower_bound),
            "optimal": schedule.optimal,
            "left_out": list(schedule.left_out),
            "entries": [
                {key: _seconds(value) for key, value in asdict(entry).items()}
                for entry in schedule.entries
            ],
        }
    return document


def plan_text(plan: Plan, schedule: Schedule | None = None) -> str:
    """JSON with one line per move."""
    return _json_lines(plan_document(plan, schedule), "") + "\n"


def write_plan(path: str | Path, plan: Plan, schedule: Schedule | None = None) -> None:
    write_atomically(path, plan_text(plan, schedule))


def read_plan(path: str | Path) -> PlanFile:
    """Only `moves` is needed. A move without `after` waits for all the moves before it."""
    with naming(path):
        if kind_of(path) in TABLE_SUFFIXES:
            raise InputError("a move list cannot be read back; write the plan with -o plan.json")
        return parse_plan(read_document(path))


def parse_plan(document: Any) -> PlanFile:
    faults = Faults()
    check_format(document, "a plan, with the key 'moves'", faults)
    if "layout" in document or "bay_info" in document:
        raise InputError("this is a scenario, not a plan; the scenario comes first")
    if document.get("moves", []) in NOTHING:
        document = document | {"moves": []}
    file = decode(document, PlanDocument, faults)
    if file is None or faults.found:
        raise InputError(*faults.found)
    try:
        now = None if file.now in NOTHING else DueTimes()(file.now)
    except ValueError as error:
        raise InputError(f"now: {error}") from None
    bounds, schedule = file.bounds, _schedule(file.schedule) if file.schedule else None
    plan = Plan(
        status=file.status or Status.PARTIAL,
        moves=tuple(_moves(file.moves)),
        bounds=Bounds(bounds.moves, bounds.distance, bounds.time) if bounds else Bounds(None, None),
        buried=tuple(Buried(entry.load, entry.reason) for entry in file.buried),
        allocation=tuple(Allocation(entry.order, entry.load) for entry in file.allocation or ()),
        short=tuple(Shortage(x.order, x.sku, x.pallets, x.reason) for x in file.short),
        newly_buried=tuple(file.newly_buried),
        warnings=tuple(file.warnings),
        now=now,
        schedule=schedule,
        **{key: value for key in _AS_THEY_ARE if (value := getattr(file, key)) is not None},
    )
    claims = Claims(
        *(file.status, file.move_count, file.distance, file.blocking_after),
        tuple(move.distance for move in file.moves),
        *(file.sealed_before, file.sealed_after, file.allocation is not None),
        bool(file.schedule and file.schedule.optimal),
    )
    return PlanFile(plan, schedule, claims)


def _move_document(move: Move) -> dict[str, Any]:
    source, target = (
        {**end.slot._asdict(), "side": end.side.value} for end in (move.source, move.target)
    )
    return {
        "load": move.load,
        "distance": _metres(move.distance),
        "after": list(move.after),
        "from": source,
        "to": target,
    }


def _metres(distance: float | None) -> float | None:
    return None if distance is None else round(float(distance), 9)


def _seconds(time: float) -> float:
    return round(time, 6)


def _json_lines(value: Any, indent: str) -> str:
    """A line for each item of a list of mappings, and for each key of what holds such a list."""
    inner = indent + " "
    if isinstance(value, list) and value and isinstance(value[0], dict):
        lines, (start, end) = [json.dumps(item) for item in value], "[]"
    elif isinstance(value, dict) and any(isinstance(item, list) for item in value.values()):
        lines = [f'"{key}": {_json_lines(item, inner)}' for key, item in value.items()]
        start, end = "{}"
    else:
        return json.dumps(value)
    return f"{start}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{end}"


def _moves(entries: list[MoveEntry]) -> Iterator[Move]:
    loose: dict[int, None] = {}  # the moves for which no later one waits yet
    for index, entry in enumerate(entries):
        after = tuple(loose if entry.after is None else entry.after)
        for earlier in after:
            loose.pop(earlier, None)
        loose[index] = None
        yield Move(
            entry.load, entry.source.position, entry.target.position, entry.distance or 0.0, after
        )


def _schedule(stored: ScheduleEntry) -> Schedule:
    entries = tuple(
        Entry(x.move, x.robot, x.start if x.depart is None else x.depart, x.start, x.end)
        for x in stored.entries
    )
    end = max((entry.end for entry in entries), default=0.0)
    makespan = end if stored.makespan is None else stored.makespan
    return Schedule(stored.robots, entries, makespan, stored.lower_bound, tuple(stored.left_out))
