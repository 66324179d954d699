"""The cells of a CSV file or a workbook, as text. A sheet is one way to read the file."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from ...warehouse import InputError
from ...warehouse.stock import MAX_LOADS
from ..text import kind_of, read_text

MAX_COLUMNS = 1000
MAX_LINES = 2 * MAX_LOADS  # leaves room for empty locations

Line = tuple[int, list[str]]  # its number, and its cells

_SEPARATORS = ",;\t|\N{BOX DRAWINGS LIGHT VERTICAL}"
_END = "\ud800"  # follows the last line; no text has it
_UNDERLINE = re.compile(r"^ *[-=]+(?: +[-=]+)+ *$", re.MULTILINE)
_HEAD = 20_000  # characters in which the underline of a header is looked for


class Sheet(NamedTuple):
    name: str  # empty for a text file
    raw: Callable[[], Iterator[Line]]
    most_rows: int
    merged: Mapping[int, Container[int]] = {}  # by line read: the columns merged with the one above

    def lines(self) -> Iterator[Line]:
        """Those that are not blank, without padding and without empty cells at the end."""
        for line, raw in self.raw():
            cells = list(map(_tidied, raw[:MAX_COLUMNS]))
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield line, cells

    def column(self, index: int, below: int) -> Iterator[str]:
        return (_tidied(raw[index]) for n, raw in self.raw() if n > below and index < len(raw))


def read_sheets(path: str | Path, encoding: str | None) -> list[Sheet]:
    """The sheets of a workbook, or a text file as split by each separator."""
    if kind_of(path) == ".xlsx":
        from .workbook import read_workbook  # openpyxl is slow to load

        return read_workbook(path, MAX_COLUMNS)
    return text_sheets(read_text(path, encoding))


def text_sheets(text: str) -> list[Sheet]:
    count = text.count("\n") + (not text.endswith("\n"))
    if count > MAX_LINES:
        raise InputError(f"more lines than the limit of {MAX_LINES:,}")
    readers = [partial(_separated, text, x) for x in _SEPARATORS if x == "," or x in text]
    if underline := _UNDERLINE.search(text, 0, _HEAD):
        readers.append(partial(_aligned, text, underline[0]))
    return [Sheet("", reader, count) for reader in readers]


def _tidied(cell: str) -> str:
    """Exports write ="007" to keep a spreadsheet from dropping the zeros."""
    cell = cell.strip()
    return cell[2:-1] if cell[:2] == '="' and cell[-1] == '"' else cell


def _separated(text: str, separator: str) -> Iterator[Line]:
    reader = csv.reader(chain(_lines(text), [_END]), delimiter=separator, skipinitialspace=True)
    line = width = 1
    try:
        for raw in reader:
            if raw == [_END]:
                return
            if reader.line_num > line and _swallows(raw, separator, width):
                raise InputError(
                    f"line {line}: a quote opens here, and takes in the lines after it; "
                    "close it, or write it twice if it is part of the text"
                )
            if raw:
                yield line, raw
                width = len(raw)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: not valid CSV: {error}; is a quote left open?") from None


def _swallows(cells: list[str], separator: str, width: int) -> bool:
    """A note may have several lines, but those do not look like rows of `width` cells."""
    least = max(width - 1, 1)
    return cells[-1].endswith(_END) or (
        any("\n" in cell and cell.count(separator) >= least for cell in cells)
        and any(line.count(separator) >= least for line in separator.join(cells).split("\n")[1:])
    )


def _aligned(text: str, underline: str) -> Iterator[Line]:
    """As database tools print a table: each column begins where its underline does."""
    starts = [dashes.start() for dashes in re.finditer(r"\S+", underline)]
    spans = list(zip(starts, [*starts[1:], None], strict=True))
    for number, line in enumerate(_lines(text), 1):
        yield number, [line.lstrip("\f")[start:end] for start, end in spans]


def _lines(text: str) -> Iterable[str]:
    """A StringIO would keep four bytes for each character."""
    return io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="\n")
