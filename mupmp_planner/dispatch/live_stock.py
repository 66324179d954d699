"""The stock as the site's latest sound report shows it, and whether that can be trusted."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timezone, tzinfo
from typing import NamedTuple

from ..warehouse import (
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
from ..warehouse.articles import Articles, check_types, with_article
from ..warehouse.bins import LocationCodes, OrderIndex, are_interchangeable
from ..warehouse.grid import STORAGE
from ..warehouse.orders import in_zone
from ..warehouse.stock import MAX_LOADS, stock_faults
from .inputs import Priorities, Snapshot, StockChange
from .placements import Misplaced, Placements, ReportDiff
from .reservations import whole_lanes
from .revisions import Revisions


class SlotChange(NamedTuple):
    """A load's slot before and after a report; None where it is in none."""

    before: Slot | None
    after: Slot | None


@dataclass
class FloorChange:
    """What a report has changed on the floor."""

    loads: dict[str, SlotChange] = field(default_factory=dict)  # come, gone, moved or changed
    closed: set[Cell] = field(default_factory=set)  # cells in which a slot has closed
    opened: set[Cell] = field(default_factory=set)
    elsewhere: bool = False  # the stock outside the bays has changed

    def cells(self) -> set[Cell]:
        """Returns all the cells that it touches."""
        stacks = {slot.cell for slots in self.loads.values() for slot in slots if slot}
        return stacks | self.closed | self.opened


class DemandTerms:
    """The `priorities`, `orders` and `issue` rule that can tell two pallets of a bin apart."""

    def __init__(
        self,
        priorities: Priorities | None = None,
        orders: Sequence[Order] = (),
        issue: Issue = Issue.FIFO,
    ) -> None:
        self._priorities = priorities.values if priorities else {}
        self._lines, self._issue = OrderIndex(orders), issue

    def order_matters(self, layout: Layout, loads: Sequence[Load]) -> bool:
        """Returns whether it matters on `layout` which of `loads` stands in front."""
        return len(loads) > 1 and (
            len({self._priorities.get(load.id) for load in loads}) > 1
            or not are_interchangeable(layout, loads, self._issue, self._lines)
        )


