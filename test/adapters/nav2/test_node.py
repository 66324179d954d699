"""The action client everywhere, and the node wherever nav2_msgs is installed."""

import importlib.util
import threading
from collections import Counter
from concurrent.futures import Future
from functools import partial

import pytest
from forklifts import job
from ros_support import need_ros

from mupmp_planner.adapters.nav2.forklift import (
    WAITING_TREE,
    TaskResult,
)
from mupmp_planner.examples import example_path
from mupmp_planner.fleet.forklift import ErrorCode, LoadPlace, Phase
from mupmp_planner.formats import read_layout

NODE = "mupmp_planner.adapters.nav2.node"
HANDLER = "mupmp_planner.adapters.nav2.example_handler"


def test_the_absence_of_nav2_msgs_is_explained(ros):
    if importlib.util.find_spec("nav2_msgs"):
        pytest.skip("nav2_msgs is installed")
    node = ros.start(NODE)
    assert node.wait() == 2 and "ros-jazzy-nav2-msgs" in node.output


class Server:
    """Serves an action as Nav2 does: a new goal aborts the last. Goals end when `ends` says so.

    Clients reach it through a relay, which loses the next `lose[key]` messages of each key:
    a service's name for its replies, or that name and " request".
    """

    def __init__(self, ros, kind, name):
        from rclpy.action import ActionServer, CancelResponse
        from rclpy.callback_groups import ReentrantCallbackGroup
        from rclpy.qos import qos_profile_action_status_default as latched
        from rclpy.task import Future

        self.goals, self.ends, self.lose, waits = [], lambda goal: False, Counter(), {}
        self.result, self.preemptible, self.stops = kind.Result(), True, True
        node, group = ros.node, ReentrantCallbackGroup()

        async def execute(goal):
            waits[len(self.goals)] = wait = Future(executor=node.executor)
            self.goals.append(goal)
            await wait
            return self.result

        def tick():
            for index in list(waits):
                goal = self.goals[index]
                if index != (max if self.preemptible else min)(waits):
                    goal.abort()
                elif goal.is_cancel_requested and self.stops:
                    goal.canceled()
                elif self.ends(goal):
                    goal.succeed()
                else:
                    goal.publish_feedback(kind.Feedback())
                    continue
                waits.pop(index).set_result(None)

        async def pass_or_lose(key):
            if self.lose[key]:
                self.lose[key] -= 1
                await Future(executor=node.executor)  # for ever

        def relay(service_type, service):
            client = node.create_client(service_type, f"{name}_server/_action/{service}", **options)

            async def forward(request, _):
                await pass_or_lose(f"{service} request")
                reply = await client.call_async(request)
                await pass_or_lose(service)
                return reply

            ros.until(client.service_is_ready)
            node.create_service(service_type, f"{name}/_action/{service}", forward, **options)

        options = {"callback_group": group}
        accept = {"cancel_callback": lambda _: CancelResponse.ACCEPT}
        ActionServer(node, kind, f"{name}_server", execute, **accept, **options)
        for topic_type, topic, qos in (
            (kind.Impl.GoalStatusMessage, "status", latched),
            (kind.Impl.FeedbackMessage, "feedback", 10),
        ):
            publish = node.create_publisher(topic_type, f"{name}/_action/{topic}", qos).publish
            node.create_subscription(topic_type, f"{name}_server/_action/{topic}", publish, 10)
        relay(kind.Impl.SendGoalService, "send_goal")
        relay(kind.Impl.CancelGoalService, "cancel_goal")
        relay(kind.Impl.GetResultService, "get_result")
        node.create_timer(0.05, tick)


class Truck:
    """The adapter's client of one action. Every action has the type that needs no nav2_msgs."""

    def __init__(self, ros, action, server_timeout=60):
        from mupmp_planner.action import HandleLoad

        from mupmp_planner.adapters.nav2.action_client import MotionClient

        self.ros, self.kind, self.action = ros, HandleLoad, action
        self.client = MotionClient(ros.node, {action: HandleLoad}, server_timeout)

    def serve(self, action):
        return Server(self.ros, self.kind, action)

    def start(self, timeout=60, goal=None, **options):
        """The future of `run`. Its thread is a daemon, so that a test that fails can end."""
        self.ros.until(lambda: self.client.is_served(self.action))
        future = Future()
        run = partial(self.client.run, self.action, goal or self.kind.Goal(), timeout, **options)
        threading.Thread(target=lambda: future.set_result(run()), daemon=True).start()
        return future

    def ending(self, run):
        return self.ros.result(run)[0].result

    def send_from_another_client(self, action):
        client = self.ros.action_client(self.kind, action)
        return self.ros.result(client.send_goal_async(self.kind.Goal()))


