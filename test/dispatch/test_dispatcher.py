"""What becomes of a move once it has been sent."""

import pytest
from sketch import sketch
from sorting_site import SortingSite

from mupmp_planner.dispatch.inputs import RobotState
from mupmp_planner.dispatch.plan_run import Fault
from mupmp_planner.fleet.forklift import ErrorCode, LoadPlace, Phase
from mupmp_planner.warehouse import Slot

QUICK = {"robot_timeout": 8, "confirm_timeout": 5, "retry_delay": 1}


def faults(site):
    return [(each.move.load, each.fault) for each in site.dispatcher.faults]


def unanswered(robots):
    """The first goal gets no answer, and the others do."""
    site = SortingSite(robots[0], **QUICK)
    site.accepts = False
    first = site.next_move()
    site.accepts, site.in_hand = True, []
    site.states = dict.fromkeys(robots, RobotState.FREE)
    return site, first


def test_an_unanswered_goal_holds_its_lanes_and_its_robot_while_others_sort():
    site, first = unanswered("ab")
    site.drive(200)
    assert faults(site) == [(first.move.load, Fault.SILENT)] and site.cancelled == [first]
    assert site.said("no answer to its goal for 8 s") == 1
    assert [x.robot for x in site.sent] == ["a", "b", "b"]
    assert len({x.move.load for x in site.sent}) == 3


def test_a_goal_that_surfaces_late_and_is_cancelled_goes_to_a_healthy_robot():
    site, first = unanswered("ab")
    site.drive(60)
    site.dispatcher.on_accepted(first.ticket, site.now)
    site.dispatcher.on_result(first.ticket, ErrorCode.CANCELED, LoadPlace.AT_SOURCE, "", site.now)
    assert site.drive() and not faults(site)
    assert (site.sent[-1].robot, site.sent[-1].move.load) == ("b", first.move.load)


def test_a_lost_reply_is_made_good_by_fleet_status_and_occupancy():
    site, first = unanswered("a")
    site.states["a"] = RobotState.SORTING
    site.wait(12).floor.apply(first.move)
    site.revision, site.states["a"] = 2, RobotState.FREE
    assert site.drive() and site.status.counters.moves_done == 3
    assert site.kinds[:4] == ["sent", "failed", "picked", "dropped"]


def test_a_robot_that_accepts_and_never_speaks_does_not_get_the_move_again():
    site = SortingSite("ab", **QUICK)
    site.cells = {"a": (0, 3), "b": (0, 8)}
    site.states["b"] = RobotState.UNAVAILABLE
    first = site.next_move()
    site.in_hand, site.states["b"] = [], RobotState.FREE
    assert site.drive(100)
    assert [x.robot for x in site.sent if x.move.load == first.move.load] == ["a", "b"]


@pytest.mark.parametrize("state", [RobotState.UNAVAILABLE, RobotState.SORTING, None])
def test_a_silent_robot_keeps_its_lanes_until_it_is_shown_free(state):
    site = SortingSite("a", **QUICK)
    first = site.next_move()
    site.states = {"a": state} if state is not None else {}
    assert faults(site.wait(60)) == [(first.move.load, Fault.SILENT)]
    site.states["a"] = RobotState.FREE
    assert faults(site.wait(1)) and not faults(site.wait(1))


def test_a_silent_robot_keeps_its_lanes_while_the_load_is_nowhere():
    site = SortingSite("a", **QUICK)
    site.pick(first := site.next_move())
    assert faults(site.wait(60)) == [(first.move.load, Fault.SILENT)]


def test_feedback_keeps_a_slow_robot_from_being_silent():
    site = SortingSite("a", **QUICK)
    first = site.next_move()
    for _ in range(5):
        site.wait(8).dispatcher.on_feedback(first.ticket, Phase.TO_SOURCE, site.now)
    assert not faults(site.wait(8)) and faults(site.wait(1))


def test_a_restarted_adapter_does_not_cost_the_robot_timeout():
    site = SortingSite("a")
    first = site.next_move()
    site.in_hand = []
    site.dispatcher.on_server_restarted(first.ticket, site.now)
    assert faults(site.wait(2))
    assert site.next_move(patience=6).robot == "a" and site.drive()


