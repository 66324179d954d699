"""What customers have ordered, and which pallets may serve it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo

from .grid import StrEnum
from .load import Load

MAX_ORDERS = 100_000  # lines


class Issue(StrEnum):
    """The issue rule: which of an article's pallets leave first."""

    FIFO = "fifo"  # the oldest batch; without a batch, the oldest day
    STRICT_FIFO = "strict_fifo"  # the oldest `received`, pallet by pallet
    FEFO = "fefo"  # the soonest `expires`
    ANY = "any"

    def time(self, load: Load) -> datetime | None:
        """Return the time of `load` by which the rule orders pallets, or None."""
        if self is Issue.ANY:
            return None
        return load.expires if self is Issue.FEFO else load.received

    def batch(self, load: Load) -> object:
        """Return the batch of `load`. Without one, the day of its `time` stands for it."""
        if load.batch:
            return load.batch
        time = self.time(load)
        return time.date() if time else None

    def lot(self, load: Load) -> object:
        """Return a key of `load` that is equal for an article's loads that count as equally old."""
        return self.batch(load) if self is Issue.FIFO else self.time(load)


class Ineligible(StrEnum):
    """Why a load may not serve an order line."""

    LOCKED = "locked"
    ON_HOLD = "on hold"
    EXPIRED = "expired"
    SHORT_DATED = "with too little shelf life"


@dataclass(frozen=True)
class Order:
    """One line of an order. Several lines may have the same `id`."""

    id: str  # of the whole order
    sku: str  # the article
    pallets: int  # how many
    due: datetime  # when they leave, with a time zone
    batch: str = ""  # only this batch will do
    load: str = ""  # only the load with this id will do
    min_shelf_life: float = 0.0  # seconds from `due` for which a load must keep

    def asks_for(self, load: Load) -> bool:
        """Return whether `load` is the one, or of the article and batch, that this line names."""
        if self.load:
            return load.id == self.load
        return load.sku == self.sku and self.batch in ("", load.batch)

    def ineligible_reason(self, load: Load) -> Ineligible | None:
        """Return why `load` may not leave at this line's due time, or None if it may."""
        if load.locked:
            return Ineligible.LOCKED
        if load.hold and load.available_from > self.due.timestamp():
            return Ineligible.ON_HOLD
        if load.expires:
            shelf_life = (load.expires - self.due).total_seconds()
            if shelf_life < self.min_shelf_life:
                return Ineligible.EXPIRED if shelf_life < 0 else Ineligible.SHORT_DATED
        return None

    def is_eligible(self, load: Load) -> bool:
        """Return whether `load` is eligible for this line."""
        return self.asks_for(load) and not self.ineligible_reason(load)


def in_zone(time: datetime, zone: tzinfo) -> datetime:
    """Return `time` in the site's time `zone`, whose calendar days are those of `fifo`.

    The result has a fixed offset, because Python compares two times of one zone by the wall clock.
    """
    return time.astimezone(timezone(time.astimezone(zone).utcoffset() or timedelta()))


def order_faults(
    orders: Sequence[Order], loads: Sequence[Load], places: Sequence[str] | None = None
) -> Iterator[str]:
    """Yield a message for each thing that is wrong with `orders`, given the `loads` in stock.

    `places` says where each line was read. A shortage of stock is not a fault.
    """
    if len(orders) > MAX_ORDERS:
        yield f"orders: {len(orders):,} lines, but the limit is {MAX_ORDERS:,}"
        return
    if not orders:
        return
    ranked = next((load for load in loads if load.priority), None)
    if ranked:
        yield (
            f"orders: they are due at a time, but load {ranked.id!r} has a priority; "
            "the two cannot be compared, so give the loads no priorities"
        )
    names = {line.load for line in orders}
    named = {load.id: load for load in loads if load.id in names}
    for index, line in enumerate(orders):
        if cause := _line_fault(line, named.get(line.load)):
            place = places[index] if places else f"orders[{index}]"
            yield f"{place} (order {line.id!r}): {cause}"


def _line_fault(line: Order, load: Load | None) -> str | None:
    if not line.id:
        return "the id is empty"
    if not (line.sku or line.load):
        return "names neither an article (sku) nor a load"
    if line.pallets < 1:
        return f"pallets must be 1 or more, not {line.pallets}"
    if line.due.utcoffset() is None:
        return f"the due time {line.due.isoformat()} has no time zone"
    if not 0 <= line.min_shelf_life < math.inf:
        return f"min_shelf_life must be 0 or more, not {line.min_shelf_life}"
    if line.load and line.pallets != 1:
        return f"names load {line.load!r}, so pallets must be 1, not {line.pallets}"
    if load and line.sku not in ("", load.sku):
        return f"asks for article {line.sku!r}, but its load {load.id!r} is of {load.sku!r}"
    if load and line.batch not in ("", load.batch):
        return f"asks for batch {line.batch!r}, but its load {load.id!r} is of {load.batch!r}"
    return None
