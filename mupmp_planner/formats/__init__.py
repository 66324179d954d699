"""Readers and writers of scenarios, plans, tables and research files."""

from .scenario_text import write_scenario
from .sources import read_layout, read_warehouse

__all__ = ["read_layout", "read_warehouse", "write_scenario"]
