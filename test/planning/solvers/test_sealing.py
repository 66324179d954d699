"""No solver walls off free slots, and what it proves holds among plans that do not."""

import functools
import random

import pytest
from exhaustive import best_plan, divisions, sealed
from sketch import sketch
from solving import solved

from mupmp_planner.planning import Options, plan
from mupmp_planner.sim.generator import generate
from mupmp_planner.warehouse import Floor, Layout, Load, Side, Slot, Warehouse, is_sorted, replay

every_solver = pytest.mark.parametrize(
    "solver", [{}, {"fixed_lanes": True}, {"solver": "astar"}, {"solver": "cp"}], ids=str
)


def sealed_after(warehouse, moves):
    return sealed(Floor(replay(warehouse, moves)))


@every_solver
def test_loads_go_to_the_rear_of_an_empty_lane(solver):
    layout = Layout(("....", *["SSSS"] * 4), 2, (Side.NORTH,))
    loads = [
        Load(f"{col}-{tier}", Slot(4, col, tier), tier + 1) for col in (1, 2) for tier in (0, 1)
    ]
    result = plan(Warehouse(layout, tuple(loads)), Options(time_limit=60, **solver))
    assert {move.target.slot for move in result.moves} == {Slot(4, 0, 0), Slot(4, 3, 0)}


def test_a_load_goes_to_the_far_end_of_a_lane_with_two_ends():
    best = solved(sketch("... 3S# 1S# 3S# ...", ["north", "south"]))
    ((_, _, _, side),) = [move.target for move in best.moves]
    assert best.moves[0].target.row == (3 if side is Side.NORTH else 1)


@every_solver
@pytest.mark.parametrize("seed", range(4))
def test_plans_on_the_papers_grid_seal_nothing(solver, seed):
    warehouse = generate((4, 4), (1, 1), 0.8, 10, seed)
    result = plan(warehouse, Options(time_limit=60, **solver))
    assert result.sorts and sealed_after(warehouse, result.moves) == 0


@pytest.mark.parametrize("seed", range(6))
def test_auto_proves_plans_that_seal_nothing_in_wide_bays(seed):
    warehouse = generate((5, 5), (2, 2), 0.8, 10, seed)
    best = solved(warehouse)
    assert best.bounds().optimal and sealed_after(warehouse, best.moves) == 0


@every_solver
def test_slots_are_sealed_where_nothing_else_sorts_and_the_plan_says_so(solver):
    # Only the cell before `low` can take `late`, which seals the slot on top of `low`.
    layout = Layout(("..", "SS", "#S", "#S", ".."), 2, (Side.NORTH, Side.SOUTH))
    fixed = {"under": Slot(1, 0, 0), "low": Slot(2, 1, 0), "a": Slot(3, 1, 0), "b": Slot(3, 1, 1)}
    loads = [Load(name, slot, 1, locked=True) for name, slot in fixed.items()]
    warehouse = Warehouse(layout, (*loads, Load("late", Slot(1, 0, 1), 2)))
    result = plan(warehouse, Options(time_limit=2, **solver))
    if solver:  # step 1 leaves no gap, and its lanes cannot be sorted
        assert not result.sorts and not result.moves
    else:
        assert result.sorts and (result.sealed_before, result.sealed_after) == (0, 1)
        assert "seal" in " ".join(result.warnings)


@functools.cache
def with_gaps(number):
    """The next small warehouse in which the shortest plan on some division would seal slots."""
    floors = ["....", ".SSS", ".SSS", ".SSS"], [".....", ".SS.S", ".SS.S", "....."]
    for seed in range(1000 * number, 1000 * (number + 1)):
        rng = random.Random(seed)
        rows = rng.choice(floors)
        text = " ".join(
            "".join(rng.choice("SSS1234") if mark == "S" else mark for mark in row) for row in rows
        )
        warehouse = sketch(text, rng.choice([["north", "west"], ["north"]]))
        if 3 <= len(warehouse.loads) <= 5 and not is_sorted(warehouse):
            return warehouse
    raise AssertionError("no such warehouse")


@pytest.mark.parametrize("number", range(12))
def test_the_proven_optimum_is_that_of_exhaustive_search_under_the_rule(number):
    warehouse = with_gaps(number)
    best = solved(warehouse, time_limit=5.0)
    found = [best_plan(warehouse, lanes, len(best.moves)) for lanes in divisions(warehouse)]
    if best.blocking or best.seals:
        assert not any(found)
    else:
        assert sealed_after(warehouse, best.moves) <= sealed(Floor(warehouse))
        assert (len(best.moves), best.distance) <= min(filter(None, found), default=(99, 0))
        assert (best.bounds().moves, best.bounds().cost) <= (len(best.moves), best.distance)
