import csv
from datetime import timezone

import pytest
from sketch import stacks

from mupmp_planner.formats.wms.locations import LocationPattern, read_locations
from mupmp_planner.formats.wms.moves_csv import write_moves
from mupmp_planner.formats.wms.stock_csv import Export, read_stock
from mupmp_planner.planning import plan
from mupmp_planner.warehouse import InputError, Slot

LAYOUT = stacks([[], [], []], 2).layout
CLEAN = "id,row,col,tier,due\n007,1,0,0,2030-03-14 08:00\nKäse,1,0,1,2030-03-15 09:30\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **export):
        (tmp_path / "stock.csv").write_bytes(text.encode(encoding))
        return read_stock(
            tmp_path / "stock.csv", LAYOUT, Export(zone=timezone.utc, encoding=encoding, **export)
        )

    return read


def only_move(stock, folder):
    write_moves(folder / "moves.csv", plan(stock.warehouse), addresses=stock.addresses)
    (row,) = csv.DictReader((folder / "moves.csv").read_text().splitlines())
    return row


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace("\n", "\r\n"),
        "Stock report\n\n" + CLEAN.replace("\n", "\n,,,,\n"),
        CLEAN.replace("id,row,col,tier,due", "Pallet ID,ROW,Column,Level,Ship Date"),
        CLEAN.replace("2030-03-14", "14.03.2030").replace("2030-03-15", "15.03.2030"),
        CLEAN.replace("2030-03-14 08:00", "3/14/2030 8:00 AM").replace("2030-03-15", "3/15/2030"),
    ],
)
def test_usual_spellings_give_the_result_of_a_clean_file(read, text, encoding):
    warehouse = read(text, encoding).warehouse
    assert warehouse == read(CLEAN).warehouse and list(warehouse.by_id) == ["007", "Käse"]


def test_an_ambiguous_date_says_how_to_settle_it(read):
    text = "id,row,col,tier,due\nA,1,0,0,01/02/2030\n"
    with pytest.raises(InputError, match=r"line 2.*--date-order"):
        read(text)
    assert read(text, date_order="dmy").warehouse.loads[0].due.month == 2


def test_location_codes_go_in_and_come_out_and_no_cell_is_a_formula(read, tmp_path):
    stock = read(
        "Thing,Bin,Prio\nA,H-02-01-1,1\n=1+1,H-02-01-2,2\n",
        columns={"id": "Thing"},
        location=LocationPattern("H-{row}-{col}-{tier}"),
        count_from=Slot(1, 1, 1),
    )
    row = only_move(stock, tmp_path)
    assert (row["load"], row["from_location"], row["to_location"]) == (
        "'=1+1",
        "H-02-01-2",
        "H-02-02-1",
    )


def test_a_fault_of_every_row_is_spelled_out_once_and_then_counted(read):
    text = "id,row,col,tier,due\n" + "".join(f"P{n},1,0,0,01/0{n}/2030\n" for n in range(2, 10))
    with pytest.raises(InputError) as error:
        read(text)
    assert str(error.value).count("ambiguous") == 1
    assert "(7 more like it, in lines 3, 4, 5, 6, 7, 8, 9)" in str(error.value)


def test_listed_codes_go_in_and_come_out_and_loads_elsewhere_are_left_out(read, tmp_path):
    (tmp_path / "codes.csv").write_text("Bin;Row;Col\nWest;1;0\nMid;1;1\nEast;1;2\n")
    codes = read_locations(tmp_path / "codes.csv")
    text = "id,bin,tier,prio\nA,west,0,1\nB,WEST,1,2\nC,Dock-1,0,1\n"
    with pytest.raises(InputError, match=r"line 4.*'Dock-1' is not in the list.*--elsewhere"):
        read(text, location=codes)
    stock = read(text, location=codes, elsewhere=("DOCK-*",))
    row = only_move(stock, tmp_path)
    assert (row["load"], row["from_location"], row["to_location"]) == ("B", "West", "Mid")


def test_a_list_of_codes_reports_all_its_faults(tmp_path):
    (tmp_path / "codes.csv").write_text("location,row,col\nA,1,0\n,1,1\nB,1,0\nC,x,0\n")
    with pytest.raises(InputError) as error:
        read_locations(tmp_path / "codes.csv")
    causes = ("line 3, column 'location'", "place of line 2", "line 5, column 'row'")
    assert all(cause in fault for cause, fault in zip(causes, error.value.faults, strict=True))
