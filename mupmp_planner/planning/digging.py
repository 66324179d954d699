"""Which loads are buried, and the moves that free one, tried one by one under the site's rules."""

from __future__ import annotations

import heapq
import math
from bisect import bisect_right, insort
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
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
from ..warehouse.admission import Refusal, admissible_targets, next_slot, violations
from ..warehouse.network import Nearest
from ..warehouse.physical_rules import entry_cells
from ..warehouse.sealing import cells_at_or_behind, sealed_count
from .clock import Clock

_MAX_CLEARED_LANES = 8  # tried for a load that fits nowhere; each costs a search for each load
_MAX_CLEARED_LOADS = 3  # that leave a lane to make room for one
_MAX_TARGET_LANES = 600  # tried for a load by `GreedyDigs`; beyond, the trip is not worth it

_SortKey = list[tuple[float, float, int]]
_NO_CHANGE: _SortKey = [(0, 0, 0)]


class Burial:
    """Which loads of a `floor` are buried: blocked by a later load from each access point.

    `ranks` says by load id when each leaves. A load without a rank leaves last, and is never
    buried. Loads are given by id. What is known of a corridor is cached until `changed` is called.
    """

    def __init__(self, floor: Floor, ranks: Mapping[str, float]) -> None:
        self.floor, self.ranks = floor, ranks
        self._corridor_depths: dict[AccessPoint, dict[str, int]] = {}
        self._buried: set[str] = set()
        self._dirty: set[str] = set()  # loads of which `_buried` may be wrong

    def rank(self, name: str) -> float:
        """Return the rank of the load `name`; infinity if it has none."""
        return self.ranks.get(name, math.inf)

    def changed(self, cells: Iterable[Cell], names: Iterable[str] = ()) -> None:
        """Note that the stacks at `cells` changed, and the loads `names` moved or changed rank."""
        loads, names = self.floor.loads, list(names)
        self._dirty.update(names)
        for point in self._points([*cells, *(loads[x].slot.cell for x in names if x in loads)]):
            self._dirty.update(self._corridor_depths.pop(point, ()))

    @property
    def buried(self) -> set[str]:
        """The buried loads, among those that were ever passed to `changed`."""
        while self._dirty:
            name = self._dirty.pop()
            if name in self.floor.loads and self.depth(name):
                self._buried.add(name)
            else:
                self._buried.discard(name)
        return self._buried

    def depth(self, name: str) -> int:
        """Return how many later loads block the load `name` on its best side; 0 if not buried."""
        if name not in self.ranks:
            return 0
        return min(self._depths_of(name).values(), default=1)

    def depths(self, *cells: Cell) -> dict[str, int]:
        """Return the depth of each buried load in the corridors through `cells`."""
        corridors = map(self._depths_from, self._points(cells))
        blocked = (name for corridor in corridors for name, depth in corridor.items() if depth)
        return {name: depth for name in blocked if (depth := self.depth(name))}

    def blockers(self, name: str) -> dict[AccessPoint, list[str]]:
        """Return for each access point of the load `name` what must be dug out there.

        Those are the loads from the aisle up to the last one before it that leaves later.
        """
        blockers, rank = {}, self.rank(name)
        for point in self._points([self.floor.loads[name].slot.cell]):
            queue = self.floor.loads_ahead(point)
            count = queue.index(name)
            while count and self._blocks_until(queue[count - 1]) <= rank:
                count -= 1
            blockers[point] = queue[:count]
        return blockers

    def harmed(self, name: str, target: Position) -> Iterator[str]:
        """Yield the loads that the lifted load `name` would bury, or bury deeper, at `target`."""
        layout, rank = self.floor.layout, self.rank(name)
        for point, distance in layout.approaches[target.cell]:
            for other, depth in self._depths_from(point).items():
                if self.ranks[other] >= rank:
                    continue
                cell = self.floor.loads[other].slot.cell
                if cell == target.cell:
                    yield other
                elif cell in layout.corridors[point][distance:]:
                    other_sides = (n for side, n in self._depths_of(other).items() if side != point)
                    if all(n > depth for n in other_sides):
                        yield other

    def _blocks_until(self, name: str) -> float:
        """Return the rank at which a load is out of the way. One in a closed slot never is."""
        return math.inf if self.floor.is_in_closed_slot(name) else self.rank(name)

    def _points(self, cells: Iterable[Cell]) -> dict[AccessPoint, None]:
        approaches = self.floor.layout.approaches
        return {point: None for cell in cells for point, _ in approaches[cell]}

    def _depths_of(self, name: str) -> dict[AccessPoint, int]:
        approaches = self.floor.layout.approaches[self.floor.loads[name].slot.cell]
        return {point: self._depths_from(point)[name] for point, _ in approaches}

    def _depths_from(self, point: AccessPoint) -> dict[str, int]:
        """Return for each ranked load of a corridor how many loads up to it leave later."""
        if point not in self._corridor_depths:
            ahead: list[float] = []
            depths = self._corridor_depths[point] = {}
            for name in self.floor.loads_ahead(point):
                insort(ahead, self._blocks_until(name))
                if name in self.ranks:
                    depths[name] = len(ahead) - bisect_right(ahead, self.ranks[name])
        return self._corridor_depths[point]


