"""An order while it is driven: how far it is released, and what the vehicle has reported of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ...fleet.forklift import Job
from ...warehouse import Cell
from .factsheet import Factsheet, refusal
from .messages import FAILED, FINISHED, Json, State
from .order import Order

RESEND = 2.0  # seconds; orders and instant actions go with QoS 0 and may be lost
_REJECTIONS = {
    *("validationError", "orderError", "orderUpdateError", "noRouteError"),
    *("VALIDATION_FAILURE", "UNSUPPORTED_PARAMETER", "INVALID_ORDER_ACTION", "OTHER_ORDER_ACTIVE"),
    *("START_NODE_OUT_OF_RANGE", "NO_ROUTE_TO_TARGET", "MOBILE_ROBOT_NOT_AVAILABLE"),
    *("UNKNOWN_MAP_ID", "INSUFFICIENT_MEMORY"),
}


class Update(NamedTuple):
    """One message of an order, by the indices of its nodes."""

    id: int
    first: int
    base: int  # the last that is released
    end: int


class Trip:
    """Nodes are given by their index, and -1 is before the first.

    `before` is the state from which the order was made, and `size` gives a message's bytes.
    Raises ForkliftError if the factsheet leaves no room for even one edge of the order.
    """

    def __init__(
        self,
        order: Order,
        job: Job | None,
        before: State,
        sheet: Factsheet,
        size: Callable[[Json], int],
        horizon: bool,
    ) -> None:
        self.order, self.job, self.before = order, job, before
        self.steps: list[frozenset[Cell]] = []  # the cells on the way to each node
        self.granted = min(0, order.last_stop)  # as far as traffic control has cleared it
        self.base = self.reached = -1  # as far as the vehicle has confirmed it, and has driven
        self.pending: Update | None = None  # sent, and not confirmed
        self.sent = self.first_sent = -math.inf  # monotonic times of the pending message
        self.repeats = 0  # of the pending message, while the vehicle stood and waited for it
        self.accepted = self.seen_loaded = self.overran = False
        self.actions: dict[str, str] = {}  # status by id, kept although the vehicle drops it
        self.refusal = ""  # why the vehicle did not take a message
        self.recalled = False  # a cancel may have gone out, so no update does
        self.gives_way = False  # it clears the way for another vehicle, and is driven to its end
        self.withdrawn = False  # cancelled by traffic control; its move begins anew
        self.aside: Cell | None = None  # where the vehicle goes once this is withdrawn
        self._sheet, self._size, self._horizon = sheet, size, horizon
        self._confirmed = Update(-1, -1, -1, -1)
        for first in range(max(order.last, 1)):
            if not self._fits(first, first, min(first + 1, order.last)):
                raise refusal("has no room for one edge of the order with its nodes and actions")

    @property
    def ahead(self) -> frozenset[Cell]:
        """The cells of the part that is not cleared yet."""
        return frozenset().union(*self.steps[self.granted + 1 :])

    @property
    def cleared(self) -> bool:
        """Whether traffic control has cleared all of it."""
        return self.granted == self.order.last

    @property
    def waits(self) -> bool:
        """Whether it has driven as far as it is cleared, and that is not the end."""
        return self.granted <= self.reached and not self.cleared

    @property
    def failed_action(self) -> str | None:
        """The id of the first action that has failed."""
        return next((x for x in self.order.actions if self.actions.get(x) == FAILED), None)

    def passed(self, sequence: int) -> bool:
        """Whether the vehicle has traversed the node with this sequence id."""
        return 2 * self.reached >= sequence

    def note(self, state: State, deviation: float) -> None:
        """Take in a state. Within `deviation` metres of the last node, a vehicle is on it."""
        order, own = self.order, state.order_id == self.order.id
        actions = {name: x for name, x in state.actions.items() if name in order.actions}
        # Some vehicles clear orderId at the end, and may have driven the whole order unheard.
        self.accepted |= own or bool(actions)
        if not self.accepted:
            return
        ended = {name: x for name, x in self.actions.items() if x in (FINISHED, FAILED)}
        self.actions |= actions | ended
        self.seen_loaded |= own and bool(state.loads)
        sent = self.pending or self._confirmed
        name, sequence = state.last_node
        nodes, ahead = order.body["nodes"], [x.sequence for x in state.nodes_ahead if own]
        # Until it has traversed the first node, a vehicle still names the last order's node.
        # Some vehicles do not count lastNodeSequenceId, which then follows from the nodes ahead.
        for index in (sequence // 2, *(x // 2 - 1 for x in ahead[:1])):
            behind = 0 <= index <= sent.end and all(x > 2 * index for x in ahead)
            if behind and nodes[index]["nodeId"] == name:
                self.reached = max(self.reached, index)
        dropped = not order.visits or self.actions.get(order.visits[1].action) == FINISHED
        there = state.pose and math.dist(state.pose[:2], order.points[-1]) <= deviation
        if dropped and sent.end == order.last and (state.idle or not own):
            self.reached = order.last if there or name == nodes[-1]["nodeId"] else self.reached
        # Not every vehicle repeats orderUpdateId.
        released = [node.sequence // 2 for node in state.nodes_ahead if node.released and own]
        if (own and state.update_id >= sent.id) or max([self.reached, *released]) > self.base:
            self._confirmed, self.base, self.pending = sent, sent.base, None
        if self.reached > sent.base:  # it drives its horizon as if that were released
            self.overran, self.granted, self.base = True, order.last, sent.end
            self._confirmed = sent._replace(base=sent.end)

    def rejection(self, state: State) -> str | None:
        """What the vehicle says against the first message."""
        for error in state.errors:
            # A warning about an earlier order stays until the vehicle accepts a new one.
            new = error.kind in _REJECTIONS and error not in self.before.errors
            if new or not error.references.isdisjoint((self.order.id, *self.order.actions)):
                return str(error)
        return None

    def next_update(self) -> Update | None:
        """The message that extends the base as far as it is cleared and the vehicle has room."""
        if self.granted <= self.base:
            return None
        first, behind, order = max(self.base, 0), max(self.reached, 0), self.order
        end = order.last if self._horizon else self.granted
        end = int(min(end, behind + self._sheet.most_edges))
        while end > first and not self._fits(behind, first, end):
            end -= 1
        bases = range(min(self.granted, end), self.base, -1)
        # Vehicles differ in what they do with the actions of a stitching node, so it has none
        # unless the vehicle would otherwise stand.
        plain = (x for x in bases if x == order.last or not order.body["nodes"][x]["actions"])
        base = next(plain, bases[0] if bases and self.reached >= self.base else None)
        if base is None:
            return None
        return Update(self._confirmed.id + 1, first, base, end if self._horizon else base)

    def _fits(self, behind: int, first: int, end: int) -> bool:
        """Whether a vehicle at the node `behind` has room for the message from `first` to `end`."""
        sheet = self._sheet
        actions = sum(2 * behind <= x <= 2 * end for _, x in self.order.actions.values())
        if end - behind > sheet.most_edges or actions > sheet.most_actions:
            return False
        if sheet.message_length == math.inf:
            return True
        longest = self.order.part(self.order.last, first, -1, end)
        return self._size(longest) <= sheet.message_length
