"""Stock in runs, as real sites have it: the flows, and the model that takes runs together."""

import random
from dataclasses import replace

import pytest
from exhaustive import best_plan, sealed
from sketch import stacks
from solving import solved

from mupmp_planner.formats import read_warehouse
from mupmp_planner.planning.clock import Clock
from mupmp_planner.planning.lanes.column_generation import ColumnGeneration
from mupmp_planner.planning.lanes.corridors import Site
from mupmp_planner.planning.lanes.division import Divider
from mupmp_planner.planning.solvers.incumbent import Incumbent
from mupmp_planner.planning.solvers.joint.flow import offer_flow_plan
from mupmp_planner.planning.solvers.joint.solver import JointSolver
from mupmp_planner.planning.solvers.search.heuristic import HeuristicSearch
from mupmp_planner.sim.generator import generate
from mupmp_planner.warehouse import Floor, Layout, Load, Side, Slot, Warehouse, is_sorted, replay
from mupmp_planner.warehouse.network import Nearest


def batches(seed, lanes=40, depth=5, tiers=2):
    """Two rows of lanes back to back, filled from the rear with a few batches each."""
    rng, loads = random.Random(seed), []
    rows = ("." * (lanes + 1), *["S" * lanes + ","] * (2 * depth), "." * (lanes + 1))
    for col in range(lanes):
        for rear, step in ((depth, -1), (depth + 1, 1)):
            ranks = [
                r for _ in range(rng.randint(0, 3)) for r in [rng.randint(1, 5)] * rng.randint(1, 3)
            ]
            for n, rank in enumerate(ranks):
                slot = Slot(rear + step * (n // tiers), col, n % tiers)
                loads.append(Load(str(slot), slot, rank))
    return Warehouse(Layout(rows, tiers, (Side.NORTH, Side.SOUTH)), tuple(loads))


@pytest.mark.parametrize("seed", range(4))
def test_flows_sort_with_the_fewest_moves_and_nearly_the_least_travel(seed):
    warehouse = batches(seed)
    best = Incumbent(site := Site(warehouse, Clock()))
    nearest = Nearest(site.layout.network, [corridor.point for corridor in site.corridors])
    offer_flow_plan(ColumnGeneration(Divider(site), Clock()), nearest, best, Clock())
    end, exact = replay(warehouse, best.moves), solved(warehouse)
    assert is_sorted(end) and sealed(Floor(end)) <= sealed(Floor(warehouse))
    assert exact.proven and len(best.moves) == len(exact.moves)
    assert exact.distance <= best.distance <= 1.3 * exact.distance


def test_a_rounded_relaxation_gives_a_short_plan_long_before_the_proof():
    warehouse = generate(bay=(6, 6), grid=(3, 3), fill=0.9, priorities=10, seed=2)
    best = Incumbent(site := Site(warehouse, Clock()))
    nearest = Nearest(site.layout.network, [corridor.point for corridor in site.corridors])
    (columns := ColumnGeneration(Divider(site), Clock())).solve(Clock(), 0)
    best.prove(columns.moves)
    joint = JointSolver(columns, nearest, best, 0)
    while not best.moves:
        joint.improve(Clock(), 0.05)
    assert best.fewest_moves and not best.proven
    assert (
        best.cost_lower_bound
        <= solved(warehouse).distance
        <= best.distance
        <= 1.5 * best.cost_lower_bound
    )


@pytest.mark.parametrize(
    "columns",
    [
        [[1, 2, 2, 2], [3, 3, 3], [3, 3]],
        [[1, 3, 3], [3, 1, 2, 2], []],
        [[2, 3, 3], [1, 2, 2], [3]],
        [[1, 2, 2], [1, 2, 2], [2]],
        [[1, 3, 3, 2], [3, 3], [2, 2, 2]],
    ],
)
def test_a_run_may_be_split_among_lanes(columns):
    warehouse = stacks(columns, 4)
    best = solved(warehouse)
    assert (len(best.moves), best.distance) == best_plan(warehouse, warehouse.layout.corridors)
    assert best.proven


def test_a_large_site_that_is_a_little_short_of_room_needs_no_search(outside_data, monkeypatch):
    one = read_warehouse(outside_data / "sites" / "crossstacks-snapshot.json")
    layout, height = one.layout, one.layout.height
    south = (
        replace(x, id=f"{x.id}/2", slot=x.slot._replace(row=x.slot.row + height)) for x in one.loads
    )
    two = Warehouse(replace(layout, rows=layout.rows * 2), (*one.loads, *south))
    monkeypatch.delattr(HeuristicSearch, "add")
    best = solved(two, time_limit=120.0)
    assert (len(best.moves), best.distance) == (2 * 118, 2 * 207)