@pytest.mark.parametrize("jump", [3600, 100, -3600])
def test_a_jump_of_the_clock_is_no_silence_and_hides_none(jump):
    site = SortingSite("a")
    site.next_move()
    site.states["a"] = RobotState.SORTING
    site.wait(60).now += jump
    assert not faults(site.wait(20))
    assert faults(site.wait(110))


def test_after_max_attempts_both_lanes_close_until_they_are_cleared():
    site = SortingSite("a", max_attempts=2, retry_delay=1)
    site.answer(first := site.next_move(), ErrorCode.NAVIGATION_FAILED)
    second = site.next_move()
    assert not faults(site) and second.move == first.move
    site.answer(second, ErrorCode.PICK_FAILED)
    assert faults(site) == [(first.move.load, Fault.FAILING)] and not site.held
    assert not site.drive() and len(site.sent) == 4
    assert site.sorter.clear_faults("b", site.now) == 0
    assert site.sorter.clear_faults("/a", site.now) == 1 and site.drive()


def test_rejections_rest_the_robot_ever_longer_and_close_no_lane():
    site, times = SortingSite("a", max_attempts=1, retry_delay=2), []
    for _ in range(4):
        site.answer(site.next_move(), ErrorCode.NOT_READY)
        times.append(site.now - site.events[0].time)
    assert times == [0, 2, 6, 14] and not faults(site)


def test_a_goal_that_never_left_blames_no_robot():
    site = SortingSite("a")
    site.dispatcher.on_unsent(site.next_move().ticket, "the disk is full", site.now)
    assert site.said("the disk is full") == 1 and not site.said("did not fetch")
    assert site.next_move(patience=1).robot == "a"


@pytest.mark.parametrize("place", [LoadPlace.ON_FORKS, LoadPlace.UNKNOWN, LoadPlace.AT_TARGET])
def test_an_abort_after_the_pick_closes_both_lanes_and_the_next_plan_says_so(place):
    site = SortingSite("ab")
    site.states["b"] = RobotState.UNAVAILABLE
    site.answer(first := site.next_move(), ErrorCode.DROP_FAILED, place)
    site.states["b"] = RobotState.FREE
    assert not site.drive() and faults(site) == [(first.move.load, Fault.STRANDED)]
    assert [x.robot for x in site.sent] == ["a", "b", "b"]
    assert f"a has a fault with load {first.move.load!r}" in site.status.why_not
    assert "slot is closed" not in site.status.why_not


@pytest.mark.parametrize("end", ["source", "target"])
def test_closing_a_lane_recalls_only_the_robot_that_was_sent_into_it(end):
    site = SortingSite("ab")
    first = site.next_move()
    site.closed = frozenset([Slot(1, getattr(first.move, end).col, 0)])
    site.revision += 1
    assert site.wait().cancelled == [first] and len(site.in_hand) == 2


def test_a_pallet_put_into_the_target_recalls_the_robot():
    site = SortingSite("a")
    first = site.next_move()
    other = next(name for name in ("1-0", "1-3") if name != first.move.load)
    site.by_hand(other, first.move.target.slot)
    assert site.wait().cancelled == [first]


def test_a_pause_recalls_empty_robots_without_blame_and_lets_loaded_ones_finish():
    site = SortingSite("ab")
    site.next_move()
    loaded, empty = site.sent
    site.pick(loaded)
    site.sorter.pause(site.now, "Ada")
    assert site.wait(3).cancelled == [empty]
    site.answer(empty, ErrorCode.CANCELED)
    assert not site.drive() and len(site.sent) == 2 and site.status.why_not == "paused"
    site.sorter.resume(site.now)
    assert {x.robot for x in site.wait(2).in_hand} == {"a", "b"} and not site.said("did not fetch")


def test_a_plan_round_closed_lanes_is_dropped_when_they_open():
    site = SortingSite("a", max_attempts=1, retry_delay=1)
    site.answer(site.next_move(), ErrorCode.PICK_FAILED)
    site.next_move()
    site.sorter.clear_faults("", site.now)
    assert "lanes have opened" in site.wait().sorter.run.cause
    assert site.drive() and not site.requests[-1].snapshot.closed


def test_a_move_that_occupancy_has_shown_first_is_done_with_its_result():
    site = SortingSite("a")
    site.drop(first := site.next_move())
    site.wait().answer(first, ErrorCode.NONE, LoadPlace.AT_TARGET)
    assert site.status.counters.moves_done == 1 and not site.held


