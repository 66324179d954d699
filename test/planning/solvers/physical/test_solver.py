from dataclasses import replace
from pathlib import Path

import pytest
from physical_plans import best_physical, tiny_warehouse
from sketch import sketch, stacks

from mupmp_planner.formats import read_warehouse
from mupmp_planner.planning import Options, Status, plan
from mupmp_planner.planning.clock import Clock
from mupmp_planner.planning.lanes.corridors import Site
from mupmp_planner.planning.solvers.incumbent import Incumbent
from mupmp_planner.planning.solvers.physical.solver import (
    PhysicalSearch,
    block_lower_bound,
    blocks_of,
    is_buried_for_good,
)
from mupmp_planner.sim.generator import generate
from mupmp_planner.warehouse import InputError, Side, is_sorted, replay
from mupmp_planner.warehouse.admission import first_violation
from mupmp_planner.warehouse.cost import MoveCost


def incumbent(warehouse, objective="distance"):
    return Incumbent(Site(warehouse, Clock(), MoveCost.of_objective(warehouse.layout, objective)))


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("quirks", [False, True])
def test_a_tiny_warehouse_is_settled_as_by_trying_every_move(seed, quirks, request):
    if seed % 4 == 1:
        request.getfixturevalue("plain")
    warehouse = tiny_warehouse(seed, quirks)
    best = incumbent(warehouse, "time" if seed % 5 == 0 else "distance")
    PhysicalSearch(best).exhaust(Clock(), 1.0)
    if best.site.has_several_sides and not best.site.unreachable:
        assert best.physically_proven
        assert best_physical(warehouse, best.cost) == (None if best.blocking else best.value[1:])
    if best.moves:
        assert is_sorted(replay(warehouse, best.moves))
        assert first_violation(warehouse, best.moves) is None


def case(name):
    return read_warehouse(Path(__file__).parent / "cases" / f"{name}.yaml")


@pytest.mark.parametrize(
    ("name", "moves"),
    [
        ("both-ends", 3),
        ("one-move-not-infeasible", 1),
        ("one-move-not-four", 3),  # the single move would seal a slot
        ("tiny-seven-moves", 4),
    ],
)
def test_cases_that_lanes_get_wrong_are_settled(name, moves):
    result = plan(warehouse := case(name), Options(time_limit=600))
    assert (result.status, result.move_count, result.one_side) == (Status.OPTIMAL, moves, False)
    assert result.sealed_after <= result.sealed_before
    assert is_sorted(replay(warehouse, result.moves))


def test_infeasible_without_a_qualification_covers_all_moves():
    result = plan(warehouse := case("tiny-unsortable"), Options(time_limit=600))
    assert (result.status, result.one_side) == (Status.INFEASIBLE, False)
    assert best_physical(warehouse, incumbent(warehouse).cost) is None


def test_held_to_fixed_lanes_no_stack_changes_its_side():
    result = plan(case("both-ends"), Options(time_limit=600, fixed_lanes=True))
    assert not result.sorts and result.lanes_fixed


def test_a_large_site_is_sorted_where_its_lanes_fail():
    """One bay needs both ends of a lane, and no aisle leads from it to the other's room."""
    rows = [".....#" + "." * 30, ".3.3.#", ".1.1.#", ".3.S.#", ".....#" + "." * 30]
    rows[1:4] = [row + "2" * 30 for row in rows[1:4]]
    warehouse = sketch(" ".join(rows), ["north", "south"])
    result = plan(warehouse, Options(time_limit=600))
    assert result.move_count == 3 and is_sorted(replay(warehouse, result.moves))


def test_the_end_of_a_long_plan_is_made_shorter():
    warehouse = generate((6, 6), (3, 3), 0.6, 5, 3)
    lanes = plan(warehouse, Options(time_limit=600))
    best = incumbent(warehouse)
    best.offer_moves(lanes.moves)
    search = PhysicalSearch(best)
    for _ in range(2):
        search.improve(Clock(), 0.2)
    assert (len(best.moves), best.distance) < (lanes.move_count, lanes.distance) and not best.seals
    assert is_sorted(replay(warehouse, best.moves))


def test_locked_loads_that_bury_each_other_are_seen_at_once():
    warehouse = stacks([[1, 2], []], 2)
    locked = replace(
        warehouse, loads=tuple(replace(x, locked=x.priority == 2) for x in warehouse.loads)
    )
    assert is_buried_for_good(Site(locked, Clock()))
    assert not is_buried_for_good(Site(warehouse, Clock()))


@pytest.mark.parametrize("seed", range(30))
def test_loads_too_deep_to_move_are_buried_for_good_only_if_no_moves_sort(seed):
    warehouse = generate((3, 2), (1, 1), 0.85, 3, seed, 2, [Side.NORTH, Side.WEST])
    best = incumbent(warehouse)
    if is_buried_for_good(best.site):
        PhysicalSearch(best).exhaust(Clock(), 1.0)
        assert best.physically_proven and best.blocking


def test_two_free_slots_cannot_reach_the_floor_of_three_tiers_behind_another_stack():
    warehouse = sketch(". S S", ["north"], tiers=3)
    loads = stacks([[1, 2, 2], [3]], 3).loads
    slots = (load.slot._replace(row=2 - load.slot.col, col=0) for load in loads)
    loads = tuple(replace(load, slot=slot) for load, slot in zip(loads, slots, strict=True))
    assert is_buried_for_good(Site(replace(warehouse, loads=loads), Clock()))


@pytest.mark.parametrize("seed", range(30))
def test_the_bound_on_physical_moves_is_true(seed):
    best = incumbent(warehouse := tiny_warehouse(seed))
    least = sum(
        block_lower_bound(best.site, block, Clock()) for block in blocks_of(warehouse.layout)
    )
    shortest = best_physical(warehouse, best.cost)
    assert least >= 1 or best.site.unreachable
    assert shortest is None or least <= shortest[1]


def test_any_side_shortens_a_proven_plan_and_bounds_the_new_one():
    warehouse = generate(bay=(5, 5), grid=(3, 3), fill=0.7, priorities=10, seed=3)
    on_lanes = plan(warehouse, Options(time_limit=600))
    reports = []

    def is_shorter_and_bounded():
        last = reports[-1] if reports else None
        return bool(
            last
            and last.moves
            and last.moves < on_lanes.move_count
            and last.bounds.moves >= on_lanes.move_count - 1
        )

    options = Options(time_limit=600, any_side=True)
    result = plan(warehouse, options, stop=is_shorter_and_bounded, progress=reports.append)
    assert (on_lanes.status, on_lanes.one_side) == (Status.OPTIMAL, True)
    assert (result.move_count, result.distance) < (on_lanes.move_count, on_lanes.distance)
    assert on_lanes.move_count - 1 <= result.bounds.moves <= result.move_count
    assert not result.one_side and result.sealed_after <= result.sealed_before
    assert is_sorted(replay(warehouse, result.moves))


@pytest.mark.parametrize("terms", [{"solver": "astar"}, {"fixed_lanes": True}])
def test_any_side_is_refused_where_lanes_are_fixed(terms):
    with pytest.raises(InputError, match="any_side: needs the solver auto"):
        Options(any_side=True, **terms)
