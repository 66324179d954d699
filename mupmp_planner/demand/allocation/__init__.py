"""Which pallets serve which orders, and so when each leaves."""

from .check import allocation_faults
from .greedy import allocate, horizon_start, with_due_times
from .pools import Allocation, Draw, Pool, Shortage, Supply

__all__ = [
    "Allocation",
    "Draw",
    "Pool",
    "Shortage",
    "Supply",
    "allocate",
    "allocation_faults",
    "horizon_start",
    "with_due_times",
]
