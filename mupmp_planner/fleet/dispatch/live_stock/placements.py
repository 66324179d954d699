"""Where the site says that its loads are: by slot or by location code, right or wrong."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ....warehouse import Cell, Load, Slot
from ...inputs import NO_GOODS, Goods, Place, Snapshot, StockChange
from ...locations import LocationCodes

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


class Placements:
    """Turns each report into its difference from the one before."""

    def __init__(self, codes: LocationCodes) -> None:
        self.loads: dict[str, Load] = {}
        self._codes = codes
        self._last: Snapshot | None = None  # as long as no change has followed it
        self._bins: dict[str, list[str]] = {}  # the loads under each code, first in first
        self._bin_of: dict[str, str] = {}
        self._slotless: dict[str, Load] = {}
        self._gone: OrderedDict[str, Goods] = OrderedDict()

    def take_snapshot(self, snapshot: Snapshot) -> Difference:
        result = Difference(dict.fromkeys(self._slotless))
        self._bins, self._bin_of, self._slotless = {}, {}, {}
        if snapshot.codes or snapshot.repeated:
            for name, places in snapshot.repeated.items():
                cells = frozenset(cell for place in places for cell in self._cells(place))
                result.misplaced[name] = Misplaced(f"load_ids: {name!r} is listed twice", cells)
                result.loads[name] = None
            for name, code in snapshot.codes.items():
                self._enter(name, code)
            slots = dict(snapshot.slots)
            for code in self._bins:
                slots.update(self._fill(code, result))
            slotless = replace(snapshot, slots=dict.fromkeys(result.misplaced, (0, 0, 0)))
            self._slotless = {name: slotless.load(name) for name in result.misplaced}
            snapshot = replace(snapshot, slots=slots, codes={}, repeated={})
        before, self._last = self._last or Snapshot.of(self.loads.values()), snapshot
        for name in sorted(before.changed_loads(snapshot)):
            result.loads[name] = snapshot.load(name) if name in snapshot.slots else None
        return self._noted(result)

    def take_change(self, change: StockChange) -> Difference:
        result = Difference(dict.fromkeys(change.removed))
        told = {name: self._load(name, change) for name in change.placed}
        codes = {
            name: self._codes.spelling(place)
            for name, place in change.placed.items()
            if isinstance(place, str)
        }
        bins = set(codes.values())
        for name in (*change.removed, *told):
            self._slotless.pop(name, None)
            code = self._bin_of.get(name)
            if code is not None and (code != codes.get(name) or name in change.removed):
                self._bins[self._bin_of.pop(name)].remove(name)
                bins.add(code)
        for name, code in codes.items():
            if name not in self._bin_of:
                self._enter(name, code)
        result.loads.update(told)
        for code in sorted(bins):
            slots = self._fill(code, result)
            for name in self._bins[code]:
                load = told.get(name) or self._slotless.pop(name, None) or self.loads[name]
                result.loads[name] = replace(load, slot=slots[name]) if name in slots else None
                if name not in slots:
                    self._slotless[name] = load
        if result.loads:
            self._last = None
        return self._noted(result)

    def _load(self, name: str, change: StockChange) -> Load:
        if (goods := change.goods.get(name)) is None:
            known = self.loads.get(name) or self._slotless.get(name)
            goods = Goods.of(known) if known else self._gone.get(name, NO_GOODS)
        place = change.placed[name]
        slot = Slot(0, 0, 0) if isinstance(place, str) else Slot(*place)  # its bin gives it one
        locked, stackable = name in change.locked, name not in change.unstackable
        return Load(name, slot, None, None, locked, stackable, *goods)

    def _cells(self, place: Place | str) -> frozenset[Cell]:
        return self._codes.cells(place) if isinstance(place, str) else frozenset([place[:2]])

    def _enter(self, name: str, code: str) -> None:
        self._bin_of[name] = code = self._codes.spelling(code)
        self._bins.setdefault(code, []).append(name)

    def _fill(self, code: str, result: Difference) -> Mapping[str, Slot]:
        names: Sequence[str] = self._bins[code]
        slots = self._codes.slots(code)
        for name in names[len(slots) :]:
            cause = (
                f"has {len(names)} loads, but room for {len(slots)}" if slots else "is not known"
            )
            text = f"locations (load {name!r}): location {code!r} {cause}"
            result.misplaced[name] = Misplaced(text, self._codes.cells(code))
            result.loads[name] = None
        return dict(zip(names, slots, strict=False))

    def _noted(self, difference: Difference) -> Difference:
        for name, load in difference.loads.items():
            if load:
                self.loads[name] = load
            elif (gone := self.loads.pop(name, None)) and (goods := Goods.of(gone)) != NO_GOODS:
                self._gone[name] = goods
                self._gone.move_to_end(name)
                if len(self._gone) > _CARRIED:
                    self._gone.popitem(last=False)
        return difference
