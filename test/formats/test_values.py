import pytest

from mupmp_planner.formats import values


@pytest.mark.parametrize(
    "text",
    ["5400", "5400s", "90m", "90 min", "1.5h", "1h30m", "1H 29M 60sec", "0d1h30m", "PT1H30M"],
)
def test_spellings_of_one_duration(text):
    assert values.duration(text) == 5400


@pytest.mark.parametrize("text", ["", "1:30", "1h30", "-5", "-5m", "h", "d", "1w", "P1M", "nan"])
def test_a_duration_that_is_unclear_is_refused(text):
    with pytest.raises(ValueError, match="expected a duration"):
        values.duration(text)
