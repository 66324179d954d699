"""For robot time a load may stop short of the rear, which no plan on lanes does."""

from dataclasses import replace

import pytest
from physical_plans import best_physical, gapped_warehouse
from sketch import sketch

from mupmp_planner.planning import Options, Status, plan
from mupmp_planner.planning.solvers.physical.solver import PhysicalSearch
from mupmp_planner.warehouse import Layout, Load, Side, Slot, Warehouse
from mupmp_planner.warehouse.cost import MoveCost

OPTIONS = Options(objective="time", time_limit=600)
GAPPED = [
    "..... .SS4. .S11. .1SS. .....",
    "..... .241. .S2S. .22S. .....",
    ">>>>v ^S3Sv ^221v ^41Sv ^<<<<",
]
STOCK = [sketch(text, ["north"]) for text in GAPPED] + list(map(gapped_warehouse, range(16)))


def least_time(warehouse):
    """Whether the best plan seals, and its seconds. None if no moves sort the warehouse."""
    cost = MoveCost.of_objective(warehouse.layout, "time")
    least = best_physical(warehouse, cost)
    return least and (least[0], least[2] * cost.unit)


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(PhysicalSearch, "exhaust", lambda *_: None)


@pytest.mark.parametrize("warehouse", STOCK)
def test_one_open_side_is_settled_as_by_trying_every_move(warehouse):
    result, least = plan(warehouse, OPTIONS), least_time(warehouse)
    assert result.sorts == bool(least)
    if least:
        assert (result.status, result.one_side) == (Status.OPTIMAL, False)
        assert (result.sealed_after > result.sealed_before) == least[0]
        assert [result.time, result.bounds.time] == pytest.approx([least[1]] * 2)


def test_the_bound_on_moves_outlives_the_proof_of_time():
    result = plan(STOCK[1], OPTIONS)
    assert result.bounds.moves == plan(STOCK[1], Options(time_limit=600)).move_count > 1


@pytest.mark.parametrize("warehouse", STOCK[: len(GAPPED)])
@pytest.mark.parametrize("fixed_lanes", [False, True])
def test_lanes_claim_no_time_that_a_shorter_drop_beats(warehouse, fixed_lanes, as_if_large):
    result = plan(warehouse, replace(OPTIONS, fixed_lanes=fixed_lanes))
    _, seconds = least_time(warehouse)
    assert result.status is Status.FEASIBLE
    assert 0 < result.bounds.time < seconds <= result.time + 1e-6


def test_lanes_claim_no_time_that_loads_which_bear_none_beat(as_if_large):
    """The second to arrive stands before the first, and so nearer than on top of it."""
    layout = Layout(("..", "SS", "SS"), 3, (Side.NORTH,))
    slots = Slot(2, 0, 0), Slot(2, 0, 1), Slot(2, 0, 2), Slot(1, 0, 0)
    loads = (
        Load(f"P{at}", slot, max(at, 1), stackable=at < 2, locked=at < 2)
        for at, slot in enumerate(slots)
    )
    warehouse = Warehouse(layout, tuple(loads))
    result, (_, seconds) = plan(warehouse, OPTIONS), least_time(warehouse)
    assert result.bounds.time <= seconds + 1e-6


def test_lanes_prove_the_time_where_no_slot_is_sealed(as_if_large):
    warehouse = sketch("... 4SS 3SS 12S", ["north"])
    result = plan(warehouse, OPTIONS)
    assert result.status is Status.OPTIMAL
    assert result.time == pytest.approx(least_time(warehouse)[1])
