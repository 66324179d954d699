"""Name the best slot for each arriving pallet, some alternatives, and the reason.

Lanes are chosen whose depths fit each batch and leave room for the planned ones.
Each pallet counts as placed in its best slot when the next one is advised.
Exit status: 0 every pallet has a slot; 1 some pallet has none; 2 bad input.
"""

from __future__ import annotations

import argparse
import json
import time
from collections.abc import Sequence
from typing import Any

from ..demand.advice import Advice, Choice, advise
from ..demand.arrivals import HORIZON, Arrival, batches_of
from ..demand.history import Docks, PalletOrder
from ..formats.document import FORMAT
from ..formats.history import HISTORY, read_history
from ..formats.layout_csv import doors_at
from ..formats.text import plural, prefix_errors
from ..formats.wms.locations import Addresses
from ..formats.wms.pallets import ARRIVALS, MAX_ARRIVALS, PLANNED, read_arrivals
from ..formats.wms.table import Locale
from ..warehouse import InputError, Load, Warehouse
from ..warehouse.articles import with_article
from ..warehouse.stock import AT_DOCK
from .shared import flags
from .shared.inputs import parse_now, read_inputs, yes_values
from .shared.output import format_table, warn

_ANY_DOCKS = Docks(((0, 0),), ((0, 0),))  # an article's rate does not depend on the doors


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `mupmp advise` to `parser`."""
    flags.add_input_arguments(parser)
    parser.add_argument(
        "arrivals", nargs="?", metavar="ARRIVALS", help="CSV or .xlsx: the pallets, in their order"
    )
    parser.add_argument("--json", action="store_true", help="print the advice as JSON")
    group = parser.add_argument_group("arriving pallets")
    flags.add_column_argument(group, ARRIVALS, "ARRIVALS")
    group.add_argument("--sku", metavar="ARTICLE", help="in place of ARRIVALS: their article")
    group.add_argument("--batch", metavar="NAME", help="with --sku")
    group.add_argument("--type", metavar="NAME", help="with --sku: their load type")
    group.add_argument(
        "--pallets",
        type=flags.count,
        metavar="N",
        help="with --sku: all of the batch that is to come",
    )
    group.add_argument(
        "--planned", metavar="TABLE", help="the batches that come after them: the production plan"
    )
    flags.add_column_argument(group, PLANNED, "the plan")
    group.add_argument(
        "--dock",
        type=flags.dock,
        metavar="NAME|ROW,COL",
        help="of equal lanes, prefer those near it",
    )
    flags.add_value(group, "--alternatives N", flags.count, 2, "to name besides the best slot")
    group = parser.add_argument_group("the forecast")
    group.add_argument("--history", metavar="TABLE", help="past retrievals, for articles' rates")
    flags.add_column_argument(group, HISTORY, "the history")
    group.add_argument(
        "--now",
        metavar="TIME",
        help="a date and time, or 'now' (default: the latest receipt or retrieval in the files)",
    )


def run(args: argparse.Namespace) -> int:
    """Print the advice that `args` asks for, and return the exit status. Raises InputError."""
    if bool(args.sku) == bool(args.arrivals):
        raise InputError("give the arriving pallets either as a table, ARRIVALS, or with --sku")
    needs = dict.fromkeys(("--batch", "--type", "--pallets"), "--sku")
    flags.check_needs(args, needs | {"--planned-column": "--planned"})
    arrivals = _arrivals_from_flags(args) if args.sku else ()
    warehouse, addresses, articles, locale = read_inputs(
        args, allow_bare_layout=True, has_own_orders=True
    )
    if args.arrivals:
        named = dict(args.arrivals_column or ())
        arrivals = read_arrivals(args.arrivals, named, locale, yes_values(args))
    history: Sequence[PalletOrder] = ()
    if args.history:
        named = {"dock": "", "line": ""} | dict(args.history_column or ())
        history = read_history(
            args.history, _ANY_DOCKS, named, retrievals=True, locale=locale, yes=yes_values(args)
        )
    with prefix_errors("--dock"):
        start = doors_at(warehouse.layout, [args.dock])[0] if args.dock else None
    if args.now:
        now = parse_now(args.now, locale).timestamp()
    else:
        now = _time_of_files(warehouse, arrivals, history)
    arrivals = [with_article(load, articles, now) for load in arrivals]
    planned = [x.with_article(articles) for x in _planned(args, arrivals, locale, now)]
    with prefix_errors(args.arrivals or "--sku"):
        advice = advise(
            warehouse,
            arrivals,
            now,
            history=history,
            start=start,
            alternatives=args.alternatives,
            planned=planned,
        )
    if args.json:
        entries = [_json_entry(each, addresses) for each in advice]
        print(json.dumps({"format": FORMAT, "advice": entries}, indent=1))
    else:
        print(_advice_table(advice, addresses))
    return 0 if all(each.choices for each in advice) else 1


def _arrivals_from_flags(args: argparse.Namespace) -> Sequence[Load]:
    count = 1 if args.pallets is None else args.pallets
    if not 1 <= count <= MAX_ARRIVALS:
        raise InputError(f"--pallets: must be from 1 to {MAX_ARRIVALS:,}, not {count}")
    goods = flags.given(args, "sku", "batch", "type")
    return [Load(f"new {n + 1}", AT_DOCK, **goods) for n in range(count)]


def _planned(
    args: argparse.Namespace, arrivals: Sequence[Load], locale: Locale, now: float
) -> list[Arrival]:
    """Return what follows `arrivals`. A table or a count lists all else of their batches."""
    is_whole = args.arrivals or args.pallets
    ends = [x._replace(pallets=0, time=0.0) for x in batches_of(arrivals) if is_whole]
    if not args.planned:
        return ends
    named = dict(args.planned_column or ())
    rows = batches_of(read_arrivals(args.planned, named, locale, yes_values(args), PLANNED))
    current = [x for x in rows if not 0 < x.time < now - HORIZON]
    if past := len(rows) - len(current):
        warn(f"{args.planned}: left out, as they began over a day ago: {plural(past, 'row')}")
    # Without --now, the files may be days old. The pallets then arrive as the plan begins.
    lag = 0.0 if args.now else max(0.0, min((x.time for x in current if x.time), default=now) - now)
    return ends + [x._replace(time=x.time - lag) for x in current]


def _time_of_files(
    warehouse: Warehouse, arrivals: Sequence[Load], history: Sequence[PalletOrder]
) -> float:
    """Return the latest event or else the first due time, so that the clock changes no advice."""
    events = [x.received.timestamp() for x in (*warehouse.stock, *arrivals) if x.received]
    events += [order.time for order in history[-1:]]
    due_times = [order.due.timestamp() for order in warehouse.orders]
    due_times += [load.due.timestamp() for load in warehouse.loads if load.due]
    return max(events) if events else min(due_times, default=time.time())


def _json_entry(advice: Advice, addresses: Addresses) -> dict[str, Any]:
    def slot(choice: Choice) -> dict[str, Any]:
        code = addresses.code(choice.position.slot)
        return {**choice.position._asdict(), "location": code, "fit": choice.fit}

    return {
        "load": advice.load,
        "to": slot(advice.choices[0]) if advice.choices else None,
        "reason": advice.reason,
        "alternatives": [slot(each) | {"reason": each.reason} for each in advice.choices[1:]],
    }


def _advice_table(advice: Sequence[Advice], addresses: Addresses) -> str:
    rows, layout = [["Load", "Slot", "From", "Reason"]], addresses.layout
    for each in advice:
        if not each.choices:
            rows.append([each.load, "none", "", each.reason])
        for index, choice in enumerate(each.choices):
            end, load = choice.position, each.load if index == 0 else "  or"
            place = layout.name(end) if layout else addresses.name(end.slot)
            rows.append([load, place, end.side.value, choice.reason])
    if layout:  # its names have the side, where there is a choice
        rows = [[load, place, reason] for load, place, _, reason in rows]
    return format_table(rows)
