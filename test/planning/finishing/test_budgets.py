"""What a number of moves or an idle window gets."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
from sketch import sketch, stacks

from mupmp_planner.fleet.scheduling.schedule import schedule
from mupmp_planner.formats import read_warehouse
from mupmp_planner.planning import Options, Status, plan
from mupmp_planner.planning.allocating import search
from mupmp_planner.sim.generator import generate
from mupmp_planner.warehouse import Share, Side, StorageRules, buried_loads, replay
from mupmp_planner.warehouse.admission import first_violation
from mupmp_planner.warehouse.sealing import sealed_slots

SIDES = [[Side.NORTH], [Side.NORTH, Side.SOUTH], list(Side)]


@pytest.fixture
def budgeted(monkeypatch):
    """Plans with budgets on the solver's first plan that sorts, so that no limit is reached."""
    solved, solve, reports = [], search.solve, []

    def solve_once(*arguments):
        solved.append(solved[0] if solved else solve(*arguments))
        return solved[0]

    def run(warehouse, **budget):
        return plan(
            warehouse,
            Options(time_limit=600, **budget),
            stop=lambda: not solved and any(x.moves is not None for x in reports),
            progress=reports.append,
        )

    monkeypatch.setattr(search, "solve", solve_once)
    return run


def service(warehouse, result):
    """The buried loads of each rank, once the plan has been checked against what it says."""
    after, ranks = replay(warehouse, result.moves), warehouse.ranks
    before, left = set(buried_loads(warehouse)), set(buried_loads(after))
    assert {x.load for x in result.buried} == left and len(left) <= len(before)
    assert set(result.newly_buried) == left - before
    assert all(ranks[x] >= min(map(ranks.get, before - left)) for x in left - before)
    assert result.sealed_before == len(sealed_slots(warehouse))
    assert result.sealed_after == len(sealed_slots(after))
    assert result.sealed_after <= result.sealed_before or (result.sorts and result.warnings)
    assert result.budgeted == bool(left) == (result.status is Status.PARTIAL)
    counts = Counter(map(ranks.get, left))
    return [counts[rank] for rank in sorted(set(ranks.values()))]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("sides", SIDES)
