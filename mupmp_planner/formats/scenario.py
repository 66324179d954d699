"""Scenario files: a layout, its stock and its orders, as YAML or JSON."""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timezone, tzinfo
from pathlib import Path
from typing import Any, TypeVar

from msgspec.structs import asdict

from ..warehouse import (
    BaySettings,
    Cell,
    InputError,
    Issue,
    Layout,
    Load,
    Order,
    Pose,
    Slot,
    StorageRules,
    Warehouse,
)
from ..warehouse.layout import GEOMETRY, Bin
from ..warehouse.layout_faults import MAX_CELLS, MAX_TIERS
from ..warehouse.orders import order_faults
from ..warehouse.stock import AT_DOCK, stock_faults
from . import lif, values
from .scenario_schema import (
    CellEntry,
    ElsewhereEntry,
    LayoutEntry,
    LoadEntry,
    OrderEntry,
    RulesEntry,
    ScenarioDocument,
)
from .schema import NOTHING, check_format, decode, place_of
from .text import Faults, quoted
from .times import DueTimes, time_zone

_T = TypeVar("_T")


@dataclass(frozen=True)
class Reading:
    """What the user says about a file that holds a warehouse."""

    loads: bool = True  # False: all but the loads is wanted
    layout: Layout | None = None  # the aisles of an instance
    codes: str | None = None  # of a layout table
    zone: tzinfo | None = None  # in place of the file's own
    date_order: str | None = None
    encoding: str | None = None  # of a scenario; None: UTF-8


@dataclass(frozen=True)
class Scenario:
    """All that a file says. `zone` and `issue` are None where it is silent."""

    warehouse: Warehouse
    zone: tzinfo | None = None
    issue: Issue | None = None

    @property
    def layout(self) -> Layout:
        return self.warehouse.layout

    @property
    def due_tolerance(self) -> float:
        return self.warehouse.due_tolerance


def parse_scenario(
    document: Any, zone: tzinfo | None = None, date_order: str | None = None
) -> Warehouse:
    """`zone` takes the place of the file's own `timezone`."""
    return decode_scenario(document, Reading(zone=zone, date_order=date_order)).warehouse


def decode_scenario(document: Any, reading: Reading, folder: Path | None = None) -> Scenario:
    """`folder` is the file's, from which the names of other files lead."""
    faults = Faults()
    check_format(document, "a scenario, with the keys 'layout' and 'loads'", faults)
    if not reading.loads:
        document = {
            key: value for key, value in document.items() if key not in ("loads", "elsewhere")
        }
    if (file := decode(document, ScenarioDocument, faults)) is None:
        raise InputError(*faults.found)
    layout = _layout(file.layout, document["layout"], folder, faults)
    zone = _parsed(file.timezone, time_zone, "timezone", faults)
    tolerance = _parsed(file.due_tolerance, values.duration, "due_tolerance", faults) or 0.0
    stock = (x for x in (*file.loads, *file.elsewhere) if x)
    samples = {text for x in stock for text in (x.due, x.received, x.expires, x.hold)}
    samples |= {line.due for line in file.orders if line}
    # A zone that is wrong has its fault already, and need not spoil each time.
    fallback = None if file.timezone in NOTHING else timezone.utc
    times = DueTimes(reading.zone or zone or fallback, reading.date_order, samples)
    entries = _Entries(document, times, faults)
    loads, places = entries.each("loads", file.loads, entries.load)
    elsewhere, more = entries.each("elsewhere", file.elsewhere, entries.load)
    orders, lines = entries.each("orders", file.orders, entries.order)
    faults.extend(order_faults(orders, loads + elsewhere, lines))
    if layout is None:
        raise InputError(*faults.found)
    issue = file.issue or Issue.FIFO
    warehouse = stocked(
        layout, loads, places + more, faults, tolerance, tuple(elsewhere), tuple(orders), issue
    )
    return Scenario(warehouse, zone, file.issue)


def stocked(
    layout: Layout,
    loads: Sequence[Load],
    places: Sequence[str],
    faults: Faults,
    due_tolerance: float = 0.0,
    elsewhere: tuple[Load, ...] = (),
    orders: tuple[Order, ...] = (),
    issue: Issue = Issue.FIFO,
) -> Warehouse:
    """The warehouse, or all the faults of its file, each at the place where its load was read.

    `places` has those of `loads`, and then those of `elsewhere`.
    """
    others: Sequence[str] = ()
    if not faults.found:
        try:
            return Warehouse(layout, tuple(loads), due_tolerance, orders, issue, elsewhere)
        except InputError as error:
            others = error.faults  # these do not know the places
    faults.extend(stock_faults(layout, loads, places, elsewhere))
    raise InputError(*(faults.found or others))


def _parsed(text: str | None, parse: Callable[[Any], _T], place: str, faults: Faults) -> _T | None:
    try:
        return None if text in NOTHING else parse(text)
    except ValueError as error:
        faults.add(f"{place}: {error}")
        return None


