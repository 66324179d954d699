"""What a site reports to the planner. Times are seconds on the one clock that the caller keeps."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timezone
from enum import IntEnum
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from ..warehouse import InputError, Issue, Layout, Load, Order, Slot, Warehouse
from ..warehouse.articles import Articles
from ..warehouse.bins import BinEntry
from ..warehouse.stock import AT_DOCK, NEVER

SlotTuple = tuple[int, int, int]  # a Slot, or a plain tuple, which is far quicker to make and send


class Goods(NamedTuple):
    """What is on a pallet. The fields are the last ones of `Load`, in its order."""

    sku: str = ""
    batch: str = ""
    received: datetime | None = None
    expires: datetime | None = None
    max_stack: int | None = None
    weight_class: int | None = None
    hold: datetime | bool | None = None
    type: str = ""

    @classmethod
    def of(cls, load: Load) -> Goods:
        """Returns what is on `load`."""
        return cls(*_goods_of(load))


NO_GOODS = Goods()
_goods_of = attrgetter(*Goods._fields)


@dataclass(frozen=True)
class Snapshot:
    """Which load is in which slot. A load on a robot's forks is left out."""

    slots: Mapping[str, SlotTuple]
    revision: int = 0
    session: str = ""  # changes whenever the revisions start again
    stamp: float | None = None  # when it was true; None: when it arrives
    locked: frozenset[str] = frozenset()
    unstackable: frozenset[str] = frozenset()
    closed: frozenset[Slot] = frozenset()  # besides those that the layout closes
    goods: Mapping[str, Goods] = field(default_factory=dict)
    codes: Mapping[str, str] = field(default_factory=dict)  # further loads, by location code
    # Loads that the site lists more than once, with all their places. They are in neither table.
    repeated: Mapping[str, Sequence[SlotTuple | str]] = field(default_factory=dict)
    entries: Mapping[str, BinEntry] = field(default_factory=dict)  # of the loads in bins, if known
    elsewhere: frozenset[str] = frozenset()  # further loads, which are outside the bays
    max_age: float = 0.0  # seconds until it is stale; 0: as the planner's settings say
    book_stock: bool = False  # it follows the bookings of moves, and witnesses none
    articles: Articles = field(default_factory=dict)  # besides those that the planner has read

    @classmethod
    def of(
        cls, loads: Iterable[Load], revision: int = 0, session: str = "", stamp: float | None = None
    ) -> Snapshot:
        """Returns the snapshot of `loads`, with that `revision`, `session` and `stamp`."""
        loads = tuple(loads)
        return cls(
            slots={load.id: load.slot for load in loads if load.slot != AT_DOCK},
            revision=revision,
            session=session,
            stamp=stamp,
            locked=frozenset(load.id for load in loads if load.locked),
            unstackable=frozenset(load.id for load in loads if not load.stackable),
            goods={load.id: goods for load in loads if (goods := Goods.of(load)) != NO_GOODS},
            elsewhere=frozenset(load.id for load in loads if load.slot == AT_DOCK),
        )

    def _load(self, name: str, priority: int | None = None, due: datetime | None = None) -> Load:
        locked, stackable = name in self.locked, name not in self.unstackable
        goods = self.goods.get(name, NO_GOODS)
        slot = AT_DOCK if name in self.elsewhere else Slot(*self.slots[name])
        return Load(name, slot, priority, due, locked, stackable, *goods)

    def changed_loads(self, other: Snapshot) -> set[str]:
        """Returns the loads that have come, gone, moved or changed between this and `other`."""
        changed = set(self.locked ^ other.locked)
        changed |= self.unstackable ^ other.unstackable
        changed |= self.elsewhere ^ other.elsewhere
        for table in ("slots", "goods", "codes", "entries", "repeated"):
            mine, theirs = getattr(self, table), getattr(other, table)
            if mine is not theirs and mine != theirs:
                changed.update(name for name, value in mine.items() if theirs.get(name) != value)
                changed.update(theirs.keys() - mine.keys())
        return changed

    def warehouse(
        self,
        layout: Layout,
        priorities: Priorities,
        due_tolerance: float = 0.0,
        orders: Sequence[Order] = (),
        issue: Issue = Issue.FIFO,
    ) -> Warehouse:
        """Returns the stock as planning needs it.

        The demand is `priorities`, equal within `due_tolerance` seconds, or `orders` by the `issue`
        rule. Raises InputError if the stock does not fit `layout`, which gets its closed slots.
        """
        if self.repeated:
            raise InputError(f"load_ids: {next(iter(self.repeated))!r} is listed twice")
        if self.codes:
            raise InputError("the snapshot has loads without a slot; pass it through a LiveStock")
        if not self.closed <= layout.closed:
            layout = replace(layout, closed=layout.closed | self.closed)
        loads = tuple(self._load(name, *priorities.priority_and_due(name)) for name in self.slots)
        elsewhere = tuple(map(self._load, sorted(self.elsewhere)))
        return Warehouse(layout, loads, due_tolerance, tuple(orders), issue, elsewhere)


