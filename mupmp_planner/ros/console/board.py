"""What the console knows of the planner, and the parts of the live page that follow from it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticStatus

from mupmp_planner import msg

from ...dispatch.inputs import FleetStatus
from ...fleet.forklift import Phase
from ...formats.wms.locations import Addresses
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
from ...view.route import drawing_point, loaded_route
from ...view.story import LaneOutline, describe_buried
from ...warehouse import Cell, InputError, Layout, Move
from ...warehouse.sealing import sealed_slots
from ..conversions.inputs import priorities_from_msg, time_from_msg
from ..conversions.jobs import position_from_msg
from ..conversions.stock import stock_from_msg
from ..site import read_site_files
from . import conversions, schema
from .server import ConsoleSettings

_RECENT_EVENTS = 100
_NO_PLAN = msg.PlanDetails()
_WITHOUT_OUTCOME = (msg.CurrentPlan.NONE, msg.CurrentPlan.STOPPING, msg.CurrentPlan.STOPPED)


class _Drawing(NamedTuple):
    """The parts of the page that show the floor."""

    begun: float  # on the monotonic clock
    layout: Layout | None
    parts: dict[str, Any]
    error: str = ""  # why there is no later drawing


class Board:
    """The latest messages, for a console with `settings`.

    The node's thread replaces the messages, and the server's thread reads them. The floor is
    drawn in a third, so that a large site holds up neither the status nor a command, and only
    while a page is open.
    """

    def __init__(self, settings: ConsoleSettings) -> None:
        self.planner_is_there = False
        self.status = msg.PlannerStatus()
        self.diagnostics: dict[str, str] = {}  # the values of the planner's entry
        self.stock: msg.StockView | None = None
        self.fleet = FleetStatus(())
        self.run, self.details = msg.CurrentPlan(state=msg.CurrentPlan.NONE), _NO_PLAN
        self.allocation, self.reservations = msg.Allocation(), msg.Reservations()
        self._settings = settings
        self._status_at: float | None = None  # when it came
        self._connector: tuple[schema.Connector, float] | None = None  # and when it came
        self._activations = 0  # after each, the planner's files may have another content
        self._events: list[tuple[tuple[str, int], dict[str, Any]]] = []  # the latest first
        self._drawer = ThreadPoolExecutor(1)
        self._drawing = _Drawing(-math.inf, None, {})
        self._next_drawing: Future[_Drawing] | None = None
        self._cache: dict[str, tuple[tuple[Any, ...], Any]] = {}  # last inputs and result, by name

    def on_status(self, status: msg.PlannerStatus) -> None:
        """Keep `status`, and note when it came."""
        was_active = self.planner_is_there and self.status.active
        if status.active and not was_active:
            self._activations += 1
            self.diagnostics = {}
        self.status, self._status_at, self.planner_is_there = status, time.monotonic(), True

    def on_connector(self, entry: DiagnosticStatus) -> None:
        """Keep the WMS connector's `entry` of /diagnostics, and note when it came."""
        self._connector = conversions.connector(entry), time.monotonic()

    @property
    def connector(self) -> schema.Connector | None:
        """What the WMS connector reports now, or None if none has ever been heard."""
        if self._connector is None:
            return None
        report, received = self._connector
        if time.monotonic() - received > self._settings.stale_after:
            return schema.Connector("silent", "it has gone silent")
        return report

    def silence(self) -> str:
        """Return why `status` is not current, or "" if it is."""
        if self._status_at is None:
            return "Nothing has been heard from the planner. Is it running?"
        if not self.planner_is_there:
            return "The planner has gone."
        if (age := time.monotonic() - self._status_at) > self._settings.stale_after:
            return f"The planner has been silent for {age:.0f} s."
        return ""

    def checks(self) -> dict[str, str]:
        """Return why each check of health fails, or "" if it does not, by name.

        Anyone may read the causes, so they have no text from the site. While the planner's own
        check fails, those that rest on its word do not.
        """
        status, values, connector = self.status, self.diagnostics, self.connector
        down = self.silence() or ("" if status.scenario else "The planner is not configured.")
        has_fleet = not (status.advice_only and math.isnan(status.fleet_status_age))
        failures = {
            "active": (not (status.active and values), "The planner is starting or inactive."),
            "stock": (
                values.get("occupancy_trusted") == "False",
                "The planner has no current stock.",
            ),
            "fleet": (
                has_fleet and values.get("fleet_status_trusted") == "False",
                "The planner has no current fleet status.",
            ),
            "errors": (bool(status.errors), "The planner has an error."),
        }
        wms = {"error": "The WMS connector has an error.", "silent": "The WMS connector is silent."}
        return {
            "planner": down,
            **{
                name: text if fails and not down else "" for name, (fails, text) in failures.items()
            },
            "connector": wms.get(connector.level, "") if connector else "",
        }

    def on_event(self, event: msg.Event) -> None:
        """Add `event` to the recent ones."""
        key = event.session, event.sequence  # a planner that restarts repeats its last events
        earlier = [each for each in self._events if each[0] != key]
        self._events = [(key, _event_row(event)), *earlier[: _RECENT_EVENTS - 1]]

    def close(self) -> None:
        """End the thread that draws."""
        self._drawer.shutdown()

    def parts(self) -> dict[str, Any]:
        """Return the page's content by name, with the latest drawing, and begin the next one."""
        if self._status_at is None:
            return {"stale": self.silence()}
        status = self.status
        names = ("scenario", "layout_codes", "locations")
        files = [getattr(self._settings, name) or getattr(status, name) for name in names]
        if self._next_drawing and self._next_drawing.done():
            finished, self._next_drawing = self._next_drawing, None
            self._drawing = finished.result()
        if self._next_drawing is None:
            self._next_drawing = self._drawer.submit(self._draw, files, status)
        layout = self._drawing.layout
        return {
            **self._drawing.parts,
            "title": Path(files[0]).name,
            "stale": self._stale_reason(),
            "status": _status_part(status, self.connector),
            "progress": _progress_part(self.run, self.details),
            "fleet": _fleet_part(self.fleet, layout) if layout else None,
            "reservations": _reservation_rows(self.reservations),
            "events": [row for _, row in self._events],
        }

    def _stale_reason(self) -> str:
        now, limit, drawing = time.monotonic(), self._settings.stale_after, self._drawing
        checks = self.checks()
        if cause := checks["planner"] or checks["stock"] or checks["fleet"]:
            return cause
        if drawing.error:
            return f"The console cannot draw the floor: {drawing.error}"
        if "loads" not in drawing.parts or now - drawing.begun > limit:
            return "The stock is on its way."
        return ""

    def _draw(self, files: list[str], status: msg.PlannerStatus) -> _Drawing:
        begun, stock, plan = time.monotonic(), self.stock, self.run.plan
        buried = tuple(map(Buried, plan.buried_loads, plan.buried_reasons))
        details = self.details if status.plan_id else _NO_PLAN  # else those of an earlier planner
        try:
            floor = self._cached("site", lambda *_: _FloorParts(*files), files, self._activations)
            parts = floor.site | self._cached("plan", _FloorParts.plan, floor, details)
            if stock:
                parts |= self._cached(
                    "stock", _FloorParts.stock, floor, stock, self.allocation, buried
                )
        except InputError as error:
            return self._drawing._replace(error=error.faults[0])
        return _Drawing(begun, floor.layout, parts)

    def _cached(self, name: str, make: Callable[..., Any], *inputs: Any) -> Any:
        """Return `make(*inputs)`, which is called again only when the inputs have changed."""
        if name not in self._cache or self._cache[name][0] != inputs:
            self._cache[name] = inputs, make(*inputs)
        return self._cache[name][1]


