from datetime import datetime

import pytest
from sketch import stacks

from mupmp_planner.warehouse import InputError, Load, Slot, Warehouse


@pytest.mark.parametrize(
    ("load", "cause"),
    [
        (Load("P", Slot(1, 0, -1)), "outside its bay's tiers, 0 to 1"),
        (Load("P", Slot(1, 0, 2)), "outside its bay's tiers, 0 to 1"),
        (Load("P", Slot(1, 0, 0), max_stack=0), "max_stack must be 1 or more"),
        (Load("P", Slot(1, 0, 0), received=datetime(2030, 1, 1)), "received time .* no time zone"),
        (Load("P", Slot(1, 0, 0), expires=datetime(2030, 1, 1)), "expiry time .* no time zone"),
    ],
)
def test_a_bad_load_is_named_with_its_cause(load, cause):
    with pytest.raises(InputError, match=f"load 'P'.*{cause}"):
        Warehouse(stacks([[]], 2).layout, (load,))
