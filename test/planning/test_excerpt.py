"""A vast, nearly empty floor costs what its stock does, and no more is claimed than holds."""

import random
from dataclasses import replace

import pytest
from exhaustive import small_warehouse

from mupmp_planner.planning import Options, Status, excerpt, plan
from mupmp_planner.warehouse import (
    BaySettings,
    Floor,
    Layout,
    Load,
    Side,
    Slot,
    StorageRules,
    Warehouse,
    is_sorted,
    replay,
)
from mupmp_planner.warehouse.sealing import sealed_slots


def hall(size, sides, loads):
    rows = tuple("." * size if row % 4 == 0 else ".SSS" * (size // 4) for row in range(size + 1))
    return Warehouse(Layout(rows, 2, sides), tuple(loads))


def count_as_vast(monkeypatch, largest_block=excerpt.MAX_BLOCK_CELLS, lanes_per_load=1):
    """So that a floor which is small enough to be planned whole is cut down too."""
    for name in ("VAST_CELLS", "VAST_CELLS_PER_LOAD", "MIN_EMPTY_CELLS"):
        monkeypatch.setattr(excerpt, name, 0)
    monkeypatch.setattr(excerpt, "MAX_BLOCK_CELLS", largest_block)
    monkeypatch.setattr(excerpt, "EMPTY_LANES_PER_LOAD", lanes_per_load)


def test_two_loads_on_a_vast_floor_are_planned_without_a_table_of_its_cells():
    loads = Load("soon", Slot(3, 1, 0), 1), Load("late", Slot(3, 1, 1), 2)
    warehouse = hall(400, (Side.NORTH,), loads)
    result = plan(warehouse, Options(time_limit=120, schedule=True))
    assert (result.status, result.distance, result.moves[0].target.slot) == (
        "optimal",
        1,
        (3, 2, 0),
    )
    assert not {"approaches", "bay_of", "corridors"} & set(vars(warehouse.layout))


def test_a_parking_place_is_checked_without_a_table_of_the_corridors():
    layout = replace(hall(400, (Side.NORTH,), ()).layout, parking=((0, 0),))
    assert "corridors" not in vars(layout)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("objective", ["distance", "time"])
@pytest.mark.parametrize("sides", [(Side.NORTH,), (Side.NORTH, Side.SOUTH)])
def test_what_is_claimed_on_an_excerpt_holds_on_the_whole_floor(
    monkeypatch, sides, objective, seed
):
    rng, col = random.Random(seed), 1 + 4 * (seed % 3)
    slots = [Slot(row, col, tier) for row in (3, 2) for tier in (0, 1)]
    warehouse = hall(12, sides, map(Load, "abcd", slots, [1, *rng.sample(range(2, 6), 3)]))
    options = Options(time_limit=3, objective=objective)
    whole = plan(warehouse, options)
    count_as_vast(monkeypatch)
    assert len(excerpt.excerpt_of(warehouse).warehouse.layout.bay_of) < 40
    result = plan(warehouse, options)
    after = replay(warehouse, result.moves)
    assert is_sorted(after) and result.sealed_after == len(sealed_slots(after))
    assert result.bounds.moves <= whole.move_count and result.bounds.time <= whole.time + 1e-6
    assert result.bounds.distance <= whole.distance
    if result.status is Status.OPTIMAL and not result.one_side:
        assert getattr(result, objective) == getattr(whole, objective)


def test_in_one_vast_bay_only_the_corridors_near_the_stock_are_kept(monkeypatch):
    rows = ("." * 22, *["." + "S" * 20 + "."] * 20, "." * 22)
    loads = Load("soon", Slot(9, 9, 0), 1), Load("late", Slot(9, 9, 1), 2), Load("x", Slot(5, 9, 0))
    warehouse = Warehouse(Layout(rows, 2), loads)
    count_as_vast(monkeypatch, largest_block=100)
    assert len(excerpt.excerpt_of(warehouse).warehouse.layout.bay_of) < 150
    result = plan(warehouse, Options(time_limit=1))
    assert result.move_count == result.bounds.moves == 1 and is_sorted(
        replay(warehouse, result.moves)
    )
    assert (result.sealed_before, result.sealed_after) == (0, 0)


@pytest.mark.parametrize("seed", range(60))
def test_sealed_slots_are_counted_alike_without_the_tables(seed):
    warehouse = small_warehouse(seed, quirks=True)
    closed = frozenset(Slot(*cell, 0) for cell in list(warehouse.layout.bay_of)[seed % 12 :][:1])
    if seed % 2:
        bay = BaySettings(*next(iter(warehouse.layout.bay_of)), sides=tuple(Side)[seed % 3 :][:2])
        warehouse = replace(warehouse, layout=replace(warehouse.layout, bay_settings=(bay,)))
    warehouse = replace(warehouse, layout=replace(warehouse.layout, closed=closed))
    assert excerpt.sealed_on(warehouse.layout, Floor(warehouse)) == len(sealed_slots(warehouse))


@pytest.mark.parametrize("largest_block", [3, 100])
@pytest.mark.parametrize(
    "own",
    [
        {"parking": ((0, 0),)},
        {"passages": frozenset({(9, 9)})},
        {"rules": StorageRules(empty_lanes=12)},
        {"bay_settings": (BaySettings(1, 3, 3, (Side.WEST,)), BaySettings(9, 9, 1))},
    ],
    ids=lambda own: next(iter(own)),
)
def test_an_excerpt_keeps_what_the_site_has_set(monkeypatch, own, largest_block):
    loads = Load("soon", Slot(3, 3, 0), 1), Load("late", Slot(3, 3, 1), 2)
    warehouse = hall(16, (Side.NORTH,), loads)
    warehouse = replace(warehouse, layout=(layout := replace(warehouse.layout, **own)))
    count_as_vast(monkeypatch, largest_block)
    part = excerpt.excerpt_of(warehouse).warehouse.layout
    for cell in part.bay_of:
        assert part.open_tiers(cell) == layout.open_tiers(cell)
        assert part.sides_at(cell) == layout.sides_at(cell)
    result = plan(warehouse, Options(time_limit=20))
    after = replay(warehouse, result.moves)
    assert is_sorted(after) and result.sealed_after == len(sealed_slots(after)) == 0


def test_in_one_vast_bay_a_load_goes_to_a_lane_nearby(monkeypatch):
    count_as_vast(monkeypatch, largest_block=100, lanes_per_load=2)
    rows = ("." * 152, *["." + "S" * 150 + "."] * 150, "." * 152)
    loads = Load("A", Slot(3, 5, 0), 1), Load("B", Slot(3, 5, 1), 2)
    result = plan(Warehouse(Layout(rows, 2), loads))
    assert result.sorts and (result.move_count, result.sealed_after) == (1, 0)
    assert result.distance <= 10
