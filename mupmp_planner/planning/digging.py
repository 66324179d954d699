"""Which loads are buried, and the moves that free one: tried one by one, by the site's rules."""

from __future__ import annotations

import math
from bisect import bisect_right, insort
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from ..warehouse import (
    AccessPoint,
    Cell,
    Floor,
    Load,
    Move,
    Position,
    RuleError,
    Slot,
    Warehouse,
    buried_loads,
)
from ..warehouse.admission import Refusal, admitted, breaches
from ..warehouse.rules import way_in
from ..warehouse.sealing import in_line_with, sealed_count

Depths = dict[str, int]  # for each buried load, the later loads in its way; at least 1
Key = list[tuple[float, float, int]]  # less is better
_NO_CHANGE: Key = [(0, 0, 0)]
_CLEARED_LANES = 8  # tried for a load that fits nowhere; each costs a search for every load in it
_CLEARED_LOADS = 3  # the most that leave a lane to make room for one


class Burial:
    """A load is buried if, from each of its access points, a later one is in its way.

    It looks at a corridor when it is asked, and again only after `changed`.
    """

    def __init__(self, floor: Floor, turns: Mapping[str, float]) -> None:
        self.floor = floor
        self.turns = turns  # by load; one without a turn leaves last, and is never buried
        self._covers: dict[AccessPoint, dict[str, int]] = {}
        self._buried: set[str] = set()
        self._unsure: set[str] = set()  # loads of which `_buried` may be wrong

    def turn(self, name: str) -> float:
        return self.turns.get(name, math.inf)

    def changed(self, cells: Iterable[Cell], names: Iterable[str] = ()) -> None:
        """These stacks have changed, and these loads have come, gone or got another turn."""
        loads, names = self.floor.loads, list(names)
        self._unsure.update(names)
        for point in self._points([*cells, *(loads[x].slot[:2] for x in names if x in loads)]):
            self._unsure.update(self._covers.pop(point, ()))

    @property
    def buried(self) -> set[str]:
        """Among the loads that `changed` has been told of."""
        while self._unsure:
            name = self._unsure.pop()
            if name in self.floor.loads and self.depth(name):
                self._buried.add(name)
            else:
                self._buried.discard(name)
        return self._buried

    def depth(self, name: str) -> int:
        """The later loads in the way of one, on its best side; 0 if it can leave in its turn."""
        if self.turn(name) == math.inf:
            return 0
        return min(self._covers_of(name).values(), default=1)

    def depths(self, *cells: Cell) -> Depths:
        """In the corridors through some cells, which is as far as a change in them is felt."""
        covered = (x for point in self._points(cells) for x, n in self._cover(point).items() if n)
        return {name: depth for name in covered if (depth := self.depth(name))}

    def ways(self, name: str) -> dict[AccessPoint, list[str]]:
        """For each side of a load, those that must be dug out there: all up to the last later."""
        ways, turn = {}, self.turn(name)
        for point in self._points([self.floor.loads[name].slot[:2]]):
            queue = self.floor.queue(point)
            count = queue.index(name)
            while count and self._leaves(queue[count - 1]) <= turn:
                count -= 1
            ways[point] = queue[:count]
        return ways

    def harmed(self, name: str, target: Position) -> Iterator[str]:
        """The earlier loads that one, which is off the floor, would bury there or bury deeper."""
        layout, turn, cell = self.floor.layout, self.turn(name), target.cell
        for point, between in layout.approaches[cell]:
            for other, cover in self._cover(point).items():
                if self.turns[other] < turn:
                    place = self.floor.loads[other].slot[:2]
                    if place == cell or (
                        place in layout.corridors[point][between:]
                        and all(n > cover for x, n in self._covers_of(other).items() if x != point)
                    ):
                        yield other

    def _leaves(self, name: str) -> float:
        """The turn at which a load is out of the way. One in a closed slot never is."""
        return math.inf if self.floor.is_shut_in(name) else self.turn(name)

    def _points(self, cells: Iterable[Cell]) -> dict[AccessPoint, None]:
        approaches = self.floor.layout.approaches
        return {point: None for cell in cells for point, _ in approaches[cell]}

    def _covers_of(self, name: str) -> dict[AccessPoint, int]:
        ways = self.floor.layout.approaches[self.floor.loads[name].slot[:2]]
        return {point: self._cover(point)[name] for point, _ in ways}

    def _cover(self, point: AccessPoint) -> dict[str, int]:
        """For each load of a corridor that has a turn, the loads up to it that leave later."""
        if point not in self._covers:
            ahead: list[float] = []
            cover = self._covers[point] = {}
            for name in self.floor.queue(point):
                insort(ahead, self._leaves(name))
                if (turn := self.turn(name)) < math.inf:
                    cover[name] = len(ahead) - bisect_right(ahead, turn)
        return self._covers[point]


