"""Several replays of the same orders, and their figures."""

from dataclasses import replace

import pytest
from streams import FIFO, HALL, busy_days, delivery

from mupmp_planner.demand.history import OrderStream
from mupmp_planner.dispatch.settings import Settings
from mupmp_planner.sim.payoff import comparison
from mupmp_planner.sim.payoff.comparison import compare
from mupmp_planner.sim.payoff.figures import Waits
from mupmp_planner.warehouse import InputError

STREAM = busy_days(0)


@pytest.fixture(scope="module")
def payoffs():
    return compare(HALL, STREAM, FIFO)


def test_all_runs_serve_the_same_orders_and_each_measure_helps(payoffs):
    neither, sorting, advice, both = payoffs.values()
    assert list(payoffs) == ["without_sorting", "with_sorting", "with_advice", "with_both"]
    assert {x.retrievals + x.deliveries for x in payoffs.values()} == {len(STREAM.orders)}
    assert both.rehandles < advice.rehandles < neither.rehandles > 2 * sorting.rehandles
    assert (neither.idle_moves, advice.idle_moves, both.why_little_sorted) == (0, 0, "")


def test_the_periods_add_up_to_the_whole(payoffs):
    for payoff in payoffs.values():
        periods = payoff.over_time
        assert sum(x.rehandles for x in periods) == payoff.rehandles
        assert sum(x.relocations for x in periods) == payoff.rehandles + payoff.idle_moves
        assert sum(x.robot_hours for x in periods) == pytest.approx(payoff.robot_hours, abs=0.03)
        left = 64 + payoff.deliveries - payoff.retrievals
        assert len(periods) == 4 and periods[-1].fill == round(left / 84, 4)


def test_waits_are_the_mean_the_95th_percentile_and_the_longest():
    assert Waits.of(range(100, 0, -1)) == Waits(50.5, 95, 100)


def test_processes_give_the_same_figures_and_all_the_progress(payoffs, monkeypatch):
    monkeypatch.setattr(comparison, "_MIN_PARALLEL_ORDERS", 0)
    counts = []
    assert compare(HALL, STREAM, FIFO, cores=2, progress=counts.append) == payoffs
    assert sum(counts) == 4 * len(STREAM.orders)
    with pytest.raises(InputError, match="room for only 84"):
        compare(HALL, replace(STREAM, stock={"A": 85}), FIFO, cores=2)


@pytest.mark.parametrize(
    ("stream", "changes", "cause"),
    [
        (OrderStream((delivery(0, "A"),)), {}, "nothing to gain"),
        (STREAM, {"robots": 1}, "keeping 1 of 1 robots free"),
        (STREAM, {"look_ahead": 0.0}, "no look-ahead"),
        (
            STREAM,
            {"robots": 2, "settings": Settings(speed=0.005, keep_free=1)},
            "no robot is spare",
        ),
    ],
)
def test_where_little_was_sorted_it_says_why(stream, changes, cause):
    assert (
        cause in compare(HALL, stream, replace(FIFO, **changes))["with_sorting"].why_little_sorted
    )
