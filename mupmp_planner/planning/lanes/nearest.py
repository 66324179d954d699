"""Access points by distance, found only as far out as someone asks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...warehouse import AccessPoint, Cell, Layout

_REMEMBERED = 1_500_000  # aisle cells, over all searches; some 100 MB


class Nearby:
    def __init__(self, layout: Layout, points: Sequence[AccessPoint]) -> None:
        self._aisles = layout.aisles
        self._cells = [point.cell for point in points]
        self._at: dict[Cell, list[int]] = {}
        for index, cell in enumerate(self._cells):
            self._at.setdefault(cell, []).append(index)
        self._searches: dict[Cell, tuple[list[tuple[int, int]], Iterator[tuple[int, list[Cell]]]]]
        self._searches = {}
        self._visited = 0

    def of(self, index: int) -> Iterator[tuple[int, int]]:
        """(distance in cells, index) of each point that can be reached from one, itself too."""
        cell = self._cells[index]
        if cell not in self._searches:
            if self._visited > _REMEMBERED:
                self._searches, self._visited = {}, 0
            self._searches[cell] = ([], enumerate(self._aisles.rings(cell)))
        found, rings = self._searches[cell]
        given = 0
        while True:
            while given < len(found):
                known = found[given:]
                given += len(known)
                yield from known
            distance, ring = next(rings, (0, []))
            if not ring:
                return
            self._visited += len(ring)
            found += [(distance, other) for c in ring if c in self._at for other in self._at[c]]
