"""The columns of a stock export, and what they say of a pallet. Arrivals are read alike."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import datetime, timezone
from typing import Any

from .. import values
from ..text import quoted
from . import columns
from .table import Row, Table

LIKE_LOCK = (
    r"\b(is|un)?(b?locked|lock)|\bblock(ing)? ?(flag|code|reason|ind|status)|\b(on)?hold\b|"
    r"\bheld\b|sperr|quarant|frozen|\brestricted|\b(im|un|not )mov|do not move"
)
_STATUS = r"stat(us|e)\b|stock type|bestandsart|^(is )?(released|available|freigegeben)$"
_UNFIT = r"^(no?|nein|false|pending|q[ac])$|damag|defe[ck]t|reject|recall|inspection|prufung"
_DELIVERY = ("deliverydate", "liefertermin")  # to us, or by us

STOCK = columns.Columns(
    {
        "id": f"{columns.LOAD} | barcode",
        **columns.SLOT,
        "location": columns.LOCATION,
        "position": "pos positionno positioninbin positioninlane binposition laneposition",
        "entered": "enteredat enteredbin inbinsince binentry binentrydate movedin movedindate",
        "priority": "prio prioritat prioritaet prioritygroup retrievalpriority | rank sequence",
        "due": f"{columns.DUE} | {' '.join(_DELIVERY)}",
        "locked": "lock islocked gesperrt",
        "hold": "onhold held isheld qahold qualityhold",
        "hold_until": "helduntil onholduntil holdend holdends quarantineuntil blockeduntil "
        "gesperrtbis sperrfrist",
        "stackable": "isstackable stapelbar",
        "sku": columns.SKU,
        "batch": columns.BATCH,
        "received": "receivedat receivedon receiveddate datereceived receivedtime receiptdate "
        "goodsreceipt goodsreceiptdate grdate putawaydate storedat inbounddate wareneingang "
        "wareneingangsdatum wedatum eingangsdatum einlagerdatum einlagerungsdatum",
        "expires": "expiry expirydate expiration expirationdate expiresat expireson expdate "
        "bestbefore bestbeforedate bbd sled useby mhd verfallsdatum ablaufdatum",
        "quantity": "qty onhand qtyonhand onhandqty quantityonhand stockqty menge bestand",
        "pallets": columns.PALLETS,
        "max_stack": "maxstackheight stackingfactor stapelfaktor",
        "weight_class": "gewichtsklasse",
        "type": columns.TYPE,
    },
    clocks={
        "due": "time",
        **{x: f"{x}_time" for x in ("received", "expires", "hold_until", "entered")},
    },
    telltales={
        "locked": LIKE_LOCK,
        "due": columns.LIKE_DUE,
        "max_stack": columns.LIKE_MAX_STACK,
        "type": columns.LIKE_TYPE,
        "hold_until": r"^(qa |qc )?(release|freigabe) ?(date|datum)$",
    },
    hints={
        "locked": "Loads that may be moved but not shipped have the role hold instead",
        "hold": "Name the values that mean a hold with --yes hold=VALUE,...",
    },
    sheet="stock",
)
YES_OR_NO = ("locked", "hold", "stackable")  # the roles whose values a user may name
Yes = Mapping[str, Collection[str]]  # by role: the values that mean yes

_FREE = "available|free|released|ok|open|unlocked|unblocked|unrestricted|frei|verfugbar"
_NEGATED = r"(not|no|nicht|kein\w*) (on |in )?(hold|held|b?locked|gesperrt|sperre|quarant\w+)"
_LIFTED = r"releas|lift|\boff\b|clear|remov|ended|aufgehoben|\bun(b?lock|restr)"
_CODE = re.compile(r"-?\d{1,7}(?:[.,]0*)?")


def with_implied(given: Mapping[str, str], located: bool) -> dict[str, str]:
    """What the user has said of the columns, and what follows from it."""
    unused = ["row", "col"] if located else ["location", "position"]
    for role, other in (("priority", "due"), ("due", "priority")):
        if given.get(role):
            unused.append(other)
    return dict.fromkeys(unused, "") | dict(given)


def missing(table: Table, located: bool, listed: bool, ordered: bool) -> Iterator[str]:
    """`located`: places are codes. `listed`: a table has them. `ordered`: there are orders."""
    found = table.roles
    needed = [] if listed and "pallets" in found else ["id"]
    codes = STOCK.candidates(table.header, {}).get("location")
    if located:
        needed.append("location")
    elif codes and not {"row", "col"} <= found.keys():
        yield (
            f"say how the codes in {quoted(table.header[codes[0]])} are built, "
            "as in --location 'A-{row}-{col}-{tier}', or list them with --locations FILE"
        )
    else:
        needed += ["row", "col"]
    yield from (STOCK.not_found(role) for role in needed if role not in found)
    if not ordered and "priority" not in found and "due" not in found:
        yield (
            "no column says when loads leave; name it with --column priority=NAME or due=NAME, "
            "or give --orders"
        )


def misnamed(table: Table, given: Mapping[str, str]) -> Iterator[str]:
    """Columns whose cells speak against what their names suggest."""
    due = table.roles.get("due")
    if due is not None and "due" not in given and columns.key(table.header[due]) in _DELIVERY:
        now = datetime.now(timezone.utc)
        if any(time < now for time in table.readable_times("due")):
            name = table.header[due]
            yield (
                f"{quoted(name)} has dates in the past; does it say when loads leave? "
                + STOCK.choice("due", name)
            )
    if "locked" in given or given.get("hold") == "":
        return
    for index, name in enumerate(table.header):
        if index in table.roles.values() or not re.search(_STATUS, columns.words(name)):
            continue
        for cell in sorted(set(table.cells(index))):
            words = columns.words(cell)
            if re.search(LIKE_LOCK, words) and not re.match("un(b?locked|restr)", words):
                role, question = "locked", "must such loads stay where they are?"
            elif re.search(_UNFIT, words) and "hold" not in table.roles:
                role, question = "hold", "are such loads on hold?"
            else:
                continue
            yield f"{quoted(name)} has {quoted(cell)}; {question} {STOCK.choice(role, name)}"
            break


def yes_values(text: str) -> tuple[str, list[str]]:
    """ROLE=VALUE,VALUE, as --yes takes it."""
    role, _, listed = text.partition("=")
    names = [name for part in listed.split(",") if (name := part.strip())]
    if role.strip().lower() not in YES_OR_NO or not names:
        raise ValueError(
            f"expected ROLE=VALUE,... with a role of {', '.join(YES_OR_NO)}, not {quoted(text)}"
        )
    return role.strip().lower(), names


class LoadFields:
    """Gives the fields of a `Load` for which a table has columns."""

    def __init__(self, table: Table, yes: Yes | None = None) -> None:
        self._table = table
        self._yes = {role: set(map(_folded, names)) for role, names in (yes or {}).items()}
        readers: dict[str, Callable[[Row, str], Any]] = {
            **dict.fromkeys(("sku", "batch", "type"), Row.code),
            **dict.fromkeys(("due", "received", "expires"), Row.time),
            **dict.fromkeys(("priority", "max_stack", "weight_class"), _integer),
            "locked": lambda row, role: bool(self._flag(row, role, _status)),
            "stackable": lambda row, role: self._flag(row, role, values.flag) is not False,
            "hold": self._hold,
        }
        given = {*table.roles, *(["hold"] if "hold_until" in table.roles else [])}
        self._readers = [(role, read) for role, read in readers.items() if role in given]
        self.roles = (*readers, "hold_until")

    def __call__(self, row: Row) -> dict[str, Any]:
        return {role: read(row, role) for role, read in self._readers}

    def _flag(self, row: Row, role: str, parse: Callable[[str], Any]) -> Any:
        if role in self._yes:
            said = _folded(row.cell(role)) in self._yes[role]
            return said if said or role != "hold" or row.cell(role) else None
        # As a status, "free" is a value, and not a word for none.
        return False if _is_free(row.cell(role), role) else row.get(role, parse)

    def _hold(self, row: Row, role: str) -> datetime | bool | None:
        clock = row.text("hold_until_time")
        until = row.get("hold_until", lambda cell: self._hold_value(cell, clock))
        flag: datetime | bool | None = self._flag(row, role, self._hold_or_code)
        if self._table.times.is_never(row.cell("hold_until")):
            return flag is not False  # beside a plain no, it only fills the column
        return until or flag

    def _hold_or_code(self, cell: str) -> datetime | bool | None:
        """A short number may be a code for a hold, so it is no date in a column of yes and no."""
        return _status(cell) if _CODE.fullmatch(cell) else self._hold_value(cell)

    def _hold_value(self, cell: str, clock: str = "") -> datetime | bool | None:
        """A status, or the time at which the hold ends."""
        if self._table.times.is_never(cell):
            return True
        if len(cell) == 1 or not re.search(r"\d", cell):
            return _status(cell)
        return self._table.times.in_export(cell, clock)


def _integer(row: Row, role: str) -> int | None:
    return row.get(role, values.integer)


def _folded(value: str) -> str:
    return " ".join(value.casefold().split())


def _is_free(cell: str, role: str) -> bool:
    return role != "stackable" and bool(re.fullmatch(f"{_FREE}|{_NEGATED}", columns.words(cell)))


def _status(cell: str) -> bool:
    """Yes or no, or a status in words."""
    if _is_free(cell, "locked"):
        return False
    if re.search(LIKE_LOCK, words := columns.words(cell)) and not re.search(_LIFTED, words):
        return True
    try:
        return values.flag(cell)
    except ValueError:
        raise ValueError(
            f"does {quoted(cell)} mean yes? Name the values that do with --yes ROLE=VALUE,..."
        ) from None
