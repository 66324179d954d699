"""Scenario files: a layout, its stock and its orders, as YAML or JSON.

The entry classes are the keys of the file. Their docstrings go into its JSON Schema.
"""

# msgspec gives each entry its own copy of an empty list.
# ruff: noqa: RUF012

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timezone, tzinfo
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from ..warehouse import (
    AccessPoint,
    BaySettings,
    Cell,
    InputError,
    Issue,
    Layout,
    Load,
    Order,
    Pose,
    Share,
    Side,
    Slot,
    StorageRules,
    Warehouse,
)
from ..warehouse.bins import close_uncoded
from ..warehouse.grid import MAX_CELLS, MAX_TIERS
from ..warehouse.layout import GEOMETRY, Bin
from ..warehouse.orders import order_faults
from ..warehouse.stock import AT_DOCK, stock_faults
from ..warehouse.survey import Dock, DockKind, Survey, SurveyedLane
from . import lif, values
from .document import (
    FORMAT,
    NULLS,
    BaseEntry,
    Name,
    Number,
    Sides,
    check_top_level,
    decode,
    place_of,
)
from .text import Faults, one_per_kind, quoted
from .times import TimeParser, time_zone

_T = TypeVar("_T")


class CellEntry(BaseEntry):
    """Row 0 is north, and column 0 is west."""

    row: int
    col: int


class SlotEntry(CellEntry):
    """Row 0 is north, column 0 is west, and tier 0 is the floor."""

    tier: int = 0


class ElsewhereEntry(BaseEntry, kw_only=True):
    """A pallet in a rack or at a dock. `hold` is true, or the time at which its hold ends."""

    named_by = ("load", "id")

    id: Name
    due: str | None = None
    locked: bool = False
    stackable: bool = True
    sku: Name = ""
    batch: Name = ""
    received: str | None = None
    expires: str | None = None
    max_stack: int | None = None
    weight_class: int | None = None
    hold: str | bool | None = None
    type: Name = ""


class LoadEntry(ElsewhereEntry, kw_only=True):
    """A pallet. It has a priority (1 leaves first) or a due time, or it leaves last."""

    row: int
    col: int
    tier: int = 0
    priority: int | None = None


class OrderEntry(BaseEntry):
    """One line of an order: pallets of an article, perhaps of one batch, or one load."""

    named_by = ("order", "id")

    id: Name
    due: str
    sku: Name = ""
    pallets: int | None = None
    batch: Name = ""
    load: Name = ""
    min_shelf_life: Name = ""


class RulesEntry(BaseEntry):
    """How lanes are to be used. A bay takes from the site what it leaves out."""

    share: Share | None = None
    allow_mixing: bool | None = None
    empty_lanes: int | None = None
    accepts: str | list[Name] | None = None


class BayEntry(CellEntry):
    """Other tiers, sides or rules for the bay that contains this cell."""

    tiers: int | None = None
    sides: Sides | None = None
    rules: RulesEntry | None = None


class BinCellEntry(CellEntry):
    """A stack of a bin. With `tier`, the bin's code names only that slot of the stack."""

    tier: int | None = None


class BinEntry(BaseEntry):
    """A lane that is entered from one side only, and ends with its cells.

    `location` is the site's code for it, and `tiers` its own height. Without a side, it only
    gives those cells a code, a height or the load types that they accept.
    """

    cells: list[BinCellEntry]
    side: Side | None = None
    accepts: str | list[Name] | None = None
    location: Name = ""
    tiers: int | None = None


class OriginEntry(BaseEntry):
    """The south-west corner in the map frame, in metres and radians."""

    x: Number = 0.0
    y: Number = 0.0
    yaw: Number = 0.0


class SurveyedLaneEntry(CellEntry):
    """The lane that begins at this cell. x, y and yaw are the pose of its front slot.

    `approach` is the metres from the pose in the aisle to there.
    """

    side: Side
    depth: int
    x: Number
    y: Number
    yaw: Number
    pitch: Number
    width: Number
    approach: Number


class SurveyEntry(BaseEntry):
    """What `mupmp layout` has measured. The aisles run along lines, x and y metres from the origin.

    The map has a character for each crossing of two lines: # if no robot drives there.
    """

    aisle_width: Number
    lanes: list[SurveyedLaneEntry]
    x: list[Number]
    y: list[Number]
    map: str


