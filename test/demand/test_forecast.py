"""When loads are expected to leave."""

from dataclasses import replace

import pytest
from lanes import NOW, lanes, order, pallet

from mupmp_planner.demand.advice import Advisor
from mupmp_planner.demand.history import DAY
from mupmp_planner.demand.tracker import StockTracker
from mupmp_planner.warehouse import Floor, InputError, Issue

HOUR = 3600


def forecast_of(warehouse):
    advisor = Advisor.of(warehouse)
    advisor.refresh(NOW)
    return advisor.forecast


def test_orders_take_the_oldest_pallets_and_the_rate_takes_the_rest():
    site = lanes("A1 A1", "A2 A2", orders=[order("A", 24, 2), order("A", 2)])
    forecast = forecast_of(site)  # three pallets a day
    assert forecast.window(site.by_id["0-0"], NOW) == (NOW + 2 * HOUR, NOW + 24 * HOUR)
    assert forecast.window(site.by_id["1-0"], NOW) == (NOW + 24 * HOUR, NOW + 32 * HOUR)
    assert forecast.window(pallet("new", "A3"), NOW) == (NOW + 40 * HOUR,) * 2


def test_with_any_pallet_allowed_age_does_not_count():
    site = replace(lanes("A1", "A2", orders=[order("A", 2)]), issue=Issue.ANY)
    assert len({forecast_of(site).window(load, NOW) for load in site.loads}) == 1


@pytest.mark.parametrize("named", [{"batch": "2"}, {"load": "1-0"}])
def test_an_order_for_a_batch_or_a_load_overrides_age(named):
    site = lanes("A1", "A2", orders=[order("A", 2, **named)])
    old, new = (forecast_of(site).window(load, NOW).first for load in site.loads)
    assert new == NOW + 2 * HOUR < old


def test_a_rate_is_that_of_the_last_four_weeks():
    forecast = forecast_of(lanes("A1"))
    forecast.note_departure("long ago", "A", NOW - 29 * DAY, 1000)
    forecast.note_departure("lately", "A", NOW - DAY, 56)
    assert forecast.rate("A", NOW) * DAY == pytest.approx(2)


def test_a_load_that_leaves_counts_but_not_one_that_was_on_the_forks():
    floor = Floor(lanes("A1", "A1", "A1", ""))
    tracker = StockTracker(floor)
    tracker.refresh(NOW)
    gone = [floor.take(name) for name in ("0-0", "1-0", "2-0")]
    tracker.stock_changed(load.slot.cell for load in gone)
    tracker.refresh(NOW)
    floor.put(gone[0], gone[0].slot._replace(col=3))
    tracker.stock_changed([(3, 3)])
    tracker.refresh(NOW)
    assert tracker.forecast.rate("A", NOW) * DAY == pytest.approx(2)


def test_a_stated_rate_goes_before_a_learnt_one():
    site = lanes("A1", "B1")
    advisor = Advisor.of(site)
    advisor.refresh(NOW)
    assert advisor.forecast.window(site.loads[0], NOW).first == NOW + 2 * DAY
    advisor.set_rates({"A": 4, "B": 0})
    days = [(advisor.forecast.window(load, NOW).first - NOW) / DAY for load in site.loads]
    assert days == pytest.approx([0.25, 56])
    with pytest.raises(InputError, match="the rate of 'A' must be 0 or more, not nan"):
        advisor.set_rates({"A": float("nan")})


def test_nothing_is_kept_of_an_article_that_left_long_ago():
    floor = Floor(lanes("A1", "B1"))
    tracker = StockTracker(floor)
    tracker.refresh(NOW)
    forecast, gone = tracker.forecast, floor.take("0-0")
    tracker.stock_changed([gone.slot.cell])
    tracker.refresh(NOW)
    forecast.window(gone, NOW)
    forecast.window(floor.loads["1-0"], NOW + 29 * DAY)
    tables = [*vars(forecast).values(), *vars(tracker.index).values()]
    assert not [table for table in tables if isinstance(table, dict | set) and "A" in table]
