"""The forklift protocol as manoeuvres, which the simulation advances tick by tick."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from typing import NamedTuple

from ...fleet.forklift import ErrorCode, ForkliftError, Job, LoadPlace, Stop
from ...warehouse import Cell, Floor, Layout, Timing
from ...warehouse.network import Network
from .drive import TICK, Drive, Placement
from .pallets import Pallets
from .shapes import LIFT, REACH, model_scale
from .traffic import Niche, Way

Manoeuvre = Iterator[None]  # yields once for each tick

LOOKAHEAD = 3  # cells held in front, which is more than the braking distance
LINGER = 3.0  # seconds to wait for another move before going to park
PALLET_PATIENCE = 60.0  # seconds for a pallet's measured pose to show a pick or a drop


class _Task(NamedTuple):
    manoeuvre: Manoeuvre
    outcome: Future[None]


class Truck:
    """A Forklift. Its four steps block; `tick` must be called from another thread."""

    def __init__(
        self,
        layout: Layout,
        timing: Timing,
        parking: Niche,
        way: Way,
        stock: Pallets,
        roads: Layout | None = None,
    ) -> None:
        """`roads` is the map that keeps it out of the others' parking places."""
        x, y, yaw = layout.pose(parking.cell, parking.side)
        self.drive = Drive(layout, timing, Placement(x, y, 0.0, yaw))
        self.load: str | None = None  # on the forks
        self._layout, self._parking, self._way, self._stock = layout, parking, way, stock
        self._grid = (roads or layout.without_routes()).network
        self._lock = threading.Lock()
        self._task: _Task | None = None
        self._halt: str | None = None
        self._job: Job | None = None
        self._life = self._live()

    def approach(self, job: Job) -> None:
        self.approach_until(job, lambda: False)

    def approach_until(self, job: Job, recalled: Callable[[], bool]) -> bool:
        """True if it has given the job up, and is on its way home."""
        self._perform(self._approach(job, recalled))
        return self._job is None

    def pick(self, job: Job) -> None:
        self._perform(self._pick(job))

    def carry(self, job: Job) -> None:
        self._perform(self._travel_to(self._layout.access_point(job.target.position).cell))

    def drop(self, job: Job) -> None:
        self._perform(self._drop(job))

    @property
    def parked(self) -> bool:
        return self._job is None and self._task is None and len(self._way.route) == 1

    @property
    def pallet(self) -> Placement:
        """Where a load on the forks belongs at the end of this tick."""
        x, y, _, yaw = self.drive.pose
        reach = REACH * model_scale(self._layout)
        return Placement(
            x + reach * math.cos(yaw), y + reach * math.sin(yaw), self.drive.fork_height, yaw
        )

    def tick(self, measured: Placement) -> None:
        """Set `drive.command` for the coming step."""
        self.drive.observe(measured)
        next(self._life)

    def halt(self, reason: str) -> None:
        """No more ticks will come: fail the step in hand and all later ones."""
        with self._lock:
            self._halt = reason
            if self._task:
                self._task.outcome.set_exception(ForkliftError(ErrorCode.NOT_READY, reason))
                self._task = None

    def _perform(self, manoeuvre: Manoeuvre) -> None:
        with self._lock:
            if self._halt:
                raise ForkliftError(ErrorCode.NOT_READY, self._halt)
            task = self._task = _Task(manoeuvre, Future())
        task.outcome.result()

    def _live(self) -> Manoeuvre:
        idle = 0.0
        while True:
            if task := self._task:
                idle = 0.0
                yield from self._run(task)
            elif self._job or self.parked or idle < LINGER:
                idle += TICK
                yield
            else:
                yield from self._leg(self._parking.cell, lambda: self._task is None)

    def _run(self, task: _Task) -> Manoeuvre:
        try:
            yield from task.manoeuvre
        except ForkliftError as error:
            self._way.go_home()
            self._task = self._job = None
            task.outcome.set_exception(error)
        else:
            self._task = None
            task.outcome.set_result(None)

    def _approach(self, job: Job, recalled: Callable[[], bool]) -> Manoeuvre:
        layout = self._layout
        if self.load is not None:
            raise ForkliftError(ErrorCode.NOT_READY, f"load {self.load!r} is still on the forks")
        _refuse(Floor(self._stock.warehouse).fault(job.move), LoadPlace.AT_SOURCE)
        mouth = layout.access_point(job.source.position).cell
        self._way.go_home()
        while not recalled() and not self._way.reroute(self._route(job)):
            if len(self._way.route) == 1:
                yield
            else:
                yield from self._leg(self._parking.cell, lambda: False)
        self._job = job
        while not recalled() and self._way.route[0] != mouth:
            yield from self._leg(mouth, lambda: not recalled())
        if recalled():
            self._way.go_home()
            self._job = None

    def _route(self, job: Job) -> list[Cell]:
        """Through both lanes and on to the parking place. A lane is listed on the way in only."""
        layout, (home, door, _) = self._layout, self._parking
        route = [self._way.route[0]]
        if route[0] == home != door:
            route.append(door)
        empty = layout.network.unloaded
        for network, stop in ((empty, job.source), (layout.network, job.target)):
            mouth = layout.access_point(stop.position).cell
            route += self._cells(network, route[-1], mouth)
            route += [*layout.lane_cells(stop.position), mouth]
        route += self._cells(empty, route[-1], door)
        return route if home == door else [*route, home]

    def _cells(self, network: Network, start: Cell, goal: Cell) -> list[Cell]:
        """Step by step after the start. Fixed routes are followed by their nodes' cells."""
        nodes = network.route(start, goal) if self._layout.routes and start != goal else None
        cells = [start]
        for cell in (*filter(self._grid.__contains__, nodes or ()), goal):
            if (steps := self._grid.route(cells[-1], cell)) is None:
                cause = f"no aisle leads to row {goal[0]}, col {goal[1]}"
                raise ForkliftError(ErrorCode.NAVIGATION_FAILED, cause)
            cells += steps[1:]
        return cells[1 : cells.index(goal) + 1]

    def _pick(self, job: Job) -> Manoeuvre:
        def fault(floor: Floor) -> str | None:
            return floor.pick_fault(job.load, job.source.position)

        height = self._height(job.source)
        yield from self._enter(job.source, height, fault, LoadPlace.AT_SOURCE)
        self.load = job.load
        self._stock.carried.add(job.load)
        yield from _until(lambda: self.drive.lift(height + self._clearance))
        lifted = yield from _wait_for_pallet(lambda: job.load in self._stock.loose)
        yield from self._leave(job.source)
        if not lifted:
            self._let_go(job)
            raise ForkliftError(ErrorCode.PICK_FAILED, f"load {job.load!r} did not leave its slot")

    def _drop(self, job: Job) -> Manoeuvre:
        def fault(floor: Floor) -> str | None:
            return floor.drop_fault(job.target.position)

        def standing() -> bool:
            load = self._stock.warehouse.by_id.get(job.load)
            return load is not None and load.slot == job.target.position.slot

        height = self._height(job.target)
        yield from self._enter(job.target, height + self._clearance, fault, LoadPlace.ON_FORKS)
        yield from _until(lambda: self.drive.lift(height))
        placed = yield from _wait_for_pallet(standing)
        self._let_go(job)
        yield from self._leave(job.target)
        if not placed:
            raise ForkliftError(ErrorCode.DROP_FAILED, f"load {job.load!r} is not in its slot")
        self._job = None

    def _let_go(self, job: Job) -> None:
        self.load = None
        self._stock.carried.discard(job.load)

    def _enter(
        self, stop: Stop, height: float, fault: Callable[[Floor], str | None], place: LoadPlace
    ) -> Manoeuvre:
        layout, drive = self._layout, self.drive
        cells = layout.lane_cells(stop.position)
        slot = layout.pose(cells[-1], stop.position.side)
        yield from _until(lambda: drive.turn(slot.yaw))
        yield from _until(lambda: drive.lift(height))
        # The mouth comes again after the lane. Once all is held, no forklift can change the lane.
        while self._way.held < len(cells) + 2:
            if not self._way.claim():
                yield
        _refuse(fault(Floor(self._stock.warehouse)), place)
        for cell in cells:
            if other := self._stock.obstacle(cell):
                _refuse(f"load {other!r} lies in the way to {stop.position}", place)
        goal = slot.ahead(-REACH * model_scale(layout))
        yield from _until(lambda: drive.line(goal, drive.lane_speed))

    def _leave(self, stop: Stop) -> Manoeuvre:
        layout, drive = self._layout, self.drive
        goal = layout.pose(self._way.route[0], stop.position.side)
        yield from _until(lambda: drive.line(goal, drive.lane_speed))
        self._way.advance(len(layout.lane_cells(stop.position)) + 1)

    def _travel_to(self, cell: Cell) -> Manoeuvre:
        while self._way.route[0] != cell:
            yield from self._leg(cell, lambda: True)

    def _leg(self, end: Cell, go_on: Callable[[], bool]) -> Manoeuvre:
        """Drive straight, as far as cells are granted, and stand on the last of them."""
        way, drive, pose = self._way, self.drive, self._layout.pose
        start, ahead = pose(way.route[0]), pose(way.route[1])
        yaw = math.atan2(ahead.y - start.y, ahead.x - start.x)
        step = _step(way.route[0], way.route[1])

        def claim() -> bool:
            last = way.route[way.held - 1]
            if last == end or _step(last, cell := way.route[way.held]) != step:
                return False
            return self._stock.obstacle(cell) is None and way.claim()

        yield from _until(lambda: drive.lift(self._clearance))
        yield from _until(lambda: drive.turn(yaw))
        claim()
        while True:
            while way.held <= LOOKAHEAD and go_on() and claim():
                pass
            goal = pose(way.route[way.held - 1])._replace(yaw=yaw)
            arrived = drive.line(goal, drive.aisle_speed)
            yield
            if arrived:
                way.advance(way.held - 1)
                return
            if way.held > 2 and drive.ahead(pose(way.route[1])._replace(yaw=yaw)) < 0:
                way.advance()

    def _height(self, stop: Stop) -> float:
        return stop.position.tier * self._layout.tier_height

    @property
    def _clearance(self) -> float:
        return LIFT * self._layout.tier_height


def _wait_for_pallet(shown: Callable[[], bool]) -> Generator[None, None, bool]:
    for _ in range(round(PALLET_PATIENCE / TICK)):
        if shown():
            return True
        yield
    return False


def _until(done: Callable[[], bool]) -> Manoeuvre:
    while not done():
        yield


def _step(start: Cell, end: Cell) -> Cell:
    return (end[0] - start[0], end[1] - start[1])


def _refuse(fault: str | None, place: LoadPlace) -> None:
    if fault:
        raise ForkliftError(ErrorCode.ILLEGAL_MOVE, fault, place)
