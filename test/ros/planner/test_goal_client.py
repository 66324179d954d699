"""Goals that are answered late or never, and servers that restart, over DDS."""

import math
import os
from pathlib import Path

import pytest
from forklifts import ScriptedForklift
from ros_support import need_ros

need_ros()

from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from mupmp_planner.action import ExecuteMoves
from mupmp_planner.srv import PlanJobs
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import qos_profile_action_status_default
from rclpy.task import Future
from sites import ON_CHANGE, Site
from sketch import stacks

from mupmp_planner.formats import write_scenario
from mupmp_planner.ros import topics
from mupmp_planner.ros.forklift_server import ForkliftServer

PARTS = ExecuteMoves.Impl


class Server:
    """The five parts of an action, so that a test decides what is answered, and when."""

    def __init__(self, ros, robot):
        self.node, name = ros.node, f"{robot}/execute_moves/_action"
        self.goals, self.cancels = [], []
        self.answer, self._ended = Future(executor=ros.executor), Future(executor=ros.executor)
        self._services = [
            self.node.create_service(
                kind, f"{name}/{part}", serve, callback_group=ReentrantCallbackGroup()
            )
            for kind, part, serve in (
                (PARTS.SendGoalService, "send_goal", self._take),
                (CancelGoal, "cancel_goal", self._cancel),
                (PARTS.GetResultService, "get_result", self._result),
            )
        ]
        qos = qos_profile_action_status_default
        self._status = self.node.create_publisher(GoalStatusArray, f"{name}/status", qos)
        self._feedback = self.node.create_publisher(PARTS.FeedbackMessage, f"{name}/feedback", 10)

    def show_status(self):
        status = GoalStatus(status=GoalStatus.STATUS_EXECUTING)
        status.goal_info.goal_id = self.goals[0].goal_id
        self._status.publish(GoalStatusArray(status_list=[status]))

    def show_feedback(self):
        feedback = ExecuteMoves.Feedback(phase=ExecuteMoves.Feedback.TO_SOURCE)
        self._feedback.publish(
            PARTS.FeedbackMessage(goal_id=self.goals[0].goal_id, feedback=feedback)
        )

    def accept(self):
        self.answer.set_result(True)

    def destroy(self):
        for service in self._services:
            self.node.destroy_service(service)
        self.node.destroy_publisher(self._status)
        self.node.destroy_publisher(self._feedback)

    async def _take(self, request, response):
        self.goals.append(request)
        response.accepted = await self.answer
        return response

    def _cancel(self, request, response):
        self.cancels.append(request.goal_info.goal_id)
        self._ended.set_result(None)
        return response

    async def _result(self, request, response):
        if self.goals:
            await self._ended
            result = response.result
            response.status = GoalStatus.STATUS_CANCELED
            result.error_code, result.load_place = result.CANCELED, result.AT_SOURCE
        return response


@pytest.fixture
def site(ros, tmp_path):
    """One move sorts it."""
    write_scenario(tmp_path / "site.yaml", stacks([[1, 2], []], 2))
    return Site(ros, tmp_path / "site.yaml")


def faulty(status):
    return [move for move in status.moves if move.fault]


@pytest.mark.parametrize("surface", [Server.accept, Server.show_status, Server.show_feedback])
def test_an_unanswered_goal_holds_its_lanes_and_is_cancelled_when_it_surfaces(ros, site, surface):
    servers = [Server(ros, name) for name in ("AGV_07", "robot_8")]
    site.embed_planner(robot_timeout=0.3, confirm_timeout=0.3, **ON_CHANGE).show("AGV-07", "8")
    (move,) = faulty(site.status(faulty))
    assert "no answer to its goal" in move.cause
    site.status(lambda status: status.plan_number > 1 and faulty(status))
    site.command("pause")
    (server,) = [each for each in servers if each.goals]
    assert len(server.goals) == 1 and not server.cancels
    surface(server)
    assert ros.until(lambda: server.cancels) == [server.goals[0].goal_id]
    site.status(lambda status: not status.moves)
    assert {event.robot for event in site.events if event.move_id} == {move.robot}


