"""Put-away advice."""

import random
from dataclasses import replace
from datetime import timedelta

import pytest
from lanes import NOW, START, lanes, order, pallet
from sketch import stacks

from mupmp_planner.demand.advice import AT_DOCK, Advisor, advise
from mupmp_planner.demand.history import DAY, PalletOrder
from mupmp_planner.demand.put_away import Fit
from mupmp_planner.formats import read_warehouse
from mupmp_planner.warehouse import (
    Floor,
    InputError,
    Issue,
    Layout,
    Load,
    Share,
    Slot,
    StorageRules,
    Warehouse,
)
from mupmp_planner.warehouse.sealing import sealed_count


def ranking(warehouse, load, **options):
    (advice,) = advise(warehouse, [load], NOW, alternatives=9, **options)
    return [(choice.position.col, choice.fit) for choice in advice.choices]


def test_own_batch_then_an_empty_lane_then_later_stock_then_the_least_harm():
    orders = [order("B", 1), order("C", 2), order("A", 3, 2), order("D", 4)]
    site = lanes("B1", "C1", "D1", "", "A1", orders=orders)
    assert ranking(site, pallet("new", "A1")) == [
        (4, Fit.SAME_BATCH),
        (3, Fit.EMPTY_LANE),
        (2, Fit.LEAVES_FIRST),
        (1, Fit.LEAST_HARM),
        (0, Fit.LEAST_HARM),
    ]


def test_each_choice_has_its_reason():
    site = lanes("B1", "D1", "", "A1", orders=[order("B", 1), order("A", 3, 2), order("D", 9)])
    (advice,) = advise(site, [pallet("new", "A1")], NOW, alternatives=3)
    assert advice.reason == advice.choices[0].reason
    own, empty, later, harm = (choice.reason for choice in advice.choices)
    assert "batch 1 of article A" in own and "empty" in empty
    assert "article D in about 9 h" in later and "article B" in harm and "about 1 h" in harm


@pytest.mark.parametrize(
    ("fields", "issue", "fit"),
    [
        ({"hold": START + timedelta(hours=6)}, Issue.FIFO, Fit.EMPTY_LANE),
        ({"hold": START + timedelta(hours=4)}, Issue.FIFO, Fit.SAME_BATCH),
        ({"expires": START + timedelta(hours=1)}, Issue.FIFO, Fit.EMPTY_LANE),
        ({"received": START}, Issue.STRICT_FIFO, Fit.EMPTY_LANE),
        ({"received": START}, Issue.FIFO, Fit.SAME_BATCH),
    ],
)
def test_an_ordered_pallet_is_covered_only_by_one_that_can_take_its_place(fields, issue, fit):
    site = replace(lanes("A1", "", orders=[order("A", 5)]), issue=issue)
    assert ranking(site, replace(pallet("new", "A1"), **fields))[0][1] == fit


def test_a_new_batch_is_the_last_to_go_before_an_old_one():
    assert ranking(lanes("A1", "B1", orders=[order("B", 1)]), pallet("new", "A2"))[0][0] == 1


def test_its_own_batch_is_not_followed_into_the_way_of_an_order():
    site = lanes("B1 A1", "C1", orders=[order("B", 1), order("A", 2, 2)])
    assert ranking(site, pallet("new", "A1")) == [(1, Fit.LEAVES_FIRST), (0, Fit.LEAST_HARM)]


@pytest.mark.parametrize(("slow", "col"), [("B", 0), ("C", 1)])
def test_without_orders_the_recent_rates_decide(slow, col):
    pallets = {"A": 30, "B": 90, "C": 90} | {slow: 1}
    past = [
        PalletOrder(NOW - 9 * DAY, True, sku, (0, 0))
        for sku, count in pallets.items()
        for _ in range(count)
    ]
    best = ranking(lanes("B1", "C1"), pallet("new", "A1"), history=past)[0]
    assert best == (col, Fit.LEAVES_FIRST)


def test_a_load_with_a_priority_takes_the_tightest_fit_and_spares_the_empty_lane():
    found = ranking(stacks([[9], [], [4], [1]], 2), Load("new", AT_DOCK, priority=3))
    assert [col for col, _ in found] == [2, 0, 1, 3]


def test_of_equal_lanes_the_nearest_is_best():
    assert ranking(lanes("", "", ""), pallet("new", "A1"), start=(0, 2))[0][0] == 2


def test_pallets_fill_a_lane_from_the_rear_until_there_is_no_room():
    found = advise(lanes("", depth=2), [pallet(name, "A1") for name in "xyz"], NOW)
    assert [each.choices[0].position.row for each in found[:2]] == [2, 1]
    assert (found[2].choices, found[2].reason) == ((), "no free slot can be reached")


