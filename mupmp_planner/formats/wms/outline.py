"""Reports that are not flat tables: rows that describe columns, group headings, and parent rows.

Each is recognised by how its cells relate to those of other rows, since its words may be any.
A row that fits no pattern is kept, so that the reader refuses it if it is incomplete.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import accumulate

from .. import values
from ..times import is_placeholder
from .columns import Columns, name_key
from .sheets import Line

COUNTED = re.compile(r"(.{1,300}) [(\[](\d{1,7})(?: \w+)?[)\]]")  # Soap (12)

_NAMED = re.compile(r"[^\W\d][^:]*:(?: +(.+))?")  # Product: Soap
_NUMBER = re.compile(r"[-+\d.,':/\s]*")
_ROW = re.compile(r"(?:[^,;\t|]*[,;\t|]){2}")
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
        counted, sparse = {}, {}  # by index in `lines`: the column of the label
        for index, (_, cells) in enumerate(lines):
            first = _first_filled(cells)
            if COUNTED.fullmatch(cells[first]) and all(map(_NUMBER.fullmatch, cells[first + 1 :])):
                counted[index] = first
            if "" in cells and self._is_sparse(cells):
                sparse[index] = next((i for i in self._used if cells[i]), first)
        found = _counted_headings(lines, counted) if 0 in counted else {}
        following: dict[int, int] = {}  # of each such row: the next one that has details
        for index in sorted({*found, *sparse}, reverse=True):
            following[index] = following.get(index + 1, index + 1)
        groups: dict[int, dict[int, str]] = {}  # by column: the labels, by index
        for index, column in sparse.items():
            cells = lines[index][1]
            if index in found:
                continue
            if named := _NAMED.fullmatch(cells[_first_filled(cells)]):
                found[index] = named[1] or cells[column]
            elif column in self._used:
                groups.setdefault(column, {})[index] = cells[column]
            # It says nothing, unless it is a last row that was cut off, or a row in one cell.
            elif not cells[0] or (index + 1 < len(lines) and not _ROW.match(cells[0])):
                found[index] = cells[column]
        for column, group in groups.items():
            if self._are_headings(lines, column, group, following):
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

    def _is_sparse(self, cells: list[str]) -> bool:
        """Return whether `cells` are too few for data: a label, sums, and what is not used."""
        count = sum(bool(cells[i]) for i in self._used)
        return count == 0 or (count == 1 and not all(cells[i] for i in self._essential))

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
        # A pallet may well have a name, and stand at a place that has one.
        least = 3 if "location" in self._roles and not misfits & typed else 2
        return wordy == filled and len(misfits) >= least

    def _described(self, cells: list[str], columns: set[int]) -> set[int]:
        """Return the `columns` whose cell is a data type, or another name for that column."""
        found = {i for i in columns if _DESCRIPTION.fullmatch(cells[i][:200])}
        for role, indices in self._columns.candidates(cells, {}).items():
            found |= self._indices([role]).intersection(indices)
        wordy = (i for i in columns if not _DIGIT.search(cells[i]))
        return found | {i for i in wordy if name_key(self._header[i]) in name_key(cells[i])}

    def _are_headings(
        self, lines: Sequence[Line], column: int, group: dict[int, str], following: dict[int, int]
    ) -> bool:
        """Return whether the rows of `group`, which have a label in `column`, are all headings."""
        repeats_above = all(i and lines[i - 1][1][column] == label for i, label in group.items())
        if repeats_above and column == _first_filled(self._header):
            return True  # subtotals
        if 0 not in following or following[max(group)] == len(lines):
            return False
        labelled = [(label, lines[following[index]][1]) for index, label in group.items()]
        if all(label in below for label, below in labelled):
            return True
        lacking = min(sum(not lines[index][1][i] for i in self._essential) for index in group)
        if lacking > 1 and all(map(COUNTED.fullmatch, group.values())):
            return True  # whatever they count
        if not (0 in group and all(below[column] for _, below in labelled)):
            return False  # they may be parents
        if all(" " in label and " " not in below[column] for label, below in labelled):
            return True  # words among codes
        stand_alone = all(sum(map(bool, lines[index][1])) == 1 for index in group)
        return stand_alone and len(group) > 1 and column != self._roles.get("location")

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


def _counted_headings(lines: Sequence[Line], counted: dict[int, int]) -> dict[int, str]:
    """An article may be called Cola (24) too, so a count must lead to the end of a group."""
    found = {}
    details = [cells for index, (_, cells) in enumerate(lines) if index not in counted]
    rows = [0, *accumulate(index not in counted for index in range(len(lines)))]
    # Rows that continue the one above, and so begin with an empty cell, may not be counted.
    starts = (i not in counted and bool(cells[counted[0]]) for i, (_, cells) in enumerate(lines))
    for before in (rows, [0, *accumulate(starts)]):
        ends = {before[index] for index in (*counted, len(lines))}
        for index, column in counted.items():
            cells = lines[index][1]
            label, count = COUNTED.findall(cells[column])[0]
            if int(count) and before[index] + int(count) in ends:
                below = details[rows[index]]
                has_gap = any(x and not y for x, y in zip(below, cells, strict=True))
                if has_gap or label in below or len(details) > 1:
                    found[index] = label
    return found if 0 in found else {}
