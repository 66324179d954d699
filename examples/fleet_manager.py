"""Ask the planner what two robots could sort in twenty minutes. Nothing is moved."""

import sys

import rclpy
from mupmp_planner.srv import PlanMoves


def main() -> int:
    """Print the plan, and return the exit status."""
    rclpy.init()
    node = rclpy.create_node("fleet_manager")
    client = node.create_client(PlanMoves, "mupmp_planner/plan")
    if not client.wait_for_service(timeout_sec=30.0):
        sys.exit("the planner is not running")
    call = client.call_async(PlanMoves.Request(window=1200.0, robots=2))
    rclpy.spin_until_future_complete(node, call, timeout_sec=120.0)
    if (reply := call.result()) is None or not reply.success:
        sys.exit(reply.message if reply else "the planner has not answered")
    print(f"revision {reply.revision}: {reply.message}")
    schedule = reply.schedule
    for move, robot, start in zip(reply.plan.moves, schedule.robots, schedule.starts, strict=True):
        slot = move.target
        print(f"at {start:4.0f} s robot {robot} takes {move.load} to {slot.row}, {slot.col}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
