"""Four robots' makespan as a share of one robot's, on plans of 40 moves or more.

Usage: python benchmarks/makespan.py SCENARIO ...
"""

from __future__ import annotations

import statistics
import sys

from mupmp_planner.fleet.scheduling.schedule import schedule
from mupmp_planner.formats import read_warehouse
from mupmp_planner.planning import plan


def main() -> None:
    """Plan each scenario on the command line, and print the shares and the gaps to the bound."""
    shares, gaps = [], []
    for path in sys.argv[1:]:
        warehouse = read_warehouse(path)
        if len(moves := plan(warehouse).moves) >= 40:
            one, four = (schedule(warehouse.layout, moves, robots) for robots in (1, 4))
            shares.append(four.makespan / one.makespan)
            gaps.append(four.makespan / four.lower_bound - 1)
    print(f"{len(shares)} plans: median {statistics.median(shares):.1%}, most {max(shares):.1%}")
    print(f"above the lower bound: median {statistics.median(gaps):.1%}, most {max(gaps):.1%}")


if __name__ == "__main__":
    main()
