"""From a site's own tables to a move list."""

import csv
import json
from datetime import datetime, time
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest
import yaml

EXPORTS = yaml.safe_load(Path(__file__).with_name("exports.yaml").read_text())
BY_CODE = ("--location", "{row}-{col}", "--timezone", "UTC")

# Four lanes from the north, one deep, stand back to back with four from the south, three deep.
HALL = """layout:
  tiers: 2
  sides: [north, south]
  map: "....\\nSSSS\\nSSSS\\nSSSS\\nSSSS\\n...."
"""
BINS = "bin,row,col\n" + "".join(
    f"{'N' if row == 1 else 'S'}{col},{row},{col}\n" for col in range(4) for row in range(1, 5)
)
STOCK = """Pallet;Bin;Article;Batch;Received;Position
=1;S0;007;old;01.03.2030 08:00;1
2;S0;007;old;01.03.2030 08:00;2
3;S0;007;new;05.03.2030 08:00;3
4;S2;007;new;05.03.2030 09:00;
5;N0;800;x;02.03.2030 08:00;
"""
ORDERS = "Order;Article;Pallets;Ship date\nSO1;007;2;14.03.2030 08:00\nSO2;900;4;14.03.2030 09:00\n"
TABLES = ("--locations", "bins.csv", "--timezone", "Europe/Berlin")


@pytest.mark.parametrize("case", EXPORTS["cases"], ids=lambda case: case["name"])
def test_an_export_is_read_rightly_or_refused_with_its_cause(mupmp, write, case):
    write(
        site_yaml=EXPORTS["site"], stock_csv=case["stock"], locations_csv=case.get("locations", "")
    )
    flags = ("site.yaml", "--stock", "stock.csv", *case.get("args", BY_CODE))
    status, out, err = mupmp("plan", *flags, "--json")
    if status == 2:
        assert case.get("refused", "it must be read") in err
        assert "stock.csv" in err
        return
    moves = json.loads(out)["moves"]
    assert [move["load"] for move in moves] == case["moved"]
    assert all(move["to"]["col"] == case.get("target_col", move["to"]["col"]) for move in moves)


@pytest.fixture
def plan(mupmp, write):
    write(hall_yaml=HALL, bins_csv=BINS, stock_csv=STOCK, orders_csv=ORDERS)
    tables = ("--stock", "stock.csv", "--orders", "orders.csv", *TABLES)
    return lambda *flags, command="plan": mupmp(command, "hall.yaml", *tables, *flags)


def test_lanes_and_orders_give_a_move_list_from_bin_to_bin(plan):
    status, out, err = plan("--share", "batch", "-o", "moves.csv", "-o", "plan.json")
    (row,) = csv.DictReader(Path("moves.csv").read_text().splitlines())
    assert status == 0 and row["load"] == "3" and (row["sku"], row["batch"]) == ("007", "new")
    assert (row["from_location"], row["from_side"], row["to_location"]) == ("S0", "south", "S1")
    assert (row["to_row"], row["to_tier"]) == ("2", "0")  # the rear, not the middle of the block
    for line in ("Mixed lanes: 1 before, 0 after", "Empty lanes: 5 before, 4 after"):
        assert line in out
    assert "2 pallets allocated, 4 short" in out and "Sealed slots: 0 before, 0 after" in out
    assert "id = 'Pallet', location = 'Bin', sku = 'Article', batch = 'Batch'" in err
    assert "orders.csv: columns: id = 'Order', sku = 'Article', pallets = 'Pallets'" in err
    assert plan("--share", "batch", "plan.json", "--sorted", command="check")[0] == 0


def test_the_issue_rule_and_the_horizon_decide_what_must_move(plan):
    def moves(*flags):
        return json.loads(plan("--json", *flags)[1])["move_count"]

    assert (moves(), moves("--issue", "ANY")) == (1, 0)
    assert "no load has `expires`, so fefo lets any" in plan("--issue", "fefo")[2]
    assert moves("--horizon", "8h", "--now", "14.03.2030 00:30") == 1
    assert moves("--horizon", "8h", "--now", "13.03.2030 23:30") == 0


def test_a_converted_export_plans_as_its_tables_do(plan, mupmp):
    assert plan("-o", "all.yaml", command="convert")[0] == 0
    direct, converted = plan("--json")[1], mupmp("plan", "all.yaml", "--json")[1]
    for key in ("moves", "allocation", "short"):
        assert json.loads(direct)[key] == json.loads(converted)[key] != []


