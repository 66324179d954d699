"""Find the fewest, shortest moves that sort a warehouse.

Ctrl-C stops the search and gives the best plan so far. Exit status: 0 sorted, or the best
within --max-moves or --window; 1 not sorted; 2 bad input.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from ..fleet.scheduling.schedule import Schedule, schedule
from ..formats.plan_json import plan_text, write_plan
from ..formats.text import naming, printable
from ..formats.wms.moves_csv import write_moves
from ..formats.wms.stock_csv import Stock
from ..planning import Plan
from ..warehouse import InputError
from .shared import flags, report
from .shared.inputs import add_input_arguments, input_paths, stock_from
from .shared.output import check_output
from .shared.progress import watched_plan

_OTHER_KINDS = (".html", ".png", ".svg", ".gif", ".xlsx", ".xls", ".tsv")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the plan as JSON, and only that")
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="PLAN",
        help="write the plan as JSON, or a move list if the name ends in .csv; may be repeated",
    )
    flags.add_planning_arguments(parser)
    add_input_arguments(parser)


def run(args: argparse.Namespace) -> int:
    options = flags.options_from(args)
    for path in args.output:
        check_output(path, input_paths(args))
        if Path(path).suffix.lower() in _OTHER_KINDS:
            raise InputError(f"{path}: a plan is .json or .csv; 'mupmp show' draws pictures")
    stock = stock_from(args)
    with naming(args.scenario):
        plan = watched_plan(stock.warehouse, options)
    timetable = None
    if args.robots is not None or args.window is not None:
        timetable = schedule(stock.warehouse.layout, plan.moves, options.robots, options.timing)
    for path in args.output:
        if Path(path).suffix.lower() == ".csv":
            write_moves(path, plan, timetable, stock.addresses)
        else:
            write_plan(path, plan, timetable)
    if args.json:
        sys.stdout.write(plan_text(plan, timetable))
    else:
        _print_report(args, stock, plan, timetable)
    return 0 if plan.sorts or plan.budgeted else 1


def _print_report(
    args: argparse.Namespace, stock: Stock, plan: Plan, timetable: Schedule | None
) -> None:
    """The result comes last, where a long list of moves does not push it off the screen."""
    parts = [[f"{printable(args.scenario)}: {report.site_line(stock.warehouse)}"]]
    if plan.moves and not args.output:
        parts.append(list(report.move_lines(plan, timetable, stock.addresses)))
    if plan.buried:
        parts.append(list(report.buried_lines(plan)))
    written = [f"Wrote {printable(path)}" for path in args.output]
    parts.append([*report.result_lines(plan, timetable), *written])
    print("\n\n".join("\n".join(lines) for lines in parts))
