"""Cells that say yes or no, in our words or the site's: locks, holds, and the states of lines."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from functools import cache

from .. import values
from ..text import quoted
from ..times import is_placeholder
from . import signs
from .columns import name_words
from .table import Row, Table

YesValues = Mapping[str, Collection[str]]  # for some roles, the values that mean yes

LINE_ROLES = ("finished", "open", "cancelled")
YES_OR_NO_ROLES = ("locked", "hold", "stackable", *LINE_ROLES)

_LOCK_LIFTED = r"releas|lift|\boff\b|clear|remov|ended|aufgehoben|\bun(b?lock|restr)|\b(des?|s)blo"
_FREE = (
    r"available|free|released|ok|open|unlocked|unblocked|unrestricted|frei|verfugbar|"
    r"(not?|non|nicht|kein\w*) (on |in )?(hold|held|b?locked|bloq\w+|gesperrt|sperre|quarant\w+)"
)
# Names of columns in which yes means that nothing is in the way.
_PERMISSION = r"movable|moveable|\b(can|may)\b|allow|permit|released|available|active|freigegeben"
_MAX_LISTED = 12


class Statuses:
    """Reads the yes-or-no columns of `table`. `yes` is what --yes says. Raises InputError."""

    def __init__(self, table: Table, yes: YesValues | None) -> None:
        self._table = table
        self._yes = {role: set(map(_fold, names)) for role, names in (yes or {}).items()}
        self._meaning, self._listed = cache(self._parse), cache(self._list_values)
        self._line_roles = [role for role in LINE_ROLES if role in table.roles]
        table.refuse_header(self._header_faults())

    def is_listed(self, role: str) -> bool:
        """Return whether the user has listed the values that mean yes for `role`."""
        return role in self._yes

    def says_yes(self, row: Row, role: str) -> bool | None:
        """Return what `row` says for `role`. An empty cell is None, unless --yes makes it a no."""
        if role in self._yes:
            return _fold(row.cell(role)) in self._yes[role]
        return row.get(role, lambda cell: self._meaning(role, cell))

    def leaves_out(self, row: Row) -> bool:
        """Leave `row` out if it is finished or cancelled, and return whether it is."""
        for role in self._line_roles:
            says = self.says_yes(row, role)
            if role == "open" and says is None and not row.text(role):
                says = self._meaning(role, "")
            if says is (role != "open"):
                row.leave_out(f"lines that are {'not open' if role == 'open' else role}")
                return True
        return False

    def _header_faults(self) -> Iterator[str]:
        table = self._table
        for role in LINE_ROLES:
            known = role in table.roles or role in table.named or role not in table.columns.names
            if role in self._yes and not known:
                yield f"--yes: {table.columns.not_found(role)}"
        opposites = {"locked": _PERMISSION, "hold": _PERMISSION, "finished": signs.OUTSTANDING}
        for role, pattern in (opposites | {"open": signs.FINISHED}).items():
            if role in table.roles and role not in self._yes:
                name = table.column_name(role)
                if re.search(pattern, name_words(name)):
                    yield f"which values of {quoted(name)} mean {role}? {self._how_to_answer(role)}"

    def _parse(self, role: str, cell: str) -> bool:
        if role == "open" and not cell:  # beside marks it is a no, and beside statuses unknown
            cells = self._table.cells(self._table.roles[role])
            return not any(signs.truth(cell) for cell in cells)
        parse: Callable[[str], bool] = values.boolean if role == "stackable" else is_lock
        with suppress(ValueError):
            return self._is_line_state(role, cell) if role in LINE_ROLES else parse(cell)
        raise ValueError(f"does {quoted(cell)} mean yes? {self._how_to_answer(role)}")

    def _is_line_state(self, role: str, cell: str) -> bool:
        words, name = name_words(cell), name_words(self._table.column_name(role))
        if re.fullmatch(signs.OPEN, words):
            return role == "open"
        if re.fullmatch(signs.FINISHED_STATUS, words):
            is_cancelled = re.fullmatch(signs.CANCELLED, words) is not None
            return is_cancelled if role == "cancelled" else role == "finished"
        if role == "open" and signs.is_amount(cell) and re.search(signs.OPEN_AMOUNT, name):
            return not signs.is_zero(cell)
        if role != "open" and signs.DATE.match(cell):  # on which it was finished
            return not is_placeholder(cell)
        return values.boolean(cell)

    def _how_to_answer(self, role: str) -> str:
        flag = f"--yes ROLE=VALUE,..., where ROLE is {role}"
        return f"Name the values that do with {flag}{self._listed(role)}"

    def _list_values(self, role: str) -> str:
        cells = sorted(set(self._table.cells(self._table.roles[role])) - {""})
        more = ", ..." if len(cells) > _MAX_LISTED else ""
        return f"; the column has {', '.join(map(quoted, cells[:_MAX_LISTED]))}{more}"


def is_free(cell: str) -> bool:
    """Return whether `cell` is a status that neither locks nor holds a load."""
    return re.fullmatch(_FREE, name_words(cell)) is not None


def is_lock(cell: str) -> bool:
    """Parse yes, no or a status as whether it locks or holds a load. Raises ValueError."""
    if is_free(cell):
        return False
    words = name_words(cell)
    if re.search(signs.LOCKED, words) and not re.search(_LOCK_LIFTED, words):
        return True
    return values.boolean(cell)


def _fold(value: str) -> str:
    """Letter case, accents, and decimals of zeros differ between a file and what people type."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", value.casefold()))
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", " ".join(plain.split()))
