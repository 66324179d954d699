"""A small site with bins, the connector's file for it, and real servers to connect to."""

import contextlib
import glob
import json
import os
import shutil
import socket
import ssl
import subprocess
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import yaml

from mupmp_planner.wms.config import read_config

LANES = "ABCDEF"
# Each lane from the rear. Every order is for a pallet that stands behind a later one.
STOCK = {"A": ["a1", "a2", "a3"], "B": ["b1", "b2"], "C": ["c1", "c2"], "D": [], "E": [], "F": []}
HEADER = "pallet,bin,position,priority"


def scenario(stock=None):
    bins = [
        {"location": code, "side": "north", "cells": [{"row": r, "col": col} for r in (1, 2, 3)]}
        for col, code in enumerate(LANES)
    ]
    loads = [
        {"id": name, "row": 3 - index, "col": LANES.index(code), "priority": int(name[1:])}
        for code, names in (stock or {}).items()
        for index, name in enumerate(names)
    ]
    layout = {"map": "......\n" + "SSSSSS\n" * 3, "sides": ["north"], "bins": bins}
    return {"timezone": "Europe/Berlin", "layout": layout, "loads": loads}


def rows(stock):
    return [
        (name, code, index + 1, int(name[1:]))
        for code, names in stock.items()
        for index, name in enumerate(names)
    ]


def export(stock):
    return "\n".join([HEADER, *(",".join(map(str, row)) for row in rows(stock))]) + "\n"


def write_config(folder, **keys):
    (folder / "site.yaml").write_text(yaml.safe_dump(scenario(STOCK)))
    (folder / "bookings").mkdir(exist_ok=True)
    content = {"scenario": "site.yaml", "stock": {"file": "stock*.csv"}}
    content |= {"book": {"external": True}} | keys
    (folder / "wms.yaml").write_text(yaml.safe_dump(content))
    return folder / "wms.yaml"


def config(folder, **keys):
    return read_config(write_config(folder, **keys))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextlib.contextmanager
def web_server(answer, certificate=None):
    """`answer(request)` gives (status, body, headers), or None to hang up. Yields url, requests."""
    received = []

    class Handler(BaseHTTPRequestHandler):
        def handle_any(self):
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            received.append(self)
            if reply := answer(self):
                status, body, headers = (*reply, {})[:3]
                if not isinstance(body, bytes):
                    body, headers = json.dumps(body).encode(), {"Content-Type": JSON} | headers
                self.send_response(status)
                for name, value in ({"Content-Length": len(body)} | headers).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body)

        do_GET = do_POST = do_PUT = handle_any

        def log_message(self, *args):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"{'https' if certificate else 'http'}://127.0.0.1:{server.server_port}", received
        finally:
            server.shutdown()


JSON = "application/json"


class Postgres:
    """A real PostgreSQL on loopback, whose one user has a password."""

    SECRET = "s3cr:et/@word"

    def __init__(self):
        path = os.pathsep.join([os.environ["PATH"], *glob.glob("/usr/lib/postgresql/*/bin")])
        if not (initdb := shutil.which("initdb", path=path)):
            assert not os.environ.get("MUPMP_REQUIRE_POSTGRES"), "PostgreSQL is not installed"
            pytest.skip("PostgreSQL is not installed")
        self._bin = os.path.dirname(os.path.realpath(initdb))
        self._user = "nobody" if os.geteuid() == 0 else None  # it does not run as root
        self.folder, self.port = tempfile.mkdtemp(), free_port()
        self.url = f"postgresql://wms@127.0.0.1:{self.port}/postgres"
        if self._user:
            shutil.chown(self.folder, self._user)
        with open(f"{self.folder}/secret", "w") as file:
            file.write(self.SECRET)
        self._run(
            "initdb", "-U", "wms", "--pwfile=secret", "-A", "scram-sha-256", "-N", "-E", "UTF8"
        )
        self.start()

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k {self.folder} -F"
        self._run("pg_ctl", "-o", options, "-l", "log", "start")

    def crash(self):
        self._run("pg_ctl", "-m", "immediate", "stop")

    def close(self):
        with contextlib.suppress(subprocess.CalledProcessError):
            self.crash()
        shutil.rmtree(self.folder)

    def sql(self, statement, *values):
        import psycopg2

        with contextlib.closing(psycopg2.connect(self.url, password=self.SECRET)) as db, db:
            cursor = db.cursor()
            cursor.execute(statement, values or None)
            return cursor.fetchall() if cursor.description else []

    def stock_up(self):
        """Makes the WMS's tables anew, and returns the connector's keys for them."""
        self.sql("DROP TABLE IF EXISTS stock, moves")
        self.sql("CREATE TABLE stock (pallet text, bin text, position int, priority numeric(6, 3))")
        self.sql("CREATE TABLE moves (id text, pallet text, at timestamptz)")
        for row in rows(STOCK):
            self.sql("INSERT INTO stock VALUES (%s, %s, %s, %s)", *row)
        statements = [
            "UPDATE stock SET bin = :target, position = :position "
            "WHERE pallet = :load AND bin = :source",
            "INSERT INTO moves VALUES (:move_id, :load, :time)",
        ]
        return {
            "database": {"url": self.url, "secret_file": f"{self.folder}/secret"},
            "stock": {"sql": "SELECT * FROM stock WHERE pallet::text NOT LIKE ':x%'"},
            "book": {"sql": statements},
        }

    def _run(self, program, *words):
        command = [f"{self._bin}/{program}", "-D", "data", *words]
        subprocess.run(command, cwd=self.folder, user=self._user, check=True, capture_output=True)


@pytest.fixture(scope="session")
def postgres():
    pytest.importorskip("psycopg2")
    with contextlib.closing(Postgres()) as server:
        yield server
