"""When a fleet that is idle as a whole plans, and when it stops."""

from dataclasses import replace
from datetime import datetime, timezone

import pytest
from sketch import sketch
from sorting_site import THREE, SortingSite

from mupmp_planner.dispatch.inputs import Priorities, RobotState
from mupmp_planner.dispatch.plan_run import Assignment, Fault, summary
from mupmp_planner.dispatch.reservations import Reservation
from mupmp_planner.dispatch.status import Activity
from mupmp_planner.planning import Options, Plan, Status, plan
from mupmp_planner.warehouse import Move, Order, Position, Side, Slot
from mupmp_planner.warehouse.sealing import sealed_count


def test_it_plans_after_the_idle_delay_and_once_only():
    site = SortingSite(idle_delay=10).wait(10)
    assert not site.requests and site.status.activity is Activity.WAITING
    assert site.wait().requests and site.drive() and len(site.requests) == 1
    assert site.status.activity is Activity.SORTED


@pytest.mark.parametrize("work", ["hand", "robot", "order"])
def test_any_work_begins_the_wait_anew(work):
    site = SortingSite(idle_delay=10).wait(8)
    if work == "hand":
        site.by_hand("1-0", Slot(2, 1, 0))
    else:
        site.states["a"] = RobotState.BUSY if work == "robot" else RobotState.FREE
        site.waiting = int(work == "order")
        site.wait().states["a"], site.waiting = RobotState.FREE, 0
    assert not site.wait(10).requests and site.wait().requests


def test_work_stops_the_plan_and_recalls_nobody():
    site = SortingSite()
    site.next_move()
    site.waiting = 1
    assert not site.drive() and len(site.sent) == 1 and not site.cancelled
    assert site.status.why_not == site.sorter.run.cause == "an order is waiting"


def test_a_change_by_hand_stops_the_plan_only_in_its_own_lanes():
    site = SortingSite(scenario=sketch("........ 2S#2S#33 1S#1S#33", ["north"]))
    first = site.next_move()
    site.by_hand("1-6")
    assert not site.wait().sorter.run.cause
    site.by_hand("1-3" if first.move.load == "1-0" else "1-0")
    assert site.wait().sorter.run.cause == "the stock has changed in a lane of the plan"


def test_new_priorities_stop_the_plan_only_if_they_change_the_order():
    site = SortingSite()
    site.next_move()
    site.priorities = Priorities({name: 10 * x for name, x in site.priorities.values.items()})
    assert not site.wait(10).sorter.run.cause
    site.priorities = Priorities({name: 30 - x for name, x in site.priorities.values.items()})
    assert site.wait().sorter.run.cause == "the priorities have changed"


def test_lowering_max_moves_takes_effect_in_mid_plan():
    site = SortingSite(max_moves=3)
    site.next_move()
    site.configure(max_moves=2)
    assert not site.drive() and len(site.sent) == 2
    site.waiting = 1
    site.wait().waiting = 0
    assert site.drive()


def test_switching_to_advice_recalls_the_robots_and_sends_no_more():
    site = SortingSite()
    first = site.next_move()
    site.configure(advice_only=True)
    assert site.wait().cancelled == [first]
    assert not site.drive() and site.sent == [first] and site.status.activity is Activity.ADVISING


def test_no_move_is_begun_that_cannot_end_in_the_idle_window():
    site = SortingSite()
    first = site.next_move()
    seconds = site.settings.timing.move(site.layout, first.move)
    site.idle_until = site.now + seconds
    assert not site.drive(60) and site.sent == [first]
    assert site.said("no further move fits the idle window") == 1
    site.idle_until = site.now + 1000
    assert site.drive()


def test_the_solver_is_told_the_window_that_is_left_after_planning():
    site = SortingSite("ab", objective="time")
    site.idle_until = site.now + 52
    options = site.wait(2).requests[0].options
    assert (options.time_limit, options.window, options.robots) == (5, 45, 2)
    assert options.objective == "time"


def test_a_plan_that_timed_out_is_tried_again_ever_later_and_with_another_seed():
    site = SortingSite(retry_delay=10)
    site.plan = lambda *_: Plan(Status.TIMEOUT, "auto", reason="nothing was found in time")
    assert [len(site.wait(x).requests) for x in (11, 1, 19, 1)] == [1, 2, 2, 3]
    assert site.wait().status.why_not == "nothing more to do: nothing was found in time"
    site.plan = plan
    assert site.drive(60) and len({x.options.seed for x in site.requests}) == 4


