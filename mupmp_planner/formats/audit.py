"""The audit trail: one line of JSON for each event, in two files of bounded size."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import msgspec

from ..dispatch.status import Event
from ..warehouse import InputError, Position
from .text import reporting_write_errors
from .values import MAX_ID_LENGTH

MIN_BYTES = 65_536  # each of the two files then has room for the longest event
_ENDS = {"source", "target"}


def event_line(event: Event) -> str:
    """Returns `event` as a line of JSON, without its empty fields and with its texts cut short."""
    entry: dict[str, Any] = {
        name: value[:MAX_ID_LENGTH] if type(value) is str else value
        for name, value in asdict(event).items()
        if value not in ("", None)
    }
    for end in entry.keys() & _ENDS:
        entry[end] = entry[end]._asdict()
    return json.dumps(entry)


def parse_event(line: str) -> Event:
    """Returns the event in a `line` from `event_line`."""
    entry = json.loads(line)
    for end in entry.keys() & _ENDS:
        entry[end] = Position(**entry[end])
    return msgspec.convert(entry, Event)


class AuditFile:
    """When `path` has half of `max_bytes`, it takes the place of `path.1`, and begins anew.

    A line that a kill or a full disk has cut short stays a line of its own, which `read_audit`
    skips. Raises InputError if the file cannot be written or `max_bytes` is too small.
    """

    def __init__(self, path: Path, max_bytes: int = 20_000_000) -> None:
        if max_bytes < MIN_BYTES:
            raise InputError(f"{path}: needs {MIN_BYTES:,} bytes or more, not {max_bytes:,}")
        self.path, self._max_file_bytes = path, max_bytes // 2
        self._write(b"")

    def append(self, line: str) -> None:
        """Returns once `line` is on the disk. Raises InputError if it cannot be written."""
        self._write(f"{line}\n".encode())

    def _write(self, line: bytes) -> None:
        path = self.path
        with reporting_write_errors(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_file() and path.stat().st_size + len(line) >= self._max_file_bytes:
                path.replace(_older(path))
            with path.open("a+b") as file:
                if line and file.tell():
                    file.seek(-1, os.SEEK_END)
                    if file.read(1) != b"\n":
                        line = b"\n" + line
                file.write(line)
                file.flush()
                os.fsync(file.fileno())


def read_audit(path: Path) -> Iterator[dict[str, Any]]:
    """Yields the whole entries of the audit file at `path` and its older half, oldest first."""
    for each in filter(Path.exists, (_older(path), path)):
        for line in each.read_bytes().splitlines():
            with suppress(ValueError):
                yield json.loads(line)


def _older(path: Path) -> Path:
    return path.with_name(f"{path.name}.1")
