"""The kernels, compiled by Numba where that is installed. Both forms give the same results.

Compiling takes seconds and cannot be interrupted, so a process of its own does it, once, into the
user's cache folder. Until it is done, the kernels run as plain Python.
"""

from __future__ import annotations

import fcntl
import functools
import hashlib
import importlib.metadata
import inspect
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...clock import Clock
from . import kernel, reroute_kernel

_LOAD_SECONDS = 1.0  # what importing Numba and the cached code may take
_MODULES = (kernel, reroute_kernel)
_TIED = "--end-with-input"
_compilers: list[subprocess.Popen[bytes]] = []  # one at most


class Kernel(NamedTuple):
    complete: Callable[..., None]
    branch: Callable[..., int]
    shift: Callable[..., int]
    anneal: Callable[..., None]
    view: Callable[[Any], Any]  # makes an array fit to pass


PLAIN = Kernel(kernel.complete, kernel.branch, kernel.shift, reroute_kernel.anneal, memoryview)


def fastest(clock: Clock) -> Kernel:
    """The compiled kernel if it is to be had in time. Starts its compilation if need be."""
    if _load.cache_info().currsize or (prepare() and clock.left() > _LOAD_SECONDS):
        return _load()
    return PLAIN


def prepare(outlive: bool = True) -> bool:
    """Whether the compiled kernel is ready. If not, it is compiled in the background.

    `outlive` lets that go on after this process, which a short command needs.
    """
    if (folder := _folder()) is None:
        return False
    if not (ready := (folder / "ready").exists()) and not _compilers:
        with suppress(OSError):  # another process is at it, or the home is read-only
            _compilers.append(_start_compiler(folder, outlive))
    return ready


def make_ready() -> bool:
    """Wait until the kernel is compiled and loaded. False if it has to run as plain Python."""
    compile_now()
    return _folder() is not None


def compile_now() -> None:
    """Compile in this process, for whoever would rather wait once than plan slowly once."""
    if folder := _folder():
        folder.mkdir(parents=True, exist_ok=True)
        _load()
        (folder / "ready").touch()


def _start_compiler(folder: Path, outlive: bool) -> subprocess.Popen[bytes]:
    """It writes to a file that is locked, and so holds the lock for as long as it lives."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "log").open("a") as log:
        fcntl.flock(log, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return subprocess.Popen(
            [sys.executable, "-m", __name__, *([] if outlive else [_TIED])],
            stdin=subprocess.DEVNULL if outlive else subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )


def _end_with_input() -> None:
    os.read(0, 1)
    os._exit(0)


@functools.cache
def _folder() -> Path | None:
    try:
        version = importlib.metadata.version("numba")
    except importlib.metadata.PackageNotFoundError:
        return None
    sources = [Path(inspect.getfile(module)) for module in _MODULES]
    identity = f"{[(path, path.stat().st_mtime) for path in sources]} {version} {sys.version}"
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(cache, "mupmp_planner", hashlib.sha256(identity.encode()).hexdigest()[:16])


@functools.cache
def _load() -> Kernel:
    import numba
    from numba.extending import register_jitable

    for module in _MODULES:
        for _, function in inspect.getmembers(module, inspect.isfunction):
            # The kernels allocate nothing, and counting references would take most of their time.
            register_jitable(_nrt=False, forceinline=True)(function)
    ints, number = numba.typeof(np.zeros(1, np.int64)), numba.int64
    lot = numba.types.UniTuple(ints, 6)
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(_folder())
    try:
        jit = functools.partial(numba.njit, cache=True, _nrt=False)
        return Kernel(
            jit((ints, ints, lot, number, number))(kernel.complete),
            jit((ints, ints, lot, number, number, ints))(kernel.branch),
            jit((ints, ints, number, number, number))(kernel.shift),
            jit((lot, ints, ints, ints, number))(reroute_kernel.anneal),
            np.asarray,
        )
    finally:
        config.CACHE_DIR = before


if __name__ == "__main__":
    if _TIED in sys.argv:
        threading.Thread(target=_end_with_input, daemon=True).start()
    compile_now()
