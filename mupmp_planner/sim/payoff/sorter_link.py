"""Stands between a replay and the node's sorter, as the site's own systems would."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from ...dispatch.commands import CancelMove, SendMove, StartPlanning
from ...dispatch.inputs import FleetStatus, Goods, Robot, RobotState, Snapshot, StockChange
from ...dispatch.reservations import Reservation
from ...dispatch.settings import Settings
from ...dispatch.sorter import Sorter
from ...dispatch.status import Activity
from ...fleet.forklift import ErrorCode, LoadPlace, Phase
from ...planning import plan
from ...warehouse.network import Place
from ...warehouse.rules import footprint
from .desk import Desk
from .figures import Record
from .forklifts import Agenda, Forklifts, ReplayRobot, Trip, cells_of

_UPDATE = 120.0  # seconds between the site's reports while no sorting move calls for one
_TICK = 5.0  # seconds between the sorter's steps while it waits for a delay to pass
_NEVER = 1e12  # seconds


@dataclass
class _Errand:
    """A sorting move that a robot has."""

    command: SendMove
    robot: ReplayRobot
    start: Place
    begun: float
    picks_at: float


class SorterLink:
    """The sorter is told everything before each step, so it never acts on old news."""

    def __init__(
        self, desk: Desk, fleet: Forklifts, agenda: Agenda, record: Record, settings: Settings
    ) -> None:
        self.wake = math.inf  # when `poll` must be called, if nothing else happens
        self._desk, self._fleet, self._agenda, self._record = desk, fleet, agenda, record
        self._layout = desk.floor.layout
        # Inputs are passed on when they change, and a simulated robot is never silent.
        quiet = {"occupancy_timeout": 0.0, "fleet_timeout": 0.0, "robot_timeout": _NEVER}
        self._settings = replace(settings, advice_only=False, **quiet)  # type: ignore[arg-type]
        self._sorter = Sorter(self._layout, self._settings)
        self._errands: dict[int, _Errand] = {}  # by ticket
        self._revision = 0
        self._robot = lru_cache(None)(self._describe)
        self._due = -math.inf  # when the next report is
        self._was_spare = False
        self._activity, self._since = "", record.start
        self._planned = ""  # the last plan that had a move
        self._sorter.on_occupancy(Snapshot.of(desk.floor.stock()), 0.0)
        desk.changed.clear()

    def poll(self, now: float) -> None:
        """Call it after anything has happened."""
        fleet, settings = self._fleet, self._settings
        if settings.spare_robots:
            spare = len(fleet.free) > settings.keep_free
            urgent = not spare and any(now < each.picks_at for each in self._errands.values())
        else:
            spare = len(fleet.free) + len(self._errands) == len(fleet.by_name)
            urgent = spare != self._was_spare
        self._was_spare, self.wake = spare, math.inf
        if now > self._record.end:
            self._note("", now)
        elif now < self._due and not urgent:
            self.wake = self._due
        elif spare or urgent or self._errands:
            self._step(now)
        else:
            busy = Activity.NO_SPARE_ROBOT if settings.spare_robots else Activity.FLEET_AT_WORK
            self._note(busy.value, now)

    def _step(self, now: float) -> None:
        sorter = self._sorter
        self._tell(now)
        self._due = now + _UPDATE
        for command in sorter.step(now):
            if isinstance(command, StartPlanning):
                # Planning is charged its whole time limit, whatever this machine needs.
                self._agenda.at(now + command.options.time_limit, partial(self._plan, command))
            elif isinstance(command, SendMove):
                self._send(command, now)
            elif isinstance(command, CancelMove):
                self._recall(command.ticket, now)
        status = sorter.status(now)
        # A count of loads stands before the cause, and would make each text a reason of its own.
        stuck = status.activity is Activity.STUCK
        self._note(status.why_not.partition(": ")[2] if stuck else status.activity.value, now)
        if status.activity is Activity.WAITING:
            over = (sorter.source.idle_timer.idle_since or now) + self._settings.idle_delay
            self.wake = self._due = max(over, now + _TICK)

    def _note(self, activity: str, now: float) -> None:
        record = self._record
        if self._activity and (seconds := min(now, record.end) - self._since) > 0:
            record.activities[self._activity] = record.activities.get(self._activity, 0) + seconds
        self._activity, self._since = activity, max(now, record.start)

    def _tell(self, now: float) -> None:
        sorter, robots = self._sorter, self._fleet.by_name.values()
        self._tell_stock(now)
        sorter.on_orders(self._desk.demand(), now)
        if self._settings.spare_robots:
            sorter.on_reservations(list(self._reservations(now)), now)
        # Where a robot is free, an order that waits does so for a lane, a pallet or room.
        waiting = 0 if self._fleet.free else len(self._desk.waiting)
        status = FleetStatus(tuple(self._robot(x.name, x.state, x.place) for x in robots), waiting)
        sorter.on_fleet(status, now)

    def _reservations(self, now: float) -> Iterator[Reservation]:
        """A robot with an order holds its lanes from setting out until it has left the last."""
        for robot in self._fleet.by_name.values():
            trip = robot.trip if robot.state is RobotState.BUSY else None
            if trip and robot.visits and (trip.cells or robot.visits[-1].leaves > now):
                yield Reservation(robot.name, frozenset(cells_of(self._layout, trip.stops)))

    def _tell_stock(self, now: float) -> None:
        """Also where nothing has changed: the sorter waits for that after a lane is released."""
        changed, loads = self._desk.changed, self._desk.floor.loads
        names, known = sorted(changed), self._sorter.stock.floor
        placed = [loads[name] for name in names if name in loads]
        removed = [
            x for x in names if x not in loads and (x in known.loads or x in known.elsewhere)
        ]
        self._revision += bool(placed or removed)
        change = StockChange(
            self._revision,
            placed={load.id: load.slot for load in placed},
            removed=removed,
            locked=frozenset(load.id for load in placed if load.locked),
            unstackable=frozenset(load.id for load in placed if not load.stackable),
            goods={load.id: Goods.of(load) for load in placed},
        )
        self._sorter.on_occupancy(change, now)
        changed.clear()

    def _describe(self, name: str, state: RobotState, place: Place) -> Robot:
        return Robot(name, state, self._layout.pose(place[:2])[:2])

    def _plan(self, request: StartPlanning) -> None:
        if self._sorter.source.planning is request:
            result = plan(request.warehouse(self._layout), request.options)
            self._sorter.on_plan(request, result, self._agenda.now)
            self._due = -math.inf

    def _send(self, command: SendMove, now: float) -> None:
        fleet, move, sorter = self._fleet, command.move, self._sorter
        robot = fleet.by_name[command.robot]
        drive = self._settings.timing.travel(self._layout, robot.place, fleet.place(move.source))
        errand = self._errands[command.ticket] = _Errand(
            command, robot, robot.place, now, now + drive
        )
        trip = Trip([move.source, move.target], [], footprint(self._layout, move))
        end = fleet.begin(robot, RobotState.SORTING, trip, now)
        sorter.dispatcher.on_accepted(command.ticket, now)
        self._agenda.at(errand.picks_at, partial(self._pick, command.ticket))
        self._agenda.at(end, partial(self._drop, command.ticket))
        if sorter.run and sorter.run.id != self._planned:
            self._planned = sorter.run.id
            self._record.plans += 1

    def _pick(self, ticket: int) -> None:
        if ticket in self._errands:
            self._sorter.dispatcher.on_feedback(ticket, Phase.PICK, self._agenda.now)

    def _drop(self, ticket: int) -> None:
        if errand := self._errands.get(ticket):
            self._desk.move(errand.command.move)
            self._record.idle_moves.append(self._agenda.now)
            self._tell_stock(self._agenda.now)  # before an order can take the load away again
            self._finish(errand, ErrorCode.NONE, LoadPlace.AT_TARGET)

    def _recall(self, ticket: int, now: float) -> None:
        """The robot counts as being where it set out, so it loses the way that it has driven."""
        if (errand := self._errands.get(ticket)) and now < errand.picks_at:
            errand.robot.place = errand.start
            self._finish(errand, ErrorCode.CANCELED, LoadPlace.AT_SOURCE)
            self._agenda.at(now, lambda: None)  # lets the orders have it at once

    def _finish(self, errand: _Errand, code: ErrorCode, place: LoadPlace) -> None:
        now, ticket = self._agenda.now, errand.command.ticket
        del self._errands[ticket]
        self._fleet.end(errand.robot, now)
        self._record.add_work(errand.begun, now, sorting=True)
        self._sorter.dispatcher.on_result(ticket, code, place, "", now)
        self._due = -math.inf