def test_a_goal_that_overruns_is_canceled_and_the_example_handler_backs_out(ros):
    handler, truck = ros.start(HANDLER, motion_time=0.5), Truck(ros, "handle_load")
    goal = truck.kind.Goal(operation=truck.kind.Goal.PICK, load="P1", stand_off=0.7)
    report, result = ros.result(truck.start(0.01, goal))
    assert (report.result, result.load_place) == (
        TaskResult.TIMED_OUT,
        result.IN_SLOT,
    ) and result.retry
    assert truck.ending(truck.start(60, goal)) is TaskResult.SUCCEEDED
    assert handler.output.count("back out to x -0.70, y 0.00") == 2


@pytest.mark.parametrize("lost", ["send_goal", "get_result", "get_result request"])
def test_a_goal_succeeds_although_a_message_is_lost(ros, lost):
    truck = Truck(ros, "handle_load")
    server = truck.serve("handle_load")
    server.lose[lost], server.ends, server.result.error_msg = 1, lambda goal: True, "done"
    report, result = ros.result(truck.start())
    assert (report.result, result.error_msg, server.lose[lost]) == (TaskResult.SUCCEEDED, "done", 0)


@pytest.mark.parametrize("lost", ["send_goal", "cancel_goal", "cancel_goal request"])
def test_a_goal_that_is_given_up_is_canceled_although_a_message_is_lost(ros, lost):
    truck = Truck(ros, "navigate_to_pose")
    server = truck.serve("navigate_to_pose")
    server.lose[lost] = 1
    assert truck.ending(truck.start(stop=lambda: bool(server.goals))) is TaskResult.CANCELED
    assert not server.goals[0].is_active and not truck.client.abandoned_goal()


def test_no_goal_follows_one_that_may_still_run_and_that_is_canceled_until_it_ends(ros):
    truck = Truck(ros, "handle_load", server_timeout=0.2)
    server = truck.serve("handle_load")
    server.lose.update({"send_goal": 1, "cancel_goal request": 1000})
    report, result = ros.result(truck.start(0.01))
    assert (report.result, report.started, result) == (TaskResult.UNKNOWN, True, None)
    assert truck.ending(truck.start()) is TaskResult.REJECTED
    server.lose.clear()
    ros.until(lambda: server.goals and not truck.client.abandoned_goal())
    assert [goal.is_active for goal in server.goals] == [False]


def test_a_goal_that_never_arrived_does_not_block_the_truck(ros):
    truck = Truck(ros, "handle_load", server_timeout=0.2)
    truck.serve("handle_load").lose["send_goal request"] = 1
    assert truck.ending(truck.start()) is TaskResult.UNKNOWN
    ros.until(lambda: not truck.client.abandoned_goal())


def test_a_goal_from_before_a_restart_is_canceled(ros):
    from mupmp_planner.adapters.nav2.action_client import MotionClient

    truck = Truck(ros, "navigate_to_pose")
    server, run = truck.serve("navigate_to_pose"), truck.start()
    ros.until(lambda: server.goals)
    MotionClient(ros.node, {}, 60)  # as a new node has it: nobody has told it of the goal
    assert truck.ending(run) is TaskResult.CANCELED


def test_a_handler_that_is_restarted_leaves_the_outcome_unknown(ros):
    handler, truck = ros.start(HANDLER, motion_time=60), Truck(ros, "handle_load")
    run = truck.start(goal=truck.kind.Goal(operation=truck.kind.Goal.DROP))
    ros.until(lambda: "align" in handler.output)
    handler.interrupt()
    truck.serve("handle_load")
    report, result = ros.result(run)
    assert (report.result, result, truck.client.abandoned_goal()) == (
        TaskResult.UNKNOWN,
        None,
        None,
    )


@pytest.mark.parametrize("preemptible", [True, False])  # Nav2 is not, for another tree's goal
def test_ours_gives_way_to_an_operators_goal_and_none_follows(ros, preemptible):
    truck = Truck(ros, "navigate_to_pose")
    server, run = truck.serve("navigate_to_pose"), truck.start()
    server.preemptible = preemptible
    ros.until(lambda: server.goals)
    truck.send_from_another_client("navigate_to_pose")
    assert truck.ending(run) is truck.ending(truck.start()) is TaskResult.PREEMPTED
    ours, theirs = server.goals
    assert not ours.is_active and (theirs.is_active or not preemptible)
    server.ends = lambda goal: True
    ros.until(lambda: not truck.client.foreign_goal())
    assert truck.ending(truck.start()) is TaskResult.PREEMPTED  # the truck is not where we left it
    truck.client.preemption = None
    assert truck.ending(truck.start()) is TaskResult.SUCCEEDED


