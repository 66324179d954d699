"""The planner and the fleet keep out of each other's lanes."""

import math

import pytest
from sketch import sketch
from sorting_site import THREE, SortingSite

from mupmp_planner.dispatch.reservations import Reservation, ReservationTable, whole_lanes
from mupmp_planner.fleet.forklift import ErrorCode, LoadPlace


@pytest.fixture(params=[-1, 0], ids=["idle fleet", "spare robots"])
def site(request):
    return SortingSite("a", keep_free=request.param)


def lane(col, until=math.inf):
    return Reservation(f"task {col}", frozenset([(2, col)]), until)


def reserve(site, asked):
    site.reserve([asked])
    return asked.id in site.granted


def cols(commands):
    return {end.col for x in commands for end in (x.move.source, x.move.target)}


def test_a_table_knows_who_has_a_cell():
    table = ReservationTable()
    table.add(Reservation("a", frozenset([(0, 0), (0, 1)])))
    table.add(Reservation("b", frozenset([(0, 1)])))
    assert table.holders([(0, 1)]) == {"a", "b"}
    table.add(Reservation("a", frozenset([(0, 2)])))
    assert (0, 0) not in table and table.holders([(0, 1), (5, 5)]) == {"b"}


def test_a_cell_stands_for_its_whole_lane_and_the_access_point():
    assert whole_lanes(THREE.layout, [(1, 3)]) == {(0, 3), (1, 3), (2, 3)}


def test_if_the_fleet_asks_first_it_is_granted_at_once_and_the_planner_keeps_out(site):
    assert reserve(site, lane(0))
    assert not site.drive() and 0 not in cols(site.sent) and len(site.sent) == 2
    assert "reserved" in site.status.why_not or "in use" in site.status.why_not
    site.reserve([])
    assert site.drive()


@pytest.mark.parametrize("late", [False, True])
def test_another_target_is_found_for_a_lane_that_stays_reserved(site, late):
    site = SortingSite(
        "a", sketch("..... 2S#SS 1S#SS", ["north"]), keep_free=site.settings.keep_free
    )
    first = site.next_move() if late else None
    reserve(site, lane(1))
    if first:
        site.answer(first, ErrorCode.CANCELED)
    assert site.drive() and site.sent[-1].move.target.col == 3


def test_if_the_planner_was_first_the_robot_is_recalled_and_then_the_fleet_is_granted(site):
    first = site.next_move()
    (held,) = site.held
    seconds = site.settings.timing.move(site.layout, first.move)
    assert (held.id, held.owner, held.until) == (first.move_id, "a", site.now + seconds)
    asked = lane(first.move.target.col)
    assert not reserve(site, asked)
    assert site.wait(3).cancelled == [first] and not site.granted
    site.answer(first, ErrorCode.CANCELED)
    assert site.granted == [asked.id]
    site.drive()
    assert first.move.target.col not in cols(site.sent[1:])


def test_if_the_recall_crosses_the_pick_each_lane_is_granted_once_the_robot_has_left_it(site):
    first = site.next_move()
    source, target = lane(first.move.source.col), lane(first.move.target.col)
    site.reserve([source, target])
    site.wait().pick(first)
    site.wait()
    assert site.granted == [source.id]
    site.finish(first)
    assert site.granted == [source.id]  # occupancy has yet to show the load
    site.wait()
    assert site.granted == [source.id, target.id]


def test_the_lanes_of_a_stranded_robot_are_not_granted_until_the_fault_is_cleared(site):
    site.answer(first := site.next_move(), ErrorCode.PICK_FAILED, LoadPlace.UNKNOWN)
    assert not reserve(site, lane(first.move.source.col))
    assert not site.wait(30).granted
    assert site.held[0].until == math.inf
    site.sorter.clear_faults("", site.now)
    assert site.granted


def test_a_reservation_lapses_at_its_end(site):
    site.reserve([lane(col, site.now + 20) for col in (0, 3, 6)])
    assert not site.wait(19).sent and site.granted
    assert not site.wait().granted and site.drive()


def test_a_released_lane_is_avoided_until_the_stock_has_been_reported_since(site):
    site.reserve([lane(col) for col in (0, 3, 6)])
    site.wait(5).now += 0.5
    site.reserve([])
    site.step()
    assert not site.sent and site.wait(2).sent


def test_a_table_that_was_overtaken_is_ignored(site):
    site.sorter.on_reservations([lane(0)], site.now, stamp=site.now)
    site.sorter.on_reservations([], site.now, stamp=site.now - 1)
    assert site.granted == ["task 0"]


def test_nothing_is_sent_while_the_fleets_table_is_missing_stale_or_refused(site):
    site.table = None
    site.configure(reservation_timeout=3)
    assert site.wait(9).status.why_not == "no table of reservations has arrived"
    site.sorter.on_reservations([], site.now)
    site.sorter.reservations.refuse("no such location")
    assert "no such location" in site.wait(2).status.why_not and not site.sent
    site.sorter.on_reservations([], site.now)
    assert (
        len(site.wait(9).sent) == 1
        and not site.drive()
        and site.status.why_not.endswith("is stale")
    )


def test_lanes_for_which_advised_loads_are_bound_are_avoided(site):
    site.sorter.reservations.set_advised([(2, 1)])
    site.drive()
    assert site.sent and 1 not in cols(site.sent)


def test_spare_robots_need_a_fresh_table_whatever_the_timeout_is_left_at():
    site = SortingSite("a", keep_free=0, table=None)
    assert site.wait(20).status.why_not == "no table of reservations has arrived"
    site.sorter.on_reservations([], site.now, stamp=site.now - 11)
    assert site.wait().status.why_not == "table of reservations is stale" and not site.sent
    site.sorter.on_reservations([], site.now)
    assert site.next_move()
