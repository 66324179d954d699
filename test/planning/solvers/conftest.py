import numpy as np
import pytest

from mupmp_planner.planning.solvers.search import compiled


@pytest.fixture
def plain(monkeypatch):
    """The kernels as plain Python, which checks every index that machine code would trust."""
    compiled.make_ready()
    for kernel in compiled.KERNELS:
        monkeypatch.setattr(kernel, "run", kernel.run.py_func)
    with np.errstate(over="ignore"):  # hashes wrap around
        yield
