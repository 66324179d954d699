"""Who holds which lanes. Unlike a closed slot, a reservation has an owner, and it ends."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from ..warehouse import Cell, Layout
from .inputs import staleness


@dataclass(frozen=True)
class Reservation:
    id: str  # of one task or move
    cells: frozenset[Cell]  # lanes and access points
    until: float = math.inf  # the fleet's lapses then; for a sorting move it is an estimate
    owner: str = ""


def whole_lanes(layout: Layout, cells: Iterable[Cell]) -> frozenset[Cell]:
    """Some cells, and the whole lane and access point of each that is in a lane."""
    result = set(cells)
    for point in {layout.lane_of.get(cell) for cell in result}:
        if point:
            result.update((point.cell, *layout.lanes[point]))
    return frozenset(result)


class ReservationTable:
    """Reservations by id and by cell. They may overlap."""

    def __init__(self) -> None:
        self._by_id: dict[str, Reservation] = {}
        self._by_cell: dict[Cell, set[str]] = {}

    def __iter__(self) -> Iterator[Reservation]:
        return iter(self._by_id.values())

    def __contains__(self, cell: object) -> bool:
        return cell in self._by_cell

    def get(self, name: str) -> Reservation | None:
        return self._by_id.get(name)

    def add(self, reservation: Reservation) -> None:
        """It takes the place of one with the same id."""
        self.remove(reservation.id)
        self._by_id[reservation.id] = reservation
        for cell in reservation.cells:
            self._by_cell.setdefault(cell, set()).add(reservation.id)

    def remove(self, name: str) -> None:
        if reservation := self._by_id.pop(name, None):
            for cell in reservation.cells:
                self._by_cell[cell].remove(name)
                if not self._by_cell[cell]:
                    del self._by_cell[cell]

    def holders(self, cells: Iterable[Cell]) -> set[str]:
        """The ids of the reservations that have any of the cells."""
        return {name for cell in self._by_cell.keys() & cells for name in self._by_cell[cell]}


class Reservations:
    """The planner's and the fleet's. One process keeps both, so there is never a tie.

    The fleet's stands from its arrival, and is granted once no sorting move holds any of its
    cells. A grant is not taken back. When it ends, its cells are still avoided until the stock has
    been reported, since the task will have changed them.
    """

    def __init__(self, layout: Layout) -> None:
        self.ours, self.theirs = ReservationTable(), ReservationTable()
        self.seen: float | None = None  # when the fleet's table was last known to be true
        self.stamp: float | None = None  # the same, but a restart keeps it
        self.version = 0  # grows with every change
        self._layout = layout
        self._waiting: set[str] = set()
        self._vacated = ReservationTable()  # ours as they were before they shrank
        self.unreported = ReservationTable()  # ended at each `until`; the stock is older
        self._expected: frozenset[Cell] = frozenset()
        self._first_end = math.inf
        self._refused: str | None = None

    def __contains__(self, cell: object) -> bool:
        """Whether no sorting move may begin that needs this cell."""
        held = cell in self.ours or cell in self.theirs or cell in self._vacated
        return held or cell in self.unreported or cell in self._expected

    def taken_by_others(self) -> set[Cell]:
        """The cells that the fleet holds, asks for or will come to."""
        return {cell for each in self.theirs for cell in each.cells} | self._expected

    def own(self) -> list[Reservation]:
        return list(self.ours)

    def granted(self) -> list[str]:
        return [each.id for each in self.theirs if each.id not in self._waiting]

    def is_granted(self, name: str) -> bool:
        return self.theirs.get(name) is not None and name not in self._waiting

    def is_wanted(self, name: str) -> bool:
        """Whether the fleet waits for cells of one of ours."""
        held = self.ours.get(name) if self._waiting else None
        return held is not None and not self._waiting.isdisjoint(self.theirs.holders(held.cells))

    def hold(self, reservation: Reservation) -> None:
        self.ours.add(reservation)
        self._changed()

    def shrink(self, name: str, cells: frozenset[Cell]) -> None:
        """The fleet may have the other cells of one of ours. Sorting moves still keep out."""
        if (held := self.ours.get(name)) and held.cells != cells:
            self._vacated.add(held)
            self.hold(replace(held, cells=cells))

    def give_up(self, name: str) -> None:
        self.ours.remove(name)
        self._vacated.remove(name)
        self._changed()

    def request(self, reservation: Reservation) -> frozenset[Cell]:
        """Enters or renews one of the fleet's. Returns the cells that it did not have before."""
        reservation = replace(reservation, cells=whole_lanes(self._layout, reservation.cells))
        if (before := self.theirs.get(reservation.id)) == reservation:
            return frozenset()
        added = reservation.cells - before.cells if before else reservation.cells
        self.theirs.add(reservation)
        if self.ours.holders(added):
            self._waiting.add(reservation.id)
        self._first_end = min(self._first_end, reservation.until)
        self._changed()
        return added

    def restore(self, reservation: Reservation, granted: bool) -> None:
        """One of the fleet's from before a restart. Restore the moves in hand first."""
        self.request(reservation)
        if granted:
            self._waiting.discard(reservation.id)

    def release(self, name: str, ended: float) -> None:
        if (held := self.theirs.get(name)) and name not in self._waiting:
            self.unreported.add(Reservation(str(self.version), held.cells, ended))
        self.theirs.remove(name)
        self._waiting.discard(name)
        self.version += 1

    def replace_theirs(self, table: Iterable[Reservation], seen: float, now: float) -> set[Cell]:
        """Returns the cells that are newly asked for. A table that was overtaken is ignored."""
        if self.stamp is not None and seen < self.stamp <= now:
            return set()
        self.seen, self.stamp, self._refused = seen, seen, None
        listed = {each.id: each for each in table if each.until > now}
        for name in [each.id for each in self.theirs if each.id not in listed]:
            self.release(name, seen)
        return {cell for each in listed.values() for cell in self.request(each)}

    def expect(self, cells: Iterable[Cell]) -> None:
        """Loads are on their way to these cells, though no robot has reserved them yet."""
        if (lanes := whole_lanes(self._layout, cells)) != self._expected:
            self._expected = lanes
            self.version += 1

    def expire(self, now: float, reported: float) -> None:
        """The stock is known as it was at the time `reported`."""
        if now >= self._first_end:
            for name in [each.id for each in self.theirs if each.until <= now]:
                self.release(name, now)
            self._first_end = min((each.until for each in self.theirs), default=math.inf)
        for each in list(self.unreported):
            if each.until > now:  # the clock has jumped back
                self.unreported.add(replace(each, until=now))
            elif each.until < reported:  # one of the same instant may be from just before
                self.unreported.remove(each.id)
                self.version += 1

    def refuse(self, cause: str) -> None:
        """A table could not be read, so the fleet may hold lanes that are not known here."""
        self._refused = f"the last table of reservations was refused: {cause}"

    def stale_reason(self, now: float, timeout: float) -> str | None:
        if self._refused or not timeout:
            return self._refused
        return staleness("table of reservations", self.seen, now, timeout)

    def _changed(self) -> None:
        self.version += 1
        for name in list(self._waiting):
            if (asked := self.theirs.get(name)) and not self.ours.holders(asked.cells):
                self._waiting.remove(name)
