"""Container pre-marshalling instances: one row of stacks, south of one aisle.

Caserta and Voß write `stacks loads`, and then for each stack a count and the priorities from the
bottom up. Bortfeldt and Forster, and Expósito-Izquierdo, write `name: value` lines that state
the height, and a line `Stack n:` for each stack.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from ...warehouse import InputError, Layout, Load, Side, Slot, Warehouse
from ...warehouse.grid import AISLE, STORAGE
from ...warehouse.stock import MAX_LOADS
from .. import values
from ..scenario import Reading, Scenario, stocked
from ..text import Faults, quoted, read_text

SPARE_TIERS = 2  # Caserta and Voß's room above the fullest stack

_SIZES = {"width": "stacks", "stacks": "stacks", "containers": "loads"}
_SIZES |= {"height": "tiers", "tiers": "tiers", "bays": "bays"}
_NAMED_HEIGHT = re.compile(r"cpmp_\d+_(\d+)_\d+_")  # Bortfeldt and Forster's stacks, tiers, loads


class _Bay(NamedTuple):
    sizes: dict[str, tuple[int, int]]  # what the file announces, each with its line
    stacks: list[tuple[int, list[int]]]  # the line, and the priorities from the bottom up


def decode_stacks(path: str | Path, reading: Reading) -> Scenario:
    if reading.layout is not None:
        raise InputError("only an instance of the paper's authors takes a separate layout")
    warehouse = _warehouse(path)
    return Scenario(warehouse if reading.loads else Warehouse(warehouse.layout))


def _warehouse(path: str | Path) -> Warehouse:
    text, faults = read_text(path), Faults()
    if len(text.split(None, 3 * MAX_LOADS)) > 3 * MAX_LOADS:
        raise InputError(f"more stacks or loads than the limit of {MAX_LOADS:,}")
    lines = [(n, line) for n, line in enumerate(text.split("\n", 3 * MAX_LOADS), 1) if line.strip()]
    sizes, stacks = (_labelled if ":" in text else _counted)(lines, faults)
    found = {"stacks": len(stacks), "loads": sum(len(stack) for _, stack in stacks), "bays": 1}
    if found["loads"] > MAX_LOADS:
        raise InputError(f"{found['loads']:,} loads, but the limit is {MAX_LOADS:,}")
    for name, (line, size) in sizes.items():
        if found.get(name, size) != size:
            faults.add(f"line {line}: announces {size} {name}, but {found[name]} follow")
    faults.raise_any()
    if "tiers" in sizes:
        tiers = sizes["tiers"][1]
    else:
        named = _NAMED_HEIGHT.match(Path(path).name)
        tiers = int(named[1]) if named else max(len(stack) for _, stack in stacks) + SPARE_TIERS
    # Some sets count priorities from 0.
    shift = int(any(0 in stack for _, stack in stacks) and "tiers" in sizes)
    loads: list[Load] = []
    places = []
    for col, (line, stack) in enumerate(stacks):
        for tier, priority in enumerate(stack):
            loads.append(Load(f"P{len(loads) + 1}", Slot(1, col, tier), priority + shift))
            places.append(f"line {line}")
    layout = Layout((AISLE * len(stacks), STORAGE * len(stacks)), tiers, (Side.NORTH,))
    return stocked(layout, loads, places, faults)


def _counted(lines: list[tuple[int, str]], faults: Faults) -> _Bay:
    (first, head), *rest = ((number, _numbers(line, number, faults)) for number, line in lines)
    faults.raise_any()
    if len(head) != 2 or head[0] < 1:
        raise InputError(f"line {first}: expected the number of stacks and the number of loads")
    for number, (count, *stack) in rest:
        if count != len(stack):
            faults.add(f"line {number}: announces {count} loads, but {len(stack)} follow")
    sizes = {"stacks": (first, head[0]), "loads": (first, head[1])}
    return _Bay(sizes, [(number, numbers[1:]) for number, numbers in rest])


def _labelled(lines: list[tuple[int, str]], faults: Faults) -> _Bay:
    bay = _Bay({}, [])
    for number, line in lines:
        label, colon, rest = line.partition(":")
        label = label.strip().lower()
        if re.fullmatch(r"stack\s*\d+", label):
            bay.stacks.append((number, _numbers(rest, number, faults)))
        elif label in _SIZES and len(size := _numbers(rest, number, faults)) == 1:
            bay.sizes[_SIZES[label]] = number, size[0]
        elif label in _SIZES or (bay.stacks and not colon):
            faults.add(f"line {number}: expected a name, a colon and a number, not {quoted(line)}")
    if "tiers" not in bay.sizes or not bay.stacks:
        faults.add("expected a line 'Tiers: n' or 'Height: n', and a line 'Stack n:' for each")
    return bay


def _numbers(text: str, line: int, faults: Faults) -> list[int]:
    try:
        return [values.integer(word) for word in text.split()]
    except ValueError as error:
        faults.add(f"line {line}: {error}")
        return []
