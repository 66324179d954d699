"""One suite for every solver, against exhaustive search."""

import functools
import math
import os
import random

import pytest
from exhaustive import best_of_all, best_plan, small_warehouse
from physical_plans import best_physical
from sketch import sketch, stacks
from solving import solved

from mupmp_planner.planning import Options, Status, plan
from mupmp_planner.planning.clock import Clock
from mupmp_planner.planning.lanes.corridors import Site
from mupmp_planner.planning.lanes.lane import lanes_of
from mupmp_planner.planning.lanes.lower_bound import lower_bound
from mupmp_planner.planning.lanes.step1 import fix_lanes
from mupmp_planner.planning.solvers.physical.solver import PhysicalSearch
from mupmp_planner.sim.generator import generate
from mupmp_planner.warehouse import InputError, Warehouse, is_sorted, replay
from mupmp_planner.warehouse.cost import MoveCost

SOLVERS = {
    "auto": {},
    "auto-fixed": {"fixed_lanes": True},
    "astar": {"solver": "astar"},
    "cp": {"solver": "cp"},
}
every_solver = pytest.mark.parametrize("solver", SOLVERS)
CASES = int(os.environ.get("MUPMP_CASES", 40))


def solve(warehouse, solver, **options):
    return plan(warehouse, Options(**{"time_limit": 60.0, **SOLVERS[solver], **options}))


def step_one(warehouse):
    site = Site(warehouse, Clock())
    return lanes_of(site, fix_lanes(site, Clock()))


@functools.cache
def unsorted(number, quirks=False):
    seeds = range(1000 * number, 1000 * (number + 1))
    return next(w for seed in seeds if not is_sorted(w := small_warehouse(seed, quirks)))


@pytest.mark.parametrize("number", range(CASES))
def test_solvers_on_fixed_lanes_agree_with_exhaustive_search(number):
    warehouse = unsorted(number)
    lanes = step_one(warehouse)
    best = best_plan(warehouse, {lane.point: lane.cells for lane in lanes})
    if sum(lane.count for lane in lanes) < len(warehouse.loads):  # these lanes leave a load out
        best = None
    assert lower_bound(lanes) <= (best[0] if best else math.inf)
    for solver in ("auto-fixed", "astar", "cp"):
        result = solve(warehouse, solver, time_limit=60.0 if best else 1.0)
        assert result.lanes_fixed
        assert is_sorted(replay(warehouse, result.moves)) == result.sorts
        if best is None:
            assert result.status is not Status.OPTIMAL
        elif solver == "astar":
            assert result.move_count == result.bounds.moves == best[0]
            assert result.bounds.distance <= best[1] <= result.distance
        else:
            assert (result.status, result.move_count, result.distance) == (Status.OPTIMAL, *best)


@pytest.mark.parametrize("quirks", [False, True])
@pytest.mark.parametrize("number", range(CASES))
def test_auto_finds_the_best_of_all_divisions(number, quirks, monkeypatch):
    monkeypatch.setattr(PhysicalSearch, "useful", False)
    warehouse = unsorted(number, quirks)
    best = best_of_all(warehouse)
    lanes = solved(warehouse, time_limit=20.0 if best else 1.0)
    if best is None:
        assert not lanes.bounds().optimal
    else:
        assert (
            (len(lanes.moves), lanes.distance)
            == best
            >= (lanes.moves_lower_bound, lanes.cost_lower_bound)
        )


@pytest.mark.parametrize("quirks", [False, True])
@pytest.mark.parametrize("number", range(CASES))
def test_auto_finds_the_best_of_all_physical_moves(number, quirks):
    warehouse = unsorted(number, quirks)
    best = best_physical(warehouse, MoveCost.of_objective(warehouse.layout, "distance"))
    result = solve(warehouse, "auto")
    assert is_sorted(replay(warehouse, result.moves)) == result.sorts == (best is not None)
    assert not result.one_side
    if best is None:
        assert result.bounds.moves is None and result.reason
    else:
        assert result.status is Status.OPTIMAL
        assert (
            result.sealed_after > result.sealed_before,
            result.move_count,
            result.distance,
        ) == best
        assert (result.bounds.moves, result.bounds.distance) == best[1:]


@every_solver
def test_a_sorted_warehouse_needs_no_moves(solver):
    for warehouse in (sketch("... 1S1 223", ["north"]), Warehouse(sketch(". S").layout)):
        result = solve(warehouse, solver)
        assert (result.status, result.moves, result.blocking_before) == (Status.OPTIMAL, (), 0)


@every_solver
def test_a_full_warehouse_is_infeasible_with_a_reason(solver):
    result = solve(stacks([[1, 2], [1, 2]], 2), solver)
    assert (result.status, result.moves, result.bounds.moves) == (Status.INFEASIBLE, (), None)
    assert "not enough room" in result.reason


@every_solver
def test_a_load_is_pushed_back_into_a_gap_to_make_room(solver):
    result = solve(sketch("... 421 S11 S55", ["north"]), solver)
    assert result.sorts
    assert any(move.source.col == move.target.col for move in result.moves)


@every_solver
def test_the_same_input_gives_the_same_plan(solver):
    warehouse = generate((4, 4), (1, 1), 0.8, 5, seed=3)
    first, second = solve(warehouse, solver), solve(warehouse, solver)
    assert first.moves and first.moves == second.moves


@every_solver
def test_a_stop_request_ends_the_search_with_a_true_status(solver):
    warehouse = generate((5, 5), (2, 2), 0.9, 10, seed=1)
    result = plan(warehouse, Options(**SOLVERS[solver], time_limit=1e6), stop=lambda: True)
    assert result.status is Status.TIMEOUT and result.reason


@pytest.mark.parametrize("seed", range(6))
def test_every_order_that_respects_after_ends_in_the_same_state(seed):
    warehouse = generate((5, 5), (2, 2), 0.8, 10, seed)
    moves, rng, done = solve(warehouse, "auto").moves, random.Random(seed), []
    while ready := [i for i, m in enumerate(moves) if i not in done and set(m.after) <= set(done)]:
        done.append(rng.choice(ready))
    assert len(done) == len(moves) > 0
    shuffled = replay(warehouse, [moves[index] for index in done])
    assert shuffled.by_id == replay(warehouse, moves).by_id


@pytest.mark.parametrize("seed", range(4))
def test_auto_is_no_worse_than_astar_and_its_bounds_are_true(seed):
    warehouse = generate((4, 4), (2, 2), 0.9, 10, seed)
    auto, astar = solve(warehouse, "auto"), solve(warehouse, "astar")
    assert auto.status is Status.OPTIMAL and astar.sorts
    assert (auto.bounds.moves, auto.bounds.distance) == (auto.move_count, auto.distance)
    assert (auto.move_count, auto.distance) <= (astar.move_count, astar.distance)


def test_cp_refuses_a_model_that_is_too_large():
    with pytest.raises(InputError, match="too large for memory"):
        solve(generate((6, 6), (6, 6), 0.8, 10), "cp")


def test_progress_hears_of_plans_and_bounds():
    heard = []
    result = plan(generate((4, 4), (2, 2), 0.9, 10), Options(time_limit=60), progress=heard.append)
    assert (heard[-1].moves, heard[-1].bounds) == (result.move_count, result.bounds)
