"""The node `mupmp_console`."""

from __future__ import annotations

import sys
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from mupmp_planner import msg

from .. import topics
from ..conversions.inputs import fleet_from_msg
from ..parameters import check_unknown, declare_settings
from ..running import run_node, steady_timer
from .board import Board
from .gateway import Gateway
from .server import ConsoleSettings, Server

_DISCOVERY_PERIOD = 0.5  # seconds between looks at who publishes
_DEPTH = 50  # messages; every node of a site may write to /diagnostics
_LATCHED = {  # by the attribute of the board that keeps the last message
    "run": (msg.CurrentPlan, topics.CURRENT_PLAN),
    "details": (msg.PlanDetails, topics.PLAN_DETAILS),
    "allocation": (msg.Allocation, topics.ALLOCATION),
    "reservations": (msg.Reservations, topics.RESERVATIONS),
    "stock": (msg.StockView, topics.STOCK_VIEW),
}


class ConsoleNode(Node):
    """Serves the page and the HTTP interface. Raises InputError for a bad parameter or port."""

    def __init__(self) -> None:
        super().__init__("mupmp_console", automatically_declare_parameters_from_overrides=True)
        settings = declare_settings(self, ConsoleSettings)
        check_unknown(self, ["secret_file", "certificate", "host_names"])
        self._board = board = Board(settings)
        for name, (kind, topic) in _LATCHED.items():
            self.create_subscription(kind, topic, partial(setattr, board, name), topics.LATCHED)
        self._planners: set[str] = set()  # the nodes that publish the status
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, _DEPTH)
        self.create_subscription(msg.PlannerStatus, topics.STATUS, board.on_status, topics.LATCHED)
        self.create_subscription(msg.Event, topics.EVENTS, board.on_event, topics.RECENT)
        self._fleet = topics.AdaptiveSubscription(
            self, msg.FleetStatus, topics.FLEET_STATUS, self._on_fleet
        )
        steady_timer(self, _DISCOVERY_PERIOD, self._follow_publishers)
        self._server = Server(settings, board.parts, Gateway(self, board).routes)
        mode = "" if settings.secret_file else ", read-only"
        self.get_logger().info(f"The console is at {self._server.url}{mode}")

    def destroy_node(self) -> None:
        """Stop serving, and destroy the node."""
        self._server.close()
        self._board.close()
        super().destroy_node()

    def _follow_publishers(self) -> None:
        self._fleet.adapt()
        found = self.get_publishers_info_by_topic(self.resolve_topic_name(topics.STATUS))
        self._planners = {f"{x.node_namespace.rstrip('/')}/{x.node_name}" for x in found}
        self._board.planner_is_there = bool(found)

    def _on_fleet(self, message: msg.FleetStatus) -> None:
        self._board.fleet = fleet_from_msg(message)

    def _on_diagnostics(self, report: DiagnosticArray) -> None:
        for entry in report.status:
            if entry.name in self._planners:
                self._board.diagnostics = {pair.key: pair.value for pair in entry.values}
            elif entry.name == topics.CONNECTOR:
                self._board.on_connector(entry)


def main() -> int:
    """Run the node, and return the exit status."""
    return run_node(ConsoleNode)


if __name__ == "__main__":
    sys.exit(main())
