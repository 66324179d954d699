"""Replay a plan by the physical rules and the site's, and test what it claims.

The plan may come from any program: only `moves` is needed, each with `load`, `from` and `to`.
Not tested: seconds, as the file has no pace (only that they agree with each other); the counts
of blocking loads; and whether a better plan exists. A plan with a `horizon` is tested only for
the loads that leave within it, also by --sorted.
Exit status: 0 valid; 1 the plan breaks a rule or claims something untrue; 2 bad input.
"""

from __future__ import annotations

import argparse
from contextlib import suppress
from dataclasses import replace

from ..formats.plan_check import Verdict, check_plan
from ..formats.plan_json import PlanFile, read_plan
from ..formats.text import printable
from ..planning.excerpt import narrowed, sealed_on
from ..warehouse import Floor, RuleError, Warehouse, replay
from ..warehouse.grid import STORAGE
from .shared.input_flags import add_input_arguments
from .shared.inputs import warehouse_from
from .shared.output import clock, counted, metres
from .shared.report import named


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    parser.add_argument("plan", metavar="PLAN", help="a plan file, as 'mupmp plan -o' writes it")
    parser.add_argument(
        "--sorted", action="store_true", help="also fail a valid plan that leaves a load buried"
    )


def run(args: argparse.Namespace) -> int:
    warehouse, file = warehouse_from(args), read_plan(args.plan)
    verdict = _verdict(warehouse, file)
    for fault in verdict.faults:
        print(printable(f"{args.plan}: invalid: {fault}"))
    if verdict.faults:
        return 1
    horizon = file.plan.horizon
    state = "sorted" if horizon is None else f"sorted for a horizon of {clock(horizon)}"
    outcome = f"the warehouse ends {state}"
    if buried := verdict.buried:
        outcome = f"not {state}, with {counted(len(buried), 'load')} still buried: {named(buried)}"
    size = f"{counted(len(verdict.moves), 'move')}, {metres(verdict.distance)}"
    print(printable(f"{args.plan}: valid: {size}; {outcome}"))
    if horizon is not None:
        start = file.plan.now.isoformat(" ", "minutes") if file.plan.now else "the first due time"
        span, later = f"{clock(horizon)} from {start}", verdict.buried_later
        print(f"Only loads that leave within the plan's own horizon, {span}, were tested")
        others = f"{counted(len(later), 'load')}: {named(later)}" if later else "none"
        print(f"Buried beyond it: {others}")
    print(f"Sealed slots: {verdict.sealed_before:,} before, {verdict.sealed_after:,} after")
    return int(args.sorted and bool(buried))


def _verdict(warehouse: Warehouse, file: PlanFile) -> Verdict:
    """A vast, nearly empty floor costs only what its stock and the plan's moves do."""
    layout, moves, claims = warehouse.layout, file.plan.moves, file.claims
    targets = (move.target.cell for move in moves if layout.kind(move.target.cell) == STORAGE)
    if part := narrowed(warehouse, targets):
        with suppress(RuleError):  # `check_plan` names an illegal move at once
            stocks = warehouse, replay(warehouse, moves)
            before, after = (sealed_on(layout, Floor(stock)) for stock in stocks)
            silent = replace(claims, sealed_before=None, sealed_after=None)
            verdict = check_plan(part, replace(file, claims=silent))
            untrue = (
                f"{key}: says {stated}, but it is {true}"
                for key, true in (("sealed_before", before), ("sealed_after", after))
                if (stated := getattr(claims, key)) not in (None, true)
            )
            faults = (*verdict.faults, *untrue)
            return replace(verdict, faults=faults, sealed_before=before, sealed_after=after)
    return check_plan(warehouse, file)
