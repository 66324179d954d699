"""The loads in a layout, and the order in which they leave."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from .errors import InputError
from .grid import STORAGE, WALL, Slot
from .layout import Layout
from .load import Load, load_fault
from .orders import Issue, Order, order_faults

MAX_LOADS = 1_000_000
NEVER = 2.5e11  # seconds since 1970; a WMS writes the year 9999 for "never"
AT_DOCK = Slot(-1, -1, 0)  # the slot of a load outside the bays: one that arrives, or is elsewhere


@dataclass(frozen=True)
class Warehouse:
    """A layout with its stock and its orders. It never changes; `Floor` is stock that does.

    Raises:
        InputError: A load or an order line is wrong. Each fault is listed.
    """

    layout: Layout  # the building
    loads: tuple[Load, ...] = ()  # those in the bays
    due_tolerance: float = 0.0  # seconds after a group's first due time that count as equal
    orders: tuple[Order, ...] = ()  # the open order lines
    issue: Issue = Issue.FIFO  # which of an article's pallets serve an order first
    elsewhere: tuple[Load, ...] = ()  # in racks or at docks: never moved or buried, but in stock

    def __post_init__(self) -> None:
        faults = list(stock_faults(self.layout, self.loads, elsewhere=self.elsewhere))
        faults += order_faults(self.orders, self.stock)
        if not self.due_tolerance >= 0:
            faults.append(f"due_tolerance: must be 0 or more seconds, not {self.due_tolerance}")
        if faults:
            raise InputError(*faults)

    def __getstate__(self) -> dict[str, Any]:
        # Leaves the cached tables behind when a warehouse goes to another process.
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def stock(self) -> tuple[Load, ...]:
        """The loads in the bays, and then those elsewhere."""
        return self.loads + self.elsewhere

    @cached_property
    def by_id(self) -> dict[str, Load]:
        """The loads in the bays, by id."""
        return {load.id: load for load in self.loads}

    @cached_property
    def ranks(self) -> dict[str, int]:
        """The priority group of each load in the bays, by id. Rank 1 leaves first."""
        table, last = self._rank_of, self._rank_of[None]
        return {load.id: table.get(load.priority or load.due, last) for load in self.loads}

    @cached_property
    def requested_ranks(self) -> dict[str, int]:
        """The ranks of only the loads with a priority or a due time, those elsewhere included.

        Nobody waits for the other loads, so they never count as buried.
        """
        table = self._rank_of
        return {x.id: table[x.priority or x.due] for x in self.stock if x.priority or x.due}

    @cached_property
    def _rank_of(self) -> dict[object, int]:
        """The rank of each priority and due time, and under None that of loads with neither."""
        rank_of: dict[object, int] = {}
        rank = 0
        for rank, priority in enumerate(sorted({x.priority for x in self.stock if x.priority}), 1):
            rank_of[priority] = rank
        first = None
        for due in sorted({load.due for load in self.stock if load.due}):
            if first is None or (due - first).total_seconds() > self.due_tolerance:
                first, rank = due, rank + 1
            rank_of[due] = rank
        return rank_of | {None: rank + 1}


def remaining_capacity(stack: Sequence[Load], tiers: int) -> int:
    """Return how many more loads fit on `stack`, listed from the floor up, within `tiers`."""
    if stack and not stack[-1].stackable:
        return 0
    limits = [load.max_stack for load in stack if load.max_stack]
    return max(0, min([tiers, *limits]) - len(stack))


def stock_faults(
    layout: Layout,
    loads: Sequence[Load],
    places: Sequence[str] | None = None,
    elsewhere: Sequence[Load] = (),
) -> Iterator[str]:
    """Yield a message for each thing that is wrong with some stock.

    `loads` stand in the bays of `layout`, and those `elsewhere` do not. `places` says where each
    load was read, in that order.
    """
    in_bays, loads = len(loads), [*loads, *elsewhere]
    if len(loads) > MAX_LOADS:
        yield f"loads: {len(loads):,} loads, but the limit is {MAX_LOADS:,}"
        return

    def name(index: int) -> str:
        place = f"loads[{index}]" if index < in_bays else f"elsewhere[{index - in_bays}]"
        return f"{places[index] if places else place} (load {loads[index].id!r})"

    first_with_id: dict[str, int] = {}
    first_in_slot: dict[Slot, int] = {}
    for index, load in enumerate(loads):
        other = first_with_id.setdefault(load.id, index)
        if other != index:
            yield f"{name(index)}: duplicate id, first used at {name(other)}"
        other = first_in_slot.setdefault(load.slot, index) if index < in_bays else index
        if other != index:
            slot = layout.name(load.slot)
            yield f"{name(index)}: two loads in the slot at {slot}; the other is {name(other)}"
    for index, load in enumerate(loads):
        if index < in_bays and (cause := _slot_fault(layout, load.slot, first_in_slot)):
            yield f"{name(index)}: {cause}"
        if cause := load_fault(load):
            yield f"{name(index)}: {cause}"
    ranked = next((i for i, x in enumerate(loads) if x.priority and not x.due), None)
    timed = next((i for i, x in enumerate(loads) if x.due and not x.priority), None)
    if ranked is not None and timed is not None:
        yield (
            f"{name(timed)}: has a due time, but {name(ranked)} has a priority; "
            "the two cannot be compared, so use one kind for all loads"
        )


def _slot_fault(layout: Layout, slot: Slot, taken: dict[Slot, int]) -> str | None:
    row, col, tier = slot
    kind = layout.kind((row, col))
    if kind != STORAGE:
        if not (0 <= row < layout.height and 0 <= col < layout.width):
            return f"{slot} is outside the map of {layout.height} rows and {layout.width} columns"
        return f"{slot} is in {'a wall' if kind == WALL else 'an aisle'}, not in storage"
    tiers = layout.tiers_at((row, col))
    if not 0 <= tier < tiers:
        if name := layout.codes.name(slot):
            return f"{name} is outside its levels, 1 to {tiers}"
        return f"{slot} is outside its bay's tiers, 0 to {tiers - 1}"
    if tier and (row, col, tier - 1) not in taken:
        return f"{layout.name(slot)} is in mid-air: no load is below it"
    return None
