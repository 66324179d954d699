"""`make vda5050`: two vehicles of vda-5050-lib sort a hall. Takes a scenario file, or none."""

from __future__ import annotations

import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from ...examples import example_path
from ...ros.demonstration import Stage, demonstrate
from ...ros.topics import SIMULATION
from .broker import HOST, LocalBroker
from .library import install

_VEHICLES = ("forklift_1=Virtual/1", "forklift_2=Virtual/2")
_SPEEDUP = 6.0


def main() -> int:
    path = Path(sys.argv[1]).resolve() if sys.argv[1:] else example_path("one-way")
    with ExitStack() as held:
        return demonstrate(path, lambda buried: _stage(path, held))


def _stage(path: Path, held: ExitStack) -> Stage:
    install()
    folder = Path(held.enter_context(tempfile.TemporaryDirectory()))
    broker = held.enter_context(closing(LocalBroker(folder)))
    shared = {"host": HOST, "port": broker.port, "vehicles": [*_VEHICLES], "interface": SIMULATION}
    vehicles = shared | {"library": True, "speedup": _SPEEDUP}
    adapter = shared | {"scenario": str(path), "scanned_ids": False, "parking_delay": 0.5}
    others = ((f"{__package__}.node", "vda5050", adapter),)
    return Stage("", {}, f"{__package__}.simulator", "vda5050_vehicle", vehicles, others=others)


if __name__ == "__main__":
    sys.exit(main())
