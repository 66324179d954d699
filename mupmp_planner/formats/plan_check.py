"""Whether a plan file keeps the rules, and whether what it claims is true."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

from ..demand.allocation import Allocation, allocate, allocation_faults, with_due_times
from ..fleet.scheduling.schedule import Entry, Schedule
from ..planning import Plan, Status
from ..planning.excerpt import narrowed, sealed_on
from ..warehouse import (
    Cell,
    Floor,
    InputError,
    Layout,
    Move,
    RuleError,
    Warehouse,
    buried_loads,
    replay,
)
from ..warehouse.admission import first_violation
from ..warehouse.physical_rules import footprint
from ..warehouse.precedence import precedence_fault, rule_dependencies
from ..warehouse.sealing import sealed_count
from .plan_json import PlanFile, address_faults

_DISTANCE_TOLERANCE = 0.006  # metres; a file may round distances to centimetres
_TIME_TOLERANCE = 0.001  # seconds


@dataclass(frozen=True)
class Verdict:
    """The result of a check. After an illegal move or allocation, only `faults` is filled in."""

    faults: tuple[str, ...]  # empty for a valid plan
    moves: tuple[Move, ...] = ()  # with their true distances
    buried: tuple[str, ...] = ()  # after the plan, soonest first
    buried_later: tuple[str, ...] = ()  # after the plan, but due beyond its horizon
    sealed_before: int = 0
    sealed_after: int = 0
    allocation: tuple[Allocation, ...] = ()  # the file's, or one chosen here if it has none

    @property
    def distance(self) -> float:
        """The true distance of all the moves, in metres."""
        return round(math.fsum(move.distance for move in self.moves), 9)

    def as_plan(self, file: PlanFile) -> Plan:
        """Return the plan of `file` with the true figures, and a status if it states none."""
        status = file.claims.status or (Status.PARTIAL if self.buried else Status.FEASIBLE)
        return replace(
            file.plan,
            moves=self.moves,
            status=status,
            sealed_before=self.sealed_before,
            sealed_after=self.sealed_after,
            allocation=self.allocation,
        )


def check_plan(warehouse: Warehouse, file: PlanFile) -> Verdict:
    """Replay the plan in `file` on `warehouse`, and test its order, its schedule and its claims."""
    layout, plan = warehouse.layout, file.plan
    try:
        start, end = warehouse, replay(warehouse, plan.moves)
    except RuleError as error:
        hint = "" if warehouse.loads else " (the scenario has no loads; is --stock missing?)"
        return Verdict((f"{error}{hint}",))
    # Of a vast and nearly empty floor, only the corridors that the plan or the stock uses matter.
    if excerpt := narrowed(warehouse, (move.target.cell for move in plan.moves)):
        start, end = excerpt, replay(excerpt, plan.moves)
    if faults := tuple(_allocation_faults(start, file)):
        return Verdict(faults)
    allocation = allocate(end) if end.orders and file.claims.allocation is None else plan.allocation
    try:
        buried = buried_loads(with_due_times(end, allocation, plan.horizon, plan.now))
    except InputError as error:
        return Verdict(error.faults)
    ever_buried = buried if plan.horizon is None else buried_loads(with_due_times(end, allocation))
    within_horizon = set(buried)
    count_sealed = partial(sealed_on, layout) if excerpt else sealed_count
    verdict = Verdict(
        faults=(),
        moves=tuple(
            replace(move, distance=start.layout.distance(move.source, move.target) or 0.0)
            for move in plan.moves
        ),
        buried=tuple(buried),
        buried_later=tuple(load for load in ever_buried if load not in within_horizon),
        sealed_before=count_sealed(Floor(start)),
        sealed_after=count_sealed(Floor(end)),
        allocation=allocation,
    )
    faults = (*address_faults(file, layout), *_order_faults(start, file))
    return replace(verdict, faults=(*faults, *_claim_faults(file, verdict)))


def _allocation_faults(warehouse: Warehouse, file: PlanFile) -> Iterator[str]:
    plan = file.plan
    if not warehouse.orders:
        if plan.allocation or plan.short:
            yield "allocation: the scenario has no orders; is --orders missing?"
    elif file.claims.allocation is not None:
        yield from allocation_faults(warehouse, plan.allocation, plan.short)
    elif plan.sorts:
        yield f"allocation: is missing, and without it the status {plan.status} cannot be tested"


def _order_faults(warehouse: Warehouse, file: PlanFile) -> list[str]:
    """Test `after`, the schedule, and the site's rules in every order that `after` allows."""
    layout, moves = warehouse.layout, file.plan.moves
    faults = list(_index_faults(moves)) or list(_precedence_faults(layout, moves))
    if file.schedule and file.claims.schedule and not faults:
        faults += _schedule_faults(layout, moves, file.schedule)
        faults += _makespan_faults(file.schedule, file.claims.schedule.optimal)
    if refused := first_violation(warehouse, moves):
        index, cause = refused
        faults.append(f"moves[{index}]: load {moves[index].load!r} may not go there, as {cause}")
    elif not faults:
        # These dependencies keep the rules for sure. Without them, the orders must be searched.
        sufficient = enumerate(rule_dependencies(warehouse, moves))
        if any(_not_awaited(moves, index, needed) for index, needed in sufficient):
            faults += filter(None, [precedence_fault(warehouse, moves)])
    return faults


