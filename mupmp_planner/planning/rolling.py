"""The rolling planner: the most useful digs that can begin now, at the cost of what has changed."""

from __future__ import annotations

import math
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import NamedTuple

from ..demand.allocation import choose_greedily
from ..demand.forecast import Forecast
from ..demand.supply import Allocation, Shortage, Supply
from ..demand.tracker import StockTracker
from ..warehouse import AccessPoint, Cell, Floor, Issue, Load, Move, Order, Position, Timing
from ..warehouse.grid import CellUnion, StrEnum
from ..warehouse.physical_rules import footprint
from ..warehouse.sealing import sealed_per_cell
from ..warehouse.stock import AT_DOCK
from .digging import Burial, Digger, Trial

_MAX_SEARCHES = 60  # for a target, after which a call begins no further dig; 0.1 s on 500 lanes
_MAX_RETRIED = 6  # failed digs that every call tries again; with more, each of them backs off
_BACK_OFF = 600.0  # seconds; a hall that is too full for sorting stays so for a while
_MAX_DETOUR = 2  # moves more than from a load's best side, for when that side is held or stuck
_TABU_LOADS = 20_000  # whose former places are remembered; days of sorting on a large site


@dataclass(frozen=True)
class Dig:
    """Moves, to be driven in order, that take loads out of a buried one's way."""

    moves: tuple[Move, ...]
    frees: tuple[str, ...]  # empty where there is room or time for only some of the moves
    due: float  # seconds since 1970, when the first buried load leaves; infinite for priorities


class Hindrance(StrEnum):
    """Why a buried load gets no dig, and what can be done about it."""

    TOO_LATE = "no move would end before the due time; send orders or due times earlier"
    HELD = "the lanes that a dig needs are in use or closed; sorting goes on once they are free"
    LOCKED = "a locked load or a closed slot is in the way; unlock the load or open the slot"
    NO_ROOM = (
        "no lane can take a blocking load without burying another or breaking a rule; "
        "empty a lane, or relax the site's rules"
    )
    NO_GAIN = (
        "most of the loads in front leave first anyway, so digging now would add work; "
        "nothing needs to be done"
    )


