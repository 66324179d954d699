"""Plan files: the moves, their status and bounds, and perhaps their schedule, as JSON.

The entry classes are the keys of the file. Their docstrings go into its JSON Schema.
"""

# msgspec gives each entry its own copy of an empty list.
# ruff: noqa: RUF012

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from msgspec import field

from ..demand.allocation import Allocation, Shortage
from ..fleet.scheduling.schedule import Entry, Schedule
from ..planning import Bounds, Buried, Plan, Status
from ..warehouse import InputError, Layout, Move, Position, Side
from .document import FORMAT, NULLS, BaseEntry, Name, Number, check_top_level, decode, read_document
from .scenario import SlotEntry
from .text import TABLE_SUFFIXES, Faults, content_suffix, prefix_errors, quoted, write_atomically
from .times import TimeParser

_POSE_TOLERANCE = 0.01  # metres, and radians


class PoseEntry(BaseEntry):
    """The centre of a slot in the map frame, the forks' height, and the heading into the lane."""

    x: Number
    y: Number
    z: Number
    yaw: Number


class PositionEntry(SlotEntry, kw_only=True):
    """A slot, and the side from which the robot comes; perhaps also its bin's code and its pose."""

    side: Side
    location: Name = ""
    pose: PoseEntry | None = None

    @property
    def position(self) -> Position:
        """The slot and the side."""
        return Position(self.row, self.col, self.tier, self.side)


class MoveEntry(BaseEntry):
    """`after` has the indices of the moves that must finish first; without it, all before do."""

    named_by = ("load", "load")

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

    named_by = ("load", "load")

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
class PlanFile:
    """A plan as it was read. Nothing has been checked against a warehouse.

    Attributes:
        plan: The plan, with defaults for what the file leaves out.
        claims: The file's own keys, in which a count or status that it leaves out is None.
    """

    plan: Plan
    claims: PlanDocument

    @property
    def schedule(self) -> Schedule | None:
        """The plan's schedule, if the file has one."""
        return self.plan.schedule


def write_plan(
    path: str | Path, plan: Plan, schedule: Schedule | None = None, layout: Layout | None = None
) -> None:
    """Write a plan file.

    Args:
        path: The file, which is JSON whatever its name.
        plan: The plan to write.
        schedule: Written in place of the plan's own.
        layout: Adds the location codes and the poses that it has to the moves.

    Raises:
        InputError: The file cannot be written.
    """
    write_atomically(path, plan_text(replace(plan, schedule=schedule or plan.schedule), layout))


def plan_text(plan: Plan, layout: Layout | None = None) -> str:
    """Return `plan` as JSON with one line per move. `layout` is as in `write_plan`."""
    return _json_lines(plan_document(plan, layout), indent="") + "\n"


def plan_document(plan: Plan, layout: Layout | None = None) -> dict[str, Any]:
    """Return `plan` as plain data, without keys that do not apply. For `layout`, see above."""
    document: dict[str, Any] = {
        "format": FORMAT,
        "status": plan.status.value,
        "solver": plan.solver,
        "lanes_fixed": plan.lanes_fixed,
        "move_count": plan.move_count,
        "distance": plan.distance,
        "bounds": {"moves": plan.bounds.moves, "distance": _round_metres(plan.bounds.distance)},
        "blocking_before": plan.blocking_before,
        "blocking_after": plan.blocking_after,
        "sealed_before": plan.sealed_before,
        "sealed_after": plan.sealed_after,
        "one_side": plan.one_side,
        "objective": plan.objective,
        "time": _round_seconds(plan.time),
        "seconds": round(plan.seconds, 3),
    }
    if plan.objective == "time":
        document["bounds"]["time"] = _round_seconds(plan.bounds.time)
    if plan.horizon is not None:
        document["horizon"] = plan.horizon
        document["now"] = plan.now.isoformat() if plan.now else None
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
    document["moves"] = [
        {
            "load": move.load,
            "distance": _round_metres(move.distance),
            "after": list(move.after),
            "from": position_document(move.source, layout),
            "to": position_document(move.target, layout),
        }
        for move in plan.moves
    ]
    if schedule := plan.schedule:
        document["schedule"] = {
            "robots": schedule.robots,
            "makespan": _round_seconds(schedule.makespan),
            "lower_bound": _round_seconds(schedule.lower_bound),
            "optimal": schedule.optimal,
            "left_out": list(schedule.left_out),
            "entries": [
                {key: _round_seconds(value) for key, value in asdict(entry).items()}
                for entry in schedule.entries
            ],
        }
    return document


def position_document(position: Position, layout: Layout | None) -> dict[str, Any]:
    """Return one end of a move as plain data. A `layout` with codes adds what it knows of it."""
    document = position._asdict()
    if layout and (code := layout.codes.code(position.slot)):
        document["location"] = code
        if layout.is_stated("origin") and layout.is_stated("cell_size"):
            document["pose"] = _pose_document(position, layout)
    return document


def _pose_document(position: Position, layout: Layout) -> dict[str, float]:
    x, y, yaw = layout.pose(position.cell, position.side)
    pose = {"x": x, "y": y, "z": layout.fork_height(position), "yaw": yaw}
    return {key: round(value, 6) + 0.0 for key, value in pose.items()}


