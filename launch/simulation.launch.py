"""The planner and a simulated warehouse."""

from launch import LaunchDescription
from launch_ros.actions import Node

from mupmp_planner.examples import example_path
from mupmp_planner.ros.bringup import WMS, Argument, Bringup, launch_description


def generate_launch_description() -> LaunchDescription:
    """Return the arguments and the nodes."""
    return launch_description(
        _nodes,
        Argument("robots", int, "2", "How many forklifts there are"),
        WMS,
        config="simulation.yaml",
        simulated=example_path("demo"),
    )


def _nodes(bringup: Bringup) -> list[Node]:
    simulator = bringup.node(
        "warehouse_simulator",
        scenario="scenario",
        robots="robots",
        publish_clock="use_sim_time",
        publish_stock="publish_stock",
    )
    return [*bringup.planner_nodes(), simulator]
