"""The planner alone, for a real site."""

from launch import LaunchDescription

from mupmp_planner.ros.bringup import WMS, Bringup, launch_description


def generate_launch_description() -> LaunchDescription:
    """Return the arguments and the nodes."""
    return launch_description(Bringup.planner_nodes, WMS, config="planner.yaml")
