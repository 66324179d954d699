"""Stock from the export of a warehouse management system (WMS), as CSV or a workbook.

A row names a pallet's slot, or only its bin. A pallet may be on several rows, and a row may be
several pallets.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import NamedTuple, TypeVar

from ...demand.history import DAY
from ...warehouse import InputError, Layout, Load, Slot, Warehouse
from ...warehouse.articles import Articles, with_article
from ...warehouse.bins import (
    NO_ENTRY,
    BinEntry,
    OrderIndex,
    are_interchangeable,
    in_entry_order,
    place_groups,
    receipt_time,
)
from ...warehouse.codes import matches_any
from ...warehouse.grid import STORAGE
from ...warehouse.stock import AT_DOCK, MAX_LOADS
from .. import values
from ..scenario import build_warehouse
from ..text import MAX_ALIKE, Faults, one_per_kind, prefix_errors, quoted
from .locations import (
    HOW_TO_COUNT,
    ORIGIN,
    Addresses,
    LocationPattern,
    LocationTable,
    apply_locations,
    misnumbering,
)
from .pallets import STOCK, LoadFields, due_questions
from .signs import is_zero
from .statuses import YesValues
from .table import Locale, Row, Table

_T = TypeVar("_T", int, datetime)

_NEGATIVE = re.compile(r"-[\d.,]+.*|[\d.,]+-")


@dataclass(frozen=True)
class Export:
    """How to read an export, where the file itself does not say."""

    columns: Mapping[str, str] = field(default_factory=dict)  # the column's name for some roles
    location: LocationPattern | LocationTable | None = None  # None: the layout's codes, or rows
    elsewhere: tuple[str, ...] = ()  # locations outside the bays, with * and ? as wildcards
    count_from: Slot = ORIGIN  # the export's numbers for row 0, column 0 and the floor
    skip_empty: bool = False  # rows without a load id are empty locations
    zone: tzinfo | None = None  # of times that name none
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    due_tolerance: float = 0.0  # seconds, as in `Warehouse`
    encoding: str | None = None  # None means UTF-8
    ordered: bool = False  # orders say when loads leave, so no column has to
    yes: YesValues = field(default_factory=dict)  # by role: the values that mean yes
    shares_yes: bool = False  # `yes` may be meant for another table, so its roles may be absent
    articles: Articles = field(default_factory=dict)  # for loads without values of their own


class Stock(NamedTuple):
    """A warehouse, and the names that its export gives the slots."""

    warehouse: Warehouse
    addresses: Addresses = Addresses()


class Tie(NamedTuple):
    """Pallets in one bin of which the export does not say which went in first."""

    line: int
    bin: str
    loads: list[Load]


def read_stock(path: str | Path, layout: Layout, export: Export | None = None) -> Stock:
    """Return the warehouse that has the loads of an export, and the export's names for its slots.

    Args:
        path: The export, as CSV or .xlsx. Columns without a role are ignored.
        layout: The floor on which the loads stand.
        export: What the file itself does not say.

    Raises:
        InputError: With the file, the line and the cause of each fault.
    """
    stock, ties = read_export(path, layout, export or Export())
    with prefix_errors(path):
        check_ties(ties, stock.warehouse)
    return stock


def read_export(path: str | Path, layout: Layout, export: Export) -> tuple[Stock, list[Tie]]:
    """Return `read_stock` of `path`, `layout` and `export`, and its ties. Raises InputError.

    The caller passes the ties to `check_ties`, once it has added the orders.
    """
    layout = _with_locations(layout, export)
    with prefix_errors(path):
        table = _open_table(path, layout, export)
        reader = _RowReader(table, export, layout)
        pallets, elsewhere = reader.read()
        _check_numbers([x for x in pallets if not x.bin], layout, export, table.faults)
        pallets, ties = _place_in_bins(pallets, layout, table.faults)
        table.faults.extend(_rounded_id_faults(pallets))
        loads = [pallet.load for pallet in pallets]
        if loads and not table.faults.messages and all(load.slot.tier > 0 for load in loads):
            raise InputError(
                "no load is on the floor; if its tier is 1, give --count-from 0,0,1, "
                "or --count-from 1 if rows and columns begin at 1 too"
            )
        warehouse = build_warehouse(
            layout,
            loads,
            [f"line {pallet.line}" for pallet in pallets + elsewhere],
            table.faults,
            due_tolerance=export.due_tolerance,
            elsewhere=tuple(pallet.load for pallet in elsewhere),
        )
    return Stock(warehouse, reader.addresses()), ties


def read_pallets(
    path: str | Path, layout: Layout, export: Export
) -> tuple[list[Pallet], Addresses]:
    """Return the pallets of the `export` in `path`, and its names for the slots of `layout`.

    They are neither placed in their bins nor checked against each other. Raises InputError.
    """
    layout = _with_locations(layout, export)
    with prefix_errors(path):
        table = _open_table(path, layout, export)
        table.refuse_header([] if "id" in table.roles else [STOCK.not_found("id")])
        reader = _RowReader(table, export, layout)
        in_bays, elsewhere = reader.read()
        table.faults.extend(_rounded_id_faults(in_bays))
        table.faults.raise_any()
    pallets = sorted(in_bays + elsewhere, key=lambda pallet: (pallet.bin, pallet.line))
    for _, group in groupby(pallets, key=lambda pallet: pallet.bin):
        entries = _entries(in_bin := list(group))
        for pallet in in_bin:
            pallet.entry = entries[pallet.load.id]
    pallets.sort(key=lambda pallet: pallet.line)
    return pallets, reader.addresses()


def check_ties(ties: Sequence[Tie], warehouse: Warehouse) -> None:
    """Raise InputError if it matters in `warehouse` which pallet of one of `ties` is in front."""
    orders = OrderIndex(warehouse.orders)
    first_lines: dict[str, int] = {}  # of each bin where it matters
    for tie in ties:
        if not are_interchangeable(warehouse.layout, tie.loads, warehouse.issue, orders):
            first_lines.setdefault(tie.bin, tie.line)
    if first_lines:
        code = min(first_lines, key=first_lines.__getitem__)
        others = f" and {len(first_lines) - 1:,} more bins" if len(first_lines) > 1 else ""
        raise InputError(
            f"line {first_lines[code]}: the order of the pallets in {quoted(code)}{others} is not "
            "known, and they are unlike; give each a position, or the time at which it entered "
            "that bin, as by --column position=NAME or --column entered=NAME"
        )


# The header


def _open_table(path: str | Path, layout: Layout, export: Export) -> Table:
    """Return the table, with a checked header and only the roles that will be used."""
    # What the user has said rules out some roles.
    named = dict.fromkeys(("row", "col") if export.location else ("location", "position"), "")
    if layout.codes and not export.location and not export.columns.get("row"):
        named = {}
    for role, rival in (("priority", "due"), ("due", "priority")):
        if export.columns.get(role):
            named[rival] = ""
    locale = Locale(export.encoding, export.zone, export.date_order)
    table = Table(path, STOCK, named | dict(export.columns), locale)
    roles = table.roles
    names_place = "location" in roles or {"row", "col"} <= roles.keys()
    if "position" in roles and not names_place and "position" not in export.columns:
        roles["location"] = roles.pop("position")
    is_listed = _is_listed(table, layout, export)
    if "id" in roles and table.max_rows > MAX_LOADS:
        ids = {cell for cell in table.cells(roles["id"]) if not values.is_blank(cell)}
        if len(ids) > MAX_LOADS:
            raise InputError(f"{len(ids):,} loads, but the limit is {MAX_LOADS:,}")
    table.refuse_header(_missing_columns(table, export, is_listed))
    if not (_has_tier(table, export) or is_listed) and _is_stacked(layout):
        table.refuse_header([STOCK.not_found("tier")])
    table.refuse_header(due_questions(table))
    unused = ["pallets"] if "id" in roles else []
    unused += ["row", "col"] if is_listed else ["position", "entered"]
    if not (export.ordered or any(article.hold for article in export.articles.values())):
        # A date that no plan needs does not keep the file from being read.
        unused += [x for x in ("expires", "received") if x in roles and _has_bad_dates(table, x)]
    for role in unused:
        if role not in export.columns:
            roles.pop(role, None)
            roles.pop(STOCK.clocks.get(role, ""), None)
    return table


def _missing_columns(table: Table, export: Export, is_listed: bool) -> Iterator[str]:
    roles = table.roles
    needed = [] if is_listed and "pallets" in roles else ["id"]
    code_columns = STOCK.candidates(table.header, {}).get("location")
    if export.location or is_listed:
        needed.append("location")
    elif code_columns and not {"row", "col"} <= roles.keys():
        yield (
            f"say how the codes in {quoted(table.header[code_columns[0]])} are built, "
            "as in --location 'A-{row}-{col}-{tier}', or list them with --locations FILE"
        )
    else:
        needed += ["row", "col"]
    yield from (STOCK.not_found(role) for role in needed if role not in roles)
    if not (export.ordered or "priority" in roles or "due" in roles):
        yield (
            "no column says when loads leave; name it with --column priority=NAME or due=NAME, "
            "or give --orders"
        )
    if not export.shares_yes:
        lacking = (role for role in export.yes if role in STOCK.names and role not in roles)
        yield from (f"--yes: {STOCK.not_found(role)}" for role in lacking)
    if export.elsewhere and not (export.location or is_listed):
        yield "--elsewhere: needs --location or --locations"


def _has_bad_dates(table: Table, role: str) -> bool:
    try:
        for cell in set(table.cells(table.roles[role])) - {table.column_name(role)}:
            if not values.is_blank(cell):
                table.times.parse_cell(cell)
    except ValueError:
        return True
    return False


def _with_locations(layout: Layout, export: Export) -> Layout:
    if isinstance(export.location, LocationTable):
        return apply_locations(layout, export.location, export.count_from)
    return layout


def _pattern(export: Export) -> LocationPattern | None:
    return export.location if isinstance(export.location, LocationPattern) else None


def _is_listed(table: Table, layout: Layout, export: Export) -> bool:
    """Return whether the rows name the layout's codes, as they do unless they have only numbers."""
    has_only_numbers = "location" not in table.roles and {"row", "col"} <= table.roles.keys()
    return bool(layout.codes) and not (_pattern(export) or has_only_numbers)


