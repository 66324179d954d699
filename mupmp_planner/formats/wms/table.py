"""Finding the header and the rows in a CSV file as people and programs save it."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice

from ...warehouse import InputError
from ...warehouse.stock import MAX_LOADS
from . import columns

Row = tuple[int, list[str]]  # the line, and its cells

_TITLE_ROWS = 50  # how far down the header is looked for


def parse_table(text: str, given: Mapping[str, str]) -> list[Row]:
    """The header and the rows below it, by the separator that shows the most known columns."""
    best = (-1, 0, 0, ",")
    for separator in ",;\t|":
        with suppress(InputError):  # the wrong separator may well break the quoting
            for line, cells in islice(_rows(text, separator), _TITLE_ROWS):
                known = len(columns.candidates(cells[:1000], given))
                best = max(best, (known, len(cells) > 1, -line, separator))
    rows = (row for row in _rows(text, best[3]) if row[0] >= -best[2])
    table = list(islice(rows, 2 * MAX_LOADS))
    if not table:
        raise InputError("expected a header, and rows below it")
    if next(rows, None):
        raise InputError(f"more rows than the limit of {2 * MAX_LOADS:,}")
    return table


def _rows(text: str, separator: str) -> Iterator[Row]:
    """The rows that are not blank, without padding and without empty cells at the end."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            cells = [_unwrapped(cell.strip()) for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: not valid CSV: {error}") from None


def _unwrapped(cell: str) -> str:
    """Exports write ="007" to keep a spreadsheet from dropping the zeros."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell
