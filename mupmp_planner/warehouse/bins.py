"""The bins of a WMS: the slots that it can name, and the one that each pallet occupies."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, groupby, islice, product
from typing import NamedTuple

from .admission import share_at
from .codes import LocationCodes as LocationCodes
from .grid import Cell, Slot
from .layout import Layout
from .load import Load
from .orders import Issue, Order
from .stock import remaining_capacity


def close_uncoded(layout: Layout) -> Layout:
    """Return `layout` with no slot open that lacks a code, if it has codes: a WMS knows no other.

    A cell on the way to one with a code stays open to drive through.
    """
    if not layout.codes:
        return layout
    code = layout.codes.code
    passages: set[Cell] = set()
    for corridor in layout.corridors.values():
        deepest = max((i for i, cell in enumerate(corridor) if code(Slot(*cell, 0))), default=0)
        passages.update(cell for cell in corridor[:deepest] if not code(Slot(*cell, 0)))
    closed = set()
    for cell in layout.bay_of.keys() - passages:
        stack = (Slot(*cell, tier) for tier in range(layout.open_tiers(cell)))
        if lowest := next((slot for slot in stack if not code(slot)), None):
            closed.add(lowest)
    if passages <= layout.passages and not closed:
        return layout
    return replace(layout, closed=layout.closed | closed, passages=layout.passages | passages)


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
