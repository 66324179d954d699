import random
from dataclasses import replace

import pytest
from packed_lanes import Packed

from mupmp_planner.planning.clock import Clock, OutOfTime
from mupmp_planner.planning.lanes.corridors import Site
from mupmp_planner.planning.lanes.division import Divider, least_blocking
from mupmp_planner.planning.solvers.incumbent import Incumbent
from mupmp_planner.planning.solvers.search import compiled, pieces
from mupmp_planner.planning.solvers.search.driver import Search
from mupmp_planner.planning.solvers.search.improve import beam, improve, try_policies
from mupmp_planner.planning.solvers.search.reroute import reroute
from mupmp_planner.planning.solvers.search.tuning import POLICIES
from mupmp_planner.sim.generator import generate
from mupmp_planner.warehouse import Share, Side, StorageRules, is_sorted, replay
from mupmp_planner.warehouse.cost import MoveCost

FULL = generate((3, 4), (1, 2), 0.85, 5, 1, 3, [Side.NORTH])


@pytest.fixture
def plain(monkeypatch):
    """Plain Python also checks every index that machine code would trust."""
    monkeypatch.setattr(compiled, "fastest", lambda *_, **__: None)


@pytest.fixture
def ready():
    pytest.importorskip("numba")
    assert compiled.make_ready()


def test_the_compiled_kernels_give_the_plans_of_the_plain_ones(ready, request):
    warehouse, plans = generate((2, 5), (1, 1), 0.7, 9, 1, 3, [Side.NORTH]), []
    for _ in range(2):
        lanes = Packed(warehouse)
        try_policies(lanes.packed, 1e9)
        beam(lanes.packed, POLICIES[0], 4e5, random.Random(0))
        reroute(lanes.packed, 2e5, random.Random(0))
        assert lanes.checked().blocking == 0
        plans.append((lanes.packed.steps, lanes.packed.effort))
        request.getfixturevalue("plain")
    assert plans[0] == plans[1]


def test_rerouting_saves_moves_and_travel_in_full_lanes(ready):
    lanes = Packed(FULL)
    before = lanes.packed.finish(POLICIES[-2])
    reroute(lanes.packed, 3e6, random.Random(0))
    after = lanes.checked()
    assert after.moves < before.moves and after.cost < before.cost


def test_the_beam_saves_moves_in_full_lanes(ready):
    lanes = Packed(FULL)
    before = lanes.packed.finish(POLICIES[0])
    beam(lanes.packed, POLICIES[0], 1e7, random.Random(0))
    assert lanes.checked().moves < before.moves


def test_clearing_lanes_needs_fewer_moves_than_digging_where_lanes_are_many(ready):
    lanes = Packed(generate((5, 5), (2, 2), 0.9, 5, 4, 3, [Side.NORTH]))
    digging, clearing = map(lanes.packed.finish, (POLICIES[-2], POLICIES[2]))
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
    beam(lanes.packed, lanes.packed.policy, 1e5, random.Random(0))
    reroute(lanes.packed, 1e5, random.Random(0))
    assert lanes.checked() <= before


def test_with_time_as_the_objective_a_plan_costs_its_time(ready):
    lanes = Packed(FULL, MoveCost.of_objective(FULL.layout, "time"))
    improve(lanes.packed, 1e7, random.Random(0))
    assert lanes.checked().blocking == 0


def test_trips_follow_one_way_aisles(ready):
    rows = [list(row) for row in FULL.layout.rows]
    rows[0][1:-1] = ">" * (len(rows[0]) - 2)
    lanes = Packed(replace(FULL, layout=replace(FULL.layout, rows=tuple(map("".join, rows)))))
    improve(lanes.packed, 1e7, random.Random(0))
    travel = lanes.packed.lanes.travel.reshape(lanes.packed.count, -1)
    assert (travel != travel.T).any() and lanes.checked().blocking == 0


def searched(warehouse, cores=1):
    best = Incumbent(site := Site(warehouse, Clock()))
    search = Search(divider := Divider(site), best, 0, cores)
    search.add(least_blocking(divider, Clock()), [], Clock())
    search.improve(Clock(), 0.02)
    assert is_sorted(replay(warehouse, best.moves))
    return best


def test_further_cores_give_the_same_plan_each_time_and_a_better_one(ready, monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 8)
    alone, together, again = (searched(FULL, cores) for cores in (1, 8, 8))
    assert together.moves == again.moves and together.value < alone.value


def test_a_site_with_too_many_lanes_is_sorted_piece_by_piece(ready, monkeypatch):
    small = pieces.TUNING._replace(whole_lanes=20, near_lanes=8, roomy_lanes=4)
    monkeypatch.setattr(pieces, "TUNING", small)
    best = searched(generate((4, 4), (3, 3), 0.8, 5, 1, 2, [Side.NORTH]))
    assert not pieces.fits_whole(best.lanes) and best.blocking == 0


def test_in_plain_python_even_one_plan_looks_at_the_clock(plain):
    packed, looks = Packed(FULL).packed, iter([False, False, True])
    packed.clock = Clock(stop=lambda: next(looks))
    with pytest.raises(OutOfTime):
        packed.finish(POLICIES[0])
