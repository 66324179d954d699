"""The journal: the planner node's state and events in one SQLite file."""

from __future__ import annotations

import json
import sqlite3
import uuid
from collections import deque
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec
from filelock import FileLock, Timeout

from ..dispatch.durable import NODE, DurableState, MoveEntry, Work
from ..dispatch.sorter import PutAwayService, Sorter
from ..dispatch.status import Event
from ..warehouse import InputError
from .audit import AuditFile, event_line, parse_event, read_audit
from .text import prefix_errors, read_text, reporting_write_errors

REPEATED_EVENTS = 1000  # published again after a restart: as many as the topic keeps
_REMEDY = "make sure that no robot is in a move, then delete the file"
_AUDITED = "audited"  # the key of the last event that has reached the audit file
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


class Journal:
    """Locks the store, restores the planner's state from it, and keeps it up to date.

    `sorter` and `put_away` have had no input yet, and are restored at `now`. Without a `path`,
    nothing outlasts the process. `audit`, if any, gets a copy of each event. Raises InputError if
    the store cannot be opened, or another planner has it.
    """

    def __init__(
        self,
        path: Path | None,
        audit: AuditFile | None,
        sorter: Sorter,
        put_away: PutAwayService,
        now: float,
    ) -> None:
        self.fault = ""  # why the last `save` has failed
        self._audit, self._session, self._sequence = audit, uuid.uuid4().hex, 0
        with ExitStack() as held:
            if path:
                held.enter_context(lock_journal(path))
                _migrate(path.resolve(), audit)
            self._store = store = held.enter_context(closing(Store(path)))
            self._state = DurableState(sorter, put_away, store.put)
            try:
                self._state.restore(store.rows, now)
            except (msgspec.DecodeError, InputError) as error:
                message = f"{path}: not a journal for this layout ({error}); {_REMEDY}"
                raise InputError(message) from None
            self._outbox = self._last_events()
            self._unaudited = deque(self._not_in_audit_file())
            sorter.dispatcher.log.add = self._add
            self.save(everything=True)
            self._held = held.pop_all()

    @property
    def commit_failed(self) -> bool:
        """Whether the last `save` has left a change uncommitted."""
        return self._store.commit_failed

    def save(self, everything: bool = False) -> bool:
        """Commits if anything has been decided, or `everything` is asked for.

        Returns whether all is on the disk, with room for more. If not, the next call tries again.
        """
        decided = self._state.save_decisions()
        if not (decided or everything or self._outbox or self.fault):
            return True
        self._state.save_observations()
        self.fault = ""
        writers = {"the journal": self._store.commit, "the audit file": self._copy_to_audit}
        for name, write in writers.items():
            try:
                write()
            except InputError as error:
                self.fault = self.fault or f"no move is sent without {name}: {error}"
        return not self.fault

    def take_events(self) -> list[Event]:
        """Returns the events to publish, each once. Call `save` first."""
        events, self._outbox = self._outbox, []
        return events

    def events_since(self, session: str, sequence: int, limit: int) -> tuple[list[Event], bool]:
        """Returns up to `limit` committed events after the one with that `session` and `sequence`.

        Also returns whether that one is kept. If not, they begin with the oldest that is. Raises
        InputError if the store cannot be read.
        """
        known = self._store.find_event(session, sequence) if session else 0
        found = self._store.published_events(after=known, limit=limit)
        return [parse_event(line) for line in found], bool(known)

    def close(self) -> None:
        """Gives the store up as the last `save` has left it."""
        self._held.close()

    def _add(self, event: Event) -> None:
        self._sequence += 1
        event = replace(event, session=self._session, sequence=self._sequence)
        self._unaudited.append(self._store.add_event(event_line(event)))
        self._outbox.append(event)

    def _copy_to_audit(self) -> None:
        while self._unaudited:
            if self._audit:
                self._audit.append(self._unaudited[0].line)
            self._store.put(NODE, _AUDITED, str(self._unaudited.popleft().id))

    def _last_events(self) -> list[Event]:
        """A listener may have missed any of them."""
        after = self._store.last_event - REPEATED_EVENTS
        return list(map(parse_event, self._store.published_events(after, REPEATED_EVENTS)))

    def _not_in_audit_file(self) -> list[_StoredEvent]:
        """A kill may have come after a line was written, but before that was committed."""
        events = self._store.events(after=int(self._store.rows.get(NODE, {}).get(_AUDITED, 0)))
        if not events or not self._audit:
            return events
        written = set(map(json.dumps, deque(read_audit(self._audit.path), len(events))))
        return [each for each in events if each.line not in written]


