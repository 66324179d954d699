import math
from dataclasses import replace

import networkx
import pytest
from sketch import sketch, stacks

from mupmp_planner.warehouse import (
    Floor,
    Layout,
    Move,
    Pose,
    Position,
    RuleError,
    Side,
    Slot,
    buried_loads,
    is_sorted,
    replay,
)

N, E, S, W = Side.NORTH, Side.EAST, Side.SOUTH, Side.WEST


def test_access_points_are_aisle_cells_on_allowed_sides():
    layout = Layout((".,#.", ".SS.", "...."), sides=(N, W))
    assert {tuple(p): cells for p, cells in layout.corridors.items()} == {
        (1, 0, W): ((1, 1), (1, 2))
    }


def test_distances_are_shortest_paths_round_the_walls():
    layout = Layout(("......", ".##.#.", ".#S.#.", ".####.", "......"))
    graph = networkx.grid_2d_graph(5, 6).subgraph(layout.cells("."))
    for start, lengths in networkx.all_pairs_shortest_path_length(graph):
        assert {goal: layout.network.distance(start, goal) for goal in lengths} == lengths


def test_poses_are_in_metres_with_north_up():
    layout = Layout(("..", ".S"), cell_size=2.0, origin=Pose(10.0, 20.0, 0.0))
    assert layout.pose((0, 1), N) == pytest.approx((13.0, 23.0, -math.pi / 2))
    assert layout.cell_at(13.0, 23.0) == (0, 1)


@pytest.mark.parametrize(
    ("move", "cause"),
    [
        (Move("2-0", Position(2, 0, 0, N), Position(2, 1, 0, N)), "'1-0' is in the way"),
        (Move("1-0", Position(1, 0, 0, N), Position(2, 2, 0, N)), "'1-2' is in the way"),
        (Move("1-0", Position(1, 0, 0, N), Position(1, 2, 0, N)), "already at"),
        (Move("1-0", Position(1, 0, 0, N), Position(1, 1, 1, N)), "mid-air"),
        (Move("1-0", Position(1, 0, 0, N), Position(0, 1, 0, N)), "not a storage slot"),
        (Move("1-0", Position(1, 0, 0, W), Position(1, 1, 0, N)), "no access point"),
        (Move("1-0", Position(1, 1, 0, N), Position(2, 1, 0, N)), "is at row 1, col 0"),
        (Move("X", Position(1, 0, 0, N), Position(1, 1, 0, N)), "no load 'X'"),
    ],
)
def test_an_illegal_move_is_refused_with_its_cause(move, cause):
    with pytest.raises(RuleError, match=rf"moves\[0\]: .*{cause}"):
        replay(sketch("... 2S3 1SS", [N], tiers=2), [move])


def test_only_a_top_load_is_picked():
    assert "stands on" in Floor(stacks([[1, 2]], 2)).pick_fault("0-0", Position(1, 0, 0, N))


def test_a_load_leaves_by_any_side_that_is_clear_in_its_turn():
    assert buried_loads(sketch("... .2. .1. ...", [N])) == ["2-1"]
    assert is_sorted(sketch("... .2. .1. ...", [N, S]))
    assert is_sorted(sketch(". 2 2 3", [N]))


@pytest.mark.parametrize(
    ("flags", "closed", "target", "cause"),
    [
        ({"locked": True}, (), Slot(1, 1, 1), "load '1-0' is locked"),
        ({"stackable": False}, (), Slot(1, 1, 1), "nothing may stand on load '1-1'"),
        ({}, (Slot(1, 1, 1),), Slot(1, 1, 1), "tier 1 is closed"),
        ({}, (), Slot(1, 3, 0), "no aisle leads from"),
    ],
)
def test_locks_closed_slots_and_cut_off_aisles_refuse_a_move(flags, closed, target, cause):
    warehouse = sketch("..#. 12#S", ["north"], tiers=2, closed=frozenset(closed))
    loads = tuple(replace(load, **flags) for load in warehouse.loads)
    move = Move("1-0", Position(1, 0, 0, Side.NORTH), Position(*target, Side.NORTH))
    assert cause in Floor(replace(warehouse, loads=loads)).fault(move)
