"""The site's number of waiting orders, which is unknown unless it is fresh."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy
from std_msgs.msg import UInt32

from ...dispatch.inputs import staleness
from ...ros.parameters import declare
from ...ros.planner.feed import Feed

ORDERS_WAITING = "fleet/orders_waiting"


class OrdersWaiting(Feed[int]):
    """Declares its parameters on the node. The message has no header, so no stamp of its own."""

    def __init__(self, node: Node) -> None:
        self.count = 0  # the last that was heard
        self._wanted = declare(node, "orders_feed", True, f"The site publishes {ORDERS_WAITING}")
        self._timeout = declare(
            node,
            "orders_timeout",
            10.0,
            "Seconds after which the waiting orders are stale; 0 if published only on change",
            minimum=0,
        )
        self._seen: float | None = None  # monotonic time
        super().__init__(node, UInt32, ORDERS_WAITING, int, lambda *_: None, lambda _: None)

    def unknown(self) -> str | None:
        """Why `count` says nothing, or None if it holds. Call it often, to follow publishers."""
        self.adapt()
        if not self._wanted:
            return None
        if stale := staleness(self.topic, self._seen, time.monotonic(), self._timeout):
            return stale
        publishers = self._node.count_publishers(self._node.resolve_topic_name(self.topic))
        return None if self._timeout or publishers else f"{self.topic} has no publisher"

    def _receive(self, durability: DurabilityPolicy, data: bytes, info: Mapping[str, Any]) -> None:
        sent, latched = info["source_timestamp"], durability == DurabilityPolicy.TRANSIENT_LOCAL
        if latched and sent <= self._sent and len(self._subscriptions) > 1:
            return
        # The first from a latching publisher may be of any age.
        age = max(time.time() - sent / 1e9, 0.0) if latched and self._seen is None else 0.0
        self.count, self._seen, self._sent = self._decode(data).data, time.monotonic() - age, sent