def _index_faults(moves: Sequence[Move]) -> Iterator[str]:
    for index, move in enumerate(moves):
        for other in move.after:
            if not 0 <= other < index:
                yield f"moves[{index}].after: {other} is not the index of an earlier move"


def _precedence_faults(layout: Layout, moves: Sequence[Move]) -> Iterator[str]:
    """Two moves can change places unless one changes a stack that the other enters."""
    changed_by: dict[Cell, int] = {}
    passed_by: dict[Cell, list[int]] = {}  # since the last change
    for index, move in enumerate(moves):
        needed = set()
        for cell in footprint(layout, move):
            if cell in changed_by:
                needed.add(changed_by[cell])
            if cell in (move.source.cell, move.target.cell):
                needed.update(passed_by.pop(cell, ()))
                changed_by[cell] = index
            else:
                passed_by.setdefault(cell, []).append(index)
        if missing := _not_awaited(moves, index, needed):
            yield (
                f"moves[{index}].after: lets it start before moves[{max(missing)}], "
                "but the two cannot change places"
            )


def _not_awaited(moves: Sequence[Move], index: int, needed: set[int]) -> set[int]:
    """Return those of the `needed` moves to which no chain of `after` leads from move `index`."""
    first = min(needed, default=index)
    missing, seen, pending = set(needed), set[int](), [index]
    while missing and pending:
        after = moves[pending.pop()].after
        missing.difference_update(after)
        pending += (other for other in after if other > first and other not in seen)
        seen.update(after)
    return missing


def _claim_faults(file: PlanFile, verdict: Verdict) -> Iterator[str]:
    plan, claims = file.plan, file.claims
    for index, (claimed, move) in enumerate(zip(claims.moves, verdict.moves, strict=True)):
        if _differs(claimed.distance, move.distance):
            wrong = f"says {claimed.distance:g} m, but it is {move.distance:g} m"
            yield f"moves[{index}].distance: {wrong}"
    for key, stated, actual in (
        ("move_count", claims.move_count, len(verdict.moves)),
        ("sealed_before", claims.sealed_before, verdict.sealed_before),
        ("sealed_after", claims.sealed_after, verdict.sealed_after),
    ):
        if stated not in (None, actual):
            yield f"{key}: says {stated}, but it is {actual}"
    if _differs(claims.distance, verdict.distance):
        yield f"distance: says {claims.distance:.10g} m, but it is {verdict.distance:.10g} m"
    if verdict.buried:
        still_buried = f"load {verdict.buried[0]!r} is still buried after the plan"
        if plan.sorts:
            yield f"status: says {claims.status}, but {still_buried}"
        elif claims.blocking_after == 0:
            yield f"blocking_after: says 0, but {still_buried}"
    elif plan.sorts:
        yield from _bound_faults(plan, verdict)
    if verdict.allocation and claims.allocation is None:
        return  # the plan may have meant other pallets than were chosen here
    if claims.status and not plan.sorts and not verdict.buried:
        yield f"status: says {claims.status}, but this plan sorts the warehouse"
    buried = set(verdict.buried)
    if free := next((entry.load for entry in plan.buried if entry.load not in buried), None):
        yield f"buried: names load {free!r}, which is not buried after the plan"


