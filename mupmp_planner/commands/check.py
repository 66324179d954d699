"""Replay a plan by the physical rules and the site's, and test what it claims.

The plan may come from any program: only `moves` is needed, each with `load`, `from` and `to`.
Not tested: seconds, as the file has no pace (only that they agree with each other); the counts
of blocking loads; and whether a better plan exists. A plan with a `horizon` is tested only for
the loads that leave within it, also by --sorted.
Exit status: 0 valid; 1 the plan breaks a rule or claims something untrue; 2 bad input.
"""

from __future__ import annotations

import argparse

from ..formats.plan_check import check_plan
from ..formats.plan_json import read_plan
from ..formats.text import format_duration, plural, printable
from .shared.flags import add_input_arguments
from .shared.inputs import read_inputs
from .shared.output import format_distance, format_ids


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `mupmp check` to `parser`."""
    add_input_arguments(parser)
    parser.add_argument("plan", metavar="PLAN", help="a plan file, as 'mupmp plan -o' writes it")
    parser.add_argument(
        "--sorted", action="store_true", help="also fail a valid plan that leaves a load buried"
    )


def run(args: argparse.Namespace) -> int:
    """Check the plan that `args` names, and return the exit status. Raises InputError."""
    warehouse, file = read_inputs(args).warehouse, read_plan(args.plan)
    verdict = check_plan(warehouse, file)
    for fault in verdict.faults:
        print(printable(f"{args.plan}: invalid: {fault}"))
    if verdict.faults:
        return 1
    horizon, buried = file.plan.horizon, verdict.buried
    state = "sorted" if horizon is None else f"sorted for a horizon of {format_duration(horizon)}"
    outcome = f"the warehouse ends {state}"
    if buried:
        loads = plural(len(buried), "load")
        outcome = f"not {state}, with {loads} still buried: {format_ids(buried)}"
    size = f"{plural(len(verdict.moves), 'move')}, {format_distance(verdict.distance)}"
    print(printable(f"{args.plan}: valid: {size}; {outcome}"))
    if horizon is not None:
        start = file.plan.now.isoformat(" ", "minutes") if file.plan.now else "the first due time"
        span, later = f"{format_duration(horizon)} from {start}", verdict.buried_later
        print(f"Only loads that leave within the plan's own horizon, {span}, were tested")
        others = f"{plural(len(later), 'load')}: {format_ids(later)}" if later else "none"
        print(f"Buried beyond it: {others}")
    print(f"Sealed slots: {verdict.sealed_before:,} before, {verdict.sealed_after:,} after")
    return 1 if args.sorted and buried else 0
