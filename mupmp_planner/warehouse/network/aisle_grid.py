"""The network of a map: drivable cells, joined to their four neighbours as the arrows allow."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import pairwise

from ..grid import AISLE, ARROWS, DRIVABLE, ROAD, WALL, Cell
from . import Arc, Network, Node, Place, StrongComponents, split_arcs

_DIRECTIONS = ((-1, 0), (0, 1), (1, 0), (0, -1))
_ARROW_AGAINST = {(-rows, -cols): arrow for arrow, (rows, cols) in ARROWS.items()}
# A run is a stretch of two-way cells in a row, or one arrow. All its cells lie in one region.
_RUN = re.compile(f"[{re.escape(AISLE + ROAD)}]+|[{re.escape(''.join(ARROWS))}]")
_SPARSE = 5000  # cells per place; beyond it, A* for each pair is quicker than searching the grid
_MAX_UNITS = 10_000  # in a cell: exact for sizes in whole millimetres up to 10 m
_WAVEFRONT_BYTES = 1 << 18  # so that it stays in the processor's cache


class AisleGrid(Network):
    """The drivable cells in a map's `rows`, each `size_x` by `size_y` metres. A node is a cell."""

    def __init__(self, rows: Sequence[str], size_x: float, size_y: float) -> None:
        super().__init__()
        self._rows = rows
        self._region_at: dict[Cell, int] = {}
        aspect = Fraction(size_y / size_x).limit_denominator(_MAX_UNITS)
        self._per_row, self._per_col = max(1, aspect.numerator), aspect.denominator
        self.unit = size_x / self._per_col
        self.symmetric = not any(arrow in row for row in rows for arrow in ARROWS)
        self.size = sum(row.count(kind) for row in rows for kind in DRIVABLE)
        lengths = (self._per_row, self._per_col) * 2
        self._successors = self._predecessors = _LazyAdjacency(rows, lengths, back=False)
        if not self.symmetric:
            self._predecessors = _LazyAdjacency(rows, lengths, back=True)

    def node(self, place: Place, *, goal: bool = False) -> Cell | None:
        """Return the cell of `place`, whether it is a `goal` or not; None unless it is drivable."""
        rows, row, col = self._rows, place[0], place[1]
        if 0 <= row < len(rows) and 0 <= col < len(rows[0]) and rows[row][col] in DRIVABLE:
            return row, col
        return None

    def cell(self, node: Cell) -> Cell:
        """Return `node`, which is a cell."""
        return node

    def region(self, place: Place) -> int:
        """Return the strongly connected component of `place`; -1 unless it is drivable."""
        cell = place[:2]
        region = self._region_at.get(cell)
        if region is None:
            if self.node(cell) is None:
                return -1
            components, first_runs = self._components
            run = first_runs[cell[0]] + _run_at(self._rows[cell[0]], cell[1])
            region = self._region_at[cell] = components.of(run)
        return region

    def estimate(self, start: Place, goal: Place) -> int:
        """Return the Manhattan distance from `start` to `goal`."""
        return abs(start[0] - goal[0]) * self._per_row + abs(start[1] - goal[1]) * self._per_col

    _heuristic = estimate

    def _has_path(self, start: Cell, goal: Cell) -> bool:
        return self._components[0].has_path(self.region(start), self.region(goal))

    @cached_property
    def _components(self) -> tuple[StrongComponents, list[int]]:
        """The components of the runs, and the number of each row's first run.

        A graph of runs, unlike one of cells, stays small on a large open floor.
        """
        first_runs: list[int] = []
        two_way: list[Arc] = []
        one_way: list[Arc] = []
        count = 0
        for above, row in pairwise(("", *self._rows)):
            offset = first_runs[-1] if first_runs else 0
            if row == above and "^" not in row and "v" not in row:
                first_runs.append(offset)  # it can share the runs of the row above
                continue
            for arcs, new in zip((two_way, one_way), _arcs_between_runs(above, row), strict=True):
                arcs += [(offset + start, offset + end) for start, end in new]
            first_runs.append(count)
            count += len(_run_starts(row))
        return StrongComponents(count, two_way, one_way), first_runs

    def table(self, places: Sequence[Place]) -> Iterator[list[int]]:
        """Yield the rows of the distance matrix of `places`, by the quickest method for them."""
        if self.size > _SPARSE * len(places):
            return ([self.distance(start, goal) or 0 for goal in places] for start in places)
        if self._per_row != self._per_col:
            return super().table(places)
        return _bit_parallel_bfs(self._rows, places)


