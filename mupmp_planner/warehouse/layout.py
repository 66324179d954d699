"""The building: storage, aisles and walls, and what follows from them."""

from __future__ import annotations

import math
import re
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from itertools import takewhile
from typing import Any

from .errors import InputError
from .grid import (
    STORAGE,
    WALL,
    AccessPoint,
    Cell,
    Pose,
    Position,
    Side,
    Slot,
    beside_storage,
    number_bays,
    storage_ahead,
)
from .layout_faults import layout_faults
from .network import Network, Place
from .network.aisle_grid import AisleGrid
from .network.fixed_routes import FixedRoutes
from .network.route_graph import PICK, RouteGraph
from .network.stations import StationMatch
from .storage_rules import StorageRules

GEOMETRY = ("cell_size", "origin", "tier_height")  # the fields that put slots into the map frame

# Closing a slot makes a new layout, which need not find its routes again.
_aisle_grid = lru_cache(maxsize=4)(AisleGrid)
_station_match = lru_cache(maxsize=4)(StationMatch)
_fixed_routes = lru_cache(maxsize=4)(FixedRoutes.of_aisles)


def _folded(names: Iterable[str]) -> frozenset[str]:
    return frozenset(name.casefold() for name in names)


@dataclass(frozen=True)
class BaySettings:
    """Other tiers, sides or rules for the bay that contains the cell (row, col)."""

    row: int
    col: int
    tiers: int | None = None
    sides: tuple[Side, ...] | None = None
    rules: StorageRules = StorageRules()


@dataclass(frozen=True)
class Bin:
    """Storage cells that are entered from one side only, and never from another bin.

    One without a side only says which load types its cells accept.
    """

    side: Side | None
    cells: tuple[Cell, ...]
    accepts: tuple[str, ...] | None = None  # None: as its bay does


