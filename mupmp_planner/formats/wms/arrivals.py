"""Pallets that are about to be put away, from a table."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ...demand.advice import AT_DOCK
from ...warehouse import InputError, Load
from .. import values
from ..text import naming, quoted
from . import columns
from .history import LIKE_PALLETS
from .stock_columns import STOCK, LoadFields, Yes
from .table import PLAIN, Dialect, Row, Table

MAX_ARRIVALS = 100_000

_ROLES = (
    "id sku batch pallets received expires due priority stackable max_stack weight_class "
    "hold hold_until type"
)

ARRIVALS = columns.Columns(
    # In a list of arrivals, a delivery date is the day on which they come.
    {role: STOCK.names[role] for role in _ROLES.split()} | {"due": columns.DUE},
    flag="--arrivals-column",
    clocks=STOCK.clocks,
    telltales={role: STOCK.telltales[role] for role in ("max_stack", "type")},
    sheet="arriv",
)


def read_arrivals(
    path: str | Path,
    given: Mapping[str, str] | None = None,
    dialect: Dialect = PLAIN,
    yes: Yes | None = None,
) -> tuple[Load, ...]:
    """The pallets in the table's order. One without an id is named by its line."""
    with naming(path):
        table = Table(path, ARRIVALS, given, dialect, MAX_ARRIVALS)
        _check_columns(table, given or {})
        loads, fields = dict[str, Load](), LoadFields(table, yes)
        for row in table:
            row.load = row.code("id")
            count = row.get("pallets", values.integer)
            load, count = _load(row, fields), 1 if count is None else count
            if count < 0 or (count > 1 and row.load):
                row.fault(f"must be 1 with an id, or else 0 or more, not {count}", "pallets")
            elif len(loads) + count > MAX_ARRIVALS:
                raise InputError(f"line {row.line}: more pallets than the limit, {MAX_ARRIVALS:,}")
            elif load.id in loads:
                row.fault("is listed twice", "id")
            else:
                names = (f"{load.id}/{n + 1}" if count > 1 else load.id for n in range(count))
                loads.update((name, replace(load, id=name)) for name in names)
        return tuple(loads.values())


def _check_columns(table: Table, given: Mapping[str, str]) -> None:
    """Without ids a row may be several pallets, so a quantity is neither taken nor ignored."""
    faults = []
    if not {"sku", "due", "priority"} & table.roles.keys():
        faults.append(ARRIVALS.not_found("sku"))
    if not {"id", "pallets"} & {*table.roles, *given}:
        faults += [
            f"is {quoted(name)} the column for pallets? {ARRIVALS.choice('pallets', name)}"
            for name in table.header
            if re.search(LIKE_PALLETS, columns.words(name))
        ]
    table.check_columns(faults)


def _load(row: Row, fields: LoadFields) -> Load:
    load = Load(row.load or f"line {row.line}", AT_DOCK, **fields(row))
    if not {"due", "priority"} & row.table.roles.keys():
        row.code("sku", required=True)
    for role in ("priority", "max_stack"):
        if (number := getattr(load, role)) is not None and number < 1:
            row.fault(f"must be 1 or more, not {number}", role)
    return load
