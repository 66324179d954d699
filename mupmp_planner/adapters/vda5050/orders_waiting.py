"""The site's number of waiting orders, which is unknown unless it is fresh."""

from __future__ import annotations

import time

from rclpy.node import Node
from std_msgs.msg import UInt32

from ...dispatch.inputs import staleness
from ...ros.parameters import declare
from ...ros.topics import AdaptiveSubscription

ORDERS_WAITING = "fleet/orders_waiting"


class OrdersWaiting:
    """Subscribes `node` to the number, and declares `orders_feed` and `orders_timeout` on it."""

    def __init__(self, node: Node) -> None:
        self.count = 0  # the last number received
        self._node = node
        self._required = declare(node, "orders_feed", True, f"The site publishes {ORDERS_WAITING}")
        self._timeout = declare(
            node,
            "orders_timeout",
            10.0,
            "Seconds after which the waiting orders are stale; 0 if published only on change",
            minimum=0,
        )
        self._received_at: float | None = None  # monotonic time; the message has no stamp
        self._subscription = AdaptiveSubscription(node, UInt32, ORDERS_WAITING, self._on_count)

    def unknown(self) -> str | None:
        """Return why `count` cannot be trusted, or None. Call it often, to follow publishers."""
        self._subscription.adapt()
        if not self._required:
            return None
        if reason := staleness(ORDERS_WAITING, self._received_at, time.monotonic(), self._timeout):
            return reason
        publishers = self._node.count_publishers(self._node.resolve_topic_name(ORDERS_WAITING))
        return None if self._timeout or publishers else f"{ORDERS_WAITING} has no publisher"

    def _on_count(self, message: UInt32) -> None:
        # The first message from a latching publisher may be of any age.
        age = self._subscription.latched_age if self._received_at is None else 0.0
        self.count, self._received_at = message.data, time.monotonic() - age
