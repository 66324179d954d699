"""A subscription that suits itself to its publishers, and spots a repeat without decoding it."""

from __future__ import annotations

import struct
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from ...warehouse import InputError

T = TypeVar("T")
_BODY = 12  # bytes before it: four that name the encoding, and the header's stamp


class Feed(Generic[T]):
    """`take` gets each value with its stamp. `convert` and `take` may raise InputError."""

    def __init__(
        self,
        node: Node,
        kind: Any,
        topic: str,
        convert: Callable[[Any], T],
        take: Callable[[T, float | None], None],
        refuse: Callable[[str], None],
    ) -> None:
        self.topic = topic
        self.fault = ""  # why the last message was refused
        self._node, self._kind = node, kind
        self._convert, self._take, self._refuse = convert, take, refuse
        self._last: tuple[bytes, T] | None = None
        self._subscription: Any = None
        self.adapt()

    def adapt(self) -> None:
        """Ask for no more than every publisher offers, since a mismatch would be silence."""
        name = self._node.resolve_topic_name(self.topic)
        offers = [info.qos_profile for info in self._node.get_publishers_info_by_topic(name)]
        if self._subscription and not offers:
            return
        # With no publisher yet, expect the usual kind. A latched message is still there later.
        qos = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        if not offers or any(offer.durability != qos.durability for offer in offers):
            qos.durability = DurabilityPolicy.VOLATILE
        if any(offer.reliability != qos.reliability for offer in offers):
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        if self._subscription is None or self._subscription.qos_profile != qos:
            self.close()
            self._subscription = self._node.create_subscription(
                self._kind, self.topic, self._receive, qos, raw=True
            )

    def close(self) -> None:
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def _receive(self, data: bytes) -> None:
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