class _LazyAdjacency(dict[Node, list[tuple[Node, int]]]):
    """The steps from each cell, or `back` to it, worked out when a search first gets there."""

    def __init__(self, rows: Sequence[str], lengths: Sequence[int], back: bool) -> None:
        self._rows = rows
        sign = -1 if back else 1
        self._steps = [
            (down, across, length, _ARROW_AGAINST[sign * down, sign * across])
            for (down, across), length in zip(_DIRECTIONS, lengths, strict=True)
        ]

    def __missing__(self, cell: Cell) -> list[tuple[Node, int]]:
        rows, (row, col) = self._rows, cell
        neighbours = []
        for down, across, length, against in self._steps:
            r, c = row + down, col + across
            kind = rows[r][c] if 0 <= r < len(rows) and 0 <= c < len(rows[0]) else WALL
            if kind in DRIVABLE and against not in (kind, rows[row][col]):
                neighbours.append(((r, c), length))
        self[cell] = neighbours
        return neighbours


@lru_cache(maxsize=4096)
def _run_starts(row: str) -> list[int]:
    return [run.start() for run in _RUN.finditer(row)]


def _run_at(row: str, col: int) -> int:
    return bisect_right(_run_starts(row), col) - 1


@lru_cache(maxsize=64)  # rows of bays repeat
def _arcs_between_runs(above: str, row: str) -> tuple[list[Arc], list[Arc]]:
    """Return the two-way and the one-way arcs among the runs of two rows, numbered from above."""
    rows, offsets = (above or WALL * len(row), row), (0, len(_run_starts(above)))
    arcs = set()
    for back in (False, True):
        adjacency = _LazyAdjacency(rows, (1, 1, 1, 1), back)
        # Wherever two runs touch, one of them begins.
        for line, text in enumerate(rows):
            for run, col in enumerate(_run_starts(text), offsets[line]):
                for (r, c), _ in adjacency[line, col]:
                    other = offsets[r] + _run_at(rows[r], c)
                    arcs.add((other, run) if back else (run, other))
    return split_arcs(arcs)


def _bit_parallel_bfs(rows: Sequence[str], places: Sequence[Place]) -> Iterator[list[int]]:
    """Yield the distance matrix of a square grid. Each start has one bit in every cell."""
    import numpy as np  # slow to load, and only the solvers need a table

    stride = len(rows[0]) + 1  # the rows lie end to end, with a wall between them
    kinds = np.frombuffer(WALL.join(rows).encode(), np.uint8)[:, None]
    drivable = np.isin(kinds, list(DRIVABLE.encode())) * np.uint8(255)
    shifts = []  # by direction: the cells that a step leaves and enters, and where it is allowed
    for arrow, (down, across) in ARROWS.items():
        length, allowed = abs(down * stride + across), drivable * (kinds != ord(arrow))
        ends = slice(length, None), slice(None, -length)
        start, end = ends if down + across > 0 else ends[::-1]  # the step against this arrow
        shifts.append((start, end, allowed[start] & allowed[end]))
    goals = np.array([place[0] * stride + place[1] for place in places])
    batch = 8 * max(1, _WAVEFRONT_BYTES // len(kinds))
    for starts in np.split(goals, range(batch, len(goals), batch)):
        bits = np.packbits(np.eye(len(starts), dtype=bool), axis=1)
        wavefront = np.zeros((len(kinds), bits.shape[1]), np.uint8)
        np.bitwise_or.at(wavefront, starts, bits)
        unseen, steps = drivable & ~wavefront, np.zeros((len(goals), len(starts)), np.int32)
        while (missing := np.unpackbits(unseen[goals], axis=1, count=len(starts))).any():
            assert wavefront.any(), "the places lie in several regions"
            steps += missing
            last, wavefront = wavefront, np.zeros_like(wavefront)
            for start, end, allowed in shifts:
                wavefront[end] |= last[start] & allowed
            wavefront &= unseen
            unseen ^= wavefront
        yield from steps.T.tolist()