def _differs(claimed: float | None, distance: float) -> bool:
    return claimed is not None and abs(claimed - distance) > _DISTANCE_TOLERANCE


def _bound_faults(plan: Plan, verdict: Verdict) -> Iterator[str]:
    """For a plan that sorts: no bound lies above it, and an optimal one reaches its bounds."""
    bounds, count, metres = plan.bounds, len(verdict.moves), verdict.distance
    if (bounds.moves or 0) > count:
        yield f"bounds.moves: says at least {bounds.moves}, but this plan sorts with {count}"
    if bounds.moves == count and (bounds.distance or 0) > metres + _DISTANCE_TOLERANCE:
        yield (
            f"bounds.distance: says at least {bounds.distance:g} m, "
            f"but this plan sorts with {metres:g} m"
        )
    if plan.time and (bounds.time or 0) > plan.time + _TIME_TOLERANCE:
        yield f"bounds.time: says at least {bounds.time:g} s, but `time` is {plan.time:g} s"
    # The quickest plan need not have the fewest moves, and its bound is rounded down.
    if plan.status is Status.OPTIMAL and plan.objective != "time":
        for key, bound, actual, unit in (
            ("moves", bounds.moves, count, "moves"),
            ("distance", bounds.distance, metres, "m"),
        ):
            if bound is not None and bound < actual - _DISTANCE_TOLERANCE:
                proven = f"{bound:.10g} of its {actual:.10g} {unit}"
                yield f"status: says optimal, but bounds.{key} proves only {proven}"


def _makespan_faults(schedule: Schedule, called_optimal: bool) -> Iterator[str]:
    bound, makespan = schedule.lower_bound, f"the makespan is {schedule.makespan:g} s"
    if bound > schedule.makespan + _TIME_TOLERANCE:
        yield f"schedule.lower_bound: says at least {bound:g} s, but {makespan}"
    if called_optimal and 0 < bound < schedule.makespan - _TIME_TOLERANCE:
        yield f"schedule.optimal: says true, but its lower bound is {bound:g} s and {makespan}"


def _schedule_faults(layout: Layout, moves: Sequence[Move], schedule: Schedule) -> Iterator[str]:
    """The file does not say how fast the robots are, so only the order in time is judged."""
    entries = {entry.move: entry for entry in schedule.entries}
    named = [*(entry.move for entry in schedule.entries), *schedule.left_out]
    if sorted(named) != list(range(len(moves))):
        yield "schedule: must name each move once, in 'entries' or in 'left_out'"
        return
    for entry in entries.values():
        place = f"schedule, moves[{entry.move}]"
        if not 0 <= entry.robot < schedule.robots:
            yield f"{place}: robot {entry.robot} is not from 0 to {schedule.robots - 1}"
        if not 0 <= entry.depart <= entry.start <= entry.end <= schedule.makespan + _TIME_TOLERANCE:
            yield f"{place}: expected 0 <= depart <= start <= end <= makespan"
        for other in moves[entry.move].after:
            if other not in entries or entries[other].end > entry.start + _TIME_TOLERANCE:
                yield f"{place}: starts before moves[{other}] has ended, but must wait for it"
    yield from _overlap_faults(layout, moves, schedule.entries)


def _overlap_faults(
    layout: Layout, moves: Sequence[Move], entries: Sequence[Entry]
) -> Iterator[str]:
    by_resource: dict[int | Cell, list[Entry]] = {}  # for each robot and each cell, by start
    for entry in sorted(entries, key=lambda entry: (entry.start, entry.end)):
        resources: list[int | Cell] = [entry.robot, *sorted(footprint(layout, moves[entry.move]))]
        for resource in resources:
            by_resource.setdefault(resource, []).append(entry)
    conflicts = {}
    for resource, users in by_resource.items():
        for first, second in pairwise(users):
            pair = first.move, second.move
            if isinstance(resource, int) and first.end > second.depart + _TIME_TOLERANCE:
                conflicts[pair] = f"robot {resource}"
            elif isinstance(resource, tuple) and first.end > second.start + _TIME_TOLERANCE:
                conflicts.setdefault(pair, layout.cell_name(resource))
    for (one, other), name in sorted(conflicts.items()):
        yield f"schedule: moves[{one}] and moves[{other}] both need {name} at the same time"
