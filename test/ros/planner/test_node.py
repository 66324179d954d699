"""The planner as a process of its own, over DDS."""

import sys
from datetime import datetime, timezone

import psutil
import pytest
from ros_support import need_ros

need_ros()

from diagnostic_msgs.msg import DiagnosticStatus
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from mupmp_planner.srv import PlanMoves
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import serialize_message
from sites import PLANNER, SIMULATOR, Site
from sketch import stacks
from visualization_msgs.msg import MarkerArray

from mupmp_planner import msg
from mupmp_planner.dispatch.inputs import FleetStatus, Priorities, Robot, RobotState, Snapshot
from mupmp_planner.formats.scenario_text import scenario_text
from mupmp_planner.ros import topics
from mupmp_planner.ros.conversions import inputs
from mupmp_planner.ros.conversions.stock import occupancy_to_msg

Response = PlanMoves.Response
# Many loads that must move twice: no solver proves this one before its limit.
ENDLESS = scenario_text(
    stacks([[(7 * c + 11 * t) % 31 + 1 for t in range(6)] for c in range(7)], 8)
)


def set_parameter(ros, name, value):
    request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
    return ros.call(SetParameters, "mupmp_planner/set_parameters", request).results[0]


def transition(ros, number):
    # rclpy leaves the lifecycle services of an embedded planner behind, perhaps in this domain.
    ros.until(
        ros.node.create_client(SetParameters, "mupmp_planner/set_parameters").service_is_ready
    )
    request = ChangeState.Request(transition=Transition(id=number))
    return ros.call(ChangeState, "mupmp_planner/change_state", request).success


@pytest.mark.parametrize("sim_time", [False, True])
def test_an_idle_fleet_sorts_with_one_plan_and_ctrl_c_ends_all(ros, sim_time):
    site = Site(ros).start_simulator(busy_time=1, publish_clock=sim_time)
    site.start_planner(use_sim_time=sim_time)
    assert site.ends_sorted()
    run = site.run(lambda run: run.state == run.FINISHED)
    assert (run.number, run.plan.status, run.moves_done) == (1, "optimal", run.plan.move_count)
    assert set(run.move_robots) == {"forklift_1", "forklift_2"}
    workers = psutil.Process(site.planner.process.pid).children()
    assert (site.planner.interrupt(), site.simulator.interrupt()) == (0, 0)
    assert workers and not any(worker.is_running() for worker in workers)
    assert "Traceback" not in site.planner.output + site.simulator.output


def test_advice_only_publishes_a_plan_and_markers_and_moves_nothing(ros):
    site = Site(ros).start_simulator().start_planner(advice_only=True)
    run = site.run(lambda run: run.state == run.ADVICE)
    pictures = ros.listen(MarkerArray, "mupmp_planner/markers")
    ros.until(lambda: pictures)
    points = {marker.ns: len(marker.points) for marker in pictures[-1].markers}
    assert (points["stock"], points["blocking"]) == (30, run.plan.blocking_before)
    assert points["moves"] and site.stock().by_id == site.scenario.by_id
    claim = "advice given: optimal, 5 moves"
    assert site.report(lambda status: status.message.startswith(claim))
    assert set_parameter(ros, "advice_only", False).successful
    assert site.ends_sorted()


def test_the_service_plans_live_or_given_stock_and_names_what_is_wrong(ros):
    site = Site(ros).start_planner(idle_delay=1e6)
    site.state("no fleet status has arrived")
    assert (site.plan().error_code, site.plan().message) == (2, "no occupancy has arrived")
    loads = site.scenario.loads
    stock, order = Snapshot.of(loads, 7), Priorities.of(loads)
    given = {
        "occupancy": occupancy_to_msg(stock),
        "priorities": inputs.priorities_to_msg(order),
    }
    reply = site.plan(**given, robots=2)
    assert (reply.success, reply.revision, set(reply.schedule.robots)) == (True, 7, {0, 1})
    assert site.plan(**given, max_moves=1).plan.budgeted
    given["occupancy"].rows[0] = 0
    twice = occupancy_to_msg(stock)
    twice.load_ids[0] = twice.load_ids[1]
    for request, cause in (
        (given, "is in a wall"),
        (given | {"occupancy": twice}, "is listed twice"),
        ({"solver": "magic"}, "'magic' is not one of"),
        ({"time_limit": 1e9}, "max_time_limit"),
        ({"scenario": "format: 9"}, "scenario: format"),
    ):
        refusal = site.plan(**request)
        assert refusal.error_code == Response.BAD_REQUEST and cause in refusal.message
    site.start_simulator().state("idle; waiting to plan")
    assert site.plan().plan.moves == reply.plan.moves
    assert site.stock().by_id == site.scenario.by_id


