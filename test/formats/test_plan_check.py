"""Each way in which a plan can be wrong."""

import copy
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import pytest
from sketch import sketch

from mupmp_planner.formats.plan_check import check_plan
from mupmp_planner.formats.plan_json import parse_plan
from mupmp_planner.warehouse import Order, Share, Slot, StorageRules

WAREHOUSE = sketch("..... 3S2SS 2S1SS 1S1SS", ["north"])
DUE = datetime(2030, 3, 14, tzinfo=timezone.utc)


def move(source, target, after):
    ends = [{"row": row, "col": col, "side": "north"} for row, col in (source, target)]
    load, distance = "{}-{}".format(*source), abs(source[1] - target[1])
    return {"load": load, "from": ends[0], "to": ends[1], "distance": distance, "after": after}


def entry(index, robot, start):
    return {"move": index, "robot": robot, "depart": start, "start": start, "end": start + 50}


PLAN = {
    **{"status": "optimal", "move_count": 3, "distance": 3, "blocking_after": 0},
    **{"bounds": {"moves": 3, "distance": 3}, "sealed_before": 0, "sealed_after": 0},
    "moves": [move((1, 0), (3, 1), []), move((2, 0), (2, 1), [0]), move((1, 2), (3, 3), [])],
    "schedule": {
        "robots": 2,
        "makespan": 100,
        "entries": [entry(0, 0, 0), entry(1, 0, 50), entry(2, 1, 0)],
    },
}


def check(changes, warehouse=WAREHOUSE):
    """`changes` has new values by their path, such as moves.0.to.row."""
    document = copy.deepcopy(PLAN)
    for path, value in changes.items():
        *parents, key = (int(part) if part.isdigit() else part for part in path.split("."))
        node = document
        for parent in parents:
            node = node[parent]
        node[key] = value
    return check_plan(warehouse, parse_plan(document))


def test_the_plan_is_valid_with_its_claims_and_without_them():
    assert check({}).faults == check({}).buried == ()
    bare = [{key: each[key] for key in ("load", "from", "to")} for each in PLAN["moves"]]
    verdict = check_plan(WAREHOUSE, parse_plan({"moves": bare}))
    assert verdict.faults == () and verdict.distance == 3


SHORTER = {"moves": PLAN["moves"][:2], "move_count": 2, "distance": 2, "schedule": None}


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"moves.0.load": "X"}, "moves[0]: there is no load 'X'"),
        ({"moves.0.from.col": 2}, "moves[0]: load '1-0' is at"),
        ({"moves.0": move((2, 0), (3, 1), [])}, "moves[0]: load '1-0' is in the way"),
        ({"moves.1.to.row": 3}, "moves[1]: load '1-0' is already at"),
        ({"moves.0.to.row": 0}, "is not a storage slot"),
        ({"moves.0.to.side": "south"}, "moves[0]: no access point"),
        ({"moves.1.after": [1]}, "moves[1].after: 1 is not the index of an earlier move"),
        ({"moves.1.after": [-1]}, "moves[1].after: -1 is not the index"),
        ({"moves.1.after": []}, "moves[1].after: lets it start before moves[0]"),
        ({"moves.2.distance": 2}, "moves[2].distance: says 2 m, but it is 1 m"),
        ({"move_count": 2}, "move_count: says 2, but it is 3"),
        ({"distance": 2.9}, "distance: says 2.9 m, but it is 3 m"),
        ({"sealed_before": 1}, "sealed_before: says 1, but it is 0"),
        ({"moves.2.to.row": 1}, "sealed_after: says 0, but it is 2"),
        (SHORTER, "status: says optimal, but load '2-2' is still buried"),
        (SHORTER | {"status": "partial"}, "blocking_after: says 0, but load '2-2'"),
        ({"bounds.moves": 4}, "bounds.moves: says at least 4, but this plan sorts with 3"),
        ({"bounds.distance": 4}, "bounds.distance: says at least 4 m"),
        ({"status": "infeasible"}, "status: says infeasible, but this plan sorts"),
        ({"status": "timeout"}, "status: says timeout, but this plan sorts"),
        ({"status": "partial"}, "status: says partial, but this plan sorts"),
        ({"buried": [{"load": "3-0"}]}, "buried: names load '3-0', which is not"),
        ({"bounds.moves": 1}, "status: says optimal, but bounds.moves proves only 1 of its 3"),
        ({"bounds.distance": 2}, "status: says optimal, but bounds.distance proves only 2 of"),
        ({"objective": "time", "time": 90, "bounds.time": 99}, "bounds.time: says at least 99"),
        ({"schedule.lower_bound": 101}, "schedule.lower_bound: says at least 101 s"),
        ({"schedule.lower_bound": 99, "schedule.optimal": True}, "schedule.optimal: says true"),
        ({"schedule.entries.2.move": 1}, "schedule: must name each move once"),
        ({"schedule.entries.2.robot": 2}, "moves[2]: robot 2 is not from 0 to 1"),
        ({"schedule.makespan": 99}, "moves[1]: expected 0 <= depart <= start <= end <= makespan"),
        (
            {"schedule.entries.1": entry(1, 2, 40), "schedule.robots": 3},
            "before moves[0] has ended",
        ),
        ({"schedule.entries.2.robot": 0}, "moves[0] and moves[2] both need robot 0"),
        ({"moves.2": move((1, 2), (1, 1), [])}, "moves[2].after: lets it start before moves[1]"),
        ({"allocation": [{"order": "A", "load": "3-0"}]}, "is --orders missing?"),
        ({"horizon": 60}, "horizon"),
    ],
)
def test_a_plan_fails(changes, fault):
    assert fault in check(changes).faults[0]


