"""`Layout.aisles`, as it was released. New code uses `Layout.network`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from .grid import AISLE, WALL, Cell
from .network.aisle_grid import AisleGrid


class Aisles:
    """The drivable cells, joined to their four neighbours. Distances are in cells."""

    def __init__(self, cells: Iterable[Cell], rows: Sequence[str] = ()) -> None:
        """`rows` is the map that the cells are from, with its arrows."""
        self._cells = known = dict.fromkeys(cells)
        if not rows:
            height, width = (1 + max((cell[n] for cell in known), default=0) for n in (0, 1))
            rows = [
                "".join(AISLE if (row, col) in known else WALL for col in range(width))
                for row in range(height)
            ]
        self._grid = AisleGrid(rows, 1.0, 1.0)

    @cached_property
    def neighbours(self) -> dict[Cell, tuple[Cell, ...]]:
        return {cell: tuple(self._grid.neighbours(cell)) for cell in self._cells}

    @cached_property
    def region(self) -> dict[Cell, int]:
        return {cell: self._grid.region(cell) for cell in self._cells}

    def distance(self, start: Cell, goal: Cell) -> int | None:
        return self._grid.distance(start, goal)

    def distances(self, cells: Sequence[Cell]) -> Iterator[list[int]]:
        return self._grid.table(cells)

    def route(self, start: Cell, goal: Cell) -> list[Cell] | None:
        return self._grid.route(start, goal)

    def rings(self, *starts: Cell) -> Iterator[list[Cell]]:
        """The cells at distance 0, 1, 2, ... from the nearest start."""
        return (ring for _, ring in self._grid.rings(*starts))
