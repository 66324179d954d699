"""Replays orders with a fleet, with or without the sorter that the planner node runs.

Time goes from event to event. Robots never meet in aisles, and nothing fails.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

from ...demand.history import OrderStream
from ...dispatch.inputs import RobotState
from ...dispatch.settings import Settings
from ...planning.options import MAX_ROBOTS
from ...warehouse import InputError, Issue, Layout, Timing
from .desk import Desk
from .figures import Record
from .forklifts import Agenda, Forklifts, ReplayRobot, Trip, timing_for
from .sorter_link import SorterLink
from .stock import ADVISED, PUT_AWAY, ReplayStock, with_bins


@dataclass(frozen=True)
class Operation:
    """How the site is run."""

    robots: int = 2
    look_ahead: float = 8 * 3600.0  # seconds before its time at which a retrieval is known
    put_away: str = PUT_AWAY[0]  # without an issue rule
    settings: Settings = field(default_factory=lambda: Settings(time_limit=1.0))
    issue: Issue | None = None  # None: as `any`, and there are no runs with advice

    def __post_init__(self) -> None:
        if not 1 <= self.robots <= MAX_ROBOTS:
            raise InputError(f"robots: must be from 1 to {MAX_ROBOTS}, not {self.robots}")
        if not 0 <= self.look_ahead < math.inf:
            raise InputError(f"look_ahead: must be 0 or more seconds, not {self.look_ahead}")
        if self.put_away not in PUT_AWAY:
            raise InputError(f"put_away: {self.put_away!r} is not one of {', '.join(PUT_AWAY)}")


def replay_orders(
    layout: Layout,
    stream: OrderStream,
    operation: Operation,
    sorting: bool,
    progress: Callable[[], object] = lambda: None,
    advice: bool = False,
) -> Record:
    """`progress` is called as each order arrives. `advice` needs an issue rule."""
    replay = start_replay(layout, stream, operation, sorting, advice)
    for _ in replay.arrivals():
        progress()
    return replay.record


def start_replay(
    layout: Layout, stream: OrderStream, operation: Operation, sorting: bool, advice: bool
) -> Replay:
    """A replay with its initial stock, before the first order."""
    if not stream.orders:
        raise InputError("there are no orders")
    docks = sorted({order.dock for order in stream.orders})
    if len({*map(layout.network.region, docks), -1}) != 2:
        raise InputError("the docks must all be on aisles that lead to each other")
    if advice and operation.issue is None:
        raise InputError("advice: needs an issue rule")
    layout, issue = with_bins(layout), _usable(Issue(operation.issue or Issue.ANY), stream)
    timing = timing_for(operation.settings.timing, layout, docks)
    stock = ReplayStock(layout, stream, issue, ADVISED if advice else operation.put_away)
    operation = replace(operation, settings=replace(operation.settings, issue=issue.value))
    desk = Desk(stock, stream, timing)
    return Replay(desk, operation, timing, sorting)


def _usable(issue: Issue, stream: OrderStream) -> Issue:
    """Where no date of expiry is known, an article's oldest pallets expire first."""
    dated = any(x.expires for x in stream.orders) or any(
        x.expires for x in (*stream.loads, *stream.elsewhere)
    )
    return Issue.FIFO if issue is Issue.FEFO and not dated else issue


class Replay:
    def __init__(self, desk: Desk, operation: Operation, timing: Timing, sorting: bool) -> None:
        layout, settings = desk.floor.layout, operation.settings
        self.desk, self._look_ahead = desk, operation.look_ahead
        self._agenda, self.record = Agenda(), Record(desk.tickets)
        door = desk.tickets[0].order.dock
        self._fleet = Forklifts(layout, timing, operation.robots, door)
        self._slots = sum(map(layout.open_tiers, layout.bay_of)) or 1
        parts = desk, self._fleet, self._agenda, self.record
        self._link = SorterLink(*parts, settings) if sorting else None

    def arrivals(self) -> Iterator[None]:
        """Runs to the end, and yields as each order arrives."""
        desk, agenda, link, record = self.desk, self._agenda, self._link, self.record
        coming = deque(desk.tickets)
        unknown = deque(ticket for ticket in coming if ticket.order.retrieval)
        while True:
            now = min(
                agenda.next,
                coming[0].order.time if coming else math.inf,
                self._known_at(unknown[0].order.time) if unknown else math.inf,
                desk.wake(agenda.now) if self._fleet.free else math.inf,
                link.wake if link else math.inf,
            )
            if now == math.inf:
                record.stuck = desk.stuck(agenda.now)
                return
            agenda.advance(now)
            while unknown and self._known_at(unknown[0].order.time) <= now:
                desk.announce(unknown.popleft())
            while coming and coming[0].order.time <= now:
                desk.arrive(coming.popleft())
                yield
            self._serve_orders(now)
            record.fill[record.period_of(now)] = len(desk.floor.loads) / self._slots
            if link:
                link.poll(now)
            else:
                desk.changed.clear()

    def _known_at(self, time: float) -> float:
        return max(0.0, time - self._look_ahead)

    def _serve_orders(self, now: float) -> None:
        fleet, desk = self._fleet, self.desk
        while fleet.free and desk.waiting and (trip := desk.next_trip(fleet.bookings, now)):
            robot = fleet.nearest(trip)
            end = fleet.begin(robot, RobotState.BUSY, trip, now)
            self.record.add_work(now, end, sorting=False)
            self._agenda.at(end, partial(self._end, robot, trip))

    def _end(self, robot: ReplayRobot, trip: Trip) -> None:
        self._fleet.end(robot, self._agenda.now)
        for ticket in trip.tickets:
            ticket.finished = self._agenda.now