@dataclass(frozen=True)
class Layout:
    """A grid of `S` storage, `.` aisle, `#` wall and `,` road (drivable, never an access point).

    `>`, `<`, `^` and `v` are aisles on which no step goes against the arrow.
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
    cell_size_y: float | None = None  # metres from north to south, where that is not `cell_size`
    bins: tuple[Bin, ...] = ()
    parking: tuple[Cell, ...] = ()  # where robots wait
    routes: RouteGraph | None = None  # replaces the aisles of the map as the network
    # Storage cells that hold nothing, but are driven through.
    passages: frozenset[Cell] = frozenset()
    stated: frozenset[str] = field(default=frozenset(), compare=False)  # of GEOMETRY, in its file

    def __post_init__(self) -> None:
        if faults := layout_faults(self):
            raise InputError(*faults)

    def __reduce__(self) -> tuple[Any, ...]:
        # Cached tables are larger than the layout, and quicker to rebuild than to send.
        return (Layout, tuple(getattr(self, each.name) for each in fields(self)))

    def states(self, name: str) -> bool:
        """Whether the site has chosen one of the `GEOMETRY` values, if only as its default."""
        return name in self.stated or getattr(self, name) != getattr(Layout, name)

    @cached_property
    def geometry_fault(self) -> str:
        """Why no real robot may be sent to this layout's poses; empty if one may."""
        needed = [name for name in GEOMETRY if name != "tier_height" or self.most_tiers > 1]
        if missing := [f"layout.{name}" for name in needed if not self.states(name)]:
            return f"real robots need the slots' true poses: state {', '.join(missing)}"
        return ""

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
        find = re.compile(f"[{re.escape(kinds)}]").finditer
        return [(r, found.start()) for r, row in enumerate(self.rows) for found in find(row)]

    @property
    def cell_sizes(self) -> tuple[float, float]:
        """The metres of a cell from west to east, and from south to north."""
        return self.cell_size, self.cell_size_y or self.cell_size

    def cell_length(self, side: Side) -> float:
        """The metres of a cell along a lane that is entered from this side."""
        return self.cell_sizes[side in (Side.NORTH, Side.SOUTH)]

    @cached_property
    def network(self) -> Network:
        if self.stations:
            return _fixed_routes(self.stations)
        return _aisle_grid(tuple(self.rows), *self.cell_sizes)

    @cached_property
    def stations(self) -> StationMatch | None:
        """How the stations of `routes` serve the lanes. A lane without one has no access point."""
        if self.routes is None:
            return None
        return _station_match(self.without_routes(), self.routes)

    def without_routes(self) -> Layout:
        """The floor to which stations are matched. Closed slots come and go, so it has none."""
        return replace(self, routes=None, closed=frozenset(), parking=())

    @cached_property
    def bay_of(self) -> dict[Cell, int]:
        """The bay of each storage cell. A bay is a connected area of storage."""
        return number_bays(self.cells(STORAGE))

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

    def accepts_at(self, cell: Cell) -> frozenset[str] | None:
        """The load types, casefolded, that a cell's bin, else its bay, else the site lists."""
        if not self.load_types:
            return None
        if cell in self._bins_accept:
            return self._bins_accept[cell]
        settings = self._settings.get(self.bay_of[cell])
        return _folded((settings and settings.rules.accepts) or self.rules.accepts or ()) or None

    @cached_property
    def load_types(self) -> frozenset[str]:
        """All that are listed anywhere, casefolded."""
        rules = (self.rules, *(bay.rules for bay in self.bay_settings))
        lists = (*(x.accepts for x in rules), *(x.accepts for x in self.bins))
        return _folded(name for names in lists for name in names or ())

    def with_bins(self, bins: Iterable[Bin]) -> Layout:
        """With other bins. Each cell goes on accepting no more than it does."""
        lists = (replace(old, side=None) for old in self.bins if old.accepts)
        return replace(self, bins=(*bins, *lists))

    def open_tiers(self, cell: Cell) -> int:
        """The tiers of a storage cell that lie below its lowest closed slot."""
        return 0 if cell in self.passages else self._lowest_closed.get(cell, self.tiers_at(cell))

    @cached_property
    def corridors(self) -> dict[AccessPoint, tuple[Cell, ...]]:
        """For each access point, the storage cells that lie straight ahead, nearest first."""
        return dict(self.each_corridor())

    def each_corridor(self) -> Iterator[tuple[AccessPoint, tuple[Cell, ...]]]:
        """The items of `corridors`, each found only when it is asked for."""
        points = beside_storage(self.rows, self._columns)
        return ((point, cells) for point in points if (cells := self.corridor(point)))

    def corridor(self, point: AccessPoint) -> tuple[Cell, ...]:
        """One of `corridors`, without finding the others; empty if that is no access point."""
        if (known := self._corridors.get(point)) is not None:
            return known
        if cells := storage_ahead(self.rows, self._columns, point):
            bin_of, closed = self._bin_of, self._lowest_closed
            own = bin_of.get(cells[0])
            if point.side not in (
                self.sides_at(cells[0]) if own is None else [self.bins[own].side]
            ):
                cells = ()
            elif bin_of or closed:
                cells = tuple(
                    takewhile(lambda c: closed.get(c) != 0 and bin_of.get(c) == own, cells)
                )
        if self.stations:
            lane = self.stations.lanes.get(point)
            cells = cells[: lane.stacks if lane else 0]
        return self._corridors.setdefault(point, cells)

    @cached_property
    def lane_of(self) -> dict[Cell, AccessPoint]:
        """The nearest access point of each stack that has one; of two as near, the first."""
        return {
            cell: min(ways, key=lambda way: (way[1] + 1) * self.cell_length(way[0].side))[0]
            for cell, ways in self.approaches.items()
            if ways
        }

    @cached_property
    def lanes(self) -> dict[AccessPoint, tuple[Cell, ...]]:
        """The site's own lanes: the stacks of each access point by `lane_of`, nearest first."""
        return {
            point: own
            for point, cells in self.corridors.items()
            if (own := tuple(cell for cell in cells if self.lane_of[cell] == point))
        }

    def straight_lane(self, point: AccessPoint) -> tuple[Cell, ...]:
        """A lane up to the first cell of another. Beside a pillar, it has further stacks."""
        return tuple(takewhile(self.lanes.get(point, ()).__contains__, self.corridor(point)))

    @cached_property
    def approaches(self) -> dict[Cell, list[tuple[AccessPoint, int]]]:
        """For each storage cell, its access points and the number of cells in between."""
        approaches: dict[Cell, list[tuple[AccessPoint, int]]] = {c: [] for c in self.bay_of}
        for point, cells in self.corridors.items():
            for between, cell in enumerate(cells):
                approaches[cell].append((point, between))
        return approaches

    def block_points(self, cells: Iterable[Cell]) -> list[AccessPoint]:
        """The access points of some cells' blocks. A block's corridors meet only each other."""
        pending = list(dict.fromkeys(cells))
        seen, points = set(pending), {}
        while pending:
            for point, _ in self.approaches[pending.pop()]:
                if point not in points:
                    points[point] = corridor = self.corridor(point)
                    pending += [cell for cell in corridor if cell not in seen]
                    seen.update(corridor)
        return list(points)

    def approach(self, position: Position) -> tuple[AccessPoint, tuple[Cell, ...]] | None:
        """The access point of a position and the cells from there up to and including its own."""
        row, col, _, side = position
        if (row, col, side) not in self._approaches:
            (dr, dc), depth = side.inward, 0
            while self.kind((row - depth * dr, col - depth * dc)) == STORAGE:
                depth += 1
            point = AccessPoint(row - depth * dr, col - depth * dc, side)
            cells = self.corridor(point)[:depth]
            self._approaches[row, col, side] = (point, cells) if 0 < depth == len(cells) else None
        return self._approaches[row, col, side]

    def access_point(self, position: Position) -> AccessPoint:
        """Where the robot stands before it enters the lane of a reachable position."""
        return self._reachable(position)[0]

    def lane_cells(self, position: Position) -> tuple[Cell, ...]:
        """The storage cells that the robot enters to serve a reachable position."""
        return self._reachable(position)[1]

    def fork_height(self, position: Position) -> float:
        """Metres above the floor at which a reachable position is served. Stations may raise it."""
        if not self.stations:
            return position.tier * self.tier_height
        point, cells = self._reachable(position)
        pick = self.stations.lanes[point].handover(PICK, len(cells) - 1, position)
        return pick.fork_height(position.tier, self.tier_height)

    def distance(self, source: Position, target: Position) -> float | None:
        """Metres between the access points of two positions, or None if no aisle joins them."""
        length = self.network.distance(self.access_point(source), self.access_point(target))
        return None if length is None else length * self.network.unit

    def pose(self, cell: Cell, side: Side | None = None) -> Pose:
        """The centre of a cell in `map`, heading into the lane when a side is given."""
        east = (cell[1] + 0.5) * self.cell_size
        north = (self.height - cell[0] - 0.5) * self.cell_sizes[1]
        x, y, turn = self.origin
        heading = math.atan2(-side.inward[0], side.inward[1]) if side else 0.0
        return Pose(
            x + east * math.cos(turn) - north * math.sin(turn),
            y + east * math.sin(turn) + north * math.cos(turn),
            math.remainder(heading + turn, math.tau),
        )

    def cell_at(self, x: float, y: float) -> Cell:
        """The cell under a point in `map`. It may lie outside the grid."""
        east, north = self._cells_from_origin(x, y)
        return self.height - 1 - math.floor(north), math.floor(east)

    def grid_point(self, x: float, y: float) -> tuple[float, float]:
        """A point in `map` as rows and columns from the grid's north-west corner."""
        east, north = self._cells_from_origin(x, y)
        return self.height - north, east

    def _cells_from_origin(self, x: float, y: float) -> tuple[float, float]:
        dx, dy, turn = x - self.origin.x, y - self.origin.y, self.origin.yaw
        east = dx * math.cos(turn) + dy * math.sin(turn)
        north = dy * math.cos(turn) - dx * math.sin(turn)
        return east / self.cell_size, north / self.cell_sizes[1]

    def _reachable(self, position: Position) -> tuple[AccessPoint, tuple[Cell, ...]]:
        approach = self.approach(position)
        if approach is None:
            raise InputError(f"{position}: no access point leads there")
        return approach

    @cached_property
    def _columns(self) -> list[str]:
        return ["".join(column) for column in zip(*self.rows, strict=True)]

    @cached_property
    def _settings(self) -> dict[int, BaySettings]:
        return {self.bay_of.get((s.row, s.col), -1): s for s in self.bay_settings}

    @cached_property
    def _lowest_closed(self) -> dict[Cell, int]:
        return {slot.cell: slot.tier for slot in sorted(self.closed, reverse=True)}

    @cached_property
    def _bin_of(self) -> dict[Cell, int]:
        return {
            cell: index for index, lane in enumerate(self.bins) if lane.side for cell in lane.cells
        }

    @cached_property
    def _bins_accept(self) -> dict[Cell, frozenset[str]]:
        accepts: dict[Cell, frozenset[str]] = {}
        for lane in self.bins:
            names = _folded(lane.accepts or ())
            for cell in lane.cells if names else ():
                accepts[cell] = accepts.get(cell, names) & names
        return accepts

    @cached_property
    def _corridors(self) -> dict[AccessPoint, tuple[Cell, ...]]:
        return {}

    @cached_property
    def _approaches(
        self,
    ) -> dict[tuple[int, int, Side], tuple[AccessPoint, tuple[Cell, ...]] | None]:
        return {}


def nearest_parking(layout: Layout, start: Place, taken: Container[Cell] = ()) -> Cell | None:
    """The nearest parking place that is not taken, or None if a robot can get to none."""
    distance = layout.network.unloaded.distance
    free = [(distance(start, cell), cell) for cell in layout.parking if cell not in taken]
    return min(((x, cell) for x, cell in free if x is not None), default=(0, None))[1]
