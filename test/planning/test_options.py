"""Options of the wrong type."""

from datetime import timedelta

import pytest

from mupmp_planner.planning import Options
from mupmp_planner.warehouse import InputError


@pytest.mark.parametrize("value", ["20m", timedelta(hours=8), [1]])
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *((name, "a number of seconds") for name in ("time_limit", "window", "horizon")),
        ("max_moves", "a number of moves"),
        ("robots", "a whole number of robots"),
        ("cores", "a whole number of cores"),
        ("seed", "a whole number"),
        ("now", "a datetime"),
    ],
)
def test_the_field_and_its_unit_are_named(name, expected, value):
    with pytest.raises(InputError, match=f"^{name}: must be {expected}, not "):
        Options(**{name: value})


@pytest.mark.parametrize("given", [{"time_limit": None}, {"robots": None}, {"robots": 1.5}])
def test_a_number_may_not_be_missing_nor_a_count_broken(given):
    with pytest.raises(InputError, match=f"^{next(iter(given))}: must be a"):
        Options(**given)


def test_a_whole_float_serves_as_a_count():
    assert list(range(Options(robots=2.0).robots)) == [0, 1]
