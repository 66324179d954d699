"""What a planner that was killed still knows, from a real store."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
from sketch import sketch
from sorting_site import SortingSite

from mupmp_planner.dispatch.inputs import Goods, RobotState, Snapshot, StockChange
from mupmp_planner.dispatch.reservations import Reservation
from mupmp_planner.fleet.forklift import ErrorCode, LoadPlace, Phase
from mupmp_planner.planning import Plan, Status, plan
from mupmp_planner.warehouse import Load, Move, Position, Side, Slot
from mupmp_planner.warehouse.bins import LocationCodes
from mupmp_planner.warehouse.sealing import sealed_count
from mupmp_planner.warehouse.stock import AT_DOCK


@pytest.fixture
def new_site(tmp_path):
    return lambda *args, **more: SortingSite(*args, journal=tmp_path / "journal", **more)


def restart(site):
    site.step()
    site.start_sorter()
    site.in_hand = []
    site.step()


def dropped(site):
    return {event.move_id for event in site.events if event.kind == "dropped"}


def lane(col):
    return Reservation(f"task {col}", frozenset([(2, col)]))


def test_after_a_restart_in_mid_move_no_detour_is_planned(new_site):
    site = new_site("ab", max_moves=1)
    site.pick(first := site.next_move())
    site.configure(max_moves=0)
    restart(site)
    site.states[first.robot] = RobotState.SORTING
    assert len(site.wait(30).requests) == 1
    site.drop(first)
    site.states[first.robot] = RobotState.FREE
    assert site.drive() and len(site.sent) == 3 and not site.requests[1].snapshot.closed
    assert dropped(site) == {each.move_id for each in site.sent}


def test_a_robot_that_is_lost_with_the_restart_holds_up_the_others_for_one_timeout_only(new_site):
    site = new_site("ab", max_moves=1, robot_timeout=8)
    site.pick(first := site.next_move())
    site.configure(max_moves=0)
    restart(site)
    site.states[first.robot] = RobotState.UNAVAILABLE
    assert site.next_move(patience=12).robot != first.robot
    assert [x.move_id for x in site.events if x.kind == "failed"] == [first.move_id]


def test_a_robot_that_still_drives_its_goal_has_no_fault(new_site):
    site = new_site()
    site.pick(first := site.next_move())
    restart(site)
    (followed,) = site.followed
    assert (followed.robot, followed.goal_id) == ("a", first.goal_id) and site.dispatcher.faults
    site.dispatcher.on_feedback(followed.ticket, Phase.DROP, site.now)
    assert not site.wait().dispatcher.faults and len(site.sent) == 1


def test_the_result_reports_a_move_whose_load_has_shipped_meanwhile(new_site):
    site = new_site()
    site.pick(first := site.next_move())
    restart(site)
    site.drop(first)
    site.by_hand(first.move.load)
    site.states["a"] = RobotState.BUSY
    result = ErrorCode.NONE, LoadPlace.AT_TARGET, "", site.now
    site.dispatcher.on_result(site.followed[0].ticket, *result)
    assert dropped(site.wait()) == {first.move_id}


def test_without_a_result_the_stock_reports_a_move_whose_robot_stays_busy(new_site):
    site = new_site()
    site.pick(first := site.next_move())
    restart(site)
    site.drop(first)
    site.states["a"] = RobotState.BUSY
    assert site.wait(9).kinds.count("dropped") == 1 and site.dispatcher.faults


def test_a_grant_stands_and_keeps_robots_out_before_the_fleet_is_heard(new_site):
    site = new_site("ab", max_moves=1)
    site.pick(first := site.next_move())
    held = [lane(first.move.source.col), lane(3 if first.move.source.col != 3 else 0)]
    site.reserve(held)
    site.wait().table = None
    site.configure(max_moves=0, robot_timeout=3)
    restart(site)
    assert site.granted == [each.id for each in held]
    site.drive()
    assert len(site.sent) == 2


def test_an_advised_slot_is_not_advised_again_nor_sorted_into(new_site):
    site = new_site(scenario=sketch("..... 2S#SS 1S#SS", ["north"]), idle_delay=5).wait()
    (first,) = site.put_away.advise([Load("N1", AT_DOCK)], site.now, 0)
    restart(site)
    site.configure(issue="any")
    (second,) = site.wait().put_away.advise([Load("N2", AT_DOCK)], site.now, 0)
    assert first.choices[0].position != second.choices[0].position
    assert site.next_move().move.target.col != first.choices[0].position.col


def test_measured_rates_are_kept(new_site):
    stock = sketch("... 11S 11S", ["north"])
    stock = replace(stock, loads=tuple(replace(x, sku="a", priority=None) for x in stock.loads))
    site = new_site(scenario=stock).wait()
    for name in ("1-0", "1-1", "2-0"):
        site.by_hand(name)
        site.wait().now += 100_000
    rate = site.put_away.advisor.forecast.rate("a", site.now)
    restart(site)
    assert site.put_away.advisor.forecast.rate("a", site.now) == rate == pytest.approx(1e-5, 1e-3)


def test_the_counters_the_budget_and_the_pause_are_kept(new_site):
    site = new_site(max_moves=2)
    site.drive()
    site.sorter.pause(site.now)
    counters, pause = site.status.counters, site.sorter.pause_id
    restart(site)
    assert site.status.counters == counters and counters.moves_done == 2
    assert site.sorter.resume(site.now, pause_id=pause) is None
    assert not site.drive() and len(site.sent) == 2


def test_a_fault_keeps_its_id_and_a_load_its_failures(new_site):
    site = new_site(scenario=sketch(".. 2S 1S", ["north"]), max_attempts=2, retry_delay=1)
    for _ in range(2):
        site.answer(site.next_move(), ErrorCode.PICK_FAILED)
        restart(site)
    (fault,) = site.dispatcher.faults
    restart(site)
    assert site.wait().sorter.clear_faults("", site.now, ids=[fault.fault_id]) == 1


def test_a_snapshot_from_before_the_last_move_is_still_late(new_site):
    site = new_site()
    before = Snapshot.of(site.floor.loads.values(), site.revision)
    site.drive()
    restart(site)
    site.sorter.on_occupancy(before, site.now)
    assert "was missed" in site.sorter.missing_input(site.now)
    for _ in range(5):
        site.sorter.on_occupancy(before, site.now)
    assert site.sorter.missing_input(site.now) and not site.wait().sorter.missing_input(site.now)


def test_a_latched_snapshot_and_the_changes_since_give_the_stock_again(new_site):
    site = new_site()
    snapshot = Snapshot.of(site.floor.loads.values(), 1, stamp=site.now - 9)
    for _ in range(2):
        site.sorter.on_occupancy(snapshot, site.now)
        site.sorter.on_occupancy(StockChange(2, stamp=site.now, removed=["1-0"]), site.now)
        stock = site.sorter.stock
        assert len(stock.floor.loads) == 5 and not stock.stale_reason(site.now, 10)
        restart(site)


def test_a_table_from_before_a_grant_is_still_late(new_site):
    site = new_site()
    site.reserve([lane(0)])
    restart(site)
    site.sorter.on_reservations([], site.now, stamp=site.now - 1)
    assert site.granted == ["task 0"]


def test_simulated_time_that_begins_after_the_restart_is_no_silence(new_site):
    site = new_site("ab", max_moves=1)
    site.next_move()
    site.configure(max_moves=0)
    now, site.now = site.now, 0.0
    site.start_sorter()
    site.now = now
    assert len(site.wait(20).sent) == 1


@pytest.mark.parametrize("seconds", [5, 200])
def test_a_late_result_reports_a_move_whose_load_has_been_moved_on(new_site, seconds):
    site = new_site()
    site.pick(first := site.next_move())
    restart(site)
    site.drop(first)
    site.by_hand(first.move.load, first.move.source.slot)
    result = ErrorCode.NONE, LoadPlace.AT_TARGET, "", site.wait(seconds).now
    site.dispatcher.on_result(site.followed[0].ticket, *result)
    assert first.move_id in dropped(site.wait())


def test_advice_that_cannot_be_recorded_is_known_as_that(new_site):
    site = new_site().wait()
    with closing(sqlite3.connect(site.path)) as reader:
        reader.executescript("BEGIN; SELECT * FROM state")
        site.put_away.advise([Load("N1", AT_DOCK)], site.now, 0)
        assert not site.journal.save() and site.journal.commit_failed
    assert site.journal.save() and not site.journal.commit_failed


def test_advice_does_not_outlast_its_expiry_when_the_clock_is_set_back(new_site):
    site = new_site().wait()
    site.put_away.advise([Load("N1", AT_DOCK)], site.now, 0)
    site.now -= 500
    site.wait().now += 900
    assert not site.wait().put_away.advisor.promises()


def test_the_order_within_a_bin_is_kept(new_site):
    codes = LocationCodes({"L": [Slot(row, 0, 0) for row in (3, 2, 1)]})
    site = new_site(scenario=sketch(". S S S", ["north"]), codes=codes)

    def see(names):
        site.revision += 1
        goods = {name: Goods(name) for name in names}
        snapshot = Snapshot({}, site.revision, codes=dict.fromkeys(names, "L"), goods=goods)
        site.sorter.on_occupancy(snapshot, site.now)
        return "".join(x.id for x in sorted(site.sorter.stock.floor.stock(), key=lambda x: x.slot))

    assert [see("c"), see("bc")] == ["c", "bc"]
    restart(site)
    assert see("bcd") == "dbc" and not site.sorter.stock.unordered


def test_slots_that_were_sealed_for_a_while_are_opened(new_site):
    site = new_site("a", sketch("...... S#3#2. S#1#S. 4#1#S. ......", ["north", "south"]))
    seals = Move("1-2", Position(1, 2, 0, Side.NORTH), Position(1, 0, 0, Side.NORTH))
    opens = Move("3-0", Position(3, 0, 0, Side.SOUTH), Position(2, 4, 0, Side.SOUTH), after=(0,))
    site.plan = lambda *_: Plan(Status.FEASIBLE, "auto", (seals, opens))
    site.finish(site.next_move())
    site.plan = plan
    restart(site)
    assert sealed_count(site.floor) == 1 and site.drive() and sealed_count(site.floor) == 0


def test_a_snapshot_from_before_the_restart_says_nothing_of_a_move_in_hand(new_site):
    site = new_site()
    move = site.next_move().move
    restart(site)
    site.sorter.on_occupancy(Snapshot({move.load: move.target.slot}, 0), site.now)
    site.step()
    assert not dropped(site)
