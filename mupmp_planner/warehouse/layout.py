"""The building: storage, aisles and walls, and the bays, corridors and lanes that they form.

A *bay* is a connected area of storage. An *access point* is an aisle cell from which a robot may
enter a bay, and its *corridor* is the storage cells straight ahead. Corridors from different sides
cross, so a *lane* is the part of a corridor whose stacks are assigned to that access point.
"""

from __future__ import annotations

import glob
import math
import re
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from itertools import takewhile
from typing import Any, cast

from .codes import LocationCodes, normalised
from .errors import InputError
from .grid import (
    MARGIN,
    MAX_TIERS,
    STORAGE,
    WALL,
    AccessPoint,
    Cell,
    Pose,
    Position,
    Side,
    Slot,
    aisles_beside_storage,
    label_bays,
    map_faults,
    storage_ahead,
)
from .network import Network, Node, Place, dead_ends
from .network.aisle_grid import AisleGrid
from .network.aisle_mesh import AisleMesh
from .network.fixed_routes import FixedRoutes
from .network.route_graph import PICK, RouteGraph
from .network.stations import DEAD_END, StationMatch
from .storage_rules import StorageRules
from .survey import Dock, Survey

GEOMETRY = ("cell_size", "origin", "tier_height")  # the fields that put slots into the map frame
_MAX_TYPES = 50  # of loads; the solvers keep a bit for each
_MAX_LENGTH = 1000.0  # metres, for a cell or a tier
_MAX_YAW = 6.3  # a full turn, rounded up; more is likely to be degrees

# Closing a slot makes a new layout, which can keep the network of the old one.
_aisle_grid = lru_cache(maxsize=4)(AisleGrid)
_aisle_mesh = lru_cache(maxsize=4)(AisleMesh)
_station_match = lru_cache(maxsize=4)(StationMatch)
_fixed_routes = lru_cache(maxsize=4)(FixedRoutes.of_aisles)

_Approach = tuple[AccessPoint, tuple[Cell, ...]]


@dataclass(frozen=True)
class BaySettings:
    """Settings for the bay that contains the cell at `row` and `col`, in place of the site's."""

    row: int
    col: int
    tiers: int | None = None  # None: as in the layout
    sides: tuple[Side, ...] | None = None  # None: as in the layout
    rules: StorageRules = StorageRules()  # each value that is None is the site's


_NO_SETTINGS = BaySettings(-1, -1)


@dataclass(frozen=True)
class Bin:
    """Storage cells that are entered from one side only, and never through another bin."""

    side: Side | None  # None: its cells are entered as their bay is
    cells: tuple[Cell, ...]  # in any order
    accepts: tuple[str, ...] | None = None  # the load types; None: as its bay does
    location: str = ""  # the site's code for it
    tiers: int | None = None  # how many loads high; None: as in its bay
    slots: tuple[Slot, ...] = ()  # those that `location` names; empty: all on its cells


