"""The keys of a scenario file. The docstrings go into its JSON Schema."""

# msgspec gives each entry its own copy of an empty list.
# ruff: noqa: RUF012

from __future__ import annotations

from typing import Any, ClassVar

from msgspec import field

from ..warehouse import Issue, Layout, Share, Side, Slot
from .schema import FORMAT, BaseEntry, Name, Number, Sides


class CellEntry(BaseEntry):
    """Row 0 is north, and column 0 is west."""

    row: int
    col: int


class SlotEntry(CellEntry):
    """Row 0 is north, column 0 is west, and tier 0 is the floor."""

    tier: int = 0

    @property
    def slot(self) -> Slot:
        return Slot(self.row, self.col, self.tier)


class ElsewhereEntry(BaseEntry, kw_only=True):
    """A pallet in a rack or at a dock. `hold` is true, or the time at which its hold ends."""

    named_by: ClassVar[tuple[str, str]] = ("load", "id")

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

    named_by: ClassVar[tuple[str, str]] = ("order", "id")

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


class BinEntry(BaseEntry):
    """A lane that is entered from one side only, and ends with its cells.

    Without a side, it only says which load types those cells accept.
    """

    cells: list[CellEntry]
    side: Side | None = None
    accepts: str | list[Name] | None = None


class OriginEntry(BaseEntry):
    """The south-west corner in the map frame, in metres and radians."""

    x: Number = 0.0
    y: Number = 0.0
    yaw: Number = 0.0


class LayoutEntry(BaseEntry):
    """The map has S storage, . aisle, # wall, a comma for road, and > < ^ v for one-way aisles."""

    # Their defaults would send forklifts to the wrong place.
    stated: ClassVar[tuple[str, ...]] = ("tiers", "sides", "cell_size", "tier_height", "origin")

    map: str | list[str]
    tiers: int = 1
    sides: Sides = Layout.sides
    cell_size: Number = Layout.cell_size
    cell_size_y: Number | None = None
    tier_height: Number = Layout.tier_height
    origin: OriginEntry = field(default_factory=OriginEntry)
    bays: list[BayEntry] = []
    closed: list[SlotEntry] = []
    rules: RulesEntry | None = None
    bins: list[BinEntry] = []
    passages: list[CellEntry] = []
    parking: list[CellEntry] = []
    routes: dict[str, Any] | None = None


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
