"""Reading tables from a folder, a real PostgreSQL and a web server."""

import gzip
import os
import time
from email.utils import formatdate

import pytest
from wms_site import HEADER, STOCK, config, export, free_port, rows, web_server

from mupmp_planner.formats.wms.sheets import workbook_bytes
from mupmp_planner.warehouse import InputError
from mupmp_planner.wms import sources
from mupmp_planner.wms.connector import ExportedStock
from mupmp_planner.wms.exports import ExportReader, TruncationGuard

pytest.importorskip("requests")
PLACES = {name: code for name, code, *_ in rows(STOCK)}
RECORDS = [dict(zip(HEADER.split(","), row, strict=True)) for row in rows(STOCK)]
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


@pytest.fixture(autouse=True)
def _no_settling(monkeypatch):
    monkeypatch.setattr(sources, "SETTLE", 0.0)


def read(folder, **keys):
    site = config(folder, **keys)
    reader = ExportReader(site)
    reader.read()
    reader.stock = ExportedStock(site.layout, reader.exports).snapshot()
    reader.problem = " ".join(fault for own in reader.problems.values() for fault in own)
    return reader


def test_the_newest_file_is_read_and_is_as_old_as_its_writing(tmp_path):
    (tmp_path / "stock-2.csv").write_text(export({"D": ["d1"]}))
    (tmp_path / "stock-1.csv.gz").write_bytes(gzip.compress(export(STOCK).encode()))
    os.utime(tmp_path / "stock-2.csv", (100, 100))
    os.utime(tmp_path / "stock-1.csv.gz", (200, 200))
    reader = read(tmp_path, stock={"file": "stock*"}, lag="20s")
    assert reader.stock.codes == PLACES and reader.exports.times == {"stock": 180}


def test_a_file_that_grows_while_it_is_read_is_not_used(tmp_path, monkeypatch):
    (tmp_path / "stock.csv").write_text(export({"A": ["a1"]}))
    monkeypatch.setattr(time, "sleep", lambda _: (tmp_path / "stock.csv").write_text(export(STOCK)))
    reader = read(tmp_path)
    assert "is being written" in reader.problem and not reader.exports.times


def test_a_file_from_the_future_is_not_used(tmp_path):
    (tmp_path / "stock.csv").write_text(export(STOCK))
    os.utime(tmp_path / "stock.csv", (0, time.time() + 3600))
    assert "check the clocks" in read(tmp_path).problem


@pytest.mark.parametrize(
    ("lengths", "admitted"),
    [
        ([100, 99, 100], [True, False, True]),  # cut short once
        ([100, 99, 98, 98], [True, False, True, True]),  # pallets leave from the end
        ([100, 40, 80, 100], [True, False, False, True]),  # a slow writer
        ([100, 90, 99, 90, 99], [True, False, False, False, True]),  # it always rests at row 90
        ([100, 0, 0], [True, False, True]),
    ],
)
def test_an_export_that_ends_early_counts_once_another_agrees(lengths, admitted):
    guard, keys = TruncationGuard({}, 180), list(map(str, range(100)))
    assert [
        guard.admits(dict.fromkeys(keys[:n], "A"), i, i) for i, n in enumerate(lengths)
    ] == admitted


def test_a_table_that_is_seldom_exported_counts_once_it_has_stood_for_a_while():
    guard = TruncationGuard({"monday": "A"}, 180)
    assert [guard.admits({"tuesday": "A"}, 0, now) for now in (1, 170, 190)] == [False, False, True]


def test_orders_and_articles_have_the_roles_of_the_commands(tmp_path):
    (tmp_path / "stock.csv").write_text("Nr;Platz;Ware;Sperre\nP1;a;Öl;Q\nP2;Tor 1;Öl;\n", "cp1252")
    (tmp_path / "orders.csv").write_text("Order,Ware,Pallets,Due\nSO1,Öl,2,01/02/2030\n", "cp1252")
    keys = {
        "stock": {
            "file": "stock.csv",
            "columns": {"id": "Nr", "location": "Platz", "sku": "Ware", "hold": "Sperre"},
        },
        "orders": {"file": "orders.csv", "columns": {"sku": "Ware"}},
        "articles": {"file": "articles.csv"},
    }
    keys |= {"encoding": "cp1252", "date_order": "mdy", "yes": {"hold": "Q"}, "elsewhere": "Tor *"}
    assert not read(tmp_path, **keys).exports.times  # no pallet goes out without its limits
    (tmp_path / "articles.csv").write_text("sku,max_stack\nÖl,1\n", "cp1252")
    reader = read(tmp_path, **keys)
    assert not reader.problem
    assert (reader.stock.codes, reader.stock.elsewhere) == ({"P1": "A"}, {"P2"})
    assert (reader.stock.goods["P1"].hold, reader.stock.goods["P1"].max_stack) == (True, 1)
    assert [(x.sku, x.due.isoformat()) for x in reader.exports.orders] == [
        ("Öl", "2030-01-02T00:00:00+01:00")
    ]


def test_a_fault_names_the_files_key_and_not_a_flag(tmp_path):
    (tmp_path / "stock.csv").write_text("Thing,bin,priority\nP1,A,1\n")
    problem = read(tmp_path).problem
    assert "`columns: {id: NAME}`" in problem and "--" not in problem


