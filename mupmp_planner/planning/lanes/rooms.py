"""Where to have the free room, among divisions in which the same loads leave their lanes."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping, Sequence

from ..clock import Clock
from .corridors import Clearing
from .division import STUCK, Divider
from .pricing import Choice


class Rooms:
    """Only divisions with the fewest gaps count, since filling other lanes could seal those."""

    def __init__(self, divider: Divider, choice: Choice, clock: Clock) -> None:
        self._divider, self._choice, self._clock = divider, choice, clock
        self._options: list[dict[int, Clearing]] = []  # by corridor and depth
        self._costs: list[list[float]] = []
        for index, corridor in clock.watch(enumerate(divider.site.corridors)):
            self._options.append(options := self._same_loads(index))
            self._costs.append(costs := [0.0] + [STUCK] * len(corridor.cells))
            for depth, clearing in options.items():
                behind = corridor.depth_of(clearing.room - 1) if clearing.room else 0
                gaps = corridor.exposed[depth] - corridor.exposed[behind]
                # A lane with leaving loads must be in the division.
                costs[depth] = gaps - (corridor.slots[-1] + 1) * 4 * bool(clearing.leaving)

    def roomiest(self) -> Choice:
        """Each corridor's most welcoming clearing. Together they need not be a division."""
        regrets = self._divider.divide(self._costs, self._clock, regrets=True).regrets
        return {
            index: max(possible, key=lambda x: (x.room > 0, x.accepts, x.room))
            for index, options in enumerate(self._options)
            if (possible := [x for depth, x in options.items() if regrets[index][depth] < 0.5])
        }

    def division(self, wanted: Mapping[int, Sequence[int]]) -> Choice:
        """With room for these ranks in these corridors, and beyond that as much as can be."""
        site, costs = self._divider.site, [list(by_depth) for by_depth in self._costs]
        for index, options in self._clock.watch(enumerate(self._options)):
            slots = site.corridors[index].slots[-1] + 1
            ranks = sorted(wanted.get(index, ()))
            for depth, x in options.items():
                taken = min(x.room, bisect_right(ranks, x.accepts))
                spare = x.room * x.accepts / (site.any_rank * slots)
                costs[index][depth] -= (taken + spare / 2) / (4 * slots)  # less than any gap
        depths = self._divider.divide(costs, self._clock).depths
        chosen = zip(depths, self._options, strict=True)
        choice = {
            i: options[depth] for i, (depth, options) in enumerate(chosen) if depth in options
        }
        same = all(index in choice for index, x in self._choice.items() if x.leaving)
        return choice if same else self._choice

    def _same_loads(self, index: int) -> dict[int, Clearing]:
        corridor, chosen = self._divider.site.corridors[index], self._choice.get(index)
        if chosen and chosen.stuck:
            return {chosen.depth: chosen}
        leaving = chosen.leaving if chosen else 0
        # No lane ends before a cell that only it can have.
        cells, approaches = corridor.cells, self._divider.site.layout.approaches
        shared = next((n for n, c in enumerate(cells) if len(approaches[c]) > 1), len(cells))
        return {
            depth: corridor.clearing(depth, leaving)
            for depth in self._divider.depths(index)
            if depth >= shared or (chosen and depth == chosen.depth)
            if corridor.blocking[depth] <= leaving
            and (not leaving or leaving <= corridor.most_leaving[depth])
        }
