"""The part of a vast and nearly empty floor that is worth planning on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

from ..warehouse import AccessPoint, Cell, Floor, Layout, Position, Side, Warehouse
from ..warehouse.cost import MoveCost
from ..warehouse.grid import ENTRIES, STORAGE, WALL, number_bays
from .solvers.incumbent import ProvenBounds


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
    several_sides: bool  # some bay of the whole floor has them

    def widened(self, bounds: ProvenBounds, moves: int, cost: MoveCost) -> ProvenBounds:
        """What holds on the whole floor, where no plan has fewer `moves`."""
        beyond = (self.reach * cost.travel + moves * cost.least) * cost.unit
        if bounds.moves is None or (cost.counts_moves and bounds.moves > moves):
            return ProvenBounds(False, moves, 0.0, False)
        within = bounds.cost or 0.0
        # A load could cross an empty block for nothing, by entering and leaving on two sides.
        optimal = bounds.optimal and within <= beyond
        return ProvenBounds(optimal, moves, min(within, beyond), self.several_sides)


def excerpt_of(warehouse: Warehouse) -> Excerpt | None:
    """None where the whole floor is as quick, or has parts of its own that walls would break."""
    layout = warehouse.layout
    if not (storage := _vast_storage(warehouse)):
        return None
    kept = _Kept(layout, whole_blocks=True)
    if (reach := kept.gather(warehouse, storage // 2)) is None:
        kept = _Kept(layout, whole_blocks=False)
        reach = kept.gather(warehouse, storage // 2) and 0  # what is left out is right beside it
    if reach is None:
        return None
    several_sides = len(layout.sides) > 1 or any(
        len(x.sides or ()) > 1 for x in layout.bay_settings
    )
    return Excerpt(replace(warehouse, layout=_walled(layout, kept.cells)), reach, several_sides)


def narrowed(warehouse: Warehouse, cells: Iterable[Cell]) -> Warehouse | None:
    """A vast floor with only the corridors through its loads and through some storage cells.

    Moves between those are as legal, and bury the same loads, as on the whole floor. Sealed slots
    differ. None where the whole floor is as quick, or all its empty lanes count.
    """
    layout = warehouse.layout
    if layout.rules.empty_lanes or not _vast_storage(warehouse):
        return None
    kept = _Kept(layout, whole_blocks=False)
    for cell in {*cells, *(load.slot.cell for load in warehouse.loads)}:
        kept.add(cell, layout.sides_at(cell))
    return replace(warehouse, layout=_walled(layout, kept.cells))


def _vast_storage(warehouse: Warehouse) -> int:
    """The storage cells of a floor that is worth cutting down and can be; else 0."""
    layout = warehouse.layout
    if layout.bins or layout.routes or any(x.rules.empty_lanes for x in layout.bay_settings):
        return 0
    storage = sum(row.count(STORAGE) for row in layout.rows)
    least = max(TUNING.vast, TUNING.cells_per_load * len(warehouse.loads))
    return storage if storage >= least else 0


def sealed_on(layout: Layout, floor: Floor) -> int:
    """The sealed slots of the whole layout, given the stock on an excerpt of it."""
    hidden: dict[Cell, set[Side]] = defaultdict(set)  # the sides on which a stack is in the way
    for cell, side in product(filter(floor.stacks.get, floor.stacks), Side):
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
        if not any(leads_there(*cell, side) for side in layout.sides_at(cell) if side not in sides)
    )


class _Kept:
    """Found without the layout's tables, which cover every storage cell."""

    def __init__(self, layout: Layout, whole_blocks: bool) -> None:
        self._layout, self._whole_blocks = layout, whole_blocks
        of_bays = (side for bay in layout.bay_settings for side in bay.sides or ())
        self._sides = tuple(dict.fromkeys((*layout.sides, *of_bays)))
        self.cells: set[Cell] = set()
        self._points: list[AccessPoint] = []
        self._entered: dict[Side, set[Cell]] = defaultdict(set)

    def gather(self, warehouse: Warehouse, most_cells: int) -> int | None:
        """Returns how far out from the stock all is kept; None if that takes too many cells."""
        layout = self._layout
        for load in warehouse.loads:
            if not self.add(load.slot.cell, self._sides) or len(self.cells) > most_cells:
                return None
        lanes = len(self._points) + TUNING.lanes_per_load * len(warehouse.loads)
        lanes += (layout.rules.empty_lanes or 0) * len(self._sides)  # a lane may have them all
        cells, reach = len(self.cells) + TUNING.least_kept, 0
        for length, ring in layout.network.rings(*(point.cell for point in self._points)):
            reach = length
            for (row, col), side in product(ring, self._sides):
                if len(self._points) >= lanes and len(self.cells) >= cells:
                    return reach
                corridor = layout.corridor(AccessPoint(row, col, side))
                if corridor and not self.add(corridor[0], (side,)):
                    return None
        return reach

    def add(self, start: Cell, sides: Sequence[Side]) -> bool:
        """The corridors from some sides through a cell. False if their block is too large."""
        layout, pending, most = self._layout, [start], len(self.cells) + TUNING.largest_block
        self.cells.add(start)
        while pending and len(self.cells) <= most:
            cell = pending.pop()
            for side in self._sides if self._whole_blocks else sides:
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
    # Walls may split a bay, and then each piece needs the bay's settings.
    settings = {layout.bay_of[x.row, x.col]: x for x in layout.bay_settings}
    pieces = {piece: cell for cell, piece in number_bays(sorted(kept) if settings else ()).items()}
    return replace(
        layout,
        rows=tuple(rows),
        bay_settings=tuple(
            replace(own, row=row, col=col)
            for row, col in pieces.values()
            if (own := settings.get(layout.bay_of[row, col]))
        ),
        closed=frozenset(slot for slot in layout.closed if slot.cell in kept),
        passages=layout.passages & kept,
        parking=(),
    )
