import pytest

from mupmp_planner.formats.wms.locations import Addresses, LocationPattern
from mupmp_planner.warehouse import Slot


@pytest.mark.parametrize(
    ("pattern", "code", "numbers"),
    [
        ("A-{row}-{col}-{tier}", "a-07-12-1", {"row": 7, "col": 12, "tier": 1}),
        ("{row:2}{col}", "07123", {"row": 7, "col": 123}),
        ("{zone}.{col:A}{row}", "Hall 2.AB7", {"row": 7, "col": 28}),
        (r"(?P<col>\d+)/(?P<row>\d+)", "12/7", {"row": 7, "col": 12}),
    ],
)
def test_a_pattern_gives_the_numbers_in_a_code(pattern, code, numbers):
    assert LocationPattern(pattern).parse(code) == numbers


@pytest.mark.parametrize("pattern", ["{row}{col}", "{row}{tier:1}{col}", "{zone}{row}-{col}"])
def test_a_pattern_whose_fields_run_into_each_other_is_refused(pattern):
    with pytest.raises(ValueError, match="give a width"):
        LocationPattern(pattern)


def test_no_pattern_exhausts_the_stack_or_tries_every_split_of_a_code():
    with pytest.raises(ValueError, match="not a valid pattern"):
        LocationPattern("(?P<row>" + "(" * 3000)
    pattern = LocationPattern("{text}-" * 12 + "{row}-{col}")
    assert pattern.parse("a-" * 20 + "3-4") == {"row": 3, "col": 4}
    with pytest.raises(ValueError, match="does not match"):
        pattern.parse("a-" * 120)


def test_a_code_that_the_export_lacks_is_written_only_where_the_others_settle_it():
    pattern = LocationPattern("{zone}-{row:A}{col}-{tier}")
    codes = {Slot(1, 1, 0): "X-A01-0", Slot(2, 2, 0): "X-B02-0"}
    assert Addresses(pattern=pattern, codes=codes).code(Slot(27, 3, 1)) == "X-AA03-1"
    two_zones = Addresses(pattern=pattern, codes=codes | {Slot(3, 3, 0): "Y-C03-0"})
    assert (two_zones.code(Slot(3, 3, 1)), two_zones.code(Slot(3, 4, 0))) == ("Y-C03-1", "")
