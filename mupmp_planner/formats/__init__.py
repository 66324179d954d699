"""Readers and writers, one module per file format."""

from .. import moved as moved
from .scenario import write_scenario
from .sources import read_layout, read_warehouse

__all__ = ["read_layout", "read_warehouse", "write_scenario"]
