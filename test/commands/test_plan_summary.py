"""What the summary claims, and among which plans."""

from dataclasses import replace

import pytest
from sketch import sketch

from mupmp_planner.commands.plan import summary_lines
from mupmp_planner.planning import Bounds, Plan, Status
from mupmp_planner.planning.result import ONE_SIDE
from mupmp_planner.warehouse import Move, Position, Side

WAREHOUSE = sketch(".. 2S 1S", ["north"])
MOVE = Move("1-0", Position(1, 0, 0, Side.NORTH), Position(1, 1, 0, Side.NORTH), 1.0)
PLAN = Plan(Status.OPTIMAL, "auto", (MOVE,), Bounds(1, 1.0, 40.0), time=40.0)


def summary(**changes):
    return list(summary_lines(WAREHOUSE, replace(PLAN, **changes)))


@pytest.mark.parametrize("one_side", [False, True])
@pytest.mark.parametrize(
    ("status", "claim"),
    [
        (Status.OPTIMAL, "proven least"),
        (Status.FEASIBLE, "Lower bound"),
        (Status.INFEASIBLE, "infeasible"),
    ],
)
def test_a_claim_says_where_it_holds_only_for_one_side(status, claim, one_side):
    line = [line for line in summary(status=status, one_side=one_side) if claim in line][-1]
    assert (ONE_SIDE in line) == one_side


def test_what_a_plan_gives_up_is_said():
    lines = summary(sealed_after=1, newly_buried=("P\x1b7",), warnings=("one slot is sealed",))
    assert "Empty lanes: 1 before, 0 after" in lines and "Sealed slots: 0 before, 1 after" in lines
    assert "Warning: one slot is sealed" in lines
    assert r"Buried by this plan, to free sooner loads: 'P\x1b7'" in lines


def test_the_lanes_of_a_vast_empty_floor_are_not_counted(mupmp, write):
    rows = "\\n".join("." * 300 if row % 3 == 0 else "." + "S" * 299 for row in range(300))
    loads = "[{id: A, row: 2, col: 1, priority: 1}, {id: B, row: 1, col: 1, priority: 2}]"
    write(vast_yaml=f'layout: {{sides: [north], map: "{rows}"}}\nloads: {loads}')
    status, out, _ = mupmp("plan", "vast.yaml")
    assert status == 0 and "2 loads in 59,800 storage cells" in out and "Sealed slots: 0" in out
    assert "Mixed lanes" not in out


def test_with_the_objective_time_no_distance_is_claimed():
    assert summary(objective="time")[0].endswith("40 s loaded; moves and time are proven least")
    assert "Lower bound for sorting: 1 move, 40 s" in summary(
        objective="time", status=Status.FEASIBLE
    )


def test_proofs_are_said_to_hold_among_plans_that_seal_no_more_slots():
    limit = "That holds among plans that seal no more slots"
    assert summary()[1] == limit
    lines = summary(status=Status.FEASIBLE)
    assert lines[lines.index(limit) - 1].startswith("Lower bound")
    assert limit not in summary(sealed_after=1) + summary(moves=())


@pytest.mark.parametrize("rows", ["", "SO1;4711;0;14.03.2030\n"])
def test_a_table_without_orders_is_not_passed_over(mupmp, write, rows):
    write(
        site_yaml='layout: {map: ".\\nS"}\nloads: [{id: A, row: 1, col: 0, sku: "4711"}]',
        orders_csv=f"Order;Article;Pallets;Ship date\n{rows}",
    )
    status, out, err = mupmp("plan", "site.yaml", "--orders", "orders.csv", "--timezone", "UTC")
    assert status == 0 and "orders.csv: no orders were read" in err
    assert "There are no orders, priorities or due times" in out
