"""What the issue rule settles: how many pallets each order line takes from each pool of equals."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

from ...warehouse import Issue, Load, Order, Warehouse


@dataclass(frozen=True)
class Allocation:
    """A load that serves an order."""

    order: str
    load: str


@dataclass(frozen=True)
class Shortage:
    """The pallets of an order line that the stock cannot serve."""

    order: str
    sku: str
    pallets: int


class Draw(NamedTuple):
    """So many of a pool's loads go to one order line."""

    line: int  # index in `Supply.lines`
    pallets: int
    batch: str  # the batch that they must be of, if any


@dataclass(eq=False)
class Pool:
    """Loads of one article that the issue rule cannot tell apart."""

    loads: list[Load]
    draws: list[Draw] = field(default_factory=list)  # soonest first
    drawn: int = 0

    @cached_property
    def unclaimed(self) -> Counter[str]:
        """The loads of each batch that no draw of that very batch needs."""
        return Counter(load.batch for load in self.loads)

    def draw(self, line: int, pallets: int, batch: str) -> int:
        """Give a line as many of these pallets as are left. Returns their number."""
        pallets = min(pallets, len(self.loads) - self.drawn)
        if batch:
            pallets = min(pallets, self.unclaimed[batch])
            self.unclaimed[batch] -= pallets
        if pallets:
            self.draws.append(Draw(line, pallets, batch))
            self.drawn += pallets
        return pallets


class Supply:
    """Orders served by due time, each with as many pallets as are in stock.

    Of lines that are due together, one that names a load goes first, then one that names a batch.
    A load that a line names, or that has a due time of its own, is the last that others get.
    """

    def __init__(self, loads: Iterable[Load], orders: Sequence[Order], issue: Issue) -> None:
        self.lines = sorted(orders, key=lambda line: (line.due, not line.load, not line.batch))
        named = {line.load: line.due for line in reversed(self.lines) if line.load}
        skus = {line.sku for line in orders}
        equals: dict[tuple[str, tuple[int, float, str]], list[Load]] = defaultdict(list)
        for load in loads:
            if load.sku in skus or load.id in named:
                equals[load.sku, _turn(load, issue, named.get(load.id, load.due))].append(load)
        by_sku: dict[str, list[Pool]] = defaultdict(list)  # the first to be issued is at the end
        by_load: dict[str, list[Pool]] = defaultdict(list)
        self.pools: list[Pool] = []
        for key in sorted(equals, reverse=True):
            self.pools.append(pool := Pool(equals[key]))
            by_sku[key[0]].append(pool)
            if (load := pool.loads[0]).id in named:
                by_load[load.id].append(pool)
        by_batch: dict[tuple[str, str], list[Pool]] = defaultdict(list)
        for pool in self.pools if any(line.batch for line in orders) else ():
            for batch in pool.unclaimed:
                by_batch[pool.loads[0].sku, batch].append(pool)
        short = []
        for index, line in enumerate(self.lines):
            pools = by_batch[line.sku, line.batch] if line.batch else by_sku[line.sku]
            if missing := _serve(index, line, by_load[line.load] if line.load else pools):
                short.append(Shortage(line.id, line.sku, missing))
        self.short = tuple(short)

    @classmethod
    def of(cls, warehouse: Warehouse) -> Supply:
        return cls(warehouse.loads, warehouse.orders, warehouse.issue)

    @cached_property
    def pool_of(self) -> dict[str, Pool]:
        """For each load that some line could take."""
        return {load.id: pool for pool in self.pools for load in pool.loads}

    def listed(self, line_of: Mapping[str, int]) -> tuple[Allocation, ...]:
        """An allocation in the order in which its lines are served, as `matched` reads it."""
        served = sorted(line_of, key=line_of.__getitem__)
        return tuple(Allocation(self.lines[line_of[load]].id, load) for load in served)

    def matched(self, allocation: Iterable[Allocation]) -> dict[str, int]:
        """The line that each load serves, for an order may have several.

        A load is left out if its order has no line that it fits, or none that still lacks one.
        """
        by_order: dict[tuple[str, str], list[int]] = defaultdict(list)
        for index, line in enumerate(self.lines):
            by_order[line.id, line.load or line.sku].append(index)
        lacking = [line.pallets for line in self.lines]
        owed = Counter({(p, draw.line): draw.pallets for p in self.pools for draw in p.draws})
        loads = {load.id: load for pool in self.pools for load in pool.loads}
        line_of: dict[str, int] = {}
        for entry in allocation:
            if (load := loads.get(entry.load)) is None or load.id in line_of:
                continue
            pool = self.pool_of[load.id]
            lines = by_order[entry.order, load.id] + by_order[entry.order, load.sku]
            if lines := [n for n in lines if lacking[n] and self.lines[n].takes(load)]:
                line_of[load.id] = index = min((owed[pool, n] <= 0, n) for n in lines)[1]
                lacking[index] -= 1
                owed[pool, index] -= 1
        return line_of


def _turn(load: Load, issue: Issue, promised: datetime | None) -> tuple[int, float, str]:
    """A key by which the loads of one article are issued."""
    if promised:
        return 1, -promised.timestamp(), load.id
    return 0, issue.age(load), ""


def _serve(index: int, line: Order, pools: list[Pool]) -> int:
    """Draw from the last of the pools, and drop those that are spent. Returns what is missing."""
    missing = line.pallets
    while missing and pools:
        if missing := missing - pools[-1].draw(index, missing, line.batch):
            pools.pop()
    return missing
