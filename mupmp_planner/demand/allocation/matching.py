"""A bipartite matching of order lines to equally old loads, which differ in who may have them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

Grade = frozenset[int]  # of a load: the lines for which it is eligible


class Matching:
    """It holds loads for each line by their grade, and swaps them to make room for another."""

    def __init__(self, sizes: Mapping[Grade, int]) -> None:
        self._spare = dict(sizes)
        self._held: dict[Grade, Counter[int]] = {grade: Counter() for grade in self._spare}

    def add(self, line: int, pallets: int) -> int:
        """Holds as many of these pallets as the lines before leave. Returns their number."""
        grades, missing = [grade for grade in self._held if line in grade], pallets
        while missing and (found := self._augment(line, grades, missing)):
            missing -= found
        return pallets - missing

    def allows(self, line: int, grade: Grade) -> bool:
        """Whether a line that lacks a pallet can have this grade, and no other goes short."""
        if line not in grade or self._held[grade][line]:
            return line in grade
        other = next(each for each, held in self._held.items() if held[line])
        self._hold(line, other, -1)
        if not (found := self._augment(line, [grade], 1)):
            self._hold(line, other, 1)
        return bool(found)

    def settle(self, line: int, grade: Grade) -> bool:
        """Gives the line such a pallet for good, if that is allowed."""
        if allowed := self.allows(line, grade):
            self._held[grade][line] -= 1
        return allowed

    def _hold(self, line: int, grade: Grade, count: int) -> None:
        self._held[grade][line] += count
        self._spare[grade] -= count

    def _augment(self, line: int, grades: Sequence[Grade], most: int) -> int:
        """Breadth first along an augmenting path: each line on it gives way to the one before."""
        paths = [[(line, grade)] for grade in grades]
        unseen = [grade for grade in self._held if grade not in grades]
        for path in paths:
            if spare := self._spare[last := path[-1][1]]:
                swaps = [(other, grade) for (_, grade), (other, _) in pairwise(path)]
                count = min(most, spare, *(self._held[grade][other] for other, grade in swaps))
                for other, grade in swaps:
                    self._hold(other, grade, -count)
                for other, grade in path:
                    self._hold(other, grade, count)
                return count
            for other in +self._held[last] if unseen else ():
                paths += ([*path, (other, grade)] for grade in unseen if other in grade)
                unseen = [grade for grade in unseen if other not in grade]
        return 0
