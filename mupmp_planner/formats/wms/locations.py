"""Location codes of a WMS, such as A-07-12-1: the slots that they name, and the way back."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ...warehouse import Cell, Side, Slot
from .. import values
from ..text import naming, quoted
from . import columns
from .table import Dialect, Table

_FIELD = re.compile(r"\{(\w+)(?::([1-9]|A))?\}")
_LETTERS = "[A-Z]{1,3}"
ORIGIN = Slot(0, 0, 0)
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
    telltales={"accepts": rf"accept|allowed|{columns.LIKE_TYPE}"},
    sheet="location",
)


class LocationPattern:
    """A template such as `A-{row}-{col}-{tier}`, or a regular expression with those groups.

    `{row:2}` is exactly two digits, and `{row:A}` is letters, counted from A = 1. A field
    of any other name matches any text. Letter case does not matter.
    """

    def __init__(self, pattern: str) -> None:
        self.pattern = pattern
        try:
            self._expression = re.compile(
                pattern if "(?P<" in pattern else _translate(pattern), re.IGNORECASE
            )
        except (re.error, OverflowError) as error:
            raise ValueError(f"{quoted(pattern)} is not a valid pattern: {error}") from None
        if not {"row", "col"} <= self._expression.groupindex.keys():
            raise ValueError(f"{quoted(pattern)} needs {{row}} and {{col}}, and may have {{tier}}")
        self.has_tier = "tier" in self._expression.groupindex

    def __call__(self, code: str) -> dict[str, int]:
        """The numbers in a code, by the names row, col and, if the pattern has it, tier."""
        match = self._expression.fullmatch(code) if len(code) <= values.MAX_ID_LENGTH else None
        if match is None:
            raise ValueError(f"{quoted(code)} does not match the pattern {quoted(self.pattern)}")
        parts = match.groupdict("")
        return {name: _count(parts[name]) for name in Slot._fields if name in parts}

    def spelling(self, codes: Iterable[str]) -> Spelling:
        """How to write further codes in the manner of these."""
        return Spelling(filter(None, map(self._expression.fullmatch, codes)))


class Spelling:
    """Writes the code of a slot that no export lists, by analogy with those that one does.

    What stands around the numbers, such as a zone, must be the same in all the codes or in all
    those of the slot's stack. Otherwise there is no telling, and the code is empty.
    """

    def __init__(self, matches: Iterable[re.Match[str]]) -> None:
        self._frames: dict[Cell | None, set[tuple[str, ...]]] = {}
        self._widths: dict[str, int] = {}  # of the shortest number seen, which shows the padding
        self._lettered: set[str] = set()
        for match in matches:
            names = [name for name in Slot._fields if match.groupdict().get(name)]
            frame, end = [], 0  # text and names in turn
            for name in sorted(names, key=match.start):
                frame += [match.string[end : match.start(name)], name]
                end, part = match.end(name), match[name]
                self._widths[name] = min(len(part), self._widths.get(name, len(part)))
                if part.isalpha():
                    self._lettered.add(name)
            for cell in (None, (_count(match["row"]), _count(match["col"]))):
                self._frames.setdefault(cell, set()).add((*frame, match.string[end:]))

    def code(self, numbers: Slot) -> str:
        frames = self._frames.get(numbers.cell) or self._frames.get(None, set())
        if len(frames) != 1:
            return ""
        (frame,) = frames
        return "".join(
            self._part(text, getattr(numbers, text)) if at % 2 else text
            for at, text in enumerate(frame)
        )

    def _part(self, name: str, count: int) -> str:
        if name not in self._lettered:
            return str(count).zfill(self._widths[name])
        letters = ""
        while count > 0:
            count, rest = divmod(count - 1, 26)
            letters = chr(ord("A") + rest) + letters
        return letters


def first_slot(text: str) -> Slot:
    """The numbers that an export gives row 0, column 0 and the floor: `1`, or `ROW,COL,TIER`."""
    numbers: Sequence[int] = [values.integer(part) for part in text.split(",")]
    if len(numbers) not in (1, 3):
        raise ValueError(f"expected one number, or three as in 0,0,1, not {quoted(text)}")
    return Slot(*numbers) if len(numbers) == 3 else Slot(numbers[0], numbers[0], numbers[0])


def _translate(template: str) -> str:
    parts, end = [], 0
    previous = None  # the kind of the last field, if its length is open
    for found in _FIELD.finditer(template):
        name, form = found.groups()
        between = template[end : found.start()]
        kind = "text" if name not in Slot._fields else "letters" if form == "A" else "digits"
        fixed = form not in (None, "A")
        if (
            not between
            and not fixed
            and previous
            and (kind == previous or "text" in (kind, previous))
        ):
            raise re.error(
                f"nothing shows where {{{name}}} begins; give a width, as in {{{name}:2}}"
            )
        if kind == "text":
            part = f".{{{form}}}" if fixed else ".+?"
        else:
            digits = rf"\d{{{form}}}" if fixed else r"\d+"
            part = f"(?P<{name}>{_LETTERS if kind == 'letters' else digits})"
        parts += [re.escape(between), part]
        end = found.end()
        if between or not fixed:
            previous = None if fixed else kind
    return "".join(parts) + re.escape(template[end:])


def _count(part: str) -> int:
    if not re.fullmatch(_LETTERS, part.upper()):
        return values.integer(part)
    count = 0
    for letter in part.upper():
        count = count * 26 + ord(letter) - ord("A") + 1
    return count


@dataclass(frozen=True)
class Addresses:
    """Slots as the user's own export names them, so that a move list speaks the site's language."""

    count_from: Slot = ORIGIN  # the export's numbers for row 0, column 0 and the floor
    pattern: LocationPattern | LocationTable | None = None
    codes: Mapping[Slot, str] = field(default_factory=dict)  # those that the export lists

    def numbers(self, slot: Slot) -> Slot:
        return Slot(*(own + first for own, first in zip(slot, self.count_from, strict=True)))

    def code(self, slot: Slot) -> str:
        """The slot's location code, or nothing where the export's codes do not settle it."""
        if known := self.codes.get(slot):
            return known
        return self._spelling.code(self.numbers(slot)) if self._spelling else ""

    def is_bin(self, code: str) -> bool:
        return isinstance(self.pattern, LocationTable) and code in self.pattern.bins

    @cached_property
    def _spelling(self) -> Spelling | LocationTable | None:
        return self.pattern.spelling(self.codes.values()) if self.pattern else None


class LocationTable:
    """Serves in place of a `LocationPattern`. Without tiers, a place is a whole stack.

    `bins` has the codes of several places each, and `sides` those whose entry the table states.
    """

    def __init__(
        self,
        places: Mapping[str, Place],
        has_tier: bool,
        bins: Mapping[str, Sequence[Place]] | None = None,
        sides: Mapping[str, Side] | None = None,
        source: str = "locations",  # for messages
        accepts: Mapping[str, tuple[str, ...]] | None = None,  # the load types of some codes
    ) -> None:
        self.accepts = accepts or {}
        self.has_tier, self.sides, self.source = has_tier, sides or {}, source
        self.bins = bins or {}
        self.places = {code: [place] for code, place in places.items()} | {
            code: list(own) for code, own in self.bins.items()
        }
        self._listed = {code.upper(): code for code in self.places}
        self._codes = {place: code for code, own in self.places.items() for place in own}

    def __call__(self, code: str) -> dict[str, int]:
        return dict(zip(Slot._fields, self.places[self.listed(code)][0], strict=False))

    def listed(self, code: str) -> str:
        """The code as this table spells it."""
        if (own := self._listed.get(code.upper())) is None:
            raise ValueError(
                f"{quoted(code)} is not in the list of locations; "
                "if it lies outside the bays, give --elsewhere"
            )
        return own

    def spelling(self, codes: Iterable[str]) -> LocationTable:
        return self

    def code(self, numbers: Slot) -> str:
        return self._codes.get(numbers if self.has_tier else numbers.cell, "")


def read_locations(
    path: str | Path, encoding: str | None = None, given: Mapping[str, str] | None = None
) -> LocationTable:
    """A table with the columns location, row, col and perhaps tier, side and accepts.

    A code on several rows is one bin over those places.
    """
    with naming(path):
        table = Table(path, LOCATIONS, given, Dialect(encoding))
        roles = [role for role in Slot._fields if role in table.roles]
        spelled: dict[str, str] = {}
        places: dict[str, list[Place]] = {}
        sides: dict[str, Side] = {}
        accepts: dict[str, tuple[str, ...]] = {}
        first: dict[Place, tuple[int, str]] = {}
        for row in table:
            code = row.code("location", required=True)
            numbers = [row.get(role, values.integer, required=True) for role in roles]
            place = tuple(number for number in numbers if number is not None)
            if not code or len(place) < len(roles):
                continue
            code = spelled.setdefault(code.upper(), code)
            line, owner = first.setdefault(place, (row.line, code))
            if owner != code:
                row.fault(f"{quoted(code)} has the place of line {line}")
            elif line == row.line:
                places.setdefault(code, []).append(place)
            if (side := row.get("side", values.side)) and sides.setdefault(code, side) != side:
                row.fault(f"{quoted(code)} is entered from the {sides[code]} in a line above")
            types = row.get("accepts", values.load_types)
            if types and {*map(str.casefold, types)} != {
                name.casefold() for name in accepts.setdefault(code, types)
            }:
                row.fault(f"{quoted(code)} accepts {', '.join(accepts[code])} in a line above")
    single = {code: own[0] for code, own in places.items() if len(own) == 1}
    bins = {code: own for code, own in places.items() if len(own) > 1}
    return LocationTable(single, "tier" in roles, bins, sides, str(path), accepts)
