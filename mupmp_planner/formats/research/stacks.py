"""Container pre-marshalling instances, as in Caserta and Voß's benchmark."""

from __future__ import annotations

from pathlib import Path

from ...warehouse import InputError, Layout, Load, Side, Slot, Warehouse
from ...warehouse.layout import AISLE, STORAGE
from .. import values
from ..fields import Faults
from ..scenario import stocked
from ..text import naming, read_text

SPARE_TIERS = 2  # the benchmark's room above its fullest stack


def read_stacks(path: str | Path, tiers: int | None = None) -> Warehouse:
    """A row of stacks, south of one aisle.

    The file has `stacks loads`, then a line per stack with its count and its priorities from
    the bottom up. Loads are named P1, P2, ... in that order.
    """
    with naming(path):
        faults = Faults()
        (first, head), *lines = _numbers(read_text(path))
        if len(head) != 2 or head[0] < 1:
            raise InputError(f"line {first}: expected the number of stacks and the number of loads")
        if len(lines) != head[0]:
            faults.add(f"line {first}: announces {head[0]} stacks, but {len(lines)} follow")
        loads: list[Load] = []
        places = []
        for col, (line, (count, *priorities)) in enumerate(lines):
            if count != len(priorities):
                faults.add(f"line {line}: announces {count} loads, but {len(priorities)} follow")
            for tier, priority in enumerate(priorities):
                loads.append(Load(f"P{len(loads) + 1}", Slot(1, col, tier), priority))
                places.append(f"line {line}")
        if len(loads) != head[1]:
            faults.add(f"line {first}: announces {head[1]} loads, but {len(loads)} follow")
        faults.raise_any()
        if tiers is None:
            tiers = max(numbers[0] for _, numbers in lines) + SPARE_TIERS
        layout = Layout((AISLE * len(lines), STORAGE * len(lines)), tiers, (Side.NORTH,))
        return stocked(layout, loads, places, faults)


def _numbers(text: str) -> list[tuple[int, list[int]]]:
    """The lines that are not blank, each with its number."""
    faults, lines = Faults(), []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if words := line.split():
                lines.append((number, [values.integer(word) for word in words]))
        except ValueError as error:
            faults.add(f"line {number}: {error}")
    faults.raise_any()
    return lines
