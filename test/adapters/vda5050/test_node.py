"""The node: what it publishes, and a whole site."""

from contextlib import closing

from mosquitto import Mosquitto

from mupmp_planner.examples import example_path
from mupmp_planner.fleet.forklift import Job
from mupmp_planner.formats import read_warehouse
from mupmp_planner.planning import plan


def start_adapter(ros, server, **parameters):
    from mupmp_planner import msg

    fleet = ros.listen(msg.FleetStatus, "fleet/status")
    values = {"scenario": example_path("two-tier"), "vehicles": ["r1=Acme/0017"], **parameters}
    ros.start("mupmp_planner.adapters.vda5050.node", host="127.0.0.1", port=server.port, **values)
    ros.until(lambda: fleet)
    return fleet


def test_waiting_orders_are_unknown_until_heard_and_when_stale(ros, site, tmp_path):
    from rclpy.qos import QoSProfile, ReliabilityPolicy
    from std_msgs.msg import UInt32

    (path := tmp_path / "site.yaml").write_text(
        example_path("two-tier").read_text().replace("origin:", "# origin:")
    )
    fleet = start_adapter(ros, site.server, scenario=path, orders_timeout=1.0)
    assert fleet[0].orders_unknown
    for count, policy in enumerate((ReliabilityPolicy.BEST_EFFORT, ReliabilityPolicy.RELIABLE), 1):
        qos = QoSProfile(depth=1, reliability=policy)
        feed = ros.node.create_publisher(UInt32, "fleet/orders_waiting", qos)
        ros.until(
            lambda feed=feed, count=count: (
                feed.publish(UInt32(data=count))
                or (fleet[-1].orders_waiting, fleet[-1].orders_unknown) == (count, False)
            )
        )
    ros.until(lambda: fleet[-1].orders_unknown)
    # The vehicle is fit, but the scenario does not say where the floor is.
    robot = fleet[-1].robots[0]
    assert robot.state == robot.UNAVAILABLE and not fleet[-1].simulated


def test_the_feedback_says_why_a_vehicle_waits(ros, site):
    from mupmp_planner.action import ExecuteMoves

    from mupmp_planner.ros.conversions.jobs import jobs_to_goal

    site.at_the_load.append(lambda: site.truck.set(paused=True))
    fleet, causes = start_adapter(ros, site.server, orders_feed=False), []
    ros.until(lambda: fleet[-1].robots[0].state == fleet[-1].robots[0].FREE)
    assert not fleet[-1].orders_unknown
    client = ros.action_client(ExecuteMoves, "r1/execute_moves")
    job = Job.of(site.layout, plan(read_warehouse(example_path("two-tier"))).moves[0])
    sent = client.send_goal_async(jobs_to_goal([job]), lambda x: causes.append(x.feedback.waiting))
    ros.until(lambda: "the vehicle is paused" in causes)
    site.at_the_load.clear()
    site.truck.set(paused=False)
    assert ros.result(ros.result(sent).get_result_async()).result.moves_done == 1
    ros.until(lambda: not causes[-1])


def test_a_latched_number_of_waiting_orders_holds_while_its_publisher_lives(ros, tmp_path):
    from std_msgs.msg import UInt32

    from mupmp_planner.ros.topics import LATCHED

    feed = ros.node.create_publisher(UInt32, "fleet/orders_waiting", LATCHED)
    feed.publish(UInt32(data=3))
    with closing(Mosquitto(tmp_path)) as server:
        fleet = start_adapter(ros, server, orders_timeout=0)
        ros.until(lambda: (fleet[-1].orders_waiting, fleet[-1].orders_unknown) == (3, False))
        ros.node.destroy_publisher(feed)
        ros.until(lambda: fleet[-1].orders_unknown)


def test_the_planner_sorts_through_the_broker_and_a_last_will_takes_a_vehicle_off(ros, tmp_path):
    from sites import Site

    from mupmp_planner import msg

    with closing(Mosquitto(tmp_path)) as server:
        site = Site(ros, example_path("two-tier")).start_planner()
        fleet = ros.listen(msg.FleetStatus, "fleet/status")
        shared = {"scenario": site.path, "host": "127.0.0.1", "port": server.port}
        shared["vehicles"] = ["r1=Acme/1", "r2=Acme/2"]
        rear = {"r1.rear_forks": True, "r2.rear_forks": True}
        own = {"silence_timeout": 1000, "parking_delay": 0.2, "interface": "simulation", **rear}
        ros.start("mupmp_planner.adapters.vda5050.node", **shared, **own)
        site.simulator = ros.start(
            "mupmp_planner.adapters.vda5050.simulator",
            namespace="/",
            **shared,
            speed=15,
            handling=0.2,
            rear_forks=True,
            version="3.0.0",
        )
        assert site.ends_sorted()
        # The adapter reports on a timer, so the planner may have told of the end first.
        ros.until(lambda: all(r.state != msg.RobotStatus.SORTING for r in fleet[-1].robots))
        assert {robot.state for robot in fleet[-1].robots} == {msg.RobotStatus.FREE}
        site.simulator.kill()
        ros.until(lambda: {r.state for r in fleet[-1].robots} == {msg.RobotStatus.UNAVAILABLE})
