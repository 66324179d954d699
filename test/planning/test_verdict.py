"""Warnings about the pallets that serve the orders."""

from dataclasses import replace
from datetime import datetime, timedelta, timezone

import pytest
from sketch import stacks

from mupmp_planner.planning import plan
from mupmp_planner.warehouse import Order

DUE, DAY = datetime(2030, 3, 14, tzinfo=timezone.utc), timedelta(1)


def warnings(**fields):
    """Three pallets, the oldest two of which serve two lines of one order, a week apart."""
    floor = stacks([[1], [1], [1]], 1)
    loads = tuple(
        replace(load, priority=None, sku="A", received=DUE - (9 - index) * DAY, **fields)
        for index, load in enumerate(floor.loads)
    )
    orders = (Order("SO1", "A", 1, DUE), Order("SO1", "A", 1, DUE + 7 * DAY))
    result = plan(replace(floor, loads=loads, orders=orders))
    assert [entry.load for entry in result.allocation] == ["0-0", "1-0"]
    return result.warnings


@pytest.mark.parametrize(
    ("fields", "kind", "names"),
    [
        ({"locked": True}, "locked", ": '0-0', '1-0'"),
        ({"expires": DUE - DAY}, "expired", ": '0-0', '1-0'"),
        ({"expires": DUE + DAY}, "expired", ": '1-0'"),
    ],
)
def test_allocated_pallets_that_may_be_unfit_to_ship_are_named(fields, kind, names):
    (warning,) = warnings(**fields)
    assert kind in warning and warning.endswith(names)


def test_sound_pallets_get_no_warning():
    assert warnings() == warnings(expires=DUE + 8 * DAY) == ()
