"""The rolling planner, judged by the physical rules."""

import string
from dataclasses import replace
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lanes import NOW, lanes, order, pallet
from sketch import sketch, stacks

from mupmp_planner.demand.allocation import allocation_faults, with_due_times
from mupmp_planner.examples import example_path
from mupmp_planner.formats import read_warehouse
from mupmp_planner.planning.rolling import Hindrance, RollingPlanner
from mupmp_planner.warehouse import Floor, Share, Slot, StorageRules, buried_loads, is_sorted
from mupmp_planner.warehouse.physical_rules import footprint
from mupmp_planner.warehouse.sealing import sealed_count


def planner_for(warehouse, **options):
    planner = RollingPlanner(Floor(warehouse), issue=warehouse.issue, **options)
    if warehouse.orders:
        planner.set_orders(warehouse.orders)
    else:
        planner.set_priorities({x.id: x.priority for x in warehouse.loads if x.priority}, False)
    return planner


def sort(planner, now=NOW, count=3):
    """Drives every dig, a move of each in turn, until there is none. Returns the moves."""
    floor, moves = planner.floor, []
    while digs := planner.propose(now, count=count):
        cells = [{c for move in dig.moves for c in footprint(floor.layout, move)} for dig in digs]
        assert sum(map(len, cells)) == len(set().union(*cells))
        before, done = len(moves), 0
        while digs:
            for dig in list(digs):
                if planner.still_pays(dig, done):
                    floor.apply(move := dig.moves[done])
                    planner.stock_changed([move.source.cell, move.target.cell])
                    moves.append(move)
                else:
                    digs.remove(dig)
            done += 1
        assert len(moves) > before
    return moves


def goes_back(moves):
    pairs = combinations(moves, 2)
    return any((x.load, x.source.cell) == (y.load, y.target.cell) for x, y in pairs)


@st.composite
def halls(draw):
    width, depth = draw(st.integers(2, 5)), draw(st.integers(1, 4))
    row = st.text("SS1234", min_size=width, max_size=width)
    rows = [f".{draw(row)}." for _ in range(depth)]
    sides = draw(st.sets(st.sampled_from(["north", "east", "south", "west"]), min_size=1))
    aisle = "." * (width + 2)
    return sketch(" ".join([aisle, *rows, aisle]), sorted(sides), tiers=draw(st.integers(1, 2)))


@given(halls())
def test_sorting_ends_buries_nothing_seals_nothing_and_never_goes_back(warehouse):
    planner = planner_for(warehouse)
    buried, sealed = set(buried_loads(warehouse)), sealed_count(planner.floor)
    assert bool(planner.buried) == bool(buried)
    moves = sort(planner)
    left = buried_loads(planner.floor.snapshot())
    assert len(left) <= len(buried) and bool(planner.buried) == bool(left)
    assert sealed_count(planner.floor) <= sealed
    assert bool(planner.blocked_reason) == bool(left) and (buried or not moves)
    assert not goes_back(moves)


@given(st.lists(st.lists(st.sampled_from(["A1", "A2", "B1", "C1"]), max_size=3), min_size=1))
def test_orders_are_freed_by_a_sound_allocation_where_there_is_room(columns):
    orders = [order("A", 4, 2), order("B", 6), order("A", 8, batch="2")]
    planner = planner_for(lanes(*map(" ".join, columns), *[""] * 8, orders=orders))
    sort(planner)
    after, (allocation, short) = planner.floor.snapshot(), planner.allocation()
    assert allocation_faults(after, allocation, short) == []
    assert (
        is_sorted(with_due_times(after, allocation)) or planner.blocked_reason == Hindrance.NO_GAIN
    )


@pytest.mark.parametrize("name", ["demo", "two-tier"])
def test_the_examples_end_sorted(name):
    planner = planner_for(read_warehouse(example_path(name)))
    assert sort(planner) and is_sorted(planner.floor.snapshot())


