"""A table as people and programs save it: its header, its columns' roles and its rows."""

from __future__ import annotations

import logging
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime, tzinfo
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from ...warehouse import InputError
from .. import values
from ..text import Faults, naming, printable, quoted
from ..times import DueTimes
from .columns import Columns, key, refusal
from .sheets import MAX_LINES, Line, Sheet, read_sheets

T = TypeVar("T")


_log = logging.getLogger(__name__)
_TITLE_ROWS = 50  # how far down the header is looked for
# The roles in which any word may be a name.
_NAMES = ("id", "load", "sku", "batch", "location", "type", "accepts")
_UNITS = {"h": ("hours", "hrs", "stunden"), "d": ("days", "tage"), "w": ("weeks", "wochen")}
_OTHER_UNIT = re.compile("%|percent|prozent|pct|month|monat|year|jahr", re.IGNORECASE)
_ALIKE = 5  # faults of one kind that are spelled out
_ROUNDED = re.compile(r"\d(?:[.,]\d+)?[Ee]\+\d\d|\d[.,]\d+[Ee]\d\d")  # as a spreadsheet shows it
_RULE = re.compile(r"[-=_+*:|~`.\s\u2500-\u257f]+")
_FOOT = re.compile(
    r"[-=*(\s]*(?:(?:grand |sub ?-?|page )?totals?|sum|count|summen?|(?:zwischen|gesamt|end)summe|"
    r"gesamt|(?:gesamt|teil)?ergebnis|anzahl|(?:page|seite) ?\d+|end of|ende de[rs]|printed|"
    r"(?:carried|brought) forward|übertrag|\d+ (?:rows?|records?|items?|lines?|pallets?|zeilen))"
    r"(?:[\s:()].*)?|.+ (?:total|summe|ergebnis):?|\*+",
    re.IGNORECASE,
)


class Dialect(NamedTuple):
    """What the user says of all the tables, where the files themselves do not."""

    encoding: str | None = None
    zone: tzinfo | None = None
    date_order: str | None = None


PLAIN = Dialect()


