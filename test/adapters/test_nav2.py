"""The logic everywhere, and the node wherever nav2_msgs is installed."""

import importlib.util

import pytest
from forklifts import job
from ros_support import need_ros

from mupmp_planner.adapters.nav2.forklift import Ending, Nav2Forklift, Reply, Settings
from mupmp_planner.examples import example_path
from mupmp_planner.fleet.forklift import ErrorCode, LoadPlace, Phase
from mupmp_planner.fleet.jobs import run_jobs
from mupmp_planner.formats import read_layout

OK, FAILED, REFUSED = Reply(Ending.SUCCEEDED), Reply(Ending.FAILED), Reply(Ending.REFUSED)
NODE = "mupmp_planner.adapters.nav2.node"
HANDLER = "mupmp_planner.adapters.nav2.example_handler"


def missed(on_forks, retry=True):
    return Reply(Ending.FAILED, "missed", on_forks, retry)


@pytest.mark.parametrize(
    ("replies", "code", "place"),
    [
        ([OK] * 4, "NONE", "AT_TARGET"),
        ([FAILED, OK, missed(False), OK, OK, missed(True), OK], "NONE", "AT_TARGET"),
        ([FAILED] * 2, "NAVIGATION_FAILED", "AT_SOURCE"),
        ([REFUSED] * 2, "NOT_READY", "AT_SOURCE"),
        ([Reply(Ending.CANCELED)], "NAVIGATION_FAILED", "AT_SOURCE"),
        ([Reply(Ending.PREEMPTED)], "NOT_READY", "AT_SOURCE"),
        ([OK, OK, Reply(Ending.PREEMPTED)], "NOT_READY", "ON_FORKS"),
        ([Reply(Ending.LOST)], "TIMEOUT", "UNKNOWN"),
        ([OK, missed(False), missed(False)], "PICK_FAILED", "AT_SOURCE"),
        ([OK, missed(False, retry=False)], "PICK_FAILED", "UNKNOWN"),
        ([OK, OK, *[Reply(Ending.TIMED_OUT)] * 2], "TIMEOUT", "ON_FORKS"),
        ([OK, OK, OK, missed(None)], "DROP_FAILED", "UNKNOWN"),
        ([OK, OK, OK, missed(False)], "DROP_FAILED", "AT_TARGET"),
    ],
)
def test_only_safe_failures_are_tried_again_and_errors_become_ours(replies, code, place):
    left = list(replies)
    forklift = Nav2Forklift(*[lambda *_: left.pop(0)] * 2, Settings(retries=1, retry_delay=0))
    outcome = run_jobs(forklift, [job()])
    assert (outcome.code, outcome.load_place, left) == (ErrorCode[code], LoadPlace[place], [])


def test_the_drive_ends_as_far_behind_the_access_point_as_asked():
    goals = []
    forklift = Nav2Forklift(
        lambda pose: goals.append(pose) or OK, lambda *_: OK, Settings(stand_off=0.7)
    )
    run_jobs(forklift, [job()])
    assert goals[0].ahead(0.7) == pytest.approx(job().source.aisle_pose)


def test_the_absence_of_nav2_msgs_is_explained(ros):
    if importlib.util.find_spec("nav2_msgs"):
        pytest.skip("nav2_msgs is installed")
    node = ros.start(NODE)
    assert node.wait() == 2 and "ros-jazzy-nav2-msgs" in node.output


def test_a_goal_that_overruns_is_canceled_and_the_example_handler_backs_out(ros):
    from concurrent.futures import ThreadPoolExecutor

    from mupmp_planner.action import HandleLoad

    from mupmp_planner.adapters.nav2.blocking_action import BlockingAction

    handler = ros.start(HANDLER, motion_time=0.5)
    action = BlockingAction(ros.node, HandleLoad, "handle_load", 60)
    goal = HandleLoad.Goal(operation=HandleLoad.Goal.PICK, load="P1", stand_off=0.7)
    with ThreadPoolExecutor() as pool:
        ending, _, result = ros.result(pool.submit(action.run, goal, 0.01))
        assert (ending, result.load_place, result.retry) == (Ending.TIMED_OUT, result.IN_SLOT, True)
        assert ros.result(pool.submit(action.run, goal, 60))[0] is Ending.SUCCEEDED
    assert handler.output.count("back out to x -0.70, y 0.00") == 2


