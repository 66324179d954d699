"""The sorter's decisions, with inputs that the test gives one by one."""

from datetime import datetime, timedelta, timezone

import pytest
from sketch import sketch
from sorting_site import SortingSite, live_warehouse

from mupmp_planner.dispatch.commands import SendMove, StartPlanning
from mupmp_planner.dispatch.inputs import FleetStatus, Priorities, Robot, RobotState, Snapshot
from mupmp_planner.dispatch.settings import Settings
from mupmp_planner.dispatch.sorter import Sorter
from mupmp_planner.fleet.forklift import ErrorCode, LoadPlace
from mupmp_planner.planning import plan

SCENARIO = sketch("......... 2S#2S#2S# 1S#1S#1S#", ["north"])


def sent_moves(robots, answer, seconds=200, **settings):
    """Each robot answers at once, and occupancy never changes."""
    sorter = Sorter(SCENARIO.layout, Settings(idle_delay=1, replan_delay=5, **settings))
    fleet = FleetStatus(tuple(Robot(name, RobotState.FREE) for name in robots))
    sent = []
    for now in map(float, range(1, seconds)):
        sorter.on_occupancy(Snapshot.of(SCENARIO.loads), now)
        sorter.on_priorities(Priorities.of(SCENARIO.loads), now)
        sorter.on_fleet(fleet, now)
        for command in sorter.step(now):
            if isinstance(command, StartPlanning):
                result = plan(command.warehouse(SCENARIO.layout), command.options)
                sorter.on_plan(command, result, now)
            elif isinstance(command, SendMove):
                sent.append(command)
                sorter.dispatcher.on_result(command.ticket, *answer, "", now)
    return sent


DONE = ErrorCode.NONE, LoadPlace.AT_TARGET
STRANDED = ErrorCode.NAVIGATION_FAILED, LoadPlace.ON_FORKS


@pytest.mark.parametrize("answer", [DONE, STRANDED], ids=["unconfirmed", "stranded"])
def test_a_move_that_ends_in_a_fault_counts_toward_max_moves(answer):
    assert len(sent_moves("abc", answer, max_moves=1)) == 1


def test_a_rejected_move_does_not_count_toward_max_moves():
    assert len(sent_moves("ab", (ErrorCode.NOT_READY, LoadPlace.AT_SOURCE), 5, max_moves=1)) == 2


def test_a_robot_whose_move_stays_unconfirmed_gets_no_other():
    sent = sent_moves("a", DONE, confirm_timeout=0.5)
    assert [command.robot for command in sent] == ["a"]


@pytest.mark.parametrize("hours", [-8, 0, 9])
def test_the_last_second_of_the_year_9999_means_last_in_any_zone(hours):
    never = datetime(9999, 12, 31, 23, 59, 59, tzinfo=timezone(timedelta(hours=hours)))
    site = SortingSite()
    due = {x.id: 2e9 if x.priority == 1 else never.timestamp() for x in site.scenario.loads}
    site.priorities = Priorities(due, timed=True)
    assert site.drive()
    assert {load.due is None for load in live_warehouse(site.sorter).loads} == {True, False}
