"""Workbooks (.xlsx), with every cell as text."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import range_boundaries

from ...warehouse import InputError
from ..text import MAX_BYTES, printable, read_bytes
from .sheets import Line, Sheet

MAX_SHEET_ROWS = 500_000  # a workbook takes ten times as long to read as CSV

_LAST_ROW = 2**20  # of a sheet
_EXACT = 1e15  # a spreadsheet keeps 15 digits of a number
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it drops


def read_workbook(path: str | Path, max_columns: int) -> list[Sheet]:
    """The visible sheets. Their rows are parsed when they are read."""
    file = io.BytesIO(read_bytes(path))
    with _opening():
        parts = _surveyed(zipfile.ZipFile(file))
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheets = []
        for sheet in (x for x in book.worksheets if x.sheet_state == "visible"):
            # The path has no public name, and a read-only sheet does not tell its merged cells.
            count, merged = parts.get(getattr(sheet, "_worksheet_path", ""), (0, []))
            filled: dict[int, set[int]] = {}
            rows = _filled_down(_rows(sheet, max_columns), merged, filled)
            sheets.append(Sheet(sheet.title, partial(_remembered, [], rows), count, filled))
        return sheets


def workbook_bytes(title: str, rows: Iterable[Sequence[object]]) -> bytes:
    """One sheet. Text stays text, whatever it looks like."""
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"

    def cell(value: object) -> object:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, printable(value) if _NOT_XML.search(value) else value)
        text.data_type, text.number_format = "s", "@"
        return text

    for row in rows:
        sheet.append(list(map(cell, row)))
    book.save(file := io.BytesIO())
    return file.getvalue()


@contextmanager
def _opening() -> Iterator[None]:
    """openpyxl has no error of its own for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"not a readable .xlsx workbook: {error}") from None


def _surveyed(archive: zipfile.ZipFile) -> dict[str, tuple[int, list[bytes]]]:
    """Each sheet's count of rows, and its ranges of merged cells.

    It refuses, before any XML is parsed, what is too large or has lost a value.
    """
    if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
        raise InputError(
            f"unpacked, the workbook is larger than the limit of {MAX_BYTES >> 20} MiB"
        )
    parts = {}
    for part in archive.infolist():
        if "worksheets/" in part.filename:
            xml = archive.read(part)
            count = xml.count(b"</row>") + xml.count(b":row>")
            parts[part.filename] = count, _MERGED.findall(xml)
            if count > MAX_SHEET_ROWS:
                raise InputError(f"more rows than the limit of {MAX_SHEET_ROWS:,}")
            if b"<f>" in xml and (formula := _UNCALCULATED.search(xml)):
                raise InputError(
                    f"cell {formula[1].decode()}: a formula without its result; "
                    "open the workbook in a spreadsheet, and save it"
                )
    return parts


def _rows(sheet: Any, max_columns: int) -> Iterator[Line]:
    sheet.reset_dimensions()  # programs state them wrongly
    with _opening():
        for number, row in enumerate(sheet.iter_rows(), 1):
            if number > _LAST_ROW:
                raise InputError(f"more rows than the limit of {_LAST_ROW:,}")
            if any(cells := [_text(cell) for cell in row[:max_columns]]):
                yield number, cells


def _filled_down(
    rows: Iterator[Line], merged: Iterable[bytes], filled: dict[int, set[int]]
) -> Iterator[Line]:
    """A cell that is merged over several rows holds for each. `filled` gets their columns."""
    spans: dict[int, dict[int, int]] = {}  # by first row and column: the last row
    for column, first, _, last in (range_boundaries(x.decode()) for x in merged):
        spans.setdefault(first, {})[column - 1] = last
    above: dict[int, tuple[int, str]] = {}  # by column: the last row, and the text
    for number, cells in rows:
        above = {column: span for column, span in above.items() if number <= span[0]}
        for column, (_, text) in above.items():
            cells += [""] * (column + 1 - len(cells))
            cells[column] = text
            filled.setdefault(number, set()).add(column)
        above |= {x: (last, cells[x]) for x, last in spans.get(number, {}).items() if cells[x:]}
        yield number, cells


def _remembered(seen: list[Any], rest: Iterator[Any]) -> Iterator[Any]:
    """Parsing is slow, and a table is read more than once."""
    yield from seen
    for item in rest:
        seen.append(item)
        yield item


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str | bool):
        return "" if value is None else str(value)
    if isinstance(value, int | float):
        if abs(value) >= _EXACT:
            return f"{value:.14E}"  # as it is shown, so that it is known for a rounded one
        if value != int(value):
            return str(value)
        padded = set(cell.number_format) == {"0"}
        return str(int(value)).zfill(len(cell.number_format) if padded else 0)
    if isinstance(value, datetime):
        return str(value).removesuffix("" if "h" in cell.number_format.lower() else " 00:00:00")
    return str(value) if isinstance(value, timedelta) else value.isoformat()
