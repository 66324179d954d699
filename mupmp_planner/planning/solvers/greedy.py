"""A quick plan from chosen clearings: each leaving load goes to a near lane that is ready."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np

from ...warehouse.network import Nearest
from ..clock import Clock
from ..lanes.column_generation import Choice
from ..lanes.corridors import Site
from ..lanes.lane import Lane, LaneStates, Step

_MAX_DETOUR = 6  # cells beyond the nearest fitting lane in which a better fit is sought


def greedy_plan(
    site: Site, choice: Choice, nearest: Nearest, clock: Clock
) -> tuple[list[Lane], list[Step]]:
    """Return lanes of `site` and steps that move each leaving load of `choice` at most once.

    It stops where that is no longer possible, or when `clock` expires. `nearest` is over the site's
    corridors.
    """
    lanes = [Lane(site.corridors[index], clearing.depth) for index, clearing in choice.items()]
    state = _GreedyState(site, lanes, choice, nearest)
    waiting = deque(sorted((i for i, n in enumerate(state.leaving) if n), key=state.urgency))
    failures = 0
    while failures < len(waiting) and not clock.expired():
        source = waiting.popleft()
        failures += 1
        while state.leaving[source] and state.move_front(source):
            failures = 0
        if state.leaving[source]:
            waiting.append(source)
    return lanes, state.steps


class _GreedyState:
    def __init__(self, site: Site, lanes: Sequence[Lane], choice: Choice, nearest: Nearest) -> None:
        self.states = LaneStates(lanes)
        self.steps: list[Step] = []
        self.leaving = [clearing.leaving for clearing in choice.values()]
        self._nearest = nearest
        self._max_detour = _MAX_DETOUR * site.layout.cell_size / site.layout.network.unit
        self._has_rules = site.has_rules
        self._lane_at = {corridor: lane for lane, corridor in enumerate(choice)}
        self._room = [clearing.room for clearing in choice.values()]
        self._accepts = [clearing.accepts for clearing in choice.values()]
        balance = np.zeros(site.any_rank + 1, np.int64)
        self._ready = np.zeros_like(balance)  # room in lanes that loads may enter now
        for lane, clearing in zip(lanes, choice.values(), strict=True):
            balance[clearing.accepts] += clearing.room
            self._ready[clearing.accepts] += 0 if clearing.leaving else clearing.room
            for rank in lane.corridor.ranks[: clearing.leaving]:
                balance[rank] -= 1
        self._spare = np.cumsum(balance[::-1])[::-1]  # room less loads, of each rank and later

    def urgency(self, lane: int) -> tuple[int, int]:
        """Lanes that will take late loads are cleared first, then those with late loads."""
        return -self._accepts[lane], -self.states[lane].items[-1].rank

    def move_front(self, source: int) -> bool:
        rank = self.states[source].items[-1].rank
        # A lane that takes this rank accepts no later one, so those need spare room elsewhere.
        spare = np.minimum.accumulate(self._spare[rank + 1 :])
        if self._has_rules:  # room that suits a load's rank may not be open to it, so none is kept
            spare = np.maximum(spare, max(self._room))
        if not (self._ready[rank] or self._ready[rank + 1 :][spare > 0].any()):
            return False
        best: tuple[float, int] | None = None
        for distance, corridor in self._nearest.of(self.states.lanes[source].point):
            if best is not None and distance > best[0]:
                break
            lane = self._lane_at.get(corridor)
            if lane is None or self.leaving[lane] or not self._room[lane]:
                continue
            rank_gap = self._accepts[lane] - rank
            if rank_gap < 0 or (rank_gap and spare[rank_gap - 1] < self._room[lane]):
                continue
            if self._has_rules and self.states.after(source, lane) is None:
                continue
            cost = distance + (
                self._max_detour * self._room[lane] / spare[rank_gap - 1] if rank_gap else 0
            )
            if best is None or cost < best[0]:
                best = cost, lane
        if best is None:
            return False
        self._move(source, best[1], rank)
        return True

    def _move(self, source: int, target: int, rank: int) -> None:
        self.states.apply(source, target)
        self.steps.append((source, target))
        before, after = self._room[target], self.states[target].room
        self._spare[: self._accepts[target] + 1] -= before
        self._spare[: rank + 1] += after + 1
        self._ready[self._accepts[target]] -= before
        self._ready[rank] += after
        self._room[target], self._accepts[target] = after, rank
        self.leaving[source] -= 1
        if not self.leaving[source]:
            self._ready[self._accepts[source]] += self._room[source]
