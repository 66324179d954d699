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
from .orders import Issue, Order
from .stock import Load, room_on


class LocationCodes:
    """`slots` has those of each code in the order of filling: from the rear and the floor.

    `elsewhere` has patterns for the codes outside the bays.
    """

    def __init__(
        self, slots: Mapping[str, Sequence[Slot]] | None = None, elsewhere: Sequence[str] = ()
    ) -> None:
        self.is_elsewhere = lru_cache(2**16)(lambda code: matches(code, elsewhere))
        named = (slots or {}).items()
        self._slots = {_key(code): tuple(own) for code, own in named}
        self._codes = {slot: code for code, own in named for slot in own}

    def __len__(self) -> int:
        return len(self._slots)

    def code(self, slot: Slot) -> str:
        """Empty for a slot that has none."""
        return self._codes.get(slot, "")

    def slots(self, code: str) -> tuple[Slot, ...]:
        """Empty for a code that is not known."""
        return self._slots.get(_key(code), ())

    def cells(self, code: str) -> frozenset[Cell]:
        return frozenset(slot.cell for slot in self.slots(code))

    def spelling(self, code: str) -> str:
        """A code as the site's table spells it."""
        return self._codes[slots[0]] if (slots := self.slots(code)) else code


def matches(code: str, patterns: Iterable[str]) -> bool:
    """With * and ? as wildcards, and in any letter case."""
    return any(fnmatchcase(_key(code), _key(pattern)) for pattern in patterns)


def _key(code: str) -> str:
    return code.strip().upper()


class Entry(NamedTuple):
    """What a site says of when a load went into its bin. `received` does not tell that."""

    position: int | None = None  # 1 went in first
    entered: float | None = None  # seconds since 1970


NO_ENTRY = Entry()


class OrderIndex:
    """Order lines, by what they ask for."""

    def __init__(self, orders: Sequence[Order] = ()) -> None:
        self.named = {line.load for line in orders if line.load}
        self.by_sku: dict[str, list[Order]] = {}
        for line in (x for x in orders if not x.load):
            self.by_sku.setdefault(line.sku, []).append(line)


def in_entry_order(loads: Sequence[Load], entries: Mapping[str, Entry]) -> list[list[Load]]:
    """By position, else by the time of entry, in groups within which the order is not known."""
    groups = ordered_by(list(loads), lambda load: entries[load.id].position)
    return [x for group in groups for x in ordered_by(group, lambda load: entries[load.id].entered)]


def receipt_time(load: Load) -> float:
    """The best guess at the order of interchangeable loads."""
    return load.received.timestamp() if load.received else 0.0


def ordered_by(group: list[Load], key: Callable[[Load], float | None]) -> list[list[Load]]:
    """A group in parts of equal key, lowest first, if all its loads have a key."""
    keys = {load.id: value for load in group if (value := key(load)) is not None}
    if len(keys) < len(group):
        return [group]
    ordered = sorted(group, key=lambda load: keys[load.id])
    return [list(equals) for _, equals in groupby(ordered, lambda load: keys[load.id])]


def fill_bin(
    layout: Layout, slots: Sequence[Slot], loads: Sequence[Load], seen: Mapping[str, Slot] = {}
) -> list[Load]:
    """As many of the loads as fit, in the order in which they went in, from the rear and the floor.

    A stack ends at a closed slot, and where its loads bear no more. A load that has been `seen` in
    a slot stands there, and so does one whose code has no other slot.
    """
    placed: list[Load] = []
    for cell, column in groupby(slots, key=lambda slot: slot.cell):
        stack: list[Load] = []
        for slot in column:
            if len(placed) == len(loads):
                return placed
            load, height = loads[len(placed)], len(stack) + 1
            bears = not stack or (room_on(stack, height) and (load.max_stack or height) >= height)
            fits = len(slots) == 1 or (slot.tier < layout.open_tiers(cell) and bears)
            if seen[load.id] == slot if load.id in seen else fits:
                stack.append(load if load.slot == slot else replace(load, slot=slot))
                placed.append(stack[-1])
    return placed


def place_groups(
    layouts: Sequence[Layout],
    slots: Sequence[Slot],
    groups: Sequence[Sequence[Load]],
    seen: Mapping[str, Slot] = {},
) -> list[list[Load]]:
    """The groups of `in_entry_order` in their slots, without the loads for which there is no room.

    They stand as on the first of the `layouts` on which they fit, and where `seen` if they can.
    """
    order = list(chain(*groups))
    for known, layout in product((seen, {}), layouts):
        if len(placed := fill_bin(layout, slots, order, known)) == len(order):
            break
    else:
        if any(len(set(map(stack_limits, group))) > 1 for group in groups):
            # They may fit in their true order only, and such a bin is refused or closed anyway.
            placed = [replace(load, slot=slot) for load, slot in zip(order, slots, strict=False)]
    rest = iter(placed)
    return [own for group in groups if (own := list(islice(rest, len(group))))]


def stack_limits(load: Load) -> object:
    """Equal for loads that fill a bin alike."""
    return load.stackable, load.max_stack


def are_interchangeable(
    layout: Layout, loads: Sequence[Load], issue: Issue, lines: OrderIndex
) -> bool:
    """Whether no rule, turn or order tells some loads of a bin apart, so that any order will do."""
    share = share_at(layout, loads[0].slot.cell)

    def traits(load: Load) -> object:
        lot = (load.batch, issue.lot(load)) if load.sku and issue is not Issue.ANY else None
        physical = load.locked, stack_limits(load), load.weight_class, load.type
        turn = load.priority, load.due, load.hold is True
        return physical, turn, load.sku, lot, share.group(load)

    if len(set(map(traits, loads))) > 1:
        return False
    dated = {(load.hold, load.expires): load for load in loads}.values()
    return not any(load.id in lines.named for load in loads) and all(
        len(set(map(line.takes, loads if line.batch else dated))) == 1
        for line in lines.by_sku.get(loads[0].sku, ())
    )