def test_workbooks_go_in_and_come_out_with_their_cells_as_text(plan, mupmp):
    book = openpyxl.Workbook()
    book.active.title = "Read me"
    for title, text in (("Locations", BINS), ("Stock", STOCK), ("Orders", ORDERS)):
        sheet = book.create_sheet(title)
        sheet.append([f"{title} of 13 March"])
        for line in text.replace(";", ",").splitlines():
            sheet.append(line.split(","))
    stock, orders = book["Stock"], book["Orders"]
    stock["A3"], stock["A5"].value, stock["A5"].data_type = 1, "=1+1", "s"
    stock["C5"], stock["C5"].number_format, stock["E5"] = 7, "000", datetime(2030, 3, 5, 8)
    orders["D3"], orders["E2"], orders["E3"] = datetime(2030, 3, 14), "Time", time(8)
    book.save("all.xlsx")
    tables = [
        word for flag in ("--stock", "--orders", "--locations") for word in (flag, "all.xlsx")
    ]
    status, _, err = mupmp("plan", "hall.yaml", *tables, "--timezone", "UTC", "-o", "moves.xlsx")
    assert status == 0 and "columns of sheet 'Stock'" in err
    header, cells = openpyxl.load_workbook("moves.xlsx").active.iter_rows()
    row = {name.value: (x.value, x.data_type) for name, x in zip(header, cells, strict=True)}
    assert (row["load"], row["sku"], row["move"]) == (("=1+1", "s"), ("007", "s"), (1, "n"))


def test_a_cell_that_the_list_leaves_out_is_driven_through_but_never_a_target(mupmp, write):
    write(
        site_yaml='layout: {sides: [north], map: "...\\nSSS\\nSSS\\nSSS"}',
        codes_csv="location,row,col\nA2,2,0\nA3,3,0\nC3,3,2\n",
        stock_csv="pallet,bin,priority\nA,A3,1\nB,A2,2\n",
    )
    assert (
        mupmp(
            "plan", "site.yaml", "--stock", "stock.csv", "--locations", "codes.csv", "-o", "m.csv"
        )[0]
        == 0
    )
    (row,) = csv.DictReader(Path("m.csv").read_text().splitlines())
    assert (row["load"], row["to_location"]) == ("B", "C3")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--orders-column", "due=X"), "--orders-column: applies only with --orders"),
        (("--skip-empty",), "--skip-empty: applies only with --stock"),
        (("--now", "now"), "--now: applies only with --horizon"),
        (
            ("--horizon", "1h", "--now", "2030-03-14 08:00"),
            "--now: '2030-03-14 08:00': no time zone",
        ),
    ],
)
def test_a_flag_that_would_do_nothing_is_refused(mupmp, write, flags, cause):
    write(hall_yaml=HALL)
    status, _, err = mupmp("plan", "hall.yaml", *flags)
    assert status == 2 and cause in err


LANE = 'layout: {sides: [north], map: "...\\nSSS\\nSSS"}'


def moved(mupmp, stock, *flags):
    status, out, err = mupmp("plan", "site.yaml", "--stock", stock, *BY_CODE, "--json", *flags)
    return [move["load"] for move in json.loads(out)["moves"]] if status < 2 else err


@pytest.mark.parametrize("word", ["NIL", "Free", "NONE", "NAN", "EMPTY", "Frei"])
def test_a_pallet_or_an_article_may_be_called_by_a_word_for_nothing(mupmp, write, word):
    write(
        site_yaml=LANE,
        stock_csv=f"Pallet,Location,Article\nA,2-0,{word}\n{word},1-0,COLA\n,1-1,\n",
        orders_csv=f"Order,Article,Pallets,Due\nT,{word},1,2030-03-14\n",
    )
    assert moved(mupmp, "stock.csv", "--orders", "orders.csv", "--skip-empty") == [word]


def test_such_a_word_alone_is_an_empty_location_only_where_that_is_sure(mupmp, write):
    stock = "Pallet,Location,Priority\nA,2-0,1\nFREE,1-0,\n"
    write(site_yaml=LANE, once_csv=stock, twice_csv=stock + "FREE,1-1,\n")
    assert moved(mupmp, "once.csv") == ["FREE"]
    assert "a pallet or an empty location?" in moved(mupmp, "once.csv", "--skip-empty")
    assert moved(mupmp, "twice.csv", "--skip-empty") == []


def test_a_merged_cell_holds_for_each_of_its_rows(mupmp, write):
    write(site_yaml=LANE)
    book = openpyxl.Workbook()
    rows = (["Stock"], ["Pallet", "Location", "Priority"], ["A", "2-1", 1], ["B", "2-0"])
    for row in (*rows, ["C", "1-0", 2], [], ["D", "1-1"]):
        book.active.append(row)
    for cells in ("A1:C1", "C3:C4", "A5:A6", "B5:B6", "C5:C6"):
        book.active.merge_cells(cells)
    book.save("stock.xlsx")
    assert sorted(moved(mupmp, "stock.xlsx")) == ["C", "D"]


