"""The best plan and the best bounds that the solvers have so far."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from ...warehouse import Move
from ..lanes.corridors import Site
from ..lanes.lane import Lane, Step, Yard


class Incumbent:
    """Plans compare by the blocking that they leave, then by moves, then by distance in cells."""

    def __init__(self, site: Site, on_change: Callable[[Incumbent], None] | None = None) -> None:
        self.site = site
        self.lanes: Sequence[Lane] = ()
        self.steps: list[Step] = []
        self.moves: list[Move] = []
        self.blocking = math.inf
        self.distance = 0
        self.least_blocking = 0  # above 0: no plan sorts the warehouse
        self.least_moves = 0
        self.least_distance = 0  # of a plan with `least_moves` moves
        self.note = ""  # why the search ended early, if it did
        self._on_change = on_change

    @property
    def complete(self) -> bool:
        """Whether the plan removes all the blocking that can be removed."""
        return self.blocking <= self.least_blocking

    @property
    def fewest_moves(self) -> bool:
        return self.complete and len(self.moves) <= self.least_moves

    @property
    def proven(self) -> bool:
        return self.fewest_moves and self.distance <= self.least_distance

    def left_out(self, lanes: Sequence[Lane]) -> int:
        """The loads that some lane could reach, and none of these does. They count as blocking."""
        reachable = len(self.site.warehouse.loads) - self.site.unreachable
        return reachable - sum(lane.count for lane in lanes)

    def offer(self, lanes: Sequence[Lane], steps: Sequence[Step]) -> bool:
        """Keep as many of the steps as help most, if they beat the plan so far."""
        yard = Yard(lanes)
        blocking, count = yard.blocking, 0
        driven = []
        for source, target in steps:
            if (change := yard.drive(source, target)) is None:
                break
            driven.append(change)
            if yard.blocking < blocking:
                blocking, count = yard.blocking, len(driven)
        blocking += self.left_out(lanes)
        if (blocking, count) > (self.blocking, len(self.moves)):
            return False
        layout, lengths = self.site.layout, []
        for source, target in steps[:count]:
            cells = layout.aisles.distance(lanes[source].point.cell, lanes[target].point.cell)
            assert cells is not None  # solvers only pair lanes that an aisle joins
            lengths.append(cells)
        distance = sum(lengths)
        if (blocking, count, distance) >= (self.blocking, len(self.moves), self.distance):
            return False
        moves = []
        for (source, target), (old, new), cells in zip(steps, driven, lengths, strict=False):
            ends = lanes[source].position(old.place), lanes[target].position(new.place)
            moves.append(Move(old.load, *ends, round(cells * layout.cell_size, 9)))
        self.lanes, self.steps, self.moves = lanes, list(steps[:count]), moves
        self.blocking, self.distance = blocking, distance
        self._changed()
        return True

    def prove(self, moves: int, distance: int = 0) -> None:
        """No plan has fewer moves, and none with that many is shorter."""
        if (moves, distance) > (self.least_moves, self.least_distance):
            self.least_moves, self.least_distance = moves, distance
            self._changed()

    def prove_blocking(self, loads: int) -> None:
        """Every plan leaves at least this many loads blocking."""
        if loads > self.least_blocking:
            self.least_blocking, self.least_moves, self.least_distance = loads, 0, 0

    def prove_best(self) -> None:
        """Every plan has been tried."""
        self.least_blocking = int(self.blocking)
        self.least_moves, self.least_distance = len(self.moves), self.distance
        self._changed()

    def _changed(self) -> None:
        if self._on_change:
            self._on_change(self)
