"""The part of a vast and nearly empty floor that is worth planning on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from ..warehouse import AccessPoint, Cell, Floor, Layout, Position, Side, Warehouse
from ..warehouse.grid import ACCESS_KINDS, STORAGE, WALL, label_bays

VAST_CELLS = 50_000  # of storage; fewer are prepared within a second or so
VAST_CELLS_PER_LOAD = 20  # with fewer, most blocks hold stock anyway
MAX_BLOCK_CELLS = 50_000  # of a larger block, only single corridors are kept
EMPTY_LANES_PER_LOAD = 2  # that are kept, so that every load has a choice
MIN_EMPTY_CELLS = 2_000  # that are kept; they cost little, and widen what can be proven


class Excerpt(NamedTuple):
    """The blocks that hold loads, and the nearest empty ones. All other storage is wall.

    A load keeps all its sides, so moves that sort the excerpt sort the whole floor.
    """

    warehouse: Warehouse
    whole_layout: Layout
    reach: int  # no trip from a loaded block to one left out is shorter, in units of the network

    @property
    def several_sides(self) -> bool:
        """Whether some bay of the whole floor is entered from several sides."""
        layout = self.whole_layout
        return len(layout.sides) > 1 or any(len(x.sides or ()) > 1 for x in layout.bay_settings)


def excerpt_of(warehouse: Warehouse) -> Excerpt | None:
    """Return the part of `warehouse` to plan on; None if it is not vast, or cannot be cut."""
    layout, storage = warehouse.layout, _vast_storage(warehouse)
    if not storage:
        return None
    for whole_blocks in (True, False):
        kept = _KeptCells(layout, whole_blocks=whole_blocks)
        reach = kept.gather(warehouse, max_cells=storage // 2)
        if reach is not None:
            part = replace(warehouse, layout=_walled(layout, kept.cells))
            # Beside a single corridor, what is left out begins at once.
            return Excerpt(part, layout, reach if whole_blocks else 0)
    return None


def narrowed(warehouse: Warehouse, cells: Iterable[Cell]) -> Warehouse | None:
    """Return a vast `warehouse` with only the corridors through its loads and through `cells`.

    Moves between those are as legal, and bury the same loads, as on the whole floor. Sealed slots
    differ. None where the whole floor is as quick, or all its empty lanes count.
    """
    layout = warehouse.layout
    if layout.rules.empty_lanes or not _vast_storage(warehouse):
        return None
    kept = _KeptCells(layout, whole_blocks=False)
    for cell in {*cells, *(load.slot.cell for load in warehouse.loads)}:
        kept.add(cell, layout.sides_at(cell))
    return replace(warehouse, layout=_walled(layout, kept.cells))


def _vast_storage(warehouse: Warehouse) -> int:
    """Return the number of storage cells if a floor is worth cutting down and can be; else 0."""
    layout = warehouse.layout
    has_bins = any(x.side or x.accepts or x.tiers for x in layout.bins)
    if has_bins or layout.routes or any(x.rules.empty_lanes for x in layout.bay_settings):
        return 0
    storage = sum(row.count(STORAGE) for row in layout.rows)
    threshold = max(VAST_CELLS, VAST_CELLS_PER_LOAD * len(warehouse.loads))
    return storage if storage >= threshold else 0


def sealed_on(layout: Layout, floor: Floor) -> int:
    """Count the sealed slots of the whole `layout`, given the stock on `floor`, a part of it."""
    hidden: dict[Cell, set[Side]] = defaultdict(set)  # the sides on which a stack is in the way
    for cell, side in product(filter(floor.stacks.get, floor.stacks), Side):
        if approach := layout.approach(Position(*cell, 0, side)):
            point, up_to_cell = approach
            for behind in layout.corridor(point)[len(up_to_cell) :]:
                hidden[behind].add(side)
    rows = list(layout.rows)
    for row, col, _ in (slot for slot in layout.closed if slot.tier == 0):
        rows[row] = rows[row][:col] + WALL + rows[row][col + 1 :]
    columns = ["".join(column) for column in zip(*rows, strict=True)]

    def is_entered_from(row: int, col: int, side: Side) -> bool:
        line, at = (columns[col], row) if side.inward[0] else (rows[row], col)
        outward = line[at::-1] if sum(side.inward) > 0 else line[at:]
        return (outward.lstrip(STORAGE) or WALL)[0] in ACCESS_KINDS

    return sum(
        floor.free_slots(cell) if floor.stacks.get(cell) else layout.open_tiers(cell)
        for cell, sides in hidden.items()
        if not any(is_entered_from(*cell, x) for x in layout.sides_at(cell) if x not in sides)
    )


class _KeptCells:
    """The storage cells of an excerpt, found without the layout's tables of all cells."""

    def __init__(self, layout: Layout, whole_blocks: bool) -> None:
        self._layout, self._whole_blocks = layout, whole_blocks
        of_bays = (side for bay in layout.bay_settings for side in bay.sides or ())
        self._sides = tuple(dict.fromkeys((*layout.sides, *of_bays)))
        self.cells: set[Cell] = set()
        self._points: list[AccessPoint] = []
        self._entered: dict[Side, set[Cell]] = defaultdict(set)

    def gather(self, warehouse: Warehouse, max_cells: int) -> int | None:
        """Keep the stock and empty lanes near it. Return how far out; None if that is too much."""
        layout = self._layout
        for load in warehouse.loads:
            if not self.add(load.slot.cell, self._sides) or len(self.cells) > max_cells:
                return None
        lanes = len(self._points) + EMPTY_LANES_PER_LOAD * len(warehouse.loads)
        lanes += (layout.rules.empty_lanes or 0) * len(self._sides)  # a lane may have them all
        cells, reach = len(self.cells) + MIN_EMPTY_CELLS, 0
        for length, ring in layout.network.wavefronts(*(point.cell for point in self._points)):
            reach = length
            for (row, col), side in product(ring, self._sides):
                if len(self._points) >= lanes and len(self.cells) >= cells:
                    return reach
                corridor = layout.corridor(AccessPoint(row, col, side))
                if corridor and not self.add(corridor[0], (side,)):
                    return None
        return reach

    def add(self, start: Cell, sides: Sequence[Side]) -> bool:
        """Keep the corridors from some sides through a cell. False if their block is too large."""
        layout, limit = self._layout, len(self.cells) + MAX_BLOCK_CELLS
        self.cells.add(start)
        pending = [start]
        while pending and len(self.cells) <= limit:
            cell = pending.pop()
            for side in self._sides if self._whole_blocks else sides:
                if cell in self._entered[side]:
                    continue
                if approach := layout.approach(Position(*cell, 0, side)):
                    point, _ = approach
                    corridor = layout.corridor(point)
                    if self._whole_blocks:
                        pending += [x for x in corridor if x not in self.cells]
                    self._points.append(point)
                    self._entered[side].update(corridor)
                    self.cells.update(corridor)
        return not pending


def _walled(layout: Layout, kept: set[Cell]) -> Layout:
    """Return a layout in which all storage but some cells is wall."""
    columns: dict[int, list[int]] = defaultdict(list)
    for row, col in kept:
        columns[row].append(col)
    rows = [row.replace(STORAGE, WALL) for row in layout.rows]
    for row, cols in columns.items():
        marks = list(rows[row])
        for col in cols:
            marks[col] = STORAGE
        rows[row] = "".join(marks)
    # Walls may split a bay, and then each piece needs the bay's settings.
    settings = {layout.bay_of[x.row, x.col]: x for x in layout.bay_settings}
    pieces = {piece: cell for cell, piece in label_bays(sorted(kept) if settings else ()).items()}
    return replace(
        layout,
        rows=tuple(rows),
        bay_settings=tuple(
            replace(bay, row=row, col=col)
            for row, col in pieces.values()
            if (bay := settings.get(layout.bay_of[row, col]))
        ),
        closed=frozenset(slot for slot in layout.closed if slot.cell in kept),
        passages=layout.passages & kept,
        bins=tuple(x for x in layout.bins if kept.issuperset(x.cells)),
        parking=(),
    )
