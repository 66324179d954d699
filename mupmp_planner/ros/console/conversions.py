"""The HTTP interface's requests as ROS messages, and the planner's messages as its answers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timezone
from typing import Any, TypeVar

import msgspec
from diagnostic_msgs.msg import DiagnosticStatus

from mupmp_planner import msg, srv

from ..conversions.inputs import time_from_msg, to_datetime
from ..conversions.jobs import pose_from_msg
from ..conversions.stock import time_to_seconds
from . import schema

S = TypeVar("S", bound=msgspec.Struct)

MOVE_STATES = {
    msg.CurrentPlan.MOVE_PENDING: "pending",
    msg.CurrentPlan.MOVE_ACTIVE: "active",
    msg.CurrentPlan.MOVE_DONE: "done",
    msg.CurrentPlan.MOVE_FAILED: "failed",
}


def plan_request(body: schema.PlanRequest) -> srv.PlanJobs.Request:
    """Return the service's request for `body`."""
    fields = _message_fields(body)
    if body.stock:
        fields["stock"] = _stock(body.stock)
    if body.orders:
        lines = [msg.OrderLine(**_message_fields(line)) for line in body.orders]
        fields["orders"] = msg.Orders(lines=lines)
    if body.scenario is not None:
        fields["scenario"] = msgspec.json.encode(body.scenario).decode()
    return srv.PlanJobs.Request(**fields)


def advice_request(body: schema.AdviceRequest) -> srv.AdvisePutAway.Request:
    """Return the service's request for `body`."""
    loads = [msg.Load(**_message_fields(load)) for load in body.loads]
    planned = [msg.Arrival(**_message_fields(arrival)) for arrival in body.planned]
    return srv.AdvisePutAway.Request(loads=loads, alternatives=body.alternatives, planned=planned)


def plan(
    message: msg.Plan, details: msg.PlanDetails, allocation: msg.Allocation, schedule: msg.Schedule
) -> schema.Plan:
    """Return the plan of `message`, with its `details`, `allocation` and `schedule`."""
    moves = [
        _answer(
            schema.Move,
            each,
            load=move.load,
            source=schema.Stop(*_stop(each.job.source, each.source_location)),
            target=schema.Stop(*_stop(each.job.target, each.target_location)),
            distance=move.distance,
        )
        for each, move in zip(details.jobs, message.moves, strict=True)
    ]
    short = allocation.short_orders, allocation.short_skus, allocation.short_pallets
    ids = [move.id for move in moves]
    timed = map(schema.TimedMove, ids, schedule.robots, schedule.starts, schedule.ends)
    return _answer(
        schema.Plan,
        message,
        id=details.plan_id,
        warnings=details.warnings,
        moves=moves,
        buried=list(map(schema.Buried, message.buried_loads, message.buried_reasons)),
        allocation=list(map(schema.Allocated, allocation.orders, allocation.loads)),
        short=list(map(schema.Shortage, *short, allocation.short_reasons)),
        schedule=[each for each in timed if not math.isnan(each.start)],
    )


def current_plan(
    run: msg.CurrentPlan, details: msg.PlanDetails, allocation: msg.Allocation
) -> schema.CurrentPlan:
    """Return the plan of `run` and its progress, with its `details` and the `allocation`."""
    ids = [job.id for job in details.jobs]
    return _answer(
        schema.CurrentPlan,
        run,
        move_states={name: MOVE_STATES[x] for name, x in zip(ids, run.move_states, strict=True)},
        awaiting_approval=[ids[index] for index in run.awaiting_approval],
        plan=plan(run.plan, details, allocation, msg.Schedule()),
    )


def advice(message: msg.PutAwayAdvice) -> schema.Advice:
    """Return the advice of `message`."""
    slots = [schema.AdvisedSlot(*_stop(x.stop, x.location), x.reason) for x in message.slots]
    expires = to_datetime(time_from_msg(message.expires))
    return _answer(schema.Advice, message, slots=slots, expires=expires)


def event(message: msg.Event) -> schema.Event:
    """Return the event of `message`."""
    ends = _ends(message) if message.load else {"source": None, "target": None}
    name = f"{message.session}-{message.sequence}"
    return _answer(schema.Event, message, id=name, time=_stamp(message), **ends)