def _has_tier(table: Table, export: Export) -> bool:
    return "tier" in table.roles or bool(export.location and export.location.has_tier)


def _is_stacked(layout: Layout) -> bool:
    return (layout.most_tiers if layout.bay_settings or layout.bins else layout.tiers) > 1


# The rows


@dataclass(slots=True)
class Pallet:
    """A load as an export lists it. One that is in a `bin` has no slot yet."""

    load: Load
    line: int
    bin: str = ""  # the code, where the row names no single slot
    entry: BinEntry = NO_ENTRY
    date_only: bool = False  # it entered at some time of the day that begins at `entry.entered`


class _RowReader:
    """Turns rows into pallets."""

    def __init__(self, table: Table, export: Export, layout: Layout) -> None:
        self._codes: dict[Slot, str] = {}  # of the slots that the rows name
        self._table, self._export, self._layout = table, export, layout
        self._fields = LoadFields(table, export.yes)
        self._amount_roles = [role for role in STOCK.sums if role in table.roles]
        self._listed = layout.codes if _is_listed(table, layout, export) else None
        # Codes that are single stacks are bins too, unless the rows name the tier.
        self._has_lanes = any(each.location and len(each.cells) > 1 for each in layout.bins)
        self._names_tier = "tier" in table.roles and not (
            self._has_lanes and "position" in table.roles
        )
        # By id, slot and bin, so that the rows of one pallet are merged.
        self._in_bays: dict[tuple[str, Slot, str], Pallet] = {}
        self._elsewhere: dict[tuple[str, Slot, str], Pallet] = {}

    def read(self) -> tuple[list[Pallet], list[Pallet]]:
        """Return the pallets in the bays, and those elsewhere."""
        patterns = (*self._export.elsewhere, *self._layout.dock_patterns)
        for row in self._table.rows():
            is_elsewhere = bool(patterns) and matches_any(row.text("location"), patterns)
            if is_elsewhere and not self._may_serve_orders(row):
                row.leave_out("rows elsewhere that can serve no order")
            elif any(is_zero(row.text(role)) for role in self._amount_roles):
                row.leave_out("rows whose quantity is zero")
            elif not self._holds_stock(row):
                row.leave_out("rows without a load")
            elif pallet := self._read_pallet(row, is_elsewhere):
                pallets = self._elsewhere if is_elsewhere else self._in_bays
                for new in [pallet] if "id" in self._table.roles else self._copies(pallet, row):
                    first = pallets.setdefault((new.load.id, new.load.slot, new.bin), new)
                    if first is not new:
                        first.load = _merge(first.load, new.load)
        in_bays, elsewhere = list(self._in_bays.values()), list(self._elsewhere.values())
        for pallet in in_bays + elsewhere:
            pallet.load = with_article(pallet.load, self._export.articles)
        return in_bays, elsewhere

    def addresses(self) -> Addresses:
        """Return the export's names for the slots, once it has been read."""
        export = self._export
        if pattern := _pattern(export):
            return Addresses(export.count_from, pattern, self._codes)
        return Addresses.of(self._layout, export.count_from, export.location is not None)

    def _may_serve_orders(self, row: Row) -> bool:
        has_pallet = row.text("id") or row.text("pallets")
        can_be_ordered = row.text("sku") or self._export.ordered
        return bool(has_pallet and can_be_ordered) and not self._marks_vacancy(row, row.text("id"))

    def _holds_stock(self, row: Row) -> bool:
        """Return False for an empty location, and with a fault for a row that is unclear."""
        row.load, quantity = row.text("id"), row.text("quantity")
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

    def _marks_vacancy(self, row: Row, name: str) -> bool:
        """Return whether an id `name` such as FREE stands for an empty location, not a pallet."""
        if not (name and _is_nothing(name)):
            return False
        if not all(_is_nothing(row.cell(role)) for role in (*self._fields.roles, "quantity")):
            return False
        if name == "NA" or name.lower() in values.VACANT_WORDS or self._id_counts[name] > 1:
            return True
        if self._export.skip_empty:
            question = "is it a pallet or an empty location?"
            row.fault(f"{question} Clear the cell, or name an article", "id")
        return False

    @cached_property
    def _id_counts(self) -> Counter[str]:
        return Counter(self._table.cells(self._table.roles["id"]))

    def _read_pallet(self, row: Row, is_elsewhere: bool) -> Pallet | None:
        table = self._table
        fields = self._fields.read(row)
        if fields.get("priority") is not None and fields.get("due"):
            names = " and ".join(quoted(table.column_name(role)) for role in ("priority", "due"))
            raise InputError(
                f"line {row.line} (load {quoted(row.load)}): has both a priority and a due time, "
                f"in {names}; choose with --column priority=NAME or --column due=NAME"
            )
        name = row.code("id")
        if not name and "id" in table.roles:
            return None
        if is_elsewhere:
            fields.pop("priority", None)
            return Pallet(Load(name, AT_DOCK, **fields), row.line)
        numbers: dict[str, int | None] = {}
        if self._listed:
            code = row.get("location", self._canonical, required=True)
            if not code:
                return None
            slots = self._listed.slots(code)
            is_one_stack = slots[0].cell == slots[-1].cell
            if not is_one_stack or (not self._names_tier and (len(slots) > 1 or self._has_lanes)):
                return _pallet_in_bin(Load(name, ORIGIN, **fields), code, row)
            if len(slots) == 1:
                return Pallet(Load(name, slots[0], **fields), row.line)
            first = self._export.count_from
            numbers |= {"row": slots[0].row + first.row, "col": slots[0].col + first.col}
        elif pattern := _pattern(self._export):
            in_code = row.get("location", pattern.parse, required=True)
            if not in_code:
                return None
            numbers |= in_code
        slot = self._read_slot(row, numbers)
        if slot is None:
            return None
        if _pattern(self._export):
            self._codes[slot] = row.text("location")
        return Pallet(Load(name, slot, **fields), row.line)

    def _canonical(self, code: str) -> str:
        if not (self._listed and self._listed.slots(code)):
            raise ValueError(
                f"{quoted(code)} is not in the list of locations in the bays; "
                "if it lies outside them, give --elsewhere"
            )
        return self._listed.canonical(code)

    def _read_slot(self, row: Row, numbers: dict[str, int | None]) -> Slot | None:
        """Complete the `numbers` that the row's code gives from its other columns."""
        for role in Slot._fields:
            if role not in numbers and role in self._table.roles:
                numbers[role] = row.get(role, values.integer, required=True)
        first = self._export.count_from
        row_number, col, tier = numbers["row"], numbers["col"], numbers.get("tier", first.tier)
        if row_number is None or col is None or tier is None:
            return None
        return Slot(row_number - first.row, col - first.col, tier - first.tier)

    def _copies(self, pallet: Pallet, row: Row) -> list[Pallet]:
        """Pallets that the WMS only counts are named by their location and line."""
        count = row.get("pallets", values.integer) or 0
        if not 0 <= count <= MAX_LOADS - len(self._in_bays) - len(self._elsewhere):
            limit = f"the limit is {MAX_LOADS:,} in all"
            raise InputError(f"line {row.line}: {count:,} pallets; {limit}")
        names = (f"{row.text('location')}/{row.line}.{n}" for n in range(1, count + 1))
        return [replace(pallet, load=replace(pallet.load, id=name)) for name in names]


