"""The rolling planner: the most useful digs that can begin now, at the cost of what has changed."""

from __future__ import annotations

import math
from collections import Counter, OrderedDict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, groupby
from typing import NamedTuple

from ..demand.allocation import Allocation, Shortage, Supply
from ..demand.allocation.greedy import least_covered
from ..demand.forecast import Forecast
from ..demand.outlook import Outlook
from ..warehouse import AccessPoint, Cell, Floor, Issue, Load, Move, Order, Position, Timing
from ..warehouse.grid import EitherCells, StrEnum
from ..warehouse.rules import footprint
from ..warehouse.sealing import sealed_stacks
from ..warehouse.stock import AT_DOCK
from .digging import Burial, Digger, Trial

_SEARCHES = 60  # for a target, after which a call begins no further dig; some 0.1 s on 500 lanes
_RETRIED = 6  # failed digs that every call tries again; with more, each of them rests
_REST = 600.0  # seconds; a hall that is too full for sorting stays so for a while
_DETOUR = 2  # moves more than from a load's best side, for when that side is held or stuck

_Way = tuple[AccessPoint, str]  # a corridor, and a load that is in the way in it
_REMEMBERED = 20_000  # loads; days of sorting on a large site


@dataclass(frozen=True)
class Dig:
    """Moves, to be driven in order, that take loads out of a buried one's way."""

    moves: tuple[Move, ...]
    frees: tuple[str, ...]  # empty where there is room or time for only some of the moves
    due: float  # seconds since 1970, when the first buried load leaves; infinite for priorities


class BlockedReason(StrEnum):
    """Why a buried load gets no dig."""

    TOO_LATE = "no move would end before the buried load's turn"
    HELD = "the lanes of the buried loads are in use"
    LOCKED = "a locked load or a closed slot is in the way"
    NO_ROOM = "no lane can take a blocking load without burying another or breaking a rule"
    NO_GAIN = "more loads would have to move than are blocking"


