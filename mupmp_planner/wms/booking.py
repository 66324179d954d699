"""Booking one move in a WMS: as a file, by SQL, over HTTP, or by the site's own function."""

from __future__ import annotations

import csv
import io
import os
import runpy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from string import Formatter
from typing import NamedTuple
from urllib.parse import quote

from ..formats.text import printable, quoted, write_atomically
from ..formats.wms.moves_csv import escape_formulas
from ..warehouse import InputError
from .links import Database, Http, NoAnswer, Outage

__all__ = ["Booker", "Booking", "Outage", "Refused"]

_NOT_NOW = (401, 403, 408, 425, 429, 503)  # HTTP statuses that are no verdict on the booking


class Booking(NamedTuple):
    """A move that a robot has finished."""

    move_id: str  # no other move has it
    load: str
    source: str  # location codes
    target: str
    position: int  # in the target, where 1 went in first
    robot: str
    time: datetime  # of the drop, in the site's zone

    def values(self) -> dict[str, str | int]:
        """Return the fields by name, with the time in ISO 8601."""
        return self._asdict() | {"time": self.time.isoformat(timespec="seconds")}


class Refused(Exception):
    """The WMS has said no to a booking. The argument is the cause."""


class Booker(ABC):
    """One way to book moves."""

    manner: str  # in words
    idempotent = False  # a booking that is sent again is not carried out again

    def prepare(self, booking: Booking) -> None:  # noqa: B027
        """Do what the WMS cannot see yet, before the first try of `booking`. Raises Outage."""

    @abstractmethod
    def book(self, booking: Booking) -> None:
        """Book `booking`. Raises Refused or Outage; after any other error its fate is unknown."""


class FolderBooker(Booker):
    """Puts a CSV file for each move into `folder`.

    The file is written under a hidden name and then renamed. So after a kill, that name shows
    whether the WMS has had the file, even if it has deleted it since.
    """

    idempotent = True

    def __init__(self, folder: Path) -> None:
        self._folder, self.manner = folder, f"as files in {folder}"

    def prepare(self, booking: Booking) -> None:
        """Write the hidden file of `booking`."""
        values, buffer = booking.values(), io.StringIO()
        csv.writer(buffer).writerows([values, [escape_formulas(str(x)) for x in values.values()]])
        try:
            write_atomically(self._paths(booking)[0], buffer.getvalue())
        except InputError as error:
            raise Outage(str(error)) from None

    def book(self, booking: Booking) -> None:
        """Give the file of `booking` its name, unless that has been done."""
        hidden, final = self._paths(booking)
        if hidden.name in os.listdir(self._folder):
            hidden.rename(final)

    def _paths(self, booking: Booking) -> tuple[Path, Path]:
        name = quote(booking.move_id, safe="")
        final = f"{booking.time.timestamp() * 1000:.0f}_{name}.csv"  # so they sort in their order
        return self._folder / f".{name}.part", self._folder / final


class SqlBooker(Booker):
    """Runs `statements` on `database` in one transaction. Raises InputError for a bad one."""

    manner = "by SQL"

    def __init__(self, database: Database, statements: Sequence[str]) -> None:
        from sqlalchemy import text

        self._database, self._statements = database, [text(each) for each in statements]
        names = {name for each in self._statements for name in each.compile().params}
        _check_fields(names)
        if "move_id" not in names:
            raise InputError("no statement has :move_id, by which a repeat can be recognised")

    def book(self, booking: Booking) -> None:
        """Book `booking`. A statement that finds no row refuses it."""
        try:
            with self._database.transaction(commit=True) as connection:
                for number, statement in enumerate(self._statements, 1):
                    if connection.execute(statement, booking.values()).rowcount == 0:
                        raise Refused(f"statement {number} has found no row")
        except InputError as error:
            raise Refused(str(error)) from None


class HttpBooker(Booker):
    """Sends JSON by `method` to `url`, which may name fields in braces. Raises InputError."""

    def __init__(self, http: Http, method: str, url: str) -> None:
        http.check(url)
        try:
            _check_fields({name for _, name, _, _ in Formatter().parse(url) if name is not None})
        except ValueError as error:
            raise InputError(str(error)) from None
        self._http, self._method, self._url = http, method, url
        self.manner = f"by {method} to {url.partition('?')[0]}"

    def book(self, booking: Booking) -> None:
        """Book `booking`, with its id as the Idempotency-Key."""
        values = booking.values()
        url = self._url.format_map({key: quote(str(x), safe="") for key, x in values.items()})
        if not {".", ".."}.isdisjoint(url.partition("?")[0].split("/")):
            raise Refused("an id or a code of dots alone cannot be part of an address")
        headers = {"Idempotency-Key": quote(booking.move_id)}
        response, content = self._http.request(self._method, url, headers, values)
        status = response.status_code
        if status >= 300:
            cause = self._http.cause(f"HTTP {status} {content[:2000].decode(errors='replace')}")
            if status in _NOT_NOW:
                raise Outage(cause)
            raise Refused(cause) if 400 <= status < 500 else NoAnswer(cause)


class FunctionBooker(Booker):
    """Calls the function that `name`, such as book.py:book, has in `folder`. Raises InputError."""

    def __init__(self, name: str, folder: Path) -> None:
        file, _, function = name.rpartition(":")
        if not file.endswith(".py"):
            raise InputError(f"expected a file and a name such as book.py:book, not {quoted(name)}")
        try:
            self._function = runpy.run_path(str(folder / file)).get(function)
        except Exception as error:
            raise InputError(printable(f"{file}: {type(error).__name__}: {error}")) from None
        if not callable(self._function):
            raise InputError(f"{file} has no function {quoted(function)}")
        self.manner = f"by calling {name}"

    def book(self, booking: Booking) -> None:
        """Pass `booking` to the function."""
        assert self._function
        self._function(booking)


def _check_fields(names: set[str]) -> None:
    if unknown := names.difference(Booking._fields):
        known = ", ".join(Booking._fields)
        raise InputError(f"a booking has no field {quoted(min(unknown))}; it has {known}")
