"""The site's rules hold when a move is sent, not only when it was planned."""

from dataclasses import replace

import pytest
from sketch import sketch
from sorting_site import SortingSite

from mupmp_planner.warehouse import Load, Slot, StorageRules
from mupmp_planner.warehouse.admission import tidiness


def hall(picture, empty_lanes):
    stock = sketch(picture, ["north"])
    return replace(stock, layout=replace(stock.layout, rules=StorageRules(empty_lanes=empty_lanes)))


def test_a_move_is_not_sent_into_a_lane_that_has_become_the_last_empty_one():
    site = SortingSite(scenario=hall(".......... 2S#2S####S 1S#1S####S", 1))
    first = site.next_move()
    site.floor.put(Load("new", Slot(2, 9, 0)), Slot(2, 9, 0))  # far from the plan's lanes
    site.finish(first)
    site.drive()
    assert tidiness(site.floor).empty_lanes == 1


@pytest.mark.parametrize("keep_free", [-1, 0])
def test_robots_that_set_out_one_after_the_other_leave_the_empty_lanes(keep_free):
    site = SortingSite("ab", hall("...... 2S#3S# 1S#1S#", 1), keep_free=keep_free)
    site.wait(40).drive()
    assert site.sent and tidiness(site.floor).empty_lanes == 1
