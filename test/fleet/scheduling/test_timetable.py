import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_moves import random_moves
from sketch import sketch, stacks

from mupmp_planner.fleet.scheduling.timetable import Timetable
from mupmp_planner.warehouse import InputError, Move, Position, Side, Timing

TIMING = Timing(speed=1, lane_speed=1, handling=4)  # a visit to the first cell takes 6 s
ROW = stacks([[1]] * 8, tiers=2).layout
SPLIT = sketch("....#.. 1S1S#1S").layout


def hop(source, target):
    return Move("load", Position(1, source, 0, Side.NORTH), Position(1, target, 0, Side.NORTH))


def filled(layout, robots, moves):
    table = Timetable(layout, TIMING, robots)
    for move in moves:
        table.add(move)
    return table


def test_one_robot_drives_empty_between_moves():
    assert filled(ROW, 1, [hop(0, 1), hop(5, 7)]).makespan == 13 + 4 + 14


def test_two_robots_work_side_by_side():
    assert filled(ROW, 2, [hop(0, 1), hop(5, 7)]).makespan == 14


def test_a_shared_lane_makes_the_second_robot_wait():
    assert filled(ROW, 2, [hop(0, 1), hop(2, 0)]).makespan == 13 + 14


def test_lanes_that_face_each_other_share_their_access_point():
    layout = sketch("1S# ... 1#S").layout
    across = Move("load", Position(0, 0, 0, Side.SOUTH), Position(0, 1, 0, Side.SOUTH))
    below = Move("load", Position(2, 0, 0, Side.NORTH), Position(2, 2, 0, Side.NORTH))
    assert filled(layout, 2, [across, below]).makespan == 13 + 14


def test_a_robot_is_kept_back_for_a_cut_off_aisle():
    table = filled(SPLIT, 2, [hop(0, 1), hop(2, 3)])
    assert table.finish(hop(5, 6)) == 27
    assert table.makespan == 13
    table.add(hop(5, 6))
    assert [booking.robot for booking in table.bookings] == [0, 0, 1]


def test_one_robot_cannot_serve_two_cut_off_aisles():
    table = filled(SPLIT, 1, [hop(0, 1)])
    assert table.finish(hop(5, 6)) == math.inf
    with pytest.raises(InputError, match="cut-off aisle"):
        table.add(hop(5, 6))


@given(st.integers(0, 999), st.integers(2, 5))
def test_finish_foretells_add_and_changes_nothing(seed, robots):
    warehouse = sketch("....#... 1S1S#1S1 S1S1#S1S ....#...")
    warehouse_moves = random_moves(warehouse, 10, seed)
    table = Timetable(warehouse.layout, TIMING, robots + 2)
    for move in warehouse_moves:
        table.finish(warehouse_moves[-1])
        foretold = table.finish(move)
        table.add(move)
        assert table.makespan == foretold
    assert table.bookings == filled(warehouse.layout, robots + 2, warehouse_moves).bookings
