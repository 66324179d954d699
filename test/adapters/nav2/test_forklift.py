"""Retries, error codes and the behaviour tree, without ROS."""

from xml.etree import ElementTree

import pytest
from forklifts import job

from mupmp_planner.adapters.nav2.forklift import (
    WAITING_TREE,
    Nav2Forklift,
    Settings,
    TaskReport,
    TaskResult,
)
from mupmp_planner.fleet.forklift import ErrorCode, LoadPlace
from mupmp_planner.fleet.jobs import run_jobs
from mupmp_planner.warehouse import InputError

OK, FAILED = TaskReport(TaskResult.SUCCEEDED), TaskReport(TaskResult.FAILED)
REJECTED = TaskReport(TaskResult.REJECTED, started=False)


def missed(on_forks, retry=True):
    return TaskReport(TaskResult.FAILED, "missed", on_forks, retry)


@pytest.mark.parametrize(
    ("replies", "code", "place"),
    [
        ([OK] * 4, "NONE", "AT_TARGET"),
        ([FAILED, OK, missed(False), OK, OK, missed(True), OK], "NONE", "AT_TARGET"),
        ([FAILED] * 2, "NAVIGATION_FAILED", "AT_SOURCE"),
        ([REJECTED] * 2, "NOT_READY", "AT_SOURCE"),
        ([TaskReport(TaskResult.CANCELED)], "NAVIGATION_FAILED", "AT_SOURCE"),
        ([TaskReport(TaskResult.PREEMPTED)], "NOT_READY", "AT_SOURCE"),
        ([OK, OK, TaskReport(TaskResult.PREEMPTED)], "NOT_READY", "ON_FORKS"),
        ([TaskReport(TaskResult.UNKNOWN)], "TIMEOUT", "UNKNOWN"),
        ([OK, REJECTED, REJECTED], "NOT_READY", "AT_SOURCE"),
        ([OK, TaskReport(TaskResult.PREEMPTED, started=False)], "NOT_READY", "AT_SOURCE"),
        ([OK, TaskReport(TaskResult.PREEMPTED)], "NOT_READY", "UNKNOWN"),
        ([OK, TaskReport(TaskResult.UNKNOWN)], "TIMEOUT", "UNKNOWN"),
        ([OK, OK, OK, TaskReport(TaskResult.UNKNOWN)], "TIMEOUT", "UNKNOWN"),
        ([OK, missed(False), missed(False)], "PICK_FAILED", "AT_SOURCE"),
        ([OK, missed(False, retry=False)], "PICK_FAILED", "UNKNOWN"),
        ([OK, OK, *[TaskReport(TaskResult.TIMED_OUT)] * 2], "TIMEOUT", "ON_FORKS"),
        ([OK, OK, OK, missed(None)], "DROP_FAILED", "UNKNOWN"),
        ([OK, OK, OK, missed(False)], "DROP_FAILED", "AT_TARGET"),
    ],
)
def test_only_safe_failures_are_tried_again_and_errors_become_ours(replies, code, place):
    left = list(replies)
    forklift = Nav2Forklift(*[lambda *_: left.pop(0)] * 2, Settings(retries=1, retry_delay=0))
    outcome = run_jobs(forklift, [job()])
    assert (outcome.code, outcome.load_place, left) == (ErrorCode[code], LoadPlace[place], [])
    assert forklift.stranded == (code != "NONE" and place != "AT_SOURCE" and len(replies) > 1)


def test_the_drive_ends_as_far_behind_the_access_point_as_asked():
    goals = []
    forklift = Nav2Forklift(
        lambda pose, tree: goals.append(pose) or OK, lambda *_: OK, Settings(stand_off=0.7)
    )
    run_jobs(forklift, [job()])
    assert goals[0].ahead(0.7) == pytest.approx(job().source.aisle_pose)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [str(WAITING_TREE)] * 2),
        ({"behavior_tree": "/spins.xml"}, ["/spins.xml", str(WAITING_TREE)]),
        ({"loaded_behavior_tree": "/copy.xml"}, [str(WAITING_TREE), "/copy.xml"]),
    ],
)
def test_a_drive_uses_our_tree_unless_the_site_names_one_for_it(settings, expected):
    trees = []
    forklift = Nav2Forklift(
        lambda pose, tree: trees.append(tree) or OK, lambda *_: OK, Settings(**settings)
    )
    run_jobs(forklift, [job()])
    assert trees == expected


def test_our_tree_only_plans_follows_the_path_and_waits():
    root = ElementTree.parse(WAITING_TREE).getroot()
    assert root.get("BTCPP_format") == "4"
    assert {node.tag for node in root.iter() if len(node) == 0} == {
        *("PlannerSelector", "ControllerSelector", "ComputePathToPose", "FollowPath", "Wait")
    }


def test_an_unknown_action_of_the_handler_is_refused():
    assert Settings(handler_actions="backup, dock_robot").handler_subactions == [
        "backup",
        "dock_robot",
    ]
    with pytest.raises(InputError, match="handler_actions: 'back_up' is none of navigate_to_pose"):
        Settings(handler_actions="back_up")