def address_faults(file: PlanFile, layout: Layout) -> Iterator[str]:
    """Yield each location and pose in the legal moves of `file` that is not that of `layout`."""
    for index, move in enumerate(file.claims.moves):
        for key, end in (("from", move.source), ("to", move.target)):
            place, position = f"moves[{index}].{key}", end.position
            code = layout.codes.code(position.slot)
            if end.location and code and layout.codes.canonical(end.location) != code:
                yield f"{place}.location: is {quoted(code)}, not {quoted(end.location)}"
            if said := end.pose:
                x, y, z, yaw = _pose_document(position, layout).values()
                turn = abs(math.remainder(said.yaw - yaw, math.tau))
                if max(math.dist((said.x, said.y, said.z), (x, y, z)), turn) > _POSE_TOLERANCE:
                    true = f"x {x:.3f}, y {y:.3f}, z {z:.3f}, yaw {yaw:.3f}"
                    yield f"{place}.pose: is not that of {layout.name(position)}, which is {true}"


def read_plan(path: str | Path) -> PlanFile:
    """Return the plan in a file, which any program may have written.

    Args:
        path: The file. Only `moves` is needed, and a move without `after` waits for all before it.

    Raises:
        InputError: With the file, the place and the cause of each fault.
    """
    with prefix_errors(path):
        if content_suffix(path) in TABLE_SUFFIXES:
            raise InputError("a move list cannot be read back; write the plan with -o plan.json")
        return parse_plan(read_document(path))


def parse_plan(document: Any) -> PlanFile:
    """As `read_plan`, for a parsed `document`. Raises InputError."""
    faults = Faults()
    check_top_level(document, "a plan, with the key 'moves'", faults)
    if "layout" in document or "bay_info" in document:
        raise InputError("this is a scenario, not a plan; the scenario comes first")
    if document.get("moves", []) in NULLS:
        document = document | {"moves": []}
    file = decode(document, PlanDocument, faults)
    if file is None or faults.messages:
        raise InputError(*faults.messages)
    try:
        now = TimeParser().parse(file.now) if file.now and file.now not in NULLS else None
    except ValueError as error:
        raise InputError(f"now: {error}") from None
    bounds = file.bounds or BoundsEntry()
    plan = Plan(
        status=file.status or Status.PARTIAL,
        solver=file.solver,
        moves=tuple(_moves(file.moves)),
        bounds=Bounds(bounds.moves, bounds.distance, bounds.time),
        lanes_fixed=file.lanes_fixed,
        one_side=file.one_side,
        objective=file.objective,
        time=file.time,
        seconds=file.seconds,
        blocking_before=file.blocking_before,
        blocking_after=file.blocking_after or 0,
        sealed_before=file.sealed_before or 0,
        sealed_after=file.sealed_after or 0,
        reason=file.reason,
        budgeted=file.budgeted,
        buried=tuple(Buried(entry.load, entry.reason) for entry in file.buried),
        newly_buried=tuple(file.newly_buried),
        warnings=tuple(file.warnings),
        horizon=file.horizon,
        now=now,
        allocation=tuple(Allocation(entry.order, entry.load) for entry in file.allocation or ()),
        short=tuple(Shortage(x.order, x.sku, x.pallets, x.reason) for x in file.short),
        schedule=_schedule(file.schedule) if file.schedule else None,
    )
    return PlanFile(plan, file)


def _round_metres(distance: float | None) -> float | None:
    return None if distance is None else round(float(distance), 9)


def _round_seconds(time: float | None) -> float | None:
    return None if time is None else round(time, 6)


def _json_lines(value: Any, indent: str) -> str:
    """Give a line to each item of a list of mappings, and to each key of a mapping with lists."""
    inner = indent + " "
    if isinstance(value, list) and value and isinstance(value[0], dict):
        brackets, lines = "[]", [json.dumps(item) for item in value]
    elif isinstance(value, dict) and any(isinstance(item, list) for item in value.values()):
        brackets, lines = "{}", [f'"{key}": {_json_lines(x, inner)}' for key, x in value.items()]
    else:
        return json.dumps(value)
    return f"{brackets[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{brackets[1]}"


def _moves(entries: list[MoveEntry]) -> Iterator[Move]:
    """A move without `after` waits for those that no other waits for, and so for all before it."""
    without_successor: dict[int, None] = {}  # an ordered set
    for index, entry in enumerate(entries):
        after = tuple(without_successor if entry.after is None else entry.after)
        for earlier in after:
            without_successor.pop(earlier, None)
        without_successor[index] = None
        source, target = entry.source.position, entry.target.position
        yield Move(entry.load, source, target, entry.distance or 0.0, after)


def _schedule(stored: ScheduleEntry) -> Schedule:
    entries = tuple(
        Entry(x.move, x.robot, x.start if x.depart is None else x.depart, x.start, x.end)
        for x in stored.entries
    )
    end = max((entry.end for entry in entries), default=0.0)
    makespan = end if stored.makespan is None else stored.makespan
    return Schedule(stored.robots, entries, makespan, stored.lower_bound, tuple(stored.left_out))
