"""A layout as the files that Nav2's map server reads: a map, and a keep-out mask for the bays."""

from __future__ import annotations

import math
from pathlib import Path

import msgspec
import numpy as np
import yaml
from numpy.typing import NDArray

from ..warehouse import InputError, Layout
from ..warehouse.grid import STORAGE, WALL
from .text import quoted, write_atomically

_RESOLUTION = 0.05  # metres a pixel, as in Nav2's own examples
_MAX_PIXELS = 64_000_000  # a larger site gets coarser pixels
_MAX_RADIUS = 10.0  # metres; more is likely to be another unit
_GOAL_MARGIN = 4  # pixels, since rounding draws the mask up to three too wide
_OCCUPIED, _FREE = np.uint8(0), np.uint8(254)


def footprint_radius(footprint: str) -> float:
    """Return the metres that a truck reaches from its base frame.

    `footprint` is the text of Nav2's `footprint` or `robot_radius`. Raises InputError for any
    other.
    """
    try:
        shape = msgspec.json.decode(footprint, type=float | list[tuple[float, float]])
    except msgspec.DecodeError:
        shape = []
    if isinstance(shape, list):
        shape = max(math.hypot(*corner) for corner in shape) if len(shape) >= 3 else 0.0
    if not 0 < shape <= _MAX_RADIUS:
        raise InputError(
            f"footprint {quoted(footprint)}: give a radius of up to {_MAX_RADIUS:g} m, "
            "or three or more corners as [[x, y], ...]"
        )
    return float(shape)


def stand_off(layout: Layout, radius: float) -> float:
    """Return how many metres behind each access point of `layout` a goal must lie.

    There it is clear of a keep-out mask that was widened by `radius`.
    """
    half = min((layout.cell_length(point.side) / 2 for point in layout.corridors), default=0.0)
    return max(0.0, math.ceil(100 * (radius + _GOAL_MARGIN * _resolution(layout) - half)) / 100)


def write_nav2_map(layout: Layout, path: str | Path, radius: float = 0.0) -> list[Path]:
    """Write `layout` as NAME.yaml, NAME.pgm, NAME_keepout.yaml and NAME_keepout.pgm.

    Bays are free in the map, since their pallets come and go, and forbidden in the mask. Nav2 does
    not inflate a mask, so it is widened here by the `radius` of the truck. Returns the four paths.
    Raises InputError unless `path` is NAME.yaml, and if the truck cannot turn before a lane.
    """
    path = Path(path)
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{path}: the name of a Nav2 map must end in .yaml")
    kinds, resolution, (x, y) = _raster(layout)
    walls, bays = kinds == ord(WALL), kinds == ord(STORAGE)
    if radius:
        bays = _dilated(bays, radius / resolution + 0.75)  # a bay may reach so far past its pixels
        _check_goals(layout, radius, (walls | bays)[::-1], resolution, (x, y))
    return [
        *write_occupancy_grid(path, walls, resolution, (x, y)),
        *write_occupancy_grid(path.with_stem(f"{path.stem}_keepout"), bays, resolution, (x, y)),
    ]


def write_occupancy_grid(
    path: Path, occupied: NDArray[np.bool_], resolution: float, corner: tuple[float, float]
) -> list[Path]:
    """Write the map `path` and its image, and return both paths. Raises InputError.

    `occupied` has the top row first, `resolution` is the metres of a pixel, and `corner` the
    position of the lower left one.
    """
    image, (height, width) = path.with_suffix(".pgm"), occupied.shape
    pixels = np.where(occupied, _OCCUPIED, _FREE)
    write_atomically(image, b"P5\n%d %d\n255\n" % (width, height) + pixels.tobytes())
    description = {
        "image": image.name,
        "mode": "trinary",
        "resolution": resolution,
        "origin": [round(corner[0], 9), round(corner[1], 9), 0.0],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.25,
    }
    text = yaml.safe_dump(description, sort_keys=False, default_flow_style=None, allow_unicode=True)
    write_atomically(path, text)
    return [path, image]


