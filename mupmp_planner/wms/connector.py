"""Books the planner's moves in the WMS, and lays them over the exports until those show them."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timezone
from logging import ERROR, INFO, WARNING
from typing import NamedTuple

from ..dispatch.commands import Report
from ..dispatch.inputs import Snapshot
from ..formats.text import printable, quoted
from ..formats.wms.stock_csv import Pallet
from ..warehouse import Layout, Slot
from ..warehouse.bins import NO_ENTRY, BinEntry
from ..warehouse.stock import AT_DOCK
from .booking import Booking, Outage, Refused
from .config import Config
from .exports import ExportReader, Exports, Place
from .ledger import End, Entry, Ledger, State

_UNBOOKED = State.WAITING, State.IN_DOUBT
_UNSETTLED = State.REFUSED, State.NOT_SHOWN  # they wait for an operator
_MAX_NAMED = 3  # of those, in the diagnostics
_RETRY = 2.0  # seconds between two tries of a booking
_MAX_UNSETTLED = 5  # moves that wait for an operator; with so many, something is wrong in general
_MAX_CAUSE = 400  # characters


class Health(NamedTuple):
    """How the connector is doing."""

    level: int  # of the logging module
    text: str
    values: dict[str, float]


class Connector:
    """The connector of `config`, which tells `report` what it does. Raises InputError.

    `read` and `book` wait for the WMS, so each may have a thread of its own. Every method raises
    InputError if the ledger fails, and may then be called again. `clock` gives the time.
    """

    def __init__(
        self, config: Config, report: Report, clock: Callable[[], float] = time.time
    ) -> None:
        self.config, self._report, self._clock = config, report, clock
        self.ledger = Ledger(config.ledger, clock())
        self.reader = ExportReader(config, self.ledger.rows, clock)
        self._kept_rows = {name: guard.accepted for name, guard in self.reader.guards.items()}
        self._compared = 0.0  # the time of the last export with which the ledger was compared
        self._last: tuple[Exports, list[Entry], Snapshot] | None = None  # of `stock`

    def read(self) -> None:
        """Read the WMS's tables."""
        if self._kept_rows["stock"] and not self.ledger.rows("stock"):  # an operator has said so
            self.reader.guards["stock"].accepted = self._kept_rows["stock"] = {}
        self.reader.read()
        for name, guard in self.reader.guards.items():
            # With the vanished rows, a restart does not take this export for the next one.
            if (rows := {**guard.vanished, **guard.accepted}) != self._kept_rows[name]:
                self.ledger.keep_rows(name, rows)
                self._kept_rows[name] = rows

    def record(
        self, move_id: str, load: str, source: End, target: End, robot: str, dropped: float
    ) -> None:
        """Note that `robot` has taken `load` from `source` to `target`, once for each `move_id`.

        A move that was `dropped` before the ledger was made has been booked by other means.
        """
        is_ours = self.config.booker and dropped >= self.ledger.created
        state = State.WAITING if is_ours else State.BOOKED
        position = self._next_position(target)
        self.ledger.add(
            Entry(move_id, load, source, target, position, robot, dropped, state, dropped)
        )

    def book(self) -> None:
        """Book the moves that are due. Those that share a lane or a load keep their order."""
        busy: set[object] = set()
        for entry in self.ledger.open_entries():
            if entry.state in (State.BOOKED, State.NOT_SHOWN):
                continue
            shared = {
                entry.load,
                *(end.code or end.slot.cell for end in (entry.source, entry.target)),
            }
            if not (busy.isdisjoint(shared) and self._is_due(entry) and self._try(entry)):
                busy |= shared

    def stock(self) -> Snapshot | None:
        """Return the last export with our own moves: one object until it changes, or None."""
        exports, entries = self.reader.exports, self.ledger.open_entries()
        if "stock" not in exports.times:
            return None
        if self._last and self._last[0] is exports and self._last[1] == entries:
            return self._last[2]
        view, exported = ExportedStock(self.config.layout, exports), exports.times["stock"]
        entries = self._close_shown(entries, view, exported)
        unsettled = [entry for entry in entries if entry.state in _UNSETTLED]
        unbooked = [entry for entry in entries if entry.state in _UNBOOKED]
        # The WMS has moved a pallet whose true place it does not know, so a lane may be wrong.
        ways = view.ways(entries)
        astray = [x for x in unbooked if view.places.get(x.load) not in ways[x.load]]
        # The stock is no fresher than the oldest move that the WMS lacks, so sorting soon ends.
        lacking = (entry.dropped for entry in unbooked + unsettled[_MAX_UNSETTLED - 1 :])
        doubtful = (x.code or x.slot for y in unsettled + astray for x in (y.source, y.target))
        snapshot = replace(
            view.snapshot(entries),
            stamp=min([exported, *lacking]),
            closed=frozenset(view.lanes([*doubtful, *exports.vacated])),
            max_age=self.config.max_age,
        )
        self._last = exports, entries, snapshot
        return snapshot

    def health(self) -> Health:
        """Return what is wrong, the worst first, and the figures for monitoring."""
        entries, now = self.ledger.open_entries(), self._clock()
        age = now - self.reader.exports.times.get("stock", -float("inf"))
        unsettled = [entry for entry in entries if entry.state in _UNSETTLED]
        unbooked = [entry for entry in entries if entry.state in _UNBOOKED]
        errors = [f"{describe(entry)}; its lanes are closed" for entry in unsettled[:_MAX_NAMED]]
        if len(unsettled) > _MAX_NAMED:
            errors.append(f"and {len(unsettled) - _MAX_NAMED} more, which `mupmp wms` lists")
        warnings = [faults[0] for faults in self.reader.problems.values()]
        warnings += [describe(entry) for entry in unbooked if entry.cause][:1]
        if "stock" in self.reader.exports.times and age > self.config.max_age:
            errors.append(f"the last usable export of the stock is {age:,.0f} s old")
        elif age > self.config.max_age:
            (errors if warnings else warnings).append("no export of the stock has been read")
        if unbooked and now - unbooked[0].dropped > self.config.max_age:
            errors.append("sorting waits until the WMS has taken the bookings")
        refused = sum(entry.state is State.REFUSED for entry in unsettled)
        values = {
            "export_age_seconds": age,
            "bookings_waiting": len(unbooked),
            "bookings_refused": refused,
            "moves_not_shown": len(unsettled) - refused,
        }
        level = ERROR if errors else WARNING if warnings else INFO
        return Health(level, "; ".join(errors + warnings) or "connected", values)

    # Booking

    def _is_due(self, entry: Entry) -> bool:
        booker, exports = self.config.booker, self.reader.exports
        if not booker or (entry.cause and 0 <= self._clock() - entry.since < _RETRY):
            return False
        if not entry.target.code and "stock" not in exports.times:
            return False  # only an export shows how the site spells its codes
        if entry.state is State.IN_DOUBT:
            return booker.idempotent or self._is_overdue(entry, self._compared)
        return entry.state is State.WAITING

    def _try(self, entry: Entry) -> bool:
        """Send `entry` once. The ledger says so first, so a kill cannot lead to a blind repeat."""
        booker, is_repeat = self.config.booker, entry.state is State.IN_DOUBT
        assert booker
        state, cause = State.BOOKED, ""
        try:
            booking = self._booking(entry)
            if not is_repeat:
                booker.prepare(booking)
        except (Outage, Refused) as error:
            return self._note(entry, *self._outcome(error, entry))
        sent = self.ledger.update(entry, state=State.IN_DOUBT, since=self._clock())
        if not sent:
            return False
        try:
            booker.book(booking)
        except Exception as error:
            state, cause = self._outcome(error, entry)
        return self._note(sent, state, cause)

    def _outcome(self, error: Exception, entry: Entry) -> tuple[State, str]:
        cause = printable(str(error)[:_MAX_CAUSE]) or type(error).__name__
        if isinstance(error, Refused):
            if entry.state is State.IN_DOUBT:
                cause += " (this was a repeat; if the WMS has the move, an export will settle it)"
            return State.REFUSED, cause
        is_unsent = isinstance(error, Outage | ConnectionRefusedError)
        return entry.state if is_unsent else State.IN_DOUBT, cause

    def _note(self, entry: Entry, state: State, cause: str) -> bool:
        new = self.ledger.update(entry, state=state, since=self._clock(), cause=cause)
        if state is State.BOOKED:
            self._report(INFO, f"Booked {_move_text(entry)}")
        elif new and state is State.REFUSED:
            self._report(ERROR, describe(new))
        return state is State.BOOKED

    def _booking(self, entry: Entry) -> Booking:
        addresses, zone = self.reader.exports.addresses, self.config.export.zone or timezone.utc

        def code(end: End) -> str:
            if addresses.pattern is None:
                return end.code or "-".join(map(str, addresses.numbers(end.slot)))
            if known := addresses.code(end.slot):
                return known
            raise Refused(f"no export has shown the code of {addresses.name(end.slot)}")

        when = datetime.fromtimestamp(entry.dropped, zone)
        ends = code(entry.source), code(entry.target)
        return Booking(entry.move_id, entry.load, *ends, entry.position, entry.robot, when)

    def _next_position(self, target: End) -> int:
        """One more than the last in the bin, as the WMS counts. Without an export, the slot's."""
        exports, slots = self.reader.exports, self.config.layout.codes.slots(target.code)
        if not any(pallet.bin for pallet in exports.pallets):
            return slots.index(target.slot) + 1 if target.slot in slots else 1
        positions = {
            x.load.id: x.entry.position or 0 for x in exports.pallets if x.bin == target.code
        }
        for entry in self.ledger.open_entries():
            positions.pop(entry.load, None)
            if entry.target.code == target.code:
                positions[entry.load] = entry.position
        return max([len(positions), *positions.values()]) + 1

    # Waiting for the exports

    def _is_overdue(self, entry: Entry, exported: float) -> bool:
        """Whether an export of the time `exported` should show the move of `entry`."""
        return exported > entry.since + self.config.shown_within

    def _close_shown(
        self, entries: list[Entry], view: ExportedStock, exported: float
    ) -> list[Entry]:
        """Close the `entries` that `view`, of the time `exported`, shows. Return the others."""
        closed, ways = set[Entry](), view.ways(entries)
        for load, moves in _by_load(entries).items():
            place, way, last = view.places.get(load), ways[load], moves[-1]
            are_sent = all(x.state in (State.BOOKED, State.IN_DOUBT) for x in moves)
            if are_sent and self._is_overdue(last, exported) and place in (None, way[-1]):
                closed.update(moves)  # it has left the site, or is back where it began
            elif place in way:
                closed.update(moves[: way.index(place)])
            elif are_sent and place is not None and exported > last.dropped:
                closed.update(moves)  # others have moved it on
        for entry in closed:
            self.ledger.update(entry, state=State.CLOSED)
        self._compared = exported
        for entry in entries:
            is_awaited = entry.state is State.BOOKED and entry not in closed
            if is_awaited and self._is_overdue(entry, exported):
                self.ledger.update(entry, state=State.NOT_SHOWN)
        return self.ledger.open_entries()


