"""The stock as the site's latest sound report shows it, and whether that can be trusted."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timezone, tzinfo

from ...warehouse import (
    AccessPoint,
    Cell,
    Floor,
    InputError,
    Issue,
    Layout,
    Load,
    Order,
    Side,
    Slot,
    Warehouse,
)
from ...warehouse.articles import Articles, check_types, with_article
from ...warehouse.bins import LocationCodes, OrderIndex, are_interchangeable
from ...warehouse.grid import STORAGE
from ...warehouse.orders import in_zone
from ...warehouse.stock import MAX_LOADS, stock_faults
from ..inputs import Priorities, Snapshot, StockChange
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
    elsewhere: bool = False  # the stock outside the bays has changed

    def cells(self) -> set[Cell]:
        stacks = {slot[:2] for slots in self.loads.values() for slot in slots if slot}
        return stacks | self.closed | self.opened


class DemandTerms:
    """What can tell two pallets of a bin apart, besides their own values."""

    def __init__(
        self,
        priorities: Priorities | None = None,
        orders: Sequence[Order] = (),
        issue: Issue = Issue.FIFO,
    ) -> None:
        self._turns = priorities.values if priorities else {}
        self._lines, self._issue = OrderIndex(orders), issue

    def need_order(self, layout: Layout, loads: Sequence[Load]) -> bool:
        return len(loads) > 1 and (
            len({self._turns.get(load.id) for load in loads}) > 1
            or not are_interchangeable(layout, loads, self._issue, self._lines)
        )


class LiveStock:
    """A single change costs what it changes; a snapshot, a comparison with the one before."""

    def __init__(
        self,
        layout: Layout,
        codes: LocationCodes | None = None,
        articles: Articles | None = None,
        zone: tzinfo = timezone.utc,
    ) -> None:
        self.layout, self.codes = layout, codes or LocationCodes()
        self.articles, self.zone = articles or {}, zone
        self.unordered: set[str] = set()  # bins of unlike pallets whose order is not known
        self.floor = Floor(Warehouse(layout))  # without the stacks that have a misplaced load
        self.misplaced: dict[str, Misplaced] = {}
        self.closed_cells: frozenset[Cell] = frozenset()  # the lanes of the misplaced loads
        self.version = 0  # grows with every change
        self.revisions = Revisions()
        self.placements = Placements(self.codes, self.completed)
        self._terms = DemandTerms()
        self._told_closed: frozenset[Slot] = frozenset()
        self._told_layout = layout  # with those slots closed
        self.floor.elsewhere = self.placements.elsewhere
        self._pending = Difference()  # told, but not on the floor: refused, or in a bad stack
        self._closed: frozenset[Slot] = frozenset()  # those, and the floor of the `unordered` bins
        self._snapshot: Snapshot | None = None

    @property
    def seen(self) -> float | None:
        """When the stock was last known to be like this."""
        return self.revisions.seen

    @property
    def snapshot(self) -> Snapshot:
        """The whole floor, by slot. Making it after a change costs the size of the site."""
        if self._snapshot is None:
            self._snapshot = replace(Snapshot.of(self.floor.stock()), closed=self._closed)
        told = self.revisions
        if (self._snapshot.revision, self._snapshot.session) != (told.revision, told.session):
            self._snapshot = replace(self._snapshot, revision=told.revision, session=told.session)
        return self._snapshot

    def stale_reason(self, now: float, timeout: float) -> str | None:
        """Why no robot may be sent on this stock, or None."""
        return self.revisions.stale_reason(now, timeout)

    def refuse(self, cause: str) -> None:
        """A report could not be used, so the stock in hand may be out of date."""
        self.revisions.trouble = f"the last occupancy was refused: {cause}"

    def completed(self, load: Load, arrival: float | None = None) -> Load:
        """A load as the site tells it, with its article's values and on the site's clock."""
        if load.received and self.zone is not timezone.utc:
            load = replace(load, received=in_zone(load.received, self.zone))
        return with_article(load, self.articles, arrival)

    def unordered_by(self, terms: DemandTerms, codes: Iterable[str] | None = None) -> set[str]:
        """Among some bins, or all, those in which it matters which pallet stands in front."""
        bins = self.placements.bins
        return {
            code
            for code in (bins if codes is None else codes)
            if bins[code].doubtful
            or any(terms.need_order(self.layout, group) for group in bins[code].groups)
        }

    def closures(self, bins: Iterable[str]) -> dict[Cell, str]:
        """The cells of some unordered bins, each with the cause."""
        return {
            cell: f"the order of the pallets in {code!r} is not known"
            for code in bins
            for cell in self.codes.cells(code)
        }

    def set_terms(self, terms: DemandTerms, close_bad_lanes: bool = False) -> Change | None:
        """Returns the bins that close or open by them; None if that must wait for a report."""
        self._terms, before, self.unordered = terms, self.unordered, self.unordered_by(terms)
        refused = self.revisions.trouble or (self._pending.loads and not close_bad_lanes)
        return None if refused or before == self.unordered else self._apply(close_bad_lanes)

    def update(
        self,
        report: Snapshot | StockChange,
        now: float,
        close_bad_lanes: bool = False,
        bound: Mapping[str, Slot] | None = None,
    ) -> Change | None:
        """What has changed, or None for a report out of turn. Raises InputError for a bad one.

        `bound` has the target of each load that one of our own moves carries.
        """
        if isinstance(report, Snapshot):
            if (count := len(report.slots) + len(report.codes) + len(report.elsewhere)) > MAX_LOADS:
                raise InputError(f"loads: {count:,} loads, but the limit is {MAX_LOADS:,}")
            if not self.revisions.admits_snapshot(report, now):
                return None
            if report.closed != self._told_closed:
                self._told_layout = replace(self.layout, closed=self.layout.closed | report.closed)
                self._told_closed = report.closed
        elif not self.revisions.admits_change(report, now):
            return None
        # A slot may have been closed with a pallet in it, and the first report shows no arrivals.
        layouts = self._told_layout, self.layout
        bound = bound if self.revisions.watermark else None
        difference = self.placements.take(report, layouts, bound or {})
        self.unordered = (self.unordered - difference.bins) | self.unordered_by(
            self._terms, difference.bins
        )
        pending = self._pending
        pending.loads.update(difference.loads)
        pending.misplaced = {
            name: each for name, each in pending.misplaced.items() if name not in difference.loads
        } | difference.misplaced
        check_types(self.layout, +self.placements.types)
        change = self._apply(close_bad_lanes)
        self.revisions.take(report, now)
        return change

    def _apply(self, close_bad_lanes: bool) -> Change:
        """Checks and rebuilds only the stacks that have changed."""
        floor, told = self.floor, self._pending.loads
        closed = self._told_closed | {Slot(*cell, 0) for cell in self.closures(self.unordered)}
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
        change.elsewhere = floor.elsewhere is not self.placements.elsewhere
        floor.elsewhere = self.placements.elsewhere
        if change.loads or change.closed or change.opened or change.elsewhere:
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
