"""Name the best slot for each arriving pallet, some alternatives, and the reason.

Each pallet counts as placed in its best slot when the next one is advised.
Exit status: 0 every pallet has a slot; 1 some pallet has none; 2 bad input.
"""

from __future__ import annotations

import argparse
import json
import time
from collections.abc import Sequence
from typing import Any

from ..demand.advice import AT_DOCK, Advice, Choice, advise
from ..demand.history import Docks, PalletOrder
from ..formats.research.slapstack import doors_at
from ..formats.schema import FORMAT
from ..formats.text import naming, printable
from ..formats.wms.arrivals import ARRIVALS, MAX_ARRIVALS, read_arrivals
from ..formats.wms.history import HISTORY
from ..formats.wms.locations import Addresses
from ..warehouse import InputError, Load, Warehouse
from ..warehouse.articles import with_article
from .shared import flags
from .shared.input_flags import add_column_argument, add_input_arguments
from .shared.inputs import dialect_from, history_from, stock_from, yes_from
from .shared.report import aligned

_NO_DOCKS = Docks(((0, 0),), ((0, 0),))  # a rate does not depend on the doors


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    parser.add_argument(
        "arrivals", nargs="?", metavar="ARRIVALS", help="CSV or .xlsx: the pallets, in their order"
    )
    parser.add_argument("--json", action="store_true", help="print the advice as JSON")
    group = parser.add_argument_group("arriving pallets")
    add_column_argument(group, ARRIVALS, "ARRIVALS")
    group.add_argument("--sku", metavar="ARTICLE", help="in place of ARRIVALS: their article")
    group.add_argument("--batch", metavar="NAME", help="with --sku")
    group.add_argument("--type", metavar="NAME", help="with --sku: their load type")
    group.add_argument("--pallets", type=flags.count, metavar="N", help="with --sku (default: 1)")
    group.add_argument(
        "--dock", type=flags.cell, metavar="ROW,COL", help="of equal lanes, prefer those near it"
    )
    flags.add_value(group, "--alternatives N", flags.count, 2, "to name besides the best slot")
    group = parser.add_argument_group("the forecast")
    group.add_argument("--history", metavar="TABLE", help="past retrievals, for articles' rates")
    add_column_argument(group, HISTORY, "the history")
    group.add_argument(
        "--now",
        metavar="TIME",
        help="a date and time, or 'now' (default: the latest receipt or retrieval in the files)",
    )


def run(args: argparse.Namespace) -> int:
    arrivals = _given_arrivals(args)
    warehouse, addresses = stock_from(args, need_stock=False, ordered=True)
    if arrivals is None:
        named = dict(args.arrivals_column or ())
        arrivals = read_arrivals(args.arrivals, named, dialect_from(args), yes_from(args))
    past = history_from(args.history, _NO_DOCKS, args, True) if args.history else ()
    with naming("--dock"):
        start = doors_at(warehouse.layout, [args.dock])[0] if args.dock else None
    now = _now(args, warehouse, arrivals, past)
    arrivals = [with_article(load, args.article_values, now) for load in arrivals]
    with naming(args.arrivals or "--sku"):
        advice = advise(
            warehouse, arrivals, now, history=past, start=start, alternatives=args.alternatives
        )
    if args.json:
        entries = [_entry(each, addresses) for each in advice]
        print(json.dumps({"format": FORMAT, "advice": entries}, indent=1))
    else:
        _print(advice, addresses)
    return 0 if all(each.choices for each in advice) else 1


def _given_arrivals(args: argparse.Namespace) -> Sequence[Load] | None:
    """The pallets of --sku, or None where a table has them."""
    if bool(args.sku) == bool(args.arrivals):
        raise InputError("give the arriving pallets either as a table, ARRIVALS, or with --sku")
    if not args.sku:
        for name in ("batch", "type", "pallets"):
            if getattr(args, name) is not None:
                raise InputError(f"--{name}: applies only with --sku")
        return None
    count = 1 if args.pallets is None else args.pallets
    if not 1 <= count <= MAX_ARRIVALS:
        raise InputError(f"--pallets: must be from 1 to {MAX_ARRIVALS:,}, not {count}")
    batch = args.batch or ""
    return [
        Load(f"new {n + 1}", AT_DOCK, sku=args.sku, batch=batch, type=args.type or "")
        for n in range(count)
    ]


def _now(
    args: argparse.Namespace,
    warehouse: Warehouse,
    arrivals: Sequence[Load],
    past: Sequence[PalletOrder],
) -> float:
    """The files' own time, so that the same files always give the same advice."""
    if args.now:
        return flags.moment(args.now, args.timezone, args.date_order).timestamp()
    receipts = [x.received.timestamp() for x in (*warehouse.stock, *arrivals) if x.received]
    dues = [order.due.timestamp() for order in warehouse.orders]
    dues += [load.due.timestamp() for load in warehouse.loads if load.due]
    return max(receipts + [x.time for x in past[-1:]], default=min(dues, default=time.time()))


def _entry(advice: Advice, addresses: Addresses) -> dict[str, Any]:
    def slot(choice: Choice) -> dict[str, Any]:
        code = addresses.code(choice.position.slot)
        return {**choice.position._asdict(), "location": code, "fit": choice.fit}

    return {
        "load": advice.load,
        "to": slot(advice.choices[0]) if advice.choices else None,
        "reason": advice.reason,
        "alternatives": [slot(each) | {"reason": each.reason} for each in advice.choices[1:]],
    }


def _print(advice: Sequence[Advice], addresses: Addresses) -> None:
    rows = [["Load", "Slot", "From", "Reason"]]
    for each in advice:
        if not each.choices:
            rows.append([each.load, "none", "", each.reason])
        for number, choice in enumerate(each.choices):
            slot = choice.position.slot
            place = addresses.code(slot) or str(addresses.numbers(slot))
            rows.append(
                ["  or" if number else each.load, place, choice.position.side, choice.reason]
            )
    print("\n".join(aligned([[printable(str(cell)) for cell in row] for row in rows])))
