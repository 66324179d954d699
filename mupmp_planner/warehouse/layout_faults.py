"""What can be wrong with a layout, each fault with its place."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from .grid import DRIVABLE, STORAGE, WALL, AccessPoint, Cell, Side

if TYPE_CHECKING:
    from .layout import Layout

MAX_CELLS = 2_000_000
MAX_TIERS = 64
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


def _bin_faults(layout: Layout) -> Iterator[str]:
    owner: dict[Cell, int] = {}
    for index, lane in enumerate(layout.bins):
        for row, col in lane.cells:
            place = f"layout.bins[{index}]: row {row}, col {col}"
            if layout.kind((row, col)) != STORAGE:
                yield f"{place} is not storage"
            elif owner.setdefault((row, col), index) != index:
                yield f"{place} is also in layout.bins[{owner[row, col]}]"


def _dead_ends(layout: Layout) -> Iterator[str]:
    """Lanes that a robot can drive to from other lanes, or from them to others, but not back."""
    network = layout.network
    if network.symmetric:
        return
    points: dict[int, list[AccessPoint]] = {}
    for point in layout.corridors:
        points.setdefault(network.region(point), []).append(point)
    named: set[int] = set()
    for region in sorted(points, key=lambda region: -len(points[region])):
        if region in named:
            continue
        named.add(region)
        main = points[region][0]
        for other in sorted(points.keys() - named):
            point = points[other][0]
            if network.distance(main, point) is not None:
                fault = f"can be entered but not left: no route leads back to {_lane(main)}"
            elif network.distance(point, main) is not None:
                fault = f"can be left but not entered: no route leads there from {_lane(main)}"
            else:
                continue
            named.add(other)
            yield from (f"layout.map: {_lane(point)} {fault}" for point in points[other])


def _lane(point: AccessPoint) -> str:
    rows, cols = point.side.inward
    return f"the lane at row {point.row + rows}, col {point.col + cols} from the {point.side}"


def _parking_faults(layout: Layout) -> Iterator[str]:
    network = layout.network.unloaded
    for index, cell in enumerate(layout.parking):
        place = f"layout.parking[{index}]: row {cell[0]}, col {cell[1]}"
        if cell not in network:
            yield f"{place} is not on the aisles"
        elif cell in layout.parking[:index]:
            yield f"{place} is listed twice"
        elif any(AccessPoint(*cell, side) in layout.corridors for side in Side):
            yield f"{place} is an access point, so a robot there would block a lane"
        elif network.region(cell) not in map(network.region, layout.corridors):
            yield f"{place}: no route leads from the lanes to there and back"


def _access_faults(place: str, tiers: int | None, sides: tuple[Side, ...] | None) -> Iterator[str]:
    if tiers is not None and not 1 <= tiers <= MAX_TIERS:
        yield f"{place}.tiers: must be from 1 to {MAX_TIERS}, not {tiers}"
    if sides is not None and not sides:
        yield f"{place}.sides: name at least one of north, east, south, west"
