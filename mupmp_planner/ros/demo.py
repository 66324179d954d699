"""`make demo`: an idle fleet sorts a simulated warehouse. Takes a scenario file, or none."""

from __future__ import annotations

import sys
from pathlib import Path

from ..examples import example_path
from ..formats import read_warehouse
from ..warehouse import InputError, buried_loads
from .demonstration import Stage, demonstrate


def main() -> int:
    path = Path(sys.argv[1]).resolve() if sys.argv[1:] else example_path("demo")
    try:
        scenario = read_warehouse(path)
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    speedup = max(30.0, 2.0 * len(buried_loads(scenario)))  # so that a large one ends as soon
    parameters = {"idle_time": 0.0, "speedup": speedup}
    module = "mupmp_planner.ros.simulator.node"
    stage = Stage("simulation.launch.py", {}, module, "warehouse_simulator", parameters)
    return demonstrate(path, scenario, stage)


if __name__ == "__main__":
    sys.exit(main())
