from dataclasses import replace
from datetime import datetime

import pytest
from random_orders import at, stocked
from sketch import sketch

from mupmp_planner.warehouse import InputError, Order
from mupmp_planner.warehouse.orders import MAX_ORDERS

FLOOR = sketch(".. 12")
LINE = Order("SO", "1", 1, at(1))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"sku": ""}, "names neither an article"),
        ({"pallets": 0}, "pallets must be 1 or more, not 0"),
        ({"due": datetime(2030, 1, 1)}, "the due time .* has no time zone"),
        ({"load": "1-0", "pallets": 2}, "names load '1-0', so pallets must be 1"),
        ({"load": "1-1"}, "asks for article '1', but its load '1-1' is of '2'"),
        ({"load": "1-0", "batch": "x"}, "asks for batch 'x'"),
    ],
)
def test_a_bad_line_is_named(fields, cause):
    with pytest.raises(InputError, match=rf"orders\[1\] \(order 'SO'\): {cause}"):
        stocked(FLOOR, [LINE, replace(LINE, **fields)])


def test_orders_do_not_go_with_priorities():
    with pytest.raises(InputError, match="load '1-0' has a priority"):
        replace(FLOOR, orders=(LINE,))


def test_too_many_lines_are_refused():
    with pytest.raises(InputError, match="100,001 lines, but the limit is 100,000"):
        stocked(FLOOR, [LINE] * (MAX_ORDERS + 1))
