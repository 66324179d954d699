"""Plan files: the moves, what is known about their worth, and their schedule if there is one."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..fleet.scheduling.schedule import Entry, Schedule
from ..planning import Bounds, Buried, Plan, Status
from ..planning.result import Allocation, Shortage
from ..warehouse import InputError, Move, Position
from . import values
from .atomic import write_atomically
from .document import read_document
from .fields import FORMAT, Faults, Fields, items
from .scenario import read_slot
from .text import TABLE_SUFFIXES, naming, quoted

_KEYS = (
    *("format", "status", "solver", "lanes_fixed", "move_count", "distance", "bounds"),
    *("blocking_before", "blocking_after", "seconds", "reason", "budgeted", "buried"),
    *("moves", "schedule", "sealed_before", "sealed_after", "one_side", "objective", "time"),
    *("horizon", "allocation", "short", "newly_buried", "warnings"),
)
_MOVE_KEYS = ("load", "from", "to", "distance", "after")
_SCHEDULE_KEYS = ("robots", "makespan", "lower_bound", "optimal", "left_out", "entries")
_ENTRY_KEYS = ("move", "robot", "depart", "start", "end")


@dataclass(frozen=True)
class Claims:
    """What a file says about its moves; None where it is silent."""

    status: Status | None = None
    move_count: int | None = None
    distance: float | None = None
    blocking_after: int | None = None
    distances: tuple[float | None, ...] = ()  # of each move


@dataclass(frozen=True)
class PlanFile:
    """A plan as it was read. Nothing has been checked against a warehouse."""

    plan: Plan
    schedule: Schedule | None
    claims: Claims


def plan_document(plan: Plan, schedule: Schedule | None = None) -> dict[str, Any]:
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
        document["bounds"]["time"] = plan.bounds.time
    if plan.horizon is not None:
        document["horizon"] = plan.horizon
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
                {key: _seconds(getattr(entry, key)) for key in _ENTRY_KEYS}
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
        if Path(path).suffix.lower() in TABLE_SUFFIXES:
            raise InputError("a move list cannot be read back; write the plan with -o plan.json")
        return parse_plan(read_document(path))


def parse_plan(document: Any) -> PlanFile:
    faults = Faults()
    root = Fields.root(document, "a plan, with the key 'moves'", faults)
    if "layout" in root.mapping or "bay_info" in root.mapping:
        raise InputError("this is a scenario, not a plan; the scenario comes first")
    root.allow(_KEYS)
    if "moves" not in root.mapping:
        root.require("moves", items)
    moves, distances = _moves(root)
    claims = Claims(
        root.get("status", _status, None),
        root.get("move_count", values.integer, None),
        root.get("distance", values.number, None),
        root.get("blocking_after", values.integer, None),
        distances,
    )
    plan = Plan(
        status=claims.status or Status.PARTIAL,
        solver=root.get("solver", values.text, ""),
        moves=moves,
        bounds=_bounds(root.child("bounds")),
        lanes_fixed=root.get("lanes_fixed", values.flag, False),
        blocking_before=root.get("blocking_before", values.integer, 0),
        blocking_after=claims.blocking_after or 0,
        seconds=root.get("seconds", values.number, 0.0),
        reason=root.get("reason", values.text, ""),
        buried=tuple(map(_buried, root.children("buried", "load"))),
        budgeted=root.get("budgeted", values.flag, False),
        sealed_before=root.get("sealed_before", values.integer, 0),
        sealed_after=root.get("sealed_after", values.integer, 0),
        one_side=root.get("one_side", values.flag, False),
        objective=root.get("objective", values.text, "distance"),
        time=root.get("time", values.number, 0.0),
        horizon=root.get("horizon", values.number, None),
        allocation=tuple(
            Allocation(*(x.get(key, values.text, "") for key in ("order", "load")))
            for x in root.children("allocation")
        ),
        short=tuple(
            Shortage(
                x.get("order", values.text, ""),
                x.get("sku", values.text, ""),
                x.get("pallets", values.integer, 0),
            )
            for x in root.children("short")
        ),
        newly_buried=tuple(root.get("newly_buried", items, ())),
        warnings=tuple(root.get("warnings", items, ())),
    )
    section = root.child("schedule")
    schedule = _schedule(section) if section else None
    faults.raise_any()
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


def _moves(root: Fields) -> tuple[tuple[Move, ...], tuple[float | None, ...]]:
    moves, distances = [], []
    loose: dict[int, None] = {}  # the moves for which no later one waits yet
    for index, fields in enumerate(root.children("moves", "load")):
        fields.allow(_MOVE_KEYS)
        load = fields.require("load", values.load_id)
        source, target = (_position(fields.child(key, required=True)) for key in ("from", "to"))
        distance = fields.get("distance", values.number, None)
        after = fields.get("after", _indices, None)
        after = tuple(loose) if after is None else after
        for earlier in after:
            loose.pop(earlier, None)
        loose[index] = None
        if load is not None and source and target:
            moves.append(Move(load, source, target, distance or 0.0, after))
            distances.append(distance)
    return tuple(moves), tuple(distances)


def _position(fields: Fields | None) -> Position | None:
    if fields is None:
        return None
    fields.allow(Position._fields)
    slot, side = read_slot(fields), fields.require("side", values.side)
    return Position(*slot, side) if slot and side else None


def _indices(value: object) -> tuple[int, ...]:
    return tuple(map(values.integer, items(value)))


def _status(value: object) -> Status:
    if value not in list(Status):
        raise ValueError(f"expected one of {', '.join(Status)}, not {quoted(value)}")
    return Status(value)


def _bounds(fields: Fields | None) -> Bounds:
    if fields is None:
        return Bounds(None, None)
    fields.allow(("moves", "distance", "time"))
    moves = fields.get("moves", values.integer, None)
    return Bounds(
        moves, fields.get("distance", values.number, None), fields.get("time", values.number, 0.0)
    )


def _buried(fields: Fields) -> Buried:
    fields.allow(("load", "reason"))
    return Buried(
        fields.require("load", values.load_id) or "", fields.get("reason", values.text, "")
    )


def _schedule(fields: Fields) -> Schedule:
    fields.allow(_SCHEDULE_KEYS)
    entries = tuple(map(_entry, fields.children("entries")))
    return Schedule(
        fields.require("robots", values.integer) or 0,
        entries,
        fields.get("makespan", values.number, max((entry.end for entry in entries), default=0.0)),
        fields.get("lower_bound", values.number, 0.0),
        fields.get("left_out", _indices, ()),
    )


def _entry(fields: Fields) -> Entry:
    fields.allow(_ENTRY_KEYS)
    move, robot = (fields.require(key, values.integer) or 0 for key in ("move", "robot"))
    start, end = (fields.require(key, values.number) or 0.0 for key in ("start", "end"))
    return Entry(move, robot, fields.get("depart", values.number, start), start, end)
