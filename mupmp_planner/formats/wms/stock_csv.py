"""Stock from the export of a warehouse management system (WMS), as CSV or a workbook."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ...warehouse import InputError, Layout, Load, Slot, Warehouse
from ...warehouse.articles import Articles, with_article
from ...warehouse.bins import matches
from ...warehouse.stock import AT_DOCK, MAX_LOADS
from .. import values
from ..scenario import stocked
from ..text import naming, quoted
from . import stock_columns
from .bins import Bins
from .locations import ORIGIN, Addresses, LocationPattern, LocationTable
from .pallets import Pallet, Tie, check_ties, in_bin, merged, rounded_ids, with_slots
from .stock_columns import LoadFields, Yes
from .table import Dialect, Row, Table

_ZERO = re.compile(r"[+-]?(?:0+[.,]?0*|[.,]0+)(?: ?[^\W\d]+\.?)?")  # perhaps with its unit
_NEGATIVE = re.compile(r"-[\d.,]+.*|[\d.,]+-")


@dataclass(frozen=True)
class Export:
    """How to read an export, where the file itself does not say."""

    columns: Mapping[str, str] = field(default_factory=dict)  # role to column name
    location: LocationPattern | LocationTable | None = None
    elsewhere: tuple[str, ...] = ()  # locations outside the bays, with * and ? as wildcards
    count_from: Slot = ORIGIN  # the export's numbers for row 0, column 0 and the floor
    skip_empty: bool = False  # rows without a load id are empty locations
    zone: tzinfo | None = None
    date_order: str | None = None
    due_tolerance: float = 0.0  # seconds
    encoding: str | None = None
    ordered: bool = False  # orders say when loads leave, so no column has to
    yes: Yes = field(default_factory=dict)  # by role: the values that mean yes
    shares_yes: bool = False  # those may be meant for another table
    articles: Articles = field(default_factory=dict)


class Stock(NamedTuple):
    warehouse: Warehouse
    addresses: Addresses = Addresses()


def read_stock(path: str | Path, layout: Layout, export: Export | None = None) -> Stock:
    """The layout with the loads of the export. Columns without a role are ignored."""
    stock, ties = read_export(path, layout, export or Export())
    with naming(path):
        check_ties(ties, stock.warehouse)
    return stock


def read_export(path: str | Path, layout: Layout, export: Export) -> tuple[Stock, list[Tie]]:
    """As `read_stock`. It leaves `check_ties` to the caller, who may have orders to add first."""
    listed = export.location if isinstance(export.location, LocationTable) else None
    bins = Bins(layout, listed, export.count_from) if listed else None
    with naming(path):
        table = _open(path, layout, export)
        reader = _Reader(table, export, layout)
        pallets, ties = reader.read(), list[Tie]()
        if bins:
            pallets, ties = with_slots(pallets, bins, table)
        loads = [pallet.load for pallet in pallets]
        elsewhere = list(reader.elsewhere.values())
        table.faults.extend(rounded_ids(pallets))
        if loads and not table.faults.found and all(load.slot.tier > 0 for load in loads):
            raise InputError(
                "no load is on the floor; if its tier is 1, give --count-from 0,0,1, "
                "or --count-from 1 if rows and columns begin at 1 too"
            )
        places = [f"line {pallet.line}" for pallet in pallets + elsewhere]
        layout = bins.layout if bins else layout
        outside = tuple(pallet.load for pallet in elsewhere)
        warehouse = stocked(layout, loads, places, table.faults, export.due_tolerance, outside)
        return Stock(warehouse, Addresses(export.count_from, export.location, reader.codes)), ties


def _open(path: str | Path, layout: Layout, export: Export) -> Table:
    """The table, with the roles that are in use."""
    located, listed = export.location is not None, isinstance(export.location, LocationTable)
    given = stock_columns.with_implied(export.columns, located)
    dialect = Dialect(export.encoding, export.zone, export.date_order)
    table = Table(path, stock_columns.STOCK, given, dialect)
    roles = table.roles
    if "position" in roles and "location" not in roles and "position" not in export.columns:
        roles["location"] = roles.pop("position")
    if "id" in roles and table.most_rows > MAX_LOADS:
        ids = {cell for cell in table.cells(roles["id"]) if not values.is_blank(cell)}
        if len(ids) > MAX_LOADS:
            raise InputError(f"{len(ids):,} loads, but the limit is {MAX_LOADS:,}")
    faults = list(stock_columns.missing(table, located, listed, export.ordered))
    lacking = [] if export.shares_yes else [role for role in export.yes if role not in roles]
    faults += (f"--yes: {table.columns.not_found(x)}" for x in lacking)
    if export.elsewhere and not located:
        faults.append("--elsewhere: needs --location or --locations")
    has_tier = "tier" in roles or (export.location and export.location.has_tier)
    if not (faults or has_tier or listed) and _is_stacked(layout):
        faults.append("no column is recognised as the tier; name it with --column tier=NAME")
    table.check_columns(faults or stock_columns.misnamed(table, export.columns))
    unused = [*(["pallets"] if "id" in roles else []), *([] if listed else ["position", "entered"])]
    if not (export.ordered or any(x.hold for x in export.articles.values())):
        # A date that no plan needs does not keep the file from being read
        unused += [role for role in ("expires", "received") if not table.is_readable(role)]
    for role in unused:
        if role not in export.columns:
            roles.pop(role, None)
            roles.pop(table.columns.clocks.get(role, ""), None)
    return table


def _is_nothing(cell: str) -> bool:
    return cell == "NA" or values.is_blank(cell)  # R writes NA


def _is_stacked(layout: Layout) -> bool:
    return (layout.most_tiers if layout.bay_settings else layout.tiers) > 1


def _has_bins(export: Export, roles: Mapping[str, int], layout: Layout) -> bool:
    codes = export.location
    return isinstance(codes, LocationTable) and (
        bool(codes.bins) or not (codes.has_tier or "tier" in roles or not _is_stacked(layout))
    )


class _Reader:
    """Turns rows into pallets."""

    def __init__(self, table: Table, export: Export, layout: Layout) -> None:
        self.codes: dict[Slot, str] = {}
        self._table, self._export = table, export
        self._in_bins = _has_bins(export, table.roles, layout)
        self._pallets: dict[tuple[str, Slot, str], Pallet] = {}
        self.elsewhere: dict[tuple[str, Slot, str], Pallet] = {}
        self._fields = LoadFields(table, export.yes)
        self._amounts = [role for role in table.columns.sums if role in table.roles]
        self._without_stock: list[int] = []

    def read(self) -> list[Pallet]:
        patterns = self._export.elsewhere
        for row in self._table.rows():
            outside = bool(patterns) and matches(row.text("location"), patterns)
            if self._holds_stock(row, outside) and (pallet := self._pallet(row, outside)):
                named = [pallet] if "id" in self._table.roles else self._counted(pallet, row)
                for each in named:
                    _add(self.elsewhere if outside else self._pallets, each)
        self._table.note(self._without_stock, "rows whose quantity is zero")
        for pallet in (*self._pallets.values(), *self.elsewhere.values()):
            pallet.load = with_article(pallet.load, self._export.articles)
        return list(self._pallets.values())

    def _holds_stock(self, row: Row, outside: bool) -> bool:
        if outside and not self._serves_orders(row):
            return False
        quantity = row.text("quantity")
        if any(_ZERO.fullmatch(row.text(role)) for role in self._amounts):
            self._without_stock.append(row.line)
            return False
        row.load = row.text("id")
        if self._marks_vacancy(row, row.load):
            row.load = quantity = ""
        if quantity and _NEGATIVE.fullmatch(quantity):
            row.fault(f"{quoted(quantity)} does not say whether a pallet is there", "quantity")
        elif row.load or row.text("pallets"):
            return True
        elif not self._export.skip_empty:
            row.fault("no load id; if such rows are empty locations, give --skip-empty")
        elif row.get("priority", values.integer) or row.time("due") or quantity:
            row.fault("no load id, yet the row speaks of stock")
        elif any(map(str.isalpha, row.cell("id"))) and not _is_nothing(row.cell("sku")):
            row.fault(f"{quoted(row.cell('id'))} means no load, yet the row has an article", "id")
        return False

    def _serves_orders(self, row: Row) -> bool:
        """Of a row outside the bays, which matters for nothing else."""
        named = row.text("id") or row.text("pallets")
        wanted = row.text("sku") or self._export.ordered
        return bool(named and wanted) and not self._marks_vacancy(row, row.text("id"))

    def _marks_vacancy(self, row: Row, name: str) -> bool:
        """Whether a word for nothing in place of the id stands for an empty location."""
        if not (name and _is_nothing(name)):
            return False
        if not all(_is_nothing(row.cell(role)) for role in (*self._fields.roles, "quantity")):
            return False
        if name == "NA" or name.lower() in values.VACANT or self._ids[name] > 1:
            return True
        if self._export.skip_empty:
            row.fault(
                "is it a pallet or an empty location? Clear the cell, or name an article", "id"
            )
        return False

    @cached_property
    def _ids(self) -> Counter[str]:
        return Counter(self._table.cells(self._table.roles["id"]))

    def _pallet(self, row: Row, outside: bool) -> Pallet | None:
        roles, codes = self._table.roles, self._export.location
        fields = self._fields(row)
        if fields.get("priority") is not None and fields.get("due"):
            names = " and ".join(quoted(self._table.header[roles[x]]) for x in ("priority", "due"))
            raise InputError(
                f"line {row.line} (load {quoted(row.load)}): has both a priority and a due time, "
                f"in {names}; choose with --column priority=NAME or --column due=NAME"
            )
        if not (name := row.code("id")) and "id" in roles:
            return None
        if outside:
            fields.pop("priority", None)
            return Pallet(Load(name, AT_DOCK, **fields), row.line)
        if self._in_bins and isinstance(codes, LocationTable):
            if not (code := row.get("location", codes.listed, required=True)):
                return None
            if code in codes.bins or not (codes.has_tier or "tier" in roles):
                return in_bin(Load(name, ORIGIN, **fields), code, row)
        if (slot := self._slot(row)) is None:
            return None
        if codes:
            self.codes[slot] = row.text("location")
        return Pallet(Load(name, slot, **fields), row.line)

    def _slot(self, row: Row) -> Slot | None:
        numbers: dict[str, int | None] = {}
        if self._export.location:
            if not (located := row.get("location", self._export.location, required=True)):
                return None
            numbers |= located
        for role in Slot._fields:
            if role not in numbers and role in self._table.roles:
                numbers[role] = row.get(role, values.integer, required=True)
        first = self._export.count_from
        r, c, tier = numbers["row"], numbers["col"], numbers.get("tier", first.tier)
        if r is None or c is None or tier is None:
            return None
        return Slot(r - first.row, c - first.col, tier - first.tier)

    def _counted(self, pallet: Pallet, row: Row) -> list[Pallet]:
        """Pallets that the WMS only counts are named by their location and line."""
        count = row.get("pallets", values.integer) or 0
        if not 0 <= count <= MAX_LOADS - len(self._pallets) - len(self.elsewhere):
            raise InputError(
                f"line {row.line}: {count:,} pallets; the limit is {MAX_LOADS:,} in all"
            )
        names = (f"{row.text('location')}/{row.line}.{n}" for n in range(1, count + 1))
        return [replace(pallet, load=replace(pallet.load, id=name)) for name in names]


def _add(pallets: dict[tuple[str, Slot, str], Pallet], pallet: Pallet) -> None:
    first = pallets.setdefault((pallet.load.id, pallet.load.slot, pallet.bin), pallet)
    if first is not pallet:
        first.load = merged(first.load, pallet.load)
