"""Parsers for single values, as files and flags spell them.

Each takes text, or any value of a document, and raises ValueError with a message for the user.
"""

from __future__ import annotations

import ipaddress
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from enum import Enum
from typing import TypeVar
from unicodedata import normalize

import msgspec

from ..warehouse import Side
from .text import quoted

MAX_ID_LENGTH = 256
VACANT_WORDS = {"empty", "blank", "vacant", "leer"}

_E = TypeVar("_E", bound=Enum)

_INTEGER = re.compile(r"([+-]?\d{1,30})(?:[.,]0{0,2}|[.,]0{4,})?")  # 1.000 may be a thousand
_SCIENTIFIC = re.compile(r"([+-]?\d)(?:\.(\d{1,30}))?[eE]\+?(\d\d?)")
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?")
_PERIOD = re.compile(r"(\d{1,6}(?:[.,]\d\d?)?) ?(h|hours?|d|days?|tage?|w|weeks?)?")
_UNIT_SECONDS = {"h": 3600, "d": 86_400, "t": 86_400, "w": 7 * 86_400}  # by the unit's initial
_TYPE_SEPARATOR = re.compile(r"[,;|]|(?<=[^\W\d]) ?[/+] ?(?=[^\W\d])")  # 1/2 EUR is one type
_BOOLEANS = {
    **dict.fromkeys(("true", "yes", "y", "t", "on", "1", "x", "ja", "j", "wahr"), True),
    **dict.fromkeys(("false", "no", "n", "f", "off", "0", "nein", "falsch"), False),
    **dict.fromkeys(("sí", "sì", "si", "sim", "oui", "vrai", "verdadero", "vero", "waar"), True),
    **dict.fromkeys(("non", "não", "nee", "nej", "nie", "faux", "falso", "onwaar"), False),
    **{"tak": True, "да": True, "是": True, "нет": False, "否": False},
}
_NULL = {"", "null", "n/a", "#n/a", "#nv", "\\n", "undefined"}
_NULL_IN_EXACT_CASE = {"NaN", "nan", "None", "<NA>"}  # NAN and NONE may be names
_BLANK = _NULL | VACANT_WORDS | {"none", "nil", "nan", "free", "frei"}
_SIDES = {name: side for side in Side for name in (side.value, side.value[0])}


def is_blank(cell: str) -> bool:
    """Return whether `cell` is empty, or has a word such as NULL or FREE that stands for empty."""
    return cell.strip("<>()[]- ").lower() in _BLANK or cell == "<NA>"


def is_null(cell: str) -> bool:
    """As `is_blank`, for a `cell` of names: NIL or FREE is a name, unless it is in brackets."""
    word = cell.strip("<>()[]- ")
    return word.lower() in (_NULL if word == cell else _BLANK) or cell in _NULL_IN_EXACT_CASE