def moves_lower_bound(warehouse: Warehouse) -> int:
    """Return a quick lower bound on the moves that sort `warehouse`, for any division into lanes.

    It counts the loads that block a buried one on every side, or else the deepest single dig.
    """
    burial = Burial(Floor(warehouse), warehouse.requested_ranks)
    approaches, loads, ranks = warehouse.layout.approaches, warehouse.by_id, warehouse.ranks

    def must_move(buried: str, blockers: list[str]) -> set[str]:
        # A load that is not later need only make way for a blocker that has no other side.
        if blockers and len(approaches[loads[blockers[-1]].slot.cell]) == 1:
            return set(blockers)
        return {name for name in blockers if ranks[name] > ranks[buried]}

    on_every_side: set[str] = set()
    deepest = 0
    for load in buried_loads(warehouse):
        sides = [must_move(load, blockers) for blockers in burial.blockers(load).values()] or [
            set()
        ]
        on_every_side |= set.intersection(*sides)
        deepest = max(deepest, 1, min(map(len, sides)))
    return max(deepest, len(on_every_side))


class Effect:
    """What some moves do for the buried loads, judged from the soonest rank on."""

    def __init__(self) -> None:
        self._buried: Counter[float] = Counter()  # by rank: the change in buried loads
        self._depth: Counter[float] = Counter()  # by rank: the change in loads that block them
        self.harmed: set[str] = set()  # loads that were buried, or buried deeper, at some time

    def record(self, load: str, rank: float, before: int, after: int) -> None:
        """Count that the depth of a `load` of some `rank` went from `before` to `after`."""
        self._buried[rank] += bool(after) - bool(before)
        self._depth[rank] += after - before
        if after > before:
            self.harmed.add(load)

    def add(self, other: Effect) -> None:
        """Add the effect `other` of further moves."""
        self._buried.update(other._buried)
        self._depth.update(other._depth)
        self.harmed |= other.harmed

    @classmethod
    def total(cls, effects: Iterable[Effect]) -> Effect:
        """Return the sum of `effects`."""
        total = cls()
        for effect in effects:
            total.add(effect)
        return total

    @property
    def more_buried(self) -> int:
        """The change in the number of buried loads."""
        return self._buried.total()

    @property
    def key(self) -> tuple[_SortKey, _SortKey]:
        """Sorts better effects first: lexicographically by buried loads, and then by depths."""
        return _lexicographic(self._buried), _lexicographic(self._depth)

    @property
    def frees(self) -> bool:
        """Whether the soonest rank in which the number of buried loads changes has fewer."""
        return _lexicographic(self._buried) < _NO_CHANGE

    @property
    def helps(self) -> bool:
        """Whether loads are freed or dug toward, and no sooner one pays for it."""
        interleaved = {2 * rank: change for rank, change in self._buried.items()}
        interleaved |= {2 * rank + 1: change for rank, change in self._depth.items()}
        buries = _lexicographic(self._buried) > _NO_CHANGE
        return not buries and _lexicographic(interleaved) < _NO_CHANGE


def _lexicographic(changes: Mapping[float, int]) -> _SortKey:
    """Return a key that sorts as the vector of all ranks' changes would, but omits its zeros."""
    return [
        (1, -rank, change) if change > 0 else (-1, rank, change)
        for rank, change in sorted(changes.items())
        if change
    ] + _NO_CHANGE


