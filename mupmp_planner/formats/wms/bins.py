"""What a list of locations says about the floor: its bins, and the slots that are not in use."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ...warehouse import Cell, Layout, Position, Side, Slot
from ...warehouse.grid import STORAGE
from ...warehouse.layout import Bin
from ..text import Faults, quoted
from .locations import ORIGIN, LocationTable, Place, read_locations


class BinnedLayout(NamedTuple):
    """A layout to which a list of locations has been applied."""

    layout: Layout  # each lane ends with its bin, and the slots that are not listed are closed
    slots: dict[str, list[Slot]]  # of each code, from the rear and the floor


def read_codes(path: str | Path, layout: Layout) -> BinnedLayout:
    """Apply the locations in `path`, which count from 0, to `layout`. Raises InputError."""
    return apply_locations(layout, read_locations(path), ORIGIN)


def apply_locations(layout: Layout, table: LocationTable, count_from: Slot) -> BinnedLayout:
    """Apply `table`, whose numbers begin at `count_from`, to `layout`. Raises InputError."""
    bare_floor = replace(layout, closed=frozenset(), passages=frozenset(), bins=())
    faults, bins, slots_by_code = Faults(), [], {}
    cells_by_types: dict[tuple[str, ...], dict[Cell, None]] = {}  # those that are in no bin
    for code, places in table.places.items():
        slots = slots_by_code[code] = list(_storage_slots(layout, places, count_from))
        cells = sorted({slot.cell for slot in slots})
        try:
            if code in table.bins and len(cells) < len({place[:2] for place in places}):
                raise ValueError("some of its cells are not storage in the layout")
            if len(cells) > 1 or (cells and table.bins and code in table.sides):
                side = _entry_side(bare_floor, cells, table.sides.get(code))
                slots.sort(key=partial(_depth, side), reverse=True)
                bins.append(Bin(side, tuple(cells), table.accepts.get(code)))
            elif cells and code in table.accepts:
                cells_by_types.setdefault(table.accepts[code], {})[cells[0]] = None
        except ValueError as error:
            faults.add(f"{table.source}: bin {quoted(code)}: {error}")
    faults.raise_any()
    if bins:
        layout = layout.with_bins(bins)
    if cells_by_types:
        sideless = (Bin(None, tuple(cells), types) for types, cells in cells_by_types.items())
        layout = replace(layout, bins=(*layout.bins, *sideless))
    listed = {slot for slots in slots_by_code.values() for slot in slots}
    return BinnedLayout(_close_unlisted(layout, listed), slots_by_code)


def _storage_slots(layout: Layout, places: Iterable[Place], count_from: Slot) -> Iterator[Slot]:
    for row, col, *stated_tier in sorted(places):
        cell = row - count_from.row, col - count_from.col
        if layout.kind(cell) != STORAGE:
            continue
        if stated_tier:
            yield Slot(*cell, stated_tier[0] - count_from.tier)
        else:
            yield from (Slot(*cell, tier) for tier in range(layout.tiers_at(cell)))


def _depth(side: Side, slot: Slot) -> int:
    return slot.row * side.inward[0] + slot.col * side.inward[1]


def _entry_side(floor: Layout, cells: Sequence[Cell], stated: Side | None) -> Side:
    """Of the sides from which all of a bin's `cells` are reached, return that with fewest lanes."""
    in_bin, lane_counts = set(cells), {}
    for side in [stated] if stated else Side:
        approaches = list(filter(None, (floor.approach(Position(*x, 0, side)) for x in cells)))
        if len(approaches) == len(cells) and all(in_bin.issuperset(x) for _, x in approaches):
            lane_counts[side] = len({access_point for access_point, _ in approaches})
    sides = [side for side, count in lane_counts.items() if count == min(lane_counts.values())]
    if not sides:
        where = f"the {stated}" if stated else "an allowed"
        raise ValueError(f"its cells do not run straight in from an aisle on {where} side")
    if len(sides) > 1:
        raise ValueError(
            f"it can be entered from the {' and the '.join(sides)}, so its rear is not known; "
            "give --sides, or add a column 'side' to the table"
        )
    return sides[0]


def _close_unlisted(layout: Layout, listed: set[Slot]) -> Layout:
    """A cell on the way to a listed one stays open to drive through."""
    passages: set[Cell] = set()
    for corridor in layout.corridors.values():
        deepest = max((i for i, cell in enumerate(corridor) if (*cell, 0) in listed), default=0)
        passages.update(cell for cell in corridor[:deepest] if (*cell, 0) not in listed)
    closed = set()
    for cell in layout.bay_of.keys() - passages:
        stack = (Slot(*cell, tier) for tier in range(layout.open_tiers(cell)))
        if lowest := next((slot for slot in stack if slot not in listed), None):
            closed.add(lowest)
    if not (passages or closed):
        return layout
    return replace(layout, closed=layout.closed | closed, passages=layout.passages | passages)
