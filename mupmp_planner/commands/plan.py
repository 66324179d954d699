"""Find the fewest, shortest pre-marshalling moves that sort a warehouse.

Ctrl-C stops the search and gives the best plan so far. Exit status: 0 sorted, or cut
short by --max-moves or --window; 1 not sorted; 2 bad input.
"""

from __future__ import annotations

import argparse
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path

from .. import planning
from ..formats.plan_json import plan_text, write_plan
from ..formats.text import format_duration, plural, prefix_errors, printable
from ..formats.wms.locations import ORIGIN, Addresses
from ..formats.wms.moves_csv import MOVE_LIST_SUFFIXES, write_moves
from ..planning import SOLVERS, Options, Plan, Progress, Status
from ..planning.excerpt import excerpt_of
from ..planning.options import OBJECTIVES
from ..planning.result import ONE_SIDE
from ..warehouse import Floor, InputError, Position, Timing, Warehouse
from ..warehouse.admission import tidiness
from ..warehouse.grid import STORAGE
from .shared import flags
from .shared.flags import add_value, duration, integer
from .shared.inputs import input_paths, parse_now, read_inputs
from .shared.interrupts import stop_request
from .shared.output import check_output, format_distance, format_ids, format_table

_NOT_FOR_PLANS = (".html", ".png", ".svg", ".gif", ".xls", ".tsv", ".xz", ".gz")
_MAX_ROWS = 20  # of buried loads, and of orders that are short
_PROGRESS_DELAY = 0.5  # seconds before the first progress line, which a quick plan never shows
_TICK = 0.1  # seconds
_BAR_FORMAT = "{n:.0f}/{total:g} s: {desc} (Ctrl-C stops)"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `mupmp plan` to `parser`."""
    parser.add_argument("--json", action="store_true", help="print the plan as JSON, and only that")
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="PLAN",
        help="write the plan as JSON, or a move list as .csv or .xlsx; may be repeated",
    )
    group = parser.add_argument_group("planning")
    group.add_argument(
        "--solver",
        choices=SOLVERS,
        default=Options.solver,
        help="auto chooses lanes and moves together; astar and cp are the paper's (default: auto)",
    )
    add_value(group, "--time-limit SECONDS", duration, Options.time_limit, "for all the planning")
    group.add_argument(
        "--fixed-lanes", action="store_true", help="hold auto to the lanes of the paper's step 1"
    )
    group.add_argument(
        "--any-side",
        action="store_true",
        help="use all the time left for shorter plans that enter a stack from several sides",
    )
    group.add_argument(
        "--max-moves", type=integer, metavar="N", help="at most N moves, soonest loads first"
    )
    group.add_argument(
        "--window",
        type=duration,
        metavar="TIME",
        help="only moves that fit in this time, such as 90s, 20m or 1h30m; soonest loads first",
    )
    group.add_argument(
        "--robots",
        type=integer,
        metavar="N",
        help="share the moves among N forklifts, and give their schedule",
    )
    group.add_argument(
        "--horizon",
        type=duration,
        metavar="TIME",
        help="free only the loads that leave within this time, such as 8h",
    )
    group.add_argument(
        "--now",
        metavar="TIME",
        help="from which --horizon counts: a date and time, or 'now' (default: the first due time)",
    )
    group.add_argument(
        "--objective",
        choices=OBJECTIVES,
        default=Options.objective,
        help="distance: fewest moves, then least travel (the default); time: least loaded time",
    )
    add_value(group, "--cores N", integer, Options.cores, "that the search may use")
    add_value(group, "--seed N", integer, Options.seed, "of the search")
    flags.add_timing_arguments(parser)
    flags.add_input_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Plan the warehouse that `args` names, and return the exit status. Raises InputError."""
    options = Options(
        solver=args.solver,
        time_limit=args.time_limit,
        fixed_lanes=args.fixed_lanes,
        any_side=args.any_side,
        max_moves=args.max_moves,
        window=args.window,
        robots=Options.robots if args.robots is None else args.robots,
        timing=Timing(args.speed, args.lane_speed, args.handling),
        seed=args.seed,
        objective=args.objective,
        horizon=args.horizon,
        cores=args.cores,
        schedule=args.robots is not None,
    )
    for path in args.output:
        check_output(path, input_paths(args))
        if Path(path).suffix.lower() in _NOT_FOR_PLANS:
            raise InputError(f"{path}: a plan is .json, .csv or .xlsx; 'mupmp show' draws pictures")
    flags.check_needs(args, {"--now": "--horizon"})
    warehouse, addresses, _, locale = read_inputs(args)
    if args.now:
        options = replace(options, now=parse_now(args.now, locale))

    from ..planning.solving import load_solver  # so late that bad input does not wait for NumPy

    load_solver(options.solver)  # here, so that Ctrl-C ends a compilation at once
    with stop_request() as stop:
        with prefix_errors(args.scenario):
            plan = _plan_with_progress(warehouse, options, stop)
        for path in args.output:
            if Path(path).suffix.lower() in MOVE_LIST_SUFFIXES:
                write_moves(path, plan, plan.schedule, addresses, warehouse.loads)
            else:
                write_plan(path, plan, layout=warehouse.layout)
        if args.json:
            sys.stdout.write(plan_text(plan, warehouse.layout))
        else:
            print(*_report(args, warehouse, addresses, plan), sep="\n\n")
    return 0 if plan.sorts or plan.budgeted else 1


