"""The files of Nav2's map server: reading a map, and writing one with a keep-out mask."""

from __future__ import annotations

import io
import math
from pathlib import Path

import msgspec
import numpy as np
import yaml
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from ..warehouse import InputError, Layout, Pose
from ..warehouse.grid import AISLE, STORAGE, WALL
from ..warehouse.surveying import OccupancyMap
from .document import BaseEntry, Number, decode, read_document
from .text import Faults, prefix_errors, quoted, read_bytes, write_atomically

_RESOLUTION = 0.05  # metres a pixel, as in Nav2's own examples
_MAX_PIXELS = 64_000_000  # a larger site gets coarser pixels
_MAX_RADIUS = 10.0  # metres; more is likely to be another unit
_GOAL_MARGIN = 4  # pixels, since rounding draws the mask up to three too wide
_OCCUPIED, _FREE = np.uint8(0), np.uint8(254)
_IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF")
_MODES = ("trinary", "scale", "raw")
_UNKNOWN = 205  # as map_saver writes it, with a free_thresh by which it reads back as free


class _MapFile(BaseEntry, forbid_unknown_fields=False):
    """The keys of a map's YAML file. Other programs add their own."""

    image: str
    resolution: Number
    origin: list[Number]
    negate: bool
    occupied_thresh: Number
    free_thresh: Number
    mode: str = "trinary"


def read_nav2_map(path: str | Path) -> tuple[OccupancyMap, Path]:
    """Return which pixels of the map in the YAML file `path` are free, and its image's path.

    Raises InputError.
    """
    with prefix_errors(path):
        if Path(path).suffix.lower() not in (".yaml", ".yml"):
            raise InputError("give the map's YAML file, which names its image")
        faults = Faults()
        file = decode(read_document(path), _MapFile, faults)
        if file is None or faults.messages:
            raise InputError(*faults.messages)
        checks = {
            "resolution: must be from 0.001 to 1 m a pixel": 0.001 <= file.resolution <= 1,
            "origin: expected [x, y, yaw]": len(file.origin) == 3,
            "free_thresh: must be from 0 to 1": 0 <= file.free_thresh <= 1,
            "mode: expected trinary, scale or raw": file.mode.lower() in _MODES,
        }
        if wrong := [fault for fault, holds in checks.items() if not holds]:
            raise InputError(*wrong)
    image = Path(path).parent / file.image
    with prefix_errors(image):
        free = _free_pixels(read_bytes(image), file)
    return OccupancyMap(free[::-1].T, file.resolution, Pose(*file.origin)), image


def _free_pixels(content: bytes, file: _MapFile) -> NDArray[np.bool_]:
    """A pixel's shade is the mean of its colours. One that is not opaque is unknown."""
    try:
        image: Image.Image = Image.open(io.BytesIO(content), formats=_IMAGE_FORMATS)
        if image.width * image.height > _MAX_PIXELS:
            raise InputError(f"more pixels than the limit of {_MAX_PIXELS:,}")
        if image.mode.startswith("I"):  # 16 bits, which Pillow would clip
            image = Image.fromarray((np.asarray(image) // 257).astype(np.uint8))
        pixels = np.asarray(image.convert("RGBA"))
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise InputError("not a whole PGM, PNG, BMP, JPEG or TIFF image") from None
    shades, mode = np.arange(3 * 255 + 1) / 3, file.mode.lower()
    occupancy = shades / 255 if file.negate else 1 - shades / 255
    is_free = (occupancy < file.free_thresh) & (occupancy <= file.occupied_thresh)
    if mode == "trinary" and not file.negate:
        is_free &= shades != _UNKNOWN
    if mode == "raw":
        is_free = shades.round() == 0
    free: NDArray[np.bool_] = is_free[pixels[..., :3].sum(2, dtype=np.uint16)]
    return free & (pixels[..., 3] == 255)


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
    metres = layout.lane_metres  # the first stack begins half a pitch before its centre
    half = min(((3 * metres(x, 1) - metres(x, 2)) / 2 for x in layout.corridors), default=0.0)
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

    corner = layout.origin.x + left, layout.origin.y + bottom
    if layout.survey:
        return _surveyed_raster(layout, (width, height), size, corner), size, corner
    grid = np.frombuffer("".join(layout.rows).encode(), np.uint8).reshape(layout.height, -1)
    grid = np.pad(grid[::-1], 1, constant_values=ord(WALL))
    x = left + (np.arange(width) + 0.5) * size
    kinds = np.empty((height, width), np.uint8)
    for line in range(height):
        y = bottom + (height - line - 0.5) * size
        east = np.clip(np.floor((x * cos + y * sin) / size_x), -1, layout.width).astype(int)
        north = np.clip(np.floor((y * cos - x * sin) / size_y), -1, layout.height).astype(int)
        kinds[line] = grid[north + 1, east + 1]
    return kinds, size, corner


def _surveyed_raster(
    layout: Layout, shape: tuple[int, int], size: float, corner: tuple[float, float]
) -> NDArray[np.uint8]:
    """The aisles and the lanes where they truly are. All else may be wall, and is drawn so."""
    assert layout.survey
    shapes = [(outline, AISLE) for outline in layout.survey.aisle_outlines(layout.origin)]
    lanes = layout.survey.lanes
    shapes += [(x.front.ahead(-x.approach / 2).outline(x.approach, x.width), AISLE) for x in lanes]
    shapes += [(lane.outline, STORAGE) for lane in lanes]
    image = Image.new("L", shape, ord(WALL))
    for outline, kind in shapes:
        pixels = [((x - corner[0]) / size, shape[1] - (y - corner[1]) / size) for x, y in outline]
        ImageDraw.Draw(image).polygon(pixels, ord(kind))
    return np.asarray(image)
