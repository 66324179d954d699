"""What happened in a replay of orders, and its figures. Times are seconds."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ...demand.history import DAY
from .forklifts import Ticket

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


@dataclass(frozen=True)
class Waits:
    """Seconds from an order's time until its pallet stands at the dock or in its slot."""

    mean: float = 0.0
    p95: float = 0.0
    longest: float = 0.0

    @classmethod
    def of(cls, waits: Sequence[float]) -> Waits:
        if not waits:
            return cls()
        ordered = sorted(waits)
        p95 = ordered[math.ceil(0.95 * len(ordered)) - 1]
        return cls(*(round(x, 1) for x in (math.fsum(ordered) / len(ordered), p95, ordered[-1])))


@dataclass(frozen=True)
class Period:
    """The orders of an hour or a day, and the work that was begun in it."""

    start: float  # seconds from the first order
    fill: float  # share of the slots in use at its end
    rehandles: int
    relocations: int
    retrieval_wait: float  # seconds, mean
    robot_hours: float


@dataclass(frozen=True)
class Spell:
    activity: str  # of the sorter
    seconds: float


@dataclass(frozen=True)
class Payoff:
    retrievals: int  # those that were served
    deliveries: int
    unserved: int  # orders for which there never was a pallet, or room
    dug_out: int  # retrievals that needed a rehandle
    rehandles: int
    idle_moves: int  # sorting moves
    plans: int  # those that had a move
    retrieval_wait: Waits
    delivery_wait: Waits
    order_work: float  # seconds, summed over the robots
    idle_work: float  # likewise, on sorting
    relocations: int = 0  # rehandles and sorting moves
    robot_hours: float = 0.0
    over_time: tuple[Period, ...] = ()
    wait_percentiles: tuple[float, ...] = ()  # of the retrievals, from the 0th to the 100th
    sorter_time: tuple[Spell, ...] = ()  # longest first
    stuck: int = 0  # of `unserved`: retrievals whose pallet was in stock, but could not be dug out
    no_room: int = 0  # of `unserved`: deliveries
    why_little_sorted: str = ""  # empty if sorting was off, or removed most rehandles

    @classmethod
    def of(cls, record: Record) -> Payoff:
        retrievals, deliveries = (sorted(waits(record, retrieval)) for retrieval in (True, False))
        rehandles, last = sum(ticket.rehandles for ticket in record.tickets), len(retrievals) - 1
        longest_first = sorted(record.activities.items(), key=lambda spell: -spell[1])
        return cls(
            len(retrievals),
            len(deliveries),
            len(record.tickets) - len(retrievals) - len(deliveries),
            sum(ticket.rehandles > 0 for ticket in record.tickets),
            rehandles,
            len(record.idle_moves),
            record.plans,
            Waits.of(retrievals),
            Waits.of(deliveries),
            round(record.order_work, 1),
            round(record.idle_work, 1),
            rehandles + len(record.idle_moves),
            round((record.order_work + record.idle_work) / 3600, 2),
            tuple(_periods(record)),
            tuple(round(retrievals[n * last // 100], 1) for n in range(101) if retrievals),
            tuple(Spell(text, round(time, 1)) for text, time in longest_first),
            record.stuck,
            sum(not ticket.order.retrieval for ticket in record.tickets) - len(deliveries),
        )


def _periods(record: Record) -> Iterator[Period]:
    rehandles, served, waited = Counter[int](), Counter[int](), defaultdict[int, float](float)
    for ticket in record.tickets:
        period = record.period_of(ticket.order.time)
        rehandles[period] += ticket.rehandles
        if ticket.order.retrieval and ticket.finished is not None:
            served[period] += 1
            waited[period] += ticket.finished - ticket.order.time
    moves, fill = Counter(map(record.period_of, record.idle_moves)), 0.0
    for period in range(record.period_of(record.end) + 1):
        fill = record.fill.get(period, fill)
        yield Period(
            period * record.period,
            round(fill, 4),
            rehandles[period],
            rehandles[period] + moves[period],
            round(waited[period] / (served[period] or 1), 1),
            round(record.work.get(period, 0.0) / 3600, 2),
        )


def waits(record: Record, retrieval: bool) -> list[float]:
    return [
        ticket.finished - ticket.order.time
        for ticket in record.tickets
        if ticket.finished is not None and ticket.order.retrieval == retrieval
    ]
