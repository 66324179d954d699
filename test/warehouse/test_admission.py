from dataclasses import replace

import pytest
from sketch import sketch

from mupmp_planner.warehouse import (
    AccessPoint,
    BaySettings,
    Floor,
    Load,
    Move,
    Position,
    Share,
    Side,
    Slot,
    StorageRules,
)
from mupmp_planner.warehouse.admission import Refusal, first_violation, next_slot, refusal, tidiness

ON_TOP = Position(2, 0, 1, Side.NORTH)
EMPTY_LANE = Position(2, 1, 0, Side.NORTH)


def site(rules=None, bays=(), **standing):
    warehouse = sketch("... SSS 1SS", ["north"], tiers=3, bay_settings=bays)
    layout = replace(warehouse.layout, rules=rules or StorageRules())
    load = replace(warehouse.loads[0], **{"sku": "A", "batch": "1", **standing})
    return replace(warehouse, layout=layout, loads=(load,))


def arriving(**fields):
    return Load("new", Slot(0, 0, 0), **{"sku": "A", "batch": "1", **fields})


@pytest.mark.parametrize(
    ("standing", "coming", "share", "expected"),
    [
        ({}, {"sku": "B"}, None, None),
        ({}, {"sku": "B"}, Share.SKU, Refusal.MIXES),
        ({}, {"batch": "2"}, Share.SKU, None),
        ({}, {"batch": "2"}, Share.BATCH, Refusal.MIXES),
        ({}, {"sku": "B"}, Share.BATCH, Refusal.MIXES),
        ({"max_stack": 1}, {}, None, Refusal.TOO_HIGH),
        ({}, {"max_stack": 1}, None, Refusal.TOO_HIGH),
        ({"max_stack": 2}, {"max_stack": 2}, None, None),
        ({"weight_class": 1}, {"weight_class": 2}, None, Refusal.TOO_HEAVY),
        ({"weight_class": 2}, {"weight_class": 2}, None, None),
        ({}, {"weight_class": 2}, None, None),
    ],
)
def test_what_may_join_a_load(standing, coming, share, expected):
    floor = Floor(site(StorageRules(share), **standing))
    assert refusal(floor, arriving(**coming), ON_TOP) is expected
    assert refusal(floor, arriving(**coming), EMPTY_LANE) is None


@pytest.mark.parametrize(("kept", "expected"), [(1, None), (2, Refusal.KEPT_EMPTY)])
def test_empty_lanes_are_kept_for_the_site_or_for_a_bay(kept, expected):
    rules = StorageRules(empty_lanes=kept)
    for warehouse in (site(rules), site(bays=(BaySettings(1, 0, rules=rules),))):
        assert refusal(Floor(warehouse), arriving(), EMPTY_LANE) is expected
        assert refusal(Floor(warehouse), arriving(), ON_TOP) is None


def test_a_bays_rule_comes_before_the_sites():
    warehouse = site(StorageRules(Share.SKU), (BaySettings(1, 0, rules=StorageRules(Share.ANY)),))
    assert refusal(Floor(warehouse), arriving(sku="B"), ON_TOP) is None


def test_a_drop_that_seals_slots_or_enters_a_reservation_is_refused():
    floor, mouth = Floor(site()), Position(1, 1, 0, Side.NORTH)
    assert refusal(floor, arriving(), mouth) is Refusal.SEALS
    assert refusal(floor, arriving(), mouth, may_seal=True) is None
    for cell in ((0, 1), (1, 1), (2, 1)):
        assert refusal(floor, arriving(), EMPTY_LANE, held={cell}) is Refusal.HELD


def test_the_next_slot_is_as_far_back_and_as_low_as_can_be():
    first, second = AccessPoint(0, 0, Side.NORTH), AccessPoint(0, 1, Side.NORTH)
    assert (next_slot(Floor(site()), first), next_slot(Floor(site()), second)) == (
        ON_TOP,
        EMPTY_LANE,
    )
    assert next_slot(Floor(site(stackable=False)), first) == Position(1, 0, 0, Side.NORTH)


@pytest.mark.parametrize(("allowed", "expected"), [(None, (0, Refusal.MIXES)), (True, None)])
def test_a_move_that_mixes_a_lane_is_named_unless_that_is_allowed(allowed, expected):
    warehouse = site(StorageRules(Share.SKU, allowed))
    warehouse = replace(warehouse, loads=(*warehouse.loads, Load("B", EMPTY_LANE.slot, sku="B")))
    move = Move("B", EMPTY_LANE, ON_TOP)
    assert first_violation(warehouse, [move]) == expected
    floor = Floor(warehouse)
    assert tidiness(floor) == (0, 1, 0)
    floor.apply(move)
    assert tidiness(floor) == (1, 2, 0)
