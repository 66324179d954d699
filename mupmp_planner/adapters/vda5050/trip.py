"""An order while it is driven: how far it is released, and what the vehicle has reported of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ...fleet.forklift import ErrorCode, Job
from ...warehouse import Cell
from .factsheet import Factsheet, ruled_out
from .messages import FAILED, FINISHED, Json, State
from .order import Order

RESEND_PERIOD = 2.0  # seconds; orders and instant actions go with QoS 0, and may be lost
_REJECTION_ERRORS = {
    *("validationError", "orderError", "orderUpdateError", "noRouteError"),
    *("VALIDATION_FAILURE", "UNSUPPORTED_PARAMETER", "INVALID_ORDER_ACTION", "OTHER_ORDER_ACTIVE"),
    *("START_NODE_OUT_OF_RANGE", "NO_ROUTE_TO_TARGET", "MOBILE_ROBOT_NOT_AVAILABLE"),
    *("UNKNOWN_MAP_ID", "INSUFFICIENT_MEMORY"),
}


class Failure(NamedTuple):
    """Why a trip cannot go on."""

    code: ErrorCode
    cause: str  # completes "the vehicle ..."


class Update(NamedTuple):
    """One message of an order, by the indices of its nodes."""

    id: int
    first: int
    base: int  # the last node that is released
    end: int


class Trip:
    """One order of one vehicle. Nodes are given by their index, and -1 is before the first.

    A node is first `reserved` by traffic control, then released as part of the `base`, and then
    `reached`.

    `order` was made from `state_before` for `job`, which is None for a drive to park or to give
    way. `factsheet` limits each message, whose bytes `message_size` gives; with `horizon`, it has
    unreleased nodes too. Raises ForkliftError if there is no room for even one edge.
    """

    def __init__(
        self,
        order: Order,
        job: Job | None,
        state_before: State,
        factsheet: Factsheet,
        message_size: Callable[[Json], int],
        horizon: bool,
    ) -> None:
        self.order, self.job, self.state_before = order, job, state_before
        self._factsheet, self._message_size, self._horizon = factsheet, message_size, horizon

        # Set by traffic control.
        self.cells: list[frozenset[Cell]] = []  # on the way to each node
        self.reserved = min(0, order.last_waiting_node)
        self.is_evasion = False  # it clears the way for another vehicle, and is driven to its end
        self.withdrawn = False  # canceled by traffic control; its move begins anew
        self.evade_to: Cell | None = None  # where the vehicle goes once this is withdrawn

        # What has been sent.
        self.pending: Update | None = None  # sent, and not confirmed
        self.sent_at = self.first_sent_at = -math.inf  # monotonic times of the pending message
        self.repeats = 0  # of the pending message, while the vehicle stood and waited for it
        self.canceled = False  # cancelOrder is repeated until the vehicle obeys
        self.recalled = False  # cancelOrder may have been sent, and is not repeated after the pick
        self._confirmed = Update(-1, -1, -1, -1)

        # What the vehicle has reported.
        self.base = self.reached = -1
        self.accepted = self.seen_loaded = False
        self.drove_horizon = False  # it has traversed a node that was not released
        self.actions: dict[str, str] = {}  # status by id, kept although the vehicle drops it
        self.rejection: Failure | None = None  # why the vehicle did not take a message

        for first in range(max(order.last, 1)):
            if not self._fits(first, first, min(first + 1, order.last)):
                raise ruled_out("has no room for one edge of the order with its nodes and actions")

    @property
    def stopping(self) -> bool:
        """Whether it is canceled or recalled, so that it gets no further update."""
        return self.canceled or self.recalled

    @property
    def fully_reserved(self) -> bool:
        """Whether traffic control has reserved the whole route."""
        return self.reserved == self.order.last

    @property
    def unreserved_cells(self) -> frozenset[Cell]:
        """The cells of the part of the route that is not reserved yet."""
        return frozenset().union(*self.cells[self.reserved + 1 :])

    @property
    def waits_for_traffic(self) -> bool:
        """Whether the vehicle has driven as far as is reserved, and that is not the end."""
        return self.reserved <= self.reached and not self.fully_reserved

    @property
    def failed_action(self) -> str | None:
        """The id of the first action that has failed, if any."""
        return next((x for x in self.order.actions if self.actions.get(x) == FAILED), None)

    def observe(self, state: State, deviation: float) -> None:
        """Take in a new `state`. Within `deviation` metres of the last node, a vehicle is on it."""
        order = self.order
        is_current = state.order_id == order.id
        reported = {name: status for name, status in state.actions.items() if name in order.actions}
        # Some vehicles clear orderId at the end, and may have driven the whole order out of range.
        self.accepted |= is_current or bool(reported)
        if not self.accepted:
            return
        for name, status in reported.items():
            if self.actions.get(name) not in (FINISHED, FAILED):
                self.actions[name] = status
        self.seen_loaded |= is_current and bool(state.loads)

        sent = self.pending or self._confirmed
        remaining = state.node_states if is_current else []
        # Some vehicles do not count lastNodeSequenceId, which then follows from the next node.
        candidates = [state.last_node_sequence_id // 2]
        if remaining:
            candidates.append(remaining[0].sequence_id // 2 - 1)
        for index in candidates:
            # Until it has traversed the first node, a vehicle still names the last order's node.
            behind = 0 <= index <= sent.end and all(x.sequence_id > 2 * index for x in remaining)
            if behind and order.body["nodes"][index]["nodeId"] == state.last_node_id:
                self.reached = max(self.reached, index)
        may_have_ended = sent.end == order.last and (state.idle or not is_current)
        if may_have_ended and self._is_at_end(state, deviation):
            self.reached = order.last

        # Not every vehicle repeats orderUpdateId, so a longer base confirms an update too.
        released = [node.sequence_id // 2 for node in remaining if node.released]
        base_grew = max([self.reached, *released]) > self.base
        if base_grew or (is_current and state.order_update_id >= sent.id):
            self._confirmed, self.base, self.pending = sent, sent.base, None
        if self.reached > sent.base:
            self.drove_horizon, self.reserved, self.base = True, order.last, sent.end
            self._confirmed = sent._replace(base=sent.end)

    def rejection_error(self, state: State) -> str | None:
        """Return the error in `state` with which the vehicle rejects the first message, if any."""
        own_ids = {self.order.id, *self.order.actions}
        for error in state.errors:
            # A warning about an earlier order stays until the vehicle accepts a new one.
            is_new = error.error_type in _REJECTION_ERRORS and error not in self.state_before.errors
            if is_new or any(x.reference_value in own_ids for x in error.error_references):
                return str(error)
        return None

    def has_ended(self, state: State, state_time: float) -> bool:
        """Return whether `state`, received at `state_time`, shows that the trip is over."""
        is_current = state.order_id == self.order.id
        if not state.keeps_order or (self.accepted and not is_current):
            return True
        if is_current and not state.idle:
            return False
        if self.stopping:  # unless a message may still be on its way
            overdue = state_time > self.sent_at + RESEND_PERIOD
            return not self.pending or bool(self.rejection) or overdue
        return self.reached == self.order.last

    def next_update(self) -> Update | None:
        """Return the message that extends the base as far as is reserved and fits, if any."""
        if self.reserved <= self.base:
            return None
        order = self.order
        first, position = max(self.base, 0), max(self.reached, 0)
        end = order.last if self._horizon else self.reserved
        end = int(min(end, position + self._factsheet.max_edges))
        while end > first and not self._fits(position, first, end):
            end -= 1
        bases = range(min(self.reserved, end), self.base, -1)
        # Vehicles differ in what they do with the actions of a stitching node, so it has none
        # unless the vehicle would otherwise stand.
        plain = [x for x in bases if x == order.last or not order.body["nodes"][x]["actions"]]
        if plain:
            base = plain[0]
        elif bases and self.reached >= self.base:
            base = bases[0]
        else:
            return None
        return Update(self._confirmed.id + 1, first, base, end if self._horizon else base)

    def _is_at_end(self, state: State, deviation: float) -> bool:
        """Whether the vehicle has dropped its load, if it had one, and is on the last node."""
        order = self.order
        if order.visits and self.actions.get(order.visits[1].action_id) != FINISHED:
            return False
        if state.pose and math.dist(state.pose[:2], order.points[-1]) <= deviation:
            return True
        return bool(state.last_node_id == order.body["nodes"][-1]["nodeId"])

    def _fits(self, position: int, first: int, end: int) -> bool:
        """Whether a vehicle at node `position` has room for the message from `first` to `end`."""
        sheet = self._factsheet
        actions = [x for _, x in self.order.actions.values() if 2 * position <= x <= 2 * end]
        if end - position > sheet.max_edges or len(actions) > sheet.max_actions:
            return False
        if sheet.max_message_length == math.inf:
            return True
        longest = self.order.message(self.order.last, first, -1, end)
        return self._message_size(longest) <= sheet.max_message_length
