"""Whether a plan file keeps the rules, and whether what it claims is true."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from ..demand.allocation import Allocation, allocate, allocation_faults, with_due_times
from ..fleet.scheduling.schedule import Entry, Schedule
from ..planning import Plan, Status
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
from ..warehouse.admission import first_refusal
from ..warehouse.precedence import order_fault, rule_dependencies
from ..warehouse.rules import footprint
from ..warehouse.sealing import sealed_count
from .plan_json import PlanFile

_METRES = 0.006  # distances may be rounded to centimetres
_SECONDS = 0.001


@dataclass(frozen=True)
class Verdict:
    """After an illegal move nothing further can be judged, so that is then the only fault."""

    faults: tuple[str, ...]
    moves: tuple[Move, ...] = ()  # with their true distances
    buried: tuple[str, ...] = ()  # after the plan, soonest first
    sealed_before: int = 0
    sealed_after: int = 0
    allocation: tuple[Allocation, ...] = ()  # the file's, or one chosen here if it has none
    buried_later: tuple[str, ...] = ()  # after the plan, but beyond its horizon

    @property
    def distance(self) -> float:
        return round(math.fsum(move.distance for move in self.moves), 9)

    def as_plan(self, file: PlanFile) -> Plan:
        """The file's plan with its true distances, and a status where it names none."""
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
    layout, plan = warehouse.layout, file.plan
    try:
        end = replay(warehouse, plan.moves)
    except RuleError as error:
        hint = "" if warehouse.loads else " (the scenario has no loads; is --stock missing?)"
        return Verdict((f"{error}{hint}",))
    if faults := list(_allocation_faults(warehouse, file)):
        return Verdict(tuple(faults))
    allocation = plan.allocation if file.claims.allocates or not end.orders else allocate(end)
    try:
        buried = buried_loads(with_due_times(end, allocation, plan.horizon, plan.now))
    except InputError as error:
        return Verdict(error.faults)
    moves = tuple(
        replace(move, distance=layout.distance(move.source, move.target) or 0.0)
        for move in plan.moves
    )
    before, after = (sealed_count(Floor(stock)) for stock in (warehouse, end))
    ever = buried if plan.horizon is None else buried_loads(with_due_times(end, allocation))
    within = set(buried)
    later = tuple(load for load in ever if load not in within)
    verdict = Verdict((), moves, tuple(buried), before, after, allocation, later)
    faults = list(_backward_faults(moves)) or list(_after_faults(layout, moves))
    if file.schedule and not faults:
        faults += _schedule_faults(layout, moves, file.schedule)
        faults += _makespan_faults(file.schedule, file.claims.least_makespan)
    if refused := first_refusal(warehouse, moves):
        index, cause = refused
        faults.append(f"moves[{index}]: load {moves[index].load!r} may not go there, as {cause}")
    elif not faults:
        enough = enumerate(rule_dependencies(warehouse, moves))
        if any(_not_awaited(moves, index, needed) for index, needed in enough):
            faults += filter(None, [order_fault(warehouse, moves)])
    faults += _claim_faults(file, verdict)
    return replace(verdict, faults=tuple(faults))


def _allocation_faults(warehouse: Warehouse, file: PlanFile) -> Iterator[str]:
    plan = file.plan
    if not warehouse.orders:
        if plan.allocation or plan.short:
            yield "allocation: the scenario has no orders; is --orders missing?"
    elif file.claims.allocates:
        yield from allocation_faults(warehouse, plan.allocation, plan.short)
    elif plan.sorts:
        yield f"allocation: is missing, and without it the status {plan.status} cannot be tested"


def _backward_faults(moves: Sequence[Move]) -> Iterator[str]:
    for index, move in enumerate(moves):
        for other in move.after:
            if not 0 <= other < index:
                yield f"moves[{index}].after: {other} is not the index of an earlier move"


def _after_faults(layout: Layout, moves: Sequence[Move]) -> Iterator[str]:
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
    """Those of the `needed` moves to which no chain of `after` leads."""
    first = min(needed, default=index)
    missing, seen, pending = set(needed), set[int](), [index]
    while missing and pending:
        after = moves[pending.pop()].after
        missing.difference_update(after)
        pending += (other for other in after if other > first and other not in seen)
        seen.update(after)
    return missing


