"""The role of each column of a table, by its name. No column is taken or left out on a guess."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ...warehouse import InputError
from ..text import quoted

# Names that several kinds of table share. Those after a bar count only if no other fits.
LOAD = (
    "load loadid palletid pallet lpn sscc hu handlingunit licenseplate licenceplate palletno "
    "palletnumber palletnr loadno loadnumber unitload unitloadid storageunit huid palette "
    "palettennr palettennummer palettenid ladeeinheit nve"
)
LOCATION = (
    "locationcode locationid loc bin bincode storagebin binlocation storagelocation lagerplatz "
    "stellplatz | slot platz lane"
)
SLOT = {
    "row": "rowno rownumber reihe zeile | y",
    "col": "column colno columnno columnnumber spalte | x",
    "tier": "level tierno levelno ebene layer | z",
}
PALLETS = "palletcount palletqty noofpallets numberofpallets plts paletten anzahlpaletten"
SKU = (
    "article articleno articlenumber articleid articlecode item itemno itemnumber itemid itemcode "
    "skuid skucode material materialno materialnumber productid productcode productno partno "
    "partnumber artikel artikelnr artikelnummer materialnr materialnummer | product"
)
BATCH = "batchno batchnumber batchid lot lotno lotnumber lotid charge chargennr chargennummer"
DUE = (
    "duedate duetime dueat duedatetime shipdate shippingdate shipby shiptime departure "
    "departuretime departuredate dispatchdate dispatchtime pickupdate pickuptime deadline "
    "fallig faellig falligkeit faelligkeit termin versanddatum"
)
LIKE_DUE = (
    r"\b(ship|d[ie]spatch|depart|deliver|pick|loading|outbound|issue|gi\b|requ|promis|need|"
    r"leav|retriev|versand|liefer|abhol|auslager|verlade|warenausgang).*(date|dt\b|time|day|\bby\b|"
    r"\bat\b|\bon\b|datum|zeit|tag\b)|\bdue|deadline|departure|\betd\b|termin\b|fae?llig|cut ?off"
)
SHELF_LIFE = (
    "minshelflifedays minimumshelflife minimumshelflifedays minremainingshelflife mrsl "
    "remainingshelflife remainingshelflifedays restlaufzeit mindestrestlaufzeit"
)
LIKE_SHELF_LIFE = r"shelf ?life|restlaufzeit|\bm?rsl\b"
TYPE = (
    "pallettype loadtype unitloadtype hutype carriertype loadcarrier storageunittype palettentyp "
    "palettenart ladungstrager ladungstraeger lhmtyp"
)
LIKE_TYPE = r"\b(pallet|plt|load|hu|lpn|carrier|paletten) ?(typ|format|size|kind)"
LIKE_MAX_STACK = (
    r"^(max\w* |no of |number of )?(tiers|high|levels)$|\b(max|limit).*(stack|tier|high)|"
    r"stack\w* ?(height|limit|factor|max|qty)|stapel ?(hohe|hoehe|limit)"
)

_CLOCK = re.compile("time|timeofday|uhrzeit|zeit")


@dataclass(frozen=True)
class Columns:
    """What one kind of table may hold. A role's own name is always recognised."""

    names: Mapping[str, str]  # of each role, in lower case, without spaces and punctuation
    needed: tuple[str, ...] = ()
    flag: str = "--column"  # with which the user names a column
    clocks: Mapping[str, str] = field(default_factory=dict)  # a date's role to its time of day's
    telltales: Mapping[str, str] = field(default_factory=dict)  # names too like a role to ignore
    hints: Mapping[str, str] = field(default_factory=dict)  # added to the question about a role
    sums: tuple[str, ...] = ("quantity", "pallets")  # a row with only these is a total
    sheet: str = ""  # what its sheet is likely to be called in a workbook of several

    @property
    def roles(self) -> tuple[str, ...]:
        return (*self.names, *self.clocks.values())

    def mapping(self, text: str) -> tuple[str, str]:
        """ROLE=NAME, as the flag takes it. An empty name says that no column has the role."""
        role, equals, name = text.partition("=")
        if not equals or role.strip().lower() not in self.roles:
            raise ValueError(
                f"expected ROLE=NAME with a role of {', '.join(self.roles)}, not {quoted(text)}"
            )
        return role.strip().lower(), name

    def candidates(self, header: Sequence[str], given: Mapping[str, str]) -> dict[str, list[int]]:
        """For each role that some column may have, the columns with the best claim to it."""
        keys = [key(name) for name in header]
        found = {
            role: [index for index, own in enumerate(keys) if own == key(name)]
            for role, name in given.items()
            if name
        }
        taken = {index for indices in found.values() for index in indices}
        claims: dict[str, dict[int, list[int]]] = {}
        for index, own in enumerate(keys):
            role, rank = self._ranked.get(own, ("", 0))
            if role and role not in given and index not in taken:
                claims.setdefault(role, {}).setdefault(rank, []).append(index)
        found |= {role: ranks[min(ranks)] for role, ranks in claims.items()}
        found = {role: indices for role, indices in found.items() if indices}
        self._add_clocks(keys, found, given)
        return found

    def assign(self, header: Sequence[str], given: Mapping[str, str]) -> dict[str, int]:
        """The column of each role in use."""
        found = self.candidates(header, given)
        if faults := list(self._faults(header, found, given)):
            raise refusal(header, *faults)
        return {role: indices[0] for role, indices in found.items()}

    def not_found(self, role: str) -> str:
        return f"no column is recognised as the {role}; name it with {self.flag} {role}=NAME"

    def choice(self, role: str, name: str) -> str:
        """How the user says whether a column has a role."""
        return (
            f"give {self.flag} {quoted(f'{role}={name}')} if so; "
            f"if not, name another column, or none with {self.flag} {role}="
        ) + (f". {self.hints[role]}" if role in self.hints else "")

    @cached_property
    def _ranked(self) -> dict[str, tuple[str, int]]:
        return {
            name: (role, rank)
            for role, names in self.names.items()
            for rank, group in enumerate(f"{key(role)} {names}".split("|"))
            for name in group.split()
        }

    def _add_clocks(
        self, keys: list[str], found: dict[str, list[int]], given: Mapping[str, str]
    ) -> None:
        """A date's time of day may have a column of its own: Ship time, or just Time."""
        dated = [role for role in self.clocks if role in found]
        for role in (role for role in dated if self.clocks[role] not in given):
            day = min(found[role], key=lambda index: keys[index].endswith("time"))
            stem = re.sub("(date|datum|day)$", "", keys[day])
            clocks = [
                index
                for index, own in enumerate(keys)
                if index != day and own.startswith(stem) and _CLOCK.fullmatch(own[len(stem) :])
            ] or [
                index
                for index, own in enumerate(keys)
                if index != day
                and _CLOCK.fullmatch(own)
                and (index == day + 1 or (len(dated) == 1 and not _follows_a_date(keys, index)))
            ]
            if clocks:
                found[self.clocks[role]] = clocks
                found[role] = [index for index in found[role] if index not in clocks]

    def _faults(
        self, header: Sequence[str], found: Mapping[str, list[int]], given: Mapping[str, str]
    ) -> Iterator[str]:
        keys = [key(name) for name in header]
        for name in given.values():
            if name and key(name) not in keys:
                yield f"there is no column {quoted(name)}"
        for role, indices in found.items():
            if len(indices) > 1:
                names = " and ".join(quoted(header[index]) for index in indices[:5])
                yield f"{names} could each be the {role}; choose with {self.flag} {role}=NAME"
        for role in self.needed:
            if role not in found and not given.get(role):
                yield self.not_found(role)
        taken = {index for indices in found.values() for index in indices}
        open_clocks = [
            c for r, c in self.clocks.items() if r in found and c not in (*found, *given)
        ]
        for index, name in enumerate(header):
            if index in taken:
                continue
            like = [
                role
                for role, pattern in self.telltales.items()
                if role not in given and re.search(pattern, words(name))
            ]
            if _CLOCK.fullmatch(keys[index]) and not _follows_a_date(keys, index):
                like += open_clocks
            if like:
                yield f"is {quoted(name)} the column for {like[0]}? {self.choice(like[0], name)}"


def refusal(header: Sequence[str], *faults: str) -> InputError:
    names = ", ".join(quoted(name) for name in header[:40] if name)
    return InputError(*faults, f"the columns are {names}")


def words(name: str) -> str:
    """In lower case and without accents, with a space for punctuation and within camelCase."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", unicodedata.normalize("NFC", name[:200]))
    return re.sub(r"[^\w ]", "", unicodedata.normalize("NFKD", spaced.casefold()))


def key(name: str) -> str:
    return words(name).replace(" ", "") or name.strip()


def _follows_a_date(keys: Sequence[str], index: int) -> bool:
    return index > 0 and re.search("date|datum|day", keys[index - 1]) is not None
