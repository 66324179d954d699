import math

import pytest
from forklifts import ScriptedForklift, job
from ros_support import need_ros

need_ros()

from action_msgs.msg import GoalStatus
from mupmp_planner.action import ExecuteMoves

from mupmp_planner.fleet.forklift import ErrorCode, ForkliftError, LoadPlace, Phase
from mupmp_planner.fleet.jobs import Outcome
from mupmp_planner.ros.conversions.jobs import jobs_from_goal, jobs_to_goal, outcome_from_result
from mupmp_planner.ros.forklift_server import ForkliftServer


class Robot:
    def __init__(self, ros):
        self.ros = ros
        self.forklift = ScriptedForklift()
        self.refusal = None
        self.server = ForkliftServer(ros.node, self.forklift, refusal=lambda: self.refusal)
        self.client = ros.action_client(ExecuteMoves, "execute_moves")
        self.feedback = []

    def send(self, loads):
        return self.send_goal(jobs_to_goal(map(job, loads)))

    def send_goal(self, goal):
        return self.ros.result(self.client.send_goal_async(goal, self.feedback.append))

    def end(self, goal):
        response = self.ros.result(goal.get_result_async())
        return response.status, outcome_from_result(response.result)

    def hold(self, loads, *step):
        """Send a goal and let it run into this step. Returns the goal and the step's gate."""
        gate = self.forklift.gates[step]
        goal = self.send(loads)
        self.ros.until(lambda: step in self.forklift.steps)
        return goal, gate


@pytest.fixture
def robot(ros):
    return Robot(ros)


def test_the_action_numbers_its_constants_as_the_code_does():
    for message, members in (
        (ExecuteMoves.Result, [*ErrorCode, *LoadPlace]),
        (ExecuteMoves.Feedback, Phase),
    ):
        assert all(getattr(message, member.name) == member for member in members)


def test_a_job_survives_the_trip_through_a_goal():
    sent = job("007")
    (received,) = jobs_from_goal(jobs_to_goal([sent]))
    assert received.move == sent.move
    assert received.source.fork_height == 1.2
    assert received.source.aisle_pose == pytest.approx(sent.source.aisle_pose)
    assert received.target.slot_pose == pytest.approx(sent.target.slot_pose)


def test_codes_from_a_newer_robot_are_not_taken_for_success():
    outcome = outcome_from_result(ExecuteMoves.Result(error_code=555, load_place=9))
    assert (outcome.code, outcome.load_place) == (ErrorCode.INTERNAL, LoadPlace.UNKNOWN)


def test_a_goal_reports_its_phases_and_succeeds(ros, robot):
    goal, gate = robot.hold("AB", "drop", "B")
    ros.until(lambda: len(robot.feedback) == 8)
    gate.set()
    heard = [(m.feedback.move_index, m.feedback.load, m.feedback.phase) for m in robot.feedback]
    assert heard == [(index, load, phase) for index, load in enumerate("AB") for phase in Phase]
    done = Outcome(2, ErrorCode.NONE, LoadPlace.AT_TARGET, "B")
    assert robot.end(goal) == (GoalStatus.STATUS_SUCCEEDED, done)


def test_a_cancel_in_mid_move_ends_after_that_move(ros, robot):
    goal, gate = robot.hold("AB", "carry", "A")
    assert ros.result(goal.cancel_goal_async()).goals_canceling
    gate.set()
    status, outcome = robot.end(goal)
    assert (status, outcome.moves_done) == (GoalStatus.STATUS_CANCELED, 1)
    assert robot.forklift.steps[-1] == ("drop", "A")


def test_a_cancel_before_the_pick_turns_the_robot_back(ros, robot):
    goal, gate = robot.hold("AB", "approach", "A")
    assert ros.result(goal.cancel_goal_async()).goals_canceling
    gate.set()
    status, outcome = robot.end(goal)
    assert (status, outcome.load_place) == (GoalStatus.STATUS_CANCELED, LoadPlace.AT_SOURCE)
    assert robot.forklift.steps == [("approach", "A")]


def test_a_pulse_repeats_the_phase_only_while_there_is_a_goal(ros, robot):
    robot.server.pulse()
    goal, gate = robot.hold("A", "approach", "A")
    ros.until(lambda: robot.server.pulse() or len(robot.feedback) > 1)
    assert {each.feedback.phase for each in robot.feedback} == {Phase.TO_SOURCE}
    gate.set()
    assert robot.end(goal)[0] == GoalStatus.STATUS_SUCCEEDED


def test_goals_are_rejected_while_busy_or_refused_and_taken_afterwards(robot):
    goal, gate = robot.hold("A", "pick", "A")
    assert not robot.send("B").accepted
    gate.set()
    robot.end(goal)
    robot.refusal = "charging"
    assert not robot.send("B").accepted
    robot.refusal = None
    assert robot.end(robot.send("B"))[0] == GoalStatus.STATUS_SUCCEEDED


def test_a_failure_aborts_with_the_place_of_the_load(robot):
    robot.forklift.errors["carry", "A"] = ForkliftError(ErrorCode.NAVIGATION_FAILED, "blocked")
    stuck = Outcome(0, ErrorCode.NAVIGATION_FAILED, LoadPlace.ON_FORKS, "A", "blocked")
    assert robot.end(robot.send("AB")) == (GoalStatus.STATUS_ABORTED, stuck)


def test_a_malformed_goal_moves_nothing_and_names_the_field(robot):
    goals = [jobs_to_goal([job(), job()]) for _ in range(4)]
    goals[0].moves[1].load = ""
    goals[1].moves[1].source.position.side = 0
    goals[2].moves[1].target.aisle_pose.position.x = math.nan
    goals[3].moves[1].target.fork_height = -1.0
    fields = ("load", "source.position.side", "target.aisle_pose", "target.fork_height")
    for goal, field in zip(goals, fields, strict=True):
        status, outcome = robot.end(robot.send_goal(goal))
        assert (status, outcome.code) == (GoalStatus.STATUS_ABORTED, ErrorCode.ILLEGAL_MOVE)
        assert outcome.message.startswith(f"moves[1].{field}: ")
    assert not robot.forklift.steps


def test_winding_down_begins_no_further_move(robot):
    goal, gate = robot.hold("AB", "pick", "A")
    assert not robot.server.wind_down()
    gate.set()
    status, outcome = robot.end(goal)
    assert (status, outcome.moves_done) == (GoalStatus.STATUS_ABORTED, 1)
    assert outcome.code == ErrorCode.NOT_READY
    assert robot.server.wind_down()
    assert not robot.send("B").accepted
