"""The planner's own topics, each published when what it carries has changed."""

from __future__ import annotations

import math
import uuid
from dataclasses import asdict
from typing import TYPE_CHECKING

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from mupmp_planner import msg

from ...fleet.dispatch.events import Event
from ...fleet.dispatch.reservations import Reservation
from ...fleet.dispatch.sorter import Sorter
from ...fleet.inputs import Goods
from ...warehouse import Slot
from .. import topics
from ..conversions import plans
from ..conversions.inputs import header
from ..conversions.reservations import reservation_to_msg
from ..conversions.status import assignment_to_msg, event_to_msg
from ..topics import LATCHED

if TYPE_CHECKING:
    from .wiring import Wiring

# A WMS that has been away for an hour or so can still book every move.
_EVENTS = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)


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
        self._session, self._sequence = "", 0

    def begin(self) -> None:
        """For a sorter that has just been made."""
        self._shown, self._session, self._sequence = {}, uuid.uuid4().hex, 0
        self._progress.publish(msg.CurrentPlan(state=msg.CurrentPlan.NONE))

    def event(self, event: Event) -> None:
        self._sequence += 1
        self._events.publish(event_to_msg(event, self._session, self._sequence))

    def changes(self, sorter: Sorter, now: float) -> None:
        if self._is_new("reservations", sorter.reservations.version):
            self._reservations.publish(_reservations(sorter, now))
        if not (run := sorter.run):
            return
        if self._is_new("plan", run.id):
            self._plan, loads = plans.plan_to_msg(run.plan), sorter.stock.floor.loads
            goods = {x.load: Goods.of(loads[x.load]) for x in run.plan.moves if x.load in loads}
            site = sorter.layout, sorter.codes, goods, sorter.settings.timing
            details = plans.details_to_msg(run.plan, run.id, *site)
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
