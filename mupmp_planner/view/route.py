"""Routes as lines: only the cells at which they begin, turn and end."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby, pairwise

from ..warehouse import Cell, Layout, Move

Point = tuple[float, float]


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
