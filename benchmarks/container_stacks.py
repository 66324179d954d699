"""Moves on container stacks beside those of BS-FEG, the beam search of rilianx/cpmp, in equal time.

Usage: python benchmarks/container_stacks.py [--peer BINARY] [--time-limit SECONDS] FILE ...

Each of our plans is made by a new process. Loading the solver is outside the limit, and has a
column of its own. The peer has no limit, so it gets the beam width that earlier runs say will take
as long, and the best plan of all those runs counts.
"""

from __future__ import annotations

import argparse
import subprocess
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from mupmp_planner.formats import read_warehouse
from mupmp_planner.planning import Options, plan
from mupmp_planner.planning.solving import load_solver

PROBE = 3  # the beam width of the first run


def ours(path: Path, options: Options) -> tuple[int, float, float]:
    started = time.monotonic()
    load_solver(options.solver)
    loading = time.monotonic() - started
    result = plan(read_warehouse(path), options)
    assert result.sorts, path
    return result.move_count, result.seconds, loading


def peers(binary: str, path: Path, seconds: float, variant: str) -> tuple[int, float]:
    def run(width: int) -> tuple[int, float]:
        # Its arguments: the height, the file, two settings at their defaults, the width, a seed.
        command = [binary, tiers, path, 1.2, 2, width, f"--{variant}", 1]
        moves, took = subprocess.check_output(list(map(str, command))).split()
        return int(moves), float(took)

    tiers = read_warehouse(path).layout.tiers
    width, (best, took) = PROBE, run(PROBE)
    for share in (0.15, 1.0, 1.0):  # time is not quite linear in the width
        width = max(PROBE, round(width * share * seconds / took))
        moves, took = run(width)
        best = min(best, moves)
    return best, took


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--peer", metavar="BINARY", help="built from its commit ea1bf6c")
    parser.add_argument("--variant", default="compound", choices=["atomic", "compound", "mixed"])
    parser.add_argument("--time-limit", type=float, default=1.0)
    parser.add_argument("--cores", type=int, default=1)
    args = parser.parse_args()
    options, groups = Options(time_limit=args.time_limit, cores=args.cores), defaultdict(list)
    for path in args.files:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            own = process.submit(ours, path, options).result()
        other = (
            peers(args.peer, path, args.time_limit, args.variant) if args.peer else (np.nan,) * 2
        )
        groups[path.parent.name].append((*own, *other))
    groups["all"] = [row for rows in groups.values() for row in rows]
    print("group  files  moves  seconds  loading   peer  seconds  ratio")
    for name, rows in groups.items():
        moves, seconds, loading, peer, took = np.mean(rows, axis=0)
        print(
            f"{name:6} {len(rows):5} {moves:6.1f} {seconds:8.2f} {loading:8.2f} {peer:6.1f} "
            f"{took:8.2f} {moves / peer:6.3f}"
        )


if __name__ == "__main__":
    main()
