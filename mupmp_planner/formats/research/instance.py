"""The JSON instances of the paper's authors."""

from __future__ import annotations

import logging
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Any

from ...warehouse import BaySettings, Cell, InputError, Layout, Load, Side, Slot, Warehouse
from ...warehouse.grid import AISLE, STORAGE
from ...warehouse.layout_faults import MAX_CELLS
from ..scenario import Reading, Scenario, stocked
from ..schema import BaseEntry, Sides, check_format, decode
from ..text import Faults, quoted

_log = logging.getLogger(__name__)
_OPEN_FLOOR = re.compile(r"Size_\d+x\d+_Layout_\d+x\d+(_wide)?\.csv")


class _BayInfo(BaseEntry, forbid_unknown_fields=False):
    x: int
    y: int
    width: int
    length: int
    access_directions: Sides


class _Instance(BaseEntry, forbid_unknown_fields=False):
    height: int
    bay_info: dict[str, _BayInfo]
    initial_state: dict[str, list[list[list[int]]]]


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


def decode_instance(path: str | Path, document: Any, reading: Reading) -> Scenario:
    if reading.layout is None and isinstance(named := document.get("layout_file"), str):
        name = PureWindowsPath(named).name
        if not _OPEN_FLOOR.fullmatch(name):
            _log.warning(
                "%s: all around the bays is taken for aisle; if %s has walls, give it as --layout",
                path,
                quoted(name),
            )
    warehouse = parse_instance(document, reading.layout)
    return Scenario(warehouse if reading.loads else Warehouse(warehouse.layout))


def parse_instance(document: Any, layout: Layout | None = None) -> Warehouse:
    """Without a `layout`, all around the bays is aisle, out to one cell beyond them.

    Tiers and sides always come from the instance. Loads are named P1, P2, ... bay by bay.
    """
    faults = Faults()
    check_format(document, "an instance", faults)
    instance = decode(document, _Instance, faults)
    if instance is None or faults.found:
        raise InputError(*faults.found)
    tiers, states = instance.height, instance.initial_state
    if not instance.bay_info:
        faults.add("bay_info: there are no bays")
    for name in (name for name in states if name not in instance.bay_info):
        faults.add(f"initial_state: the bay {quoted(name)} is not in bay_info")
    for name, info in instance.bay_info.items():
        if fault := _bay_fault(quoted(name), info, states.get(name), tiers):
            faults.add(fault)
    faults.raise_any()
    bays = [
        _Bay(name, x.y, x.x, tuple(s for s in Side if s in x.access_directions), states[name])
        for name, x in instance.bay_info.items()
    ]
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


def _bay_fault(name: str, info: _BayInfo, state: list[list[list[int]]] | None, tiers: int) -> str:
    if min(info.width, info.length) < 1:
        return f"bay_info[{name}]: width and length must be 1 or more"
    if min(info.x, info.y) < 0:
        return f"bay_info[{name}]: x and y must be 0 or more, not {info.x} and {info.y}"
    if state is None:
        return f"initial_state: the key {name} is missing"
    place, size = f"initial_state[{name}]", (info.length, info.width)
    if len({len(stacks) for stacks in state}) != 1:
        return f"{place}: expected rows with equal numbers of stacks"
    if (shape := (len(state), len(state[0]))) not in (size, size[::-1]):
        return f"{place}: {shape[0]} by {shape[1]} stacks in a bay of {size[0]} by {size[1]}"
    if any(len(stack) != tiers for stacks in state for stack in stacks):
        return f"{place}: every stack must list {tiers} tiers, as 'height' says"
    return ""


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
