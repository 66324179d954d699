"""The `Forklift` protocol as manoeuvres, which the simulation advances tick by tick."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from typing import NamedTuple

from ...fleet.forklift import ErrorCode, ForkliftError, Job, LoadPlace, Stop
from ...warehouse import Cell, Floor, Layout, Pose, Timing
from ...warehouse.network import Network
from .models import LIFT, REACH, Pallets, Placement, model_scale
from .traffic import Niche, Route

_Manoeuvre = Iterator[None]  # yields once for each tick

TICK = 0.05  # seconds of simulated time between two commands, and Gazebo's step
_MAX_SPEED = 2.0  # cells/s, so that small cells are not crossed between two commands
_RAMP_TIME = 1.0  # seconds from rest to top speed
_GAIN = 8.0  # 1/s, of the proportional control that ends a motion
_TURN_RATE = 2.0  # rad/s
_LIFT_RATE = 0.7  # tiers/s
_TOLERANCE = 0.002  # cells, radians and tiers
_IN_LINE = 0.02  # metres by which a place may be off the line that is driven
_LOOKAHEAD = 3  # cells reserved in front, which is more than the braking distance
_PARKING_DELAY = 3.0  # seconds to wait for another move before going to park
_PALLET_TIMEOUT = 60.0  # seconds for a pallet's measured pose to show a pick or a drop


class Command(NamedTuple):
    """A forklift's velocities for one tick."""

    forward: float = 0.0  # m/s
    turn: float = 0.0  # rad/s
    lift: float = 0.0  # m/s


class _Controller:
    """Velocity control. Each motion sets `command` for one tick, and returns whether it is done."""

    def __init__(self, layout: Layout, timing: Timing, start: Placement) -> None:
        self._cell, self._tier = model_scale(layout), layout.tier_height
        self.aisle_speed = min(timing.speed, _MAX_SPEED * self._cell)
        self.lane_speed = min(timing.lane_speed, self.aisle_speed)
        self.command = self._last = Command()
        self.pose = start

    def observe(self, measured: Placement) -> None:
        """Begin a tick. Gazebo obeys a step late, so steer from where that step will end."""
        self._last, self.command = self.command, Command()
        x, y, z, yaw = measured
        metres = self._last.forward * TICK
        self.pose = Placement(
            x + metres * math.cos(yaw), y + metres * math.sin(yaw), z, yaw + self._last.turn * TICK
        )

    @property
    def fork_height(self) -> float:
        """At the end of this tick: the fork, unlike the wheels, obeys at once."""
        return self.pose.z + self.command.lift * TICK

    def to_go(self, goal: Pose) -> float:
        """Cells still to go along the goal's heading; negative beyond it."""
        dx, dy = goal.x - self.pose.x, goal.y - self.pose.y
        return (dx * math.cos(goal.yaw) + dy * math.sin(goal.yaw)) / self._cell

    def turn(self, yaw: float) -> bool:
        """Turn on the spot."""
        error = math.remainder(yaw - self.pose.yaw, math.tau)
        self.command = Command(turn=_ramped_speed(error, self._last.turn, _TURN_RATE))
        return abs(error) < _TOLERANCE

    def drive(self, goal: Pose, speed: float) -> bool:
        """Drive to the goal along the line of its heading, backward if it lies behind."""
        error = self.to_go(goal)
        rate = _ramped_speed(error, self._last.forward / self._cell, speed / self._cell)
        offset = self.to_go(goal._replace(yaw=goal.yaw + math.pi / 2))
        heading_error = math.remainder(goal.yaw - self.pose.yaw, math.tau)
        # Critically damped over distance, so the line is regained within about a cell.
        steering = 9 * rate * offset + 6 * abs(rate) * heading_error
        self.command = Command(forward=rate * self._cell, turn=steering)
        return abs(error) < _TOLERANCE

    def lift(self, height: float) -> bool:
        error = (height - self.pose.z) / self._tier
        rate = _ramped_speed(error, self._last.lift / self._tier, _LIFT_RATE)
        self.command = Command(lift=rate * self._tier)
        return abs(error) < _TOLERANCE


