"""The causes that a plan gives, and the limits of what it claims."""

from dataclasses import replace

import pytest
from sketch import sketch, stacks

from mupmp_planner.planning import Options, Status, plan
from mupmp_planner.planning.digging import GreedyDigs
from mupmp_planner.planning.result import ONE_SIDE
from mupmp_planner.planning.solvers import astar, auto
from mupmp_planner.warehouse import (
    InputError,
    Move,
    Position,
    Share,
    Side,
    Slot,
    StorageRules,
    Timing,
)
from mupmp_planner.warehouse.admission import Refusal


def ruled(columns, rules=None, **fields):
    """Stacks of three tiers. Each priority is an article, and `fields` give a value for each."""
    warehouse = stacks(columns, 3)
    loads = tuple(
        replace(x, sku=str(x.priority), **{k: v.get(x.priority) for k, v in fields.items()})
        for x in warehouse.loads
    )
    return replace(
        warehouse, layout=replace(warehouse.layout, rules=rules or StorageRules()), loads=loads
    )


@pytest.mark.parametrize(
    ("warehouse", "rule"),
    [
        (ruled([[1, 2], [3]], StorageRules(Share.SKU)), Refusal.MIXES),
        (ruled([[1, 2], []], StorageRules(empty_lanes=1)), Refusal.KEPT_EMPTY),
        (ruled([[1, 2], [3]], max_stack={3: 1}), Refusal.TOO_HIGH),
        (ruled([[1, 2], [3]], weight_class={2: 5, 3: 1}), Refusal.TOO_HEAVY),
    ],
)
@pytest.mark.parametrize("budget", [{}, {"max_moves": 5}])
def test_a_rule_that_leaves_a_load_buried_is_named(warehouse, rule, budget):
    result = plan(warehouse, Options(time_limit=2, **budget))
    assert not result.moves and not result.budgeted
    assert rule.value in result.buried[0].reason and rule.value in result.reason


@pytest.mark.parametrize(
    ("warehouse", "rules"),
    [
        (ruled([[1, 2], [3], []], StorageRules(Share.SKU, empty_lanes=1)), "MIXES KEPT_EMPTY"),
        (
            ruled([[1, 2], [3], [4]], max_stack={3: 1}, weight_class={2: 5, 4: 1}),
            "TOO_HIGH TOO_HEAVY",
        ),
        # Without `weight_class`, `share` would still refuse that lane.
        (
            ruled([[1, 2], [3], []], StorageRules(Share.SKU, False, 1), weight_class={2: 5, 3: 1}),
            "KEPT_EMPTY",
        ),
    ],
)
def test_every_rule_whose_lifting_would_free_a_load_is_named(warehouse, rules):
    reason = plan(warehouse, Options(time_limit=2)).buried[0].reason
    assert {rule.name for rule in Refusal if rule.value in reason} == set(rules.split())


def test_mixing_is_the_last_resort_and_is_reported():
    rules = StorageRules(Share.SKU, allow_mixing=True)
    pure = plan(ruled([[1, 2], [3], []], rules))
    assert (pure.moves[0].target.col, pure.warnings) == (2, ())
    mixed = plan(ruled([[1, 2], [3]], rules), Options(time_limit=2))
    assert mixed.sorts and "`share` gives way" in mixed.warnings[0] and "'0-1'" in mixed.warnings[0]


@pytest.mark.parametrize(
    ("proven", "why"), [(True, "nothing else sorts"), (False, "found in time")]
)
def test_a_plan_that_seals_says_why(monkeypatch, proven, why):
    def sealing(divider, best, options, clock):
        ends = (Position(1, col, 0, Side.NORTH) for col in (0, 1))
        best.offer_moves([Move("1-0", *ends, 1.0)], seals=True)
        if proven:
            best.prove_sealing()

    monkeypatch.setattr(auto, "solve", sealing)
    result = plan(sketch(".. 2S 1S", ["north"]))
    assert result.sorts and (result.sealed_before, result.sealed_after) == (0, 1)
    assert "seals 1 more free slot" in result.warnings[0] and why in result.warnings[0]


@pytest.mark.parametrize("closed", [(1, 0), (2, 0)])
def test_a_lane_that_a_fault_closed_is_reported_as_that(closed):
    warehouse = sketch(".. SS 1S", ["north"], closed=frozenset({Slot(*closed, 0)}))
    result = plan(warehouse, Options(closed_because=((closed, "forklift_1 fell silent"),)))
    assert result.buried[0].reason == "its lane is closed: forklift_1 fell silent"
    assert "fell silent" not in plan(warehouse).reason


def test_a_claim_that_holds_for_one_side_only_says_so():
    warehouse = sketch("... .3. .1. .3. ...", ["north", "south"])
    result = plan(warehouse, Options(solver="astar"))
    assert (result.status, result.one_side) == (Status.INFEASIBLE, True)
    assert ONE_SIDE in result.buried[0].reason and ONE_SIDE in result.reason
    assert plan(sketch("... .3S .1S .3S ...", ["north", "south"]), Options("cp")).one_side


def test_with_one_open_side_no_claim_is_qualified():
    result = plan(sketch("... .3. .1. .3. ...", ["north"]), Options(solver="astar"))
    assert (result.status, result.one_side) == (Status.INFEASIBLE, False)
    assert ONE_SIDE not in result.reason


def test_a_plan_states_its_time_and_bounds_the_objective():
    warehouse, timing = sketch(".... 2#SS 1#S# ##S#", ["north"]), Timing(1, 0.25, 10)
    short, quick = (
        plan(warehouse, Options(timing=timing, objective=x)) for x in ("distance", "time")
    )
    assert (short.objective, short.distance, short.time, short.bounds.time) == (
        "distance",
        2,
        54,
        0,
    )
    assert (quick.objective, quick.distance, quick.time, quick.bounds.time) == ("time", 3, 39, 39)
    assert quick.status is Status.OPTIMAL and quick.bounds.distance == 0


def test_an_objective_that_the_solver_lacks_is_refused():
    with pytest.raises(InputError, match="solver cp cannot minimise time; use auto"):
        Options(solver="cp", objective="time")


@pytest.mark.parametrize("obstacle", ["lock", "closed slot"])
def test_one_hopeless_load_does_not_prove_that_the_rest_lack_room(monkeypatch, obstacle):
    def out_of_time(divider, best, options, clock):
        best.prove_blocking(obstacle == "lock")

    monkeypatch.setattr(astar, "solve", out_of_time)
    closed = frozenset({Slot(2, 0, 0)} if obstacle == "closed slot" else ())
    floor = sketch("... 23S 11S", ["north"], closed=closed)
    loads = tuple(replace(x, locked=obstacle == "lock" and x.id == "1-0") for x in floor.loads)
    monkeypatch.setattr(GreedyDigs, "free_all", lambda *arguments: ())
    causes = {x.load: x.reason for x in plan(replace(floor, loads=loads), Options("astar")).buried}
    assert causes["2-1"] == "no way to sort the rest was found in time"