@dataclass(frozen=True)
class Layout:
    """The floor of a warehouse, as a grid with one cell for each stack.

    Attributes:
        rows: The map, from north to south. `S` is storage, `.` aisle, `#` wall, and `,` road, which
            is never an access point. On the aisles `>`, `<`, `^` and `v`, no step goes against
            the arrow.
        tiers: How many loads high a stack may be.
        sides: The sides from which a bay may be entered.
        cell_size: The metres of a cell from west to east.
        tier_height: The metres from one tier to the next.
        origin: The pose of the grid's south-west corner in the `map` frame.
        bay_settings: Other tiers, sides or rules for single bays.
        closed: Nothing is picked or dropped at these slots or above them, and no robot drives
            through one that is on the floor.
        rules: The site's storage rules.
        cell_size_y: The metres of a cell from north to south, where that is not `cell_size`.
        bins: Groups of cells with one entry, or with a code, a height or load types of their own.
        parking: The cells on which robots wait.
        routes: A route graph, which replaces the aisles of the map as the travel network.
        passages: Storage cells that hold nothing, but are driven through.
        stated: Those of `cell_size`, `origin` and `tier_height` that the layout's file names.
        survey: The true poses of the lanes, and the aisles between them. The grid is then only
            near to scale.
        docks: The doors, production lines and parking places that have names.

    Raises:
        InputError: A value is wrong, or a lane is a dead end. Each fault is listed.
    """

    rows: tuple[str, ...]
    tiers: int = 1
    sides: tuple[Side, ...] = tuple(Side)
    cell_size: float = 1.0
    tier_height: float = 1.2
    origin: Pose = Pose(0.0, 0.0, 0.0)
    bay_settings: tuple[BaySettings, ...] = ()
    closed: frozenset[Slot] = frozenset()
    rules: StorageRules = StorageRules()
    cell_size_y: float | None = None
    bins: tuple[Bin, ...] = ()
    parking: tuple[Cell, ...] = ()
    routes: RouteGraph | None = None
    passages: frozenset[Cell] = frozenset()
    stated: frozenset[str] = field(default=frozenset(), compare=False)
    survey: Survey | None = None
    docks: tuple[Dock, ...] = ()

    def __post_init__(self) -> None:
        # Cells can be looked up only in a valid map, and a network needs all else to be valid.
        if faults := list(map_faults(self.rows)):
            raise InputError(*faults, *_value_faults(self))
        if faults := [*_value_faults(self), *_cell_faults(self)] or list(_code_faults(self)):
            raise InputError(*faults)
        if faults := list(_survey_faults(self)):
            raise InputError(*faults)
        if faults := [*_dead_end_faults(self), *_parking_faults(self), *_dock_faults(self)]:
            raise InputError(*faults)

    def __reduce__(self) -> tuple[Any, ...]:
        # Cached tables are larger than the layout, and quicker to rebuild than to send.
        return (Layout, tuple(getattr(self, each.name) for each in fields(self)))

    # The map and its geometry

    @property
    def height(self) -> int:
        """The number of rows."""
        return len(self.rows)

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.rows[0])

    def kind(self, cell: Cell) -> str:
        """Return the map's character at `cell`. Outside the map, that is a wall."""
        row, col = cell
        if 0 <= row < len(self.rows) and 0 <= col < len(self.rows[0]):
            return self.rows[row][col]
        return WALL

    def cells(self, kinds: str) -> list[Cell]:
        """Return the cells that have any of the characters `kinds`, in reading order."""
        find = re.compile(f"[{re.escape(kinds)}]").finditer
        return [(r, found.start()) for r, row in enumerate(self.rows) for found in find(row)]

    @property
    def cell_sizes(self) -> tuple[float, float]:
        """The metres of a cell from west to east, and from south to north."""
        return self.cell_size, self.cell_size_y or self.cell_size

    def cell_length(self, side: Side) -> float:
        """Return the metres of a cell along a lane that is entered from `side`."""
        size_x, size_y = self.cell_sizes
        return size_y if side in (Side.NORTH, Side.SOUTH) else size_x

    def lane_metres(self, point: AccessPoint, cells: int) -> float:
        """Return the metres from `point` to the centre of the stack that is `cells` deep."""
        if self.survey and (lane := self.survey.by_point.get(point)):
            return lane.approach + (cells - 1) * lane.pitch
        return cells * self.cell_length(point.side)

    def pose(self, cell: Cell, side: Side | None = None) -> Pose:
        """Return the pose of `cell` in `map`, heading into the lane if a `side` is given.

        It is the cell's centre. With a survey, it is that of the slot, or a place in the aisle that
        is clear of all stacks.
        """
        survey, heading = self.survey, side.heading if side else 0.0
        if survey and cell in survey.slots:
            own, (x, y, yaw) = survey.slots[cell]
            heading -= own.point.side.heading
        elif survey and side and (lane := survey.by_point.get(AccessPoint(*cell, side))):
            (x, y, yaw), heading = lane.aisle_pose, 0.0
        elif survey and (node := self._mesh.node(cell)):
            x, y, yaw = self._mesh.pose(node)
        else:
            size_x, size_y = self.cell_sizes
            east, north = (cell[1] + 0.5) * size_x, (self.height - cell[0] - 0.5) * size_y
            x, y, yaw = self.origin.moved(east, north)
        return Pose(x, y, math.remainder(heading + yaw, math.tau))

    def cell_at(self, x: float, y: float) -> Cell:
        """Return the cell under the point `x`, `y` of `map`. It may lie outside the grid."""
        if self.survey and (cell := self.survey.slot_at(x, y)):
            return cell
        east, north = self._cells_from_origin(x, y)
        return self.height - 1 - math.floor(north), math.floor(east)

    def grid_point(self, x: float, y: float) -> tuple[float, float]:
        """Return the point `x`, `y` of `map` as rows and columns from the north-west corner."""
        east, north = self._cells_from_origin(x, y)
        return self.height - north, east

    def _cells_from_origin(self, x: float, y: float) -> tuple[float, float]:
        east, north = self.origin.offset_of(x, y)
        return east / self.cell_size, north / self.cell_sizes[1]

    def is_stated(self, name: str) -> bool:
        """Return whether the site has chosen the `GEOMETRY` value `name`, even as its default."""
        return name in self.stated or getattr(self, name) != getattr(Layout, name)

    @cached_property
    def geometry_fault(self) -> str:
        """Why no real robot may be sent to this layout's poses; empty if one may."""
        needed = [name for name in GEOMETRY if name != "tier_height" or self.most_tiers > 1]
        if missing := [f"layout.{name}" for name in needed if not self.is_stated(name)]:
            return f"real robots need the slots' true poses: state {', '.join(missing)}"
        return ""

    # Bays, and what their cells may hold

    @cached_property
    def bay_of(self) -> dict[Cell, int]:
        """The number of each storage cell's bay."""
        return label_bays(self.cells(STORAGE))

    @cached_property
    def bays(self) -> tuple[tuple[Cell, ...], ...]:
        """The cells of each bay, in reading order."""
        bays: dict[int, list[Cell]] = {}
        for cell, bay in self.bay_of.items():
            bays.setdefault(bay, []).append(cell)
        return tuple(tuple(cells) for cells in bays.values())

    def settings_at(self, cell: Cell) -> BaySettings:
        """Return the settings of the bay at `cell`. Without any, all their values are None."""
        if not self.bay_settings:
            return _NO_SETTINGS
        return self._settings_by_bay.get(self.bay_of[cell], _NO_SETTINGS)

    @cached_property
    def _settings_by_bay(self) -> dict[int, BaySettings]:
        return {self.bay_of.get((x.row, x.col), -1): x for x in self.bay_settings}

    @cached_property
    def most_tiers(self) -> int:
        """How high the tallest stack may be."""
        cells = self.bay_of if self._bin_tiers else (bay[0] for bay in self.bays)
        return max(map(self.tiers_at, cells), default=1)

    def tiers_at(self, cell: Cell) -> int:
        """Return how high `cell` may be stacked: as its bin says, else its bay, else the site."""
        if not (self.bay_settings or self._bin_tiers):
            return self.tiers
        return self._bin_tiers.get(cell) or self.settings_at(cell).tiers or self.tiers

    @cached_property
    def _bin_tiers(self) -> dict[Cell, int]:
        """A cell in several bins has the lowest of their heights."""
        heights = ((x.tiers, cell) for x in self.bins if x.tiers for cell in x.cells)
        return {cell: tiers for tiers, cell in sorted(heights, reverse=True)}

    def sides_at(self, cell: Cell) -> tuple[Side, ...]:
        """Return the sides from which the bay at `cell` may be entered."""
        return self.settings_at(cell).sides or self.sides

    def open_tiers(self, cell: Cell) -> int:
        """Return how many tiers of `cell` lie below its lowest closed slot; 0 in a passage."""
        return 0 if cell in self.passages else self._lowest_closed.get(cell, self.tiers_at(cell))

    @cached_property
    def _lowest_closed(self) -> dict[Cell, int]:
        return {slot.cell: slot.tier for slot in sorted(self.closed, reverse=True)}

    @cached_property
    def load_types(self) -> frozenset[str]:
        """All load types that the site, a bay or a bin lists, casefolded."""
        rules = (self.rules, *(bay.rules for bay in self.bay_settings))
        lists = [x.accepts for x in rules] + [x.accepts for x in self.bins]
        return frozenset().union(*map(_casefolded, lists))

    def accepts_at(self, cell: Cell) -> frozenset[str] | None:
        """Return the casefolded load types of the bin at `cell`, else of its bay, else of the site.

        None means that any load is accepted.
        """
        if not self.load_types:
            return None
        if cell in self._bin_types:
            return self._bin_types[cell]
        return _casefolded(self.settings_at(cell).rules.accepts or self.rules.accepts) or None

    @cached_property
    def _bin_types(self) -> dict[Cell, frozenset[str]]:
        """A cell in several bins accepts the types that all of them list."""
        types: dict[Cell, frozenset[str]] = {}
        for each in self.bins:
            if names := _casefolded(each.accepts):
                types.update((cell, types.get(cell, names) & names) for cell in each.cells)
        return types

    def with_bins(self, bins: Iterable[Bin]) -> Layout:
        """Return the layout with `bins` as its lanes. Types, heights and codes stay in force."""
        kept = (replace(x, side=None) for x in self.bins if x.accepts or x.tiers or x.location)
        return replace(self, bins=(*bins, *kept))

    # Location codes, and the words for a place

    @cached_property
    def slots_by_code(self) -> dict[str, list[Slot]]:
        """The slots of each bin that has a code, from the rear and the floor."""
        return {x.location: self._slots_of(x) for x in self.bins if x.location}

    def _slots_of(self, each: Bin) -> list[Slot]:
        down, across = each.side.inward if each.side else (0, 0)
        stacks = (Slot(*cell, tier) for cell in each.cells for tier in range(self.tiers_at(cell)))
        return sorted({*(each.slots or stacks)}, key=lambda x: (-x.row * down - x.col * across, x))

    @cached_property
    def codes(self) -> LocationCodes:
        """The location codes of the bins. It is false if they have none."""
        return LocationCodes(self.slots_by_code)

    @property
    def dock_patterns(self) -> list[str]:
        """The docks' names as patterns for `elsewhere`: stock that is shown there is in no bay."""
        return [glob.escape(dock.name) for dock in self.docks]

    def name(self, place: Slot | Position) -> str:
        """Return the words for `place`: its code, place and level, or else its row and column.

        A side is named only where a robot has a choice of sides, or there is no code.
        """
        if not (name := self.codes.name(Slot(*place[:3]))):
            return str(place)
        if isinstance(place, Slot) or self.is_only_way(place):
            return name
        return f"{name} from the {place.side}"

    def is_only_way(self, position: Position) -> bool:
        """Return whether a robot reaches the slot of `position` from that side and no other."""
        return [x for x in Side if self.approach(position._replace(side=x))] == [position.side]

    def cell_name(self, cell: Cell) -> str:
        """Return the words for a stack or an aisle cell. A site with codes gets no row."""
        if name := self.codes.name(Slot(*cell, 0), with_level=False):
            return name
        if name := next((dock.name for dock in self.docks if dock.cell == cell), ""):
            return name
        if self.codes and self.is_stated("origin") and self.kind(cell) != WALL:
            x, y, _ = self.pose(cell)
            return f"x {x:.1f} m, y {y:.1f} m"
        return f"row {cell[0]}, col {cell[1]}"

    def lane_name(self, point: AccessPoint) -> str:
        """Return the words for the lane of `point`."""
        down, across = point.side.inward
        front = (point.row + down, point.col + across)
        if self.bin_side(front) == point.side and (code := self.codes.code(Slot(*front, 0))):
            return f"lane {code}"
        return f"the lane at {self.cell_name(front)} from the {point.side}"

    def bin_side(self, cell: Cell) -> Side | None:
        """Return the one side from which the bin at `cell` is entered, if it is in such a bin."""
        return self.bins[self._bin_of[cell]].side if cell in self._bin_of else None

    # Access points, corridors and lanes

    @cached_property
    def corridors(self) -> dict[AccessPoint, tuple[Cell, ...]]:
        """For each access point, the storage cells that lie straight ahead, nearest first."""
        return dict(self._each_corridor())

    def _each_corridor(self) -> Iterator[tuple[AccessPoint, tuple[Cell, ...]]]:
        for point in aisles_beside_storage(self.rows, self._columns):
            if cells := self.corridor(point):
                yield point, cells

    def corridor(self, point: AccessPoint) -> tuple[Cell, ...]:
        """Return the corridor of `point` without finding the others; empty if it has none."""
        cells = self._corridor_cache.get(point)
        if cells is None:
            cells = self._corridor_cache[point] = self._find_corridor(point)
        return cells

    def _find_corridor(self, point: AccessPoint) -> tuple[Cell, ...]:
        """A corridor ends at a closed floor slot, at its bin's end, and after its last station."""
        cells = storage_ahead(self.rows, self._columns, point)
        if not cells:
            return ()
        bin_of, closed = self._bin_of, self._lowest_closed
        first_bin = bin_of.get(cells[0])
        sides = self.sides_at(cells[0]) if first_bin is None else [self.bins[first_bin].side]
        if point.side not in sides:
            return ()
        if self.survey:
            surveyed = self.survey.by_point.get(point)
            cells = cells[: surveyed.depth] if surveyed else ()
        if self.stations:
            lane = self.stations.lanes.get(point)
            cells = cells[: lane.stacks] if lane else ()
        if not (bin_of or closed):
            return cells
        return tuple(takewhile(lambda c: closed.get(c) != 0 and bin_of.get(c) == first_bin, cells))

    @cached_property
    def _corridor_cache(self) -> dict[AccessPoint, tuple[Cell, ...]]:
        return {}

    @cached_property
    def _columns(self) -> list[str]:
        return ["".join(column) for column in zip(*self.rows, strict=True)]

    @cached_property
    def _bin_of(self) -> dict[Cell, int]:
        return {cell: index for index, x in enumerate(self.bins) if x.side for cell in x.cells}

    @cached_property
    def approaches(self) -> dict[Cell, list[tuple[AccessPoint, int]]]:
        """For each storage cell, its access points, each with the number of cells in between."""
        approaches: dict[Cell, list[tuple[AccessPoint, int]]] = {c: [] for c in self.bay_of}
        for point, cells in self.corridors.items():
            for between, cell in enumerate(cells):
                approaches[cell].append((point, between))
        return approaches

    @cached_property
    def lane_of(self) -> dict[Cell, AccessPoint]:
        """The nearest access point of each stack that has one; of two as near, the first."""

        def metres(approach: tuple[AccessPoint, int]) -> float:
            point, between = approach
            return (between + 1) * self.cell_length(point.side)

        return {cell: min(own, key=metres)[0] for cell, own in self.approaches.items() if own}

    @cached_property
    def lanes(self) -> dict[AccessPoint, tuple[Cell, ...]]:
        """The lanes to which the site's rules apply: the stacks by `lane_of`, nearest first."""
        lanes = {}
        for point, cells in self.corridors.items():
            if own := tuple(cell for cell in cells if self.lane_of[cell] == point):
                lanes[point] = own
        return lanes

    def straight_lane(self, point: AccessPoint) -> tuple[Cell, ...]:
        """Return the lane of `point` up to the first cell of another lane.

        That is all of it, except beside a pillar, where a lane can have gaps.
        """
        return tuple(takewhile(self.lanes.get(point, ()).__contains__, self.corridor(point)))

    def block_points(self, cells: Iterable[Cell]) -> list[AccessPoint]:
        """Return the access points of the blocks that contain `cells`.

        A block is a set of corridors that cross each other and no others.
        """
        pending = list(dict.fromkeys(cells))
        seen, points = set(pending), {}
        while pending:
            for point, _ in self.approaches[pending.pop()]:
                if point not in points:
                    points[point] = corridor = self.corridor(point)
                    pending += [cell for cell in corridor if cell not in seen]
                    seen.update(corridor)
        return list(points)

    # Reaching a position

    def approach(self, position: Position) -> _Approach | None:
        """Return the `access_point` and the `lane_cells` of `position`, or None if it has none."""
        row, col, _, side = position
        cache = self._approach_cache
        if (row, col, side) not in cache:
            (down, across), depth = side.inward, 0
            while self.kind((row - depth * down, col - depth * across)) == STORAGE:
                depth += 1
            point = AccessPoint(row - depth * down, col - depth * across, side)
            cells = self.corridor(point)[:depth]
            cache[row, col, side] = (point, cells) if 0 < depth == len(cells) else None
        return cache[row, col, side]

    @cached_property
    def _approach_cache(self) -> dict[tuple[int, int, Side], _Approach | None]:
        return {}

    def _reachable(self, position: Position) -> _Approach:
        approach = self.approach(position)
        if approach is None:
            raise InputError(f"{self.name(position)}: no access point leads there")
        return approach

    def access_point(self, position: Position) -> AccessPoint:
        """Return where a robot enters the lane of `position`. Raises InputError if nowhere."""
        return self._reachable(position)[0]

    def lane_cells(self, position: Position) -> tuple[Cell, ...]:
        """Return the storage cells from the aisle up to and including that of `position`."""
        return self._reachable(position)[1]

    def fork_height(self, position: Position) -> float:
        """Return the metres above the floor at which `position` is served."""
        if not self.stations:
            return position.tier * self.tier_height
        point, cells = self._reachable(position)
        pick = self.stations.lanes[point].handover(PICK, len(cells) - 1, position)
        return pick.fork_height(position.tier, self.tier_height)

    # Travel

    @cached_property
    def network(self) -> Network:
        """Where a loaded robot may drive: on `routes`, or else on the aisles of the map."""
        if self.stations:
            return _fixed_routes(self.stations)
        return self.aisles(self.rows)

    def aisles(self, rows: Iterable[str]) -> Network:
        """Return the network of the aisles, were the map to have these `rows`."""
        if self.survey:
            return _aisle_mesh(self.survey, tuple(rows), self.cell_sizes, self.origin, self.docks)
        return _aisle_grid(tuple(rows), *self.cell_sizes)

    @cached_property
    def _mesh(self) -> AisleMesh:
        return cast(AisleMesh, self.aisles(self.rows))

    def node_pose(self, node: Node) -> Pose:
        """Return where a `node` of the network is in `map`."""
        if self.routes:
            return Pose(*self.routes.by_id[node].point)
        return self._mesh.pose(node) if self.survey else self.pose(node)

    def node_at(self, x: float, y: float) -> Node | None:
        """Return the node of an empty robot at `x`, `y` of `map`; None off the aisles."""
        network = self.network.unloaded
        node = network.node(self.cell_at(x, y))
        return network.node_near(x, y) if node and isinstance(network, AisleMesh) else node

    @cached_property
    def stations(self) -> StationMatch | None:
        """How the stations of `routes` serve the lanes. A lane without one has no access point."""
        if self.routes is None:
            return None
        return _station_match(self.without_routes(), self.routes)

    def without_routes(self) -> Layout:
        """Return the layout to which stations are matched: no routes, closed slots or parking."""
        return replace(self, routes=None, closed=frozenset(), parking=())

    def distance(self, source: Position, target: Position) -> float | None:
        """Return the metres between the access points of `source` and `target`.

        None means that no route joins them.
        """
        length = self.network.distance(self.access_point(source), self.access_point(target))
        return None if length is None else length * self.network.unit


