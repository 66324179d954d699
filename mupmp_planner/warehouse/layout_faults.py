"""What can be wrong with a layout, each fault with its place."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from .grid import DRIVABLE, STORAGE, WALL, AccessPoint, Cell, Side, lane_name
from .network import Network
from .network.stations import DEAD_END

if TYPE_CHECKING:
    from .layout import Layout

MAX_CELLS = 2_000_000
MAX_TIERS = 64
MAX_TYPES = 50  # of loads; the solvers keep a bit for each
MAX_LENGTH = 1000.0  # metres, for a cell or a tier
_MOST_YAW = 6.3  # a full turn, rounded up; more is likely to be degrees


def layout_faults(layout: Layout) -> list[str]:
    faults = list(_map_faults(layout))
    sound_map = not faults
    faults += _measure_faults(layout)
    if sound_map:
        faults += _place_faults(layout)
        faults += _bin_faults(layout)
    return faults or [*_dead_ends(layout), *_parking_faults(layout)]


def _map_faults(layout: Layout) -> Iterator[str]:
    if not layout.rows or not layout.rows[0]:
        yield "layout.map: the map is empty"
    elif (size := sum(map(len, layout.rows))) > MAX_CELLS:
        yield f"layout.map: {size:,} cells, but the limit is {MAX_CELLS:,}"
    else:
        for r, row in enumerate(layout.rows):
            if len(row) != layout.width:
                yield f"layout.map, row {r}: {len(row)} cells, but row 0 has {layout.width}"
            if rest := row.lstrip(STORAGE + WALL + DRIVABLE):
                col = len(row) - len(rest)
                yield f"layout.map, row {r}, col {col}: {rest[0]!r} is not one of S . # , > < ^ v"


def _measure_faults(layout: Layout) -> Iterator[str]:
    yield from _access_faults("layout", layout.tiers, layout.sides)
    for name in ("cell_size", "cell_size_y", "tier_height"):
        if (metres := getattr(layout, name)) is not None and not 0 < metres <= MAX_LENGTH:
            yield f"layout.{name}: must be above 0 and at most {MAX_LENGTH:g} m, not {metres}"
    if (count := len(layout.load_types)) > MAX_TYPES:
        yield f"layout: accepts lists {count:,} load types, but the limit is {MAX_TYPES}"
    if not all(map(math.isfinite, layout.origin)):
        yield "layout.origin: x, y and yaw must be finite numbers"
    elif abs(layout.origin.yaw) > _MOST_YAW:
        yield f"layout.origin.yaw: is in radians, so at most 6.28; {layout.origin.yaw:g} is not"


def _place_faults(layout: Layout) -> Iterator[str]:
    first_entry: dict[int, int] = {}
    for index, settings in enumerate(layout.bay_settings):
        place = f"layout.bays[{index}]"
        yield from _access_faults(place, settings.tiers, settings.sides)
        bay = layout.bay_of.get((settings.row, settings.col))
        if bay is None:
            yield f"{place}: row {settings.row}, col {settings.col} is not storage"
        elif first_entry.setdefault(bay, index) != index:
            yield f"{place}: names the same bay as layout.bays[{first_entry[bay]}]"
    for slot in sorted(layout.closed):
        if layout.kind(slot.cell) != STORAGE or not 0 <= slot.tier < layout.tiers_at(slot.cell):
            yield f"layout.closed: {slot} is not a storage slot"
    for row, col in sorted(layout.passages):
        if layout.kind((row, col)) != STORAGE:
            yield f"layout.passages: row {row}, col {col} is not storage"


def _bin_faults(layout: Layout) -> Iterator[str]:
    owner: dict[Cell, int] = {}
    for index, lane in enumerate(layout.bins):
        if not (lane.side or lane.accepts):
            yield f"layout.bins[{index}]: the key 'side' is missing"
        for row, col in lane.cells:
            place = f"layout.bins[{index}]: row {row}, col {col}"
            if layout.kind((row, col)) != STORAGE:
                yield f"{place} is not storage"
            elif lane.side and owner.setdefault((row, col), index) != index:
                yield f"{place} is also in layout.bins[{owner[row, col]}]"


def _dead_ends(layout: Layout) -> list[str]:
    faults: dict[AccessPoint, str] = {}
    if layout.stations:
        faults = {point: x for point, x in layout.stations.unserved.items() if x == DEAD_END}
    network = layout.network
    if layout.stations or not network.symmetric:
        both = {"": network}
        if network.unloaded is not network:
            both = {" for an empty robot": network.unloaded, " for a loaded robot": network}
        for who, each in both.items():
            faults = faults or {x: why + who for x, why in _one_way_lanes(each, layout.corridors)}
    place = "layout.routes" if layout.routes else "layout.map"
    return [f"{place}: {lane_name(point)} {fault}" for point, fault in faults.items()]


def _one_way_lanes(
    network: Network, points: Iterable[AccessPoint]
) -> Iterator[tuple[AccessPoint, str]]:
    """Lanes that a robot can drive to from the others, or from them to the others, but not back."""
    regions: dict[int, list[AccessPoint]] = {}
    for point in points:
        if network.region(point) < 0:
            yield point, "cannot be reached: no edge of the aisles leads to its station"
        elif network.path(network.node(point), network.node(point, goal=True)) is None:
            yield point, "can be entered but not left: no route leads from its exit to its entry"
        else:
            regions.setdefault(network.region(point), []).append(point)
    groups = sorted(regions.values(), key=len)
    while groups:
        main, apart = groups.pop()[0], []
        for group in groups:
            if network.distance(group[0], main) is None:
                if network.distance(main, group[0]) is None:
                    apart.append(group)
                    continue
                fault = "can be entered but not left: no route leads back to"
            else:
                fault = "can be left but not entered: no route leads there from"
            yield from ((point, f"{fault} {lane_name(main)}") for point in group)
        groups = apart


def _parking_faults(layout: Layout) -> Iterator[str]:
    network = layout.network.unloaded
    for index, cell in enumerate(layout.parking):
        place = f"layout.parking[{index}]: row {cell[0]}, col {cell[1]}"
        if cell not in network:
            yield f"{place} is not on the aisles"
        elif network.cell(network.node(cell)) != cell:
            yield f"{place} has no node of the routes"
        elif cell in layout.parking[:index]:
            yield f"{place} is listed twice"
        elif any(layout.corridor(AccessPoint(*cell, side)) for side in Side):
            yield f"{place} is an access point, so a robot there would block a lane"
        elif network.region(cell) not in (network.region(x) for x, _ in layout.each_corridor()):
            yield f"{place}: no route leads from the lanes to there and back"


def _access_faults(place: str, tiers: int | None, sides: tuple[Side, ...] | None) -> Iterator[str]:
    if tiers is not None and not 1 <= tiers <= MAX_TIERS:
        yield f"{place}.tiers: must be from 1 to {MAX_TIERS}, not {tiers}"
    if sides is not None and not sides:
        yield f"{place}.sides: name at least one of north, east, south, west"
