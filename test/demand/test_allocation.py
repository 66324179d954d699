"""Which pallets the orders get, and when they then leave."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_orders import at, every_allocation, stocked, with_orders
from sketch import sketch

from mupmp_planner.demand.allocation import (
    Allocation,
    Shortage,
    Supply,
    allocate,
    allocation_faults,
    with_due_times,
)
from mupmp_planner.formats.document import parse_document
from mupmp_planner.formats.scenario import parse_scenario
from mupmp_planner.warehouse import InputError, Issue, Order, Slot

ROW = sketch(".... 1112")
A, B, C, OTHER = (load.id for load in ROW.loads)
DATES = {"received": {A: at(-24), B: at(-72), C: at(-48)}, "expires": {A: at(7), B: at(9)}}


def served(warehouse):
    return {entry.load: entry.order for entry in allocate(warehouse)}


@pytest.mark.parametrize(("issue", "loads"), [(Issue.FIFO, (B, C)), (Issue.FEFO, (A, B))])
def test_the_sooner_order_gets_what_the_rule_issues_first(issue, loads):
    orders = [Order("late", "1", 1, at(2)), Order("soon", "1", 1, at(1))]
    assert served(stocked(ROW, orders, issue, **DATES)) == {loads[0]: "soon", loads[1]: "late"}


@pytest.mark.parametrize(
    ("issue", "batches", "load"),
    [
        (Issue.FIFO, {A: "x", B: "x", C: "y"}, A),  # as old as the first of its batch
        (Issue.FIFO, {A: "x", B: "y", C: "x"}, B),
        (Issue.STRICT_FIFO, {A: "x", B: "x", C: "y"}, B),
    ],
)
def test_fifo_goes_by_batch(issue, batches, load):
    lane = sketch(". 1 1 1", ["north"])
    names = dict(zip((A, B, C), (x.id for x in lane.loads), strict=True))
    fields = {"batch": batches, "received": DATES["received"]}
    fields = {key: {names[x]: value for x, value in own.items()} for key, own in fields.items()}
    assert served(stocked(lane, [Order("SO", "1", 1, at(1))], issue, **fields)) == {
        names[load]: "SO"
    }


@pytest.mark.parametrize(("zone", "load"), [("UTC", "rear"), ("Europe/Berlin", "front")])
def test_without_a_batch_the_pallets_of_one_of_the_sites_days_are_one(zone, load):
    scenario = f"""
        timezone: {zone}
        layout: {{sides: [north], map: [., S, S]}}
        loads:
        - {{id: rear, row: 2, col: 0, sku: A, received: "2030-03-01T23:30:00Z"}}
        - {{id: front, row: 1, col: 0, sku: A, received: "2030-03-02T09:00:00Z"}}
        orders: [{{id: SO, sku: A, pallets: 1, due: 2030-03-14}}]
    """
    assert served(parse_scenario(parse_document(scenario))) == {load: "SO"}


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"locked": {A: True}}, "3 in stock, of which 1 locked"),
        ({"hold": {A: True, B: at(2), C: at(1)}}, "3 in stock, of which 2 on hold"),
        ({"expires": {A: at(0.9), B: at(3)}}, "3 in stock, of which 1 expired"),
        ({"expires": {A: at(2.9)}}, "3 in stock, of which 1 with too little shelf life"),
    ],
)
def test_what_is_not_eligible_is_short_with_its_cause(fields, reason):
    warehouse = stocked(ROW, [Order("SO", "1", 3, at(1), min_shelf_life=7200)], **fields)
    (short,) = Supply.of(warehouse).short
    assert A not in served(warehouse) and short.reason == reason
    (fault,) = allocation_faults(warehouse, [Allocation("SO", A)], [])
    assert f"may not have load {A!r}" in fault


def test_among_equals_a_line_leaves_the_pallet_that_a_later_one_needs():
    orders = [Order("any", "1", 2, at(1)), Order("fresh", "1", 1, at(2), min_shelf_life=36000)]
    warehouse = stocked(ROW, orders, expires={A: at(50), B: at(5), C: at(5)})
    assert served(warehouse) == {A: "fresh", B: "any", C: "any"}


def test_the_later_order_is_the_one_that_is_short():
    orders = [Order("late", "1", 2, at(2)), Order("soon", "1", 2, at(1)), Order("x", "7", 4, at(3))]
    short = Supply.of(stocked(ROW, orders)).short
    assert short == (Shortage("late", "1", 1), Shortage("x", "7", 4))


def test_among_equals_a_line_leaves_the_batch_that_a_later_one_needs():
    orders = [Order("any", "1", 2, at(1)), Order("batch", "1", 1, at(2), batch="x")]
    assert served(stocked(ROW, orders, batch={A: "x"})) == {A: "batch", B: "any", C: "any"}


@pytest.mark.parametrize(("pallets", "order"), [(2, "named"), (3, "any")])
def test_a_named_load_goes_to_a_sooner_order_only_if_that_would_be_short(pallets, order):
    orders = [Order("any", "1", pallets, at(1)), Order("named", "", 1, at(2), load=B)]
    assert served(stocked(ROW, orders, **DATES))[B] == order


def test_the_least_covered_of_equal_pallets_is_chosen():
    warehouse = stocked(sketch("... 22S 21S 112", ["north"]), [Order("SO", "1", 2, at(1))])
    assert served(warehouse) == {"2-1": "SO", "3-1": "SO"}


def test_a_pallet_behind_a_lock_or_in_a_closed_slot_is_chosen_last():
    floor = sketch("... 122 S12 SS1", ["north"], closed=frozenset({Slot(1, 0, 0)}))
    warehouse = stocked(floor, [Order("SO", "1", 1, at(1))], locked={"1-1": True})
    assert served(warehouse) == {"3-2": "SO"}


def test_a_pallet_in_a_cell_that_is_only_driven_through_is_chosen_last():
    floor = sketch("... 1S2 SS1", ["north"], passages=frozenset({(1, 0)}))
    assert served(stocked(floor, [Order("SO", "1", 1, at(1))])) == {"2-2": "SO"}


def test_each_line_of_an_order_gives_its_own_due_time():
    orders = [Order("SO", "1", 1, at(5)), Order("SO", "1", 1, at(1)), Order("SO", "2", 1, at(3))]
    warehouse = stocked(ROW, orders, **DATES)
    timed = with_due_times(warehouse, allocate(warehouse)[::-1])
    assert [load.due for load in timed.loads] == [None, at(1), at(5), at(3)]
    assert not timed.orders


@pytest.mark.parametrize(("now", "dues"), [(None, [at(1), at(3)]), (at(0), [at(1), None])])
def test_loads_beyond_the_horizon_leave_last(now, dues):
    warehouse = stocked(ROW, [Order("a", "1", 3, at(1)), Order("b", "2", 1, at(3))])
    timed = with_due_times(warehouse, allocate(warehouse), 2 * 3600, now)
    assert [timed.by_id[load].due for load in (A, OTHER)] == dues


def test_a_horizon_over_priorities_is_refused():
    with pytest.raises(InputError, match="horizon: needs due times"):
        with_due_times(ROW, horizon=3600)


@settings(max_examples=150)
@given(st.integers(0, 9999))
def test_check_passes_exactly_the_allocations_that_the_rule_allows(seed):
    warehouse = with_orders(seed, batches=True)
    allowed, short = every_allocation(warehouse), Supply.of(warehouse).short
    assert served(warehouse) in allowed
    for taken in every_allocation(replace(warehouse, issue=Issue.ANY)) + allowed:
        allocation = [Allocation(order, load) for load, order in taken.items()]
        assert (not allocation_faults(warehouse, allocation, short)) == (taken in allowed)


@pytest.mark.parametrize(
    ("pairs", "short", "fault"),
    [
        ([("XX", B)], 0, "allocation[0]: there is no order 'XX'"),
        ([("SO", "nil")], 0, "allocation[0]: there is no load 'nil'"),
        ([("SO", B), ("SO", B)], 0, "allocation[1]: load '1-1' is already allocated"),
        ([("SO", OTHER)], 0, "order 'SO' does not ask for load '1-3' (article '2')"),
        ([("SO", B), ("SO", C), ("SO", A)], 0, "order 'SO' gets too many pallets"),
        ([("SO", B), ("SO", A)], 0, "gets load '1-0', but under fifo load '1-2' goes first"),
        ([("SO", B)], 1, "gets 1 of its 2 pallets, but load '1-2' is in stock"),
        (
            [("SO", B), ("SO", C)],
            1,
            "short: order 'SO' lacks 0 of article '1', but the plan says 1",
        ),
    ],
)
def test_check_names_what_is_wrong(pairs, short, fault):
    warehouse = stocked(ROW, [Order("SO", "1", 2, at(1))], **DATES)
    allocation = [Allocation(*pair) for pair in pairs]
    (found,) = allocation_faults(warehouse, allocation, [Shortage("SO", "1", short)])
    assert fault in found


def test_orders_that_are_due_together_may_share_out_in_any_way():
    warehouse = stocked(ROW, [Order("a", "1", 2, at(1)), Order("b", "1", 2, at(1))], **DATES)
    allocation = [Allocation("a", A), Allocation("b", B), Allocation("b", C)]
    assert allocation_faults(warehouse, allocation, [Shortage("a", "1", 1)]) == []
