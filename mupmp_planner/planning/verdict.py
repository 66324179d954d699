"""What may be claimed for the moves that were chosen, and what the user must be told."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from ..warehouse import Move, Warehouse
from ..warehouse.admission import Refusal
from ..warehouse.cost import MoveCost
from .clock import Clock
from .digging import Trial
from .finishing.explain import explain, summary
from .finishing.fallback import NearestDigs
from .options import Options
from .result import ONE_SIDE, Bounds, Buried, Status
from .solvers.incumbent import ProvenBounds
from .solving import Solved


class Verdict(NamedTuple):
    status: Status
    bounds: Bounds
    one_side: bool
    reason: str = ""
    buried: tuple[Buried, ...] = ()


def bounds_of(bounds: ProvenBounds, options: Options) -> Bounds:
    if options.objective == "time":
        return Bounds(bounds.moves, None if bounds.moves is None else 0.0, bounds.cost)
    return Bounds(bounds.moves, bounds.cost)


def sorted_verdict(solved: Solved, moves: Sequence[Move], options: Options) -> Verdict:
    """A budget, or digging, may have led to other moves than the solver's."""
    layout, bounds = solved.warehouse.layout, solved.bounds
    cost = MoveCost.of_objective(layout, options.objective, options.timing)
    value = len(moves) if cost.counts_moves else 0, sum(cost.of(layout, move) for move in moves)
    as_good = solved.sorts and value == solved.value[2:]
    if not as_good and (not solved.sorts or value < solved.value[2:]):
        # These moves keep to no single division into lanes, so its bounds may not hold for them.
        holds = bounds.moves is not None and bounds.moves <= len(moves)
        bounds = bounds._replace(cost=0.0) if holds else ProvenBounds(False, 1, 0.0, False)
    status = Status.OPTIMAL if bounds.optimal and as_good else Status.FEASIBLE
    return Verdict(status, bounds_of(bounds, options), bounds.one_side)


def unsorted_verdict(
    solved: Solved,
    after: Warehouse,
    left: Sequence[str],
    budgeted: bool,
    options: Options,
    clock: Clock,
) -> Verdict:
    bounds = solved.bounds
    hopeless = bounds.moves is None
    # What the budget left undone, only a rule of the site's own could have forbidden.
    digs = NearestDigs(after, Clock(0.0) if budgeted and not solved.has_rules else clock)
    burial, closures, rules = digs.trial.burial, options.closed_because, cache(digs.rules_against)
    unfound = solved.note or "no way to sort the rest was found in time"
    if budgeted:
        cause = "the budget allows no more moves"
    else:
        cause = _no_room(solved) if hopeless else unfound
    buried = explain(burial, left, cause, closures, rules)
    if not (budgeted or solved.complete) and any(cause not in entry.reason for entry in buried):
        # A lock or a closed slot may be all that makes the warehouse hopeless.
        buried = explain(burial, left, unfound, closures, rules)
    reason = summary(buried)
    if hopeless and bounds.one_side and ONE_SIDE not in reason:
        reason += f"; that it cannot be sorted is proven only {ONE_SIDE}"
    if budgeted or after is not solved.warehouse:
        status = Status.PARTIAL
    else:
        status = Status.INFEASIBLE if hopeless else Status.TIMEOUT
    return Verdict(status, bounds_of(bounds, options), bounds.one_side, reason, buried)


def _no_room(solved: Solved) -> str:
    """With the limits of its proof. A load that is shut in proves nothing about the others."""
    sides = solved.warehouse.layout.approaches.values()
    one_side = solved.bounds.one_side or (solved.shut_in and any(len(ways) > 1 for ways in sides))
    ruled = " by the site's rules" if solved.has_rules else ""
    return f"there is not enough room to sort the rest{ruled}" + one_side * f", {ONE_SIDE}"


def warnings(solved: Solved, moves: Sequence[Move], more_sealed: int) -> Iterator[str]:
    """The rules that had to give way."""
    if more_sealed > 0:
        slots = "1 more free slot" if more_sealed == 1 else f"{more_sealed} more free slots"
        if not solved.must_seal:
            why = "no other plan that sorts was found in time"
        else:
            why = "nothing else sorts" + (f" {ONE_SIDE}" if solved.bounds.one_side else "")
        yield f"the plan seals {slots}, as {why}"
    if solved.has_rules:
        trial = Trial.of(solved.warehouse)
        if mixing := [x.load for x in moves if Refusal.MIXES in trial.drive(x, may_mix=False)]:
            others = f" and {len(mixing) - 1} more" if len(mixing) > 1 else ""
            yield f"the rule `share` gives way, as allowed, for load {mixing[0]!r}{others}"