def is_loopback(host: str) -> bool:
    """Return whether `host`, a name or an address, always means this computer, without DNS."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def integer(value: object) -> int:
    """Parse a `value` such as 5, 5.0 or 5.000e+00. Raises ValueError."""
    if isinstance(value, str):
        if value.isdecimal() and len(value) <= 30:
            return int(value)
        word = value.strip().replace("\N{MINUS SIGN}", "-")
        if match := _INTEGER.fullmatch(word):
            return int(match[1])
        # NumPy writes 5.000e+00. A spreadsheet's 1.23E+11 has lost digits, and is refused.
        if match := _SCIENTIFIC.fullmatch(word):
            decimals, exponent = match[2] or "", int(match[3])
            if len(decimals.rstrip("0")) <= exponent <= len(decimals):
                return int(match[1] + decimals[:exponent])
    raise ValueError(f"expected a whole number, not {quoted(value)}")


def number(value: object) -> float:
    """Parse `value` as a finite number. Raises ValueError."""
    if isinstance(value, str) and _NUMBER.fullmatch(value.strip()) and math.isfinite(float(value)):
        return float(value)
    raise ValueError(f"expected a number such as 1.5, not {quoted(value)}")


def boolean(value: object) -> bool:
    """Parse a `value` such as true, no, x or nein. Raises ValueError."""
    if isinstance(value, bool):
        return value
    if isinstance(value, str) and value.strip().lower() in _BOOLEANS:
        return _BOOLEANS[value.strip().lower()]
    raise ValueError(f"expected true or false, not {quoted(value)}")


def text(value: object) -> str:
    """Return `value` if it is text, and otherwise raise ValueError."""
    if not isinstance(value, str):
        raise ValueError(f"expected text, not {quoted(value)}")
    return value


def identifier(value: object) -> str:
    """Return `value` as an id, an article or a batch. Raises ValueError if it is too long."""
    name = text(value)
    if len(name) > MAX_ID_LENGTH:
        raise ValueError(f"{len(name):,} characters, but the limit is {MAX_ID_LENGTH}")
    return name


def one_of(kind: type[_E], value: object) -> _E:
    """Return the member of `kind` that `value` names in any letter case. Raises ValueError."""
    for member in kind:
        if isinstance(value, str) and value.strip().lower() == member.value:
            return member
    raise ValueError(f"expected one of {', '.join(x.value for x in kind)}, not {quoted(value)}")


def side(value: object) -> Side:
    """Parse a `value` such as north or N. Raises ValueError."""
    if isinstance(value, str) and value.strip().lower() in _SIDES:
        return _SIDES[value.strip().lower()]
    raise ValueError(f"expected north, east, south or west, not {quoted(value)}")


def sides(value: object) -> tuple[Side, ...]:
    """Parse a `value` that is a list of sides, or text such as north,south. Raises ValueError."""
    if isinstance(value, str):
        initials = re.fullmatch("[nesw]+", value, re.IGNORECASE)
        value = list(value) if initials else value.replace(",", " ").split()
    if not isinstance(value, list):
        raise ValueError(f"expected a list such as [north, south], not {quoted(value)}")
    return tuple(dict.fromkeys(map(side, value)))


def duration(value: object) -> float:
    """Return the seconds in a `value` such as 90, 90s, 1h30m or PT1H30M. Raises ValueError."""
    compact = "".join(value.upper().split()) if isinstance(value, str) else ""
    if 0 < len(compact) < 100:
        if _NUMBER.fullmatch(compact) and 0 <= float(compact) < math.inf:
            return float(compact)
        if not compact.startswith("P"):  # rewrite it as ISO 8601
            days, unit, time = compact.replace("MIN", "M").replace("SEC", "S").rpartition("D")
            compact = f"P{days}{unit}T{time}" if time else f"P{days}{unit}"
        with suppress(msgspec.ValidationError):
            return msgspec.convert(compact, timedelta).total_seconds()
    raise ValueError(f"expected a duration such as 90s, 20m or 1h30m, not {quoted(value)}")


def period(value: str, unit: str = "d") -> float:
    """Return the seconds in a shelf life or a hold: a `value` such as 3 days, or any `duration`.

    A bare number counts in `unit`, which is h, d, w, or empty for none. Raises ValueError, also
    for 3m, which may mean months.
    """
    if match := _PERIOD.fullmatch(value.strip().lower()):
        count, unit = float(match[1].replace(",", ".")), (match[2] or unit)[:1]
        if count and not unit:
            raise ValueError(
                f"{quoted(value)} has no unit; write it in days or hours, as 90d or 36h"
            )
        return count * _UNIT_SECONDS.get(unit, 0)
    if not _NUMBER.fullmatch(value.lower().strip(" m")):
        with suppress(ValueError):
            return duration(value)
    raise ValueError(f"expected a duration such as 90d or 36h, not {quoted(value)}")


def load_types(value: str | Sequence[str] | None) -> tuple[str, ...] | None:
    """Return the load types in `value`, a list or text such as EUR,IND. None means any type."""
    parts = _TYPE_SEPARATOR.split(value) if isinstance(value, str) else value or ()
    names = tuple(dict.fromkeys(normalize("NFC", x.strip()) for x in parts if x and x.strip()))
    if not names or any(name.lower() in ("*", "any", "all", "null") for name in names):
        return None
    return names
