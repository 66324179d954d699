"""The parts of the live page. The site, its stock and the moves take time; the others do not."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from itertools import groupby
from typing import Any

from mupmp_planner import msg

from ...dispatch.inputs import FleetStatus
from ...fleet.forklift import Phase
from ...planning import Buried, Status
from ...view import palette
from ...view.page import (
    buried_data,
    group_data,
    lane_rows,
    load_row,
    move_data,
    outcome_data,
    site_data,
)
from ...view.route import loaded_route, on_floor
from ...view.story import LaneOutline, describe_buried
from ...warehouse import Cell, Layout, Move, Slot
from ...warehouse.sealing import sealed_slots
from ..conversions.inputs import priorities_from_msg, time_from_msg
from ..conversions.jobs import position_from_message
from ..conversions.stock import stock_from_msg
from ..site import read_site_files

_WITHOUT_OUTCOME = (msg.CurrentPlan.NONE, msg.CurrentPlan.STOPPING, msg.CurrentPlan.STOPPED)
_MOVE_STATES = {
    msg.CurrentPlan.MOVE_PENDING: "pending",
    msg.CurrentPlan.MOVE_ACTIVE: "active",
    msg.CurrentPlan.MOVE_DONE: "done",
    msg.CurrentPlan.MOVE_FAILED: "failed",
}


class FloorParts:
    """Raises InputError if the files cannot be read, or if a message does not fit their layout."""

    def __init__(self, scenario: str, layout_codes: str, locations: str) -> None:
        site = read_site_files(scenario, layout_codes, locations)
        self.layout, self._codes = site.layout, site.codes

    @cached_property
    def site(self) -> dict[str, Any]:
        lanes = (LaneOutline(*lane) for lane in self.layout.lanes.items())
        site = site_data(self.layout, self._codes.code, Slot(0, 0, 0))
        return {"site": {**site, "lanes": lane_rows(lanes)}}

    def stock(
        self, view: msg.StockView, allocation: msg.Allocation, known: tuple[Buried, ...]
    ) -> dict[str, Any]:
        snapshot = stock_from_msg(view.stock)
        warehouse = snapshot.warehouse(self.layout, priorities_from_msg(view.priorities))
        ranks = warehouse.ranks
        orders = dict(zip(allocation.loads, allocation.orders, strict=True))
        buried = buried_data(describe_buried(warehouse, known))
        return {
            **group_data(list(palette.groups(warehouse).values())),
            "loads": {
                x.id: load_row(x, ranks[x.id], orders.get(x.id, "")) for x in warehouse.loads
            },
            "buried": {entry["load"]: entry for entry in buried},
            "closed": sorted(warehouse.layout.closed),
            "sealed": sealed_slots(warehouse),
        }

    def plan(self, details: msg.PlanDetails) -> dict[str, Any]:
        """The id and the moves come in one message, so what is approved is what was shown."""
        layout, moves = self.layout, []
        for index, planned in enumerate(details.jobs):
            job = planned.job
            source, target = (
                position_from_message(stop.position) for stop in (job.source, job.target)
            )
            move = Move(job.load, source, target, layout.distance(source, target) or 0.0)
            moves.append(move_data(layout, index, move, loaded_route(layout, move)))
        plan = {"id": details.plan_id, "number": details.number, "warnings": details.warnings}
        return {"plan": {**plan, "moves": moves}}


def status_part(status: msg.PlannerStatus) -> dict[str, Any]:
    moves = [
        {
            "load": move.load,
            "robot": move.robot,
            "from": _slot(move.source),
            "to": _slot(move.target),
            "loaded": move.phase in (Phase.TO_TARGET, Phase.DROP),
            "fault": move.fault and (move.cause or move.fault),
            "faultId": move.fault_id,
        }
        for move in status.moves
    ]
    return {
        "activity": status.activity,
        "sorting": status.sorting,
        "paused": status.paused,
        "pauseId": status.pause_id,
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
