"""What the issue rule settles: the order of the lots, and how many pallets each line draws."""

from __future__ import annotations

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

from ..warehouse import Issue, Load, Order, Warehouse
from ..warehouse.orders import Ineligible

Profile = frozenset[int]  # a load's eligibility: the indices of the lines that may have it


@dataclass(eq=False)
class Lot:
    """Loads of one article that all count as old as the oldest, such as a batch under fifo."""

    sku: str
    age: float = math.inf  # the issue rule's date in seconds since 1970; smaller goes first
    loads: dict[str, Load] = field(default_factory=dict)  # by id
    restricted: dict[str, Load] = field(default_factory=dict)  # with a lock, hold, expiry or due
    ages: Counter[float] = field(default_factory=Counter)  # of the loads themselves


class Lots:
    """Some `loads`, grouped into the lots of an `issue` rule. Loads may be added and removed."""

    def __init__(self, issue: Issue, loads: Iterable[Load] = ()) -> None:
        self.issue = issue
        self.lot_of: dict[str, Lot] = {}  # by load id
        self.by_sku: dict[str, dict[object, Lot]] = {}  # by article, and then by `Issue.lot`
        for load in loads:
            self.add(load)

    def add(self, load: Load) -> Lot:
        """Add `load`, and return its lot."""
        lots, key = self.by_sku.setdefault(load.sku, {}), self.issue.lot(load)
        if key not in lots:
            lots[key] = Lot(load.sku)
        lot = self.lot_of[load.id] = lots[key]
        lot.loads[load.id] = load
        if load.locked or load.hold or load.expires or load.due:
            lot.restricted[load.id] = load
        age = self._load_age(load)
        lot.ages[age] += 1
        lot.age = min(lot.age, age)
        return lot

    def remove(self, load: Load) -> Lot:
        """Remove `load`, and return the lot that it was in."""
        lot = self.lot_of.pop(load.id)
        del lot.loads[load.id]
        lot.restricted.pop(load.id, None)
        age = self._load_age(load)
        lot.ages[age] -= 1
        if not lot.ages[age]:
            del lot.ages[age]
            if age == lot.age:
                lot.age = min(lot.ages, default=math.inf)
        if not lot.loads:
            del self.by_sku[lot.sku][self.issue.lot(load)]
            if not self.by_sku[lot.sku]:
                del self.by_sku[lot.sku]
        return lot

    def age(self, load: Load) -> float:
        """Return the age of the lot that `load` is in, or would be in once it is in stock."""
        if lot := self.lot_of.get(load.id):
            return lot.age
        lot = self.by_sku.get(load.sku, {}).get(self.issue.lot(load))
        return min(self._load_age(load), lot.age if lot else math.inf)

    def oldest_first(self, sku: str) -> list[list[Lot]]:
        """Return the lots of article `sku` in the order of issue, those of equal age together."""
        lots = sorted(self.by_sku.get(sku, {}).values(), key=lambda lot: lot.age)
        return [list(equals) for _, equals in groupby(lots, lambda lot: lot.age)]

    def _load_age(self, load: Load) -> float:
        time = self.issue.time(load)
        return time.timestamp() if time else math.inf


@dataclass(frozen=True)
class Allocation:
    """A load that serves an order."""

    order: str  # the order's id
    load: str  # the load's id


@dataclass(frozen=True)
class Shortage:
    """The pallets of an order line that the stock cannot serve."""

    order: str  # the order's id
    sku: str  # the line's article
    pallets: int  # how many are missing
    reason: str = field(default="", compare=False)  # what is in stock, and why it will not do


class Draw(NamedTuple):
    """So many of a pool's loads go to one order line."""

    line: int  # index in `Supply.lines`
    pallets: int


@dataclass(eq=False)
class Pool:
    """Loads of one article that the issue rule cannot tell apart."""

    loads: list[Load]
    profiles: dict[str, Profile]  # by load id
    draws: list[Draw] = field(default_factory=list)  # soonest first
    drawn: int = 0  # pallets over all draws

    def draw(self, line: int, pallets: int) -> int:
        """Give the line with index `line` up to `pallets` loads, and return how many it got."""
        granted = self._matching.add(line, min(pallets, len(self.loads) - self.drawn))
        if granted:
            self.draws.append(Draw(line, granted))
            self.drawn += granted
        return granted

    @cached_property
    def sizes(self) -> Counter[Profile]:
        """The number of loads with each profile."""
        return Counter(self.profiles.values())

    def matching(self) -> Matching:
        """Return a new matching of the draws, in which single loads can be chosen for them."""
        matching = Matching(self.sizes)
        for draw in self.draws:
            matching.add(draw.line, draw.pallets)
        return matching

    @cached_property
    def _matching(self) -> Matching:
        return self.matching()