def summary_lines(warehouse: Warehouse, plan: Plan, count_lanes: bool = True) -> Iterator[str]:
    """Yield what `plan` achieves in `warehouse`, and what is proven of it.

    Mixed and empty lanes are counted only with `count_lanes`.
    """
    yield from _status_lines(plan)
    if not (warehouse.orders or any(load.priority or load.due for load in warehouse.loads)):
        yield "There are no orders, priorities or due times, so no load leaves before another"
    if plan.horizon is not None:
        start = f" from {plan.now.isoformat(' ', 'minutes')}" if plan.now else ""
        yield f"Horizon: only loads that leave within {format_duration(plan.horizon)}{start} count"
    if warehouse.orders:
        yield (
            f"Orders: {plural(len(warehouse.orders), 'line')} by {warehouse.issue}; "
            f"{plural(len(plan.allocation), 'pallet')} allocated, "
            f"{sum(line.pallets for line in plan.short):,} short"
        )
    if plan.moves or not plan.sorts:
        yield _change("Blocking loads", plan.blocking_before, plan.blocking_after)
    if count_lanes:
        floor = Floor(warehouse)
        before = tidiness(floor)
        for move in plan.moves:
            floor.apply(move)
        after = tidiness(floor) if plan.moves else before
        yield _change("Mixed lanes", before.mixed_lanes, after.mixed_lanes)
        yield _change("Empty lanes", before.empty_lanes, after.empty_lanes)
    yield _change("Sealed slots", plan.sealed_before, plan.sealed_after)
    if plan.newly_buried:
        yield f"Buried by this plan, to free sooner loads: {format_ids(plan.newly_buried)}"
    yield from (f"Warning: {printable(warning)}" for warning in plan.warnings)
    if plan.status is not Status.OPTIMAL and plan.bounds.moves:
        yield f"Lower bound for sorting{_scope(plan)}: {_lower_bound(plan)}"
        yield from _sealing_caveat(plan)
    yield from _schedule_lines(plan)
    if plan.moves or not plan.sorts:
        yield f"Planned by {plan.solver} in {plan.seconds:.2f} s"


