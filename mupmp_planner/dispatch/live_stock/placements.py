"""Where the site says that its loads are: by slot or by location code, right or wrong."""

from __future__ import annotations

from collections import Counter, OrderedDict, defaultdict
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from ...warehouse import Cell, Layout, Load, Slot
from ...warehouse.bins import (
    NO_ENTRY,
    Entry,
    LocationCodes,
    in_entry_order,
    ordered_by,
    place_groups,
    receipt_time,
    stack_limits,
)
from ...warehouse.stock import AT_DOCK, load_fault
from ..inputs import NO_GOODS, Goods, Place, Snapshot, StockChange

_CARRIED = 4096  # loads whose goods are kept after they left their slot: more than a fleet carries


@dataclass(frozen=True)
class Misplaced:
    """A load that cannot be where the site says."""

    cause: str  # names the load
    cells: frozenset[Cell] = frozenset()  # where it may be


@dataclass
class Difference:
    """What one report of the site changes."""

    loads: dict[str, Load | None] = field(default_factory=dict)  # None: it is in no slot
    misplaced: dict[str, Misplaced] = field(default_factory=dict)  # they have no one slot
    bins: set[str] = field(default_factory=set)  # the codes whose loads have changed


class _Told(NamedTuple):
    """All that the site says of one load."""

    places: tuple[Place | str, ...]  # none if it is elsewhere; several if it is listed twice
    locked: bool
    stackable: bool
    goods: Goods
    entry: Entry


class Placements:
    """Turns each report into its difference from the one before.

    `completed` adds to a load what the site's files say of it.
    """

    def __init__(self, codes: LocationCodes, completed: Callable[[Load], Load]) -> None:
        self.bins: dict[str, BinHistory] = {}  # by code
        self.elsewhere: Mapping[str, Load] = {}  # a new object after each change
        self.types: Counter[str] = Counter()  # of the loads that are not elsewhere
        self.on_bins: Callable[[Iterable[str]], None] = lambda codes: None  # that have changed
        self._restored: dict[str, BinHistory] = {}  # until the first report
        self._codes, self._completed = codes, completed
        self._told: dict[str, _Told] = {}
        self._loads: dict[str, Load] = {}  # not yet placed, if they are in a bin
        self._members: dict[str, set[str]] = defaultdict(set)  # by bin
        self._last: Snapshot | None = Snapshot({})  # as long as no change has followed it
        self._gone: OrderedDict[str, Goods] = OrderedDict()

    def restore(self, code: str, groups: list[list[Load]], doubtful: set[str]) -> None:
        """A bin's history from before a restart. Of a load, its slot and stack limits suffice."""
        history = BinHistory(self._codes.slots(code))
        if code == self._codes.spelling(code) and all(
            load.slot in history.slots for load in chain(*groups)
        ):
            history.groups, history.doubtful, self._restored[code] = groups, doubtful, history
        else:  # the table of locations has changed
            self.on_bins([code])

    def take(
        self, report: Snapshot | StockChange, layouts: Sequence[Layout], bound: Mapping[str, Slot]
    ) -> Difference:
        """`layouts` and `bound` are as `BinHistory.update` takes them."""
        news = (
            self._in_snapshot(report) if isinstance(report, Snapshot) else self._in_change(report)
        )
        result, outside = Difference(dict.fromkeys(news)), dict[str, Load]()
        for name, told in news.items():
            result.bins.update(self._forget(name, keep_goods=told is None))
            if told:
                self._enter(name, told, result, outside)
        if outside or not self.elsewhere.keys().isdisjoint(news):
            self.elsewhere = {x: y for x, y in self.elsewhere.items() if x not in news} | outside
        returned = set(report.removed if isinstance(report, StockChange) else ())
        result.bins.update(self._restored)
        self.bins.update(self._restored)
        self._restored.clear()
        self.on_bins(result.bins)
        for code in sorted(result.bins):
            history = self.bins.setdefault(code, BinHistory(self._codes.slots(code)))
            loads = [self._loads[name] for name in self._members[code]]
            entries = {load.id: self._told[load.id].entry for load in loads}
            left_over = history.update(layouts, loads, entries, returned, bound)
            result.loads.update((load.id, load) for group in history.groups for load in group)
            for load in left_over:
                cause = f"has {len(loads)} loads, but room for {len(loads) - len(left_over)}"
                self._misplace(load.id, code, cause, result)
        return result

    def _in_snapshot(self, snapshot: Snapshot) -> dict[str, _Told | None]:
        tables = snapshot.slots, snapshot.codes, snapshot.repeated, snapshot.elsewhere
        last, self._last = self._last, snapshot
        news: dict[str, _Told | None] = {}
        for name in sorted(last.changed_loads(snapshot) if last else {*self._told}.union(*tables)):
            told = None
            if any(name in table for table in tables):
                place = snapshot.slots.get(name, snapshot.codes.get(name))
                places = snapshot.repeated.get(name) or ([] if place is None else [place])
                told = _told(name, places, snapshot.goods.get(name, NO_GOODS), snapshot)
            if told != self._told.get(name):
                news[name] = told
        return news

    def _in_change(self, change: StockChange) -> dict[str, _Told | None]:
        news: dict[str, _Told | None] = dict.fromkeys(change.removed)
        for name, place in change.placed.items():
            goods, known = change.goods.get(name, NO_GOODS), self._told.get(name)
            if not goods.sku:
                pairs = zip(
                    goods, known.goods if known else self._gone.get(name, goods), strict=True
                )
                goods = Goods._make(old if new in (None, "") else new for new, old in pairs)
            news[name] = _told(name, [] if name in change.elsewhere else [place], goods, change)
        if news:
            self._last = None
        return news

    def _forget(self, name: str, keep_goods: bool) -> list[str]:
        """Returns the bin that the load was in, if any."""
        if (told := self._told.pop(name, None)) is None:
            return []
        if load := self._loads.pop(name, None):
            self.types[load.type] -= 1
        if keep_goods and told.goods != NO_GOODS:
            self._gone[name] = told.goods
            self._gone.move_to_end(name)
            if len(self._gone) > _CARRIED:
                self._gone.popitem(last=False)
        codes = (self._codes.spelling(x) for x in told.places if isinstance(x, str))
        bins = [code for code in codes if name in self._members.get(code, ())]
        for code in bins:
            self._members[code].discard(name)
        return bins

    def _enter(self, name: str, told: _Told, result: Difference, outside: dict[str, Load]) -> None:
        self._told[name], codes = told, self._codes
        places = [x for x in told.places if not (isinstance(x, str) and codes.is_elsewhere(x))]
        slot = Slot(*places[0]) if places and not isinstance(places[0], str) else AT_DOCK
        load = Load(name, slot, None, None, told.locked, told.stackable, *told.goods)
        load = self._completed(load)
        if not places:
            if fault := load_fault(load):
                result.misplaced[name] = Misplaced(f"load_ids (load {name!r}): {fault}")
            else:
                outside[name] = load
            return
        self._loads[name], place = load, places[0]
        self.types[load.type] += 1
        if len(told.places) > 1:
            cells = (codes.cells(x) if isinstance(x, str) else [x[:2]] for x in places)
            cause = f"load_ids: {name!r} is listed twice"
            result.misplaced[name] = Misplaced(cause, frozenset(chain(*cells)))
        elif not isinstance(place, str):
            result.loads[name] = load
        elif not codes.slots(place):
            cause = "is not known; if it lies outside the bays, set the parameter elsewhere"
            self._misplace(name, place, cause, result)
        else:
            self._members[code := codes.spelling(place)].add(name)
            result.bins.add(code)

    def _misplace(self, name: str, code: str, cause: str, result: Difference) -> None:
        text = f"locations (load {name!r}): location {code!r} {cause}"
        result.misplaced[name], result.loads[name] = Misplaced(text, self._codes.cells(code)), None


