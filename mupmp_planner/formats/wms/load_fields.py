"""What a row says of its pallet. Stock and arrivals are read alike."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from datetime import datetime
from typing import Any

from .. import values
from ..text import quoted
from . import columns
from .stock_columns import LIKE_LOCK
from .table import Row, Table

YES_OR_NO = ("locked", "hold", "stackable")  # the roles whose values a user may name
Yes = Mapping[str, Collection[str]]  # by role: the values that mean yes

_FREE = "available|free|released|ok|open|unlocked|unblocked|unrestricted|frei|verfugbar"
_NEGATED = r"(not|no|nicht|kein\w*) (on |in )?(hold|held|b?locked|gesperrt|sperre|quarant\w+)"
_LIFTED = r"releas|lift|\boff\b|clear|remov|ended|aufgehoben|\bun(b?lock|restr)"
_CODE = re.compile(r"-?\d{1,7}(?:[.,]0*)?")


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
