"""Location codes of a WMS, such as A-07-12-1: the slots that they name, and the bins they form."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from pathlib import Path

from ...warehouse import Cell, InputError, Layout, Position, Side, Slot
from ...warehouse.bins import close_uncoded
from ...warehouse.grid import STORAGE
from ...warehouse.layout import Bin
from .. import values
from ..text import one_per_kind, prefix_errors, quoted
from . import columns
from .table import Locale, Table

_FIELD = re.compile(r"\{(\w+)(?::([1-9]|A))?\}")
_LETTERS = "[A-Z]{1,3}"
ORIGIN = Slot(0, 0, 0)
HOW_TO_COUNT = "rows and columns count all cells of the map, aisles too, from 0 in the north-west"
Place = tuple[int, ...]  # row, column and perhaps tier, as the export counts them

LOCATIONS = columns.Columns(
    {
        "location": f"code {columns.LOCATION} position",
        **columns.SLOT,
        "side": "access accessside entry entryside seite zugang",
        "accepts": f"types acceptedtypes allowedtypes pallettypes loadtypes {columns.TYPE}",
    },
    needed=("location", "row", "col"),
    flag="--locations-column",
    lookalikes={"accepts": rf"accept|allowed|{columns.LIKE_TYPE}"},
    sheet="location",
)


class LocationPattern:
    """How location codes are built from row, column and perhaps tier, in any letter case.

    `pattern` is a template such as `A-{row}-{col}-{tier}`, or a regular expression with those
    groups. `{row:2}` is exactly two digits, `{row:A}` is letters, counted from A = 1, and a field
    of any other name matches any text. Raises ValueError for an invalid pattern.
    """

    def __init__(self, pattern: str) -> None:
        self.pattern = pattern
        try:
            expression = pattern if "(?P<" in pattern else _template_to_regex(pattern)
            self.regex = re.compile(expression, re.IGNORECASE)
        except (re.error, OverflowError, RecursionError) as error:
            raise ValueError(f"{quoted(pattern)} is not a valid pattern: {error}") from None
        if not {"row", "col"} <= self.regex.groupindex.keys():
            raise ValueError(f"{quoted(pattern)} needs {{row}} and {{col}}, and may have {{tier}}")
        self.has_tier = "tier" in self.regex.groupindex

    def parse(self, code: str) -> dict[str, int]:
        """Return the row, col and perhaps tier in `code`, by name. Raises ValueError."""
        match = self.regex.fullmatch(code) if len(code) <= values.MAX_ID_LENGTH else None
        if match is None:
            raise ValueError(f"{quoted(code)} does not match the pattern {quoted(self.pattern)}")
        parts = match.groupdict("")
        return {name: _parse_number(parts[name]) for name in Slot._fields if name in parts}


@dataclass(frozen=True)
class LocationTable:
    """A list of location codes as it was read. `apply_locations` gives them to a layout."""

    places: Mapping[str, Sequence[Place]]  # of each code; one with several is a bin
    has_tier: bool  # False: a place is a whole stack
    sides: Mapping[str, Side]  # from which a code is entered, where the list says
    accepts: Mapping[str, tuple[str, ...]]  # the load types of a code, where the list says
    source: str  # the file, for messages


@dataclass(frozen=True)
class Addresses:
    """The numbers and codes that the user's own export gives the slots, for output in its terms.

    Attributes:
        count_from: The export's numbers for row 0, column 0 and the floor.
        pattern: How its codes are built, if they spell out those numbers.
        codes: The codes that occur in it, if they do.
        layout: The layout, if its own codes serve.
        numbered: Whether the user's files count rows and columns, so that output may too.
    """

    count_from: Slot = ORIGIN
    pattern: LocationPattern | None = None
    codes: Mapping[Slot, str] = field(default_factory=dict)
    layout: Layout | None = None
    numbered: bool = True

    @classmethod
    def of(cls, layout: Layout, count_from: Slot = ORIGIN, numbered: bool = False) -> Addresses:
        """Return the addresses that `layout` gives its slots: its codes, or else their numbers."""
        return (
            cls(count_from, layout=layout, numbered=numbered) if layout.codes else cls(count_from)
        )

    def numbers(self, slot: Slot) -> Slot:
        """Return `slot` as the export counts."""
        first = self.count_from
        return Slot(slot.row + first.row, slot.col + first.col, slot.tier + first.tier)

    def code(self, slot: Slot) -> str:
        """Return the location code of `slot`, which is empty if the export does not settle it."""
        if self.layout:
            return self.layout.codes.code(slot)
        return self.codes.get(slot) or self._formatter.code(self.numbers(slot))

    def name(self, slot: Slot) -> str:
        """Return the location code of `slot` with its place and level, or else its numbers."""
        name = self.layout.codes.name(slot) if self.layout else self.code(slot)
        return name or str(self.numbers(slot))

    @cached_property
    def _formatter(self) -> _CodeFormatter:
        matches = map(self.pattern.regex.fullmatch, self.codes.values()) if self.pattern else ()
        return _CodeFormatter(filter(None, matches))


def read_locations(
    path: str | Path, encoding: str | None = None, named: Mapping[str, str] | None = None
) -> LocationTable:
    """Read the list of locations in `path`, which is in `encoding`. Raises InputError.

    `named` has the columns that the user named, by role.
    """
    with prefix_errors(path):
        table = Table(path, LOCATIONS, named, Locale(encoding))
        roles = [role for role in Slot._fields if role in table.roles]
        by_upper_case: dict[str, str] = {}
        places: dict[str, list[Place]] = {}
        sides: dict[str, Side] = {}
        accepts: dict[str, tuple[str, ...]] = {}
        first_seen: dict[Place, tuple[int, str]] = {}  # the line and the code
        hint = "" if "tier" in roles else "; if each level has a code, add a column 'tier'"
        for row in table:
            code = row.code("location", required=True)
            numbers = [row.get(role, values.integer, required=True) for role in roles]
            place = tuple(number for number in numbers if number is not None)
            if not code or len(place) < len(roles):
                continue
            code = by_upper_case.setdefault(code.upper(), code)
            line, owner = first_seen.setdefault(place, (row.line, code))
            if owner != code:
                row.fault(f"{quoted(code)} has the place of line {line}{hint}")
            elif line == row.line:
                places.setdefault(code, []).append(place)
            side = row.get("side", values.side)
            if side and sides.setdefault(code, side) != side:
                row.fault(f"{quoted(code)} is entered from the {sides[code]} in a line above")
            if types := row.get("accepts", values.load_types):
                earlier = accepts.setdefault(code, types)
                if set(map(str.casefold, types)) != set(map(str.casefold, earlier)):
                    row.fault(f"{quoted(code)} accepts {', '.join(earlier)} in a line above")
        if not places:
            raise InputError("lists no location")
    return LocationTable(places, "tier" in roles, sides, accepts, str(path))


class _CodeFormatter:
    """Writes the code of a slot that the export lacks, by analogy with the `matches` that it has.

    The text around the numbers, such as a zone, must be the same in all the codes, or in all those
    of the slot's stack. Otherwise the code is unknown, and empty.
    """

    def __init__(self, matches: Iterable[re.Match[str]]) -> None:
        # A template has text and field names in turn. Those under None are of the whole site.
        self._templates: dict[Cell | None, set[tuple[str, ...]]] = {}
        self._widths: dict[str, int] = {}  # of the shortest number seen, which shows the padding
        self._lettered: set[str] = set()
        for match in matches:
            names = [name for name in Slot._fields if match.groupdict().get(name)]
            template, end = [], 0
            for name in sorted(names, key=match.start):
                template += [match.string[end : match.start(name)], name]
                end, part = match.end(name), match[name]
                self._widths[name] = min(len(part), self._widths.get(name, len(part)))
                if part.isalpha():
                    self._lettered.add(name)
            for cell in (None, (_parse_number(match["row"]), _parse_number(match["col"]))):
                self._templates.setdefault(cell, set()).add((*template, match.string[end:]))

    def code(self, numbers: Slot) -> str:
        templates = self._templates.get(numbers.cell) or self._templates.get(None, set())
        if len(templates) != 1:
            return ""
        parts = list(next(iter(templates)))
        parts[1::2] = [self._format(name, getattr(numbers, name)) for name in parts[1::2]]
        return "".join(parts)

    def _format(self, name: str, number: int) -> str:
        if name not in self._lettered:
            return str(number).zfill(self._widths[name])
        letters = ""
        while number > 0:
            number, rest = divmod(number - 1, 26)
            letters = chr(ord("A") + rest) + letters
        return letters


def _template_to_regex(template: str) -> str:
    parts, end = list[str](), 0
    open_ended = None  # the kind of the last field, while nothing has marked its end
    for match in _FIELD.finditer(template):
        name, form = match.groups()
        literal, end = template[end : match.start()], match.end()
        width = None if form == "A" else form
        if name not in Slot._fields:
            kind, part = "text", f".{{{width}}}" if width else ".+?"
        elif form == "A":
            kind, part = "letters", f"(?P<{name}>{_LETTERS})"
        else:
            kind, part = "digits", rf"(?P<{name}>\d{{{width}}})" if width else rf"(?P<{name}>\d+)"
        if literal:
            open_ended = None
        if not width:
            if open_ended and (kind == open_ended or "text" in (kind, open_ended)):
                hint = f"give a width, as in {{{name}:2}}"
                raise re.error(f"nothing shows where {{{name}}} begins; {hint}")
            open_ended = kind
        if parts[-1:] == [part] == [".+?"]:  # one of the two may vary, or every split is tried
            parts[-1] = f".(?:(?!{re.escape(literal)}).)*"
        parts += [re.escape(literal), part]
    return "".join(parts) + re.escape(template[end:])


def _parse_number(part: str) -> int:
    """Parse digits, or letters as a spreadsheet counts its columns: A is 1, and AA is 27."""
    if not re.fullmatch(_LETTERS, part.upper()):
        return values.integer(part)
    number = 0
    for letter in part.upper():
        number = number * 26 + ord(letter) - ord("A") + 1
    return number


def apply_locations(layout: Layout, table: LocationTable, count_from: Slot = ORIGIN) -> Layout:
    """Return `layout` with the codes of `table` in place of its own. Raises InputError.

    The table's numbers begin at `count_from`. Each lane then ends with its bin, and the slots that
    are not listed are closed.
    """
    _check_numbers(layout, table, count_from)
    bare_floor = replace(layout, closed=frozenset(), passages=frozenset(), bins=())
    has_bins = any(len(places) > 1 for places in table.places.values())
    faults, bins = [], []
    for code, places in table.places.items():
        slots = tuple(_storage_slots(layout, places, count_from))
        cells, side = sorted({slot.cell for slot in slots}), None
        try:
            if len(cells) > 1 or (cells and has_bins and code in table.sides):
                side = _entry_side(bare_floor, cells, table.sides.get(code))
        except ValueError as error:
            faults.append(f"{table.source}: bin {quoted(code)}: {error}")
        if cells:
            named = slots if table.has_tier else ()
            bins.append(Bin(side, tuple(cells), table.accepts.get(code), code, slots=named))
    if faults:
        raise InputError(*one_per_kind(faults))
    keeps_lanes = not any(each.side for each in bins)
    old = (
        Bin(x.side if keeps_lanes else None, x.cells, x.accepts, "", x.tiers) for x in layout.bins
    )
    kept = (x for x in old if x.side or x.accepts or x.tiers)
    return close_uncoded(replace(layout, bins=(*bins, *kept)))


def _check_numbers(layout: Layout, table: LocationTable, count_from: Slot) -> None:
    """Raise InputError if rows of `table` miss the storage, unless they may be a few docks."""
    rows = [(code, place) for code, places in table.places.items() for place in places]
    cause = misnumbering(layout, [place for _, place in rows], count_from)
    outside = [row for row in rows if not _is_storage(layout, row[1][:2], count_from)]
    in_bins = [row for row in outside if len(table.places[row[0]]) > 1]
    if not (cause or in_bins or len(outside) > len(rows) / 2):
        return
    fault = "its tiers are not those of the layout"
    if outside:
        code, place = (in_bins or outside)[0]
        fault = f"{quoted(code)} at row {place[0]}, col {place[1]} is not storage in the layout"
        fault += f" ({len(outside) - 1:,} more like it)" if len(outside) > 1 else ""
    raise InputError(f"{table.source}: {fault}; {cause or HOW_TO_COUNT}")


def misnumbering(layout: Layout, places: Collection[Place], count_from: Slot) -> str:
    """Return the likely mistake if `places` miss the storage of `layout`, yet fit when mended.

    They are numbered as in the user's table, from `count_from`. Otherwise the result is empty.
    """

    def fit(numbers: Collection[Place], first: Slot) -> bool:
        on_floor = any(place[2:] in ((), (first.tier,)) for place in numbers)
        return on_floor and all(_is_storage(layout, place, first) for place in numbers)

    if not places or fit(places, count_from):
        return ""
    starts = [count_from, *(Slot(n, n, tier) for n, tier in product((1, 0), repeat=2))]
    for first in starts[1:]:
        if fit(places, first):
            return f"all would fit with {_flag(first)}"
    for first in starts:
        flag = "" if first == count_from else f", with {_flag(first)}"
        last = layout.height - 1 + 2 * first.row
        if fit([(col, row, *rest) for row, col, *rest in places], first):
            return f"all would fit if rows and columns were swapped{flag}"
        if fit([(last - row, *rest) for row, *rest in places], first):
            return f"all would fit if the rows were counted from the other end{flag}"
    return ""


def _flag(first: Slot) -> str:
    return "--count-from " + (str(first.row) if len(set(first)) == 1 else ",".join(map(str, first)))


def _is_storage(layout: Layout, place: Place, first: Slot) -> bool:
    cell = place[0] - first.row, place[1] - first.col
    if layout.kind(cell) != STORAGE:
        return False
    return all(0 <= tier - first.tier < layout.tiers_at(cell) for tier in place[2:])


def _storage_slots(layout: Layout, places: Iterable[Place], count_from: Slot) -> Iterator[Slot]:
    for row, col, *tier in sorted(x for x in places if _is_storage(layout, x, count_from)):
        cell = row - count_from.row, col - count_from.col
        tiers = [tier[0] - count_from.tier] if tier else range(layout.tiers_at(cell))
        yield from (Slot(*cell, each) for each in tiers)


def _entry_side(floor: Layout, cells: Sequence[Cell], stated: Side | None) -> Side:
    """Of the sides from which all of a bin's `cells` are reached, return that with fewest lanes."""
    in_bin, lane_counts = set(cells), {}
    for side in [stated] if stated else Side:
        approaches = list(filter(None, (floor.approach(Position(*x, 0, side)) for x in cells)))
        if len(approaches) == len(cells) and all(in_bin.issuperset(x) for _, x in approaches):
            lane_counts[side] = len({access_point for access_point, _ in approaches})
    sides = [side for side, count in lane_counts.items() if count == min(lane_counts.values())]
    if not sides:
        where = f"the {stated}" if stated else "an allowed"
        raise ValueError(
            f"its cells do not run straight in from an aisle on {where} side; "
            "check the layout's `sides`, and that the bin begins at the aisle"
        )
    if len(sides) > 1:
        raise ValueError(
            f"it can be entered from the {' and the '.join(sides)}, so its rear is not known; "
            "give --sides, or add a column 'side' to the table"
        )
    return sides[0]