def _report(
    args: argparse.Namespace, warehouse: Warehouse, addresses: Addresses, plan: Plan
) -> Iterator[str]:
    """Yield paragraphs. The summary comes last, where many moves cannot push it off the screen."""
    layout = warehouse.layout
    # Counting the slots and lanes of a vast, nearly empty floor takes longer than planning.
    is_vast = excerpt_of(warehouse) is not None
    if is_vast:
        size = plural(sum(row.count(STORAGE) for row in layout.rows), "storage cell")
    else:
        slots = sum(map(layout.open_tiers, layout.bay_of))
        areas = (len(layout.codes), "location") if layout.codes else (len(layout.bays), "bay")
        size = f"{plural(slots, 'slot')}, {plural(*areas)}"
    yield f"{printable(args.scenario)}: {plural(len(warehouse.loads), 'load')} in {size}"
    if plan.moves and not args.output:
        yield _move_table(plan, warehouse, addresses)
    if plan.buried and addresses.layout:
        at = {x.id: x.slot for x in warehouse.loads} | {x.load: x.target.slot for x in plan.moves}
        rows = [[x.load, addresses.name(at[x.load]), x.reason] for x in plan.buried]
        yield _first_rows(["still buried", "at", "why"], rows)
    elif plan.buried:
        yield _first_rows(["still buried", "why"], [[x.load, x.reason] for x in plan.buried])
    if plan.short:
        rows = [[line.order, line.sku, f"{line.pallets:,}", line.reason] for line in plan.short]
        yield _first_rows(["order", "article", "pallets short", "cause"], rows)
    written = [f"Wrote {printable(path)}" for path in args.output]
    yield "\n".join([*summary_lines(warehouse, plan, count_lanes=not is_vast), *written])


def _move_table(plan: Plan, warehouse: Warehouse, addresses: Addresses) -> str:
    """Moves and robots are numbered from 1, as in a move list."""
    entries = {entry.move: entry for entry in plan.schedule.entries} if plan.schedule else {}
    loads = [warehouse.by_id[move.load] for move in plan.moves]
    goods = [key for key in ("sku", "batch") if any(getattr(load, key) for load in loads)]
    rows = [["move", "load", *goods, "from", "to", "distance", "after"]]
    rows[0] += ["robot", "start", "end"] if entries else []
    for index in plan.schedule.order() if plan.schedule else range(plan.move_count):
        move = plan.moves[index]
        row = [str(index + 1), move.load, *(getattr(loads[index], key) for key in goods)]
        row += [_place(move.source, addresses), _place(move.target, addresses)]
        row += [format_distance(move.distance), ",".join(str(x + 1) for x in move.after) or "-"]
        if entry := entries.get(index):
            row += [str(entry.robot + 1), _minutes(entry.start), _minutes(entry.end)]
        rows.append(row)
    table = format_table(rows, right=("move", "distance", "robot", "start", "end"))
    if addresses.layout:
        counts = any(" place " in row[rows[0].index(end)] for row in rows for end in ("from", "to"))
        return table + ("\nPlace 1 is at the rear of its lane." if counts else "")
    slot = "location codes" if addresses.pattern else "row,col,tier"
    counting = "" if addresses.count_from == ORIGIN else " as the export counts them"
    return f"{table}\nPlaces are {slot}{counting}, and the side from which the forklift enters."


def _place(end: Position, addresses: Addresses) -> str:
    if addresses.layout:
        return addresses.layout.name(end)
    slot, code = addresses.numbers(end.slot), addresses.code(end.slot)
    numbers = ",".join(map(str, slot))
    if code and addresses.pattern and not addresses.pattern.has_tier:
        code += f" tier {slot.tier}"
    return f"{code or numbers} {end.side}"


def _minutes(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes}:{rest:02}"


def _first_rows(header: list[str], rows: list[list[str]]) -> str:
    table = format_table([header, *rows[:_MAX_ROWS]], right=["pallets short"])
    if len(rows) > _MAX_ROWS:
        table += f"\nand {len(rows) - _MAX_ROWS:,} more, which --json lists"
    return table