class ExportedStock:
    """The `exports` of a site with `layout`, by the place of each pallet."""

    def __init__(self, layout: Layout, exports: Exports) -> None:
        self._codes, self._storage, self._exports = layout.codes, layout.bay_of, exports
        self._by_code = any(pallet.bin for pallet in exports.pallets)
        self.places = {pallet.load.id: self._place_of(pallet) for pallet in exports.pallets}

    def ways(self, entries: Iterable[Entry]) -> dict[str, list[Place]]:
        """Return the places of each load before, between and after its moves in `entries`."""
        return {
            load: [
                self._codes.canonical(end.code) if self._by_code else end.slot
                for end in (*(move.source for move in moves), moves[-1].target)
            ]
            for load, moves in _by_load(entries).items()
        }

    def lanes(self, places: Iterable[Place]) -> Iterator[Slot]:
        """Yield the floor slots of the bins, or else the stacks, at `places`."""
        for place in places:
            cells = self._codes.cells(place) if isinstance(place, str) else [place.cell]
            yield from (Slot(*cell, 0) for cell in cells if cell in self._storage)

    def snapshot(self, entries: Iterable[Entry] = ()) -> Snapshot:
        """Return the stock once the moves of `entries` are done."""
        ways = self.ways(entries)
        moved = {load: way[-1] for load, way in ways.items() if self.places.get(load) in way}
        listed: dict[str, list[Place]] = {}
        bin_entries: dict[str, BinEntry] = {}
        for pallet in self._exports.pallets:
            name = pallet.load.id
            listed.setdefault(name, []).append(self._place_of(pallet))
            entry = pallet.entry
            if self._by_code and not pallet.bin:
                entry = BinEntry(pallet.load.slot.tier + 1)
            # The planner knows best where in its bin it has put a load.
            bin_entries[name] = NO_ENTRY if name in moved else entry
        in_bays = {name: [x for x in own if x != AT_DOCK] for name, own in listed.items()}
        once = {x: moved.get(x, own[0]) for x, own in in_bays.items() if len(own) == 1}
        return replace(
            Snapshot.of(pallet.load for pallet in self._exports.pallets),
            slots={name: x for name, x in once.items() if not isinstance(x, str)},
            codes={name: x for name, x in once.items() if isinstance(x, str)},
            repeated={name: own for name, own in in_bays.items() if len(own) > 1},
            elsewhere=frozenset(name for name, own in in_bays.items() if not own),
            entries=bin_entries,
            book_stock=True,
            articles=self._exports.articles,
        )

    def _place_of(self, pallet: Pallet) -> Place:
        slot = pallet.load.slot
        return pallet.bin or (self._codes.code(slot) if self._by_code else "") or slot


def describe(entry: Entry) -> str:
    """Return the move of `entry`, and what has become of its booking."""
    fate = {
        State.WAITING: "is not booked yet",
        State.IN_DOUBT: "has been sent to the WMS without an answer",
        State.REFUSED: "was refused by the WMS",
    }.get(entry.state, "is booked, but no export shows it")
    return f"{_move_text(entry)} {fate}" + (f": {entry.cause}" if entry.cause else "")


def _move_text(entry: Entry) -> str:
    source, target = (printable(end.code) or end.slot for end in (entry.source, entry.target))
    return f"move {printable(entry.move_id)} of load {quoted(entry.load)} from {source} to {target}"


def _by_load(entries: Iterable[Entry]) -> Mapping[str, list[Entry]]:
    moves: dict[str, list[Entry]] = {}
    for entry in entries:
        moves.setdefault(entry.load, []).append(entry)
    return moves
