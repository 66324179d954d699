"""The journal: the planner node's state and events in one store, and the events to publish."""

from __future__ import annotations

import json
import uuid
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Literal

import msgspec
from filelock import FileLock, Timeout

from ..dispatch.durable import NODE, DurableState, MoveEntry, Work
from ..dispatch.put_away import PutAwayDesk
from ..dispatch.sorter import Sorter
from ..dispatch.status import Event
from ..warehouse import InputError
from .audit import AuditFile, event_line, parse_event, read_audit
from .store import Store, StoredEvent, is_sqlite
from .text import naming, read_text, writing

REPEATED_EVENTS = 1000  # published again after a restart: as many as the topic keeps
_REMEDY = "make sure that no robot is in a move, then delete the file"
_AUDITED = "audited"  # the key of the last event that has reached the audit file


class Journal:
    """Locks the store, restores the planner's state from it, and keeps it up to date.

    Args:
        path: The SQLite file. With None, nothing outlasts the process.
        audit: Gets a copy of each event, unless it is None.
        sorter: One that has had no input yet.
        put_away: Its put-away advice.
        now: The time of the restart.

    Raises:
        InputError: The store cannot be opened, or another planner has it.
    """

    def __init__(
        self,
        path: Path | None,
        audit: AuditFile | None,
        sorter: Sorter,
        put_away: PutAwayDesk,
        now: float,
    ) -> None:
        self.fault = ""  # why the last `save` has failed
        self._audit, self._session, self._sequence = audit, uuid.uuid4().hex, 0
        with ExitStack() as held:
            if path:
                held.enter_context(claim_journal(path))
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
    def is_behind(self) -> bool:
        """Whether the last `save` has left a change uncommitted."""
        return self._store.is_behind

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
        """A listener may have missed any of them. Those from before format 2 have no session."""
        recent = self._store.events(after=self._store.last_event - REPEATED_EVENTS)
        return [parse_event(x.line) for x in recent if "session" in json.loads(x.line)]

    def _not_in_audit_file(self) -> list[StoredEvent]:
        """A kill may have come after a line was written, but before that was committed."""
        events = self._store.events(after=int(self._store.rows.get(NODE, {}).get(_AUDITED, 0)))
        if not events or not self._audit:
            return events
        written = set(map(json.dumps, deque(read_audit(self._audit.path), len(events))))
        return [each for each in events if each.line not in written]


@contextmanager
def claim_journal(path: Path) -> Iterator[None]:
    """Keeps other planners from the journal at `path`, and so from commanding the same robots.

    Raises InputError if one has it already.
    """
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            held = FileLock(f"{path}.lock", thread_local=False).acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"{path}: another planner is running with this journal; stop that one first"
            ) from None
    with held:
        yield


class _Journal1(msgspec.Struct):
    format: Literal[1]
    paused: bool
    moves: list[MoveEntry]


def _migrate(path: Path, audit: AuditFile | None) -> None:
    """Puts a store in the place of a journal of format 1, or of none, in one step.

    It has the moves and the pause of that journal, and the events of the audit file.
    """
    with writing(path):
        if path.exists() and is_sqlite(path):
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
    with naming(path):
        try:
            journal = msgspec.json.decode(read_text(path), type=_Journal1)
        except (msgspec.DecodeError, InputError, RecursionError) as error:
            raise InputError(f"not a journal ({error}); {_REMEDY}") from None
    return Work(journal.moves, pause_id="migrated" if journal.paused else "")