def nearest_parking(layout: Layout, start: Place, taken: Container[Cell] = ()) -> Cell | None:
    """Return the parking cell of `layout` that is nearest to `start` and not `taken`, or None."""
    network = layout.network.unloaded
    free = [(network.distance(start, cell), cell) for cell in layout.parking if cell not in taken]
    reachable = [(length, cell) for length, cell in free if length is not None]
    return min(reachable)[1] if reachable else None


def _casefolded(names: Iterable[str] | None) -> frozenset[str]:
    return frozenset(name.casefold() for name in names or ())


def _value_faults(layout: Layout) -> Iterator[str]:
    yield from _access_faults("layout", layout.tiers, layout.sides)
    for name in ("cell_size", "cell_size_y", "tier_height"):
        metres = getattr(layout, name)
        if metres is not None and not 0 < metres <= _MAX_LENGTH:
            yield f"layout.{name}: must be above 0 and at most {_MAX_LENGTH:g} m, not {metres}"
    if (count := len(layout.load_types)) > _MAX_TYPES:
        yield f"layout: accepts lists {count:,} load types, but the limit is {_MAX_TYPES}"
    if not all(map(math.isfinite, layout.origin)):
        yield "layout.origin: x, y and yaw must be finite numbers"
    elif abs(layout.origin.yaw) > _MAX_YAW:
        yield f"layout.origin.yaw: is in radians, so at most 6.28; {layout.origin.yaw:g} is not"