class RollingPlanner(Outlook):
    """No dig buries a load, so each leaves less in the way, and sorting comes to an end."""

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
        self._allocation = LiveAllocation(self.forecast)
        self._burial = Burial(self.index, {})
        self._former = FormerPlaces()
        self._trial = Trial(self._burial)
        self._given: Mapping[str, float] = {}  # the turns that `_burial` knows, before grouping
        self._grouping = 0.0  # the tolerance with which they were grouped
        self._failed: dict[_Way, tuple[float, BlockedReason]] = {}  # when, and why
        self._now = 0.0

    @property
    def buried(self) -> int:
        """The loads within the horizon that cannot leave in their turn."""
        self.refresh(self._now)
        return len(self._wanted())

    def allocation(self) -> tuple[tuple[Allocation, ...], tuple[Shortage, ...]]:
        self.refresh(self._now)
        return self._allocation.listed()

    def propose(self, now: float, avoid: Container[Cell] = (), count: int = 1) -> list[Dig]:
        """Up to `count` digs that share no cell with each other or with `avoid`.

        The earliest turn goes first, and within a turn the dig with the fewest moves per load.
        A call does a bounded amount of work; the next goes on past the digs that have failed.
        """
        self.refresh(now)
        digs, taken, blocked_reasons = list[Dig](), set[Cell](), Counter[BlockedReason]()
        digger, tried = self._digger(self._advised, EitherCells(taken, avoid)), set[_Way]()
        self._failed = {way: x for way, x in self._failed.items() if 0 <= now - x[0] < _REST}
        try:
            for name, point in self._goals(blocked_reasons):
                if len(digs) >= count or digger.searches >= _SEARCHES:
                    break
                if name not in self._burial.buried or point.cell in taken:
                    continue
                way, searches = self._burial.ways(name)[point], digger.searches
                if (key := (point, way[0])) in self._failed:
                    blocked_reasons[self._failed[key][1]] += 1
                    continue
                if (point, way[-1]) in tried:
                    continue
                tried.add((point, way[-1]))
                if isinstance(found := self._dig(digger, name, point, way), BlockedReason):
                    blocked_reasons[found] += 1
                    if digger.searches > searches:
                        self._failed[key] = now, found
                    continue
                digs.append(found)
                for move in found.moves:
                    taken |= footprint(self.index.layout, move)
                    source = self.index.layout.access_point(move.source)
                    self._former.note_proposal(move.load, move.source.cell, source)
        finally:
            self._trial.undo()
        if digger.searches < _SEARCHES and len(self._failed) <= _RETRIED:
            self._failed.clear()
        self.blocked_reason = str(blocked_reasons.most_common(1)[0][0]) if blocked_reasons else ""
        return digs

    def reopen(self, cells: Iterable[Cell], now: float, avoid: Container[Cell] = ()) -> list[Move]:
        """Moves that open the sealed slots of one of these cells and bury nothing; [] if none do.

        They are to be driven in order, and share no cell with `avoid`.
        """
        self.refresh(now)
        floor, trial, digger = self.index, self._trial, self._digger(self._advised, avoid)

        def loads_before(point: AccessPoint, depth: int) -> int:
            return sum(len(floor.stacks.get(x, ())) for x in floor.layout.corridors[point][:depth])

        ways = [
            (loads_before(point, depth), point)
            for cell in sealed_stacks(floor, cells)
            for point, depth in floor.layout.approaches[cell]
        ]
        for count, point in sorted(ways):
            list(digger.clear(point, floor.queue(point)[:count], make_room=True))
            moves, opened = list(trial.moves), trial.sealed < 0
            trial.undo()
            if opened:
                return moves
        return []

    def still_pays(self, dig: Dig, done: int) -> bool:
        """Whether a dig still clears a buried load's way, and move `done` is legal and harmless."""
        self.refresh(self._now)
        burial, layout, last = self._burial, self.index.layout, dig.moves[-1]
        if done >= len(dig.moves) or not layout.approach(last.source):
            return False
        queue = self.index.queue(layout.access_point(last.source))
        behind = queue[queue.index(last.load) :] if last.load in queue else ()
        turn = burial.turn(last.load)
        if not any(name in burial.buried and burial.turn(name) < turn for name in behind):
            return False
        move = dig.moves[done]
        if self.index.fault(move):
            return False
        digger = self._digger(lambda *_: [move.target])
        harmless = digger.relocate(move.load, layout.access_point(move.source))
        self._trial.undo()
        return harmless

    def refresh(self, now: float) -> list[Load]:
        self._now = now
        changed = super().refresh(now)
        for load in changed:
            if load.id not in self.source.stacks.get(cell := load.slot[:2], ()):
                self._former.note_leaving(load.id, cell)
        if self._burial.floor is not self.index:
            self._burial = Burial(self.index, {})
            self._trial = Trial(self._burial)
            self._given = {}
        cells = {load.slot[:2] for load in changed if load.slot != AT_DOCK}
        lots, names = self.index.lots, {load.id for load in changed}
        pools = {(load.sku, lots.age(load)) for load in changed}
        if self.forecast.orders:
            approaches, lot_of = self.index.layout.approaches, lots.lot_of
            for point in {point for cell in cells for point, _ in approaches[cell]}:
                pools.update((x.sku, x.age) for x in {lot_of[x] for x in self.index.queue(point)})
        names |= self._allocation.update(pools)
        given = self.forecast.turns or self._allocation.dues
        grouping, self._grouping = self._grouping, self.due_tolerance if self.timed else 0.0
        reallocated = names and given is self._allocation.dues
        if given is not self._given or reallocated or grouping != self._grouping:
            before, self._given = self._burial.turns, given
            self._burial.turns = turns = self._grouped(given)
            if turns is not before:
                names.update(name for name, _ in before.items() ^ turns.items())
        if names:
            self._burial.changed(cells, names)
        return changed

    def _grouped(self, turns: Mapping[str, float]) -> Mapping[str, float]:
        """Due times within the tolerance of their group's first count as that one."""
        if not self._grouping:
            return turns
        first, group = -math.inf, {}
        for turn in sorted(set(turns.values())):
            group[turn] = first = turn if turn - first > self._grouping else first
        return {name: group[turn] for name, turn in turns.items()}

    def _wanted(self) -> list[str]:
        end = self._now + self.horizon if self.timed and self.horizon is not None else math.inf
        return [name for name in self._burial.buried if self._burial.turn(name) <= end]

    def _goals(self, blocked_reasons: Counter[BlockedReason]) -> Iterator[tuple[str, AccessPoint]]:
        """Buried loads, each with a point from which to dig, most useful first."""
        burial = self._burial
        detour = 0 if self.forecast.orders else _DETOUR
        for turn, group in groupby(sorted(self._wanted(), key=burial.turn), burial.turn):
            if self.timed and turn <= self._now:
                blocked_reasons[BlockedReason.TOO_LATE] += 1
                continue
            ways: dict[tuple[int, int, AccessPoint], list[str]] = {}
            for name in group:
                if name in burial.buried:
                    moves = {point: len(way) for point, way in burial.ways(name).items()}
                    if not moves or self.index.is_shut_in(name):
                        blocked_reasons[BlockedReason.LOCKED] += 1
                        continue
                    for point, count in moves.items():
                        if (extra := count - min(moves.values())) <= detour:
                            ways.setdefault((extra, count, point), []).append(name)
            for way in sorted(ways, key=lambda way: (way[0], way[1] / len(ways[way]), way)):
                yield min(ways[way]), way[2]

    def _dig(
        self, digger: Digger, goal: str, point: AccessPoint, way: list[str]
    ) -> Dig | BlockedReason:
        """As many of the moves as there is room and time for, if those pay by themselves."""
        burial, trial = self._burial, self._trial
        turn, buried = burial.turn(goal), [x for x in self.index.queue(point) if x in burial.buried]
        due = turn if self.timed else math.inf
        # Where loads have turns of their own, the site wants them sorted even at a loss.
        thrifty = bool(self.forecast.orders)
        if thrifty and not self._gains(way, turn):
            return BlockedReason.NO_GAIN
        begun = paying = before = len(trial.moves)
        time, count, blocked_reason = self._now, 0, BlockedReason.NO_GAIN
        for count, name in enumerate(digger.clear(point, way, make_room=not thrifty), 1):
            added, before = trial.moves[before:], len(trial.moves)
            time += sum(map(self._round_trip, added))
            if self.timed and time > min(due, *(burial.turn(x.load) for x in added)):
                blocked_reason = BlockedReason.TOO_LATE
                break
            moved = [move.load for move in trial.moves[begun:]]
            if count == len(way) or (burial.turn(name) > turn and self._gains(moved, turn)):
                paying = before
        else:
            if count < len(way):
                blocked_reason = self._why_stuck(digger, way[count], point)
        trial.undo(paying)
        if paying == begun:
            return blocked_reason
        frees = tuple(name for name in buried if name not in burial.buried)
        return Dig(tuple(trial.moves[begun:]), frees, due)

    def _gains(self, moved: list[str], turn: float) -> bool:
        """Whether at least half of some loads would otherwise be rehandled."""
        return 2 * sum(self._burial.turn(name) > turn for name in moved) >= len(moved)

    def _round_trip(self, move: Move) -> float:
        """Seconds for a move, and for driving back to its source, where the next one begins."""
        layout = self.index.layout
        back = self.timing.travel(layout, *map(layout.access_point, (move.target, move.source)))
        return self.timing.move(layout, move) + back

    def _why_stuck(self, digger: Digger, name: str, point: AccessPoint) -> BlockedReason:
        """It may leave a move on the trial."""
        alone = replace(digger, held=())
        if not alone.can_lift(name, point):
            return BlockedReason.LOCKED
        if not digger.can_lift(name, point):
            return BlockedReason.HELD
        digger.searches += 1
        return BlockedReason.HELD if alone.relocate(name, point) else BlockedReason.NO_ROOM

    def _digger(
        self, targets: Callable[[Load, AccessPoint], Iterable[Position]], held: Container[Cell] = ()
    ) -> Digger:
        return Digger(self._trial, targets, held, may_mix=True, stands_in=self._stands_in)

    def _advised(self, load: Load, start: AccessPoint) -> Iterator[Position]:
        """As for a delivery, but never to a place from which sorting has taken the load."""
        left = self._former.of(load.id) | {start, load.slot.cell}
        for move in self._trial.moves:
            if move.load == load.id:
                left |= {self.index.layout.access_point(move.source), move.source.cell}
        for opening, _ in self.put_away.advised(load, self._now, start):
            if left.isdisjoint((opening.point, opening.position.cell)):
                yield opening.position

    def _stands_in(self, load: Load, other: Load) -> bool:
        """Whether the one would simply serve the other's order."""
        orders, age = self.forecast.orders.get(load.sku), self.index.lots.age
        if not orders or (load.sku, load.batch, age(load)) != (other.sku, other.batch, age(other)):
            return False
        return all(line.takes(load) == line.takes(other) for line in orders)


