"""Advice for whole batches: lane depths, the production plan, and the risk of mixing."""

import itertools
import math
import random
from dataclasses import replace
from datetime import timedelta

import pytest
from lanes import NOW, START, order, pallet

from mupmp_planner.demand.advice import Advisor, advise
from mupmp_planner.demand.arrivals import Arrival
from mupmp_planner.demand.forecast import Departure
from mupmp_planner.demand.history import DAY, PalletOrder
from mupmp_planner.demand.lane_fit import Incoming, misfits
from mupmp_planner.demand.put_away import Fit
from mupmp_planner.warehouse import InputError, Layout, Side, Slot, Warehouse
from mupmp_planner.warehouse.layout import Bin


def hall(*depths, stock=(), orders=(), **layout):
    """Lanes of these depths south of an aisle. `stock` has the marks in each, from the rear."""
    rows = ("".join("S#"[row >= depth] for depth in depths) for row in range(max(depths)))
    loads = tuple(
        pallet(f"{col}-{place}", mark, Slot(depths[col] - place, col, 0))
        for col, marks in enumerate(stock)
        for place, mark in enumerate(marks.split())
    )
    floor = Layout(("." * len(depths), *rows), sides=(Side.NORTH,), **layout)
    return Warehouse(floor, loads, orders=tuple(orders))


def batch(mark, count, **fields):
    return [pallet(f"{mark}/{n}", mark, **fields) for n in range(count)]


def columns(site, loads, **options):
    return [x.choices[0].position.col for x in advise(site, loads, NOW, **options)]


@pytest.mark.parametrize("small_first", [True, False])
def test_a_batch_of_three_leaves_the_deep_lanes_to_the_batch_of_sixty(small_first):
    small, large = batch("A1", 3), batch("B1", 60)
    loads = small + large if small_first else large + small
    found = dict(zip(loads, columns(hall(20, 20, 20, 3), loads), strict=True))
    assert {found[x] for x in small} == {3} and {found[x] for x in large} == {0, 1, 2}


def test_of_sets_that_waste_as_little_the_nearest_deep_lanes_are_taken():
    assert columns(hall(4, 6), batch("A1", 10), start=(0, 0))[0] == 0
    assert columns(hall(3, 6), batch("A1", 9), start=(0, 0))[0] == 1
    assert set(columns(hall(3, 3, 7, 6), batch("A1", 6))) == {3}
    assert set(columns(hall(9, 5, 9, 6), batch("A1", 11))) == {1, 3}


@pytest.mark.parametrize(
    ("later", "cols"),
    [
        ({}, {2}),
        ({"time": NOW + 2 * DAY}, {0, 1}),
        ({"type": "IND"}, {0, 1}),
        ({"time": NOW + 9}, {2}),
    ],
)
def test_lanes_are_left_for_the_batches_of_the_next_day_that_need_them(later, cols):
    planned = [Arrival(sku, 5, **later) for sku in "BC"]
    assert set(columns(hall(5, 5, 12), batch("A1", 10, type="EUR"), planned=planned)) == cols


def test_a_batch_may_be_asked_about_pallet_by_pallet():
    advisor, loads = Advisor.of(hall(2, 9, 4, 3)), batch("A1", 7)
    found = [
        advisor.advise_all([load], NOW, planned=[Arrival("A", 6 - n, "1")])[0]
        for n, load in enumerate(loads)
    ]
    assert [x.choices[0].position.col for x in found] == [2] * 4 + [3] * 3
    assert found[0].reason == "the lane is empty, and holds 4; the batch has 7 to go"


def test_a_part_of_a_batch_is_not_taken_for_the_whole():
    assert columns(hall(9, 1), batch("A1", 1)) == [0]
    assert columns(hall(1, 9, 2, stock=["A1"]), batch("A1", 2)) == [1, 1]


def test_tomorrows_pallets_without_a_batch_are_another_batch():
    loads = [replace(x, batch="") for x in batch("A1", 2)]
    assert columns(hall(6, 2), loads, planned=[Arrival("A", 4)]) == [0, 0]
    assert columns(hall(6, 2), loads, planned=[Arrival("A", 4, time=NOW + DAY)]) == [1, 1]


@pytest.mark.parametrize("limit", [{"max_stack": 1}, {"stackable": False}])
def test_a_lane_holds_fewer_pallets_that_cannot_be_stacked(limit):
    assert set(columns(hall(2, 4, tiers=2), batch("A1", 4))) == {0}
    assert set(columns(hall(2, 4, tiers=2), batch("A1", 4, **limit))) == {1}


def test_lanes_of_another_type_are_not_counted_on():
    site = hall(3, 5, 2, 7)
    kinds = ("EUR", "EUR", "IND", "EUR")
    lanes = zip(site.layout.lanes.values(), kinds, strict=True)
    layout = site.layout.with_bins(Bin(Side.NORTH, cells, accepts=(x,)) for cells, x in lanes)
    assert set(columns(Warehouse(layout), batch("A1", 7, type="EUR"))) == {3}
    assert set(columns(Warehouse(layout), batch("A1", 4, type="EUR"))) == {1}


