"""The flags for a site's doors and history, which `simulate` and `advise` share."""

from __future__ import annotations

import argparse

from ...demand.history import Docks, PalletOrder
from ...formats import values
from ...formats.research.slapstack import read_orders
from ...formats.text import TABLE_SUFFIXES, kind_of, quoted
from ...formats.wms.history import read_history
from ...warehouse import Cell
from . import flags
from .inputs import dialect_from


def _cell(text: str) -> Cell:
    row, comma, col = text.partition(",")
    if not comma:
        raise ValueError(f"expected ROW,COL, not {quoted(text)}")
    return values.integer(row), values.integer(col)


cell = flags.flag_type(_cell)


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
