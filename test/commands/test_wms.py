"""`mupmp wms`, and the faults of the connector's file."""

import pytest
from wms_site import STOCK, config, export, write_config

from mupmp_planner.cli import main
from mupmp_planner.warehouse import Slot
from mupmp_planner.wms import sources
from mupmp_planner.wms.connector import Connector
from mupmp_planner.wms.ledger import End, State

pytest.importorskip("sqlalchemy")
SQLITE = {"database": {"url": "sqlite:///x"}}


@pytest.fixture(autouse=True)
def _export(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "SETTLE", 0.0)
    (tmp_path / "stock.csv").write_text(export(STOCK))


def test_it_says_what_it_understood_and_writes_nothing(tmp_path, capsys):
    path = write_config(tmp_path, book={"folder": "bookings"})
    before = sorted(tmp_path.rglob("*"))
    assert main(["wms", str(path)]) == 0
    out, err = capsys.readouterr()
    assert "Stock: 7 pallets in the bays and 0 elsewhere" in out and "as files in" in out
    assert "id = 'pallet'" in err and sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        (export({"A": ["a1", "a2", "a3", "a4"]}), 2, "has 4 loads, but room for 3"),
        (export({}), 0, "the stock has no pallet in the bays"),
        (export({"Z": ["a1"]}), 2, "give elsewhere:"),
        ("pallet,bin,priority\nx,A,1\ny,A,2\n", 0, "the order of the pallets in A is not known"),
    ],
)
def test_it_finds_what_the_planner_would_refuse(tmp_path, capsys, text, status, words):
    (tmp_path / "stock.csv").write_text(text)
    assert main(["wms", str(write_config(tmp_path))]) == status
    assert words in capsys.readouterr().err


def test_an_operator_retries_and_dismisses_a_move(tmp_path, capsys):
    connector = Connector(config(tmp_path), print)
    connector.record("m1", "a3", End(Slot(1, 0, 0), "A"), End(Slot(3, 3, 0), "D"), "r1", 0.0)
    command = ["wms", str(tmp_path / "wms.yaml")]
    assert (
        main(command) == 0 and "Open: move m1 of load 'a3' from A to D" in capsys.readouterr().out
    )
    assert main([*command, "--retry", "m1"]) == 0
    assert [x.state for x in connector.ledger.open_entries()] == [State.WAITING]
    assert main([*command, "--dismiss", "m1"]) == 0 and not connector.ledger.open_entries()
    assert main([*command, "--retry", "m1"]) == 2


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"format": 2}, "newer than format 1"),
        ({"evry": "1s"}, "did you mean 'every'"),
        ({"every": "5m"}, "less than max_age"),
        ({"max_age": "soon"}, "max_age: expected a duration"),
        ({"timezone": "Mars"}, "timezone:"),
        ({"ledger": "no/x.sqlite"}, "ledger: there is no folder"),
        ({"ledger": "stock.csv"}, "not a database"),
        ({"stock": {"file": "a", "url": "b"}}, "stock: give exactly one"),
        ({"stock": {"sql": "SELECT 1"}}, "database: SQL needs this section"),
        ({"stock": {"file": "stock.csv", "columns": {"colour": "x"}}}, "colour"),
        ({"stock": {"sql": "x"}, "database": {"url": "postgresql://u:hunter2@h/d"}}, "secret_file"),
        ({"stock": {"sql": "x"}, "database": {"url": "u:hunter2@h"}}, "database: url: expected"),
        ({"stock": {"sql": "x"}, "database": {"url": "nosuch://h/d"}}, "no driver"),
        ({"stock": {"url": "https://u:hunter2@localhost/"}}, "take the credentials out"),
        ({"book": {"url": "http://wms.invalid/"}, "http": {"secret_file": "secret"}}, "in clear"),
        ({"book": {"url": "http://{load}/"}}, "expected an address"),
        ({"book": {"url": "http://localhost/{load.x}"}}, "no field 'load.x'"),
        ({"book": {"sql": "UPDATE x SET y = :load"}, **SQLITE}, ":move_id"),
        ({"book": {"sql": "UPDATE x SET y = :pallet"}, **SQLITE}, "no field 'pallet'"),
        ({"book": ""}, "book: expected keys"),
        ({"articles": ""}, "articles: has no value"),
        ({"book": {"folder": "nowhere"}}, "there is no folder"),
        ({"book": {"function": "nowhere.py:book"}}, "FileNotFoundError"),
    ],
)
def test_a_fault_of_the_file_is_named_without_a_secret(tmp_path, capsys, keys, cause):
    (tmp_path / "secret").write_text("hunter2")
    assert main(["wms", str(write_config(tmp_path, **keys))]) == 2
    err = capsys.readouterr().err
    assert cause in err and "hunter2" not in err
