"""Routes as lines, and one-way aisles as marks. Rows and columns are whole in a cell's middle."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from ..warehouse import Cell, Layout, Move, Pose
from ..warehouse.grid import ARROWS
from ..warehouse.network.route_graph import RouteGraph

Point = tuple[float, float]
_LONG_EDGE = 3.0  # cells; a one-way edge that long keeps its arrow however small the picture


def corners(route: Sequence[Cell]) -> list[Cell]:
    """Return `route` without the cells that it passes straight through."""
    turns = [
        cell
        for before, cell, after in zip(route, route[1:], route[2:], strict=False)
        if (before[0] + after[0], before[1] + after[1]) != (2 * cell[0], 2 * cell[1])
    ]
    return [route[0], *turns, route[-1]] if len(route) > 1 else list(route)


def loaded_route(layout: Layout, move: Move) -> list[Cell]:
    """Return the corners of the route of `move` in `layout`, from stack to stack."""
    start, goal = map(layout.access_point, (move.source, move.target))
    aisle = [start.cell, *(layout.network.route(start, goal) or ()), goal.cell]
    cells = [*layout.lane_cells(move.source)[::-1], *aisle, *layout.lane_cells(move.target)]
    return corners([cell for cell, _ in groupby(cells)])


def loaded_poses(layout: Layout, move: Move) -> list[Pose]:
    """Return the corners of the route of `move` in `map`."""
    if layout.routes or not layout.survey:
        return [layout.pose(cell) for cell in loaded_route(layout, move)]
    ends, network = (move.source, move.target), layout.network
    path = network.path(*(network.node(layout.access_point(end)) for end in ends)) or []
    source, target = (layout.pose(end.cell) for end in ends)
    return [source, *map(layout.node_pose, corners(path)), target]


def length(route: Sequence[Point]) -> float:
    """Return the length of `route` in cells."""
    return sum(math.dist(start, end) for start, end in pairwise(route))


def along(route: Sequence[Point], share: float) -> Point:
    """Return the row and column at `share`, from 0 to 1, of the way along `route`."""
    rest = share * length(route)
    for start, end in pairwise(route):
        cells = math.dist(start, end)
        if rest < cells:
            part = rest / cells
            return start[0] + (end[0] - start[0]) * part, start[1] + (end[1] - start[1]) * part
        rest -= cells
    return route[-1]


class OneWaySign(NamedTuple):
    """An arrow that is drawn on a one-way aisle or edge."""

    row: float
    col: float
    down: float  # with `across`, a step of length 1
    across: float
    always_shown: bool  # the others are thinned out where they would crowd


def one_way_signs(layout: Layout) -> Iterator[OneWaySign]:
    """Yield a sign for each one-way cell of `layout` or, if it has routes, each one-way edge."""
    if layout.routes:
        yield from one_way_edges(layout, layout.routes)
        return
    for row, col in layout.cells("".join(ARROWS)):
        arrow = layout.kind((row, col))
        down, across = ARROWS[arrow]
        is_first = layout.kind((row - down, col - across)) != arrow
        yield OneWaySign(row, col, down, across, always_shown=is_first)


def one_way_edges(layout: Layout, graph: RouteGraph) -> Iterator[OneWaySign]:
    """Yield a sign on `layout` for each edge of `graph` that has no edge back."""
    joined = {(edge.start, edge.end) for edge in graph.edges}
    for edge, line in zip(graph.edges, edge_lines(layout, graph), strict=True):
        middle, ahead = along(line, 0.5), along(line, 0.51)
        step = math.dist(middle, ahead)
        if step and (edge.end, edge.start) not in joined:
            heading = (ahead[0] - middle[0]) / step, (ahead[1] - middle[1]) / step
            yield OneWaySign(*middle, *heading, always_shown=length(line) >= _LONG_EDGE)


def edge_lines(layout: Layout, graph: RouteGraph | None) -> list[list[Point]]:
    """Return a line on `layout` for each edge of `graph`, if there is one."""
    if graph is None:
        return []
    return [[drawing_point(layout, *point) for point in graph.line(edge)] for edge in graph.edges]


def drawing_point(layout: Layout, x: float, y: float) -> Point:
    """Return the row and column of `layout` at which the point `x`, `y` of `map` is drawn."""
    row, col = layout.grid_point(x, y)
    return round(row - 0.5, 3), round(col - 0.5, 3)
