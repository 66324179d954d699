"""The planner and a warehouse in Gazebo."""

from launch import LaunchDescription

from mupmp_planner.examples import example_path
from mupmp_planner.ros.launching import argument, description, node, planner, value


def generate_launch_description() -> LaunchDescription:
    return description(
        argument("robots", "2", "How many forklifts there are"),
        argument("gui", "true", "Open Gazebo's window"),
        *planner(
            str(example_path("two-tier")), "simulation.yaml", use_sim_time="true", simulated=True
        ),
        node("gazebo_warehouse", forklifts=value("robots", int), gui=value("gui", bool)),
    )
