"""Where the site says that its loads are: by slot or by location code, right or wrong."""

from __future__ import annotations

from collections import Counter, OrderedDict, defaultdict
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from ..warehouse import Cell, Layout, Load, Slot
from ..warehouse.bins import (
    NO_ENTRY,
    BinEntry,
    LocationCodes,
    in_entry_order,
    place_groups,
    receipt_time,
    split_by_key,
    stack_limits,
)
from ..warehouse.load import load_fault
from ..warehouse.stock import AT_DOCK
from .inputs import NO_GOODS, Goods, SlotTuple, Snapshot, StockChange

_KEPT_GOODS = 4096  # loads that have left their slot; more than a fleet carries


@dataclass(frozen=True)
class Misplaced:
    """A load that cannot be where the site says."""

    cause: str  # names the load
    cells: frozenset[Cell] = frozenset()  # where it may be


@dataclass
class ReportDiff:
    """What one report of the site changes."""

    loads: dict[str, Load | None] = field(default_factory=dict)  # None: it is in no slot
    misplaced: dict[str, Misplaced] = field(default_factory=dict)  # they have no one slot
    bins: set[str] = field(default_factory=set)  # the codes whose loads have changed


class _Listing(NamedTuple):
    """All that the site says of one load."""

    places: tuple[SlotTuple | str, ...]  # none if it is elsewhere; several if it is listed twice
    locked: bool
    stackable: bool
    goods: Goods
    entry: BinEntry


def _listing(
    name: str, places: Sequence[SlotTuple | str], goods: Goods, report: Snapshot | StockChange
) -> _Listing:
    locked, stackable = name in report.locked, name not in report.unstackable
    return _Listing(tuple(places), locked, stackable, goods, report.entries.get(name, NO_ENTRY))