def moves_lower_bound(warehouse: Warehouse) -> int:
    """A quick bound for any moves: the loads that are in the way of one on its every side."""
    burial, most = Burial(Floor(warehouse), warehouse.turns), 0
    certain: set[str] = set()
    approaches, loads, ranks = warehouse.layout.approaches, warehouse.by_id, warehouse.ranks
    for load in buried_loads(warehouse):
        # A load that is not later need only make way for one that has no other side.
        ways = [
            {
                x
                for x in way
                if ranks[x] > ranks[load] or len(approaches[loads[way[-1]].slot.cell]) == 1
            }
            for way in burial.ways(load).values()
        ] or [set()]
        certain |= set.intersection(*ways)
        most = max(most, 1, min(map(len, ways)))
    return max(most, len(certain))


class Trial:
    """A floor after some legal moves, which can be taken back."""

    def __init__(self, burial: Burial) -> None:
        self.burial, self.floor, self.layout = burial, burial.floor, burial.floor.layout
        self.moves: list[Move] = []
        self.sealed = 0  # slots, beyond those before the moves
        self._tiers = self.layout.most_tiers

    @classmethod
    def of(cls, warehouse: Warehouse) -> Trial:
        return cls(Burial(Floor(warehouse), warehouse.turns))

    def apply(self, move: Move) -> None:
        """Raises RuleError for a move that no forklift could make."""
        if fault := self.floor.fault(move):
            raise RuleError(fault)
        self.moves.append(move)
        self._carry(move.load, move.source.cell, move.target.cell)

    def undo(self, keep: int = 0) -> None:
        """Takes back all but the first `keep` moves; if that is below 0, so many of the last."""
        for move in reversed(self.moves[keep:]):
            self._carry(self.moves.pop().load, move.target.cell, move.source.cell)

    def drive(self, move: Move, may_mix: bool = True) -> list[Refusal]:
        """Applies a move, and names the rules that it breaks. `may_mix` uses a leave to mix."""
        broken, before = breaches(self.floor, move, may_mix), self.sealed
        self.apply(move)
        return broken + [Refusal.SEALS] * (self.sealed > max(0, before))

    def effect_of(self, moves: Sequence[Move]) -> Effect:
        """Applies some moves."""
        cells = {end.cell for move in moves for end in (move.source, move.target)}
        before = self.burial.depths(*cells)
        for move in moves:
            self.apply(move)
        return Effect(self.burial.turns).record(before, self.burial.depths(*cells))

    def _carry(self, load: str, start: Cell, goal: Cell) -> None:
        floor = self.floor
        # Only a stack that comes or goes can seal or open a slot.
        changes = len(floor.stacks[start]) == 1 or not floor.stacks.get(goal)
        near = in_line_with(self.layout, (start, goal)) if changes else ()
        cells = [c for c in near if c == start or len(floor.stacks.get(c, ())) < self._tiers]
        self.sealed -= sealed_count(floor, cells)
        floor.put(floor.take(load), Slot(*goal, len(floor.stacks.get(goal, ()))))
        self.sealed += sealed_count(floor, cells)
        self.burial.changed([start], [load])


class Effect:
    """What some moves do for the buried loads, judged from the soonest load on."""

    def __init__(self, ranks: Mapping[str, float]) -> None:
        self._ranks = ranks
        self._buried: Counter[float] = Counter()  # by rank: more loads that are buried
        self._in_way: Counter[float] = Counter()  # by rank: more loads in their way
        self.harmed: set[str] = set()  # loads that were buried, or buried deeper, at some time

    def record(self, before: Depths, after: Depths) -> Effect:
        for load in {load for load, _ in before.items() ^ after.items()}:
            old, new = before.get(load, 0), after.get(load, 0)
            self._buried[self._ranks[load]] += bool(new) - bool(old)
            self._in_way[self._ranks[load]] += new - old
            if new > old:
                self.harmed.add(load)
        return self

    def add(self, other: Effect) -> None:
        self._buried.update(other._buried)
        self._in_way.update(other._in_way)
        self.harmed |= other.harmed

    def plus(self, other: Effect) -> Effect:
        both = Effect(self._ranks)
        both.add(self)
        both.add(other)
        return both

    @property
    def more_buried(self) -> int:
        return self._buried.total()

    @property
    def key(self) -> tuple[Key, Key]:
        """Fewer buried loads of the soonest rank, then of the next; then fewer in their way."""
        return _key(self._buried), _key(self._in_way)

    @property
    def frees(self) -> bool:
        """Whether the soonest rank in which the number of buried loads changes has fewer."""
        return _key(self._buried) < _NO_CHANGE

    @property
    def helps(self) -> bool:
        """Whether loads are freed or dug toward, and no sooner one pays for it."""
        both = {2 * rank: more for rank, more in self._buried.items()}
        both |= {2 * rank + 1: more for rank, more in self._in_way.items()}
        return _key(self._buried) <= _NO_CHANGE and _key(both) < _NO_CHANGE