@pytest.mark.parametrize(("second", "found"), [("", "1 pallet allocated"), ("B", "is merged")])
def test_a_merged_count_counts_once(plan, second, found):
    book = openpyxl.Workbook()
    for row in (["Order", "Pallets", "Due", "Article", "Note"], ["T", 1, "2030-03-14", "007"]):
        book.active.append(row)
    book.active.append([None, None, None, second or None, "fragile"])
    for column in "ABC" if second else "ABCD":
        book.active.merge_cells(f"{column}2:{column}3")
    book.save("orders.xlsx")
    assert found in "".join(plan("--orders", "orders.xlsx")[1:])


def test_a_site_says_which_order_lines_are_finished(plan, write):
    write(orders_csv="Article;Pallets;Due;Stand\n007;2;14.03.2030;10\n007;1;01.03.2030;90\n")
    for role, value in (("finished", 90), ("open", 10)):
        out = plan("--orders-column", f"{role}=Stand", "--yes", f"{role}={value}")[1]
        assert "2 pallets allocated" in out


@pytest.mark.parametrize(("stocked", "ordered"), [("a\u0308", "\xe4"), ("\xe4", "a\u0308")])
def test_tables_and_scenarios_agree_on_the_accents_of_an_id(mupmp, write, stocked, ordered):
    write(
        site_yaml=f"{LANE}\nloads: [{{id: {stocked}, row: 2, col: 0}}, {{id: B, row: 1, col: 0}}]",
        stock_csv=f"Pallet,Location\n{stocked},2-0\nB,1-0\n",
        orders_csv=f"Pallet,Due\n{ordered},2030-03-14T08:00Z\n",
    )
    assert moved(mupmp, "stock.csv", "--orders", "orders.csv") == ["B"]
    assert json.loads(mupmp("plan", "site.yaml", "--orders", "orders.csv", "--json")[1])["moves"]


def test_yes_may_be_for_the_arrivals_alone(plan, write):
    write(new_csv="Pallet,Article,Batch,Hold\nX,007,old,Q\n")
    assert plan("new.csv", "--yes", "hold=Q", command="advise")[0] == 0


@pytest.mark.parametrize("char", ["\ufffe", "\uffff", "\x0b"])
def test_no_id_spoils_a_workbook_or_a_picture(mupmp, write, char):
    write(site_yaml=LANE, stock_csv=f"Pallet,Location,Priority\nA,2-0,1\nB{char}1,1-0,2\n")
    assert moved(mupmp, "stock.csv", "-o", "moves.xlsx") == [f"B{char}1"]
    assert openpyxl.load_workbook("moves.xlsx").active["B2"].value == ascii(f"B{char}1")[1:-1]
    assert mupmp("show", "site.yaml", "--stock", "stock.csv", *BY_CODE, "-o", "a.svg")[0] == 0
    assert ElementTree.parse("a.svg").getroot().tag.endswith("svg")


def test_the_encoding_is_that_of_the_tables_or_else_of_the_scenario(mupmp, write):
    Path("old.yaml").write_bytes(f"# Süd\n{LANE}".encode("cp1252"))
    assert "line 1: not UTF-8" in mupmp("plan", "old.yaml")[2]
    assert mupmp("plan", "old.yaml", "--encoding", "cp1252")[0] == 0
    write(site_yaml=f"# Łódź Ý\n{LANE}")
    Path("stock.csv").write_bytes("Pallet,Location,Prio\nA,2-0,1\nKäse,1-0,2\n".encode("cp1252"))
    assert moved(mupmp, "stock.csv", "--encoding", "cp1252") == ["Käse"]


def allocated(mupmp, write, header, first, second, *flags, order="Due\nT,A,1,2030-03-14 08:00"):
    """The pallet that an order gets, of two that stand free; P1 is the older one."""
    write(
        site_yaml=LANE,
        stock_csv=f"Pallet,Location,Article,Received,{header}\n"
        f"P1,2-0,A,2030-03-01,{first}\nP2,2-1,A,2030-03-02,{second}\n",
        orders_csv=f"Order,Article,Pallets,{order}\n",
    )
    tables = ("--stock", "stock.csv", "--orders", "orders.csv", *BY_CODE, *flags)
    status, out, err = mupmp("plan", "site.yaml", *tables, "--json")
    if status == 2:
        return err
    assert mupmp("convert", "site.yaml", *tables, "-o", "all.yaml")[0] == 0
    allocation = json.loads(out)["allocation"]
    assert json.loads(mupmp("plan", "all.yaml", "--json")[1])["allocation"] == allocation
    return "".join(x["load"] for x in allocation)


