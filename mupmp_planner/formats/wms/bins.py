"""What a list of locations says about the floor: its bins, and the slots that are not in use."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...warehouse import Cell, Layout, Position, Side, Slot
from ...warehouse.grid import STORAGE
from ...warehouse.layout import Bin
from ..text import Faults, quoted
from .locations import LocationTable, read_locations


def read_codes(path: str | Path, layout: Layout) -> tuple[Layout, dict[str, list[Slot]]]:
    """The `layout` and `slots` of `Bins`, for a list that counts as the layout does."""
    bins = Bins(layout, read_locations(path), Slot(0, 0, 0))
    return bins.layout, bins.slots


class Bins:
    """`layout` ends each lane where its bin ends, and offers no slot that the list leaves out.

    `slots` has those of each code, from the rear and the floor.
    """

    def __init__(self, layout: Layout, table: LocationTable, count_from: Slot) -> None:
        self._floor = replace(layout, closed=frozenset(), passages=frozenset(), bins=())
        self.slots = {
            code: list(_storage_slots(layout, places, count_from))
            for code, places in table.places.items()
        }
        faults, bins = Faults(), []
        sideless: dict[tuple[str, ...], dict[Cell, None]] = {}  # by the types that they accept
        for code, slots in self.slots.items():
            cells = sorted({slot.cell for slot in slots})
            try:
                if code in table.bins and not all(
                    layout.kind((row - count_from.row, col - count_from.col)) == STORAGE
                    for row, col, *_ in table.bins[code]
                ):
                    raise ValueError("some of its cells are not storage in the layout")
                if len(cells) > 1 or (cells and table.bins and code in table.sides):
                    side = self._entry(cells, table.sides.get(code))
                    slots.sort(key=partial(_depth, side), reverse=True)
                    bins.append(Bin(side, tuple(cells), table.accepts.get(code)))
                elif cells and code in table.accepts:
                    sideless.setdefault(table.accepts[code], {})[cells[0]] = None
            except ValueError as error:
                faults.add(f"{table.source}: bin {quoted(code)}: {error}")
        faults.raise_any()
        listed = {slot for slots in self.slots.values() for slot in slots}
        layout = layout.with_bins(bins) if bins else layout
        if lists := [Bin(None, tuple(cells), types) for types, cells in sideless.items()]:
            layout = replace(layout, bins=(*layout.bins, *lists))
        self.layout = _only(layout, listed)

    def _entry(self, cells: Sequence[Cell], stated: Side | None) -> Side:
        """The side from which the bin is deepest, of those from which all of it is reached."""
        own, lanes = set(cells), {}
        for side in (stated,) if stated else Side:
            ways = [self._floor.approach(Position(*cell, 0, side)) for cell in cells]
            if all(way and own.issuperset(way[1]) for way in ways):
                lanes[side] = len({way[0] for way in ways if way})
        sides = [side for side, count in lanes.items() if count == min(lanes.values())]
        if not sides:
            where = f"the {stated}" if stated else "an allowed"
            raise ValueError(f"its cells do not run straight in from an aisle on {where} side")
        if len(sides) > 1:
            raise ValueError(
                f"it can be entered from the {' and the '.join(sides)}, so its rear is not known; "
                "give --sides, or add a column 'side' to the table"
            )
        return sides[0]


def _storage_slots(layout: Layout, places: Iterable[Sequence[int]], first: Slot) -> Iterator[Slot]:
    for row, col, *tier in sorted(map(tuple, places)):
        if layout.kind(cell := (row - first.row, col - first.col)) == STORAGE:
            tiers = [tier[0] - first.tier] if tier else range(layout.tiers_at(cell))
            yield from (Slot(*cell, each) for each in tiers)


def _depth(side: Side, slot: Slot) -> int:
    return slot.row * side.inward[0] + slot.col * side.inward[1]


def _only(layout: Layout, listed: set[Slot]) -> Layout:
    """A cell on the way to a listed one stays open to drive through."""
    passages: set[Cell] = set()
    for corridor in layout.corridors.values():
        used = [at for at, cell in enumerate(corridor) if (*cell, 0) in listed]
        passages.update(c for c in corridor[: max(used, default=0)] if (*c, 0) not in listed)
    closed = set()
    for cell in layout.bay_of.keys() - passages:
        left_out = (Slot(*cell, tier) for tier in range(layout.open_tiers(cell)))
        if lowest := next((slot for slot in left_out if slot not in listed), None):
            closed.add(lowest)
    if not (passages or closed):
        return layout
    return replace(layout, closed=layout.closed | closed, passages=layout.passages | passages)
