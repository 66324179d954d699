import csv
import json
from datetime import datetime, timezone

import pytest

from mupmp_planner.cli import main

NOW = datetime(2030, 3, 14, 8, tzinfo=timezone.utc)


def generate(folder, *flags):
    return main(["generate", "--example", "plant", "-o", str(folder), *flags])


def contents(folder):
    return {x.relative_to(folder): x.read_bytes() for x in folder.rglob("*.*")}


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example") / "plant"
    assert generate(folder, "--now", "2030-03-14 08:00") == 0
    return folder


def test_the_seed_and_the_time_decide_the_files(plant, tmp_path):
    assert generate(tmp_path / "same", "--now", NOW.isoformat(), "--seed", "1") == 0
    assert generate(tmp_path / "other", "--now", NOW.isoformat(), "--seed", "2") == 0
    assert contents(plant) == contents(tmp_path / "same") != contents(tmp_path / "other")


def test_the_stock_is_from_the_past_in_lanes_that_accept_it_and_the_orders_are_ahead(plant):
    bins = {row["location"]: row for row in rows(plant / "bins.csv")}
    types = {row["Article"]: row["Type"] for row in rows(plant / "exports/articles.csv")}
    docks = {row["name"] for row in rows(plant / "docks.csv")}
    stock = rows(plant / "exports/stock.csv")
    assert len(bins) == 120 and {types[row["Article"]] for row in stock} == {"EUR", "IND"}
    assert {row["Bin"] for row in stock} - bins.keys() == {"DOOR-1", "LINE-1"} <= docks
    for row in stock:
        assert datetime.fromisoformat(row["Received"]) < NOW
        if lane := bins.get(row["Bin"]):
            assert types[row["Article"]] in lane["accepts"].split(",")
    assert min(datetime.fromisoformat(x["Due"]) for x in rows(plant / "exports/orders.csv")) > NOW


def test_the_history_leads_from_its_own_stock_to_the_export(plant):
    change = {"in": 1, "out": -1}
    net = sum(change[row["Direction"]] * int(row["Pallets"]) for row in rows(plant / "history.csv"))
    assert len(rows(plant / "history-stock.csv")) + net == len(rows(plant / "exports/stock.csv"))


def test_a_folder_with_files_is_left_alone(tmp_path, capsys):
    (tmp_path / "bins.csv").write_text("our own")
    assert generate(tmp_path) == 2 and "not empty" in capsys.readouterr().err
    assert generate(tmp_path / "bins.csv") == 2 and "cannot write" in capsys.readouterr().err
    assert list(contents(tmp_path).values()) == [b"our own"]


def test_the_bins_and_the_exports_lead_to_a_plan_of_some_dozen_moves(plant, tmp_path, capsys):
    site = str(tmp_path / "site.yaml")
    hall = [f"{plant}/bins.csv", f"--map={plant}/map.yaml", f"--docks={plant}/docks.csv"]
    assert main(["layout", *hall, "-o", site]) == 0
    tables = [f"--{name}={plant}/exports/{name}.csv" for name in ("stock", "orders", "articles")]
    assert main(["plan", site, *tables, "--json"]) == 0
    plan = json.loads(capsys.readouterr().out)
    assert 24 <= plan["move_count"] <= 100 and not plan["short"]
