"""Run solvers over many instances, and print the paper's tables."""

from __future__ import annotations

import argparse
import contextlib
import sys
import tempfile
from pathlib import Path

from tqdm import tqdm

from ..bench.instances import Selection, collect, generated_grid, parse_seeds
from ..bench.report import REFERENCE, read_reference, report, write_plots
from ..bench.runs import BENCH_SOLVERS, CRASHED, HUNG, Results, Task, run_all, usable_cores
from ..formats.text import write_atomically
from ..planning.options import Options
from ..warehouse import InputError
from .shared.flags import add_column_argument, add_value, duration, integer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `mupmp bench` to `parser`."""
    parser.add_argument(
        "sources",
        nargs="*",
        type=Path,
        metavar="SOURCE",
        help="an instance, or a folder or archive of them (default: the paper's grid, generated)",
    )
    parser.add_argument(
        "--solver",
        action="append",
        metavar="NAMES",
        help="auto, astar, cp or auto-fixed; several with commas (default: auto)",
    )
    add_value(parser, "--time-limit SECONDS", duration, 10.0, "per run")
    parser.add_argument(
        "--match",
        action="append",
        default=[],
        metavar="PATTERN",
        help="only names that contain this; * and ? are wildcards; repeat it for either of several",
    )
    parser.add_argument("--seeds", metavar="LIST", help="only these seeds, such as 1 or 1-3,7")
    add_value(parser, "--jobs N", integer, 1, "runs at once, a core each")
    parser.add_argument(
        "--reference", type=Path, metavar="TABLE", help="known optima to compare with"
    )
    add_column_argument(parser, REFERENCE, "the reference")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("bench-results"),
        metavar="FOLDER",
        help="for results.csv, report.md and plots; runs found there are not made again "
        "(default: bench-results)",
    )
    parser.add_argument("--no-plots", action="store_true", help="write no plots")


def run(args: argparse.Namespace) -> int:
    """Run the benchmark that `args` describes, and return the exit status. Raises InputError."""
    solvers = _solvers(args)
    cores = len(usable_cores())
    if not 1 <= args.jobs <= cores:
        raise InputError(f"--jobs: must be from 1 to {cores}, a core each, not {args.jobs}")
    selection = Selection(args.match, parse_seeds(args.seeds) if args.seeds else ())
    columns = dict(args.reference_column or ())
    reference = read_reference(args.reference, columns) if args.reference else None
    with tempfile.TemporaryDirectory(prefix="mupmp-bench-") as scratch:
        if args.sources:
            instances = collect(args.sources, selection, Path(scratch))
        else:
            instances = generated_grid(selection)
        if not instances:
            raise InputError("no instance is found that passes --match and --seeds")
        tasks = [Task(x, solver, args.time_limit) for x in instances for solver in solvers]
        results = Results(args.output / "results.csv")
        pending = [t for t in tasks if not results.has(t.instance.name, t.solver, t.time_limit)]
        done = len(tasks) - len(pending)
        pause = 0.2 if sys.stderr.isatty() else 30  # seconds; a log should not fill up
        try:
            with contextlib.closing(run_all(pending, args.jobs)) as outcomes:
                bar = tqdm(outcomes, total=len(tasks), initial=done, unit="run", mininterval=pause)
                for outcome in bar:
                    results.add(outcome)
        except KeyboardInterrupt:
            print("Interrupted. The same command goes on from here.", file=sys.stderr)
            raise
    runs = list(filter(None, (results.get(task.instance.name, task.solver) for task in tasks)))
    text = report(runs, reference)
    write_atomically(args.output / "report.md", text + "\n")
    print(text)
    if not args.no_plots:
        write_plots(runs, args.output)
    return 1 if any(result.status in (CRASHED, HUNG) for result in runs) else 0


def _solvers(args: argparse.Namespace) -> list[str]:
    Options(time_limit=args.time_limit)  # refuses a bad limit before any run
    solvers = [name.strip() for names in args.solver or ["auto"] for name in names.split(",")]
    for name in solvers:
        if name not in BENCH_SOLVERS:
            raise InputError(f"--solver: {name!r} is not one of {', '.join(BENCH_SOLVERS)}")
    return list(dict.fromkeys(solvers))
