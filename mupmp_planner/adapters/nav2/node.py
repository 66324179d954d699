"""Serves `execute_moves` for one robot. Start it in the namespace of that robot's Nav2."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from rclpy.node import Node
from std_srvs.srv import Trigger

from mupmp_planner.action import HandleLoad
from mupmp_planner.msg import RobotStatus

from ...fleet.forklift import Phase, Stop
from ...formats import read_layout
from ...ros.conversions.jobs import FRAME, pose_to_msg, stop_to_msg
from ...ros.forklift_server import ForkliftServer
from ...ros.parameters import declare_settings
from ...ros.running import run_node, steady_timer
from ...ros.topics import LATCHED
from ...warehouse import InputError, Pose
from .action_client import MotionClient
from .forklift import TREE_ACTIONS, WAITING_TREE, Nav2Forklift, Settings, TaskReport, TaskResult

_NAVIGATE, _HANDLE = "navigate_to_pose", "handle_load"
_STATUS_PERIOD = 0.5  # seconds
_ON_FORKS = {HandleLoad.Result.ON_FORKS: True, HandleLoad.Result.IN_SLOT: False}


class Nav2Adapter(Node):
    """The node `nav2_forklift`. Raises InputError for a bad parameter, or without nav2_msgs."""

    def __init__(self) -> None:
        try:
            from nav2_msgs.action import NavigateToPose
        except ImportError:
            raise InputError(
                "the Nav2 back end needs nav2_msgs: sudo apt install ros-jazzy-nav2-msgs"
            ) from None
        super().__init__("nav2_forklift")
        self._settings = settings = declare_settings(self, Settings)
        self._goal_type = NavigateToPose.Goal
        action_types = {_NAVIGATE: NavigateToPose, _HANDLE: HandleLoad}
        self._client = MotionClient(self, action_types, settings.server_timeout)
        self._forklift = Nav2Forklift(self._navigate, self._handle, settings)
        self._server = ForkliftServer(self, self._forklift, refusal=self._refusal)
        self._client.on_feedback = self._server.pulse
        self._parking = _parking_pose(settings)
        self._driving = threading.Lock()
        self._handling = False
        self._status = self.create_publisher(RobotStatus, "robot_status", LATCHED)
        self.create_service(Trigger, "~/clear_fault", self._on_clear_fault)
        steady_timer(self, _STATUS_PERIOD, self._tick)

    def wind_down(self) -> bool:
        """Stop the vehicle, as nobody would finish its move, and return whether it stands."""
        self._client.close()
        idle = self._server.wind_down() and not self._driving.locked()
        return idle and not self._client.abandoned_goal()

    def _refusal(self) -> str | None:
        """Why the truck cannot take a move. If it can, goals that others sent before are past."""
        parking = self._driving.locked()  # the move will wait for that drive to end
        abandoned = None if parking else self._client.abandoned_goal()
        if cause := self._client.foreign_goal() or abandoned:
            return cause
        self._client.preemption = None
        return None

    def _state(self) -> int:
        if self._client.foreign_goal():
            return int(RobotStatus.BUSY)
        if self._server.busy:
            return int(RobotStatus.SORTING)
        served = self._client.is_served(_NAVIGATE) and self._client.is_served(_HANDLE)
        free = served and not self._forklift.stranded and not self._client.abandoned_goal()
        return int(RobotStatus.FREE if free else RobotStatus.UNAVAILABLE)

    def _on_clear_fault(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._server.busy:
            response.message = "a move is under way"
        else:
            self._forklift.stranded, response.success = False, True
        return response

    def _tick(self) -> None:
        self._status.publish(RobotStatus(name=self.get_namespace()[1:], state=self._state()))
        if self._handling:  # a handler need send no feedback: `handling_timeout` watches over it
            self._server.pulse()
        idle_since = self._forklift.idle_since
        idle = idle_since and time.monotonic() - idle_since >= self._settings.parking_delay
        if self._parking and idle and not self._server.busy:
            self._forklift.idle_since = None
            threading.Thread(target=self._park, args=(self._parking,), daemon=True).start()

    def _park(self, pose: Pose) -> None:
        report = self._drive(pose, self._settings.tree(loaded=False), lambda: self._server.busy)
        if report.result not in (TaskResult.SUCCEEDED, TaskResult.CANCELED):
            self.get_logger().warning(f"did not park: {report.message}")

    def _navigate(self, pose: Pose, tree: str) -> TaskReport:
        return self._drive(pose, tree, self._forklift.recalled)

    def _drive(self, pose: Pose, tree: str, stop: Callable[[], bool]) -> TaskReport:
        goal = self._goal_type(behavior_tree=tree)
        goal.pose.header.frame_id = FRAME
        goal.pose.header.stamp = self.get_clock().now().to_msg()
        goal.pose.pose = pose_to_msg(pose)
        our_tree = Path(tree).name == WAITING_TREE.name  # or its copy on Nav2's computer
        timeout = self._settings.navigation_timeout
        subactions = ("follow_path",) if our_tree else TREE_ACTIONS
        with self._driving:
            report, result = self._client.run(
                _NAVIGATE, goal, timeout, stop=stop, subactions=subactions
            )
            succeeded = report.result is TaskResult.SUCCEEDED
            if our_tree and succeeded and self._client.last_subgoal_canceled():
                # Nav2 reports that as a success, wherever the truck stands.
                return TaskReport(TaskResult.CANCELED, "follow_path was canceled")
        if report.result is TaskResult.FAILED and not (result and result.error_code):
            hint = f"check that the truck is localised, and that bt_navigator can load {tree}"
            return replace(report, message=f"{report.message}; {hint}")
        return report

    def _handle(self, phase: Phase, load: str, stop: Stop) -> TaskReport:
        operation = HandleLoad.Goal.PICK if phase is Phase.PICK else HandleLoad.Goal.DROP
        goal = HandleLoad.Goal(operation=operation, load=load, stop=stop_to_msg(stop))
        goal.stand_off = self._settings.stand_off
        timeout, subactions = self._settings.handling_timeout, self._settings.handler_subactions
        self._handling = True
        try:
            report, result = self._client.run(
                _HANDLE, goal, timeout, subactions=subactions, stopping_time=timeout
            )
        finally:
            self._handling = False
        if result is None:
            return report
        return replace(report, on_forks=_ON_FORKS.get(result.load_place), retry=result.retry)


def _parking_pose(settings: Settings) -> Pose | None:
    if settings.parking_place < 0:
        return None
    if not settings.scenario:
        raise InputError("parameter scenario: parking_place needs the file that the planner has")
    layout = read_layout(settings.scenario)
    if settings.parking_place >= len(layout.parking):
        raise InputError(
            f"parameter parking_place: counts from 0, and {settings.scenario} "
            f"lists {len(layout.parking)} parking places"
        )
    return layout.pose(layout.parking[settings.parking_place])


def main() -> int:
    """Run the node, and return the exit status."""
    return run_node(Nav2Adapter)


if __name__ == "__main__":
    sys.exit(main())