def test_a_goal_on_any_action_that_moves_the_truck_is_noticed(ros):
    from action_msgs.msg import GoalStatus, GoalStatusArray

    from mupmp_planner.ros.topics import LATCHED

    client = Truck(ros, "handle_load").client
    for action in (
        *("navigate_to_pose", "navigate_through_poses", "follow_waypoints", "follow_gps_waypoints"),
        *("follow_path", "spin", "backup", "drive_on_heading", "assisted_teleop", "dock_robot"),
        *("undock_robot", "follow_object", "handle_load"),
    ):
        topic = ros.node.create_publisher(GoalStatusArray, f"{action}/_action/status", LATCHED)
        topic.publish(GoalStatusArray(status_list=[GoalStatus(status=GoalStatus.STATUS_EXECUTING)]))
        assert ros.until(client.foreign_goal) == f"{action} runs someone else's goal"
        topic.publish(GoalStatusArray(status_list=[GoalStatus(status=GoalStatus.STATUS_ABORTED)]))
        ros.until(lambda: not client.foreign_goal())


def test_handling_is_canceled_for_someone_elses_goal_but_not_for_the_handlers_own(ros):
    truck = Truck(ros, "handle_load")
    handler, _, spin = map(truck.serve, ("handle_load", "backup", "spin"))
    handler.result.load_place = truck.kind.Result.ON_FORKS
    run = truck.start(subactions=["backup"])
    ros.until(lambda: handler.goals)
    subgoal = bytes(truck.send_from_another_client("backup").goal_id.uuid)
    ros.until(lambda: truck.client.status("backup", subgoal))
    assert not truck.client.preemption and not truck.client.foreign_goal()
    truck.send_from_another_client("spin")
    report, result = ros.result(run)
    assert (report.result, result.load_place) == (TaskResult.PREEMPTED, result.ON_FORKS)
    assert "spin" in report.message and spin.goals[0].is_active


def test_a_controller_that_drives_on_after_our_goal_has_ended_is_canceled(ros):
    truck = Truck(ros, "navigate_to_pose")
    navigator, controller = map(truck.serve, ("navigate_to_pose", "follow_path"))
    navigator.ends = lambda goal: truck.client.status("follow_path", subgoal)
    subgoal, run = None, truck.start(subactions=["follow_path"])
    ros.until(lambda: navigator.goals)
    subgoal = bytes(truck.send_from_another_client("follow_path").goal_id.uuid)
    ros.result(run)
    assert not controller.goals[0].is_active and truck.client.last_subgoal_canceled()


class Robot:
    """The node between servers of the test's own, and a client of its `execute_moves`."""

    def __init__(self, ros, **parameters):
        need_ros("nav2_msgs.action")
        from mupmp_planner.action import ExecuteMoves, HandleLoad
        from mupmp_planner.msg import RobotStatus
        from nav2_msgs.action import NavigateToPose

        self.ros, self.statuses = ros, ros.listen(RobotStatus, "r1/robot_status")
        self.navigator = Server(ros, NavigateToPose, "r1/navigate_to_pose")
        self.handler = Server(ros, HandleLoad, "r1/handle_load")
        self.program = ros.start(NODE, namespace="r1", **{"server_timeout": 60, **parameters})
        self.client = ros.action_client(ExecuteMoves, "r1/execute_moves")

    def move(self):
        from mupmp_planner.ros.conversions.jobs import jobs_to_goal

        return self.ros.result(self.client.send_goal_async(jobs_to_goal([job()])))

    def until_reported(self, state):
        self.statuses.clear()
        self.ros.until(
            lambda: any((x.name, x.state) == ("r1", getattr(x, state)) for x in self.statuses)
        )

    def outcome(self, move):
        result = self.ros.result(move.get_result_async()).result
        return ErrorCode(result.error_code).name, LoadPlace(result.load_place).name


def test_a_node_that_is_stopped_cancels_a_drive_whose_acceptance_was_lost(ros):
    robot = Robot(ros)
    robot.navigator.lose["send_goal"] = 1
    robot.move()
    ros.until(lambda: robot.navigator.goals)
    robot.program.process.terminate()
    ros.until(lambda: robot.program.process.poll() is not None)
    assert not robot.navigator.goals[0].is_active