class Table:
    """Iterating gives the rows, and at its end raises all their faults. Use it inside `naming`.

    `given` has the columns that the user named, by role.
    """

    def __init__(
        self,
        path: str | Path,
        columns: Columns,
        given: Mapping[str, str] | None = None,
        dialect: Dialect = PLAIN,
        max_rows: int = MAX_LINES,
    ) -> None:
        self.columns, self.faults = columns, Faults()
        self._path, self._dialect = path, dialect
        sheets = read_sheets(path, dialect.encoding)
        self._sheet, (self.line, self.header) = find_header(sheets, columns, given or {})
        self.most_rows = self._sheet.most_rows - (1 if self._sheet.name else self.line)
        if self.most_rows > max_rows:
            raise InputError(f"more rows than the limit of {max_rows:,}")
        with naming(f"line {self.line}"):
            self.roles = columns.assign(self.header, given or {})  # the index of each one's column
        self._alike: dict[str, list[int]] = {}  # the lines of each kind of fault

    def __iter__(self) -> Iterator[Row]:
        yield from self.rows()
        self.faults.raise_any()

    def rows(self) -> Iterator[Row]:
        """As iterating does, but their faults are left in `faults`, for more to be added."""
        _log.info("%s", printable(f"{self._path}: {self._roles_text()}"))
        titles: set[str] = set()
        feet = []
        for line, cells in self._sheet.lines():
            if line < self.line:
                if len(cells) == 1 or re.search(r"[^\W\d]{3}", " ".join(cells)):
                    titles.add(_shape(cells))  # mere numbers could be taken for any row
            elif cells == self.header or _RULE.fullmatch("".join(cells)):
                continue
            elif self._is_total(cells) or (titles and _shape(cells) in titles):
                feet.append(line)
            elif len(cells) > len(self.header):
                cause = f"{len(cells)} cells under {len(self.header)} names; is a quote missing?"
                Row(self, line, cells).fault(cause)
            elif not self._continues(row := Row(self, line, cells)):
                yield row
        self.note(feet, "totals and page headings")
        if self.roles.keys() & self.columns.clocks.keys() and self.times.placeholders:
            spellings = ", ".join(map(quoted, sorted(self.times.placeholders)[:_ALIKE]))
            _log.info("%s: took %s for no date", self._path, spellings)
        for lines in self._alike.values():
            if rest := lines[_ALIKE:]:
                self.faults.add(
                    f"{len(rest):,} more faults like that of line {lines[0]}, in {_listed(rest)}"
                )

    def cells(self, index: int) -> Iterator[str]:
        """All of one column below the header, for a quick look before the rows are read."""
        return self._sheet.column(index, self.line)

    def readable_times(self, role: str) -> Iterator[datetime]:
        """The different times in a column, without a word about what is no time."""
        for cell in set(self.cells(self.roles[role])):
            with suppress(ValueError):
                yield from filter(None, [self.times.in_export(cell)])

    def is_readable(self, role: str) -> bool:
        """Whether a column of times, if there is one, can be read without a fault."""
        try:
            for cell in set(self.cells(self.roles[role]) if role in self.roles else ()):
                if not values.is_blank(cell) and cell != self.header[self.roles[role]]:
                    self.times.in_export(cell)
        except ValueError:
            return False
        return True

    def check_columns(self, faults: Iterable[str]) -> None:
        """Raises InputError for any faults of the header, and lists its columns."""
        if found := list(faults):
            with naming(f"line {self.line}"):
                raise refusal(self.header, *found)

    def note(self, lines: list[int], what: str) -> None:
        """Tells the user of rows that were left out."""
        self.remark(lines, f"left out {what}")

    def remark(self, lines: list[int], text: str) -> None:
        if lines:
            _log.info("%s: %s, in %s", self._path, text, _listed(lines))

    def fault(self, line: int, place: str, cause: str) -> None:
        """One missing flag can spoil every row, so only some faults of a kind are spelled out."""
        lines = self._alike.setdefault(re.sub(r"'[^']*'|\d+", "", cause), [])
        lines.append(line)
        if len(lines) <= _ALIKE:
            self.faults.add(f"line {line}{place}: {cause}")

    @cached_property
    def times(self) -> DueTimes:
        dated = (index for role, index in self.roles.items() if role in self.columns.clocks)
        samples = (cell for index in dated for cell in self.cells(index))
        return DueTimes(self._dialect.zone, self._dialect.date_order, samples)

    def _continues(self, row: Row) -> bool:
        """Whether merged cells make a row part of the one above. A merged count counts once."""
        if not (merged := self._sheet.merged.get(row.line)):
            return False
        if all(index in merged or not row.cell(role) for role, index in self.roles.items()):
            return True
        if self.roles.get("pallets") in merged and row.text("pallets"):
            row.fault("is merged with the row above; give each row its own count", "pallets")
        return False

    def _is_total(self, cells: list[str]) -> bool:
        """Beside its label and its sums, a total has at most the one thing that it is for."""
        first = next(index for index, cell in enumerate(cells) if cell)
        labelled = _FOOT.fullmatch(cells[first][:200])
        if not labelled and len(cells) == len(self.header) and all(cells):
            return False
        filled = list(filter(Row(self, 0, cells).text, self.roles))
        others = [self.roles[role] for role in filled if role not in self.columns.sums]
        if labelled:
            return len(filled) < len(self.roles) and len(set(others) - {first}) <= 1
        return bool(filled) and not others

    def _roles_text(self) -> str:
        taken = sorted((index, role) for role, index in self.roles.items())
        parts = [", ".join(f"{role} = {quoted(self.header[index])}" for index, role in taken)]
        used = set(self.roles.values())
        if unused := [quoted(x) for i, x in enumerate(self.header) if x and i not in used]:
            parts.append(f"not used: {', '.join(unused[:40])}")
        sheet = f" of sheet {quoted(self._sheet.name)}" if self._sheet.name else ""
        return f"columns{sheet}: {'; '.join(parts)}"


