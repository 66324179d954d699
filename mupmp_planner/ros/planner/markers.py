"""Publishing RViz markers, only while someone listens and only when the picture has changed."""

from __future__ import annotations

import threading

from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from ...fleet.dispatch.plan_run import MoveState, RunState
from ...fleet.dispatch.sorter import Sorter
from ...fleet.inputs import Priorities, Snapshot
from ...planning import survey
from ...warehouse import Move
from ..conversions.inputs import LATCHED
from ..conversions.markers import marker_array


class Markers:
    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(MarkerArray, "mupmp_planner/markers", LATCHED)
        self._shown: object = None
        self._thread: threading.Thread | None = None

    def update(self, sorter: Sorter) -> None:
        listeners = self._publisher.get_subscription_count()
        if not listeners:
            self._shown = None
        if not listeners or sorter.stock.seen is None or (self._thread and self._thread.is_alive()):
            return
        snapshot, run = sorter.closed_snapshot(), sorter.run
        moves = []
        if run and run.state is not RunState.STOPPED:
            states = zip(run.plan.moves, run.moves, strict=True)
            moves = [(i, move) for i, (move, state) in enumerate(states) if state < MoveState.DONE]
        order = sorter.priorities or Priorities()
        picture = (listeners, snapshot.slots, snapshot.closed, order, moves)
        if picture != self._shown:
            self._shown = picture
            # A large site takes a second to draw, and the node must answer meanwhile.
            self._thread = threading.Thread(
                target=self._draw, args=(sorter, snapshot, order, moves)
            )
            self._thread.start()

    def wait(self) -> None:
        if self._thread:
            self._thread.join()

    def _draw(
        self, sorter: Sorter, snapshot: Snapshot, order: Priorities, moves: list[tuple[int, Move]]
    ) -> None:
        warehouse = snapshot.warehouse(sorter.layout, order, sorter.settings.due_tolerance)
        self._publisher.publish(marker_array(warehouse, set(survey(warehouse).blocking), moves))