def test_a_goal_that_surfaces_after_its_fault_was_cleared_is_cancelled(ros, site):
    server = Server(ros, "r1")
    site.embed_planner(robot_timeout=0.3, **ON_CHANGE).show("r1", "/r1")
    site.status(faulty)
    assert site.command("pause").success and site.command("clear_fault", robot="/r1").success
    server.accept()
    assert ros.until(lambda: server.cancels) == [server.goals[0].goal_id]


def test_a_restarted_server_is_noticed_without_waiting_for_the_timeout(ros, site):
    server = Server(ros, "r1")
    server.accept()
    site.embed_planner(robot_timeout=1e6, **ON_CHANGE).show("r1")
    ros.until(lambda: server.goals)
    server.show_feedback()
    site.status(lambda status: status.moves and status.moves[0].phase)
    server.destroy()
    server = Server(ros, "r1")
    assert "restarted" in faulty(site.status(faulty))[0].cause
    ros.node.create_timer(0.1, lambda: site.show("r1"))
    assert ros.until(lambda: server.goals)


def test_a_journal_that_cannot_be_written_is_named_and_nothing_is_sent(ros, site, tmp_path, capfd):
    server, journal = Server(ros, "r1"), tmp_path / "journal"
    site.embed_planner(journal=journal, **ON_CHANGE)
    journal.unlink()
    journal.mkdir()
    site.show("r1")
    status = site.status(lambda status: status.errors and "journal" in status.activity)
    assert str(journal) in status.errors[0] and not server.goals and not status.moves
    assert "did not fetch" not in capfd.readouterr().err
    journal.rmdir()
    assert ros.until(lambda: server.goals)


def test_no_real_robot_gets_a_pose_that_rests_on_defaults(ros, site):
    server = Server(ros, "r1")
    site.embed_planner(**ON_CHANGE).show("r1", simulated=False)
    (error,) = site.status(lambda status: status.errors).errors
    assert error.endswith("state layout.cell_size, layout.origin, layout.tier_height")
    assert site.operate("start_now").message == error
    (planned,) = ros.call(PlanJobs, topics.PLAN_JOBS).details.jobs
    assert math.isnan(planned.job.target.slot_pose.position.x) and not server.goals


@pytest.mark.parametrize("ends", ["before", "after"])
def test_a_planner_that_was_killed_gets_the_result_of_its_goal(ros, site, ends):
    forklift = ScriptedForklift()
    gate = forklift.gates["drop", "0-1"]
    server = ForkliftServer(ros.node, forklift, "r1/execute_moves")
    site.start_planner(**ON_CHANGE).show("r1")
    (move,) = site.status(lambda status: status.moves and status.moves[0].phase == 4).moves
    site.planner.kill()
    if ends == "before":
        gate.set()
        ros.until(lambda: not server.busy)
    site.start_planner(**ON_CHANGE).wait_for_log("under way when the planner restarted")
    if ends == "after":
        ros.node.create_timer(0.1, lambda: server.pulse("its emergency stop is pressed"))
        assert not faulty(site.status(lambda x: "emergency stop" in "".join(x.errors)))
        gate.set()
    assert ros.until(lambda: {x.move_id for x in site.events if x.kind == "dropped"}) == {move.id}


def test_the_journal_of_format_1_is_found_under_its_own_name(ros, site):
    folder = Path(os.environ["ROS_HOME"], "mupmp_planner")
    folder.mkdir()
    old = folder / f"journal-{os.environ['ROS_DOMAIN_ID']}.mupmp_planner.json"
    old.write_text('{"format": 1, "paused": true, "moves": []}')
    assert site.embed_planner().status(lambda status: status.active).paused
    assert old.with_suffix(".sqlite3").exists() and not old.exists()
