"""A quick plan from chosen cuts: each leaving load goes to a near lane that is ready for it."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np

from ..clock import Clock
from ..lanes.corridors import Site
from ..lanes.lane import Lane, Step, Yard
from ..lanes.nearest import Nearby
from ..lanes.pricing import Choice

_LOOK_ON = 6  # cells beyond the nearest fitting lane in which a better fit is sought


def settle(
    site: Site, choice: Choice, nearby: Nearby, clock: Clock
) -> tuple[list[Lane], list[Step]]:
    """Moves each load at most once, and stops where that is no longer possible.

    `nearby` is over the site's corridors.
    """
    lanes = [Lane(site.corridors[index], cut.depth) for index, cut in choice.items()]
    run = _Run(site, lanes, choice, nearby)
    waiting = deque(sorted((i for i, n in enumerate(run.leaving) if n), key=run.urgency))
    failures = 0
    while failures < len(waiting) and not clock.expired():
        source = waiting.popleft()
        failures += 1
        while run.leaving[source] and run.place(source):
            failures = 0
        if run.leaving[source]:
            waiting.append(source)
    return lanes, run.steps


class _Run:
    def __init__(self, site: Site, lanes: Sequence[Lane], choice: Choice, nearby: Nearby) -> None:
        self.yard = Yard(lanes)
        self.steps: list[Step] = []
        self.leaving = [cut.leaving for cut in choice.values()]
        self._nearby = nearby
        self._corridors = list(choice)
        self._lane_at = {corridor: lane for lane, corridor in enumerate(choice)}
        self._room = [cut.room for cut in choice.values()]
        self._accepts = [cut.accepts for cut in choice.values()]
        balance = np.zeros(site.any_rank + 1, np.int64)
        self._ready = np.zeros_like(balance)  # room in lanes that loads may enter now
        for lane, cut in zip(lanes, choice.values(), strict=True):
            balance[cut.accepts] += cut.room
            self._ready[cut.accepts] += 0 if cut.leaving else cut.room
            for rank in lane.corridor.ranks[: cut.leaving]:
                balance[rank] -= 1
        self._spare = np.cumsum(balance[::-1])[::-1]  # room less loads, of each rank and later

    def urgency(self, lane: int) -> tuple[int, int]:
        """Lanes that will take late loads are cleared first, then those with late loads."""
        return -self._accepts[lane], -self.yard[lane][-1].rank

    def place(self, source: int) -> bool:
        rank = self.yard[source][-1].rank
        # Taking a lane costs all its room to the ranks in between, which must be able to spare it.
        spare = np.minimum.accumulate(self._spare[rank + 1 :])
        if not (self._ready[rank] or self._ready[rank + 1 :][spare > 0].any()):
            return False
        best: tuple[float, int] | None = None
        limit = None
        for distance, corridor in self._nearby.of(self._corridors[source]):
            if limit is not None and distance > limit:
                break
            lane = self._lane_at.get(corridor)
            if lane is None or self.leaving[lane] or not self._room[lane]:
                continue
            excess = self._accepts[lane] - rank
            if excess < 0 or (excess and spare[excess - 1] < self._room[lane]):
                continue
            cost = distance + (_LOOK_ON * self._room[lane] / spare[excess - 1] if excess else 0)
            if best is None or cost < best[0]:
                best = cost, lane
                limit = cost
        if best is None:
            return False
        self._move(source, best[1], rank)
        return True

    def _move(self, source: int, target: int, rank: int) -> None:
        self.yard.drive(source, target)
        self.steps.append((source, target))
        before, after = self._room[target], self.yard.room(target)
        self._spare[: self._accepts[target] + 1] -= before
        self._spare[: rank + 1] += after + 1
        self._ready[self._accepts[target]] -= before
        self._ready[rank] += after
        self._room[target], self._accepts[target] = after, rank
        self.leaving[source] -= 1
        if not self.leaving[source]:
            self._ready[self._accepts[source]] += self._room[source]
