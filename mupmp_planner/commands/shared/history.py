"""A site and its history to replay: the flags that name them, and reading them."""

from __future__ import annotations

import argparse
from dataclasses import replace
from datetime import timezone

from ...demand.history import DAY, Docks, OrderStream
from ...formats.history import DELIVERIES, HISTORY, is_table, read_history, read_initial_stock
from ...formats.layout_csv import docks_by_name, doors_at, named_docks, read_docks
from ...formats.sources import read_layout
from ...formats.text import (
    TABLE_SUFFIXES,
    content_suffix,
    prefix_errors,
)
from ...formats.wms.locations import Addresses
from ...formats.wms.table import Locale
from ...sim.generator import default_docks, generate_orders
from ...warehouse import InputError, Layout, Warehouse
from ...warehouse.codes import normalised
from . import flags
from .inputs import Inputs, adjust_layout, apply_routes, read_inputs, yes_values
from .output import format_ids, warn

_GENERATOR_FLAGS = ("days", "fill", "seed")
_STOCK_FLAGS = "stock column location locations elsewhere skip_empty layout encoding articles yes"


def add_history_arguments(parser: argparse.ArgumentParser) -> None:
    """Add to `parser` LAYOUT, ORDERS, and the flags that `read_site_history` obeys."""
    parser.add_argument("scenario", metavar="LAYOUT", help="a layout CSV, or a scenario")
    parser.add_argument(
        "history", nargs="?", metavar="ORDERS", help="the history: CSV, .xlsx, or SLAPStack's JSON"
    )
    group = parser.add_argument_group("the history")
    group.add_argument("--deliveries", metavar="TABLE", help="if ORDERS has only the retrievals")
    flags.add_column_argument(group, HISTORY, "ORDERS")
    flags.add_column_argument(group, DELIVERIES, "the deliveries")
    group.add_argument("--initial", metavar="JSON", help="pallets per SKU before the first order")
    group.add_argument(
        "--until", type=flags.duration, metavar="TIME", help="only so long from the first order"
    )
    group.add_argument(
        "--dock",
        type=flags.named_dock,
        action="append",
        metavar="NAME|[NAME=]ROW,COL",
        help="a line or a door; may be repeated (default: the layout's, or one in the south)",
    )
    group = parser.add_argument_group("generated orders")
    group.add_argument("--days", type=flags.integer, metavar="N", help="(default: 5)")
    group.add_argument("--fill", type=flags.number, metavar="SHARE", help="(default: 0.7)")
    group.add_argument("--seed", type=flags.integer, metavar="N", help="(default: 0)")
    flags.add_stock_arguments(parser)


def read_site_history(args: argparse.Namespace) -> tuple[Layout, OrderStream]:
    """Return the layout and the orders that `args` names, or random ones. Raises InputError."""
    for name in _GENERATOR_FLAGS:
        if args.history and getattr(args, name) is not None:
            raise InputError(f"--{name}: applies to generated orders, not to a file")
    for name in ("initial", "stock", "deliveries"):
        if getattr(args, name) and not args.history:
            raise InputError(f"--{name}: applies to a file of orders; --fill stocks generated ones")
    if args.initial and args.stock:
        raise InputError("--initial: give the stock at the start either this way or with --stock")
    site = _read_site(args)
    stream = _order_stream(args, site)
    if args.history and is_table(args.history):
        _check_stock_is_first(stream, args.stock or args.scenario)
    if stream.lacks_times:
        warn(f"{args.history}: the retrievals have no time of day, so a day's are all due at once")
    if unknown := stream.unknown_articles:
        warn(f"{args.history}: neither in the stock nor ever delivered: {format_ids(unknown)}")
    return site.warehouse.layout, stream


def _check_stock_is_first(stream: OrderStream, path: str) -> None:
    start = stream.orders[0].time
    for load in stream.loads:
        if load.received and load.received.timestamp() > start + DAY:
            raise InputError(
                f"{path}: load {load.id!r} was received on {load.received.date()}, but the history "
                f"begins on {stream.day(start)}; give the stock as it was at that start"
            )


def _read_site(args: argparse.Namespace) -> Inputs:
    """Read the layout, and keep its stock only if the history can ask for that by article."""
    may_use_stock = args.history and (args.issue or is_table(args.history))
    if not may_use_stock and not any(getattr(args, name) for name in _STOCK_FLAGS.split()):
        layout = apply_routes(adjust_layout(read_layout(args.scenario, args.codes), args), args)
        locale = Locale(args.encoding, args.timezone, args.date_order)
        return Inputs(Warehouse(layout), Addresses.of(layout), {}, locale)
    site = read_inputs(args, allow_bare_layout=True, has_own_orders=True)
    has_articles = any(load.sku for load in site.warehouse.stock)
    if args.stock and site.warehouse.loads and not has_articles:
        raise InputError(f"{args.stock}: no load has an article; give --column sku=NAME")
    if has_articles and args.history and not args.initial:
        return site
    return site._replace(warehouse=Warehouse(site.warehouse.layout))


def _docks(args: argparse.Namespace, layout: Layout) -> Docks:
    if args.dock:
        with prefix_errors("--dock"):
            names, places = zip(*args.dock, strict=True)
            doors = doors_at(layout, places)
        named = {normalised(x): door for x, door in zip(names, doors, strict=True) if x}
        return Docks(doors, doors, docks_by_name(layout) | named)
    is_layout_table = content_suffix(args.scenario) in TABLE_SUFFIXES
    docks = read_docks(args.scenario, layout) if is_layout_table else named_docks(layout)
    with prefix_errors(args.scenario):
        return docks or default_docks(layout)


def _order_stream(args: argparse.Namespace, site: Inputs) -> OrderStream:
    warehouse, _, articles, locale = site
    docks = _docks(args, warehouse.layout)
    if args.history:
        named, yes = dict(args.history_column or ()), yes_values(args)
        retrievals = True if args.deliveries else None  # None: each row must say
        orders = read_history(
            args.history, docks, named, retrievals=retrievals, locale=locale, yes=yes
        )
        if args.deliveries:
            named = dict(args.deliveries_column or ())
            inbound = read_history(
                args.deliveries, docks, named, retrievals=False, locale=locale, yes=yes
            )
            orders = tuple(sorted(inbound + orders, key=lambda order: order.time))
        counts = read_initial_stock(args.initial) if args.initial else {}
        zone = locale.zone or timezone.utc
        stream = OrderStream(orders, counts, warehouse.loads, warehouse.elsewhere, zone)
    else:
        stream = generate_orders(warehouse.layout, docks, **flags.given(args, *_GENERATOR_FLAGS))
    stream = replace(stream, articles=articles)
    if args.until is None:
        return stream
    end = stream.orders[0].time + args.until
    return replace(stream, orders=tuple(order for order in stream.orders if order.time <= end))
