"""Location codes and bins: the slots that a code names, and the one that each pallet occupies."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import lru_cache
from itertools import chain, groupby, islice, product
from typing import NamedTuple

from .admission import share_at
from .grid import Cell, Slot
from .layout import Layout
from .load import Load
from .orders import Issue, Order
from .stock import remaining_capacity


class LocationCodes:
    """A site's location codes. Letter case and surrounding spaces do not matter.

    `slots` has the slots of each code in the order of filling: from the rear and the floor.
    `elsewhere` has patterns for the codes outside the bays, and `is_elsewhere(code)` tests them.
    """

    def __init__(
        self, slots: Mapping[str, Sequence[Slot]] | None = None, elsewhere: Sequence[str] = ()
    ) -> None:
        self.is_elsewhere = lru_cache(2**16)(lambda code: matches_any(code, elsewhere))
        named = (slots or {}).items()
        self._slots = {_normalised(code): tuple(own) for code, own in named}
        self._codes = {slot: code for code, own in named for slot in own}

    def __len__(self) -> int:
        return len(self._slots)

    def code(self, slot: Slot) -> str:
        """Return the code of `slot`; empty if it has none."""
        return self._codes.get(slot, "")

    def slots(self, code: str) -> tuple[Slot, ...]:
        """Return the slots of `code`, in the order of filling; empty if it is not known."""
        return self._slots.get(_normalised(code), ())

    def cells(self, code: str) -> frozenset[Cell]:
        """Return the cells that `code` covers."""
        return frozenset(slot.cell for slot in self.slots(code))

    def canonical(self, code: str) -> str:
        """Return `code` as the site's table spells it."""
        return self._codes[slots[0]] if (slots := self.slots(code)) else code


def matches_any(code: str, patterns: Iterable[str]) -> bool:
    """Return whether `code` fits any of `patterns`, with * and ? as wildcards, in any case."""
    return any(fnmatchcase(_normalised(code), _normalised(pattern)) for pattern in patterns)


def _normalised(code: str) -> str:
    return code.strip().upper()


class BinEntry(NamedTuple):
    """When a load went into its bin, by the site's records. `received` does not tell that."""

    position: int | None = None  # 1 went in first
    entered: float | None = None  # seconds since 1970


NO_ENTRY = BinEntry()


class OrderIndex:
    """The lines of `orders`, indexed: the ids of `named` loads, and the other lines `by_sku`."""

    def __init__(self, orders: Sequence[Order] = ()) -> None:
        self.named = {line.load for line in orders if line.load}
        self.by_sku: dict[str, list[Order]] = {}
        for line in orders:
            if not line.load:
                self.by_sku.setdefault(line.sku, []).append(line)


def in_entry_order(loads: Sequence[Load], entries: Mapping[str, BinEntry]) -> list[list[Load]]:
    """Sort `loads` by their `entries`, which are by id: by position, else by the time of entry.

    The result is a list of groups, within each of which the order is not known.
    """
    groups = split_by_key(list(loads), lambda load: entries[load.id].position)
    return [
        x for group in groups for x in split_by_key(group, lambda load: entries[load.id].entered)
    ]


def receipt_time(load: Load) -> float:
    """Return when `load` was received, or 0: a guess at the order of interchangeable loads."""
    return load.received.timestamp() if load.received else 0.0


def split_by_key(group: list[Load], key: Callable[[Load], float | None]) -> list[list[Load]]:
    """Split `group` into parts of equal `key`, lowest first. It stays whole if a key is None."""
    keys = {load.id: value for load in group if (value := key(load)) is not None}
    if len(keys) < len(group):
        return [group]
    ordered = sorted(group, key=lambda load: keys[load.id])
    return [list(equals) for _, equals in groupby(ordered, lambda load: keys[load.id])]


def fill_bin(
    layout: Layout, slots: Sequence[Slot], loads: Sequence[Load], seen: Mapping[str, Slot] = {}
) -> list[Load]:
    """Return as many of `loads` as fit into `slots` of `layout`, each with its slot.

    The loads are in the order of entry, and the slots in that of filling. A stack ends at a closed
    slot, and where its loads bear no more. A load whose id is in `seen` stands in that slot, and a
    bin of one slot always takes its load.
    """
    placed: list[Load] = []
    for cell, column in groupby(slots, key=lambda slot: slot.cell):
        stack: list[Load] = []
        for slot in column:
            if len(placed) == len(loads):
                return placed
            load, height = loads[len(placed)], len(stack) + 1
            if load.id in seen:
                fits = seen[load.id] == slot
            else:
                too_high = (
                    not remaining_capacity(stack, height) or (load.max_stack or height) < height
                )
                is_open = slot.tier < layout.open_tiers(cell)
                fits = len(slots) == 1 or (is_open and not (stack and too_high))
            if fits:
                stack.append(load if load.slot == slot else replace(load, slot=slot))
                placed.append(stack[-1])
    return placed


def place_groups(
    layouts: Sequence[Layout],
    slots: Sequence[Slot],
    groups: Sequence[Sequence[Load]],
    seen: Mapping[str, Slot] = {},
) -> list[list[Load]]:
    """Return the `groups` of `in_entry_order` in their `slots`, less the loads that have no room.

    They stand as on the first of `layouts` on which they fit, and where `seen` if they can.
    """
    order = list(chain(*groups))
    for known, layout in product((seen, {}), layouts):
        placed = fill_bin(layout, slots, order, known)
        if len(placed) == len(order):
            break
    else:
        if any(len(set(map(stack_limits, group))) > 1 for group in groups):
            # They may fit in their true order only, and such a bin is refused or closed anyway.
            placed = [replace(load, slot=slot) for load, slot in zip(order, slots, strict=False)]
    rest = iter(placed)
    placed_groups = (list(islice(rest, len(group))) for group in groups)
    return [group for group in placed_groups if group]


def stack_limits(load: Load) -> object:
    """Return a key of `load` that is equal for loads that fill a bin alike."""
    return load.stackable, load.max_stack


def are_interchangeable(
    layout: Layout, loads: Sequence[Load], issue: Issue, lines: OrderIndex
) -> bool:
    """Return whether it makes no difference in which order the `loads` of a bin stand.

    That is so if no rule of `layout`, no priority, no `issue` rule and none of the order `lines`
    tells them apart.
    """
    share = share_at(layout, loads[0].slot.cell)

    def traits(load: Load) -> object:
        lot = (load.batch, issue.lot(load)) if load.sku and issue is not Issue.ANY else None
        physical = load.locked, stack_limits(load), load.weight_class, load.type
        departure = load.priority, load.due, load.hold is True
        return physical, departure, load.sku, lot, share.group(load)

    if len(set(map(traits, loads))) > 1 or any(load.id in lines.named for load in loads):
        return False
    # Unless a line names a batch, only these two dates can still make a difference to it.
    one_per_dates = {(load.hold, load.expires): load for load in loads}.values()
    return all(
        len(set(map(line.is_eligible, loads if line.batch else one_per_dates))) == 1
        for line in lines.by_sku.get(loads[0].sku, ())
    )