def test_a_flood_of_requests_meets_busy_and_a_client_may_leave(ros):
    site = Site(ros).start_planner(max_requests=2)
    client = ros.node.create_client(PlanMoves, "mupmp_planner/plan")
    site.state("no fleet status has arrived")
    ros.until(client.service_is_ready)
    assert site.plan(scenario=site.path.read_text()).success  # so its solver is loaded
    calls = [
        client.call_async(PlanMoves.Request(scenario=ENDLESS, time_limit=200.0)) for _ in range(5)
    ]
    ros.until(lambda: sum(call.done() for call in calls) == 3)
    assert {call.result().error_code for call in calls if call.done()} == {Response.BUSY}
    assert site.operate("pause").success  # it answers while it plans
    planner = psutil.Process(site.planner.process.pid)
    first_workers = set(planner.children())
    for worker in first_workers:
        worker.kill()
    assert ros.result(calls[0]).error_code == Response.FAILED
    ros.node.destroy_client(client)
    ros.until(lambda: set(planner.children()) - first_workers)
    (second_request,) = set(planner.children()) - first_workers
    second_request.kill()
    assert site.plan(scenario=site.path.read_text()).success


def test_ctrl_c_in_mid_plan_answers_the_client_and_ends_cleanly(ros):
    site = Site(ros).start_planner()
    client = ros.node.create_client(PlanMoves, "mupmp_planner/plan")
    site.state("no fleet status has arrived")
    ros.until(client.service_is_ready)
    call = client.call_async(PlanMoves.Request(scenario=ENDLESS, time_limit=200.0))
    site.report(lambda status: status.values[-1].value == "1")
    assert site.planner.interrupt() == 0
    assert "shutting down" in ros.result(call).message


@pytest.mark.parametrize("qos", [10, qos_profile_sensor_data], ids=["volatile", "best_effort"])
def test_a_bad_message_is_refused_and_any_publisher_is_heard(ros, qos):
    site = Site(ros).start_planner(advice_only=True)
    good = occupancy_to_msg(Snapshot.of(site.scenario.loads, 2))
    messages = {
        topics.OCCUPANCY: msg.Occupancy(load_ids=["A"], revision=1),
        topics.PRIORITIES: inputs.priorities_to_msg(Priorities.of(site.scenario.loads)),
        topics.FLEET_STATUS: inputs.fleet_to_msg(FleetStatus()),
    }
    senders = {t: ros.node.create_publisher(type(m), t, qos) for t, m in messages.items()}
    ros.node.create_timer(0.2, lambda: [senders[t].publish(m) for t, m in messages.items()])
    status = site.report(lambda status: status.level == DiagnosticStatus.ERROR)
    assert "rows: 0 entries, but load_ids has 1" in status.message
    messages[topics.OCCUPANCY] = good
    assert site.run(lambda run: run.number).revision == 2


def test_a_message_that_cannot_be_decoded_is_refused(ros):
    site = Site(ros).embed_planner()
    cut_short = serialize_message(inputs.fleet_to_msg(FleetStatus()))[:16]
    ros.node.create_publisher(msg.FleetStatus, topics.FLEET_STATUS, topics.LATCHED).publish(
        cut_short
    )
    (error,) = site.status(lambda status: status.errors).errors
    assert error.startswith("fleet/status: the message cannot be decoded")


def test_latched_priorities_are_heard_beside_a_silent_volatile_publisher(ros):
    site = Site(ros)
    loads = site.scenario.loads
    ros.node.create_publisher(msg.Priorities, topics.PRIORITIES, 10)
    never = datetime(9999, 12, 31, 23, 59, 59, tzinfo=timezone.utc).timestamp()
    last = max(load.priority for load in loads)
    due = {x.id: never if x.priority == last else 2e9 + x.priority for x in loads}
    for topic, message in {
        topics.PRIORITIES: inputs.priorities_to_msg(Priorities(due, timed=True)),
        topics.OCCUPANCY: occupancy_to_msg(Snapshot.of(loads)),
        topics.FLEET_STATUS: inputs.fleet_to_msg(FleetStatus()),
    }.items():
        ros.node.create_publisher(type(message), topic, topics.LATCHED).publish(message)
    site.start_planner(advice_only=True, occupancy_timeout=0, fleet_timeout=0)
    assert site.run(lambda run: run.number).plan.move_count == 5


