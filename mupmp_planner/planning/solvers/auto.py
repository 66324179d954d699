"""The default solver: a plan at once, then lanes and moves together until it is proven.

Each method gets work in rounds that double. Work is counted, not timed, so the same input gives
the same plan on any machine unless the limit comes first.
"""

from __future__ import annotations

from ..clock import Clock, OutOfTime
from ..lanes.division import Divider
from ..lanes.lane import Lane, lanes_of
from ..lanes.nearest import Nearby
from ..lanes.pricing import Pricing
from ..lanes.survey import least_blocking
from .astar import AStar
from .greedy import settle
from .incumbent import Incumbent
from .search.driver import Search
from .search.pieces import is_one_lot

_FIRST_WORK = 0.05  # roughly seconds
_POPS = 150_000  # of A*, times the blocking loads, per unit of work
_FEW = 40  # blocking loads; with more, A* ends only where its bound is exact
_POLISH = 0.25  # of the time
_STACKS = 2_000  # that step 1 divides per unit of work


def solve(divider: Divider, best: Incumbent, seed: int, clock: Clock) -> None:
    site = divider.site
    pricing = Pricing(divider, clock)
    stuck = pricing.stuck + (best.left_out(lanes_of(site, divider.fixed)) if divider.fixed else 0)
    best.prove_blocking(stuck)
    best.prove(pricing.moves)
    nearby = Nearby(site.layout, [corridor.point for corridor in site.corridors])
    best.offer(*settle(site, pricing.choice, nearby, clock))
    if best.proven:
        return
    search = Search(divider, best, seed)
    if not best.complete:
        search.add(best.lanes, best.steps, clock)
    before = pricing.choice
    pricing.tighten(clock, seed)
    if pricing.moves > len(site.warehouse.loads):  # more would have to leave than there are
        best.prove_blocking(stuck + 1)
    else:
        best.prove(pricing.moves)
    if pricing.choice != before:
        lanes, steps = settle(site, pricing.choice, nearby, clock)
        best.offer(lanes, steps)
        if not best.complete:
            search.add(lanes, steps, clock)
    if not best.proven:
        _Rounds(pricing, nearby, search, best, seed).run(clock)


class _Rounds:
    def __init__(
        self, pricing: Pricing, nearby: Nearby, search: Search, best: Incumbent, seed: int
    ) -> None:
        from .joint.solver import Joint

        self._divider, self._search = pricing.divider, search
        self._best, self._joint = best, Joint(pricing, nearby, best, seed)
        self._astar: AStar | None = None
        self._blocking = 0  # in its lanes
        self._untried: list[list[Lane]] = []  # divisions that the search has yet to see

    def run(self, clock: Clock) -> None:
        """A plan that the joint model has left far too long gets the last of the time."""
        late = clock.share(1 - _POLISH)
        try:
            self._take_turns(Clock(clock.deadline, lambda: late.expired() and self._ends(clock)))
        except OutOfTime:
            if not self._ends(clock):
                raise
            while not self._best.proven:
                clock.check()
                self._search.polish(clock, clock.left() / 2 + _FIRST_WORK)

    def _ends(self, clock: Clock) -> bool:
        best = self._best
        long = best.fewest_moves and best.distance > 1.1 * best.least_distance
        return clock.expired() or (long and self._joint.useful and is_one_lot(best.lanes))

    def _take_turns(self, clock: Clock) -> None:
        best, joint, work = self._best, self._joint, _FIRST_WORK
        while not best.proven:
            clock.check()
            eager = best.fewest_moves or (self._close() and work == _FIRST_WORK)
            if joint.useful:
                joint.improve(clock, work * (8 if eager else 1 if self._close() else 1 / 16))
            for turn in (self._run_astar, self._run_search):
                if not (best.proven or (best.fewest_moves and joint.useful)):
                    turn(clock, work)
            work = min(2 * work, 60.0)

    def _close(self) -> bool:
        """Far above the bound, moving each load once is unlikely to do."""
        best = self._best
        return best.complete and len(best.moves) <= 1.15 * best.least_moves + 2

    def _run_astar(self, clock: Clock, work: float) -> None:
        site, fixed = self._best.site, self._divider.fixed
        if work * _STACKS < len(site.stacks):
            return
        if self._astar is None:
            from ..lanes.step1 import fix_lanes

            depths = fixed or fix_lanes(site, clock)
            # Where no two corridors meet, as with one open side, there is no other division.
            only = sum(depths) == sum(len(corridor.cells) for corridor in site.corridors)
            self._untried.append(lanes := lanes_of(site, depths))
            self._blocking = sum(lane.blocking for lane in lanes)
            self._astar = AStar(lanes, self._best, binding=only or fixed is not None)
        if self._blocking > _FEW:
            work /= 8 if self._best.complete else 2
        elif work == _FIRST_WORK:
            work *= 4  # ahead of the search, which may have yet to be loaded or compiled
        elif self._best.complete:
            work /= 3
        self._astar.run(clock, work * _POPS / (self._blocking + 15))

    def _run_search(self, clock: Clock, work: float) -> None:
        best, search = self._best, self._search
        search.add(best.lanes, best.steps, clock)
        if not search.rounds:
            search.add(least_blocking(self._divider, clock), [], clock)
        while self._untried:
            search.add(self._untried.pop(), [], clock)
        search.improve(clock, work)
