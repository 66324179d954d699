"""Serves `execute_moves` for one robot. Start it in the namespace of that robot's Nav2."""

from __future__ import annotations

import sys

from rclpy.node import Node

from mupmp_planner.action import HandleLoad

from ...fleet.forklift import Stop
from ...ros.conversions.jobs import FRAME, pose_to_message, stop_to_message
from ...ros.forklift_server import ForkliftServer
from ...ros.parameters import declare_settings
from ...ros.running import run_node
from ...warehouse import InputError, Pose
from .blocking_action import BlockingAction
from .forklift import Nav2Forklift, Reply, Settings

_ON_FORKS = {HandleLoad.Result.ON_FORKS: True, HandleLoad.Result.IN_SLOT: False}


class Nav2Adapter(Node):
    def __init__(self) -> None:
        try:
            from nav2_msgs.action import NavigateToPose
        except ImportError:
            raise InputError(
                "the Nav2 back end needs nav2_msgs: sudo apt install ros-jazzy-nav2-msgs"
            ) from None
        super().__init__("nav2_forklift")
        self._settings = settings = declare_settings(self, Settings)
        self._goal = NavigateToPose.Goal
        patience = settings.server_timeout
        self._navigator = BlockingAction(self, NavigateToPose, "navigate_to_pose", patience)
        self._handler = BlockingAction(self, HandleLoad, "handle_load", patience)
        self._server = ForkliftServer(self, Nav2Forklift(self._navigate, self._handle, settings))

    def wind_down(self) -> bool:
        """Nobody would be left to finish the move, so the vehicle is stopped."""
        self._navigator.close()
        self._handler.close()
        return self._server.wind_down()

    def _navigate(self, pose: Pose) -> Reply:
        goal = self._goal(behavior_tree=self._settings.behavior_tree)
        goal.pose.header.frame_id = FRAME
        goal.pose.header.stamp = self.get_clock().now().to_msg()
        goal.pose.pose = pose_to_message(pose)
        return Reply(*self._navigator.run(goal, self._settings.navigation_timeout)[:2])

    def _handle(self, pick: bool, load: str, stop: Stop) -> Reply:
        operation = HandleLoad.Goal.PICK if pick else HandleLoad.Goal.DROP
        goal = HandleLoad.Goal(operation=operation, load=load, stop=stop_to_message(stop))
        ending, message, result = self._handler.run(goal, self._settings.handling_timeout)
        if result is None:
            return Reply(ending, message)
        return Reply(ending, message, _ON_FORKS.get(result.load_place), result.retry)


def main() -> int:
    return run_node(Nav2Adapter)


if __name__ == "__main__":
    sys.exit(main())
