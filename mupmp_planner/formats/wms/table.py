"""A table as people and programs save it: its header, its columns' roles and its rows."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime, tzinfo
from functools import cached_property
from itertools import islice, takewhile
from pathlib import Path
from typing import NamedTuple, TypeVar

from ...warehouse import InputError
from .. import values
from ..text import Faults, one_per_kind, prefix_errors, printable, quoted
from ..times import TimeParser
from .columns import Columns, Content, name_key
from .outline import COUNTED, Outline
from .sheets import MAX_LINES, Line, Sheet, read_sheets
from .signs import is_amount

_T = TypeVar("_T")

_log = logging.getLogger(__name__)
_HEADER_WITHIN = 50  # lines from the top
_MAX_SPELLINGS = 5  # of dates that mean none, in the log
_NAME_ROLES = ("id", "load", "sku", "batch", "location", "type", "accepts")  # any word may be one
_UNITS = {"h": ("hours", "hrs", "stunden"), "d": ("days", "tage"), "w": ("weeks", "wochen")}
_OTHER_UNIT = re.compile("%|percent|prozent|pct|month|monat|year|jahr", re.IGNORECASE)
_ROUNDED = re.compile(r"\d(?:[.,]\d+)?[Ee]\+\d\d|\d[.,]\d+[Ee]\d\d")  # as a spreadsheet shows it
_HORIZONTAL_RULE = re.compile(r"[-=_+*:|~`.\s\u2500-\u257f]+")
_TOTAL = (
    r"[-=*(\s]*(?:(?:grand |sub ?-?|sous-|page )?tota+l[esit]?(?: g[eé]n[eé]ral)?|sum|summ?a|"
    r"somme|(?:zwischen|gesamt|end)?summen?|gesamt|(?:gesamt|teil)?ergebnis|razem|celkem|итого)"
)
_BARE_TOTAL = re.compile(rf"{_TOTAL}[-=*:)\s]*", re.IGNORECASE)
_PLACE_ROLES = ("location", "row", "col")
_FOOTER = re.compile(
    rf"(?:{_TOTAL}|[-=*(\s]*(?:count|anzahl|(?:page|seite) ?\d+|end of|ende de[rs]|printed|"
    r"(?:carried|brought) forward|übertrag|\d+ (?:rows?|records?|items?|lines?|pallets?|zeilen)))"
    r"(?:[\s:()].*)?|.+ (?:total|summe|ergebnis):?|\*+",
    re.IGNORECASE,
)


class Locale(NamedTuple):
    """How the user's tables write text and times, where the files themselves do not show it."""

    encoding: str | None = None  # None means UTF-8
    zone: tzinfo | None = None  # of times that name none
    date_order: str | None = None  # "dmy", "mdy" or "ymd"


DEFAULT_LOCALE = Locale()


