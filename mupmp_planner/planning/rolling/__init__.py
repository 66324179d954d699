"""Planning while the site works: a few digs at a time, at the cost of what has changed."""

from .planner import Dig, Hindrance, RollingPlanner

__all__ = ["Dig", "Hindrance", "RollingPlanner"]
