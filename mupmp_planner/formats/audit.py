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
from .text import writing
from .values import MAX_ID_LENGTH

MIN_BYTES = 65_536  # each of the two files then has room for the longest event
_LONGEST_TEXT = MAX_ID_LENGTH  # characters of any field; JSON may take 12 bytes for one
_ENDS = {"source", "target"}


def event_line(event: Event) -> str:
    entry: dict[str, Any] = {
        name: value[:_LONGEST_TEXT] if type(value) is str else value
        for name, value in asdict(event).items()
        if value not in ("", None)
    }
    for end in entry.keys() & _ENDS:
        entry[end] = entry[end]._asdict()
    return json.dumps(entry)


def parse_event(line: str) -> Event:
    """The inverse of `event_line`."""
    entry = json.loads(line)
    for end in entry.keys() & _ENDS:
        entry[end] = Position(**entry[end])
    return msgspec.convert(entry, Event)


class AuditFile:
    """When `path` has half of `max_bytes`, it takes the place of `path.1`, and begins anew.

    Each line is on the disk when `append` returns. A line that a kill or a full disk has cut
    short stays a line of its own, which `read_audit` skips.
    """

    def __init__(self, path: Path, max_bytes: int = 20_000_000) -> None:
        if max_bytes < MIN_BYTES:
            raise InputError(f"{path}: needs {MIN_BYTES:,} bytes or more, not {max_bytes:,}")
        self.path, self._most = path, max_bytes // 2
        self._write(b"")

    def append(self, line: str) -> None:
        """Raises InputError if it cannot."""
        self._write(f"{line}\n".encode())

    def _write(self, line: bytes) -> None:
        path = self.path
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_file() and path.stat().st_size + len(line) >= self._most:
                path.replace(_older(path))
            with path.open("a+b") as file:
                if line and file.tell():
                    file.seek(-1, os.SEEK_END)
                    line = line if file.read(1) == b"\n" else b"\n" + line
                file.write(line)
                file.flush()
                os.fsync(file.fileno())


def read_audit(path: Path) -> Iterator[dict[str, Any]]:
    """The whole entries of both files, oldest first."""
    for each in filter(Path.exists, (_older(path), path)):
        for line in each.read_bytes().splitlines():
            with suppress(ValueError):
                yield json.loads(line)


def _older(path: Path) -> Path:
    return path.with_name(f"{path.name}.1")