def _is_nothing(cell: str) -> bool:
    return cell == "NA" or values.is_blank(cell)  # R writes NA


def _merge(one: Load, other: Load) -> Load:
    """Merge two rows of a pallet, keeping the stricter value of each field.

    With several articles, it serves no order for any of them.
    """
    weight_classes = [x.weight_class for x in (one, other) if x.weight_class is not None]
    held_longer = max(one, other, key=lambda load: replace(load, locked=False).available_from)
    return replace(
        one,
        priority=_smaller(one.priority, other.priority),
        due=_smaller(one.due, other.due),
        locked=one.locked or other.locked,
        stackable=one.stackable and other.stackable,
        sku=_join_names(one.sku, other.sku),
        batch=_join_names(one.batch, other.batch),
        received=_smaller(one.received, other.received),
        expires=_smaller(one.expires, other.expires),
        max_stack=_smaller(one.max_stack, other.max_stack),
        weight_class=max(weight_classes, default=None),
        type=one.type or other.type,
        hold=held_longer.hold,
    )


def _smaller(one: _T | None, other: _T | None) -> _T | None:
    return min((value for value in (one, other) if value is not None), default=None)


def _join_names(joined: str, name: str) -> str:
    return " + ".join(sorted({*joined.split(" + "), name} - {""}))[: values.MAX_ID_LENGTH]