class Table:
    """A CSV file or a sheet. Iterating over it yields its rows, and then raises all their faults.

    `path` has up to `max_rows` rows under the roles of `columns`, in the user's `locale`. `named`
    has the columns that the user named, by role; an empty name means that there is none. Raises
    InputError, without the file's name, if the file or its header is wrong.
    """

    def __init__(
        self,
        path: str | Path,
        columns: Columns,
        named: Mapping[str, str] | None = None,
        locale: Locale = DEFAULT_LOCALE,
        max_rows: int = MAX_LINES,
    ) -> None:
        self.columns, self.named, self.faults = columns, named or {}, Faults()
        self._path, self._locale = path, locale
        sheets = read_sheets(path, locale.encoding)
        self._sheet, self._header_line, self.header = _find_header(sheets, columns, self.named)
        # A workbook does not store, and so does not count, the empty rows above its header.
        self.max_rows = self._sheet.max_rows - (1 if self._sheet.name else self._header_line)
        if self.max_rows > max_rows:
            raise InputError(f"more rows than the limit of {max_rows:,}")
        self.refuse_header(columns.faults(self.header, self.named))
        found = columns.candidates(self.header, self.named)
        self.roles = {role: indices[0] for role, indices in found.items()}  # each one's column
        self._row_faults: list[str] = []
        top = islice(self._lines_below(self._header_line), _HEADER_WITHIN)
        self._descriptions = self._outline.descriptions([(n, self._padded(x)) for n, x in top])
        self._above_data = max([self._header_line, *self._descriptions])  # the last such line

    def __iter__(self) -> Iterator[Row]:
        yield from self.rows()
        self.faults.raise_any()

    def rows(self) -> Iterator[Row]:
        """Yield the rows that hold data. Their faults stay in `faults`, for more to be added.

        Raises InputError at the end if a column that is not used may change the result.
        """
        self._log_roles()
        self.log_lines("left out rows that describe the columns", self._descriptions)
        lines, outline = self._data_lines(), self._outline
        labels = outline.headings(lines)
        lines = [line for line in lines if line[0] not in labels]
        children, parents = outline.fill_from_parents(lines)
        self.log_lines("left out the headings of groups", sorted({*labels, *parents}))
        self.log_lines("filled empty cells from the first row of their group", children)
        counting, left_out = [], dict[str, list[int]]()
        for line, cells in lines:
            if line not in parents:
                yield (row := Row(self, line, cells))
                if row.left_out:
                    left_out.setdefault(row.left_out, []).append(line)
                else:
                    counting.append(cells)
        if self.roles.keys() & self.columns.clocks.keys() and self.times.placeholders:
            spellings = ", ".join(map(quoted, sorted(self.times.placeholders)[:_MAX_SPELLINGS]))
            _log.info("%s: took %s for no date", self._path, spellings)
        for what, numbers in left_out.items():
            self.log_lines(f"left out {what}", numbers)
        content = Content(self.columns, self.header, self.roles, self.named, counting)
        if question := content.question([*labels.values()]):
            raise InputError(f"line {self._header_line}: {question}")
        self.faults.extend(one_per_kind(self._row_faults))

    def cells(self, index: int) -> Iterator[str]:
        """Yield the cells of column `index` below the header, without reading the rows."""
        return self._sheet.column(index, self._above_data)

    def column_name(self, role: str) -> str:
        """Return the name of the column that has `role`."""
        return self.header[self.roles[role]]

    def refuse_header(self, faults: Iterable[str]) -> None:
        """Raise InputError if there are any `faults`, and list the columns after them."""
        if found := list(faults):
            names = ", ".join(quoted(name) for name in self.header[:40] if name)
            with prefix_errors(f"line {self._header_line}"):
                raise InputError(*found[:-1], f"{found[-1]} (the columns are {names})")

    def log_lines(self, remark: str, lines: list[int]) -> None:
        """Log a `remark` that applies to `lines`, if there are any."""
        if lines:
            _log.info("%s: %s, in %s", self._path, remark, _list_lines(lines))

    def add_fault(self, line: int, place: str, cause: str) -> None:
        """Record a fault with its `cause` at a `place` in `line`.

        One missing flag can spoil every row, so further faults of one kind are only counted.
        """
        self._row_faults.append(f"line {line}{place}: {cause}")

    @cached_property
    def times(self) -> TimeParser:
        """The parser for this table's times, which has seen all its dates."""
        dated = (index for role, index in self.roles.items() if role in self.columns.clocks)
        samples = (cell for index in dated for cell in self.cells(index))
        return TimeParser(self._locale.zone, self._locale.date_order, samples)

    @property
    def _outline(self) -> Outline:
        return Outline(self.header, self.roles, self.columns)

    def _padded(self, cells: list[str]) -> list[str]:
        return cells + [""] * (len(self.header) - len(cells))

    def _lines_below(self, above: int) -> Iterator[Line]:
        """Yield the lines after line `above`, except for rules and repetitions of the header."""
        for line, cells in self._sheet.lines():
            is_rule = _HORIZONTAL_RULE.fullmatch("".join(cells))
            if line > above and cells != self.header and not is_rule:
                yield line, cells

    def _data_lines(self) -> list[Line]:
        """Return the lines that are neither totals nor page headings, as wide as the header."""
        titles = {
            _without_numbers(cells)
            for line, cells in takewhile(lambda x: x[0] <= self._above_data, self._sheet.lines())
            if line != self._header_line
            and (len(cells) == 1 or re.search(r"[^\W\d]{3}", " ".join(cells)))  # not mere numbers
        }
        lines, footers = [], []
        for line, cells in self._lines_below(self._above_data):
            row = Row(self, line, cells)
            if self._is_total(row) or (titles and _without_numbers(cells) in titles):
                footers.append(line)
            elif len(cells) > len(self.header):
                row.fault(f"{len(cells)} cells under {len(self.header)} names; is a quote missing?")
            elif not self._continues_row_above(row):
                lines.append((line, self._padded(cells)))
        if lines and self._is_total(Row(self, *lines[-1]), is_last=True):
            footers.append(lines.pop()[0])
        self.log_lines("left out totals and page headings", sorted(footers))
        return lines

    def _continues_row_above(self, row: Row) -> bool:
        """Return whether merged cells make `row` part of the one above."""
        merged = self._sheet.merged.get(row.line)
        if not merged:
            return False
        if all(index in merged or not row.cell(role) for role, index in self.roles.items()):
            return True
        if self.roles.get("pallets") in merged and row.text("pallets"):
            row.fault("is merged with the row above; give each row its own count", "pallets")
        return False

    def _is_total(self, row: Row, is_last: bool = False) -> bool:
        """Beside its label and its sums, a total has at most the one thing that it is for."""
        first = next(index for index, cell in enumerate(row.cells) if cell)
        labelled = _FOOTER.fullmatch(row.cells[first][:200])
        if not labelled and len(row.cells) == len(self.header) and all(row.cells):
            return False
        filled = [role for role in self.roles if row.text(role)]
        if _BARE_TOTAL.fullmatch(row.cells[first][:200]) and (is_last or "" in row.cells):
            # Spreadsheets add up every column of numbers, but nothing has its place in a total.
            others = [role for role in filled if self.roles[role] != first]
            if all(x not in _PLACE_ROLES and is_amount(row.cell(x)) for x in others):
                return True
        not_sums = {self.roles[role] for role in filled if role not in self.columns.sums}
        if labelled:
            return len(filled) < len(self.roles) and len(not_sums - {first}) <= 1
        return bool(filled) and not not_sums and not COUNTED.fullmatch(row.cells[first])

    def _log_roles(self) -> None:
        taken = sorted((index, role) for role, index in self.roles.items())
        text = ", ".join(f"{role} = {quoted(self.header[index])}" for index, role in taken)
        unused = [
            x for index, x in enumerate(self.header) if x and index not in self.roles.values()
        ]
        if unused:
            text += f"; not used: {', '.join(map(quoted, unused[:40]))}"
        sheet = f" of sheet {quoted(self._sheet.name)}" if self._sheet.name else ""
        _log.info("%s", printable(f"{self._path}: columns{sheet}: {text}"))


