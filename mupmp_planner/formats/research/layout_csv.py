"""Layouts as a table of numbers, in the codes of the paper's authors or of SLAPStack."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from pathlib import Path

from ...warehouse import InputError, Layout, Warehouse
from ...warehouse.grid import AISLE, ROAD, STORAGE, WALL
from ...warehouse.layout_faults import MAX_CELLS
from .. import values
from ..scenario import Reading, Scenario
from ..text import Faults, kind_of, naming, read_text

SLAPSTACK_INPUT_DOCK, SLAPSTACK_OUTPUT_DOCK = -3, -4
CODES = {
    "paper": {1: STORAGE, -5: AISLE, -6: ROAD, 2: ROAD, 3: ROAD},  # 2 sink, 3 source
    "slapstack": {
        0: STORAGE,
        -1: WALL,
        -2: AISLE,
        -5: AISLE,
        SLAPSTACK_INPUT_DOCK: WALL,
        SLAPSTACK_OUTPUT_DOCK: WALL,
    },
}

_log = logging.getLogger(__name__)
_MEANING = {
    "paper": "the paper's codes (1 is storage, 0 is wall)",
    "slapstack": "SLAPStack's codes (0 is storage)",
}


def decode_layout_table(path: str | Path, reading: Reading) -> Scenario:
    if reading.loads:
        raise InputError("a table holds a layout or stock, not both; use LAYOUT --stock EXPORT")
    grid, codes = _grid(path), reading.codes
    used = {code for row in grid for code in row}
    if codes is None:
        codes = _only_fit(used)
        _log.info("%s: read with %s; the other codes do not fit it", path, _MEANING[codes])
    if codes not in CODES:
        raise InputError(f"codes: {codes!r} is not one of {', '.join(CODES)}")
    kinds = CODES[codes]
    if codes == "slapstack" and (unknown := used - kinds.keys()):
        row, col = next(
            (r, c) for r, row in enumerate(grid) for c, x in enumerate(row) if x in unknown
        )
        raise InputError(f"row {row}, col {col}: {grid[row][col]} is not a SLAPStack code")
    if not any(kinds.get(code) == STORAGE for code in used):
        raise InputError(f"there is no storage in {_MEANING[codes]}")
    rows = tuple("".join(kinds.get(code, WALL) for code in row) for row in grid)
    return Scenario(Warehouse(Layout(rows)))


def read_grid(path: str | Path) -> list[list[int]]:
    """The file's numbers, by row and column."""
    with naming(path):
        return _grid(path)


def _grid(path: str | Path) -> list[list[int]]:
    faults = Faults()
    grid: list[list[int]] = []
    cells = 0
    for number, words in _lines(path):
        if (cells := cells + len(words)) > MAX_CELLS:
            raise InputError(f"line {number}: more cells than the limit of {MAX_CELLS:,}")
        if not words or (not grid and _is_title(words)):
            continue
        if grid and len(words) != len(grid[0]):
            faults.add(f"line {number}: {len(words)} cells, but the first row has {len(grid[0])}")
        grid.append([_code(word, number, col, faults) for col, word in enumerate(words, 1)])
    faults.raise_any()
    if not grid:
        raise InputError("expected a layout: rows of numbers, with commas or semicolons")
    return grid


def _lines(path: str | Path) -> Iterator[tuple[int, list[str]]]:
    if kind_of(path) != ".xlsx":
        return enumerate(map(_words, read_text(path).split("\n", 2 * MAX_CELLS)), 1)
    from ..wms.workbook import read_workbook  # openpyxl is slow to load

    first = read_workbook(path, MAX_CELLS)[:1]
    return ((number, _words("\t".join(cells))) for x in first for number, cells in x.raw())


def _words(line: str) -> list[str]:
    line = line.rstrip(",;|\t\"' ")
    separator = next((mark for mark in ";|\t," if mark in line), None)
    return [word.strip().strip("\"'") for word in line.split(separator, MAX_CELLS)]


def _is_title(words: list[str]) -> bool:
    codes = sum(map(_is_code, words))
    return not codes or (2 * codes <= len(words) and len(words[0]) > 1 and words[0].isalpha())


def _is_code(word: str) -> bool:
    return re.fullmatch(r"\W?\d(\.0*)?([eE]\+?0+)?", word) is not None


def _code(word: str, line: int, column: int, faults: Faults) -> int:
    try:
        return values.integer(word)
    except ValueError as error:
        faults.add(f"line {line}, column {column}: {error}")
        return 0


def _only_fit(used: set[int]) -> str:
    """The paper calls any other number a wall, so SLAPStack's own codes must settle it."""
    slapstack_only = used & {-1, -2, SLAPSTACK_INPUT_DOCK, SLAPSTACK_OUTPUT_DOCK}
    if 1 in used and not slapstack_only:
        return "paper"
    if slapstack_only and used <= CODES["slapstack"].keys():
        return "slapstack"
    raise InputError(
        "the numbers do not show whose codes they are; give "
        + " or ".join(f"--codes {name} for {meaning}" for name, meaning in _MEANING.items())
    )
