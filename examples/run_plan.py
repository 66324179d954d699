"""A fleet manager that asks for a plan and runs it alone, with the robots that it is given.

Usage: python run_plan.py ROBOT... Start the planner with advice_only:=true.
"""

import sys
from typing import Any

import rclpy
from mupmp_planner.action import ExecuteMoves
from mupmp_planner.msg import PlannedJob
from mupmp_planner.srv import PlanJobs
from rclpy.action import ActionClient
from rclpy.node import Node

PATIENCE = 120.0  # seconds


def ask(node: Node) -> list[PlannedJob]:
    client = node.create_client(PlanJobs, "mupmp_planner/plan_jobs")
    if not client.wait_for_service(timeout_sec=PATIENCE):
        sys.exit("the planner is not running")
    call = client.call_async(PlanJobs.Request())
    rclpy.spin_until_future_complete(node, call, timeout_sec=PATIENCE)
    if (reply := call.result()) is None or not reply.success:
        sys.exit(reply.message if reply else "the planner has not answered")
    print(f"revision {reply.revision}: {reply.message}")
    return list(reply.details.jobs)


def mouths(job: PlannedJob) -> set[tuple[float, float]]:
    """`after` keeps robots apart in lanes. Two lanes may still share the aisle cell before them."""
    poses = job.job.source.aisle_pose, job.job.target.aisle_pose
    return {(pose.position.x, pose.position.y) for pose in poses}


async def drive(robot: ActionClient, job: PlannedJob) -> str:
    """Why it has failed, or nothing."""
    goal = await robot.send_goal_async(ExecuteMoves.Goal(moves=[job.job]))
    if not goal.accepted:
        return "the robot has rejected it"
    result = (await goal.get_result_async()).result
    return "" if result.moves_done else result.error_msg or "the robot has aborted it"


def main() -> int:
    rclpy.init()
    node = rclpy.create_node("run_plan")
    names = rclpy.utilities.remove_ros_args()[1:] or sys.exit(__doc__)
    robots = {name: ActionClient(node, ExecuteMoves, f"{name}/execute_moves") for name in names}
    if not all(robot.wait_for_server(PATIENCE) for robot in robots.values()):
        sys.exit("a robot does not serve execute_moves")
    waiting, done = ask(node), set()
    running: dict[str, tuple[PlannedJob, Any]] = {}
    while waiting or running:
        for name in robots.keys() - running.keys():
            taken = {mouth for job, _ in running.values() for mouth in mouths(job)}
            ready = (x for x in waiting if done >= set(x.after) and not taken & mouths(x))
            if job := next(ready, None):
                waiting.remove(job)
                print(f"{job.id}: {name} takes {job.job.load} {job.target_location}")
                running[name] = (
                    job,
                    rclpy.get_global_executor().create_task(drive, robots[name], job),
                )
        rclpy.spin_once(node, timeout_sec=0.1)
        for name, (job, task) in list(running.items()):
            if task.done():
                if cause := task.result():
                    sys.exit(f"{job.id}: {cause}")
                done.add(running.pop(name)[0].id)
    print(f"moves done: {len(done)}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
