"""The site's topics, passed on to the sorter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.node import Node

from mupmp_planner import msg

from ...dispatch.inputs import FleetStatus, Priorities, Snapshot, StockChange
from ...dispatch.put_away import PutAwayDesk
from ...dispatch.reservations import Reservation
from ...dispatch.sorter import Sorter
from .. import topics
from ..conversions import inputs, stock
from ..conversions.reservations import reservations_from_msg
from .feed import Feed

_BACKLOG = 1000  # messages of a topic on which none replaces the one before


class Subscriptions:
    """`changed` is called after each message that may call for a step."""

    def __init__(
        self,
        node: Node,
        sorter: Sorter,
        put_away: PutAwayDesk,
        now: Callable[[], float],
        changed: Callable[[], None],
    ) -> None:
        self.demand_seen: float | None = None  # when priorities or orders were last true
        self._put_away = put_away
        self._node, self._sorter, self._now, self._changed = node, sorter, now, changed
        feed = partial(Feed, node)
        on_stock = self._on_stock, sorter.stock.refuse
        occupancy = partial(inputs.occupancy_from_msg, repeats=True)
        with_articles = partial(stock.stock_from_msg, codes=sorter.codes, repeats=True)
        self._stock: list[Feed[Any]] = [
            feed(msg.Occupancy, topics.OCCUPANCY, occupancy, *on_stock),
            feed(msg.Stock, topics.STOCK, with_articles, *on_stock),
            feed(msg.StockChange, topics.STOCK_CHANGES, stock.change_from_msg, *on_stock, _BACKLOG),
        ]
        self._feeds: list[Feed[Any]] = [
            *self._stock,
            feed(
                msg.Priorities,
                topics.PRIORITIES,
                inputs.priorities_from_msg,
                self._on_priorities,
                _keep_the_last,
            ),
            feed(msg.Orders, topics.ORDERS, stock.orders_from_msg, self._on_orders, _keep_the_last),
            feed(
                msg.FleetStatus,
                topics.FLEET_STATUS,
                inputs.fleet_from_msg,
                self._on_fleet,
                sorter.roster.refuse,
            ),
            feed(
                msg.Reservations,
                topics.FLEET_RESERVATIONS,
                partial(reservations_from_msg, layout=sorter.layout, codes=sorter.codes),
                self._on_reservations,
                sorter.reservations.refuse,
            ),
        ]
        self._assignments = node.create_subscription(
            msg.MoveAssignment, topics.FLEET_ASSIGNMENTS, self._on_assignment, _BACKLOG
        )

    def faults(self) -> list[str]:
        return [f"{feed.topic}: {feed.fault}" for feed in self._feeds if feed.fault]

    def adapt(self) -> None:
        for feed in self._feeds:
            feed.adapt()

    def close(self) -> None:
        for feed in self._feeds:
            feed.close()
        self._node.destroy_subscription(self._assignments)

    def _on_stock(self, report: Snapshot | StockChange, stamp: float | None) -> None:
        self._sorter.on_occupancy(replace(report, stamp=stamp), self._now())
        if not self._sorter.stock.stale_reason(self._now(), 0):
            for feed in self._stock:  # a snapshot mends a bad change, and the other way round
                feed.fault = ""
        self._changed()

    def _on_priorities(self, priorities: Priorities, stamp: float | None) -> None:
        self.demand_seen = stamp or self._now()
        self._sorter.on_priorities(priorities, self._now())

    def _on_orders(self, demand: stock.Demand, stamp: float | None) -> None:
        self.demand_seen, self._put_away.rates = stamp or self._now(), demand.rates
        self._sorter.on_orders(demand.orders, self._now())

    def _on_fleet(self, status: FleetStatus, stamp: float | None) -> None:
        self._sorter.on_fleet(replace(status, stamp=stamp), self._now())
        self._changed()

    def _on_reservations(self, table: list[Reservation], stamp: float | None) -> None:
        self._sorter.on_reservations(table, self._now(), stamp)
        self._changed()

    def _on_assignment(self, message: msg.MoveAssignment) -> None:
        self._sorter.dispatcher.on_assigned(message.load, message.robot)


def _keep_the_last(cause: str) -> None:
    """The last good demand is still the best that is known."""
