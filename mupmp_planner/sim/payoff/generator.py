"""Made-up deliveries and retrievals, for a layout that has no history."""

from __future__ import annotations

import itertools
import random

from ...demand.history import DAY, MAX_ORDERS, Docks, OrderStream, PalletOrder
from ...warehouse import Cell, InputError, Layout
from ...warehouse.grid import DRIVABLE

_SHIFT = (6 * 3600, 20 * 3600)  # seconds of the day in which trucks come
_TRUCKS = 6  # a day, in each direction
_TURNOVER = 0.5  # the share of the stock that leaves in a day


def default_docks(layout: Layout) -> Docks:
    """Returns one door, in the middle of the southern edge of the largest aisles of `layout`.

    Raises InputError if there is no aisle.
    """
    networks: dict[int, list[Cell]] = {}
    for cell in layout.cells(DRIVABLE):
        if (region := layout.network.region(cell)) >= 0:
            networks.setdefault(region, []).append(cell)
    if not networks:
        raise InputError("the layout has no aisle")
    cells = max(networks.values(), key=len)
    door = min(cells, key=lambda cell: (-cell[0], abs(2 * cell[1] + 1 - layout.width), cell))
    return Docks((door,), (door,))


def generate_orders(
    layout: Layout, docks: Docks, days: int = 5, fill: float = 0.7, seed: int = 0
) -> OrderStream:
    """Returns trucks that fetch random pallets, each followed by one that brings as many new ones.

    Args:
        layout: The site.
        docks: Each truck takes a random one of its direction.
        days: The length of the history.
        fill: The share of the slots in use at the start. Every pallet is an article of its own.
        seed: For the random numbers.

    Raises:
        InputError: `days` or `fill` is out of range.
    """
    if not 0 < fill <= 1:
        raise InputError(f"fill: must be above 0 and at most 1, not {fill}")
    count = round(fill * sum(map(layout.open_tiers, layout.bay_of)))
    if not count:
        raise InputError(f"fill: {fill} of this layout's slots is less than one load")
    batch = max(1, round(count * _TURNOVER / _TRUCKS))
    max_days = MAX_ORDERS // (2 * _TRUCKS * batch)
    if not 1 <= days <= max_days:
        raise InputError(f"days: must be from 1 to {max_days:,} on this layout, not {days}")
    rng = random.Random(seed)
    names = map(str, itertools.count(1))
    stock = list(itertools.islice(names, count))
    initial = dict.fromkeys(stock, 1)
    orders = []
    for day in range(days):
        times = sorted(day * DAY + rng.randrange(*_SHIFT, 60) for _ in range(2 * _TRUCKS))
        for leaves, comes in zip(times[::2], times[1::2], strict=True):
            rng.shuffle(stock)
            exit_dock, entry_dock = rng.choice(docks.outputs), rng.choice(docks.inputs)
            orders += [
                PalletOrder(leaves, retrieval=True, sku=sku, dock=exit_dock)
                for sku in stock[:batch]
            ]
            stock[:batch] = itertools.islice(names, batch)
            orders += [
                PalletOrder(comes, retrieval=False, sku=sku, dock=entry_dock)
                for sku in stock[:batch]
            ]
    return OrderStream(tuple(orders), initial)
