"""What the orders leave open: the pools in which it matters which load is chosen."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product

from ...demand.allocation import Allocation, Pool, Supply, with_due_times
from ...demand.allocation.greedy import least_covered
from ...warehouse import Floor, Load, Warehouse
from ..options import Options

_Call = tuple[str, list[int]]  # a batch or "", and a line for each pallet, all due in one turn


class Demand:
    """A turn is a rank. None stands for the last, which is also that of all beyond the horizon."""

    def __init__(self, warehouse: Warehouse, options: Options) -> None:
        self.warehouse, self._options = warehouse, options
        self._supply = supply = Supply.of(warehouse)
        self._floor = Floor(warehouse)
        line_of = least_covered(self._floor, supply, {})
        self.quick = supply.listed(line_of)
        # Every allocation has the same due times, and so the same ranks for them.
        self._last: tuple[Sequence[Allocation], Warehouse] | None = None
        timed = self.timed(self.quick)
        turns = {load.id: timed.ranks[load.id] for load in timed.loads if load.due}
        self.line_turns: list[int | None] = [None] * len(supply.lines)
        for load, line in line_of.items():
            if not warehouse.by_id[load].due:
                self.line_turns[line] = turns.get(load)
        ways = {pool: self._count(pool) for pool in supply.pools if len(pool.loads) > 1}
        self.open_pools = [pool for pool in ways if ways[pool] > 1]
        self.choices = math.prod(ways.values())  # no fewer than `every_choice` gives
        uncertain = {load.id for pool in self.open_pools for load in pool.loads}
        self.certain_turns = {load: turn for load, turn in turns.items() if load not in uncertain}

    def completed(self, line_of: Mapping[str, int]) -> tuple[Allocation, ...]:
        """An allocation in which some loads serve these lines."""
        return self._supply.listed(least_covered(self._floor, self._supply, line_of))

    def timed(self, allocation: Sequence[Allocation]) -> Warehouse:
        """The stock with the due times that an allocation gives it."""
        if self._last is None or self._last[0] is not allocation:
            horizon, now = self._options.horizon, self._options.now
            self._last = allocation, with_due_times(self.warehouse, allocation, horizon, now)
        return self._last[1]

    def every_choice(self) -> Iterator[tuple[Allocation, ...]]:
        """An allocation for each way to give the loads their turns."""
        for parts in product(*map(self._choices, self.open_pools)):
            yield self.completed({load: line for part in parts for load, line in part.items()})

    def _calls(self, pool: Pool) -> list[_Call]:
        """Those for a batch first."""
        lines: dict[tuple[str, int], list[int]] = defaultdict(list)
        for draw in pool.draws:
            if turn := self.line_turns[draw.line]:
                lines[draw.batch, turn] += [draw.line] * draw.pallets
        return [(key[0], lines[key]) for key in sorted(lines, reverse=True)]

    def _count(self, pool: Pool) -> int:
        left = Counter(load.batch for load in pool.loads)
        count, free = 1, len(pool.loads)
        for batch, lines in self._calls(pool):
            count *= math.comb(left[batch] if batch else free, len(lines))
            left[batch] -= len(lines)
            free -= len(lines)
        return count

    def _choices(self, pool: Pool) -> list[dict[str, int]]:
        later: Counter[str] = Counter()  # of each batch, for lines beyond the horizon
        for draw in pool.draws:
            later[draw.batch] += (
                draw.pallets if draw.batch and not self.line_turns[draw.line] else 0
            )
        found = {
            frozenset((load, self.line_turns[line]) for load, line in choice.items()): choice
            for choice in _dealt(pool.loads, self._calls(pool))
            if later <= Counter(load.batch for load in pool.loads if load.id not in choice)
        }
        return list(found.values())


def _dealt(loads: Sequence[Load], calls: Sequence[_Call]) -> Iterator[dict[str, int]]:
    if not calls:
        yield {}
        return
    batch, lines = calls[0]
    for chosen in combinations([x.id for x in loads if batch in ("", x.batch)], len(lines)):
        for rest in _dealt([x for x in loads if x.id not in chosen], calls[1:]):
            yield dict(zip(chosen, lines, strict=True)) | rest
