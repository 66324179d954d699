"""Try a WMS connector's file: read once, and say what was understood.

It writes nothing and books nothing. It also lists the moves that the WMS's exports do not show yet,
and --retry and --dismiss settle those, while the connector runs or not.
"""

from __future__ import annotations

import argparse
import time

from ..dispatch.inputs import Priorities
from ..dispatch.live_stock import DemandTerms, LiveStock
from ..formats.text import first_few, plural, prefix_errors, printable, quoted
from ..warehouse import InputError
from ..wms.config import Config, read_config
from ..wms.connector import ExportedStock, describe
from ..wms.exports import ExportReader, Exports
from ..wms.ledger import Entry, Ledger, State
from .shared.output import warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `mupmp wms` to `parser`."""
    parser.add_argument("file", metavar="FILE", help="the connector's file")
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--retry", metavar="MOVE_ID", help="have this move booked again")
    group.add_argument(
        "--dismiss", metavar="MOVE_ID", help="forget this move: the WMS has its pallet's true place"
    )
    group.add_argument(
        "--accept-stock", action="store_true", help="take the next export, whatever it lacks"
    )


def run(args: argparse.Namespace) -> int:
    """Do what `args` asks, and return the exit status. Raises InputError."""
    config = read_config(args.file)
    if args.retry or args.dismiss:
        _settle(Ledger(config.ledger), args.retry or args.dismiss, retry=bool(args.retry))
        return 0
    if args.accept_stock:
        Ledger(config.ledger).keep_rows("stock", {})
        print("The next export of the stock will be taken as it is.")
        return 0
    entries = Ledger(config.ledger).open_entries() if config.ledger.exists() else []
    for entry in entries:
        print(f"Open: {describe(entry)}")
    reader = ExportReader(config)
    reader.read()
    if faults := [fault for own in reader.problems.values() for fault in own]:
        raise InputError(*faults)
    _describe_tables(config, reader.exports)
    with prefix_errors("stock"):
        _check_stock(config, reader.exports, entries)
    if config.booker:
        print(f"Moves will be booked {config.booker.manner}; that has not been tried.")
    else:
        print("Another program must book each move.")
    return 0


def _settle(ledger: Ledger, move_id: str, retry: bool) -> None:
    entry = next((each for each in ledger.open_entries() if each.move_id == move_id), None)
    state = State.WAITING if retry else State.CLOSED
    if not (entry and ledger.update(entry, state=state, since=time.time(), cause="")):
        raise InputError(f"{ledger.path}: has no open move {quoted(move_id)}")
    print(f"Move {printable(move_id)} {'will be booked again' if retry else 'is dismissed'}.")


def _describe_tables(config: Config, exports: Exports) -> None:
    stock = ExportedStock(config.layout, exports).snapshot()
    in_bays = len({pallet.load.id for pallet in exports.pallets}) - len(stock.elsewhere)
    ordered = plural(sum(line.pallets for line in exports.orders), "pallet")
    contents = {
        "articles": plural(len(exports.articles), "article"),
        "stock": f"{plural(in_bays, 'pallet')} in the bays and {len(stock.elsewhere):,} elsewhere",
        "orders": f"{plural(len(exports.orders), 'line')} for {ordered}",
    }
    ages = {name: max(0.0, time.time() - stamp) for name, stamp in exports.times.items()}
    for name, age in ages.items():
        print(f"{name.capitalize()}: {contents[name]}, {age:,.0f} s old")
    if not in_bays:
        warn("the stock has no pallet in the bays")
    if ages["stock"] > config.max_age:
        warn(f"the stock is older than max_age, {config.max_age:g} s, so no robot would move")


def _check_stock(config: Config, exports: Exports, entries: list[Entry]) -> None:
    """Place the pallets as the planner will."""
    live = LiveStock(config.layout, config.layout.codes)
    priorities = Priorities.of(pallet.load for pallet in exports.pallets)
    live.set_terms(DemandTerms(priorities, exports.orders, config.issue))
    live.update(ExportedStock(config.layout, exports).snapshot(entries), time.time())
    if live.unordered:
        bins = ", ".join(first_few(sorted(live.unordered)))
        warn(
            f"the order of the pallets in {bins} is not known, so those bins would be closed; "
            "export a column for the role position or entered"
        )
