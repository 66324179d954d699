"""A warehouse that works all the time, as `ros2 launch` starts it."""

import launch_support
from launch_support import CleanEnd  # noqa: F401

from mupmp_planner.dispatch.inputs import RobotState


def generate_test_description():
    return launch_support.description("spare_robots.launch.py")


class TestSpareRobots(launch_support.WithSite):
    def test_spare_robots_sort_while_the_others_work(self):
        site = self.site

        def both_at_once():
            states = ({robot.state for robot in fleet.robots} for fleet in site.fleets)
            return any({RobotState.BUSY, RobotState.SORTING} <= each for each in states)

        self.ros.until(both_at_once)
        status = site.status(lambda status: status.moves_done >= 3)
        # A goal may cross the fleet's own choice of that robot, which then rejects it.
        failures = [x.text for x in site.events if x.kind == x.FAILED and "rejected" not in x.text]
        self.assertEqual((failures, status.errors), ([], []))