def test_more_moves_never_serve_the_soonest_loads_worse(budgeted, sides, seed):
    warehouse = generate((3, 3), (1, 2), 0.7, 6, seed, 2, sides)
    whole, served = budgeted(warehouse), []
    for most in range(whole.move_count + 1):
        result = budgeted(warehouse, max_moves=most)
        assert result.move_count <= most
        served.append(service(warehouse, result))
    assert served == sorted(served, reverse=True)
    assert result.moves == whole.moves and served[len(served) // 2] < served[0]


@pytest.mark.parametrize("robots", [1, 3])
@pytest.mark.parametrize("sides", SIDES)
def test_a_longer_window_never_serves_the_soonest_loads_worse(budgeted, sides, robots):
    warehouse = generate((3, 3), (1, 2), 0.7, 6, 1, 2, sides)
    whole, served = budgeted(warehouse, robots=robots, schedule=True), []
    for tenths in range(11):
        window = whole.schedule.makespan * tenths / 10
        result = budgeted(warehouse, robots=robots, window=window)
        assert result.schedule == schedule(warehouse.layout, result.moves, robots)
        assert result.schedule.makespan <= window + 1e-6
        served.append(service(warehouse, result))
    assert served == sorted(served, reverse=True)
    assert result.moves == whole.moves and served[6] < served[0]


def test_a_whole_plan_frees_the_soonest_loads_first():
    result = plan(sketch("...... 9S9S9S 3#1#2#", ["north"]))
    assert [move.load for move in result.moves] == ["1-2", "1-4", "1-0"]


def test_a_plan_whose_schedule_fits_is_returned_whole():
    warehouse = read_warehouse(Path(__file__).with_name("window-fits.yaml"))
    result = plan(warehouse, Options(robots=2, window=175, time_limit=120))
    assert result.sorts and not result.budgeted and result.schedule.makespan <= 175


@pytest.mark.parametrize(
    ("deep", "near", "window", "moved"),
    [(1, 2, 45, ["1-2"]), (1, 2, 60, ["1-2"]), (2, 1, 85, ["1-2", "1-4"]), (1, 2, 70, ["7-0"])],
)
def test_what_is_left_of_a_window_is_filled_with_later_moves(deep, near, window, moved):
    # The move out of the long lane takes over 60 s, and each of the others under 40 s.
    floor = f"...... SS9S9S S#{near}#3# {'S##### ' * 4} 9##### {deep}#####"
    warehouse = sketch(floor, ["north"])
    result = plan(warehouse, Options(window=window, time_limit=60))
    assert sorted(move.load for move in result.moves) == moved
    assert sum(service(warehouse, result)) == 3 - len(moved) and result.schedule.makespan <= window


def test_filling_never_lets_a_shorter_window_do_better(budgeted):
    warehouse = read_warehouse(Path(__file__).with_name("window-fits.yaml"))
    served = [
        service(warehouse, budgeted(warehouse, robots=2, window=window))
        for window in range(36, 148, 4)
    ]
    assert served == sorted(served, reverse=True) and served[-1] < served[0]


@pytest.mark.parametrize("budget", [{"max_moves": 2}, {"window": 100}])
def test_a_load_too_deep_for_the_budget_is_dug_toward(budget):
    result = plan(stacks([[1, 2, 2, 2], []], 4), Options(**budget))
    assert [move.load for move in result.moves] == ["0-3", "0-2"]
    assert result.budgeted and (result.blocking_before, result.blocking_after) == (3, 1)


def test_a_load_that_no_budget_could_free_is_not_dug_toward():
    warehouse = stacks([[1, 2, 2], [3, 3]], 3)
    for result in (plan(warehouse), plan(warehouse, Options(max_moves=1))):
        assert (result.status, result.moves, result.budgeted) == (Status.INFEASIBLE, (), False)


def test_a_later_load_that_is_buried_to_free_a_sooner_one_is_named():
    result = plan(stacks([[1, 3], [2]], 2))
    assert (result.status, result.move_count, result.newly_buried) == (Status.PARTIAL, 1, ("1-0",))


@pytest.mark.parametrize("budget", [{}, {"max_moves": 1}])
def test_a_sooner_load_is_not_buried_to_free_later_ones(budget):
    # One move would free two loads, and so leave fewer blocking.
    warehouse = stacks([[2, 2, 3], [1, 1]], 3)
    loads = tuple(replace(x, locked=x.priority == 1) for x in warehouse.loads)
    assert plan(replace(warehouse, loads=loads), Options(**budget)).moves == ()


@pytest.mark.parametrize("rules", [StorageRules(Share.SKU), StorageRules(empty_lanes=2)])
def test_every_budget_keeps_the_rules_of_the_site(budgeted, rules):
    floor = sketch("......... 4343SSSSS 3434SS4SS 1122S34SS", ["north"], rules=rules)
    warehouse = replace(floor, loads=tuple(replace(x, sku=str(x.priority)) for x in floor.loads))
    for most in range(1, 9):
        result = budgeted(warehouse, max_moves=most)
        assert result.moves and first_violation(warehouse, result.moves) is None


def test_a_second_robot_takes_a_later_load_while_the_first_digs_deep():
    # Each dig has five moves, which take one robot some 300 s, and so is no group for filling.
    deep = " ".join(["9S9S"] * 5)
    result = plan(sketch(f".... {deep} 1S2S", ["north"]), Options(window=200, robots=2))
    assert {move.source.col for move in result.moves} == {0, 2}


def test_one_robot_keeps_to_the_aisle_with_the_soonest_load():
    result = plan(sketch("..#... 9S#99S 1S#22S", ["north"]), Options(window=1000))
    assert [move.load for move in result.moves] == ["1-0"] and not result.schedule.left_out


def test_four_robots_are_kept_busy_on_wepa(budgeted, outside_data):
    warehouse = read_warehouse(outside_data / "sites" / "wepa-snapshot.json")
    for window in (600, 2400):
        result = budgeted(warehouse, robots=4, window=window)
        assert result.time >= 0.7 * 4 * window and result.schedule.makespan <= window
        assert result.sealed_after <= result.sealed_before
    assert budgeted(warehouse, robots=4, window=14_400).sorts