class RollingPlanner(StockTracker):
    """Plans pre-marshalling online, a few digs at a time, on a floor that keeps changing.

    No dig buries a load, so each leaves less in the way, and sorting comes to an end.

    Args:
        floor: The live stock, which the planner never changes.
        timing: The robots' pace, to tell whether a move ends in time.
        issue: The rule for which pallets of an article go first.
        horizon: Seconds. Loads that are due later than this from now are left buried.
        due_tolerance: Seconds within which due times count as one.
    """

    def __init__(
        self,
        floor: Floor,
        timing: Timing = Timing(),
        issue: Issue = Issue.FIFO,
        horizon: float | None = None,
        due_tolerance: float = 0.0,
    ) -> None:
        super().__init__(floor, issue)
        self.timing, self.horizon, self.due_tolerance = timing, horizon, due_tolerance
        self.blocked_reason = ""  # why the last `propose` passed over buried loads
        self._allocation = _LiveAllocation(self.forecast)
        self._tabu = _TabuList()
        self._burial = Burial(self.index, {})
        self._trial = Trial(self._burial)
        self._priorities: Mapping[str, float] = {}  # from which the ranks of `_burial` were made
        self._tolerance = 0.0  # with which they were made
        # When and why a dig failed, by its access point, the foremost load there and the area.
        self._failed: dict[tuple[AccessPoint, str, object], tuple[float, Hindrance]] = {}
        self._now = 0.0

    @property
    def buried(self) -> int:
        """The number of buried loads within the horizon."""
        self.refresh(self._now)
        return len(self._buried_within_horizon())

    def allocation(self) -> tuple[tuple[Allocation, ...], tuple[Shortage, ...]]:
        """Return the loads that serve the orders, soonest first, and what is short."""
        self.refresh(self._now)
        return self._allocation.listed()

    def propose(
        self,
        now: float,
        avoid: Container[Cell] = (),
        count: int = 1,
        outside: frozenset[Cell] = frozenset(),
    ) -> list[Dig]:
        """Return up to `count` digs to begin at `now`, clear of each other and the cells `avoid`.

        The soonest load goes first, and among equals the dig with the fewest moves per load.
        A call does a bounded amount of work; the next goes on past the digs that have failed. The
        cells `outside` an area are avoided too, and what fails there is still tried elsewhere.
        """
        self.refresh(now)
        layout = self.index.layout
        digs: list[Dig] = []
        taken: set[Cell] = set()
        reasons: Counter[Hindrance] = Counter()
        digger = self._digger(self._advised_targets, CellUnion(taken, CellUnion(outside, avoid)))
        self._failed = {key: x for key, x in self._failed.items() if 0 <= now - x[0] < _BACK_OFF}
        try:
            for name, point in self._goals(reasons):
                if len(digs) >= count or digger.searches >= _MAX_SEARCHES:
                    break
                if name not in self._burial.buried or point.cell in taken:
                    continue
                found = self._dig_unless_failed(digger, name, point, outside)
                if isinstance(found, Hindrance):
                    reasons[found] += 1
                    continue
                digs.append(found)
                for move in found.moves:
                    taken |= footprint(layout, move)
                    self._tabu.propose(move, layout.access_point(move.source))
        finally:
            self._trial.undo()
        if digger.searches < _MAX_SEARCHES and len(self._failed) <= _MAX_RETRIED:
            self._failed.clear()
        self.blocked_reason = str(max(reasons, key=reasons.__getitem__, default=""))
        return digs

    def reopen(self, cells: Iterable[Cell], now: float, avoid: Container[Cell] = ()) -> list[Move]:
        """Return moves that open the sealed slots of one of `cells` and bury nothing, if any do.

        They are to be driven in order from `now`, and share no cell with `avoid`.
        """
        self.refresh(now)
        floor, trial, digger = self.index, self._trial, self._digger(self._advised_targets, avoid)

        def loads_before(point: AccessPoint, depth: int) -> int:
            return sum(len(floor.stacks.get(x, ())) for x in floor.layout.corridors[point][:depth])

        sides = [
            (loads_before(point, depth), point)
            for cell in sealed_per_cell(floor, cells)
            for point, depth in floor.layout.approaches[cell]
        ]
        for count, point in sorted(sides):
            for name in floor.loads_ahead(point)[:count]:
                if not digger.relocate_making_room(name, point):
                    break
            moves, opened = list(trial.moves), trial.more_sealed < 0
            trial.undo()
            if opened:
                return moves
        return []

    def still_pays(self, dig: Dig, done: int) -> bool:
        """Return whether `dig` still serves a buried load, and can go on after `done` moves."""
        self.refresh(self._now)
        burial, layout, last = self._burial, self.index.layout, dig.moves[-1]
        if done >= len(dig.moves) or not layout.approach(last.source):
            return False
        queue = self.index.loads_ahead(layout.access_point(last.source))
        behind = queue[queue.index(last.load) :] if last.load in queue else ()
        rank = burial.rank(last.load)
        if not any(name in burial.buried and burial.rank(name) < rank for name in behind):
            return False
        move = dig.moves[done]
        if self.index.fault(move):
            return False
        digger = self._digger(lambda load, start: [move.target])
        harmless = digger.relocate(move.load, layout.access_point(move.source))
        self._trial.undo()
        return harmless

    def refresh(self, now: float) -> list[Load]:
        """Refresh at `now` as the base class does, and update the allocation and what is buried."""
        self._now = now
        changed = super().refresh(now)
        for load in changed:
            if load.id not in self.floor.stacks.get(load.slot.cell, ()):
                self._tabu.confirm(load)
        if self._burial.floor is not self.index:
            self._burial = Burial(self.index, {})
            self._trial = Trial(self._burial)
            self._priorities = {}
        cells = {load.slot.cell for load in changed if load.slot != AT_DOCK}
        names = {load.id for load in changed} | self._allocation.update(changed, cells)
        priorities = self.forecast.priorities or self._allocation.dues
        tolerance = self.due_tolerance if self.timed else 0.0
        reallocated = names and priorities is self._allocation.dues  # which changes in place
        if priorities is not self._priorities or tolerance != self._tolerance or reallocated:
            self._priorities, self._tolerance = priorities, tolerance
            old, new = self._burial.ranks, _grouped(priorities, tolerance)
            self._burial.ranks = new
            if new is not old:
                names.update(name for name, _ in old.items() ^ new.items())
        if names:
            self._burial.changed(cells, names)
        return changed

    def _buried_within_horizon(self) -> list[str]:
        end = self._now + self.horizon if self.timed and self.horizon is not None else math.inf
        return [name for name in self._burial.buried if self._burial.rank(name) <= end]

    def _goals(self, reasons: Counter[Hindrance]) -> Iterator[tuple[str, AccessPoint]]:
        """Yield buried loads, each with a point to dig from, most useful first. Count the rest."""
        burial = self._burial
        max_detour = 0 if self.forecast.orders else _MAX_DETOUR
        soonest_first = sorted(self._buried_within_horizon(), key=burial.rank)
        for rank, names in groupby(soonest_first, burial.rank):
            if self.timed and rank <= self._now:
                reasons[Hindrance.TOO_LATE] += 1
                continue
            freed_by: dict[tuple[int, int, AccessPoint], list[str]] = defaultdict(list)
            for name in filter(burial.buried.__contains__, names):
                moves_from = {
                    point: len(blockers) for point, blockers in burial.blockers(name).items()
                }
                if not moves_from or self.index.is_in_closed_slot(name):
                    reasons[Hindrance.LOCKED] += 1
                    continue
                for point, moves in moves_from.items():
                    detour = moves - min(moves_from.values())
                    if detour <= max_detour:
                        freed_by[detour, moves, point].append(name)
            options = [
                (detour, moves / len(freed), moves, point, min(freed))
                for (detour, moves, point), freed in freed_by.items()
            ]
            for *_, point, name in sorted(options):
                yield name, point

    def _dig_unless_failed(
        self, digger: Digger, goal: str, point: AccessPoint, area: object
    ) -> Dig | Hindrance:
        """Dig, but remember the failures that took a search for a target."""
        key, searches = (point, self.index.loads_ahead(point)[0], area), digger.searches
        if key in self._failed:
            _, reason = self._failed[key]
            return reason
        found = self._dig(digger, goal, point)
        if isinstance(found, Hindrance) and digger.searches > searches:
            self._failed[key] = self._now, found
        return found

    def _dig(self, digger: Digger, goal: str, point: AccessPoint) -> Dig | Hindrance:
        """Apply as many of a dig's moves as there is room and time for, if those pay."""
        burial, trial = self._burial, self._trial
        rank, blockers = burial.rank(goal), burial.blockers(goal)[point]
        buried = [name for name in self.index.loads_ahead(point) if name in burial.buried]
        due = rank if self.timed else math.inf
        # With orders a dig must save work. With priorities the site wants order even at a loss.
        if self.forecast.orders and not self._saves_work(blockers, rank):
            return Hindrance.NO_GAIN
        relocate = digger.relocate if self.forecast.orders else digger.relocate_making_room
        first = paying = len(trial.moves)
        end, reason = self._now, Hindrance.NO_GAIN
        for name in blockers:
            before = len(trial.moves)
            if not relocate(name, point):
                reason = self._why_stuck(digger, name, point)
                break
            added = trial.moves[before:]
            end += sum(map(self._round_trip, added))
            if self.timed and end > min(due, *(burial.rank(move.load) for move in added)):
                reason = Hindrance.TOO_LATE
                break
            moved = [move.load for move in trial.moves[first:]]
            if name == blockers[-1] or (burial.rank(name) > rank and self._saves_work(moved, rank)):
                paying = len(trial.moves)
        trial.undo(paying)
        if paying == first:
            return reason
        frees = tuple(name for name in buried if name not in burial.buried)
        return Dig(tuple(trial.moves[first:]), frees, due)

    def _saves_work(self, moved: list[str], rank: float) -> bool:
        """Return whether at least half of some loads would otherwise be rehandled at a rank."""
        return 2 * sum(self._burial.rank(name) > rank for name in moved) >= len(moved)

    def _round_trip(self, move: Move) -> float:
        """Return the seconds for a move, and for driving back to where the next one begins."""
        layout = self.index.layout
        source, target = layout.access_point(move.source), layout.access_point(move.target)
        return self.timing.move(layout, move) + self.timing.travel(layout, target, source)

    def _why_stuck(self, digger: Digger, name: str, point: AccessPoint) -> Hindrance:
        """Return why a load could not be relocated. This may leave a move on the trial."""
        unhindered = replace(digger, held=())
        if not unhindered.can_lift(name, point):
            return Hindrance.LOCKED
        if not digger.can_lift(name, point):
            return Hindrance.HELD
        digger.searches += 1
        return Hindrance.HELD if unhindered.relocate(name, point) else Hindrance.NO_ROOM

    def _digger(
        self, targets: Callable[[Load, AccessPoint], Iterable[Position]], held: Container[Cell] = ()
    ) -> Digger:
        return Digger(self._trial, targets, held, may_mix=True, can_replace=self._can_replace)

    def _advised_targets(self, load: Load, start: AccessPoint) -> Iterator[Position]:
        """Yield the slots as for a delivery, but none from which sorting has taken the load."""
        tabu = self._tabu.places(load.id) | {start, load.slot.cell}
        for move in self._trial.moves:
            if move.load == load.id:
                tabu |= {self.index.layout.access_point(move.source), move.source.cell}
        for opening, *_ in self.put_away.for_blocker(load, self._now, start):
            if tabu.isdisjoint((opening.point, opening.position.cell)):
                yield opening.position

    def _can_replace(self, load: Load, other: Load) -> bool:
        """Return whether the one load would simply serve the other's order."""
        orders, age = self.forecast.orders.get(load.sku), self.index.lots.age
        if not orders or (load.sku, load.batch, age(load)) != (other.sku, other.batch, age(other)):
            return False
        return all(line.is_eligible(load) == line.is_eligible(other) for line in orders)


