"""Tables of past deliveries and retrievals, and of arriving pallets."""

from datetime import datetime, timezone

import pytest

from mupmp_planner.demand.history import Docks, PalletOrder
from mupmp_planner.formats.research.slapstack import read_initial_stock, read_orders
from mupmp_planner.formats.wms.arrivals import read_arrivals
from mupmp_planner.formats.wms.history import read_history
from mupmp_planner.formats.wms.table import Dialect
from mupmp_planner.warehouse import InputError

DOCKS = Docks(((0, 0),), ((0, 1), (0, 2)))
NOON = datetime(2030, 3, 14, 12, tzinfo=timezone.utc).timestamp()
ORDERS = (
    PalletOrder(NOON, False, "007", (0, 0), "B1"),
    *[PalletOrder(NOON + 60, True, "007", (0, 1))] * 2,
)


@pytest.fixture
def file(tmp_path):
    def write(text, name="a.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "text",
    [
        "kind,time,sku,pallets,batch\nretrieval,2030-03-14T12:01Z,007,2,\n"
        "delivery,2030-03-14T12:00Z,007,1,B1\n",
        "Bewegungen\n\nRichtung;Datum;Uhrzeit;Artikel;Paletten;Charge\nWE;14.03.2030;12:00;007;1;B1\n"
        "WE;14.03.2030;12:00;008;0;B1\nWA;14.03.2030;12:01;007;-2;B1\nSumme;;;;-1;\n",
        "In/Out,Timestamp,Item,Lot,Door\nIN,2030-03-14 12:00,007,B1,A\n"
        "Out,2030-03-14 12:01,007,B1,C\nOut,2030-03-14 12:01,007,B1,C\n",
    ],
)
def test_a_history_is_read_as_sites_export_it(file, text):
    assert read_history(file(text), DOCKS, dialect=Dialect(zone=timezone.utc)) == ORDERS


def test_a_table_of_one_direction_needs_no_kind_and_its_rows_share_the_doors(file):
    path = file("article,ship date\nA,2030-03-14T12:00Z\nB,2030-03-14T12:00Z\n")
    assert [x.dock for x in read_history(path, DOCKS, retrievals=True)] == [(0, 1), (0, 2)]
    with pytest.raises(InputError, match=r"--history-column kind=NAME.*--deliveries"):
        read_history(path, DOCKS)


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("pallets", "transfer,2030-03-14T12:00Z,A,1", "line 2, column 'kind'.*not 'transfer'"),
        ("pallets", "in,2030-03-14T12:00Z,A,-1", "line 2.*a delivery of -1 pallets"),
        ("pallets", "in,2030-03-14T12:00Z,A,2000001", "line 2: more pallets than the limit"),
        ("pallets", "in,2030-03-14 12:00,A,1", "line 2.*no time zone"),
        ("pallets", "in,,A,1", "line 2, column 'date': has no value"),
        ("Qty", "in,2030-03-14T12:00Z,A,960", "is 'Qty' the column for pallets"),
    ],
)
def test_a_bad_history_is_refused_with_place_and_cause(file, header, row, cause):
    with pytest.raises(InputError, match=cause):
        read_history(file(f"kind,date,sku,{header}\n{row}\n"), DOCKS)


def test_slapstack_gives_a_delivery_its_batch(file):
    path = file('[["delivery", 7, 0, 1, 12, 1], ["retrieval", 7, 9, 1, 13, 1]]', "a.json")
    assert [order.batch for order in read_orders(path, DOCKS)] == ["12", ""]
    assert read_initial_stock(file('{"7": 3}', "b.json")) == {"7": 3}
    with pytest.raises(InputError, match="'7': must be from 0"):
        read_initial_stock(file('{"7": -3}', "b.json"))


def test_arrivals_are_named_by_their_id_or_their_line(file):
    loads = read_arrivals(file("Pallet,Article,Lot,Pallets,Max stack\nP1,007,B1,,2\n,008,,2,\n"))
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
        ("pallet,sku\nP1,\n", "line 2, column 'sku'.*has no value"),
        ("sku,quantity\nA,40\n", "is 'quantity' the column for pallets"),
        ("pallet,batch\nP1,B\n", "--arrivals-column sku=NAME"),
        ("sku,pallets\nA,100001\n", "more pallets than the limit"),
    ],
)
def test_bad_arrivals_are_refused(file, text, cause):
    with pytest.raises(InputError, match=cause):
        read_arrivals(file(text))
