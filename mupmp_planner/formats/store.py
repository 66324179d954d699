"""The SQLite file in which the planner node keeps its state and its events."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from ..warehouse import InputError

_FORMAT = 2  # of the journal; format 1 was a file of JSON
_APPLICATION = int.from_bytes(b"MUPM", "big")
_SCHEMA = f"""
    BEGIN IMMEDIATE;
    CREATE TABLE state (part TEXT, key TEXT, value TEXT NOT NULL, PRIMARY KEY (part, key));
    CREATE TABLE events (id INTEGER PRIMARY KEY, line TEXT NOT NULL);
    CREATE TABLE reserve (bytes BLOB);
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {_FORMAT};
    COMMIT;
"""
_RESERVE = 2**20  # bytes; half of it records the end of some hundred moves
_BUSY_TIMEOUT = 1000  # milliseconds for which a reader, such as a backup, may hold up a commit
_KEPT_EVENTS = 100_000


class StoredEvent(NamedTuple):
    """A row of the table of events."""

    id: int
    line: str  # as in the audit file


class Store:
    """Rows of JSON and a log of events, which change together or not at all.

    Changes collect in memory until a `commit` succeeds. The file and its rollback journal keep
    room in reserve, so that commits go on for a while after the disk is full. Without a `path`,
    nothing outlasts the process. Raises InputError for a file that is not such a store.
    """

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.rows: dict[str, dict[str, str]] = {}  # by part and key, with the uncommitted ones
        self._changed: set[tuple[str, str]] = set()
        self._events: list[StoredEvent] = []  # uncommitted
        self.is_behind = False  # the last commit has failed
        self._connection: sqlite3.Connection | None = None
        with self._connected("cannot open") as database:
            for part, key, value in database.execute("SELECT * FROM state ORDER BY rowid"):
                self.rows.setdefault(part, {})[key] = value
            self.last_event: int = _value(database, "SELECT max(id) FROM events") or 0

    def put(self, part: str, key: str, value: str | None) -> bool:
        """Sets the row `key` of `part` to `value`; None deletes it. Returns whether it changed."""
        rows = self.rows.setdefault(part, {})
        if rows.get(key) == value:
            return False
        if value is None:
            del rows[key]
        else:
            rows[key] = value
        self._changed.add((part, key))
        return True

    def add_event(self, line: str) -> StoredEvent:
        """Appends `line` to the events, and returns it with its id."""
        self.last_event += 1
        self._events.append(StoredEvent(self.last_event, line))
        return self._events[-1]

    def events(self, after: int) -> list[StoredEvent]:
        """Returns the committed events whose id is `after` that one, oldest first."""
        with self._connected("cannot read") as database:
            found = database.execute("SELECT * FROM events WHERE id > ? ORDER BY id", (after,))
            return list(map(StoredEvent._make, found))

    def commit(self) -> None:
        """Writes all changes. Raises InputError if it cannot, or if the reserve is running out."""
        # Only the first of several attempts waits for a reader, so that the node stays responsive.
        timeout = 0 if self.is_behind else _BUSY_TIMEOUT
        self.is_behind = True
        with self._connected("cannot write") as database:
            database.execute(f"PRAGMA busy_timeout = {timeout}")
            with database:
                for part, key in self._changed:
                    value = self.rows[part].get(key)
                    if value is None:
                        database.execute("DELETE FROM state WHERE part=? AND key=?", (part, key))
                    else:
                        database.execute("REPLACE INTO state VALUES (?, ?, ?)", (part, key, value))
                if self._events:
                    kept = _KEPT_EVENTS if self.path else 0
                    database.executemany("REPLACE INTO events VALUES (?, ?)", self._events)
                    database.execute("DELETE FROM events WHERE id <= ?", (self.last_event - kept,))
            self._changed, self._events, self.is_behind = set(), [], False
            if self.path:
                _top_up_reserve(database)

    def close(self) -> None:
        """Drops what is not committed."""
        if self._connection:
            self._connection.close()
            self._connection = None

    @contextmanager
    def _connected(self, failure: str) -> Iterator[sqlite3.Connection]:
        try:
            if self._connection is None:
                self._connection = sqlite3.connect(
                    self.path or ":memory:", timeout=_BUSY_TIMEOUT / 1000, check_same_thread=False
                )
                self._prepare(self._connection)
            yield self._connection
        except sqlite3.Error as error:
            with suppress(sqlite3.Error):
                self.close()  # the file may have been replaced or deleted
            raise InputError(f"{self.path}: {failure}: {error}") from None

    def _prepare(self, database: sqlite3.Connection) -> None:
        is_new = not _value(database, "SELECT count(*) FROM sqlite_master")
        if is_new:  # also where the file has been deleted in use
            self._changed = {(part, key) for part, rows in self.rows.items() for key in rows}
        elif _value(database, "PRAGMA application_id") != _APPLICATION:
            raise sqlite3.DatabaseError("it is the database of another program")
        elif (found := _value(database, "PRAGMA user_version")) > _FORMAT:
            raise sqlite3.DatabaseError(f"it has format {found}, from a newer release")
        # The rollback journal is kept at its largest size, and deleted pages pass through it.
        database.executescript("PRAGMA journal_mode = PERSIST; PRAGMA secure_delete = ON")
        if is_new:
            database.executescript(_SCHEMA)


def is_sqlite(path: Path) -> bool:
    """Returns whether the file at `path` is a database. SQLite takes an empty file for one."""
    with path.open("rb") as file:
        return file.read(16) in (b"SQLite format 3\0", b"")


def _top_up_reserve(database: sqlite3.Connection) -> None:
    """A deleted row leaves free pages in the file, which later rows take first."""
    free = _value(database, "PRAGMA freelist_count") * _value(database, "PRAGMA page_size")
    if free < _RESERVE // 2:
        with database:
            database.execute(f"INSERT INTO reserve VALUES (zeroblob({_RESERVE}))")
        with database:
            database.execute("DELETE FROM reserve")


def _value(database: sqlite3.Connection, query: str) -> int:
    value: int = database.execute(query).fetchone()[0]
    return value
