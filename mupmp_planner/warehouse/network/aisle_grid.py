"""The network of a map: drivable cells, joined to their four neighbours as the arrows allow."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache

from ..grid import AISLE, ARROWS, DRIVABLE, ROAD, WALL, Cell
from .base import Link, Network, Node, Place, Regions

_DIRECTIONS = ((-1, 0), (0, 1), (1, 0), (0, -1))
_AGAINST = {(-rows, -cols): arrow for arrow, (rows, cols) in ARROWS.items()}
_RUN = re.compile(f"[{re.escape(AISLE + ROAD)}]+|[{re.escape(''.join(ARROWS))}]")
_SPARSE = 5000  # cells per place; beyond it, a search for each pair is quicker than a flood
_REMEMBERED_ROWS = 4096
_FINEST_UNIT = 10_000  # parts of a cell: exact for sizes in whole millimetres up to 10 m


class _Steps(dict[Node, Sequence[tuple[Node, int]]]):
    """The steps from or to each cell, worked out when a search first gets there."""

    def __init__(self, rows: Sequence[str], lengths: Sequence[int], back: bool) -> None:
        self._rows = rows
        sign = -1 if back else 1
        self._moves = [
            (dr, dc, length, _AGAINST[sign * dr, sign * dc])
            for (dr, dc), length in zip(_DIRECTIONS, lengths, strict=True)
        ]

    def __missing__(self, cell: Cell) -> Sequence[tuple[Node, int]]:
        rows, (row, col) = self._rows, cell
        steps = self[cell] = [
            ((r, c), length)
            for dr, dc, length, against in self._moves
            if 0 <= (r := row + dr) < len(rows)
            and 0 <= (c := col + dc) < len(rows[0])
            and rows[r][c] in DRIVABLE
            and against not in (rows[r][c], rows[row][col])
        ]
        return steps


@lru_cache(maxsize=_REMEMBERED_ROWS)
def _run_starts(row: str) -> list[int]:
    """A run is a stretch of two-way cells in a row, or one arrow."""
    return [run.start() for run in _RUN.finditer(row)]


def _run_at(row: str, col: int) -> int:
    return bisect_right(_run_starts(row), col) - 1


@lru_cache(maxsize=64)  # rows of bays repeat
def _links(above: str, row: str) -> tuple[list[Link], list[Link]]:
    """The two-way and the one-way steps between the runs of two rows, numbered on from above."""
    rows, offsets = (above or WALL * len(row), row), (0, len(_run_starts(above)))
    found = set()
    for back in (False, True):
        steps = _Steps(rows, (1, 1, 1, 1), back)
        # Wherever two runs touch, one of them begins.
        for line, text in enumerate(rows):
            for run, col in enumerate(_run_starts(text), offsets[line]):
                for (r, c), _ in steps[line, col]:
                    other = offsets[r] + _run_at(rows[r], c)
                    found.add((other, run) if back else (run, other))
    two_way = [(start, end) for start, end in found if start < end and (end, start) in found]
    return two_way, [(start, end) for start, end in found if (end, start) not in found]


class AisleGrid(Network):
    def __init__(self, rows: Sequence[str], size_x: float, size_y: float) -> None:
        super().__init__()
        self._rows = rows
        self._region_at: dict[Cell, int] = {}
        shape = Fraction(size_y / size_x).limit_denominator(_FINEST_UNIT)
        self._per_row, self._per_col = max(1, shape.numerator), shape.denominator
        self.unit = size_x / self._per_col
        self.symmetric = not any(arrow in row for row in rows for arrow in ARROWS)
        self.size = sum(row.count(kind) for row in rows for kind in DRIVABLE)
        lengths = (self._per_row, self._per_col) * 2
        self._ahead = _Steps(rows, lengths, back=False)
        self._behind = self._ahead if self.symmetric else _Steps(rows, lengths, back=True)

    def node(self, place: Place, *, goal: bool = False) -> Cell | None:
        rows, row, col = self._rows, place[0], place[1]
        if 0 <= row < len(rows) and 0 <= col < len(rows[0]) and rows[row][col] in DRIVABLE:
            return row, col
        return None

    def cell(self, node: Cell) -> Cell:
        return node

    def region(self, place: Place) -> int:
        if (region := self._region_at.get(cell := place[:2])) is None:
            if self.node(cell) is None:
                return -1
            regions, firsts = self._regions
            run = firsts[cell[0]] + _run_at(self._rows[cell[0]], cell[1])
            region = self._region_at[cell] = regions.of(run)
        return region

    def estimate(self, start: Place, goal: Place) -> int:
        return abs(start[0] - goal[0]) * self._per_row + abs(start[1] - goal[1]) * self._per_col

    _estimate = estimate

    def _joins(self, start: Cell, goal: Cell) -> bool:
        return self._regions[0].joins(self.region(start), self.region(goal))

    @cached_property
    def _regions(self) -> tuple[Regions, list[int]]:
        """With the number of each row's first run: runs, not cells, keep open floor cheap."""
        firsts: list[int] = []
        links: dict[bool, list[Link]] = {True: [], False: []}
        count = 0
        for above, row in zip(("", *self._rows), self._rows, strict=False):
            if row == above and "^" not in row and "v" not in row:
                firsts.append(firsts[-1])
                continue
            first = firsts[-1] if firsts else 0
            for two_way, some in zip(links, _links(above, row), strict=True):
                links[two_way] += [(first + start, first + end) for start, end in some]
            firsts.append(count)
            count += len(_run_starts(row))
        return Regions(count, links[True], links[False]), firsts

    def _table(self, places: Sequence[Place]) -> Iterator[list[int]]:
        if self.size > _SPARSE * len(places):
            return ([self.distance(start, goal) or 0 for goal in places] for start in places)
        if self._per_row != self._per_col:
            return super()._table(places)
        from .flood import flood  # only solvers need NumPy

        return flood(self._rows, places)
