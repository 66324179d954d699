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

from ...cache import cache_folder, installing
from ...warehouse import InputError, Pose, RuleError
from .broker import Broker, Log
from .messages import Address
from .simulated_vehicle import SimulatedStock

_PACKAGE = "vda-5050-lib@1.4.0"
LIBRARY_VERSION = "2.0.0"  # of VDA 5050: the newest that this release speaks
_FOLDER_VARIABLE = "MUPMP_VDA5050_LIB"


def find() -> Path:
    """Return the folder that MUPMP_VDA5050_LIB names, or else the copy in the cache.

    Raises InputError if the package or Node.js is missing.
    """
    cached = cache_folder("vda5050") / "node_modules" / "vda-5050-lib"
    folder = Path(os.environ.get(_FOLDER_VARIABLE) or cached).resolve()
    if not shutil.which("node"):
        raise InputError("vda-5050-lib needs Node.js: sudo apt install nodejs npm")
    if not (folder / "index.js").is_file():
        raise InputError(f"vda-5050-lib is not in {folder}; run `python -m {__package__}.library`")
    return folder


def install() -> Path:
    """Like `find`, but first get the package if it is missing. Raises InputError if npm fails."""
    with installing("vda5050") as folder:
        if not (os.environ.get(_FOLDER_VARIABLE) or (folder / "complete").exists()):
            if not (npm := shutil.which("npm")):
                raise InputError("getting vda-5050-lib needs npm: sudo apt install nodejs npm")
            print(f"Installing {_PACKAGE} from npm into {folder}", flush=True)
            options = ["--prefix", str(folder), "--ignore-scripts", "--no-audit", "--no-fund"]
            if status := subprocess.run([npm, "install", *options, _PACKAGE]).returncode:
                raise InputError(f"npm failed with status {status}")
            (folder / "complete").touch()
    return find()


class LibraryVehicles:
    """The library's virtual vehicles, in a Node.js process that starts at once.

    They connect to `broker` with the addresses and poses of `starts`, speak `version`, report
    `map_id`, and drive at `speed` m/s, `speedup` times faster than real time. They know nothing of
    pallets: where they pick and drop changes `stock`, and `log` is warned if that is impossible.
    Raises InputError if the library is missing, or the broker needs TLS or a login.
    """

    def __init__(
        self,
        broker: Broker,
        starts: Mapping[str, tuple[Address, Pose]],
        stock: SimulatedStock,
        log: Log,
        *,
        speed: float = 1.5,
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
        self._thread = threading.Thread(target=self._read_reports, daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        """Whether the process is alive."""
        return self._process.poll() is None

    def close(self) -> None:
        """End the process."""
        self._process.kill()
        self._thread.join()
        self._process.communicate()

    def _read_reports(self) -> None:
        for report in map(json.loads, self._process.stdout or ()):
            name, kind = report["vehicle"], report["kind"]
            try:
                self._stock.handle(name, kind, report["parameters"], Pose(*report["pose"]))
            except RuleError as error:
                self._log.warning(f"{name} reports an impossible {kind}: {error}")


def main() -> int:
    """Install the library, and return the exit status."""
    try:
        print(f"vda-5050-lib: {install()}")
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
