import itertools
import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_moves import random_moves
from sketch import sketch, stacks

from mupmp_planner.fleet.scheduling.problem import Problem
from mupmp_planner.fleet.scheduling.schedule import Schedule, first_to_arrive, schedule
from mupmp_planner.sim.generator import generate
from mupmp_planner.warehouse import InputError, Move, Position, Side, Timing, replay

TIMING = Timing(speed=0.7, lane_speed=1, handling=4)
SITES = [
    generate(bay=(3, 3), grid=(2, 2), fill=0.6),
    generate(bay=(2, 3), grid=(1, 2), fill=0.5, tiers=2),
    stacks([[1, 2], [1], [], [3], [], [2, 2], []], tiers=3),
    sketch("..... 1S1S1 S1S1S ....."),  # two aisles that share the bay but are not joined
    sketch("......... .1S1#S1S. .#######. .S1S#1S1. ........."),
    sketch(">>>>>>v ^1S1S1v ^S1S1Sv ^<<<<<<"),
    sketch("...... .1S1S. .S1S1. ......", cell_size=0.9, cell_size_y=2.3),
]
sites, seeds = st.sampled_from(SITES), st.integers(0, 9999)


def held(layout, move):
    ends = (move.source, move.target)
    return {c for end in ends for c in (layout.access_point(end).cell, *layout.lane_cells(end))}


def empty(layout, before, move):
    cells = (layout.access_point(end).cell for end in (before.target, move.source))
    return TIMING.travel(layout, *cells)


def check(warehouse, moves, result):
    """What an outsider can verify from each entry's robot, start and end."""
    layout, entries = warehouse.layout, {entry.move: entry for entry in result.entries}
    assert sorted([*(e.move for e in result.entries), *result.left_out]) == [*range(len(moves))]
    for entry in result.entries:
        move = moves[entry.move]
        assert 0 <= entry.robot < result.robots
        assert 0 <= entry.depart <= entry.start
        assert entry.end - entry.start == pytest.approx(TIMING.move(layout, move))
        assert all(entries[earlier].end <= entry.start for earlier in move.after)
    by_start = sorted(result.entries, key=lambda entry: entry.start)
    cells = [held(layout, move) for move in moves]
    for first, second in itertools.combinations(by_start, 2):
        assert first.end <= second.start or not cells[first.move] & cells[second.move]
    last = {}
    for entry in by_start:
        if before := last.get(entry.robot):
            travel = empty(layout, moves[before.move], moves[entry.move])
            assert before.end <= entry.depart == pytest.approx(entry.start - travel)
        last[entry.robot] = entry
    assert result.makespan == max((entry.end for entry in result.entries), default=0)
    assert result.lower_bound <= result.makespan
    end = replay(warehouse, [moves[entry.move] for entry in by_start])
    assert result.left_out or end.by_id == replay(warehouse, moves).by_id


def brute_force(layout, moves, robots):
    best = math.inf
    cells = [held(layout, move) for move in moves]
    seconds = [TIMING.move(layout, move) for move in moves]
    travel = [[empty(layout, before, move) for move in moves] for before in moves]
    for order in itertools.permutations(range(len(moves))):
        if any(order.index(a) > order.index(i) for i in order for a in moves[i].after):
            continue
        for drivers in itertools.product(range(robots), repeat=len(moves) - 1):
            ends, last = {}, {}
            for index, robot in zip(order, (0, *drivers), strict=True):
                times = [end for other, end in ends.items() if cells[other] & cells[index]]
                if robot in last:
                    times.append(ends[last[robot]] + travel[last[robot]][index])
                ends[index], last[robot] = max(times, default=0) + seconds[index], index
            best = min(best, max(ends.values()))
    return best


def in_order(layout, moves, robots):
    """The makespan if each move in turn goes to an unused robot, or else the first to arrive."""
    free, released = [], {}
    for move in moves:
        start = max(released.get(cell, 0) for cell in held(layout, move))
        if len(free) == robots:
            arrivals = [end + empty(layout, last, move) for end, last in free]
            start = max(start, min(arrivals))
            del free[arrivals.index(min(arrivals))]
        free.append((start + TIMING.move(layout, move), move))
        released |= dict.fromkeys(held(layout, move), free[-1][0])
    return max(released.values(), default=0)


@given(sites, seeds, st.integers(1, 5), st.integers(1, 3))
def test_few_moves_get_the_shortest_schedule_and_a_proof(warehouse, seed, count, robots):
    moves = random_moves(warehouse, count, seed)
    result = schedule(warehouse.layout, moves, robots, TIMING)
    check(warehouse, moves, result)
    shortest = brute_force(warehouse.layout, moves, robots)
    assert bool(result.left_out) == (shortest == math.inf)
    if not result.left_out:
        assert result.makespan == pytest.approx(shortest)
        assert result.optimal


