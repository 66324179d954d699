"""What the planner node must still know after a restart: the moves in hand, and a pause."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import msgspec
from filelock import FileLock, Timeout

from ..fleet.dispatch.plan_run import Assignment, Fault
from ..warehouse import InputError, Layout, Move, Position
from .text import naming, read_text, write_atomically, writing


class _MoveEntry(msgspec.Struct):
    robot: str
    load: str
    source: Position = msgspec.field(name="from")
    target: Position = msgspec.field(name="to")
    driven: bool
    fault: Fault | None
    cause: str
    move_id: str = ""
    accepted: bool = True
    sent_at: float | None = None
    picked_at: float | None = None


class _Journal(msgspec.Struct):
    format: Literal[1]
    paused: bool
    moves: list[_MoveEntry]


_STATE = _MoveEntry.__struct_fields__[4:]  # fields of an Assignment too


def journal_text(assignments: Iterable[Assignment], paused: bool) -> str:
    moves = [
        _MoveEntry(
            *(each.robot, each.move.load, each.move.source, each.move.target),
            **{name: getattr(each, name) for name in _STATE},
        )
        for each in assignments
    ]
    return msgspec.json.encode(_Journal(1, paused, moves)).decode() + "\n"


@contextmanager
def claim_journal(path: Path) -> Iterator[None]:
    """Keeps other planners from this journal, and so from commanding the same robots."""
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


def write_journal(path: Path, text: str) -> None:
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, text)


def read_journal(path: Path, layout: Layout, now: float) -> tuple[list[Assignment], bool]:
    """The moves and the pause; neither if there is no file."""
    if not path.exists():
        return [], False
    with naming(path):
        return parse_journal(read_text(path), layout, now)


def parse_journal(text: str, layout: Layout, now: float) -> tuple[list[Assignment], bool]:
    try:
        journal = msgspec.json.decode(text, type=_Journal)
        return [_assignment(entry, layout, now) for entry in journal.moves], journal.paused
    except (msgspec.DecodeError, InputError, RecursionError) as error:
        raise InputError(
            f"not a journal for this layout ({error}); "
            "make sure that no robot is in a move, then delete the file"
        ) from None


def _assignment(entry: _MoveEntry, layout: Layout, now: float) -> Assignment:
    for end in (entry.source, entry.target):
        layout.access_point(end)
    move = Move(entry.load, entry.source, entry.target)
    return Assignment(entry.robot, move, now, **{name: getattr(entry, name) for name in _STATE})
