"""The topics of a site's WMS and fleet manager, for whatever simulates one."""

from __future__ import annotations

import uuid
from collections.abc import Iterable, Sequence
from functools import cache, partial
from typing import Any

from rclpy.node import Node

from mupmp_planner import msg

from ..dispatch.inputs import FleetStatus, Priorities, Snapshot
from ..dispatch.reservations import Reservation
from ..warehouse import Load, Order
from . import topics
from .conversions import inputs, stock


class SiteTopics:
    """The publishers of `node` for a simulated site. Each appears with its first message.

    Stock, fleet status and reservations may be offered at every tick. They are published after a
    change, and repeated after `heartbeat` seconds.
    """

    def __init__(self, node: Node, heartbeat: float = 1.0) -> None:
        self.changes, self.session = topics.ChangeFilter(heartbeat), uuid.uuid4().hex
        self._node, self._revision = node, 0
        self._loads: tuple[Load, ...] | None = None  # of that revision
        self.granted: set[str] = set()  # the ids of the reservations that robots may use
        self._publisher: Any = cache(partial(node.create_publisher, qos_profile=topics.LATCHED))
        self._has_articles = self._has_orders = False  # once True, they stay so
        node.create_subscription(
            msg.Reservations, topics.RESERVATIONS, self._on_reservations, topics.LATCHED
        )

    def publish_stock(self, loads: tuple[Load, ...], now: float) -> None:
        """Offer the `loads` that stand in slots at `now`. Each change is a new revision."""
        if loads != self._loads:
            self._loads, self._revision = loads, self._revision + 1
        if self.changes.is_due(topics.STOCK, self._revision, now):
            self.publish_snapshot(Snapshot.of(loads, self._revision, self.session, now))

    def publish_snapshot(self, snapshot: Snapshot) -> None:
        """Publish `snapshot`: as Stock once the site has had articles, else as Occupancy."""
        self._has_articles |= bool(snapshot.goods)
        if self._has_articles:
            self._publish(topics.STOCK, stock.stock_to_msg(snapshot))
        else:
            self._publish(topics.OCCUPANCY, stock.occupancy_to_msg(snapshot))

    def publish_demand(self, loads: Iterable[Load], orders: Sequence[Order], now: float) -> None:
        """Publish `orders` at `now`, or the priorities of `loads` if there never were orders."""
        self._has_orders |= bool(orders)
        if self._has_orders:
            self._publish(topics.ORDERS, inputs.orders_to_msg(orders, now))
        else:
            self._publish(topics.PRIORITIES, inputs.priorities_to_msg(Priorities.of(loads), now))

    def publish_fleet(self, status: FleetStatus) -> None:
        """Offer `status`. A robot's position counts as a change about once a metre."""
        robots = [(x.state, [round(metres) for metres in x.position or ()]) for x in status.robots]
        version = robots, status.orders_waiting
        if self.changes.is_due(topics.FLEET_STATUS, version, status.stamp or 0.0):
            self._publish(topics.FLEET_STATUS, inputs.fleet_to_msg(status))

    def publish_reservations(self, table: list[Reservation], now: float) -> None:
        """Offer `table` at `now`. An empty one is kept back if another node publishes one too."""
        if not self.changes.is_due(topics.FLEET_RESERVATIONS, table, now):
            return
        listed = [inputs.reservation_to_msg(each) for each in table]
        publisher = self._publisher(msg.Reservations, topics.FLEET_RESERVATIONS)
        if not listed and self._node.count_publishers(publisher.topic_name) > 1:
            return
        publisher.publish(msg.Reservations(header=inputs.header(now), reservations=listed))

    def _publish(self, topic: str, message: Any) -> None:
        self._publisher(type(message), topic).publish(message)

    def _on_reservations(self, message: msg.Reservations) -> None:
        self.granted = {each.id for each in message.reservations if each.state == each.GRANTED}
