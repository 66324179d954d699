"""A discrete-event simulation of a site's orders, with or without the node's own sorter.

Robots take turns to charge. They never meet in aisles, and nothing fails.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

from ...demand.arrivals import production_runs
from ...demand.history import DAY, OrderStream
from ...dispatch.commands import CancelMove, SendMove, StartPlanning
from ...dispatch.inputs import FleetStatus, Robot, RobotState, Snapshot, StockChange
from ...dispatch.reservations import Reservation
from ...dispatch.settings import Settings
from ...dispatch.sorter import Sorter
from ...dispatch.status import Activity
from ...fleet.forklift import ErrorCode, LoadPlace, Phase
from ...formats.text import format_duration
from ...planning import plan
from ...planning.options import MAX_ROBOTS
from ...warehouse import InputError, Issue, Layout, Position
from ...warehouse.network import Place
from ...warehouse.physical_rules import entry_cells, footprint
from .figures import Record
from .forklifts import Forklifts, ReplayRobot, Trip, tabulated
from .replay_wms import ADVISED, PUT_AWAY, ReplayWms, with_bins

_REPORT_INTERVAL = 120.0  # seconds between the site's reports while no sorting move calls for one
_WAITING_INTERVAL = 5.0  # least seconds between the sorter's steps while it waits for a delay
_SAMPLE_INTERVAL = 600.0  # least seconds between two measurements of honeycombing
_MAX_WARM_UP = 7 * DAY  # by default
CHARGE_CYCLE = 173 * 60.0  # seconds; a prime of minutes, so that charging keeps no step with shifts
_NEVER = 1e12  # seconds


@dataclass(frozen=True)
class Operation:
    """How the site is run. Making one with a bad value raises InputError."""

    robots: int = 2  # in the fleet
    look_ahead: float = 8 * 3600.0  # seconds before its time at which a retrieval is known
    put_away: str = PUT_AWAY[0]  # the site's own rule: "careful" or "nearest"
    settings: Settings = field(default_factory=lambda: Settings(time_limit=1.0))  # of the sorter
    issue: Issue | None = None  # None: as `any`, and there are no runs with advice
    plan_ahead: float = DAY  # seconds before its first pallet at which a batch is known
    charging: float = 0.1  # the share of the time for which each robot is away
    grace: float = 30 * 60.0  # seconds from a truck's due time, after which it is late
    warm_up: float | None = None  # seconds that the figures leave out; see `warm_up_of`

    def __post_init__(self) -> None:
        if not 1 <= self.robots <= MAX_ROBOTS:
            raise InputError(f"robots: must be from 1 to {MAX_ROBOTS}, not {self.robots}")
        for name in ("look_ahead", "plan_ahead", "grace", "warm_up"):
            if not 0 <= (seconds := getattr(self, name) or 0) < math.inf:
                raise InputError(f"{name}: must be 0 or more seconds, not {seconds}")
        if self.put_away not in PUT_AWAY:
            raise InputError(f"put_away: {self.put_away!r} is not one of {', '.join(PUT_AWAY)}")
        if not 0 <= self.charging < 1:
            raise InputError(f"charging: must be 0 or more and below 1, not {self.charging}")

    def warm_up_of(self, stream: OrderStream) -> float:
        """Returns the seconds at the start of `stream` that the figures leave out.

        By default they are the whole days that the first quarter of its orders take, and a week at
        most. Raises InputError if no order comes after them.
        """
        if self.warm_up is None:
            quarter = stream.orders[len(stream.orders) // 4].time - stream.orders[0].time
            return min(quarter // DAY * DAY, _MAX_WARM_UP)
        if self.warm_up > stream.span:
            span = format_duration(stream.span)
            raise InputError(f"warm_up: no order comes after it, as they span only {span}")
        return self.warm_up


class Replay:
    """One run of a site's orders by `operation`, ready with its initial stock.

    With `sorting` the sorter pre-marshals, and with `advice` pallets are put away as advised.
    Raises InputError if the orders, docks or stock of `stream` do not fit `layout`.
    """

    def __init__(
        self, layout: Layout, stream: OrderStream, operation: Operation, sorting: bool, advice: bool
    ) -> None:
        if not stream.orders:
            raise InputError("there are no orders")
        docks = sorted({order.dock for order in stream.orders})
        regions = set(map(layout.network.region, docks))
        if len(regions) > 1 or -1 in regions:  # -1: off the network
            raise InputError("the docks must all be on aisles that lead to each other")
        if advice and operation.issue is None:
            raise InputError("advice: needs an issue rule")
        layout, issue = with_bins(layout), _issue_rule(operation, stream)
        timing = tabulated(operation.settings.timing, layout, docks)
        put_away = ADVISED if advice else operation.put_away
        self.wms = ReplayWms(layout, stream, issue, put_away, timing)
        self.fleet = Forklifts(layout, timing, operation.robots, stream.orders[0].dock)
        self.events = _EventQueue()
        self.record = Record(
            self.wms.tickets, operation.warm_up_of(stream), operation.grace, stream.day
        )
        self._charging = _Charging(self, operation.charging)
        self._operation, self._batches = operation, production_runs(stream) if advice else []
        settings = replace(operation.settings, issue=issue.value)
        self._link = _SorterLink(self, settings) if sorting else None

    def arrivals(self) -> Iterator[None]:
        """Runs to the end, and yields as each order arrives. `record` then has the outcome."""
        wms, events, link, record = self.wms, self.events, self._link, self.record
        coming = deque(wms.tickets)
        unknown = deque(ticket for ticket in coming if ticket.order.retrieval)
        unplanned = deque(self._batches)
        while True:
            now = min(
                events.next_time,
                coming[0].order.time if coming else math.inf,
                self._known_at(unknown[0].order.time) if unknown else math.inf,
                wms.next_retry(events.now) if self.fleet.free else math.inf,
                link.next_poll if link else math.inf,
            )
            if now == math.inf:
                record.stuck = wms.stuck(events.now)
                return
            if min(now, record.end) - record.sampled_at >= _SAMPLE_INTERVAL:
                record.add_honeycombing(wms.honeycombing() / (wms.slots or 1), now)
            events.run_until(now)
            self._charging.send_robots()
            while unknown and self._known_at(unknown[0].order.time) <= now:
                wms.announce(unknown.popleft())
            while unplanned and unplanned[0].time <= now + self._operation.plan_ahead:
                wms.expect(unplanned.popleft())
            while coming and coming[0].order.time <= now:
                wms.arrive(coming.popleft())
                yield
            self._serve_orders(now)
            record.set_fill(len(wms.floor.loads) / (wms.slots or 1), now)
            if link:
                link.poll(now)
            else:
                wms.changed.clear()

    def _known_at(self, time: float) -> float:
        return max(0.0, time - self._operation.look_ahead)

    def _serve_orders(self, now: float) -> None:
        fleet, wms = self.fleet, self.wms
        while fleet.free and wms.waiting and (trip := wms.next_trip(fleet.bookings, now)):
            robot = fleet.nearest(trip)
            end = fleet.begin(robot, RobotState.BUSY, trip, now)
            self.record.add_work(now, end, sorting=False)
            self.events.schedule(end, partial(self._end_trip, robot, trip))

    def _end_trip(self, robot: ReplayRobot, trip: Trip) -> None:
        self.fleet.end(robot, self.events.now)
        for ticket in trip.tickets:
            ticket.finished = self.events.now


def _issue_rule(operation: Operation, stream: OrderStream) -> Issue:
    """Where no date of expiry is known, an article's oldest pallets expire first."""
    issue = Issue(operation.issue or Issue.ANY)
    loads = (*stream.loads, *stream.elsewhere)
    dated = any(order.expires for order in stream.orders) or any(load.expires for load in loads)
    return Issue.FIFO if issue is Issue.FEFO and not dated else issue