class DockEntry(CellEntry):
    """A door, a production line or a parking place at x, y, which is served from this cell."""

    name: Name
    kind: DockKind
    x: Number
    y: Number


class LayoutEntry(BaseEntry):
    """The map has S storage, . aisle, # wall, a comma for road, and > < ^ v for one-way aisles."""

    # An empty value must not mean the default, which would send forklifts to the wrong place.
    not_null = ("tiers", "sides", "cell_size", "tier_height", "origin", "survey")

    map: str | list[str]
    tiers: int = 1
    sides: Sides = Layout.sides
    cell_size: Number = Layout.cell_size
    cell_size_y: Number | None = None
    tier_height: Number = Layout.tier_height
    origin: OriginEntry = msgspec.field(default_factory=OriginEntry)
    bays: list[BayEntry] = []
    closed: list[SlotEntry] = []
    rules: RulesEntry | None = None
    bins: list[BinEntry] = []
    passages: list[CellEntry] = []
    parking: list[CellEntry] = []
    routes: dict[str, Any] | None = None
    docks: list[DockEntry] = []
    survey: SurveyEntry | None = None


class ScenarioDocument(BaseEntry):
    """A layout, its stock, and perhaps open orders."""

    layout: LayoutEntry
    format: int = FORMAT
    timezone: str | None = None
    due_tolerance: Name = "0"
    issue: Issue | None = None
    loads: list[LoadEntry] = []
    elsewhere: list[ElsewhereEntry] = []
    orders: list[OrderEntry] = []


@dataclass(frozen=True)
class Reading:
    """The user's options for reading a file that holds a warehouse."""

    loads: bool = True  # False: everything but the loads is wanted
    layout: Layout | None = None  # the aisles and walls of an instance of the paper's authors
    codes: str | None = None  # whose codes a layout table uses: "paper" or "slapstack"
    zone: tzinfo | None = None  # replaces the file's own `timezone`
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    encoding: str | None = None  # of a scenario; None means UTF-8


@dataclass(frozen=True)
class Scenario:
    """The content of a file. `zone` and `issue` are None unless the file states them."""

    warehouse: Warehouse
    zone: tzinfo | None = None
    issue: Issue | None = None

    @property
    def layout(self) -> Layout:
        """The warehouse's layout."""
        return self.warehouse.layout

    @property
    def due_tolerance(self) -> float:
        """The warehouse's tolerance for due times, in seconds."""
        return self.warehouse.due_tolerance


def parse_scenario(document: Any) -> Warehouse:
    """Return the warehouse in a parsed `document` that comes from no file. Raises InputError."""
    return decode_scenario(document, Reading()).warehouse


def decode_scenario(document: Any, reading: Reading, folder: Path | None = None) -> Scenario:
    """Return the scenario in a parsed `document`, as `reading` asks. Raises InputError.

    Files that it names are relative to `folder`. Without a folder, it may name none.
    """
    faults = Faults()
    check_top_level(document, "a scenario, with the keys 'layout' and 'loads'", faults)
    if not reading.loads:
        document = document | {"loads": [], "elsewhere": []}
    file = decode(document, ScenarioDocument, faults)
    if file is None:
        raise InputError(*faults.messages)
    layout = _build_layout(file.layout, document["layout"], folder, faults)
    zone = _parse_field(file.timezone, time_zone, "timezone", faults)
    tolerance = _parse_field(file.due_tolerance, values.duration, "due_tolerance", faults)

    stock = filter(None, file.loads + file.elsewhere)
    dates = {text for x in stock for text in (x.due, x.received, x.expires, x.hold)}
    dates |= {order.due for order in file.orders if order}
    # An invalid zone is reported once, and not again for every time that needs it.
    fallback = None if file.timezone in NULLS else timezone.utc
    times = TimeParser(reading.zone or zone or fallback, reading.date_order, dates)

    builder = _Builder(document, times, faults)
    loads, load_places = builder.build_all("loads", file.loads, builder.load)
    elsewhere, other_places = builder.build_all("elsewhere", file.elsewhere, builder.load)
    orders, order_places = builder.build_all("orders", file.orders, builder.order)
    faults.extend(order_faults(orders, loads + elsewhere, order_places))
    if layout is None:
        raise InputError(*faults.messages)
    warehouse = build_warehouse(
        layout,
        loads,
        load_places + other_places,
        faults,
        due_tolerance=tolerance or 0.0,
        orders=orders,
        issue=file.issue or Issue.FIFO,
        elsewhere=elsewhere,
    )
    return Scenario(warehouse, zone, file.issue)


