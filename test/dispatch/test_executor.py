"""Which move goes first, to which robot, and within which rules and budget."""

from dataclasses import replace

import pytest
from sketch import sketch
from sorting_site import SortingSite

from mupmp_planner.dispatch.commands import FLEET_SERVER
from mupmp_planner.dispatch.inputs import RobotState
from mupmp_planner.dispatch.status import Activity
from mupmp_planner.fleet.forklift import ErrorCode, LoadPlace, Phase
from mupmp_planner.planning import Plan, Status, plan
from mupmp_planner.warehouse import Load, Move, Position, Side, Slot, StorageRules
from mupmp_planner.warehouse.admission import tidiness
from mupmp_planner.warehouse.sealing import sealed_count

FREE, BUSY, SORTING = RobotState.FREE, RobotState.BUSY, RobotState.SORTING


def test_the_nearest_robot_is_that_with_the_shortest_route():
    site = SortingSite("ab", sketch("...... 2S###. 1S###. ......", ["north"]))
    site.cells = {"a": (3, 0), "b": (0, 5)}
    assert site.next_move().robot == "b"


def test_one_way_aisles_count_in_the_choice():
    site = SortingSite("ab", sketch(">>>>>v ^2S##v ^1S##v ^<<<<<", ["north"]))
    site.cells = {"a": (0, 3), "b": (3, 1)}
    assert site.next_move().robot == "b"


@pytest.mark.parametrize("keep_free", [-1, 0])
def test_a_robot_gets_only_the_moves_that_it_can_reach(keep_free):
    site = SortingSite("ab", sketch("..#.. 2S#2S 1S#1S", ["north"]), keep_free=keep_free)
    site.cells, site.states["b"] = {"a": (0, 3), "b": (0, 0)}, RobotState.UNAVAILABLE
    assert not site.drive() and [x.move.load for x in site.sent] == ["1-3"]
    assert "no free robot has a route" in site.status.why_not
    site.states["b"] = FREE
    assert site.drive() and site.sent[-1].robot == "b"


def test_a_robot_whose_place_is_not_known_comes_last():
    site = SortingSite("ab")
    site.cells["b"] = (0, 8)
    site.next_move()
    assert [x.robot for x in site.sent] == ["b", "a"]


def test_two_spellings_are_one_robot_which_is_free_only_if_both_are():
    site = SortingSite(["forklift_1", "/forklift_1"])
    site.states["forklift_1"] = RobotState.UNAVAILABLE
    assert not site.wait(5).sent
    site.states["forklift_1"] = FREE
    assert len(site.wait(5).sent) == 1
    del site.states["forklift_1"]
    assert len(site.wait(5).sent) == 1


def test_a_vendors_name_is_kept():
    assert SortingSite(["AGV-07"]).next_move().robot == "AGV-07"


def test_the_fleets_server_gets_a_goal_for_each_free_robot():
    site = SortingSite("ab", fleet_server="fleet/execute_moves")
    assert [x.robot for x in site.wait(9).sent] == [FLEET_SERVER] * 2
    site.dispatcher.on_assigned(site.sent[0].move.load, "b")
    site.states = {"a": BUSY, "b": SORTING}
    assert site.wait(9).status.activity is Activity.SORTING and len(site.sent) == 2
    site.finish(site.sent[0])
    assert site.events[-1].robot == "b"
    site.states["b"] = FREE
    site.dispatcher.on_feedback(site.sent[1].ticket, Phase.TO_SOURCE, site.now)
    assert len(site.wait(9).sent) == 3


def test_more_busy_robots_than_goals_at_the_server_are_work():
    site = SortingSite("a", fleet_server="fleet")
    site.next_move()
    site.states = {"a": BUSY, "b": BUSY}
    assert site.wait().status.why_not == "b is at work"


def test_a_server_that_rejects_is_not_asked_again_at_once():
    site = SortingSite("a", fleet_server="fleet")
    site.answer(site.next_move(), ErrorCode.NOT_READY)
    assert len(site.wait(9).sent) == 1 and len(site.wait().sent) == 2


def scripted(*moves):
    """A lane that is open at both ends, with a gap that the first move closes."""
    scenario = sketch("...... S#3#2. S#1#S. 4#1#S. ......", ["north", "south"])
    site = SortingSite("a", scenario)
    site.plan = lambda *_: Plan(Status.FEASIBLE, "auto", moves)
    return site


SEALS = Move("1-2", Position(1, 2, 0, Side.NORTH), Position(1, 0, 0, Side.NORTH))
OPENS = Move("3-0", Position(3, 0, 0, Side.SOUTH), Position(2, 4, 0, Side.SOUTH))


def test_of_two_moves_that_may_go_in_any_order_the_one_that_would_seal_waits():
    site = scripted(SEALS, OPENS)
    for move in (OPENS, SEALS):
        site.finish(command := site.next_move())
        assert command.move == move and sealed_count(site.floor) == 0


@pytest.mark.parametrize(("seconds", "moves"), [(80, 0), (120, 2)])
def test_a_move_that_seals_goes_only_if_the_one_that_reopens_fits_too(seconds, moves):
    site = scripted(SEALS, replace(OPENS, after=(0,)))
    site.idle_until = site.now + seconds
    site.drive(20)
    assert len(site.sent) == moves and sealed_count(site.floor) == 0


@pytest.mark.parametrize("stop", ["work", "pause"])
def test_slots_that_a_stopped_plan_has_sealed_are_opened_when_sorting_goes_on(stop):
    site = scripted(SEALS, replace(OPENS, after=(0,)))
    command = site.next_move()
    site.pick(command)
    site.waiting, site.plan = int(stop == "work"), plan
    if stop == "pause":
        site.sorter.pause(site.now)
    site.wait().finish(command)
    assert len(site.wait(9).sent) == 1 and sealed_count(site.floor) == 1
    site.waiting = 0
    site.sorter.resume(site.now)
    assert site.drive() and sealed_count(site.floor) == 0
    assert site.status.activity is Activity.SORTED


def hall(picture, empty_lanes):
    stock = sketch(picture, ["north"])
    return replace(stock, layout=replace(stock.layout, rules=StorageRules(empty_lanes=empty_lanes)))


def test_a_move_is_not_sent_into_a_lane_that_has_become_the_last_empty_one():
    site = SortingSite(scenario=hall(".......... 2S#2S####S 1S#1S####S", 1))
    first = site.next_move()
    site.floor.put(Load("new", Slot(2, 9, 0)), Slot(2, 9, 0))  # far from the plan's lanes
    site.finish(first)
    site.drive()
    assert tidiness(site.floor).empty_lanes == 1


@pytest.mark.parametrize("keep_free", [-1, 0])
def test_robots_that_set_out_one_after_the_other_leave_the_empty_lanes(keep_free):
    site = SortingSite("ab", hall("...... 2S#3S# 1S#1S#", 1), keep_free=keep_free)
    site.wait(40).drive()
    assert site.sent and tidiness(site.floor).empty_lanes == 1


def sent_moves(robots, answer, seconds=200, **settings):
    """Each robot answers at once, and occupancy never changes."""
    site = SortingSite(robots, **settings)
    for _ in range(1, seconds):
        for command in list(site.wait().in_hand):
            site.answer(command, *answer)
    return site.sent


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