class LiveStock:
    """The floor of `layout`, kept up to date from snapshots and single changes.

    Reports may place loads by location `codes`. Loads get the values of their `articles`, and
    times in the site's `zone`. Only the stacks that a report changes are checked and rebuilt.
    """

    def __init__(
        self,
        layout: Layout,
        codes: LocationCodes | None = None,
        articles: Articles | None = None,
        zone: tzinfo = timezone.utc,
    ) -> None:
        self.layout, self.codes = layout, codes or LocationCodes()
        self.articles, self.zone = articles or {}, zone
        self.max_age, self.is_book_stock = 0.0, False  # as the last snapshot says
        self._own_articles = self.articles
        self.revisions = Revisions()
        self.placements = Placements(self.codes, self.completed)
        self.floor = Floor(Warehouse(layout))  # without the stacks that have a misplaced load
        self.floor.elsewhere = self.placements.elsewhere
        self.misplaced: dict[str, Misplaced] = {}
        self.closed_cells: frozenset[Cell] = frozenset()  # the lanes of the misplaced loads
        self.unordered: set[str] = set()  # bins of unlike pallets whose order is not known
        self.version = 0  # grows with every change
        self._terms = DemandTerms()
        self._reported_closed: frozenset[Slot] = frozenset()
        self._reported_layout = layout  # with those slots closed
        self._closed: frozenset[Slot] = frozenset()  # those, and the floor of the `unordered` bins
        self._pending = ReportDiff()  # reported, but not on the floor: refused, or in a bad stack
        self._snapshot: Snapshot | None = None

    @property
    def valid_at(self) -> float | None:
        """When the stock was last known to be like this; None before the first report."""
        return self.revisions.valid_at

    @property
    def snapshot(self) -> Snapshot:
        """The whole floor, by slot. Making it after a change takes time on a large site."""
        if self._snapshot is None:
            self._snapshot = replace(Snapshot.of(self.floor.stock()), closed=self._closed)
        revisions = self.revisions
        return replace(self._snapshot, revision=revisions.revision, session=revisions.session)

    def stale_reason(self, now: float, timeout: float) -> str | None:
        """Returns why the stock cannot be acted on at `now`, given its `timeout`, or None."""
        return self.revisions.stale_reason(now, timeout)

    def refuse(self, cause: str) -> None:
        """Distrusts the stock, because a newer report could not be used for `cause`."""
        self.revisions.problem = f"the last occupancy was refused: {cause}"

    def completed(self, load: Load, arrival: float | None = None) -> Load:
        """Returns `load` with its article's values. `arrival` stands in for an unknown receipt."""
        if load.received and self.zone is not timezone.utc:
            load = replace(load, received=in_zone(load.received, self.zone))
        return with_article(load, self.articles, arrival)

    def unordered_by(self, terms: DemandTerms, codes: Iterable[str] | None = None) -> set[str]:
        """Returns the bins among `codes`, or all, whose order is unknown and matters by `terms`."""
        bins = self.placements.bins
        return {
            code
            for code in (bins if codes is None else codes)
            if bins[code].uncertain
            or any(terms.order_matters(self.layout, group) for group in bins[code].groups)
        }

    def closures(self, bins: Iterable[str]) -> dict[Cell, str]:
        """Returns the cells of the unordered `bins`, each with the cause for closing it."""
        return {
            cell: f"the order of the pallets in {code!r} is not known"
            for code in bins
            for cell in self.codes.cells(code)
        }

    def set_terms(self, terms: DemandTerms, close_bad_lanes: bool = False) -> FloorChange | None:
        """Closes and opens bins by new `terms`. `close_bad_lanes` is as for `update`.

        Returns the change; None if there is none, or if it must wait for a sound report.
        """
        before = self.unordered
        self._terms, self.unordered = terms, self.unordered_by(terms)
        refused = self.revisions.problem or (self._pending.loads and not close_bad_lanes)
        if refused or before == self.unordered:
            return None
        return self._apply_pending(close_bad_lanes)

    def update(
        self,
        report: Snapshot | StockChange,
        now: float,
        close_bad_lanes: bool = False,
        own_targets: Mapping[str, Slot] | None = None,
    ) -> FloorChange | None:
        """Applies `report` at `now`. Returns the change, or None if it is out of sequence.

        `own_targets` has the target of each load that one of our moves carries. A report that does
        not fit the layout raises InputError and changes nothing, but with `close_bad_lanes` a
        misplaced load only closes its lanes.
        """
        if isinstance(report, Snapshot):
            count = len(report.slots) + len(report.codes) + len(report.elsewhere)
            if count > MAX_LOADS:
                raise InputError(f"loads: {count:,} loads, but the limit is {MAX_LOADS:,}")
            if not self.revisions.admits_snapshot(report, now):
                return None
            self.max_age, self.is_book_stock = report.max_age, report.book_stock
            if report.articles:
                self.articles = {**self._own_articles, **report.articles}
            if report.closed != self._reported_closed:
                self._reported_layout = self._layout_with(report.closed)
                self._reported_closed = report.closed
        elif not self.revisions.admits_change(report, now):
            return None
        if not own_targets or not self.revisions.watermark:  # the first report shows no arrivals
            own_targets = {}
        layouts = self._reported_layout, self.layout  # a slot may be closed with a pallet in it
        diff = self.placements.apply(report, layouts, own_targets)
        self.unordered = (self.unordered - diff.bins) | self.unordered_by(self._terms, diff.bins)
        pending = self._pending
        pending.loads.update(diff.loads)
        for name in diff.loads.keys() & pending.misplaced.keys():
            del pending.misplaced[name]
        pending.misplaced.update(diff.misplaced)
        check_types(self.layout, +self.placements.types)  # the plus drops counts of zero
        change = self._apply_pending(close_bad_lanes)
        self.revisions.record(report, now)
        return change

    def _layout_with(self, closed: frozenset[Slot]) -> Layout:
        return replace(self.layout, closed=self.layout.closed | closed)

    def _apply_pending(self, close_bad_lanes: bool) -> FloorChange:
        """Puts what has been reported on the floor. Nothing changes before all is checked."""
        floor = self.floor
        unordered_slots = {Slot(*cell, 0) for cell in self.closures(self.unordered)}
        closed = self._reported_closed | unordered_slots
        if not self._pending.loads and closed == self._closed:
            return FloorChange()
        layout = floor.layout if closed == self._closed else self._layout_with(closed)
        stacks = self._pending_stacks()
        misplaced = self._find_misplaced(stacks)
        if misplaced and not close_bad_lanes:
            raise InputError(*dict.fromkeys(each.cause for each in misplaced.values()))
        bad_lanes = whole_lanes(self.layout, (x for each in misplaced.values() for x in each.cells))
        bad_cells = frozenset(cell for cell in bad_lanes if self.layout.kind(cell) == STORAGE)
        change = FloorChange(
            loads=self._replace_stacks(stacks, misplaced),
            closed={slot.cell for slot in closed - self._closed} | (bad_cells - self.closed_cells),
            opened={slot.cell for slot in self._closed - closed} | (self.closed_cells - bad_cells),
            elsewhere=floor.elsewhere is not self.placements.elsewhere,
        )
        floor.layout, floor.elsewhere = layout, self.placements.elsewhere
        self._closed, self.misplaced, self.closed_cells = closed, misplaced, bad_cells
        if change != FloorChange():
            self._snapshot = None
            self.version += 1
        return change

    def _pending_stacks(self) -> dict[Cell, list[Load]]:
        """Each stack that has lost or gained a load, as the site reports it, from the floor up."""
        floor, reported = self.floor, self._pending.loads
        stacks: dict[Cell, list[Load]] = {}
        for name, load in reported.items():
            for version in (floor.loads.get(name), load):
                if version and (cell := version.slot.cell) not in stacks:
                    names = floor.stacks.get(cell, ())
                    stacks[cell] = [floor.loads[other] for other in names if other not in reported]
            if load:
                stacks[load.slot.cell].append(load)
        for loads in stacks.values():
            loads.sort(key=lambda load: load.slot.tier)
        return stacks

    def _find_misplaced(self, stacks: dict[Cell, list[Load]]) -> dict[str, Misplaced]:
        found = dict(self._pending.misplaced)
        for cell, loads in stacks.items():
            if fault := next(stock_faults(self.layout, loads, ["load_ids"] * len(loads)), None):
                named = (x.id for x in loads if fault.startswith(f"load_ids (load {x.id!r})"))
                # A load that stands at an access point may as well be in one of its lanes.
                ahead = (self.layout.corridor(AccessPoint(*cell, side))[:1] for side in Side)
                found[next(named, loads[-1].id)] = Misplaced(fault, frozenset([cell]).union(*ahead))
        for name, each in found.items():
            # The lane in which a load was last seen may still hold it.
            last_seen = self.misplaced[name].cells if name in self.misplaced else frozenset()
            if load := self.floor.loads.get(name):
                last_seen |= {load.slot.cell}
            found[name] = replace(each, cells=each.cells | last_seen)
        return found

    def _replace_stacks(
        self, stacks: dict[Cell, list[Load]], misplaced: dict[str, Misplaced]
    ) -> dict[str, SlotChange]:
        """Puts the sound `stacks` on the floor, and leaves the loads of the others pending."""
        floor = self.floor
        before = {x: floor.loads.pop(x) for cell in stacks for x in floor.stacks.pop(cell, ())}
        left_out: dict[str, Load | None] = dict.fromkeys(self._pending.misplaced)
        for cell, loads in stacks.items():
            if any(load.id in misplaced for load in loads):
                left_out.update((load.id, load) for load in loads)
            elif loads:
                floor.stacks[cell] = [load.id for load in loads]
                floor.loads.update((load.id, load) for load in loads)
        changes = {}
        for name in (*self._pending.loads, *left_out):
            old, new = before.get(name), floor.loads.get(name)
            if old != new:
                changes[name] = SlotChange(old.slot if old else None, new.slot if new else None)
        self._pending.loads = left_out
        return changes
