"""What a caller may ask of planning."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from numbers import Real

from ..warehouse import Cell, InputError, Timing

SOLVERS = ("auto", "astar", "cp")  # each is a module of `solvers`
OBJECTIVES = ("distance", "time")
MAX_ROBOTS = 1000

_PAPER_SOLVERS = ("astar", "cp")  # these keep to the lanes of step 1, and minimise distance
_UNITS = {"time_limit": "seconds", "window": "seconds", "horizon": "seconds", "max_moves": "moves"}
_WHOLE = {"robots": " of robots", "cores": " of cores", "seed": ""}


@dataclass(frozen=True)
class Options:
    """How to plan, and for what. Durations are seconds.

    Attributes:
        solver: One of `SOLVERS`.
        time_limit: For all the planning. Loading and compiling the solver do not count.
        fixed_lanes: Holds `auto` to the lanes of the paper's step 1.
        max_moves: A budget of moves, or None.
        window: A budget of time in which `robots` must have driven the plan, or None.
        robots: How many robots drive the plan.
        timing: Their pace.
        seed: Of the random choices.
        objective: "distance" for the fewest moves and then the least travel, or "time".
        horizon: From `now`; loads that leave later need not be freed. None for all loads.
        now: None for the first due time.
        cores: How many threads the search may use.
        schedule: Also schedule the moves for `robots`, as a `window` always does.
        closed_because: Why some cells are closed, in words for the plan's reason.
        any_side: Once its plan on lanes is proven, `auto` looks for shorter physical moves.

    Raises:
        InputError: A value has the wrong type or is out of range.
    """

    solver: str = "auto"
    time_limit: float = 10.0
    fixed_lanes: bool = False
    max_moves: int | None = None
    window: float | None = None
    robots: int = 1
    timing: Timing = Timing()
    seed: int = 0
    objective: str = "distance"
    horizon: float | None = None
    now: datetime | None = None
    cores: int = 1
    schedule: bool = False
    closed_because: tuple[tuple[Cell, str], ...] = ()
    any_side: bool = False

    def __post_init__(self) -> None:
        if faults := list(self._type_faults()) or list(self._faults()):
            raise InputError(*faults)
        for name in _WHOLE:
            object.__setattr__(self, name, int(getattr(self, name)))

    @property
    def lanes_fixed(self) -> bool:
        """Whether the solver keeps to step 1's lanes."""
        return self.fixed_lanes or self.solver in _PAPER_SOLVERS

    def _type_faults(self) -> Iterator[str]:
        for name, unit in _UNITS.items():
            value = getattr(self, name)
            if not isinstance(value, Real) and (value is not None or name == "time_limit"):
                yield f"{name}: must be a number of {unit}, not {value!r}"
        for name, of_what in _WHOLE.items():
            if not isinstance(value := getattr(self, name), Real) or value % 1:
                yield f"{name}: must be a whole number{of_what}, not {value!r}"
        if not isinstance(self.now, datetime | None):
            yield f"now: must be a datetime, not {self.now!r}"

    def _faults(self) -> Iterator[str]:
        if self.solver not in SOLVERS:
            yield f"solver: {self.solver!r} is not one of {', '.join(SOLVERS)}"
        if not 0 < self.time_limit < math.inf:
            yield f"time_limit: must be above 0 seconds and finite, not {self.time_limit}"
        if self.max_moves is not None and self.max_moves < 0:
            yield f"max_moves: must be 0 or more, not {self.max_moves}"
        if self.window is not None and not 0 <= self.window < math.inf:
            yield f"window: must be 0 or more seconds and finite, not {self.window}"
        if not 1 <= self.robots <= MAX_ROBOTS:
            yield f"robots: must be from 1 to {MAX_ROBOTS}, not {self.robots}"
        if self.objective not in OBJECTIVES:
            yield f"objective: {self.objective!r} is not one of {', '.join(OBJECTIVES)}"
        elif self.solver in _PAPER_SOLVERS and self.objective != "distance":
            yield f"objective: solver {self.solver} cannot minimise {self.objective}; use auto"
        if self.any_side and self.lanes_fixed:
            yield "any_side: needs the solver auto, without fixed lanes"
        if self.horizon is not None and not 0 <= self.horizon < math.inf:
            yield f"horizon: must be 0 or more seconds and finite, not {self.horizon}"
        if self.now is not None and self.now.utcoffset() is None:
            yield f"now: {self.now.isoformat()} has no time zone"
        if self.cores < 1:
            yield f"cores: must be 1 or more, not {self.cores}"
        if not 0 <= self.seed < 2**31:
            yield f"seed: must be from 0 to {2**31 - 1}, not {self.seed}"
