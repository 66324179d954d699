"""The planner alone, for a real site."""

from launch import LaunchDescription

from mupmp_planner.ros.launching import description, planner


def generate_launch_description() -> LaunchDescription:
    return description(*planner(None, "planner.yaml"))
