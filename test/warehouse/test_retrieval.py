from dataclasses import replace

from exhaustive import small_warehouse
from hypothesis import given, settings
from hypothesis import strategies as st
from sketch import stacks

from mupmp_planner.warehouse import Floor, Position, Side, Slot, buried_loads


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
