"""Pallets and moves chosen together, against trying every allocation."""

from dataclasses import replace

import pytest
from exhaustive import best_of_all, small_warehouse
from random_orders import at, by_priority, every_allocation, stocked, with_orders
from sketch import sketch

from mupmp_planner.demand.allocation import Supply, allocate, allocation_faults, with_due_times
from mupmp_planner.formats import read_warehouse
from mupmp_planner.planning import Options, Shortage, Status, plan, survey
from mupmp_planner.planning.allocating.choices import Choices
from mupmp_planner.planning.allocating.model import AllocationModel
from mupmp_planner.planning.clock import Clock
from mupmp_planner.planning.digging import moves_lower_bound
from mupmp_planner.sim.generator import generate
from mupmp_planner.warehouse import Issue, Load, Order, Side, buried_loads, is_sorted, replay
from mupmp_planner.warehouse.stock import AT_DOCK

PATIENT = Options(time_limit=60)
# Each order alone is best served from its own short lane, but one move opens the long lane to both.
SHARED = stocked(
    sketch("...... 999SSS 121SSS ##2###", ["north"]),
    [Order("a", "1", 1, at(1)), Order("b", "2", 1, at(2))],
)


def serves_its_orders(warehouse, result):
    timed = with_due_times(warehouse, result.allocation, result.horizon, result.now)
    faults = allocation_faults(warehouse, result.allocation, result.short)
    return not faults and is_sorted(replay(timed, result.moves))


def needing_moves(make, count):
    """The first warehouses that have a choice of pallets, and none that needs no move."""
    found = []
    for warehouse in map(make, range(9999)):
        choices = [by_priority(warehouse, taken) for taken in every_allocation(warehouse)]
        if len(choices) > 1 and not any(map(is_sorted, choices)):
            found.append((warehouse, choices))
        if len(found) == count:
            return found


@pytest.mark.parametrize("batches", [False, True])
def test_a_small_warehouse_gets_the_best_plan_of_any_allocation(batches):
    for warehouse, choices in needing_moves(lambda seed: with_orders(seed, batches=batches), 8):
        result = plan(warehouse, PATIENT)
        plans = [plan(choice, PATIENT) for choice in choices]
        sorting = [(bool(x.warnings), x.move_count, x.distance) for x in plans if x.sorts]
        if not (best := min(sorting, default=None)):
            assert not result.sorts and result.bounds.moves is None
            continue
        assert (result.status, result.move_count, result.distance) == (Status.OPTIMAL, *best[1:])
        assert (result.bounds.moves, result.bounds.distance) == best[1:]
        assert serves_its_orders(warehouse, result)


@pytest.mark.parametrize("sides", ["n", "ns", "nesw"])
def test_the_model_finds_and_proves_the_fewest_loads_to_move(sides):
    def make(seed):
        open_sides = [side for side in Side if side.value[0] in sides]
        shape = (3, 3) if sides == "nesw" else (3, 2) if sides == "ns" else (2, 3)
        stock = generate(shape, (1, 1), 0.8, 3, seed, 2, open_sides)
        return with_orders(seed, stock, batches=seed % 2)

    for seed in range(25):
        warehouse = make(seed)
        choices = Choices(warehouse, PATIENT)
        if choices.count > 60:
            continue
        line_of, _, bound = AllocationModel(choices, Clock()).solve(Clock(), 60, 0)
        allocation = choices.completed(line_of)
        assert not allocation_faults(warehouse, allocation, Supply.of(warehouse).short)
        fewest = min(
            len(survey(by_priority(warehouse, x)).blocking) for x in every_allocation(warehouse)
        )
        assert bound <= fewest <= len(survey(choices.with_due_times(allocation)).blocking)
        if sides == "n":  # with several sides, a load may leave by one that is not its lane's
            assert bound == len(survey(choices.with_due_times(allocation)).blocking)


@pytest.mark.parametrize("seed", range(30))
def test_the_quick_bound_is_one(seed):
    warehouse = small_warehouse(seed)
    assert moves_lower_bound(warehouse) <= (best_of_all(warehouse) or (99,))[0]


def test_choosing_together_beats_choosing_first():
    assert plan(with_due_times(SHARED, allocate(SHARED))).move_count == 2
    result = plan(SHARED, PATIENT)
    assert (result.status, result.move_count) == (Status.OPTIMAL, 1)
    assert [(x.order, x.load) for x in result.allocation] == [("a", "2-2"), ("b", "3-2")]


def with_many_choices(warehouse):
    """A last order for half of 20 equal pallets in a rack."""
    racked = tuple(Load(f"R{n}", AT_DOCK, sku="racked") for n in range(20))
    orders = (*warehouse.orders, Order("z", "racked", 10, at(9)))
    return replace(warehouse, elsewhere=racked, orders=orders)


def test_with_too_many_choices_only_the_moves_are_proven():
    result = plan(with_many_choices(SHARED), PATIENT)
    assert (result.status, result.move_count) == (Status.FEASIBLE, 1)
    assert (result.bounds.moves, result.bounds.distance) == (1, 0)


@pytest.mark.parametrize("varied", [with_many_choices, lambda warehouse: warehouse])
def test_infeasible_holds_for_every_allocation(varied):
    floor, orders = sketch("... 99S 11#", ["north"]), [Order("a", "1", 1, at(1))]
    result = plan(varied(stocked(floor, orders, locked={"1-0": True, "1-1": True})), PATIENT)
    assert (result.status, result.bounds.moves) == (Status.INFEASIBLE, None)
    assert "locked load" in result.reason
    result = plan(varied(stocked(floor, orders, locked={"1-1": True})), PATIENT)
    assert result.sorts and result.allocation[0].load == "2-0"


def test_a_horizon_frees_only_what_leaves_within_it_but_allocates_all():
    orders = [Order("a", "1", 1, at(1)), Order("b", "2", 2, at(20))]
    warehouse = stocked(sketch(".... 99SS 12SS", ["north"]), orders)
    result = plan(warehouse, Options(horizon=8 * 3600, now=at(0)))
    assert [move.load for move in result.moves] == ["1-0"] and result.status is Status.OPTIMAL
    assert (len(result.allocation), result.short) == (2, (Shortage("b", "2", 1),))
    assert (result.horizon, result.now) == (8 * 3600, at(0))
    assert plan(warehouse).move_count == 2


def test_a_budget_with_orders_frees_the_soonest_order():
    orders = [Order("late", "1", 1, at(2)), Order("soon", "2", 1, at(1))]
    warehouse = stocked(sketch("..... 999SS 122SS", ["north"]), orders, Issue.ANY)
    result = plan(warehouse, Options(max_moves=1))
    after = replay(with_due_times(warehouse, result.allocation), result.moves)
    assert result.budgeted and buried_loads(after) == [x.load for x in result.buried] == ["2-0"]


def test_wepas_orders_need_fewer_moves_than_with_a_plain_allocation(outside_data):
    warehouse, reports = read_warehouse(outside_data / "sites" / "wepa-orders.json.xz"), []
    result = plan(
        warehouse,
        PATIENT,
        stop=lambda: any(x.moves is not None and x.moves == x.bounds.moves for x in reports),
        progress=reports.append,
    )
    assert result.move_count == result.bounds.moves == 384
    assert serves_its_orders(warehouse, result)
    assert sum(x.pallets for x in result.short) == 97
