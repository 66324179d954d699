"""How many one-sided bays of six by six stacks are proven optimal.

Usage: python benchmarks/one_sided_bays.py [--time-limit SECONDS] [--seeds FIRST LAST] FILL ...
"""

from __future__ import annotations

import argparse

from mupmp_planner.planning import Options, plan
from mupmp_planner.sim.generator import generate
from mupmp_planner.warehouse import Side


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fills", nargs="+", type=float)
    parser.add_argument("--time-limit", type=float, default=10.0)
    parser.add_argument("--seeds", nargs=2, type=int, default=[1, 10])
    parser.add_argument("--priorities", type=int, default=5)
    args = parser.parse_args()
    for fill in args.fills:
        for seed in range(args.seeds[0], args.seeds[1] + 1):
            bay = generate((6, 6), (1, 1), fill, args.priorities, seed, 1, [Side.NORTH])
            result = plan(bay, Options(time_limit=args.time_limit))
            print(
                f"fill {fill}, seed {seed}: {result.status}, {result.move_count} moves, "
                f"bound {result.bounds.moves}, {result.distance:g} m, {result.seconds:.1f} s",
                flush=True,
            )


if __name__ == "__main__":
    main()