def _grouped(dues: Mapping[str, float], tolerance: float) -> Mapping[str, float]:
    """Return due times in which those within a tolerance of their group's first count as that."""
    if not tolerance:
        return dues
    first, first_of = -math.inf, {}
    for due in sorted(set(dues.values())):
        if due - first > tolerance:
            first = due
        first_of[due] = first
    return {name: first_of[due] for name, due in dues.items()}


@dataclass
class _Sources:
    """The stacks of one load that sorting was to take it from, and the places that it has left."""

    proposed: dict[Cell, AccessPoint] = field(default_factory=dict)
    left: set[AccessPoint | Cell] = field(default_factory=set)


class _TabuList:
    """Where loads must not return. A proposed move counts only once its load has left."""

    def __init__(self) -> None:
        self._sources: OrderedDict[str, _Sources] = OrderedDict()  # least recently moved first

    def places(self, name: str) -> set[AccessPoint | Cell]:
        return self._sources[name].left if name in self._sources else set()

    def propose(self, move: Move, point: AccessPoint) -> None:
        self._sources.setdefault(move.load, _Sources()).proposed[move.source.cell] = point
        self._sources.move_to_end(move.load)
        if len(self._sources) > _TABU_LOADS:
            self._sources.popitem(last=False)

    def confirm(self, load: Load) -> None:
        """Note that a load has left its slot."""
        sources, cell = self._sources.get(load.id), load.slot.cell
        if sources and cell in sources.proposed:
            sources.left.update((cell, sources.proposed.pop(cell)))