def _access_faults(place: str, tiers: int | None, sides: tuple[Side, ...] | None) -> Iterator[str]:
    if tiers is not None and not 1 <= tiers <= MAX_TIERS:
        yield f"{place}.tiers: must be from 1 to {MAX_TIERS}, not {tiers}"
    if sides is not None and not sides:
        yield f"{place}.sides: name at least one of north, east, south, west"


def _cell_faults(layout: Layout) -> Iterator[str]:
    """Check the settings that name storage cells."""
    first_settings: dict[int, int] = {}
    for index, settings in enumerate(layout.bay_settings):
        place = f"layout.bays[{index}]"
        yield from _access_faults(place, settings.tiers, settings.sides)
        bay = layout.bay_of.get((settings.row, settings.col))
        if bay is None:
            yield f"{place}: row {settings.row}, col {settings.col} is not storage"
        elif first_settings.setdefault(bay, index) != index:
            yield f"{place}: names the same bay as layout.bays[{first_settings[bay]}]"
    for slot in sorted(layout.closed):
        if layout.kind(slot.cell) != STORAGE or not 0 <= slot.tier < layout.tiers_at(slot.cell):
            yield f"layout.closed: {slot} is not a storage slot"
    for row, col in sorted(layout.passages):
        if layout.kind((row, col)) != STORAGE:
            yield f"layout.passages: row {row}, col {col} is not storage"
    first_bin: dict[Cell, int] = {}
    for index, each in enumerate(layout.bins):
        yield from _access_faults(f"layout.bins[{index}]", each.tiers, None)
        if not (each.side or each.accepts or each.tiers or each.location):
            yield f"layout.bins[{index}]: the key 'side' is missing"
        for row, col in each.cells:
            place = f"layout.bins[{index}]: row {row}, col {col}"
            if layout.kind((row, col)) != STORAGE:
                yield f"{place} is not storage"
            elif each.side and first_bin.setdefault((row, col), index) != index:
                yield f"{place} is also in layout.bins[{first_bin[row, col]}]"


