from datetime import timezone

import pytest
from sketch import stacks

from mupmp_planner.demand.history import Docks
from mupmp_planner.formats.history import read_history
from mupmp_planner.formats.text import InMemory
from mupmp_planner.formats.wms.locations import LocationPattern
from mupmp_planner.formats.wms.order_table import read_order_table
from mupmp_planner.formats.wms.pallets import read_arrivals, read_articles
from mupmp_planner.formats.wms.stock_csv import Export, read_pallets
from mupmp_planner.formats.wms.table import Locale
from mupmp_planner.warehouse import InputError, Load, Slot

UTC = Locale(zone=timezone.utc)


def _stock(file, named, yes):
    export = Export(named, LocationPattern("{row}-{col}"), zone=timezone.utc, ordered=True, yes=yes)
    pallets, _ = read_pallets(file, stacks([[], [], []], 1).layout, export)
    return [f"{x.load.id}{'!' * x.load.locked} {x.load.slot.col} {x.load.sku}" for x in pallets]


def _orders(file, named, yes):
    loads = [Load(sku, Slot(1, 0, 0), sku=sku) for sku in ("Soap", "Cups", "Tea")]
    orders = read_order_table(file, loads, named, UTC, yes)
    return [f"{x.id} {x.due.day} {x.sku} {x.pallets} {x.batch}" for x in orders]


def _arrivals(file, named, yes):
    return [load.sku for load in read_arrivals(file, named, UTC, yes)]


def _articles(file, named, _):
    return [f"{sku} {article.max_stack}" for sku, article in read_articles(file, named).items()]


def _history(file, named, yes):
    docks = Docks(((0, 0),), ((0, 1),))
    orders = read_history(file, docks, named, retrievals=True, locale=UTC, yes=yes)
    return [f"{x.sku} {'out' if x.retrieval else 'in'}" for x in orders]


@pytest.fixture
def summary():
    """Reads a table whose rows end in " / ", and gives a line of its content, or its one fault."""

    def summary(kind, text, named=None, yes=None):
        file = InMemory("table.csv", text.replace(" / ", "\n").encode())
        try:
            rows = globals()[f"_{kind}"](file, named or {}, yes or {})
        except InputError as error:
            (fault,) = error.faults
            return fault
        return "; ".join(map(str.strip, rows))

    return summary
