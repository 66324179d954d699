"""The kernels, compiled where Numba is installed. Plain Python gives the same results, slowly.

Compiling takes seconds and cannot be interrupted, so a process of its own does it, once, into the
user's cache folder. A cache that is damaged counts as none.
"""

from __future__ import annotations

import functools
import gc
import hashlib
import importlib.util
import os
import platform
import subprocess
import sys
import tempfile
import threading
import zipfile
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ...clock import Clock
from ..physical.kernels import expand
from . import machine_code
from .kernels import exact, greedy, reroute
from .machine_code import Kernel
from .tuning import COMPILED_IN, TUNING

# In the order of compiling: the first is what makes a plan at all.
KERNELS: dict[str, Kernel] = {
    "greedy": greedy.run,
    "physical": expand.run,
    "reroute": reroute.run,
    "exact": exact.run,
}
_TIED = "--end-with-input"
_compilers: list[subprocess.Popen[bytes]] = []  # one at most
_loaded: dict[Kernel, Kernel] = {}
_loading = threading.Lock()


def fastest(kernel: Kernel, load: bool = True) -> Kernel | None:
    """The kernel's machine code. If there is none yet, it is compiled in the background."""
    if load and kernel not in _loaded:
        prepare()
    return _loaded.get(kernel)


def call(kernel: Kernel, job: Any, done: int, until: float, expected: float, clock: Clock) -> int:
    """Run a kernel from one effort to another, or until it is time to look at the clock.

    Machine code is loaded only if the effort that is `expected` in all makes up for that. Plain
    Python also checks every index.
    """
    clock.check()
    code = fastest(kernel, load=expected > TUNING.worth_loading)
    stride = TUNING.between_checks if code else TUNING.between_plain_checks
    job = job._replace(until=int(min(until, done + stride)))
    return code(job) if code else kernel(_with_views(job, clock))


def prepare(outlive: bool = True) -> bool:
    """Whether all kernels are loaded. Those that are missing are compiled in the background.

    `outlive` lets that go on after this process, which a short command needs.
    """
    with _loading:
        if (folder := _folder()) is None:
            return False
        for name, kernel in KERNELS.items():
            if kernel not in _loaded and (code := _read(folder, name)):
                _loaded[kernel] = machine_code.load(code)
        if len(_loaded) < len(KERNELS) and not _compilers:
            _compilers.append(_start_compiler(folder, outlive))
        return len(_loaded) == len(KERNELS)


def make_ready() -> bool:
    """Wait until the kernels are compiled and loaded. False if they must run as plain Python."""
    if not prepare(outlive=False):
        for compiler in _compilers:
            compiler.wait()
    return prepare(outlive=False)


def is_compiling() -> bool:
    """Whether this process has had to do without a kernel that `make_ready` would give it."""
    return bool(_compilers) and len(_loaded) < len(KERNELS)


def compile_now() -> None:
    """Compile what is missing in this process, or wait for the process that is at it."""
    from filelock import FileLock

    if folder := _folder():
        with FileLock(folder / "lock"):
            missing = {name: kernel for name, kernel in KERNELS.items() if not _read(folder, name)}
            for name, code in machine_code.build(missing, _modules()) if missing else ():
                with zipfile.ZipFile(folder / f"{name}.zip", "w") as archive:
                    archive.writestr(name, code)


def _modules() -> list[ModuleType]:
    packages = greedy.__package__, expand.__package__
    return [module for name, module in sys.modules.items() if name.rpartition(".")[0] in packages]


def _read(folder: Path, name: str) -> bytes | None:
    """The archive's checksum tells a whole file from one that is cut short or half written."""
    try:
        with zipfile.ZipFile(folder / f"{name}.zip") as archive:
            return archive.read(name)
    except Exception:  # damage shows as any of half a dozen kinds
        return None


def _start_compiler(folder: Path, outlive: bool) -> subprocess.Popen[bytes]:
    settings = {
        "PYTHONPATH": os.pathsep.join(sys.path),
        "XDG_CACHE_HOME": str(folder.parents[1]),
    }
    with (folder / "log").open("a") as log:
        return subprocess.Popen(
            [sys.executable, "-m", __name__, *([] if outlive else [_TIED])],
            stdin=subprocess.DEVNULL if outlive else subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=os.environ | settings,
        )


def _end_with_input() -> None:
    os.read(0, 1)
    os._exit(0)


class _WatchedPlan:
    """In plain Python one plan can take seconds, so the moves that it notes look at the clock."""

    def __init__(self, plan: memoryview, clock: Clock) -> None:
        self._plan, self._clock = plan, clock

    def __setitem__(self, at: int, number: int) -> None:
        if not at % 32:
            self._clock.check()
        self._plan[at] = number


def _with_views(job: Any, clock: Clock) -> Any:
    views = type(job)(*(_view(field, clock) for field in job))
    if isinstance(views, greedy.Trials):
        plan = _WatchedPlan(views.lanes.plan, clock)
        return views._replace(lanes=views.lanes._replace(plan=plan))
    return views


def _view(field: Any, clock: Clock) -> Any:
    if isinstance(field, np.ndarray):
        return field.reshape(-1).data
    return _with_views(field, clock) if isinstance(field, tuple) else field


@functools.cache
def _folder() -> Path | None:
    """Named by the sources. Where the home is read-only, a temporary one."""
    if importlib.util.find_spec("numba") is None:
        return None
    kernels = sorted(Path(__file__).parents[1].glob("*/kernels/*.py"))
    identity = hashlib.sha256(f"{sys.platform} {platform.machine()}".encode())
    for source in (*kernels, Path(machine_code.__file__)):
        identity.update(source.read_bytes())
    identity.update(repr(COMPILED_IN).encode())
    name = Path("mupmp_planner", identity.hexdigest()[:16])
    folder = (os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / name
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if not (os.access(folder, os.W_OK) or all(_read(folder, kernel) for kernel in KERNELS)):
        (folder := _scratch().name / name).mkdir(parents=True)
    return folder


@functools.cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="mupmp-", ignore_cleanup_errors=True)


if __name__ == "__main__":
    if _TIED in sys.argv:
        threading.Thread(target=_end_with_input, daemon=True).start()
    os.environ["NUMBA_LOOP_VECTORIZE"] = "0"  # the loops are short, and it compiles sooner
    gc.disable()  # likewise
    compile_now()