def build_warehouse(
    layout: Layout, loads: Sequence[Load], places: Sequence[str], faults: Faults, **fields: Any
) -> Warehouse:
    """Return the warehouse of `layout`, `loads` and the further `fields` of `Warehouse`.

    Raises InputError with the earlier `faults` of the file and those of the stock. These name
    `places`, which say where each of the loads was read, and then each of those `elsewhere`.
    """
    without_places: Sequence[str] = ()
    if not faults.messages:
        try:
            return Warehouse(layout, tuple(loads), **fields)
        except InputError as error:
            without_places = error.faults
    faults.extend(one_per_kind(stock_faults(layout, loads, places, fields.get("elsewhere", ()))))
    raise InputError(*(faults.messages or without_places))


def _parse_field(value: Any, parse: Callable[[Any], _T], place: str, faults: Faults) -> _T | None:
    try:
        return None if value in NULLS else parse(value)
    except ValueError as error:
        faults.add(f"{place}: {error}")
        return None


class _Builder:
    """Builds loads and orders from the entries of a document."""

    def __init__(self, document: Any, times: TimeParser, faults: Faults) -> None:
        self._document, self._times, self._faults = document, times, faults

    def build_all(
        self, key: str, entries: Sequence[Any], build: Callable[[Any, str], _T | None]
    ) -> tuple[tuple[_T, ...], list[str]]:
        """Return the valid items of the list `key`, and the place of each in the file."""
        items, places = [], []
        for index, entry in enumerate(entries):
            place = place_of(self._document[key][index], f"{key}[{index}]")
            item = None if entry is None else build(entry, place)
            if item is not None:
                items.append(item)
                places.append(place)
        return tuple(items), places

    def load(self, entry: ElsewhereEntry, place: str) -> Load:
        slot, priority = AT_DOCK, None
        if isinstance(entry, LoadEntry):
            slot, priority = Slot(entry.row, entry.col, entry.tier), entry.priority
        # Absent fields are skipped here, since a call for each would slow down a large file.
        return Load(
            id=entry.id,
            slot=slot,
            priority=priority,
            due=self._time(entry, "due", place) if entry.due else None,
            locked=entry.locked,
            stackable=entry.stackable,
            sku=_text(entry.sku) if entry.sku else "",
            batch=_text(entry.batch) if entry.batch else "",
            received=self._time(entry, "received", place) if entry.received else None,
            expires=self._time(entry, "expires", place) if entry.expires else None,
            max_stack=entry.max_stack,
            weight_class=entry.weight_class,
            hold=None if entry.hold is None else self._field(entry, "hold", place, self._hold),
            type=_text(entry.type) if entry.type else "",
        )

    def order(self, entry: OrderEntry, place: str) -> Order | None:
        load, due = _text(entry.load), self._time(entry, "due", place)
        pallets = 1 if entry.pallets is None and load else entry.pallets
        for key, missing in (("due", entry.due in NULLS), ("pallets", pallets is None)):
            if missing:
                self._faults.add(f"{place} (order {quoted(entry.id)}): the key {key!r} is missing")
        if pallets is None or due is None:
            return None
        shelf_life = self._field(entry, "min_shelf_life", place, values.period) or 0.0
        return Order(entry.id, _text(entry.sku), pallets, due, _text(entry.batch), load, shelf_life)

    def _hold(self, value: Any) -> datetime | bool:
        with suppress(ValueError):
            return values.boolean(value)
        return self._times.parse(value)

    def _time(self, entry: ElsewhereEntry | OrderEntry, key: str, place: str) -> datetime | None:
        return self._field(entry, key, place, self._times.parse)

    def _field(
        self, entry: ElsewhereEntry | OrderEntry, key: str, place: str, parse: Callable[[Any], _T]
    ) -> _T | None:
        place = f"{place}.{key} ({entry.named_by[0]} {quoted(entry.id)})"
        return _parse_field(getattr(entry, key), parse, place, self._faults)