class Row:
    """The `cells` in one `line` of a `table`. A wrong cell adds a fault, and reads as None."""

    __slots__ = ("cells", "left_out", "line", "load", "table")

    def __init__(self, table: Table, line: int, cells: list[str]) -> None:
        self.table, self.line, self.cells = table, line, cells
        self.load = ""  # the id that this row's faults name, once a reader has set it
        self.left_out = ""

    def leave_out(self, what: str) -> None:
        """Record that this row does not count, since it is one of `what`."""
        self.left_out = what

    def cell(self, role: str) -> str:
        """Return the cell for `role` as it stands. It is empty if no column has that role."""
        index = self.table.roles.get(role)
        return self.cells[index] if index is not None and index < len(self.cells) else ""

    def text(self, role: str) -> str:
        """Return the cell for `role`, or an empty string for a word such as NULL."""
        cell = self.cell(role)
        means_nothing = values.is_null if role in _NAME_ROLES else values.is_blank
        return "" if not cell or means_nothing(cell) else cell

    def get(
        self, role: str, parse: Callable[[str], _T | None], required: bool = False
    ) -> _T | None:
        """Return `parse` of the cell for `role`, or None. An empty one is a fault if `required`."""
        cell = self.text(role)
        try:
            value = parse(cell) if cell else None
        except ValueError as error:
            if required or cell.lower() not in ("na", "nat"):  # R's and pandas' words for none
                self.fault(str(error), role)
            return None
        if value is None and required:
            self.fault("has no value", role)
        return value

    def code(self, role: str, required: bool = False) -> str:
        """Return the id, article or batch for `role`, perhaps empty. `required` is as in `get`."""
        code = self.get(role, _parse_code, required) or ""
        return "" if role == "batch" and code.lower() == "none" else code  # which would be one age

    def time(self, role: str, required: bool = False) -> datetime | None:
        """Return the time for `role`, or None for a placeholder. `required` is as in `get`."""
        if role not in self.table.roles:
            return None
        clock = self.text(self.table.columns.clocks[role])
        return self.get(role, lambda cell: self.table.times.parse_cell(cell, clock), required)

    def duration(self, role: str, unit: str = "") -> float | None:
        """Return the seconds for `role`. A bare number has its column name's unit, or `unit`."""
        if role not in self.table.roles:
            return None
        name = self.table.column_name(role)
        unit = next((x for x, words in _UNITS.items() if name_key(name).endswith(words)), unit)
        if _OTHER_UNIT.search(name):
            unit = ""
        return self.get(role, lambda cell: values.period(cell, unit))

    def fault(self, cause: str, role: str = "") -> None:
        """Record `cause` as a fault of this row, or of its cell for `role`."""
        table = self.table
        column = f", column {quoted(table.column_name(role))}" if role in table.roles else ""
        load = f" (load {quoted(self.load)})" if self.load else ""
        table.add_fault(self.line, column + load, cause)


