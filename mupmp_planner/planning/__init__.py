"""Pre-marshalling: lanes, bounds and solvers. `plan` is the one way in."""

from ..demand.allocation import Allocation, Shortage
from .options import SOLVERS, Options
from .planner import plan, survey
from .result import Bounds, Buried, Plan, Progress, Status

__all__ = [
    "SOLVERS",
    "Allocation",
    "Bounds",
    "Buried",
    "Options",
    "Plan",
    "Progress",
    "Shortage",
    "Status",
    "plan",
    "survey",
]
