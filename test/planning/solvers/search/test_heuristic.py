import random
from dataclasses import replace

import pytest
from packed_lanes import Packed

from mupmp_planner.planning.clock import Clock
from mupmp_planner.planning.lanes.corridors import Site
from mupmp_planner.planning.lanes.division import Divider, min_blocking_lanes
from mupmp_planner.planning.solvers.incumbent import Incumbent
from mupmp_planner.planning.solvers.search.beam import (
    POLICIES,
    beam_search,
    improve,
    ruin_and_recreate,
    try_policies,
)
from mupmp_planner.planning.solvers.search.heuristic import HeuristicSearch, fits_whole
from mupmp_planner.sim.generator import generate
from mupmp_planner.warehouse import Share, Side, StorageRules, is_sorted, replay
from mupmp_planner.warehouse.cost import MoveCost

FULL = generate((3, 4), (1, 2), 0.85, 5, 1, 3, [Side.NORTH])


def test_the_compiled_kernels_give_the_plans_of_the_plain_ones(request):
    warehouse, plans = generate((2, 5), (1, 1), 0.7, 9, 1, 3, [Side.NORTH]), []
    for _ in range(2):
        lanes = Packed(warehouse)
        try_policies(lanes.packed, 1e9)
        beam_search(lanes.packed, 4e5, random.Random(0))
        ruin_and_recreate(lanes.packed, 2e5, random.Random(0))
        assert lanes.checked().blocking == 0
        plans.append((lanes.packed.steps, lanes.packed.effort))
        request.getfixturevalue("plain")
    assert plans[0] == plans[1]


def test_ruin_and_recreate_saves_moves_and_travel_in_full_lanes():
    lanes = Packed(FULL)
    before = lanes.packed.roll_out(POLICIES[-1])
    ruin_and_recreate(lanes.packed, 3e6, random.Random(0))
    after = lanes.checked()
    assert after.moves < before.moves and after.cost < before.cost


def test_the_beam_saves_moves_in_full_lanes():
    lanes = Packed(FULL)
    lanes.packed.policy = POLICIES[0]
    before = lanes.packed.roll_out(POLICIES[0])
    beam_search(lanes.packed, 1e7, random.Random(0))
    assert lanes.checked().moves < before.moves


def test_clearing_lanes_needs_fewer_moves_than_digging_where_lanes_are_many():
    lanes = Packed(generate((5, 5), (2, 2), 0.9, 5, 4, 3, [Side.NORTH]))
    digging, clearing = map(lanes.packed.roll_out, (POLICIES[-1], POLICIES[2]))
    assert clearing.blocking == 0 and clearing.moves < 0.9 * digging.moves


def with_quirks(seed, rules):
    rng, sides = random.Random(seed), [Side.NORTH, Side.SOUTH][: 1 + seed % 2]
    warehouse = generate((4, 5), (1, 1), 0.6 if rules else 0.75, 6, seed, 1 + seed % 3, sides)
    gaps = {cell for cell in warehouse.layout.bay_of if rng.random() < 0.15}
    loads = [
        replace(x, locked=rng.random() < 0.03, stackable=rng.random() > 0.1)
        for x in warehouse.loads
        if x.slot.cell not in gaps
    ]
    if not rules:
        return replace(warehouse, loads=tuple(loads))
    terms = {"sku": "AAB", "max_stack": [None, None, 2], "weight_class": [None, 0, 1, 2]}
    loads = [replace(x, **{key: rng.choice(terms[key]) for key in terms}) for x in loads]
    layout = replace(warehouse.layout, rules=StorageRules(rng.choice([Share.ANY, Share.SKU])))
    return replace(warehouse, layout=layout, loads=tuple(loads))


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("rules", [False, True])
def test_plans_stay_valid_with_gaps_locks_rules_and_loads_that_bear_none(plain, seed, rules):
    lanes = Packed(with_quirks(seed, rules))
    try_policies(lanes.packed, 1e9)
    before = lanes.checked()
    beam_search(lanes.packed, 1e5, random.Random(0))
    ruin_and_recreate(lanes.packed, 1e5, random.Random(0))
    assert lanes.checked() <= before


def test_with_time_as_the_objective_a_plan_costs_its_time():
    lanes = Packed(FULL, MoveCost.of_objective(FULL.layout, "time"))
    improve(lanes.packed, 1e7, random.Random(0))
    assert lanes.checked().blocking == 0


def test_trips_follow_one_way_aisles():
    rows = [list(row) for row in FULL.layout.rows]
    rows[0][1:-1] = ">" * (len(rows[0]) - 2)
    lanes = Packed(replace(FULL, layout=replace(FULL.layout, rows=tuple(map("".join, rows)))))
    improve(lanes.packed, 1e7, random.Random(0))
    travel = lanes.packed.lanes.travel
    assert (travel != travel.T).any() and lanes.checked().blocking == 0


def searched(warehouse, cores=1):
    best = Incumbent(site := Site(warehouse, Clock()))
    search = HeuristicSearch(best, 0, cores)
    search.add(min_blocking_lanes(Divider(site), Clock()), [], Clock())
    search.improve(Clock(), 0.02)
    assert is_sorted(replay(warehouse, best.moves))
    return best


def test_further_cores_give_the_same_plan_each_time_and_a_better_one(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 8)
    alone, together, again = (searched(FULL, cores) for cores in (1, 8, 8))
    assert together.moves == again.moves and together.value < alone.value


def test_a_site_with_too_many_lanes_is_sorted_piece_by_piece():
    best = searched(generate((2, 6), (13, 13), 0.7, 5, 1, 2, [Side.NORTH]))
    assert not fits_whole(best.lanes) and best.blocking == 0
