"""The answer to a sweep over fleet sizes, in figures, in words and as a page."""

from dataclasses import replace

import pytest
from streams import FIFO, HALL, delivery, retrieval

from mupmp_planner.demand.history import OrderStream
from mupmp_planner.sim.payoff.business_case import BusinessCase, Prices, Saving
from mupmp_planner.sim.payoff.comparison import compare
from mupmp_planner.sim.payoff.figures import Day, Trucks
from mupmp_planner.view.business_case import answer, assumptions, worst_days

STREAM = OrderStream((delivery(0, "A"), retrieval(80 * 24 - 1, "A")))  # 73 days past the warm-up
OPERATION = replace(FIFO, charging=0)
(RUN, *_) = compare(HALL, STREAM, replace(OPERATION, issue=None)).values()


def case(late, run=RUN, **terms):
    """`late` has for each fleet size how many of 100 trucks are late, without and with."""
    fleets = {
        robots: {
            name: replace(run, trucks=Trucks(100, count))
            for name, count in zip(("without_sorting", "with_both"), counts, strict=True)
        }
        for robots, counts in late.items()
    }
    return BusinessCase(HALL, STREAM, OPERATION, fleets, **terms)


@pytest.mark.parametrize(
    ("late", "verdict"),
    [
        ({4: (30, 9), 5: (9, 5), 8: (2, 0)}, "needs 5 robots with the planner, and 8 without it"),
        ({4: (30, 9), 5: (9, 5)}, "needs 5 robots with the planner, and none is enough without it"),
        ({4: (30, 9), 5: (4, 1)}, "saves no robot, but with 5 it cuts the late trucks from 4 to 1"),
        (
            {4: (30, 9)},
            "No fleet meets the target, but with 4 it cuts the late trucks from 30 to 9",
        ),
        ({4: (3, 3)}, "gains nothing here: it saves no robot and no late truck"),
        ({4: (30, 31)}, "gains nothing here: it saves no robot"),
        ({4: (5, 6), 5: (1, 0)}, "gains nothing here: it takes more robots"),
        ({4: (5, 6)}, "gains nothing here: it takes more robots"),
    ],
)
def test_the_verdict_is_what_the_runs_say(late, verdict):
    assert verdict in next(answer(case(late)))


def test_the_answer_names_what_was_not_tried_and_where_nothing_was_gained():
    text = " ".join(answer(case({4: (30, 5), 8: (2, 2)}, unfinished=(9,))))
    assert "5 to 7 were not tried" in text and "1 to 3 were not tried" in text
    assert "sizes are missing: 9." in text
    assert "gains no truck with these fleet sizes: 8." in text
    assert "none of the fleets tried meets it" in " ".join(answer(case({4: (30, 5)})))


def test_a_saving_needs_the_users_prices_and_counts_robots_and_late_trucks():
    late = {5: (9, 5), 8: (2, 0)}
    assert case(late).saving is None and "price" not in " ".join(answer(case(late)))
    priced = case(late, prices=Prices(robot=30_000, late_truck=100))
    assert priced.saving == Saving(robots=90_000, late_trucks=-3 * 5 * 100, total=88_500)
    assert "cost 88,500 a year less" in " ".join(answer(priced))
    assert "30,000 a year for a robot" in dict(assumptions(priced))["Prices"]
    assert case(late, prices=Prices(1, 1), target=0.09).saving.robots == 0


def test_a_jammed_hall_is_no_business_case():
    jammed = case({5: (90, 0)}, replace(RUN, stuck=1), prices=Prices(1, 1))
    assert jammed.saving is None and "jammed" in next(answer(jammed))


def test_the_worst_days_come_first():
    days = tuple(Day(f"2030-03-0{n}", Trucks(9, late=n % 7), rehandles=0) for n in range(1, 9))
    rows = worst_days(case({5: (9, 5)}, replace(RUN, days=days)), 5)
    assert [row[0] for row in rows[1:3]] == ["Wed 2030-03-06", "Tue 2030-03-05"] and len(rows) == 6
