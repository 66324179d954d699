"""The answer to a sweep over fleet sizes, in figures, in words and as a page."""

from dataclasses import replace

import pytest
from streams import FIFO, HALL, delivery, retrieval

from mupmp_planner.demand.history import OrderStream
from mupmp_planner.sim.payoff.business_case import BusinessCase, Prices, Saving
from mupmp_planner.sim.payoff.comparison import compare
from mupmp_planner.sim.payoff.figures import Day, Trucks
from mupmp_planner.view.business_case import answer, assumptions, worst_days

STREAM = OrderStream((delivery(0, "A"), retrieval(73 * 24 - 1, "A")))  # from Friday to Sunday
OPERATION = replace(FIFO, charging=0)
(RUN, *_) = compare(HALL, STREAM, replace(OPERATION, issue=None)).values()


def case(late, run=RUN, stream=STREAM, **terms):
    """`late` has for each fleet size how many of 100 trucks are late, without and with."""
    fleets = {
        robots: {
            name: replace(run, trucks=Trucks(100, count))
            for name, count in zip(("without_sorting", "with_both"), counts, strict=True)
        }
        for robots, counts in late.items()
    }
    return BusinessCase(HALL, stream, OPERATION, fleets, **terms)


@pytest.mark.parametrize(
    ("late", "verdict"),
    [
        ({4: (30, 9), 5: (9, 5), 8: (2, 0)}, "needs 5 robots with the planner, and 8 without it"),
        ({4: (30, 9), 5: (9, 5)}, "needs 5 robots with the planner, and none is enough without it"),
        ({4: (30, 9), 5: (4, 1)}, "No robot is saved, but with 5 robots the planner cuts late"),
        (
            {4: (30, 9)},
            "No fleet meets the target, but with 4 robots the planner cuts late trucks",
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
    assert priced.saving == Saving(8, 5, robots=90_000, late_trucks=-3 * 5 * 100, total=88_500)
    assert "a year costs 88,500 less with the planner and 5 robots" in " ".join(answer(priced))
    assert "30,000 a year for a robot" in dict(assumptions(priced))["Prices"]
    assert case(late, prices=Prices(1, 1), target=0.09).saving.robots == 0


def test_the_saving_is_between_the_cheapest_fleets_that_meet_the_target():
    priced = case({1: (50, 5), 2: (4, 0), 3: (4, 0)}, prices=Prices(robot=1000, late_truck=100))
    assert priced.smallest_fleets[1].robots == 1 and priced.saving == Saving(2, 2, 0, 2000, 2000)


@pytest.mark.parametrize(
    ("days", "expected"),
    [((3, 4, 5, 6, 7), (4, 261)), ((3, 7.5), (5, 261)), ((3, 8, 10), (7, 365))],
)
def test_a_year_has_weekends_only_if_the_history_has_trucks_on_them(days, expected):
    stream = OrderStream(tuple(retrieval(24 * day + 6, "A") for day in days))  # 3 is a Monday
    terms = replace(case({1: (0, 0)}, stream=stream), operation=replace(FIFO, warm_up=0))
    assert terms.working_days == expected


def test_a_history_without_times_of_day_is_no_business_case():
    stream = OrderStream((retrieval(0, "A"), retrieval(24, "A")))
    dated = case({5: (90, 0)}, stream=stream, prices=Prices(1, 1))
    assert dated.saving is None and not dated.smallest_fleets[1].meets_target
    assert "dates but no times of day" in next(answer(dated))


def test_what_was_never_served_or_had_no_lane_is_in_the_answer():
    text = " ".join(answer(case({5: (9, 0)}, replace(RUN, unserved=2, set_aside=7))))
    assert "Never served with the planner: 2 pallets wanted" in text and "7 pallets had to" in text


def test_the_worst_days_come_first():
    days = tuple(Day(f"2030-03-0{n}", Trucks(9, late=n % 7), rehandles=0) for n in range(1, 9))
    rows = worst_days(case({5: (9, 5)}, replace(RUN, days=days)), 5)
    assert [row[0] for row in rows[1:3]] == ["Wed 2030-03-06", "Tue 2030-03-05"] and len(rows) == 6
