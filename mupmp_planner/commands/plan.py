"""Find the fewest, shortest moves that sort a warehouse.

Ctrl-C stops the search and gives the best plan so far. Exit status: 0 sorted, or cut
short by --max-moves or --window; 1 not sorted; 2 bad input.
"""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from ..formats.plan_json import plan_text, write_plan
from ..formats.text import naming, printable
from ..formats.wms.moves_csv import MOVE_LIST_SUFFIXES, write_moves
from ..formats.wms.stock_csv import Stock
from ..planning import Plan
from ..warehouse import InputError
from .shared import flags, report
from .shared.input_flags import add_input_arguments
from .shared.inputs import input_paths, stock_from
from .shared.output import check_output
from .shared.progress import watched_plan
from .shared.running import stop_request

_OTHER_KINDS = (".html", ".png", ".svg", ".gif", ".xls", ".tsv", ".xz", ".gz")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the plan as JSON, and only that")
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="PLAN",
        help="write the plan as JSON, or a move list as .csv or .xlsx; may be repeated",
    )
    flags.add_planning_arguments(parser)
    add_input_arguments(parser)


def run(args: argparse.Namespace) -> int:
    options = flags.options_from(args)
    for path in args.output:
        check_output(path, input_paths(args))
        if Path(path).suffix.lower() in _OTHER_KINDS:
            raise InputError(f"{path}: a plan is .json, .csv or .xlsx; 'mupmp show' draws pictures")
    if args.now and args.horizon is None:
        raise InputError("--now: applies only with --horizon")
    stock = stock_from(args)
    if args.now:
        options = replace(options, now=flags.moment(args.now, args.timezone, args.date_order))
    with stop_request() as stop:
        with naming(args.scenario):
            plan = watched_plan(stock.warehouse, options, stop)
        for path in args.output:
            if Path(path).suffix.lower() in MOVE_LIST_SUFFIXES:
                write_moves(path, plan, plan.schedule, stock.addresses, stock.warehouse.loads)
            else:
                write_plan(path, plan)
        sys.stdout.write(plan_text(plan) if args.json else _report(args, stock, plan))
    return 0 if plan.sorts or plan.budgeted else 1


def _report(args: argparse.Namespace, stock: Stock, plan: Plan) -> str:
    """The result comes last, where a long list of moves does not push it off the screen."""
    warehouse, vast = stock.warehouse, report.is_vast(stock.warehouse)
    parts = [[f"{printable(args.scenario)}: {report.site_line(warehouse, vast)}"]]
    if plan.moves and not args.output:
        parts.append(list(report.move_lines(plan, plan.schedule, stock.addresses, warehouse.by_id)))
    if plan.buried:
        parts.append(list(report.buried_lines(plan)))
    if plan.short:
        parts.append(list(report.short_lines(plan)))
    written = [f"Wrote {printable(path)}" for path in args.output]
    parts.append([*report.summary_lines(warehouse, plan, vast), *written])
    return "\n\n".join("\n".join(lines) for lines in parts) + "\n"