class _Entries:
    """Makes loads and orders of a document's entries."""

    def __init__(self, document: Any, times: DueTimes, faults: Faults) -> None:
        self._document, self._times, self._faults = document, times, faults

    def each(
        self, key: str, entries: Sequence[Any], build: Callable[[Any, str], _T | None]
    ) -> tuple[list[_T], list[str]]:
        """Those of a list that are sound, and the place of each."""
        built, places = [], []
        for index, entry in enumerate(entries):
            place = place_of(self._document[key][index], f"{key}[{index}]")
            if entry is not None and (item := build(entry, place)):
                built.append(item)
                places.append(place)
        return built, places

    def load(self, entry: ElsewhereEntry, place: str) -> Load:
        placed = entry if isinstance(entry, LoadEntry) else None
        return Load(
            entry.id,
            Slot(placed.row, placed.col, placed.tier) if placed else AT_DOCK,
            placed.priority if placed else None,
            self._time(entry, "due", place) if entry.due else None,
            entry.locked,
            entry.stackable,
            entry.sku and _text(entry.sku),
            entry.batch and _text(entry.batch),
            self._time(entry, "received", place) if entry.received else None,
            self._time(entry, "expires", place) if entry.expires else None,
            entry.max_stack,
            entry.weight_class,
            None if entry.hold is None else self._read(entry, "hold", place, self._hold),
            entry.type and _text(entry.type),
        )

    def order(self, entry: OrderEntry, place: str) -> Order | None:
        load, due = _text(entry.load), self._time(entry, "due", place)
        pallets = 1 if entry.pallets is None and load else entry.pallets
        for key, missing in (("due", entry.due in NOTHING), ("pallets", pallets is None)):
            if missing:
                self._faults.add(f"{place} (order {quoted(entry.id)}): the key {key!r} is missing")
        if pallets is None or due is None:
            return None
        life = self._read(entry, "min_shelf_life", place, values.period) or 0.0
        return Order(entry.id, _text(entry.sku), pallets, due, _text(entry.batch), load, life)

    def _hold(self, value: object) -> datetime | bool:
        with suppress(ValueError):
            return values.flag(value)
        return self._times(value)

    def _time(self, entry: ElsewhereEntry | OrderEntry, key: str, place: str) -> datetime | None:
        return self._read(entry, key, place, self._times)

    def _read(
        self, entry: ElsewhereEntry | OrderEntry, key: str, place: str, parse: Callable[[Any], _T]
    ) -> _T | None:
        where = f"{place}.{key} ({entry.named_by[0]} {quoted(entry.id)})"
        return _parsed(getattr(entry, key), parse, where, self._faults)


def _text(value: str) -> str:
    return "" if value in NOTHING else value


def _layout(
    entry: LayoutEntry, keys: Container[str], folder: Path | None, faults: Faults
) -> Layout | None:
    """With faulty settings, the bare map still serves to find the faults of the loads."""
    lines = entry.map.split("\n", MAX_CELLS) if isinstance(entry.map, str) else entry.map
    rows = tuple(row for line in lines if (row := (line or "").strip()))
    try:
        layout = Layout(
            rows,
            MAX_TIERS if any("layout.tiers" in fault for fault in faults.found) else entry.tiers,
            tuple(dict.fromkeys(entry.sides)),
            entry.cell_size,
            entry.tier_height,
            Pose(**asdict(entry.origin)),
            tuple(
                BaySettings(bay.row, bay.col, bay.tiers, bay.sides, _rules(bay.rules))
                for bay in filter(None, entry.bays)
            ),
            frozenset(closed.slot for closed in filter(None, entry.closed)),
            _rules(entry.rules),
            cell_size_y=entry.cell_size_y,
            bins=tuple(
                Bin(x.side, _cells(x.cells), values.load_types(x.accepts))
                for x in filter(None, entry.bins)
            ),
            passages=frozenset(_cells(entry.passages)),
            parking=() if entry.routes else _cells(entry.parking),
            stated=frozenset(name for name in GEOMETRY if name in keys),
        )
        return _on_routes(layout, entry, folder) if entry.routes else layout
    except InputError as error:
        faults.extend(error.faults)
    try:
        return Layout(rows, MAX_TIERS)
    except InputError:
        return None


def _on_routes(layout: Layout, entry: LayoutEntry, folder: Path | None) -> Layout:
    if folder is None and isinstance((entry.routes or {}).get("lif"), str):
        raise InputError("layout.routes.lif: only a scenario in a file may name another file")
    graph = lif.read_routes_key(entry.routes, folder or Path())
    return lif.with_routes(layout, graph, parking=_cells(entry.parking))


def _cells(entries: Sequence[CellEntry]) -> tuple[Cell, ...]:
    return tuple((cell.row, cell.col) for cell in filter(None, entries))


def _rules(entry: RulesEntry | None) -> StorageRules:
    if entry is None:
        return StorageRules()
    accepts = values.load_types(entry.accepts)
    return StorageRules(entry.share, entry.allow_mixing, entry.empty_lanes, accepts)
