"""Single values, as files and flags spell them. Each parser raises ValueError with the cause."""

from __future__ import annotations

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

_E = TypeVar("_E", bound=Enum)

_INTEGER = re.compile(r"([+-]?\d{1,30})(?:[.,]0{0,2}|[.,]0{4,})?")  # 1.000 may be a thousand
_SCIENTIFIC = re.compile(r"([+-]?\d)(?:\.(\d{1,30}))?[eE]\+?(\d\d?)")
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?")
_PERIOD = re.compile(r"(\d{1,6}(?:[.,]\d\d?)?) ?(h|hours?|d|days?|tage?|w|weeks?)?")
_SECONDS = {"h": 3600, "d": 86_400, "t": 86_400, "w": 7 * 86_400}
_BETWEEN_TYPES = re.compile(r"[,;|]|(?<=[^\W\d]) ?[/+] ?(?=[^\W\d])")  # 1/2 EUR is one
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "t", "on", "1", "x", "ja", "j", "wahr"), True),
    **dict.fromkeys(("false", "no", "n", "f", "off", "0", "nein", "falsch"), False),
}
_NULL = {"", "null", "n/a", "#n/a", "#nv", "\\n", "undefined"}
_NULL_AS_SPELLED = {"NaN", "nan", "None", "<NA>"}  # NAN and NONE may be names
VACANT = {"empty", "blank", "vacant", "leer"}
_BLANK = _NULL | VACANT | {"none", "nil", "nan", "free", "frei"}
_SIDES = {name: side for side in Side for name in (side.value, side.value[0])}


def is_blank(cell: str) -> bool:
    """Whether a table's cell has nothing, or a word for it."""
    return cell.strip("<>()[]- ").lower() in _BLANK or cell == "<NA>"


def is_null(cell: str) -> bool:
    """As `is_blank`, for a column of names. NIL or FREE is a name, unless it is in brackets."""
    word = cell.strip("<>()[]- ")
    return word.lower() in (_NULL if word == cell else _BLANK) or cell in _NULL_AS_SPELLED


def integer(value: object) -> int:
    if isinstance(value, str):
        if value.isdecimal() and len(value) <= 30:
            return int(value)
        word = value.strip().replace("\N{MINUS SIGN}", "-")
        if match := _INTEGER.fullmatch(word):
            return int(match[1])
        # NumPy writes 5.000e+00. A spreadsheet's 1.23E+11 has lost digits, and is refused.
        if match := _SCIENTIFIC.fullmatch(word):
            decimals, shift = match[2] or "", int(match[3])
            if len(decimals.rstrip("0")) <= shift <= len(decimals):
                return int(match[1] + decimals[:shift])
    raise ValueError(f"expected a whole number, not {quoted(value)}")


def number(value: object) -> float:
    if isinstance(value, str) and _NUMBER.fullmatch(value.strip()) and math.isfinite(float(value)):
        return float(value)
    raise ValueError(f"expected a number such as 1.5, not {quoted(value)}")


def flag(value: object) -> bool:
    if isinstance(value, bool):
        return value
    if isinstance(value, str) and (word := value.strip().lower()) in _FLAGS:
        return _FLAGS[word]
    raise ValueError(f"expected true or false, not {quoted(value)}")


def text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError(f"expected text, not {quoted(value)}")
    return value


def load_id(value: object) -> str:
    if len(name := text(value)) > MAX_ID_LENGTH:
        raise ValueError(f"{len(name):,} characters, but the limit is {MAX_ID_LENGTH}")
    return name


def one_of(kind: type[_E], value: object) -> _E:
    for member in kind:
        if isinstance(value, str) and value.strip().lower() == member.value:
            return member
    raise ValueError(f"expected one of {', '.join(x.value for x in kind)}, not {quoted(value)}")


def side(value: object) -> Side:
    if isinstance(value, str) and (name := value.strip().lower()) in _SIDES:
        return _SIDES[name]
    raise ValueError(f"expected north, east, south or west, not {quoted(value)}")


def sides(value: object) -> tuple[Side, ...]:
    """A list of sides, names with commas between them, or initials such as NS."""
    if isinstance(value, str):
        initials = re.fullmatch("[nesw]+", value, re.IGNORECASE)
        value = list(value) if initials else value.replace(",", " ").split()
    if not isinstance(value, list):
        raise ValueError(f"expected a list such as [north, south], not {quoted(value)}")
    return tuple(dict.fromkeys(map(side, value)))


def duration(value: object) -> float:
    """Seconds, from 90, 90s, 20m, 1h30m or ISO 8601's PT1H30M."""
    if isinstance(value, str) and 0 < len(compact := "".join(value.upper().split())) < 100:
        if _NUMBER.fullmatch(compact) and 0 <= float(compact) < math.inf:
            return float(compact)
        days, unit, rest = compact.replace("MIN", "M").replace("SEC", "S").rpartition("D")
        iso = compact if compact[0] == "P" else f"P{days}{unit}{'T' * bool(rest)}{rest}"
        with suppress(msgspec.ValidationError):
            return msgspec.convert(iso, timedelta).total_seconds()
    raise ValueError(f"expected a duration such as 90s, 20m or 1h30m, not {quoted(value)}")


def period(value: object, unit: str = "d") -> float:
    """Seconds, from a `duration`, from 3 days, or from a bare number of the `unit`: h, d or w."""
    if isinstance(value, str) and (match := _PERIOD.fullmatch(value.strip().lower())):
        count, unit = float(match[1].replace(",", ".")), (match[2] or unit)[:1]
        if unit or not count:
            return count * _SECONDS.get(unit, 0)
        raise ValueError(f"{quoted(value)} has no unit; write it in days or hours, as 90d or 36h")
    elif isinstance(value, str) and not _NUMBER.fullmatch(value.lower().strip(" m")):  # or months
        with suppress(ValueError):
            return duration(value)
    raise ValueError(f"expected a duration such as 90d or 36h, not {quoted(value)}")


def load_types(value: str | Sequence[str] | None) -> tuple[str, ...] | None:
    """From a list, or from names with commas or the like between them. None for "any"."""
    parts = _BETWEEN_TYPES.split(value) if isinstance(value, str) else value or ()
    names = tuple(dict.fromkeys(normalize("NFC", x.strip()) for x in parts if x and x.strip()))
    return None if {"*", "any", "all", "null"} & set(map(str.lower, names)) else names or None
