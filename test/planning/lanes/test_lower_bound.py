"""The paper's BX + GX, and the bound by prices, on lanes whose bound can be counted by hand."""

import math

import pytest
from sketch import stacks

from mupmp_planner.planning.clock import Clock
from mupmp_planner.planning.lanes.column_generation import ColumnGeneration
from mupmp_planner.planning.lanes.corridors import Site
from mupmp_planner.planning.lanes.division import Divider
from mupmp_planner.planning.lanes.lane import lanes_of
from mupmp_planner.planning.lanes.lower_bound import lower_bound


@pytest.mark.parametrize(
    ("columns", "tiers", "paper", "priced"),
    [
        ([[2, 2, 1], []], 3, 0, 0),  # equal priorities do not block
        ([[1, 2, 1], []], 3, 2, 2),  # nor does a load that blocks only a blocking one escape
        ([[2, 3], [3, 4, 4]], 5, 5, 4),  # no lane is clean, and one must be emptied for the 4s
        ([[1, 3], [2], [2]], 2, 2, 2),  # a well-placed load makes way
        ([[1, 3], [3], [2]], 2, 1, 1),  # room of the same rank will do
        ([[1, 3, 3, 3], [2], [2, 2]], 4, 4, 4),  # the lane that is cheapest to clear
        ([[1, 3], [1, 3], [1, 3], [2], [2]], 2, 5, 5),  # two lanes that are alike
    ],
)
def test_bounds(columns, tiers, paper, priced):
    site = Site(stacks(columns, tiers), Clock())
    assert lower_bound(lanes_of(site, [1] * len(columns))) == paper
    columns = ColumnGeneration(Divider(site), Clock())
    columns.solve(Clock(), 0)
    assert columns.moves == priced


@pytest.mark.parametrize("full", [[1, 1, 1], [3, 3, 3]])
def test_lanes_that_can_never_make_room_have_no_bound(full):
    site = Site(stacks([[1, 1, 3], full, [1, 1]], 3), Clock())
    assert lower_bound(lanes_of(site, [1] * 3)) == math.inf