class Row:
    """A cell that is wrong adds a fault to the table, and gives None."""

    __slots__ = ("cells", "line", "load", "table")

    def __init__(self, table: Table, line: int, cells: list[str]) -> None:
        self.table, self.line, self.cells = table, line, cells
        self.load = ""  # for faults to name

    def cell(self, role: str) -> str:
        """Empty where there is no such column."""
        index = self.table.roles.get(role)
        return self.cells[index] if index is not None and index < len(self.cells) else ""

    def text(self, role: str) -> str:
        """As `cell`, and empty for a word that means nothing, such as NULL."""
        cell = self.cell(role)
        means_nothing = values.is_null if role in _NAMES else values.is_blank
        return "" if not cell or means_nothing(cell) else cell

    def get(self, role: str, parse: Callable[[str], T | None], required: bool = False) -> T | None:
        cell = self.text(role)
        try:
            value = parse(cell) if cell else None
        except ValueError as error:
            if required or cell.lower() not in ("na", "nat"):  # as an id, NA is itself
                self.fault(str(error), role)
            return None
        if value is None and required:
            self.fault("has no value", role)
        return value

    def code(self, role: str, required: bool = False) -> str:
        """An id, an article or a batch: text that must have kept all its digits."""
        code = self.get(role, _code, required) or ""
        if role == "batch" and code.lower() == "none":  # else all such pallets would be one age
            return ""
        # Two tables from two systems must agree on an article's accents.
        return unicodedata.normalize("NFC", code) if role in ("sku", "batch", "type") else code

    def time(self, role: str, required: bool = False) -> datetime | None:
        """The role must be one of `Columns.clocks`. None also for a date that means "never"."""
        if role not in self.table.roles:
            return None
        clock = self.text(self.table.columns.clocks[role])
        return self.get(role, lambda cell: self.table.times.in_export(cell, clock), required)

    def duration(self, role: str, unit: str = "") -> float | None:
        """Seconds. A bare number has the unit that its column's name ends in, or else this one."""
        if role not in self.table.roles:
            return None
        name = self.table.header[self.table.roles[role]]
        unit = next((own for own, ends in _UNITS.items() if key(name).endswith(ends)), unit)
        unit = "" if _OTHER_UNIT.search(name) else unit
        return self.get(role, lambda cell: values.period(cell, unit))

    def fault(self, cause: str, role: str = "") -> None:
        table = self.table
        column = (
            f", column {quoted(table.header[table.roles[role]])}" if role in table.roles else ""
        )
        load = f" (load {quoted(self.load)})" if self.load else ""
        table.fault(self.line, column + load, cause)


def find_header(
    sheets: list[Sheet], columns: Columns, given: Mapping[str, str]
) -> tuple[Sheet, Line]:
    """The line with the most known columns, by any separator and in any sheet."""
    found, unreadable = [], InputError("expected a header, and rows below it")
    for sheet in sheets:
        try:
            for line, cells in islice(sheet.lines(), _TITLE_ROWS):
                roles = columns.candidates(cells, given)
                named = bool(columns.sheet) and columns.sheet in sheet.name.lower()
                whole = all(role in roles for role in columns.needed)
                found.append(((whole, named, len(roles), len(cells) > 1), -line, sheet, cells))
        except InputError as error:
            if sheet.name:
                raise
            unreadable = error  # the wrong separator may well break the quoting
    if not found:
        raise unreadable
    fit, line, sheet, cells = max(found, key=lambda entry: entry[:2])
    rivals = {other.name for own, _, other, _ in found if own == fit}
    if len(rivals) > 1:
        raise InputError(
            f"the sheets {' and '.join(map(quoted, sorted(rivals)))} fit equally well; "
            "hide or delete all but one"
        )
    return sheet, (-line, cells)


def _code(cell: str) -> str:
    if _ROUNDED.fullmatch(cell):
        raise ValueError(f"a spreadsheet has rounded {quoted(cell)}; export the column as text")
    return values.load_id(cell)


def _shape(cells: list[str]) -> str:
    """A page's heading differs from the first one in its numbers only."""
    return re.sub(r"\d+", "0", " ".join(",".join(cells).split()))


def _listed(lines: list[int]) -> str:
    numbers = ", ".join(map(str, lines[:20])) + (", ..." if lines[20:] else "")
    return f"line{'s' if lines[1:] else ''} {numbers}"