@contextmanager
def lock_journal(path: Path) -> Iterator[None]:
    """Keeps other planners from the journal at `path`, and so from commanding the same robots.

    Raises InputError if one has it already.
    """
    refusal = "another planner is running with this journal; stop that one first"
    with lock_store(path, refusal):
        yield


def lock_store(path: Path, refusal: str) -> AbstractContextManager[object]:
    """Returns the held lock on the file `path`. Raises InputError with `refusal` if it is taken."""
    with reporting_write_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            return FileLock(f"{path}.lock", thread_local=False).acquire(timeout=0)
        except Timeout:
            raise InputError(f"{path}: {refusal}") from None


class _Journal1(msgspec.Struct):
    format: Literal[1]
    paused: bool
    moves: list[MoveEntry]


def _migrate(path: Path, audit: AuditFile | None) -> None:
    """Puts a store in the place of a journal of format 1, or of none, in one step.

    It has the moves and the pause of that journal, and the events of the audit file.
    """
    with reporting_write_errors(path):
        if path.exists() and _is_sqlite(path):
            return
        work = read_journal_1(path) if path.exists() else Work()
        new = path.with_name(f"{path.name}.new")
        new.unlink(missing_ok=True)
        with closing(Store(new)) as store:
            store.put(NODE, "work", msgspec.json.encode(work).decode())
            for entry in read_audit(audit.path) if audit else ():
                store.add_event(json.dumps(entry))
            store.put(NODE, _AUDITED, str(store.last_event))
            store.commit()
        Path(f"{new}-journal").replace(f"{path}-journal")
        new.replace(path)


def read_journal_1(path: Path) -> Work:
    """Returns the moves and the pause in the journal of format 1 at `path`.

    Raises InputError for any other file.
    """
    with prefix_errors(path):
        try:
            journal = msgspec.json.decode(read_text(path), type=_Journal1)
        except (msgspec.DecodeError, InputError, RecursionError) as error:
            raise InputError(f"not a journal ({error}); {_REMEDY}") from None
    return Work(journal.moves, pause_id="migrated" if journal.paused else "")


class _StoredEvent(NamedTuple):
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
        self._events: list[_StoredEvent] = []  # uncommitted
        self.commit_failed = False  # the last commit has failed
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

    def add_event(self, line: str) -> _StoredEvent:
        """Appends `line` to the events, and returns it with its id."""
        self.last_event += 1
        self._events.append(_StoredEvent(self.last_event, line))
        return self._events[-1]

    def events(self, after: int) -> list[_StoredEvent]:
        """Returns the committed events whose id is `after` that one, oldest first."""
        with self._connected("cannot read") as database:
            found = database.execute("SELECT * FROM events WHERE id > ? ORDER BY id", (after,))
            return list(map(_StoredEvent._make, found))

    def published_events(self, after: int, limit: int) -> list[str]:
        """Returns up to `limit` lines of `events(after)`, but none from before format 2."""
        query = (
            "SELECT line FROM events WHERE id > ? AND json_extract(line, '$.session') IS NOT NULL "
            "ORDER BY id LIMIT ?"
        )
        with self._connected("cannot read") as database:
            return [line for (line,) in database.execute(query, (after, limit))]

    def find_event(self, session: str, sequence: int) -> int:
        """Returns the id of the committed event with that `session` and `sequence`, or else 0."""
        query = (
            "SELECT id FROM events WHERE json_extract(line, '$.sequence') = ? "
            "AND json_extract(line, '$.session') = ? ORDER BY id DESC LIMIT 1"
        )
        with self._connected("cannot read") as database:
            # SQLite's integers end at 2**63, and it compares a float with them by value.
            found = database.execute(query, (float(sequence), session)).fetchone()
            return found[0] if found else 0

    def commit(self) -> None:
        """Writes all changes. Raises InputError if it cannot, or if the reserve is running out."""
        # Only the first of several attempts waits for a reader, so that the node stays responsive.
        timeout = 0 if self.commit_failed else _BUSY_TIMEOUT
        self.commit_failed = True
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
                    kept = _KEPT_EVENTS if self.path else REPEATED_EVENTS
                    database.executemany("REPLACE INTO events VALUES (?, ?)", self._events)
                    database.execute("DELETE FROM events WHERE id <= ?", (self.last_event - kept,))
            self._changed, self._events, self.commit_failed = set(), [], False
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


def _is_sqlite(path: Path) -> bool:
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