@pytest.mark.parametrize(
    ("pallets", "planned", "orders", "col"),
    [(1, 40, [], 0), (1, 0, [], 1), (5, 40, [], 1), (1, 40, [order("B", 5)], 1)],
    ids=["a remainder", "no scarcity", "too many to rehandle", "before an ordered pallet"],
)
def test_a_small_remainder_does_not_take_the_last_empty_lane(pallets, planned, orders, col):
    site = hall(9, 9, stock=["B1"], orders=orders)
    plan = [Arrival("A", 0, "1"), Arrival("C", planned)]
    assert set(columns(site, batch("A1", pallets), planned=plan)) == {col}


def test_a_batch_that_is_still_coming_keeps_its_lane():
    site, loads = hall(8, 5, stock=["M1 M1", "Z1"]), batch("N1", 3) + batch("M1", 6)
    assert columns(site, loads, planned=[Arrival("M", 0, "1")]) == [1] * 3 + [0] * 6


def test_the_reason_says_that_a_lane_is_being_saved():
    plan = [Arrival("A", 0, "1"), Arrival("C", 40)]
    (advice,) = advise(hall(9, 9, stock=["B1"]), batch("A1", 1), NOW, planned=plan)
    assert advice.reason.startswith("empty lanes are too scarce for so few pallets; ")
    assert advice.reason.endswith("this load at a time that no order or rate tells")


def test_a_load_with_a_due_time_covers_no_stock_that_probably_leaves_earlier():
    past = [PalletOrder(NOW - 9 * DAY, True, "B", (0, 0))] * 9
    loads = batch("A1", 1, due=START + timedelta(days=5))
    assert columns(hall(3, 3, stock=["B1"], orders=[order("C", 1)]), loads, history=past) == [1]


def test_a_large_batch_takes_longer_to_leave_than_its_first_pallet():
    past = [PalletOrder(NOW - 9 * DAY, True, sku, (0, 0)) for sku in "A" * 30 + "B" * 10]

    def fit(pallets):
        plan = [Arrival("A", pallets - 1, "1")]
        site = hall(9, stock=["B1"])
        return advise(site, batch("A1", 1), NOW, history=past, planned=plan)[0].choices[0].fit

    assert (fit(2), fit(8)) == (Fit.LEAVES_FIRST, Fit.LEAST_HARM)


def test_a_pallet_with_older_ones_before_it_is_the_safer_one_to_cover():
    stock = ["B1", "C2", *["C1 " * 9] * 9]
    past = [PalletOrder(NOW - 9 * DAY, True, sku, (0, 0)) for sku in "A" * 90 + "B" + "C" * 90]
    assert columns(hall(*[9] * 11, stock=stock), batch("A1", 1), history=past) == [1]


def test_the_chance_to_leave_first():
    soon, late = Departure(NOW + DAY, 0.5), Departure(NOW + math.e * DAY, 0.5)
    assert soon.chance_before(late, NOW) == pytest.approx(0.8413, abs=1e-4)  # one deviation
    assert late.chance_before(soon, NOW) == pytest.approx(0.1587, abs=1e-4)
    assert Departure(NOW + 9).chance_before(soon, NOW) == 1
    assert Departure(math.inf).chance_before(late, NOW) == 0


@pytest.mark.parametrize("seed", range(30))
def test_the_least_waste_is_that_of_exhaustive_search(seed):
    rng = random.Random(seed)
    lanes = tuple(sorted(rng.choices((2, 3, 8, 12, 15), k=7), reverse=True))
    pallets = rng.randint(1, sum(lanes))
    sets = [x for n in range(8) for x in itertools.combinations(lanes, n) if sum(x) >= pallets]
    tightest = [x for x in sets if sum(x) == min(map(sum, sets))]
    found = misfits(lanes, Incoming(pallets))
    least = min(x.waste for x in found.values())
    assert least == sum(tightest[0]) - pallets
    assert {x for x in found if found[x].waste == least} == set(itertools.chain(*tightest))


@pytest.mark.parametrize("bad", [Arrival("", 1), Arrival("A", -1), Arrival("A", 1, time=math.nan)])
def test_a_bad_plan_is_named_and_leaves_earlier_advice_alone(bad):
    advisor, (load,) = Advisor.of(hall(2)), batch("A1", 1, expires=START + timedelta(days=9))
    advisor.advise(load, NOW)
    with pytest.raises(InputError, match=r"planned\[1\]: needs an article"):
        advisor.advise_all([load], NOW, planned=[Arrival("B", 1), bad])
    assert [x.load.id for x in advisor.promises()] == [load.id]
