"""Who holds which lanes. Unlike a closed slot, a reservation has an owner, and it ends."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from ..warehouse import Cell, Layout
from .inputs import staleness


@dataclass(frozen=True)
class Reservation:
    """Cells that one task of the fleet, or one sorting move, has to itself."""

    id: str  # of the task or move
    cells: frozenset[Cell]  # lanes and access points
    until: float = math.inf  # the fleet's lapses then; for a sorting move it is an estimate
    owner: str = ""


def whole_lanes(layout: Layout, cells: Iterable[Cell]) -> frozenset[Cell]:
    """Returns `cells` with the whole lane and access point of each that is in a `layout` lane."""
    result = set(cells)
    for point in {layout.lane_of.get(cell) for cell in result}:
        if point:
            result.update((point.cell, *layout.lanes[point]))
    return frozenset(result)


class ReservationTable:
    """Reservations by id and by cell. They may overlap. `cell in table` says that one has it."""

    def __init__(self) -> None:
        self._by_id: dict[str, Reservation] = {}
        self._by_cell: dict[Cell, set[str]] = {}

    def __iter__(self) -> Iterator[Reservation]:
        return iter(self._by_id.values())

    def __contains__(self, cell: object) -> bool:
        return cell in self._by_cell

    def get(self, name: str) -> Reservation | None:
        """Returns the reservation with the id `name`, or None."""
        return self._by_id.get(name)

    def add(self, reservation: Reservation) -> None:
        """Adds `reservation`, in place of any with the same id."""
        self.remove(reservation.id)
        self._by_id[reservation.id] = reservation
        for cell in reservation.cells:
            self._by_cell.setdefault(cell, set()).add(reservation.id)

    def remove(self, name: str) -> None:
        """Removes the reservation with the id `name`, if there is one."""
        if reservation := self._by_id.pop(name, None):
            for cell in reservation.cells:
                self._by_cell[cell].remove(name)
                if not self._by_cell[cell]:
                    del self._by_cell[cell]

    def holders(self, cells: Iterable[Cell]) -> set[str]:
        """Returns the ids of the reservations that have any of `cells`."""
        return {name for cell in self._by_cell.keys() & cells for name in self._by_cell[cell]}


class Reservations:
    """The reservations of sorting moves and of the fleet's tasks on `layout`.

    One process keeps both, so there is never a tie. A task's stands from its arrival, and is
    granted once no sorting move holds any of its cells. A grant is never taken back. When it ends,
    its cells are still avoided until the stock has been reported, since the task has changed them.
    """

    def __init__(self, layout: Layout) -> None:
        self.of_moves = ReservationTable()  # the sorting moves
        self.of_tasks = ReservationTable()  # the fleet's tasks
        self.unreported = ReservationTable()  # tasks that ended at `until`; the stock is older
        self.stamp: float | None = None  # of the fleet's last table; a restart keeps it
        self.known_since = 0.0  # since when the fleet's tables have come without a gap
        self.version = 0  # grows with every change
        self._layout = layout
        self._valid_at: float | None = None  # as `stamp`, but None until a table has arrived
        self._waiting: set[str] = set()  # the tasks that are not granted
        self._before_shrink = ReservationTable()  # sorting moves, with all their first cells
        self._advised: frozenset[Cell] = frozenset()  # lanes for which arriving loads are bound
        self._refusal: str | None = None

    def __contains__(self, cell: object) -> bool:
        """Returns whether no sorting move may begin that needs `cell`."""
        held = cell in self.of_moves or cell in self.of_tasks or cell in self._before_shrink
        return held or cell in self.unreported or cell in self._advised

    def taken_by_fleet(self) -> set[Cell]:
        """Returns the cells that the fleet holds, asks for or has been advised to use."""
        return {cell for task in self.of_tasks for cell in task.cells} | self._advised

    def is_granted(self, task_id: str) -> bool:
        """Returns whether the fleet may enter the cells of `task_id`."""
        return self.of_tasks.get(task_id) is not None and task_id not in self._waiting

    def is_awaited(self, move_id: str) -> bool:
        """Returns whether a task waits for cells that the sorting move `move_id` holds."""
        held = self.of_moves.get(move_id)
        return held is not None and not self._waiting.isdisjoint(self.of_tasks.holders(held.cells))

    def hold_for_move(self, reservation: Reservation) -> None:
        """Enters or replaces the `reservation` of a sorting move."""
        self.of_moves.add(reservation)
        self._grant_waiting()

    def shrink_move(self, move_id: str, cells: frozenset[Cell]) -> None:
        """Lets the fleet have all of `move_id` but `cells`. Other sorting moves still keep out."""
        held = self.of_moves.get(move_id)
        if held and held.cells != cells:
            self._before_shrink.add(held)
            self.hold_for_move(replace(held, cells=cells))

    def release_move(self, move_id: str) -> None:
        """Ends the reservation of the sorting move `move_id`."""
        self.of_moves.remove(move_id)
        self._before_shrink.remove(move_id)
        self._grant_waiting()

    def set_tasks(self, table: Iterable[Reservation], stamp: float, now: float) -> set[Cell]:
        """Takes the fleet's `table`, which was true at `stamp` and arrives at `now`.

        Returns the cells that are newly asked for. A table that was overtaken is ignored.
        """
        if self.stamp is not None and stamp < self.stamp <= now:
            return set()
        self._valid_at, self.stamp, self._refusal = stamp, stamp, None
        listed = {task.id: task for task in table if task.until > now}
        for task in list(self.of_tasks):
            if task.id not in listed:
                self._end_task(task, stamp)
        return {cell for task in listed.values() for cell in self._enter_task(task)}

    def restore(self, task: Reservation, granted: bool) -> None:
        """Enters a `task` from before a restart, `granted` or not. Restore the moves first."""
        self._enter_task(task)
        if granted:
            self._waiting.discard(task.id)

    def set_advised(self, cells: Iterable[Cell]) -> None:
        """Keeps sorting out of the lanes of `cells`, for which advised loads are bound."""
        lanes = whole_lanes(self._layout, cells)
        if lanes != self._advised:
            self._advised = lanes
            self.version += 1

    def expire(self, now: float, stock_valid_at: float) -> None:
        """Ends the tasks that lapse by `now`, and forgets those ended before `stock_valid_at`."""
        self.known_since = min(self.known_since, now)  # the clock may have jumped back
        for task in list(self.of_tasks):
            if task.until <= now:
                self._end_task(task, now)
        for ended in list(self.unreported):
            if ended.until > now:  # the clock has jumped back
                self.unreported.add(replace(ended, until=now))
            elif ended.until < stock_valid_at:  # stock of the same instant may be from just before
                self.unreported.remove(ended.id)
                self.version += 1

    def refuse(self, cause: str) -> None:
        """Notes that a table could not be read for `cause`, so the fleet may hold unknown lanes."""
        self._refusal = f"the last table of reservations was refused: {cause}"

    def stale_reason(self, now: float, timeout: float) -> str | None:
        """Returns why the table cannot be acted on at `now`, or None. `timeout` 0 needs none."""
        if self._refusal or not timeout:
            return self._refusal
        return staleness("table of reservations", self._valid_at, now, timeout)

    def _enter_task(self, task: Reservation) -> frozenset[Cell]:
        """Enters or renews a task. Returns the cells that it did not have before."""
        task = replace(task, cells=whole_lanes(self._layout, task.cells))
        before = self.of_tasks.get(task.id)
        if before == task:
            return frozenset()
        added = task.cells - before.cells if before else task.cells
        self.of_tasks.add(task)
        if self.of_moves.holders(added):
            self._waiting.add(task.id)
        self._grant_waiting()
        return added

    def _end_task(self, task: Reservation, ended_at: float) -> None:
        if task.id not in self._waiting:
            self.unreported.add(Reservation(str(self.version), task.cells, ended_at))
        self.of_tasks.remove(task.id)
        self._waiting.discard(task.id)
        self.version += 1

    def _grant_waiting(self) -> None:
        self.version += 1
        for task_id in list(self._waiting):
            task = self.of_tasks.get(task_id)
            if task and not self.of_moves.holders(task.cells):
                self._waiting.remove(task_id)
