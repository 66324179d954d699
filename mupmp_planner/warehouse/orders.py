"""What customers have ordered, and which pallets may serve it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import Enum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .stock import Load

MAX_ORDERS = 100_000  # lines


class Issue(str, Enum):
    """Which of an article's pallets leave first."""

    FIFO = "fifo"  # the oldest `received`
    FEFO = "fefo"  # the soonest `expires`
    ANY = "any"

    def __str__(self) -> str:
        return self.value

    def age(self, load: Load) -> float:
        """Loads of one article leave in the order of this number. Those without a date go last."""
        if self is Issue.ANY:
            return 0.0
        time = load.received if self is Issue.FIFO else load.expires
        return time.timestamp() if time else math.inf


@dataclass(frozen=True)
class Order:
    """One line of an order. Several lines may have the same `id`."""

    id: str
    sku: str
    pallets: int
    due: datetime  # with a time zone
    batch: str = ""  # only this batch will do
    load: str = ""  # only this load will do

    def takes(self, load: Load) -> bool:
        """Whether a load is what this line asks for."""
        if self.load:
            return load.id == self.load
        return load.sku == self.sku and self.batch in ("", load.batch)


def order_faults(
    orders: Sequence[Order], loads: Sequence[Load], places: Sequence[str] | None = None
) -> Iterator[str]:
    """Everything that is wrong with some order lines. `places` says where each was read.

    What is not in stock is no fault: it is short.
    """
    if len(orders) > MAX_ORDERS:
        yield f"orders: {len(orders):,} lines, but the limit is {MAX_ORDERS:,}"
        return
    if not orders:
        return
    if ranked := next((load for load in loads if load.priority), None):
        yield (
            f"orders: they are due at a time, but load {ranked.id!r} has a priority; "
            "the two cannot be compared, so give the loads no priorities"
        )
    names = {line.load for line in orders}
    named = {load.id: load for load in loads if load.id in names}
    for index, line in enumerate(orders):
        if cause := _line_fault(line, named.get(line.load)):
            yield f"{places[index] if places else f'orders[{index}]'} (order {line.id!r}): {cause}"


def _line_fault(line: Order, load: Load | None) -> str | None:
    if not line.id:
        return "the id is empty"
    if not (line.sku or line.load):
        return "names neither an article (sku) nor a load"
    if line.pallets < 1:
        return f"pallets must be 1 or more, not {line.pallets}"
    if line.due.utcoffset() is None:
        return f"the due time {line.due.isoformat()} has no time zone"
    if line.load and line.pallets != 1:
        return f"names load {line.load!r}, so pallets must be 1, not {line.pallets}"
    if load and line.sku not in ("", load.sku):
        return f"asks for article {line.sku!r}, but its load {load.id!r} is of {load.sku!r}"
    if load and line.batch not in ("", load.batch):
        return f"asks for batch {line.batch!r}, but its load {load.id!r} is of {load.batch!r}"
    return None