def _key(changes: Mapping[float, int]) -> Key:
    """Sorts as the list of all ranks' changes would, without its zeros."""
    return [
        (1, -rank, more) if more > 0 else (-1, rank, more)
        for rank, more in sorted(changes.items())
        if more
    ] + _NO_CHANGE


@dataclass
class Digger:
    """Each load goes to the first of its `targets` that is admitted, and buries no other."""

    trial: Trial
    targets: Callable[[Load, AccessPoint], Iterable[Position]]  # for a load lifted at a point
    held: Container[Cell] = ()  # by others
    waived: Container[Refusal] = ()
    may_mix: bool = False  # where the site allows it, and nothing else will do
    may_harm: bool = False  # if every target buries some load, it takes the least harmful
    stands_in: Callable[[Load, Load], bool] | None = None  # the one may serve the other's order
    searches: int = 0  # for a target so far, which is what takes the time

    def clear(self, point: AccessPoint, way: Sequence[str], make_room: bool) -> Iterator[str]:
        """Moves the foremost loads of a corridor, and yields each, until one has to stay."""
        for name in way:
            if not (self.relocate(name, point) or (make_room and self._make_room(name, point))):
                return
            yield name

    def can_lift(self, name: str, point: AccessPoint) -> bool:
        floor = self.trial.floor
        source = Position(*floor.loads[name].slot, point.side)
        return not floor.pick_fault(name, source) and not any(
            cell in self.held for cell in way_in(floor.layout, source)
        )

    def relocate(self, name: str, point: AccessPoint) -> bool:
        """Moves the foremost load of a corridor, if it can."""
        if not self.can_lift(name, point):
            return False
        self.searches += 1
        floor, burial = self.trial.floor, self.trial.burial
        load = floor.take(name)
        burial.changed([load.slot[:2]])
        try:
            targets = self._by_harm(load, self.targets(load, point))
            target = next(
                admitted(floor, load, targets, self.held, self.waived, self.may_mix), None
            )
        finally:
            floor.put(load, load.slot)
            burial.changed((), [name])
        if target:
            source = Position(*load.slot, point.side)
            self.trial.apply(Move(name, source, target, floor.layout.distance(source, target) or 0))
        return target is not None

    def _by_harm(self, load: Load, targets: Iterable[Position]) -> Iterator[Position]:
        """The harmless ones in their order; then those that newly bury the latest and fewest."""
        burial, loads = self.trial.burial, self.trial.floor.loads
        harmful: list[tuple[object, int, Position]] = []
        for target in targets:
            harmed = (
                name
                for name in burial.harmed(load.id, target)
                if not (self.stands_in and self.stands_in(load, loads[name]))
            )
            if (first := next(harmed, None)) is None:
                yield target
            elif self.may_harm:
                names = {first, *harmed}
                newly = sorted(burial.turn(name) for name in names if not burial.depth(name))
                deeper = sorted(map(burial.turn, names))
                harm = [-turn for turn in newly], [-turn for turn in deeper]
                harmful.append((harm, len(harmful), target))
        yield from (target for *_, target in sorted(harmful))

    def _make_room(self, name: str, point: AccessPoint) -> bool:
        """As `relocate`, but first moves a few loads out of the lane that is to take it."""
        trial, floor, begun = self.trial, self.trial.floor, len(self.trial.moves)
        turn, options = trial.burial.turn, []
        for other, cells in floor.layout.lanes.items() if self.can_lift(name, point) else ():
            if other != point and other.cell not in self.held:
                depth = sum(len(floor.stacks.get(cell, ())) for cell in cells)
                lane = floor.queue(other)[:depth]
                earlier = [n for n, load in enumerate(lane, 1) if turn(load) < turn(name)]
                if 0 < (count := max(earlier, default=min(1, depth))) <= _CLEARED_LOADS:
                    options.append((count, other, lane[:count]))
        for _, other, loads in islice(sorted(options), _CLEARED_LANES):
            if all(self.relocate(load, other) for load in loads) and self.relocate(name, point):
                return True
            trial.undo(begun)
        return False