@given(sites, seeds, st.integers(1, 5), st.integers(2, 3))
def test_the_bound_holds_without_the_exhaustive_search(warehouse, seed, count, robots):
    moves = random_moves(warehouse, count, seed)
    result = schedule(warehouse.layout, moves, robots, TIMING, enough=lambda *_: True)
    assert result.lower_bound <= brute_force(warehouse.layout, moves, robots) + 1e-6


@settings(max_examples=20)
@given(sites, seeds, st.integers(6, 50), st.integers(2, 6))
def test_schedules_are_safe_and_never_longer_than_in_the_plans_order(
    warehouse, seed, count, robots
):
    moves = random_moves(warehouse, count, seed)
    result = schedule(warehouse.layout, moves, robots, TIMING)
    check(warehouse, moves, result)
    assert result.makespan <= in_order(warehouse.layout, moves, robots) + 1e-6


def test_four_robots_need_at_most_three_tenths_of_one_robots_time():
    warehouse = generate(bay=(4, 4), grid=(5, 5), fill=0.7)
    moves = random_moves(warehouse, 60, seed=1)
    one, four = (schedule(warehouse.layout, moves, robots, TIMING) for robots in (1, 4))
    check(warehouse, moves, one)
    check(warehouse, moves, four)
    assert four.makespan <= 0.3 * one.makespan
    assert four == schedule(warehouse.layout, moves, 4, TIMING)


def hop(load, source, target, after=()):
    ends = (Position(1, col, 0, Side.NORTH) for col in (source, target))
    return Move(load, *ends, after=after)


def test_no_moves_take_no_time():
    assert schedule(SITES[0].layout, [], 3) == Schedule(3)


def test_after_is_respected_even_where_no_cell_is_shared():
    warehouse = sketch(".... 1S1S")
    moves = [hop("1-0", 0, 1), hop("1-2", 2, 3, after=(0,))]
    first, second = schedule(warehouse.layout, moves, 2, TIMING).entries
    assert second.start == first.end


def test_shared_cells_keep_their_order_even_without_after():
    moves = random_moves(SITES[2], 12, seed=3)
    bare = [replace(move, after=()) for move in moves]
    check(SITES[2], moves, schedule(SITES[2].layout, bare, 3, TIMING))


def test_moves_that_no_robot_can_reach_are_left_out_and_named():
    warehouse = sketch("..#.... 1S#1S1S")
    moves = [hop("1-0", 0, 1), hop("1-3", 3, 4), hop("1-5", 5, 6)]
    assert schedule(warehouse.layout, moves, 1).left_out == (0,)
    assert [entry.robot for entry in schedule(warehouse.layout, moves, 2).entries] == [0, 1, 1]


@pytest.mark.parametrize(
    ("move", "robots", "cause"),
    [
        (hop("1-0", 0, 1), 0, "robots: must be 1 or more"),
        (hop("1-0", 0, 1, after=(0,)), 1, r"moves\[0\].after"),
        (hop("1-0", 0, 4), 1, "no aisle leads"),
        (hop("1-0", 0, 2), 1, "no access point"),
    ],
)
def test_bad_input_is_refused(move, robots, cause):
    with pytest.raises(InputError, match=cause):
        schedule(sketch("..#.. 1S#1S").layout, [move], robots)


@given(sites, seeds)
def test_neighbours_are_the_moves_with_the_least_empty_travel(warehouse, seed):
    layout, moves = warehouse.layout, random_moves(warehouse, 12, seed)
    problem = Problem(layout, TIMING, moves, [move.after for move in moves], 2)
    for index, near in enumerate(problem.neighbours):
        others = [empty(layout, x, moves[index]) for n, x in enumerate(moves) if n != index]
        nearest = sorted(seconds for seconds in others if seconds < math.inf)[:6]
        assert [problem.travel(other, index) for other in near] == nearest


def test_empty_travel_follows_one_way_aisles():
    # Against the arrows the second move would begin one cell from the end of the first.
    warehouse = sketch(">>>>>v ^1S1Sv ^<<<<<", ["north"])
    moves = [hop("1-3", 3, 4), hop("1-1", 1, 3)]
    first, second = schedule(warehouse.layout, moves, 1, TIMING).entries
    assert second.start - first.end == pytest.approx(11 / TIMING.speed)


def test_a_search_that_is_ended_early_gives_a_safe_schedule():
    moves = random_moves(SITES[0], 40, seed=2)
    hurried = schedule(SITES[0].layout, moves, 3, TIMING, enough=lambda *_: True)
    check(SITES[0], moves, hurried)
    assert schedule(SITES[0].layout, moves, 3, TIMING).makespan < hurried.makespan


def test_the_robot_that_can_be_there_first_is_chosen():
    layout, timing = sketch(".....#. SSSSS#S").layout, Timing(speed=1)
    near_but_busy, far, cut_off = (9.0, (0, 1)), (0.0, (0, 4)), (0.0, (0, 6))
    assert first_to_arrive(layout, timing, [near_but_busy, far, cut_off], (0, 0)) == (1, 4.0)
    assert first_to_arrive(layout, timing, [cut_off], (0, 0)) is None