def test_someone_elses_goal_during_a_pick_ends_the_move_and_no_other_is_taken(ros):
    robot = Robot(ros)
    from mupmp_planner.action import HandleLoad
    from std_srvs.srv import Trigger

    robot.navigator.ends, docking = lambda goal: True, Server(ros, HandleLoad, "r1/dock_robot")
    robot.handler.stops, robot.handler.ends = False, lambda goal: goal.is_cancel_requested
    move = robot.move()
    ros.until(lambda: robot.handler.goals)
    robot.until_reported("SORTING")
    ros.action_client(HandleLoad, "r1/dock_robot").send_goal_async(HandleLoad.Goal())
    assert robot.outcome(move) == ("NOT_READY", "ON_FORKS")
    assert len(robot.navigator.goals) == 1 and not robot.move().accepted
    robot.until_reported("BUSY")
    docking.ends = robot.handler.ends = lambda goal: True
    robot.until_reported("UNAVAILABLE")  # the load is still on the forks
    assert ros.call(Trigger, "r1/nav2_forklift/clear_fault").success
    robot.until_reported("FREE")
    assert robot.outcome(robot.move()) == ("NONE", "AT_TARGET")


def test_no_pick_follows_a_drive_whose_controller_was_canceled(ros):
    robot = Robot(ros)
    from mupmp_planner.action import HandleLoad

    controller, move = Server(ros, HandleLoad, "r1/follow_path"), robot.move()
    client = ros.action_client(HandleLoad, "r1/follow_path")
    ros.until(lambda: robot.navigator.goals)
    ros.until(lambda: ros.node.count_subscribers("r1/follow_path/_action/status") == 2)
    ros.result(client.send_goal_async(HandleLoad.Goal())).cancel_goal_async()
    robot.navigator.ends = lambda goal: controller.goals and not controller.goals[0].is_active
    assert robot.outcome(move) == ("NAVIGATION_FAILED", "AT_SOURCE") and not robot.handler.goals
    assert [goal.request.behavior_tree for goal in robot.navigator.goals] == [str(WAITING_TREE)]


def test_a_robot_that_drives_is_heard_and_is_recalled_and_then_parks(ros):
    need_ros("nav2_msgs.action")
    from mupmp_planner.action import ExecuteMoves
    from nav2_msgs.action import NavigateToPose

    from mupmp_planner.ros.conversions.jobs import jobs_to_goal, pose_from_msg

    server, feedback = Server(ros, NavigateToPose, "r1/navigate_to_pose"), []
    path = example_path("demo")
    ros.start(
        NODE,
        namespace="r1",
        server_timeout=60,
        scenario=str(path),
        parking_place=1,
        parking_delay=0,
    )
    client = ros.action_client(ExecuteMoves, "r1/execute_moves")
    handle = ros.result(client.send_goal_async(jobs_to_goal([job()]), feedback.append))
    ros.until(lambda: len(feedback) > 2)
    assert {each.feedback.phase for each in feedback} == {Phase.TO_SOURCE}
    handle.cancel_goal_async()
    result = ros.result(handle.get_result_async()).result
    assert (result.error_code, result.load_place) == (ErrorCode.CANCELED, LoadPlace.AT_SOURCE)
    ros.until(lambda: len(server.goals) == 2)
    layout = read_layout(path)
    assert pose_from_msg(server.goals[1].request.pose.pose) == pytest.approx(
        layout.pose(layout.parking[1])
    )


def test_a_move_goes_to_both_mouths_and_an_abort_without_a_code_is_a_failure(ros):
    need_ros("nav2_msgs.action")
    from mupmp_planner.action import ExecuteMoves
    from nav2_msgs.action import NavigateToPose
    from rclpy.action import ActionServer

    from mupmp_planner.ros.conversions.jobs import jobs_to_goal, pose_from_msg

    poses = []

    def navigate(goal):
        poses.append(goal.request.pose)
        goal.succeed() if len(poses) in (2, 3) else goal.abort()
        return NavigateToPose.Result()

    ActionServer(ros.node, NavigateToPose, "r1/navigate_to_pose", navigate)
    handler = ros.start(HANDLER, namespace="r1", motion_time=0.01)
    ros.start(NODE, namespace="r1", retry_delay=0, server_timeout=60, stand_off=0.7)
    client = ros.action_client(ExecuteMoves, "r1/execute_moves")
    handle = ros.result(client.send_goal_async(jobs_to_goal([job("P1"), job("P2")])))
    result = ros.result(handle.get_result_async()).result
    assert (result.moves_done, result.error_code, len(poses)) == (1, result.NAVIGATION_FAILED, 6)
    assert f"bt_navigator can load {WAITING_TREE}" in result.error_msg
    assert {pose.header.frame_id for pose in poses} == {"map"}
    stand_off = job().target.aisle_pose.ahead(-0.7)
    assert pose_from_msg(poses[2].pose) == pytest.approx(stand_off)
    assert f"back out to x {stand_off.x:.2f}, y {stand_off.y:.2f}" in handler.output
