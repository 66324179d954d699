"""The part of a vast and nearly empty floor that is worth planning on."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..warehouse import AccessPoint, Cell, Layout, Position, Side, Warehouse
from ..warehouse.cost import MoveCost
from ..warehouse.grid import STORAGE, WALL
from .solvers.incumbent import Claims


@dataclass(frozen=True)
class Tuning:
    vast: int = 50_000  # storage cells; fewer are prepared within a second or so
    cells_per_load: int = 20  # with fewer, most blocks hold stock anyway
    lanes_per_load: int = 2  # empty ones that are kept, so that every load has a choice
    least_kept: int = 2_000  # empty cells; they cost little, and widen what can be proven


TUNING = Tuning()


class Excerpt(NamedTuple):
    """The blocks that hold loads, and the nearest empty ones. All other storage is wall.

    Blocks are kept whole, so what is legal, buried or sealed here is so on the whole floor.
    """

    warehouse: Warehouse
    reach: int  # no trip from a loaded block to one left out is shorter, in units of the network

    def widened(self, claims: Claims, moves: int, cost: MoveCost) -> Claims:
        """What holds on the whole floor, where no plan has fewer `moves`."""
        beyond = (self.reach * cost.travel + moves * cost.least) * cost.unit
        if claims.moves is None or (cost.counts_moves and claims.moves > moves):
            return Claims(False, moves, 0.0, False)
        within = claims.cost or 0.0
        # A load could cross an empty block for nothing, by entering and leaving on two sides.
        one_side = len(self.warehouse.layout.sides) > 1
        return Claims(claims.optimal and within <= beyond, moves, min(within, beyond), one_side)


def excerpt_of(warehouse: Warehouse) -> Excerpt | None:
    """None where the whole floor is as quick, or has parts of its own that walls would break."""
    layout, loads = warehouse.layout, len(warehouse.loads)
    storage = sum(row.count(STORAGE) for row in layout.rows)
    if storage < max(TUNING.vast, TUNING.cells_per_load * loads):
        return None
    if layout.bay_settings or layout.bins or layout.routes or layout.parking:
        return None
    blocks = _Blocks(layout, storage // 2)
    if not all(blocks.add(load.slot.cell) for load in warehouse.loads):
        return None
    lanes = len(blocks.points) + TUNING.lanes_per_load * loads
    cells, reach = len(blocks.cells) + TUNING.least_kept, 0
    for length, ring in layout.network.rings(*(point.cell for point in blocks.points)):
        reach = length
        if len(blocks.points) >= lanes and len(blocks.cells) >= cells:
            break
        points = (AccessPoint(row, col, side) for row, col in ring for side in Side)
        corridors = map(layout.corridor, points)
        if not all(blocks.add(corridor[0]) for corridor in corridors if corridor):
            return None
    return Excerpt(replace(warehouse, layout=_walled(layout, blocks.cells)), reach)


class _Blocks:
    """Found without the layout's tables, which cover every storage cell."""

    def __init__(self, layout: Layout, most_cells: int) -> None:
        self._layout, self._most_cells = layout, most_cells
        self.cells: set[Cell] = set()
        self.points: list[AccessPoint] = []
        self._entered: dict[Side, set[Cell]] = defaultdict(set)

    def add(self, start: Cell) -> bool:
        """Add the block of a cell. False if that makes too many cells."""
        layout, pending = self._layout, [start]
        self.cells.add(start)
        while pending and len(self.cells) <= self._most_cells:
            cell = pending.pop()
            for side in layout.sides:
                way = cell not in self._entered[side] and layout.approach(Position(*cell, 0, side))
                if way:
                    self.points.append(way[0])
                    self._entered[side].update(corridor := layout.corridor(way[0]))
                    pending += [other for other in corridor if other not in self.cells]
                    self.cells.update(corridor)
        return not pending


def _walled(layout: Layout, kept: set[Cell]) -> Layout:
    columns: dict[int, list[int]] = defaultdict(list)
    for row, col in kept:
        columns[row].append(col)
    rows = [row.replace(STORAGE, WALL) for row in layout.rows]
    for row, cols in columns.items():
        marks = list(rows[row])
        for col in cols:
            marks[col] = STORAGE
        rows[row] = "".join(marks)
    closed = frozenset(slot for slot in layout.closed if slot.cell in kept)
    return replace(layout, rows=tuple(rows), closed=closed)