def test_wepa_ends_with_nothing_buried(outside_data):
    warehouse = read_warehouse(outside_data / "sites/wepa-orders.json.xz")
    planner = planner_for(warehouse)
    assert sort(planner, now=0.0, count=8)
    assert is_sorted(with_due_times(planner.floor.snapshot(), planner.allocation()[0]))


def test_an_equal_pallet_that_is_free_spares_the_dig():
    planner = planner_for(lanes("A1 B1", "A1", "", orders=[order("A", 4)]))
    assert planner.propose(NOW) == [] and [x.load for x in planner.allocation()[0]] == ["1-0"]


@pytest.mark.parametrize(("blocker", "moves"), [("A1", 1), ("A2", 0)])
def test_an_ordered_pallet_is_covered_only_by_one_that_can_serve_its_order(blocker, moves):
    planner = planner_for(lanes(f"B1 {blocker}", "A1", orders=[order("B", 4), order("A", 6)]))
    assert len(sort(planner)) == moves
    assert bool(planner.buried) == (not moves)


def test_the_earliest_turn_goes_first_and_then_the_shortest_dig():
    orders = [order("A", 6), order("B", 6), order("C", 4)]
    site = lanes("A1 X1 X1", "B1 Y1", "C1 Z1 Z1", "", "", "", orders=orders)
    digs = planner_for(site).propose(NOW, count=3)
    assert [dig.frees for dig in digs] == [("2-0",), ("1-0",), ("0-0",)]
    assert [dig.due for dig in digs] == [NOW + hours * 3600 for hours in (4, 6, 6)]


@pytest.mark.parametrize(("seconds", "moves"), [(-5, 0), (30, 0), (60, 1), (200, 2)])
def test_only_moves_that_end_before_the_turn_are_proposed(seconds, moves):
    planner = planner_for(lanes("A1 B1 B1", "", orders=[order("A", 0)]))
    digs = planner.propose(NOW - seconds)
    assert sum(len(dig.moves) for dig in digs) == moves
    assert planner.blocked_reason == ("" if moves else Hindrance.TOO_LATE)


def test_loads_beyond_the_horizon_are_left():
    planner = planner_for(lanes("A1 B1", "", orders=[order("A", 9)]), horizon=8 * 3600)
    assert not planner.propose(NOW) and not planner.buried and planner.propose(NOW + 3600)


def test_due_times_within_the_tolerance_do_not_block():
    planner = RollingPlanner(Floor(lanes("A1 B1", "")))
    planner.set_priorities({"0-0": NOW, "0-1": NOW + 60}, timed=True)
    for tolerance, buried in ((59, 1), (60, 0), (0, 1)):
        planner.due_tolerance = tolerance
        assert planner.buried == buried


def test_held_lanes_are_neither_source_nor_target():
    planner = planner_for(lanes("A1 B1", "", "", orders=[order("A", 4)]))
    assert planner.propose(NOW, {(0, 0)}) == [] and planner.blocked_reason == Hindrance.HELD
    assert planner.propose(NOW, {(2, 1)})[0].moves[0].target.col == 2
    assert planner.propose(NOW, {(2, 1), (0, 2)}) == [] and planner.blocked_reason == Hindrance.HELD


def test_a_locked_load_and_a_rule_are_named_as_causes():
    site = lanes("A1 B1", "C1", orders=[order("A", 4)], rules=StorageRules(Share.SKU))
    locked = replace(site, loads=tuple(replace(x, locked=x.sku == "B") for x in site.loads))
    for warehouse, cause in ((site, Hindrance.NO_ROOM), (locked, Hindrance.LOCKED)):
        planner = planner_for(warehouse)
        assert planner.propose(NOW) == [] and planner.blocked_reason == cause


def test_sorting_leaves_the_lanes_that_are_kept_empty():
    site = lanes("A1 B1", "", orders=[order("A", 4)], rules=StorageRules(empty_lanes=1))
    assert planner_for(site).propose(NOW) == []


def test_room_is_made_for_a_load_that_fits_nowhere():
    planner = planner_for(stacks([[1, 5], [2], [3]], 2))
    assert len(sort(planner)) == 2 and is_sorted(planner.floor.snapshot())


