"""Replays the chosen moves, and decides what may be claimed for them and what the user is told."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

from ...warehouse import Floor, Move, Warehouse
from ...warehouse.admission import Refusal
from ...warehouse.cost import MoveCost
from ...warehouse.physical_rules import buried_among
from ...warehouse.precedence import with_precedence
from ...warehouse.sealing import sealed_count
from ..clock import Clock
from ..digging import GreedyDigs, Trial
from ..excerpt import Excerpt, sealed_on
from ..options import Options
from ..result import ONE_SIDE, Bounds, Buried, Plan, Status
from ..solvers.incumbent import ProvenBounds
from ..solving import STEP_SHARE, Solved, count_blocking
from .explain import explain, summary
from .selection import Selection


def replay_and_set_status(
    solved: Solved, selection: Selection, excerpt: Excerpt | None, options: Options, clock: Clock
) -> Plan:
    """Replay the selected moves by the physical rules, and make a plan of them.

    Args:
        solved: What the solver has found and proven.
        selection: The moves to drive, which may be others than the solver's.
        excerpt: The part of a vast floor that the solver was given, if it was not all of it.
        options: What was asked of planning.
        clock: The time for counting and explaining the loads that stay buried.

    Returns:
        The plan, without its allocation, schedule and planning time.
    """
    warehouse, moves = solved.warehouse, with_precedence(solved.warehouse, selection.moves)
    floor, more_sealed, buried = _replay(solved, moves)
    sealed = solved.sealed
    if excerpt:
        sealed = sealed_on(excerpt.whole_layout, Floor(warehouse))
        more_sealed = sealed_on(excerpt.whole_layout, floor) - sealed
    were_buried = set(solved.buried)
    result = Plan(
        status=Status.FEASIBLE,
        solver=options.solver,
        moves=moves,
        bounds=public_bounds(solved.bounds, options),
        lanes_fixed=options.lanes_fixed or solved.own_lanes,
        blocking_before=solved.blocking,
        budgeted=selection.cut_short and bool(buried),
        sealed_before=sealed,
        sealed_after=sealed + more_sealed,
        one_side=solved.bounds.one_side,
        objective=options.objective,
        time=round(sum((options.timing.move(warehouse.layout, move) for move in moves), 0.0), 9),
        horizon=options.horizon,
        newly_buried=tuple(load for load in buried if load not in were_buried),
        warnings=tuple(_warnings(solved, moves, more_sealed)),
    )
    if buried:
        return _judge_unsorted(result, solved, floor, buried, options, clock)
    return _judge_sorted(result, solved, options)


def public_bounds(bounds: ProvenBounds, options: Options) -> Bounds:
    """Return a solver's `bounds` as a plan states them for the objective of `options`."""
    if options.objective == "time":
        return Bounds(bounds.moves, None if bounds.moves is None else 0.0, time=bounds.cost)
    return Bounds(bounds.moves, distance=bounds.cost)


def _replay(solved: Solved, moves: Sequence[Move]) -> tuple[Floor, int, list[str]]:
    """Return the floor after the moves, how many more slots it seals, and its buried loads."""
    warehouse = solved.warehouse
    floor, layout, ranks = Floor(warehouse), warehouse.layout, warehouse.ranks
    ends = (end.cell for move in moves for end in (move.source, move.target))
    touched = {cell for point in layout.block_points(ends) for cell in layout.corridor(point)}
    buried = [load for load in solved.buried if floor.loads[load].slot.cell not in touched]
    sealed = sealed_count(floor, touched)
    for move in moves:
        floor.apply(move)
    in_touched = buried_among(layout, sorted(touched), floor.stacks, ranks)
    buried += (load for load in in_touched if load in warehouse.requested_ranks)
    return floor, sealed_count(floor, touched) - sealed, sorted(buried, key=ranks.__getitem__)


