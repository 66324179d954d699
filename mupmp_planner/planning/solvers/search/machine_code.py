"""Kernels as machine code: made by Numba, and loaded by llvmlite alone.

Importing Numba and loading its own cache would take most of a one-second limit. A kernel's one
argument is a named tuple of integers, arrays and more such tuples, passed as a table of words.
"""

from __future__ import annotations

import ctypes
import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import ModuleType
from typing import Any, get_type_hints

import numpy as np

Kernel = Callable[[Any], int]
_ENTRY = "entry"
_engines: list[object] = []  # they own the code


def build(kernels: dict[str, Kernel], modules: list[ModuleType]) -> Iterator[tuple[str, bytes]]:
    """An object file for each kernel. They may call any function of the modules."""
    import llvmlite.binding as llvm
    import numba
    from numba.extending import register_jitable

    # They allocate nothing, and never raise.
    options: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
    for module in modules:
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                register_jitable(forceinline=True, **options)(function)
    for name, kernel in kernels.items():
        signature = numba.int64(numba.types.CPointer(_type_of(get_type_hints(kernel)["job"])))
        entry = numba.cfunc(signature, **options)(_unpacking(kernel))
        code = llvm.parse_assembly(entry.inspect_llvm())
        # LLVM would abort the process that loads such code.
        outside = [f.name for f in code.functions if f.is_declaration and f.name[:5] != "llvm."]
        if outside:
            raise RuntimeError(f"the kernel {name} calls {', '.join(outside)}")
        code.get_function(entry.native_name).name = _ENTRY
        yield name, _machine().emit_object(code)


def load(code: bytes) -> Kernel:
    """The kernel releases Python's lock while it runs."""
    import llvmlite.binding as llvm

    machine = _machine()
    _engines.append(engine := llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    entry = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(engine.get_function_address(_ENTRY))

    def call(job: tuple[Any, ...]) -> int:
        table = np.array(_words(job), np.int64)
        return int(entry(table.ctypes.data))

    return call


def _unpacking(kernel: Kernel) -> Kernel:
    return lambda table: kernel(table[0])


def _type_of(hint: Any) -> Any:
    from numba import types

    if hint is int:
        return types.int64
    if hint is Any:
        return types.CPointer(types.int64)
    return types.BaseTuple.from_types(list(map(_type_of, get_type_hints(hint).values())), hint)


def _words(job: tuple[Any, ...]) -> list[int]:
    words = []
    for field in job:
        if isinstance(field, tuple):
            words += _words(field)
        else:
            words.append(field.ctypes.data if isinstance(field, np.ndarray) else field)
    return words


def _machine() -> Any:
    """For any processor of this architecture, since a home folder may be shared."""
    import llvmlite.binding as llvm

    with suppress(RuntimeError):  # needed before llvmlite 0.45, and refused since
        llvm.initialize()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(opt=3, jit=True)
