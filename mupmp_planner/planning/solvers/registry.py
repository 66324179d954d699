"""The solvers by name. Each offers plans and bounds to an `Incumbent` until done or out of time.

A solver is a module of this folder with a function `solve`. It is imported when first used.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ..clock import Clock
    from ..lanes.division import Divider
    from ..options import Options
    from .incumbent import Incumbent


class Solver(NamedTuple):
    module: str
    fixed_lanes: bool  # it keeps to the lanes of the paper's step 1
    objectives: tuple[str, ...] = ("distance",)

    def __call__(self, divider: Divider, best: Incumbent, options: Options, clock: Clock) -> None:
        importlib.import_module(self.module, __package__).solve(divider, best, options, clock)


SOLVE = {
    "auto": Solver(".auto", fixed_lanes=False, objectives=("distance", "time")),
    "astar": Solver(".astar", fixed_lanes=True),
    "cp": Solver(".cp", fixed_lanes=True),
}
