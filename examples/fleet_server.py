"""A fleet manager that stays in charge: one action takes all moves, and it picks the robots.

Start the planner with fleet_server:=fleet/execute_moves. This one hands each move to the nearest
free robot's own action; put your fleet's task interface where it does that.
"""

import math
import sys
from typing import Any

from action_msgs.msg import GoalStatus
from mupmp_planner.action import ExecuteMoves
from mupmp_planner.msg import FleetStatus, MoveAssignment
from rclpy.action import ActionClient, ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.node import Node

from mupmp_planner.ros.robot_names import ros_name
from mupmp_planner.ros.running import run_node

Result = ExecuteMoves.Result


class FleetServer(Node):
    """Serves fleet/execute_moves through the robots' own actions."""

    def __init__(self) -> None:
        super().__init__("fleet_server")
        self.fleet = FleetStatus()
        self.robots: dict[str, ActionClient] = {}
        self.taken: set[str] = set()
        self.tasks: dict[bytes, Any] = {}  # the robot's goal for each of the planner's
        self.create_subscription(FleetStatus, "fleet/status", self.on_status, 1)
        self.assignments = self.create_publisher(MoveAssignment, "fleet/assignments", 100)
        ActionServer(
            self, ExecuteMoves, "fleet/execute_moves", self.execute, cancel_callback=self.recall
        )

    def on_status(self, status: FleetStatus) -> None:
        """Keep `status`, and make a client for each new robot."""
        self.fleet = status
        for name in {robot.name for robot in status.robots} - self.robots.keys():
            self.robots[name] = ActionClient(self, ExecuteMoves, f"{ros_name(name)}/execute_moves")

    def choose(self, goal: ExecuteMoves.Goal) -> str | None:
        """Return the free robot that is nearest to the start of `goal`, or None."""
        start = goal.moves[0].source.aisle_pose.position
        distances = {
            robot.name: math.dist((robot.x, robot.y), (start.x, start.y))
            for robot in self.fleet.robots
            if robot.state in (robot.FREE, robot.SORTING)  # the status may lag behind `taken`
            and robot.name not in self.taken
            and self.robots[robot.name].server_is_ready()
        }
        return min(distances, key=distances.__getitem__, default=None)

    def recall(self, goal: ServerGoalHandle) -> CancelResponse:
        """Pass the request to cancel `goal` on to its robot."""
        if task := self.tasks.get(bytes(goal.goal_id.uuid)):
            task.cancel_goal_async()
        return CancelResponse.ACCEPT

    async def execute(self, goal: ServerGoalHandle) -> Result:
        """Have a robot do `goal`, and return its result. Runs for several goals at once."""
        robot = self.choose(goal.request) if goal.request.moves else None
        if robot:
            self.taken.add(robot)
            reply = await self.drive(robot, goal)
            self.taken.remove(robot)
        if not robot or not reply:
            goal.abort()
            cause = "no robot takes it"
            return Result(error_code=Result.NOT_READY, load_place=Result.AT_SOURCE, error_msg=cause)
        if reply.status == GoalStatus.STATUS_SUCCEEDED:
            goal.succeed()
        elif reply.status == GoalStatus.STATUS_CANCELED and goal.is_cancel_requested:
            goal.canceled()
        else:
            goal.abort()
        return reply.result

    async def drive(self, robot: str, goal: ServerGoalHandle) -> Any:
        """Send `goal` to `robot`. Return its reply, or None if it rejects the goal."""

        def pass_on(message: Any) -> None:
            if goal.is_active:
                goal.publish_feedback(message.feedback)

        task = await self.robots[robot].send_goal_async(goal.request, pass_on)
        if not task.accepted:
            return None
        for move in goal.request.moves:
            self.assignments.publish(MoveAssignment(load=move.load, robot=robot))
        key = bytes(goal.goal_id.uuid)
        self.tasks[key] = task
        if goal.is_cancel_requested:
            self.recall(goal)
        reply = await task.get_result_async()
        del self.tasks[key]
        return reply


if __name__ == "__main__":
    sys.exit(run_node(FleetServer))