def _ramped_speed(error: float, last: float, top: float) -> float:
    """The speed that closes an error soonest, speeding up and braking within the ramp."""
    if abs(error) < _TOLERANCE:
        return 0.0
    acceleration, sign = top / _RAMP_TIME, math.copysign(1.0, error)
    braking_limit = math.sqrt(2 * acceleration * abs(error))
    acceleration_limit = max(sign * last, 0.0) + acceleration * TICK
    return sign * min(top, braking_limit, acceleration_limit, _GAIN * abs(error))


class _Task(NamedTuple):
    manoeuvre: _Manoeuvre
    outcome: Future[None]


class GazeboForklift:
    """A `Forklift`. Its four steps block, while another thread calls `tick`.

    It starts in its own `parking` place, and drives on the `aisles` of `layout` at the top speeds
    of `timing`. `route` is its reservation in the traffic. All forklifts share the `stock`.
    """

    def __init__(
        self,
        layout: Layout,
        timing: Timing,
        parking: Niche,
        route: Route,
        stock: Pallets,
        aisles: Network,
    ) -> None:
        x, y, yaw = layout.pose(parking.cell, parking.side)
        self.controller = _Controller(layout, timing, Placement(x, y, 0.0, yaw))
        self.load: str | None = None  # on the forks
        self._layout, self._parking, self._route = layout, parking, route
        self._stock, self._aisles = stock, aisles
        self._carrying_height = LIFT * layout.tier_height
        self._lock = threading.Lock()
        self._task: _Task | None = None
        self._halt_reason: str | None = None
        self._job: Job | None = None
        self._behaviour = self._behave()

    def approach(self, job: Job) -> None:
        """Drive empty to the source of `job`."""
        self.approach_until(job, lambda: False)

    def approach_until(self, job: Job, recalled: Callable[[], bool]) -> bool:
        """Approach `job`, and return whether it has turned back because `recalled()` was true."""
        self._perform(self._approach(job, recalled))
        return self._job is None

    def pick(self, job: Job) -> None:
        """Enter the lane, lift the load of `job`, and back out."""
        self._perform(self._pick(job))

    def carry(self, job: Job) -> None:
        """Drive loaded to the target of `job`."""
        self._perform(self._travel_to(self._layout.access_point(job.target.position).cell))

    def drop(self, job: Job) -> None:
        """Enter the lane, set the load of `job` down, and back out."""
        self._perform(self._drop(job))

    @property
    def parked(self) -> bool:
        """Whether it stands in its parking place with nothing to do."""
        return self._job is None and self._task is None and len(self._route.cells) == 1

    @property
    def pallet(self) -> Placement:
        """Where a load on the forks belongs at the end of this tick."""
        x, y, _, yaw = self.controller.pose
        x, y, _ = Pose(x, y, yaw).ahead(REACH * model_scale(self._layout))
        return Placement(x, y, self.controller.fork_height, yaw)

    def tick(self, measured: Placement) -> Command:
        """Return the command for the coming step, given the `measured` pose."""
        self.controller.observe(measured)
        next(self._behaviour)
        return self.controller.command

    def halt(self, reason: str) -> None:
        """Fail the step in hand and all later ones with `reason`, as no more ticks will come."""
        with self._lock:
            self._halt_reason = reason
            if self._task:
                self._task.outcome.set_exception(ForkliftError(ErrorCode.NOT_READY, reason))
                self._task = None

    def _perform(self, manoeuvre: _Manoeuvre) -> None:
        with self._lock:
            if self._halt_reason:
                raise ForkliftError(ErrorCode.NOT_READY, self._halt_reason)
            task = self._task = _Task(manoeuvre, Future())
        task.outcome.result()

    def _behave(self) -> _Manoeuvre:
        """Run each task as it comes, and go to park when none does."""
        idle = 0.0
        while True:
            if task := self._task:
                idle = 0.0
                yield from self._run(task)
            elif self._job or self.parked or idle < _PARKING_DELAY:
                idle += TICK
                yield
            else:
                yield from self._drive_straight(self._parking.cell, lambda: self._task is None)

    def _run(self, task: _Task) -> _Manoeuvre:
        try:
            yield from task.manoeuvre
        except ForkliftError as error:
            self._route.shorten()
            self._task = self._job = None
            task.outcome.set_exception(error)
        else:
            self._task = None
            task.outcome.set_result(None)

    def _approach(self, job: Job, recalled: Callable[[], bool]) -> _Manoeuvre:
        if self.load is not None:
            raise ForkliftError(ErrorCode.NOT_READY, f"load {self.load!r} is still on the forks")
        _raise_if_illegal(Floor(self._stock.warehouse).fault(job.move), LoadPlace.AT_SOURCE)
        route, mouth = self._route, self._layout.access_point(job.source.position).cell
        route.shorten()
        while not recalled() and not route.request(self._cells_for(job)):
            if len(route.cells) == 1:
                yield
            else:  # drive on towards the parking place, and ask again after each cell
                yield from self._drive_straight(self._parking.cell, lambda: False)
        self._job = job
        while not recalled() and route.cells[0] != mouth:
            yield from self._drive_straight(mouth, lambda: not recalled())
        if recalled():
            route.shorten()
            self._job = None

    def _cells_for(self, job: Job) -> list[Cell]:
        """Through both lanes and on to the parking place. A lane is listed on the way in only."""
        layout, (home, entrance, _) = self._layout, self._parking
        cells = [self._route.cells[0]]
        if cells[0] == home != entrance:
            cells.append(entrance)
        unloaded = layout.network.unloaded
        for network, stop in ((unloaded, job.source), (layout.network, job.target)):
            mouth = layout.access_point(stop.position).cell
            cells += self._path(network, cells[-1], mouth)
            cells += [*layout.lane_cells(stop.position), mouth]
        cells += self._path(unloaded, cells[-1], entrance)
        return cells if home == entrance else [*cells, home]

    def _path(self, network: Network, start: Cell, goal: Cell) -> list[Cell]:
        """The cells after the start. Fixed routes are followed through their nodes' cells."""
        nodes = network.route(start, goal) if self._layout.routes and start != goal else None
        waypoints = [cell for cell in nodes or () if cell in self._aisles]
        cells = [start]
        for cell in (*waypoints, goal):
            if (steps := self._aisles.route(cells[-1], cell)) is None:
                cause = f"no aisle leads to {self._layout.cell_name(goal)}"
                raise ForkliftError(ErrorCode.NAVIGATION_FAILED, cause)
            cells += steps[1:]
        return cells[1 : cells.index(goal) + 1]

    def _pick(self, job: Job) -> _Manoeuvre:
        def fault(floor: Floor) -> str | None:
            return floor.pick_fault(job.load, job.source.position)

        height = job.source.position.tier * self._layout.tier_height
        yield from self._enter_lane(job.source, height, fault, LoadPlace.AT_SOURCE)
        self.load = job.load
        self._stock.carried.add(job.load)
        yield from _until(lambda: self.controller.lift(height + self._carrying_height))
        lifted = yield from _wait_for_pallet(lambda: job.load in self._stock.loose)
        yield from self._leave_lane(job.source)
        if not lifted:
            self._release_load(job)
            raise ForkliftError(ErrorCode.PICK_FAILED, f"load {job.load!r} did not leave its slot")

    def _drop(self, job: Job) -> _Manoeuvre:
        def fault(floor: Floor) -> str | None:
            return floor.drop_fault(job.target.position)

        def in_slot() -> bool:
            load = self._stock.warehouse.by_id.get(job.load)
            return load is not None and load.slot == job.target.position.slot

        height = job.target.position.tier * self._layout.tier_height
        raised = height + self._carrying_height
        yield from self._enter_lane(job.target, raised, fault, LoadPlace.ON_FORKS)
        yield from _until(lambda: self.controller.lift(height))
        placed = yield from _wait_for_pallet(in_slot)
        self._release_load(job)
        yield from self._leave_lane(job.target)
        if not placed:
            raise ForkliftError(ErrorCode.DROP_FAILED, f"load {job.load!r} is not in its slot")
        self._job = None

    def _release_load(self, job: Job) -> None:
        self.load = None
        self._stock.carried.discard(job.load)

    def _enter_lane(
        self, stop: Stop, height: float, fault: Callable[[Floor], str | None], place: LoadPlace
    ) -> _Manoeuvre:
        layout, controller = self._layout, self.controller
        cells = layout.lane_cells(stop.position)
        slot = layout.pose(cells[-1], stop.position.side)
        mouth, here = layout.pose(self._route.cells[0], stop.position.side), controller.pose
        if layout.survey and abs(mouth.offset_of(here.x, here.y)[1]) > _IN_LINE:
            mouth = mouth._replace(yaw=math.atan2(mouth.y - here.y, mouth.x - here.x))
            yield from _until(lambda: controller.turn(mouth.yaw))
            yield from _until(lambda: controller.drive(mouth, controller.lane_speed))
        yield from _until(lambda: controller.turn(slot.yaw))
        yield from _until(lambda: controller.lift(height))
        # Reserve the mouth, the lane and the mouth again. Then no other can change the lane.
        while self._route.reserved < len(cells) + 2:
            if not self._route.reserve_next():
                yield
        _raise_if_illegal(fault(Floor(self._stock.warehouse)), place)
        for cell in cells:
            if other := self._stock.obstacle(cell):
                _raise_if_illegal(f"load {other!r} lies in the way to {stop}", place)
        goal = slot.ahead(-REACH * model_scale(layout))
        yield from _until(lambda: controller.drive(goal, controller.lane_speed))

    def _leave_lane(self, stop: Stop) -> _Manoeuvre:
        goal = self._layout.pose(self._route.cells[0], stop.position.side)
        yield from _until(lambda: self.controller.drive(goal, self.controller.lane_speed))
        self._route.advance(len(self._layout.lane_cells(stop.position)) + 1)

    def _travel_to(self, cell: Cell) -> _Manoeuvre:
        while self._route.cells[0] != cell:
            yield from self._drive_straight(cell, lambda: True)

    def _drive_straight(self, end: Cell, go_on: Callable[[], bool]) -> _Manoeuvre:
        """Drive up to the next corner, as far as cells can be reserved, and stop on the last."""
        route, controller, pose = self._route, self.controller, self._layout.pose
        start, ahead = pose(route.cells[0]), pose(route.cells[1])
        yaw = math.atan2(ahead.y - start.y, ahead.x - start.x)

        def reserve() -> bool:
            if (last := route.cells[route.reserved - 1]) == end:
                return False
            cell = route.cells[route.reserved]
            forward, aside = pose(last)._replace(yaw=yaw).offset_of(*pose(cell)[:2])
            if forward < -_IN_LINE or abs(aside) > _IN_LINE:
                return False
            return self._stock.obstacle(cell) is None and route.reserve_next()

        yield from _until(lambda: controller.lift(self._carrying_height))
        yield from _until(lambda: controller.turn(yaw))
        reserve()
        while True:
            while route.reserved <= _LOOKAHEAD and go_on() and reserve():
                pass
            goal = pose(route.cells[route.reserved - 1])._replace(yaw=yaw)
            arrived = controller.drive(goal, controller.aisle_speed)
            yield
            if arrived:
                route.advance(route.reserved - 1)
                return
            if route.reserved > 2 and controller.to_go(pose(route.cells[1])._replace(yaw=yaw)) < 0:
                route.advance()


def _wait_for_pallet(shown: Callable[[], bool]) -> Generator[None, None, bool]:
    for _ in range(round(_PALLET_TIMEOUT / TICK)):
        if shown():
            return True
        yield
    return False


def _until(done: Callable[[], bool]) -> _Manoeuvre:
    while not done():
        yield


def _raise_if_illegal(fault: str | None, place: LoadPlace) -> None:
    if fault:
        raise ForkliftError(ErrorCode.ILLEGAL_MOVE, fault, place)
