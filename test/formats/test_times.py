import json
from datetime import timedelta, timezone

import pytest
from sketch import stacks

from mupmp_planner.formats.scenario import parse_scenario
from mupmp_planner.formats.scenario_text import scenario_text
from mupmp_planner.formats.times import TimeParser, time_zone

BERLIN = time_zone("Europe/Berlin")


@pytest.mark.parametrize(
    "text",
    [
        *(
            "2030-03-14T08:00:00+01:00",
            "2030-03-14T07:00:00Z",
            "2030-03-14 08:00",
            "14.03.2030 8:00",
        ),
        *(
            "3/14/2030 8:00 AM",
            "14/03/2030 08:00:00",
            "Thu, 14 Mar 2030 07:00 GMT",
            "14. März 2030 8:00",
        ),
        *("20300314080000", "20300314T0800", "14032030 08:00", "1899702000", "47556.3333333"),
    ],
)
def test_spellings_of_one_time(text):
    assert (
        TimeParser(BERLIN).parse(text).astimezone(timezone.utc).isoformat()
        == "2030-03-14T07:00:00+00:00"
    )


@pytest.mark.parametrize(
    ("text", "order", "samples", "day"),
    [
        ("050330", "dmy", (), "2030-03-05"),
        ("050330", "mdy", (), "2030-05-03"),
        ("300305", "ymd", (), "2030-03-05"),
        ("50330", "dmy", ("140330",), "2030-03-05"),
        ("5032030", "dmy", (), "2030-03-05"),
        ("20300305", "dmy", (), "2030-03-05"),
        ("05/03/2030", None, ("14/03/2030",), "2030-03-05"),
    ],
)
def test_the_order_of_a_date_is_given_or_shown_by_the_others(text, order, samples, day):
    assert str(TimeParser(BERLIN, order, samples).parse(text).date()) == day


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((text, "--date-order") for text in ("05/03/2030", "050330", "05032030")),
        ("2030-02-30", "no such date"),
        ("2030-03-14 25:00", "no such time"),
        ("2030-03-14 08:00 CST", "not a time zone"),
        ("March 2030", "expected a date"),
        ("2030-03-31 02:30", "never happens"),
        ("2030-10-27 02:30", r"happens twice.*02:30:00\+02:00 or .*02:30:00\+01:00"),
    ],
)
def test_a_time_that_is_not_one_moment_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        TimeParser(BERLIN).parse(text)


@pytest.mark.parametrize("order", [None, "dmy"])
@pytest.mark.parametrize(
    "text",
    [
        *("0000-00-00", "0000-00-00 00:00:00", "00.00.0000", "00000000", "0", "/ /", "1900-01-00"),
        *("1753-01-01 00:00:00.000", "0001-01-01T00:00:00", "1/1/1900", "30.12.1899", "01.01.00"),
        *("1970-01-01T00:00:00Z", "19000101", "9999-12-31", "12/31/9999", "31.12.99", "99991231"),
        *("2999-12-31", "31-DEC-4712", "2099-12-31", "99.99.9999", "2958465", "never", "TBD"),
    ],
)
def test_a_date_that_stands_for_none_needs_no_zone_and_no_order(text, order):
    assert TimeParser(None, order).parse_cell(text) is None


@pytest.mark.parametrize(
    ("first", "second", "minutes"),
    [
        ("2030-03-31 01:50", "2030-03-31 03:10", 20),
        ("2030-10-27 01:50", "2030-10-27 03:10", 140),
        ("2030-10-27 02:50+02:00", "2030-10-27 02:10+01:00", 20),
    ],
)
def test_loads_are_grouped_by_the_time_that_passes_when_the_clocks_change(first, second, minutes):
    document = json.loads(scenario_text(stacks([[1, 2]], 2), as_json=True))
    for load, due in zip(document["loads"], (first, second), strict=True):
        load |= {"priority": None, "due": due}
    warehouse = parse_scenario(document | {"timezone": "Europe/Berlin", "due_tolerance": "30m"})
    early, late = warehouse.loads
    assert late.due - early.due == timedelta(minutes=minutes)
    assert list(warehouse.ranks.values()) == [1, 1 if minutes < 30 else 2]
