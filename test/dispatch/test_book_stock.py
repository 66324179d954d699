"""Stock that comes from a WMS's records: once a minute, and with no eyes of its own."""

from dataclasses import replace

import pytest
from sorting_site import SortingSite

from mupmp_planner.dispatch.inputs import RobotState
from mupmp_planner.warehouse import Load
from mupmp_planner.warehouse.articles import Article
from mupmp_planner.warehouse.stock import AT_DOCK


def exporting(**more):
    """A site whose stock is as old as its `exported`, but for our own moves."""
    fields = {"max_age": 180.0, "book_stock": True} | more.pop("fields", {})
    site = SortingSite(**more)
    site.exported, take = site.now + 2, site.sorter.on_occupancy
    site.sorter.on_occupancy = lambda report, now: take(
        replace(report, stamp=min(site.exported, now), **fields), now
    )
    return site


def test_a_report_is_fresh_for_its_own_max_age():
    site = exporting().wait(150)
    assert site.sorter.stock_stale_reason(site.now) is None
    assert site.wait(40).sorter.stock_stale_reason(site.now) == "occupancy is stale"


@pytest.mark.parametrize("book_stock", [True, False])
def test_book_stock_does_not_end_a_silence(book_stock):
    site = exporting(robot_timeout=5, confirm_timeout=5, fields={"book_stock": book_stock})
    site.next_move()
    site.exported = float("inf")
    site.wait(30)
    assert site.said("are open again") == 0 if book_stock else site.said("are open again")


def test_spare_robots_do_not_wait_for_an_export_after_each_busy_moment():
    site = exporting(keep_free=0)
    site.finish(site.next_move())
    site.states["a"] = RobotState.BUSY
    site.wait(3).states["a"] = RobotState.FREE
    assert site.drive(20)


def test_spare_robots_wait_for_an_export_after_a_gap_in_the_reservations():
    site = exporting(keep_free=0)
    site.finish(site.next_move())
    site.table = None
    site.states["a"] = RobotState.UNAVAILABLE
    site.wait(20).table = ()
    site.states["a"] = RobotState.FREE
    assert not site.drive(20)
    site.exported = site.now
    assert site.drive(20)


def test_reported_articles_bind_arriving_loads():
    site = exporting(fields={"articles": {"4711": Article(max_stack=1)}}).wait()
    assert site.sorter.stock.completed(Load("N", AT_DOCK, sku="4711")).max_stack == 1
