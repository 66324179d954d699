"""`make gazebo`: two forklifts sort a warehouse in Gazebo. Takes a scenario file, or none.

With --spare-robots, the site has work of its own all the time, and spare forklifts sort.
"""

from __future__ import annotations

import argparse
import os
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...examples import example_path
from ...ros.demonstration import Stage, demonstrate
from .installation import install
from .loopback import confined
from .world import MAX_RATE

_CONFINED = "MUPMP_CONFINED"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", type=Path)
    parser.add_argument("--spare-robots", action="store_true")
    args = parser.parse_args()
    path = (args.scenario or example_path("demo" if args.spare_robots else "two-tier")).resolve()
    return demonstrate(path, partial(_stage, args.spare_robots))


def _stage(spare_robots: bool, buried: int) -> Stage:
    install()
    gui = bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    if not gui and not os.environ.get(_CONFINED):
        if command := confined([sys.executable, "-m", f"{__package__}.demo", *sys.argv[1:]]):
            print(
                "There is no display: running headless, in a network of loopback only.", flush=True
            )
            os.execvpe(command[0], command, os.environ | {_CONFINED: "1"})
        print("There is no display: running headless. This user may make no network namespace.")
    parameters = {"gui": gui, "real_time_factor": 2.0 if gui else float(MAX_RATE)}
    module, arguments = f"{__package__}.node", {"gui": str(gui).lower()}
    stage = Stage("gazebo.launch.py", arguments, module, "gazebo_warehouse", parameters, True)
    if spare_robots:
        stage = replace(
            stage,
            launch_file="gazebo_spare_robots.launch.py",
            parameters=parameters | {"forklifts": 4},
            config="spare_robots.yaml",
            moves_wanted=max(1, buried // 2),  # it is never sorted for good
        )
    return stage


if __name__ == "__main__":
    sys.exit(main())
