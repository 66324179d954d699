"""What a plan says of pallets that cannot be reached."""

from dataclasses import replace

import pytest
from lanes import NOW, lanes, order

from mupmp_planner.planning import plan
from mupmp_planner.planning.rolling import RollingPlanner
from mupmp_planner.warehouse import Floor, Slot


def rolling(warehouse):
    planner = RollingPlanner(Floor(warehouse))
    planner.set_orders(warehouse.orders)
    planner.propose(NOW)
    return [x.load for x in planner.allocation()[0]], planner.buried


@pytest.mark.parametrize("closed", [Slot(3, 0, 0), Slot(1, 0, 0)])
@pytest.mark.parametrize(("other", "moves"), [("A1", 0), ("A1 B1", 1)])
def test_of_equal_pallets_one_that_can_be_reached_is_chosen(closed, other, moves):
    site = lanes("A1", other, "", orders=[order("A", 4)], closed=frozenset([closed]))
    result = plan(site)
    assert (result.status, result.move_count, result.blocking_after) == ("optimal", moves, 0)
    assert ([x.load for x in result.allocation], moves) == rolling(site) == (["1-0"], moves)


@pytest.mark.parametrize("tier", [0, 1])
def test_the_oldest_pallet_in_a_closed_slot_is_buried(tier):
    site = lanes("A1", "A2", orders=[order("A", 4)], tiers=2, closed=frozenset([Slot(3, 0, tier)]))
    site = replace(
        site, loads=(*site.loads, replace(site.loads[0], id="x", sku="B", slot=Slot(3, 0, 1)))
    )
    result = plan(site)
    assert result.status == "infeasible" and [x.load for x in result.buried] == ["0-0"]
    assert rolling(site) == (["0-0"], 1)
