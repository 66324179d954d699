"""An example `handle_load` server. Copy it, and put your vehicle's motions into `_motion`.

As it stands it moves nothing: it logs each motion and lets its time pass.
"""

from __future__ import annotations

import sys

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future

from mupmp_planner.action import HandleLoad

from ...ros.conversions.jobs import pose_from_msg
from ...ros.parameters import declare
from ...ros.running import run_node

Goal = HandleLoad.Goal
Result = HandleLoad.Result


class ExampleHandler(Node):
    """The node `example_load_handler`, which serves one pick or drop at a time."""

    def __init__(self) -> None:
        super().__init__("example_load_handler")
        self._seconds = declare(self, "motion_time", 1.0, "Seconds for each motion", minimum=0.001)
        self._busy = False
        ActionServer(
            self,
            HandleLoad,
            "handle_load",
            self._execute,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=self._consider,
            cancel_callback=lambda goal: CancelResponse.ACCEPT,
        )

    def _consider(self, request: Goal) -> GoalResponse:
        if self._busy or request.operation not in (Goal.PICK, Goal.DROP):
            return GoalResponse.REJECT
        self._busy = True
        return GoalResponse.ACCEPT

    async def _execute(self, goal: ServerGoalHandle) -> Result:
        request = goal.request
        pick, slot = request.operation == Goal.PICK, request.stop.slot_pose.position
        await self._motion(f"align, and bring the forks to {request.stop.fork_height:.2f} m")
        await self._motion(f"drive in to x {slot.x:.2f}, y {slot.y:.2f}")
        if not (canceled := goal.is_cancel_requested):  # the last point at which to turn back
            await self._motion(f"{'lift' if pick else 'set down'} load {request.load!r}")
        back = pose_from_msg(request.stop.aisle_pose).ahead(-request.stand_off)
        await self._motion(f"back out to x {back.x:.2f}, y {back.y:.2f}")
        self._busy = False
        if canceled:
            goal.canceled()
            place = Result.IN_SLOT if pick else Result.ON_FORKS
            return Result(load_place=place, retry=True, error_msg="canceled")
        goal.succeed()
        return Result(load_place=Result.ON_FORKS if pick else Result.IN_SLOT)

    async def _motion(self, what: str) -> None:
        self.get_logger().info(what)
        done = Future(executor=self.executor)
        timer = self.create_timer(self._seconds, lambda: done.done() or done.set_result(None))
        await done
        self.destroy_timer(timer)


def main() -> int:
    """Run the node, and return the exit status."""
    return run_node(ExampleHandler)


if __name__ == "__main__":
    sys.exit(main())
