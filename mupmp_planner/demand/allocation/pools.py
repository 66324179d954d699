"""What the issue rule settles: how many pallets each order line takes from each pool of equals."""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from ...warehouse import Issue, Load, Order, Warehouse
from ...warehouse.orders import Ineligible
from ..lots import Lot, Lots

OldestFirst = Mapping[str, Sequence[Sequence[Lot]]]  # by article, as `Lots.oldest_first` gives
Profile = frozenset[int]  # a load's eligibility profile: the lines that may have it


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
    reason: str = field(default="", compare=False)


class Draw(NamedTuple):
    """So many of a pool's loads go to one order line."""

    line: int  # index in `Supply.lines`
    pallets: int


@dataclass(eq=False)
class Pool:
    """Loads of one article that the issue rule cannot tell apart."""

    loads: list[Load]
    profiles: dict[str, Profile]  # by load
    draws: list[Draw] = field(default_factory=list)  # soonest first
    drawn: int = 0

    def draw(self, line: int, pallets: int) -> int:
        """Gives a line as many of these pallets as are left for it. Returns their number."""
        if pallets := self._matching.add(line, min(pallets, len(self.loads) - self.drawn)):
            self.draws.append(Draw(line, pallets))
            self.drawn += pallets
        return pallets

    @cached_property
    def sizes(self) -> Counter[Profile]:
        return Counter(self.profiles.values())

    def matching(self) -> Matching:
        """A new one, in which loads can be chosen for the draws."""
        matching = Matching(self.sizes)
        for draw in self.draws:
            matching.add(*draw)
        return matching

    @cached_property
    def _matching(self) -> Matching:
        return self.matching()


class Supply:
    """Orders served by due time, each with as many eligible pallets as are in stock.

    Of lines that are due together, one that names a load goes first, then one that names a batch.
    A load that a line names, or that has a due time of its own, is the last that others get.
    """

    def __init__(
        self, loads: Iterable[Load] | OldestFirst, orders: Sequence[Order], issue: Issue
    ) -> None:
        self.lines = sorted(orders, key=lambda line: (line.due, not line.load, not line.batch))
        self._asking: dict[object, list[int]] = defaultdict(list)  # by load, or article and batch
        for index, line in enumerate(self.lines):
            self._asking[line.load or (line.sku, line.batch)].append(index)
        self._profiles: dict[object, Profile] = {}
        self._stock: dict[object, dict[object, list[Load]]] = {}  # likewise, and then by kind
        if not isinstance(loads, Mapping):
            skus = {line.sku for line in orders if not line.load}
            lots = Lots(issue, (x for x in loads if x.sku in skus or x.id in self._asking))
            loads = {sku: lots.oldest_first(sku) for sku in sorted(lots.by_sku)}
        self._particular = any(line.load or line.batch for line in orders)
        by_sku = {sku: deque(self._pools(groups)) for sku, groups in loads.items()}
        self.pools = [pool for pools in by_sku.values() for pool in pools]
        short = []
        for index, line in enumerate(self.lines):
            pools = by_sku.get(line.sku, deque())
            if line.load:
                pools = deque(filter(None, [self.pool_of.get(line.load)]))
            if missing := _serve(index, line, pools):
                short.append(Shortage(line.id, line.sku, missing, self._why_short(line, missing)))
        self.short = tuple(short)

    @classmethod
    def of(cls, warehouse: Warehouse) -> Supply:
        return cls(warehouse.stock, warehouse.orders, warehouse.issue)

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

    def _pools(self, groups: Sequence[Sequence[Lot]]) -> Iterator[Pool]:
        """In the order of issue."""
        promised = []
        for equals in groups:
            pool = Pool([], {})
            for lot in equals:
                loads = list(lot.loads.values())
                if not (self._particular or lot.restricted):  # then they are all of one kind
                    pool.loads += loads
                    pool.profiles |= dict.fromkeys(lot.loads, self._profile_of(loads))
                    continue
                for load in loads:
                    naming = self._asking.get(load.id)
                    if due := self.lines[naming[0]].due if naming else load.due:
                        promised.append((-due.timestamp(), load.id, load))
                    else:
                        pool.loads.append(load)
                        pool.profiles[load.id] = self._profile_of([load])
            if pool.loads:
                yield pool
        yield from (Pool([x], {name: self._profile_of([x])}) for _, name, x in sorted(promised))

    def _profile_of(self, loads: list[Load]) -> Profile:
        """Loads of one kind are eligible for the same lines, so only the first is put to them."""
        load = loads[0]
        keys = [x for x in {load.id, (load.sku, ""), (load.sku, load.batch)} if x in self._asking]
        kind = frozenset(keys), load.locked, load.hold, load.expires
        for key in keys:
            self._stock.setdefault(key, {}).setdefault(kind, []).extend(loads)
        if kind not in self._profiles:
            lines = (index for key in keys for index in self._asking[key])
            self._profiles[kind] = frozenset(x for x in lines if self.lines[x].takes(load))
        return self._profiles[kind]

    def _why_short(self, line: Order, missing: int) -> str:
        counts: Counter[object] = Counter()
        for loads in self._stock.get(line.load or (line.sku, line.batch), {}).values():
            counts[line.objection(loads[0])] += len(loads)
        total, taken = counts.total(), counts.pop(None, 0) - (line.pallets - missing)
        causes = [f"{counts[cause]:,} {cause}" for cause in Ineligible if counts[cause]]
        causes += [f"{taken:,} for earlier lines"] if taken else []
        in_stock = f"{total:,} in stock" if total else "none in stock"
        return f"{in_stock}, of which {', '.join(causes)}" if causes else in_stock