def test_a_floor_that_is_proven_unsortable_is_not_planned_again():
    site = SortingSite(scenario=sketch(". 2 1", ["north"])).wait(100)
    assert len(site.requests) == 1 and site.status.activity is Activity.STUCK


def test_a_proof_that_holds_for_one_side_only_is_logged_as_that():
    result = replace(plan(THREE), one_side=True)
    assert summary(result).startswith("optimal among plans that enter each stack from one side, 3")


def with_orders(*dues):
    loads = [replace(x, priority=None, sku=f"A{x.id}") for x in THREE.loads]
    times = [datetime.fromtimestamp(1000 + due, timezone.utc) for due in dues]
    orders = [Order(f"SO{n}", f"A2-{3 * n}", 1, due) for n, due in enumerate(times)]
    return replace(THREE, loads=tuple(loads), orders=tuple(orders))


@pytest.mark.parametrize("keep_free", [-1, 0])
def test_orders_serve_in_place_of_priorities(keep_free):
    site = SortingSite(scenario=with_orders(5000, 6000), keep_free=keep_free)
    site.orders += (Order("SO9", "none", 2, site.orders[0].due),)
    site.drive()
    assert sorted(x.move.load for x in site.sent) == ["1-0", "1-3"]
    allocation, short = site.sorter.allocation
    assert [(x.order, x.load) for x in allocation] == [("SO0", "2-0"), ("SO1", "2-3")]
    assert [(x.order, x.pallets) for x in short] == [("SO9", 2)]
    assert site.status.counters.loads_freed == 2


@pytest.mark.parametrize("keep_free", [-1, 0])
def test_a_load_is_freed_once_the_horizon_has_come_to_it(keep_free):
    site = SortingSite(scenario=with_orders(400, 600), horizon=500, keep_free=keep_free)
    site.drive(90)
    assert [x.move.load for x in site.sent] == ["1-0"]
    site.drive(90)
    assert [x.move.load for x in site.sent] == ["1-0", "1-3"]


def test_a_new_order_for_a_sorted_floor_causes_a_plan():
    site = SortingSite(scenario=with_orders(5000))
    site.drive(10)
    site.orders = with_orders(5000, 6000).orders
    assert site.next_move().move.load == "1-3"


def test_orders_for_articles_that_are_not_in_stock_are_a_warning():
    site = SortingSite(scenario=with_orders(5000))
    site.orders = (replace(site.orders[0], sku="004711"),)
    assert "none of the 6 loads serves an order" in site.wait().status.warnings[0]


def test_a_horizon_does_no_harm_to_a_site_with_priorities():
    assert SortingSite(horizon=60).drive()


def test_a_new_order_that_the_stock_cannot_serve_is_told_as_short():
    site = SortingSite(scenario=with_orders(5000))
    site.drive(10)
    site.orders += (Order("SO9", "none", 2, site.orders[0].due),)
    assert [x.order for x in site.wait(10).sorter.allocation[1]] == ["SO9"]


# The nearest place for the 3 is the south end of column 2, the only way to the slot behind it.
GAP = sketch("#....... ##4####S 1#S####S 3#S####S ........", ["north", "south"])


@pytest.mark.parametrize("closed_by", ["reservation", "fault"])
def test_no_plan_walls_off_the_free_slots_of_a_lane_that_is_closed_for_a_while(closed_by):
    site = SortingSite(scenario=GAP)
    if closed_by == "reservation":
        site.reserve([Reservation("task", frozenset([(1, 2), (2, 2)]))])
    else:
        move = Move("1-2", Position(1, 2, 0, Side.NORTH), Position(2, 2, 0, Side.NORTH))
        site.dispatcher.restore(Assignment("b", move, site.now, fault=Fault.FAILING))
        site.tell()
        by_service = site.sorter.request(Options(), site.now).warehouse(site.layout)
        assert [move.target.col for move in plan(by_service).moves] == [7]
    assert site.drive() and sealed_count(site.floor) == 0
