"""What the planner node must still know after a restart: the moves in hand, and a pause."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..fleet.dispatch.assignment import Assignment, Fault
from ..warehouse import InputError, Layout, Move, Position, Side
from .atomic import write_atomically
from .text import naming, read_text

FORMAT = 1


def journal_text(assignments: Iterable[Assignment], paused: bool) -> str:
    moves = [
        {
            "robot": each.robot,
            "load": each.move.load,
            "from": each.move.source,
            "to": each.move.target,
            "driven": each.driven,
            "fault": each.fault,
            "cause": each.cause,
            "id": each.move_id,
            "accepted": each.accepted,
            "sent": each.sent_at,
            "picked": each.picked_at,
        }
        for each in assignments
    ]
    return json.dumps({"format": FORMAT, "paused": paused, "moves": moves}) + "\n"


@contextmanager
def claim_journal(path: Path) -> Iterator[None]:
    """Keeps other planners from this journal, and so from commanding the same robots."""
    with _writing(path):
        try:
            held = FileLock(f"{path}.lock", thread_local=False).acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"{path}: another planner is running with this journal; stop that one first"
            ) from None
    with held:
        yield


def write_journal(path: Path, text: str) -> None:
    with _writing(path):
        write_atomically(path, text)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None


def read_journal(path: Path, layout: Layout, now: float) -> tuple[list[Assignment], bool]:
    """The moves and the pause; neither if there is no file."""
    if not path.exists():
        return [], False
    with naming(path):
        return parse_journal(read_text(path), layout, now)


def parse_journal(text: str, layout: Layout, now: float) -> tuple[list[Assignment], bool]:
    try:
        document = json.loads(text)
        if document["format"] != FORMAT:
            raise ValueError(f"format {document['format']!r} is not {FORMAT}")
        moves = [_assignment(entry, layout, now) for entry in document["moves"]]
        return moves, bool(document["paused"])
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise InputError(
            f"not a journal for this layout ({type(error).__name__}: {error}); "
            "make sure that no robot is in a move, then delete the file"
        ) from None


def _assignment(entry: Any, layout: Layout, now: float) -> Assignment:
    def position(row: int, col: int, tier: int, side: str) -> Position:
        if any(type(number) is not int for number in (row, col, tier)):
            raise TypeError("row, column and tier must be whole numbers")
        layout.access_point(result := Position(row, col, tier, Side(side)))
        return result

    return Assignment(
        str(entry["robot"]),
        Move(str(entry["load"]), position(*entry["from"]), position(*entry["to"])),
        now,
        driven=bool(entry["driven"]),
        fault=Fault(entry["fault"]) if entry["fault"] else None,
        cause=str(entry["cause"]),
        move_id=str(entry.get("id", "")),
        accepted=bool(entry.get("accepted", True)),
        sent_at=entry.get("sent"),
        picked_at=entry.get("picked"),
    )
