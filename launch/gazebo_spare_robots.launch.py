"""A warehouse in Gazebo that works all the time, while the planner sorts with spare robots."""

from launch import LaunchDescription

from mupmp_planner.examples import example_path
from mupmp_planner.ros.launching import argument, description, node, planner, value


def generate_launch_description() -> LaunchDescription:
    return description(
        argument("robots", "4", "How many forklifts there are"),
        argument("gui", "true", "Open Gazebo's window"),
        *planner(
            str(example_path("demo")), "spare_robots.yaml", use_sim_time="true", simulated=True
        ),
        node("gazebo_warehouse", forklifts=value("robots", int), gui=value("gui", bool)),
    )
