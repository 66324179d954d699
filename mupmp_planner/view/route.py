"""Routes as lines, and one-way aisles as marks. Rows and columns are whole in a cell's middle."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from ..warehouse import Cell, Layout, Move
from ..warehouse.grid import ARROWS

Point = tuple[float, float]
_LONG_EDGE = 3.0  # cells; a one-way edge that long keeps its arrow however small the picture


def corners(route: Sequence[Cell]) -> list[Cell]:
    """Drops each cell that the route passes straight through."""
    turns = [
        cell
        for before, cell, after in zip(route, route[1:], route[2:], strict=False)
        if (before[0] + after[0], before[1] + after[1]) != (2 * cell[0], 2 * cell[1])
    ]
    return [route[0], *turns, route[-1]] if len(route) > 1 else list(route)


def loaded_route(layout: Layout, move: Move) -> list[Cell]:
    """From the source's stack, out of its lane, along the aisles, to the target's stack."""
    start, goal = map(layout.access_point, (move.source, move.target))
    aisle = [start.cell, *(layout.network.route(start, goal) or ()), goal.cell]
    cells = [*layout.lane_cells(move.source)[::-1], *aisle, *layout.lane_cells(move.target)]
    return corners([cell for cell, _ in groupby(cells)])


def lane_metres(layout: Layout, move: Move) -> float:
    """The loaded travel that a move's distance leaves out."""
    ends = (move.source, move.target)
    return round(sum(len(layout.lane_cells(x)) * layout.cell_length(x.side) for x in ends), 9)


def length(route: Sequence[Point]) -> float:
    """In cells. On a route graph, a leg may be slanted."""
    return sum(math.dist(start, end) for start, end in pairwise(route))


def along(route: Sequence[Point], share: float) -> Point:
    """The row and column at a share of the way."""
    rest = share * length(route)
    for start, end in pairwise(route):
        if rest < (cells := length((start, end))):
            part = rest / cells
            return start[0] + (end[0] - start[0]) * part, start[1] + (end[1] - start[1]) * part
        rest -= cells
    return route[-1]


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
