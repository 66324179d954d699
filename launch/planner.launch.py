"""The planner alone, for a real site."""

from launch import LaunchDescription

from mupmp_planner.ros.bringup import Bringup, launch_description


def generate_launch_description() -> LaunchDescription:
    """Return the arguments and the nodes."""
    return launch_description(Bringup.planner_nodes, config="planner.yaml")
