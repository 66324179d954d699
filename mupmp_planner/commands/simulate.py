"""Replay orders with and without sorting in idle time, and compare.

Both runs have the same fleet and the same put-away. The second adds the planner node's own idle
trigger, planner and dispatcher. Without ORDERS, trucks come and go at random.
Exit status: 0 compared, whatever the result; 2 bad input.
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from ..demand.history import Docks, OrderStream
from ..fleet.settings import Settings
from ..formats import values
from ..formats.atomic import write_atomically
from ..formats.fields import FORMAT
from ..formats.research.slapstack import doors_at, read_docks, read_initial_stock, read_orders
from ..formats.text import TABLE_SUFFIXES, naming, printable, quoted
from ..planning import SOLVERS
from ..sim.payoff.figures import Payoff
from ..sim.payoff.generator import default_docks, generate_orders
from ..sim.payoff.order_replay import Operation, Record, replay_orders
from ..sim.payoff.storage import PUT_AWAY
from ..warehouse import Cell, InputError, Layout
from .shared import flags
from .shared.inputs import add_layout_arguments, layout_from
from .shared.output import check_output, clock, counted
from .shared.report import aligned

_GENERATOR = ("days", "fill", "seed")
_ROWS: tuple[tuple[str, Callable[[Payoff], float], Callable[[float], str]], ...] = (
    ("Retrievals that had to dig", lambda p: p.dug_out, "{:,}".format),
    ("Rehandles during retrievals", lambda p: p.rehandles, "{:,}".format),
    ("Moves in idle time", lambda p: p.idle_moves, "{:,}".format),
    ("Retrieval wait, mean", lambda p: p.retrieval_wait.mean, clock),
    ("Retrieval wait, 95th percentile", lambda p: p.retrieval_wait.p95, clock),
    ("Delivery wait, mean", lambda p: p.delivery_wait.mean, clock),
    ("Robot time on orders", lambda p: p.order_work, clock),
    ("Robot time in all", lambda p: p.order_work + p.idle_work, clock),
    ("Orders never served", lambda p: p.unserved, "{:,}".format),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    usual = Operation()
    parser.add_argument("site", metavar="LAYOUT", help="a layout CSV, or a scenario for its layout")
    parser.add_argument("orders", nargs="?", metavar="ORDERS", help="in SLAPStack's JSON")
    parser.add_argument("--initial", metavar="JSON", help="pallets per SKU before the first order")
    parser.add_argument(
        "--until", type=flags.duration, metavar="TIME", help="only so long from the first order"
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.add_argument("-o", "--output", metavar="FILE", help="a plot, as .png or .svg")
    add_layout_arguments(parser)
    group = parser.add_argument_group("the site")
    group.add_argument(
        "--dock",
        type=flags.flag_type(_cell),
        action="append",
        metavar="ROW,COL",
        help="a door for both directions; may be repeated (default: a CSV's own, or in the south)",
    )
    group.add_argument(
        "--robots", type=flags.integer, default=usual.robots, metavar="N", help="(default: 2)"
    )
    group.add_argument(
        "--put-away",
        choices=PUT_AWAY,
        default=usual.put_away,
        help="careful takes the nearest lane where a load buries no other (default: careful)",
    )
    group.add_argument("--solver", choices=SOLVERS, default=usual.settings.solver)
    for flag, default, text in (
        ("--look-ahead", usual.look_ahead, "how long before its time a retrieval is known"),
        ("--idle-delay", usual.settings.idle_delay, "for which the whole fleet must be idle"),
        ("--time-limit", usual.settings.time_limit, "for making one plan"),
        ("--due-tolerance", usual.settings.due_tolerance, "within which loads leave together"),
    ):
        text += f" (default: {clock(default)})"
        group.add_argument(flag, type=flags.duration, default=default, metavar="TIME", help=text)
    flags.add_timing_arguments(parser)
    group = parser.add_argument_group("generated orders")
    group.add_argument("--days", type=flags.integer, metavar="N", help="(default: 5)")
    group.add_argument("--fill", type=flags.number, metavar="SHARE", help="(default: 0.7)")
    group.add_argument("--seed", type=flags.integer, metavar="N", help="(default: 0)")


def run(args: argparse.Namespace) -> int:
    check_output(args.output, [args.site, args.orders, args.initial])
    kind = Path(args.output or "plot.png").suffix.lower().lstrip(".")
    if kind not in ("png", "svg"):
        raise InputError(f"{args.output}: end the name of the plot in .png or .svg")
    names = ("speed", "lane_speed", "handling", "solver", "idle_delay", "time_limit")
    settings = Settings(**{name: getattr(args, name) for name in (*names, "due_tolerance")})
    operation = Operation(args.robots, args.look_ahead, args.put_away, settings)
    layout = layout_from(args.site, args)
    stream = _stream(args, layout)
    with naming(args.site):
        without, sorting = (_watched(layout, stream, operation, on) for on in (False, True))
    payoffs = Payoff.of(without), Payoff.of(sorting)
    if args.json:
        figures = dict(zip(("without_sorting", "with_sorting"), map(asdict, payoffs), strict=True))
        print(json.dumps({"format": FORMAT, **figures}, indent=1))
    else:
        _print_report(stream, operation, *payoffs)
    if args.output:
        from ..view.payoff import payoff_plot  # matplotlib is slow to load

        write_atomically(args.output, payoff_plot(without, sorting, kind))
        if not args.json:
            print(f"Wrote {printable(args.output)}")
    return 0


def _cell(text: str) -> Cell:
    row, comma, col = text.partition(",")
    if not comma:
        raise ValueError(f"expected ROW,COL, not {quoted(text)}")
    return values.integer(row), values.integer(col)


def _docks(args: argparse.Namespace, layout: Layout) -> Docks:
    if args.dock:
        with naming("--dock"):
            return Docks(doors := doors_at(layout, args.dock), doors)
    own = Path(args.site).suffix.lower() in TABLE_SUFFIXES and read_docks(args.site, layout)
    with naming(args.site):
        return own or default_docks(layout)


def _stream(args: argparse.Namespace, layout: Layout) -> OrderStream:
    given = {name: value for name in _GENERATOR if (value := getattr(args, name)) is not None}
    if args.orders and given:
        raise InputError(f"--{next(iter(given))}: applies to generated orders, not to a file")
    if args.initial and not args.orders:
        raise InputError("--initial: applies to a file of orders; --fill stocks generated ones")
    docks = _docks(args, layout)
    if args.orders:
        stock = read_initial_stock(args.initial) if args.initial else {}
        stream = OrderStream(read_orders(args.orders, docks), stock)
    else:
        stream = generate_orders(layout, docks, **given)
    if args.until is None:
        return stream
    end = stream.orders[0].time + args.until
    return OrderStream(tuple(order for order in stream.orders if order.time <= end), stream.stock)


def _watched(layout: Layout, stream: OrderStream, operation: Operation, sorting: bool) -> Record:
    from tqdm import tqdm

    name = "with sorting" if sorting else "without sorting"
    with tqdm(desc=name, total=len(stream.orders), unit="order", leave=False, disable=None) as bar:
        return replay_orders(layout, stream, operation, sorting, bar.update)


def _print_report(
    stream: OrderStream, operation: Operation, without: Payoff, sorting: Payoff
) -> None:
    span = stream.orders[-1].time - stream.orders[0].time
    print(
        f"{counted(len(stream.orders), 'order')} in {clock(span)}, "
        f"{counted(operation.robots, 'robot')}, {operation.put_away} put-away, "
        f"retrievals known {clock(operation.look_ahead)} ahead\n"
    )
    header = ["", "without sorting", "with sorting", "change"]
    rows = [header]
    for name, figure, text in _ROWS:
        before, after = figure(without), figure(sorting)
        change = f"{round(100 * (after / before - 1)):+} %" if before else ""
        rows.append([name, text(before), text(after), change])
    print("\n".join(aligned(rows, right=header[1:])))
    if without.unserved or sorting.unserved:
        print("\nAn order is never served if no pallet of its SKU comes, or there is no room.")
