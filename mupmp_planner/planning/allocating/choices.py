"""What the orders leave open: the pools in which it matters which load is chosen."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache, partial
from itertools import combinations, product
from typing import NamedTuple

from ...demand.allocation import choose_greedily, with_due_times
from ...demand.supply import Allocation, Pool, Profile, Supply
from ...warehouse import Floor, Warehouse
from ..options import Options


class _Request(NamedTuple):
    """The lines of one rank that have the same choice of a pool's loads."""

    eligible: frozenset[str]
    lines: list[int]  # one entry for each pallet


class Choices:
    """The allocations that the issue rule allows for `warehouse`, under the horizon of `options`.

    Attributes:
        greedy: One of them, chosen without a search.
        with_due_times: Returns the stock with the due times that an allocation gives it.
        line_ranks: The rank at which each line's loads leave; None beyond the horizon.
        open_pools: The pools in which there is a choice.
        count: An upper bound on the number of allocations that `every_allocation` yields.
        fixed_ranks: The rank of each load in the bays that has the same in every allocation.
    """

    def __init__(self, warehouse: Warehouse, options: Options) -> None:
        self.warehouse = warehouse
        self._supply = supply = Supply.of(warehouse)
        self._floor = Floor(warehouse)
        self.with_due_times = lru_cache(1)(
            partial(with_due_times, warehouse, horizon=options.horizon, now=options.now)
        )
        line_of = choose_greedily(self._floor, supply)
        self.greedy = supply.listed(line_of)
        # Every allocation has the same due times, and so the same ranks for them.
        timed_warehouse = self.with_due_times(self.greedy)
        ranks = timed_warehouse.requested_ranks
        self.line_ranks: list[int | None] = [None] * len(supply.lines)
        for load, line in line_of.items():
            if not supply.pool_of[load].loads[0].due:  # such a load is a pool of its own
                self.line_ranks[line] = ranks.get(load)
        counts = {pool: self._count(pool) for pool in supply.pools if len(pool.loads) > 1}
        self.open_pools = [pool for pool, count in counts.items() if count > 1]
        self.count = math.prod(counts.values())
        undecided = {load.id for pool in self.open_pools for load in pool.loads}
        self.fixed_ranks = {
            load: rank
            for load, rank in ranks.items()
            if load not in undecided and load in warehouse.by_id
        }

    def completed(self, line_of: Mapping[str, int]) -> tuple[Allocation, ...]:
        """Return an allocation that extends `line_of`, which has a line's index for some loads."""
        return self._supply.listed(choose_greedily(self._floor, self._supply, line_of))

    def every_allocation(self) -> Iterator[tuple[Allocation, ...]]:
        """Yield one allocation for each assignment of ranks to the loads."""
        for parts in product(*map(self._assignments_of, self.open_pools)):
            yield self.completed({load: line for part in parts for load, line in part.items()})

    def _requests(self, pool: Pool) -> list[_Request]:
        """Return the requests within the horizon, those with the least choice first."""
        loads_with: dict[Profile, list[str]] = defaultdict(list)
        for load, profile in pool.profiles.items():
            loads_with[profile].append(load)

        @cache
        def eligible(profiles: tuple[Profile, ...]) -> frozenset[str]:
            return frozenset(load for profile in profiles for load in loads_with[profile])

        lines_of: dict[tuple[frozenset[str], int], list[int]] = defaultdict(list)
        for line, pallets in pool.draws:
            if rank := self.line_ranks[line]:
                profiles = tuple(profile for profile in loads_with if line in profile)
                lines_of[eligible(profiles), rank] += [line] * pallets
        requests = [_Request(loads, lines) for (loads, _), lines in lines_of.items()]
        return sorted(requests, key=lambda request: len(request.eligible))

    def _count(self, pool: Pool) -> int:
        """Return an upper bound on the number of `_assignments_of` a pool."""
        count = 1
        taken: Counter[frozenset[str]] = Counter()
        for eligible, lines in self._requests(pool):
            gone = sum(n for other, n in taken.items() if other is eligible or other < eligible)
            left = min(len(eligible) - gone, len(pool.loads) - taken.total())
            count *= math.comb(left, len(lines))
            taken[eligible] += len(lines)
        return count

    def _assignments_of(self, pool: Pool) -> list[dict[str, int]]:
        """Return those that differ in ranks, and leave enough for the lines beyond the horizon."""
        by_ranks = {}
        for line_of in _assignments(list(pool.profiles), self._requests(pool)):
            matching = pool.matching()
            if all(matching.fix(line, pool.profiles[load]) for load, line in line_of.items()):
                ranks = frozenset((load, self.line_ranks[line]) for load, line in line_of.items())
                by_ranks[ranks] = line_of
        return list(by_ranks.values())


def _assignments(loads: Sequence[str], requests: Sequence[_Request]) -> Iterator[dict[str, int]]:
    """Yield each assignment of some of the loads to the lines of the requests."""
    if not requests:
        yield {}
        return
    eligible, lines = requests[0]
    for chosen in combinations([x for x in loads if x in eligible], len(lines)):
        for rest in _assignments([x for x in loads if x not in chosen], requests[1:]):
            yield dict(zip(chosen, lines, strict=True)) | rest
