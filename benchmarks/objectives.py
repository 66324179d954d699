"""Robot time, moves and distance of plans for each objective, summed over the scenarios.

Usage: python benchmarks/objectives.py [--time-limit SECONDS] SCENARIO ...
"""

from __future__ import annotations

import argparse

from mupmp_planner.formats import read_warehouse
from mupmp_planner.planning import Options, Status, plan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--time-limit", type=float, default=10.0)
    args = parser.parse_args()
    for objective in ("distance", "time"):
        options = Options(objective=objective, time_limit=args.time_limit)
        plans = [plan(read_warehouse(path), options) for path in args.scenarios]
        print(
            f"{objective}: {sum(x.sorts for x in plans)} of {len(plans)} sorted, "
            f"{sum(x.status is Status.OPTIMAL for x in plans)} optimal, "
            f"{sum(x.time for x in plans):,.0f} s "
            f"(bound {sum(x.bounds.time or 0 for x in plans):,.0f} s), "
            f"{sum(x.move_count for x in plans):,} moves, {sum(x.distance for x in plans):,.0f} m",
            flush=True,
        )


if __name__ == "__main__":
    main()
