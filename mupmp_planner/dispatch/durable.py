"""What the sorter must still know after a restart, as rows of JSON.

The structs are a stored format: give each new field a default, and change no key or meaning.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from operator import itemgetter
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from ..demand.advice import Promise
from ..warehouse import Cell, Load, Move, Position, Slot
from .placements import BinHistory
from .plan_run import Assignment, Fault
from .reservations import Reservation
from .revisions import Watermark
from .sorter import PutAwayService, Sorter
from .status import Counters

_Rows = Mapping[str, Mapping[str, str]]  # JSON, by part and key
_Put = Callable[[str, str, str | None], bool]  # sets or deletes a row; True if that is a change
_T = TypeVar("_T")

NODE, _BINS, _DEPARTURES = "node", "bins", "departures"  # the parts


class MoveEntry(Struct):
    """The stored form of an `Assignment`."""

    robot: str
    load: str
    source: Position = msgspec.field(name="from")
    target: Position = msgspec.field(name="to")
    fault: Fault | None
    # The rest are fields of an Assignment too.
    success_reported: bool = msgspec.field(name="driven")
    cause: str
    move_id: str = ""
    accepted: bool = True
    sent_at: float | None = None
    picked_at: float | None = None
    goal_id: str = ""
    fault_id: str = ""
    assigned_robot: str = msgspec.field(default="", name="chosen")
    recalled: bool = False
    seen_off_source: bool = msgspec.field(default=False, name="lifted")
    seen_at_target: bool = msgspec.field(default=False, name="landed")
    drop_reported: bool = False
    approval_id: str = ""
    revoked: bool = False


_ASSIGNMENT_FIELDS = MoveEntry.__struct_fields__[5:]


class _StandingApproval(Struct):
    id: str
    issuer: str
    duration: float
    until: float
    area: tuple[str, ...]


class Work(Struct):
    """The active moves, and what decides whether there may be more."""

    moves: list[MoveEntry] = []
    pause_id: str = ""
    counters: Counters = msgspec.field(default_factory=Counters)
    moves_spent: int = 0  # of this idle period's budget
    attempts: dict[str, int] = {}  # failures to fetch each load
    failures: dict[str, tuple[int, float, float]] = {}  # by robot: count, last end and backoff
    sealed: list[Cell] = []
    approvals: list[_StandingApproval] = []


class _ReservationEntry(Struct):
    id: str
    cells: list[Cell]
    until: float | None  # None: it has no end
    owner: str
    granted: bool


class _Reservations(Struct):
    theirs: list[_ReservationEntry] = []
    unreported: list[tuple[list[Cell], float]] = []  # with the time at which each ended
    stamp: float | None = None  # of the table from which they are


class _Bin(Struct):
    groups: list[list[tuple[str, Slot, bool, int | None]]]  # id, slot, stackable and max_stack
    uncertain: list[str] = msgspec.field(name="doubtful")


class DurableState:
    """Turns what has changed in `sorter` and `put_away` into rows for `put`, and back."""

    def __init__(self, sorter: Sorter, put_away: PutAwayService, put: _Put) -> None:
        self._sorter, self._advisor, self._put = sorter, put_away.advisor, put
        self._put_away = put_away
        self._versions: dict[str, int] = {}  # of the rows that are made only after a change
        self._departures: dict[Hashable, None] = {}  # loads, since `save_observations`
        self._advisor.forecast.on_departure = self._departures.setdefault

    def save_decisions(self) -> bool:
        """Puts what must be on the disk before it is announced. Returns whether any has changed."""
        reservations, advisor = self._sorter.reservations, self._advisor
        changed = self._save(NODE, "work", self._work())
        if self._version_changed("reservations", reservations.version):
            changed |= self._save(NODE, "reservations", self._reservations())
        if self._version_changed("advice", advisor.version):
            changed |= self._save(NODE, "advice", advisor.promises())
        return changed

    def save_observations(self) -> None:
        """Puts what has been seen of the stock. Losing the last second is like missing a report."""
        stock, forecast = self._sorter.stock, self._advisor.forecast
        self._save(NODE, "revisions", stock.revisions.watermark)
        for code in stock.placements.unsaved_bins:
            history = stock.placements.bins.get(code)
            self._save(_BINS, code, _bin_entry(history) if history and history.groups else None)
        for load in self._departures:
            self._save(_DEPARTURES, str(load), forecast.departures.get(load))
        self._save(NODE, "measured_since", forecast.since if forecast.since < math.inf else None)
        stock.placements.unsaved_bins.clear()
        self._departures.clear()

    def restore(self, rows: _Rows, now: float) -> None:
        """Loads `rows` at `now` into a sorter that has had no input yet.

        Raises msgspec.DecodeError for a bad row, and InputError for a move that does not fit the
        layout.
        """

        def row(key: str, kind: type[_T], default: str) -> _T:
            return msgspec.json.decode(rows.get(NODE, {}).get(key, default), type=kind)

        def table(part: str, kind: type[_T]) -> dict[str, _T]:
            items = rows.get(part, {}).items()
            return {key: msgspec.json.decode(text, type=kind) for key, text in items}

        sorter = self._sorter
        self._restore_work(row("work", Work, "{}"), now)
        self._restore_reservations(row("reservations", _Reservations, "{}"))
        self._put_away.restore(row("advice", list[Promise], "[]"))
        if "revisions" in rows.get(NODE, ()):
            sorter.stock.revisions.restore(row("revisions", Watermark, ""))
        for code, entry in table(_BINS, _Bin).items():
            groups = [[_bin_load(*fields) for fields in group] for group in entry.groups]
            sorter.stock.placements.restore(code, groups, set(entry.uncertain))
        departures = sorted(table(_DEPARTURES, tuple[float, str, int]).items(), key=itemgetter(1))
        for tracker in filter(None, (self._advisor, sorter.source.tracker)):
            for load, (time, sku, pallets) in departures:
                tracker.forecast.note_departure(load, sku, time, pallets)
            if "measured_since" in rows.get(NODE, ()):
                tracker.forecast.since = row("measured_since", float, "")

    def _work(self) -> Work:
        sorter, dispatcher = self._sorter, self._sorter.dispatcher
        moves = [
            MoveEntry(
                robot=each.robot,
                load=each.move.load,
                source=each.move.source,
                target=each.move.target,
                fault=None if each.restored else each.fault,
                **{name: getattr(each, name) for name in _ASSIGNMENT_FIELDS},
            )
            for each in dispatcher.assignments.values()
        ]
        return Work(
            moves=moves,
            pause_id=sorter.pause_id,
            counters=dispatcher.log.counters,
            moves_spent=sorter.executor.moves_spent,
            attempts=dispatcher.attempts,
            failures={
                robot.name: (robot.failures, robot.move_ended_at, robot.backoff)
                for robot in sorter.roster.records()
                if robot.backoff
            },
            sealed=sorted(sorter.executor.sealed),
            approvals=[
                _StandingApproval(each.id, each.issuer, each.duration, each.until, each.area)
                for each in sorter.approvals.standing
            ],
        )

    def _restore_work(self, work: Work, now: float) -> None:
        sorter, dispatcher = self._sorter, self._sorter.dispatcher
        for entry in work.moves:
            for end in (entry.source, entry.target):
                sorter.layout.access_point(end)  # raises InputError if there is none
            fields = {name: getattr(entry, name) for name in _ASSIGNMENT_FIELDS}
            move = Move(entry.load, entry.source, entry.target)
            fields |= {"fault": entry.fault, "slot_name": sorter.layout.name}
            dispatcher.restore(Assignment(entry.robot, move, now, **fields))
        sorter.pause_id, dispatcher.log.counters = work.pause_id, work.counters
        dispatcher.moves_begun = work.moves_spent
        dispatcher.attempts.update(work.attempts)
        for name, saved in work.failures.items():
            robot = sorter.roster.record(name)
            robot.failures, robot.move_ended_at, robot.backoff = saved
        sorter.executor.sealed = {cell for cell in work.sealed if cell in sorter.layout.bay_of}
        for each in work.approvals:
            sorter.approvals.restore(each.id, each.issuer, each.duration, each.until, each.area)

    def _reservations(self) -> _Reservations:
        table = self._sorter.reservations
        theirs = [
            _ReservationEntry(
                id=task.id,
                cells=sorted(task.cells),
                until=task.until if task.until < math.inf else None,
                owner=task.owner,
                granted=table.is_granted(task.id),
            )
            for task in table.of_tasks
        ]
        unreported = [(sorted(task.cells), task.until) for task in table.unreported]
        return _Reservations(theirs, unreported, table.stamp)

    def _restore_reservations(self, saved: _Reservations) -> None:
        table = self._sorter.reservations
        table.stamp = saved.stamp
        for task in saved.theirs:
            until = math.inf if task.until is None else task.until
            reservation = Reservation(task.id, frozenset(task.cells), until, task.owner)
            table.restore(reservation, task.granted)
        for number, (cells, ended) in enumerate(saved.unreported):
            table.unreported.add(Reservation(f"restored-{number}", frozenset(cells), ended))

    def _save(self, part: str, key: str, value: Any) -> bool:
        return self._put(part, key, None if value is None else msgspec.json.encode(value).decode())

    def _version_changed(self, key: str, version: int) -> bool:
        saved, self._versions[key] = self._versions.get(key), version
        return saved != version


def _bin_entry(history: BinHistory) -> _Bin:
    groups = [[(x.id, x.slot, x.stackable, x.max_stack) for x in group] for group in history.groups]
    return _Bin(groups, sorted(history.uncertain))


def _bin_load(name: str, slot: Slot, stackable: bool, max_stack: int | None) -> Load:
    return Load(name, slot, stackable=stackable, max_stack=max_stack)
