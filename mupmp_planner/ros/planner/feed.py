"""A subscription that suits itself to its publishers, and spots a repeat without decoding it."""

from __future__ import annotations

import struct
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Generic, TypeVar

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from ...warehouse import InputError

T = TypeVar("T")
_BODY = 12  # bytes before it: four that name the encoding, and the header's stamp
_LATCHED, _VOLATILE = DurabilityPolicy.TRANSIENT_LOCAL, DurabilityPolicy.VOLATILE


class Feed(Generic[T]):
    """`take` gets each value with its stamp. `convert` and `take` may raise InputError.

    `depth` messages may wait; 1 suits a topic on which each replaces the one before.
    """

    def __init__(
        self,
        node: Node,
        kind: Any,
        topic: str,
        convert: Callable[[Any], T],
        take: Callable[[T, float | None], None],
        refuse: Callable[[str], None],
        depth: int = 1,
    ) -> None:
        self.topic = topic
        self.fault = ""  # why the last message was refused
        self._node, self._kind, self._depth = node, kind, depth
        self._convert, self._take, self._refuse = convert, take, refuse
        self._last: tuple[bytes, T] | None = None
        self._sent = 0  # nanoseconds; when the last message was published
        self._subscriptions: dict[tuple[DurabilityPolicy, ReliabilityPolicy], Any] = {}
        self.adapt()

    def adapt(self) -> None:
        """Ask for no more than every publisher offers, since a mismatch would be silence.

        Where only some publishers latch, a second subscription fetches what they have kept.
        """
        name = self._node.resolve_topic_name(self.topic)
        offers = [info.qos_profile for info in self._node.get_publishers_info_by_topic(name)]
        if self._subscriptions and not offers:
            return
        # With no publisher yet, expect the usual kind. A latched message is still there later.
        latching = [offer for offer in offers if offer.durability == _LATCHED]
        wanted = {(_LATCHED, _reliability(latching))} if latching else set()
        if len(latching) < len(offers) or not offers:
            wanted.add((_VOLATILE, _reliability(offers)))
        for key in self._subscriptions.keys() - wanted:
            self._node.destroy_subscription(self._subscriptions.pop(key))
        for durability, reliability in wanted - self._subscriptions.keys():
            self._subscriptions[durability, reliability] = self._node.create_subscription(
                self._kind,
                self.topic,
                partial(self._receive, durability),
                QoSProfile(depth=self._depth, durability=durability, reliability=reliability),
                event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
                raw=True,
            )

    def close(self) -> None:
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.popitem()[1])

    def _receive(self, durability: DurabilityPolicy, data: bytes, info: Mapping[str, Any]) -> None:
        sent = info["source_timestamp"]
        # With two subscriptions a message comes twice, and a kept one may be older than ours.
        if len(self._subscriptions) > 1 and (
            sent == self._sent or (sent < self._sent and durability == _LATCHED)
        ):
            return
        self._sent = sent
        try:
            if self._last is None or self._last[0] != data[_BODY:]:
                self._last = data[_BODY:], self._convert(self._decode(data))
            sec, nanosec = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, 4)
            self._take(self._last[1], sec + nanosec / 1e9 or None)
            self.fault = ""
        except InputError as error:
            if self.fault != error.faults[0]:
                self._node.get_logger().error(f"{self.topic} refused: {error.faults[0]}")
            self.fault = error.faults[0]
            self._refuse(self.fault)

    def _decode(self, data: bytes) -> Any:
        try:
            return deserialize_message(data, self._kind)
        except (RuntimeError, UnicodeError) as error:
            raise InputError(f"the message cannot be decoded: {error}") from None


def _reliability(offers: list[QoSProfile]) -> ReliabilityPolicy:
    reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
    return ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
