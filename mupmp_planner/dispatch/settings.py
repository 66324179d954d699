"""How a site wants its idle time used. Each field is also a parameter of the planner node."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from numbers import Real
from os import PathLike
from typing import Any

from ..planning import Options
from ..warehouse import InputError, Issue, Timing

_RESERVATION_TIMEOUT = 10.0  # seconds, as for the other inputs


def setting(default: Any, description: str, *, minimum: float = 0, read_only: bool = False) -> Any:
    """Returns a dataclass field for a node's parameter, with its `default` and `description`.

    A number must be `minimum` or more. A `read_only` parameter cannot change while it is in use.
    """
    metadata = {"description": description, "minimum": minimum, "read_only": read_only}
    return field(default=default, metadata=metadata)


def check_settings(settings: Any) -> None:
    """Raises InputError for each `setting` of the dataclass `settings` of a wrong type or range."""
    faults = []
    for each in fields(settings):
        value, minimum = getattr(settings, each.name), each.metadata["minimum"]
        if expected := _expected_type(value, each.default):
            faults.append(f"{each.name}: must be {expected}, not {value!r}")
        elif isinstance(value, int | float) and not minimum <= value < math.inf:
            faults.append(f"{each.name}: must be {minimum:g} or more and finite, not {value}")
    if faults:
        raise InputError(*faults)


def _expected_type(value: Any, default: object) -> str | None:
    """The default's type in words, if the value cannot serve as one."""
    if value is None:  # programs switch a limit or a timeout off in this way
        return None
    if isinstance(default, bool):
        return None if value in (True, False) else "true or false"
    if isinstance(default, str):
        return None if isinstance(value, str | PathLike) else "text"
    if not isinstance(value, Real):
        return "a number"
    return "a whole number" if isinstance(default, int) and value % 1 else None


@dataclass(frozen=True)
class TimingSettings:
    """How fast the robots are."""

    speed: float = setting(Timing.speed, "Metres a second in aisles.", minimum=0.001)
    lane_speed: float = setting(Timing.lane_speed, "Metres a second inside a lane.", minimum=0.001)
    handling: float = setting(Timing.handling, "Seconds for one pick, and again for one drop.")

    def __post_init__(self) -> None:
        check_settings(self)

    @property
    def timing(self) -> Timing:
        """These values as the planner takes them."""
        return Timing(self.speed, self.lane_speed, self.handling)


@dataclass(frozen=True)
class Settings(TimingSettings):
    """When and how to sort. Making one with a bad value raises InputError."""

    advice_only: bool = setting(False, "Publish plans and move nothing.")
    idle_delay: float = setting(30.0, "Seconds for which the fleet must be idle before sorting.")
    solver: str = setting(Options.solver, "One of auto, astar and cp.")
    time_limit: float = setting(Options.time_limit, "Seconds for making one plan.", minimum=0.001)
    max_moves: int = setting(0, "Most moves in one idle period; 0 for no limit.")
    due_tolerance: float = setting(0.0, "Seconds within which due times count as equal.")
    replan_delay: float = setting(
        30.0, "Least seconds from one plan to the next that new priorities or a new window cause."
    )
    occupancy_timeout: float = setting(
        10.0, "Seconds after which occupancy is stale; 0 if it is published only on change."
    )
    fleet_timeout: float = setting(
        10.0, "Seconds after which fleet status is stale; 0 if it is published only on change."
    )
    robot_timeout: float = setting(
        120.0, "Seconds without feedback after which a robot is silent.", minimum=0.001
    )
    confirm_timeout: float = setting(
        30.0, "Seconds that occupancy may take to show a finished move.", minimum=0.001
    )
    retry_delay: float = setting(
        10.0, "Seconds before a robot or the solver is tried again; doubles with each failure."
    )
    max_attempts: int = setting(
        3, "Failures to fetch a load after which its lanes are closed.", minimum=1
    )
    keep_free: int = setting(
        -1, "Sort with the free robots beyond so many; -1 to wait for the whole fleet.", minimum=-1
    )
    require_approval: bool = setting(False, "Move nothing until an operator approves the plan.")
    fleet_server: str = setting(
        "", "One execute_moves action that picks the robots; empty to command each robot."
    )
    reservation_timeout: float = setting(
        0.0, "Seconds after which the fleet's reservations are stale; 0: 10 with keep_free."
    )
    close_bad_lanes: bool = setting(
        False, "Close the lanes of a misplaced load and go on, rather than refuse the occupancy."
    )
    issue: str = setting(
        "", "Which pallets serve an order: fifo, strict_fifo, fefo or any; empty: the scenario's."
    )
    horizon: float = setting(0.0, "Free only the loads due within so many seconds; 0 for all.")
    objective: str = setting(Options.objective, "What a plan keeps short: distance or time.")
    any_side: bool = setting(
        False, "Use all of time_limit for shorter plans that enter a stack from several sides."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        Options(solver=self.solver, objective=self.objective, any_side=self.any_side)  # checks them
        names = [rule.value for rule in Issue]
        if self.issue and self.issue not in names:
            raise InputError(f"issue: {self.issue!r} is not one of {', '.join(names)}")

    @property
    def issue_rule(self) -> Issue:
        """The rule that `issue` names; first in, first out if it is empty."""
        return Issue(self.issue or Issue.FIFO)

    @property
    def spare_robots(self) -> bool:
        """Whether robots sort while others work."""
        return self.keep_free >= 0

    @property
    def reservation_lifetime(self) -> float:
        """Seconds for which a table of reservations is fresh; 0 if robots may sort without one."""
        if self.spare_robots and not self.advice_only:
            return self.reservation_timeout or _RESERVATION_TIMEOUT
        return self.reservation_timeout

    def backoff(self, failures: int) -> float:
        """Returns the seconds to wait after so many `failures` in a row."""
        return self.retry_delay * float(2 ** min(failures - 1, 5))
