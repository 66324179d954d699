"""Dates and times in their usual spellings.

A date that can be read in two ways, and a time without a zone, are refused. Three conventions
are assumed: a date with dots begins with its day, a year of two digits lies after 2000, and a
bare number of five digits counts days as spreadsheets do.

dateutil and dateparser are not used, because they guess where a wrong due time would move the
wrong pallet: the order of 05/03/2030, the missing day of "March 2030", the meaning of CST.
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
_SEPARATOR = r"([-/.] ?|,? )"
_CLOCK = r"(\d{1,2})(?:[:.](\d\d)(?:[:.](\d\d)(?:[.,](\d+))?)?)?(?: ?([ap])\.?m\b\.?)?"
_SEPARATED = re.compile(
    rf"{_WEEKDAY}{_PART}{_SEPARATOR}{_PART}{_SEPARATOR}{_PART}(?:(?:t|,? (?:at )?){_CLOCK})? ?(.*)",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"(\d{8}|\d{6,7}(?!\d))(?:[T ]?(\d\d):?(\d\d):?(\d\d)?)?(\D.*)?")
_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d)(?::([0-5]\d))?)?", re.IGNORECASE)
_SPREADSHEET_DAYS = re.compile(r"[3-6]\d{4}(?:[.,]\d+)?")  # 1982 to 2091
_UNIX_TIME = re.compile(r"(1\d{9}|2[1-9]\d{8})(?:\.\d+|\d{3})?")  # seconds or milliseconds
_EXAMPLE = "2030-03-01T14:30+01:00"

# Placeholders, which systems write for "no date" or "never": only zeros or nines, a spreadsheet's
# first or last day, a word, or the first or last day that a database's type can hold.
_NO_DATE = re.compile(
    r"[-0./: T]*(?:Z|[AP]M)?|[-9./ ]{6,}|-?1|2958465|(?:0?0[./]0?1|0?1/0?0)[./]1900.*|1900-01-00.*|"
    r"never|nie|no date|open|offen|tb[acd]|unknown|unbekannt|-?infinity",
    re.IGNORECASE,
)
_NEVER = re.compile(r"[-9./ ]{6,}|2958465|never|nie|tb[acd]|unknown|unbekannt|infinity", re.I)
_FIRST_REAL_DATE, _LAST_REAL_DATE = date(1970, 1, 2), date(2098, 12, 31)
_PLACEHOLDER_DATES = (date(1980, 1, 1), date(2000, 1, 1), date(2079, 6, 6))


def time_zone(name: str) -> tzinfo:
    """Return the zone for a `name` such as UTC, +01:00 or Europe/Berlin. Raises ValueError."""
    name = name.strip()
    if name.upper() in ("Z", "UTC", "GMT"):
        return timezone.utc
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        if match := _OFFSET.fullmatch(name):
            sign, hours, minutes, seconds = match.groups("0")
            offset = timedelta(hours=int(hours), minutes=int(minutes), seconds=int(seconds))
            return timezone(-offset if sign == "-" else offset)
        # Abbreviations are refused: CST is three zones, and CET is often written for CEST.
        if re.fullmatch(r"[A-Za-z_]+(/[\w+-]+){1,2}", name):
            return ZoneInfo(name)
    raise ValueError(f"{quoted(name)} is not a time zone such as UTC, +01:00 or Europe/Berlin")


def is_placeholder(text: str) -> bool:
    """Return whether `text` stands for "no date" or "never"."""
    with suppress(ValueError):
        return TimeParser(timezone.utc).parse_cell(text) is None
    return False


class _Candidates(NamedTuple):
    """What a text may mean, before the order of day, month and year is settled."""

    dates: dict[str, date]  # for each of `DATE_ORDERS` that gives a valid date
    time_of_day: timedelta
    zone: tzinfo | None
    needs_order: bool = False  # False where a month's name or a leading year shows the order
    dotted: bool = False

    @property
    def is_placeholder(self) -> bool:
        return bool(self.dates) and all(
            day in _PLACEHOLDER_DATES or not _FIRST_REAL_DATE <= day <= _LAST_REAL_DATE
            for day in self.dates.values()
        )


class TimeParser:
    """Parses the times of one file.

    `zone` applies to times that name none, and all results are converted to it. `order` is one of
    `DATE_ORDERS`; without it, the order is inferred from `samples`, which are the file's dates.
    """

    def __init__(
        self, zone: tzinfo | None = None, order: str | None = None, samples: Iterable[object] = ()
    ) -> None:
        self.placeholders: set[str] = set()  # those that `parse_cell` has met
        self._zone = zone
        not_iso = {x for x in samples if isinstance(x, str) and x[4:5] != "-"}
        self._has_six_digits = any(len(x) == 6 and x.isdecimal() and int(x) for x in not_iso)
        self._order = order or self._infer_order(not_iso)
        self._cached = cache(self._parse)  # many loads share a time

    def parse(self, text: str) -> datetime:
        """Return the time that `text` spells, with a fixed offset. Raises ValueError."""
        time = self._cached(text, clock="", allow_placeholder=False)
        assert time
        return time

    def parse_cell(self, text: str, clock: str = "") -> datetime | None:
        """As `parse`, but None if `text` is a placeholder. `clock` is a separate time of day."""
        return self._cached(text, clock, allow_placeholder=True)

    def is_never(self, text: str) -> bool:
        """Return whether `text` is a placeholder for "never", and not merely for "no date"."""
        if _NO_DATE.fullmatch(text):
            return bool(_NEVER.fullmatch(text))
        with suppress(ValueError, OverflowError):
            candidates = self._candidates(text)
            return candidates.is_placeholder and min(candidates.dates.values()) > date(2000, 1, 1)
        return False

    def _parse(self, text: str, clock: str, allow_placeholder: bool) -> datetime | None:
        try:
            no_date = allow_placeholder and _NO_DATE.fullmatch(text)
            candidates = None if no_date else self._candidates(text)
            if candidates is None or (allow_placeholder and candidates.is_placeholder):
                self.placeholders.add(text)
                return None
            midnight = datetime.fromordinal(self._choose_date(candidates).toordinal())
            time_of_day = _parse_clock(clock) if clock else timedelta()
            if time_of_day and candidates.time_of_day and time_of_day != candidates.time_of_day:
                raise ValueError("there are two times of day")
            return self._localize(midnight + (time_of_day or candidates.time_of_day), candidates)
        except (ValueError, OverflowError) as error:
            raise ValueError(f"{quoted(f'{text} {clock}'.strip())}: {error}") from None

    def _candidates(self, text: str) -> _Candidates:
        with suppress(msgspec.ValidationError):
            return _unambiguous(msgspec.convert(text, datetime))  # RFC 3339
        text = " ".join(text[:100].split())
        if self._has_six_digits and len(text) == 5 and text.isdecimal():
            text = f"0{text}"  # a spreadsheet has dropped the zero
        if match := _UNIX_TIME.fullmatch(text):
            return _unambiguous(datetime.fromtimestamp(int(match[1]), timezone.utc))
        if _SPREADSHEET_DAYS.fullmatch(text):
            return _unambiguous(datetime(1899, 12, 30) + _parse_days(text))
        if match := _COMPACT.fullmatch(text):
            digits, *clock, zone = match.groups("")
            dates, dotted = _compact_dates(digits), False
            needs_order = len(digits) == 6 or list(dates) != ["ymd"]
        elif match := _SEPARATED.fullmatch(text):
            first, separator, second, _, third, *clock, zone = match.groups("")
            dates, dotted = _valid_dates((first, second, third), DATE_ORDERS), separator == "."
            needs_order = len(first) < 3 and second.isdecimal()
        else:
            raise ValueError(f"expected a date and time such as {_EXAMPLE}")
        time_of_day = _time_of_day(*clock)
        return _Candidates(
            dates, time_of_day, time_zone(zone) if zone else None, needs_order, dotted
        )

    def _choose_date(self, candidates: _Candidates) -> date:
        dates = candidates.dates
        if not dates:
            raise ValueError("there is no such date")
        if self._order in dates:
            return dates[self._order]
        if self._order and candidates.needs_order:
            raise ValueError(f"there is no such date in the order {self._order}")
        if len(set(dates.values())) > 1 and not (candidates.dotted and "dmy" in dates):
            choices = (f"--date-order {order} for {day}" for order, day in dates.items())
            raise ValueError(f"the date is ambiguous; give {' or '.join(choices)}")
        return next(iter(dates.values()))

    def _localize(self, local: datetime, candidates: _Candidates) -> datetime:
        zone = candidates.zone or self._zone
        if zone is None:
            raise ValueError(
                f"no time zone; give one, as in --timezone Europe/Berlin, or write {_EXAMPLE}"
            )
        time = _with_fixed_offset(local, zone)
        if candidates.zone and self._zone and MINYEAR < time.year < MAXYEAR:
            return in_zone(time, self._zone)
        return time

    def _infer_order(self, samples: Iterable[str]) -> str | None:
        """Return the only order that fits all of `samples`, or None if none or several do."""
        orders = set(DATE_ORDERS)
        for sample in samples:
            with suppress(ValueError, OverflowError):
                candidates = self._candidates(sample)
                if candidates.needs_order and candidates.dates:
                    orders &= candidates.dates.keys()
        return orders.pop() if len(orders) == 1 else None


def _unambiguous(time: datetime) -> _Candidates:
    midnight = time.replace(hour=0, minute=0, second=0, microsecond=0)
    return _Candidates({"ymd": time.date()}, time - midnight, time.tzinfo)


def _compact_dates(digits: str) -> dict[str, date]:
    """Read six or eight `digits`, or seven where a spreadsheet has dropped the leading zero."""
    if len(digits) == 6:
        return _valid_dates((digits[:2], digits[2:4], digits[4:]), DATE_ORDERS)
    digits = digits.zfill(8)
    dates = _valid_dates((digits[:2], digits[2:4], digits[4:]), ["dmy", "mdy"])
    dates |= _valid_dates((digits[:4], digits[4:6], digits[6:]), ["ymd"])
    # A remote year is plausible only in a placeholder, such as 00010101 or 99991231.
    return {
        order: day
        for order, day in dates.items()
        if 1900 <= day.year < 2200
        or (day.month, day.day) == ((1, 1) if day.year < 1900 else (12, 31))
    }


def _valid_dates(parts: tuple[str, str, str], orders: Iterable[str]) -> dict[str, date]:
    dates = {}
    for order in orders:
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        if len(year) not in (2, 4) or len(day) > 2:
            continue
        if order == "ymd" and len(year) == 2 and not month.isdecimal():
            continue  # nobody writes 24-Mar-05 for 2024
        with suppress(ValueError):
            full_year = int(year) + (2000 if len(year) == 2 else 0)
            dates[order] = date(full_year, _MONTHS.get(month.lower()) or int(month), int(day))
    return dates


def _parse_days(number: str) -> timedelta:
    return timedelta(seconds=round(float(number.replace(",", ".")) * 86400))


def _parse_clock(text: str) -> timedelta:
    """Parse 6:30 PM, 183000, or a spreadsheet's fraction of a day, perhaps after its day 0."""
    text = re.sub(r"^(?:\S*(?:1899|1900|1970)\S*)[ T](?=\d)| ?(?:h|uhr)$", "", text, flags=re.I)
    if re.fullmatch(r"0[.,](\d|\d{3,})", text):
        return _parse_days(text)
    if re.fullmatch(r"0[.,]\d\d", text) and not text.endswith("00"):
        raise ValueError(
            "the time is minutes past midnight or a share of the day; write it as 6:00"
        )
    match = re.fullmatch(r"(\d\d??)(\d\d)(\d\d)?", text) or re.fullmatch(_CLOCK, text, re.I)
    if match is None:
        raise ValueError("expected a time of day such as 14:30")
    return _time_of_day(*match.groups(""))


def _time_of_day(
    hour: str, minute: str, second: str, fraction: str = "", meridiem: str = ""
) -> timedelta:
    """Each part may be empty. `meridiem` is a or p, and 24:00 is the end of the day."""
    hours, minutes, seconds = (int(part or 0) for part in (hour, minute, second))
    if hours > (12 if meridiem else 24) or max(minutes, seconds) > (0 if hours == 24 else 59):
        raise ValueError("there is no such time of day")
    if meridiem:
        hours = hours % 12 + (12 if meridiem.lower() == "p" else 0)
    return timedelta(hours=hours, minutes=minutes, seconds=seconds + float(f"0.{fraction}"))


def _with_fixed_offset(local: datetime, zone: tzinfo) -> datetime:
    """The offset is fixed, because Python compares two times of one zone by the wall clock."""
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
