"""The warehouse and the history that the input flags describe."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...demand.history import Docks, PalletOrder
from ...formats import read_layout
from ...formats.research.slapstack import read_orders
from ...formats.scenario import Reading, Scenario
from ...formats.sources import read_scenario
from ...formats.text import TABLE_SUFFIXES, kind_of, naming, quoted
from ...formats.wms.article_table import read_articles
from ...formats.wms.bins import Bins
from ...formats.wms.history import read_history
from ...formats.wms.locations import Addresses, LocationTable, read_locations
from ...formats.wms.order_table import read_order_table
from ...formats.wms.pallets import Tie, check_ties
from ...formats.wms.stock_csv import Export, Stock, read_export
from ...formats.wms.table import Dialect
from ...warehouse import InputError, Issue, Layout, Warehouse
from ...warehouse.articles import check_types, with_articles
from .input_flags import on_routes
from .running import complain

# Flags that mean something only beside another one.
_NEEDS = {
    **dict.fromkeys(("column", "location", "elsewhere", "skip_empty"), ("stock",)),
    "count_from": ("stock", "locations"),
    "locations_column": ("locations",),
    "orders_column": ("order_table",),
    "articles_column": ("articles",),
}
# --encoding is for these where there is any, and else for the scenario.
_TABLES = ("stock", "locations", "order_table", "articles", "arrivals", "history", "orders")


def layout_from(path: str | Path, args: argparse.Namespace) -> Layout:
    """The layout in a file, as the flags of `add_layout_arguments` change it."""
    return _adjusted(read_layout(path, args.codes), args)


def warehouse_from(args: argparse.Namespace, need_stock: bool = True) -> Warehouse:
    """What the flags of `add_input_arguments` describe. A bare layout needs `need_stock` off."""
    return stock_from(args, need_stock).warehouse


def stock_from(args: argparse.Namespace, need_stock: bool = True, ordered: bool = False) -> Stock:
    """As `warehouse_from`, with the names that an export gives the slots.

    `ordered` says that the command has orders of its own, so the stock needs no due times.
    """
    _check_flags(args)
    bare = args.stock or (not need_stock and kind_of(args.scenario) in TABLE_SUFFIXES)
    aisles = read_layout(args.layout, args.codes) if args.layout else None
    encoding = None if any(getattr(args, name, None) for name in _TABLES) else args.encoding
    reading = Reading(not bare, aisles, args.codes, args.timezone, args.date_order, encoding)
    scenario = read_scenario(args.scenario, reading)
    args.timezone = args.timezone or scenario.zone  # for the other tables, and for --now
    args.article_values = {}  # for the pallets that arrive, too
    if args.articles:
        named = dict(args.articles_column or ())
        args.article_values = read_articles(args.articles, named, encoding=args.encoding)
    (warehouse, addresses), ties = _stock(args, scenario, ordered)
    changes = _given(args, "due_tolerance", "issue")
    if args.order_table:
        named, dialect = dict(args.orders_column or ()), dialect_from(args)
        changes["orders"] = read_order_table(args.order_table, warehouse.stock, named, dialect)
        if not changes["orders"]:
            complain(f"{args.order_table}: no orders were read, so no pallet is allocated")
    if args.stock:
        changes = {"orders": scenario.warehouse.orders, "issue": scenario.warehouse.issue} | changes
    with naming(args.scenario):
        warehouse = _changed(warehouse, changes)
    with naming(args.stock or args.scenario):
        check_ties(ties, warehouse)
        check_types(warehouse.layout, (load.type for load in warehouse.loads))
    unlisted = {load.sku for load in warehouse.stock} - args.article_values.keys() - {""}
    if args.articles and unlisted:
        others = f" and {len(unlisted) - 1:,} more" if len(unlisted) > 1 else ""
        complain(f"{args.articles}: has no row for article {quoted(min(unlisted))}{others}")
    issue = warehouse.issue
    if warehouse.orders and issue is not Issue.ANY and not any(map(issue.time, warehouse.stock)):
        date = "expires" if issue is Issue.FEFO else "received"
        complain(f"no load has `{date}`, so {issue} lets any pallet serve an order")
    return Stock(warehouse, addresses)


def input_paths(args: argparse.Namespace) -> list[str]:
    """The files that `warehouse_from` reads."""
    paths = (args.scenario, args.layout, args.lif, args.stock, args.locations, args.order_table)
    return [path for path in (*paths, args.articles) if path]


def dialect_from(args: argparse.Namespace) -> Dialect:
    return Dialect(args.encoding, args.timezone, args.date_order)


def yes_from(args: argparse.Namespace) -> dict[str, list[str]]:
    yes: dict[str, list[str]] = {}
    for role, names in args.yes or ():
        yes.setdefault(role, []).extend(names)
    return yes


def _check_flags(args: argparse.Namespace) -> None:
    for name, others in _NEEDS.items():
        if getattr(args, name) and not any(getattr(args, other) for other in others):
            needed = " or ".join(f"--{other}" for other in others).replace("order_table", "orders")
            raise InputError(f"--{name.replace('_', '-')}: applies only with {needed}")
    if args.yes and not (args.stock or getattr(args, "arrivals", None)):
        raise InputError("--yes: applies only with --stock")
    if args.layout and args.stock:
        raise InputError("--layout: with --stock, give the layout in place of SCENARIO")


def _stock(args: argparse.Namespace, scenario: Scenario, ordered: bool) -> tuple[Stock, list[Tie]]:
    layout, first = _adjusted(scenario.layout, args), args.count_from or Export.count_from
    listed: LocationTable | None = None
    if args.locations:
        listed = read_locations(args.locations, args.encoding, dict(args.locations_column or ()))
    if not args.stock:
        layout = Bins(layout, listed, first).layout if listed else layout
        with naming(args.scenario):
            warehouse = _changed(scenario.warehouse, {"layout": layout})
        return Stock(with_articles(warehouse, args.article_values), Addresses(first, listed)), []
    export = Export(
        columns=dict(args.column or ()),
        location=listed or args.location,
        elsewhere=tuple(args.elsewhere or ()),
        count_from=first,
        skip_empty=args.skip_empty,
        zone=args.timezone,
        date_order=args.date_order,
        due_tolerance=scenario.due_tolerance,
        encoding=args.encoding,
        ordered=bool(ordered or args.order_table or scenario.warehouse.orders),
        yes=yes_from(args),
        shares_yes=bool(getattr(args, "arrivals", None)),
        articles=args.article_values,
    )
    return read_export(args.stock, layout, export)


def _changed(warehouse: Warehouse, changes: dict[str, Any]) -> Warehouse:
    """A new warehouse checks all its loads again, so one is made only where it would differ."""
    same = all(getattr(warehouse, name) == value for name, value in changes.items())
    return warehouse if same else replace(warehouse, **changes)


def _adjusted(layout: Layout, args: argparse.Namespace) -> Layout:
    changes = _given(args, "tiers", "sides", "cell_size", "cell_size_y")
    if rules := _given(args, "share", "allow_mixing", "empty_lanes", "accepts"):
        changes["rules"] = replace(layout.rules, **rules)
    return on_routes(replace(layout, **changes) if changes else layout, args)


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def is_table(path: str) -> bool:
    return kind_of(path) in (*TABLE_SUFFIXES, ".txt")


def history_from(
    path: str, docks: Docks, args: argparse.Namespace, retrievals: bool | None
) -> tuple[PalletOrder, ...]:
    """A table, or SLAPStack's orders. `retrievals` says what a table's rows without a kind are."""
    if not is_table(path):
        return read_orders(path, docks)
    named = dict((args.deliveries_column if retrievals is False else args.history_column) or ())
    return read_history(path, docks, named, retrievals=retrievals, dialect=dialect_from(args))
