"""What happened in a replay of orders, and its figures. Times are seconds."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date
from itertools import groupby
from statistics import fmean

from ...demand.history import DAY
from .forklifts import Ticket

_HOUR = 3600.0
_MAX_PERIODS = 400  # in the figures over time; about a year of days


@dataclass
class Record:
    """What has happened in one replay. The sums of time leave out the warm-up."""

    tickets: list[Ticket]
    warm_up: float  # seconds from the first order
    grace: float  # seconds from its due time, after which a truck is late
    day: Callable[[float], date]  # the site's date at a time
    idle_moves: list[float] = field(default_factory=list)  # when each sorting move ended
    plans: list[float] = field(default_factory=list)  # when each plan's first move began
    order_work: float = 0.0  # summed over the robots
    idle_work: float = 0.0  # likewise, on sorting
    work: dict[int, float] = field(default_factory=dict)  # both, by the period of a trip's start
    fill: dict[int, float] = field(default_factory=dict)  # share of the slots, at a period's end
    highest_fill: dict[int, float] = field(default_factory=dict)  # likewise, at any time in it
    activities: dict[str, float] = field(default_factory=dict)  # the sorter's seconds in each
    honeycombing: float = 0.0  # its share of the slots, integrated up to `sampled_at`
    stuck: int = 0  # retrievals never served although an eligible pallet was in stock at the end

    def __post_init__(self) -> None:
        self.start = self.sampled_at = self.tickets[0].order.time + self.warm_up
        self.end = self.tickets[-1].order.time
        self._activity, self._activity_since = "", self.start
        days = (self.end - self.start) / DAY
        self.period = _HOUR if days <= 3 else DAY * math.ceil(days / _MAX_PERIODS)

    def counts(self, time: float) -> bool:
        """Returns whether `time` is past the warm-up. Without one, sorting ahead counts too."""
        return time >= self.start or not self.warm_up

    def period_of(self, time: float) -> int:
        """Returns the period of `time`. The first and last ones reach out beyond the orders."""
        return int((min(max(time, self.start), self.end) - self.start) // self.period)

    def add_work(self, start: float, end: float, *, sorting: bool) -> None:
        """Counts a robot's trip from `start` to `end`, for `sorting` or for an order."""
        if not self.counts(start):
            return
        period = self.period_of(start)
        self.work[period] = self.work.get(period, 0.0) + end - start
        if sorting:
            self.idle_work += end - start
        else:
            self.order_work += end - start

    def set_fill(self, share: float, now: float) -> None:
        """Notes that this `share` of the slots is in use at `now`."""
        period = self.period_of(now)
        before = self.highest_fill.get(period, 0.0) if self.counts(now) else 0.0
        self.fill[period], self.highest_fill[period] = share, max(before, share)

    def add_honeycombing(self, share: float, now: float) -> None:
        """Notes that this `share` of the slots was lost from `sampled_at` until `now`."""
        now = min(now, self.end)
        self.honeycombing += share * (now - self.sampled_at)
        self.sampled_at = now

    def set_activity(self, activity: str, now: float) -> None:
        """Notes that the sorter's `activity` begins at `now`. An empty one is not counted."""
        seconds = min(now, self.end) - self._activity_since
        if self._activity and seconds > 0:
            self.activities[self._activity] = self.activities.get(self._activity, 0) + seconds
        self._activity, self._activity_since = activity, max(now, self.start)


@dataclass(frozen=True)
class Waits:
    """Seconds from an order's time until its pallet stands at the dock or in its slot."""

    mean: float = 0.0
    p95: float = 0.0
    longest: float = 0.0

    @classmethod
    def of(cls, waits: Sequence[float]) -> Waits:
        """Returns the figures of `waits`; all 0 if there are none."""
        if not waits:
            return cls()
        ordered = sorted(waits)
        p95 = ordered[math.ceil(0.95 * len(ordered)) - 1]
        return cls(round(fmean(ordered), 1), round(p95, 1), round(ordered[-1], 1))


@dataclass(frozen=True)
class Trucks:
    """A truck's time runs from its due time until its last pallet is at the door."""

    count: int = 0
    late: int = 0  # those that took longer than the grace, or never got all their pallets
    mean: float = 0.0  # seconds, of those that got all their pallets
    p95: float = 0.0
    longest: float = 0.0
    late_for_stock: int = 0  # of `late`: one of their pallets was not in stock, or not eligible

    @property
    def late_share(self) -> float:
        """The share of the trucks that were late; 0 if there were none."""
        return self.late / (self.count or 1)

    @classmethod
    def of(cls, tickets: Iterable[Ticket], grace: float) -> Trucks:
        """Returns the figures of the retrievals among `tickets`, given so many seconds' `grace`.

        Those without a truck's name are one truck if they have the same time and door.
        """
        trucks = defaultdict[object, list[Ticket]](list)
        for ticket in tickets:
            if (order := ticket.order).retrieval:
                trucks[order.time, order.truck or order.dock].append(ticket)
        times = [max(ticket.wait for ticket in cargo) for cargo in trucks.values()]
        late = [cargo for cargo, time in zip(trucks.values(), times, strict=True) if time > grace]
        return cls(
            count=len(trucks),
            late=len(late),
            **asdict(Waits.of([time for time in times if time < math.inf])),
            late_for_stock=sum(any(ticket.held_up for ticket in cargo) for cargo in late),
        )


