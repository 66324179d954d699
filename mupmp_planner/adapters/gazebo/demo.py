"""`make gazebo`: two forklifts sort a warehouse in Gazebo. Takes a scenario file, or none.

With --spare-robots, the site has work of its own all the time, and spare forklifts sort.
"""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path

from ...examples import example_path
from ...ros.demo import Demo, DemoNode, run_demo
from ...ros.isolation import in_network_namespace
from .installation import install
from .world import MAX_RATE

_CONFINED = "MUPMP_CONFINED"  # the variable that is set inside the network namespace


def main() -> int:
    """Run the demo, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", type=Path)
    parser.add_argument("--spare-robots", action="store_true")
    args = parser.parse_args()
    example = example_path("demo" if args.spare_robots else "two-tier")
    return run_demo(args.scenario or example, lambda buried: _set_up(args.spare_robots))


def _set_up(spare_robots: bool) -> Demo:
    install()
    gui = bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    if not gui and not os.environ.get(_CONFINED):
        _restart_on_loopback()
    parameters = {
        "gui": gui,
        "real_time_factor": 2.0 if gui else float(MAX_RATE),
        "forklifts": 4 if spare_robots else 2,
    }
    return Demo(
        [DemoNode(f"{__package__}.node", "gazebo_warehouse", parameters)],
        launch_file="gazebo_spare_robots.launch.py" if spare_robots else "gazebo.launch.py",
        use_sim_time=True,
        spare_robots=spare_robots,
    )


def _restart_on_loopback() -> None:
    """Replace this process by the same demo in a network namespace, if the user may make one."""
    command = in_network_namespace([sys.executable, "-m", f"{__package__}.demo", *sys.argv[1:]])
    if command:
        print("There is no display: running headless, in a network of loopback only.", flush=True)
        os.execvpe(command[0], command, os.environ | {_CONFINED: "1"})
    print("There is no display: running headless. This user may make no network namespace.")


if __name__ == "__main__":
    sys.exit(main())
