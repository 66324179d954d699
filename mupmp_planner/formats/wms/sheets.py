"""The cells of a CSV file or a workbook (.xlsx), as text.

openpyxl is slow to load, so only the functions that need it import it.
"""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize

from ...warehouse import InputError
from ...warehouse.stock import MAX_LOADS
from ..text import MAX_BYTES, content_suffix, printable, read_bytes, read_text

MAX_LINES = 2 * MAX_LOADS  # leaves room for empty locations

Line = tuple[int, list[str]]  # its number, and its cells

_MAX_COLUMNS = 1000
_MAX_SHEET_ROWS = 500_000  # a workbook takes ten times as long to read as CSV
_LAST_SHEET_ROW = 2**20

_SEPARATORS = ",;\t|\N{BOX DRAWINGS LIGHT VERTICAL}"
_SENTINEL = "\ud800"  # put after the last line, to show a quote that is left open; no text has it
_UNDERLINE = re.compile(r"^ *[-=]+(?: +[-=]+)+ *$", re.MULTILINE)
_UNDERLINE_WITHIN = 20_000  # characters from the start

_LARGEST_EXACT = 1e15  # a spreadsheet keeps 15 digits of a number
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it drops


class Sheet(NamedTuple):
    """A sheet of a workbook, or one way to split a text file into cells."""

    name: str  # empty for a text file
    raw_lines: Callable[[], Iterator[Line]]  # starts from the top at each call
    max_rows: int  # an upper bound, known before any row is parsed
    merged: Mapping[int, Container[int]] = {}  # for a line: the columns merged with the one above

    def lines(self) -> Iterator[Line]:
        """Yield the lines that are not blank, without padding or empty cells at the end."""
        for line, raw in self.raw_lines():
            cells = list(map(_strip_cell, raw[:_MAX_COLUMNS]))
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield line, cells

    def column(self, index: int, below: int) -> Iterator[str]:
        """Yield the cells of column `index` in the lines after the line `below`."""
        for line, raw in self.raw_lines():
            if line > below and index < len(raw):
                yield _strip_cell(raw[index])


def read_sheets(path: str | Path, encoding: str | None) -> list[Sheet]:
    """Return the sheets of the workbook `path`, or its text in `encoding` split in each usual way.

    The caller takes the one with the best header: `csv.Sniffer` gives up on a file with a title or
    a total. Raises InputError, without the file's name.
    """
    if content_suffix(path) == ".xlsx":
        return read_workbook(path, _MAX_COLUMNS)
    text = read_text(path, encoding)
    count = text.count("\n") if text.endswith("\n") else text.count("\n") + 1
    if count > MAX_LINES:
        raise InputError(f"more lines than the limit of {MAX_LINES:,}")
    readers = [partial(_csv_lines, text, x) for x in _SEPARATORS if x == "," or x in text]
    if underline := _UNDERLINE.search(text, 0, _UNDERLINE_WITHIN):
        readers.append(partial(_fixed_width_lines, text, underline[0]))
    return [Sheet("", reader, count) for reader in readers]


def read_workbook(path: str | Path, max_columns: int) -> list[Sheet]:
    """Return the visible sheets of `path`, up to `max_columns` wide. Raises InputError."""
    import openpyxl

    file = io.BytesIO(read_bytes(path))
    with _reporting_damage():
        scanned = _scan_worksheets(zipfile.ZipFile(file))
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheets = []
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                # The path has no public name, and a read-only sheet has no merged cells.
                count, ranges = scanned.get(getattr(sheet, "_worksheet_path", ""), (0, []))
                merged: dict[int, set[int]] = {}
                lines = _fill_merged(_sheet_lines(sheet, max_columns), ranges, merged)
                sheets.append(Sheet(sheet.title, partial(_cached, [], lines), count, merged))
        return sheets


def workbook_bytes(title: str, rows: Iterable[Sequence[object]]) -> bytes:
    """Return a workbook of one sheet, `title`, with `rows`. No text becomes a number or formula."""
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"

    def text_cell(text: str) -> object:
        cell = openpyxl.cell.WriteOnlyCell(
            sheet, printable(text) if _NOT_XML.search(text) else text
        )
        cell.data_type, cell.number_format = "s", "@"
        return cell

    for row in rows:
        sheet.append([text_cell(value) if isinstance(value, str) else value for value in row])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _strip_cell(cell: str) -> str:
    """Exports write ="007" to keep a spreadsheet from dropping the zeros.

    Tables from two systems must agree on the accents in their names, so those are composed.
    """
    cell = normalize("NFC", cell.strip())
    return cell[2:-1] if cell[:2] == '="' and cell[-1] == '"' else cell


def _text_lines(text: str) -> Iterable[str]:
    """A StringIO would keep four bytes for each character."""
    return io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="\n")


