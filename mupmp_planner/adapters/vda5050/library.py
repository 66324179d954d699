"""The virtual vehicles of npm's vda-5050-lib. Run as a module, it installs that package."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Mapping
from pathlib import Path

from ...warehouse import InputError, Pose, RuleError
from ..cache import cache_folder, installing
from .broker import Broker, Log
from .messages import Address
from .simulated_stock import SimulatedStock

PACKAGE = "vda-5050-lib@1.4.0"
LIBRARY_VERSION = "2.0.0"  # of VDA 5050: the newest that this release speaks
_OWN_COPY = "MUPMP_VDA5050_LIB"


def find() -> Path:
    """The folder that MUPMP_VDA5050_LIB names, or else the copy in the cache."""
    cached = cache_folder("vda5050") / "node_modules" / "vda-5050-lib"
    folder = Path(os.environ.get(_OWN_COPY) or cached).resolve()
    if not shutil.which("node"):
        raise InputError("vda-5050-lib needs Node.js: sudo apt install nodejs npm")
    if not (folder / "index.js").is_file():
        raise InputError(f"vda-5050-lib is not in {folder}; run `python -m {__package__}.library`")
    return folder


def install() -> Path:
    """Like `find`, but first get the package if it is missing."""
    with installing("vda5050") as folder:
        if not (os.environ.get(_OWN_COPY) or (folder / "complete").exists()):
            if not (npm := shutil.which("npm")):
                raise InputError("getting vda-5050-lib needs npm: sudo apt install nodejs npm")
            print(f"Installing {PACKAGE} from npm into {folder}", flush=True)
            options = ["--prefix", str(folder), "--ignore-scripts", "--no-audit", "--no-fund"]
            if status := subprocess.run([npm, "install", *options, PACKAGE]).returncode:
                raise InputError(f"npm failed with status {status}")
            (folder / "complete").touch()
    return find()


class LibraryVehicles:
    """They know nothing of pallets: `stock` follows from where they are when they pick and drop."""

    def __init__(
        self,
        broker: Broker,
        starts: Mapping[str, tuple[Address, Pose]],
        stock: SimulatedStock,
        log: Log,
        *,
        speed: float = 1.5,  # m/s
        speedup: float = 1.0,
        map_id: str = "map",
        version: str = LIBRARY_VERSION,
    ) -> None:
        if broker.encrypted or broker.credentials.username:
            raise InputError("the vehicles of vda-5050-lib are started without TLS or a login")
        vehicles = [
            {
                "name": name,
                "manufacturer": address.manufacturer,
                "serialNumber": address.serial,
                "interfaceName": address.interface,
                "position": {"mapId": map_id, "x": x, "y": y, "theta": yaw, "lastNodeId": ""},
            }
            for name, (address, (x, y, yaw)) in starts.items()
        ]
        setup = {"library": str(find()), "broker": f"mqtt://{broker}", "vehicles": vehicles}
        text = json.dumps(setup | {"speed": speed, "speedup": speedup, "version": version})
        self._stock, self._log = stock, log
        self._process = subprocess.Popen(
            ["node", Path(__file__).with_suffix(".js"), text],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # Ctrl-C is for the caller, which then closes this
        )
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        self._process.kill()
        self._thread.join()
        self._process.communicate()

    def _follow(self) -> None:
        for report in map(json.loads, self._process.stdout or ()):
            name, kind = report["vehicle"], report["kind"]
            try:
                self._stock.handle(name, kind, report["parameters"], Pose(*report["pose"]))
            except RuleError as error:
                self._log.warning(f"{name} reports a {kind} that cannot be: {error}")


def main() -> int:
    try:
        print(f"vda-5050-lib: {install()}")
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
