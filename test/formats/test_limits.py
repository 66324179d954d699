"""Too large a file is refused before it is parsed: each of these ends in nonsense."""

import gzip
import zipfile

import openpyxl
import pytest

from mupmp_planner.formats import read_warehouse, text
from mupmp_planner.formats.document import parse_document
from mupmp_planner.formats.wms import order_table, sheets, stock_csv
from mupmp_planner.formats.wms.order_table import read_order_table
from mupmp_planner.warehouse import InputError, Layout

FORMS = {
    "JSON": lambda n: '{"layout": {}, "orders": [' + ",".join(["{}"] * n) + '], "x": [{}, {}, {}]',
    "flow": lambda n: "orders: [ # all\n" + " {id: A},  # one\n" * n + "]\nloads: [{}, {}, {}]\n",
    "block": lambda n: "orders:\n# all\n" + "- id: A\n  row: 1\n" * n + "loads:\n- {}\n- {}\n",
    "indented": lambda n: "orders:\n" + "  - {id: A}\n\n" * n + "loads:\n  - {}\n  - {}\n",
    "aliases": lambda n: "orders: [&a {id: A}" + ", *a" * (n - 1) + "]\nloads: [*a, *a]\n",
    "merges": lambda n: "orders: &all [*a, " + "&x {<<: [*a, *b]}, " * (n - 1) + "]\n",
    "anchored": lambda n: "orders: &all\n" + "- *a\n" * n + "loads:\n- *a\n",
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_a_list_is_counted_exactly(form):
    with pytest.raises(InputError, match="line 1, column 1: not valid YAML"):
        parse_document("]\n" + form(100_000))
    with pytest.raises(InputError, match="orders: more than the limit of 100,000"):
        parse_document("]\n" + form(100_001))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.json", '{"loads": [' + "{}," * 1_000_002, "loads: more than the limit of 1,000,000"),
        ("a.yaml", "loads:\n" + "- {}\n" * 1_000_001 + "]", "loads: more than the limit"),
        ("a.json", '{"x": [' + "[]," * 3_000_001, "more lists and mappings than the limit"),
        ("a.json", '{"x": [' + "," * 15_000_001, "more values or lines than the limit"),
        ("a.dat", "1 1\n" + "x " * 3_000_001, "more stacks or loads than the limit"),
    ],
    ids=range(5),
)
def test_a_document_past_a_limit(tmp_path, name, content, cause):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"{name}: {cause}"):
        read_warehouse(tmp_path / name)


def test_an_export_with_too_many_loads(tmp_path, monkeypatch):
    monkeypatch.setattr(stock_csv, "MAX_LOADS", 2)
    (tmp_path / "a.csv").write_text("id,row,col,priority\nA,x\nB,x\nC,x\n")
    with pytest.raises(InputError, match="3 loads, but the limit is 2"):
        stock_csv.read_stock(tmp_path / "a.csv", Layout((".", "S")))


def test_orders_are_counted_in_their_own_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr(order_table, "MAX_ORDERS", 2)
    book = openpyxl.Workbook()
    orders, line = book.create_sheet("Orders"), ["7", 1, "2030-03-14T08:00Z"]
    for row in (["sku", "pallets", "due"], line, line):
        orders.append(row)
    for _ in range(9):
        book.active.append(["other"])
    book.save(tmp_path / "a.xlsx")
    assert len(read_order_table(tmp_path / "a.xlsx")) == 2
    orders.append(line)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="more rows than the limit of 2"):
        read_order_table(tmp_path / "a.xlsx")


def test_what_a_file_unpacks_to_counts(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "<row></row>" * 500_001)
    with pytest.raises(InputError, match="more rows than the limit"):
        read_order_table(tmp_path / "a.xlsx")
    (tmp_path / "a.json.gz").write_bytes(gzip.compress(b" " * (2**20 + 1)))
    for module in (text, sheets):
        monkeypatch.setattr(module, "MAX_BYTES", 2**20)
    for read, name in ((read_order_table, "a.xlsx"), (read_warehouse, "a.json.gz")):
        with pytest.raises(InputError, match="larger than the limit of 1 MiB"):
            read(tmp_path / name)
