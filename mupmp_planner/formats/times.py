"""Times in their usual spellings.

A date that can be read in two ways, and a time without a zone, are refused. Three conventions
are assumed: a date with dots begins with its day, a year of two digits lies after 2000, and a
bare number of five digits counts days as spreadsheets do.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import MAXYEAR, MINYEAR, date, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import msgspec

from ..warehouse.orders import in_zone
from . import values
from .text import quoted

DATE_ORDERS = ("dmy", "mdy", "ymd")

_MONTH_NAMES = (
    "january januar, february februar, march märz mrz, april, may mai, june juni, july juli, "
    "august, september, october oktober, november, december dezember"
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES.split(","), 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_PART = r"(\d{1,4}|[a-zä]{3,9})(?:st|nd|rd|th)?"
_BETWEEN = r"([-/.] ?|,? )"
_CLOCK = r"(\d{1,2})(?:[:.](\d\d)(?:[:.](\d\d)(?:[.,](\d+))?)?)?(?: ?([ap])\.?m\b\.?)?"
_SPELLED = re.compile(
    rf"{_WEEKDAY}{_PART}{_BETWEEN}{_PART}{_BETWEEN}{_PART}(?:(?:t|,? (?:at )?){_CLOCK})? ?(.*)",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"(\d{8}|\d{6,7}(?!\d))(?:[T ]?(\d\d):?(\d\d):?(\d\d)?)?(\D.*)?")
_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d)(?::([0-5]\d))?)?", re.IGNORECASE)
_SPREADSHEET_DAYS = re.compile(r"[3-6]\d{4}(?:[.,]\d+)?")  # 1982 to 2091
_UNIX_TIME = re.compile(r"(1\d{9}|2[1-9]\d{8})(?:\.\d+|\d{3})?")  # seconds or milliseconds
_EXAMPLE = "2030-03-01T14:30+01:00"

# What systems write where a date is none or never: no digits but 0 or 9, day 0 or the last of
# a spreadsheet, a word, or the first or last day that their type can hold.
_NO_DATE = re.compile(
    r"[-0./: T]*(?:Z|[AP]M)?|[-9./ ]{6,}|-?1|2958465|(?:0?0[./]0?1|0?1/0?0)[./]1900.*|1900-01-00.*|"
    r"never|nie|no date|open|offen|tb[acd]|unknown|unbekannt|-?infinity",
    re.IGNORECASE,
)
_NEVER = re.compile(r"[-9./ ]{6,}|2958465|never|nie|tb[acd]|unknown|unbekannt|infinity", re.I)
_REAL_DAYS = (date(1970, 1, 2), date(2098, 12, 31))
_STAND_INS = (date(1980, 1, 1), date(2000, 1, 1), date(2079, 6, 6))


def time_zone(value: object) -> tzinfo:
    """UTC, an offset such as +01:00, or a name such as Europe/Berlin."""
    name = values.text(value).strip()
    if name.upper() in ("Z", "UTC", "GMT"):
        return timezone.utc
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        if match := _OFFSET.fullmatch(name):
            hours, minutes, seconds = (int(part) for part in match.groups("0")[1:])
            offset = timedelta(hours=hours, minutes=minutes, seconds=seconds)
            return timezone(-offset if match[1] == "-" else offset)
        # Abbreviations are left out: CST is three zones, and CET is often written for CEST.
        if re.fullmatch(r"[A-Za-z_]+(/[\w+-]+){1,2}", name):
            return ZoneInfo(name)
    raise ValueError(f"{quoted(name)} is not a time zone such as UTC, +01:00 or Europe/Berlin")


class _Spelling(NamedTuple):
    days: dict[str, date]  # by each order in which the parts give one
    needs_order: bool = False  # False where a month's name or a leading year tells them apart
    dotted: bool = False
    clock: timedelta = timedelta()
    zone: tzinfo | None = None


class DueTimes:
    """Parses the times of one file.

    `zone` serves those that have none of their own, and all are given on its clock.
    Without an `order`, day and month are told apart by the `samples` that read in one way only.
    """

    def __init__(
        self, zone: tzinfo | None = None, order: str | None = None, samples: Iterable[object] = ()
    ) -> None:
        self.placeholders: set[str] = set()  # those that `in_export` has met
        self._zone = zone
        others = {x for x in samples if isinstance(x, str) and x[4:5] != "-"}
        self._six_digits = any(len(x) == 6 and x.isdecimal() and int(x) for x in others)
        self._order = order or self._shown_order(others)
        self._parse = cache(self._parse_once)

    def __call__(self, value: object) -> datetime:
        time = self._parse(values.text(value), "", False)
        assert time
        return time

    def in_export(self, day: str, clock: str = "") -> datetime | None:
        """None for a date that stands for none or never. `clock` is from a column of its own."""
        return self._parse(day, clock, True)

    def is_never(self, text: str) -> bool:
        """Whether what stands for no date in an export is the end of time, not its start."""
        if _NO_DATE.fullmatch(text):
            return bool(_NEVER.fullmatch(text))
        with suppress(ValueError, OverflowError):
            spelling = self._split(text)
            return _stands_in(spelling) and min(spelling.days.values()) > _STAND_INS[1]
        return False

    def _parse_once(self, text: str, clock: str, export: bool) -> datetime | None:
        try:
            spelling = None if export and _NO_DATE.fullmatch(text) else self._split(text)
            if spelling is None or (export and _stands_in(spelling)):
                self.placeholders.add(text)
                return None
            local = datetime.fromordinal(self._day(spelling).toordinal())
            local += _clock_cell(clock, spelling.clock) if clock else spelling.clock
            if (zone := spelling.zone or self._zone) is None:
                raise ValueError(
                    f"no time zone; give one, as in --timezone Europe/Berlin, or write {_EXAMPLE}"
                )
            time = _with_offset(local, zone)
            foreign = spelling.zone and self._zone and MINYEAR < time.year < MAXYEAR
            return in_zone(time, self._zone) if foreign and self._zone else time
        except (ValueError, OverflowError) as error:
            raise ValueError(f"{quoted(f'{text} {clock}'.strip())}: {error}") from None

    def _split(self, text: str) -> _Spelling:
        with suppress(msgspec.ValidationError):
            return _known(msgspec.convert(text, datetime))  # RFC 3339
        text = " ".join(text[:100].split())
        if self._six_digits and len(text) == 5 and text.isdecimal():
            text = f"0{text}"  # a spreadsheet has dropped the zero
        if match := _UNIX_TIME.fullmatch(text):
            return _known(datetime.fromtimestamp(int(match[1]), timezone.utc))
        if _SPREADSHEET_DAYS.fullmatch(text):
            return _known(datetime(1899, 12, 30) + _of_days(text))
        if match := _COMPACT.fullmatch(text):
            days = _compact_days(match[1])
            clock = _time_of_day(*match.groups("")[1:4])
            needs_order = len(match[1]) == 6 or list(days) != ["ymd"]
            return _Spelling(days, needs_order, False, clock, _own_zone(match[5]))
        if match := _SPELLED.fullmatch(text):
            days = _days(dict.fromkeys(DATE_ORDERS, (match[1], match[3], match[5])))
            clock = _time_of_day(*match.groups("")[5:10])
            needs_order = len(match[1]) < 3 and match[3].isdecimal()
            return _Spelling(days, needs_order, match[2] == ".", clock, _own_zone(match[11]))
        raise ValueError(f"expected a date and time such as {_EXAMPLE}")

    def _day(self, spelling: _Spelling) -> date:
        days = spelling.days
        if not days:
            raise ValueError("there is no such date")
        if self._order in days:
            return days[self._order]
        if self._order and spelling.needs_order:
            raise ValueError(f"there is no such date in the order {self._order}")
        if len(set(days.values())) > 1 and not (spelling.dotted and "dmy" in days):
            ways = (f"--date-order {order} for {day}" for order, day in days.items())
            raise ValueError(f"the date is ambiguous; give {' or '.join(ways)}")
        return next(iter(days.values()))

    def _shown_order(self, samples: Iterable[str]) -> str | None:
        """The only order that fits all the dates. Dates that disagree leave it open."""
        fitting = set(DATE_ORDERS)
        for sample in samples:
            with suppress(ValueError, OverflowError):
                if (spelling := self._split(sample)).needs_order:
                    fitting &= set(spelling.days) or fitting
        return fitting.pop() if len(fitting) == 1 else None


def _known(time: datetime) -> _Spelling:
    clock = timedelta(0, 3600 * time.hour + 60 * time.minute + time.second, time.microsecond)
    return _Spelling({"ymd": time.date()}, clock=clock, zone=time.tzinfo)


def _own_zone(text: str | None) -> tzinfo | None:
    return time_zone(text) if text else None


def _stands_in(spelling: _Spelling) -> bool:
    """31.12.99 is one, though it would be a day of 2031 if a year came first."""
    days = list(spelling.days.values())
    first, last = _REAL_DAYS
    return bool(days) and all(day in _STAND_INS or not first <= day <= last for day in days)


def _compact_days(digits: str) -> dict[str, date]:
    """Of six or eight digits, or of seven where a spreadsheet has dropped the zero."""
    if len(digits) == 6:
        return _days(dict.fromkeys(DATE_ORDERS, (digits[:2], digits[2:4], digits[4:])))
    digits = digits.zfill(8)
    parts = dict.fromkeys(("dmy", "mdy"), (digits[:2], digits[2:4], digits[4:]))
    days = _days(parts | {"ymd": (digits[:4], digits[4:6], digits[6:])})
    return {
        order: day
        for order, day in days.items()
        if 1900 <= day.year < 2200
        or (day.month, day.day) == ((1, 1) if day.year < 1900 else (12, 31))
    }


def _days(parts_by_order: dict[str, tuple[str, str, str]]) -> dict[str, date]:
    days = {}
    for order, parts in parts_by_order.items():
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        if len(year) not in (2, 4) or len(day) > 2:
            continue
        if order == "ymd" and len(year) == 2 and not month.isdecimal():
            continue  # nobody writes 24-Mar-05 for 2024
        with suppress(ValueError):
            century = 2000 if len(year) == 2 else 0
            days[order] = date(
                century + int(year), _MONTHS.get(month.lower()) or int(month), int(day)
            )
    return days


def _of_days(number: str) -> timedelta:
    return timedelta(seconds=round(float(number.replace(",", ".")) * 86400))


def _clock_cell(text: str, with_date: timedelta) -> timedelta:
    """Such as 6:30 PM, 183000, or a spreadsheet's share of a day, perhaps on its day 0."""
    text = re.sub(r"^(?:\S*(?:1899|1900|1970)\S*)[ T](?=\d)| ?(?:h|uhr)$", "", text, flags=re.I)
    if re.fullmatch(r"0[.,](\d|\d{3,})", text):
        clock = _of_days(text)
    elif re.fullmatch(r"0[.,]\d\d", text) and not text.endswith("00"):
        raise ValueError(
            "the time is minutes past midnight or a share of the day; write it as 6:00"
        )
    elif match := re.fullmatch(r"(\d\d??)(\d\d)(\d\d)?", text) or re.fullmatch(_CLOCK, text, re.I):
        clock = _time_of_day(*match.groups(""))
    else:
        raise ValueError("expected a time of day such as 14:30")
    if with_date and clock and with_date != clock:
        raise ValueError("there are two times of day")
    return clock or with_date


def _time_of_day(
    hour: str, minute: str, second: str, fraction: str = "", half: str = ""
) -> timedelta:
    hours, minutes, seconds = (int(part or 0) for part in (hour, minute, second))
    if hours > (12 if half else 24) or max(minutes, seconds) > (0 if hours == 24 else 59):
        raise ValueError("there is no such time of day")
    if half:
        hours = hours % 12 + (12 if half.lower() == "p" else 0)
    return timedelta(hours=hours, minutes=minutes, seconds=seconds + float(f"0.{fraction}"))


def _with_offset(local: datetime, zone: tzinfo) -> datetime:
    """A fixed offset, because Python compares two times of one zone by the wall clock."""
    if isinstance(zone, timezone):
        return local.replace(tzinfo=zone)
    first, second = (zone.utcoffset(local.replace(fold=fold)) or timedelta() for fold in (0, 1))
    early, late = (local.replace(tzinfo=timezone(offset)) for offset in (first, second))
    if first > second:
        raise ValueError(
            f"happens twice in {zone}, as the clocks go back; "
            f"write {early.isoformat()} or {late.isoformat()}"
        )
    if first < second:
        raise ValueError(f"never happens in {zone}, as the clocks go forward; correct the time")
    return early
