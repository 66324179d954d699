"""Planning while the site works: a few digs at a time, at the cost of what has changed."""

from .digs import Dig, Hindrance
from .planner import RollingPlanner

__all__ = ["Dig", "Hindrance", "RollingPlanner"]