def _serve(index: int, line: Order, pools: deque[Pool]) -> int:
    """Draws from the pools in their order, and drops those that are spent. Returns the rest."""
    missing = line.pallets
    for pool in pools:
        if not (missing := missing - pool.draw(index, missing)):
            break
    while pools and pools[0].drawn == len(pools[0].loads):
        pools.popleft()
    return missing


class Matching:
    """It holds loads for each line by their profile, and swaps them to make room for another."""

    def __init__(self, sizes: Mapping[Profile, int]) -> None:
        self._spare = dict(sizes)
        self._held: dict[Profile, Counter[int]] = {profile: Counter() for profile in self._spare}

    def add(self, line: int, pallets: int) -> int:
        """Holds as many of these pallets as the lines before leave. Returns their number."""
        profiles, missing = [profile for profile in self._held if line in profile], pallets
        while missing and (found := self._augment(line, profiles, missing)):
            missing -= found
        return pallets - missing

    def allows(self, line: int, profile: Profile) -> bool:
        """Whether a line that lacks a pallet can have this profile, and no other goes short."""
        if line not in profile or self._held[profile][line]:
            return line in profile
        other = next(each for each, held in self._held.items() if held[line])
        self._hold(line, other, -1)
        if not (found := self._augment(line, [profile], 1)):
            self._hold(line, other, 1)
        return bool(found)

    def settle(self, line: int, profile: Profile) -> bool:
        """Gives the line such a pallet for good, if that is allowed."""
        if allowed := self.allows(line, profile):
            self._held[profile][line] -= 1
        return allowed

    def _hold(self, line: int, profile: Profile, count: int) -> None:
        self._held[profile][line] += count
        self._spare[profile] -= count

    def _augment(self, line: int, profiles: Sequence[Profile], most: int) -> int:
        """Breadth first along an augmenting path: each line on it gives way to the one before."""
        paths = [[(line, profile)] for profile in profiles]
        unseen = [profile for profile in self._held if profile not in profiles]
        for path in paths:
            if spare := self._spare[last := path[-1][1]]:
                swaps = [(other, profile) for (_, profile), (other, _) in pairwise(path)]
                count = min(most, spare, *(self._held[profile][other] for other, profile in swaps))
                for other, profile in swaps:
                    self._hold(other, profile, -count)
                for other, profile in path:
                    self._hold(other, profile, count)
                return count
            for other in +self._held[last] if unseen else ():
                paths += ([*path, (other, profile)] for profile in unseen if other in profile)
                unseen = [profile for profile in unseen if other not in profile]
        return 0