class Placements:
    """Turns each report into its difference from the one before, and `codes` into slots.

    `complete` adds to a load what the site's files say of it.
    """

    def __init__(self, codes: LocationCodes, complete: Callable[[Load], Load]) -> None:
        self.bins: dict[str, BinHistory] = {}  # by code
        self.unsaved_bins: set[str] = set()  # changed since the journal last cleared this
        self.elsewhere: Mapping[str, Load] = {}  # a new object after each change
        self.types: Counter[str] = Counter()  # of the loads that are not elsewhere
        self._codes, self._complete = codes, complete
        self._listings: dict[str, _Listing] = {}
        self._loads: dict[str, Load] = {}  # those in a bin have no slot yet
        self._bin_loads: dict[str, set[str]] = defaultdict(set)
        self._restored_bins: dict[str, BinHistory] = {}  # until the first report
        self._last_snapshot: Snapshot | None = Snapshot({})  # None once a change has followed it
        self._removed_goods: OrderedDict[str, Goods] = OrderedDict()

    def restore(self, code: str, groups: list[list[Load]], uncertain: set[str]) -> None:
        """Takes the `groups` and `uncertain` loads of the bin `code` from before a restart."""
        slots = self._codes.slots(code)
        if code == self._codes.canonical(code) and all(x.slot in slots for x in chain(*groups)):
            self._restored_bins[code] = BinHistory(slots, groups, uncertain)
        else:  # the table of locations has changed
            self.unsaved_bins.add(code)

    def apply(
        self,
        report: Snapshot | StockChange,
        layouts: Sequence[Layout],
        own_targets: Mapping[str, Slot],
    ) -> ReportDiff:
        """Returns what `report` changes. See `BinHistory.update` for `layouts`, `own_targets`."""
        if isinstance(report, Snapshot):
            updates, reentered = self._snapshot_updates(report), set[str]()
        else:
            updates, reentered = self._change_updates(report), set(report.removed)
        diff = ReportDiff(dict.fromkeys(updates), bins=set(self._restored_bins))
        outside: dict[str, Load] = {}
        for name, listing in updates.items():
            diff.bins.update(self._remove(name, keep_goods=listing is None))
            if listing:
                self._add(name, listing, diff, outside)
        if outside or not self.elsewhere.keys().isdisjoint(updates):
            staying = {name: load for name, load in self.elsewhere.items() if name not in updates}
            self.elsewhere = staying | outside
        self.bins.update(self._restored_bins)
        self._restored_bins.clear()
        self.unsaved_bins |= diff.bins
        for code in sorted(diff.bins):
            history = self.bins.setdefault(code, BinHistory(self._codes.slots(code)))
            loads = [self._loads[name] for name in self._bin_loads[code]]
            entries = {load.id: self._listings[load.id].entry for load in loads}
            excess = history.update(layouts, loads, entries, reentered, own_targets)
            diff.loads.update((load.id, load) for load in chain(*history.groups))
            for load in excess:
                cause = f"has {len(loads)} loads, but room for {len(loads) - len(excess)}"
                self._misplace(load.id, code, cause, diff)
        return diff

    def _snapshot_updates(self, snapshot: Snapshot) -> dict[str, _Listing | None]:
        """The new listing of each load that has changed; None for one that has gone."""
        tables = snapshot.slots, snapshot.codes, snapshot.repeated, snapshot.elsewhere
        last, self._last_snapshot = self._last_snapshot, snapshot
        names = last.changed_loads(snapshot) if last else set(self._listings).union(*tables)
        updates: dict[str, _Listing | None] = {}
        for name in sorted(names):
            listing = None
            if any(name in table for table in tables):
                place = snapshot.slots.get(name, snapshot.codes.get(name))
                places = snapshot.repeated.get(name) or ([] if place is None else [place])
                listing = _listing(name, places, snapshot.goods.get(name, NO_GOODS), snapshot)
            if listing != self._listings.get(name):
                updates[name] = listing
        return updates

    def _change_updates(self, change: StockChange) -> dict[str, _Listing | None]:
        updates: dict[str, _Listing | None] = dict.fromkeys(change.removed)
        for name, place in change.placed.items():
            goods = change.goods.get(name, NO_GOODS)
            if not goods.sku:  # the load keeps the values that the change leaves empty
                listing = self._listings.get(name)
                known = listing.goods if listing else self._removed_goods.get(name, goods)
                pairs = zip(goods, known, strict=True)
                goods = Goods._make(old if new in (None, "") else new for new, old in pairs)
            updates[name] = _listing(
                name, [] if name in change.elsewhere else [place], goods, change
            )
        if updates:
            self._last_snapshot = None
        return updates

    def _remove(self, name: str, keep_goods: bool) -> list[str]:
        """Returns the bin that the load was in, if any."""
        listing = self._listings.pop(name, None)
        if listing is None:
            return []
        if load := self._loads.pop(name, None):
            self.types[load.type] -= 1
        if keep_goods and listing.goods != NO_GOODS:
            self._removed_goods[name] = listing.goods
            self._removed_goods.move_to_end(name)
            if len(self._removed_goods) > _KEPT_GOODS:
                self._removed_goods.popitem(last=False)
        codes = (self._codes.canonical(place) for place in listing.places if isinstance(place, str))
        bins = [code for code in codes if name in self._bin_loads.get(code, ())]
        for code in bins:
            self._bin_loads[code].discard(name)
        return bins

    def _add(
        self, name: str, listing: _Listing, diff: ReportDiff, outside: dict[str, Load]
    ) -> None:
        self._listings[name], codes = listing, self._codes
        places = [x for x in listing.places if not (isinstance(x, str) and codes.is_elsewhere(x))]
        slot = Slot(*places[0]) if places and not isinstance(places[0], str) else AT_DOCK
        priority = due = None  # they come with the demand
        load = Load(name, slot, priority, due, listing.locked, listing.stackable, *listing.goods)
        load = self._complete(load)
        if not places:
            if fault := load_fault(load):
                diff.misplaced[name] = Misplaced(f"load_ids (load {name!r}): {fault}")
            else:
                outside[name] = load
            return
        self._loads[name], place = load, places[0]
        self.types[load.type] += 1
        if len(listing.places) > 1:
            cells = (codes.cells(x) if isinstance(x, str) else [x[:2]] for x in places)
            cause = f"load_ids: {name!r} is listed twice"
            diff.misplaced[name] = Misplaced(cause, frozenset(chain(*cells)))
        elif not isinstance(place, str):
            diff.loads[name] = load
        elif not codes.slots(place):
            cause = "is not known; if it lies outside the bays, set the parameter elsewhere"
            self._misplace(name, place, cause, diff)
        else:
            code = codes.canonical(place)
            self._bin_loads[code].add(name)
            diff.bins.add(code)

    def _misplace(self, name: str, code: str, cause: str, diff: ReportDiff) -> None:
        text = f"locations (load {name!r}): location {code!r} {cause}"
        diff.misplaced[name] = Misplaced(text, self._codes.cells(code))
        diff.loads[name] = None


