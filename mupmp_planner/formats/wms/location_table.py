"""A site's own list of location codes, for codes that do not spell out rows and columns."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from ...warehouse import InputError, Slot
from .. import values
from ..fields import Faults
from ..text import naming, quoted, read_text
from . import columns
from .table import parse_table


class LocationTable:
    """Serves in place of a `LocationPattern`. Without tiers, a code names a whole stack."""

    def __init__(self, places: dict[str, tuple[int, ...]], has_tier: bool) -> None:
        self.has_tier = has_tier
        self._places = {code.upper(): place for code, place in places.items()}
        self._codes = {place: code for code, place in places.items()}

    def __call__(self, code: str) -> dict[str, int]:
        if (place := self._places.get(code.upper())) is None:
            raise ValueError(
                f"{quoted(code)} is not in the list of locations; "
                "if it lies outside the bays, give --elsewhere"
            )
        return dict(zip(Slot._fields, place, strict=False))

    def spelling(self, codes: Iterable[str]) -> LocationTable:
        return self

    def code(self, numbers: Slot) -> str:
        return self._codes.get(numbers if self.has_tier else numbers.cell, "")


def read_locations(path: str | Path, encoding: str | None = None) -> LocationTable:
    """A CSV file with the columns location, row, col and, if codes name single slots, tier."""
    with naming(path):
        (line, header), *rows = parse_table(read_text(path, encoding), {})
        found = columns.candidates(header, {})
        roles = ["location", "row", "col", *(["tier"] if "tier" in found else [])]
        if any(len(found.get(role, ())) != 1 for role in roles):
            raise InputError(f"line {line}: expected one column each for {', '.join(roles)}")
        faults, places = Faults(), {}
        first: dict[object, int] = {}  # the line of each code and each place
        for line, cells in rows:
            cells = cells + [""] * len(header)
            code, numbers = cells[found["location"][0]], []
            for column in (found[role][0] for role in roles[1:]):
                try:
                    numbers.append(values.integer(cells[column]))
                except ValueError as error:
                    faults.add(f"line {line}, column {quoted(header[column])}: {error}")
            if not code:
                faults.add(f"line {line}: the location is empty")
            elif len(numbers) == len(roles) - 1:
                places[code] = place = tuple(numbers)
                for key, what in ((code.upper(), "code"), (place, "place")):
                    if first.setdefault(key, line) != line:
                        faults.add(
                            f"line {line}: {quoted(code)} has the {what} of line {first[key]}"
                        )
        faults.raise_any()
    return LocationTable(places, "tier" in roles)
