"""The shortest plan that moves each load at most once, by solving and refining the joint model."""

from __future__ import annotations

import math
from collections.abc import Container

from ...clock import Clock
from ...lanes.division import whole
from ...lanes.nearest import Nearby
from ...lanes.pricing import Pricing
from ...program import OutOfWork, Relaxation
from ..greedy import settle
from ..incumbent import Incumbent
from .model import JointModel, Offer
from .precedence import Arc, Leaver, Precedence

_FIRST_OFFER = 6  # lanes
_MOST_ROWS = 250_000  # each takes the solver nearly 2 kB
_WORK_PER_ROW = 1e-5


class Joint:
    def __init__(self, pricing: Pricing, nearby: Nearby, best: Incumbent, seed: int) -> None:
        self._pricing, self._nearby, self._best, self._seed = pricing, nearby, best, seed
        self._divider = divider = pricing.divider
        self._site = divider.site
        self._block_of = {c: n for n, block in enumerate(divider.blocks) for c in block.corridors}
        self._moves = pricing.moves - 1
        self._exact = True  # every plan of `_moves` moves has that many leaving loads
        self._exhausted = True  # nothing more is to be had at `_moves`
        self._least = 0  # distance
        self._debt = 0.0  # work done beyond what was granted
        self._rows = 0  # about as many as the next model will have

    @property
    def useful(self) -> bool:
        best = self._best
        most = len(best.moves) if best.complete else len(self._site.warehouse.loads)
        return self._moves + self._exhausted <= most and self._rows <= _MOST_ROWS

    def improve(self, clock: Clock, work: float) -> None:
        """Go on until about `work`, in deterministic seconds, is spent."""
        self._debt = max(0.0, self._debt) - work
        while self._debt < 0 and self.useful and not self._best.proven:
            if self._exhausted:
                self._next_count(clock)
            if not self.useful or self._rows * _WORK_PER_ROW > work:
                return
            self._debt += self._round(clock, work)

    def _next_count(self, clock: Clock) -> None:
        self._candidates = self._pricing.candidates(self._moves + 1, clock)
        self._moves += 1
        self._exhausted, self._least, self._gap = False, 0, 0.0
        self._widenings = 0
        self._cycles: list[list[Arc]] = []
        self._accepts: dict[int, int] = {}
        self._offers: dict[Leaver, Offer] = {}
        self._rows, blocks = 0, self._divider.blocks
        for index in clock.watch(c for n in self._candidates.active for c in blocks[n].corridors):
            for number in range(max((cut.leaving for cut in self._candidates[index]), default=0)):
                self._set_offer((index, number), _FIRST_OFFER)
            if self._rows > _MOST_ROWS:
                return

    def _set_offer(self, leaver: Leaver, count: int) -> None:
        """Each arc has a row, and one more for every other load that stands before its own."""
        known = len(self._offers[leaver].lanes) if leaver in self._offers else 0
        self._offers[leaver] = offer = self._offer(leaver, count)
        self._rows += (len(offer.lanes) - known) * (1 + leaver[1] // 2)

    def _offer(self, leaver: Leaver, count: int) -> Offer:
        """The nearest lanes that could take a load: `count`, and those no farther."""
        source, number = leaver
        corridor, accepts = self._site.corridors[source], self._accepts
        rank = corridor.ranks[number]
        lanes: list[tuple[int, int]] = []
        for distance, target in self._nearby.of(source):
            if target not in accepts:
                cuts = self._candidates[target]
                accepts[target] = max((cut.accepts for cut in cuts if cut.room), default=0)
            if accepts[target] < rank:
                continue
            if len(lanes) >= count and distance > lanes[-1][0]:
                return Offer(lanes, distance)
            if target != source or any(
                cut.leaving == number + 1 and corridor.gains_by_shift(cut.depth, number)
                for cut in self._candidates[source]
            ):
                lanes.append((distance, target))
        return Offer(lanes, None)

    def _widen(self, leavers: list[Leaver], clock: Clock, also: Container[Leaver] = ()) -> bool:
        """Loads of the same rank in the same block would take their turn on the farther arc."""
        if not leavers:
            return False
        self._widenings += 1
        corridors = self._site.corridors
        kinds = {(self._block_of[c], corridors[c].ranks[i]) for c, i in leavers}
        for (c, i), offer in clock.watch(self._offers.items()):
            if offer.farther is not None and (
                (c, i) in also or (self._block_of[c], corridors[c].ranks[i]) in kinds
            ):
                self._set_offer((c, i), 2 * len(offer.lanes))
        return True

    def _model(self, clock: Clock) -> JointModel:
        blocks = set(self._candidates.active)
        blocks.update(self._block_of[t] for x in self._offers.values() for _, t in x.lanes)
        model = JointModel(self._divider, self._candidates, self._offers, sorted(blocks), clock)
        model.limit(self._moves, self._pricing.stuck)
        if len(blocks) == len(self._divider.blocks):
            model.need_room()
        for cycle in self._cycles:
            model.forbid(cycle)
        return model

    def _round(self, clock: Clock, work: float) -> float:
        """Solve the model once and refine it. Returns the work that this counts as."""
        model = self._model(clock)
        cost = model.program.size * 2e-5
        try:
            relaxed = model.program.relax(clock, work)
        except OutOfWork:
            return cost + 2 * work
        if relaxed is None:
            self._prove(math.inf, clock)
            return cost
        self._prove(relaxed.objective, clock)
        # The longer widening has gone on, the farther it looks ahead.
        soon = model.nearly_too_near(relaxed.reduced_costs, self._widenings)
        if self._exhausted or self._widen(model.too_near(relaxed.values), clock, soon):
            return cost
        if relaxed.whole:
            self._take(model, relaxed.values, clock)
            return cost
        return cost + self._round_whole(model, relaxed, clock, work)

    def _round_whole(
        self, model: JointModel, relaxed: Relaxation, clock: Clock, work: float
    ) -> float:
        """Search among the variables whose reduced cost allows a plan near the bound."""
        allowed = self._least + self._gap - relaxed.objective + 1e-3
        without = [v for v, cost in enumerate(relaxed.reduced_costs) if cost > allowed]
        beyond = min((relaxed.reduced_costs[v] for v in without), default=math.inf)
        solution = model.program.solve(clock, work, self._seed, without)
        self._prove(min(solution.bound, relaxed.objective + beyond), clock)
        if solution.values is not None:
            self._take(model, solution.values, clock)
        if solution.objective > solution.bound + 0.5:
            return work
        if solution.objective > self._least + self._gap:
            self._gap = min(2 * self._gap + 2, solution.objective - self._least)
        return 0.05 + (model.program.size - len(without)) * 1e-4

    def _take(self, model: JointModel, values: list[float], clock: Clock) -> None:
        """Make a plan of a whole solution, and forbid what keeps it from being one as it is."""
        choice, targets = model.read(values, self._pricing.choice)
        precedence = Precedence(self._site, choice, targets, clock)
        cycles = precedence.cycles()
        self._cycles += cycles
        widened = self._widen(model.too_near(values), clock)
        if precedence.mend(self._nearby):
            self._best.offer(*precedence.plan())
        elif not self._best.fewest_moves:
            self._best.offer(*settle(self._site, choice, self._nearby, clock))
        self._prove(self._least, clock)
        if not (cycles or widened or self._reached):
            self._refused(targets)

    def _refused(self, targets: dict[Leaver, int]) -> None:
        """The model takes each load for one slot, but one that bears none closes its stack."""
        corridors = self._site.corridors
        if not all(corridors[c].loads[i].stackable for c, i in targets):
            self._exact = False  # other cuts, or another order, may have served these arcs
            self._cycles.append(list(targets.items()))

    @property
    def _reached(self) -> bool:
        return self._best.complete and len(self._best.moves) <= self._moves and self._exhausted

    def _prove(self, distance: float, clock: Clock) -> None:
        best = self._best
        if distance == math.inf:
            self._exhausted = True
            if self._exact:
                best.prove(self._moves + 1)
                self._exact = not self._has_room(clock)
            return
        self._least = whole(max(self._least, distance))
        if self._exact:
            best.prove(self._moves, self._least)
        if best.complete and (len(best.moves), best.distance) <= (self._moves, self._least):
            self._exhausted = True

    def _has_room(self, clock: Clock) -> bool:
        """False only if this many leaving loads fit no cuts, however often they are moved."""
        blocks = range(len(self._divider.blocks))
        model = JointModel(self._divider, self._candidates, {}, blocks, clock)
        model.limit(self._moves, self._pricing.stuck)
        model.need_room()
        return model.program.solve(clock, 1.0, self._seed).bound < math.inf