@dataclass(frozen=True)
class StockChange:
    """What has happened since the revision before. With no loads, it repeats the last revision."""

    revision: int
    session: str = ""
    stamp: float | None = None  # when it was true; None: when it arrives
    placed: Mapping[str, SlotTuple | str] = field(default_factory=dict)  # a slot or a location code
    removed: Sequence[str] = ()
    locked: frozenset[str] = frozenset()  # among those placed
    unstackable: frozenset[str] = frozenset()  # likewise
    goods: Mapping[str, Goods] = field(default_factory=dict)  # with no sku, they amend the known
    entries: Mapping[str, BinEntry] = field(default_factory=dict)
    elsewhere: frozenset[str] = frozenset()  # among those placed: their place is not read


@dataclass(frozen=True)
class Priorities:
    """The order in which loads leave. A load that is not named leaves last."""

    values: Mapping[str, float] = field(default_factory=dict)
    timed: bool = False  # True: due times in seconds since 1970 UTC; False: priorities from 1

    @classmethod
    def of(cls, loads: Iterable[Load]) -> Priorities:
        """Returns the due times of `loads`, or their priorities if none has a due time."""
        loads = tuple(loads)
        if due := {load.id: load.due.timestamp() for load in loads if load.due}:
            return cls(due, timed=True)
        return cls({load.id: load.priority for load in loads if load.priority})

    def priority_and_due(self, name: str) -> tuple[int | None, datetime | None]:
        """Returns the priority and the due time of the load `name`. At most one is set."""
        value = self.values.get(name)
        if value is None or (self.timed and value >= NEVER):
            return None, None
        if self.timed:
            return None, datetime.fromtimestamp(value, timezone.utc)
        return int(value), None

    def same_order(self, other: Priorities, loads: Iterable[str], due_tolerance: float) -> bool:
        """Returns whether `loads` leave in the same order by `other`, given `due_tolerance`."""
        last = float("inf")
        pairs = {(self.values.get(name, last), other.values.get(name, last)) for name in loads}
        if due_tolerance and (self.timed or other.timed):
            # Times that keep their order can still fall into other groups.
            return all(mine == theirs for mine, theirs in pairs)
        return all(low[0] < high[0] and low[1] < high[1] for low, high in pairwise(sorted(pairs)))


class RobotState(IntEnum):
    """What fleet status says that a robot is doing."""

    UNAVAILABLE = 0  # not offered for sorting, though it may stand anywhere
    FREE = 1
    BUSY = 2
    SORTING = 3


@dataclass(frozen=True)
class Robot:
    """One robot's entry in fleet status."""

    name: str
    state: RobotState
    position: tuple[float, float] | None = None  # x and y in metres in `map`


@dataclass(frozen=True)
class FleetStatus:
    """The fleet manager's report of its robots and its waiting orders."""

    robots: tuple[Robot, ...] = ()
    orders_waiting: int = 0
    idle_until: float | None = None  # the end of the idle window, if it is known
    stamp: float | None = None  # when it was true; None: when it arrives
    orders_unknown: bool = False  # `orders_waiting` says nothing
    simulated: bool = False  # no robot is real


def staleness(name: str, valid_at: float | None, now: float, timeout: float) -> str | None:
    """Returns why the input `name`, last true at `valid_at`, is unusable at `now`, or None.

    With a `timeout` of 0, it only has to have arrived.
    """
    if valid_at is None:
        return f"no {name} has arrived"
    if timeout and now - valid_at > timeout:
        return f"{name} is stale"
    if timeout and valid_at - now > timeout:
        return f"{name} is stamped in the future; check the clocks and use_sim_time"
    return None
