"""Every order of moves that respects `after` keeps the site's rules."""

import random
from dataclasses import replace
from itertools import permutations

from mupmp_planner.formats.plan_check import check_plan
from mupmp_planner.formats.plan_json import parse_plan, plan_document
from mupmp_planner.planning import Plan, Status
from mupmp_planner.warehouse import (
    Floor,
    Layout,
    Load,
    Move,
    Share,
    Side,
    Slot,
    StorageRules,
    Warehouse,
    dependencies,
)
from mupmp_planner.warehouse.admission import first_violation, next_slot, violations
from mupmp_planner.warehouse.precedence import with_precedence


def random_case(seed):
    """Five moves that keep the rules in their order, in lanes that are open at both ends."""
    rng = random.Random(seed)
    rules = StorageRules(rng.choice([Share.SKU, None]), empty_lanes=rng.randint(0, 3))
    layout = Layout((".....", *[".SSS."] * 4, "....."), 1, (Side.WEST, Side.EAST), rules=rules)
    cells = rng.sample(layout.cells("S"), 5)
    loads = (Load(str(cell), Slot(*cell, 0), sku=rng.choice("AB")) for cell in cells)
    floor, moves = Floor(warehouse := Warehouse(layout, tuple(loads))), []
    for _ in range(60):
        start, goal = rng.sample(list(layout.corridors), 2)
        front, target = floor.front_load(start), next_slot(floor, goal, rng.randint(1, 3))
        if front and target and len(moves) < 5:
            move = Move(front[0].id, front[1], target, layout.distance(front[1], target))
            if not floor.fault(move) and not violations(floor, move):
                floor.apply(move)
                moves.append(move)
    return warehouse, moves


def some_order_breaks_a_rule(warehouse, moves):
    return any(
        first_violation(warehouse, [moves[index] for index in order])
        for order in permutations(range(len(moves)))
        if all(set(moves[index].after) <= set(order[:at]) for at, index in enumerate(order))
    )


def faults(warehouse, moves):
    document = plan_document(Plan(Status.PARTIAL, "", tuple(moves)))
    return check_plan(warehouse, parse_plan({"moves": document["moves"]})).faults


def test_our_lists_are_safe_and_check_tells_exactly_whether_others_are():
    unsafe = 0
    for seed in range(300):
        warehouse, moves = random_case(seed)
        ours = with_precedence(warehouse, moves)
        assert not some_order_breaks_a_rule(warehouse, ours) and not faults(warehouse, ours)
        pairs = zip(moves, dependencies(warehouse.layout, moves), strict=True)
        physical = [replace(move, after=after) for move, after in pairs]
        breaks = some_order_breaks_a_rule(warehouse, physical)
        assert breaks == any(".after: lets it go" in x for x in faults(warehouse, physical))
        unsafe += breaks
    assert unsafe >= 3
