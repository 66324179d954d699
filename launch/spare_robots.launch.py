"""A simulated warehouse that works all the time, while the planner sorts with its spare robots."""

from launch import LaunchDescription

from mupmp_planner.examples import example_path
from mupmp_planner.ros.launching import argument, description, node, planner, value


def generate_launch_description() -> LaunchDescription:
    return description(
        argument("robots", "4", "How many forklifts there are"),
        *planner(str(example_path("demo")), "spare_robots.yaml", simulated=True),
        node(
            "warehouse_simulator",
            robots=value("robots", int),
            publish_clock=value("use_sim_time", bool),
        ),
    )