def test_making_room_sends_no_load_back_to_its_stack():
    assert not goes_back(sort(planner_for(stacks([[1], [1, 2], [2, 3]], 3))))


def test_digs_that_find_no_room_do_not_starve_a_later_one():
    # Only the last lane's blockers have a lane of their article, and one call does not get so far.
    skus = string.ascii_lowercase + "ABCDEFGHIJKLMN"
    orders = [order(sku, hours) for hours, sku in enumerate(skus, 4)]
    stock = [f"{sku}1 X1 X1" for sku in skus[:-1]]
    site = lanes(*stock, "N1 Z1 Z1", "Z1", orders=orders, rules=StorageRules(Share.SKU))
    planner = planner_for(site)
    assert [[dig.frees for dig in planner.propose(NOW)] for _ in range(2)] == [[], [("39-0",)]]


def test_a_load_whose_best_side_is_locked_is_dug_out_from_another():
    site = sketch(".... 9SSS 1### 8### 7SSS ....", ["north", "south"])
    site = replace(site, loads=tuple(replace(x, locked=x.priority == 9) for x in site.loads))
    (dig,) = planner_for(site).propose(NOW)
    assert [move.load for move in dig.moves] == ["4-0", "3-0"]


def test_in_a_full_hall_the_failed_digs_rest_for_a_while():
    skus = "ABCDEFGH"
    site = lanes(*(f"{sku}1 X1 X1" for sku in skus), "Y1 Y1 Y1", orders=[order(x, 4) for x in skus])
    planner = planner_for(site)
    assert planner.propose(NOW) == []
    planner.floor.take("8-2")
    planner.stock_changed([(1, 8)])
    assert planner.propose(NOW + 599) == [] and planner.blocked_reason == Hindrance.NO_ROOM
    assert len(planner.propose(NOW + 600)) == 1


def test_a_load_is_not_sent_back_when_the_priorities_flap():
    planner = planner_for(stacks([[1, 2], [3]], 2))
    assert len(sort(planner)) == 1
    planner.set_priorities({"0-0": 3, "0-1": 2, "1-0": 1}, False)
    assert sort(planner) == [] and planner.buried == 1


def test_a_move_that_was_only_proposed_bars_no_lane():
    planner = planner_for(stacks([[1], [4, 1], [1, 4, 1]], 3))
    (dig,) = planner.propose(NOW)
    assert dig.moves[0].load == dig.moves[1].load  # so its first target is a source too
    assert planner.propose(NOW) == [dig]


def test_a_dig_survives_other_lanes_but_not_its_order():
    planner = planner_for(lanes("A1 B1", "", "C1", orders=[order("A", 4)]))
    (dig,) = planner.propose(NOW)
    planner.floor.put(pallet("new", "D1"), Slot(2, 2, 0))
    planner.stock_changed([(2, 2)])
    assert planner.still_pays(dig, 0) and planner.propose(NOW) == [dig]
    planner.set_orders([])
    assert not planner.still_pays(dig, 0)


def test_a_dig_no_longer_pays_once_its_target_is_wanted():
    planner = planner_for(lanes("A1 B1", "C1", orders=[order("A", 4)]))
    (dig,) = planner.propose(NOW)
    planner.set_orders([order("A", 4), order("C", 5)])
    assert not planner.still_pays(dig, 0)


def test_a_slot_that_closes_is_noticed():
    planner = planner_for(lanes("A1 B1", "", "", orders=[order("A", 4)]))
    assert planner.propose(NOW)[0].moves[0].target.col == 1
    planner.floor.layout = replace(planner.floor.layout, closed=frozenset([Slot(1, 1, 0)]))
    assert planner.propose(NOW)[0].moves[0].target.col == 2


def test_a_pallet_behind_one_that_leaves_sooner_needs_no_dig():
    site = lanes("B1 C1", "B1 A1", "", orders=[order("A", 2), order("B", 4)])
    planner = planner_for(site)
    assert planner.propose(NOW) == [] and not planner.buried
    assert [x.load for x in planner.allocation()[0]] == ["1-1", "1-0"]
