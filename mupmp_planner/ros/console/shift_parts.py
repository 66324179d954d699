"""The parts of the live page that follow their messages at once: status, robots and events."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import groupby
from typing import Any

from mupmp_planner import msg

from ...fleet.forklift import Phase
from ...fleet.inputs import FleetStatus
from ...planning import Status
from ...view.aisle_signs import on_floor
from ...view.page_data import outcome_data
from ...warehouse import Cell, Layout
from ..conversions.inputs import time_from_msg

_WITHOUT_OUTCOME = (msg.CurrentPlan.NONE, msg.CurrentPlan.STOPPING, msg.CurrentPlan.STOPPED)
_MOVE_STATES = {
    msg.CurrentPlan.MOVE_PENDING: "pending",
    msg.CurrentPlan.MOVE_ACTIVE: "active",
    msg.CurrentPlan.MOVE_DONE: "done",
    msg.CurrentPlan.MOVE_FAILED: "failed",
}


def status_part(status: msg.PlannerStatus) -> dict[str, Any]:
    moves = [
        {
            "load": move.load,
            "robot": move.robot,
            "from": _slot(move.source),
            "to": _slot(move.target),
            "loaded": move.phase in (Phase.TO_TARGET, Phase.DROP),
            "fault": move.fault and (move.cause or move.fault),
        }
        for move in status.moves
    ]
    return {
        "activity": status.activity,
        "sorting": status.sorting,
        "paused": status.paused,
        "awaitsApproval": status.plan_id if status.awaiting_approval else "",
        "errors": status.errors,
        "warnings": status.warnings,
        "inHand": moves,
        "movesDone": status.moves_done,
        "loadsFreed": status.loads_freed,
    }


def progress_part(run: msg.CurrentPlan, details: msg.PlanDetails) -> dict[str, Any]:
    plan, holds = run.plan, run.state not in _WITHOUT_OUTCOME
    return {
        "number": run.number,
        "state": run.state,
        "cause": run.cause,
        "outcome": holds and outcome_data(Status(plan.status), plan.lanes_fixed, details.one_side),
        "reason": "" if plan.status in (Status.OPTIMAL, Status.FEASIBLE) else plan.reason,
        "states": [_MOVE_STATES[state] for state in run.move_states],
        "robots": run.move_robots,
    }


def fleet_part(fleet: FleetStatus, layout: Layout) -> dict[str, Any]:
    robots = [
        {
            "name": robot.name,
            "state": robot.state.name.lower(),
            "place": robot.position and on_floor(layout, *robot.position),
        }
        for robot in fleet.robots
    ]
    return {"robots": robots, "ordersWaiting": fleet.orders_waiting}


def reservation_rows(table: msg.Reservations) -> list[dict[str, Any]]:
    rows = []
    for held in table.reservations:
        until = time_from_msg(held.until)
        own = "sorting" if until else "fault"
        rows.append(
            {
                "owner": held.owner or held.id,
                "kind": own if held.state == held.SORTING else "fleet",
                "waiting": held.state == held.WAITING,
                "until": until,
                "boxes": boxes(zip(held.rows, held.cols, strict=True)),
            }
        )
    return rows


def event_row(event: msg.Event) -> dict[str, Any]:
    return {
        "time": time_from_msg(event.header.stamp),
        "kind": event.kind,
        "text": event.text,
        "issuer": event.issuer,
        "load": event.load,
        "robot": event.robot,
        "from": _slot(event.source),
        "to": _slot(event.target),
    }


def boxes(cells: Iterable[Cell]) -> list[list[int]]:
    """Few rectangles that cover the cells, each as its top, left, bottom and right."""
    found: list[list[int]] = []
    above: dict[tuple[int, int, int], list[int]] = {}  # by the row, left and right of its bottom
    for (row, _), run in groupby(
        enumerate(sorted(set(cells))), lambda x: (x[1][0], x[1][1] - x[0])
    ):
        cols = [col for _, (_, col) in run]
        if not (box := above.pop((row - 1, cols[0], cols[-1]), None)):
            found.append(box := [row, cols[0], row, cols[-1]])
        box[2] = row
        above[row, cols[0], cols[-1]] = box
    return found


def _slot(place: msg.Slot | msg.Position) -> dict[str, int]:
    return {"row": place.row, "col": place.col, "tier": place.tier}
