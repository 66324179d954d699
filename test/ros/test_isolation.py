import tempfile
from contextlib import ExitStack

import pytest

from mupmp_planner.examples import example_path
from mupmp_planner.ros.isolation import private_domain


def test_no_domain_is_handed_out_twice_until_it_is_given_back(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    held = []
    with ExitStack() as stack, pytest.raises(RuntimeError, match="are taken"):
        while True:
            held.append(stack.enter_context(private_domain())["ROS_DOMAIN_ID"])
    assert len(set(held)) == len(held) > 1
    with private_domain() as variables:
        assert variables["ROS_DOMAIN_ID"] in held
        assert variables["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"


def test_the_simulator_started_directly_publishes_nothing_that_a_site_hears(ros):
    simulator = "mupmp_planner.ros.simulator"
    ros.start(simulator, scenario=example_path("demo"), publish_clock=True)

    def topics():
        """Those of the simulator's nodes. An earlier test's own node may linger on the domain."""
        node = ros.node
        return {
            topic
            for name, namespace in node.get_node_names_and_namespaces()
            if name != node.get_name()
            for ends in (
                node.get_publisher_names_and_types_by_node,
                node.get_subscriber_names_and_types_by_node,
            )
            for topic, _ in ends(name, namespace)
        }

    ros.until(lambda: {"/simulation/clock", "/simulation/fleet/status"} <= topics())
    outside = {name for name in topics() if not name.startswith("/simulation/")}
    assert outside == {"/rosout", "/parameter_events"}


def test_a_planner_that_its_program_destroys_leaves_the_network(ros):
    from rclpy.parameter import Parameter

    from mupmp_planner.ros.planner.node import PlannerNode

    given = [Parameter("scenario", value=str(example_path("demo")))]
    planner = PlannerNode(context=ros.context, parameter_overrides=given)
    ros.until(lambda: "mupmp_planner" in ros.node.get_node_names())
    planner.destroy_node()
    ros.until(lambda: "mupmp_planner" not in ros.node.get_node_names(), timeout=30)
