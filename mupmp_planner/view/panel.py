"""One view of the floor on matplotlib axes. x is the column and y the row, in cells."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.patheffects import withStroke

from ..formats.text import printable
from ..warehouse import Cell, Layout, Load, Slot
from ..warehouse.grid import WALL
from . import palette
from .route import Point, edge_lines, one_way_signs
from .story import LaneOutline, Scene, Step, Story, lane_labels

Box = tuple[float, float, float, float]  # left, top, right, bottom

_DETAILED_CELL = 6.0  # points from which a cell is drawn with its lane and its margins
_FRAMED_LOAD, _LABELLED_LOAD = 5.0, 6.5  # points of height from which a load has a frame; a number
_LABEL_SPACING = 16.0  # points between the numbers of rows or columns, at least
_SIGN_SPACING = 10.0  # and between the arrows of a one-way aisle
_SMALLEST_NAME = 3.5  # the height of a code or a dock's name
_MARK = {"fontweight": "bold", "ha": "center", "va": "center_baseline"}  # text within a cell
# Shares of a cell.
_HIDDEN_RIM = 0.8  # of a wall all round the map, which would waste the picture
_LOAD_MARGIN, _LANE_MARGIN = 0.11, 0.035  # so that a lane's outline shows between loads


def visible_box(layout: Layout) -> Box:
    """Return the part of `layout` that is drawn. A wall all round it is thinner than a cell."""
    rim = layout.rows[0] + layout.rows[-1] + "".join(row[0] + row[-1] for row in layout.rows)
    cut = _HIDDEN_RIM if set(rim) == {WALL} and min(layout.height, layout.width) > 2 else 0.0
    return cut, cut, layout.width - cut, layout.height - cut


class Panel:
    """The floor of `story` on `axes`, where the shorter side of a cell is `cell_points` long."""

    def __init__(self, axes: Any, story: Story, cell_points: float) -> None:
        self.axes, self._story, self._cell_size = axes, story, cell_points
        self._drawn: list[Any] = []  # the artists that `clear` removes
        layout = story.layout
        colours = np.zeros((128, 3), np.uint8)
        for kind, colour in palette.FLOOR_COLOURS.items():
            colours[ord(kind)] = palette.rgb(colour)
        kinds = np.frombuffer("".join(layout.rows).encode(), np.uint8)
        ground = colours[kinds].reshape(layout.height, layout.width, 3)
        extent, (across, down) = (0, layout.width, layout.height, 0), layout.cell_sizes
        axes.imshow(ground, extent=extent, aspect=down / across, interpolation="none")
        left, top, right, bottom = visible_box(layout)
        axes.set(xlim=(left, right), ylim=(bottom, top), autoscale_on=False)
        self._draw_grid(left, top, right, bottom)
        crosses = [
            line
            for left, top, right, bottom in map(self._box, layout.closed)
            for line in (((left, top), (right, bottom)), ((right, top), (left, bottom)))
        ]
        axes.add_collection(LineCollection(crosses, colors=palette.WALL_COLOUR, linewidths=0.8))
        self._draw_traffic_signs()
        self._draw_names()

    def clear(self) -> None:
        """Remove all but the ground."""
        while self._drawn:
            self._drawn.pop().remove()

    def draw_scene(self, scene: Scene, lifted: str | None = None) -> None:
        """Draw the lanes, loads and marks of `scene`, without the load that is `lifted`."""
        if self._cell_size >= _DETAILED_CELL:
            self._draw_lanes([lane for lanes in scene.lanes.values() for lane in lanes])
        loads = [(x, self._box(x.slot)) for x in scene.loads.values() if x.id != lifted]
        self._draw_loads(loads)
        self._draw_blocking([box for load, box in loads if load.id in scene.blocking])
        self._draw_sealed(scene.sealed)
        if scene.done == len(self._story.steps):
            self._draw_buried([self._box(scene.loads[x.load].slot) for x in self._story.buried])

    def draw_routes(self, steps: Iterable[Step]) -> None:
        """Draw an arrow for each of `steps`, and a dashed frame round its target."""
        width = min(max(self._cell_size / 16, 0.7), 2.2)
        head = max(0.13, 2.0 / self._cell_size)
        lines, heads, targets = [], [], []
        for step in steps:
            points = np.array(step.route, float)[:, ::-1] + 0.5
            # The line begins and ends at the stacks' edges, and so hides no label.
            points[0] += 0.38 * np.sign(points[1] - points[0])
            back = np.sign(points[-2] - points[-1])
            tip = points[-1] + 0.34 * back
            points[-1] = base = tip + 1.7 * head * back
            lines.append(points)
            heads.append((tip, base + head * back[::-1], base - head * back[::-1]))
            targets.append(_corners(self._box(step.move.target.slot)))
        colour = palette.ROUTE_COLOUR
        if self._cell_size >= _DETAILED_CELL:
            self._polygons(targets, "none", colour, width / 2, linestyles="--", zorder=5)
        # Below the loads: a later route may cross a load that will have left by then.
        self._add(LineCollection(lines, colors=colour, linewidths=width, zorder=1.5))
        self._polygons(heads, colour, zorder=6)

    def draw_carried(self, load: Load, place: Point) -> list[Any]:
        """Draw a robot with `load` at `place`. Return the artists, which the caller removes."""
        first = len(self._drawn)
        y, x = place[0] + 0.5, place[1] + 0.5
        half = max(0.47, 5 / self._cell_size)
        robot, box = ((x - h, y - h, x + h, y + h) for h in (half, half * 0.72))
        self._polygons([_corners(robot)], palette.ROUTE_COLOUR, palette.PAPER, 1)
        self._draw_loads([(load, box)])
        artists = self._drawn[first:]
        del self._drawn[first:]
        return artists

    def _draw_names(self) -> None:
        """Write each lane's code in the aisle before it, and each dock's name, if legible."""
        layout, size = self._story.layout, min(0.7 * self._cell_size, 8.0)
        style = {"color": palette.MUTED, "va": "center_baseline", "clip_on": True, "zorder": 1.2}
        for code, row, col, side, room in lane_labels(layout):
            down, across = side.inward
            fitting = min(size, 1.4 * (room - 0.3) * self._cell_size / len(code))
            if fitting >= _SMALLEST_NAME:
                x, y = col + 0.5 - 0.8 * across, row + 0.5 - 0.8 * down
                turn = {"rotation": 90 if down else 0, "rotation_mode": "anchor"}
                align = "left" if down > across else "right"
                self.axes.text(x, y, printable(code), size=fitting, ha=align, **turn, **style)
        box = {"facecolor": palette.PAPER, "edgecolor": "none", "pad": 1}  # it may touch a wall
        named = (dock for dock in layout.docks if dock.cell not in layout.parking)  # those have a P
        for dock in named if size >= _SMALLEST_NAME else ():
            y, x = layout.grid_point(dock.x, dock.y)
            self.axes.text(x, y, printable(dock.name), size=size, ha="center", bbox=box, **style)

    def _draw_grid(self, left: float, top: float, right: float, bottom: float) -> None:
        """Rows and columns have the site's own numbers, as far as there is room."""
        axes, layout = self.axes, self._story.layout
        strides = (1, 2, 5, 10, 20, 50, 100, 500, 10**6)
        every = next(n for n in strides if n * self._cell_size >= _LABEL_SPACING)
        first_row, first_col, _ = self._story.addresses.count_from
        rulers = (axes.xaxis, left, right, first_col), (axes.yaxis, top, bottom, first_row)
        for axis, low, high, first in rulers:
            numbers = [n for n in range(0, int(high), every) if low < n + 0.5 < high]
            numbers = [] if self._story.addresses.layout else numbers  # such a site has codes
            axis.set_ticks([n + 0.5 for n in numbers], [str(n + first) for n in numbers])
        axes.xaxis.tick_top()
        axes.tick_params(length=0, pad=2, labelsize=7, labelcolor=palette.MUTED)
        axes.spines[:].set_visible(False)
        if self._cell_size >= _DETAILED_CELL:
            cells = [_corners((col, row, col + 1, row + 1)) for row, col in layout.bay_of]
            grid = PolyCollection(cells, facecolors="none", edgecolors=palette.PAPER, linewidths=1)
            axes.add_collection(grid, autolim=False)

    def _draw_traffic_signs(self) -> None:
        layout, colour = self._story.layout, palette.LANE_COLOUR
        every, reach = math.ceil(_SIGN_SPACING / self._cell_size), max(0.16, 1.2 / self._cell_size)
        chevrons = []
        for row, col, down, across, always_shown in one_way_signs(layout):
            if always_shown or math.floor(row + col) % every == 0:
                middle, step = np.array((col, row)) + 0.5, reach * np.array((across, down))
                back, wing = middle - step / 2, step[::-1] * (1, -1)
                chevrons.append((back + wing, middle + step / 2, back - wing))
        self.axes.add_collection(
            LineCollection(
                chevrons, colors=colour, linewidths=reach * self._cell_size / 4, zorder=1
            )
        )
        lines = [np.array(line)[:, ::-1] + 0.5 for line in edge_lines(layout, layout.routes)]
        self.axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.4, zorder=1))
        for row, col in layout.parking:
            size = max(self._cell_size / 2, 4)
            self.axes.text(col + 0.5, row + 0.5, "P", color=colour, fontsize=size, **_MARK)

    def _draw_sealed(self, slots: Iterable[Slot]) -> None:
        count = 3 if self._cell_size >= _DETAILED_CELL else 1
        bars = [
            ((start, bottom), (end, top))
            for left, top, right, bottom in map(self._box, sorted(slots))
            for start, end in pairwise(np.linspace(left, right, count + 1))
        ]
        width = min(self._cell_size / 20 + 0.2, 1.2)
        self._add(LineCollection(bars, colors=palette.SEALED_COLOUR, linewidths=width))

    def _draw_buried(self, boxes: Sequence[Box]) -> None:
        left, top, right, bottom = np.array(boxes).reshape(-1, 4).T
        widths, heights = np.maximum(
            0.82 * np.array((right - left, bottom - top)), 3 / self._cell_size
        )
        width = min(max(self._cell_size / 16, 0.6), 2.0)
        rings = EllipseCollection(
            widths,
            heights,
            np.zeros(len(boxes)),
            units="xy",
            offsets=np.column_stack((left + right, top + bottom)) / 2,
            offset_transform=self.axes.transData,
            facecolors="none",
            edgecolors=palette.BURIED_COLOUR,
            linewidths=width,
            path_effects=[withStroke(foreground=palette.PAPER, linewidth=1.8 * width)],
            zorder=5,
        )
        self._add(rings)

    def _box(self, slot: Slot) -> Box:
        """Each tier is a band of its cell, with the floor at the bottom."""
        margin = _LOAD_MARGIN if self._cell_size >= _DETAILED_CELL else 0.0
        band = (1 - 2 * margin) / self._story.layout.tiers_at(slot.cell)
        bottom = slot.row + 1 - margin - band * slot.tier
        gap = band * 0.08 if band < 0.5 and band * self._cell_size >= _FRAMED_LOAD else 0.0
        return slot.col + margin, bottom - band, slot.col + 1 - margin, bottom - gap

    def _draw_lanes(self, lanes: Sequence[LaneOutline]) -> None:
        frames = [_corners(_lane_box(lane.cells[0], lane.cells[-1])) for lane in lanes]
        arrows = []
        for lane in lanes:
            inward = np.array(lane.point.side.inward[::-1], float)
            tip = np.array(lane.cells[0][::-1]) + 0.5 - 0.53 * inward
            base, across = tip - 0.17 * inward, 0.17 * inward[::-1]
            arrows.append((tip, base + across, base - across))
        self._polygons(frames, "none", palette.LANE_COLOUR, min(self._cell_size / 40, 0.8))
        self._polygons(arrows, palette.LANE_COLOUR)

    def _draw_loads(self, loads: Sequence[tuple[Load, Box]]) -> None:
        story = self._story
        groups = [story.groups[story.warehouse.ranks[load.id]] for load, _ in loads]
        colours = [group.colour for group in groups]
        self._polygons([_corners(box) for _, box in loads], colours, zorder=2)
        locks, inks = [], []
        for (load, (left, top, right, bottom)), group in zip(loads, groups, strict=True):
            if load.locked:
                side = min((right - left) * 0.35, bottom - top)
                locks.append(((left, bottom), (left + side, bottom), (left, bottom - side)))
                inks.append(group.ink)
            height, width = (bottom - top) * self._cell_size, (right - left) * self._cell_size
            if height >= _LABELLED_LOAD:
                x, y = (left + right) / 2, (top + bottom) / 2
                size = min(height * 0.8, width * 0.48, width * 1.2 / len(group.mark))
                mark = self.axes.text(x, y, group.mark, color=group.ink, fontsize=size, **_MARK)
                self._drawn.append(mark)
        self._polygons(locks, inks, zorder=2)

    def _draw_blocking(self, boxes: Sequence[Box]) -> None:
        colour = palette.BLOCKING_COLOUR
        small, frames, flags = [], [], []
        for box in boxes:
            left, top, right, bottom = box
            if (bottom - top) * self._cell_size < _FRAMED_LOAD:
                small.append(_corners(box))
            else:
                side = min((right - left) * 0.36, (bottom - top) * 0.7)
                frames.append(_corners(box))
                flags.append(((right, top), (right - side, top), (right, top + side)))
        lowest = min((bottom - top for _, top, _, bottom in boxes), default=1.0)
        width = min(max(self._cell_size * lowest / 14, 0.9), 2.0)
        self._polygons(small, colour, palette.PAPER, 0.3, zorder=4)
        self._polygons([*frames, *flags], "none", palette.PAPER, width * 1.9, zorder=4)
        self._polygons(frames, "none", colour, width, zorder=4)
        self._polygons(flags, colour, zorder=4)

    def _polygons(
        self, shapes: Sequence[Any], fill: Any, edge: str = "none", width: float = 0, **style: Any
    ) -> None:
        if shapes:
            collection = PolyCollection(
                shapes, facecolors=fill, edgecolors=edge, linewidths=width, **style
            )
            collection.set_antialiased(self._cell_size >= _DETAILED_CELL)  # small ones show seams
            self._add(collection)

    def _add(self, collection: Any) -> None:
        self._drawn.append(self.axes.add_collection(collection, autolim=False))


def _corners(box: Box) -> list[Point]:
    left, top, right, bottom = box
    return [(left, top), (right, top), (right, bottom), (left, bottom)]


def _lane_box(one: Cell, other: Cell) -> Box:
    (top, bottom), (left, right) = (sorted(pair) for pair in zip(one, other, strict=True))
    near, far = _LANE_MARGIN, 1 - _LANE_MARGIN
    return left + near, top + near, right + far, bottom + far
