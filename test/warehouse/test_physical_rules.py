from dataclasses import replace

import pytest
from exhaustive import small_warehouse
from hypothesis import given, settings
from hypothesis import strategies as st
from sketch import sketch, stacks

from mupmp_planner.warehouse import (
    Floor,
    Move,
    Position,
    RuleError,
    Side,
    Slot,
    buried_loads,
    is_sorted,
    replay,
)

N, E, S, W = Side.NORTH, Side.EAST, Side.SOUTH, Side.WEST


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


@settings(max_examples=300)
@given(st.integers(0, 100_000))
def test_the_buried_loads_are_those_that_no_robot_can_pick_in_their_turn(seed):
    warehouse = small_warehouse(seed)
    floor, stuck = Floor(warehouse), set()
    for priority in range(1, 5):
        while free := [
            load
            for load in floor.loads.values()
            if load.priority == priority
            and floor.stacks[load.slot.cell][-1] == load.id
            and any(
                way and not any(map(floor.stacks.get, way[1][:-1]))
                for way in (floor.layout.approach(Position(*load.slot, side)) for side in Side)
            )
        ]:
            floor.stacks[free[0].slot.cell].pop()
            del floor.loads[free[0].id]
        for load in [load for load in floor.loads.values() if load.priority == priority]:
            stuck.add(load.id)
            floor.stacks[load.slot.cell].remove(load.id)
            del floor.loads[load.id]
    assert set(buried_loads(warehouse)) == stuck


def test_a_load_in_a_closed_slot_is_buried():
    warehouse = stacks([[2, 1]], 2)
    layout = replace(warehouse.layout, closed=frozenset([Slot(1, 0, 1)]))
    assert buried_loads(warehouse) == []
    assert "0-1" in buried_loads(replace(warehouse, layout=layout))
