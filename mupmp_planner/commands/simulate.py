"""Replay orders with and without sorting and put-away advice, and compare.

All runs have the same fleet and orders. Sorting is done by the planner node's own logic. With
--issue there are four runs: neither, sorting, advice, both. Without ORDERS, trucks come at random.
Exit status: 0 compared, whatever the result; 2 bad input.
"""

from __future__ import annotations

import argparse
import json
import os
from dataclasses import asdict, replace
from datetime import timezone

from tqdm import tqdm

from ..demand.history import Docks, OrderStream
from ..dispatch.settings import Settings
from ..formats.document import FORMAT
from ..formats.history import DELIVERIES, HISTORY, is_table, read_history, read_initial_stock
from ..formats.layout_csv import doors_at, named_docks, read_docks
from ..formats.sources import read_layout
from ..formats.text import (
    TABLE_SUFFIXES,
    content_suffix,
    format_duration,
    plural,
    prefix_errors,
    printable,
    write_atomically,
)
from ..formats.wms.locations import Addresses
from ..formats.wms.table import Locale
from ..planning import SOLVERS
from ..sim.generator import default_docks, generate_orders
from ..sim.payoff.comparison import compare, runs_of
from ..sim.payoff.order_replay import Operation
from ..sim.payoff.replay_wms import PUT_AWAY
from ..view.payoff_text import comparison
from ..warehouse import InputError, Layout, Warehouse
from .shared import flags
from .shared.inputs import Inputs, adjust_layout, apply_routes, input_paths, read_inputs, yes_values
from .shared.output import check_output, format_table, picture_kind

_GENERATOR_FLAGS = ("days", "fill", "seed")
_STOCK_FLAGS = "stock column location locations elsewhere skip_empty layout encoding articles yes"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `mupmp simulate` to `parser`."""
    defaults = Operation()
    parser.add_argument("scenario", metavar="LAYOUT", help="a layout CSV, or a scenario")
    parser.add_argument(
        "history", nargs="?", metavar="ORDERS", help="the history: CSV, .xlsx, or SLAPStack's JSON"
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.add_argument("-o", "--output", metavar="FILE", help="a picture, as .png or .svg")
    parser.add_argument(
        "--cores", type=flags.integer, metavar="N", help="runs at a time (default: one per core)"
    )
    group = parser.add_argument_group("the history")
    group.add_argument("--deliveries", metavar="TABLE", help="if ORDERS has only the retrievals")
    flags.add_column_argument(group, HISTORY, "ORDERS")
    flags.add_column_argument(group, DELIVERIES, "the deliveries")
    group.add_argument("--initial", metavar="JSON", help="pallets per SKU before the first order")
    group.add_argument(
        "--until", type=flags.duration, metavar="TIME", help="only so long from the first order"
    )
    flags.add_stock_arguments(parser)
    group = parser.add_argument_group("the site")
    group.add_argument(
        "--dock",
        type=flags.dock,
        action="append",
        metavar="NAME|ROW,COL",
        help="a door for both directions; may be repeated (default: the layout's, or in the south)",
    )
    flags.add_value(group, "--robots N", flags.integer, defaults.robots, "in the fleet")
    group.add_argument(
        "--keep-free",
        type=flags.count,
        metavar="N",
        help="sort with the free robots beyond N (default: only while the whole fleet is idle)",
    )
    group.add_argument(
        "--put-away",
        choices=PUT_AWAY,
        help="without --issue; careful takes an empty lane before the nearest with room "
        f"(default: {defaults.put_away})",
    )
    settings = defaults.settings
    group.add_argument("--solver", choices=SOLVERS, default=settings.solver)
    for flag, default, text in (
        ("--look-ahead", defaults.look_ahead, "how long before its time a retrieval is known"),
        ("--plan-ahead", defaults.plan_ahead, "how long before its first pallet a batch is known"),
        ("--idle-delay", settings.idle_delay, "for which robots must be idle before sorting"),
        ("--time-limit", settings.time_limit, "for one plan, without --keep-free"),
    ):
        flags.add_value(group, f"{flag} TIME", flags.duration, default, text)
    flags.add_timing_arguments(parser)
    group = parser.add_argument_group("generated orders")
    group.add_argument("--days", type=flags.integer, metavar="N", help="(default: 5)")
    group.add_argument("--fill", type=flags.number, metavar="SHARE", help="(default: 0.7)")
    group.add_argument("--seed", type=flags.integer, metavar="N", help="(default: 0)")


def run(args: argparse.Namespace) -> int:
    """Compare the runs that `args` describes, and return the exit status. Raises InputError."""
    _check_flags(args)
    check_output(args.output, [*input_paths(args), args.history, args.deliveries, args.initial])
    kind = picture_kind(args.output) if args.output else ""
    operation = _operation(args)
    site = _read_site(args)
    layout, stream = site.warehouse.layout, _order_stream(args, site)
    total = len(stream.orders) * len(runs_of(operation))
    bar = tqdm(desc="replaying", total=total, unit="order", leave=False, disable=None)
    with bar, prefix_errors(args.scenario):
        payoffs = compare(layout, stream, operation, args.cores or os.cpu_count() or 1, bar.update)
    if args.json:
        figures = {name: asdict(payoff) for name, payoff in payoffs.items()}
        print(json.dumps({"format": FORMAT, **figures}, indent=1))
    else:
        runs = {name.replace("_", " "): payoff for name, payoff in payoffs.items()}
        parts = (x if isinstance(x, str) else format_table(x, x[0][1:]) for x in comparison(runs))
        print(_headline(stream, operation), *parts, sep="\n\n")
    if args.output:
        from ..view.pictures import comparison_plot  # matplotlib is slow to load

        write_atomically(args.output, comparison_plot(payoffs, kind))
        if not args.json:
            print(f"Wrote {printable(args.output)}")
    return 0


def _check_flags(args: argparse.Namespace) -> None:
    for name in _GENERATOR_FLAGS:
        if args.history and getattr(args, name) is not None:
            raise InputError(f"--{name}: applies to generated orders, not to a file")
    for name in ("initial", "stock", "deliveries"):
        if getattr(args, name) and not args.history:
            raise InputError(f"--{name}: applies to a file of orders; --fill stocks generated ones")
    if args.initial and args.stock:
        raise InputError("--initial: give the stock at the start either this way or with --stock")
    if args.put_away and args.issue:
        raise InputError("--put-away: does not apply with --issue, which puts away by batch")
    if args.cores is not None and args.cores < 1:
        raise InputError(f"--cores: must be 1 or more, not {args.cores}")


def _operation(args: argparse.Namespace) -> Operation:
    pace = flags.given(args, "speed", "lane_speed", "handling")
    planning = flags.given(args, "solver", "idle_delay", "time_limit", "due_tolerance", "keep_free")
    settings, put_away = Settings(**pace, **planning), args.put_away or Operation.put_away
    return Operation(args.robots, args.look_ahead, put_away, settings, args.issue, args.plan_ahead)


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
            doors = doors_at(layout, args.dock)
            return Docks(doors, doors)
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


def _headline(stream: OrderStream, operation: Operation) -> str:
    span, settings = stream.orders[-1].time - stream.orders[0].time, operation.settings
    kept = f" of which {settings.keep_free} kept free" if settings.spare_robots else ""
    rule = f"issue by {operation.issue}" if operation.issue else f"{operation.put_away} put-away"
    return (
        f"{plural(len(stream.orders), 'order')} in {format_duration(span)}, "
        f"{plural(operation.robots, 'robot')}{kept}, {rule}, "
        f"retrievals known {format_duration(operation.look_ahead)} ahead"
    )
