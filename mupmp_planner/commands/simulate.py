"""Replay orders with and without sorting and put-away advice: late trucks, and robots needed.

Sorting is done by the planner node's own logic. With --issue there are four runs for each fleet:
neither, sorting, advice, both. Without ORDERS, trucks come at random.
Exit status: 0 compared, whatever the result; 2 bad input; 130 interrupted.
"""

from __future__ import annotations

import argparse
import json
import os
import re
from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..cache import cache_folder
from ..demand.history import OrderStream
from ..dispatch.settings import Settings
from ..formats.document import FORMAT
from ..formats.text import (
    plural,
    prefix_errors,
    printable,
    reporting_write_errors,
    write_atomically,
)
from ..planning import SOLVERS
from ..sim.payoff.business_case import BusinessCase, Prices
from ..sim.payoff.checkpoint import Checkpoint
from ..sim.payoff.comparison import Run, by_fleet, replay_each, runs_of
from ..sim.payoff.figures import Payoff
from ..sim.payoff.order_replay import Operation
from ..sim.payoff.replay_wms import PUT_AWAY
from ..view.business_case import answer, cost_table, fleet_table, headline
from ..view.payoff_text import Table, comparison
from ..warehouse import InputError, Layout
from .shared import flags
from .shared.history import add_history_arguments, read_site_history
from .shared.inputs import input_paths
from .shared.interrupts import INTERRUPTED
from .shared.output import check_output, format_table, picture_kind, warn

_OPERATION_FLAGS = "look_ahead put_away issue plan_ahead charging grace warm_up"
_MAX_FLEETS, _MAX_PRICE = 50, 10**12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `mupmp simulate` to `parser`."""
    defaults = Operation()
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="a report as .html, or a picture as .png or .svg"
    )
    parser.add_argument(
        "--cores", type=flags.integer, metavar="N", help="runs at a time (default: one per core)"
    )
    parser.add_argument(
        "--keep-runs", metavar="FOLDER", help="keep each run there, and reuse those that are"
    )
    group = parser.add_argument_group("the question")
    group.add_argument(
        "--robots",
        type=_fleet_sizes,
        default=(defaults.robots,),
        metavar="N[,N...]",
        help=f"the sizes of the fleets to try (default: {defaults.robots})",
    )
    flags.add_value(group, "--grace TIME", flags.duration, defaults.grace, "until a truck is late")
    group.add_argument(
        "--target",
        type=flags.share,
        metavar="SHARE",
        help=f"of the trucks, that may be late (default: {BusinessCase.target:.0%}%)",
    )
    group.add_argument("--robot-cost", type=_price, metavar="PRICE", help="of one robot for a year")
    group.add_argument("--late-cost", type=_price, metavar="PRICE", help="of one late truck")
    group.add_argument(
        "--warm-up",
        type=flags.duration,
        metavar="TIME",
        help="left out of the figures (default: the first quarter in whole days, 7 at most)",
    )
    add_history_arguments(parser)
    group = parser.add_argument_group("the site")
    away = "of the time, for which each robot is away"
    flags.add_value(group, "--charging SHARE", flags.share, defaults.charging, away)
    group.add_argument(
        "--keep-free",
        type=flags.count,
        metavar="N",
        help="sort with the free robots beyond N (default: only while the whole fleet is idle)",
    )
    group.add_argument(
        "--put-away",
        choices=PUT_AWAY,
        help="without --issue; careful takes an empty lane before the nearest with room "
        f"(default: {defaults.put_away})",
    )
    settings = defaults.settings
    group.add_argument("--solver", choices=SOLVERS, default=settings.solver)
    for flag, default, text in (
        ("--look-ahead", defaults.look_ahead, "how long before its time a retrieval is known"),
        ("--plan-ahead", defaults.plan_ahead, "how long before its first pallet a batch is known"),
        ("--idle-delay", settings.idle_delay, "for which robots must be idle before sorting"),
        ("--time-limit", settings.time_limit, "for one plan, without --keep-free"),
    ):
        flags.add_value(group, f"{flag} TIME", flags.duration, default, text)
    flags.add_timing_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Compare the runs that `args` describes, and return the exit status. Raises InputError."""
    _check_flags(args)
    check_output(args.output, [*input_paths(args), args.history, args.deliveries, args.initial])
    kind = picture_kind(args.output, ("html", "png", "svg")) if args.output else ""
    operation = _operation(args)
    layout, stream = read_site_history(args)
    operation.warm_up_of(stream)  # refuses one that is too long
    folder = Path(args.keep_runs or cache_folder("simulate"))
    checkpoint = Checkpoint(folder, layout, stream, operation)
    payoffs = _replay(layout, stream, operation, checkpoint, args)
    if fleets := by_fleet(payoffs, operation):
        prices = None if args.robot_cost is None else Prices(args.robot_cost, args.late_cost)
        case = BusinessCase(
            layout,
            stream,
            operation,
            fleets,
            prices=prices,
            unfinished=tuple(robots for robots in args.robots if robots not in fleets),
            **flags.given(args, "target"),
        )
        _print(case, args)
        if args.output:
            _write(case, kind, args)
    if len(fleets) < len(args.robots):
        return INTERRUPTED
    if not args.keep_runs:
        checkpoint.remove(payoffs)
    return 0


