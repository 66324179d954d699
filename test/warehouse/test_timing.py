"""A pace, or another setting, of the wrong type."""

from dataclasses import fields
from datetime import timedelta

import pytest

from mupmp_planner.adapters.nav2.forklift import Settings as Nav2Settings
from mupmp_planner.adapters.vda5050.settings import Settings as VehicleSettings
from mupmp_planner.dispatch.settings import Settings
from mupmp_planner.warehouse import InputError, Timing


@pytest.mark.parametrize("kind", [Timing, Settings, Nav2Settings, VehicleSettings])
def test_a_value_of_the_wrong_type_is_refused_with_its_field(kind):
    for each in fields(kind):
        wrong = 15 if isinstance(each.default, str) else "15s"
        for value in (wrong, timedelta(seconds=15), *[None] * (kind is Timing)):
            with pytest.raises(InputError, match=f"^{each.name}: must be "):
                kind(**{each.name: value})


def test_none_still_switches_a_limit_off():
    assert not Settings(max_moves=None, occupancy_timeout=None).max_moves


def test_a_count_is_whole_and_a_whole_number_serves_as_seconds():
    with pytest.raises(InputError, match=r"^keep_free: must be a whole number, not 1\.5"):
        Settings(keep_free=1.5)
    assert Settings(handling=5, max_moves=2.0).timing == Timing(handling=5.0)
