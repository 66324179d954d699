"""Operators' commands, and the events and status that the sorter reports."""

from datetime import datetime, timedelta, timezone

import pytest
from sorting_site import THREE, SortingSite, live_warehouse

from mupmp_planner.dispatch.inputs import Priorities, RobotState
from mupmp_planner.dispatch.status import Activity, Counters
from mupmp_planner.fleet.forklift import ErrorCode, LoadPlace, Phase
from mupmp_planner.warehouse import Slot
from mupmp_planner.warehouse.bins import LocationCodes

MODES = pytest.mark.parametrize("keep_free", [-1, 0])


@MODES
def test_each_step_of_a_move_is_told_with_codes_robot_and_times(keep_free):
    lanes = {f"L{c}": [Slot(2, c, 0), Slot(1, c, 0)] for c in range(THREE.layout.width)}
    site = SortingSite(["AGV-07"], codes=LocationCodes(lanes), keep_free=keep_free)
    first, sent = site.next_move(), site.now
    site.wait(4).pick(first)
    site.wait(6).finish(first)
    assert site.kinds == ["sent", "picked", "dropped"]
    event, move = site.events[-1], first.move
    assert (event.move_id, event.load, event.robot) == (first.move_id, move.load, "AGV-07")
    assert (event.source_code, event.target_code) == (f"L{move.source.col}", f"L{move.target.col}")
    assert (event.sent_at, event.picked_at, event.time) == (sent, sent + 4, sent + 10)
    assert site.wait().status.counters == Counters(1, 0, 0, 1, 10.0)


def test_failures_recalls_and_commands_are_told_and_counted():
    site = SortingSite(max_attempts=1, retry_delay=1)
    site.answer(site.next_move(), ErrorCode.PICK_FAILED)
    second = site.next_move()
    site.sorter.pause(site.now, "Ada")
    site.answer(second, ErrorCode.CANCELED)
    site.sorter.clear_faults("", site.now, "Bo")
    site.sorter.resume(site.now, "Cy")
    assert site.sorter.start_now(site.now, "Di") is None
    commands = ["paused", "cancelled", "fault_cleared", "resumed", "started"]
    assert site.kinds == ["sent", "failed", "sent", *commands]
    assert [x.issuer for x in site.events if x.issuer] == ["Ada", "Bo", "Cy", "Di"]
    assert "PICK_FAILED" in site.events[1].text and site.status.counters == Counters(0, 1, 1)


def test_a_suspension_is_the_first_reason_for_not_sorting():
    site = SortingSite()
    site.waiting = 1
    assert site.wait().status.activity is Activity.FLEET_AT_WORK
    site.sorter.suspended = "the journal cannot be written"
    assert site.wait().status.why_not == "the journal cannot be written"
    assert site.status.activity is Activity.SUSPENDED


def test_resume_ends_only_the_pause_that_it_names():
    site = SortingSite()
    site.sorter.pause(site.now)
    first = site.sorter.pause_id
    site.sorter.pause(site.now, "someone who has seen a person in the aisle")
    assert site.sorter.resume(site.now, pause_id=first) == "sorting has been paused again since"
    assert not site.wait(5).sent
    assert site.sorter.resume(site.now, pause_id=site.sorter.pause_id) is None
    assert site.next_move()


def test_clear_fault_clears_only_the_fault_that_it_names():
    site = SortingSite(robot_timeout=3)
    move = site.next_move()
    site.pick(move)
    silence = site.wait(5).dispatcher.faults[0].fault_id
    site.answer(move, ErrorCode.DROP_FAILED, LoadPlace.ON_FORKS)
    assert site.sorter.clear_faults("", site.now, ids=[silence]) == 0
    assert site.sorter.clear_faults("", site.now, ids=[site.dispatcher.faults[0].fault_id]) == 1


def test_a_robot_that_waits_for_a_person_keeps_its_move_and_is_reported_once():
    site = SortingSite(robot_timeout=3)
    move = site.next_move()
    for _ in range(10):
        site.dispatcher.on_feedback(move.ticket, Phase.TO_TARGET, site.wait().now, "it is paused")
    assert site.said("it is paused") == 1 and not site.cancelled and not site.dispatcher.faults
    site.finish(move)
    assert site.drive()


@MODES
def test_a_fleet_that_cannot_tell_whether_orders_wait_is_not_idle(keep_free):
    site = SortingSite(keep_free=keep_free)
    site.orders_unknown = True
    assert not site.wait(20).sent and "whether orders are waiting" in site.status.why_not
    site.orders_unknown = False
    assert site.next_move()


def test_no_fault_is_cleared_while_the_stock_may_hide_that_its_move_was_done():
    site = SortingSite(robot_timeout=3)
    site.pick(move := site.next_move())
    site.states["a"] = RobotState.UNAVAILABLE
    site.wait(5).drop(move)
    assert site.sorter.clear_faults("", site.now + 11) == 0
    assert site.wait().sorter.clear_faults("", site.now) == 1 and "dropped" in site.kinds


def test_a_move_that_is_aborted_after_the_drop_is_reported_as_dropped_and_failed():
    site = SortingSite()
    site.drop(move := site.next_move())
    site.answer(move, ErrorCode.NAVIGATION_FAILED, LoadPlace.AT_TARGET)
    assert site.wait(3).kinds == ["sent", "picked", "dropped", "failed"]


@pytest.mark.parametrize("hours", [-8, 0, 9])
def test_the_last_second_of_the_year_9999_means_last_in_any_zone(hours):
    never = datetime(9999, 12, 31, 23, 59, 59, tzinfo=timezone(timedelta(hours=hours)))
    site = SortingSite()
    due = {x.id: 2e9 if x.priority == 1 else never.timestamp() for x in site.scenario.loads}
    site.priorities = Priorities(due, timed=True)
    assert site.drive()
    assert {load.due is None for load in live_warehouse(site.sorter).loads} == {True, False}
