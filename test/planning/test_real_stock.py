"""Locks, closed slots, due times, deep lanes and budgets."""

import math
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import pytest
from sketch import sketch, stacks

from mupmp_planner.fleet.scheduling.schedule import schedule
from mupmp_planner.formats import read_warehouse
from mupmp_planner.planning import Options, Status, plan
from mupmp_planner.planning.clock import OutOfTime
from mupmp_planner.planning.solvers import auto
from mupmp_planner.sim.generator import generate
from mupmp_planner.warehouse import Side, Slot, Warehouse, buried_loads, is_sorted, replay


def changed(warehouse, name, **fields):
    loads = tuple(replace(x, **fields) if x.id == name else x for x in warehouse.loads)
    return replace(warehouse, loads=loads)


def first_plan(warehouse):
    """Stops at the first plan that sorts, so that no test depends on the machine's speed."""
    reports = []
    return plan(
        warehouse,
        Options(time_limit=120),
        stop=lambda: any(x.moves is not None for x in reports),
        progress=reports.append,
    )


def test_a_lock_is_named_and_the_rest_is_sorted():
    result = plan(changed(sketch("... 33S 11S", ["north"]), "1-0", locked=True))
    assert (result.status, [move.load for move in result.moves]) == (Status.PARTIAL, ["1-1"])
    assert [(x.load, x.reason) for x in result.buried] == [
        ("2-0", "locked load '1-0' is in its way")
    ]


def test_a_closed_slot_is_not_used():
    warehouse = sketch("... 2SS 1##", ["north"], closed=frozenset({Slot(1, 1, 0)}))
    assert [move.target.slot for move in plan(warehouse).moves] == [Slot(1, 2, 0)]


def test_a_load_in_a_closed_slot_counts_as_blocking_and_no_bound_is_claimed():
    warehouse = stacks([[2, 1], [1, 2], []], 2)
    layout = replace(warehouse.layout, closed=frozenset({Slot(1, 0, 1)}))
    result = plan(replace(warehouse, layout=layout))
    assert (result.status, result.move_count, result.bounds.moves) == (Status.PARTIAL, 1, None)
    assert (result.blocking_before, result.blocking_after) == (2, 1)


def test_a_plan_that_a_window_makes_longer_is_not_called_optimal():
    # In the shortest plan one move waits for the other; a longer one suits two robots.
    warehouse = sketch("..... S42#S 431##", ["north"])
    free, hurried = plan(warehouse), plan(warehouse, Options(window=60, robots=2))
    assert (free.status, free.distance) == (Status.OPTIMAL, 2)
    assert hurried.status is Status.FEASIBLE and hurried.distance > 2


def test_auto_digs_out_loads_when_it_has_found_no_plan_in_time(monkeypatch):
    def out_of_time(*arguments):
        raise OutOfTime

    monkeypatch.setattr(auto, "solve", out_of_time)
    warehouse = generate((4, 4), (2, 2), 0.8, 6, 2, 2, [Side.NORTH])
    result = plan(warehouse, Options(time_limit=60))
    assert result.moves and len(result.buried) < len(buried_loads(warehouse))


def test_nothing_is_set_on_a_load_that_bears_none():
    warehouse = changed(stacks([[1, 2], [3], [3]], 2), "1-0", stackable=False)
    assert [move.target.slot for move in plan(warehouse).moves] == [Slot(1, 2, 1)]


def test_a_cut_off_aisle_is_named_and_the_rest_is_sorted():
    result = plan(sketch("..#. 2S#2 1S#1", ["north"]))
    assert (result.status, result.move_count) == (Status.PARTIAL, 1)
    assert result.buried[0].load == "2-3" and "cut off" in result.reason


def test_loads_of_one_truck_are_not_sorted_among_themselves():
    warehouse, noon = sketch(".. 2S 1S", ["north"]), datetime(2030, 1, 1, 12, tzinfo=timezone.utc)
    loads = tuple(
        replace(x, priority=None, due=noon + timedelta(minutes=x.priority)) for x in warehouse.loads
    )
    assert plan(Warehouse(warehouse.layout, loads)).move_count == 1
    assert plan(Warehouse(warehouse.layout, loads, due_tolerance=600)).move_count == 0


@pytest.mark.parametrize(("bay", "grid", "tiers"), [(4, 2, 3), (5, 1, 2), (6, 7, 2)])
def test_deep_one_sided_lanes_are_sorted(bay, grid, tiers):
    warehouse = generate((bay, bay), (grid, grid), 0.75, 8, 1, tiers, [Side.NORTH])
    result = first_plan(warehouse)
    assert result.sorts and is_sorted(replay(warehouse, result.moves))
    assert result.blocking_before <= result.bounds.moves <= result.move_count


def test_a_bay_too_wide_for_the_sweep_is_sorted():
    warehouse = generate((10, 10), (1, 1), 0.6, 5)
    assert is_sorted(replay(warehouse, first_plan(warehouse).moves))


@pytest.mark.parametrize("most", [0, 1, 2, 5, 9])
@pytest.mark.parametrize("sides", [[Side.NORTH], list(Side)])
def test_a_budget_is_kept_and_buries_no_more(most, sides):
    warehouse, reports = generate((4, 4), (2, 2), 0.8, 6, 2, 2, sides), []
    result = plan(
        warehouse,
        Options(max_moves=most, time_limit=120),
        stop=lambda: any(x.moves for x in reports),
        progress=reports.append,
    )
    before, left = buried_loads(warehouse), buried_loads(replay(warehouse, result.moves))
    assert result.move_count <= most and result.status is Status.PARTIAL and result.budgeted
    listed = [x.load for x in result.buried]
    assert sorted(listed) == sorted(left) and listed == sorted(listed, key=warehouse.ranks.get)
    assert len(left) <= len(before)
    assert result.sealed_after <= result.sealed_before
    if most:
        soonest = [[*sorted(map(warehouse.ranks.get, loads)), math.inf] for loads in (before, left)]
        assert result.move_count > most / 2 and soonest[1] > soonest[0]


def test_a_budget_frees_the_soonest_load_first():
    result = plan(sketch(".... 99SS 51SS", ["north"]), Options(max_moves=1))
    assert result.budgeted and [move.load for move in result.moves] == ["1-1"]
    assert [x.load for x in result.buried] == ["2-0"]


def test_a_window_is_kept_and_more_robots_do_more():
    warehouse, counts = generate((5, 5), (3, 3), 0.8, 10), []
    for robots in (1, 3):
        result = plan(warehouse, Options(window=150, robots=robots, time_limit=60))
        assert schedule(warehouse.layout, result.moves, robots).makespan <= 150
        counts.append(result.move_count)
    assert 0 < counts[0] < counts[1]


def test_the_crossstacks_snapshot_is_proven_optimal(outside_data):
    warehouse = read_warehouse(outside_data / "sites" / "crossstacks-snapshot.json")
    result = plan(warehouse, Options(time_limit=120))
    assert (result.status, result.move_count) == (Status.OPTIMAL, 118)
    assert result.distance == pytest.approx(207 * warehouse.layout.cell_size)
