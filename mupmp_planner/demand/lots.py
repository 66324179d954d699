"""The order in which an article's pallets are issued, for allocation, forecast and simulator."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby

from ..warehouse import Issue, Load


@dataclass(eq=False)
class Lot:
    """Loads of one article that are all as old as the first of them, such as a batch under fifo."""

    sku: str
    age: float = math.inf  # seconds since 1970; loads without the date go last
    loads: dict[str, Load] = field(default_factory=dict)
    restricted: dict[str, Load] = field(default_factory=dict)  # with a lock, hold, expiry or due
    ages: Counter[float] = field(default_factory=Counter)  # of the loads themselves


class Lots:
    """Some stock, which may change."""

    def __init__(self, issue: Issue, loads: Iterable[Load] = ()) -> None:
        self.issue = issue
        self.lot_of: dict[str, Lot] = {}  # by load
        self.by_sku: dict[str, dict[object, Lot]] = {}  # by article, and `Issue.lot`
        for load in loads:
            self.add(load)

    def add(self, load: Load) -> Lot:
        lots, key = self.by_sku.setdefault(load.sku, {}), self.issue.lot(load)
        lot = self.lot_of[load.id] = lots.get(key) or lots.setdefault(key, Lot(load.sku))
        lot.loads[load.id] = load
        if load.locked or load.hold or load.expires or load.due:
            lot.restricted[load.id] = load
        lot.ages[age := self._own_age(load)] += 1
        lot.age = min(lot.age, age)
        return lot

    def remove(self, load: Load) -> Lot:
        lot = self.lot_of.pop(load.id)
        del lot.loads[load.id]
        lot.restricted.pop(load.id, None)
        lot.ages[age := self._own_age(load)] -= 1
        if not lot.ages[age]:
            del lot.ages[age]
            lot.age = min(lot.ages, default=math.inf) if age == lot.age else lot.age
        if not lot.loads:
            del self.by_sku[lot.sku][self.issue.lot(load)]
            if not self.by_sku[lot.sku]:
                del self.by_sku[lot.sku]
        return lot

    def age(self, load: Load) -> float:
        """Of a load in stock, or as it would be once the load is."""
        if lot := self.lot_of.get(load.id):
            return lot.age
        lot = self.by_sku.get(load.sku, {}).get(self.issue.lot(load))
        return min(self._own_age(load), lot.age if lot else math.inf)

    def oldest_first(self, sku: str) -> list[list[Lot]]:
        """An article's lots, in groups that the issue rule cannot tell apart."""
        lots = sorted(self.by_sku.get(sku, {}).values(), key=lambda lot: lot.age)
        return [list(equals) for _, equals in groupby(lots, lambda lot: lot.age)]

    def _own_age(self, load: Load) -> float:
        return time.timestamp() if (time := self.issue.time(load)) else math.inf
