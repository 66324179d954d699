"""A warehouse and its remaining moves as RViz markers, in a few lists so that large sites draw."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise

from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ...view import palette
from ...view.route import loaded_poses
from ...warehouse import Cell, Layout, Move, Pose, Slot, Warehouse
from ...warehouse.grid import ARROWS, STORAGE, WALL
from .jobs import FRAME, pose_to_msg

_LABELLED_MOVES = 50  # RViz draws each text by itself, and slows down with hundreds
_LOAD_WIDTH, _LOAD_HEIGHT = 0.76, 0.85  # shares of a cell and of a tier
_TILE = 0.02  # metres thick
_MOVE_COLOUR, _NEXT_COLOUR = "#f08c00", palette.INK


def marker_array(
    warehouse: Warehouse, blocking: Collection[str], moves: Sequence[tuple[int, Move]]
) -> MarkerArray:
    """Return markers of `warehouse` that replace all earlier ones.

    The loads whose ids are in `blocking` get a belt. Each of `moves` comes with its index in the
    plan.
    """
    layout = warehouse.layout
    parking = [_point(layout, cell, 0.0) for cell in layout.parking]
    lists = [
        _cubes(layout, "floor", _tiles(layout, STORAGE), palette.STORAGE_COLOUR, 0.96, _TILE),
        _cubes(layout, "walls", _tiles(layout, WALL), palette.WALL_COLOUR, 1.0, 10 * _TILE),
        _closed(layout),
        _arrows(layout),
        _cubes(layout, "parking", parking, palette.MUTED, 0.5, _TILE),
        _stock(warehouse),
        _blocking(layout, (warehouse.by_id[load].slot for load in blocking)),
        _routes(layout, [move for _, move in moves]),
    ]
    labels = [_label(layout, index, move) for index, move in moves[:_LABELLED_MOVES]]
    # RViz reports a list without points as an error.
    drawn = [marker for marker in lists if marker.points] + labels
    return MarkerArray(markers=[Marker(action=Marker.DELETEALL), *drawn])


def _marker(layout: Layout, namespace: str, kind: int, colour: str) -> Marker:
    """Posed at the layout's origin, so that the cubes of a list turn with the building."""
    marker = Marker(ns=namespace, type=kind, action=Marker.ADD, color=_rgba(colour))
    marker.header.frame_id = FRAME
    marker.pose = pose_to_msg(layout.origin)
    return marker


def _cubes(
    layout: Layout, namespace: str, points: list[Point], colour: str, width: float, height: float
) -> Marker:
    """`width` is a share of a cell, and `height` is in metres."""
    marker = _marker(layout, namespace, Marker.CUBE_LIST, colour)
    across, along = layout.cell_sizes
    marker.scale = Vector3(x=width * across, y=width * along, z=height)
    marker.points = points
    return marker


def _point(layout: Layout, cell: Cell, tiers: float) -> Point:
    """Over a cell, measured from the layout's origin."""
    return _above(layout, layout.pose(cell), tiers)


def _above(layout: Layout, pose: Pose, tiers: float) -> Point:
    east, north = layout.origin.offset_of(pose.x, pose.y)
    return Point(x=east, y=north, z=float(tiers * layout.tier_height))


def _centres(layout: Layout, slots: Iterable[Slot]) -> list[Point]:
    return [_point(layout, slot.cell, slot.tier + _LOAD_HEIGHT / 2) for slot in slots]


def _tiles(layout: Layout, kind: str) -> list[Point]:
    return [_point(layout, cell, 0.0) for cell in layout.cells(kind)]


def _closed(layout: Layout) -> Marker:
    points = [_point(layout, slot.cell, slot.tier) for slot in sorted(layout.closed)]
    return _cubes(layout, "closed", points, palette.MUTED, 0.9, 3 * _TILE)


def _arrows(layout: Layout) -> Marker:
    """A chevron on each one-way cell."""
    marker = _marker(layout, "one_way", Marker.LINE_LIST, palette.MUTED)
    marker.scale.x, (across, along) = 0.06 * layout.cell_size, layout.cell_sizes
    for row, col in layout.cells("".join(ARROWS)):
        down, right = (step / 4 for step in ARROWS[layout.kind((row, col))])
        centre = layout.pose((row, col))
        tip = centre.moved(right * across, -down * along)
        for side in (-1, 1):
            tail = centre.moved((side * down - right) * across, (down - side * right) * along)
            marker.points.extend((_above(layout, tip, 0.0), _above(layout, tail, 0.0)))
    return marker


def _stock(warehouse: Warehouse) -> Marker:
    layout, loads = warehouse.layout, warehouse.loads
    points = _centres(layout, (load.slot for load in loads))
    height = _LOAD_HEIGHT * layout.tier_height
    marker = _cubes(layout, "stock", points, palette.PAPER, _LOAD_WIDTH, height)
    colours = {rank: _rgba(group.colour) for rank, group in palette.groups(warehouse).items()}
    marker.colors = [colours[warehouse.ranks[load.id]] for load in loads]
    return marker


def _blocking(layout: Layout, slots: Iterable[Slot]) -> Marker:
    """A belt round each load, which shows from above and from the side and hides no colour."""
    points, height = _centres(layout, slots), 0.25 * layout.tier_height
    return _cubes(layout, "blocking", points, palette.BLOCKING_COLOUR, 0.96, height)


def _routes(layout: Layout, moves: Sequence[Move]) -> Marker:
    """From the top of each load, over the tallest stack, along the aisles and down to its slot."""
    marker = _marker(layout, "moves", Marker.LINE_LIST, _MOVE_COLOUR)
    marker.scale.x = 0.08 * layout.cell_size
    for order, move in enumerate(moves):
        source, target = move.source, move.target
        above = max(layout.tiers_at(source.cell), layout.tiers_at(target.cell))
        line = [
            _point(layout, source.cell, source.tier + _LOAD_HEIGHT),
            *(_above(layout, pose, above) for pose in loaded_poses(layout, move)),
            _point(layout, target.cell, target.tier),
        ]
        ends = [point for pair in pairwise(line) for point in pair]
        marker.points.extend(ends)
        marker.colors.extend([_rgba(_MOVE_COLOUR if order else _NEXT_COLOUR)] * len(ends))
    return marker


def _label(layout: Layout, index: int, move: Move) -> Marker:
    marker = _marker(layout, "move_numbers", Marker.TEXT_VIEW_FACING, palette.INK)
    marker.id, marker.text, marker.scale.z = index, str(index + 1), 0.5 * layout.cell_size
    cell = move.source.cell
    x, y, _ = layout.pose(cell)
    marker.pose.position = Point(x=x, y=y, z=(layout.tiers_at(cell) + 0.3) * layout.tier_height)
    return marker


def _rgba(colour: str) -> ColorRGBA:
    red, green, blue = (value / 255 for value in palette.rgb(colour))
    return ColorRGBA(r=red, g=green, b=blue, a=1.0)
