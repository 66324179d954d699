"""`plan` and its phases: allocation, the solver, the budget, the replay and the schedule.

The phases load NumPy and the solvers. They are imported on first use, so that a program which does
not plan starts quickly.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..demand.allocation import Allocation, Supply, allocate, horizon_start, with_due_times
from ..warehouse import Move, Warehouse
from ..warehouse.articles import check_types
from ..warehouse.cost import MoveCost
from .clock import Clock
from .digging import moves_lower_bound
from .excerpt import Excerpt, excerpt_of
from .finishing.budget import Budget
from .options import Options
from .result import Plan, Progress

if TYPE_CHECKING:
    from .lanes.division import Survey
    from .solvers.incumbent import ProvenBounds
    from .solving import Clocks, Listener, Solved

_GRACE = 0.2  # seconds that finishing may run over the limit, so that a tiny one gives a result


def plan(
    warehouse: Warehouse,
    options: Options = Options(),
    *,
    stop: Callable[[], bool] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Find the fewest, shortest pre-marshalling moves that sort a warehouse.

    The first call loads the solver, and the first on a machine compiles it. The time limit begins
    after that.

    Args:
        warehouse: The layout and the stock, with priorities, due times or orders.
        options: The solver, the time limit, the objective and any budget.
        stop: Polled during the search. Once it is true, the best plan so far is returned.
        progress: Called with each better plan or bound.

    Returns:
        The best plan within the limits. A warehouse that cannot be sorted is a result too.

    Raises:
        InputError: The loads are of several types and the site lists none, or there is a horizon
            and a load has a priority.
    """
    from .allocating.search import allocate_and_solve
    from .finishing.selection import select_moves
    from .finishing.verdict import replay_and_set_status
    from .solving import Clocks, load_solver

    check_types(warehouse.layout, (load.type for load in warehouse.loads))
    now = None if options.horizon is None else horizon_start(warehouse, options.now)
    load_solver(options.solver)
    started = time.monotonic()
    deadline = started + options.time_limit
    clocks = Clocks(Clock(deadline, stop), Clock(deadline + _GRACE))
    on_progress = _reporter(progress, options, started) if progress else None

    if excerpt := excerpt_of(warehouse):
        allocation, solved = _solve_excerpt(excerpt, options, clocks, on_progress)
    else:
        allocation, solved = allocate_and_solve(warehouse, options, clocks, on_progress)
    budget = Budget(solved.warehouse, options)
    selection = select_moves(solved, budget, options, clocks)
    result = replay_and_set_status(solved, selection, excerpt, options, clocks.finishing)
    schedule = budget.schedule(result.moves, clocks.search)

    return replace(
        result,
        allocation=allocation,
        short=Supply.of(warehouse).short,
        now=now,
        schedule=schedule,
        seconds=time.monotonic() - started,
    )


def survey(warehouse: Warehouse) -> Survey:
    """Divide a warehouse into lanes with the fewest blocking loads, and name those.

    Args:
        warehouse: The layout and the stock. Any orders get a greedy allocation.

    Returns:
        The lanes, and the loads that block in them.
    """
    from .lanes.division import Survey

    return Survey.of(with_due_times(warehouse, allocate(warehouse) if warehouse.orders else ()))


def _reporter(progress: Callable[[Progress], None], options: Options, started: float) -> Listener:
    """Return a listener for the solver that passes its plans and bounds on to the caller."""
    from .finishing.verdict import public_bounds

    def report(moves: Sequence[Move] | None, bounds: ProvenBounds) -> None:
        count = None if moves is None else len(moves)
        metres = None if moves is None else round(sum(move.distance for move in moves), 9)
        seconds = time.monotonic() - started
        progress(Progress(seconds, count, metres, public_bounds(bounds, options)))

    return report


def _solve_excerpt(
    excerpt: Excerpt, options: Options, clocks: Clocks, on_progress: Listener | None
) -> tuple[tuple[Allocation, ...], Solved]:
    """Solve a part of a vast floor, and weaken the bounds to what holds for all of it."""
    from .allocating.search import allocate_and_solve
    from .solvers.incumbent import ProvenBounds

    unproven = ProvenBounds(optimal=False, moves=0, cost=0.0, one_side=False)
    search, has_fewest_moves = clocks.search, False

    def report(moves: Sequence[Move] | None, bounds: ProvenBounds) -> None:
        nonlocal has_fewest_moves
        has_fewest_moves = moves is not None and len(moves) <= (bounds.moves or 0)
        if on_progress:
            on_progress(moves, unproven)

    if not excerpt.reach:  # no bound on distance is possible, so stop at the bound on moves
        until_fewest = Clock(search.deadline, lambda: has_fewest_moves or search.expired())
        clocks = clocks._replace(search=until_fewest)
    allocation, solved = allocate_and_solve(excerpt.warehouse, options, clocks, report)
    if solved.shut_in or not solved.buried:
        return allocation, solved
    local = solved.bounds
    if not allocation:
        moves = moves_lower_bound(solved.warehouse)
    elif local.moves == 0:
        moves = 0
    else:  # another allocation may need fewer moves, but at least one
        moves = 1
    cost = MoveCost.of_objective(excerpt.whole_layout, options.objective, options.timing)
    if local.moves is None or (cost.counts_moves and local.moves > moves):
        bounds = unproven._replace(moves=moves)
    else:
        within = local.cost or 0.0
        beyond = (excerpt.reach * cost.travel + moves * cost.cheapest_move) * cost.unit
        bounds = ProvenBounds(
            optimal=local.optimal and within <= beyond,
            moves=moves,
            cost=min(within, beyond),
            # A load could cross an empty block for nothing, by entering and leaving on two sides.
            one_side=excerpt.several_sides,
        )
    return allocation, solved._replace(bounds=bounds, must_seal=False)
