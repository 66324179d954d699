"""The connector's durable record of the planner's moves, in one SQLite file."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from ..warehouse import InputError, Slot
from ..warehouse.grid import StrEnum
from .exports import Place, Rows

FORMAT = 1
_SCHEMA = f"""
BEGIN;
CREATE TABLE moves (id TEXT UNIQUE NOT NULL, state TEXT NOT NULL, entry TEXT NOT NULL);
CREATE INDEX moves_by_state ON moves (state);
CREATE TABLE exports (name TEXT PRIMARY KEY, content TEXT NOT NULL);
CREATE TABLE ledger (created REAL NOT NULL);
INSERT INTO ledger VALUES ({{created}});
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class State(StrEnum):
    """How far a move has got on its way into the WMS's exports."""

    WAITING = "waiting"  # the WMS does not have it
    IN_DOUBT = "in doubt"  # it has been sent, and no answer has come
    REFUSED = "refused"
    BOOKED = "booked"
    NOT_SHOWN = "not shown"  # it is booked, but the exports still lacked it when it was due
    CLOSED = "closed"  # an export has shown it, or an operator has dismissed it


class End(NamedTuple):
    """One end of a move."""

    slot: Slot
    code: str  # empty if the planner has none


class Entry(msgspec.Struct, frozen=True):
    """One move. Its times are seconds since 1970."""

    move_id: str
    load: str
    source: End
    target: End
    position: int
    robot: str
    dropped: float
    state: State
    since: float  # when it was sent, or has got its state
    cause: str = ""  # why it is not booked


class Ledger:
    """The ledger in `path`, made with the time `created` if that is given.

    Threads and processes may share it. Closed moves stay, so that a repeated event is recognised.
    Every method raises InputError.
    """

    def __init__(self, path: Path, created: float | None = None) -> None:
        self.path, self._mode = path, "rwc" if created else "rw"
        with self._transaction() as db:
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if created and not db.execute("SELECT 1 FROM sqlite_master").fetchone():
                db.executescript(_SCHEMA.format(created=created))
            elif version != FORMAT or not db.execute("PRAGMA table_info(ledger)").fetchone():
                raise InputError(f"{path}: is no ledger of format {FORMAT}, which this release has")
            (self.created,) = db.execute("SELECT created FROM ledger").fetchone()
        self._mode = "rw"

    def add(self, entry: Entry) -> None:
        """Record `entry`, unless its move is known."""
        with self._transaction() as db:
            row = entry.move_id, entry.state.value, _text(entry)
            db.execute("INSERT OR IGNORE INTO moves VALUES (?, ?, ?)", row)

    def open_entries(self) -> list[Entry]:
        """Return the moves that are not closed, in the order in which they were finished."""
        states = [state.value for state in State if state is not State.CLOSED]
        with self._transaction() as db:
            query = "SELECT entry FROM moves WHERE state IN (?, ?, ?, ?, ?) ORDER BY rowid"
            return [msgspec.json.decode(text, type=Entry) for (text,) in db.execute(query, states)]

    def update(self, entry: Entry, **changes: Any) -> Entry | None:
        """Return `entry` with its `changes` recorded; None if its state has changed meanwhile."""
        new = msgspec.structs.replace(entry, **changes)
        with self._transaction() as db:
            query = "UPDATE moves SET state = ?, entry = ? WHERE id = ? AND state = ?"
            row = new.state.value, _text(new), entry.move_id, entry.state.value
            return new if db.execute(query, row).rowcount else None

    def rows(self, table: str) -> Rows:
        """Return the rows that are kept of the last export of `table`; empty if none are."""
        with self._transaction() as db:
            row = db.execute("SELECT content FROM exports WHERE name = ?", [table]).fetchone()
        return msgspec.json.decode(row[0], type=dict[str, Place]) if row else {}

    def keep_rows(self, table: str, rows: Rows) -> None:
        """Keep the `rows` of an export of `table`, by which a half-written one is recognised."""
        with self._transaction() as db:
            db.execute("REPLACE INTO exports VALUES (?, ?)", (table, _text(rows)))

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            address = f"{self.path.absolute().as_uri()}?mode={self._mode}"
            with closing(sqlite3.connect(address, uri=True)) as db, db:
                yield db
        except (sqlite3.Error, msgspec.DecodeError) as error:
            raise InputError(f"{self.path}: {error}") from None


def _text(value: object) -> str:
    return msgspec.json.encode(value).decode()
