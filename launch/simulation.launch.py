"""The planner and a simulated warehouse."""

from launch import LaunchDescription

from mupmp_planner.examples import example_path
from mupmp_planner.ros.launching import argument, description, node, planner, value


def generate_launch_description() -> LaunchDescription:
    return description(
        argument("robots", "2", "How many forklifts there are"),
        *planner(str(example_path("demo")), "simulation.yaml", simulated=True),
        node(
            "warehouse_simulator",
            robots=value("robots", int),
            publish_clock=value("use_sim_time", bool),
        ),
    )
