"""`make demo`: the planner sorts a simulated warehouse over ROS 2."""

from __future__ import annotations

import argparse
import sys
from functools import partial
from pathlib import Path

from ..examples import example_path
from .demonstration import Stage, demonstrate

_MOVE_SECONDS = 60.0  # of a real forklift, roughly
_WATCHED_SECONDS = 5.0  # for a move that a person is to follow


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("scenario", nargs="?", type=Path, help="a scenario file in place of the example")
    add("--orders", action="store_true", help="take the example that has articles and orders")
    add("--spare-robots", action="store_true", help="sort while the warehouse works all the time")
    add("--console", action="store_true", help="wait for a person at the operator's page")
    args = parser.parse_args()
    example = example_path("orders" if args.orders else "demo")
    path = args.scenario.resolve() if args.scenario else example
    return demonstrate(path, partial(_stage, args))


def _stage(args: argparse.Namespace, buried: int) -> Stage:
    speedup = max(30.0, 2.0 * buried)  # so that a large one ends as soon
    speedup = _MOVE_SECONDS / _WATCHED_SECONDS if args.console else speedup
    spare = args.spare_robots
    return Stage(
        "spare_robots.launch.py" if spare else "simulation.launch.py",
        {},
        "mupmp_planner.ros.simulator.node",
        "warehouse_simulator",
        {"idle_time": 0.0, "speedup": speedup, "robots": 4 if spare else 2},
        config="spare_robots.yaml" if spare else "simulation.yaml",
        moves_wanted=max(1, buried // 2) if spare else 0,
        console=args.console,
    )


if __name__ == "__main__":
    sys.exit(main())
