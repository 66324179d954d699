"""The picture of a route graph on the floor, with its stations matched to the lanes."""

from __future__ import annotations

import io
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from ..formats.text import printable
from ..warehouse import AccessPoint, Warehouse
from ..warehouse.network.stations import StationMatch
from . import palette
from .panel import Panel
from .pictures import picture_style
from .story import Story

_SERVED, _FAULT = "#0072b2", palette.BLOCKING_COLOUR
# Points.
_ROOM, _LARGEST_CELL, _FOR_NAMES = (1100, 800), 48.0, 24.0
_LEAST_WIDTH, _FRAME = 520.0, 80.0  # for the legend; for it and the title


def station_picture(match: StationMatch, title: str, kind: str) -> bytes:
    """A "png" or "svg"."""
    floor = match.floor
    shape = np.array(floor.cell_sizes) / min(floor.cell_sizes) * (floor.width, floor.height)
    cell = min(_LARGEST_CELL, *(_ROOM / shape))
    width, height = shape * cell
    with picture_style():
        inches = (max(width, _LEAST_WIDTH) / 72, (height + _FRAME) / 72)
        figure = Figure(figsize=inches, dpi=120, layout="constrained")
        axes = figure.subplots()
        Panel(axes, Story(Warehouse(floor)), cell)
        _draw_edges(axes, match, cell)
        _draw_lanes(axes, match, cell)
        _draw_stations(axes, match, cell)
        served = f"{len(match.lanes):,} of {len(floor.corridors):,} lanes can be served"
        figure.suptitle(f"{title}: {served}", color=palette.INK, fontsize=11)
        figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8)
        content = io.BytesIO()
        figure.savefig(content, format=kind, metadata={"Date": None} if kind == "svg" else {})
    return content.getvalue()


def _on_axes(match: StationMatch, points: Any) -> Any:
    return np.array([match.floor.grid_point(*point)[::-1] for point in points]).reshape(-1, 2)


def _draw_edges(axes: Any, match: StationMatch, cell: float) -> None:
    graph = match.graph
    pairs = {(edge.start, edge.end) for edge in graph.edges}
    lines = [_on_axes(match, graph.line(edge)) for edge in graph.edges]
    width = min(cell / 24, 1.2)
    axes.add_collection(LineCollection(lines, colors=palette.MUTED, lw=width, label="edge"))
    heads = []
    for edge, line in zip(graph.edges, lines, strict=True):
        before, after = line[len(line) // 2 - 1 :][:2]
        if (edge.end, edge.start) not in pairs and (length := np.hypot(*(after - before))):
            middle, ahead = (before + after) / 2, 0.12 * (after - before) / length
            across = 0.8 * np.array((-ahead[1], ahead[0]))
            heads.append((middle + ahead, middle - ahead + across, middle - ahead - across))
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


def _draw_stations(axes: Any, match: StationMatch, cell: float) -> None:
    """Each is tied by a line to the nodes from which it is served."""
    graph = match.graph
    places = {x.id: x.point or graph.by_id[x.nodes[0]].point for x in graph.stations}
    ties = [
        _on_axes(match, (places[x.station.id], x.node.point))
        for lane in match.lanes.values()
        for x in lane.handovers
    ]
    axes.add_collection(LineCollection(ties, colors=_SERVED, lw=min(cell / 16, 1.6)))
    for faulty, marker, label in ((False, "s", "station"), (True, "X", "station of no lane")):
        names = [name for name in places if (name in match.unmatched) == faulty]
        points, colour = _on_axes(match, map(places.get, names)), _FAULT if faulty else _SERVED
        size = min(max(cell / 5, 4.0 if faulty else 1.0), 7.0)
        axes.plot(*points.T, marker, color=colour, markersize=size, label=label, zorder=4)
        for name, point in zip(names, points, strict=True) if cell >= _FOR_NAMES else ():
            style = {"color": colour, "fontsize": 6, "ha": "left", "va": "top"}
            axes.annotate(printable(name[:12]), point, (4, -3), textcoords="offset points", **style)
