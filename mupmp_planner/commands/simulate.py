"""Replay orders with and without sorting and put-away advice, and compare.

All runs have the same fleet and orders. Sorting is done by the planner node's own logic. With
--issue there are four runs: neither, sorting, advice, both. Without ORDERS, trucks come at random.
Exit status: 0 compared, whatever the result; 2 bad input.
"""

from __future__ import annotations

import argparse
import json
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, replace
from datetime import timezone
from pathlib import Path

from ..demand.history import Docks, OrderStream
from ..dispatch.settings import Settings
from ..formats.research.slapstack import doors_at, read_docks, read_initial_stock
from ..formats.schema import FORMAT
from ..formats.text import TABLE_SUFFIXES, kind_of, naming, printable, write_atomically
from ..formats.wms.history import DELIVERIES, HISTORY
from ..planning import SOLVERS
from ..sim.payoff.comparison import compare, runs_of
from ..sim.payoff.figures import Payoff
from ..sim.payoff.generator import default_docks, generate_orders
from ..sim.payoff.order_replay import Operation
from ..sim.payoff.stock import PUT_AWAY
from ..warehouse import InputError, Layout, Warehouse
from .shared import flags
from .shared.input_flags import add_column_argument, add_stock_arguments
from .shared.inputs import history_from, input_paths, is_table, layout_from, stock_from
from .shared.output import check_output, clock, counted
from .shared.report import aligned

_GENERATOR = ("days", "fill", "seed")
_SETTINGS = ("speed", "lane_speed", "handling", "solver", "idle_delay", "time_limit")
_STOCK_FLAGS = (
    *("stock", "column", "location", "locations", "elsewhere", "skip_empty", "layout"),
    *("encoding", "articles", "yes"),
)
_ROWS: tuple[tuple[str, Callable[[Payoff], float | None], Callable[[float], str]], ...] = (
    ("Retrievals that had to dig", lambda p: p.dug_out, "{:,}".format),
    ("Rehandles during retrievals", lambda p: p.rehandles, "{:,}".format),
    ("Sorting moves", lambda p: p.idle_moves, "{:,}".format),
    ("Relocations in all", lambda p: p.relocations, "{:,}".format),
    ("Retrieval wait, mean", lambda p: p.retrieval_wait.mean if p.retrievals else None, clock),
    (
        "Retrieval wait, 95th percentile",
        lambda p: p.retrieval_wait.p95 if p.retrievals else None,
        clock,
    ),
    ("Delivery wait, mean", lambda p: p.delivery_wait.mean if p.deliveries else None, clock),
    ("Robot time on orders", lambda p: p.order_work, clock),
    ("Robot time in all", lambda p: p.order_work + p.idle_work, clock),
    ("Orders never served", lambda p: p.unserved, "{:,}".format),
)
_STRETCHES = 8  # rows of the table over time, at most


def add_arguments(parser: argparse.ArgumentParser) -> None:
    usual = Operation()
    parser.add_argument("scenario", metavar="LAYOUT", help="a layout CSV, or a scenario")
    parser.add_argument(
        "orders", nargs="?", metavar="ORDERS", help="the history: CSV, .xlsx, or SLAPStack's JSON"
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.add_argument("-o", "--output", metavar="FILE", help="a picture, as .png or .svg")
    parser.add_argument(
        "--cores", type=flags.integer, metavar="N", help="runs at a time (default: one per core)"
    )
    group = parser.add_argument_group("the history")
    group.add_argument("--deliveries", metavar="TABLE", help="if ORDERS has only the retrievals")
    add_column_argument(group, HISTORY, "ORDERS")
    add_column_argument(group, DELIVERIES, "the deliveries")
    group.add_argument("--initial", metavar="JSON", help="pallets per SKU before the first order")
    group.add_argument(
        "--until", type=flags.duration, metavar="TIME", help="only so long from the first order"
    )
    add_stock_arguments(parser)
    group = parser.add_argument_group("the site")
    group.add_argument(
        "--dock",
        type=flags.cell,
        action="append",
        metavar="ROW,COL",
        help="a door for both directions; may be repeated (default: a CSV's own, or in the south)",
    )
    flags.add_value(group, "--robots N", flags.integer, usual.robots, "in the fleet")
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
        f"(default: {usual.put_away})",
    )
    group.add_argument("--solver", choices=SOLVERS, default=usual.settings.solver)
    for flag, default, text in (
        ("--look-ahead", usual.look_ahead, "how long before its time a retrieval is known"),
        ("--idle-delay", usual.settings.idle_delay, "for which robots must be idle before sorting"),
        ("--time-limit", usual.settings.time_limit, "for one plan, without --keep-free"),
    ):
        flags.add_value(group, f"{flag} TIME", flags.duration, default, text)
    flags.add_timing_arguments(parser)
    group = parser.add_argument_group("generated orders")
    group.add_argument("--days", type=flags.integer, metavar="N", help="(default: 5)")
    group.add_argument("--fill", type=flags.number, metavar="SHARE", help="(default: 0.7)")
    group.add_argument("--seed", type=flags.integer, metavar="N", help="(default: 0)")


