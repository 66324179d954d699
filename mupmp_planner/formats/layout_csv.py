"""Layouts and docks as a table of numbers, in the codes of the paper's authors or of SLAPStack."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..demand.history import Docks
from ..warehouse import Cell, InputError, Layout
from ..warehouse.codes import normalised
from ..warehouse.grid import AISLE, MAX_CELLS, ROAD, STORAGE, WALL
from ..warehouse.survey import DockKind
from . import values
from .text import Faults, content_suffix, first_few, prefix_errors, quoted, read_text
from .wms.sheets import Line, read_workbook

# The paper's codes make any other number a wall, while SLAPStack's allow no other.
CODES = {
    "paper": {1: STORAGE, -5: AISLE, -6: ROAD, 2: ROAD, 3: ROAD},
    "slapstack": {0: STORAGE, -1: WALL, -2: AISLE, -5: AISLE, -3: WALL, -4: WALL},
}

_DOCK_CODES = ((-3, -4), (3, 2))  # input and output: SLAPStack's, and the paper's source and sink
_DESCRIPTIONS = {
    "paper": "the paper's codes (1 is storage, 0 is wall)",
    "slapstack": "SLAPStack's codes (0 is storage)",
}
_LIKE_CODE = re.compile(r"\W?\d(\.0*)?([eE]\+?0+)?|\(\d\)|\d-")  # accountants write -5 as (5) or 5-
_log = logging.getLogger(__name__)


def read_layout_table(path: str | Path, codes: str | None) -> Layout:
    """Return the layout in `path`. `codes` is a key of `CODES`, or None for the one that fits.

    Raises InputError, without the file's name.
    """
    grid = _read_grid(path)
    used = {code for row in grid for code in row}
    if codes is None:
        codes = _only_fitting_codes(used)
        _log.info("%s: read with %s; the other codes do not fit it", path, _DESCRIPTIONS[codes])
    if codes not in CODES:
        raise InputError(f"codes: {codes!r} is not one of {', '.join(CODES)}")
    kinds = CODES[codes]
    if codes == "slapstack" and (unknown := used - kinds.keys()):
        row, col = _cells_with(grid, unknown)[0]
        raise InputError(f"row {row}, col {col}: {grid[row][col]} is not a SLAPStack code")
    if not any(kinds.get(code) == STORAGE for code in used):
        raise InputError(f"there is no storage in {_DESCRIPTIONS[codes]}")
    return Layout(tuple("".join(kinds.get(code, WALL) for code in row) for row in grid))


def read_docks(path: str | Path, layout: Layout) -> Docks | None:
    """Return the doors on `layout` of the docks in the table `path`, in reading order.

    Returns None unless the table has both inputs and outputs. Raises InputError.
    """
    with prefix_errors(path):
        grid = _read_grid(path)
        for input_code, output_code in _DOCK_CODES:
            inputs, outputs = _cells_with(grid, {input_code}), _cells_with(grid, {output_code})
            if inputs and outputs:
                return Docks(doors_at(layout, inputs), doors_at(layout, outputs))
    return None


def named_docks(layout: Layout) -> Docks | None:
    """Return the lines and doors that `layout` names, or None. One kind alone serves both ways."""
    lines, doors = (
        doors_at(layout, [dock.cell for dock in layout.docks if dock.kind is kind])
        for kind in (DockKind.LINE, DockKind.DOOR)
    )
    return Docks(lines or doors, doors or lines, docks_by_name(layout)) if lines or doors else None


def docks_by_name(layout: Layout) -> dict[str, Cell]:
    """Return the cells of the docks of `layout`, by their `normalised` names."""
    return {normalised(dock.name): dock.cell for dock in layout.docks}


def doors_at(layout: Layout, docks: Sequence[Cell | str]) -> tuple[Cell, ...]:
    """Return for each of `docks`, a cell or a name, a drivable cell of `layout` on or beside it.

    Raises InputError.
    """
    doors, named = [], docks_by_name(layout)
    for dock in docks:
        if not (place := named.get(normalised(dock)) if isinstance(dock, str) else dock):
            names = ", ".join(first_few([each.name for each in layout.docks])) or "ROW,COL"
            raise InputError(f"the layout has no dock {quoted(dock)}; expected {names}")
        row, col = place
        near = ((row, col), (row - 1, col), (row, col + 1), (row + 1, col), (row, col - 1))
        door = next((cell for cell in near if cell in layout.network), None)
        if door is None:
            raise InputError(f"the dock at row {row}, col {col} is not on or beside an aisle")
        doors.append(door)
    return tuple(doors)


def _cells_with(grid: list[list[int]], codes: set[int]) -> list[Cell]:
    return [(r, c) for r, row in enumerate(grid) for c, code in enumerate(row) if code in codes]


def _read_grid(path: str | Path) -> list[list[int]]:
    faults, cell_count = Faults(), 0
    grid: list[list[int]] = []
    for line, words in _read_lines(path):
        cell_count += len(words)
        if cell_count > MAX_CELLS:
            raise InputError(f"line {line}: more cells than the limit of {MAX_CELLS:,}")
        if not words or (not grid and _is_title(words)):
            continue
        if grid and len(words) != len(grid[0]):
            faults.add(f"line {line}: {len(words)} cells, but the first row has {len(grid[0])}")
        row = [0] * len(words)
        for index, word in enumerate(words):
            try:
                row[index] = values.integer(word)
            except ValueError as error:
                faults.add(f"line {line}, column {index + 1}: {error}")
        grid.append(row)
    faults.raise_any()
    if not grid:
        raise InputError("expected a layout: rows of numbers, with commas or semicolons")
    return grid


def _read_lines(path: str | Path) -> Iterator[Line]:
    if content_suffix(path) != ".xlsx":
        yield from enumerate(map(_split, read_text(path).split("\n", 2 * MAX_CELLS)), 1)
    elif sheets := read_workbook(path, MAX_CELLS):
        yield from ((line, _split("\t".join(cells))) for line, cells in sheets[0].raw_lines())


def _split(line: str) -> list[str]:
    line = line.rstrip(",;|\t\"' ")
    separator = next((mark for mark in ";|\t," if mark in line), None)
    return [word.strip().strip("\"'") for word in line.split(separator, MAX_CELLS)]


def _is_title(words: list[str]) -> bool:
    codes = [word for word in words if _LIKE_CODE.fullmatch(word)]
    starts_with_word = len(words[0]) > 1 and words[0].isalpha()
    return not codes or (starts_with_word and 2 * len(codes) <= len(words))


def _only_fitting_codes(used: set[int]) -> str:
    slapstack_only = used & {-1, -2, -3, -4}
    if 1 in used and not slapstack_only:
        return "paper"
    if slapstack_only and used <= CODES["slapstack"].keys():
        return "slapstack"
    choices = (f"--codes {name} for {text}" for name, text in _DESCRIPTIONS.items())
    raise InputError(f"the numbers do not show whose codes they are; give {' or '.join(choices)}")
