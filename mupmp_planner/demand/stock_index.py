"""A floor with the indexes that choosing a load or a slot needs, updated lane by lane."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

from ..warehouse import AccessPoint, Cell, Floor, Issue, Layout, Load, Position, Slot, Warehouse
from ..warehouse.admission import next_slot
from .supply import Lot, Lots

Batch = tuple[str, object]  # an article, and the name of a batch or else its day


class Opening(NamedTuple):
    """Where the next load would stand in a lane."""

    point: AccessPoint
    position: Position
    behind: tuple[Cell, ...]  # the stacks that it would stand on or before
    front: Load | None  # the foremost load; None in an empty lane


class StockIndex(Floor):
    """An empty floor of `layout` that indexes its loads by lot of the `issue` rule and by lane."""

    def __init__(self, layout: Layout, issue: Issue) -> None:
        super().__init__(Warehouse(layout, issue=issue))
        self.issue = issue
        self.lots = Lots(issue)  # with the loads that are elsewhere
        self.points: dict[Lot, dict[AccessPoint, int]] = {}  # a lot's loads in each corridor
        self.types: Counter[str] = Counter()  # of the loads in the bays
        # The forecast adds an article when it has an estimate; a change of its stock removes it.
        self.unchanged_skus: set[str] = set()
        self._queues: dict[AccessPoint, list[str]] = {}
        self._changed_lanes: dict[AccessPoint, None] = dict.fromkeys(layout.lanes)
        self._openings: dict[AccessPoint, Opening] = {}
        self._ending_in: dict[Batch | None, dict[AccessPoint, Opening]] = {}  # None: empty lanes

    def put(self, load: Load, slot: Slot) -> None:
        """Set `load` into `slot`, as `Floor.put` does."""
        super().put(load, slot)
        self.types[load.type] += 1
        self._count(self.lots.add(self.loads[load.id]), slot.cell, 1)

    def take(self, load_id: str) -> Load:
        """Remove and return the load `load_id`, as `Floor.take` does."""
        load = super().take(load_id)
        self.types[load.type] -= 1
        self._count(self.lots.remove(load), load.slot.cell, -1)
        return load

    def add_elsewhere(self, loads: Iterable[Load]) -> None:
        """Add `loads` to the stock outside the bays."""
        added = {load.id: load for load in loads}
        self.elsewhere = {**self.elsewhere, **added}
        for load in added.values():
            self.lots.add(load)
            self.unchanged_skus.discard(load.sku)

    def take_elsewhere(self, names: Iterable[str]) -> list[Load]:
        """Remove and return the loads outside the bays whose ids are `names`."""
        self.elsewhere = rest = dict(self.elsewhere)
        loads = [rest.pop(name) for name in names]
        for load in loads:
            self.lots.remove(load)
            self.unchanged_skus.discard(load.sku)
        return loads

    def copy_from(self, source: Floor, cells: Iterable[Cell]) -> tuple[list[Load], list[Load]]:
        """Copy the stacks at `cells`, and all that is elsewhere, from the floor `source`.

        Returns the loads that were removed and those that were added.
        """
        removed: list[Load] = []
        added: list[Load] = []
        outside = source.elsewhere
        if outside is not self.elsewhere:
            gone = [name for name, load in self.elsewhere.items() if outside.get(name) != load]
            removed += self.take_elsewhere(gone)
        for cell in cells:
            theirs = [source.loads[name] for name in source.stacks.get(cell, ())]
            ours = [self.loads[name] for name in self.stacks.get(cell, ())]
            while ours != theirs[: len(ours)]:
                removed.append(self.take(ours.pop().id))
            added += theirs[len(ours) :]
        for load in added:
            self.put(load, load.slot)
        if outside is not self.elsewhere:
            new = [load for load in outside.values() if load.id not in self.elsewhere]
            self.add_elsewhere(new)
            added += new
            self.elsewhere = outside  # the same object, so that the next call sees no change
        return removed, added

    def loads_ahead(self, point: AccessPoint) -> list[str]:
        """Return the loads of the corridor at `point` from a cache, which must not be changed."""
        if point not in self._queues:
            self._queues[point] = super().loads_ahead(point)
        return self._queues[point]

    def batch_of(self, load: Load) -> Batch:
        """Return the article and batch of `load`. Without a batch, its day stands for one."""
        return load.sku, self.issue.batch(load)

    def openings(self) -> Collection[Opening]:
        """Return the opening of each lane that has room."""
        self._update_openings()
        return self._openings.values()

    def ending_in(self, batch: Batch | None) -> Collection[Opening]:
        """Return the openings whose foremost load is of `batch`; for None, those of empty lanes."""
        self._update_openings()
        return self._ending_in.get(batch, {}).values()

    def opening(self, point: AccessPoint, cells: tuple[Cell, ...]) -> Opening | None:
        """Return the opening in `cells`, the front of the corridor at `point`; None if full."""
        position = next_slot(self, point, len(cells))
        if position is None:
            return None
        behind = tuple(filter(self.stacks.get, cells))
        front = self.loads[self.stacks[behind[0]][-1]] if behind else None
        return Opening(point, position, behind, front)

    def _count(self, lot: Lot, cell: Cell, change: int) -> None:
        self.unchanged_skus.discard(lot.sku)
        counts = self.points.setdefault(lot, {})
        for point, _ in self.layout.approaches[cell]:
            counts[point] = counts.get(point, 0) + change
            if not counts[point]:
                del counts[point]
            self._queues.pop(point, None)
        if not counts:
            del self.points[lot]
        if lane := self.layout.lane_of.get(cell):
            self._changed_lanes[lane] = None

    def _update_openings(self) -> None:
        for point in self._changed_lanes:
            if old := self._openings.pop(point, None):
                batch = self._front_batch(old)
                del self._ending_in[batch][point]
                if not self._ending_in[batch]:
                    del self._ending_in[batch]
            if new := self.opening(point, self.layout.straight_lane(point)):
                self._openings[point] = new
                self._ending_in.setdefault(self._front_batch(new), {})[point] = new
        self._changed_lanes.clear()

    def _front_batch(self, opening: Opening) -> Batch | None:
        return self.batch_of(opening.front) if opening.front else None
