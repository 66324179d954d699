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
