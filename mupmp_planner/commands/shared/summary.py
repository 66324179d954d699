"""What a plan achieves and what is proven of it, in a few lines."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...fleet.scheduling.schedule import Schedule
from ...formats.text import printable
from ...planning import Plan, Status
from ...planning.result import ONE_SIDE
from ...warehouse import Floor, Warehouse
from ...warehouse.admission import tidiness
from .output import clock, counted, metres

_NAMED = 10  # loads in one line


def summary_lines(warehouse: Warehouse, plan: Plan, vast: bool = False) -> Iterator[str]:
    """The lanes of a `vast` floor are not counted."""
    yield from _status_lines(plan)
    if not (warehouse.orders or any(load.priority or load.due for load in warehouse.loads)):
        yield "There are no orders, priorities or due times, so no load leaves before another"
    if plan.horizon is not None:
        start = f" from {plan.now.isoformat(' ', 'minutes')}" if plan.now else ""
        yield f"Horizon: only loads that leave within {clock(plan.horizon)}{start} count"
    if warehouse.orders:
        yield (
            f"Orders: {counted(len(warehouse.orders), 'line')} by {warehouse.issue}; "
            f"{counted(len(plan.allocation), 'pallet')} allocated, "
            f"{sum(line.pallets for line in plan.short):,} short"
        )
    if plan.moves or not plan.sorts:
        yield _change("Blocking loads", plan.blocking_before, plan.blocking_after)
    if not vast:
        yield from _lane_lines(warehouse, plan)
    yield _change("Sealed slots", plan.sealed_before, plan.sealed_after)
    if plan.newly_buried:
        yield f"Buried by this plan, to free sooner loads: {named(plan.newly_buried)}"
    yield from (f"Warning: {printable(warning)}" for warning in plan.warnings)
    if plan.status is not Status.OPTIMAL and plan.bounds.moves:
        yield f"Lower bound for sorting{_scope(plan)}: {_bound(plan)}"
        yield from _sealing_limit(plan)
    if plan.schedule and plan.moves:
        yield from _schedule_lines(plan.schedule)
    if plan.moves or not plan.sorts:
        yield f"Planned by {plan.solver} in {plan.seconds:.2f} s"


def named(loads: Sequence[str]) -> str:
    return printable(", ".join(map(repr, loads[:_NAMED])) + (", ..." if loads[_NAMED:] else ""))


def _status_lines(plan: Plan) -> Iterator[str]:
    size = f"{counted(plan.move_count, 'move')}, {metres(plan.distance)} of loaded travel"
    proven = "both are"
    if plan.objective == "time":
        size, proven = f"{size}, {clock(plan.time)} loaded", "moves and time are"
    if plan.sorts and not plan.moves:
        yield "optimal: already sorted, no move is needed"
    elif plan.status is Status.OPTIMAL:
        yield f"optimal: sorted with {size}; {proven} proven least{_scope(plan)}"
        yield from _sealing_limit(plan)
    elif plan.status is Status.FEASIBLE:
        yield f"feasible: sorted with {size}; not proven least"
    else:
        scope = _scope(plan) if plan.status is Status.INFEASIBLE else ""
        claim = f", and proven unsortable{scope}" if scope else ""
        yield f"{plan.status}: not sorted{claim}; {size if plan.moves else 'no moves'}"
        yield f"Reason: {printable(plan.reason)}"


def _scope(plan: Plan) -> str:
    """The plans among which a claim holds."""
    limits = (
        (plan.lanes_fixed, "on fixed lanes" if plan.solver == "auto" else "on the lanes of step 1"),
        (plan.one_side, ONE_SIDE),
        (plan.allocation, "over every choice of pallets that the issue rule allows"),
    )
    return ",".join(f" {words}" for holds, words in limits if holds)


def _sealing_limit(plan: Plan) -> Iterator[str]:
    """A plan that seals slots itself is measured against all others."""
    if plan.sealed_after <= plan.sealed_before:
        yield "That holds among plans that seal no more slots"


def _bound(plan: Plan) -> str:
    bounds = plan.bounds
    moves = counted(bounds.moves or 0, "move")
    if plan.objective == "time":
        return f"{moves}, {clock(bounds.time)}" if bounds.time else moves
    return f"{moves}, {metres(bounds.distance)}" if bounds.distance else moves


def _lane_lines(warehouse: Warehouse, plan: Plan) -> Iterator[str]:
    floor = Floor(warehouse)
    before = tidiness(floor)
    for move in plan.moves:
        floor.apply(move)
    after = tidiness(floor) if plan.moves else before
    yield _change("Mixed lanes", before.mixed_lanes, after.mixed_lanes)
    yield _change("Empty lanes", before.empty_lanes, after.empty_lanes)


def _change(what: str, before: int, after: int) -> str:
    return f"{what}: {before:,} before, {after:,} after"


def _schedule_lines(schedule: Schedule) -> Iterator[str]:
    least = "proven least for these moves"
    proof = least if schedule.optimal else f"lower bound {clock(schedule.lower_bound)}"
    robots = counted(schedule.robots, "robot")
    yield f"Driving time with {robots}: {clock(schedule.makespan)} ({proof})"
    if schedule.left_out:
        yield f"Not scheduled, for want of a robot in a cut-off aisle: {len(schedule.left_out):,}"
