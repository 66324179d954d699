"""Replays orders with a fleet, with or without the sorter that the planner node runs.

Time goes from event to event. Robots never meet in aisles, and nothing fails.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from ...demand.history import OrderStream
from ...fleet.dispatch.commands import SendMove, StartPlanning
from ...fleet.dispatch.sorter import Sorter
from ...fleet.forklift import ErrorCode, LoadPlace
from ...fleet.inputs import FleetStatus, Priorities, Robot, RobotState, Snapshot
from ...fleet.settings import Settings
from ...planning import plan
from ...planning.options import MAX_ROBOTS
from ...warehouse import Cell, InputError, Layout, Position
from .order_desk import OrderDesk, Stop, Ticket, Trip
from .storage import PUT_AWAY, Storage

_TICK = 5.0  # seconds between the sorter's steps while it may be waiting for a delay to pass
_NEVER = 1e12  # seconds


@dataclass(frozen=True)
class Operation:
    """How the site is run."""

    robots: int = 2
    look_ahead: float = 8 * 3600.0  # seconds before its time at which a retrieval is known
    put_away: str = PUT_AWAY[0]
    settings: Settings = field(default_factory=lambda: Settings(time_limit=1.0))

    def __post_init__(self) -> None:
        if not 1 <= self.robots <= MAX_ROBOTS:
            raise InputError(f"robots: must be from 1 to {MAX_ROBOTS}, not {self.robots}")
        if not 0 <= self.look_ahead < math.inf:
            raise InputError(f"look_ahead: must be 0 or more seconds, not {self.look_ahead}")
        if self.put_away not in PUT_AWAY:
            raise InputError(f"put_away: {self.put_away!r} is not one of {', '.join(PUT_AWAY)}")


@dataclass
class Record:
    """What happened in one replay. Times are seconds."""

    tickets: list[Ticket]
    idle_moves: list[float] = field(default_factory=list)  # when each ended
    plans: int = 0  # those that had a move
    order_work: float = 0.0  # summed over the robots
    idle_work: float = 0.0


@dataclass
class _Forklift:
    name: str
    cell: Cell
    state: RobotState = RobotState.FREE


def replay_orders(
    layout: Layout,
    stream: OrderStream,
    operation: Operation,
    sorting: bool,
    progress: Callable[[], object] = lambda: None,
) -> Record:
    """`progress` is called as each order arrives."""
    if not stream.orders:
        raise InputError("there are no orders")
    if len({layout.aisles.region.get(order.dock, -1) for order in stream.orders} | {-1}) != 2:
        raise InputError("the docks must all be on aisles that are joined to each other")
    return _Replay(layout, stream, operation, sorting).run(progress)


class _Replay:
    def __init__(
        self, layout: Layout, stream: OrderStream, operation: Operation, sorting: bool
    ) -> None:
        self._layout, self._operation = layout, operation
        self._timing = operation.settings.timing
        self._storage = Storage(layout, operation.put_away)
        self._desk = OrderDesk(self._storage, stream)
        self._record = Record(self._desk.tickets)
        door = stream.orders[0].dock
        self._robots = {f"r{n}": _Forklift(f"r{n}", door) for n in range(operation.robots)}
        self._held: set[Cell] = set()
        self._events: list[tuple[float, int, Callable[[], object]]] = []
        self._numbers = itertools.count()
        self._now = 0.0
        # Inputs are passed on when they change, and a simulated robot is never silent.
        quiet = {"occupancy_timeout": 0.0, "fleet_timeout": 0.0, "robot_timeout": _NEVER}
        settings = replace(operation.settings, advice_only=False, **quiet)  # type: ignore[arg-type]
        self._sorter = Sorter(layout, settings) if sorting else None

    def run(self, progress: Callable[[], object]) -> Record:
        desk, settings = self._desk, self._operation.settings
        for ticket in desk.tickets:
            if ticket.order.retrieval:
                known = max(0.0, ticket.order.time - self._operation.look_ahead)
                self._at(known, partial(desk.announce, ticket))
        for ticket in desk.tickets:
            self._at(ticket.order.time, partial(desk.arrive, ticket))
            self._at(ticket.order.time, progress)
        patience = settings.idle_delay + settings.replan_delay + 2 * _TICK
        while self._events:
            self._now = self._events[0][0]
            while self._events and self._events[0][0] <= self._now:
                heapq.heappop(self._events)[2]()
            self._serve_orders()
            if self._sorter and self._now <= desk.tickets[-1].order.time:
                self._tell(self._sorter)
                end = self._now + patience
                self._step(self._sorter)
                while self._events and self._now + _TICK < min(end, self._events[0][0]):
                    self._now += _TICK
                    self._step(self._sorter)
        return self._record

    def _at(self, time: float, event: Callable[[], object]) -> None:
        heapq.heappush(self._events, (time, next(self._numbers), event))

    def _serve_orders(self) -> None:
        free = [robot for robot in self._robots.values() if robot.state is RobotState.FREE]
        while free and (trip := self._desk.next_trip(self._held)):
            start = self._aisle_cell(trip.stops[0])
            robot = min(free, key=lambda robot: math.dist(robot.cell, start))
            free.remove(robot)
            self._record.order_work += (seconds := self._begin(robot, RobotState.BUSY, trip))
            self._at(self._now + seconds, partial(self._end, robot, trip))

    def _begin(self, robot: _Forklift, state: RobotState, trip: Trip) -> float:
        """Returns the seconds that the trip takes."""
        assert robot.state is RobotState.FREE and self._held.isdisjoint(trip.cells)
        layout, timing, seconds = self._layout, self._timing, 0.0
        for stop in trip.stops:
            seconds += timing.travel(layout, robot.cell, cell := self._aisle_cell(stop))
            seconds += timing.visit(layout, stop) if isinstance(stop, Position) else timing.handling
            robot.cell = cell
        robot.state = state
        self._held |= trip.cells
        return seconds

    def _end(self, robot: _Forklift, trip: Trip) -> None:
        robot.state = RobotState.FREE
        self._held -= trip.cells
        for ticket in trip.tickets:
            ticket.finished = self._now

    def _aisle_cell(self, stop: Stop) -> Cell:
        return self._layout.access_point(stop).cell if isinstance(stop, Position) else stop

    def _tell(self, sorter: Sorter) -> None:
        """Publishes the three inputs; stock only while it can matter, since it is large."""
        states = {robot.state for robot in self._robots.values()}
        if RobotState.BUSY not in states or sorter.dispatcher.assignments:
            self._tell_stock(sorter)
        robots = tuple(
            Robot(robot.name, robot.state, self._layout.pose(robot.cell)[:2])
            for robot in self._robots.values()
        )
        sorter.on_fleet(FleetStatus(robots, len(self._desk.waiting)), self._now)

    def _tell_stock(self, sorter: Sorter) -> None:
        slots = {name: load.slot for name, load in self._storage.floor.loads.items()}
        sorter.on_occupancy(Snapshot(slots, next(self._numbers)), self._now)
        due = {name: time for name, time in self._storage.due.items() if name in slots}
        sorter.on_priorities(Priorities(due, timed=True), self._now)

    def _step(self, sorter: Sorter) -> None:
        for command in sorter.step(self._now):
            if isinstance(command, StartPlanning):
                # Planning is charged its whole time limit, whatever this machine needs.
                ready = self._now + command.options.time_limit
                self._at(ready, partial(self._plan, sorter, command))
            elif isinstance(command, SendMove):
                stops: list[Stop] = [command.move.source, command.move.target]
                robot, trip = self._robots[command.robot], Trip(stops, [])
                trip.cells = self._desk.cells_of(stops)
                self._storage.move(command.move)
                seconds = self._begin(robot, RobotState.SORTING, trip)
                self._record.idle_work += seconds
                self._at(self._now + seconds, partial(self._moved, sorter, command, trip))

    def _plan(self, sorter: Sorter, request: StartPlanning) -> None:
        if sorter.planning is request:
            result = plan(request.warehouse(self._layout), request.options)
            self._record.plans += bool(result.moves)
            sorter.on_plan(request, result, self._now)

    def _moved(self, sorter: Sorter, command: SendMove, trip: Trip) -> None:
        self._end(self._robots[command.robot], trip)
        self._record.idle_moves.append(self._now)
        self._tell_stock(sorter)  # before an order can take the load away again
        done = (ErrorCode.NONE, LoadPlace.AT_TARGET, "")
        sorter.dispatcher.on_result(command.ticket, *done, self._now)
