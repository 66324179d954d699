from dataclasses import replace

import pytest
from exhaustive import best_plan, small_warehouse
from packed_lanes import Packed
from sketch import stacks

from mupmp_planner.planning import Options, Status, plan
from mupmp_planner.planning.clock import Clock
from mupmp_planner.planning.lanes.corridors import Site
from mupmp_planner.planning.lanes.division import Divider
from mupmp_planner.planning.lanes.lane import lanes_of
from mupmp_planner.planning.lanes.lower_bound import lower_bound
from mupmp_planner.planning.solvers.incumbent import Incumbent
from mupmp_planner.planning.solvers.kernels import branch_and_bound
from mupmp_planner.planning.solvers.search.beam import breadth_first, try_policies
from mupmp_planner.planning.solvers.search.exact import IterativeDeepening
from mupmp_planner.sim.generator import generate
from mupmp_planner.warehouse import Side, is_sorted


def one_sided(warehouse):
    return replace(warehouse, layout=replace(warehouse.layout, sides=(Side.NORTH,)))


def proven(lanes):
    """The bounds that the exact search proves, beginning with a greedy plan."""
    best = Incumbent(lanes.site)
    try_policies(lanes.packed, 0)
    best.offer(lanes.lanes, lanes.packed.steps)
    IterativeDeepening(Divider(lanes.site), best).run(Clock(), 1e4)
    return best


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("quirks", [False, True])
def test_in_plain_python_it_proves_what_trying_every_state_finds(seed, quirks, plain):
    lanes = Packed(one_sided(small_warehouse(seed, quirks)))
    best, oracle = proven(lanes), Packed(lanes.site.warehouse)
    assert breadth_first(oracle.packed, 1e12)
    if best.complete and not (is_sorted(lanes.site.warehouse) or lanes.site.unreachable):
        assert (best.moves_lower_bound, best.cost_lower_bound) == oracle.packed.value[1:]


@pytest.mark.parametrize("seed", range(8))
def test_it_agrees_with_the_physical_rules(seed):
    warehouse = generate((3, 3), (1, 1), 0.6, 5, seed, 1, [Side.NORTH])
    best = proven(Packed(warehouse))
    found = best_plan(warehouse, warehouse.layout.corridors)
    assert found == ((len(best.moves), best.distance) if not best.blocking else None)
    assert best.proven


@pytest.mark.parametrize("seed", range(12))
def test_compiled_it_proves_what_trying_every_state_finds_in_fuller_lanes(seed):
    warehouse = generate((2, 4), (1, 1), 0.6, 4 + seed % 3, seed, 2, [Side.NORTH])
    best, oracle = proven(Packed(warehouse)), Packed(warehouse).packed
    try_policies(oracle, 0)
    assert breadth_first(oracle, 1e12)
    assert best.proven and (len(best.moves), best.distance) == oracle.value[1:]


def test_the_bound_sees_loads_that_must_move_twice():
    """Only the empty lane is ready, and no lane's loads come out in an order that suits it."""
    warehouse = stacks([[4, 4, 1, 3, 2], [4, 4, 1, 3, 2], []], 6)
    site, lanes = Site(warehouse, Clock()), Packed(warehouse).packed.lanes
    scratch = branch_and_bound.BoundScratch(*([0] * 30 for _ in range(4)))
    least = branch_and_bound.displaced_lower_bound(lanes, scratch)
    assert lower_bound(lanes_of(site, [1, 1, 1])) == 4 + least
    assert not branch_and_bound.may_sort_within(lanes, scratch, least, least)
    assert branch_and_bound.may_sort_within(lanes, scratch, least, least + 1)


def test_a_one_sided_bay_of_six_by_six_is_proven():
    result = plan(generate((6, 6), (1, 1), 0.6, 5, 2, 1, [Side.NORTH]), Options(time_limit=120))
    assert (result.status, result.move_count, result.distance) == (Status.OPTIMAL, 18, 39.0)


def test_a_search_of_every_state_that_overruns_gives_way_to_other_methods():
    site = Site(stacks([[1, 2, 3], [1, 2, 3], [1, 2, 3], [1, 2]], 4), Clock())
    search = IterativeDeepening(Divider(site), Incumbent(site))
    assert search.likely_to_finish
    search.run(Clock(), 1e-9)
    assert not search.likely_to_finish and not search.finished
