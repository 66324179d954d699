"""Booking in a folder, a real PostgreSQL, a web server and a function."""

import csv
import json
import subprocess
from datetime import datetime, timezone

import pytest
from wms_site import config, free_port, web_server

from mupmp_planner.wms.booking import Booking, Outage, Refused
from mupmp_planner.wms.links import NoAnswer

pytest.importorskip("requests")
MOVE = Booking("p-1", "a3", "A", "D", 1, "r1", datetime(2030, 3, 1, 8, tzinfo=timezone.utc))


def test_a_file_is_given_once_even_if_the_wms_has_deleted_it(tmp_path):
    booker, move = config(tmp_path, book={"folder": "bookings"}).booker, MOVE._replace(load="=A,1")
    booker.prepare(move)
    assert not list(tmp_path.glob("bookings/*.csv"))
    booker.book(move)
    (file,) = (tmp_path / "bookings").iterdir()
    (row,) = csv.DictReader(file.read_text().splitlines())
    assert (row["move_id"], row["load"], row["time"]) == (
        "p-1",
        "'=A,1",
        "2030-03-01T08:00:00+00:00",
    )
    file.unlink()
    booker.book(move)
    assert not list((tmp_path / "bookings").iterdir())


def test_sql_books_all_or_nothing_and_takes_text_as_text(tmp_path, postgres):
    booker, odd = config(tmp_path, **postgres.stock_up()).booker, "x'); DROP TABLE moves; --%s:a"
    postgres.sql("UPDATE stock SET pallet = %s WHERE pallet = 'a3'", odd)
    booker.book(MOVE._replace(load=odd))
    with pytest.raises(Refused, match="statement 1 has found no row"):
        booker.book(MOVE._replace(load=odd))
    postgres.sql("ALTER TABLE moves ADD UNIQUE (id)")
    with pytest.raises(Refused, match="duplicate key"):
        booker.book(MOVE._replace(load="a2"))
    assert postgres.sql("TABLE moves") == [("p-1", odd, MOVE.time)]
    assert postgres.sql("SELECT pallet FROM stock WHERE bin = 'D'") == [(odd,)]


def test_a_database_that_is_down_is_an_outage(tmp_path, postgres):
    booker = config(tmp_path, **postgres.stock_up()).booker
    postgres.crash()
    with pytest.raises(Outage):
        booker.book(MOVE)
    postgres.start()
    booker.book(MOVE)
    assert len(postgres.sql("TABLE moves")) == 1


@pytest.mark.parametrize(
    ("statement", "error"),
    [
        ("SET TRANSACTION READ ONLY", Outage),
        ("TABLE renamed", Outage),
        ("DO 'BEGIN RAISE ''bin is blocked''; END'", Refused),
        ("SELECT CAST(:load AS int)", Refused),
    ],
)
def test_only_a_verdict_on_the_move_is_a_refusal(tmp_path, postgres, statement, error):
    keys = postgres.stock_up()
    keys["book"]["sql"].insert(0, statement)
    with pytest.raises(error):
        config(tmp_path, **keys).booker.book(MOVE)


def test_a_connection_that_is_lost_in_the_commit_leaves_the_booking_in_doubt(tmp_path, postgres):
    booker = config(tmp_path, **postgres.stock_up()).booker
    postgres.sql(
        "CREATE OR REPLACE FUNCTION hang_up() RETURNS trigger LANGUAGE plpgsql AS "
        "'BEGIN PERFORM pg_terminate_backend(pg_backend_pid()); RETURN NULL; END';"
        "CREATE CONSTRAINT TRIGGER late AFTER INSERT ON moves INITIALLY DEFERRED "
        "FOR EACH ROW EXECUTE FUNCTION hang_up()"
    )
    with pytest.raises(NoAnswer):
        booker.book(MOVE)


def test_http_carries_the_id_and_keeps_text_out_of_the_path(tmp_path):
    with web_server(lambda _: (204, b"")) as (url, received):
        booker = config(
            tmp_path, book={"url": url + "/pallets/{load}/move", "method": "put"}
        ).booker
        booker.book(MOVE._replace(load="../a?b#{c}"))
        with pytest.raises(Refused, match="dots"):
            booker.book(MOVE._replace(load=".."))
    (request,) = received
    assert (request.command, request.path) == ("PUT", "/pallets/..%2Fa%3Fb%23%7Bc%7D/move")
    assert request.headers["Idempotency-Key"] == json.loads(request.body)["move_id"] == "p-1"


@pytest.mark.parametrize(
    ("status", "error"),
    [
        (409, Refused),
        (422, Refused),
        (401, Outage),
        (503, Outage),
        (500, NoAnswer),
        (302, NoAnswer),
    ],
)
def test_an_http_error_says_whether_to_ask_again_and_hides_the_secret(tmp_path, status, error):
    (tmp_path / "secret").write_text("hunter2")
    with web_server(lambda _: (status, b"bad token hunter2")) as (url, _):
        booker = config(tmp_path, book={"url": url}, http={"secret_file": "secret"}).booker
        with pytest.raises(error, match=rf"HTTP {status} bad token \*\*\*"):
            booker.book(MOVE)


def test_only_a_request_that_never_left_is_an_outage(tmp_path):
    with pytest.raises(Outage):
        config(tmp_path, book={"url": f"http://127.0.0.1:{free_port()}"}).booker.book(MOVE)
    with web_server(lambda _: None) as (url, _), pytest.raises(NoAnswer):
        config(tmp_path, book={"url": url}).booker.book(MOVE)


def test_https_needs_a_certificate_that_is_trusted(tmp_path):
    words = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=wms -keyout ca.pem -out ca.pem"
    command = [*words.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    with web_server(lambda _: (200, b""), tmp_path / "ca.pem") as (url, received):
        with pytest.raises(Outage, match="certificate verify failed"):
            config(tmp_path, book={"url": url}).booker.book(MOVE)
        config(tmp_path, book={"url": url}, http={"ca_file": "ca.pem"}).booker.book(MOVE)
    assert len(received) == 1


def test_a_function_gets_the_booking(tmp_path):
    code = "from mupmp_planner.wms.booking import Refused\ndef book(x): raise Refused(x.target)"
    (tmp_path / "site.py").write_text(code)
    with pytest.raises(Refused, match="D"):
        config(tmp_path, book={"function": "site.py:book"}).booker.book(MOVE)
