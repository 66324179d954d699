"""What each method of the solver `auto` earns: the plans without it, beside those with it.

Usage: python benchmarks/ablation.py [--time-limit SECONDS] [--objective time] SCENARIO ...

Moves are summed where both plans sort, and distance where they have equally many moves. A scenario
is not planned again without a method that it never calls. The limit is on processor time, so that
other work on the machine matters little.
"""

from __future__ import annotations

import argparse
import pkgutil
import time
from collections.abc import Sequence
from contextlib import ExitStack
from unittest.mock import patch

from mupmp_planner.formats import read_warehouse
from mupmp_planner.planning import Options, Plan, Status, plan

SOLVERS = "mupmp_planner.planning.solvers"
METHODS = {
    "Column generation": [f"{SOLVERS}.auto.ColumnGeneration.solve"],
    "Min-cost flow": [f"{SOLVERS}.auto.offer_flow_plan"],
    "Integer program": [f"{SOLVERS}.joint.solver.JointSolver.improve"],
    "Beam search": [f"{SOLVERS}.search.beam.beam_search"],
    "Ruin and recreate": [f"{SOLVERS}.search.{x}.ruin_and_recreate" for x in ("beam", "heuristic")],
    "Iterative deepening": [f"{SOLVERS}.search.exact.IterativeDeepening._deepen"],
    "Physical moves": [
        f"{SOLVERS}.physical.solver.PhysicalSearch.{x}" for x in ("improve", "exhaust")
    ],
}


def run(path: str, options: Options, without: str | None = None) -> tuple[Plan, set[str]]:
    """The plan, and the methods that it has called."""
    warehouse, mocks = read_warehouse(path), []
    with ExitStack() as stack, patch("time.monotonic", time.process_time):
        for name, targets in METHODS.items():
            for target in targets:
                effect = None if name == without else pkgutil.resolve_name(target)
                # Iterative deepening returns the effort that it has spent.
                mock = patch(target, autospec=True, side_effect=effect, return_value=1e30)
                mocks.append((name, stack.enter_context(mock)))
        return plan(warehouse, options), {name for name, mock in mocks if mock.called}


def row(name: str, full: Sequence[Plan], reduced: Sequence[Plan]) -> str:
    pairs = list(zip(full, reduced, strict=True))
    both = [(a, b) for a, b in pairs if a.sorts and b.sorts]
    equal = [(a, b) for a, b in both if a.move_count == b.move_count]

    def change(field: str, among: Sequence[tuple[Plan, Plan]]) -> str:
        before, after = (sum(getattr(pair[side], field) for pair in among) for side in (0, 1))
        return f"{after / before - 1:+9.1%}" if before else " " * 9

    sorts = sum(result.sorts for result in reduced)
    proven = sum(result.status in (Status.OPTIMAL, Status.INFEASIBLE) for result in reduced)
    changes = change("move_count", both) + change("distance", equal) + change("time", both)
    return f"{name:20}{sorts:7}{proven:7}{changes}{change('seconds', pairs)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--time-limit", type=float, default=10.0)
    parser.add_argument("--objective", default="distance")
    args = parser.parse_args()
    options = Options(time_limit=args.time_limit, objective=args.objective)
    runs = {path: run(path, options) for path in args.scenarios}
    full = [result for result, _ in runs.values()]
    print(f"{'Without':20} sorted proven    moves distance  driving planning")
    print(row("nothing", full, full), flush=True)
    for name in METHODS:
        reduced = [
            run(path, options, name)[0] if name in called else result
            for path, (result, called) in runs.items()
        ]
        print(row(name, full, reduced), flush=True)


if __name__ == "__main__":
    main()