def _code_faults(layout: Layout) -> Iterator[str]:
    """Check that each code names slots of the layout, and that no code or slot is listed twice."""
    first_with_code: dict[str, int] = {}
    first_with_slot: dict[Slot, int] = {}
    for index, each in enumerate(layout.bins):
        if not each.location:
            continue
        place, slots = f"layout.bins[{index}] ({each.location!r})", layout._slots_of(each)
        others = {first_with_slot.setdefault(slot, index) for slot in slots} - {index}
        if (first := first_with_code.setdefault(normalised(each.location), index)) != index:
            yield f"{place}: has the location of layout.bins[{first}]"
        elif others:
            yield f"{place}: shares a slot with {layout.bins[min(others)].location!r}"
        elif not slots:
            yield f"{place}: has no cells"
        elif any(not 0 <= slot.tier < layout.tiers_at(slot.cell) for slot in slots):
            yield f"{place}: names a tier that its bay does not have"


def _survey_faults(layout: Layout) -> Iterator[str]:
    """Check that a survey still fits the map, its cell sizes and its origin."""
    if not (survey := layout.survey):
        if any(MARGIN in row for row in layout.rows):  # its cells would pass for true poses
            yield f"layout.map: {MARGIN!r} is not one of S . # , > < ^ v, unless there is a survey"
        return
    again = "run `mupmp layout` again"
    if faults := list(survey.faults()):
        yield from (f"layout.survey.{fault}" for fault in faults)
        return
    size_x, size_y = layout.cell_sizes
    for lane in survey.lanes:
        row, col = layout.grid_point(*lane.front[:2])
        (down, across), point = lane.point.side.inward, lane.point
        drift = max(abs(row - point.row - down - 0.5), abs(col - point.col - across - 0.5))
        if not 0 < lane.depth <= max(layout.height, layout.width) or drift > 1:
            yield f"layout.survey: does not fit cells of {size_x:g} by {size_y:g} m here; {again}"
            return
        if layout.kind(point.cell) != WALL and point not in layout._mesh:
            yield f"layout.survey: no aisle reaches {layout.lane_name(point)}; {again}"
    for cell in sorted(layout.bay_of.keys() - survey.slots.keys())[:1]:
        yield f"layout.survey: has no pose for the storage at {layout.cell_name(cell)}; {again}"


