"""`make vda5050`: two vehicles of vda-5050-lib sort a hall. Takes a scenario file, or none."""

from __future__ import annotations

import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from ...examples import example_path
from ...ros.demo import Demo, DemoNode, run_demo
from ...ros.topics import SIMULATION
from .broker import HOST, LocalBroker
from .library import install

_VEHICLES = ("forklift_1=Virtual/1", "forklift_2=Virtual/2")
_SPEEDUP = 6.0


def main() -> int:
    """Run the demo, and return the exit status."""
    path = Path(sys.argv[1]) if sys.argv[1:] else example_path("one-way")
    with ExitStack() as resources:
        return run_demo(path, lambda buried: _set_up(resources))


def _set_up(resources: ExitStack) -> Demo:
    install()
    folder = Path(resources.enter_context(tempfile.TemporaryDirectory()))
    broker = resources.enter_context(closing(LocalBroker(folder)))
    shared = {"host": HOST, "port": broker.port, "vehicles": [*_VEHICLES], "interface": SIMULATION}
    vehicles = shared | {"library": True, "speedup": _SPEEDUP}
    adapter = shared | {"scanned_ids": False, "parking_delay": 0.5}
    nodes = [
        DemoNode(f"{__package__}.simulator", "vda5050_vehicle", vehicles),
        DemoNode(f"{__package__}.node", "vda5050", adapter),
    ]
    return Demo(nodes)


if __name__ == "__main__":
    sys.exit(main())
