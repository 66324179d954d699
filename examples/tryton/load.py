"""Makes a Tryton database on SQLite, and loads the files of `mupmp generate --example plant`."""

from __future__ import annotations

import csv
import os
import secrets
import sqlite3
import subprocess
import sys
from collections.abc import Mapping
from contextlib import closing
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import yaml
from book import Tryton

DATABASE = "plant"
_MODULES = ("stock_lot", "stock_location_move")
_BATCH = 500  # records a call; with 1,000, Tryton's checks exceed what SQLite allows in one query


def create_database(folder: Path, port: int) -> list[str]:
    """Make an empty database in `folder`. Return the command that serves it on `port`."""
    secret, config = folder / "tryton.secret", folder / "trytond.conf"
    secret.touch(mode=0o600)
    secret.write_text(secrets.token_urlsafe())
    config.write_text(f"[database]\nuri=sqlite://\npath={folder}\n[web]\nlisten=127.0.0.1:{port}\n")
    url = f"http://127.0.0.1:{port}/{DATABASE}"
    settings = {"url": url, "user": "mupmp", "secret_file": secret.name}
    (folder / "tryton.yaml").write_text(yaml.safe_dump(settings))
    (folder / f"{DATABASE}.sqlite").touch()
    options = ["-c", str(config), "-d", DATABASE]
    admin = [sys.executable, "-c", "from trytond.cli.admin import main; main()", *options]
    subprocess.run(
        [*admin, "--activate-dependencies", "--update", *_MODULES],
        input=b"\n",  # the administrator has no email address
        stdout=subprocess.DEVNULL,
        env=os.environ | {"TRYTONPASSFILE": str(secret)},
        check=True,
    )
    return [sys.executable, "-m", "trytond.cli", *options]


def load_plant(folder: Path) -> None:
    """Load the bins, docks and exports in `folder` into the database there, which is served."""
    loader = _Loader(folder)
    loader.add_company()
    loader.add_products()
    loader.add_stock()
    loader.add_orders()


class _Loader:
    def __init__(self, folder: Path) -> None:
        self._folder, self._tryton = folder, Tryton(folder, user="admin")
        self._unit = self._find("product.uom", name="Unit")
        self._storage = self._find("stock.location", code="STO")
        self._products: dict[str, int] = {}

    def add_company(self) -> None:
        """Add the company, and the user `mupmp`, who may move stock."""
        euro = {"name": "Euro", "code": "EUR", "symbol": "EUR"}
        self._currency = self._add("currency.currency", euro)
        party = self._add("party.party", {"name": "Drinks plant"})
        company = self._add("company.company", {"party": party, "currency": self._currency})
        employed = {"companies": [("add", [company])], "company": company}
        password = (self._folder / "tryton.secret").read_text()
        user = {"name": "Pre-marshalling", "login": "mupmp", "password": password}
        user["groups"] = [("add", [self._find("res.group", name="Stock")])]
        self._add("res.user", user | employed)
        self._tryton.call("res.user", "write", [self._find("res.user", login="admin")], employed)
        self._tryton.log_in()

    def add_products(self) -> None:
        goods = {"type": "goods", "default_uom": self._unit}
        templates = {
            row["Article"]: {"name": row["Description"], "code": row["Article"], **goods}
            for row in self._rows("exports/articles.csv")
        }
        ids = self._add_all("product.template", templates)
        self._products = self._add_all("product.product", {x: {"template": ids[x]} for x in ids})

    def add_stock(self) -> None:
        """Add a location for each lane and dock, and in those a movable one for each pallet."""

        def location(code: str, parent: int, movable: bool = False) -> dict[str, object]:
            names = {"name": code, "code": code}
            return {**names, "type": "storage", "parent": parent, "movable": movable}

        codes = [row["location"] for row in self._rows("bins.csv")]
        codes += [row["name"] for row in self._rows("docks.csv")]
        lanes = self._add_all("stock.location", {x: location(x, self._storage) for x in codes})
        stock = {row["Pallet"]: row for row in self._rows("exports/stock.csv")}
        pallets = self._add_all(
            "stock.location", {x: location(x, lanes[row["Bin"]], True) for x, row in stock.items()}
        )
        batches = {
            row["Batch"]: {"number": row["Batch"], "product": self._products[row["Article"]]}
            for row in stock.values()
        }
        lots = self._add_all("stock.lot", batches)
        inventory = self._find("stock.location", type="lost_found")
        receipts = {
            name: self._move(row["Article"], 1, inventory, pallets[name])
            | {"lot": lots[row["Batch"]]}
            for name, row in stock.items()
        }
        moves = self._add_all("stock.move", receipts)
        self._in_batches("stock.move", "do", list(moves.values()))
        # A site books each pallet as it is made. No call can book one in the past.
        times = [(f"{_utc(stock[x]['Received']):%F %T}", move) for x, move in moves.items()]
        with closing(sqlite3.connect(self._folder / f"{DATABASE}.sqlite")) as database, database:
            database.executemany("UPDATE stock_move SET create_date = ? WHERE id = ?", times)

    def add_orders(self) -> None:
        """Add a waiting customer shipment for each order, and have Tryton assign the first."""
        customer = self._add("party.party", {"name": "Wholesaler"})
        address = self._add("party.address", {"party": customer})
        output, outside = (self._find("stock.location", code=code) for code in ("OUT", "CUS"))
        head = {"customer": customer, "delivery_address": address}
        head |= {"warehouse_storage": self._storage, "warehouse_output": output}
        price = {"unit_price": {"__class__": "Decimal", "decimal": "0"}, "currency": self._currency}
        shipments: dict[str, dict[str, Any]] = {}
        for row in self._rows("exports/orders.csv"):
            due = _utc(row["Due"])
            day = {"__class__": "date", "year": due.year, "month": due.month, "day": due.day}
            shipment = shipments.setdefault(
                row["Order"], {**head, "planned_date": day, "moves": []}
            )
            move = self._move(row["Article"], int(row["Pallets"]), output, outside) | price
            shipment["moves"].append(("create", [move]))
        ids = list(self._add_all("stock.shipment.out", shipments).values())
        self._tryton.call("stock.shipment.out", "wait", ids)
        self._tryton.call("stock.shipment.out", "assign_try", ids[:1])

    def _move(self, sku: str, pallets: int, source: int, target: int) -> dict[str, object]:
        goods = {"product": self._products[sku], "unit": self._unit, "quantity": pallets}
        return goods | {"from_location": source, "to_location": target}

    def _rows(self, name: str) -> list[dict[str, str]]:
        return list(csv.DictReader((self._folder / name).read_text().splitlines()))

    def _find(self, model: str, **fields: str) -> int:
        domain = [(name, "=", value) for name, value in fields.items()]
        return int(self._tryton.call(model, "search", domain, 0, 1, [])[0])

    def _add(self, model: str, values: Mapping[str, object]) -> int:
        return self._add_all(model, {"": values})[""]

    def _add_all(self, model: str, records: Mapping[str, Mapping[str, object]]) -> dict[str, int]:
        ids = self._in_batches(model, "create", list(records.values()))
        return dict(zip(records, ids, strict=True))

    def _in_batches(self, model: str, method: str, items: list[Any]) -> list[Any]:
        results = []
        for first in range(0, len(items), _BATCH):
            results += self._tryton.call(model, method, items[first : first + _BATCH]) or []
        return results


def _utc(text: str) -> datetime:
    return datetime.fromisoformat(text).astimezone(timezone.utc)
