"""The planner's own topics, each published when what it carries has changed."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from dataclasses import replace

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from mupmp_planner import msg

from ...demand.allocation import Allocation, allocate, with_due_times
from ...dispatch.commands import StartPlanning
from ...dispatch.inputs import Goods, Priorities
from ...dispatch.plan_run import MoveState, RunState
from ...dispatch.reservations import Reservation
from ...dispatch.sorter import Sorter
from ...dispatch.status import Event
from ...planning import Options, survey
from ...warehouse import Layout, Move, Slot
from .. import topics
from ..conversions import plans
from ..conversions.inputs import header, priorities_to_msg, reservation_to_msg
from ..conversions.markers import marker_array
from ..conversions.stock import stock_to_msg
from ..topics import LATCHED

_STATUS_WITHOUT_AGES = [
    name for name in msg.PlannerStatus.get_fields_and_field_types() if not name.endswith("_age")
]


class Publishers:
    """The publishers of `node`, but for the stock and the markers."""

    def __init__(self, node: Node) -> None:
        create = node.create_publisher
        self._progress = create(msg.CurrentPlan, topics.CURRENT_PLAN, LATCHED)
        self._details = create(msg.PlanDetails, topics.PLAN_DETAILS, LATCHED)
        self._allocation = create(msg.Allocation, topics.ALLOCATION, LATCHED)
        self._reservations = create(msg.Reservations, topics.RESERVATIONS, LATCHED)
        self._status = create(msg.PlannerStatus, topics.STATUS, LATCHED)
        self._events = create(msg.Event, topics.EVENTS, topics.EVENT_HISTORY)
        self._diagnostics = create(DiagnosticArray, "/diagnostics", 10)
        self._node_name = node.get_fully_qualified_name()
        self._changes = topics.ChangeFilter()
        self._plan = msg.Plan()  # of the last run, converted once

    def reset(self) -> None:
        """Begin anew, for a sorter that has just been made."""
        self._changes.published.clear()
        self._progress.publish(msg.CurrentPlan(state=msg.CurrentPlan.NONE))

    def publish_event(self, event: Event) -> None:
        """Publish `event`."""
        self._events.publish(plans.event_to_msg(event))

    def publish_changes(self, sorter: Sorter, now: float) -> None:
        """Publish the reservations, plan and progress of `sorter` at `now`, where they are new."""
        if self._changes.is_due(topics.RESERVATIONS, sorter.reservations.version, now):
            self._reservations.publish(_reservations(sorter, now))
        run = sorter.run
        if not run:
            return
        if self._changes.is_due(topics.PLAN_DETAILS, run.id, now):
            self._plan = plans.plan_to_msg(run.plan)
            layout, loads, timing = sorter.layout, sorter.stock.floor.loads, sorter.settings.timing
            goods = {x.load: Goods.of(loads[x.load]) for x in run.plan.moves if x.load in loads}
            pose_error = sorter.roster.pose_fault(layout)
            details = plans.details_to_msg(
                run.plan, run.id, layout, sorter.codes, goods, timing, pose_error
            )
            details.header, details.number = header(now), run.number
            self._details.publish(details)
            if not sorter.settings.spare_robots:  # whose plans come too often for that
                self.publish_allocation(sorter, now)
        if self._changes.is_due(topics.CURRENT_PLAN, (run.id, run.version), now):
            self._progress.publish(plans.progress_to_msg(run, self._plan, now))

    def publish_allocation(self, sorter: Sorter, now: float) -> None:
        """Publish the allocation of `sorter` at `now`, if it is new and orders have ever come."""
        if sorter.demand.orders is None and topics.ALLOCATION not in self._changes.published:
            return
        if self._changes.is_due(topics.ALLOCATION, sorter.allocation_version, now):
            allocation, short = sorter.allocation
            message = plans.allocation_to_msg(
                allocation, short, sorter.run.id if sorter.run else ""
            )
            message.header = header(now)
            self._allocation.publish(message)

    def publish_status(self, status: msg.PlannerStatus, now: float, repeat: bool = False) -> None:
        """Publish `status` at `now`, if more than its ages has changed, or as a `repeat`."""
        version = [getattr(status, name) for name in _STATUS_WITHOUT_AGES]
        if self._changes.is_due(topics.STATUS, repr(version), now) or repeat:
            status.header = header(now)
            self._status.publish(status)

    def publish_unconfigured(self, error: str, now: float) -> None:
        """Publish status and diagnostics at `now`. `error` is why configuring failed, or empty."""
        message = msg.PlannerStatus(header=header(now), activity="not configured")
        message.errors = [error] if error else []
        message.occupancy_age = message.fleet_status_age = message.priorities_age = math.nan
        self._status.publish(message)
        level = DiagnosticStatus.ERROR if error else DiagnosticStatus.WARN
        self.publish_diagnostics(level, error or message.activity, {}, now)

    def publish_diagnostics(
        self, level: bytes, text: str, values: dict[str, object], now: float
    ) -> None:
        """Publish the entry in /diagnostics at `now`, with its `level`, `text` and `values`."""
        self._diagnostics.publish(
            plans.diagnostics_to_msg(self._node_name, level, text, values, now)
        )


def _reservations(sorter: Sorter, now: float) -> msg.Reservations:
    table = sorter.reservations
    tiers = range(sorter.layout.most_tiers) if sorter.codes else ()

    def to_msg(reservation: Reservation, state: int) -> msg.Reservation:
        codes = {sorter.codes.code(Slot(*cell, t)) for cell in reservation.cells for t in tiers}
        return reservation_to_msg(reservation, state, codes - {""})

    listed = [to_msg(each, msg.Reservation.SORTING) for each in table.of_moves]
    for each in table.of_tasks:
        granted = table.is_granted(each.id)
        listed.append(to_msg(each, msg.Reservation.GRANTED if granted else msg.Reservation.WAITING))
    return msg.Reservations(header=header(now), reservations=listed)


class StockPublishers:
    """The publishers of `node` for the whole stock: markers for RViz, and the console's view."""

    def __init__(self, node: Node) -> None:
        self._markers = node.create_publisher(MarkerArray, topics.MARKERS, LATCHED)
        self._stock = node.create_publisher(msg.StockView, topics.STOCK_VIEW, LATCHED)
        self._version: object = None  # of what was last published
        self._thread: threading.Thread | None = None

    def update(self, sorter: Sorter, now: float) -> None:
        """Publish the stock of `sorter` at `now`, if it has changed and someone subscribes."""
        subscribers = self._markers.get_subscription_count(), self._stock.get_subscription_count()
        if not any(subscribers):
            self._version = None
            return
        if sorter.stock.valid_at is None or (self._thread and self._thread.is_alive()):
            return
        run, moves = sorter.run, []
        if run and run.state is not RunState.STOPPED and self._markers.get_subscription_count():
            states = zip(run.plan.moves, run.moves, strict=True)
            moves = [(i, move) for i, (move, state) in enumerate(states) if state < MoveState.DONE]
        version = (subscribers, sorter, sorter.version, sorter.allocation_version, moves)
        if version != self._version:
            self._version = version
            snapshot = replace(sorter.source.closed_snapshot(), stamp=sorter.stock.valid_at)
            state = sorter.source.request(snapshot, Options(), now)
            allocation, _ = sorter.allocation
            # A large site takes a second to convert, and the node must answer meanwhile.
            self._thread = threading.Thread(
                target=self._publish, args=(sorter.layout, state, allocation, moves)
            )
            self._thread.start()

    def wait(self) -> None:
        """Return once nothing is being published."""
        if self._thread:
            self._thread.join()

    def _publish(
        self,
        layout: Layout,
        state: StartPlanning,
        allocation: Sequence[Allocation],
        moves: list[tuple[int, Move]],
    ) -> None:
        warehouse = state.warehouse_despite_orders(layout)
        warehouse = with_due_times(warehouse, allocation or allocate(warehouse))
        if self._stock.get_subscription_count():
            order = priorities_to_msg(Priorities.of(warehouse.loads), state.snapshot.stamp)
            self._stock.publish(msg.StockView(stock=stock_to_msg(state.snapshot), priorities=order))
        if self._markers.get_subscription_count():
            self._markers.publish(marker_array(warehouse, set(survey(warehouse).blocking), moves))
