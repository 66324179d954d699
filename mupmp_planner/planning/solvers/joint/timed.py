"""The joint model for the least robot time, where depth counts and more moves may pay."""

from __future__ import annotations

import math
from itertools import accumulate

from ....warehouse.network import Nearest
from ...clock import Clock
from ...lanes.corridors import Corridor
from ...lanes.division import whole
from ...lanes.pricing import Pricing
from ...program import OutOfWork
from ..incumbent import Incumbent
from .model import JointModel
from .offers import TUNING
from .solver import Joint


class TimedJoint(Joint):
    """First with the fewest moves, and then with any number, which alone gives a proof."""

    def __init__(self, pricing: Pricing, nearest: Nearest, best: Incumbent, seed: int) -> None:
        super().__init__(pricing, nearest, best, seed)
        self._any_moves = False
        self._solvable = False  # with `_moves` moves
        self._twice = 0  # a bound on plans that move some load twice
        self._picks: int | None = None

    @property
    def useful(self) -> bool:
        if not self._solvable:
            return super().useful
        ended = self._any_moves and self._exhausted
        return not ended and self._offers.rows <= TUNING.most_rows

    def _next_stage(self, clock: Clock) -> None:
        best, cost = self._best, self._site.cost
        if self._picks is None:
            self._picks = self._least_picks(clock)
        best.prove_picks(self._picks)
        if not self._solvable:
            super()._next_stage(clock)
            return
        self._any_moves, loads = True, len(self._site.warehouse.loads)
        self._begin(
            (best.value.cost - self._picks) // cost.least if best.complete else loads, clock
        )

    def _least_picks(self, clock: Clock) -> int:
        """What fetching the blocking loads adds to the cheapest moves, on the best division."""
        cost, costs = self._site.cost, []
        if self._pricing.stuck:
            return 0
        for corridor in clock.watch(self._site.corridors):
            each = (self._visit(corridor, place) - cost.least_visit for place in corridor.places)
            sums = list(accumulate(each, initial=0))
            # In moves, since a load that is left out costs `STUCK` of those.
            costs.append([sums[count] / cost.least for count in corridor.blocking])
        return max(0, int(sum(self._divider.divide(costs, clock).bounds) * cost.least + 1e-6))

    def _visit(self, corridor: Corridor, place: int) -> int:
        return self._site.cost.visit(corridor.point.side, corridor.depth_of(place))

    def _limit(self, model: JointModel) -> None:
        """The picks of each clearing and the drops of each ending have their price too."""
        if self._any_moves:
            model.limit(0, math.inf, self._pricing.stuck)
        else:
            super()._limit(model)
        for index, clearings in model.clearings.items():
            corridor, handling = self._site.corridors[index], self._site.cost.handling
            picks = [0, *accumulate(handling + self._visit(corridor, x) for x in corridor.places)]
            for variable, clearing in clearings:
                model.program.charge(variable, picks[clearing.leaving])
            for variable, clearing, arrivals in model.endings(index) if index in model.arcs else ():
                places = range(clearing.room - arrivals, clearing.room)
                model.program.charge(variable, sum(self._visit(corridor, x) for x in places))

    def _prove(self, cost: float, clock: Clock) -> None:
        best = self._best
        if cost == math.inf and not self._solvable:
            super()._prove(cost, clock)
            return
        self._solvable |= best.fewest_moves or self._exhausted
        self._least = self._least if cost == math.inf else whole(max(self._least, cost))
        beaten = best.complete and best.value.cost <= self._least
        self._exhausted |= cost == math.inf or beaten
        if self._any_moves and not (self._guessed or self._pricing.stuck):
            if self._exhausted or not self._twice:
                self._twice = self._least_if_twice(clock)
            best.prove_cost(min(self._least, self._twice))

    def _least_if_twice(self, clock: Clock) -> int:
        """Such a plan costs a move more than carrying each load straight to where it ends."""
        program = self._model(clock, once=False).program
        try:
            if self._exhausted:
                bound = program.solve(clock, TUNING.work_for_room, self._seed).bound
            else:
                relaxed = program.relax(clock, TUNING.work_for_room)
                bound = relaxed.objective if relaxed else math.inf
        except OutOfWork:
            return self._twice
        return max(self._twice, whole(min(max(bound, 0), 2**52)) + self._site.cost.least)
