"""How many robots a site needs with and without the planner, and what the difference is worth."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ...demand.history import DAY, OrderStream
from ...warehouse import Layout
from .figures import Payoff
from .order_replay import Operation


class Prices(NamedTuple):
    """What the user says that things cost, in any one currency."""

    robot: float  # a year
    late_truck: float


class FleetChoice(NamedTuple):
    """A fleet that a site could choose, without the planner or with it."""

    robots: int
    meets_target: bool
    payoff: Payoff


@dataclass(frozen=True)
class Saving:
    """A year's costs of the cheapest fleet without the planner, less those of the one with it."""

    robots_without: int
    robots_with: int
    robots: float  # this and the next two may be negative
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

    @property
    def trucks(self) -> int:
        """The number of trucks that are due after the warm-up."""
        return self.pair(min(self.fleets))[0].trucks.count

    @cached_property
    def is_conclusive(self) -> bool:
        """Whether there are trucks, and the history says at what time of day they were due."""
        return bool(self.trucks) and not self.stream.lacks_times

    @property
    def smallest_fleets(self) -> tuple[FleetChoice, FleetChoice]:
        """The smallest fleets that meet the target without the planner and with it.

        Where none does, the largest stands in.
        """
        return self._choices(0)[0], self._choices(1)[0]

    @cached_property
    def working_days(self) -> tuple[int, int]:
        """How many the figures cover, and how many a year has. Weekends count if trucks come."""
        stream, warm_up = self.stream, self.operation.warm_up_of(self.stream)
        times = {order.time for order in stream.orders if order.retrieval}
        a_week = 7 if any(stream.day(time).weekday() >= 5 for time in times) else 5
        starts = range(math.ceil((stream.span - warm_up) / DAY))
        days = (stream.day(stream.orders[0].time + warm_up + n * DAY) for n in starts)
        return max(1, sum(day.weekday() < a_week for day in days)), round(365 * a_week / 7)

    @property
    def saving(self) -> Saving | None:
        """The saving between the cheapest fleets that meet the target. None without prices."""
        if self.prices is None or not self.is_conclusive:
            return None
        (covered, a_year), prices = self.working_days, self.prices

        def costs(fleet: FleetChoice) -> tuple[float, float]:
            late = fleet.payoff.trucks.late * a_year / covered
            return fleet.robots * prices.robot, late * prices.late_truck

        before, after = (min(self._choices(x), key=lambda y: sum(costs(y))) for x in (0, 1))
        robots, late = (round(a - b, 2) for a, b in zip(costs(before), costs(after), strict=True))
        return Saving(before.robots, after.robots, robots, late, round(robots + late, 2))

    def _choices(self, side: int) -> list[FleetChoice]:
        """Return the fleets that meet the target on one side of `pair`, or else the largest."""
        tried = []
        for robots in self.fleets:
            payoff = self.pair(robots)[side]
            meets_target = self.is_conclusive and payoff.trucks.late_share <= self.target
            tried.append(FleetChoice(robots, meets_target, payoff))
        return [each for each in tried if each.meets_target] or tried[-1:]