class Trial:
    """Legal moves on the floor of `burial`, which can be undone."""

    def __init__(self, burial: Burial) -> None:
        self.burial, self.floor, self.layout = burial, burial.floor, burial.floor.layout
        self.moves: list[Move] = []
        self.more_sealed = 0  # slots, beyond those before the moves
        self._tiers = self.layout.most_tiers

    @classmethod
    def of(cls, warehouse: Warehouse) -> Trial:
        """Return a trial on a copy of the stock of `warehouse`."""
        return cls(Burial(Floor(warehouse), warehouse.requested_ranks))

    def apply(self, move: Move) -> None:
        """Apply `move`. Raises RuleError if no forklift could make it."""
        if fault := self.floor.fault(move):
            raise RuleError(fault)
        self.moves.append(move)
        self._carry(move.load, move.source.cell, move.target.cell)

    def apply_and_check(self, move: Move, *, may_mix: bool = True) -> list[Refusal]:
        """Apply `move`, and return the site's rules that it breaks.

        With `may_mix`, mixing a lane breaks no rule where the site has `allow_mixing`.
        """
        broken, sealed_before = violations(self.floor, move, may_mix), self.more_sealed
        self.apply(move)
        if self.more_sealed > max(0, sealed_before):
            broken.append(Refusal.SEALS)
        return broken

    def apply_and_measure(self, moves: Sequence[Move]) -> Effect:
        """Apply `moves`, and return their effect."""
        cells = {end.cell for move in moves for end in (move.source, move.target)}
        before = self.burial.depths(*cells)
        for move in moves:
            self.apply(move)
        after, effect = self.burial.depths(*cells), Effect()
        for load in {load for load, _ in before.items() ^ after.items()}:
            effect.record(load, self.burial.rank(load), before.get(load, 0), after.get(load, 0))
        return effect

    def undo(self, keep: int = 0) -> None:
        """Take back all but the first `keep` moves."""
        while len(self.moves) > keep:
            move = self.moves.pop()
            self._carry(move.load, move.target.cell, move.source.cell)

    def _carry(self, load: str, start: Cell, goal: Cell) -> None:
        floor = self.floor
        # Only a stack that comes or goes can seal or open a slot.
        comes_or_goes = len(floor.stacks[start]) == 1 or not floor.stacks.get(goal)
        near = cells_at_or_behind(self.layout, (start, goal)) if comes_or_goes else ()
        cells = [c for c in near if c == start or len(floor.stacks.get(c, ())) < self._tiers]
        self.more_sealed -= sealed_count(floor, cells)
        floor.put(floor.take(load), Slot(*goal, len(floor.stacks.get(goal, ()))))
        self.more_sealed += sealed_count(floor, cells)
        self.burial.changed([start], [load])


@dataclass
class Digger:
    """Moves each load to the first of its targets that the rules admit and that buries no other."""

    trial: Trial  # on which the moves are applied
    targets: Callable[[Load, AccessPoint], Iterable[Position]]  # for a load lifted at a point
    held: Container[Cell] = ()  # cells that others have reserved
    waived: Container[Refusal] = ()
    may_mix: bool = False  # where the site allows it, and nothing else will do
    may_harm: bool = False  # if every target buries some load, take the least harmful
    can_replace: Callable[[Load, Load], bool] | None = None  # the one may serve the other's order
    searches: int = 0  # for a target so far, which is what takes the time

    def can_lift(self, name: str, point: AccessPoint) -> bool:
        """Return whether the load `name` can be picked from `point`, outside the held cells."""
        floor = self.trial.floor
        source = Position(*floor.loads[name].slot, point.side)
        if floor.pick_fault(name, source):
            return False
        return not any(cell in self.held for cell in entry_cells(floor.layout, source))

    def relocate(self, name: str, point: AccessPoint) -> bool:
        """Move the load `name` out of the corridor at `point`, and return whether that worked."""
        if not self.can_lift(name, point):
            return False
        self.searches += 1
        floor, burial = self.trial.floor, self.trial.burial
        load = floor.take(name)
        burial.changed([load.slot.cell])
        try:
            targets = self._least_harm_first(load, self.targets(load, point))
            allowed = admissible_targets(floor, load, targets, self.held, self.waived, self.may_mix)
            target = next(allowed, None)
        finally:
            floor.put(load, load.slot)
            burial.changed((), [name])
        if target:
            source = Position(*load.slot, point.side)
            self.trial.apply(Move(name, source, target, floor.layout.distance(source, target) or 0))
        return target is not None

    def relocate_making_room(self, name: str, point: AccessPoint) -> bool:
        """Relocate the load `name` from `point`, if need be after a few loads of another lane."""
        if self.relocate(name, point):
            return True
        if not self.can_lift(name, point):
            return False
        floor, rank, before = self.trial.floor, self.trial.burial.rank, len(self.trial.moves)
        options = []
        for other, cells in floor.layout.lanes.items():
            if other != point and other.cell not in self.held:
                size = sum(len(floor.stacks.get(cell, ())) for cell in cells)
                lane = floor.loads_ahead(other)[:size]
                earlier = [n for n, load in enumerate(lane, 1) if rank(load) < rank(name)]
                count = max(earlier, default=min(1, size))
                if 0 < count <= _MAX_CLEARED_LOADS:
                    options.append((count, other, lane[:count]))
        for _, other, loads in sorted(options)[:_MAX_CLEARED_LANES]:
            if all(self.relocate(load, other) for load in loads) and self.relocate(name, point):
                return True
            self.trial.undo(before)
        return False

    def _least_harm_first(self, load: Load, targets: Iterable[Position]) -> Iterator[Position]:
        """Yield the harmless targets in their order, then those that bury the latest and fewest."""
        burial, loads = self.trial.burial, self.trial.floor.loads
        harm: dict[Position, tuple[list[float], list[float]]] = {}
        for target in targets:
            harmed = (
                name
                for name in burial.harmed(load.id, target)
                if not (self.can_replace and self.can_replace(load, loads[name]))
            )
            first = next(harmed, None)
            if first is None:
                yield target
            elif self.may_harm:
                names = sorted({first, *harmed}, key=burial.rank)
                newly_buried = [-burial.rank(name) for name in names if not burial.depth(name)]
                harm[target] = newly_buried, [-burial.rank(name) for name in names]
        yield from sorted(harm, key=harm.__getitem__)