def test_the_file_says_which_order_lines_are_finished(tmp_path):
    (tmp_path / "stock.csv").write_text("Pallet,Location,Article\n")
    lines = "Article,Pallets,Due,Status\nA,1,2030-03-14Z,10\nB,1,2030-03-14Z,90\n"
    (tmp_path / "orders.csv").write_text(lines)
    orders = {"file": "orders.csv"}
    assert "`columns: {finished: 'Status'}`" in read(tmp_path, orders=orders).problem
    orders["columns"] = {"finished": "Status"}
    reader = read(tmp_path, orders=orders, yes={"finished": ["90"]})
    assert [line.sku for line in reader.exports.orders] == ["A"]


def test_postgres_is_read_and_not_written(tmp_path, postgres):
    keys, before = postgres.stock_up(), time.time()
    reader = read(tmp_path, **keys)
    assert reader.stock.codes == PLACES and reader.exports.times["stock"] >= before
    assert reader.exports.pallets[2].load.priority == 3
    read(tmp_path, **keys | {"stock": {"sql": "DELETE FROM stock RETURNING *"}})
    assert postgres.sql("SELECT count(*) FROM stock") == [(len(PLACES),)]
    assert '"nowhere"' in read(tmp_path, **keys | {"stock": {"sql": "TABLE nowhere"}}).problem


def test_a_wrong_password_is_not_shown(tmp_path, postgres):
    (tmp_path / "secret").write_text("hunter2\n")
    keys = postgres.stock_up() | {"database": {"url": postgres.url, "secret_file": "secret"}}
    problem = read(tmp_path, **keys).problem
    assert "authentication failed" in problem and "hunter2" not in problem


def test_a_missing_sqlite_file_is_not_made(tmp_path):
    reader = read(tmp_path, database={"url": "sqlite:///w ms.db"}, stock={"sql": "SELECT 1"})
    assert "unable to open" in reader.problem and not list(tmp_path.glob("*.db"))


@pytest.mark.parametrize(
    "pages",
    [
        {"/": (200, RECORDS)},
        {"/": (200, export(STOCK).encode())},
        {
            "/": (
                200,
                workbook_bytes("S", [HEADER.split(","), *rows(STOCK)]),
                {"Content-Type": XLSX},
            )
        },
        {"/": (200, RECORDS[:3], {"Link": '</2>; rel="next"'}), "/2": (200, RECORDS[3:])},
        {
            "/": (200, {"value": RECORDS[:3], "@odata.nextLink": "/?skip=3"}),
            "/?skip=3": (200, {"value": RECORDS[3:]}),
        },
        {"/": (200, {"data": {"items": RECORDS}, "count": 7, "links": {"next": None}})},
    ],
)
def test_http_gives_the_same_stock(tmp_path, pages):
    with web_server(lambda request: pages[request.path]) as (url, _):
        reader = read(tmp_path, stock={"url": f"{url}/"})
    assert (reader.problem, reader.stock.codes) == ("", PLACES)


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((200, {"items": RECORDS, "has_more": True}), "further pages"),
        ((200, {"items": RECORDS, "total": 500}), "further pages"),
        ((200, {"items": RECORDS, "next": "http://127.0.0.1:1/2"}), "another server"),
        ((200, {"items": RECORDS, "total": "9" * 5000}), "further pages"),
        ((200, b"[1e" + b"9" * 30 + b"]", {"Content-Type": "application/json"}), "not valid JSON"),
        ((200, {"items": RECORDS, "errors": []}), "the key `rows`"),
        ((200, b"[{", {"Content-Type": "application/json"}), "not valid JSON"),
        ((200, export(STOCK).encode(), {"Content-Length": 9999}), "IncompleteRead"),
        ((302, b"", {"Location": "/login"}), "HTTP 302"),
    ],
)
def test_an_incomplete_answer_is_not_used(tmp_path, reply, cause):
    with web_server(lambda request: reply) as (url, _):
        reader = read(tmp_path, stock={"url": url})
    assert cause in reader.problem and not reader.exports.times


@pytest.mark.parametrize("keys", [{"book": {"folder": "a" * 300}}, {"ledger": "a\0"}])
def test_a_name_that_no_file_can_have_is_refused(tmp_path, keys):
    with pytest.raises(InputError, match=r"wms\.yaml: (book|line)"):
        config(tmp_path, **keys)


def test_a_served_file_is_as_old_as_its_last_change(tmp_path):
    with web_server(lambda _: (200, RECORDS, {"Last-Modified": formatdate(5000)})) as (url, _):
        assert read(tmp_path, stock={"url": url}).exports.times["stock"] == 5000
        assert read(tmp_path, stock={"url": url, "live": True}).exports.times["stock"] > 1e9


@pytest.mark.parametrize(
    ("keys", "header", "value"),
    [
        ({}, "Authorization", "Bearer hunter2"),
        ({"user": "u"}, "Authorization", "Basic dTpodW50ZXIy"),
        ({"header": "X-Key"}, "X-Key", "hunter2"),
    ],
)
def test_the_secret_is_sent(tmp_path, keys, header, value):
    (tmp_path / "secret").write_text("hunter2\n")
    with web_server(lambda _: (200, RECORDS)) as (url, received):
        read(tmp_path, stock={"url": url}, http={"secret_file": "secret"} | keys)
    assert received[0].headers[header] == value


def test_a_key_in_the_address_is_not_shown(tmp_path):
    problem = read(tmp_path, stock={"url": f"http://127.0.0.1:{free_port()}/?key=hunter2"}).problem
    assert "refused" in problem and "http://127.0.0.1" in problem and "hunter2" not in problem