class _EventQueue:
    """Events by their time, and those of one time in the order in which they were scheduled."""

    def __init__(self) -> None:
        self.now = -math.inf
        self._heap: list[tuple[float, int, Callable[[], object]]] = []
        self._numbers = itertools.count()

    @property
    def next_time(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    def schedule(self, time: float, event: Callable[[], object]) -> None:
        heapq.heappush(self._heap, (time, next(self._numbers), event))

    def run_until(self, now: float) -> None:
        self.now = now
        while self.next_time <= now:
            _, _, event = heapq.heappop(self._heap)
            event()


class _Charging:
    """The robots take turns to be away for a `share` of each cycle. Each ends its trip first."""

    def __init__(self, replay: Replay, share: float) -> None:
        self._fleet, self._events, self._end = replay.fleet, replay.events, replay.record.end
        self._away = share * CHARGE_CYCLE
        self._called: list[ReplayRobot] = []  # once for each charge that is overdue
        robots, start = self._fleet.by_name.values(), replay.wms.tickets[0].order.time
        for number, robot in enumerate(robots if share else ()):
            self._call_at(start + CHARGE_CYCLE * (number + 0.5) / len(robots), robot)

    def send_robots(self) -> None:
        """Sends away those that are called and free. Call it before work is given out."""
        for robot in list(self._called):
            if robot.state is RobotState.FREE:
                self._called.remove(robot)
                self._fleet.set_available(robot, False)
                come_back = partial(self._fleet.set_available, robot, True)
                self._events.schedule(self._events.now + self._away, come_back)

    def _call_at(self, time: float, robot: ReplayRobot) -> None:
        def call() -> None:
            self._called.append(robot)
            self._call_at(time + CHARGE_CYCLE, robot)

        if time < self._end:
            self._events.schedule(time, call)


@dataclass
class _SortingTrip:
    command: SendMove
    robot: ReplayRobot
    origin: Place
    begun_at: float
    picks_at: float


class _SorterLink:
    """Plays the site's systems for the sorter, which gets every input before each step."""

    def __init__(self, replay: Replay, settings: Settings) -> None:
        self.next_poll = math.inf  # when `poll` must be called, if nothing else happens
        self._wms, self._fleet = replay.wms, replay.fleet
        self._events, self._record = replay.events, replay.record
        self._layout = self._wms.floor.layout
        # Inputs are passed on when they change, and a simulated robot is never silent.
        self._settings = replace(
            settings, advice_only=False, occupancy_timeout=0, fleet_timeout=0, robot_timeout=_NEVER
        )
        self._sorter = Sorter(self._layout, self._settings)
        self._trips: dict[int, _SortingTrip] = {}  # by ticket
        self._revision = 0
        self._next_report = -math.inf
        self._was_spare = False
        self._counted_plan = ""  # the last that had a move
        self._sorter.on_occupancy(Snapshot.of(self._wms.floor.stock()), 0.0)
        self._wms.changed.clear()

    def poll(self, now: float) -> None:
        """Steps the sorter if that is due. Call it after anything has happened."""
        fleet, settings = self._fleet, self._settings
        if settings.spare_robots:
            spare = len(fleet.free) > settings.keep_free
            urgent = not spare and any(now < trip.picks_at for trip in self._trips.values())
        else:
            spare = all(robot.state is not RobotState.BUSY for robot in fleet.by_name.values())
            urgent = spare != self._was_spare
        self._was_spare, self.next_poll = spare, math.inf
        if now > self._record.end:
            self._record.set_activity("", now)
        elif now < self._next_report and not urgent:
            self.next_poll = self._next_report
        elif spare or urgent or self._trips:
            self._step(now)
        else:
            busy = Activity.NO_SPARE_ROBOT if settings.spare_robots else Activity.FLEET_AT_WORK
            self._record.set_activity(busy.value, now)

    def _step(self, now: float) -> None:
        sorter = self._sorter
        self._report_all(now)
        self._next_report = now + _REPORT_INTERVAL
        for command in sorter.step(now):
            if isinstance(command, StartPlanning):
                # Planning is charged its whole time limit, whatever this machine needs.
                planned_at = now + command.options.time_limit
                self._events.schedule(planned_at, partial(self._plan, command))
            elif isinstance(command, SendMove):
                self._send(command, now)
            elif isinstance(command, CancelMove):
                self._recall(command.ticket, now)
        status = sorter.status(now)
        activity = status.activity.value
        if status.activity is Activity.STUCK:  # only the cause, without the count of loads
            activity = status.why_not.partition(": ")[2]
        self._record.set_activity(activity, now)
        if status.activity is Activity.WAITING:
            delay_end = (sorter.source.idle_timer.idle_since or now) + self._settings.idle_delay
            self.next_poll = self._next_report = max(delay_end, now + _WAITING_INTERVAL)

    def _report_all(self, now: float) -> None:
        sorter, fleet = self._sorter, self._fleet
        self._report_stock(now)
        sorter.on_orders(self._wms.demand(), now)
        if self._settings.spare_robots:
            sorter.on_reservations(list(self._reservations(now)), now)
        # Where a robot is free, an order that waits does so for a lane, a pallet or room.
        waiting = 0 if fleet.free else len(self._wms.waiting)
        robots = tuple(
            Robot(robot.name, robot.state, position=self._layout.pose(robot.place[:2])[:2])
            for robot in fleet.by_name.values()
        )
        sorter.on_fleet(FleetStatus(robots, waiting), now)

    def _reservations(self, now: float) -> Iterator[Reservation]:
        """A robot with an order holds its lanes from setting out until it has left the last."""
        for robot in self._fleet.by_name.values():
            trip = robot.trip if robot.state is RobotState.BUSY else None
            if trip and robot.visits and robot.visits[-1].leaves > now:
                slots = (stop for stop in trip.stops if isinstance(stop, Position))
                cells = frozenset(
                    cell for slot in slots for cell in entry_cells(self._layout, slot)
                )
                yield Reservation(robot.name, cells)

    def _report_stock(self, now: float) -> None:
        """Also where nothing has changed: the sorter waits for that after a lane is released."""
        floor, known = self._wms.floor, self._sorter.stock.floor
        loads = {x: floor.loads.get(x) or floor.elsewhere.get(x) for x in sorted(self._wms.changed)}
        self._wms.changed.clear()
        placed = Snapshot.of(filter(None, loads.values()))
        gone = (name for name, load in loads.items() if not load)
        removed = [name for name in gone if name in known.loads or name in known.elsewhere]
        if placed.slots or placed.elsewhere or removed:
            self._revision += 1
        change = StockChange(
            self._revision,
            placed={**placed.slots, **dict.fromkeys(sorted(placed.elsewhere), "")},
            removed=removed,
            locked=placed.locked,
            unstackable=placed.unstackable,
            goods=placed.goods,
            elsewhere=placed.elsewhere,
        )
        self._sorter.on_occupancy(change, now)

    def _plan(self, request: StartPlanning) -> None:
        if self._sorter.source.planning is request:
            result = plan(request.warehouse(self._layout), request.options)
            self._sorter.on_plan(request, result, self._events.now)
            self._next_report = -math.inf

    def _send(self, command: SendMove, now: float) -> None:
        sorter, layout, move, ticket = self._sorter, self._layout, command.move, command.ticket
        robot = self._fleet.by_name[command.robot]
        source = layout.access_point(move.source)
        picks_at = now + self._settings.timing.travel(layout, robot.place, source)
        self._trips[ticket] = _SortingTrip(command, robot, robot.place, now, picks_at)
        trip = Trip([move.source, move.target], tickets=[], exclusive=footprint(layout, move))
        end = self._fleet.begin(robot, RobotState.SORTING, trip, now)
        sorter.dispatcher.on_accepted(ticket, now)
        pick = partial(sorter.dispatcher.on_feedback, ticket, Phase.PICK, picks_at)
        self._events.schedule(picks_at, pick)
        self._events.schedule(end, partial(self._drop, ticket))
        if sorter.run and sorter.run.id != self._counted_plan:
            self._counted_plan = sorter.run.id
            self._record.plans.append(now)

    def _drop(self, ticket: int) -> None:
        if trip := self._trips.get(ticket):
            self._wms.book_move(trip.command.move)
            self._record.idle_moves.append(self._events.now)
            self._report_stock(self._events.now)  # before an order can take the load away again
            self._finish(trip, ErrorCode.NONE, LoadPlace.AT_TARGET)

    def _recall(self, ticket: int, now: float) -> None:
        """The robot counts as being where it set out, so it loses the way that it has driven."""
        trip = self._trips.get(ticket)
        if trip and now < trip.picks_at:
            trip.robot.place = trip.origin
            self._finish(trip, ErrorCode.CANCELED, LoadPlace.AT_SOURCE)
            self._events.schedule(now, lambda: None)  # lets the orders have it at once

    def _finish(self, trip: _SortingTrip, code: ErrorCode, place: LoadPlace) -> None:
        now, ticket = self._events.now, trip.command.ticket
        del self._trips[ticket]
        self._fleet.end(trip.robot, now)
        self._record.add_work(trip.begun_at, now, sorting=True)
        self._sorter.dispatcher.on_result(ticket, code, place, "", now)
        self._next_report = -math.inf
