"""Stock from the CSV export of a warehouse management system (WMS)."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple, TypeVar

from ...warehouse import InputError, Layout, Load, Slot, Warehouse
from .. import values
from ..fields import Faults
from ..scenario import stocked
from ..text import naming, quoted, read_text
from ..times import DueTimes
from . import columns
from .addresses import ORIGIN, Addresses
from .location_table import LocationTable
from .locations import LocationPattern
from .table import Row, parse_table

T = TypeVar("T")

_ALIKE = 5  # faults of one kind that are spelled out
_BLANK = ("", "-", "null", "none", "n/a", "na", "#n/a", "nan", "nat", "\\n")
_ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d")  # what a spreadsheet makes of an SSCC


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


class Stock(NamedTuple):
    warehouse: Warehouse
    addresses: Addresses = Addresses()


def read_stock(path: str | Path, layout: Layout, export: Export | None = None) -> Stock:
    """The layout with the loads of the export. Columns without a role are ignored."""
    export = export or Export()
    with naming(path):
        (line, header), *rows = parse_table(read_text(path, export.encoding), export.columns)
        with naming(f"line {line}"):
            roles = columns.assign(header, export.columns, export.location is not None)
            if export.elsewhere and "location" not in roles:
                raise InputError("--elsewhere: needs --location or --locations")
            has_tier = "tier" in roles or (export.location and export.location.has_tier)
            if not has_tier and layout.most_tiers > 1:
                raise InputError(
                    "no column is recognised as the tier; name it with --column tier=NAME"
                )
        reader = _Reader(header, roles, export, rows)
        loads, places = [], []
        for line, cells in rows:
            if cells != header and (load := reader.load(line, cells)):  # reports repeat the header
                loads.append(load)
                places.append(f"line {line}")
        reader.faults.extend(reader.repeats())
        if loads and has_tier and all(load.slot.tier > 0 for load in loads):
            reader.faults.add(
                "no load is on the floor; if its tier is 1, give --count-from 0,0,1, "
                "or --count-from 1 if rows and columns begin at 1 too"
            )
            reader.faults.raise_any()
        warehouse = stocked(layout, loads, places, reader.faults, export.due_tolerance)
        return Stock(warehouse, Addresses(export.count_from, export.location, reader.codes))


class _Reader:
    """Turns rows into loads, and collects their faults."""

    def __init__(
        self, header: list[str], roles: dict[str, int], export: Export, rows: list[Row]
    ) -> None:
        self.faults = Faults()
        self.codes: dict[Slot, str] = {}
        self._header, self._roles, self._export = header, roles, export
        samples = (self._named(cells).get("due") for _, cells in rows)
        self._due_times = DueTimes(export.zone, export.date_order, samples)
        self._lines: dict[str, list[int]] = {}  # by kind of fault
        self._line = 0
        self._row: dict[str, str] = {}

    def load(self, line: int, cells: list[str]) -> Load | None:
        self._line, self._row = line, self._named(cells)
        name = self._row["id"]
        if len(cells) > len(self._header):
            self._fault(f"{len(cells)} cells under {len(self._header)} names; is a quote missing?")
            return None
        place = self._row.get("location", "").upper()
        if any(fnmatchcase(place, other.upper()) for other in self._export.elsewhere):
            return None
        if not name:
            if not self._export.skip_empty or any(map(self._has, ("priority", "due"))):
                self._fault("no load id; if such rows are empty locations, give --skip-empty")
            return None
        self._get("id", _intact_id)
        if (slot := self._slot()) and self._export.location:
            self.codes[slot] = self._row["location"]
        priority, due = self._get("priority", values.integer), self._get("due", self._due_times)
        if priority is not None and due is not None:
            raise InputError(
                f"line {line} (load {quoted(name)}): has both a priority and a due time; "
                "choose with --column priority=NAME or --column due=NAME"
            )
        locked, stackable = self._get("locked", values.flag), self._get("stackable", values.flag)
        return slot and Load(name, slot, priority, due, bool(locked), stackable is not False)

    def repeats(self) -> Iterator[str]:
        """The faults that were not spelled out. One missing flag can spoil every row."""
        for lines in self._lines.values():
            if rest := lines[_ALIKE:]:
                listed = ", ".join(map(str, rest[:20])) + (", ..." if rest[20:] else "")
                yield f"{len(rest):,} more faults like that of line {lines[0]}, in lines {listed}"

    def _named(self, cells: list[str]) -> dict[str, str]:
        row = {role: cells[i] if i < len(cells) else "" for role, i in self._roles.items()}
        if row.get("time") and row.get("due", "").lower() not in _BLANK:
            row["due"] += f" {row['time']}"
        return row

    def _slot(self) -> Slot | None:
        numbers: dict[str, int | None] = {}
        if self._export.location:
            if not (located := self._get("location", self._export.location, required=True)):
                return None
            numbers |= located
        for role in Slot._fields:
            if role not in numbers and role in self._roles:
                numbers[role] = self._get(role, values.integer, required=True)
        first = self._export.count_from
        row, col, tier = numbers["row"], numbers["col"], numbers.get("tier", first.tier)
        if row is None or col is None or tier is None:
            return None
        return Slot(row - first.row, col - first.col, tier - first.tier)

    def _has(self, role: str) -> bool:
        return self._row.get(role, "").lower() not in _BLANK

    def _get(self, role: str, parse: Callable[[str], T], required: bool = False) -> T | None:
        try:
            return parse(self._row[role]) if required or self._has(role) else None
        except ValueError as error:
            self._fault(str(error), f", column {quoted(self._header[self._roles[role]])}")
            return None

    def _fault(self, cause: str, column: str = "") -> None:
        load = f" (load {quoted(self._row['id'])})" if self._row["id"] else ""
        lines = self._lines.setdefault(column + re.sub(r"'.*?'|\d+", "", cause), [])
        lines.append(self._line)
        if len(lines) <= _ALIKE:
            self.faults.add(f"line {self._line}{column}{load}: {cause}")


def _intact_id(cell: str) -> str:
    if _ROUNDED.fullmatch(cell):
        raise ValueError("a spreadsheet has rounded this id; export the column as text")
    return values.load_id(cell)
