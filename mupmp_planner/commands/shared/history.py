"""The flags for a site's doors and history, which `simulate` and `advise` share."""

from __future__ import annotations

import argparse

from ...demand.history import Docks, PalletOrder
from ...formats import values
from ...formats.research.slapstack import read_orders
from ...formats.text import TABLE_SUFFIXES, kind_of, quoted
from ...formats.wms.history import read_history
from ...formats.wms.stock_csv import Stock
from ...warehouse import Cell
from . import flags
from .inputs import stock_from


def _cell(text: str) -> Cell:
    row, comma, col = text.partition(",")
    if not comma:
        raise ValueError(f"expected ROW,COL, not {quoted(text)}")
    return values.integer(row), values.integer(col)


cell = flags.flag_type(_cell)


def is_table(path: str) -> bool:
    return kind_of(path) in (*TABLE_SUFFIXES, ".txt")


def stock_beside_tables(args: argparse.Namespace) -> Stock:
    """As `stock_from`, for a command with further tables, for which --encoding may be meant."""
    encoding = args.encoding if args.stock or args.locations or args.order_table else None
    told = argparse.Namespace(**vars(args) | {"encoding": encoding})
    stock = stock_from(told, need_stock=False, ordered=True)
    args.timezone = told.timezone
    return stock


def history_from(
    path: str, docks: Docks, args: argparse.Namespace, retrievals: bool | None
) -> tuple[PalletOrder, ...]:
    """A table, or SLAPStack's orders. `retrievals` says what a table's rows without a kind are."""
    if not is_table(path):
        return read_orders(path, docks)
    named = args.deliveries_column if retrievals is False else args.history_column
    return read_history(
        path,
        docks,
        dict(named or ()),
        retrievals=retrievals,
        encoding=args.encoding,
        zone=args.timezone,
        date_order=args.date_order,
    )
