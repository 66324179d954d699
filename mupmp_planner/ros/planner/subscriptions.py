"""The planner's subscriptions, which pass the site's topics on to the sorter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.node import Node

from mupmp_planner import msg

from ...dispatch.inputs import FleetStatus, Priorities, Snapshot, StockChange
from ...dispatch.reservations import Reservation
from ...dispatch.sorter import PutAwayService, Sorter
from .. import topics
from ..conversions import inputs, stock
from ..topics import AdaptiveSubscription

_BACKLOG = 1000  # messages that may wait on a topic where none replaces the one before


class Subscriptions:
    """The subscriptions of `node`, which feed `sorter` and `put_away`.

    `now` gives the node's time. `on_change` is called after each message that may need a step.
    """

    def __init__(
        self,
        node: Node,
        sorter: Sorter,
        put_away: PutAwayService,
        now: Callable[[], float],
        on_change: Callable[[], None],
    ) -> None:
        self.demand_stamp: float | None = None  # when priorities or orders were last true
        self._node, self._sorter, self._put_away = node, sorter, put_away
        self._now, self._on_change = now, on_change
        subscribe = partial(AdaptiveSubscription, node)
        on_occupancy = _converting(stock.occupancy_from_msg, self._on_stock)
        on_stock = _converting(partial(stock.stock_from_msg, codes=sorter.codes), self._on_stock)
        on_stock_change = _converting(stock.change_from_msg, self._on_stock)
        on_priorities = _converting(inputs.priorities_from_msg, self._on_priorities)
        on_orders = _converting(inputs.orders_from_msg, self._on_orders)
        on_fleet = _converting(inputs.fleet_from_msg, self._on_fleet)
        on_reservations = _converting(
            partial(inputs.reservations_from_msg, layout=sorter.layout, codes=sorter.codes),
            self._on_reservations,
        )
        refuse_stock, refuse_reservations = sorter.stock.refuse, sorter.reservations.refuse
        self._of_stock = [
            subscribe(msg.Occupancy, topics.OCCUPANCY, on_occupancy, refuse_stock),
            subscribe(msg.Stock, topics.STOCK, on_stock, refuse_stock),
            subscribe(
                msg.StockChange, topics.STOCK_CHANGES, on_stock_change, refuse_stock, _BACKLOG
            ),
        ]
        self._adaptive = [
            *self._of_stock,
            # After a refused demand, the last good one stays in force.
            subscribe(msg.Priorities, topics.PRIORITIES, on_priorities),
            subscribe(msg.Orders, topics.ORDERS, on_orders),
            subscribe(msg.FleetStatus, topics.FLEET_STATUS, on_fleet, sorter.roster.refuse),
            subscribe(
                msg.Reservations, topics.FLEET_RESERVATIONS, on_reservations, refuse_reservations
            ),
        ]
        self._assignments = node.create_subscription(
            msg.MoveAssignment, topics.FLEET_ASSIGNMENTS, self._on_assignment, _BACKLOG
        )

    def refusals(self) -> list[str]:
        """Return the topic and the cause for each topic whose last message was refused."""
        return [f"{each.topic}: {each.refusal}" for each in self._adaptive if each.refusal]

    def adapt(self) -> None:
        """Follow the QoS of the publishers that have come or gone."""
        for subscription in self._adaptive:
            subscription.adapt()

    def close(self) -> None:
        """Stop receiving."""
        for subscription in self._adaptive:
            subscription.close()
        self._node.destroy_subscription(self._assignments)

    def _on_stock(self, report: Snapshot | StockChange, stamp: float | None) -> None:
        self._sorter.on_occupancy(replace(report, stamp=stamp), self._now())
        if not self._sorter.stock.stale_reason(self._now(), 0):
            # A good snapshot makes up for a refused change, and the other way round.
            for subscription in self._of_stock:
                subscription.refusal = ""
        self._on_change()

    def _on_priorities(self, priorities: Priorities, stamp: float | None) -> None:
        self.demand_stamp = stamp or self._now()
        self._sorter.on_priorities(priorities, self._now())

    def _on_orders(self, demand: inputs.Demand, stamp: float | None) -> None:
        self.demand_stamp = stamp or self._now()
        self._put_away.rates = demand.rates
        self._sorter.on_orders(demand.orders, self._now())

    def _on_fleet(self, status: FleetStatus, stamp: float | None) -> None:
        self._sorter.on_fleet(replace(status, stamp=stamp), self._now())
        self._on_change()

    def _on_reservations(self, table: list[Reservation], stamp: float | None) -> None:
        self._sorter.on_reservations(table, self._now(), stamp)
        self._on_change()

    def _on_assignment(self, message: msg.MoveAssignment) -> None:
        self._sorter.dispatcher.on_assigned(message.load, message.robot)


def _converting(
    convert: Callable[[Any], Any], receive: Callable[[Any, float | None], None]
) -> Callable[[Any], None]:
    """Return a callback that hands each message to `receive`, converted, with its stamp.

    Sites repeat their whole stock every second or two, so a message that differs from the one
    before only in its header is not converted again.
    """
    previous = value = None

    def on_message(message: Any) -> None:
        nonlocal previous, value
        if previous is not None:
            previous.header = message.header
        if message != previous:
            value, previous = convert(message), message
        receive(value, inputs.time_from_msg(message.header.stamp))

    return on_message
