"""Tables as people and programs save them, read as stock."""

import logging
import zipfile
from datetime import timezone

import openpyxl
import pytest
from sketch import stacks

from mupmp_planner.formats.wms.locations import LocationPattern
from mupmp_planner.formats.wms.stock_csv import Export, read_stock
from mupmp_planner.warehouse import InputError

LAYOUT = stacks([[], [], []], 1).layout
HEAD, A, B = "Pallet,Location,Priority,Qty\n", "A,1-0,1,48\n", "B,1-1,2,40\n"
DATED = "Pallet,Location,{}\nA,1-0,{}\n"


@pytest.fixture
def read(tmp_path):
    def read(text, name="stock.csv", **export):
        if text is not None:
            (tmp_path / name).write_text(text, encoding="utf-8")
        export = Export(location=LocationPattern("{row}-{col}"), zone=timezone.utc, **export)
        return read_stock(tmp_path / name, LAYOUT, export).warehouse.loads

    return read


@pytest.mark.parametrize(
    "text",
    [
        *(
            HEAD + A + B + foot
            for foot in ("Total,,,88", "Grand Total,,,88", ",,Summe:,88", ",,,88", "*,,,88")
        ),
        *(
            HEAD + A + B + foot
            for foot in ("(2 rows affected)", "*** End of report ***", "Sum,NaN,NaN,88")
        ),
        HEAD + A + "1-0 Total,,,48\n" + B + "Subtotal,1-1,,40\n",
        f"Stock 14.03.2030,,Page 1\n{HEAD}{A}\fStock 14.03.2030,,Page 2\n{HEAD}{B}Page 2 of 2\n",
        f"Stock,Plant 1,Page 1,9:00\n{HEAD}{A}Stock,Plant 1,Page 2,9:01\n{HEAD}{B}",
        HEAD + "======,=====,==,==\n" + A + "-----------\n" + B,
        "+---+---+\n| Pallet | Location | Prio |\n+---+---+\n| A | 1-0 | 1 |\n| B | 1-1 | 2 |\n",
        "Pallet Location Priority\n------ -------- --------\nA      1-0             1\n"
        "B      1-1             2\n\n(2 rows)\n",
        *(HEAD + A + B + f"C,1-2,3,{zero}\n" for zero in ("0", "0.000", '"0,00"', "0 PCS")),
        HEAD + A + B + "A,1-2,1,0\n",  # where it was before
        HEAD + "A,1-0,3,20\n" + B + A,
        'Pallet,Location,Priority,Note\nA,1-0,1,"Dock 2, left,\nthen call"\nB,1-1,2,12" tube\n',
        "Pallet,Location,Priority,Received\nA,1-0,1,yes\nB,1-1,2,01/02/2030\n",  # and not needed
        "Pallet,Position,Priority,Block,Threshold\nA,1-0,1,7,1\nB,1-1,2,7,1\n",
    ],
)
def test_what_is_not_stock_is_left_out(read, text):
    assert read(text) == read(HEAD + A + B)


@pytest.mark.parametrize(
    "word", ["", "NULL", "(null)", "<< empty >>", "-", "--", "n/a", "leer", "NA"]
)
def test_a_word_for_nothing_is_neither_a_load_nor_a_priority(read, word):
    text = HEAD + f"A,1-0,{word},48\n{word},1-1,{word},{word}\n"
    (load,) = read(text, skip_empty=True)
    assert (load.id, load.priority) == ("A", None)
    with pytest.raises(InputError, match=r"line 3.*--skip-empty"):
        read(text)


