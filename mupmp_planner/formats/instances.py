"""Benchmark instances: the JSON of the paper's authors, and container pre-marshalling stacks.

Loads are named P1, P2, ... in the order of the file.
"""

from __future__ import annotations

import logging
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from ..warehouse import BaySettings, Cell, InputError, Layout, Load, Side, Slot, Warehouse
from ..warehouse.grid import AISLE, MAX_CELLS, STORAGE
from ..warehouse.stock import MAX_LOADS
from . import values
from .document import BaseEntry, Sides, check_top_level, decode
from .scenario import build_warehouse
from .text import Faults, quoted, read_text

_log = logging.getLogger(__name__)

_OPEN_FLOOR = re.compile(r"Size_\d+x\d+_Layout_\d+x\d+(_wide)?\.csv")  # layouts without walls
_SPARE_TIERS = 2  # Caserta and Voß's room above the fullest stack
_HEIGHT_IN_NAME = re.compile(r"cpmp_\d+_(\d+)_\d+_")  # Bortfeldt and Forster's stacks, tiers, loads
_SIZE_LABELS = {"width": "stacks", "stacks": "stacks", "containers": "loads"}
_SIZE_LABELS |= {"height": "tiers", "tiers": "tiers", "bays": "bays"}

_State = list[list[list[int]]]  # priorities by row, column and tier from the top; 0 is empty


class _BayInfo(BaseEntry, forbid_unknown_fields=False):
    x: int
    y: int
    width: int
    length: int
    access_directions: Sides


class _Instance(BaseEntry, forbid_unknown_fields=False):
    height: int
    bay_info: dict[str, _BayInfo]
    initial_state: dict[str, _State]


class _Bay(NamedTuple):
    name: str  # quoted, for messages
    corner: Cell
    sides: tuple[Side, ...]
    stacks: dict[Cell, list[int]]  # priorities from the floor


def is_instance(document: Any) -> bool:
    """Return whether a parsed `document` is an instance of the paper's authors."""
    return isinstance(document, dict) and ("bay_info" in document or "initial_state" in document)


def decode_instance(path: str | Path, document: Any, layout: Layout | None) -> Warehouse:
    """Return the warehouse in the authors' `document`, read from `path`. Raises InputError.

    Without a `layout`, all around the bays is aisle, out to one cell beyond them. Tiers and sides
    always come from the instance.
    """
    if layout is None and isinstance(document.get("layout_file"), str):
        name = PureWindowsPath(document["layout_file"]).name
        if not _OPEN_FLOOR.fullmatch(name):
            hint = f"if {quoted(name)} has walls, give it as --layout"
            _log.warning("%s: all around the bays is taken for aisle; %s", path, hint)
    faults = Faults()
    check_top_level(document, "an instance", faults)
    instance = decode(document, _Instance, faults)
    if instance is None or faults.messages:
        raise InputError(*faults.messages)
    tiers, bays = instance.height, _bays(instance)
    layout = _with_bays(layout or _open_floor(bays), bays, tiers)
    loads, places = list[Load](), []
    for bay in sorted(bays, key=lambda bay: bay.corner):
        for (row, col), stack in bay.stacks.items():
            for tier, priority in enumerate(stack):
                if priority:
                    loads.append(Load(f"P{len(loads) + 1}", Slot(row, col, tier), priority))
                    index = f"[{row - bay.corner[0]}][{col - bay.corner[1]}][{tiers - 1 - tier}]"
                    places.append(f"initial_state[{bay.name}]{index}")
    return build_warehouse(layout, loads, places, faults)


def _bays(instance: _Instance) -> list[_Bay]:
    faults, bays = Faults(), []
    if not instance.bay_info:
        faults.add("bay_info: there are no bays")
    for name in instance.initial_state:
        if name not in instance.bay_info:
            faults.add(f"initial_state: the bay {quoted(name)} is not in bay_info")
    for name, info in instance.bay_info.items():
        state = instance.initial_state.get(name)
        if fault := _bay_fault(quoted(name), info, state, instance.height):
            faults.add(fault)
        stacks = {
            (row, col): stack[::-1]
            for row, row_of_stacks in enumerate(state or (), info.y)
            for col, stack in enumerate(row_of_stacks, info.x)
        }
        sides = tuple(side for side in Side if side in info.access_directions)
        bays.append(_Bay(quoted(name), (info.y, info.x), sides, stacks))
    faults.raise_any()
    return bays


def _bay_fault(name: str, info: _BayInfo, state: _State | None, tiers: int) -> str | None:
    if min(info.width, info.length) < 1:
        return f"bay_info[{name}]: width and length must be 1 or more"
    if min(info.x, info.y) < 0:
        return f"bay_info[{name}]: x and y must be 0 or more, not {info.x} and {info.y}"
    if state is None:
        return f"initial_state: the key {name} is missing"
    place = f"initial_state[{name}]"
    if len({len(stacks) for stacks in state}) != 1:
        return f"{place}: expected rows with equal numbers of stacks"
    rows, cols = len(state), len(state[0])
    if sorted((rows, cols)) != sorted((info.length, info.width)):
        return f"{place}: {rows} by {cols} stacks in a bay of {info.length} by {info.width}"
    if any(len(stack) != tiers for stacks in state for stack in stacks):
        return f"{place}: every stack must list {tiers} tiers, as 'height' says"
    return None


def _open_floor(bays: list[_Bay]) -> Layout:
    cells = [cell for bay in bays for cell in bay.stacks]
    height, width = max(row for row, _ in cells) + 2, max(col for _, col in cells) + 2
    if height * width > MAX_CELLS:
        raise InputError(f"bay_info: {height * width:,} cells, but the limit is {MAX_CELLS:,}")
    grid = [[AISLE] * width for _ in range(height)]
    for row, col in cells:
        grid[row][col] = STORAGE
    return Layout(tuple(map("".join, grid)))


