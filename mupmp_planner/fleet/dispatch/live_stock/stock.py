"""The stock as the site's latest sound report shows it, and whether that can be trusted."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from ....warehouse import AccessPoint, Cell, Floor, InputError, Layout, Load, Side, Slot, Warehouse
from ....warehouse.layout import STORAGE
from ....warehouse.stock import MAX_LOADS, stock_faults
from ...inputs import Snapshot, StockChange
from ...locations import LocationCodes
from ..reservations import whole_lanes
from .placements import Difference, Misplaced, Placements
from .revisions import Revisions


@dataclass
class Change:
    """What has happened on the floor."""

    # Each load that has come, gone, moved or changed, with its slot before and after.
    loads: dict[str, tuple[Slot | None, Slot | None]] = field(default_factory=dict)
    closed: set[Cell] = field(default_factory=set)  # cells in which a slot has closed
    opened: set[Cell] = field(default_factory=set)

    def cells(self) -> set[Cell]:
        stacks = {slot[:2] for slots in self.loads.values() for slot in slots if slot}
        return stacks | self.closed | self.opened


class LiveStock:
    """A single change costs what it changes; a snapshot, a comparison with the one before."""

    def __init__(self, layout: Layout, codes: LocationCodes | None = None) -> None:
        self.layout = layout
        self.floor = Floor(Warehouse(layout))  # without the stacks that have a misplaced load
        self.misplaced: dict[str, Misplaced] = {}
        self.closed_cells: frozenset[Cell] = frozenset()  # the lanes of the misplaced loads
        self.version = 0  # grows with every change
        self.revisions = Revisions()
        self._placements = Placements(codes or LocationCodes())
        self._pending = Difference()  # told, but not on the floor: refused, or in a bad stack
        self._closed: frozenset[Slot] = frozenset()
        self._snapshot: Snapshot | None = None

    @property
    def seen(self) -> float | None:
        """When the stock was last known to be like this."""
        return self.revisions.seen

    @property
    def snapshot(self) -> Snapshot:
        """The whole floor, by slot. Making it after a change costs the size of the site."""
        if self._snapshot is None:
            self._snapshot = replace(Snapshot.of(self.floor.loads.values()), closed=self._closed)
        told = self.revisions
        if (self._snapshot.revision, self._snapshot.session) != (told.revision, told.session):
            self._snapshot = replace(self._snapshot, revision=told.revision, session=told.session)
        return self._snapshot

    def distrust(self, now: float, timeout: float) -> str | None:
        """Why no robot may be sent on this stock, or None."""
        return self.revisions.distrust(now, timeout)

    def refuse(self, cause: str) -> None:
        """A report could not be used, so the stock in hand may be out of date."""
        self.revisions.trouble = f"the last occupancy was refused: {cause}"

    def update(
        self, report: Snapshot | StockChange, now: float, close_bad_lanes: bool = False
    ) -> Change | None:
        """What has changed, or None for a report out of turn. Raises InputError for a bad one."""
        if isinstance(report, Snapshot):
            if (count := len(report.slots) + len(report.codes)) > MAX_LOADS:
                raise InputError(f"loads: {count:,} loads, but the limit is {MAX_LOADS:,}")
            if not self.revisions.admits_snapshot(report, now):
                return None
            difference, closed = self._placements.take_snapshot(report), report.closed
        elif self.revisions.admits_change(report, now):
            difference, closed = self._placements.take_change(report), self._closed
        else:
            return None
        pending = self._pending
        pending.loads.update(difference.loads)
        pending.misplaced = {
            name: each for name, each in pending.misplaced.items() if name not in difference.loads
        } | difference.misplaced
        change = self._apply(closed, close_bad_lanes)
        self.revisions.take(report, now)
        return change

    def _apply(self, closed: frozenset[Slot], close_bad_lanes: bool) -> Change:
        """Checks and rebuilds only the stacks that have changed."""
        floor, told = self.floor, self._pending.loads
        if not told and closed == self._closed:
            return Change()
        layout = floor.layout
        if closed != self._closed:
            layout = replace(self.layout, closed=self.layout.closed | closed)
        stacks = self._told_stacks()
        misplaced = self._misplaced(stacks)
        if misplaced and not close_bad_lanes:
            raise InputError(*dict.fromkeys(each.cause for each in misplaced.values()))
        bad_cells = {cell for each in misplaced.values() for cell in each.cells}
        lanes = frozenset(filter(self._is_storage, whole_lanes(self.layout, bad_cells)))
        change = Change(
            closed={slot.cell for slot in closed - self._closed} | (lanes - self.closed_cells),
            opened={slot.cell for slot in self._closed - closed} | (self.closed_cells - lanes),
        )
        before = {x: floor.loads.pop(x) for cell in stacks for x in floor.stacks.pop(cell, ())}
        left_out: dict[str, Load | None] = dict.fromkeys(self._pending.misplaced)
        for cell, loads in stacks.items():
            if misplaced and any(load.id in misplaced for load in loads):
                left_out.update((load.id, load) for load in loads)
            elif loads:
                floor.stacks[cell] = [load.id for load in loads]
                floor.loads.update((load.id, load) for load in loads)
        for name in (*told, *left_out):
            if (old := before.get(name)) != (new := floor.loads.get(name)):
                change.loads[name] = (old.slot if old else None, new.slot if new else None)
        floor.layout, self._closed, self._pending.loads = layout, closed, left_out
        self.misplaced, self.closed_cells = misplaced, lanes
        if change.loads or change.closed or change.opened:
            self._snapshot = None
            self.version += 1
        return change

    def _told_stacks(self) -> dict[Cell, list[Load]]:
        """Each stack that has lost or gained a load, as the site tells it, from the floor up."""
        floor, told = self.floor, self._pending.loads
        stacks: dict[Cell, list[Load]] = {}
        for name, load in told.items():
            for each in (floor.loads.get(name), load):
                if each and (cell := each.slot[:2]) not in stacks:
                    names = floor.stacks.get(cell, ())
                    stacks[cell] = [floor.loads[x] for x in names if x not in told]
            if load:
                stacks[load.slot[:2]].append(load)
        for loads in stacks.values():
            loads.sort(key=lambda load: load.slot[2])
        return stacks

    def _misplaced(self, stacks: dict[Cell, list[Load]]) -> dict[str, Misplaced]:
        found = dict(self._pending.misplaced)
        for cell, loads in stacks.items():
            if loads and (fault := self._stack_fault(loads)):
                named = (x.id for x in loads if fault.startswith(f"load_ids (load {x.id!r})"))
                # A load that stands at an access point may as well be in one of its lanes.
                ahead = (self.layout.corridor(AccessPoint(*cell, side))[:1] for side in Side)
                found[next(named, loads[-1].id)] = Misplaced(fault, frozenset([cell]).union(*ahead))
        for name, each in found.items():
            # The lane in which a load was last seen may still hold it.
            known = self.misplaced[name].cells if name in self.misplaced else frozenset()
            if load := self.floor.loads.get(name):
                known |= {load.slot.cell}
            found[name] = replace(each, cells=each.cells | known)
        return found

    def _stack_fault(self, loads: list[Load]) -> str | None:
        return next(stock_faults(self.layout, loads, ["load_ids"] * len(loads)), None)

    def _is_storage(self, cell: Cell) -> bool:
        return self.layout.kind(cell) == STORAGE
