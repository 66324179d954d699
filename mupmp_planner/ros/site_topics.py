"""The topics of a site's WMS and fleet manager, for whatever simulates one."""

from __future__ import annotations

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
from .conversions.inputs import reservation_to_msg


class SiteTopics:
    """The publishers of `node` for a simulated site. Each appears with its first message."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self.granted: set[str] = set()  # the ids of the reservations that robots may use
        self._publisher: Any = cache(partial(node.create_publisher, qos_profile=topics.LATCHED))
        self._has_articles = self._has_orders = False  # once True, they stay so
        node.create_subscription(
            msg.Reservations, topics.RESERVATIONS, self._on_reservations, topics.LATCHED
        )

    def publish_stock(self, snapshot: Snapshot) -> None:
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
        """Publish `status`."""
        self._publish(topics.FLEET_STATUS, inputs.fleet_to_msg(status))

    def publish_reservations(self, table: Iterable[Reservation], now: float) -> None:
        """Publish `table` at `now`, unless it is empty and another fleet manager publishes one."""
        listed = [reservation_to_msg(each) for each in table]
        publisher = self._publisher(msg.Reservations, topics.FLEET_RESERVATIONS)
        if not listed and self._node.count_publishers(publisher.topic_name) > 1:
            return
        publisher.publish(msg.Reservations(header=inputs.header(now), reservations=listed))

    def _publish(self, topic: str, message: Any) -> None:
        self._publisher(type(message), topic).publish(message)

    def _on_reservations(self, message: msg.Reservations) -> None:
        self.granted = {each.id for each in message.reservations if each.state == each.GRANTED}
