"""Reading the warehouse that the input flags describe."""

from __future__ import annotations

import argparse
from dataclasses import replace
from datetime import datetime, timezone
from typing import Any, NamedTuple

from ...formats.lif import Choice, read_lif, with_routes
from ...formats.scenario import Reading, Scenario
from ...formats.sources import read_layout, read_scenario
from ...formats.text import TABLE_SUFFIXES, content_suffix, prefix_errors, quoted
from ...formats.times import TimeParser
from ...formats.wms.locations import ORIGIN, Addresses, apply_locations, read_locations
from ...formats.wms.order_table import read_order_table
from ...formats.wms.pallets import read_articles
from ...formats.wms.stock_csv import Export, Stock, Tie, check_ties, read_export
from ...formats.wms.table import Locale
from ...warehouse import InputError, Issue, Layout, Warehouse
from ...warehouse.articles import Articles, check_types, with_articles
from ...warehouse.bins import close_uncoded
from .flags import check_needs, given
from .output import warn

_NEEDS = {
    **dict.fromkeys(("--column", "--location", "--elsewhere", "--skip-empty"), "--stock"),
    "--count-from": "--stock or --locations",
    "--locations-column": "--locations",
    "--orders-column": "--orders",
    "--articles-column": "--articles",
}
# --encoding is for these if any is given, and otherwise for the scenario.
_TABLES = ("stock", "locations", "orders", "articles", "arrivals", "planned", "history")
_YES_TABLES = {
    **dict.fromkeys(("finished", "open"), ("orders", "arrivals", "planned")),
    "cancelled": ("history",),
}


class Inputs(NamedTuple):
    """What the input flags describe."""

    warehouse: Warehouse
    addresses: Addresses  # the names that the user's tables give the slots
    articles: Articles
    locale: Locale  # for further tables and times; without --timezone, it has the scenario's


def read_inputs(
    args: argparse.Namespace, *, allow_bare_layout: bool = False, has_own_orders: bool = False
) -> Inputs:
    """Read the files that `args` names, from the flags of `add_input_arguments`. Raises InputError.

    With `allow_bare_layout`, a layout table needs no --stock. With `has_own_orders`, the command
    knows when loads leave, so the stock need not say.
    """
    check_needs(args, _NEEDS)
    for role in yes_values(args):
        tables = _YES_TABLES.get(role, ("stock", "arrivals"))
        if not any(getattr(args, name, None) for name in tables):
            raise InputError(f"--yes: applies only with --{tables[0]}")
    if args.layout and args.stock:
        raise InputError("--layout: with --stock, give the layout in place of SCENARIO")
    is_bare = allow_bare_layout and content_suffix(args.scenario) in TABLE_SUFFIXES
    reading = Reading(
        loads=not (args.stock or is_bare),
        layout=read_layout(args.layout, args.codes) if args.layout else None,
        codes=args.codes,
        zone=args.timezone,
        date_order=args.date_order,
        encoding=None if any(getattr(args, name, None) for name in _TABLES) else args.encoding,
    )
    scenario = read_scenario(args.scenario, reading)
    locale = Locale(args.encoding, args.timezone or scenario.zone, args.date_order)
    articles = {}
    if args.articles:
        articles = read_articles(args.articles, dict(args.articles_column or ()), args.encoding)
    ordered = bool(has_own_orders or args.orders or scenario.warehouse.orders)
    (warehouse, addresses), ties = _read_stock(args, scenario, articles, ordered)

    changes: dict[str, Any] = {
        "orders": scenario.warehouse.orders,
        "issue": scenario.warehouse.issue,
    }
    changes |= given(args, "due_tolerance", "issue")
    if args.orders:
        named = dict(args.orders_column or ())
        changes["orders"] = read_order_table(
            args.orders, warehouse.stock, named, locale, yes_values(args)
        )
        if not changes["orders"]:
            warn(f"{args.orders}: no orders were read, so no pallet is allocated")
    with prefix_errors(args.scenario):
        warehouse = _replace_if_changed(warehouse, **changes)
    with prefix_errors(args.stock or args.scenario):
        check_ties(ties, warehouse)
        check_types(warehouse.layout, (load.type for load in warehouse.loads))
    _warn_of_gaps(args, warehouse, articles)
    return Inputs(warehouse, addresses, articles, locale)


