"""The planner's own topics, each published when what it carries has changed."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from visualization_msgs.msg import MarkerArray

from mupmp_planner import msg

from ...demand.allocation import Allocation, allocate, with_due_times
from ...dispatch.commands import StartPlanning
from ...dispatch.inputs import Goods, Priorities
from ...dispatch.plan_run import MoveState, RunState
from ...dispatch.reservations import Reservation
from ...dispatch.sorter import Sorter
from ...dispatch.status import Event
from ...formats.journal import REPEATED_EVENTS
from ...planning import Options, survey
from ...warehouse import InputError, Layout, Move, Slot
from .. import topics
from ..conversions import plans
from ..conversions.inputs import header, priorities_to_msg
from ..conversions.markers import marker_array
from ..conversions.plans import assignment_to_msg, event_to_msg
from ..conversions.reservations import reservation_to_msg
from ..conversions.stock import stock_to_msg
from ..topics import LATCHED

if TYPE_CHECKING:
    from .wiring import Wiring

# A WMS that has been away for an hour or so can still book every move.
_EVENTS = QoSProfile(depth=REPEATED_EVENTS, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Publishers:
    def __init__(self, node: Node) -> None:
        publisher = node.create_publisher
        self._progress = publisher(msg.CurrentPlan, topics.CURRENT_PLAN, LATCHED)
        self._details = publisher(msg.PlanDetails, topics.PLAN_DETAILS, LATCHED)
        self._allocation = publisher(msg.Allocation, topics.ALLOCATION, LATCHED)
        self._reservations = publisher(msg.Reservations, topics.RESERVATIONS, LATCHED)
        self._status = publisher(msg.PlannerStatus, topics.STATUS, LATCHED)
        self._events = publisher(msg.Event, topics.EVENTS, _EVENTS)
        self._shown: dict[str, object] = {}
        self._plan = msg.Plan()  # of the last run, converted once

    def begin(self) -> None:
        """For a sorter that has just been made."""
        self._shown = {}
        self._progress.publish(msg.CurrentPlan(state=msg.CurrentPlan.NONE))

    def event(self, event: Event) -> None:
        self._events.publish(event_to_msg(event))

    def changes(self, sorter: Sorter, now: float) -> None:
        if self._is_new("reservations", sorter.reservations.version):
            self._reservations.publish(_reservations(sorter, now))
        if not (run := sorter.run):
            return
        if self._is_new("plan", run.id):
            self._plan, loads = plans.plan_to_msg(run.plan), sorter.stock.floor.loads
            goods = {x.load: Goods.of(loads[x.load]) for x in run.plan.moves if x.load in loads}
            site = sorter.layout, sorter.codes, goods, sorter.settings.timing
            fault = sorter.roster.pose_fault(sorter.layout)
            details = plans.details_to_msg(run.plan, run.id, *site, fault)
            details.header, details.number = header(now), run.number
            self._details.publish(details)
            if not sorter.settings.spare_robots:  # there it is too dear to keep up with each plan
                self.allocation(sorter, now)
        if self._is_new("progress", (run.id, run.version)):
            self._progress.publish(plans.progress_to_msg(run, self._plan, now))

    def allocation(self, sorter: Sorter, now: float) -> None:
        if sorter.demand.orders is None and "allocation" not in self._shown:
            return
        if self._is_new("allocation", sorter.allocation_version):
            message = plans.allocation_to_msg(
                *sorter.allocation, sorter.run.id if sorter.run else ""
            )
            message.header = header(now)
            self._allocation.publish(message)

    def status(self, wiring: Wiring, now: float, repeat: bool = False) -> None:
        sorter, settings = wiring.sorter, wiring.settings
        status, run = sorter.status(now), sorter.run
        message = msg.PlannerStatus(
            scenario=settings.scenario,
            layout_codes=settings.layout_codes,
            locations=settings.locations,
            active=wiring.active,
            paused=status.paused,
            pause_id=sorter.pause_id,
            advice_only=settings.advice_only,
            require_approval=settings.require_approval,
            sorting=sorter.dispatcher.driving,
            activity=(status.why_not or status.text) if now else "waiting for /clock",
            errors=wiring.errors(status),
            warnings=wiring.warnings(status),
            plan_number=run.number if run else 0,
            plan_id=run.id if run else "",
            awaiting_approval=bool(status.awaiting_approval),
            moves=[assignment_to_msg(each) for each in sorter.dispatcher.assignments.values()],
            **asdict(status.counters),
        )
        if self._is_new("status", repr(message)) or repeat:
            seen = wiring.inputs.demand_seen
            ages = status.occupancy_age, status.fleet_age, None if seen is None else now - seen
            message.occupancy_age, message.fleet_status_age, message.priorities_age = (
                math.nan if age is None else float(age) for age in ages
            )
            message.header = header(now)
            self._status.publish(message)

    def unconfigured(self, trouble: str, now: float) -> None:
        """Takes the place of `status`. `trouble` is why configuring failed, if it did."""
        message = msg.PlannerStatus(header=header(now), activity="not configured")
        message.errors = [trouble] if trouble else []
        message.occupancy_age = message.fleet_status_age = message.priorities_age = math.nan
        self._status.publish(message)

    def _is_new(self, topic: str, value: object) -> bool:
        shown, self._shown[topic] = self._shown.get(topic), value
        return shown != value


def _reservations(sorter: Sorter, now: float) -> msg.Reservations:
    table, kind = sorter.reservations, msg.Reservation

    def listed(reservation: Reservation, state: int) -> msg.Reservation:
        tiers = range(sorter.layout.most_tiers) if sorter.codes else ()
        slots = (Slot(*cell, tier) for cell in reservation.cells for tier in tiers)
        return reservation_to_msg(
            reservation, state, frozenset(map(sorter.codes.code, slots)) - {""}
        )

    ours = [listed(each, kind.SORTING) for each in table.ours]
    theirs = [
        listed(x, kind.GRANTED if table.is_granted(x.id) else kind.WAITING) for x in table.theirs
    ]
    return msg.Reservations(header=header(now), reservations=ours + theirs)


def diagnostic_status(name: str, wiring: Wiring | None, trouble: str) -> DiagnosticStatus:
    """`trouble` is why configuring failed, if it did."""
    result = DiagnosticStatus(name=name, hardware_id="mupmp_planner")
    if wiring is None:
        result.level = DiagnosticStatus.ERROR if trouble else DiagnosticStatus.WARN
        result.message = trouble or "not configured"
        return result
    sorter, settings, now = wiring.sorter, wiring.settings, wiring.now()
    told, seen = sorter.status(now), wiring.inputs.demand_seen
    state = told.text if now else "waiting for /clock"
    if errors := wiring.errors(told):
        result.level, result.message = DiagnosticStatus.ERROR, "; ".join(errors)
    elif warnings := wiring.warnings(told):
        result.level, result.message = DiagnosticStatus.WARN, warnings[0]
    else:
        result.level, result.message = DiagnosticStatus.OK, state
    values = {
        "state": state,
        "why_not_sorting": told.why_not,
        "occupancy_age": told.occupancy_age,
        "occupancy_revision": told.revision,
        "occupancy_trusted": not sorter.stock_stale_reason(now),
        "fleet_status_age": told.fleet_age,
        "fleet_status_trusted": not sorter.roster.stale_reason(now, settings.fleet_timeout),
        "priorities_age": None if seen is None else now - seen,
        "last_plan": told.last_plan,
        **asdict(told.counters),
        "misplaced_loads": len(sorter.stock.misplaced),
        "open_faults": len(told.faults),
        "last_fault": wiring.last_fault,
        "requests": len(wiring.service_planner),
    }
    result.values = [KeyValue(key=key, value=_text(value)) for key, value in values.items()]
    return result


def _text(value: object) -> str:
    return "never" if value is None else f"{value:.1f}" if isinstance(value, float) else str(value)


class Markers:
    """The whole stock for RViz and the console, only while someone listens and when it changes."""

    def __init__(self, node: Node) -> None:
        self._clock = node.get_clock()
        self._markers = node.create_publisher(MarkerArray, topics.MARKERS, topics.LATCHED)
        self._stock = node.create_publisher(msg.StockView, topics.STOCK_VIEW, topics.LATCHED)
        self._shown: object = None
        self._thread: threading.Thread | None = None

    def update(self, sorter: Sorter) -> None:
        listeners = [each.get_subscription_count() for each in (self._markers, self._stock)]
        if not any(listeners):
            self._shown = None
            return
        if sorter.stock.seen is None or (self._thread and self._thread.is_alive()):
            return
        run, moves = sorter.run, []
        if run and run.state is not RunState.STOPPED and listeners[0]:
            states = zip(run.plan.moves, run.moves, strict=True)
            moves = [(i, move) for i, (move, state) in enumerate(states) if state < MoveState.DONE]
        picture = (listeners, sorter, sorter.version, sorter.allocation_version, moves)
        if picture != self._shown:
            self._shown = picture
            state = sorter.request(Options(), self._clock.now().nanoseconds / 1e9)
            state = replace(state, snapshot=replace(state.snapshot, stamp=sorter.stock.seen))
            # A large site takes a second to draw, and the node must answer meanwhile.
            self._thread = threading.Thread(
                target=self._draw, args=(sorter.layout, state, sorter.allocation[0], moves)
            )
            self._thread.start()

    def wait(self) -> None:
        if self._thread:
            self._thread.join()

    def _draw(
        self,
        layout: Layout,
        state: StartPlanning,
        allocation: Sequence[Allocation],
        moves: list[tuple[int, Move]],
    ) -> None:
        try:
            warehouse = state.warehouse(layout)
        except InputError:  # an order contradicts the stock, which planning reports
            warehouse = replace(state, orders=()).warehouse(layout)
        warehouse = with_due_times(warehouse, allocation or allocate(warehouse))
        if self._stock.get_subscription_count():
            order = priorities_to_msg(Priorities.of(warehouse.loads), state.snapshot.stamp)
            self._stock.publish(msg.StockView(stock=stock_to_msg(state.snapshot), priorities=order))
        if self._markers.get_subscription_count():
            self._markers.publish(marker_array(warehouse, set(survey(warehouse).blocking), moves))
