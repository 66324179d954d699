"""Past deliveries and retrievals."""

from datetime import datetime, timezone

import pytest

from mupmp_planner.demand.history import Docks, PalletOrder
from mupmp_planner.formats.history import read_history, read_initial_stock
from mupmp_planner.formats.wms.table import Locale
from mupmp_planner.warehouse import InputError

DOCKS = Docks(((0, 0),), ((0, 1), (0, 2)))
NOON = datetime(2030, 3, 14, 12, tzinfo=timezone.utc).timestamp()
ORDERS = (
    PalletOrder(NOON, False, "007", (0, 0), "B1"),
    *[PalletOrder(NOON + 60, True, "007", (0, 1))] * 2,
)


@pytest.mark.parametrize(
    "text",
    [
        "kind,time,sku,pallets,batch\nretrieval,2030-03-14T12:01Z,007,2,\n"
        "delivery,2030-03-14T12:00Z,007,1,B1\n",
        "Bewegungen\n\nRichtung;Datum;Uhrzeit;Artikel;Paletten;Charge\nWE;14.03.2030;12:00;007;1;B1\n"
        "WE;14.03.2030;12:00;008;0;B1\nWA;14.03.2030;12:01;007;-2;B1\nSumme;;;;-1;\n",
        "In/Out,Timestamp,Item,Lot,Door\nIN,2030-03-14 12:00,007,B1,A\n"
        "Out,2030-03-14 12:01,007,B1,Gate 01\nOut,2030-03-14 12:01,007,B1,gate 01\n",
    ],
)
def test_a_history_is_read_as_sites_export_it(file, text):
    assert read_history(file("a.csv", text), DOCKS, locale=Locale(zone=timezone.utc)) == ORDERS


def test_a_table_of_one_direction_needs_no_kind_and_its_trucks_share_the_doors(file):
    rows = "A,2030-03-14T12:00Z\nB,2030-03-14T12:00Z\nB,2030-03-14T13:00Z\n"
    path = file("a.csv", f"article,ship date\n{rows}")
    assert [x.dock[1] for x in read_history(path, DOCKS, retrievals=True)] == [1, 1, 2]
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
        ("pallets", "out,2030-03-14T12:00Z,A,-5\nout,2030-03-14T12:00Z,A,5", "line 3.*both signs"),
        ("Qty", "in,2030-03-14T12:00Z,A,960", "is 'Qty' the column for pallets"),
    ],
)
def test_a_bad_history_is_refused_with_place_and_cause(file, header, row, cause):
    with pytest.raises(InputError, match=cause):
        read_history(file("a.csv", f"kind,date,sku,{header}\n{row}\n"), DOCKS)


def history(file, header, *rows, docks=DOCKS, **named):
    lines = (f"2030-03-14T{row[:5]}Z,A{row[5:]}\n" for row in rows)
    return read_history(file("a.csv", f"date,sku,kind,{header}\n{''.join(lines)}"), docks, named)


def test_a_door_is_found_by_its_number_and_not_by_its_turn(file):
    orders = history(file, "door", "12:00,out,D2", "12:01,out,D1", "12:02,out,d2")
    assert [x.dock[1] for x in orders] == [2, 1, 2]


@pytest.mark.parametrize("doors", [("1", "West"), ("D1", "D3"), ("A1", "B1")])
def test_a_door_that_cannot_be_found_is_not_guessed(file, doors):
    with pytest.raises(InputError, match=f"line 3.*no dock '{doors[1]}'.*--dock NAME=ROW,COL"):
        history(file, "door", *(f"12:00,out,{door}" for door in doors))


def test_a_site_with_one_door_is_told_that_all_names_mean_it(file, caplog):
    history(file, "door", "12:00,in,L1", "12:00,in,L2")
    assert "names several docks" in caplog.text


def test_a_line_has_its_own_column_but_an_order_line_is_not_taken_for_one(file):
    docks = Docks(((1, 0), (2, 0)), ((0, 1),), {"L1": (1, 0), "L2": (2, 0), "D": (0, 1)})
    orders = history(
        file, "line,door", "12:00,in,L2,", "12:01,out,10,D", "12:02,in,2,", docks=docks
    )
    assert [x.dock for x in orders] == [(2, 0), (0, 1), (1, 0)]
    (order,) = history(file, "line", "12:00,in,2", docks=docks._replace(by_name={}), line="line")
    assert order.dock == (2, 0)


def test_a_truck_is_due_at_its_first_row_and_may_come_again(file):
    rows = ("12:00,out,T1", "12:00,out,T2", "12:40,out,t1", "13:20,out,T1", "16:00,out,T1")
    found = [(x.truck, (x.time - NOON) / 3600, x.dock[1]) for x in history(file, "truck", *rows)]
    assert found == [("T1", 0, 1), ("T2", 0, 2), ("T1", 0, 1), ("T1", 0, 1), ("T1", 4, 1)]


def test_slapstack_gives_a_delivery_its_batch(file):
    path = file("a.json", '[["delivery", 7, 0, 1, 12, 1], ["retrieval", 7, 9, 1, 13, 1]]')
    assert [(x.batch, x.truck) for x in read_history(path, DOCKS)] == [("12", ""), ("", "13")]
    assert read_initial_stock(file("b.json", '{"7": 3}')) == {"7": 3}
    with pytest.raises(InputError, match="'7': must be from 0"):
        read_initial_stock(file("b.json", '{"7": -3}'))


def test_an_article_that_the_initial_stock_lists_twice_is_named_as_such(file):
    with pytest.raises(InputError, match="'7': expected a whole number, not a repeated key"):
        read_initial_stock(file("b.json", '{"7": 3, "7": 4}'))
