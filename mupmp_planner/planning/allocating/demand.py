"""What the orders leave open: the pools in which it matters which load is chosen."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import combinations, product

from ...demand.allocation import Allocation, Pool, Supply, with_due_times
from ...demand.allocation.greedy import least_covered
from ...demand.allocation.pools import Profile
from ...warehouse import Floor, Warehouse
from ..options import Options

_Call = tuple[frozenset[str], list[int]]  # eligible loads, and a line of one turn for each pallet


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
        turns = self.timed(self.quick).turns
        self.line_turns: list[int | None] = [None] * len(supply.lines)
        for load, line in line_of.items():
            if not supply.pool_of[load].loads[0].due:  # such a load is a pool of its own
                self.line_turns[line] = turns.get(load)
        ways = {pool: self._count(pool) for pool in supply.pools if len(pool.loads) > 1}
        self.open_pools = [pool for pool in ways if ways[pool] > 1]
        self.choices = math.prod(ways.values())  # no fewer than `every_choice` gives
        uncertain = {load.id for pool in self.open_pools for load in pool.loads}
        certain = (load for load in turns if load not in uncertain and load in warehouse.by_id)
        self.certain_turns = {load: turns[load] for load in certain}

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
        """Those with the least choice first."""
        loads: dict[Profile, list[str]] = defaultdict(list)
        for load, profile in pool.profiles.items():
            loads[profile].append(load)
        lines: dict[tuple[tuple[Profile, ...], int], list[int]] = defaultdict(list)
        for line, pallets in pool.draws:
            if turn := self.line_turns[line]:
                lines[tuple(profile for profile in loads if line in profile), turn] += [
                    line
                ] * pallets
        eligible = cache(
            lambda profiles: frozenset(x for profile in profiles for x in loads[profile])
        )
        calls = [(eligible(profiles), own) for (profiles, _), own in lines.items()]
        return sorted(calls, key=lambda call: len(call[0]))

    def _count(self, pool: Pool) -> int:
        count, taken = 1, Counter[frozenset[str]]()
        for loads, lines in self._calls(pool):
            left = len(loads) - sum(
                n for other, n in taken.items() if other is loads or other < loads
            )
            count *= math.comb(min(left, len(pool.loads) - taken.total()), len(lines))
            taken[loads] += len(lines)
        return count

    def _choices(self, pool: Pool) -> list[dict[str, int]]:
        def leaves_enough(choice: Mapping[str, int]) -> bool:
            """For the lines beyond the horizon."""
            matching = pool.matching()
            return all(matching.settle(line, pool.profiles[load]) for load, line in choice.items())

        found = {
            frozenset((load, self.line_turns[line]) for load, line in choice.items()): choice
            for choice in filter(leaves_enough, _dealt(list(pool.profiles), self._calls(pool)))
        }
        return list(found.values())


def _dealt(loads: Sequence[str], calls: Sequence[_Call]) -> Iterator[dict[str, int]]:
    if not calls:
        yield {}
        return
    eligible, lines = calls[0]
    for chosen in combinations([x for x in loads if x in eligible], len(lines)):
        for rest in _dealt([x for x in loads if x not in chosen], calls[1:]):
            yield dict(zip(chosen, lines, strict=True)) | rest