def test_the_rules_of_the_site_are_kept_and_named():
    rules = StorageRules(Share.SKU)
    (advice,) = advise(lanes("B1", rules=rules), [pallet("new", "A1")], NOW)
    assert not advice.choices and "`share`" in advice.reason
    site = lanes("B1", "", rules=replace(rules, allow_mixing=True))
    assert [col for col, _ in ranking(site, pallet("new", "A1"))] == [1, 0]


def test_a_delivery_may_use_the_lanes_that_are_kept_for_deliveries():
    site = lanes("", rules=StorageRules(empty_lanes=1))
    assert ranking(site, pallet("new", "A1")) == [(0, Fit.EMPTY_LANE)]


def test_an_advised_priority_is_not_buried_by_the_next():
    loads = [Load(f"p{priority}", AT_DOCK, priority=priority) for priority in (1, 5)]
    first, second = advise(stacks([[6], [9]], 3), loads, NOW)
    assert (first.choices[0].position.col, second.choices[0].position.col) == (0, 1)


def test_held_lanes_are_not_advised():
    advice = Advisor.of(lanes("A1", "")).advise(pallet("new", "A1"), NOW, held={(0, 0)})
    assert [choice.position.col for choice in advice.choices] == [1]


def row_for(advisor, name, now=NOW):
    return advisor.advise(pallet(name, "A1"), now).choices[0].position.row


def test_an_advised_pallet_counts_as_placed_until_its_advice_expires():
    advisor = Advisor.of(lanes(""), expiry=60)
    assert [row_for(advisor, "x"), row_for(advisor, "y", NOW + 59)] == [3, 2]
    assert advisor.held() == {(0, 0), (1, 0), (2, 0), (3, 0)}
    assert row_for(advisor, "z", NOW + 120) == 3


def test_asking_again_replaces_the_advice():
    advisor = Advisor.of(lanes(""))
    assert [row_for(advisor, "x"), row_for(advisor, "x"), row_for(advisor, "y")] == [3, 3, 2]


def test_no_slot_is_promised_twice_when_the_advice_behind_it_expires():
    advisor = Advisor.of(lanes("", ""), expiry=60)
    row_for(advisor, "x")
    promised = advisor.advise(pallet("y", "A1"), NOW + 30).choices[0].position
    later = advisor.advise(pallet("z", "A1"), NOW + 70)
    assert [choice.position.col for choice in later.choices] == [1 - promised.col]


@pytest.mark.parametrize("first", ["x", "y"])
def test_a_pallet_that_has_arrived_counts_once_in_whichever_order(first):
    floor = Floor(lanes(""))
    advisor = Advisor(floor)
    assert [row_for(advisor, "x"), row_for(advisor, "y")] == [3, 2]
    floor.put(pallet(first, "A1"), Slot(3, 0, 0))
    advisor.stock_changed([(3, 0)])
    assert row_for(advisor, "z") == 1 and list(floor.loads) == [first]


@pytest.mark.parametrize(
    ("arrivals", "cause"),
    [
        ([pallet("0-0", "A1")], "in stock already, at row 3"),
        ([pallet("x", "A1")] * 2, "'x' arrives twice"),
        ([Load("x", AT_DOCK, priority=1)], "has a priority, but the stock leaves by times"),
    ],
)
def test_a_bad_arrival_is_named(arrivals, cause):
    with pytest.raises(InputError, match=cause):
        advise(lanes("A1", orders=[order("A", 1)]), arrivals, NOW)


def test_advice_on_wepa_can_be_driven_and_seals_nothing(outside_data):
    warehouse = read_warehouse(outside_data / "sites/wepa-orders.json.xz")
    floor, skus = Floor(warehouse), sorted({load.sku for load in warehouse.loads})
    loads = [Load(f"new{n}", AT_DOCK, sku=skus[n % 20], batch="new") for n in range(200)]
    now, sealed = min(line.due for line in warehouse.orders).timestamp(), sealed_count(floor)
    for load, advice in zip(loads, advise(warehouse, loads, now), strict=True):
        assert all(floor.drop_fault(choice.position) is None for choice in advice.choices)
        floor.drop(load, advice.choices[0].position)
    assert sealed_count(floor) <= sealed


@pytest.mark.parametrize("seed", range(20))
def test_advice_among_pillars_can_be_driven_in_its_order(seed):
    rng = random.Random(seed)
    rows = ["".join(rng.choices("S#", [8, 1], k=6)) for _ in range(4)]
    hall = Warehouse(Layout(("." * 8, *(f".{row}." for row in rows), "." * 8)))
    loads = [Load(f"new{n}", AT_DOCK, sku=rng.choice("AAB")) for n in range(14)]
    floor = Floor(hall)
    for load, advice in zip(loads, advise(hall, loads, NOW), strict=True):
        assert not any(floor.drop_fault(choice.position) for choice in advice.choices)
        floor.drop(load, advice.choices[0].position)
