"""The picture of a route graph on the floor, with its stations matched to the lanes."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from ..formats.text import printable
from ..warehouse import AccessPoint, Layout, Warehouse
from ..warehouse.network.stations import StationMatch
from . import palette
from .panel import Panel
from .pictures import file_content, picture_style
from .route import edge_lines, one_way_edges
from .story import Story

_SERVED, _FAULT = "#0072b2", palette.BLOCKING_COLOUR
_NAMED_STATIONS = 24.0  # points of a cell from which stations carry their names


def station_picture(match: StationMatch, title: str, kind: str) -> bytes:
    """Return a picture of `match` under `title`, as a file of `kind` "png" or "svg"."""
    floor = match.floor
    assert isinstance(floor, Layout)
    shape = np.array(floor.cell_sizes) / min(floor.cell_sizes) * (floor.width, floor.height)
    cell = min(48.0, *((1100, 800) / shape))  # points
    width, height = shape * cell
    with picture_style():
        inches = (max(width, 520) / 72, (height + 80) / 72)  # with room for the title and legend
        figure = Figure(figsize=inches, dpi=120, layout="constrained")
        axes = figure.subplots()
        Panel(axes, Story(Warehouse(floor)), cell)
        _draw_edges(axes, floor, match, cell)
        _draw_lanes(axes, match, cell)
        _draw_stations(axes, floor, match, cell)
        served = f"{len(match.lanes):,} of {len(floor.corridors):,} lanes can be served"
        figure.suptitle(f"{title}: {served}", color=palette.INK, fontsize=11)
        figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8)
        return file_content(figure, kind)


def _draw_edges(axes: Any, floor: Layout, match: StationMatch, cell: float) -> None:
    lines = [np.array(line)[:, ::-1] + 0.5 for line in edge_lines(floor, match.graph)]
    width = min(cell / 24, 1.2)
    axes.add_collection(LineCollection(lines, colors=palette.MUTED, lw=width, label="edge"))
    heads = []
    for sign in one_way_edges(floor, match.graph):
        middle = np.array((sign.col, sign.row)) + 0.5
        ahead = 0.12 * np.array((sign.across, sign.down))
        wing = 0.8 * np.array((-ahead[1], ahead[0]))
        heads.append((middle + ahead, middle - ahead + wing, middle - ahead - wing))
    axes.add_collection(PolyCollection(heads, facecolors=palette.INK, zorder=3))
    axes.plot([], [], ">", color=palette.INK, markersize=5, label="one way")


def _draw_lanes(axes: Any, match: StationMatch, cell: float) -> None:
    def mouth(point: AccessPoint) -> Any:
        inward = np.array(point.side.inward[::-1])
        middle = np.array((point.col, point.row)) + 0.5 + 0.5 * inward
        return middle - 0.42 * inward[::-1], middle + 0.42 * inward[::-1]

    width = min(max(cell / 10, 1.0), 4.0)
    for points, colour, dashes, label in (
        (match.lanes, _SERVED, "-", "lane with a station"),
        (match.unserved, _FAULT, (0, (1, 0.6)), "lane that cannot be served"),
    ):
        bars = list(map(mouth, points))
        axes.add_collection(LineCollection(bars, colors=colour, lw=width, ls=dashes, label=label))


def _draw_stations(axes: Any, floor: Layout, match: StationMatch, cell: float) -> None:
    """Draw each station, with a line to each node from which it is served."""

    def on_axes(points: Any) -> Any:
        return np.array([floor.grid_point(*point)[::-1] for point in points]).reshape(-1, 2)

    graph = match.graph
    places = {x.id: x.point or graph.by_id[x.nodes[0]].point for x in graph.stations}
    ties = [
        on_axes((places[x.station.id], x.node.point))
        for lane in match.lanes.values()
        for x in lane.handovers
    ]
    axes.add_collection(LineCollection(ties, colors=_SERVED, lw=min(cell / 16, 1.6)))
    for faulty, marker, label in ((False, "s", "station"), (True, "X", "station of no lane")):
        names = [name for name in places if (name in match.unmatched) == faulty]
        points, colour = on_axes(map(places.get, names)), _FAULT if faulty else _SERVED
        size = min(max(cell / 5, 4.0 if faulty else 1.0), 7.0)
        axes.plot(*points.T, marker, color=colour, markersize=size, label=label, zorder=4)
        if cell < _NAMED_STATIONS:
            continue
        for name, point in zip(names, points, strict=True):
            style = {"color": colour, "fontsize": 6, "ha": "left", "va": "top"}
            axes.annotate(printable(name[:12]), point, (4, -3), textcoords="offset points", **style)