def _claim_faults(file: PlanFile, verdict: Verdict) -> Iterator[str]:
    claims, count = file.claims, len(verdict.moves)
    for index, (claimed, move) in enumerate(zip(claims.distances, verdict.moves, strict=True)):
        if claimed is not None and abs(claimed - move.distance) > _METRES:
            yield f"moves[{index}].distance: says {claimed:g} m, but it is {move.distance:g} m"
    for key, stated, true in (
        ("move_count", claims.move_count, count),
        ("sealed_before", claims.sealed_before, verdict.sealed_before),
        ("sealed_after", claims.sealed_after, verdict.sealed_after),
    ):
        if stated not in (None, true):
            yield f"{key}: says {stated}, but it is {true}"
    if claims.distance is not None and abs(claims.distance - verdict.distance) > _METRES:
        yield f"distance: says {claims.distance:.10g} m, but it is {verdict.distance:.10g} m"
    if verdict.buried:
        left = f"load {verdict.buried[0]!r} is still buried after the plan"
        if file.plan.sorts:
            yield f"status: says {claims.status}, but {left}"
        elif claims.blocking_after == 0:
            yield f"blocking_after: says 0, but {left}"
    elif file.plan.sorts:
        yield from _bound_faults(file.plan, verdict)
    if verdict.allocation and not claims.allocates:
        return  # the plan may have meant other pallets than were chosen here
    if claims.status and not file.plan.sorts and not verdict.buried:
        yield f"status: says {claims.status}, but this plan sorts the warehouse"
    buried = set(verdict.buried)
    if free := next((x.load for x in file.plan.buried if x.load not in buried), None):
        yield f"buried: names load {free!r}, which is not buried after the plan"


def _bound_faults(plan: Plan, verdict: Verdict) -> Iterator[str]:
    """For a plan that sorts: no bound lies above it, and an optimal one reaches its bounds."""
    bounds, count, metres = plan.bounds, len(verdict.moves), verdict.distance
    if (bounds.moves or 0) > count:
        yield f"bounds.moves: says at least {bounds.moves}, but this plan sorts with {count}"
    if bounds.moves == count and (bounds.distance or 0) > metres + _METRES:
        yield (
            f"bounds.distance: says at least {bounds.distance:g} m, "
            f"but this plan sorts with {metres:g} m"
        )
    if plan.time and (bounds.time or 0) > plan.time + _SECONDS:
        yield f"bounds.time: says at least {bounds.time:g} s, but `time` is {plan.time:g} s"
    # The quickest plan need not have the fewest moves, and its bound is rounded down.
    if plan.status is Status.OPTIMAL and plan.objective != "time":
        for key, bound, true, unit in (
            ("moves", bounds.moves, count, "moves"),
            ("distance", bounds.distance, metres, "m"),
        ):
            if bound is not None and bound < true - _METRES:
                proven = f"{bound:.10g} of its {true:.10g} {unit}"
                yield f"status: says optimal, but bounds.{key} proves only {proven}"


def _makespan_faults(schedule: Schedule, called_optimal: bool) -> Iterator[str]:
    bound, makespan = schedule.lower_bound, f"the makespan is {schedule.makespan:g} s"
    if bound > schedule.makespan + _SECONDS:
        yield f"schedule.lower_bound: says at least {bound:g} s, but {makespan}"
    if called_optimal and 0 < bound < schedule.makespan - _SECONDS:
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
        if not 0 <= entry.depart <= entry.start <= entry.end <= schedule.makespan + _SECONDS:
            yield f"{place}: expected 0 <= depart <= start <= end <= makespan"
        for other in moves[entry.move].after:
            if other not in entries or entries[other].end > entry.start + _SECONDS:
                yield f"{place}: starts before moves[{other}] has ended, but must wait for it"
    yield from _overlap_faults(layout, moves, schedule.entries)


def _overlap_faults(
    layout: Layout, moves: Sequence[Move], entries: Sequence[Entry]
) -> Iterator[str]:
    users: dict[int | Cell, list[Entry]] = {}  # of each robot and each cell, in time
    for entry in sorted(entries, key=lambda entry: (entry.start, entry.end)):
        held: list[int | Cell] = [entry.robot, *sorted(footprint(layout, moves[entry.move]))]
        for what in held:
            users.setdefault(what, []).append(entry)
    clashes = {}
    for what, turns in users.items():
        for first, second in pairwise(turns):
            if isinstance(what, int) and first.end > second.depart + _SECONDS:
                clashes[first.move, second.move] = f"robot {what}"
            elif isinstance(what, tuple) and first.end > second.start + _SECONDS:
                clashes.setdefault((first.move, second.move), f"row {what[0]}, col {what[1]}")
    for (one, other), name in sorted(clashes.items()):
        yield f"schedule: moves[{one}] and moves[{other}] both need {name} at the same time"
