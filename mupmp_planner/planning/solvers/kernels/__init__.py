"""The inner loops of the searches, which Numba compiles, and the records that they work on.

Each module but `lanes` has one entry, `run`, which takes one named tuple of integers, arrays and
records. It allocates nothing, and returns after a given effort so that Python can look at the
clock. Effort counts elementary steps, so it is the same on every run and machine.
"""

from __future__ import annotations

import atexit
import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import numba
import numpy as np
from numba.extending import register_jitable

from ....cache import cache_folder

EFFORT_PER_SECOND = 4e8  # roughly
INFINITY = 1 << 60

# Without reference counts and checks for division by zero, a call costs nothing.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
inlined = register_jitable(forceinline=True, **OPTIONS)

Ints = Annotated[Any, int]  # an array; `Annotated[Any, Level]` is one of records
IntRows = Annotated[Any, int, 2]  # with two dimensions


class Record:
    """A row of a NumPy structured array. Each annotated name is a field of 64 bits."""


class Counters(Record):
    """What a kernel keeps from call to call."""

    effort: int
    random_state: int


@functools.cache
def dtype_of(item: type) -> np.dtype[Any]:
    """Return the dtype of an array of `item`, which is `int` or a `Record`."""
    if item is int:
        return np.dtype(np.int64)
    return np.dtype((np.record, [(name, np.int64) for name in item.__annotations__]))


def zeros(item: type, count: int) -> Any:
    """Return an array of `count` of `item`, with every field 0."""
    return np.zeros(count, dtype_of(item))


def array_of(item: type, rows: Sequence[Any]) -> Any:
    """Return an array of `item` that holds `rows`: integers, or a tuple for each record."""
    return np.array(rows, np.int64).ravel().view(dtype_of(item))


@inlined
def at(array: Any, index: int) -> Any:
    """Return `array` at `index`, without the test for a negative one, which slows inner loops."""
    return array[np.uintp(index)]


@inlined
def random_below(counters: Counters, limit: int) -> int:
    """Return a random number below `limit`, by the linear congruential generator in `counters`."""
    counters.random_state = (counters.random_state * 1103515245 + 12345) & 0x7FFFFFFF
    return (counters.random_state >> 7) % limit


@inlined
def hash_combine(key: int, number: int) -> int:
    """Return a hash of 62 bits of `key` and `number`."""
    key = ((key ^ number) * 0x1E3779B97F4A7C15 + 1) & 0x3FFFFFFFFFFFFFFF
    return key ^ key >> 29


def _cache_folder() -> Path:
    """Numba notices a change only in an entry's own file, so all the sources name the folder."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    folder = cache_folder(hashlib.sha256(sources).hexdigest()[:16])
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        folder = Path(tempfile.mkdtemp(prefix="mupmp-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


CACHE_FOLDER = _cache_folder()
numba.config.CACHE_DIR = str(CACHE_FOLDER)  # type: ignore[attr-defined]
# The loops are short. Vectorised, a rollout takes up to 40 % longer.
numba.config.LOOP_VECTORIZE = 0  # type: ignore[attr-defined]