def test_success_becomes_a_fault_only_after_confirm_timeout_and_ends_when_it_is_shown():
    site = SortingSite("a", max_moves=1, **QUICK)
    site.answer(first := site.next_move(), ErrorCode.NONE, LoadPlace.AT_TARGET)
    assert not faults(site.wait(5))
    assert faults(site.wait()) == [(first.move.load, Fault.UNCONFIRMED)]
    site.drop(first)
    assert not faults(site.wait()) and site.status.counters.moves_done == 1


def test_a_load_that_is_taken_after_its_drop_is_somebody_elses_work():
    site = SortingSite("a", idle_delay=10, max_moves=1)
    site.drop(first := site.next_move())
    site.wait().by_hand(first.move.load)
    site.wait().answer(first, ErrorCode.NONE, LoadPlace.AT_TARGET)
    assert not site.dispatcher.assignments


@pytest.mark.parametrize("sign", ["phase", "occupancy"])
def test_a_robot_that_has_begun_to_pick_is_not_recalled(sign):
    site = SortingSite("a")
    first = site.next_move()
    if sign == "phase":
        site.dispatcher.on_feedback(first.ticket, Phase.PICK, site.now)
        site.dispatcher.on_feedback(first.ticket, None, site.now)
    else:
        site.by_hand(first.move.load)
    site.wait().sorter.pause(site.now)
    assert not site.wait().cancelled


def test_a_recalled_robot_that_fails_on_its_way_has_failed():
    site = SortingSite("a")
    first = site.next_move()
    site.sorter.pause(site.now)
    site.answer(first, ErrorCode.NAVIGATION_FAILED)
    assert site.kinds[-1] == "failed" and site.said("did not fetch")


def test_a_success_makes_good_the_failures_before_it():
    site = SortingSite("a", retry_delay=4)
    site.answer(site.next_move(), ErrorCode.NOT_READY)
    site.finish(site.next_move())
    site.answer(site.next_move(patience=1), ErrorCode.NOT_READY)
    assert site.next_move(patience=4)


def test_a_load_that_is_stranded_on_the_forks_is_told_as_picked():
    site = SortingSite("a")
    site.answer(site.next_move(), ErrorCode.NAVIGATION_FAILED, LoadPlace.ON_FORKS)
    assert site.kinds == ["sent", "picked", "failed"]


def test_a_restart_of_the_server_also_ends_a_goal_that_it_never_answered():
    site, first = unanswered("a")
    site.wait(30).dispatcher.on_server_restarted(first.ticket, site.now)
    assert not faults(site.wait(5))


def test_a_robot_that_was_silent_rests_before_its_next_move():
    site = SortingSite("a", **QUICK | {"retry_delay": 20})
    site.next_move()
    assert not faults(site.wait(12)) and site.said("no word")
    assert len(site.wait(15).sent) == 1 and len(site.wait(10).sent) == 2


def test_silence_does_not_end_on_fleet_status_that_is_refused_or_was_interrupted():
    site = SortingSite("a", **QUICK)
    site.next_move()
    site.states["a"] = RobotState.SORTING
    site.wait(20).states["a"] = RobotState.FREE
    site.wait().now += 1
    site.tell()
    site.sorter.roster.refuse("garbled")
    site.step()
    assert faults(site) and faults(site.wait()) and not faults(site.wait())


@pytest.mark.parametrize("keep_free", [-1, 0])
def test_a_fault_that_is_cleared_before_the_next_step_still_causes_a_new_plan(keep_free):
    site = SortingSite("a", max_attempts=1, keep_free=keep_free)
    site.answer(site.next_move(), ErrorCode.PICK_FAILED)
    site.sorter.clear_faults("", site.now)
    assert site.drive()


def test_a_load_that_is_taken_from_its_target_unseen_stops_a_plan_that_builds_on_it():
    site = SortingSite("a", sketch("... 3SS 2SS 1#S", ["north"]))
    first = site.next_move()
    site.pick(first)
    site.wait().finish(first)
    site.by_hand(first.move.load, Slot(3, 2, 0))
    assert "stock has changed" in site.wait().sorter.run.cause
