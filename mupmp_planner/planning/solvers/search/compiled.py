"""Loading the compiled kernels. Run as a module, it compiles them ahead of need."""

from __future__ import annotations

import functools
import logging
import pickle
from typing import Any, get_args, get_type_hints

import numba
from numba.core import event

from ..kernels import (
    Record,
    branch_and_bound,
    dtype_of,
    physical,
    rollout,
    ruin_recreate,
)

KERNELS = rollout, ruin_recreate, branch_and_bound, physical


@functools.cache
def make_ready() -> bool:
    """Load the kernels from Numba's cache, and compile those that it lacks.

    `plan` does this itself before its time limit begins. Compiling is announced in the log.

    Returns:
        True, once the kernels are ready.
    """
    with event.install_listener("numba:compile", _CompileNotice()):
        for kernel in KERNELS:
            hints = get_type_hints(kernel.run.py_func, include_extras=True)
            signature = tuple(_numba_type(hints[name]) for name in hints if name != "return")
            try:
                kernel.run.compile(signature)
            except (EOFError, pickle.UnpicklingError):  # a power cut can leave a file cut short
                kernel.run.recompile()  # which empties its cache
                kernel.run.compile(signature)
    return True


def _numba_type(hint: Any) -> Any:
    """The type that Numba gives to a value with this annotation."""
    if hint in (int, bool):
        return numba.typeof(hint())
    if get_args(hint):
        _, item, *dimensions = get_args(hint)
        return numba.types.Array(numba.from_dtype(dtype_of(item)), max(dimensions, default=1), "C")
    if issubclass(hint, Record):
        return numba.from_dtype(dtype_of(hint))
    fields = get_type_hints(hint, include_extras=True).values()
    return numba.types.BaseTuple.from_types([_numba_type(field) for field in fields], hint)


class _CompileNotice(event.Listener):
    announced = False

    def on_start(self, _event: event.Event) -> None:
        if not self.announced:
            self.announced = True
            logging.getLogger(__name__).warning(
                "mupmp: compiling the search for this machine, once; that takes about half a minute"
            )

    def on_end(self, _event: event.Event) -> None:
        pass


if __name__ == "__main__":
    make_ready()
