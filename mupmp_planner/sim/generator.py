"""Random warehouses with the distribution of the paper's instances, and random orders."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterable, Iterator

from ..demand.history import DAY, MAX_ORDERS, Docks, OrderStream, PalletOrder
from ..warehouse import AccessPoint, Cell, InputError, Layout, Load, Side, Slot, Warehouse
from ..warehouse.grid import AISLE, DRIVABLE, MAX_CELLS, STORAGE
from ..warehouse.stock import MAX_LOADS

_SHIFT = (6 * 3600, 20 * 3600)  # seconds of the day in which trucks come
_TRUCKS = 6  # a day, in each direction
_TURNOVER = 0.5  # the share of the stock that leaves in a day


def generate(
    bay: tuple[int, int] = (3, 3),
    grid: tuple[int, int] = (2, 2),
    fill: float = 0.8,
    priorities: int = 5,
    seed: int = 1,
    tiers: int = 1,
    sides: Iterable[Side] = tuple(Side),
) -> Warehouse:
    """Returns a random warehouse, which may be impossible to sort.

    Args:
        bay: The rows and columns of stacks in each bay. An aisle runs all round it.
        grid: The rows and columns of bays.
        fill: The share of the slots in use. Lanes are filled from the rear without gaps.
        priorities: Each load's priority is uniform from 1 to this.
        seed: For the random numbers.
        tiers: The height of a full stack.
        sides: From which sides a bay may be entered.

    Raises:
        InputError: A value is out of range, or the warehouse would be too large.
    """
    if faults := list(_faults(bay, grid, fill, priorities, tiers)):
        raise InputError(*faults)
    aisle = AISLE * (bay[1] + 2) * grid[1]
    storage = (AISLE + STORAGE * bay[1] + AISLE) * grid[1]
    layout = Layout((aisle, *[storage] * bay[0], aisle) * grid[0], tiers, tuple(map(Side, sides)))
    rng = random.Random(seed)
    lanes = [
        [Slot(*cell, tier) for cell in reversed(cells) for tier in range(tiers)]
        for cells in _grow_lanes(layout, rng)
    ]
    counts = _load_counts([len(lane) for lane in lanes], fill, rng)
    slots = sorted(slot for lane, n in zip(lanes, counts, strict=True) for slot in lane[:n])
    loads = (Load(f"P{n}", slot, rng.randint(1, priorities)) for n, slot in enumerate(slots, 1))
    return Warehouse(layout, tuple(loads))


def _grow_lanes(layout: Layout, rng: random.Random) -> list[list[Cell]]:
    """Every access point takes one stack a round, in random order, until it meets another lane."""
    lanes: dict[AccessPoint, list[Cell]] = {point: [] for point in layout.corridors}
    taken: set[Cell] = set()
    growing = list(lanes)
    while growing:
        rng.shuffle(growing)
        still_growing = []
        for point in growing:
            corridor, lane = layout.corridors[point], lanes[point]
            if len(lane) < len(corridor) and (cell := corridor[len(lane)]) not in taken:
                taken.add(cell)
                lane.append(cell)
                still_growing.append(point)
        growing = still_growing
    return [lane for lane in lanes.values() if lane]


def _load_counts(sizes: list[int], fill: float, rng: random.Random) -> list[int]:
    """A binomial count per lane, then single loads added or removed until the total is exact."""
    counts = [sum(rng.random() < fill for _ in range(size)) for size in sizes]
    missing = round(sum(sizes) * fill) - sum(counts)
    step = 1 if missing > 0 else -1
    while missing:
        lane = rng.randrange(len(sizes))
        if 0 <= counts[lane] + step <= sizes[lane]:
            counts[lane] += step
            missing -= step
    return counts


def _faults(
    bay: tuple[int, int], grid: tuple[int, int], fill: float, priorities: int, tiers: int
) -> Iterator[str]:
    for name, (rows, cols) in (("bay", bay), ("grid", grid)):
        if min(rows, cols) < 1:
            yield f"{name}: must be at least 1x1, not {rows}x{cols}"
    if not 0 <= fill <= 1:
        yield f"fill: must be from 0 to 1, not {fill}"
    if priorities < 1:
        yield f"priorities: must be 1 or more, not {priorities}"
    if (cells := (bay[0] + 2) * (bay[1] + 2) * grid[0] * grid[1]) > MAX_CELLS:
        yield f"bay and grid: {cells:,} cells, but the limit is {MAX_CELLS:,}"
    elif (slots := bay[0] * bay[1] * grid[0] * grid[1] * tiers) > MAX_LOADS:
        yield f"bay, grid and tiers: {slots:,} slots, but the limit is {MAX_LOADS:,}"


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
