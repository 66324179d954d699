"""The building: storage, aisles and walls, and what follows from them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from .aisles import Aisles
from .errors import InputError
from .grid import AccessPoint, Cell, Pose, Position, Side, Slot
from .storage_rules import StorageRules

STORAGE, AISLE, WALL, ROAD = "S", ".", "#", ","
MAX_CELLS = 2_000_000
MAX_TIERS = 64
MAX_LENGTH = 1000.0  # metres, for a cell or a tier
_MOST_YAW = 6.3  # a full turn, rounded up; more is likely to be degrees


@dataclass(frozen=True)
class BaySettings:
    """Other tiers, sides or rules for the bay that contains the cell (row, col)."""

    row: int
    col: int
    tiers: int | None = None
    sides: tuple[Side, ...] | None = None
    rules: StorageRules = StorageRules()


@dataclass(frozen=True)
class Layout:
    """A grid of `S` storage, `.` aisle, `#` wall and `,` road (drivable, never an access point).

    `origin` is the pose of the grid's south-west corner in the `map` frame. Nothing is picked
    from or dropped at a closed slot or above it, and no robot drives through a closed floor slot.
    """

    rows: tuple[str, ...]
    tiers: int = 1
    sides: tuple[Side, ...] = tuple(Side)
    cell_size: float = 1.0  # metres
    tier_height: float = 1.2  # metres
    origin: Pose = Pose(0.0, 0.0, 0.0)
    bay_settings: tuple[BaySettings, ...] = ()
    closed: frozenset[Slot] = frozenset()
    rules: StorageRules = StorageRules()

    def __post_init__(self) -> None:
        faults = list(self._map_faults())
        sound_map = not faults
        faults += self._measure_faults()
        if sound_map:
            faults += self._place_faults()
        if faults:
            raise InputError(*faults)

    def __reduce__(self) -> tuple[Any, ...]:
        # Cached tables are larger than the layout, and quicker to rebuild than to send.
        return (Layout, tuple(getattr(self, field.name) for field in fields(self)))

    @property
    def height(self) -> int:
        return len(self.rows)

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def kind(self, cell: Cell) -> str:
        """The map's character at a cell. Outside the map is wall."""
        row, col = cell
        if 0 <= row < len(self.rows) and 0 <= col < len(self.rows[0]):
            return self.rows[row][col]
        return WALL

    def cells(self, kinds: str) -> list[Cell]:
        """The cells with any of these characters, in reading order."""
        return [(r, c) for r, row in enumerate(self.rows) for c, k in enumerate(row) if k in kinds]

    @cached_property
    def aisles(self) -> Aisles:
        return Aisles(self.cells(AISLE + ROAD))

    @cached_property
    def bay_of(self) -> dict[Cell, int]:
        """The bay of each storage cell. A bay is a connected area of storage."""
        bay_of = dict.fromkeys(self.cells(STORAGE), -1)
        count = 0
        for start, bay in bay_of.items():
            if bay < 0:
                bay_of[start] = count
                pending = [start]
                while pending:
                    r, c = pending.pop()
                    for cell in ((r - 1, c), (r, c + 1), (r + 1, c), (r, c - 1)):
                        if bay_of.get(cell) == -1:
                            bay_of[cell] = count
                            pending.append(cell)
                count += 1
        return bay_of

    @cached_property
    def bays(self) -> tuple[tuple[Cell, ...], ...]:
        """The cells of each bay, in reading order."""
        bays: dict[int, list[Cell]] = {}
        for cell, bay in self.bay_of.items():
            bays.setdefault(bay, []).append(cell)
        return tuple(tuple(cells) for cells in bays.values())

    @property
    def most_tiers(self) -> int:
        """How high the tallest bay may be stacked."""
        return max((self.tiers_at(bay[0]) for bay in self.bays), default=1)

    def tiers_at(self, cell: Cell) -> int:
        """How high the bay at a storage cell may be stacked."""
        settings = self._settings.get(self.bay_of[cell]) if self.bay_settings else None
        return settings.tiers if settings and settings.tiers else self.tiers

    def sides_at(self, cell: Cell) -> tuple[Side, ...]:
        """The sides from which the bay at a storage cell may be entered."""
        settings = self._settings.get(self.bay_of[cell]) if self.bay_settings else None
        return settings.sides if settings and settings.sides else self.sides

    def open_tiers(self, cell: Cell) -> int:
        """The tiers of a storage cell that lie below its lowest closed slot."""
        return self._lowest_closed.get(cell, self.tiers_at(cell))

    @cached_property
    def corridors(self) -> dict[AccessPoint, tuple[Cell, ...]]:
        """For each access point, the storage cells that lie straight ahead, nearest first."""
        drivable = {cell for cell in self.bay_of if self._lowest_closed.get(cell) != 0}
        corridors = {}
        for row, col in self.aisles.neighbours:
            if self.rows[row][col] != AISLE:
                continue
            for side, (dr, dc) in _STEPS:
                cell = (row + dr, col + dc)
                if cell in drivable and side in self.sides_at(cell):
                    cells = []
                    while cell in drivable:
                        cells.append(cell)
                        cell = (cell[0] + dr, cell[1] + dc)
                    corridors[AccessPoint(row, col, side)] = tuple(cells)
        return corridors

    @cached_property
    def approaches(self) -> dict[Cell, list[tuple[AccessPoint, int]]]:
        """For each storage cell, its access points and the number of cells in between."""
        approaches: dict[Cell, list[tuple[AccessPoint, int]]] = {c: [] for c in self.bay_of}
        for point, cells in self.corridors.items():
            for between, cell in enumerate(cells):
                approaches[cell].append((point, between))
        return approaches

    def approach(self, position: Position) -> tuple[AccessPoint, tuple[Cell, ...]] | None:
        """The access point of a position and the cells from there up to and including its own."""
        for point, between in self.approaches.get(position.cell, ()):
            if point.side == position.side:
                return point, self.corridors[point][: between + 1]
        return None

    def access_point(self, position: Position) -> AccessPoint:
        """Where the robot stands before it enters the lane of a reachable position."""
        return self._reachable(position)[0]

    def lane_cells(self, position: Position) -> tuple[Cell, ...]:
        """The storage cells that the robot enters to serve a reachable position."""
        return self._reachable(position)[1]

    def distance(self, source: Position, target: Position) -> float | None:
        """Metres between the access points of two positions, or None if no aisle joins them."""
        cells = self.aisles.distance(self.access_point(source).cell, self.access_point(target).cell)
        return None if cells is None else cells * self.cell_size

    def pose(self, cell: Cell, side: Side | None = None) -> Pose:
        """The centre of a cell in `map`, heading into the lane when a side is given."""
        east = (cell[1] + 0.5) * self.cell_size
        north = (self.height - cell[0] - 0.5) * self.cell_size
        x, y, turn = self.origin
        heading = math.atan2(-side.inward[0], side.inward[1]) if side else 0.0
        return Pose(
            x + east * math.cos(turn) - north * math.sin(turn),
            y + east * math.sin(turn) + north * math.cos(turn),
            math.remainder(heading + turn, math.tau),
        )

    def cell_at(self, x: float, y: float) -> Cell:
        """The cell under a point in `map`. It may lie outside the grid."""
        dx, dy, turn = x - self.origin.x, y - self.origin.y, self.origin.yaw
        east = dx * math.cos(turn) + dy * math.sin(turn)
        north = dy * math.cos(turn) - dx * math.sin(turn)
        return (
            self.height - 1 - math.floor(north / self.cell_size),
            math.floor(east / self.cell_size),
        )

    def _reachable(self, position: Position) -> tuple[AccessPoint, tuple[Cell, ...]]:
        approach = self.approach(position)
        if approach is None:
            raise InputError(f"{position}: no access point leads there")
        return approach

    @cached_property
    def _settings(self) -> dict[int, BaySettings]:
        return {self.bay_of.get((s.row, s.col), -1): s for s in self.bay_settings}

    @cached_property
    def _lowest_closed(self) -> dict[Cell, int]:
        return {slot.cell: slot.tier for slot in sorted(self.closed, reverse=True)}

    def _map_faults(self) -> Iterator[str]:
        if not self.rows or not self.rows[0]:
            yield "layout.map: the map is empty"
        elif (size := sum(map(len, self.rows))) > MAX_CELLS:
            yield f"layout.map: {size:,} cells, but the limit is {MAX_CELLS:,}"
        else:
            for r, row in enumerate(self.rows):
                if len(row) != self.width:
                    yield f"layout.map, row {r}: {len(row)} cells, but row 0 has {self.width}"
                if rest := row.lstrip(STORAGE + AISLE + WALL + ROAD):
                    col = len(row) - len(rest)
                    yield f"layout.map, row {r}, col {col}: {rest[0]!r} is not one of S . # ,"

    def _measure_faults(self) -> Iterator[str]:
        yield from _access_faults("layout", self.tiers, self.sides)
        for name, metres in (("cell_size", self.cell_size), ("tier_height", self.tier_height)):
            if not 0 < metres <= MAX_LENGTH:
                yield f"layout.{name}: must be above 0 and at most {MAX_LENGTH:g} m, not {metres}"
        if not all(map(math.isfinite, self.origin)):
            yield "layout.origin: x, y and yaw must be finite numbers"
        elif abs(self.origin.yaw) > _MOST_YAW:
            yield f"layout.origin.yaw: is in radians, so at most 6.28; {self.origin.yaw:g} is not"

    def _place_faults(self) -> Iterator[str]:
        first_entry: dict[int, int] = {}
        for index, settings in enumerate(self.bay_settings):
            place = f"layout.bays[{index}]"
            yield from _access_faults(place, settings.tiers, settings.sides)
            bay = self.bay_of.get((settings.row, settings.col))
            if bay is None:
                yield f"{place}: row {settings.row}, col {settings.col} is not storage"
            elif first_entry.setdefault(bay, index) != index:
                yield f"{place}: names the same bay as layout.bays[{first_entry[bay]}]"
        for slot in sorted(self.closed):
            if self.kind(slot.cell) != STORAGE or not 0 <= slot.tier < self.tiers_at(slot.cell):
                yield f"layout.closed: {slot} is not a storage slot"


_STEPS = tuple((side, side.inward) for side in Side)


def _access_faults(place: str, tiers: int | None, sides: tuple[Side, ...] | None) -> Iterator[str]:
    if tiers is not None and not 1 <= tiers <= MAX_TIERS:
        yield f"{place}.tiers: must be from 1 to {MAX_TIERS}, not {tiers}"
    if sides is not None and not sides:
        yield f"{place}.sides: name at least one of north, east, south, west"
