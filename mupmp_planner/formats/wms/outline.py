"""Reports that are not flat tables: rows that describe columns, group headings, and parent rows.

Each is recognised by how its cells relate to those of other rows, since its words may be any.
A row that fits no pattern is kept, so that the reader refuses it if it is incomplete.
"""

from __future__ import annotations

import math
import re
from bisect import bisect
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import accumulate, groupby

from .. import values
from ..times import is_placeholder
from .columns import Columns, name_key
from .sheets import Line

COUNTED = re.compile(r"(.{1,300}) [(\[](\d{1,7})(?: \w+)?[)\]]")  # Soap (12)

_NAMED = re.compile(r"[^\W\d][^:]*:(?: +(.+))?")  # Product: Soap
_NUMBER = re.compile(r"[-+\d.,'\s]*")
_ROW = re.compile(r"(?:[^,;\t|]*[,;\t|]){2}")
_FIELD_NAME = re.compile(r"[A-Z]{5}|[A-Za-z]+(_[A-Za-z]+)+")  # of SAP, or of a database
_DIGIT = re.compile(r"\d")
_DESCRIPTION = re.compile(
    r"(n?(var)?char\w*|text|string|code|int(eger)?|num(c|ber|eric)|dec(imal)?|float|bool(ean)?|"
    r"date(time)?|time(stamp)?|mandatory|required|optional)([ (\[][\d\W]*)?|(type|length): .*|"
    r"[(\[<].*[)\]>]|.*(yyyy|jjjj|[dt]{2}\W?mm|mm\W?dd|hh:mm).*|(e\.g\.|z\. ?b\.).*",
    re.IGNORECASE,
)
_NUMERIC_ROLES = ("priority", "row", "col", "tier", "max_stack", "weight_class")
_LINE_ROLES = ("sku", "batch", "load", "position")  # a parent row has these for its own line only