class _FloorParts:
    """The parts that take time. Raises InputError for bad files, or messages of another site."""

    def __init__(self, scenario: str, layout_codes: str, locations: str) -> None:
        files = read_site_files(scenario, layout_codes, locations)
        self.layout = files.layout
        lanes = (LaneOutline(*lane) for lane in self.layout.lanes.items())
        site = site_data(self.layout, Addresses.of(self.layout))
        self.site = {"site": {**site, "lanes": lane_rows(lanes)}}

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
            source, target = (position_from_msg(stop.position) for stop in (job.source, job.target))
            move = Move(job.load, source, target, layout.distance(source, target) or 0.0)
            moves.append(move_data(layout, index, move, loaded_route(layout, move)))
        plan = {"id": details.plan_id, "number": details.number, "warnings": details.warnings}
        return {"plan": {**plan, "moves": moves}}


def _status_part(status: msg.PlannerStatus, connector: schema.Connector | None) -> dict[str, Any]:
    errors, warnings = conversions.problems(status, connector)
    moves = [
        {
            "load": move.load,
            "robot": move.robot,
            "from": _slot(move.source),
            "to": _slot(move.target),
            "loaded": move.phase in (Phase.TO_TARGET, Phase.DROP),
            "fault": (move.cause or move.fault) if move.fault else "",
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
        "movesAwaitingApproval": status.moves_awaiting_approval,
        "requiresApproval": status.require_approval,
        "approvals": [
            {
                "id": each.id,
                "issuer": each.issuer,
                "until": time_from_msg(each.until),
                "area": each.area,
                "planId": each.plan_id,
                "movesLeft": each.moves_left,
            }
            for each in status.approvals
        ],
        "errors": errors,
        "warnings": warnings,
        "inHand": moves,
        "movesDone": status.moves_done,
        "loadsFreed": status.loads_freed,
    }


def _progress_part(run: msg.CurrentPlan, details: msg.PlanDetails) -> dict[str, Any]:
    plan, outcome = run.plan, None
    if run.state not in _WITHOUT_OUTCOME:
        outcome = outcome_data(Status(plan.status), plan.lanes_fixed, details.one_side)
    return {
        "number": run.number,
        "state": run.state,
        "cause": run.cause,
        "outcome": outcome,
        "reason": "" if plan.status in (Status.OPTIMAL, Status.FEASIBLE) else plan.reason,
        "states": [conversions.MOVE_STATES[state] for state in run.move_states],
        "robots": run.move_robots,
        "awaitingApproval": list(run.awaiting_approval),
    }


def _fleet_part(fleet: FleetStatus, layout: Layout) -> dict[str, Any]:
    robots = [
        {
            "name": robot.name,
            "state": robot.state.name.lower(),
            "place": drawing_point(layout, *robot.position) if robot.position else None,
        }
        for robot in fleet.robots
    ]
    return {"robots": robots, "ordersWaiting": fleet.orders_waiting}


def _reservation_rows(table: msg.Reservations) -> list[dict[str, Any]]:
    rows = []
    for held in table.reservations:
        until = time_from_msg(held.until)
        kind = "fleet"
        if held.state == held.SORTING:
            kind = "sorting" if until else "fault"
        rows.append(
            {
                "owner": held.owner or held.id,
                "kind": kind,
                "waiting": held.state == held.WAITING,
                "until": until,
                "boxes": boxes(zip(held.rows, held.cols, strict=True)),
            }
        )
    return rows


def _event_row(event: msg.Event) -> dict[str, Any]:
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
    """Return a few rectangles that cover `cells`, each as its top, left, bottom and right."""
    runs: list[list[int]] = []  # of adjacent cells in a row: the row, the left and the right column
    for row, col in sorted(set(cells)):
        if runs and runs[-1][0] == row and runs[-1][2] == col - 1:
            runs[-1][2] = col
        else:
            runs.append([row, col, col])
    found: list[list[int]] = []
    by_last_run: dict[tuple[int, int, int], list[int]] = {}
    for row, left, right in runs:
        box = by_last_run.pop((row - 1, left, right), None)
        if box is None:
            box = [row, left, row, right]
            found.append(box)
        box[2] = row
        by_last_run[row, left, right] = box
    return found


def _slot(place: msg.Slot | msg.Position) -> dict[str, int]:
    return {"row": place.row, "col": place.col, "tier": place.tier}
