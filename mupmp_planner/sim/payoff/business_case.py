"""How many robots a site needs with and without the planner, and what the difference is worth."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ...demand.history import DAY, OrderStream
from ...warehouse import Layout
from .figures import Payoff
from .order_replay import Operation

_DAYS_A_YEAR = 365


class Prices(NamedTuple):
    """What the user says that things cost, in any one currency."""

    robot: float  # a year
    late_truck: float


class Outcome(NamedTuple):
    """The fleet that a site would choose, without the planner or with it."""

    robots: int  # the fewest that meet the target; if none do, the most that were tried
    meets_target: bool
    payoff: Payoff


@dataclass(frozen=True)
class Saving:
    """A year's costs without the planner, less those with it. Each may be negative."""

    robots: float
    late_trucks: float
    total: float


@dataclass(frozen=True)
class BusinessCase:
    """The replays of one history with one or more fleets, and the terms to judge them by."""

    layout: Layout
    stream: OrderStream
    operation: Operation
    fleets: Mapping[int, Mapping[str, Payoff]]  # by size, smallest first, and the name of the run
    target: float = 0.05  # the most of the trucks that may be late
    prices: Prices | None = None
    unfinished: tuple[int, ...] = ()  # sizes that were asked for, and are not in `fleets`

    def pair(self, robots: int) -> tuple[Payoff, Payoff]:
        """Return the runs with so many `robots`: without the planner, and with all of it."""
        without, *_, with_planner = self.fleets[robots].values()
        return without, with_planner

    def meets_target(self, payoff: Payoff) -> bool:
        """Return whether `payoff` has trucks, and few enough of them late."""
        return bool(payoff.trucks.count) and payoff.trucks.late / payoff.trucks.count <= self.target

    @property
    def outcomes(self) -> tuple[Outcome, Outcome]:
        """The choice without the planner, and with it."""

        def choice(side: int) -> Outcome:
            runs = ((robots, self.pair(robots)[side]) for robots in self.fleets)
            tried = [Outcome(robots, self.meets_target(run), run) for robots, run in runs]
            return next((each for each in tried if each.meets_target), tried[-1])

        return choice(0), choice(1)

    @property
    def has_jammed(self) -> bool:
        """Whether a run that the answer rests on could not dig out a pallet, as people would."""
        deciding = {each.robots for each in self.outcomes}
        return any(run.stuck for robots in deciding for run in self.pair(robots))

    @property
    def days(self) -> int:
        """The number of days that the figures cover, the last one counted in full."""
        return int((self.stream.span - self.operation.warm_up_of(self.stream)) // DAY) + 1

    @property
    def saving(self) -> Saving | None:
        """The saving between the two outcomes. None without prices, or if a run has jammed."""
        if self.prices is None or self.has_jammed:
            return None
        without, with_planner = self.outcomes
        fewer_late = without.payoff.trucks.late - with_planner.payoff.trucks.late
        robots = round((without.robots - with_planner.robots) * self.prices.robot, 2)
        late_trucks = round(fewer_late * _DAYS_A_YEAR / self.days * self.prices.late_truck, 2)
        return Saving(robots, late_trucks, round(robots + late_trucks, 2))