def _dock_faults(layout: Layout) -> Iterator[str]:
    names: set[str] = {normalised(code) for code in layout.slots_by_code} if layout.docks else set()
    for index, dock in enumerate(layout.docks):
        if normalised(dock.name) in names:
            yield f"layout.docks[{index}]: another dock or a bin is also named {dock.name!r}"
        names.add(normalised(dock.name))


def _dead_end_faults(layout: Layout) -> list[str]:
    """Report one kind of dead end: inside a lane, else for empty robots, else for loaded ones."""
    network = layout.network
    if not layout.stations and network.symmetric:
        return []
    unserved = layout.stations.unserved if layout.stations else {}
    found = {point: cause for point, cause in unserved.items() if cause == DEAD_END}
    networks = {"": network}
    if network.unloaded is not network:
        networks = {" for an empty robot": network.unloaded, " for a loaded robot": network}
    for suffix, each in networks.items():
        if not found:
            ends = dead_ends(each, layout.corridors, layout.lane_name)
            found = {point: cause + suffix for point, cause in ends}
    place = "layout.routes" if layout.routes else "layout.map"
    return [f"{place}: {layout.lane_name(point)} {cause}" for point, cause in found.items()]


def _parking_faults(layout: Layout) -> Iterator[str]:
    network = layout.network.unloaded
    for index, cell in enumerate(layout.parking):
        place = f"layout.parking[{index}]: {layout.cell_name(cell)}"
        if cell not in network:
            yield f"{place} is not on the aisles"
        elif network.cell(network.node(cell)) != cell:
            yield f"{place} has no node of the routes"
        elif cell in layout.parking[:index]:
            yield f"{place} is listed twice"
        elif any(layout.corridor(AccessPoint(*cell, side)) for side in Side):
            yield f"{place} is an access point, so a robot there would block a lane"
        elif network.region(cell) not in (network.region(x) for x, _ in layout._each_corridor()):
            yield f"{place}: no route leads from the lanes to there and back"
