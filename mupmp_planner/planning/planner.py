"""`plan`: chooses pallets, runs a solver, fits the budget, and replays by the physical rules."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import takewhile

from ..demand.allocation import Allocation, Supply, horizon_start, with_due_times
from ..warehouse import Floor, Move, Warehouse
from ..warehouse.articles import check_types
from ..warehouse.cost import MoveCost
from ..warehouse.precedence import with_precedence
from ..warehouse.rules import buried_among
from ..warehouse.sealing import sealed_count
from .allocating.search import solve_orders
from .clock import Clock
from .digging import Trial, moves_lower_bound
from .excerpt import Excerpt, excerpt_of, sealed_on
from .finishing.budget import TUNING, Budget
from .finishing.fallback import dig
from .finishing.ordering import soonest_first, within_rules
from .finishing.partial import Filler, Stages, most_helpful
from .options import Options
from .result import Plan, Progress
from .solvers.incumbent import ProvenBounds
from .solving import Clocks, Listener, Solved, count_blocking, solve
from .verdict import bounds_of, sorted_verdict, unsorted_verdict, warnings


def make_plan(
    warehouse: Warehouse,
    options: Options,
    stop: Callable[[], bool] | None,
    progress: Callable[[Progress], None] | None,
) -> Plan:
    started = time.monotonic()
    check_types(warehouse.layout, (load.type for load in warehouse.loads))
    deadline = started + options.time_limit
    clocks = Clocks(Clock(deadline, stop), Clock(deadline + TUNING.grace))

    def on_progress(moves: Sequence[Move] | None, bounds: ProvenBounds) -> None:
        assert progress
        count = None if moves is None else len(moves)
        metres = None if moves is None else round(sum(move.distance for move in moves), 9)
        progress(Progress(time.monotonic() - started, count, metres, bounds_of(bounds, options)))

    now = None if options.horizon is None else horizon_start(warehouse, options.now)
    excerpt = excerpt_of(warehouse)
    allocation, solved = _solved(warehouse, excerpt, options, clocks, progress and on_progress)
    budget = Budget(solved.warehouse, options)
    chosen, budgeted = chosen_moves(solved, options, budget, clocks)
    layout, moves = solved.warehouse.layout, with_precedence(solved.warehouse, chosen)
    floor, more_sealed, left = _replayed(solved, moves)
    sealed = solved.sealed
    if excerpt:
        sealed = sealed_on(warehouse.layout, Floor(warehouse))
        more_sealed = sealed_on(warehouse.layout, floor) - sealed
    if left:
        after = floor.snapshot() if moves else solved.warehouse
        clock = clocks.finishing.share(TUNING.step_share)
        blocking = count_blocking(after, clock, solved.lanes) if moves else solved.blocking
        clock = clocks.finishing.share(TUNING.step_share)
        verdict = unsorted_verdict(solved, after, left, budgeted, options, clock)
    else:
        blocking, verdict = 0, sorted_verdict(solved, moves, options)
    schedule = budget.schedule(moves, clocks.search)
    were_buried = set(solved.buried)
    return Plan(
        status=verdict.status,
        solver=options.solver,
        moves=moves,
        bounds=verdict.bounds,
        lanes_fixed=options.lanes_fixed or solved.own_lanes,
        blocking_before=solved.blocking,
        blocking_after=blocking,
        reason=verdict.reason,
        buried=verdict.buried,
        budgeted=budgeted and bool(left),
        sealed_before=sealed,
        sealed_after=sealed + more_sealed,
        one_side=verdict.one_side,
        objective=options.objective,
        time=round(sum((options.timing.move(layout, move) for move in moves), 0.0), 9),
        horizon=options.horizon,
        now=now,
        allocation=allocation,
        short=Supply.of(warehouse).short,
        newly_buried=tuple(load for load in left if load not in were_buried),
        warnings=tuple(warnings(solved, moves, more_sealed)),
        schedule=schedule,
        seconds=time.monotonic() - started,
    )


def _solved(
    warehouse: Warehouse,
    excerpt: Excerpt | None,
    options: Options,
    clocks: Clocks,
    on_progress: Listener | None,
) -> tuple[tuple[Allocation, ...], Solved]:
    if excerpt:
        cost = MoveCost.of_objective(warehouse.layout, options.objective, options.timing)
        excess, search = math.inf, clocks.search  # moves above the bound

        def heard(moves: Sequence[Move] | None, bounds: ProvenBounds) -> None:
            nonlocal excess
            excess = math.inf if moves is None else len(moves) - (bounds.moves or 0)
            if on_progress:
                on_progress(moves, ProvenBounds(False, 0, 0.0, False))

        if not excerpt.reach:  # no distance can be proven, and these corridors are vast themselves
            enough = Clock(search.deadline, lambda: excess <= 0 or search.expired())
            clocks = clocks._replace(search=enough)
        allocation, solved = _solved_whole(excerpt.warehouse, options, clocks, heard)
        if solved.shut_in or not solved.buried:
            return allocation, solved
        # Another allocation may need fewer moves, though none only if it does so here too.
        least = int(solved.bounds.moves != 0) if allocation else moves_lower_bound(solved.warehouse)
        bounds = excerpt.widened(solved.bounds, least, cost)
        return allocation, solved._replace(bounds=bounds, must_seal=False)
    return _solved_whole(warehouse, options, clocks, on_progress)


def _solved_whole(
    warehouse: Warehouse, options: Options, clocks: Clocks, on_progress: Listener | None
) -> tuple[tuple[Allocation, ...], Solved]:
    if warehouse.orders:
        return solve_orders(warehouse, options, clocks, on_progress)
    timed = with_due_times(warehouse, (), options.horizon, options.now)
    return (), solve(timed, options, clocks, on_progress)


def _replayed(solved: Solved, moves: Sequence[Move]) -> tuple[Floor, int, list[str]]:
    """The floor after the moves, how many more slots it seals, and its buried loads."""
    floor, layout, ranks = Floor(solved.warehouse), solved.warehouse.layout, solved.warehouse.ranks
    ends = (end.cell for move in moves for end in (move.source, move.target))
    touched = {cell for point in layout.block_points(ends) for cell in layout.corridor(point)}
    left = [load for load in solved.buried if floor.loads[load].slot.cell not in touched]
    sealed = sealed_count(floor, touched)
    for move in moves:
        floor.apply(move)
    buried = buried_among(layout, sorted(touched), floor.stacks, ranks)
    left += (load for load in buried if load in solved.warehouse.turns)
    return floor, sealed_count(floor, touched) - sealed, sorted(left, key=ranks.__getitem__)


def chosen_moves(
    solved: Solved, options: Options, budget: Budget, clocks: Clocks
) -> tuple[list[Move], bool]:
    """The moves to drive, and whether the budget has cut them short."""
    warehouse, buried = solved.warehouse, solved.buried
    if not buried:
        return [], False
    left = clocks.finishing.left()
    seconds = left - min(solved.preparation, left / 3)  # the rest is for the replay
    if budget.limited or not solved.sorts:  # after a solver that overran, late is better than empty
        seconds = max(seconds, TUNING.overrun_share * options.time_limit)
    clock = Clock(time.monotonic() + seconds)

    def step() -> Clock:
        return clock.share(TUNING.step_share)

    trial, whole = Trial.of(warehouse), []
    by_need = soonest_first(trial, solved.moves, buried, step())
    if budget.could_fit(len(by_need), sum(map(budget.seconds, by_need))):
        ordering = step()
        whole = list(takewhile(lambda _: not ordering.expired(), within_rules(trial, by_need)))
        if len(whole) < len(by_need):
            whole = list(solved.moves) if solved.has_rules else by_need
        if solved.sorts and budget.fits(whole, step()):
            return whole, False

    def stages(moves: Iterable[Move], allowed: bool = True) -> Stages:
        """Moves that are `allowed` keep the site's rules in their order."""
        if (robots := budget.robots()) or not allowed:
            moves = within_rules(Trial.of(warehouse), list(moves), robots)
        return Stages(warehouse, ([move] for move in moves), budget, step())

    def orders() -> Iterator[Stages]:
        if by_need:
            yield stages(by_need, allowed=False)
        if by_need and solved.has_rules:  # which may have ended that order early
            yield stages(solved.moves)
        if by_need and not solved.sorts:  # there may have been no time to divide a long plan
            yield Stages(warehouse, [whole or solved.moves], budget, clock)
        # Where `auto` has merely run out of time, digging may still free the soonest loads.
        stopped = clocks.search.stop and clocks.search.stop()
        if budget.limited or solved.bounds.moves is None or not (options.lanes_fixed or stopped):
            yield stages(dig(warehouse, buried, step()))

    moves, cut_short = most_helpful(orders(), Filler(warehouse, by_need, budget), budget, clock)
    return moves, cut_short or solved.sorts
