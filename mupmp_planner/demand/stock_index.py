"""A floor with the tables that choosing a load or a slot needs, mended lane by lane."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

from ..warehouse import AccessPoint, Cell, Floor, Issue, Layout, Load, Position, Slot, Warehouse
from ..warehouse.admission import next_slot
from .lots import Lot, Lots

Batch = tuple[str, object]  # an article, and the name of a batch or else its day


class Opening(NamedTuple):
    """Where the next load would stand in a lane."""

    point: AccessPoint
    position: Position
    behind: tuple[Cell, ...]  # the stacks that it would stand on or before
    front: Load | None  # the foremost load; None in an empty lane


class StockIndex(Floor):
    def __init__(self, layout: Layout, issue: Issue) -> None:
        super().__init__(Warehouse(layout, issue=issue))
        self.issue = issue
        self.lots = Lots(issue)  # with the loads that are elsewhere
        self.points: dict[Lot, dict[AccessPoint, int]] = {}  # a lot's loads in each corridor
        self.unchanged: set[str] = set()  # the forecast adds an article; any move of it drops it
        self.types: Counter[str] = Counter()  # of the loads in the bays
        self._queues: dict[AccessPoint, list[str]] = {}
        self._stale: dict[AccessPoint, None] = dict.fromkeys(layout.lanes)
        self._openings: dict[AccessPoint, Opening] = {}
        self._ending_in: dict[Batch | None, dict[AccessPoint, Opening]] = {}  # None: empty lanes
        self._filed_under: dict[AccessPoint, Batch | None] = {}

    def put(self, load: Load, slot: Slot) -> None:
        super().put(load, slot)
        self.types[load.type] += 1
        self._count(self.lots.add(self.loads[load.id]), slot, 1)

    def take(self, load_id: str) -> Load:
        load = super().take(load_id)
        self.types[load.type] -= 1
        self._count(self.lots.remove(load), load.slot, -1)
        return load

    def add_elsewhere(self, loads: Iterable[Load]) -> None:
        added = {load.id: load for load in loads}
        self.elsewhere = {**self.elsewhere, **added}
        self.unchanged.difference_update(self.lots.add(load).sku for load in added.values())

    def take_elsewhere(self, names: Iterable[str]) -> list[Load]:
        self.elsewhere = rest = dict(self.elsewhere)
        loads = [rest.pop(name) for name in names]
        self.unchanged.difference_update(self.lots.remove(load).sku for load in loads)
        return loads

    def follow(self, source: Floor, cells: Iterable[Cell]) -> tuple[list[Load], list[Load]]:
        """Copies some stacks of another floor, and what it has elsewhere.

        Returns the loads that are taken off, and those that are put on.
        """
        taken, fresh, outside = list[Load](), list[Load](), source.elsewhere
        if outside is not self.elsewhere:
            taken += self.take_elsewhere(
                [x for x, y in self.elsewhere.items() if outside.get(x) != y]
            )
        for cell in cells:
            theirs = [source.loads[name] for name in source.stacks.get(cell, ())]
            ours, same = self.stacks.get(cell, []), 0
            while same < min(len(ours), len(theirs)) and (
                (load := self.loads[ours[same]]) is theirs[same] or load == theirs[same]
            ):
                same += 1
            taken += [self.take(name) for name in reversed(ours[same:])]
            fresh += theirs[same:]
        for load in fresh:
            self.put(load, load.slot)
        if outside is not self.elsewhere:
            self.add_elsewhere(added := [x for x in outside.values() if x.id not in self.elsewhere])
            fresh, self.elsewhere = fresh + added, outside
        return taken, fresh

    def queue(self, point: AccessPoint) -> list[str]:
        if point not in self._queues:
            self._queues[point] = super().queue(point)
        return self._queues[point]

    def batch_of(self, load: Load) -> Batch:
        return load.sku, self.issue.batch(load)

    def openings(self) -> Collection[Opening]:
        """One for each of the site's lanes that has room."""
        self._mend()
        return self._openings.values()

    def ending_in(self, batch: Batch | None) -> Collection[Opening]:
        """The openings of the lanes whose foremost load is of a batch; for None, of empty lanes."""
        self._mend()
        return self._ending_in.get(batch, {}).values()

    def opening(self, point: AccessPoint, cells: tuple[Cell, ...]) -> Opening | None:
        """The opening among the first cells of a corridor."""
        position = next_slot(self, point, len(cells))
        if position is None:
            return None
        stacks = self.stacks
        behind = tuple(filter(stacks.get, cells))
        front = self.loads[stacks[behind[0]][-1]] if behind else None
        return Opening(point, position, behind, front)

    def _count(self, lot: Lot, slot: Slot, change: int) -> None:
        self.unchanged.discard(lot.sku)
        points = self.points.setdefault(lot, {})
        for point, _ in self.layout.approaches[slot[:2]]:
            if count := points.get(point, 0) + change:
                points[point] = count
            else:
                del points[point]
            self._queues.pop(point, None)
        if not points:
            del self.points[lot]
        if lane := self.layout.lane_of.get(slot[:2]):
            self._stale[lane] = None

    def _mend(self) -> None:
        for point in self._stale:
            if self._openings.pop(point, None):
                batch = self._filed_under.pop(point)
                del self._ending_in[batch][point]
                if not self._ending_in[batch]:
                    del self._ending_in[batch]
            if opening := self.opening(point, self.layout.straight_lane(point)):
                batch = self.batch_of(opening.front) if opening.front else None
                self._filed_under[point] = batch
                self._openings[point] = self._ending_in.setdefault(batch, {})[point] = opening
        self._stale.clear()
