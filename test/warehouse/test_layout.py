import math

import networkx
import pytest

from mupmp_planner.warehouse import (
    AccessPoint,
    InputError,
    Layout,
    Move,
    Pose,
    Position,
    Side,
    Timing,
)
from mupmp_planner.warehouse.layout import Bin, nearest_parking

N, E, S, W = Side
RING = (">>>v", "^SSv", "^<<<")
BLOCK = ("..", "SS", "SS", "SS", "..")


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


def test_distance_and_time_follow_the_arrows():
    layout, west, east = Layout(RING), Position(1, 1, 0, N), Position(1, 2, 0, N)
    assert (layout.distance(west, east), layout.distance(east, west)) == (1, 9)
    assert Timing(1, 1, 0).move(layout, Move("a", east, west)) == 9 + 4


@pytest.mark.parametrize(
    ("aisle", "fault"),
    [
        ("...>", "row 1, col 3 from the north can be entered but not left"),
        (">...", "row 1, col 0 from the north can be left but not entered"),
    ],
)
def test_a_lane_at_a_dead_end_is_named(aisle, fault):
    with pytest.raises(InputError, match=fault):
        Layout((aisle, "SSSS"))


def test_cells_that_are_not_square():
    layout = Layout(("...", ".S.", ".S."), cell_size=0.9, cell_size_y=1.3)
    rear, side = Position(2, 1, 0, N), Position(2, 1, 0, W)
    assert layout.distance(rear, side) == pytest.approx(0.9 + 2 * 1.3)
    assert [Timing(1, 1, 0).visit(layout, x) for x in (rear, side)] == pytest.approx([5.2, 1.8])
    assert layout.pose((0, 2))[:2] == pytest.approx((2.25, 3.25))
    assert layout.cell_at(2.25, 3.25) == (0, 2)


def test_each_stack_is_in_the_lane_of_its_nearest_access_point():
    lanes = Layout(BLOCK).lanes
    assert lanes[AccessPoint(0, 0, N)] == ((1, 0), (2, 0))
    assert lanes[AccessPoint(4, 0, S)] == ((3, 0),)


def test_a_passage_holds_nothing_and_is_driven_through():
    layout = Layout(BLOCK, passages=frozenset({(1, 0)}))
    assert layout.open_tiers((1, 0)) == 0
    assert layout.lane_cells(Position(2, 0, 0, N)) == ((1, 0), (2, 0))


def test_corridors_end_where_their_bins_do():
    layout = Layout(BLOCK, bins=(Bin(N, ((1, 0),)), Bin(S, ((2, 0), (3, 0)))))
    assert layout.corridors[AccessPoint(0, 0, N)] == ((1, 0),)
    assert layout.lanes[AccessPoint(4, 0, S)] == ((3, 0), (2, 0))
    assert layout.approach(Position(2, 0, 0, N)) is None
    assert len(layout.corridors[AccessPoint(0, 1, N)]) == 3


@pytest.mark.parametrize(
    ("fields", "fault"),
    [
        ({"parking": ((1, 1),)}, "not on the aisles"),
        ({"parking": ((0, 1),)}, "would block a lane"),
        ({"parking": ((0, 0), (0, 0))}, "twice"),
        ({"parking": ((0, 4),)}, "no route leads"),
        ({"bins": (Bin(N, ((0, 0),)),)}, "not storage"),
        ({"bins": (Bin(N, ((1, 1),)),) * 2}, "also in"),
        ({"passages": frozenset({(0, 0)})}, "passages: row 0, col 0 is not storage"),
        ({"cell_size_y": 0}, "cell_size_y: must be above 0"),
    ],
)
def test_places_that_cannot_be_are_named(fields, fault):
    with pytest.raises(InputError, match=fault):
        Layout(("...#.", "#S###"), **fields)


def test_the_nearest_free_parking_place_is_found_along_the_arrows():
    layout = Layout((">>>>v", "^#S#v", "^<<<<"), parking=((0, 1), (2, 4)))
    assert nearest_parking(layout, (0, 2)) == (2, 4)
    assert nearest_parking(layout, (0, 2), {(2, 4)}) == (0, 1)
    assert nearest_parking(layout, (0, 2), layout.parking) is None
