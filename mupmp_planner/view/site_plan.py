"""A hall true to scale in the map frame, for a person to hold against the real one."""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D

from ..formats.text import printable
from ..warehouse import Layout
from ..warehouse.survey import Dock, DockKind
from ..warehouse.surveying import ListedBin, OccupancyMap, with_widths
from . import palette
from .pictures import file_content, picture_style

_AISLE_COLOUR, _LANE_COLOUR, _MISFIT_COLOUR = "#d9f0e3", "#c9d6ea", "#f4a9b5"
_MARKERS = {DockKind.DOOR: "s", DockKind.LINE: "D", DockKind.PARKING: "o"}
_POINTS_PER_METRE, _LEAST_POINTS, _MOST_POINTS = 9.0, 560.0, 2600.0  # and of the longer side
_ARROW = ((-0.05, 0), (-0.85, 0.22), (-0.65, 0), (-0.85, -0.22))  # metres from a lane's mouth
_BORDER = 4.0  # metres around all that is drawn


def site_plan(
    title: str,
    kind: str,
    bins: Sequence[ListedBin],
    docks: Sequence[Dock],
    occupancy: OccupancyMap | None,
    layout: Layout | None,
    misfits: Container[str] = (),
) -> bytes:
    """Return a picture of `bins`, `docks` and `occupancy` as a file of `kind` "png" or "svg".

    With the `layout` that they gave, it shows the aisles. The names in `misfits` are marked.
    """
    bins = with_widths(bins)
    aisles = list(layout.survey.aisle_outlines(layout.origin)) if layout and layout.survey else []
    slots = [
        [x.front.ahead(n * x.pitch).outline(x.pitch, x.width or 0) for n in range(x.depth)]
        for x in bins
    ]
    points = np.vstack([*aisles, *(x for own in slots for x in own), *((x.x, x.y) for x in docks)])
    low, high = points.min(0) - _BORDER, points.max(0) + _BORDER
    longer = (high - low).max()
    scale = min(max(_POINTS_PER_METRE * longer, _LEAST_POINTS), _MOST_POINTS) / longer
    with picture_style():
        inches = np.maximum((high - low) * scale + (60, 100), (_LEAST_POINTS, 0)) / 72
        figure = Figure(tuple(inches), dpi=130, layout="constrained")
        axes = figure.subplots()
        if occupancy:
            _draw_map(axes, occupancy)
        axes.add_collection(PolyCollection(aisles, facecolors=_AISLE_COLOUR, antialiased=False))
        colours = [
            _MISFIT_COLOUR if x.location in misfits else _LANE_COLOUR
            for x in bins
            for _ in range(x.depth)
        ]
        boxes = [box for own in slots for box in own]
        style: Any = {"edgecolors": palette.PAPER, "linewidths": 0.6, "alpha": 0.85}
        axes.add_collection(PolyCollection(boxes, facecolors=colours, **style))
        _draw_entries(axes, bins, scale)
        _draw_docks(axes, docks, misfits)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set(xlabel="x in the map frame, metres", ylabel="y, metres")
        figure.suptitle(printable(title))
        axes.grid(alpha=0.2)
        areas = (
            (True, _LANE_COLOUR, "slot"),
            (misfits, _MISFIT_COLOUR, "does not fit"),
            (layout, _AISLE_COLOUR, "where robots drive"),
            (occupancy, palette.WALL_COLOUR, "wall, or not known to be free"),
        )
        handles: list[Any] = [
            Patch(color=colour, label=label) for shown, colour, label in areas if shown
        ]
        handles += axes.get_legend_handles_labels()[0]
        figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
        return file_content(figure, kind)


def _draw_map(axes: Any, occupancy: OccupancyMap) -> None:
    free, size, (x, y, yaw) = occupancy
    axes.set_facecolor(palette.WALL_COLOUR)
    axes.imshow(
        free.T,
        cmap=ListedColormap([palette.WALL_COLOUR, palette.PAPER]),
        vmin=0,
        vmax=1,
        origin="lower",
        extent=(0, free.shape[0] * size, 0, free.shape[1] * size),
        transform=Affine2D().rotate(yaw).translate(x, y) + axes.transData,
    )


def _draw_entries(axes: Any, bins: Sequence[ListedBin], scale: float) -> None:
    """Draw an arrow into each lane, and its code along it."""
    arrows = []
    for each in bins:
        mouth = each.front.ahead(-each.pitch / 2)
        arrows.append([mouth.moved(*x)[:2] for x in _ARROW])
        code, length = printable(each.location[:24]), each.depth * each.pitch
        size = scale * min(0.7 * (each.width or 0), 1.5 * length / len(code))
        angle = math.degrees(math.remainder(mouth.yaw - 0.1, math.pi) + 0.1)  # never upside down
        style = {"ha": "center", "va": "center_baseline", "rotation_mode": "anchor"}
        x, y, _ = mouth.ahead(length / 2)
        axes.text(x, y, code, fontsize=min(size, 11), rotation=angle, in_layout=False, **style)
    axes.add_collection(PolyCollection(arrows, facecolors=palette.INK))
    axes.plot([], [], ">", color=palette.INK, label="way in")


def _draw_docks(axes: Any, docks: Sequence[Dock], misfits: Container[str]) -> None:
    for kind, marker in _MARKERS.items():
        if own := [(x.x, x.y) for x in docks if x.kind is kind]:
            axes.plot(*np.transpose(own), marker, color=palette.SEALED_COLOUR, label=kind.value)
    for dock in docks:
        colour = _MISFIT_COLOUR if dock.name in misfits else palette.PAPER
        box = {"facecolor": colour, "edgecolor": "none", "pad": 1, "alpha": 0.85}
        style = {"textcoords": "offset points", "fontsize": 7, "ha": "center", "bbox": box}
        axes.annotate(printable(dock.name[:24]), (dock.x, dock.y), (0, 7), **style)
