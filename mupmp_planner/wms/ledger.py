"""The connector's durable record of the planner's moves, in one SQLite file."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from ..warehouse import InputError, Slot
from ..warehouse.grid import StrEnum

FORMAT = 1
_SCHEMA = f"""
BEGIN;
CREATE TABLE moves (id TEXT UNIQUE NOT NULL, state TEXT NOT NULL, entry TEXT NOT NULL);
CREATE INDEX moves_by_state ON moves (state);
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class State(StrEnum):
    """How far a move has got on its way into the WMS's exports."""

    WAITING = "waiting"  # the WMS does not have it
    IN_DOUBT = "in doubt"  # it has been sent, and no answer has come
    REFUSED = "refused"
    BOOKED = "booked"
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
    """The ledger in `path`, which is made if `create` is set. Every method raises InputError.

    Threads and processes may share it. Closed moves stay, so that a repeated event is recognised.
    """

    def __init__(self, path: Path, create: bool = False) -> None:
        self.path, self._mode = path, "rwc" if create else "rw"
        with self._transaction() as db:
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if create and not db.execute("SELECT 1 FROM sqlite_master").fetchone():
                db.executescript(_SCHEMA)
            elif version != FORMAT or not db.execute("PRAGMA table_info(facts)").fetchone():
                raise InputError(f"{path}: is no ledger of format {FORMAT}, which this release has")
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
            query = "SELECT entry FROM moves WHERE state IN (?, ?, ?, ?) ORDER BY rowid"
            return [msgspec.json.decode(text, type=Entry) for (text,) in db.execute(query, states)]

    def update(self, entry: Entry, **changes: Any) -> Entry | None:
        """Return `entry` with its `changes` recorded; None if its state has changed meanwhile."""
        new = msgspec.structs.replace(entry, **changes)
        with self._transaction() as db:
            query = "UPDATE moves SET state = ?, entry = ? WHERE id = ? AND state = ?"
            row = new.state.value, _text(new), entry.move_id, entry.state.value
            return new if db.execute(query, row).rowcount else None

    def fact(self, name: str) -> list[str]:
        """Return what is kept under `name`; empty if nothing is."""
        with self._transaction() as db:
            row = db.execute("SELECT value FROM facts WHERE name = ?", [name]).fetchone()
        return msgspec.json.decode(row[0], type=list[str]) if row else []

    def keep(self, name: str, value: Sequence[str]) -> None:
        """Keep `value` under `name`."""
        with self._transaction() as db:
            db.execute("REPLACE INTO facts VALUES (?, ?)", (name, _text(value)))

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
