"""A site's own list of location codes, for codes that do not spell out rows and columns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from ...warehouse import Side, Slot
from .. import values
from ..text import naming, quoted
from . import columns
from .table import Dialect, Table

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
            if (types := row.get("accepts", values.load_types)) and {
                *accepts.setdefault(code, types)
            } != {*types}:
                row.fault(f"{quoted(code)} accepts {', '.join(accepts[code])} in a line above")
    single = {code: own[0] for code, own in places.items() if len(own) == 1}
    bins = {code: own for code, own in places.items() if len(own) > 1}
    return LocationTable(single, "tier" in roles, bins, sides, str(path), accepts)
