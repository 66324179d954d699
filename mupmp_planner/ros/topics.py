"""The names of the topics and services, all relative, and their quality of service (QoS)."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from ..formats.journal import REPEATED_EVENTS
from ..warehouse import InputError

# A simulation's default namespace, which keeps it apart from a real site.
SIMULATION = "simulation"
# The planner and the console use these absolute names. A simulation has its own, in its namespace.
SIMULATION_REMAPPINGS = (("/clock", "clock"), ("/diagnostics", "diagnostics"))

CONNECTOR = "mupmp_wms"  # the WMS connector's node, and its entry in /diagnostics

# From the site.
OCCUPANCY = "warehouse/occupancy"
STOCK = "warehouse/stock"
STOCK_CHANGES = "warehouse/stock_changes"
PRIORITIES = "warehouse/priorities"
ORDERS = "warehouse/orders"
FLEET_STATUS = "fleet/status"
FLEET_RESERVATIONS = "fleet/reservations"
FLEET_ASSIGNMENTS = "fleet/assignments"
ORDERS_WAITING = "fleet/orders_waiting"  # to the VDA 5050 adapter

# From the planner.
CURRENT_PLAN = "mupmp_planner/current_plan"
PLAN_DETAILS = "mupmp_planner/plan_details"
ALLOCATION = "mupmp_planner/allocation"
RESERVATIONS = "mupmp_planner/reservations"
STATUS = "mupmp_planner/status"
EVENTS = "mupmp_planner/events"
STOCK_VIEW = "mupmp_planner/stock"
MARKERS = "mupmp_planner/markers"

# The planner's services.
PLAN = "mupmp_planner/plan"
PLAN_JOBS = "mupmp_planner/plan_jobs"
ADVISE_PUT_AWAY = "mupmp_planner/advise_put_away"
LIST_EVENTS = "mupmp_planner/list_events"
OPERATE = "mupmp_planner/operate"

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
RECENT = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# A WMS that has been away for an hour or so can still book every move.
EVENT_HISTORY = QoSProfile(depth=REPEATED_EVENTS, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_LATCHING, _VOLATILE = DurabilityPolicy.TRANSIENT_LOCAL, DurabilityPolicy.VOLATILE


def publisher_ids(node: Node, topic: str) -> frozenset[bytes]:
    """Return the ids of the publishers that `node` sees on `topic`, which is a full name.

    A publisher that restarts gets a new id.
    """
    return frozenset(bytes(x.endpoint_gid) for x in node.get_publishers_info_by_topic(topic))


class ChangeFilter:
    """Says when to publish: after a change, and again after `heartbeat` seconds without one."""

    def __init__(self, heartbeat: float = math.inf) -> None:
        self.published: dict[str, tuple[object, float]] = {}  # the last version and time, by topic
        self._heartbeat = heartbeat

    def is_due(self, topic: str, version: object, now: float) -> bool:
        """Return whether to publish this `version` of `topic` at `now`. If so, note it as done."""
        last = self.published.get(topic)
        if last and last[0] == version and abs(now - last[1]) < self._heartbeat:
            return False
        self.published[topic] = version, now
        return True


class AdaptiveSubscription:
    """A subscription to a site's topic that follows the QoS of its publishers.

    No fixed QoS will do: a reliable or transient-local subscription receives nothing from a
    publisher that offers less, and any other loses messages. Call `adapt` about once a second.

    `node` passes each `message_type` on `topic` to `on_message`, which raises InputError to refuse
    it. `on_refusal` gets that cause, or why a message cannot be decoded. `depth` messages may wait.
    """

    def __init__(
        self,
        node: Node,
        message_type: Any,
        topic: str,
        on_message: Callable[[Any], None],
        on_refusal: Callable[[str], None] = lambda cause: None,
        depth: int = 1,
    ) -> None:
        self.topic = topic
        self.refusal = ""  # why the last message was refused, if it was
        self.latched_age = 0.0  # seconds from publishing the last message, if it was latched
        self._node, self._type, self._depth = node, message_type, depth
        self._on_message, self._on_refusal = on_message, on_refusal
        self._last_sent = 0  # nanoseconds on the publisher's clock
        self._subscriptions: dict[tuple[DurabilityPolicy, ReliabilityPolicy], Any] = {}
        self.adapt()

    def adapt(self) -> None:
        """Ask for the best QoS that every publisher offers.

        Where only some publishers latch, a second subscription fetches what they have kept.
        """
        name = self._node.resolve_topic_name(self.topic)
        offers = [info.qos_profile for info in self._node.get_publishers_info_by_topic(name)]
        if self._subscriptions and not offers:
            return
        latching = [offer for offer in offers if offer.durability == _LATCHING]
        wanted = {(_LATCHING, _reliability(latching))} if latching else set()
        # With no publisher yet, expect a volatile one. A latched message is still there later.
        if len(latching) < len(offers) or not offers:
            wanted.add((_VOLATILE, _reliability(offers)))
        for key in self._subscriptions.keys() - wanted:
            self._node.destroy_subscription(self._subscriptions.pop(key))
        for durability, reliability in wanted - self._subscriptions.keys():
            self._subscriptions[durability, reliability] = self._node.create_subscription(
                self._type,
                self.topic,
                partial(self._receive, durability == _LATCHING),
                QoSProfile(depth=self._depth, durability=durability, reliability=reliability),
                event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
                raw=True,  # or a message that cannot be decoded would go unreported
            )

    def close(self) -> None:
        """Stop receiving."""
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.popitem()[1])

    def _receive(self, latched: bool, data: bytes, info: Mapping[str, Any]) -> None:
        sent = info["source_timestamp"]
        # With two subscriptions a message comes twice, and a latched one may be out of date.
        superseded = sent == self._last_sent or (latched and sent < self._last_sent)
        if superseded and len(self._subscriptions) > 1:
            return
        self._last_sent = sent
        self.latched_age = max(time.time() - sent / 1e9, 0.0) if latched else 0.0
        try:
            self._on_message(self._decode(data))
            self.refusal = ""
        except InputError as error:
            if self.refusal != error.faults[0]:
                self._node.get_logger().error(f"{self.topic} refused: {error.faults[0]}")
            self.refusal = error.faults[0]
            self._on_refusal(self.refusal)

    def _decode(self, data: bytes) -> Any:
        try:
            return deserialize_message(data, self._type)
        except (RuntimeError, UnicodeError) as error:
            raise InputError(f"the message cannot be decoded: {error}") from None


def _reliability(offers: list[QoSProfile]) -> ReliabilityPolicy:
    reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
    return ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
