"""What may be claimed for the moves that were chosen, and what the user must be told."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..warehouse import Move, Warehouse
from ..warehouse.admission import Refusal
from ..warehouse.cost import MoveCost
from .clock import Clock
from .finishing.digging import Digger
from .finishing.explain import explain, summary
from .finishing.trial import Trial
from .options import Options
from .result import ONE_SIDE, Bounds, Buried, Status
from .solvers.incumbent import Claims
from .solving import Solved


class Verdict(NamedTuple):
    status: Status
    bounds: Bounds
    one_side: bool
    reason: str = ""
    buried: tuple[Buried, ...] = ()


def bounds_of(claims: Claims, options: Options) -> Bounds:
    if options.objective == "time":
        return Bounds(claims.moves, None if claims.moves is None else 0.0, claims.cost)
    return Bounds(claims.moves, claims.cost)


def sorted_verdict(solved: Solved, moves: Sequence[Move], options: Options) -> Verdict:
    """A budget, or digging, may have led to other moves than the solver's."""
    layout, claims = solved.warehouse.layout, solved.claims
    cost = MoveCost.of_objective(layout, options.objective, options.timing)
    value = len(moves) if cost.counts_moves else 0, sum(cost.of(layout, move) for move in moves)
    as_good = solved.sorts and value == solved.value[2:]
    if not as_good and (not solved.sorts or value < solved.value[2:]):
        # These moves keep to no single division into lanes, so its bounds may not hold for them.
        holds = claims.moves is not None and claims.moves <= len(moves)
        claims = claims._replace(cost=0.0) if holds else Claims(False, 1, 0.0, False)
    status = Status.OPTIMAL if claims.optimal and as_good else Status.FEASIBLE
    return Verdict(status, bounds_of(claims, options), claims.one_side)


def unsorted_verdict(
    solved: Solved,
    after: Warehouse,
    left: Sequence[str],
    budgeted: bool,
    options: Options,
    clock: Clock,
) -> Verdict:
    claims = solved.claims
    hopeless = claims.moves is None
    among = f" {ONE_SIDE}" if claims.one_side else ""
    if budgeted:
        cause = "the budget allows no more moves"
    elif hopeless:
        cause = "there is not enough room to sort the rest" + (among and f",{among}")
    else:
        cause = solved.note or "no way to sort the rest was found in time"
    # What the budget left undone, only a rule of the site's own could have forbidden.
    digger = Digger(after, Clock(0.0) if budgeted and not solved.has_rules else clock)
    floor, closures = digger.trial.floor, options.closed_because
    buried = explain(floor, after.ranks, left, cause, closures, digger.rules_against)
    reason = summary(buried)
    if hopeless and among not in reason:
        reason += f"; that it cannot be sorted is proven only{among}"
    if budgeted or after is not solved.warehouse:
        status = Status.PARTIAL
    else:
        status = Status.INFEASIBLE if hopeless else Status.TIMEOUT
    return Verdict(status, bounds_of(claims, options), claims.one_side, reason, buried)


def warnings(solved: Solved, moves: Sequence[Move], more_sealed: int) -> Iterator[str]:
    """The rules that had to give way."""
    if more_sealed > 0:
        slots = "1 more free slot" if more_sealed == 1 else f"{more_sealed} more free slots"
        if not solved.must_seal:
            why = "no other plan that sorts was found in time"
        else:
            why = "nothing else sorts" + (f" {ONE_SIDE}" if solved.claims.one_side else "")
        yield f"the plan seals {slots}, as {why}"
    if solved.has_rules:
        trial = Trial(solved.warehouse)
        if mixing := [x.load for x in moves if trial.drive(x, may_mix=False) is Refusal.MIXES]:
            others = f" and {len(mixing) - 1} more" if len(mixing) > 1 else ""
            yield f"the rule `share` gives way, as allowed, for load {mixing[0]!r}{others}"