class FormerPlaces:
    """A proposed move may never be driven, so it counts only once its load has left."""

    def __init__(self) -> None:
        # By load: the access point of each stack that a move was to take it from, and those left.
        self._loads: OrderedDict[str, tuple[dict[Cell, AccessPoint], set[AccessPoint | Cell]]]
        self._loads = OrderedDict()

    def of(self, name: str) -> set[AccessPoint | Cell]:
        return set(self._loads[name][1]) if name in self._loads else set()

    def note_proposal(self, name: str, cell: Cell, point: AccessPoint) -> None:
        self._loads.setdefault(name, ({}, set()))[0][cell] = point
        self._loads.move_to_end(name)
        if len(self._loads) > _REMEMBERED:
            self._loads.popitem(last=False)

    def note_leaving(self, name: str, cell: Cell) -> None:
        if name in self._loads:
            proposed, left = self._loads[name]
            if point := proposed.pop(cell, None):
                left.update((cell, point))


class _Article(NamedTuple):
    orders: tuple[Order, ...]
    lines: dict[str, Order]  # by load
    short: tuple[Shortage, ...]
    newest: float  # the age beyond which no load matters


class LiveAllocation:
    """Among equal loads it takes those with the fewest others in their way."""

    def __init__(self, forecast: Forecast) -> None:
        self.dues: dict[str, float] = {}  # by load
        self._forecast = forecast
        self._articles: dict[str, _Article] = {}

    def update(self, disturbed: Iterable[tuple[str, float]]) -> set[str]:
        """Follows the orders and some pools, by article and age. Returns loads with a new turn."""
        articles = self._articles
        stale = {sku for sku, age in disturbed if sku in articles and age <= articles[sku].newest}
        orders, changed = self._forecast.orders, set[str]()
        for sku in sorted(orders.keys() | self._articles.keys()):
            known, lines = self._articles.get(sku), orders.get(sku, ())
            if known and known.orders == lines and sku not in stale:
                continue
            before = {name: self.dues.pop(name, None) for name in (known.lines if known else ())}
            if lines:
                self._articles[sku] = article = self._allocate(sku, lines)
                for name, line in article.lines.items():
                    self.dues[name] = due = line.due.timestamp()
                    if before.pop(name, None) != due:
                        changed.add(name)
            else:
                del self._articles[sku]
            changed.update(before)
        return changed

    def listed(self) -> tuple[tuple[Allocation, ...], tuple[Shortage, ...]]:
        """The allocation, soonest first, and what the stock cannot serve."""
        articles = [self._articles[sku] for sku in sorted(self._articles)]
        served = sorted(chain(*(x.lines.items() for x in articles)), key=lambda pair: pair[1].due)
        allocation = tuple(Allocation(line.id, name) for name, line in served)
        return allocation, tuple(chain(*(x.short for x in articles)))

    def _allocate(self, sku: str, orders: tuple[Order, ...]) -> _Article:
        index = self._forecast.index
        named = any(order.batch or order.load for order in orders)
        wanted = math.inf if named else sum(order.pallets for order in orders)
        # A load that the first line and the most demanding one take is eligible for all.
        tests = orders[0], max(orders, key=lambda x: x.due.timestamp() + x.min_shelf_life)
        groups, newest = [], math.inf
        for equals in index.lots.oldest_first(sku):
            groups.append(equals)
            for lot in equals:
                doubtful = (any(x.objection(y) for x in tests) for y in lot.restricted.values())
                wanted -= len(lot.loads) - sum(doubtful)
            if wanted <= 0:
                newest = equals[0].age
                break
        supply = Supply({sku: groups}, orders, index.issue)
        line_of = least_covered(index, supply, {}, self.dues)
        lines = {name: supply.lines[line] for name, line in line_of.items()}
        return _Article(orders, lines, supply.short, newest)
