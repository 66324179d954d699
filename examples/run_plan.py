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

TIMEOUT = 120.0  # seconds


def request_plan(node: Node) -> list[PlannedJob]:
    """Ask the planner through `node`, and return the jobs of its plan."""
    client = node.create_client(PlanJobs, "mupmp_planner/plan_jobs")
    if not client.wait_for_service(timeout_sec=TIMEOUT):
        sys.exit("the planner is not running")
    call = client.call_async(PlanJobs.Request())
    rclpy.spin_until_future_complete(node, call, timeout_sec=TIMEOUT)
    if (reply := call.result()) is None or not reply.success:
        sys.exit(reply.message if reply else "the planner has not answered")
    print(f"revision {reply.revision}: {reply.message}")
    return list(reply.details.jobs)


def access_points(job: PlannedJob) -> set[tuple[float, float]]:
    """Return the aisle positions at both ends of `job`.

    The jobs' `after` keeps robots apart in lanes, but two lanes may share an access point.
    """
    poses = job.job.source.aisle_pose, job.job.target.aisle_pose
    return {(pose.position.x, pose.position.y) for pose in poses}


async def drive(robot: ActionClient, job: PlannedJob) -> str:
    """Have `robot` do `job`. Return why that has failed, or "" if it has not."""
    goal = await robot.send_goal_async(ExecuteMoves.Goal(moves=[job.job]))
    if not goal.accepted:
        return "the robot has rejected it"
    result = (await goal.get_result_async()).result
    return "" if result.moves_done else result.error_msg or "the robot has aborted it"


def main() -> int:
    """Run the plan, and return the exit status."""
    rclpy.init()
    node = rclpy.create_node("run_plan")
    names = rclpy.utilities.remove_ros_args()[1:] or sys.exit(__doc__)
    robots = {name: ActionClient(node, ExecuteMoves, f"{name}/execute_moves") for name in names}
    if not all(robot.wait_for_server(TIMEOUT) for robot in robots.values()):
        sys.exit("a robot does not serve execute_moves")
    waiting, done = request_plan(node), set()
    running: dict[str, tuple[PlannedJob, Any]] = {}
    while waiting or running:
        for name in robots.keys() - running.keys():
            taken = {point for job, _ in running.values() for point in access_points(job)}
            ready = (x for x in waiting if done >= set(x.after) and not taken & access_points(x))
            if job := next(ready, None):
                waiting.remove(job)
                print(f"{job.id}: {name} takes {job.job.load} {job.target_location}")
                task = rclpy.get_global_executor().create_task(drive, robots[name], job)
                running[name] = job, task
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
