"""What happened in one replay. Times are seconds."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ...demand.history import DAY
from .trips import Ticket

_HOUR = 3600.0
_MOST_PERIODS = 400  # in the figures over time; about a year of days


@dataclass
class Record:
    tickets: list[Ticket]
    idle_moves: list[float] = field(default_factory=list)  # when each sorting move ended
    plans: int = 0  # those that had a move
    order_work: float = 0.0  # summed over the robots
    idle_work: float = 0.0  # likewise, on sorting
    work: dict[int, float] = field(default_factory=dict)  # both, by the period of a trip's start
    fill: dict[int, float] = field(default_factory=dict)  # share of the slots, at a period's end
    activities: dict[str, float] = field(default_factory=dict)  # the sorter's seconds in each
    stuck: int = 0  # retrievals never served although an eligible pallet was in stock at the end

    def __post_init__(self) -> None:
        times = [ticket.order.time for ticket in self.tickets[:1] + self.tickets[-1:]] or [0.0]
        days = (times[-1] - times[0]) / DAY
        self.start, self.end = times[0], times[-1]
        self.period = _HOUR if days <= 3 else DAY * math.ceil(days / _MOST_PERIODS)

    def period_of(self, time: float) -> int:
        """What comes before the first order or after the last counts with that order."""
        return int((min(max(time, self.start), self.end) - self.start) // self.period)

    def add_work(self, start: float, end: float, sorting: bool) -> None:
        period = self.period_of(start)
        self.work[period] = self.work.get(period, 0.0) + end - start
        if sorting:
            self.idle_work += end - start
        else:
            self.order_work += end - start