class _ArticleAllocation(NamedTuple):
    orders: tuple[Order, ...]
    lines: dict[str, Order]  # by load id
    short: tuple[Shortage, ...]
    max_age: float  # no newer load matters to these orders


class _LiveAllocation:
    """A greedy allocation that is made anew only for the articles that a change concerns."""

    def __init__(self, forecast: Forecast) -> None:
        self.dues: dict[str, float] = {}  # by load id
        self._forecast = forecast
        self._articles: dict[str, _ArticleAllocation] = {}

    def update(self, loads: Iterable[Load], cells: Iterable[Cell]) -> set[str]:
        """Follow the orders and some changed loads and stacks. Return loads with a new due time."""
        orders, stale = self._forecast.orders, self._stale_articles(loads, cells)
        changed: set[str] = set()
        for sku in sorted(orders.keys() | self._articles.keys()):
            old = self._articles.get(sku)
            if old and old.orders == orders.get(sku) and sku not in stale:
                continue
            old_dues = {name: self.dues.pop(name, None) for name in (old.lines if old else ())}
            new_dues = {}
            if sku in orders:
                new = self._articles[sku] = self._allocate(sku, orders[sku])
                new_dues = {name: line.due.timestamp() for name, line in new.lines.items()}
            else:
                del self._articles[sku]
            self.dues.update(new_dues)
            changed.update(name for name, _ in old_dues.items() ^ new_dues.items())
        return changed

    def listed(self) -> tuple[tuple[Allocation, ...], tuple[Shortage, ...]]:
        articles = [self._articles[sku] for sku in sorted(self._articles)]
        served = [entry for article in articles for entry in article.lines.items()]
        served.sort(key=lambda entry: entry[1].due)
        allocation = tuple(Allocation(line.id, name) for name, line in served)
        return allocation, tuple(shortage for article in articles for shortage in article.short)

    def _stale_articles(self, loads: Iterable[Load], cells: Iterable[Cell]) -> set[str]:
        """Return the articles with a candidate among some loads, or in line with some cells."""
        if not self._articles:
            return set()
        index, articles = self._forecast.index, self._articles
        lots = {(load.sku, index.lots.age(load)) for load in loads}
        for point in {point for cell in cells for point, _ in index.layout.approaches[cell]}:
            in_corridor = {index.lots.lot_of[name] for name in index.loads_ahead(point)}
            lots.update((lot.sku, lot.age) for lot in in_corridor)
        return {sku for sku, age in lots if sku in articles and age <= articles[sku].max_age}

    def _allocate(self, sku: str, orders: tuple[Order, ...]) -> _ArticleAllocation:
        """Allocate among the oldest lots that are enough for the orders."""
        index = self._forecast.index
        named = any(order.batch or order.load for order in orders)
        missing = math.inf if named else sum(order.pallets for order in orders)
        # A load that the first line and the most demanding one take is eligible for all.
        strictest = orders[0], max(orders, key=lambda x: x.due.timestamp() + x.min_shelf_life)
        groups, max_age = [], math.inf
        for equals in index.lots.oldest_first(sku):
            groups.append(equals)
            for lot in equals:
                missing -= len(lot.loads)
                for load in lot.restricted.values():
                    if any(line.ineligible_reason(load) for line in strictest):
                        missing += 1
            if missing <= 0:
                max_age = equals[0].age
                break
        supply = Supply({sku: groups}, orders, index.issue)
        line_of = choose_greedily(index, supply, dues=self.dues)
        lines = {name: supply.lines[line] for name, line in line_of.items()}
        return _ArticleAllocation(orders, lines, supply.short, max_age)
