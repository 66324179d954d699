from dataclasses import replace

from exhaustive import sealed, small_warehouse
from hypothesis import given
from hypothesis import strategies as st
from sketch import sketch

from mupmp_planner.warehouse import Floor, Load, Slot
from mupmp_planner.warehouse.sealing import newly_sealed_count, sealed_count, sealed_slots


def test_a_slot_is_sealed_only_with_a_stack_before_it_on_every_side():
    floor = "... 1S1 SSS 1S# ..."
    assert sealed_slots(sketch(floor, ["north"])) == [Slot(2, 0, 0), Slot(2, 2, 0)]
    assert sealed_slots(sketch(floor.replace("#", "S"), ["north", "south"])) == [Slot(2, 0, 0)]


def test_the_slots_above_a_hidden_load_count_unless_it_bears_nothing():
    warehouse = sketch(". 1 1", ["north"], tiers=3)
    assert sealed_slots(warehouse) == [Slot(2, 0, 1), Slot(2, 0, 2)]
    for change, count in (({"stackable": False}, 0), ({"max_stack": 2}, 1)):
        loads = tuple(replace(load, **change) for load in warehouse.loads)
        assert len(sealed_slots(replace(warehouse, loads=loads))) == count


@given(st.integers(0, 10_000))
def test_counts_agree_with_the_map_before_and_after_a_drop(seed):
    floor = Floor(small_warehouse(seed, quirks=True))
    assert sealed_count(floor) == (before := sealed(floor))
    for cell in floor.layout.bay_of:
        if not floor.stacks.get(cell) and not sealed_count(floor, [cell]):
            more = newly_sealed_count(floor, cell)
            floor.put(Load("new", Slot(*cell, 0)), Slot(*cell, 0))
            assert sealed(floor) == before + more
            floor.take("new")