class Navigator:
    """Serves an action as Nav2 does: a new goal aborts the last. Goals end when `ends` says so."""

    def __init__(self, ros, kind, name):
        from rclpy.action import ActionServer, CancelResponse
        from rclpy.callback_groups import ReentrantCallbackGroup
        from rclpy.task import Future

        self.goals, self.ends, waits = [], lambda goal: False, {}

        async def execute(goal):
            waits[len(self.goals)] = wait = Future(executor=ros.node.executor)
            self.goals.append(goal)
            await wait
            return kind.Result()

        def tick():
            for index in list(waits):
                goal = self.goals[index]
                if goal is not self.goals[-1]:
                    goal.abort()
                elif goal.is_cancel_requested:
                    goal.canceled()
                elif self.ends(goal):
                    goal.succeed()
                else:
                    goal.publish_feedback(kind.Feedback())
                    continue
                waits.pop(index).set_result(None)

        options = {"cancel_callback": lambda _: CancelResponse.ACCEPT}
        ActionServer(
            ros.node, kind, name, execute, callback_group=ReentrantCallbackGroup(), **options
        )
        ros.node.create_timer(0.1, tick)


def test_an_operators_goal_is_never_overridden_and_a_recall_cancels_ours(ros):
    from concurrent.futures import ThreadPoolExecutor

    from mupmp_planner.action import HandleLoad

    from mupmp_planner.adapters.nav2.blocking_action import BlockingAction

    server, heard = Navigator(ros, HandleLoad, "drive"), []
    action = BlockingAction(ros.node, HandleLoad, "drive", 60, shared=True)
    action.on_feedback = lambda: heard.append(True)
    with ThreadPoolExecutor() as pool:

        def run(*stop):
            return pool.submit(action.run, HandleLoad.Goal(), 60, *stop)

        assert ros.result(run(lambda: len(heard) > 2))[0] is Ending.CANCELED
        ours = run()
        ros.until(lambda: len(server.goals) == 2)
        ros.action_client(HandleLoad, "drive").send_goal_async(HandleLoad.Goal())
        assert ros.result(ours)[0] is ros.result(run())[0] is Ending.PREEMPTED
        assert len(server.goals) == 3 and server.goals[-1].is_active
        server.ends = lambda goal: True
        ros.until(lambda: not action.taken())
        assert ros.result(run())[0] is Ending.SUCCEEDED


def test_a_robot_that_drives_is_heard_and_is_recalled_and_then_parks(ros):
    need_ros("nav2_msgs.action")
    from mupmp_planner.action import ExecuteMoves
    from nav2_msgs.action import NavigateToPose

    from mupmp_planner.ros.conversions.jobs import jobs_to_goal, pose_from_message

    server, heard = Navigator(ros, NavigateToPose, "r1/navigate_to_pose"), []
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
    handle = ros.result(client.send_goal_async(jobs_to_goal([job()]), heard.append))
    ros.until(lambda: len(heard) > 2)
    assert {each.feedback.phase for each in heard} == {Phase.TO_SOURCE}
    handle.cancel_goal_async()
    result = ros.result(handle.get_result_async()).result
    assert (result.error_code, result.load_place) == (ErrorCode.CANCELED, LoadPlace.AT_SOURCE)
    ros.until(lambda: len(server.goals) == 2)
    layout = read_layout(path)
    assert pose_from_message(server.goals[1].request.pose.pose) == pytest.approx(
        layout.pose(layout.parking[1])
    )


def test_a_move_goes_to_both_mouths_and_an_abort_without_a_code_is_a_failure(ros):
    need_ros("nav2_msgs.action")
    from mupmp_planner.action import ExecuteMoves
    from nav2_msgs.action import NavigateToPose
    from rclpy.action import ActionServer

    from mupmp_planner.ros.conversions.jobs import jobs_to_goal, pose_from_message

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
    assert {pose.header.frame_id for pose in poses} == {"map"}
    stand_off = job().target.aisle_pose.ahead(-0.7)
    assert pose_from_message(poses[2].pose) == pytest.approx(stand_off)
    assert f"back out to x {stand_off.x:.2f}, y {stand_off.y:.2f}" in handler.output