def run(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    _check_flags(args)
    check_output(args.output, [*input_paths(args), args.orders, args.deliveries, args.initial])
    kind = Path(args.output or "plot.png").suffix.lower().lstrip(".")
    if kind not in ("png", "svg"):
        raise InputError(f"{args.output}: end the name of the plot in .png or .svg")
    operation = _operation(args)
    site = _site(args)
    layout, stream = site.layout, _stream(args, site)
    total = len(stream.orders) * len(runs_of(operation))
    bar = tqdm(desc="replaying", total=total, unit="order", leave=False, disable=None)
    with bar, naming(args.scenario):
        payoffs = compare(layout, stream, operation, args.cores or os.cpu_count() or 1, bar.update)
    if args.json:
        figures = {name: asdict(payoff) for name, payoff in payoffs.items()}
        print(json.dumps({"format": FORMAT, **figures}, indent=1))
    else:
        _print_report(stream, operation, payoffs)
    if args.output:
        from ..view.payoff import comparison_plot  # matplotlib is slow to load

        write_atomically(args.output, comparison_plot(payoffs, kind))
        if not args.json:
            print(f"Wrote {printable(args.output)}")
    return 0


def _check_flags(args: argparse.Namespace) -> None:
    for name in _GENERATOR:
        if args.orders and getattr(args, name) is not None:
            raise InputError(f"--{name}: applies to generated orders, not to a file")
    for name in ("initial", "stock", "deliveries"):
        if getattr(args, name) and not args.orders:
            raise InputError(f"--{name}: applies to a file of orders; --fill stocks generated ones")
    if args.initial and args.stock:
        raise InputError("--initial: give the stock at the start either this way or with --stock")
    if args.put_away and args.issue:
        raise InputError("--put-away: does not apply with --issue, which puts away by batch")
    if args.cores is not None and args.cores < 1:
        raise InputError(f"--cores: must be 1 or more, not {args.cores}")


def _operation(args: argparse.Namespace) -> Operation:
    settings = Settings(
        **{name: getattr(args, name) for name in _SETTINGS},
        due_tolerance=args.due_tolerance or 0.0,
        keep_free=Settings.keep_free if args.keep_free is None else args.keep_free,
    )
    put_away = args.put_away or Operation.put_away
    return Operation(args.robots, args.look_ahead, put_away, settings, args.issue)


def _site(args: argparse.Namespace) -> Warehouse:
    """The layout, and the stock of an export or, if it has articles, of the scenario."""
    own_history = args.orders and (args.issue or is_table(args.orders))
    if not own_history and not any(getattr(args, name) for name in _STOCK_FLAGS):
        return Warehouse(layout_from(args.scenario, args))
    warehouse = stock_from(args, need_stock=False, ordered=True).warehouse
    has_articles = any(load.sku for load in warehouse.stock)
    if args.stock and warehouse.loads and not has_articles:
        raise InputError(f"{args.stock}: no load has an article; give --column sku=NAME")
    usable = has_articles and args.orders and not args.initial
    return warehouse if usable else Warehouse(warehouse.layout)


def _docks(args: argparse.Namespace, layout: Layout) -> Docks:
    if args.dock:
        with naming("--dock"):
            return Docks(doors := doors_at(layout, args.dock), doors)
    own = kind_of(args.scenario) in TABLE_SUFFIXES and read_docks(args.scenario, layout)
    with naming(args.scenario):
        return own or default_docks(layout)


def _stream(args: argparse.Namespace, site: Warehouse) -> OrderStream:
    docks = _docks(args, layout := site.layout)
    if args.orders:
        orders = history_from(args.orders, docks, args, True if args.deliveries else None)
        if args.deliveries:
            both = history_from(args.deliveries, docks, args, False) + orders
            orders = tuple(sorted(both, key=lambda order: order.time))
        counts = read_initial_stock(args.initial) if args.initial else {}
        zone = args.timezone or timezone.utc
        stream = OrderStream(orders, counts, site.loads, site.elsewhere, zone)
    else:
        given = {name: value for name in _GENERATOR if (value := getattr(args, name)) is not None}
        stream = generate_orders(layout, docks, **given)
    stream = replace(stream, articles=args.article_values if args.articles else {})
    if args.until is None:
        return stream
    end = stream.orders[0].time + args.until
    return replace(stream, orders=tuple(order for order in stream.orders if order.time <= end))


def _print_report(stream: OrderStream, operation: Operation, payoffs: Mapping[str, Payoff]) -> None:
    span, settings = stream.orders[-1].time - stream.orders[0].time, operation.settings
    kept = f" of which {settings.keep_free} kept free" if settings.spare_robots else ""
    rule = f"issue by {operation.issue}" if operation.issue else f"{operation.put_away} put-away"
    print(
        f"{counted(len(stream.orders), 'order')} in {clock(span)}, "
        f"{counted(operation.robots, 'robot')}{kept}, {rule}, "
        f"retrievals known {clock(operation.look_ahead)} ahead\n"
    )
    titles = [name.replace("_", " ") for name in payoffs]
    rows = [["", *titles, "change"]]
    runs = list(payoffs.values())
    # A run that serves other orders, or fails to dig, has less to do: that is no gain.
    comparable = runs[0].unserved == runs[-1].unserved and not (runs[0].stuck or runs[-1].stuck)
    for name, figure, text in _ROWS:
        first, *_, last = values = [figure(payoff) for payoff in runs]
        change = ""
        if comparable and first and last is not None:
            change = f"{round(100 * (last / first - 1)):+} %"
        rows.append([name, *("none" if value is None else text(value) for value in values), change])
    print("\n".join(aligned(rows, right=rows[0][1:])))
    verdict = f"The change is from {titles[0]} to {titles[-1]}."
    if not comparable:
        verdict = "No change is given, since the runs failed to serve orders that would affect it."
    print(f"\n{verdict}\n\nRehandles over time:\n")
    _print_over_time(titles, runs)
    for title, payoff in zip(titles, payoffs.values(), strict=True):
        if payoff.why_little_sorted:
            print(f"\nSorting gained little in the run {title}: {payoff.why_little_sorted}.")
    for title, payoff in zip(titles, runs, strict=True):
        if payoff.unserved:
            print(f"\nNever served in the run {title}: {'; '.join(_failures(payoff))}.")


def _failures(payoff: Payoff) -> Iterator[str]:
    if payoff.stuck:
        pallets = counted(payoff.stuck, "pallet")
        yield f"{pallets} in stock could not be dug out, as no lane could take those in the way"
    if missing := payoff.unserved - payoff.stuck - payoff.no_room:
        yield f"{counted(missing, 'pallet')} wanted of an article of which none was eligible"
    if payoff.no_room:
        yield f"{counted(payoff.no_room, 'pallet')} delivered found no room"


def _print_over_time(titles: list[str], payoffs: list[Payoff]) -> None:
    periods = payoffs[0].over_time
    step = -(-len(periods) // _STRETCHES)
    rows = [["From", "highest fill", *titles]]
    for first in range(0, len(periods), step):
        days, hours = divmod(round(periods[first].start / 3600), 24)
        fill = max(period.fill for period in periods[first : first + step])
        counts = (
            sum(x.rehandles for x in each.over_time[first : first + step]) for each in payoffs
        )
        start = f"day {days}, hour {hours}" if hours else f"day {days}"
        rows.append([start, f"{100 * fill:.0f} %", *(f"{count:,}" for count in counts)])
    print("\n".join(aligned(rows, right=rows[0][1:])))