def _told(
    name: str, places: Sequence[Place | str], goods: Goods, report: Snapshot | StockChange
) -> _Told:
    locked, stackable = name in report.locked, name not in report.unstackable
    return _Told(tuple(places), locked, stackable, goods, report.entries.get(name, NO_ENTRY))


class BinHistory:
    """The order of a bin's pallets, from what the site says and from what the node has seen."""

    def __init__(self, slots: Sequence[Slot]) -> None:
        self.slots = slots
        self.groups: list[list[Load]] = []  # from the rear; within a group the order is not known
        self.doubtful: set[str] = set()  # loads that a new stack limit would put in another slot

    def update(
        self,
        layouts: Sequence[Layout],
        loads: Sequence[Load],
        entries: Mapping[str, Entry],
        returned: Container[str],
        bound: Mapping[str, Slot],
    ) -> list[Load]:
        """Takes the loads that are in the bin now. Returns those for which it has no room.

        They stand as on the first of the `layouts` on which they fit. The `returned` ones have
        been out meanwhile, and `bound` has the targets of our own moves.
        """
        before = list(chain(*self.groups))
        group_of = self._undisturbed({load.id for load in loads if load.id not in returned})
        own = {
            x.id: bound[x.id]
            for x in loads
            if x.id not in group_of and bound.get(x.id) in self.slots
        }
        last, index = len(self.groups), {load.id: n for n, load in enumerate(before)}
        # Other newcomers came after our own move only if that left them no slot behind it.
        taken = max((self.slots.index(x.slot) + 1 for x in before if x.id in group_of), default=0)
        first = {name for name, slot in own.items() if self.slots.index(slot) == taken}
        guess = sorted(
            loads,
            key=lambda x: (index.get(x.id, len(index) + (x.id in own)), receipt_time(x), x.id),
        )
        groups = [
            group
            for told in in_entry_order(guess, entries)
            for seen in ordered_by(told, lambda x: group_of.get(x.id, last + (x.id not in first)))
            for group in in_entry_order(seen, entries)
        ]
        order, seen_at = list(chain(*groups)), dict[str, Slot]()
        for was, load in zip(before, order, strict=False):
            if load.id not in group_of or stack_limits(load) != stack_limits(was):
                break
            seen_at[load.id] = was.slot
        self.groups = place_groups(layouts, self.slots, groups, seen_at | own)
        placed = list(chain(*self.groups))
        # No report tells a limit that is new from one that held when the loads were stacked.
        pairs = [(before[index[x.id]], x) for x in placed if x.id in group_of]
        if any(stack_limits(was) != stack_limits(load) for was, load in pairs):
            self.doubtful.update(load.id for was, load in pairs if was.slot != load.slot)
        self.doubtful.intersection_update(group_of)
        return order[len(placed) :]

    def _undisturbed(self, staying: Container[str]) -> dict[str, int]:
        """The group of each load that has not been touched. To take one out, all before it were."""
        group_of = {}
        for number, group in enumerate(self.groups):
            group_of.update({load.id: number for load in group if load.id in staying})
            if any(load.id not in staying for load in group):
                break
        return group_of