class Supply:
    """Order lines served by due time, each with as many eligible pallets as are in stock.

    Of lines that are due together, one that names a load goes first, then one that names a batch.
    A load that a line names, or that has a due time of its own, is the last that others get.

    Args:
        loads: The stock, or for each article its lots as `Lots.oldest_first` gives them.
        orders: The open order lines.
        issue: The rule for which pallets of an article go first.

    Attributes:
        lines: The order lines in the order in which they are served.
        pools: The loads that some line asks for, with the draws on them.
        short: What the stock cannot serve.
    """

    def __init__(
        self,
        loads: Iterable[Load] | Mapping[str, Sequence[Sequence[Lot]]],
        orders: Sequence[Order],
        issue: Issue,
    ) -> None:
        self.lines = sorted(orders, key=lambda line: (line.due, not line.load, not line.batch))
        self._lines_for: dict[object, list[int]] = defaultdict(list)  # by `_request`
        for index, line in enumerate(self.lines):
            self._lines_for[_request(line)].append(index)
        self._any_named = any(line.load or line.batch for line in orders)
        self._profiles: dict[object, Profile] = {}  # by kind of load
        self._stock: dict[object, dict[object, list[Load]]] = {}  # by `_request`, then by kind
        if not isinstance(loads, Mapping):
            skus = {line.sku for line in orders if not line.load}
            lots = Lots(issue, (x for x in loads if x.sku in skus or x.id in self._lines_for))
            loads = {sku: lots.oldest_first(sku) for sku in sorted(lots.by_sku)}
        pools_by_sku = {sku: deque(self._pools(groups)) for sku, groups in loads.items()}
        self.pools = [pool for pools in pools_by_sku.values() for pool in pools]
        self.short = tuple(self._serve_lines(pools_by_sku))

    @classmethod
    def of(cls, warehouse: Warehouse) -> Supply:
        """Return the supply for the orders of `warehouse`, loads outside the bays included."""
        return cls(warehouse.stock, warehouse.orders, warehouse.issue)

    @cached_property
    def pool_of(self) -> dict[str, Pool]:
        """The pool of each load that some line asks for, by id."""
        return {load.id: pool for pool in self.pools for load in pool.loads}

    def listed(self, line_of: Mapping[str, int]) -> tuple[Allocation, ...]:
        """Return the allocation, soonest first, for `line_of`: a line's index by load id."""
        served = sorted(line_of, key=line_of.__getitem__)
        return tuple(Allocation(self.lines[line_of[load]].id, load) for load in served)

    def matched(self, allocation: Iterable[Allocation]) -> dict[str, int]:
        """Return the index of the line that each load of `allocation` serves, by load id.

        An order may have several lines. A load is left out if its order has no line that it is
        eligible for, or none that still misses a pallet.
        """
        by_order: dict[tuple[str, str], list[int]] = defaultdict(list)
        for index, line in enumerate(self.lines):
            by_order[line.id, line.load or line.sku].append(index)
        missing = [line.pallets for line in self.lines]
        owed = Counter({(p, draw.line): draw.pallets for p in self.pools for draw in p.draws})
        loads = {load.id: load for pool in self.pools for load in pool.loads}
        line_of: dict[str, int] = {}
        for entry in allocation:
            load = loads.get(entry.load)
            if load is None or load.id in line_of:
                continue
            pool = self.pool_of[load.id]
            lines = by_order[entry.order, load.id] + by_order[entry.order, load.sku]
            eligible = [n for n in lines if missing[n] and self.lines[n].is_eligible(load)]
            if eligible:
                drawing = [n for n in eligible if owed[pool, n] > 0]
                index = line_of[load.id] = min(drawing or eligible)
                missing[index] -= 1
                owed[pool, index] -= 1
        return line_of

    def _pools(self, groups: Sequence[Sequence[Lot]]) -> Iterator[Pool]:
        """Yield an article's pools in the order of issue."""
        earmarked = []  # loads that a line names, or that have a due time; each is a pool
        for equals in groups:
            pool = Pool([], {})
            for lot in equals:
                loads = list(lot.loads.values())
                if not (self._any_named or lot.restricted):  # then they are all of one kind
                    pool.loads += loads
                    pool.profiles |= dict.fromkeys(lot.loads, self._profile_of(loads))
                    continue
                for load in loads:
                    naming = self._lines_for.get(load.id)
                    due = self.lines[naming[0]].due if naming else load.due
                    if due:
                        earmarked.append((-due.timestamp(), load.id, load))
                    else:
                        pool.loads.append(load)
                        pool.profiles[load.id] = self._profile_of([load])
            if pool.loads:
                yield pool
        for _, _, load in sorted(earmarked):
            yield Pool([load], {load.id: self._profile_of([load])})

    def _profile_of(self, loads: list[Load]) -> Profile:
        """Record some loads of one kind, and return the lines that they are all eligible for."""
        load = loads[0]
        requests = self._lines_for.keys() & {load.id, (load.sku, ""), (load.sku, load.batch)}
        kind = frozenset(requests), load.locked, load.hold, load.expires
        for request in requests:
            self._stock.setdefault(request, {}).setdefault(kind, []).extend(loads)
        if kind not in self._profiles:
            lines = (index for request in requests for index in self._lines_for[request])
            self._profiles[kind] = frozenset(x for x in lines if self.lines[x].is_eligible(load))
        return self._profiles[kind]

    def _serve_lines(self, pools_by_sku: Mapping[str, deque[Pool]]) -> Iterator[Shortage]:
        """Draw for each line from its article's pools in their order, and yield what is short."""
        for index, line in enumerate(self.lines):
            if line.load:
                pools = deque([self.pool_of[line.load]] if line.load in self.pool_of else [])
            else:
                pools = pools_by_sku.get(line.sku, deque())
            missing = line.pallets
            for pool in pools:
                missing -= pool.draw(index, missing)
                if not missing:
                    break
            while pools and pools[0].drawn == len(pools[0].loads):
                pools.popleft()
            if missing:
                yield Shortage(line.id, line.sku, missing, self._why_short(line, missing))

    def _why_short(self, line: Order, missing: int) -> str:
        counts: Counter[object] = Counter()
        for loads in self._stock.get(_request(line), {}).values():
            counts[line.ineligible_reason(loads[0])] += len(loads)
        causes = [f"{counts[cause]:,} {cause}" for cause in Ineligible if counts[cause]]
        if taken_earlier := counts[None] - (line.pallets - missing):
            causes.append(f"{taken_earlier:,} for earlier lines")
        in_stock = f"{counts.total():,} in stock" if counts else "none in stock"
        return f"{in_stock}, of which {', '.join(causes)}" if causes else in_stock


