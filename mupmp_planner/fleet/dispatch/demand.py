"""What must leave, and when: by priorities or by orders, whichever the site has told last."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import chain

from ...warehouse import Floor, Order
from ..inputs import Priorities


class LiveDemand:
    def __init__(self) -> None:
        self.priorities: Priorities | None = None  # empty while orders rule
        self.orders: tuple[Order, ...] | None = None
        self.version = 0  # grows with every change

    def set(self, priorities: Priorities, orders: Sequence[Order] | None = None) -> bool:
        """Returns whether anything has changed."""
        lines = None if orders is None else tuple(orders)
        if (priorities, lines) == (self.priorities, self.orders):
            return False
        self.priorities, self.orders = priorities, lines
        self.version += 1
        return True

    def differs(
        self,
        priorities: Priorities,
        orders: Collection[Order],
        floor: Floor,
        loads: Collection[str],
        due_tolerance: float,
    ) -> bool:
        """Whether these loads may now leave in another order than by an earlier demand."""
        if not priorities.same_order(self.priorities or Priorities(), loads, due_tolerance):
            return True
        if not (changed := set(orders).symmetric_difference(self.orders or ())):
            return False
        skus = {floor.loads[name].sku for name in loads if name in floor.loads}
        return any(order.sku in skus or order.load in loads for order in changed)

    def unmatched(self, floor: Floor) -> str | None:
        """A warning if the demand names none of the loads, so that all seem to leave last."""
        if not (loads := floor.loads):
            return None
        if self.orders:
            skus = {order.sku for order in self.orders} - {""}
            named = any(x.load in loads or x.load in floor.elsewhere for x in self.orders)
            if named or any(x.sku in skus for x in chain(loads.values(), floor.elsewhere.values())):
                return None
            return (
                f"none of the {len(loads):,} loads serves an order: the stock has articles such as "
                f"{next(iter(loads.values())).sku!r}, and orders such as {self.orders[0].sku!r}"
            )
        turns = self.priorities.values if self.priorities else {}
        if not turns or any(load in turns for load in loads):
            return None
        return (
            f"none of the {len(loads):,} loads has a priority: occupancy has ids such as "
            f"{next(iter(loads))!r}, and priorities such as {next(iter(turns))!r}"
        )