def test_a_load_may_be_named_like_a_total_or_like_nothing(read):
    loads = read(HEAD + "Total,1-0,1,48\nNA,1-1,NA,40\nTOTAL-7,1-2,,\n")
    assert [(x.id, x.priority) for x in loads] == [("Total", 1), ("NA", None), ("TOTAL-7", None)]
    assert len(read("Text,Pallet,Location,Prio\nMint Total,A,1-0,\nTotal 5W30,B,1-1,\n")) == 2


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("Ship date,Time", "2030-03-14,18:30"),
        ("Ship time,Ship date", "183000,20300314"),
        ("Time,Note,Due date", "6:30 PM,x,2030-03-14 00:00:00"),
        ("Versanddatum,Uhrzeit", "14.03.2030,18:30 Uhr"),
        ("Due,Time", "47556,0.7708333"),
        ("Due,Time", "2030-03-14,1899-12-30 18:30:00"),
        ("Received,Time,Ship date,Time", "2030-03-01,06:00,2030-03-14,18:30"),
        ("Ship date,Count date,Time", "2030-03-14 18:30,2030-03-01,06:00"),
    ],
)
def test_the_time_of_day_may_have_its_own_column(read, names, cells):
    assert read(DATED.format(names, cells))[0].due.isoformat() == "2030-03-14T18:30:00+00:00"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + 'A,1-0,1,"48\nB,1-1,2,40\nC,1-2,3,4"\n', "line 2: a quote opens"),
        (HEAD + A + '"B,1-1,2,40\n', "line 3: a quote opens"),
        ('Pallet,Text,Location,Prio\nA,"Tube,1-0,1\nB,"Pipe",1-1,2\n', "line 2: a quote opens"),
        *((HEAD + f"{x},1-0,1,1\n", "line 2.*rounded") for x in ("3.4E+17", '"3,4E+17"', "3e+17")),
        (HEAD + "340123451234567000,1-0,1,1\n340123451234568000,1-1,1,1\n", "line 2.*rounded"),
        (HEAD + "A,1-0,1,-5\n", "line 2, column 'Qty'.*whether a pallet is there"),
        (HEAD + A + "A,1-1,1,48\n", "line 3.*duplicate id"),
        (HEAD + A + "B\n", "line 3, column 'Location'"),
        (DATED.format("Priority,Blocked", "1,yes"), "--column 'locked=Blocked'"),
        (DATED.format("Priority,Hold_code", "1,yes"), "--column 'locked=Hold_code'"),
        (DATED.format("Priority,Sperrkennzeichen", "1,X"), "--column 'locked=Sperrkennzeichen'"),
        (DATED.format("Priority,Status", "1,On hold"), "--column 'locked=Status'"),
        (DATED.format("Rank,RequestedShipDate", "1,2030-03-14"), "'due=RequestedShipDate'"),
        (DATED.format("Delivery date", "2020-03-14"), "in the past.*'due=Delivery date'"),
        (DATED.format("Due,Delivery date", "2090-03-14,2090-03-15"), "'due=Delivery date'"),
        (DATED.format("Due,Ship date", "2030-03-14,2030-03-15"), "choose with --column due=NAME"),
        (DATED.format("Due,Received,Note,Time", "2030-03-14,2030-03-01,x,6:00"), "'time=Time'"),
        (DATED.format("Due,Time", "2030-03-14 07:00,06:00"), "two times of day"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=f"stock.csv: .*{cause}"):
        read(text)


def test_the_flag_that_a_refusal_names_settles_it(read):
    text = "Pallet,Location,Delivery date,Status\nA,1-0,2020-03-14,Blocked\nB,1-1,,Available\n"
    loads = read(text, columns={"due": "Delivery date", "locked": "Status"})
    assert [(x.locked, x.due and x.due.year) for x in loads] == [(True, 2020), (False, None)]
    assert not read(text, columns={"due": "Delivery date", "locked": ""})[0].locked


def test_a_pallet_on_several_rows_leaves_with_the_first_and_keeps_its_lock(read):
    rows = "A,1-0,200,2030-03-20,no\nA,1-0,100,2030-03-14,yes\nA,1-0,100,,no\n"
    (load,) = read("Pallet,Location,Article,Due,Locked\n" + rows)
    assert (load.due.day, load.locked, load.sku) == (14, True, "100 + 200")


def test_nothing_is_taken_or_left_out_in_silence(read, caplog):
    caplog.set_level(logging.INFO)
    read("LPN,Bin,Due,Qty,Colour\nA,1-0,9999-12-31,1,red\nB,1-1,,0,red\nTotal,,,1\n")
    assert [message.partition("stock.csv: ")[2] for message in caplog.messages] == [
        "columns: id = 'LPN', location = 'Bin', due = 'Due', quantity = 'Qty'; not used: 'Colour'",
        "left out totals and page headings, in line 4",
        "took '9999-12-31' for no date",
        "left out rows whose quantity is zero, in line 3",
    ]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [(340123450000000017, "line 2, column 'Pallet'.*rounded"), ("=A1", "cell A2: a formula")],
)
def test_a_workbook_that_has_lost_a_value_is_refused(read, tmp_path, cell, cause):
    book = openpyxl.Workbook()
    book.active.append(["Pallet", "Location", "Priority"])
    book.active.append([cell, "1-0", 1])
    book.save(tmp_path / "stock.xlsx")
    with pytest.raises(InputError, match=cause):
        read(None, "stock.xlsx")


def test_a_workbook_is_refused_if_it_is_damaged_or_has_two_sheets_that_fit(read, tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Yesterday")):
        sheet.append(["Pallet", "Location", "Priority"])
    book.save(tmp_path / "stock.xlsx")
    with pytest.raises(InputError, match="'Sheet' and 'Yesterday' fit equally"):
        read(None, "stock.xlsx")
    zipfile.ZipFile(tmp_path / "stock.xlsx", "w").close()
    for text in (None, HEAD):
        with pytest.raises(InputError, match=r"stock\.xlsx: not a readable \.xlsx"):
            read(text, "stock.xlsx")