@dataclass
class BinHistory:
    """The order of a bin's pallets, from what the site says and from what the node has seen."""

    slots: Sequence[Slot]  # in the order of filling
    # From the rear. Within a group, the order is not known.
    groups: list[list[Load]] = field(default_factory=list)
    # The loads that a new stack limit would put in another slot.
    uncertain: set[str] = field(default_factory=set)

    def update(
        self,
        layouts: Sequence[Layout],
        loads: Sequence[Load],
        entries: Mapping[str, BinEntry],
        reentered: Container[str],
        own_targets: Mapping[str, Slot],
    ) -> list[Load]:
        """Gives each of `loads`, which are all in the bin, its slot. Returns those without room.

        They stand as on the first of `layouts` on which they fit. `entries` is what the site says
        of when each went in. Those in `reentered` have been out of the bin meanwhile, and
        `own_targets` has the target of each that one of our moves carries.
        """
        before = {load.id: load for load in chain(*self.groups)}
        old_group = self._undisturbed({load.id for load in loads if load.id not in reentered})
        own = {
            load.id: own_targets[load.id]
            for load in loads
            if load.id not in old_group and own_targets.get(load.id) in self.slots
        }
        groups = self._in_order(loads, entries, old_group, own)
        order = list(chain(*groups))
        unmoved: dict[str, Slot] = {}
        for old, new in zip(before.values(), order, strict=False):
            if new.id not in old_group or stack_limits(new) != stack_limits(old):
                break
            unmoved[new.id] = old.slot
        self.groups = place_groups(layouts, self.slots, groups, unmoved | own)
        placed = list(chain(*self.groups))
        # No report tells a limit that is new from one that held when the loads were stacked.
        stayed = [(before[load.id], load) for load in placed if load.id in old_group]
        if any(stack_limits(old) != stack_limits(new) for old, new in stayed):
            self.uncertain.update(new.id for old, new in stayed if old.slot != new.slot)
        self.uncertain.intersection_update(old_group)
        return order[len(placed) :]

    def _undisturbed(self, staying: Container[str]) -> dict[str, int]:
        """The group of each load that has not been touched. To take one out, all before it were."""
        old_group = {}
        for number, group in enumerate(self.groups):
            old_group.update({load.id: number for load in group if load.id in staying})
            if any(load.id not in staying for load in group):
                break
        return old_group

    def _in_order(
        self,
        loads: Sequence[Load],
        entries: Mapping[str, BinEntry],
        old_group: Mapping[str, int],
        own: Mapping[str, Slot],
    ) -> list[list[Load]]:
        """Groups from the rear: by the site's entries, and where those are silent, as observed."""
        before = list(chain(*self.groups))
        old_index = {load.id: index for index, load in enumerate(before)}
        filled = [self.slots.index(load.slot) for load in before if load.id in old_group]
        first_free = max(filled, default=-1) + 1

        def observed(load: Load) -> int:
            if load.id in old_group:
                return old_group[load.id]
            # Other newcomers came after our own move only if that left them no slot behind it.
            came_first = load.id in own and self.slots.index(own[load.id]) == first_free
            return len(self.groups) if came_first else len(self.groups) + 1

        def best_guess(load: Load) -> tuple[int, float, str]:
            newcomer_index = len(before) + 1 if load.id in own else len(before)
            return old_index.get(load.id, newcomer_index), receipt_time(load), load.id

        groups: list[list[Load]] = []
        for reported in in_entry_order(sorted(loads, key=best_guess), entries):
            for part in split_by_key(reported, observed):
                groups += in_entry_order(part, entries)
        return groups