class GreedyDigs:
    """Digs on a copy of `warehouse` in which each blocker goes to the nearest place of least harm.

    They stand in where a solver has no plan that sorts. None is found once `clock` has expired.
    """

    def __init__(self, warehouse: Warehouse, clock: Clock) -> None:
        self.trial = Trial.of(warehouse)
        self._ranks, self._clock = warehouse.ranks, clock
        self._points = list(warehouse.layout.corridors)
        self._nearest = Nearest(warehouse.layout.network, self._points)

    def free_all(self, buried: Iterable[str]) -> Iterator[Move]:
        """Yield moves that free the `buried` loads, soonest and then shallowest first.

        No dig buries a sooner load, and together they never bury more loads than they free.
        """
        queue = sorted((self._ranks[load], 0, load) for load in buried)
        freed = 0
        while queue and not self._clock.expired():
            rank, known_depth, load = heapq.heappop(queue)
            depth = self.trial.burial.depth(load)
            if depth > known_depth:  # another load of its rank may be easier
                heapq.heappush(queue, (rank, depth, load))
            elif depth:
                moves, effect = self._free(load, max_more_buried=freed)
                freed -= effect.more_buried
                for other in effect.harmed:
                    heapq.heappush(queue, (self._ranks[other], 0, other))
                yield from moves

    def rules_against(self, load: str) -> list[Refusal]:
        """Return each of the site's rules without which the buried `load` could be dug out.

        Where waiving no single rule is enough, return those that one dig would break.
        """
        if self._clock.expired() or self._dry_run(load, waived=()):
            return []
        moves = self._dry_run(load, waived=set(Refusal))
        if not moves:
            return []
        before = len(self.trial.moves)
        broken = [rule for move in moves for rule in self.trial.apply_and_check(move)]
        self.trial.undo(before)
        decisive = [rule for rule in Refusal if self._dry_run(load, waived=[rule])]
        return decisive or list(dict.fromkeys(broken))

    def _dry_run(self, load: str, waived: Container[Refusal]) -> list[Move]:
        before = len(self.trial.moves)
        moves, _ = self._free(load, waived=waived)
        self.trial.undo(before)
        return moves

    def _free(
        self, load: str, max_more_buried: int = 0, waived: Container[Refusal] = ()
    ) -> tuple[list[Move], Effect]:
        """Apply and return the moves that free a load from its easiest side, if any help."""
        trial, burial, before = self.trial, self.trial.burial, len(self.trial.moves)
        cell = trial.floor.loads[load].slot.cell
        for point, blockers in sorted(burial.blockers(load).items(), key=lambda side: len(side[1])):
            cleared = trial.layout.lane_cells(Position(*cell, 0, point.side))
            targets = partial(self._targets, cleared, waived)
            digger = Digger(trial, targets, waived=waived, may_harm=True)
            for blocker in blockers:
                if not digger.relocate(blocker, point):
                    break
            moves, freed = trial.moves[before:], not burial.depth(load)
            trial.undo(before)
            if freed:
                effect = trial.apply_and_measure(moves)
                if effect.helps and effect.more_buried <= max_more_buried:
                    return moves, effect
                trial.undo(before)
        return [], Effect()

    def _targets(
        self, cleared: Container[Cell], waived: Container[Refusal], _: Load, start: AccessPoint
    ) -> Iterator[Position]:
        """Yield the lanes' next slots outside the cells that are being cleared, nearest first."""
        if self._clock.expired():
            return
        floor = self.trial.floor
        for _length, index in islice(self._nearest.of(start), _MAX_TARGET_LANES):
            point = self._points[index]
            target = next_slot(floor, point)
            if target is None and Refusal.TOO_HIGH in waived:
                target = _on_front_stack(floor, point)
            if target and target.cell not in cleared:
                yield target


def _on_front_stack(floor: Floor, point: AccessPoint) -> Position | None:
    """Return the slot on a corridor's foremost load, which `next_slot` omits for `max_stack`."""
    front = floor.front_load(point)
    if front is None:
        return None
    _, below = front
    above = below._replace(tier=below.tier + 1)
    return None if floor.drop_fault(above) else above
