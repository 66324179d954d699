"""What the planner node keeps on disk: the journal and the audit file."""

from __future__ import annotations

import os
from collections import deque
from contextlib import ExitStack
from pathlib import Path

from rclpy.node import Node

from ...fleet.dispatch.sorter import Sorter
from ...fleet.dispatch.status import Event
from ...formats.audit import AuditFile
from ...formats.journal import claim_journal, journal_text, read_journal, write_journal
from ...warehouse import InputError
from .settings import NodeSettings


class Records:
    """Claims the journal, and gives the sorter what it holds. Raises InputError if it cannot."""

    def __init__(self, node: Node, settings: NodeSettings, sorter: Sorter, now: float) -> None:
        self.fault = ""  # why the last attempt to write has failed
        self._sorter, self._written = sorter, ""
        self._journal = _journal_path(node, settings.journal)
        self._events: deque[Event] = deque()  # not yet in the audit file
        with ExitStack() as held:
            if self._journal:
                held.enter_context(claim_journal(self._journal))
                moves, paused = read_journal(self._journal, sorter.layout, now)
                sorter.pause_id = "restored" if paused else ""
                for assignment in moves:
                    sorter.dispatcher.restore(assignment)
            path = _audit_path(self._journal, settings.audit_file)
            self._audit = AuditFile(path, settings.audit_bytes) if path else None
            if not self.write():
                raise InputError(self.fault)
            self._claim = held.pop_all()

    def add(self, event: Event) -> None:
        if self._audit:
            self._events.append(event)

    def write(self) -> bool:
        """Brings both files up to date. What fails is tried again by the next call."""
        text = journal_text(self._sorter.dispatcher.assignments.values(), self._sorter.paused)
        name = "the journal"
        try:
            if self._journal and text != self._written:
                write_journal(self._journal, text)
            self._written, name = text, "the audit file"
            while self._audit and self._events:
                self._audit.append(self._events[0])
                self._events.popleft()
        except InputError as error:
            if name == "the journal":
                self._written = ""  # only a write that succeeds shows that the fault is over
            self.fault = f"no move is sent without {name}: {error}"
        else:
            self.fault = ""
        return not self.fault

    def close(self) -> None:
        self._claim.close()


def _journal_path(node: Node, setting: str) -> Path | None:
    if setting != "auto":
        return Path(setting) if setting else None
    home = Path(os.environ.get("ROS_HOME") or os.path.expanduser("~/.ros"))
    name = f"{node.context.get_domain_id()}{node.get_fully_qualified_name().replace('/', '.')}"
    return home / "mupmp_planner" / f"journal-{name}.json"


def _audit_path(journal: Path | None, setting: str) -> Path | None:
    if setting != "auto":
        return Path(setting) if setting else None
    return journal.with_suffix(".audit.jsonl") if journal else None
