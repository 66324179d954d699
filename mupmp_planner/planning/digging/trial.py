"""Moves tried one by one: whether the site's rules allow them, and whom they free or bury."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

from ...warehouse import Cell, Floor, Move, RuleError, Slot, Warehouse
from ...warehouse.admission import Refusal, breaches
from ...warehouse.sealing import in_line_with, sealed_count
from .burial import Burial, Depths

Key = list[tuple[float, float, int]]  # less is better
_NO_CHANGE: Key = [(0, 0, 0)]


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
