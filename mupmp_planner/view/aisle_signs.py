"""Where robots may drive, as marks. Rows and columns are whole numbers in a cell's middle."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from ..warehouse import Layout
from ..warehouse.grid import ARROWS
from .route import Point, along, length

_LONG_EDGE = 3.0  # cells; a one-way edge that long keeps its arrow however small the picture


class OneWaySign(NamedTuple):
    row: float
    col: float
    down: float  # with `across`, a step of length 1
    across: float
    needed: bool  # the others may be thinned out where they would crowd


def one_way_signs(layout: Layout) -> Iterator[OneWaySign]:
    """One for each one-way cell, or with a route graph for each edge that has no way back."""
    if (graph := layout.routes) is None:
        for row, col in layout.cells("".join(ARROWS)):
            down, across = ARROWS[kind := layout.kind((row, col))]
            yield OneWaySign(
                row, col, down, across, layout.kind((row - down, col - across)) != kind
            )
        return
    joined = {(edge.start, edge.end) for edge in graph.edges}
    for edge, line in zip(graph.edges, fixed_routes(layout), strict=True):
        middle, ahead = along(line, 0.5), along(line, 0.51)
        if (edge.end, edge.start) not in joined and (step := math.dist(middle, ahead)):
            heading = (ahead[0] - middle[0]) / step, (ahead[1] - middle[1]) / step
            yield OneWaySign(*middle, *heading, length(line) >= _LONG_EDGE)


def fixed_routes(layout: Layout) -> list[list[Point]]:
    """A line for each edge of the layout's route graph, if it has one."""
    graph = layout.routes
    return (
        [[on_floor(layout, *x) for x in graph.line(edge)] for edge in graph.edges] if graph else []
    )


def on_floor(layout: Layout, x: float, y: float) -> Point:
    """Where a point in `map` is drawn."""
    row, col = layout.grid_point(x, y)
    return round(row - 0.5, 3), round(col - 0.5, 3)
