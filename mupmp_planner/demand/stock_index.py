"""A floor with the tables that choosing a load or a slot needs, mended lane by lane."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ..warehouse import AccessPoint, Cell, Floor, Issue, Layout, Load, Position, Slot, Warehouse
from ..warehouse.admission import next_slot
from .history import DAY

Batch = tuple[str, object]  # an article, and the name of a batch or else its day


@dataclass(eq=False)
class LivePool:
    """The loads of one article that the issue rule cannot tell apart."""

    sku: str
    age: float
    loads: dict[str, Load] = field(default_factory=dict)
    points: dict[AccessPoint, int] = field(default_factory=dict)  # its loads in each corridor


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
        self.pools: dict[str, dict[float, LivePool]] = {}  # by article and age
        self.pool_of: dict[str, LivePool] = {}  # by load
        self.unchanged: set[str] = set()  # the forecast adds an article; any move of it drops it
        self._queues: dict[AccessPoint, list[str]] = {}
        self._stale: dict[AccessPoint, None] = dict.fromkeys(layout.lanes)
        self._openings: dict[AccessPoint, Opening] = {}
        self._ending_in: dict[Batch | None, dict[AccessPoint, Opening]] = {}  # None: empty lanes
        self._filed_under: dict[AccessPoint, Batch | None] = {}

    def put(self, load: Load, slot: Slot) -> None:
        super().put(load, slot)
        pools, age = self.pools.setdefault(load.sku, {}), self.issue.age(load)
        if age not in pools:
            pools[age] = LivePool(load.sku, age)
        self.pool_of[load.id] = pools[age]
        pools[age].loads[load.id] = self.loads[load.id]
        self._count(pools[age], slot, 1)

    def take(self, load_id: str) -> Load:
        load, pool = super().take(load_id), self.pool_of.pop(load_id)
        del pool.loads[load_id]
        self._count(pool, load.slot, -1)
        if not pool.loads:
            del self.pools[pool.sku][pool.age]
            if not self.pools[pool.sku]:
                del self.pools[pool.sku]
        return load

    def follow(self, source: Floor, cells: Iterable[Cell]) -> tuple[list[Load], list[Load]]:
        """Copies some stacks of another floor. Returns the loads taken off, and those put on."""
        taken, fresh = list[Load](), list[Load]()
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
        return taken, fresh

    def queue(self, point: AccessPoint) -> list[str]:
        if point not in self._queues:
            self._queues[point] = super().queue(point)
        return self._queues[point]

    def batch_of(self, load: Load) -> Batch:
        """Without a batch, an article's loads belong together if they are of one day."""
        return load.sku, load.batch or min(self.issue.age(load), 1e18) // DAY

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

    def _count(self, pool: LivePool, slot: Slot, change: int) -> None:
        self.unchanged.discard(pool.sku)
        for point, _ in self.layout.approaches[slot[:2]]:
            if count := pool.points.get(point, 0) + change:
                pool.points[point] = count
            else:
                del pool.points[point]
            self._queues.pop(point, None)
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
