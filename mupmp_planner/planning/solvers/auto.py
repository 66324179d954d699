"""The default solver: a plan at once, then lanes and moves together until it is proven.

Each method gets work in rounds that double. Work is counted, not timed, so the same input gives
the same plan on any machine unless the limit comes first.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...warehouse.network import Nearest
from ..clock import Clock, OutOfTime
from ..lanes.division import Divider, least_blocking
from ..lanes.lane import Lane, lanes_of
from ..lanes.pricing import Pricing
from ..options import Options
from .greedy import greedy_plan
from .incumbent import Incumbent
from .physical.solver import PhysicalSearch
from .search.driver import Search
from .search.pieces import fits_whole
from .tidy import tidy

if TYPE_CHECKING:
    from .astar import AStar


@dataclass(frozen=True)
class _Tuning:
    """Work is roughly in seconds."""

    many_moves: int = 150  # from here on, flows come well before the joint model's first plan
    vast: int = 100  # cells of a corridor, from which its far side is no equal choice
    short: float = 0.25  # of the moves; if fewer loads lack room, prices soon find it for the flows
    pricing_share: float = 0.5  # of the time, for that
    flow_share: float = 0.85  # of the time; the rest is enough for a greedy plan
    first_work: float = 0.05  # most plans are proven within it
    most_work: float = 60.0  # of one round, so that each method keeps its turn
    eager_share: float = 8.0  # of a round, for the joint model once it is likely to finish
    distant_share: float = 1 / 16  # the same where loads seem to need several moves each
    close: float = 1.15  # times the bound on moves, up to which one move for each load may do
    spare_moves: int = 2  # so many above the bound are close in any case
    exhausting: float = 0.1  # for visiting every state of a tiny site, before lanes are searched
    pops: int = 150_000  # of A*, times the blocking loads, per unit of work
    pop_overhead: int = 15  # in blocking loads: what a pop costs besides them
    few_blocking: int = 40  # loads; with more, A* ends only where its bound is exact
    dive: float = 0.2  # for A*'s first turn: enough to go straight to a goal
    short_share: float = 1 / 3  # of a later round, for A* with few blocking loads
    long_share: float = 1 / 32  # the same with many
    unsorted_share: float = 1 / 2  # the same with many, while no plan sorts
    stacks: int = 2_000  # that step 1 divides per unit of work
    gap: float = 10.0  # in blocking loads, for a division that is unlikely to seal slots
    head_start: float = 0.5  # the largest round that the search gets alone, on one-sided lanes
    head_rounds: int = 3  # of those, where no proof is in sight
    head_growth: float = 3.0  # of those rounds: the last is most of a limit of one second
    physical_share: float = 1 / 8  # of a round, while lanes give the best plan
    late: float = 1.5  # the round from which lanes that are close may be beaten too
    long: float = 1.1  # times the bound on distance, beyond which a plan is polished
    tidy: float = 0.03  # of the time, kept for choosing among equally short plans
    polish: float = 0.25  # of the time


_TUNING = _Tuning()


def solve(divider: Divider, best: Incumbent, options: Options, clock: Clock) -> None:
    if options.fixed_lanes:
        from ..lanes.step1 import fix_lanes

        divider = Divider(divider.site, fix_lanes(divider.site, clock))
    articles = any(load.sku for load in best.site.warehouse.loads)
    physical = None if options.fixed_lanes else PhysicalSearch(best)
    searching = clock.share(1 - _TUNING.tidy) if articles else clock
    with suppress(OutOfTime):
        _solve(divider, best, physical, options, searching)
        if physical:
            physical.finish(searching, options.any_side)
    if articles:
        tidy(best, clock)


def _solve(
    divider: Divider,
    best: Incumbent,
    physical: PhysicalSearch | None,
    options: Options,
    clock: Clock,
) -> None:
    site, seed = divider.site, options.seed
    pricing = Pricing(divider, clock)
    stuck = pricing.stuck + (best.left_out(lanes_of(site, divider.fixed)) if divider.fixed else 0)
    best.prove_blocking(stuck)
    best.prove(pricing.moves)
    nearest = Nearest(site.layout.network, [corridor.point for corridor in site.corridors])
    search = Search(divider, best, seed, options.cores)
    if pricing.moves >= _TUNING.many_moves and pricing.shortage < _TUNING.short * pricing.moves:
        with suppress(OutOfTime):
            pricing.tighten(clock.share(_TUNING.pricing_share), seed)
    if any(len(corridor.cells) > _TUNING.vast for corridor in site.corridors):
        _short_lanes_plan(divider, nearest, best, clock)
    _first_plan(pricing, nearest, search, best, clock)
    tiny = physical if physical and physical.tiny else None
    if tiny and (best.cost.counts_moves or site.has_several_sides):
        tiny.exhaust(clock, _TUNING.exhausting)
    if not site.has_several_sides:
        _head_start(search, best, clock)
        if tiny and not best.cost.counts_moves:  # a short plan leaves fewer states to visit
            tiny.exhaust(clock)
    if best.proven:
        return
    before = pricing.choice
    pricing.tighten(clock, seed)
    if pricing.moves > len(site.warehouse.loads):  # more would have to leave than there are
        best.prove_blocking(stuck + 1)
    else:
        best.prove(pricing.moves)
    if pricing.choice != before:
        _first_plan(pricing, nearest, search, best, clock)
    if not best.proven:
        _Rounds(pricing, nearest, search, physical, best, seed).run(clock)


def _short_lanes_plan(divider: Divider, nearest: Nearest, best: Incumbent, clock: Clock) -> None:
    """Greedily, with each stack used from a side that is near."""
    depths = {lane.point: lane.depth for lane in least_blocking(divider, clock)}
    choice = {
        index: next(corridor.clearings(depths[corridor.point]))
        for index, corridor in enumerate(best.site.corridors)
        if corridor.point in depths
    }
    best.offer(*greedy_plan(best.site, choice, nearest, clock))


def _first_plan(
    pricing: Pricing, nearest: Nearest, search: Search, best: Incumbent, clock: Clock
) -> None:
    """For the chosen clearings: by flows, or else greedily, or else by the search."""
    if pricing.moves >= _TUNING.many_moves and pricing.fits:
        from .joint.flow import offer_flow

        with suppress(OutOfTime):
            offer_flow(pricing, nearest, best, clock.share(_TUNING.flow_share))
        if best.complete:
            return
    lanes, steps = greedy_plan(best.site, pricing.choice, nearest, clock)
    best.offer(lanes, steps)
    if best.blocking > best.least_blocking:
        search.add(lanes, steps, clock)


def _head_start(search: Search, best: Incumbent, clock: Clock) -> None:
    """The search alone, while it may end in a proof or loads must move several times each.

    The other methods would then only take its time, most of all in loading OR-Tools.
    """
    work = _TUNING.first_work
    while not best.proven:
        excess = len(best.moves) - best.moves_lower_bound
        distant = best.blocking > best.least_blocking or excess > _TUNING.spare_moves
        if not (search.proving or (distant and search.rounds < _TUNING.head_rounds)):
            return
        search.add(best.lanes, best.steps, clock)
        search.improve(clock, work)
        work = min(_TUNING.head_growth * work, _TUNING.head_start)


def _is_close(best: Incumbent, factor: float = _TUNING.close) -> bool:
    """Far above the bound, moving each load once is unlikely to do."""
    sorts = best.blocking <= best.least_blocking
    return sorts and len(best.moves) <= factor * best.moves_lower_bound + _TUNING.spare_moves


class _Rounds:
    def __init__(
        self,
        pricing: Pricing,
        nearest: Nearest,
        search: Search,
        physical: PhysicalSearch | None,
        best: Incumbent,
        seed: int,
    ) -> None:
        from .joint.solver import Joint
        from .joint.timed import TimedJoint

        self._divider, self._search = pricing.divider, search
        self._best, self._physical = best, physical
        self._joint = (Joint if best.cost.counts_moves else TimedJoint)(
            pricing, nearest, best, seed
        )
        self._astar: AStar | None = None
        self._blocking = 0  # in its lanes
        self._untried: list[list[Lane]] = []  # divisions that the search has yet to see

    def run(self, clock: Clock) -> None:
        """A plan that the joint model has left far too long gets the last of the time."""
        late = clock.share(1 - _TUNING.polish)
        try:
            self._take_turns(Clock(clock.deadline, lambda: late.expired() and self._ends(clock)))
        except OutOfTime:
            if not self._ends(clock):
                raise
            while not self._best.proven:
                clock.check()
                self._search.polish(clock, clock.left() / 2 + _TUNING.first_work)

    def _ends(self, clock: Clock) -> bool:
        best = self._best
        long = best.fewest_moves and best.steps and best.cost.counts_moves
        long = long and best.distance > _TUNING.long * best.least_distance
        return clock.expired() or bool(long and self._joint.useful and fits_whole(best.lanes))

    def _take_turns(self, clock: Clock) -> None:
        best, joint, work = self._best, self._joint, _TUNING.first_work
        if not self._only_shorter():  # where its bound is exact, nothing is quicker
            self._run_astar(clock, work)
        while not best.proven:
            clock.check()
            before = best.value, best.moves_lower_bound, best.least_cost
            close = _is_close(best) and (joint.promising or _is_close(best, 1.0))
            eager = self._only_shorter() or (close and work == _TUNING.first_work)
            if joint.useful and (eager or not self._search.proving):
                share = 1 if close else _TUNING.distant_share
                joint.improve(clock, work * (_TUNING.eager_share if eager else share))
            turns = self._run_astar, self._run_search
            for turn in (
                turns if best.moves_lower_bound <= _TUNING.few_blocking else reversed(turns)
            ):
                if not (best.proven or (self._only_shorter() and joint.useful)):
                    turn(clock, work)
            self._run_physical(clock, work)
            stalled = before == (best.value, best.moves_lower_bound, best.least_cost)
            if stalled and self._search.exhausted and not (joint.useful and work < _TUNING.late):
                return
            work = min(2 * work, _TUNING.most_work)

    def _only_shorter(self) -> bool:
        """Whether the moves are as few as can be, though the plan may seal slots."""
        best = self._best
        return best.blocking <= best.least_blocking and len(best.moves) <= best.moves_lower_bound

    def _run_physical(self, clock: Clock, work: float) -> None:
        """A shorter physical plan ends all hope of a proof, so lanes that are close get time."""
        best = self._best
        if self._physical and not best.proven and (work >= _TUNING.late or not _is_close(best)):
            fails = best.blocking or best.seals or best.physical
            self._physical.run(clock, work * (1 if fails else _TUNING.physical_share))

    def _is_beyond_astar(self, work: float) -> bool:
        """On long plans it seldom ends after its first turn, so it waits for the late rounds."""
        long = self._best.complete and self._best.moves_lower_bound > _TUNING.few_blocking
        return long and self._astar is not None and work < _TUNING.late

    def _run_astar(self, clock: Clock, work: float) -> None:
        site, fixed = self._best.site, self._divider.fixed
        if work * _TUNING.stacks < len(site.stacks) or self._is_beyond_astar(work):
            return
        if first := self._astar is None:
            from ..lanes.step1 import fix_lanes
            from .astar import AStar

            depths = fixed or fix_lanes(site, clock)
            # Where no two corridors meet, as with one open side, there is no other division.
            only = sum(depths) == sum(len(corridor.cells) for corridor in site.corridors)
            self._untried.append(lanes := lanes_of(site, depths))
            self._blocking = sum(lane.blocking for lane in lanes)
            self._astar = AStar(lanes, self._best, binding=only or fixed is not None)
        assert self._astar
        if first:
            work = max(work * _TUNING.long_share, _TUNING.dive)
        elif self._blocking > _TUNING.few_blocking:
            work *= _TUNING.long_share if self._best.complete else _TUNING.unsorted_share
        elif self._best.complete:
            work *= _TUNING.short_share
        self._astar.run(clock, work * _TUNING.pops / (self._blocking + _TUNING.pop_overhead))

    def _run_search(self, clock: Clock, work: float) -> None:
        best, search = self._best, self._search
        search.add(best.lanes, best.steps, clock)
        if not search.rounds:
            search.add(least_blocking(self._divider, clock), [], clock)
            search.add(least_blocking(self._divider, clock, _TUNING.gap), [], clock)
        while self._untried:
            search.add(self._untried.pop(), [], clock)
        search.improve(clock, work)