def _find_header(
    sheets: list[Sheet], columns: Columns, named: Mapping[str, str]
) -> tuple[Sheet, int, list[str]]:
    """Return the sheet, number and cells of the first line with the most recognised columns."""
    candidates, unreadable = [], InputError("expected a header, and rows below it")
    for sheet in sheets:
        has_likely_name = bool(columns.sheet) and columns.sheet in sheet.name.lower()
        try:
            for line, cells in islice(sheet.lines(), _HEADER_WITHIN):
                roles = columns.candidates(cells, named)
                is_complete = all(role in roles for role in columns.needed)
                score = is_complete, has_likely_name, len(roles), len(cells) > 1
                candidates.append((score, sheet, line, cells))
        except InputError as error:
            if sheet.name:
                raise
            unreadable = error  # the wrong separator may well break the quoting
    if not candidates:
        raise unreadable
    best_score = max(score for score, *_ in candidates)
    best = [(sheet, line, cells) for score, sheet, line, cells in candidates if score == best_score]
    names = sorted({sheet.name for sheet, _, _ in best})
    if len(names) > 1:
        rivals = " and ".join(map(quoted, names))
        raise InputError(f"the sheets {rivals} fit equally well; hide or delete all but one")
    return min(best, key=lambda header: header[1])


def _parse_code(cell: str) -> str:
    if _ROUNDED.fullmatch(cell):
        raise ValueError(f"a spreadsheet has rounded {quoted(cell)}; export the column as text")
    return values.identifier(cell)


def _without_numbers(cells: list[str]) -> str:
    """A page's heading differs from the first one in its numbers only."""
    return re.sub(r"\d+", "0", " ".join(",".join(cells).split()))


def _list_lines(lines: list[int]) -> str:
    numbers = ", ".join(map(str, lines[:20])) + (", ..." if len(lines) > 20 else "")
    return f"lines {numbers}" if len(lines) > 1 else f"line {numbers}"
