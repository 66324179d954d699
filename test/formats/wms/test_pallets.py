"""Tables of arriving pallets."""

import pytest

from mupmp_planner.formats.wms.pallets import read_arrivals
from mupmp_planner.warehouse import InputError


def test_arrivals_are_named_by_their_id_or_their_line(file):
    loads = read_arrivals(
        file("a.csv", "Pallet,Article,Lot,Pallets,Max stack\nP1,007,B1,,2\n,008,,2,\n")
    )
    assert [(x.id, x.sku, x.batch, x.max_stack) for x in loads] == [
        ("P1", "007", "B1", 2),
        ("line 3/1", "008", "", None),
        ("line 3/2", "008", "", None),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("pallet,sku\nP1,A\nP1,A\n", "line 3.*listed twice"),
        ("pallet,sku,pallets\nP1,A,2\n", "line 2.*must be 1 with an id"),
        ("pallet,priority\nP1,0\n", "line 2.*priority must be 1 or more"),
        ("pallet,sku\nP1,\n", "line 2, column 'sku'.*has no value"),
        ("sku,quantity\nA,40\n", "is 'quantity' the column for pallets"),
        ("pallet,batch\nP1,B\n", "--arrivals-column sku=NAME"),
        ("sku,pallets\nA,100001\n", "more pallets than the limit"),
    ],
)
def test_bad_arrivals_are_refused(file, text, cause):
    with pytest.raises(InputError, match=cause):
        read_arrivals(file("a.csv", text))
