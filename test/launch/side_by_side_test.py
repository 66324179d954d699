"""A site's planner and a simulation of the same floor, on one network and at their defaults."""

import math

import launch_support
from diagnostic_msgs.msg import DiagnosticArray
from launch_support import CleanEnd  # noqa: F401

from mupmp_planner import msg
from mupmp_planner.examples import example_path
from mupmp_planner.ros import topics

ROS_OWN = {"/rosout", "/parameter_events"}  # each message on these names its node


def generate_test_description():
    arguments = {"scenario": str(example_path("demo")), "use_sim_time": "true"}
    return launch_support.description("planner.launch.py", "simulation.launch.py", **arguments)


class TestApart(launch_support.WithSite):
    def test_the_simulation_is_sorted_and_the_site_hears_nothing_of_it(self):
        ros, node = self.ros, self.ros.node
        statuses = ros.listen(msg.PlannerStatus, f"/{topics.STATUS}", topics.LATCHED)
        reports = ros.listen(DiagnosticArray, "/diagnostics")
        ros.until(self.site.is_sorted)
        self.site.state("sorted")
        statuses.clear()
        ros.until(lambda: statuses and reports)
        status = statuses[-1]
        self.assertEqual((status.activity, status.plan_number), ("waiting for /clock", 0))
        self.assertTrue(math.isnan(status.occupancy_age) and math.isnan(status.fleet_status_age))
        self.assertEqual({x.status[0].name for x in reports}, {"/mupmp_planner"})
        for name in ("mupmp_planner", "warehouse_simulator"):
            found = [
                *node.get_publisher_names_and_types_by_node(name, "/simulation"),
                *node.get_subscriber_names_and_types_by_node(name, "/simulation"),
                *node.get_service_names_and_types_by_node(name, "/simulation"),
                *node.get_client_names_and_types_by_node(name, "/simulation"),
            ]
            self.assertEqual({x for x, _ in found if not x.startswith("/simulation/")}, ROS_OWN)
