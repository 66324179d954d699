"""`make vda5050`: two vehicles of vda-5050-lib sort a hall. Takes a scenario file, or none."""

from __future__ import annotations

import sys
import tempfile
from contextlib import closing
from pathlib import Path

from ...examples import example_path
from ...formats import read_warehouse
from ...ros.demonstration import Stage, demonstrate
from ...warehouse import InputError
from .broker import HOST, LocalBroker
from .library import install

_VEHICLES = ("forklift_1=Virtual/1", "forklift_2=Virtual/2")
_SPEEDUP = 6.0


def main() -> int:
    path = Path(sys.argv[1]).resolve() if sys.argv[1:] else example_path("one-way")
    try:
        scenario = read_warehouse(path)
        install()
        with tempfile.TemporaryDirectory() as folder, closing(LocalBroker(Path(folder))) as broker:
            shared = {"host": HOST, "port": broker.port}
            vehicles = shared | {"vehicles": [*_VEHICLES], "library": True, "speedup": _SPEEDUP}
            adapter = shared | {
                "vehicles": [*_VEHICLES],
                "scenario": str(path),
                "scanned_ids": False,
                "parking_delay": 0.5,
            }
            others = ((f"{__package__}.node", "vda5050", adapter),)
            stage = Stage(
                "", {}, f"{__package__}.simulator", "vda5050_vehicle", vehicles, others=others
            )
            return demonstrate(path, scenario, stage)
    except InputError as error:
        print(error, file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
