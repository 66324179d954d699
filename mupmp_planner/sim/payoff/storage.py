"""Where a load goes on a site without an issue rule, and from which sides one can be dug out."""

from __future__ import annotations

import math
from collections.abc import Iterator, Set
from typing import NamedTuple

from ...demand.put_away import distances
from ...planning import survey
from ...warehouse import (
    AccessPoint,
    Cell,
    Floor,
    Layout,
    Load,
    Move,
    Position,
    RuleError,
    Slot,
    Warehouse,
)
from ...warehouse.network import Place

PUT_AWAY = ("careful", "nearest")

# How well a lane suits a load, from bad to good.
_BURIES, _MAY_BURY, _HARMLESS, _SAME_SKU = range(4)


class _Opening(NamedTuple):
    """Where the next load would stand in a lane."""

    position: Position
    cells: tuple[Cell, ...]  # from the aisle up to there
    sku: str | None  # of the load that it would stand on or before
    shuts_in: float | None  # the earliest due time behind it with no other sure way out


class Storage:
    """The floor, with each load's SKU and, once it is known, its due time."""

    def __init__(self, layout: Layout, put_away: str) -> None:
        self.layout = layout
        self.floor = Floor(Warehouse(layout))
        self.skus: dict[str, str] = {}  # by load
        self.due: dict[str, float] = {}
        self.changed: set[str] = set()
        self._careful = put_away == "careful"
        self._counts: dict[str, int] = {}  # loads on the floor, by SKU
        self._depths = {lane.point: len(lane.cells) for lane in survey(Warehouse(layout)).lanes}
        self._openings: dict[AccessPoint, _Opening | None] = {}
        self._nearest = distances(layout.network, tuple(layout.corridors))

    def announce(self, load: str, due: float) -> None:
        self.due[load] = due
        if load in self.floor.loads:
            self._touch(self.floor.loads[load].slot.cell)

    def store(self, load: str, target: Position) -> None:
        if fault := self.floor.drop_fault(target):
            raise RuleError(fault)
        self.put(load, target.slot)

    def put(self, load: str, slot: Slot) -> None:
        """Adds a load, whether or not a robot could reach its slot."""
        self.floor.put(Load(load, slot, sku=self.skus[load]), slot)
        self.changed.add(load)
        self._counts[self.skus[load]] = self._counts.get(self.skus[load], 0) + 1
        self._touch(slot.cell)

    def take(self, load: str, source: Position) -> None:
        self.floor.pick(load, source)
        self.changed.add(load)
        self._counts[self.skus[load]] -= 1
        self._touch(source.cell)

    def move(self, move: Move) -> None:
        self.take(move.load, move.source)
        self.store(move.load, move.target)

    def place_for(self, load: str, start: Place, held: Set[Cell]) -> Position | None:
        """The nearest of the best lanes for a load that is off the floor, outside `held`."""
        sku, due = self.skus[load], self.due.get(load, math.inf)
        enough = _SAME_SKU if self._counts.get(sku) else _HARMLESS
        best, best_fit = None, (-1, 0.0)
        for point in self._nearest(start):
            if point not in self._openings:
                self._openings[point] = self._opening(point)
            opening = self._openings[point]
            if opening is None:
                continue
            fit = self._fit(opening, sku, due)
            if fit > best_fit and point.cell not in held and held.isdisjoint(opening.cells):
                best, best_fit = opening.position, fit
                if fit[0] >= enough:
                    break
        return best

    def ways_out(self, load: str) -> Iterator[tuple[Position, list[str]]]:
        """Each side from which a load can be dug out, with the loads to be moved, in order."""
        stacks, slot = self.floor.stacks, self.floor.loads[load].slot
        above = stacks[slot.cell][: slot.tier : -1]
        for point, between in self.layout.approaches[slot.cell]:
            cells = self.layout.corridors[point][:between]
            before = [other for cell in cells for other in reversed(stacks.get(cell, ()))]
            yield Position(*slot, point.side), before + above

    def _fit(self, opening: _Opening, sku: str, due: float) -> tuple[int, float]:
        if opening.sku == sku:
            return _SAME_SKU, 0.0
        if not self._careful or opening.shuts_in is None:
            return _HARMLESS, 0.0
        if due > opening.shuts_in:
            return _BURIES, opening.shuts_in
        return _HARMLESS if due < math.inf else _MAY_BURY, 0.0

    def _opening(self, point: AccessPoint) -> _Opening | None:
        stacks, cells = self.floor.stacks, self.layout.corridors[point]
        front = next((i for i, cell in enumerate(cells) if stacks.get(cell)), None)
        if front is None:
            depth, tier, sku = self._depths.get(point, 0), 0, None
        else:
            stack = stacks[cells[front]]
            fits = len(stack) < self.layout.open_tiers(cells[front])
            depth, tier, sku = front + fits, len(stack) * fits, self.skus[stack[-1]]
        if not depth:
            return None
        behind = (x for cell in cells[depth - 1 :] for x in stacks.get(cell, ()) if self._careful)
        dues = sorted((self.due.get(load, math.inf), load) for load in behind)
        shut = (due for due, load in dues if not self._has_other_way(load, point, cells[depth - 1]))
        position = Position(*cells[depth - 1], tier, point.side)
        return _Opening(position, cells[:depth], sku, next(shut, None))

    def _has_other_way(self, load: str, point: AccessPoint, target: Cell) -> bool:
        """Whether only loads that surely leave before it stand in its way on some other side."""
        due, own = self.due.get(load, math.inf), self.floor.loads[load].slot.cell
        return own != target and any(
            source.side != point.side
            and all(other in self.due and self.due[other] <= due for other in others)
            for source, others in self.ways_out(load)
        )

    def _touch(self, cell: Cell) -> None:
        """Forgets the openings of all lanes with a load that this cell can stand in the way of."""
        corridors, approaches = self.layout.corridors, self.layout.approaches
        for other in {other for point, _ in approaches[cell] for other in corridors[point]}:
            for point, _ in approaches[other]:
                self._openings.pop(point, None)
