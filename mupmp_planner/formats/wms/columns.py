"""The role of each column of a table, by its name. No column is taken or left out on a guess."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from .. import values
from ..text import quoted

# Column names that several kinds of table share, as `Columns.names` takes them. The patterns
# LIKE_... are for `Columns.lookalikes`.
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
QUANTITY = r"\b(qty|qte|qta|[ck]antidad|quanti\w+|\w*menge|anzahl|aa?ntal|ilosc|pieces|pcs|units)\b"
LIKE_PALLETS = rf"{QUANTITY}|\b(count|amount)\b"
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
RECEIVED = (
    "receivedat receivedon receiveddate datereceived receivedtime receiptdate goodsreceipt "
    "goodsreceiptdate grdate putawaydate storedat inbounddate wareneingang wareneingangsdatum "
    "wedatum eingangsdatum einlagerdatum einlagerungsdatum"
)
EXPIRES = (
    "expiry expirydate expiration expirationdate expiresat expireson expdate bestbefore "
    "bestbeforedate bbd sled useby mhd verfallsdatum ablaufdatum"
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

_ENGLISH = r"\b(order|ship\w*|delivery|quantity|item|number|bin|storage|package)\b"
_CLOCK = re.compile("time|timeofday|uhrzeit|zeit")


class Sign(NamedTuple):
    """A reason to ask a `question` about `role`. `find` returns a cell that gives it, if any."""

    role: str
    question: str
    find: Callable[[Column], str]


@dataclass(frozen=True)
class Columns:
    """The roles that the columns of one kind of table may have.

    Attributes:
        names: For each role, its usual column names as `name_key` gives them, between spaces.
            Those after a bar count only if none before it fits. A role's own name always counts.
        needed: The roles that every table of this kind has.
        flag: The flag with which the user names the column for a role.
        clocks: For each role that is a date, the role of its separate time of day.
        lookalikes: For a role, a pattern of names that are too like it to be ignored unasked.
        hints: For a role, a sentence that is added to a question about it.
        sums: The roles that can be added up. A row with only these is a total.
        essential: The roles of which a row of data has all, where `needed` does not list them.
        parents: The roles that a report may fill only in the first row of a group, each with the
            number of such groups from which an empty cell is no longer taken to be just empty.
        signs: What the cells of the other columns are searched for, in this order.
        sheet: Part of the likely name of this table's sheet, in a workbook of several.
    """

    names: Mapping[str, str]
    needed: tuple[str, ...] = ()
    flag: str = "--column"
    clocks: Mapping[str, str] = field(default_factory=dict)
    lookalikes: Mapping[str, str] = field(default_factory=dict)
    hints: Mapping[str, str] = field(default_factory=dict)
    sums: tuple[str, ...] = ("quantity", "pallets")
    essential: tuple[str, ...] = ()
    parents: Mapping[str, int] = field(default_factory=dict)
    signs: tuple[Sign, ...] = ()
    sheet: str = ""

    @property
    def roles(self) -> tuple[str, ...]:
        """All the roles, those of times of day included."""
        return (*self.names, *self.clocks.values())

    def parse_flag(self, text: str) -> tuple[str, str]:
        """Split the `text` ROLE=NAME, where no name means no column. Raises ValueError."""
        role, equals, name = text.partition("=")
        if not equals or role.strip().lower() not in self.roles:
            raise ValueError(
                f"expected ROLE=NAME with a role of {', '.join(self.roles)}, not {quoted(text)}"
            )
        return role.strip().lower(), name

    def candidates(self, header: Sequence[str], named: Mapping[str, str]) -> dict[str, list[int]]:
        """Return for each role the indices in `header` that fit it best, if any does.

        `named` has the columns that the user named, by role.
        """
        keys = [name_key(name) for name in header]
        found = {
            role: [index for index, key in enumerate(keys) if key == name_key(name)]
            for role, name in named.items()
            if name and name_key(name) in keys
        }
        taken = {index for indices in found.values() for index in indices}
        by_rank: dict[str, dict[int, list[int]]] = {}
        for index, key in enumerate(keys):
            role, rank = self._role_and_rank.get(key, ("", 0))
            if role and role not in named and index not in taken:
                by_rank.setdefault(role, {}).setdefault(rank, []).append(index)
        found |= {role: ranks[min(ranks)] for role, ranks in by_rank.items()}
        dated = [role for role in self.clocks if role in found]
        for role in dated:
            if self.clocks[role] not in named:
                clocks = _clock_columns(keys, found[role], is_only_date=len(dated) == 1)
                if clocks:
                    found[self.clocks[role]] = clocks
                    found[role] = [index for index in found[role] if index not in clocks]
        return found

    def faults(self, header: Sequence[str], named: Mapping[str, str]) -> Iterator[str]:
        """Yield what is missing or ambiguous in `header`, given the columns that are `named`."""
        found, keys = self.candidates(header, named), [name_key(name) for name in header]
        for name in named.values():
            if name and name_key(name) not in keys:
                yield f"there is no column {quoted(name)}"
        for role, indices in found.items():
            if len(indices) > 1:
                names = " and ".join(quoted(header[index]) for index in indices[:5])
                yield f"{names} could each be the {role}; choose with {self.flag} {role}=NAME"
        for role in self.needed:
            if role not in found and not named.get(role):
                yield self.not_found(role)
        taken = {index for indices in found.values() for index in indices}
        free_clocks = [
            clock
            for role, clock in self.clocks.items()
            if role in found and clock not in found and clock not in named
        ]
        for index, name in enumerate(header):
            similar = [
                role
                for role, pattern in self.lookalikes.items()
                if role not in named and re.search(pattern, name_words(name))
            ]
            if _CLOCK.fullmatch(keys[index]) and not _follows_a_date(keys, index):
                similar += free_clocks
            if similar and index not in taken:
                yield self.question(similar[0], name)

    def not_found(self, role: str) -> str:
        """Return the fault that no column has `role`."""
        return f"no column is recognised as the {role}; name it with {self.flag} {role}=NAME"

    def question(self, role: str, name: str) -> str:
        """Return the fault that the column `name` may or may not have `role`."""
        return f"is {quoted(name)} the column for {role}? {self.how_to_answer(role, name)}"

    def how_to_answer(self, role: str, name: str, rival: str = "") -> str:
        """Return how the user says whether the column `name` has `role`, or perhaps its `rival`."""
        hint = f". {self.hints[role]}" if role in self.hints else ""
        otherwise = f"name another column, or none with {self.flag} {role}="
        if rival:
            otherwise = f"give {self.flag} {quoted(f'{role}={rival}')}"
        return f"give {self.flag} {quoted(f'{role}={name}')} if so; if not, {otherwise}{hint}"

    @cached_property
    def _role_and_rank(self) -> dict[str, tuple[str, int]]:
        return {
            name: (role, rank)
            for role, names in self.names.items()
            for rank, group in enumerate(f"{name_key(role)} {names}".split("|"))
            for name in group.split()
        }


@dataclass(frozen=True)
class Content:
    """The `rows` that count in a table of `columns`, each with a cell for each name of `header`."""

    columns: Columns
    header: Sequence[str]
    roles: Mapping[str, int]
    named: Mapping[str, str]
    rows: Sequence[Sequence[str]]

    @cached_property
    def is_foreign(self) -> bool:
        """Whether most names in use are unknown, so that those of the others say nothing either."""
        names = [self.header[index] for index in self.roles.values()]
        is_english = any(re.search(_ENGLISH, name_words(name)) for name in self.header)
        return 2 * len(self.columns.candidates(names, {})) < len(names) and not is_english

    def column(self, role: str) -> Column | None:
        """Return the column that has `role`, if there is one."""
        return self._all[self.roles[role]] if role in self.roles else None

    def question(self, labels: Sequence[str]) -> str:
        """Return the first question that an unused column or the `labels` of groups raise."""
        groups, flag = Column("", self, frozenset(labels)), self.columns.flag
        for role, question, find in self.columns.signs:
            if role in self.named:
                continue
            unused = (x for index, x in enumerate(self._all) if index not in self.roles.values())
            if found := [(x.name, cell) for x in unused if x.name and (cell := find(x))]:
                facts = " and ".join(f"{quoted(x)} has {quoted(cell)}" for x, cell in found[:5])
                present = self.header[self.roles[role]] if role in self.roles else ""
                answer = self.columns.how_to_answer(role, found[0][0], present)
                return f"{facts}; {question} {answer}"
            if role not in self.roles and (label := find(groups)):
                answer = f"if so, export that as a column; if not, give {flag} {role}="
                return f"a group is headed {quoted(label)}; {question} {answer}"
        return ""

    @cached_property
    def _all(self) -> list[Column]:
        return [
            Column(name, self, frozenset(cells[index] for cells in self.rows))
            for index, name in enumerate(self.header)
        ]


@dataclass(frozen=True)
class Column:
    """The `name` of a column in a `table`, and its distinct `cells`."""

    name: str
    table: Content
    cells: frozenset[str]

    @cached_property
    def filled(self) -> list[str]:
        """The cells that have a value."""
        return [cell for cell in self.cells if not values.is_blank(cell)]

    def is_called(self, pattern: str) -> bool:
        """Return whether `pattern` occurs in the `name_words` of the name."""
        return re.search(pattern, name_words(self.name)) is not None


def name_words(name: str) -> str:
    """Return `name` in lower case, without accents, split at punctuation and within camelCase."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", unicodedata.normalize("NFC", name[:200]))
    return re.sub(r"[^\w ]", "", unicodedata.normalize("NFKD", spaced.casefold()))


def name_key(name: str) -> str:
    """Return `name` as names are compared: its `name_words` without spaces."""
    return name_words(name).replace(" ", "") or name.strip()


def _clock_columns(keys: Sequence[str], dates: list[int], is_only_date: bool) -> list[int]:
    """Find the time of day for a date: "Ship time" for "Ship date", or else a plain "Time"."""
    date = min(dates, key=lambda index: keys[index].endswith("time"))
    stem = re.sub("(date|datum|day)$", "", keys[date])
    others = [(index, key) for index, key in enumerate(keys) if index != date]
    same_stem = [
        i for i, key in others if key.startswith(stem) and _CLOCK.fullmatch(key, len(stem))
    ]
    plain = [index for index, key in others if _CLOCK.fullmatch(key)]
    return same_stem or [
        i for i in plain if i == date + 1 or (is_only_date and not _follows_a_date(keys, i))
    ]


def _follows_a_date(keys: Sequence[str], index: int) -> bool:
    return index > 0 and re.search("date|datum|day", keys[index - 1]) is not None