def _status_lines(plan: Plan) -> Iterator[str]:
    size = f"{plural(plan.move_count, 'move')}, {format_distance(plan.distance)} of loaded travel"
    proven = "both are"
    if plan.objective == "time":
        size, proven = f"{size}, {format_duration(plan.time)} loaded", "moves and time are"
    if plan.sorts and not plan.moves:
        yield "optimal: already sorted, no move is needed"
    elif plan.status is Status.OPTIMAL:
        yield f"optimal: sorted with {size}; {proven} proven least{_scope(plan)}"
        yield from _sealing_caveat(plan)
    elif plan.status is Status.FEASIBLE:
        yield f"feasible: sorted with {size}; not proven least"
    else:
        scope = _scope(plan) if plan.status is Status.INFEASIBLE else ""
        claim = f", and proven unsortable{scope}" if scope else ""
        yield f"{plan.status}: not sorted{claim}; {size if plan.moves else 'no moves'}"
        yield f"Reason: {printable(plan.reason)}"


def _scope(plan: Plan) -> str:
    """Return the words that say among which plans a claim holds."""
    limits = (
        (plan.lanes_fixed, "on fixed lanes" if plan.solver == "auto" else "on the lanes of step 1"),
        (plan.one_side, ONE_SIDE),
        (plan.allocation, "over every choice of pallets that the issue rule allows"),
    )
    return ",".join(f" {words}" for holds, words in limits if holds)


def _sealing_caveat(plan: Plan) -> Iterator[str]:
    """The bounds of a plan that itself seals slots hold among all plans."""
    if plan.sealed_after <= plan.sealed_before:
        yield "That holds among plans that seal no more slots"


def _lower_bound(plan: Plan) -> str:
    bounds = plan.bounds
    moves = plural(bounds.moves or 0, "move")
    if plan.objective == "time":
        return f"{moves}, {format_duration(bounds.time)}" if bounds.time else moves
    return f"{moves}, {format_distance(bounds.distance)}" if bounds.distance else moves


def _change(what: str, before: int, after: int) -> str:
    return f"{what}: {before:,} before, {after:,} after"


def _schedule_lines(plan: Plan) -> Iterator[str]:
    schedule = plan.schedule
    if not (schedule and plan.moves):
        return
    bound = f"lower bound {format_duration(schedule.lower_bound)}"
    proof = "proven least for these moves" if schedule.optimal else bound
    robots = plural(schedule.robots, "robot")
    yield f"Driving time with {robots}: {format_duration(schedule.makespan)} ({proof})"
    if schedule.left_out:
        yield f"Not scheduled, for want of a robot in a cut-off aisle: {len(schedule.left_out):,}"


def _plan_with_progress(warehouse: Warehouse, options: Options, stop: Callable[[], bool]) -> Plan:
    """Plan, and show on a terminal the best plan so far, which is returned once `stop` is true."""
    latest: deque[Progress] = deque(maxlen=1)
    abandoned = threading.Event()
    started, line = time.monotonic(), None
    # Python handles Ctrl-C only in the main thread, and not while that is inside a solver.
    with ThreadPoolExecutor(1) as worker:
        result = worker.submit(
            planning.plan,
            warehouse,
            options,
            stop=lambda: abandoned.is_set() or stop(),
            progress=latest.append,
        )
        try:
            while wait([result], _TICK).not_done and not stop():
                seconds = time.monotonic() - started
                if seconds >= _PROGRESS_DELAY and sys.stderr.isatty():
                    if line is None:
                        from tqdm import tqdm  # slow to load

                        line = tqdm(total=options.time_limit, bar_format=_BAR_FORMAT, leave=False)
                    line.n = min(seconds, options.time_limit)
                    line.set_description_str(_describe_progress(latest[0] if latest else None))
        finally:
            abandoned.set()
            if line is not None:
                line.close()
        if not result.done():
            print("mupmp: stopping with the best plan so far; Ctrl-C again quits", file=sys.stderr)
    return result.result()


def _describe_progress(progress: Progress | None) -> str:
    if progress is None or progress.moves is None:
        text = "no sorting plan yet"
    else:
        text = f"best {plural(progress.moves, 'move')}, {format_distance(progress.distance or 0.0)}"
    if progress and progress.bounds.moves:
        text += f"; bound {plural(progress.bounds.moves, 'move')}"
        if progress.bounds.distance:
            text += f", {format_distance(progress.bounds.distance)}"
    return text