@pytest.mark.parametrize("node", [PLANNER, SIMULATOR])
def test_ctrl_c_while_a_node_loads_prints_no_traceback(ros, node):
    program = ros.run(sys.executable, "-X", "importtime", "-m", node)
    ros.until(lambda: "rclpy" in program.output)
    program.interrupt()
    assert "Traceback" not in program.output and "KeyboardInterrupt" not in program.output


def test_configuring_can_fail_be_mended_and_be_done_again(ros):
    site = Site(ros).start_simulator().start_planner(autostart=False, scenario="missing.yaml")
    assert not transition(ros, Transition.TRANSITION_ACTIVATE)
    assert not transition(ros, Transition.TRANSITION_CONFIGURE)
    assert "missing.yaml" in site.report(lambda x: x.level == DiagnosticStatus.ERROR).message
    assert set_parameter(ros, "scenario", str(site.path)).successful
    for step in ("CONFIGURE", "CLEANUP", "CONFIGURE"):
        assert transition(ros, getattr(Transition, f"TRANSITION_{step}"))
    assert site.state("inactive") and site.plan().error_code == Response.NOT_READY
    assert "unconfigured" in set_parameter(ros, "scenario", "other.yaml").reason
    assert "not one of" in set_parameter(ros, "solver", "magic").reason
    assert transition(ros, Transition.TRANSITION_ACTIVATE)
    assert site.ends_sorted()


@pytest.mark.parametrize(
    ("node", "parameters", "cause"),
    [
        (PLANNER, {}, "parameter scenario"),
        (PLANNER, {"idle_delay": -1}, "parameter idle_delay: must be at least 0"),
        (PLANNER, {"max_move": 1}, "did you mean max_moves?"),
        (SIMULATOR, {"scenario": "missing.yaml"}, "missing.yaml"),
    ],
)
def test_bad_parameters_end_a_node_with_status_2(ros, node, parameters, cause):
    program = ros.start(node, **parameters)
    assert program.wait() == 2
    assert cause in program.output and "Traceback" not in program.output


def test_a_second_planner_for_the_same_robots_does_not_start(ros):
    site = Site(ros).start_planner()
    site.wait_for_log("Active")
    second = ros.start(PLANNER, scenario=site.path)
    assert second.wait() == 2 and "another planner is running" in second.output


def test_diagnostics_name_ids_that_do_not_match_and_a_robot_without_its_action(ros):
    site = Site(ros).start_planner()
    site.wait_for_log("Active")
    messages = {
        topics.OCCUPANCY: occupancy_to_msg(Snapshot.of(site.scenario.loads)),
        topics.PRIORITIES: inputs.priorities_to_msg(Priorities({"other": 1})),
        topics.FLEET_STATUS: inputs.fleet_to_msg(FleetStatus((Robot("r1", RobotState.FREE),))),
    }
    senders = {t: ros.node.create_publisher(type(m), t, 10) for t, m in messages.items()}
    ros.node.create_timer(0.2, lambda: [senders[t].publish(m) for t, m in messages.items()])
    status = site.report(lambda status: "none of the 30 loads has a priority" in status.message)
    assert status.level == DiagnosticStatus.WARN
    messages[topics.PRIORITIES] = inputs.priorities_to_msg(Priorities.of(site.scenario.loads))
    site.report(lambda status: "nothing serves /r1/execute_moves" in status.message)
    assert "incompatible QoS" not in site.planner.output


def test_operators_pause_resume_and_start_now(ros):
    site = Site(ros).start_simulator().start_planner(idle_delay=1e6)
    site.state("idle; waiting to plan")
    assert site.operate("pause").success and site.operate("start_now").message == "paused"
    site.planner.interrupt()
    site.start_planner(idle_delay=1e6).state("paused")
    assert site.operate("resume").success and site.state("idle; waiting to plan")
    assert site.operate("start_now").success
    assert site.ends_sorted()