@pytest.mark.parametrize(
    "changes",
    [
        {"status": "feasible", "bounds": {"moves": 1, "distance": 0}},
        {"objective": "time", "time": 90, "bounds": {"moves": 1, "distance": 0, "time": 90}},
        {"bounds": None, "schedule.optimal": True},
        {"schedule.lower_bound": 100, "schedule.optimal": True},
    ],
)
def test_bounds_that_agree_with_the_claims_pass(changes):
    assert check(changes).faults == ()


def test_two_robots_may_not_use_one_access_point_at_once():
    warehouse = sketch("SSS ... 1SS", ["north", "south"])
    warehouse = replace(
        warehouse,
        loads=(*warehouse.loads, replace(warehouse.loads[0], id="0-0", slot=Slot(0, 0, 0))),
    )
    upper = move((0, 0), (0, 2), [])
    upper["from"]["side"] = upper["to"]["side"] = "south"
    schedule = {"robots": 2, "entries": [entry(0, 0, 0), entry(1, 1, 10)]}
    file = parse_plan({"moves": [move((2, 0), (2, 1), []), upper], "schedule": schedule})
    (fault,) = check_plan(warehouse, file).faults
    assert "both need row 1, col 0 at the same time" in fault


def test_sealing_is_reported_and_passes():
    verdict = check({"moves.2.to.row": 1, "sealed_after": None})
    assert (verdict.faults, verdict.sealed_before, verdict.sealed_after) == ((), 0, 2)


def test_a_move_against_a_rule_of_the_site_fails_unless_that_is_allowed():
    loads = tuple(replace(load, sku=load.id) for load in WAREHOUSE.loads)

    def faults(rules):
        layout = replace(WAREHOUSE.layout, rules=rules)
        return check({}, replace(WAREHOUSE, layout=layout, loads=loads)).faults

    assert (
        "moves[1]: load '2-0' may not go there, as the rule `share`"
        in faults(StorageRules(Share.SKU))[0]
    )
    assert (
        "moves[2]: load '1-2' may not go there, as the rule `empty_lanes`"
        in faults(StorageRules(empty_lanes=2))[0]
    )
    assert faults(StorageRules(Share.SKU, allow_mixing=True)) == ()


ORDERED = replace(
    WAREHOUSE,
    loads=tuple(
        replace(x, priority=None, sku=f"S{x.slot.col}", received=DUE - timedelta(x.slot.row))
        for x in WAREHOUSE.loads
    ),
    orders=(Order("A", "S0", 1, DUE), Order("B", "S9", 2, DUE)),
)
SERVED = {
    "allocation": [{"order": "A", "load": "3-0"}],
    "short": [{"order": "B", "sku": "S9", "pallets": 2}],
}


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"allocation": [{"order": "A", "load": "1-0"}]}, "allocation"),  # not the oldest
        ({"allocation": [{"order": "A", "load": "3-2"}]}, "allocation"),  # another article
        ({"allocation": []}, "allocation"),
        ({"allocation": None}, "allocation: is missing"),
        ({"short": []}, "short"),
        (SHORTER | {"moves": PLAN["moves"][:1], "move_count": 1, "distance": 1}, "status"),
    ],
)
def test_a_plan_that_serves_its_orders_wrongly_fails(changes, place):
    assert check(SERVED, ORDERED).faults == ()
    assert check(SERVED | changes, ORDERED).faults[0].startswith(place)


def test_only_what_leaves_within_the_horizon_must_be_free():
    plan = SERVED | {"status": "optimal", "moves": [], "horizon": 3600}
    for hours, buried in ((2, ()), (1, ("3-0",))):
        file = parse_plan(plan | {"now": (DUE - timedelta(hours=hours)).isoformat()})
        assert check_plan(ORDERED, file).buried == buried


@pytest.mark.parametrize(
    ("changes", "fault_count"),
    [
        ({}, 0),
        ({"sealed_after": 1}, 1),
        ({"moves.2.to.row": 1}, 1),
        (SHORTER, 1),
        ({"moves.2.to.tier": 1}, 1),
    ],
)
def test_a_vast_floor_gets_the_same_verdict_without_a_table_of_its_cells(changes, fault_count):
    rows = tuple(row + row[-1] * 20_000 for row in WAREHOUSE.layout.rows)
    vast = replace(WAREHOUSE, layout=replace(WAREHOUSE.layout, rows=rows))
    verdict = check(changes, vast)
    assert verdict == check(changes) and len(verdict.faults) == fault_count
    assert not {"approaches", "bay_of", "corridors"} & set(vars(vast.layout))