def _text(value: str) -> str:
    return "" if value in NULLS else value


def _build_layout(
    entry: LayoutEntry, keys: Container[str], folder: Path | None, faults: Faults
) -> Layout | None:
    """With invalid settings, the bare map is returned, to find the faults of the loads too."""
    lines = entry.map.split("\n", MAX_CELLS) if isinstance(entry.map, str) else entry.map
    rows = tuple(line.strip() for line in lines if line and line.strip())
    tiers_invalid = any("layout.tiers" in fault for fault in faults.messages)
    try:
        layout = Layout(
            rows,
            tiers=MAX_TIERS if tiers_invalid else entry.tiers,
            sides=tuple(dict.fromkeys(entry.sides)),
            cell_size=entry.cell_size,
            cell_size_y=entry.cell_size_y,
            tier_height=entry.tier_height,
            origin=Pose(entry.origin.x, entry.origin.y, entry.origin.yaw),
            bay_settings=tuple(
                BaySettings(x.row, x.col, x.tiers, x.sides, _rules(x.rules))
                for x in entry.bays
                if x
            ),
            closed=frozenset(Slot(x.row, x.col, x.tier) for x in entry.closed if x),
            rules=_rules(entry.rules),
            bins=tuple(_bin(x, index) for index, x in enumerate(entry.bins) if x),
            passages=frozenset(_cells(entry.passages)),
            parking=() if entry.routes else _cells(entry.parking),
            stated=frozenset(name for name in GEOMETRY if name in keys),
            survey=_survey(entry.survey) if entry.survey else None,
            docks=tuple(Dock(x.name, x.kind, x.x, x.y, (x.row, x.col)) for x in entry.docks if x),
        )
        if not entry.routes:
            return close_uncoded(layout)
        if folder is None and isinstance(entry.routes.get("lif"), str):
            raise InputError("layout.routes.lif: only a scenario in a file may name another file")
        graph = lif.read_routes_key(entry.routes, folder or Path())
        return close_uncoded(lif.with_routes(layout, graph, parking=_cells(entry.parking)))
    except InputError as error:
        faults.extend(error.faults)
    try:
        return Layout(rows, MAX_TIERS)
    except InputError:
        return None


def _bin(entry: BinEntry, index: int) -> Bin:
    cells, location = _cells(entry.cells), _text(entry.location)
    slots = tuple(Slot(x.row, x.col, x.tier) for x in entry.cells if x and x.tier is not None)
    if slots and (len(slots) < len(cells) or not location):
        raise InputError(f"layout.bins[{index}]: `tier` needs a location, and goes on all cells")
    if location and not entry.side and len(set(cells)) > 1:
        raise InputError(f"layout.bins[{index}]: the key 'side' is missing")
    accepts = values.load_types(entry.accepts)
    return Bin(entry.side, tuple(dict.fromkeys(cells)), accepts, location, entry.tiers, slots)


def _survey(entry: SurveyEntry) -> Survey | None:
    """None if a part is invalid, which has been reported."""
    if None in (*entry.lanes, *entry.x, *entry.y):
        return None
    lanes = []
    for x in entry.lanes:
        point = AccessPoint(x.row - x.side.inward[0], x.col - x.side.inward[1], x.side)
        front = Pose(x.x, x.y, x.yaw)
        lanes.append(SurveyedLane(point, front, x.depth, x.pitch, x.width, x.approach))
    rows = tuple(entry.map.split())
    return Survey(tuple(lanes), entry.aisle_width, tuple(entry.x), tuple(entry.y), rows)


def _cells(entries: Sequence[CellEntry]) -> tuple[Cell, ...]:
    return tuple((cell.row, cell.col) for cell in entries if cell)


def _rules(entry: RulesEntry | None) -> StorageRules:
    if entry is None:
        return StorageRules()
    accepts = values.load_types(entry.accepts)
    return StorageRules(entry.share, entry.allow_mixing, entry.empty_lanes, accepts)