def _replay(
    layout: Layout,
    stream: OrderStream,
    operation: Operation,
    checkpoint: Checkpoint,
    args: argparse.Namespace,
) -> dict[Run, Payoff]:
    """Return the runs of each fleet, or after Ctrl-C those that have ended."""
    runs, cores = runs_of(operation, args.robots), args.cores or os.cpu_count() or 1
    if payoffs := checkpoint.load(runs):
        warn(f"{len(payoffs)} of {len(runs)} runs are taken from {checkpoint.folder}")
    pending = [run for run in runs if run not in payoffs]
    total = len(stream.orders) * len(pending)
    bar = tqdm(desc="replaying", total=total, unit="order", leave=False, disable=None)
    ending = replay_each(layout, stream, operation, pending, cores, bar.update)
    try:
        with bar, closing(ending), prefix_errors(args.scenario):
            for run, payoff in ending:
                payoffs[run] = payoff
                _keep(checkpoint, run, payoff)
                if len(args.robots) > 1:
                    what = f"{plural(run.robots, 'robot')} {run.name.replace('_', ' ')}"
                    _say(f"run {len(payoffs)} of {len(runs)}, {what}: {payoff.trucks.late:,} late")
    except KeyboardInterrupt:
        kept = plural(len(payoffs), "finished run")
        warn(f"interrupted with {kept}; the same command goes on from there")
    return payoffs


def _keep(checkpoint: Checkpoint, run: Run, payoff: Payoff) -> None:
    try:
        checkpoint.save(run, payoff)
    except InputError as error:
        _say(f"{error}; an interruption would lose this run")


def _say(message: str) -> None:
    with tqdm.external_write_mode():  # above the progress bar
        warn(message)


def _print(case: BusinessCase, args: argparse.Namespace) -> None:
    is_sweep = len(args.robots) > 1
    wants_answer = is_sweep or args.target is not None or case.prices
    if args.json:
        document = _fleets_json(case) if is_sweep else _runs_json(case.fleets[args.robots[0]])
        document |= {"answer": _answer_json(case)} if wants_answer else {}
        print(json.dumps({"format": FORMAT, **document}, indent=1))
        return
    parts: list[str | Table] = [*answer(case)] if wants_answer else []
    parts.append(headline(case))
    if is_sweep:
        parts += fleet_table(case), cost_table(case)
    else:
        parts += comparison(case.fleets[args.robots[0]])
    print(*(x if isinstance(x, str) else format_table(x, x[0][1:]) for x in parts), sep="\n\n")


def _runs_json(runs: Mapping[str, Payoff]) -> dict[str, Any]:
    return {name: asdict(payoff) for name, payoff in runs.items()}


def _fleets_json(case: BusinessCase) -> dict[str, Any]:
    return {"fleets": [{"robots": x, **_runs_json(runs)} for x, runs in case.fleets.items()]}


def _answer_json(case: BusinessCase) -> dict[str, Any]:
    without, with_planner = (x.robots if x.meets_target else None for x in case.smallest_fleets)
    return {
        "target": case.target,
        "robots_without": without,
        "robots_with": with_planner,
        "saving": case.saving and asdict(case.saving),
        "unfinished": case.unfinished,
        "text": list(answer(case)),
    }


def _write(case: BusinessCase, kind: str, args: argparse.Namespace) -> None:
    from ..view.pictures import comparison_plot, fleet_plot  # matplotlib is slow to load
    from ..view.report import report

    if kind == "html":
        files = (Path(path).name for path in (args.scenario, args.history) if path)
        write_atomically(args.output, report(case, " and ".join(files)))
    elif len(args.robots) > 1:
        write_atomically(args.output, fleet_plot(case, kind))
    else:
        write_atomically(args.output, comparison_plot(case.fleets[args.robots[0]], kind))
    if not args.json:
        print(f"Wrote {printable(args.output)}")


def _fleet_sizes(text: str) -> tuple[int, ...]:
    sizes = sorted(set(map(flags.integer, text.split(","))))
    if len(sizes) > _MAX_FLEETS:
        raise argparse.ArgumentTypeError(f"{len(sizes)} sizes, but the limit is {_MAX_FLEETS}")
    return tuple(sizes)


def _price(text: str) -> float:
    if re.fullmatch(r"\d{1,3}\.\d{3}", text):
        raise argparse.ArgumentTypeError(f"{text} is ambiguous; write thousands without a mark")
    if not 0 <= (price := flags.number(text)) <= _MAX_PRICE:
        raise argparse.ArgumentTypeError(f"must be from 0 to {_MAX_PRICE:,}, not {text}")
    return price


def _check_flags(args: argparse.Namespace) -> None:
    if (args.robot_cost is None) != (args.late_cost is None):
        raise InputError("--robot-cost and --late-cost: give both; either may be 0")
    if args.keep_runs:
        with reporting_write_errors(args.keep_runs):
            Path(args.keep_runs).mkdir(exist_ok=True)
    if args.put_away and args.issue:
        raise InputError("--put-away: does not apply with --issue, which puts away by batch")
    if args.cores is not None and args.cores < 1:
        raise InputError(f"--cores: must be 1 or more, not {args.cores}")


def _operation(args: argparse.Namespace) -> Operation:
    pace = flags.given(args, "speed", "lane_speed", "handling")
    planning = flags.given(args, "solver", "idle_delay", "time_limit", "due_tolerance", "keep_free")
    terms = flags.given(args, *_OPERATION_FLAGS.split())
    fleets = [Operation(x, settings=Settings(**pace, **planning), **terms) for x in args.robots]
    return fleets[0]  # making the others has checked their sizes
