"""What some moves do for the buried loads, judged from the soonest load on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from .trial import Burial

Key = list[tuple[int, int, int]]  # less is better
_NO_CHANGE: Key = [(0, 0, 0)]


class Effect:
    def __init__(self, ranks: Mapping[str, int]) -> None:
        self._ranks = ranks
        self._buried: Counter[int] = Counter()  # by rank: more loads that are buried
        self._in_way: Counter[int] = Counter()  # by rank: more loads in their way
        self.harmed: set[str] = set()  # loads that were buried, or buried deeper, at some time

    def record(self, before: Burial, after: Burial) -> Effect:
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


def _key(changes: Mapping[int, int]) -> Key:
    """Sorts as the list of all ranks' changes would, without its zeros."""
    return [
        (1, -rank, more) if more > 0 else (-1, rank, more)
        for rank, more in sorted(changes.items())
        if more
    ] + _NO_CHANGE
