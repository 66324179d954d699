"""A warehouse in Gazebo that works all the time, while the planner sorts with spare robots."""

from launch import LaunchDescription
from launch_ros.actions import Node

from mupmp_planner.examples import example_path
from mupmp_planner.ros.bringup import Argument, Bringup, launch_description


def generate_launch_description() -> LaunchDescription:
    """Return the arguments and the nodes."""
    return launch_description(
        _nodes,
        Argument("robots", int, "4", "How many forklifts there are"),
        Argument("gui", bool, "true", "Open Gazebo's window"),
        config="spare_robots.yaml",
        simulated=example_path("demo"),
        use_sim_time="true",
    )


def _nodes(bringup: Bringup) -> list[Node]:
    simulator = bringup.node("gazebo_warehouse", scenario="scenario", forklifts="robots", gui="gui")
    return [*bringup.planner_nodes(), simulator]
