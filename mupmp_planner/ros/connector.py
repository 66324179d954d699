"""The node `mupmp_wms`: publishes a WMS's stock and orders, and books the planner's moves in it."""

from __future__ import annotations

import re
import sys
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from logging import ERROR, INFO, WARNING

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node

from mupmp_planner import msg

from ..dispatch.inputs import Priorities, Snapshot
from ..dispatch.status import EventKind
from ..formats.journal import lock_store
from ..warehouse import InputError
from ..wms.config import read_config
from ..wms.connector import Connector, Health
from ..wms.exports import Exports
from ..wms.ledger import End
from . import topics
from .conversions import inputs, plans, stock
from .parameters import declare
from .running import log, run_node, steady_timer

_TICK = 0.1  # seconds
_LEVELS = {INFO: DiagnosticStatus.OK, WARNING: DiagnosticStatus.WARN, ERROR: DiagnosticStatus.ERROR}


class ConnectorNode(Node):
    """Runs the connector that its parameter `file` sets up. Raises InputError if it cannot."""

    def __init__(self) -> None:
        super().__init__(topics.CONNECTOR)
        path = declare(self, "file", "", "The connector's file.")
        simulated = declare(self, "simulated", False, "The robots' moves are not real.")
        if not path:
            raise InputError("parameter file: name the connector's file")
        config = read_config(path)
        simulated |= self.get_namespace() == f"/{topics.SIMULATION}"
        config.check_use(simulated, self.get_parameter("use_sim_time").value)
        self._lock = lock_store(config.ledger, "another connector has this ledger")
        self._connector = Connector(config, partial(log, self))
        self._stock = self.create_publisher(msg.Stock, topics.STOCK, topics.LATCHED)
        self._orders = self.create_publisher(msg.Orders, topics.ORDERS, topics.LATCHED)
        self._priorities = self.create_publisher(msg.Priorities, topics.PRIORITIES, topics.LATCHED)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._drops: deque[msg.Event] = deque()  # until the ledger has them
        self.create_subscription(msg.Event, topics.EVENTS, self._on_event, topics.EVENT_HISTORY)
        self._session, self._revision = uuid.uuid4().hex, 0
        self._snapshot: Snapshot | None = None  # as last published
        self._exports: Exports | None = None  # whose demand was
        self._failures: dict[Callable[[], None], str] = {}  # of the ledger, by the step
        self._logged: object = None
        self._stopping = threading.Event()
        self._reading = self._repeat(self._connector.read, config.every)
        self._booking = self._repeat(self._connector.book, _TICK)
        steady_timer(self, _TICK, lambda: self._attempt(self._publish))
        steady_timer(self, 1.0, self._publish_health)

    def wind_down(self) -> bool:
        """Return whether no booking is on its way."""
        self._stopping.set()
        return not self._booking.is_alive()

    def _repeat(self, step: Callable[[], None], period: float) -> threading.Thread:
        """A WMS that hangs must not keep the node from ending, so the thread is a daemon."""

        def run() -> None:
            while not self._stopping.is_set():
                self._attempt(step)
                self._stopping.wait(period)

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        return thread

    def _attempt(self, step: Callable[[], None]) -> None:
        try:
            step()
            self._failures.pop(step, None)
        except InputError as error:
            self._failures[step] = str(error)

    def _on_event(self, event: msg.Event) -> None:
        if event.kind == EventKind.DROPPED.value:
            self._drops.append(event)

    def _publish(self) -> None:
        connector = self._connector
        while self._drops:
            event = self._drops[0]
            source = End(stock.slot_from_msg(event.source), event.source_location)
            target = End(stock.slot_from_msg(event.target), event.target_location)
            dropped = inputs.time_from_msg(event.header.stamp) or time.time()
            connector.record(event.move_id, event.load, source, target, event.robot, dropped)
            self._drops.popleft()
        if (exports := connector.reader.exports) is not self._exports:
            self._exports = exports
            if stamp := exports.times.get("orders"):
                self._orders.publish(inputs.orders_to_msg(exports.orders, stamp))
            elif not connector.config.export.ordered and (stamp := exports.times.get("stock")):
                priorities = Priorities.of(pallet.load for pallet in exports.pallets)
                self._priorities.publish(inputs.priorities_to_msg(priorities, stamp))
        snapshot = connector.stock()
        if snapshot and snapshot is not self._snapshot:
            self._snapshot, self._revision = snapshot, self._revision + 1
            numbered = replace(snapshot, session=self._session, revision=self._revision)
            self._stock.publish(stock.stock_to_msg(numbered))

    def _publish_health(self) -> None:
        if not (self._stopping.is_set() or (self._reading.is_alive() and self._booking.is_alive())):
            raise SystemExit(1)  # the thread has logged its error
        try:
            health = self._connector.health()
        except InputError as error:
            health = Health(ERROR, str(error), {})
        if failures := list(self._failures.values()):
            health = health._replace(level=ERROR, text=failures[0])
        # An age in the text changes every second.
        if (gist := (health.level, re.sub(r"[\d,]+ s ", "", health.text))) != self._logged:
            self._logged = gist
            log(self, health.level, health.text)
        level = _LEVELS[health.level]
        self._diagnostics.publish(
            plans.diagnostics_to_msg(
                topics.CONNECTOR, level, health.text, health.values, time.time()
            )
        )


def main() -> int:
    """Run the node, and return the exit status."""
    return run_node(ConnectorNode)


if __name__ == "__main__":
    sys.exit(main())