def _dilated(mask: NDArray[np.bool_], radius: float) -> NDArray[np.bool_]:
    """Return the mask with each pixel that has a point within `radius` pixels of it."""
    result, wide, reach = mask.copy(), mask.copy(), 0
    for lines in range(math.ceil(radius), -1, -1):
        while math.hypot(reach, max(lines - 1, 0)) < radius:
            reach += 1
            wide[:, reach:] |= mask[:, :-reach]
            wide[:, :-reach] |= mask[:, reach:]
        result[lines:] |= wide[: -lines or None]
        result[: -lines or None] |= wide[lines:]
    return result


def _check_goals(
    layout: Layout,
    radius: float,
    occupied: NDArray[np.bool_],
    size: float,
    corner: tuple[float, float],
) -> None:
    """Raise InputError for goals on `occupied` pixels, of which the bottom row comes first."""
    back, faults = stand_off(layout, radius), []
    for point in layout.corridors:
        x, y, _ = layout.pose(point.cell, point.side).ahead(-back)
        line, column = math.floor((y - corner[1]) / size), math.floor((x - corner[0]) / size)
        if (
            not (0 <= line < len(occupied) and 0 <= column < len(occupied[0]))
            or occupied[line, column]
        ):
            faults.append(layout.lane_name(point))
    if faults:
        more = f" and {len(faults) - 1:,} more" if len(faults) > 1 else ""
        raise InputError(
            f"footprint: a truck that reaches {radius:.2f} m from its centre has no room to turn "
            f"before {faults[0]}{more}; the aisle is too narrow"
        )


def _extent(layout: Layout) -> tuple[float, float, float, float]:
    """Return left, bottom, width and height of the turned layout, in metres from its origin."""
    cos, sin = math.cos(layout.origin.yaw), math.sin(layout.origin.yaw)
    size_x, size_y = layout.cell_sizes
    corners = [(x, y) for x in (0, layout.width * size_x) for y in (0, layout.height * size_y)]
    xs = [east * cos - north * sin for east, north in corners]
    ys = [east * sin + north * cos for east, north in corners]
    return min(xs), min(ys), max(xs) - min(xs), max(ys) - min(ys)


def _resolution(layout: Layout) -> float:
    """Return the metres of a pixel. A whole number of pixels a cell keeps the edges sharp."""
    _, _, wide, high = _extent(layout)
    finest = math.sqrt(_MAX_PIXELS / (wide * high)) * layout.cell_size
    wanted = max(1, math.ceil(layout.cell_size / _RESOLUTION - 1e-9))  # pixels a cell
    return layout.cell_size / min(wanted, int(finest) or finest)


def _raster(layout: Layout) -> tuple[NDArray[np.uint8], float, tuple[float, float]]:
    """The map's character under each pixel, top row first; metres a pixel; the lower left corner.

    Nav2's costmaps ignore a map's yaw, so a turned layout is drawn turned, with wall around it.
    """
    cos, sin = math.cos(layout.origin.yaw), math.sin(layout.origin.yaw)
    left, bottom, wide, high = _extent(layout)
    size, (size_x, size_y) = _resolution(layout), layout.cell_sizes
    width, height = (max(1, math.ceil(metres / size - 1e-6)) for metres in (wide, high))

    grid = np.frombuffer("".join(layout.rows).encode(), np.uint8).reshape(layout.height, -1)
    grid = np.pad(grid[::-1], 1, constant_values=ord(WALL))
    x = left + (np.arange(width) + 0.5) * size
    kinds = np.empty((height, width), np.uint8)
    for line in range(height):
        y = bottom + (height - line - 0.5) * size
        east = np.clip(np.floor((x * cos + y * sin) / size_x), -1, layout.width).astype(int)
        north = np.clip(np.floor((y * cos - x * sin) / size_y), -1, layout.height).astype(int)
        kinds[line] = grid[north + 1, east + 1]
    return kinds, size, (layout.origin.x + left, layout.origin.y + bottom)