def _check_numbers(pallets: list[Pallet], layout: Layout, export: Export, faults: Faults) -> None:
    """Raise InputError if `pallets` miss the storage in a way that one mistake explains."""
    outside = [x for x in pallets if layout.kind(x.load.slot.cell) != STORAGE]
    if len(outside) > 1:
        numbers = Addresses(export.count_from).numbers
        cause = misnumbering(layout, [numbers(x.load.slot) for x in pallets], export.count_from)
        if cause or len(outside) > MAX_ALIKE:
            first = outside[0]
            faults.add(
                f"line {first.line} (load {quoted(first.load.id)}): {numbers(first.load.slot)} is "
                f"not in storage ({len(outside) - 1:,} more like it); {cause or HOW_TO_COUNT}"
            )
            faults.raise_any()


def _rounded_id_faults(pallets: list[Pallet]) -> Iterator[str]:
    """A spreadsheet keeps 15 digits of a number, and may write zeros for the rest."""
    long = [x for x in pallets if len(x.load.id.lstrip("0")) > 15 and x.load.id.isdecimal()]
    endings = "".join(pallet.load.id.lstrip("0")[15:] for pallet in long)
    if len(endings) > 3 and not endings.strip("0"):  # one id in a thousand ends in 000 by chance
        yield (
            f"line {long[0].line}: a spreadsheet has rounded {quoted(long[0].load.id)} and the "
            "other long ids, which all end in zeros; export the column as text"
        )


