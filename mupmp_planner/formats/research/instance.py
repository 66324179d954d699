"""The JSON instances of the paper's authors."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

from ...warehouse import BaySettings, Cell, InputError, Layout, Load, Side, Slot, Warehouse
from ...warehouse.layout import AISLE, MAX_CELLS, STORAGE
from .. import values
from ..fields import Faults, Fields, items
from ..scenario import stocked
from ..text import quoted


@dataclass(frozen=True)
class _Bay:
    name: str
    row: int
    col: int
    sides: tuple[Side, ...]
    state: list[list[list[int]]]  # priorities by row, column and tier from the top; 0 is empty

    def stacks(self) -> dict[Cell, list[int]]:
        return {
            (self.row + r, self.col + c): stack[::-1]
            for r, stacks in enumerate(self.state)
            for c, stack in enumerate(stacks)
        }


def is_instance(document: Any) -> bool:
    return isinstance(document, dict) and ("bay_info" in document or "initial_state" in document)


def parse_instance(document: Any, layout: Layout | None = None) -> Warehouse:
    """Without a `layout`, all around the bays is aisle, out to one cell beyond them.

    Tiers and sides always come from the instance. Loads are named P1, P2, ... bay by bay.
    """
    faults = Faults()
    root = Fields.root(document, "an instance", faults)
    tiers = root.require("height", values.integer)
    info, states = root.child("bay_info", True), root.child("initial_state", True)
    if tiers is None or info is None or states is None:
        raise InputError(*faults.found)
    if not info.mapping:
        info.fault("there are no bays")
    for name in states.mapping:
        if name not in info.mapping:
            states.fault(f"the bay {quoted(name)} is not in bay_info")
    bays = [bay for name in info.mapping if (bay := _bay(name, info, states, tiers))]
    faults.raise_any()
    layout = _with_bays(layout or _open_floor(bays), bays, tiers, faults)
    loads: list[Load] = []
    places = []
    for bay in sorted(bays, key=lambda bay: (bay.row, bay.col)):
        for (row, col), stack in bay.stacks().items():
            for tier, priority in enumerate(stack):
                if priority:
                    loads.append(Load(f"P{len(loads) + 1}", Slot(row, col, tier), priority))
                    index = f"[{row - bay.row}][{col - bay.col}][{tiers - 1 - tier}]"
                    places.append(f"initial_state[{quoted(bay.name)}]{index}")
    return stocked(layout, loads, places, faults)


def _bay(name: str, info: Fields, states: Fields, tiers: int) -> _Bay | None:
    fields = info.child(name, required=True)
    state = states.require(name, _state)
    if fields is None:
        return None
    col, row, width, length = (
        fields.require(key, values.integer) for key in ("x", "y", "width", "length")
    )
    sides = fields.require("access_directions", values.sides)
    if state is None or sides is None or row is None or col is None or not width or not length:
        if 0 in (width, length):
            fields.fault("width and length must be 1 or more")
        return None
    shape = (len(state), len(state[0]))
    if min(row, col) < 0:
        fields.fault(f"x and y must be 0 or more, not {col} and {row}")
    elif shape not in ((length, width), (width, length)):
        states.fault(f"{shape[0]} by {shape[1]} stacks in a bay of {length} by {width}", name)
    elif any(len(stack) != tiers for stacks in state for stack in stacks):
        states.fault(f"every stack must list {tiers} tiers, as 'height' says", name)
    return _Bay(name, row, col, tuple(side for side in Side if side in sides), state)


def _state(value: object) -> list[list[list[int]]]:
    state = [
        [[values.integer(entry) for entry in items(stack)] for stack in items(stacks)]
        for stacks in items(value)
    ]
    if len({len(stacks) for stacks in state}) != 1 or not state[0]:
        raise ValueError("expected rows with equal numbers of stacks")
    return state


def _open_floor(bays: list[_Bay]) -> Layout:
    height = max(bay.row + len(bay.state) for bay in bays) + 1
    width = max(bay.col + len(bay.state[0]) for bay in bays) + 1
    if height * width > MAX_CELLS:
        raise InputError(f"bay_info: {height * width:,} cells, but the limit is {MAX_CELLS:,}")
    grid = [[AISLE] * width for _ in range(height)]
    for bay in bays:
        for row, col in bay.stacks():
            grid[row][col] = STORAGE
    return Layout(tuple(map("".join, grid)))


def _with_bays(layout: Layout, bays: list[_Bay], tiers: int, faults: Faults) -> Layout:
    """The layout with the instance's tiers and sides."""
    owner: dict[Cell, _Bay] = {}
    first_in_area: dict[int, _Bay] = {}
    for bay in bays:
        place, cells = f"bay_info[{quoted(bay.name)}]", bay.stacks()
        outside = next((cell for cell in cells if layout.kind(cell) != STORAGE), None)
        if outside:
            faults.add(f"{place}: row {outside[0]}, col {outside[1]} is not storage in the layout")
        elif others := [owner[cell] for cell in cells if owner.setdefault(cell, bay) is not bay]:
            faults.add(f"{place}: overlaps the bay {quoted(others[0].name)}")
        elif (
            first := first_in_area.setdefault(layout.bay_of[bay.row, bay.col], bay)
        ).sides != bay.sides:
            faults.add(f"{place}: touches the bay {quoted(first.name)}, but has other directions")
    faults.raise_any()
    usual = Counter(bay.sides for bay in bays).most_common(1)[0][0]
    settings = tuple(
        BaySettings(bay.row, bay.col, sides=bay.sides)
        for bay in first_in_area.values()
        if bay.sides != usual
    )
    return replace(layout, tiers=tiers, sides=usual, bay_settings=settings)