class Outline:
    """The structure of a table under `header`, in which `roles` has the index of each of `columns`.

    Its methods take lines that have a cell for each name of the header.
    """

    def __init__(self, header: Sequence[str], roles: Mapping[str, int], columns: Columns) -> None:
        self._header, self._roles, self._columns = header, roles, columns
        self._sums = self._indices(columns.sums)
        self._used = set(roles.values()) - self._sums
        self._essential = self._indices(columns.essential or columns.needed)

    def descriptions(self, top: Sequence[Line]) -> list[int]:
        """Return the numbers of the lines at the start of `top` that describe the columns."""
        used = self._used | self._sums
        data = [cells for _, cells in top if any(_DIGIT.search(cells[i]) for i in used)]
        numbered = {
            i
            for i in used
            if (filled := [cells[i] for cells in data if not values.is_blank(cells[i])])
            and all(map(_DIGIT.search, filled))
        }
        found: list[int] = []
        for line, cells in top:
            is_label = cells[_first_filled(cells)].endswith(":")
            is_remark = found and not any(cells[i] for i in used)
            if not (is_label or is_remark or self._describes(cells, top[-1][1], numbered)):
                break
            found.append(line)
        return found

    def headings(self, lines: Sequence[Line]) -> dict[int, str]:
        """Return the label of each of `lines` that heads or sums up a group, by line number."""
        rows = [cells for _, cells in lines]
        found = self._counted_headings(rows)
        groups: dict[int, dict[int, str]] = {}  # by column: the labels of sparse rows, by index
        for index, cells in enumerate(rows):
            filled = [i for i in self._used if cells[i]] if "" in cells else self._used
            if len(filled) > 1 or "" not in cells or index in found:
                continue
            first = _first_filled(cells)
            column, named = min(filled, default=first), _NAMED.fullmatch(cells[first])
            if named and (column == first or not named[1]):
                found[index] = named[1] or cells[column]
            elif filled:
                groups.setdefault(column, {})[index] = cells[column]
            # It says nothing, unless it is a last row that was cut off, or a row in one cell.
            elif not cells[0] or (index + 1 < len(rows) and not _ROW.match(cells[0])):
                found[index] = cells[column]
        sparse = set(found).union(*groups.values())
        for column, group in groups.items():
            if self._are_sums(rows, column, group) or self._are_titles(rows, column, group, sparse):
                found |= {i: COUNTED.sub(r"\1", label[:400]) for i, label in group.items()}
        self._carry_down(lines, found)
        return {lines[index][0]: label for index, label in found.items()}

    def fill_from_parents(self, lines: Sequence[Line]) -> tuple[list[int], set[int]]:
        """Fill the cells of `lines` that are empty because a row above has them for its group.

        Returns the numbers of the lines that were filled, and of the parents that are no more
        than headings.
        """
        for role, least in self._columns.parents.items():
            key = self._roles.get(role)
            if key is None or not lines or not lines[0][1][key] or all(x[key] for _, x in lines):
                continue
            families: list[list[Line]] = []
            for line in lines:
                if line[1][key]:
                    families.append([])
                families[-1].append(line)
            if result := self._fill_families(families, key, least):
                return result
        return [], set()

    def _indices(self, roles: Sequence[str]) -> set[int]:
        return {self._roles[role] for role in roles if role in self._roles}

    def _lacking(self, cells: list[str]) -> int:
        """Return how many of the cells that a row of data needs are empty."""
        return sum(not cells[i] for i in self._essential)

    def _describes(self, cells: list[str], later: list[str], numbered: set[int]) -> bool:
        """`later` is a row of data, and `numbered` are the columns in which data has digits."""
        filled = {i for i in self._roles.values() if not values.is_blank(cells[i])}
        described = self._described(cells, filled) - self._described(later, filled)
        prose = {i for i in filled if cells[i].count(" ") > 1 and later[i] and " " not in later[i]}
        if len(described | prose) > max(len(filled) / 2, 1):
            return True
        typed = self._indices([*_NUMERIC_ROLES, *self._columns.sums, *self._columns.clocks])
        wordy = {i for i in filled if not _DIGIT.search(cells[i])}
        misfits = {i for i in wordy & numbered if not is_placeholder(cells[i])}
        if filled and filled <= misfits & typed:
            return filled == described  # units and formats
        # Without a word where a number must be, it may be a pallet whose names have no digits.
        are_fields = all(_FIELD_NAME.fullmatch(cells[i]) for i in self._roles.values())
        return wordy == filled and len(misfits) > 1 and bool(misfits & typed or are_fields)

    def _described(self, cells: list[str], columns: set[int]) -> set[int]:
        """Return the `columns` whose cell is a data type, or another name for that column."""
        found = {i for i in columns if _DESCRIPTION.fullmatch(cells[i][:200])}
        for role, indices in self._columns.candidates(cells, {}).items():
            found |= self._indices([role]).intersection(indices)
        wordy = (i for i in columns if not _DIGIT.search(cells[i]))
        return found | {i for i in wordy if name_key(self._header[i]) in name_key(cells[i])}

    def _counted_headings(self, rows: Sequence[list[str]]) -> dict[int, str]:
        """An article may be called Cola (24) too, so a count must lead to the end of a group."""
        if not (rows and _counted(rows[0])):
            return {}
        counted = {index: match for index, cells in enumerate(rows) if (match := _counted(cells))}
        details = [cells for index, cells in enumerate(rows) if index not in counted]
        found = {}
        # Rows that continue the one above, and so begin with an empty cell, may not be counted.
        for column in (None, _first_filled(rows[0])):
            starts = (
                i not in counted and (column is None or x[column]) for i, x in enumerate(rows)
            )
            before = [0, *accumulate(map(bool, starts))]
            ends = {before[index] for index in (*counted, len(rows))}
            for index, match in counted.items():
                if int(match[2]) and before[index] + int(match[2]) in ends:
                    found[index] = match[1]
        if 0 not in found:
            return {}
        heading, group = rows[0], details[: int(counted[0][2])]
        gaps = [i for i in self._used if not heading[i] and all(cells[i] for cells in group)]
        sums = [i for i in self._roles.values() if _adds_up(heading[i], [x[i] for x in group])]
        return found if self._lacking(heading) or gaps or sums or found[0] in group[0] else {}

    def _are_sums(self, rows: Sequence[list[str]], column: int, group: dict[int, str]) -> bool:
        """Return whether `group` has the sum of each run of rows that share a cell in `column`."""
        if not self._sums or len(rows) < 3 or not (0 in group or len(rows) - 1 in group):
            return False
        for _, indices in groupby(range(len(rows)), lambda index: rows[index][column]):
            run = list(indices)
            total = run.pop(0 if 0 in group else -1)
            sums = (_adds_up(rows[total][i], [rows[x][i] for x in run]) for i in self._sums)
            if total not in group or any(x in group for x in run) or not any(sums):
                return False
        return True

    def _are_titles(
        self, rows: Sequence[list[str]], column: int, group: dict[int, str], sparse: set[int]
    ) -> bool:
        """Return whether the rows of `group`, with a label in `column`, head the rows below."""
        details = [index for index in range(len(rows)) if index not in sparse]
        if 0 not in sparse or not details or max(group) > details[-1]:
            return False
        pairs = [(label, rows[details[bisect(details, i)]]) for i, label in group.items()]
        lacking = min(self._lacking(rows[index]) for index in group)
        stand_alone = all(sum(map(bool, rows[index])) == 1 for index in group)
        # A place with a quantity but no load may hold a pallet that has lost its label.
        is_place = column == self._roles.get("location")
        if lacking and (stand_alone or not is_place) and all(x in below for x, below in pairs):
            return True
        if lacking > 1 and all(map(COUNTED.fullmatch, group.values())):
            return True  # whatever they count
        if is_place or not (0 in group and all(below[column] for _, below in pairs)):
            return False  # they may be empty locations, or parents
        among_codes = all(" " in label and " " not in below[column] for label, below in pairs)
        return (lacking > 0) + among_codes + (stand_alone and len(group) > 1) > 1

    def _carry_down(self, lines: Sequence[Line], headings: dict[int, str]) -> None:
        """Where only the headings fill a column, each of their rows gets the label."""
        roles = [*self._columns.parents, *self._columns.clocks] if headings else []
        for column in self._indices(roles):
            if not any(x[column] for index, (_, x) in enumerate(lines) if index not in headings):
                label = ""
                for index, (_, cells) in enumerate(lines):
                    if index not in headings:
                        cells[column] = label
                    elif cells[column]:
                        label = headings[index]

    def _fill_families(
        self, families: list[list[Line]], key: int, least: int
    ) -> tuple[list[int], set[int]] | None:
        """Each family is a parent row and its children, in which the column `key` is empty."""
        parents = [family[0][1] for family in families]
        children = [cells for family in families for _, cells in family[1:]]
        own = {i for i in range(len(self._header)) if any(cells[i] for cells in children)}
        shared = [i for i in self._used if i not in own]
        large = [family for family in families if len(family) > 1]
        details = own & self._used
        headings = {x[0][0] for x in large if details and not any(x[0][1][i] for i in details)}
        first = min(map(_first_filled, parents))
        names = {(cells[first], cells[key], *(cells[i] for i in shared)) for cells in parents}
        if self._roles.get("id") in own:  # each child is a thing of its own, in the parent's place
            shared = [i for i in shared if i in self._indices([*self._columns.parents, "col"])]
            names = {(cells[key], *(cells[i] for i in shared)) for cells in parents}
            # One pallet without a place may be in transit, unless it is named as in Bin/Pallet.
            if key in self._indices(["location", "row"]):
                least = 1 if "/" in self._header[self._roles["id"]] else 2
        # A report leaves the first cell empty, or else an order's id and its date.
        is_indented = first not in own or (key == self._roles.get("id") and len(shared) > 1)
        if not is_indented or len(names) < len(parents) or (len(large) < least and not headings):
            return None
        repeats = all(x[0][1][i] == x[-1][1][i] for x in large for i in details)
        if repeats and len(details) == 1 and len(children) == len(large) == len(parents) > 1:
            return None  # these may be subtotals
        # A column that is empty in some parents may just as well be empty in the children.
        inherited = {i for i in shared if i < min(own) or all(cells[i] for cells in parents)}
        inherited = inherited - self._indices(_LINE_ROLES) | {key}
        for (line, parent), *rest in large:
            for _, cells in rest:
                for i in shared if line in headings else inherited:
                    cells[i] = parent[i]
        return [line for family in large for line, _ in family[1:]], headings


def _first_filled(cells: Sequence[str]) -> int:
    return next((index for index, cell in enumerate(cells) if cell), 0)


def _counted(cells: list[str]) -> re.Match[str] | None:
    """Match the label of `cells` that are one with a count, and else only numbers."""
    first = _first_filled(cells)
    return (
        COUNTED.fullmatch(cells[first]) if _NUMBER.fullmatch("".join(cells[first + 1 :])) else None
    )


def _adds_up(total: str, parts: Sequence[str]) -> bool:
    """A point or a comma may set off decimals or thousands, so either reading will do."""
    for comma, point in ((".", "."), ("", "."), (".", "")):
        signs = str.maketrans({",": comma, ".": point, " ": "", "'": ""})
        with suppress(ValueError):
            numbers = [values.number(cell.translate(signs)) for cell in (total, *parts)]
            if parts and math.isclose(numbers[0], sum(numbers[1:])):
                return True
    return False