def _csv_lines(text: str, separator: str) -> Iterator[Line]:
    lines = chain(_text_lines(text), [_SENTINEL])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = width = 1
    try:
        for cells in reader:
            if cells == [_SENTINEL]:
                return
            if reader.line_num > line and _has_runaway_quote(cells, separator, width):
                raise InputError(
                    f"line {line}: a quote opens here, and takes in the lines after it; "
                    "close it, or write it twice if it is part of the text"
                )
            if cells:
                yield line, cells
                width = len(cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: not valid CSV: {error}; is a quote left open?") from None


def _has_runaway_quote(cells: list[str], separator: str, width: int) -> bool:
    """A quoted note may have several lines, but those do not look like rows of `width` cells."""
    if cells[-1].endswith(_SENTINEL):
        return True
    per_row = max(width - 1, 1)
    further_lines = separator.join(cells).split("\n")[1:]
    if not any(line.count(separator) >= per_row for line in further_lines):
        return False
    return any("\n" in cell and cell.count(separator) >= per_row for cell in cells)


def _fixed_width_lines(text: str, underline: str) -> Iterator[Line]:
    """As database tools print a table: each column begins where its underline does."""
    starts = [dashes.start() for dashes in re.finditer(r"\S+", underline)]
    spans = list(zip(starts, [*starts[1:], None], strict=True))
    for number, line in enumerate(_text_lines(text), 1):
        yield number, [line.lstrip("\f")[start:end] for start, end in spans]


@contextmanager
def _reporting_damage() -> Iterator[None]:
    """openpyxl has no error of its own for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"not a readable .xlsx workbook: {error}") from None


def _scan_worksheets(archive: zipfile.ZipFile) -> dict[str, tuple[int, list[bytes]]]:
    """Return each sheet's number of rows and its merged ranges, without parsing its XML.

    Refuses a workbook that is too large, or has a formula that openpyxl would read as empty.
    """
    if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
        limit = f"the limit of {MAX_BYTES >> 20} MiB"
        raise InputError(f"unpacked, the workbook is larger than {limit}")
    scanned = {}
    for name in archive.namelist():
        if "worksheets/" in name:
            xml = archive.read(name)
            count = xml.count(b"</row>") + xml.count(b":row>")
            if count > _MAX_SHEET_ROWS:
                raise InputError(f"more rows than the limit of {_MAX_SHEET_ROWS:,}")
            if b"<f>" in xml and (formula := _UNCALCULATED.search(xml)):
                raise InputError(
                    f"cell {formula[1].decode()}: a formula without its result; "
                    "open the workbook in a spreadsheet, and save it"
                )
            scanned[name] = count, _MERGED.findall(xml)
    return scanned


def _sheet_lines(sheet: Any, max_columns: int) -> Iterator[Line]:
    sheet.reset_dimensions()  # programs state them wrongly
    with _reporting_damage():
        for number, row in enumerate(sheet.iter_rows(), 1):
            if number > _LAST_SHEET_ROW:
                raise InputError(f"more rows than the limit of {_LAST_SHEET_ROW:,}")
            cells = [_cell_text(cell) for cell in row[:max_columns]]
            if any(cells):
                yield number, cells


def _fill_merged(
    lines: Iterator[Line], ranges: Iterable[bytes], merged: dict[int, set[int]]
) -> Iterator[Line]:
    """Repeat a cell in each row of its merged range, and record those cells in `merged`."""
    from openpyxl.utils import range_boundaries

    last_rows: dict[int, dict[int, int]] = {}  # of each range, by its first row and its column
    for column, first, _, last in (range_boundaries(x.decode()) for x in ranges):
        last_rows.setdefault(first, {})[column - 1] = last
    active: dict[int, tuple[int, str]] = {}  # by column: the last row, and the text
    for number, cells in lines:
        active = {column: (last, text) for column, (last, text) in active.items() if number <= last}
        for column, (_, text) in active.items():
            cells += [""] * (column + 1 - len(cells))
            cells[column] = text
            merged.setdefault(number, set()).add(column)
        for column, last in last_rows.get(number, {}).items():
            if column < len(cells):
                active[column] = last, cells[column]
        yield number, cells


def _cached(parsed: list[Line], rest: Iterator[Line]) -> Iterator[Line]:
    """Parsing is slow, and a table is read more than once."""
    yield from parsed
    for line in rest:
        parsed.append(line)
        yield line


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str | bool | timedelta):
        return str(value)
    if isinstance(value, int | float):
        if abs(value) >= _LARGEST_EXACT:
            return f"{value:.14E}"  # as it is shown, so that it is recognised as rounded
        if value != int(value):
            return str(value)
        zero_padded = set(cell.number_format) == {"0"}
        return str(int(value)).zfill(len(cell.number_format) if zero_padded else 0)
    if isinstance(value, datetime):
        shows_time = "h" in cell.number_format.lower()
        return str(value) if shows_time else str(value).removesuffix(" 00:00:00")
    return str(value.isoformat())