def _request(line: Order) -> object:
    """Return what a line asks for: a load's id, or else an article and perhaps a batch."""
    return line.load or (line.sku, line.batch)


class Matching:
    """A bipartite matching of order lines to a pool's loads, kept by augmenting paths.

    Loads are counted by profile, and `sizes` has the number of each. Lines are given by index.
    """

    def __init__(self, sizes: Mapping[Profile, int]) -> None:
        self._unmatched = dict(sizes)
        self._matched: dict[Profile, Counter[int]] = {profile: Counter() for profile in sizes}

    def add(self, line: int, pallets: int) -> int:
        """Match up to `pallets` loads to `line`, and return how many. No other line loses one."""
        profiles = [profile for profile in self._matched if line in profile]
        missing = pallets
        while missing and (found := self._augment(line, profiles, missing)):
            missing -= found
        return pallets - missing

    def allows(self, line: int, profile: Profile) -> bool:
        """Return whether `line` can have a load of `profile` without another line going short.

        If so, the line is matched to such a load afterwards.
        """
        if line not in profile:
            return False
        if self._matched[profile][line]:
            return True
        current = next(each for each, lines in self._matched.items() if lines[line])
        self._match(line, current, -1)
        if self._augment(line, [profile], 1):
            return True
        self._match(line, current, 1)
        return False

    def fix(self, line: int, profile: Profile) -> bool:
        """Give `line` a load of `profile` for good, and return True, if the matching allows it."""
        if not self.allows(line, profile):
            return False
        self._matched[profile][line] -= 1
        return True

    def _match(self, line: int, profile: Profile, count: int) -> None:
        self._matched[profile][line] += count
        self._unmatched[profile] -= count

    def _augment(self, line: int, profiles: Sequence[Profile], limit: int) -> int:
        """Match up to `limit` more loads along one path, found breadth first. Return how many."""
        paths = [[(line, profile)] for profile in profiles]
        unseen = [profile for profile in self._matched if profile not in profiles]
        for path in paths:
            _, end = path[-1]
            if self._unmatched[end]:
                # Each later line on the path gives up the profile that the line before it gets.
                released = [(other, profile) for (_, profile), (other, _) in pairwise(path)]
                available = (self._matched[profile][other] for other, profile in released)
                count = min(limit, self._unmatched[end], *available)
                for other, profile in released:
                    self._match(other, profile, -count)
                for other, profile in path:
                    self._match(other, profile, count)
                return count
            if unseen:
                for other in +self._matched[end]:
                    paths += ([*path, (other, profile)] for profile in unseen if other in profile)
                    unseen = [profile for profile in unseen if other not in profile]
        return 0
