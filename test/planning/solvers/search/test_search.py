import random
from dataclasses import replace

import pytest

from mupmp_planner.planning.clock import Clock
from mupmp_planner.planning.lanes.lane import Yard
from mupmp_planner.planning.lanes.survey import Survey
from mupmp_planner.planning.solvers.search import compiled
from mupmp_planner.planning.solvers.search.beam import beam, greedy, regrow
from mupmp_planner.planning.solvers.search.lot import Lot
from mupmp_planner.planning.solvers.search.reroute import reroute
from mupmp_planner.planning.solvers.search.shorten import shortened
from mupmp_planner.sim.generator import generate
from mupmp_planner.warehouse import Side


def test_the_compiled_kernel_gives_the_plans_of_the_plain_one():
    pytest.importorskip("numba")
    compiled.compile_now()
    warehouse = generate((2, 5), (1, 1), 0.7, 9, 1, 3, [Side.NORTH])
    lanes, plans = Survey.of(warehouse).lanes, []
    assert compiled.fastest(Clock()) is not compiled.PLAIN
    for form in (compiled.PLAIN, compiled.fastest(Clock())):
        lot = Lot(warehouse.layout, Yard(lanes), range(len(lanes)), Clock())
        lot.use(form)
        regrow(lot, 2e5, random.Random(0), Clock())
        reroute(lot, 2e5, random.Random(0), Clock())
        beam(lot, 2, None, Clock())
        plans.append(lot.steps)
    yard = Yard(lanes)
    assert plans[0] == plans[1] and all(yard.drive(*step) for step in plans[0])
    assert yard.blocking == 0


def rerouted(warehouse, effort):
    """The value of the greedy plan, and of that plan rerouted, which must still sort."""
    lanes = Survey.of(warehouse).lanes
    lot = Lot(warehouse.layout, Yard(lanes), range(len(lanes)), Clock())
    greedy(lot, Clock())
    before = lot.value
    reroute(lot, effort, random.Random(0), Clock())
    yard = Yard(lanes)
    assert all(yard.drive(*step) for step in lot.steps)
    assert yard.blocking == lot.value.blocking + sum(lane.stuck for lane in lanes)
    assert lot.value[1:] == (len(lot.steps), lot.length(lot.steps))
    return before, lot.value


def test_rerouting_saves_moves_and_travel_in_full_lanes():
    before, after = rerouted(generate((3, 4), (1, 2), 0.85, 5, 1, 3, [Side.NORTH]), 3e6)
    assert after.moves < before.moves and after.distance < before.distance


@pytest.mark.parametrize("seed", range(25))
def test_rerouting_keeps_a_plan_valid_with_gaps_locks_and_loads_that_bear_none(seed):
    """In plain Python, which also checks every index that the compiled kernel would trust."""
    rng, sides = random.Random(seed), [Side.NORTH, Side.SOUTH][: 1 + seed % 2]
    warehouse = generate((4, 5), (1, 1), 0.75, 6, seed, 1 + seed % 3, sides)
    gaps = {cell for cell in warehouse.layout.bay_of if rng.random() < 0.15}
    loads = tuple(
        replace(x, locked=rng.random() < 0.03, stackable=rng.random() > 0.1)
        for x in warehouse.loads
        if x.slot.cell not in gaps
    )
    before, after = rerouted(replace(warehouse, loads=loads), 2e5)
    assert after <= before


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([(0, 1), (3, 4), (1, 2)], [(0, 2), (3, 4)]),
        ([(0, 1), (2, 3), (1, 2)], [(2, 3), (0, 2)]),
        ([(0, 1), (2, 3), (1, 0)], [(2, 3)]),
        ([(0, 1), (0, 2), (1, 2)], [(0, 1), (0, 2), (1, 2)]),
    ],
)
def test_two_moves_of_a_load_become_one_where_that_changes_nothing(steps, expected):
    assert shortened(steps) == expected
