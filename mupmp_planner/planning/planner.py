"""`plan`: runs a solver, fits the budget, and replays the result by the physical rules."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from ..warehouse import Floor, Move, Warehouse, buried_loads
from .clock import Clock, OutOfTime
from .finishing.budget import Budget, fitted, most_helpful, still_buried
from .finishing.explain import explain, summary
from .finishing.ordering import goals, linked
from .lanes.corridors import Site
from .lanes.division import Divider
from .lanes.lane import Lane
from .lanes.survey import least_blocking
from .options import Options
from .result import Bounds, Plan, Progress, Status
from .solvers.incumbent import Incumbent
from .solvers.registry import SOLVE

_PER_MOVE = 1.5e-4  # seconds to order, link and replay one
_ROUNDING = 1e-4  # metres
_NO_TIME = "nothing was found in time"


class Planner:
    def __init__(
        self,
        warehouse: Warehouse,
        options: Options,
        stop: Callable[[], bool] | None,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self._warehouse, self._options, self._progress = warehouse, options, progress
        self._started = time.monotonic()
        self._clock = Clock(self._started + options.time_limit, stop)
        self._grace = Clock(self._started + 1.05 * options.time_limit + 0.2)
        fixed = options.fixed_lanes or options.solver != "auto"
        self._plan = Plan(Status.OPTIMAL, options.solver, lanes_fixed=fixed)

    def run(self) -> Plan:
        if buried := buried_loads(self._warehouse):
            try:
                site = Site(self._warehouse, self._grace)
                divider = Divider(site)
                lanes = least_blocking(
                    divider, self._grace.share(0.5) if divider.wide else self._grace
                )
            except OutOfTime:
                count = len(buried)
                self._set(status=Status.TIMEOUT, reason=_NO_TIME)
                self._set(blocking_before=count, blocking_after=count)
            else:
                self._solve(divider, lanes, buried)
        return replace(self._plan, seconds=self._seconds())

    def _set(self, **fields: object) -> None:
        self._plan = replace(self._plan, **fields)  # type: ignore[arg-type]

    def _seconds(self) -> float:
        return time.monotonic() - self._started

    def _solve(self, divider: Divider, lanes: Sequence[Lane], buried: list[str]) -> None:
        site, options = divider.site, self._options
        best = Incumbent(site, self._report if self._progress else None)
        before = sum(lane.blocking for lane in lanes) + best.left_out(lanes) + site.unreachable
        if site.shut_in:
            before = _misplaced(Floor(self._warehouse), lanes, self._warehouse.ranks)
        self._set(blocking_before=before)
        limited = options.max_moves is not None or options.window is not None
        # Finishing takes about as long as preparing did, and more for each move and for a budget.
        reserve = 0.7 * self._seconds() + _PER_MOVE * before + limited * 0.2 * options.time_limit
        with suppress(OutOfTime):
            clock = self._clock.keeping(min(reserve, 0.6 * self._clock.left()))
            SOLVE[options.solver](divider, best, options, clock)
        if limited and not Budget(site, options).admit(best.moves):
            moves = fitted(best, lanes, buried, options, self._grace.share(0.7))
            self._set(budgeted=True)
        else:
            groups = list(goals(site, best.moves, buried, self._grace.share(0.5)))
            moves = [move for group in groups for move in group]
            if limited and not Budget(site, options).admit(moves):  # it fits in its first order
                groups, moves = [[move] for move in best.moves], best.moves
            if best.blocking:
                moves = most_helpful(site, buried, [groups], self._grace.share(0.5))
            if not moves and (limited or best.least_blocking or self._may_dig()):
                moves = fitted(best, lanes, buried, options, self._grace.share(0.7))
        self._finish(best, lanes, moves, buried)

    def _may_dig(self) -> bool:
        """Where `auto` has run out of time, digging may still free the soonest loads."""
        return self._options.solver == "auto" and not (self._clock.stop and self._clock.stop())

    def _finish(
        self, best: Incumbent, lanes: Sequence[Lane], moves: list[Move], buried: list[str]
    ) -> None:
        site, floor = best.site, Floor(self._warehouse)
        for move in moves:
            floor.apply(move)
        self._set(moves=linked(site, moves), bounds=_bounds(best))
        if left := still_buried(site, buried, floor, moves):
            self._unsorted(best, lanes, floor, left)
            return
        least = self._plan.bounds.moves
        if least is None or least > len(moves):  # sorted, though by no single division into lanes
            self._set(bounds=Bounds(1, 0.0))
        elif best.blocking and self._plan.bounds.distance:
            self._set(bounds=Bounds(least, 0.0))
        # A budget may have led to other moves than the solver's.
        shortest = self._plan.distance <= (self._plan.bounds.distance or 0.0) + _ROUNDING
        proven = best.proven and not best.blocking and len(moves) == len(best.moves) and shortest
        self._set(status=Status.OPTIMAL if proven else Status.FEASIBLE, budgeted=False)

    def _unsorted(
        self, best: Incumbent, lanes: Sequence[Lane], floor: Floor, left: list[str]
    ) -> None:
        plan = self._plan
        hopeless = plan.bounds.moves is None
        if plan.budgeted:
            cause = "the budget allows no more moves"
        elif hopeless:
            cause = "there is not enough room to sort the rest"
        else:
            cause = best.note or "no way to sort the rest was found in time"
        loads = explain(floor, self._warehouse.ranks, left, cause)
        if plan.moves or plan.budgeted:
            status = Status.PARTIAL
        else:
            status = Status.INFEASIBLE if hopeless else Status.TIMEOUT
        after = self._blocking(floor, best.lanes or lanes) if plan.moves else plan.blocking_before
        self._set(status=status, reason=summary(loads), buried=loads, blocking_after=after)

    def _blocking(self, floor: Floor, lanes: Sequence[Lane]) -> int:
        """On the best division of the new stock; with no time for that, on these lanes."""
        with suppress(OutOfTime):
            site = Site(floor.snapshot(), self._grace)
            lanes = least_blocking(Divider(site), self._grace)
        return _misplaced(floor, lanes, self._warehouse.ranks)

    def _report(self, best: Incumbent) -> None:
        assert self._progress
        metres = best.distance * self._warehouse.layout.cell_size
        moves, distance = (None, None) if best.blocking else (len(best.moves), metres)
        self._progress(Progress(self._seconds(), moves, distance, _bounds(best)))


def _misplaced(floor: Floor, lanes: Sequence[Lane], ranks: dict[str, int]) -> int:
    """The loads that block, that no lane reaches, or that stand in a closed slot."""
    count, layout = len(floor.loads), floor.layout
    for lane in lanes:
        loads = [floor.loads[x] for cell in lane.cells[::-1] for x in floor.stacks.get(cell, ())]
        order = [ranks[load.id] for load in loads]
        placed = next((at for at in range(1, len(order)) if order[at] > order[at - 1]), len(order))
        count -= sum(x.slot.tier < layout.open_tiers(x.slot.cell) for x in loads[:placed])
    return count


def _bounds(best: Incumbent) -> Bounds:
    if best.least_blocking or best.site.unreachable or best.site.shut_in:
        return Bounds(None, None)
    cells = best.least_distance if best.fewest_moves else 0
    return Bounds(best.least_moves, round(cells * best.site.layout.cell_size, 9))