def _judge_sorted(result: Plan, solved: Solved, options: Options) -> Plan:
    layout, bounds = solved.warehouse.layout, solved.bounds
    cost = MoveCost.of_objective(layout, options.objective, options.timing)
    counted_moves = result.move_count if cost.counts_moves else 0
    ours = counted_moves, sum(cost.of(layout, move) for move in result.moves)
    solvers = solved.value.moves, solved.value.cost
    if solved.sorts and ours >= solvers:
        optimal = bounds.optimal and ours == solvers
        return replace(result, status=Status.OPTIMAL if optimal else Status.FEASIBLE)
    # Digs keep to no single division into lanes, so the solver's bounds may not hold for them.
    if bounds.moves is not None and bounds.moves <= result.move_count:
        return replace(result, bounds=Bounds(bounds.moves))
    return replace(result, bounds=Bounds(moves=1), one_side=False)


def _judge_unsorted(
    result: Plan, solved: Solved, floor: Floor, loads: Sequence[str], options: Options, clock: Clock
) -> Plan:
    after, blocking = solved.warehouse, solved.blocking
    if result.moves:
        after = floor.snapshot()
        blocking = count_blocking(after, clock.share(STEP_SHARE), solved.lanes)
    buried = _causes(solved, after, loads, result.budgeted, options, clock.share(STEP_SHARE))
    reason, infeasible = summary(buried), solved.bounds.moves is None
    if infeasible and result.one_side and ONE_SIDE not in reason:
        reason += f"; that it cannot be sorted is proven only {ONE_SIDE}"
    if result.moves or result.budgeted:
        status = Status.PARTIAL
    else:
        status = Status.INFEASIBLE if infeasible else Status.TIMEOUT
    return replace(result, status=status, blocking_after=blocking, reason=reason, buried=buried)


def _causes(
    solved: Solved,
    after: Warehouse,
    loads: Sequence[str],
    budgeted: bool,
    options: Options,
    clock: Clock,
) -> tuple[Buried, ...]:
    """Return why each of some loads stays buried after the plan."""
    # What the budget left undone, only a rule of the site's own could have forbidden.
    digs = GreedyDigs(after, Clock(0.0) if budgeted and not solved.has_rules else clock)
    rules_against = cache(digs.rules_against)

    def explained(default: str) -> tuple[Buried, ...]:
        return explain(digs.trial.burial, loads, default, options.closed_because, rules_against)

    if budgeted:
        return explained("the budget allows no more moves")
    if solved.bounds.moves is None:
        no_room = _no_room(solved)
        buried = explained(no_room)
        # Otherwise a lock or a closed slot may be all that makes the warehouse unsortable.
        if solved.complete or all(no_room in entry.reason for entry in buried):
            return buried
    return explained(solved.note or "no way to sort the rest was found in time")


def _no_room(solved: Solved) -> str:
    """Return that cause, with the limits of its proof."""
    cause = "there is not enough room to sort the rest"
    if solved.has_rules:
        cause += " by the site's rules"
    # A load that is shut in proves nothing about plans for the others.
    approaches = solved.warehouse.layout.approaches.values()
    if solved.bounds.one_side or (solved.shut_in and any(len(x) > 1 for x in approaches)):
        cause += f", {ONE_SIDE}"
    return cause


def _warnings(solved: Solved, moves: Sequence[Move], more_sealed: int) -> Iterator[str]:
    """Yield a sentence for each rule that had to give way."""
    if more_sealed > 0:
        slots = "1 more free slot" if more_sealed == 1 else f"{more_sealed} more free slots"
        if not solved.must_seal:
            why = "no other plan that sorts was found in time"
        else:
            why = "nothing else sorts" + (f" {ONE_SIDE}" if solved.bounds.one_side else "")
        yield f"the plan seals {slots}, as {why}"
    if solved.has_rules:
        trial = Trial.of(solved.warehouse)
        mixing = [x.load for x in moves if Refusal.MIXES in trial.apply_and_check(x, may_mix=False)]
        if mixing:
            others = f" and {len(mixing) - 1} more" if len(mixing) > 1 else ""
            yield f"the rule `share` gives way, as allowed, for load {mixing[0]!r}{others}"
