"""The loads in a layout, and the order in which they leave."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from functools import cached_property
from typing import Any

from .errors import InputError
from .grid import STORAGE, WALL, Slot
from .layout import Layout
from .orders import Issue, Order, order_faults

MAX_LOADS = 1_000_000
NEVER = 2.5e11  # seconds since 1970; a WMS writes the year 9999 for "never"
AT_DOCK = Slot(-1, -1, 0)  # the slot of a load outside the bays: one that arrives, or is elsewhere


@dataclass(frozen=True, slots=True)
class Load:
    """A pallet. With neither `priority` nor `due` it leaves last."""

    id: str
    slot: Slot
    priority: int | None = None  # 1 leaves first
    due: datetime | None = None  # with a time zone
    locked: bool = False  # never moved by a plan, and never allocated to an order
    stackable: bool = True  # False: nothing may be set down on it
    sku: str = ""  # the article
    batch: str = ""
    received: datetime | None = None  # with a time zone
    expires: datetime | None = None  # with a time zone
    max_stack: int | None = None  # the most loads in a stack that it is part of
    weight_class: int | None = None  # it is never set on a load of a lower one
    hold: datetime | bool | None = None  # it serves no order; with a time, only until then
    type: str = ""  # of the pallet, such as EUR; lanes say which they accept

    @property
    def released(self) -> float:
        """From when it may serve an order, in seconds since 1970; infinite if never."""
        if self.locked or self.hold is True:
            return math.inf
        return self.hold.timestamp() if self.hold else -math.inf


@dataclass(frozen=True)
class Warehouse:
    """A layout and its stock, checked on construction."""

    layout: Layout
    loads: tuple[Load, ...] = ()
    due_tolerance: float = 0.0  # seconds after a group's first due time that count as equal
    orders: tuple[Order, ...] = ()
    issue: Issue = Issue.FIFO
    elsewhere: tuple[Load, ...] = ()  # in racks or at docks: never moved or buried, but in stock

    def __post_init__(self) -> None:
        faults = list(stock_faults(self.layout, self.loads, elsewhere=self.elsewhere))
        faults += order_faults(self.orders, self.stock) if self.orders else ()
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
        return self.loads + self.elsewhere if self.elsewhere else self.loads

    @cached_property
    def by_id(self) -> dict[str, Load]:
        return {load.id: load for load in self.loads}

    @cached_property
    def ranks(self) -> dict[str, int]:
        """Each load's turn to leave: 1, 2, 3, ..., equal within a group."""
        table, last = self._rank_of, self._rank_of[None]
        return {load.id: table.get(load.priority or load.due, last) for load in self.loads}

    @cached_property
    def turns(self) -> dict[str, int]:
        """The ranks of the loads with a priority or a due time, those elsewhere included.

        Nobody waits for the others, so they are never buried.
        """
        table = self._rank_of
        return {x.id: table[turn] for x in self.stock if (turn := x.priority or x.due)}

    @cached_property
    def _rank_of(self) -> dict[object, int]:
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


def room_on(stack: Sequence[Load], tiers: int) -> int:
    """How many more loads a stack, listed from the floor up, can bear."""
    if stack and not stack[-1].stackable:
        return 0
    return max(0, min([tiers, *(x.max_stack for x in stack if x.max_stack)]) - len(stack))


def stock_faults(
    layout: Layout,
    loads: Sequence[Load],
    places: Sequence[str] | None = None,
    elsewhere: Sequence[Load] = (),
) -> Iterator[str]:
    """Everything that is wrong with some stock. `places` says where each load was read."""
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
        if (other := first_with_id.setdefault(load.id, index)) != index:
            yield f"{name(index)}: duplicate id, first used at {name(other)}"
        if index < in_bays and (other := first_in_slot.setdefault(load.slot, index)) != index:
            yield f"{name(index)}: two loads in the slot at {load.slot}; the other is {name(other)}"
    for index, load in enumerate(loads):
        misplaced = index < in_bays and _slot_fault(layout, load.slot, first_in_slot)
        for cause in (misplaced, load_fault(load)):
            if cause:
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
        return f"{slot} is outside its bay's tiers, 0 to {tiers - 1}"
    if tier and (row, col, tier - 1) not in taken:
        return f"{slot} is in mid-air: no load is below it"
    return None


def load_fault(load: Load) -> str | None:
    if not load.id:
        return "the id is empty"
    if load.priority is not None and load.priority < 1:
        return f"priority must be 1 or more, not {load.priority}"
    if load.due is not None and load.priority is not None:
        return "has both a priority and a due time; give one"
    times = load.due, load.received, load.expires, load.hold
    for name, time in zip(("due", "received", "expiry", "hold"), times, strict=True):
        if isinstance(time, datetime) and time.utcoffset() is None:
            return f"the {name} time {time.isoformat()} has no time zone"
    if load.max_stack is not None and load.max_stack < 1:
        return f"max_stack must be 1 or more, not {load.max_stack}"
    return None
