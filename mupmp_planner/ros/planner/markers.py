"""The whole stock for RViz and for the console, only while someone listens and when it changes."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import replace

from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from mupmp_planner import msg

from ...demand.allocation import Allocation, allocate, with_due_times
from ...fleet.dispatch.commands import StartPlanning
from ...fleet.dispatch.plan_run import MoveState, RunState
from ...fleet.dispatch.sorter import Sorter
from ...fleet.inputs import Priorities
from ...planning import Options, survey
from ...warehouse import InputError, Layout, Move
from .. import topics
from ..conversions.inputs import priorities_to_msg
from ..conversions.markers import marker_array
from ..conversions.stock import stock_to_msg


class Markers:
    def __init__(self, node: Node) -> None:
        self._clock = node.get_clock()
        self._markers = node.create_publisher(MarkerArray, topics.MARKERS, topics.LATCHED)
        self._stock = node.create_publisher(msg.StockView, topics.STOCK_VIEW, topics.LATCHED)
        self._shown: object = None
        self._thread: threading.Thread | None = None

    def update(self, sorter: Sorter) -> None:
        listeners = [each.get_subscription_count() for each in (self._markers, self._stock)]
        if not any(listeners):
            self._shown = None
            return
        if sorter.stock.seen is None or (self._thread and self._thread.is_alive()):
            return
        run, moves = sorter.run, []
        if run and run.state is not RunState.STOPPED and listeners[0]:
            states = zip(run.plan.moves, run.moves, strict=True)
            moves = [(i, move) for i, (move, state) in enumerate(states) if state < MoveState.DONE]
        picture = (listeners, sorter, sorter.version, sorter.allocation_version, moves)
        if picture != self._shown:
            self._shown = picture
            state = sorter.request(Options(), self._clock.now().nanoseconds / 1e9)
            state = replace(state, snapshot=replace(state.snapshot, stamp=sorter.stock.seen))
            # A large site takes a second to draw, and the node must answer meanwhile.
            self._thread = threading.Thread(
                target=self._draw, args=(sorter.layout, state, sorter.allocation[0], moves)
            )
            self._thread.start()

    def wait(self) -> None:
        if self._thread:
            self._thread.join()

    def _draw(
        self,
        layout: Layout,
        state: StartPlanning,
        allocation: Sequence[Allocation],
        moves: list[tuple[int, Move]],
    ) -> None:
        try:
            warehouse = state.warehouse(layout)
        except InputError:  # an order contradicts the stock, which planning reports
            warehouse = replace(state, orders=()).warehouse(layout)
        warehouse = with_due_times(warehouse, allocation or allocate(warehouse))
        if self._stock.get_subscription_count():
            order = priorities_to_msg(Priorities.of(warehouse.loads), state.snapshot.stamp)
            self._stock.publish(msg.StockView(stock=stock_to_msg(state.snapshot), priorities=order))
        if self._markers.get_subscription_count():
            self._markers.publish(marker_array(warehouse, set(survey(warehouse).blocking), moves))
