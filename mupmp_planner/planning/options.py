"""What a caller may ask of planning."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from numbers import Real

from ..warehouse import Cell, InputError, Timing
from .solvers.registry import SOLVE

SOLVERS = tuple(SOLVE)
OBJECTIVES = ("distance", "time")
MAX_ROBOTS = 1000

_UNITS = {"time_limit": "seconds", "window": "seconds", "horizon": "seconds", "max_moves": "moves"}
_WHOLE = {"robots": " of robots", "cores": " of cores", "seed": ""}


@dataclass(frozen=True)
class Options:
    solver: str = "auto"
    time_limit: float = 10.0  # seconds, for all the planning
    fixed_lanes: bool = False  # holds `auto` to step 1's lanes
    max_moves: int | None = None
    window: float | None = None  # seconds in which `robots` must have driven the plan
    robots: int = 1
    timing: Timing = Timing()
    seed: int = 0
    objective: str = "distance"
    horizon: float | None = None  # seconds from `now`; loads that leave later need not be freed
    now: datetime | None = None  # None: the first due time
    cores: int = 1
    schedule: bool = False  # also schedule the moves for `robots`, as a `window` always does
    closed_because: tuple[tuple[Cell, str], ...] = ()  # words for the reason, such as a fault's
    any_side: bool = False  # once lanes are proven, `auto` looks for shorter physical moves

    def __post_init__(self) -> None:
        if faults := list(self._type_faults()) or list(self._faults()):
            raise InputError(*faults)
        for name in _WHOLE:
            object.__setattr__(self, name, int(getattr(self, name)))

    @property
    def lanes_fixed(self) -> bool:
        """Whether the solver keeps to step 1's lanes."""
        return self.fixed_lanes or SOLVE[self.solver].fixed_lanes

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
        elif self.solver in SOLVE and self.objective not in SOLVE[self.solver].objectives:
            able = ", ".join(name for name in SOLVE if self.objective in SOLVE[name].objectives)
            yield f"objective: solver {self.solver} cannot minimise {self.objective}; use {able}"
        if self.any_side and self.solver in SOLVE and self.lanes_fixed:
            yield "any_side: needs the solver auto, without fixed lanes"
        if self.horizon is not None and not 0 <= self.horizon < math.inf:
            yield f"horizon: must be 0 or more seconds and finite, not {self.horizon}"
        if self.now is not None and self.now.utcoffset() is None:
            yield f"now: {self.now.isoformat()} has no time zone"
        if self.cores < 1:
            yield f"cores: must be 1 or more, not {self.cores}"
        if not 0 <= self.seed < 2**31:
            yield f"seed: must be from 0 to {2**31 - 1}, not {self.seed}"
