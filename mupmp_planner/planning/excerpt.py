"""The part of a vast and nearly empty floor that is worth planning on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

from ..warehouse import AccessPoint, Cell, Floor, Layout, Position, Side, Warehouse
from ..warehouse.cost import MoveCost
from ..warehouse.grid import STORAGE, WALL
from ..warehouse.map_scan import ENTRIES
from .solvers.incumbent import Claims


@dataclass(frozen=True)
class Tuning:
    vast: int = 50_000  # storage cells; fewer are prepared within a second or so
    cells_per_load: int = 20  # with fewer, most blocks hold stock anyway
    lanes_per_load: int = 2  # empty ones that are kept, so that every load has a choice
    largest_block: int = 50_000  # cells; of a larger one, only single corridors are kept
    least_kept: int = 2_000  # empty cells; they cost little, and widen what can be proven


TUNING = Tuning()


class Excerpt(NamedTuple):
    """The blocks that hold loads, and the nearest empty ones. All other storage is wall.

    A load keeps all its sides, so moves that sort the excerpt sort the whole floor.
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
    kept = _Kept(layout, whole_blocks=True)
    if (reach := kept.gather(warehouse, storage // 2)) is None:
        kept = _Kept(layout, whole_blocks=False)
        reach = kept.gather(warehouse, storage // 2) and 0  # what is left out is right beside it
    if reach is None:
        return None
    return Excerpt(replace(warehouse, layout=_walled(layout, kept.cells)), reach)


def sealed_on(layout: Layout, floor: Floor) -> int:
    """The sealed slots of the whole layout, given the stock on an excerpt of it."""
    hidden: dict[Cell, set[Side]] = defaultdict(set)  # the sides on which a stack is in the way
    for cell, side in product(filter(floor.stacks.get, floor.stacks), layout.sides):
        if way := layout.approach(Position(*cell, 0, side)):
            for behind in layout.corridor(way[0])[len(way[1]) :]:
                hidden[behind].add(side)
    rows = list(layout.rows)
    for row, col, _ in (slot for slot in layout.closed if slot.tier == 0):
        rows[row] = rows[row][:col] + WALL + rows[row][col + 1 :]
    columns = ["".join(column) for column in zip(*rows, strict=True)]

    def leads_there(row: int, col: int, side: Side) -> bool:
        line, at = (columns[col], row) if side.inward[0] else (rows[row], col)
        outward = line[at::-1] if sum(side.inward) > 0 else line[at:]
        return (outward.lstrip(STORAGE) or WALL)[0] in ENTRIES

    return sum(
        floor.free_slots(cell) if floor.stacks.get(cell) else layout.open_tiers(cell)
        for cell, sides in hidden.items()
        if not any(leads_there(*cell, side) for side in layout.sides if side not in sides)
    )


class _Kept:
    """Found without the layout's tables, which cover every storage cell."""

    def __init__(self, layout: Layout, whole_blocks: bool) -> None:
        self._layout, self._whole_blocks = layout, whole_blocks
        self.cells: set[Cell] = set()
        self._points: list[AccessPoint] = []
        self._entered: dict[Side, set[Cell]] = defaultdict(set)

    def gather(self, warehouse: Warehouse, most_cells: int) -> int | None:
        """Returns how far out from the stock all is kept; None if that takes too many cells."""
        layout = self._layout
        for load in warehouse.loads:
            if not self._add(load.slot.cell, layout.sides) or len(self.cells) > most_cells:
                return None
        lanes = len(self._points) + TUNING.lanes_per_load * len(warehouse.loads)
        cells, reach = len(self.cells) + TUNING.least_kept, 0
        for length, ring in layout.network.rings(*(point.cell for point in self._points)):
            reach = length
            for (row, col), side in product(ring, layout.sides):
                if len(self._points) >= lanes and len(self.cells) >= cells:
                    return reach
                corridor = layout.corridor(AccessPoint(row, col, side))
                if corridor and not self._add(corridor[0], (side,)):
                    return None
        return reach

    def _add(self, start: Cell, sides: Sequence[Side]) -> bool:
        """The corridors from some sides through a cell. False if their block is too large."""
        layout, pending, most = self._layout, [start], len(self.cells) + TUNING.largest_block
        self.cells.add(start)
        while pending and len(self.cells) <= most:
            cell = pending.pop()
            for side in layout.sides if self._whole_blocks else sides:
                way = cell not in self._entered[side] and layout.approach(Position(*cell, 0, side))
                if way:
                    self._points.append(way[0])
                    self._entered[side].update(corridor := layout.corridor(way[0]))
                    pending += [x for x in corridor if self._whole_blocks and x not in self.cells]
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
