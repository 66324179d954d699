"""Sorting while the rest of the fleet works."""

from dataclasses import replace
from datetime import datetime, timezone

import pytest
from sketch import sketch
from sorting_site import THREE, SortingSite

from mupmp_planner.dispatch.inputs import Priorities, RobotState
from mupmp_planner.dispatch.status import Activity
from mupmp_planner.fleet.forklift import ErrorCode, Phase

FREE, BUSY, SORTING = RobotState.FREE, RobotState.BUSY, RobotState.SORTING
DEEP = sketch(".......... 3S#SS#4#44 2S#SS#4#44 1S#SS#4#44", ["north"])


@pytest.mark.parametrize(
    ("keep_free", "waiting", "moves"), [(-1, 0, 0), (0, 0, 3), (1, 0, 2), (1, 1, 1), (3, 0, 0)]
)
@pytest.mark.parametrize("server", ["", "fleet"])
def test_the_free_robots_beyond_those_kept_sort_while_others_work(
    keep_free, waiting, moves, server
):
    site = SortingSite("abcd", keep_free=keep_free, fleet_server=server)
    site.states["a"], site.waiting = BUSY, waiting
    assert len(site.wait(20).sent) == moves and not site.cancelled and not site.requests
    assert bool(site.status.why_not) == (not moves)


def test_it_ends_sorted_and_then_rests():
    site = SortingSite("ab", DEEP, keep_free=1)
    assert site.drive(100) and len(site.sent) == 2
    assert site.status.activity is Activity.SORTED and site.status.counters.loads_freed == 2


def test_when_work_takes_a_kept_robot_one_that_has_not_picked_is_given_back():
    site = SortingSite("abcd", keep_free=1).wait(3)
    first, second, loaded = site.sent
    site.states.update(dict.fromkeys((x.robot for x in site.sent), SORTING))
    site.dispatcher.on_feedback(loaded.ticket, Phase.PICK, site.now)
    site.states["d"] = BUSY
    assert site.wait().cancelled == [second]
    site.answer(second, ErrorCode.CANCELED)
    assert site.wait(2).cancelled == [second]  # though fleet status does not show it free yet
    site.states[second.robot], site.waiting = FREE, 1
    assert site.wait().cancelled == [second, first] and len(site.sent) == 3


def test_a_recalled_robot_is_not_sent_again_before_the_idle_delay():
    site = SortingSite("a", keep_free=0, idle_delay=10)
    first, site.waiting = site.next_move(), 1
    site.wait().answer(first, ErrorCode.CANCELED)
    assert site.wait().status.why_not == "no robot is spare"
    site.waiting = 0
    assert len(site.wait(10).sent) == 1 and site.wait().sent[1].move == first.move


def test_the_plan_is_kept_when_other_lanes_change_and_not_when_its_own_do():
    site = SortingSite("a", DEEP, keep_free=0)
    site.finish(site.next_move())
    site.states["a"] = BUSY
    run = site.wait().sorter.run
    site.by_hand("1-9")
    assert site.wait().sorter.run is run and run.in_force
    site.by_hand("2-0")
    assert not site.wait().sorter.run.in_force
    site.states["a"] = FREE
    assert site.drive() and len(site.sent) == 1


def test_a_move_that_new_priorities_have_made_needless_is_not_sent():
    site = SortingSite("a", DEEP, keep_free=0)
    first = site.next_move()
    site.priorities = Priorities({**site.priorities.values, "2-0": 1})
    site.drive()
    assert site.sent == [first]


def due_in(*seconds):
    def timed(load):
        due = 1000 + (seconds[load.slot.col // 3] if load.priority == 1 else 10**6)
        return replace(load, priority=None, due=datetime.fromtimestamp(due, timezone.utc))

    return replace(THREE, loads=tuple(map(timed, THREE.loads)))


def test_the_soonest_load_is_freed_first_and_none_for_which_it_is_too_late():
    site = SortingSite("a", due_in(900, 20, 500), keep_free=0)
    site.drive()
    assert [x.move.load for x in site.sent] == ["1-6", "1-0"]
    assert site.status.why_not.startswith("1 load stays buried: ")


def test_the_robots_way_to_the_load_counts_toward_being_in_time():
    site = SortingSite("a", due_in(100, 0, 0), keep_free=0, speed=0.1)
    site.cells["a"] = (0, 8)
    assert not site.wait(4).sent
    site.cells["a"] = (0, 0)
    assert site.wait(10).sent


def test_max_moves_and_the_idle_window_hold_here_too():
    site = SortingSite("abc", keep_free=0, max_moves=2)
    assert not site.drive() and len(site.sent) == 2
    site = SortingSite("abc", keep_free=0)
    site.idle_until = site.now + 20
    assert not site.wait(30).sent and site.status.activity is Activity.WINDOW_ENDED


def test_advice_needs_no_spare_robot_and_stays_the_same_plan():
    site = SortingSite("a", keep_free=5, advice_only=True).wait(30)
    assert not site.sent and (site.sorter.run.number, len(site.sorter.run.moves)) == (1, 3)
    site.by_hand("1-0")
    assert len(site.wait(6).sorter.run.moves) == 2


def test_the_mode_can_be_changed_while_a_robot_drives():
    site = SortingSite("a")
    site.pick(site.next_move())
    site.configure(keep_free=0)
    assert site.drive() and len(site.sent) == 3 and len(site.requests) == 1


def test_a_recall_that_came_too_late_goes_to_the_next_robot():
    site = SortingSite("ab", keep_free=0).wait(3)
    site.waiting = 1
    site.wait().pick(site.sent[1])
    assert site.wait().cancelled == site.sent[::-1]


def test_a_robot_of_the_fleets_server_is_not_counted_as_free_on_an_older_status():
    site = SortingSite("ab", keep_free=1, fleet_server="fleet")
    first = site.next_move()
    site.dispatcher.on_feedback(first.ticket, Phase.TO_SOURCE, site.now)
    site.step()
    assert site.sent == [first]


def test_a_robot_that_the_fleets_server_has_named_is_counted_once():
    site = SortingSite("ab", keep_free=1, fleet_server="fleet")
    site.dispatcher.on_assigned(site.next_move().move.load, "a")
    site.states["c"] = FREE
    assert len(site.wait(5).sent) == 2