def input_paths(args: argparse.Namespace) -> list[str | None]:
    """Return the files that `read_inputs` reads for `args`, with None for those not given."""
    return [
        args.scenario,
        args.layout,
        args.lif,
        args.stock,
        args.locations,
        args.orders,
        args.articles,
    ]


def adjust_layout(layout: Layout, args: argparse.Namespace) -> Layout:
    """Return `layout` with the sizes, sides and rules that `args` gives. Raises InputError."""
    changes = given(args, "tiers", "sides", "cell_size", "cell_size_y")
    return with_rules(close_uncoded(replace(layout, **changes)) if changes else layout, args)


def with_rules(layout: Layout, args: argparse.Namespace) -> Layout:
    """Return `layout` with the storage rules that `args` gives. Raises InputError."""
    rules = given(args, "share", "allow_mixing", "empty_lanes", "accepts")
    return replace(layout, rules=replace(layout.rules, **rules)) if rules else layout


def apply_routes(layout: Layout, args: argparse.Namespace) -> Layout:
    """Return `layout` on the routes of --lif, if `args` has that flag. Raises InputError."""
    check_needs(args, dict.fromkeys(("--vehicle-type", "--level", "--load-set"), "--lif"))
    if not args.lif:
        return layout
    graph = read_lif(args.lif, Choice(args.vehicle_type, args.level, args.load_set))
    with prefix_errors(args.lif):
        return with_routes(layout, graph)


def yes_values(args: argparse.Namespace) -> dict[str, list[str]]:
    """Return the values of all the --yes flags in `args`, by role."""
    yes: dict[str, list[str]] = {}
    for role, names in args.yes or ():
        yes.setdefault(role, []).extend(names)
    return yes


def parse_now(text: str, locale: Locale) -> datetime:
    """Return the time that the `text` of --now means in `locale`. Raises InputError."""
    if text == "now":
        return datetime.now(timezone.utc)
    try:
        return TimeParser(locale.zone, locale.date_order).parse(text)
    except ValueError as error:
        raise InputError(f"--now: {error}") from None


def _read_stock(
    args: argparse.Namespace, scenario: Scenario, articles: Articles, ordered: bool
) -> tuple[Stock, list[Tie]]:
    """Return the loads of --stock, or else of the scenario, on the layout that the flags give."""
    layout = apply_routes(adjust_layout(scenario.layout, args), args)
    count_from, locations = args.count_from or ORIGIN, None
    if args.locations:
        locations = read_locations(args.locations, args.encoding, dict(args.locations_column or ()))
    if not args.stock:
        if locations:
            layout = apply_locations(layout, locations, count_from)
        with prefix_errors(args.scenario):
            warehouse = _replace_if_changed(scenario.warehouse, layout=layout)
        addresses = Addresses.of(layout, count_from, numbered=bool(locations))
        return Stock(with_articles(warehouse, articles), addresses), []
    export = Export(
        columns=dict(args.column or ()),
        location=locations or args.location,
        elsewhere=tuple(args.elsewhere or ()),
        count_from=count_from,
        skip_empty=args.skip_empty,
        zone=args.timezone or scenario.zone,
        date_order=args.date_order,
        due_tolerance=scenario.due_tolerance,
        encoding=args.encoding,
        ordered=ordered,
        yes=yes_values(args),
        shares_yes=bool(getattr(args, "arrivals", None)),
        articles=articles,
    )
    return read_export(args.stock, layout, export)


def _replace_if_changed(warehouse: Warehouse, **changes: Any) -> Warehouse:
    """A new warehouse checks all its loads again, so one is made only where it would differ."""
    same = all(getattr(warehouse, name) == value for name, value in changes.items())
    return warehouse if same else replace(warehouse, **changes)


def _warn_of_gaps(args: argparse.Namespace, warehouse: Warehouse, articles: Articles) -> None:
    unlisted = {load.sku for load in warehouse.stock if load.sku} - articles.keys()
    if args.articles and unlisted:
        others = f" and {len(unlisted) - 1:,} more" if len(unlisted) > 1 else ""
        warn(f"{args.articles}: has no row for article {quoted(min(unlisted))}{others}")
    issue = warehouse.issue
    if warehouse.orders and issue is not Issue.ANY and not any(map(issue.time, warehouse.stock)):
        date = "expires" if issue is Issue.FEFO else "received"
        warn(f"no load has `{date}`, so {issue} lets any pallet serve an order")