@pytest.mark.parametrize(
    ("header", "first", "second", "flags", "load"),
    [
        ("On hold", "x", "", (), "P2"),
        ("Hold", "no", "yes", (), "P1"),
        ("Hold", "2030-03-14 08:01", "2030-03-14 08:00", (), "P2"),
        ("Hold until", "31.12.9999", "00.00.0000", (), "P2"),
        ("Hold until", "2099-12-31", "1900-01-01", (), "P2"),
        ("Hold,Hold until", "yes,2030-03-13", "yes,", (), "P1"),
        ("Hold,Hold until", "yes,", "no,", (), "P2"),
        ("Status", "Quarantine", "Not on hold", ("--column", "hold=Status"), "P2"),
        ("Status", "q1", "F2", ("--column", "hold=Status", "--yes", "hold=Q1, S"), "P2"),
        ("Status", "Q", "F", ("--column", "locked=Status", "--yes", "locked=Q"), "P2"),
        ("Status", "Damaged", "OK", ("--column", "hold=Status"), "--yes ROLE=VALUE"),
        ("Status", "QA hold", "OK", (), "have the role hold"),
        ("Hold,Hold until", "no,31.12.9999", "no,", (), "P1"),
        *(("Hold", x, "", (), "--yes ROLE=VALUE") for x in ("-1", "47001", "01", "Hold lifted")),
        ("Hold", "-1", "0", ("--yes", "hold=-1"), "P2"),
        ("Hold", "20300315", "0", (), "P2"),
        ("Bestandsart", "Gesperrt", "Frei", (), "have the role hold"),
        ("QA status", "Pending", "OK", (), "--column 'hold=QA status'"),
        ("Released", "no", "yes", (), "--column 'hold=Released'"),
        ("Released", "no", "yes", ("--column", "hold=Released", "--yes", "hold=no"), "P2"),
        ("Available", "0", "48", (), "P1"),
        ("Release date", "2030-03-15", "", (), "--column 'hold_until=Release date'"),
        ("Other", "Q", "F", ("--yes", "hold=Q"), "--yes: no column is recognised as the hold"),
    ],
)
def test_holds_as_exports_spell_them(mupmp, write, header, first, second, flags, load):
    found = allocated(mupmp, write, header, first, second, *flags)
    assert found == load if load[0] == "P" else load in found


@pytest.mark.parametrize(
    ("name", "cell", "load"),
    [
        ("Min shelf life", "30", "P2"),
        ("Min shelf life", "17 days", "P1"),
        ("Restlaufzeit", "720h", "P2"),
        ("MRSL", "400", ""),
        ("Min shelf life %", "75", "has no unit"),
        ("Min shelf life (months)", "3", "is 'Min shelf life (months)' the column"),
        ("Min shelf life", "3m", "expected a duration"),
        ("Shelf life %", "75", "min_shelf_life=Shelf life %"),
    ],
)
def test_a_least_shelf_life_is_in_days_unless_it_says_otherwise(mupmp, write, name, cell, load):
    order = f"Due,{name}\nT,A,1,2030-03-14 08:00,{cell}"
    found = allocated(mupmp, write, "Best before", "2030-04-01", "2030-09-01", order=order)
    assert found == load if len(load) < 3 else load in found


def test_stock_elsewhere_serves_orders_in_its_turn(mupmp, write):
    rack = "\nOLD,rack-1,A,2030-02-01,\n,RACK-2,,,\nNEW,RACK-3,A,2030-03-05,"
    order = "Due\nT,A,2,2030-03-14"
    assert (
        allocated(mupmp, write, "Text", "", rack, "--elsewhere", "RACK-*", order=order) == "OLDP1"
    )


@pytest.mark.parametrize(
    ("second", "flags", "line", "read"),
    [
        ("old;01.03.2030 08:04;", (), "", True),
        ("old;01.03.2030 08:04;", ("--issue", "strict_fifo"), "", False),
        ("old;01.03.2030 08:04;", (), "2", False),
        ("new;01.03.2030 08:04;", (), "", False),
        ("new;01.03.2030 08:04;", ("--issue", "any"), "", True),
        ("new;01.03.2030 08:04;", ("--issue", "any", "--share", "batch"), "", False),
        ("old;01.03.2030 08:04;14.03.2030 07:00", (), "", True),
        ("old;01.03.2030 08:04;14.03.2030 09:00", (), "", False),
    ],
)
def test_a_bin_needs_no_order_where_nothing_tells_its_pallets_apart(
    plan, write, second, flags, line, read
):
    write(
        stock_csv="Pallet;Bin;Article;Batch;Received;Hold until\n"
        f"1;S0;007;old;01.03.2030 08:00;\n2;S0;007;{second}\n",
        orders_csv=f"Article;Pallets;Ship date;Pallet\n007;1;14.03.2030 08:00;{line}\n",
    )
    status, _, err = plan(*flags)
    assert status == 0 if read else "stock.csv: line 2: the order of the pallets in 'S0'" in err