def status(message: msg.PlannerStatus, connector: schema.Connector | None) -> schema.PlannerStatus:
    """Return the status of `message`, with the report of the `connector` if there is one."""
    errors, warnings = problems(message, connector)
    return _answer(
        schema.PlannerStatus,
        message,
        time=_stamp(message),
        approvals=[
            _answer(schema.Approval, each, until=to_datetime(time_from_msg(each.until)))
            for each in message.approvals
        ],
        moves=[_answer(schema.MoveInHand, move, **_ends(move)) for move in message.moves],
        errors=errors,
        warnings=warnings,
        stock_age=_finite(message.occupancy_age),
        demand_age=_finite(message.priorities_age),
        fleet_status_age=_finite(message.fleet_status_age),
        connector=connector,
    )


def connector(entry: DiagnosticStatus) -> schema.Connector:
    """Return the WMS connector's report, from its `entry` in /diagnostics."""
    level = {entry.OK: "ok", entry.WARN: "warning"}.get(entry.level, "error")
    values = {pair.key: pair.value for pair in entry.values}
    fields: dict[str, Any] = {"level": level, "message": entry.message}
    for name in ("export_age_seconds", "bookings_waiting", "bookings_refused", "moves_not_shown"):
        with suppress(KeyError, ValueError, OverflowError):  # it is not known, or not finite
            fields[name] = round(float(values[name]))
    return schema.Connector(**fields)


def problems(
    message: msg.PlannerStatus, connector: schema.Connector | None
) -> tuple[list[str], list[str]]:
    """Return the errors and the warnings of the planner's `message` and of the `connector`."""
    errors, warnings = list(message.errors), list(message.warnings)
    if connector and connector.level != "ok":
        found = warnings if connector.level == "warning" else errors
        found.append(f"WMS connector: {connector.message}")
    return errors, warnings


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _message_fields(request: schema.Request) -> dict[str, Any]:
    """Return what `request` gives, as a message has it. The fields of both have the same names."""
    return {
        name: time_to_seconds(value) if name == "hold" or isinstance(value, datetime) else value
        for name, value in msgspec.structs.asdict(request).items()
        if value is not None
    }


def _stock(loads: Sequence[schema.StoredLoad]) -> msg.Stock:
    rows = list(map(_message_fields, loads))

    def column(name: str, blank: object = "") -> list[Any]:
        return [row.get(name, blank) for row in rows]

    return msg.Stock(
        load_ids=column("id"),
        locations=column("location"),
        positions=column("position", 0),
        entered=column("entered", 0.0),
        skus=column("sku"),
        batches=column("batch"),
        types=column("type"),
        received=column("received", 0.0),
        expires=column("expires", 0.0),
        holds=column("hold", 0.0),
        max_stacks=column("max_stack", 0),
        weight_classes=column("weight_class", 0),
        locked=[load.id for load in loads if load.locked],
        unstackable=[load.id for load in loads if load.unstackable],
    )


def _answer(kind: type[S], message: Any, **given: Any) -> S:
    """Return a `kind` with the `given` fields, and the others from `message` by their names."""
    others = {name: getattr(message, name) for name in kind.__struct_fields__ if name not in given}
    return kind(**given, **others)


def _stamp(message: msg.Event | msg.PlannerStatus) -> datetime:
    return datetime.fromtimestamp(time_from_msg(message.header.stamp) or 0, timezone.utc)


def _ends(move: msg.Event | msg.MoveInHand) -> dict[str, Any]:
    return {
        "source": _answer(schema.Place, move.source, location=move.source_location),
        "target": _answer(schema.Place, move.target, location=move.target_location),
    }


def _stop(stop: msg.Stop, location: str) -> tuple[str, int, int, int, Any, Any]:
    """Return the fields of a `schema.Stop`, in their order."""
    at_slot = at_aisle = None
    if not math.isnan(stop.fork_height):
        slot, aisle = pose_from_msg(stop.slot_pose), pose_from_msg(stop.aisle_pose)
        at_slot = schema.Pose(slot.x, slot.y, stop.fork_height, slot.yaw)
        at_aisle = schema.Pose(aisle.x, aisle.y, 0.0, aisle.yaw)
    return location, stop.position.row, stop.position.col, stop.position.tier, at_slot, at_aisle
