"""The site's own rules, one-way aisles and robot time, against exhaustive search."""

import random
from dataclasses import replace

import pytest
from exhaustive import best_plan, ruled_warehouse, with_types
from sketch import sketch, stacks
from solving import solved

from mupmp_planner.planning import Options, plan
from mupmp_planner.sim.generator import generate
from mupmp_planner.warehouse import (
    BaySettings,
    Floor,
    InputError,
    Share,
    Side,
    StorageRules,
    Timing,
    is_sorted,
    replay,
)
from mupmp_planner.warehouse.admission import first_violation, tidiness

UNSORTED = [seed for seed in range(60) if not is_sorted(ruled_warehouse(seed))]


def with_articles(warehouse, article, **layout):
    loads = tuple(replace(load, sku=article(load)) for load in warehouse.loads)
    return replace(warehouse, layout=replace(warehouse.layout, **layout), loads=loads)


@pytest.mark.parametrize("seed", UNSORTED)
def test_the_shortest_plan_that_keeps_the_rules_is_found(seed):
    warehouse = ruled_warehouse(seed)
    least = best_plan(warehouse, warehouse.layout.corridors)
    best = solved(warehouse, time_limit=2.0 if least else 0.2)
    assert first_violation(warehouse, best.moves) is None
    if least is None:
        assert best.blocking or best.seals
    else:
        assert (
            (len(best.moves), best.distance)
            == least
            >= (best.moves_lower_bound, best.cost_lower_bound)
        )
        astar = plan(warehouse, Options(solver="astar", time_limit=60))
        assert astar.move_count == least[0] and first_violation(warehouse, astar.moves) is None


@pytest.mark.parametrize("seed", UNSORTED[:20])
def test_the_least_time_is_found_and_its_bound_is_true(seed):
    warehouse, timing = ruled_warehouse(seed), Timing(1.0, 0.25, 3.0)
    if least := best_plan(warehouse, warehouse.layout.corridors, timing=timing):
        best = solved(warehouse, objective="time", timing=timing, time_limit=2.0)
        seconds = sum(timing.move(warehouse.layout, move) for move in best.moves)
        assert best.bounds().cost <= seconds == pytest.approx(least[1])


def test_for_time_a_shallow_lane_far_away_beats_a_deep_one_nearby():
    warehouse = sketch("...... 2SS##S 1SS##3 #SS##3 #SS##3 #SS##3", ["north"])
    assert solved(warehouse).moves[0].target.cell == (5, 1)
    best = solved(warehouse, objective="time")
    assert best.moves[0].target.cell == (1, 5) and best.bounds().optimal


def test_time_is_proven_beyond_tiny_warehouses_and_is_no_longer_than_for_distance():
    warehouse = generate((3, 3), (2, 2), 0.8, 10, 1)
    quick, short = solved(warehouse, objective="time"), solved(warehouse)
    seconds = [sum(Timing().move(warehouse.layout, x) for x in y.moves) for y in (quick, short)]
    assert quick.bounds().optimal and quick.bounds().cost == pytest.approx(seconds[0])
    assert seconds[0] <= seconds[1]


@pytest.mark.parametrize("solver", ["auto", "astar", "cp"])
def test_a_load_goes_the_way_that_the_aisle_leads(solver):
    warehouse = sketch(">>>>>v ^S2#Sv ^#1##v ^<<<<<", ["north"])
    result = plan(warehouse, Options(solver=solver, time_limit=60))
    assert (result.moves[0].target.col, result.distance) == (4, 2)


@pytest.mark.parametrize(("kept", "col"), [(None, 1), (1, 2)])
def test_an_empty_lane_is_kept_for_deliveries(kept, col):
    warehouse = stacks([[1, 2], [], [3]], 2)
    layout = replace(warehouse.layout, rules=StorageRules(empty_lanes=kept))
    assert [x.target.col for x in solved(replace(warehouse, layout=layout)).moves] == [col]


def test_a_bays_own_rule_holds_there_alone():
    settings = (BaySettings(1, 2, rules=StorageRules(Share.SKU)),)
    warehouse = sketch("..... 2#S#S 1#3#3", ["north"])
    warehouse = with_articles(warehouse, lambda load: load.id, bay_settings=settings)
    assert [move.target.col for move in solved(warehouse).moves] == [4]


@pytest.mark.parametrize(
    ("columns", "articles", "col"),
    [
        ([[3], [1, 2], [3]], "ABB", 2),
        ([[3], [1, 2], [3]], "BBA", 0),
        ([[], [1, 2], [3]], "-BB", 2),
        ([[3], [1, 2], []], "BB-", 0),
        ([[3], [1, 2], []], "AB-", 2),
    ],
)
def test_of_equally_short_plans_the_tidiest_is_chosen(columns, articles, col):
    warehouse = with_articles(stacks(columns, 2), lambda load: articles[load.slot.col])
    assert [move.target.col for move in solved(warehouse).moves] == [col]


@pytest.mark.parametrize("kept", [None, 3])
def test_a_larger_site_ends_with_no_more_mixed_lanes(kept):
    warehouse = generate((4, 4), (4, 4), 0.4, 4, 1, 2, [Side.NORTH, Side.SOUTH])
    rules = StorageRules(Share.SKU, empty_lanes=kept)
    warehouse = with_articles(warehouse, lambda load: str(load.slot.col % 2), rules=rules)
    best = solved(warehouse, time_limit=1.0)
    before, after = (tidiness(Floor(x)) for x in (warehouse, replay(warehouse, best.moves)))
    assert best.moves and first_violation(warehouse, best.moves) is None
    assert after.mixed_lanes <= before.mixed_lanes
    assert after.empty_lanes >= min(kept or 0, before.empty_lanes)


@pytest.mark.parametrize("seed", range(4))
def test_a_larger_site_is_sorted_with_each_type_in_its_own_lanes(seed):
    warehouse = generate((4, 4), (3, 3), 0.45, 6, seed, 2, [Side.NORTH, Side.SOUTH])
    warehouse = with_types(warehouse, random.Random(seed))
    best = solved(warehouse, time_limit=1.0)
    assert best.moves and first_violation(warehouse, best.moves) is None


def test_cp_refuses_rules_that_it_has_no_model_of():
    warehouse = with_articles(stacks([[1, 2], []], 2), str, rules=StorageRules(Share.SKU))
    with pytest.raises(InputError, match="no model of a site's own rules"):
        plan(warehouse, Options(solver="cp"))