def _with_bays(layout: Layout, bays: list[_Bay], tiers: int) -> Layout:
    """Return `layout` with `tiers` and the sides of `bays`. Bays that touch are one bay of ours."""
    faults = Faults()
    owner: dict[Cell, _Bay] = {}
    first_in_area: dict[int, _Bay] = {}
    for bay in bays:
        place = f"bay_info[{bay.name}]"
        if outside := next((cell for cell in bay.stacks if layout.kind(cell) != STORAGE), None):
            faults.add(f"{place}: row {outside[0]}, col {outside[1]} is not storage in the layout")
        elif others := [owner[x] for x in bay.stacks if owner.setdefault(x, bay) is not bay]:
            faults.add(f"{place}: overlaps the bay {others[0].name}")
        else:
            first = first_in_area.setdefault(layout.bay_of[bay.corner], bay)
            if first.sides != bay.sides:
                faults.add(f"{place}: touches the bay {first.name}, but has other directions")
    faults.raise_any()
    usual_sides = Counter(bay.sides for bay in bays).most_common(1)[0][0]
    exceptions = (bay for bay in first_in_area.values() if bay.sides != usual_sides)
    settings = tuple(BaySettings(*bay.corner, sides=bay.sides) for bay in exceptions)
    return replace(layout, tiers=tiers, sides=usual_sides, bay_settings=settings)


class _ContainerBay(NamedTuple):
    sizes: dict[str, tuple[int, int]]  # the line and the value of each size that the file states
    stacks: list[tuple[int, list[int]]]  # the line, and the priorities from the floor


def read_container_stacks(path: str | Path) -> Warehouse:
    """Return the container bay in `path` as one row of stacks, south of one aisle.

    Raises InputError, without the file's name.
    """
    text, faults = read_text(path), Faults()
    if len(text.split(None, 3 * MAX_LOADS)) > 3 * MAX_LOADS:
        raise InputError(f"more stacks or loads than the limit of {MAX_LOADS:,}")
    lines = [(n, line) for n, line in enumerate(text.split("\n", 3 * MAX_LOADS), 1) if line.strip()]
    sizes, stacks = _parse_labelled(lines, faults) if ":" in text else _parse_counted(lines, faults)
    found = {"stacks": len(stacks), "loads": sum(len(stack) for _, stack in stacks), "bays": 1}
    if found["loads"] > MAX_LOADS:
        raise InputError(f"{found['loads']:,} loads, but the limit is {MAX_LOADS:,}")
    for name, (line, size) in sizes.items():
        if found.get(name, size) != size:
            faults.add(f"line {line}: announces {size} {name}, but {found[name]} follow")
    faults.raise_any()
    if "tiers" in sizes:
        _, tiers = sizes["tiers"]
    elif named := _HEIGHT_IN_NAME.match(Path(path).name):
        tiers = int(named[1])
    else:
        tiers = max(len(stack) for _, stack in stacks) + _SPARE_TIERS
    counts_from_zero = "tiers" in sizes and any(0 in stack for _, stack in stacks)
    loads, places = list[Load](), []
    for col, (line, stack) in enumerate(stacks):
        for tier, number in enumerate(stack):
            priority = number + 1 if counts_from_zero else number
            loads.append(Load(f"P{len(loads) + 1}", Slot(1, col, tier), priority))
            places.append(f"line {line}")
    layout = Layout((AISLE * len(stacks), STORAGE * len(stacks)), tiers, (Side.NORTH,))
    return build_warehouse(layout, loads, places, faults)


def _parse_counted(lines: list[tuple[int, str]], faults: Faults) -> _ContainerBay:
    """Caserta and Voß write `stacks loads`, and then for each stack a count and its priorities."""
    (first, head), *rest = ((number, _integers(line, number, faults)) for number, line in lines)
    faults.raise_any()
    if len(head) != 2 or head[0] < 1:
        raise InputError(f"line {first}: expected the number of stacks and the number of loads")
    bay = _ContainerBay({"stacks": (first, head[0]), "loads": (first, head[1])}, [])
    for number, (count, *stack) in rest:
        if count != len(stack):
            faults.add(f"line {number}: announces {count} loads, but {len(stack)} follow")
        bay.stacks.append((number, stack))
    return bay


def _parse_labelled(lines: list[tuple[int, str]], faults: Faults) -> _ContainerBay:
    """Bortfeldt and Forster, and Expósito-Izquierdo, write `name: value` and `Stack n:` lines."""
    bay = _ContainerBay({}, [])
    for number, line in lines:
        label, colon, rest = line.partition(":")
        label = label.strip().lower()
        if re.fullmatch(r"stack\s*\d+", label):
            bay.stacks.append((number, _integers(rest, number, faults)))
        elif label in _SIZE_LABELS and len(size := _integers(rest, number, faults)) == 1:
            bay.sizes[_SIZE_LABELS[label]] = number, size[0]
        elif label in _SIZE_LABELS or (bay.stacks and not colon):
            faults.add(f"line {number}: expected a name, a colon and a number, not {quoted(line)}")
    if "tiers" not in bay.sizes or not bay.stacks:
        faults.add("expected a line 'Tiers: n' or 'Height: n', and a line 'Stack n:' for each")
    return bay


def _integers(text: str, line: int, faults: Faults) -> list[int]:
    try:
        return [values.integer(word) for word in text.split()]
    except ValueError as error:
        faults.add(f"line {line}: {error}")
        return []