# Pallets that are known only by their bin


def _pallet_in_bin(load: Load, code: str, row: Row) -> Pallet:
    entered = row.time("entered")
    entry = BinEntry(row.get("position", values.integer), entered.timestamp() if entered else None)
    states_time = ":" in row.cell("entered") or row.text("entered_time")
    date_only = entered is not None and entered.time() == datetime.min.time() and not states_time
    return Pallet(load, row.line, code, entry, date_only)


def _place_in_bins(
    pallets: list[Pallet], layout: Layout, faults: Faults
) -> tuple[list[Pallet], list[Tie]]:
    """Return all `pallets` with their slots, in the order of their lines, and the ties."""
    placed, ties = list[Pallet](), list[Tie]()
    by_bin: dict[str, dict[str, Pallet]] = {}
    refusals = []
    for pallet in pallets:
        if pallet.bin:
            by_bin.setdefault(pallet.bin, {})[pallet.load.id] = pallet
        else:
            placed.append(pallet)
    for code, by_id in by_bin.items():
        in_bin = by_id.values()
        by_receipt = sorted((pallet.load for pallet in in_bin), key=receipt_time)
        groups = in_entry_order(by_receipt, _entries(in_bin))
        groups = place_groups([layout], layout.codes.slots(code), groups)
        loads = [load for group in groups for load in group]
        positions = Counter({x.line: x.entry.position for x in in_bin}.values())  # one for each row
        repeated = [x for x, count in positions.items() if count > 1 and x is not None]
        line = min(pallet.line for pallet in in_bin)
        if repeated:
            refusals.append(
                f"line {line}: two pallets in {quoted(code)} have position {repeated[0]}; "
                "a position counts all the pallets of a bin, from the first that went in"
            )
        elif len(loads) < len(in_bin):
            room = f"which has room for {len(loads):,}; check its depth, tiers and max_stack"
            refusals.append(f"line {line}: {len(in_bin):,} pallets are in {quoted(code)}, {room}")
        else:
            placed += (replace(by_id[load.id], load=load) for load in loads)
            ties += (
                Tie(by_id[group[0].id].line, code, group) for group in groups if len(group) > 1
            )
    faults.extend(one_per_kind(refusals))
    return sorted(placed, key=lambda pallet: pallet.line), ties


def _entries(pallets: Collection[Pallet]) -> dict[str, BinEntry]:
    """A date without a time ties with all the times of its day, so those are set to that date."""
    entries = {pallet.load.id: pallet.entry for pallet in pallets}
    for midnight in {pallet.entry.entered or 0.0 for pallet in pallets if pallet.date_only}:
        for pallet in pallets:
            entered = pallet.entry.entered
            if entered and not pallet.date_only and midnight < entered < midnight + DAY:
                entries[pallet.load.id] = pallet.entry._replace(entered=midnight)
    return entries
