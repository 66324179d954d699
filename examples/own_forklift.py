import sys

from rclpy.node import Node

from mupmp_planner.fleet.forklift import ErrorCode, ForkliftError, Job, LoadPlace
from mupmp_planner.ros.forklift_server import ForkliftServer
from mupmp_planner.ros.running import run_node


class MyForklift(Node):
    """A forklift that only logs what it would do."""

    def __init__(self) -> None:
        super().__init__("my_forklift")
        self.server = ForkliftServer(node=self, forklift=self)
        self.wind_down = self.server.wind_down  # on Ctrl-C, begin no further move

    def approach(self, job: Job) -> None:
        """Drive empty to the source lane of `job`. Raises ForkliftError if it is too high."""
        if max(job.source.fork_height, job.target.fork_height) > 4.0:
            raise ForkliftError(ErrorCode.NOT_READY, "too high for me", LoadPlace.AT_SOURCE)
        self.get_logger().info(f"drive to {job.source.aisle_pose}")

    def pick(self, job: Job) -> None:
        """Enter the lane, lift the load of `job`, and back out."""
        self.get_logger().info(f"lift {job.load} at {job.source.slot_pose}")

    def carry(self, job: Job) -> None:
        """Drive loaded to the target lane of `job`."""
        self.get_logger().info(f"drive to {job.target.aisle_pose}")

    def drop(self, job: Job) -> None:
        """Enter the lane, set the load of `job` down, and back out."""
        self.get_logger().info(f"set {job.load} down at {job.target.slot_pose}")


if __name__ == "__main__":
    sys.exit(run_node(MyForklift))