@dataclass(frozen=True)
class Day:
    """The trucks that were due on one day of the site's calendar."""

    date: str  # as in 2030-03-14
    trucks: Trucks
    rehandles: int


@dataclass(frozen=True)
class Period:
    """The orders of an hour or a day, and the work that was begun in it."""

    start: float  # seconds from the first order
    fill: float  # share of the slots in use at its end
    rehandles: int
    relocations: int
    retrieval_wait: float  # seconds, mean
    robot_hours: float
    highest_fill: float


@dataclass(frozen=True)
class ActivityTime:
    """How long the sorter has spent in one activity."""

    activity: str  # of the sorter
    seconds: float


@dataclass(frozen=True)
class Payoff:
    """The figures of one replay. `mupmp simulate --json` prints them under these names.

    They leave out the warm-up, but for the orders that were never served.
    """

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
    sorter_time: tuple[ActivityTime, ...] = ()  # longest first
    stuck: int = 0  # of `unserved`: retrievals whose pallet was in stock, but out of reach
    no_room: int = 0  # of `unserved`: deliveries
    why_little_sorted: str = ""  # empty if sorting was off, or removed most rehandles
    trucks: Trucks = Trucks()
    days: tuple[Day, ...] = ()  # those with trucks
    honeycombing: float = 0.0  # the share of the slots that were free in lanes in use, on average
    refused: int = 0  # deliveries that found no room, and had to wait for it
    set_aside: int = 0  # of `rehandles`: pallets that no lane could take, left at the door

    @classmethod
    def of(cls, record: Record) -> Payoff:
        """Returns the figures of `record`."""
        tickets = [ticket for ticket in record.tickets if record.counts(ticket.order.time)]
        unserved = [ticket.order for ticket in record.tickets if ticket.finished is None]
        moves = list(filter(record.counts, record.idle_moves))
        served = [ticket for ticket in tickets if ticket.finished is not None]
        retrievals = sorted(ticket.wait for ticket in served if ticket.order.retrieval)
        deliveries = sorted(ticket.wait for ticket in served if not ticket.order.retrieval)
        rehandles = sum(ticket.rehandles for ticket in tickets)
        ranks = [n * (len(retrievals) - 1) // 100 for n in range(101)] if retrievals else []
        activities = sorted(record.activities.items(), key=lambda item: -item[1])
        return cls(
            retrievals=len(retrievals),
            deliveries=len(deliveries),
            unserved=len(unserved),
            dug_out=sum(ticket.rehandles > 0 for ticket in tickets),
            rehandles=rehandles,
            idle_moves=len(moves),
            plans=sum(map(record.counts, record.plans)),
            retrieval_wait=Waits.of(retrievals),
            delivery_wait=Waits.of(deliveries),
            order_work=round(record.order_work, 1),
            idle_work=round(record.idle_work, 1),
            relocations=rehandles + len(moves),
            robot_hours=round((record.order_work + record.idle_work) / _HOUR, 2),
            over_time=tuple(_periods(record, tickets, moves)),
            wait_percentiles=tuple(round(retrievals[rank], 1) for rank in ranks),
            sorter_time=tuple(ActivityTime(text, round(time, 1)) for text, time in activities),
            stuck=record.stuck,
            no_room=sum(not order.retrieval for order in unserved),
            trucks=Trucks.of(tickets, record.grace),
            days=tuple(_days(record, tickets)),
            honeycombing=round(record.honeycombing / (record.sampled_at - record.start or 1), 4),
            set_aside=sum(ticket.set_aside for ticket in tickets),
            refused=sum(ticket.held_up and not ticket.order.retrieval for ticket in tickets),
        )


def _days(record: Record, tickets: Sequence[Ticket]) -> Iterator[Day]:
    retrievals = (ticket for ticket in tickets if ticket.order.retrieval)
    for day, group in groupby(retrievals, lambda ticket: record.day(ticket.order.time)):
        due = list(group)
        rehandles = sum(ticket.rehandles for ticket in due)
        yield Day(day.isoformat(), Trucks.of(due, record.grace), rehandles)


def _periods(record: Record, tickets: Sequence[Ticket], times: Sequence[float]) -> Iterator[Period]:
    """`times` are those of the sorting moves."""
    rehandles, served, waited = Counter[int](), Counter[int](), defaultdict[int, float](float)
    for ticket in tickets:
        period = record.period_of(ticket.order.time)
        rehandles[period] += ticket.rehandles
        if ticket.order.retrieval and ticket.finished is not None:
            served[period] += 1
            waited[period] += ticket.wait
    moves, fill = Counter(map(record.period_of, times)), 0.0
    for period in range(record.period_of(record.end) + 1):
        highest = max(fill, record.highest_fill.get(period, 0.0))
        fill = record.fill.get(period, fill)
        yield Period(
            start=record.warm_up + period * record.period,
            fill=round(fill, 4),
            rehandles=rehandles[period],
            relocations=rehandles[period] + moves[period],
            retrieval_wait=round(waited[period] / (served[period] or 1), 1),
            robot_hours=round(record.work.get(period, 0.0) / _HOUR, 2),
            highest_fill=round(highest, 4),
        )
