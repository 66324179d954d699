"""A simulated fleet manager: it reserves the lanes of each task, and waits for the grant."""

from __future__ import annotations

import itertools
import math
import random
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone
from itertools import groupby

from ..demand.allocation import allocate
from ..dispatch.reservations import Reservation, ReservationTable, whole_lanes
from ..fleet.forklift import Forklift, Job
from ..fleet.jobs import run_jobs
from ..fleet.scheduling.schedule import first_to_arrive
from ..warehouse import AccessPoint, Cell, Floor, Layout, Load, Move, Order, Position
from ..warehouse.admission import next_slot
from ..warehouse.physical_rules import footprint
from ..warehouse.sealing import newly_sealed_count
from .warehouse import SimulatedWarehouse
from .wms import count_down, first_admitted, lanes_to

_HOUR = timedelta(hours=1)  # between two new orders, or two new batches
_MAX_PALLETS = 3  # in a new order


@dataclass(eq=False)
class Task:
    """The site's own work on one load. A retrieval has no target, and a delivery no source."""

    load: Load
    source: Position | None
    target: Position | None
    id: str = ""
    robot: str = ""

    @property
    def ends(self) -> list[Position]:
        """The source and the target, as far as it has them."""
        return [end for end in (self.source, self.target) if end]

    @property
    def move(self) -> Move:
        """The task as a move, which for a retrieval or delivery begins and ends in one slot."""
        return Move(self.load.id, self.ends[0], self.ends[-1])

    def fits(self, floor: Floor) -> bool:
        """Returns whether it is possible on `floor`, and seals no slot."""
        if self.target and newly_sealed_count(floor, self.target.cell):
            return False
        if self.source and self.target:
            return not floor.fault(self.move)
        if self.source:
            return not floor.pick_fault(self.load.id, self.source)
        return not floor.drop_fault(self.ends[0])


class TaskManager(ABC):
    """Makes a task on `layout` every `interval` seconds, and starts it once its lanes are granted.

    There are at most `robots` at a time. `floor` returns the stock, and `rng` chooses the lanes.
    """

    def __init__(
        self,
        layout: Layout,
        floor: Callable[[], Floor],
        robots: int,
        interval: float,
        rng: random.Random,
    ) -> None:
        self.layout, self.interval = layout, interval
        self.tasks: list[Task] = []
        self.waiting = 0  # tasks that have their lanes, but no robot
        self.done = 0
        self._floor, self._robots, self._rng = floor, robots, rng
        self._held = ReservationTable()
        self._ids = (f"task-{n}" for n in itertools.count(1))
        self._last_made = -math.inf

    def reservations(self) -> list[Reservation]:
        """Returns the lanes that the tasks hold or ask for."""
        return list(self._held)

    def advance(self, now: float, granted: Container[str]) -> None:
        """Ends, starts and makes tasks at `now`. Only those whose ids are `granted` may start."""
        self.waiting = 0
        for task in list(self.tasks):
            if task.robot:
                if self._is_over(task, now):
                    self.done += 1
                    self._close(task)
            elif task.id not in granted:
                continue
            elif not task.fits(self._floor()):  # a sorting move has ended in its lane meanwhile
                self._close(task)
            elif robot := self._start(task, now):
                task.robot = robot
            else:
                self.waiting += 1
        too_soon = 0 <= now - self._last_made < self.interval
        if not too_soon and len(self.tasks) < self._robots:
            self._last_made = now
            if new := self._make(now):
                new.id = next(self._ids)
                self.tasks.append(new)
                self._held.add(Reservation(new.id, self._cells(new.move), owner=new.id))

    @abstractmethod
    def _make(self, now: float) -> Task | None:
        """A task that is possible now, clear of the lanes of the others."""

    @abstractmethod
    def _start(self, task: Task, now: float) -> str | None:
        """Sends a free robot, and names it."""

    @abstractmethod
    def _is_over(self, task: Task, now: float) -> bool:
        """Whether the robot has done the task, and has left its lanes."""

    def _cells(self, move: Move) -> frozenset[Cell]:
        return whole_lanes(self.layout, footprint(self.layout, move))

    def _is_clear(self, end: Position) -> bool:
        return not self._held.holders(self._cells(Move("", end, end)))

    def _shuffled_lanes(self) -> list[AccessPoint]:
        return self._rng.sample(list(self.layout.lanes), len(self.layout.lanes))

    def _put_away(self, load: Load, source: Position | None) -> Task | None:
        """A task to any lane that takes the load, with no thought for when it leaves."""
        source_cells = self._cells(Move("", source, source)) if source else frozenset()
        floor, lane = self._floor(), self.layout.straight_lane
        slots = (next_slot(floor, x, len(lane(x))) for x in self._shuffled_lanes())
        clear = (x for x in slots if x and self._is_clear(x) and Task(load, source, x).fits(floor))
        target = first_admitted(floor, load, clear, held=source_cells)
        return Task(load, source, target) if target else None

    def _close(self, task: Task) -> None:
        self.tasks.remove(task)
        self._held.remove(task.id)


class RelocationTasks(TaskManager):
    """Every `interval` seconds, one of `forklifts` moves a load between two lanes of `layout`.

    This is work for a site where no load can come or go. `floor` returns the stock, and `is_free`
    says that a forklift has no sorting move. Refuse sorting moves for one while it `is_busy`.
    """

    def __init__(
        self,
        layout: Layout,
        forklifts: Mapping[str, Forklift],
        floor: Callable[[], Floor],
        is_free: Callable[[str], bool],
        interval: float,
    ) -> None:
        super().__init__(layout, floor, len(forklifts), interval, random.Random(0))
        self._forklifts, self._is_free = forklifts, is_free
        self._threads: dict[str, threading.Thread] = {}

    def is_busy(self, robot: str) -> bool:
        """Returns whether `robot` has a task."""
        return robot in self._threads

    def _make(self, now: float) -> Task | None:
        floor = self._floor()
        for load, source in filter(None, map(floor.front_load, self._shuffled_lanes())):
            if self._is_clear(source) and (task := self._put_away(load, source)):
                return task
        return None

    def _start(self, task: Task, now: float) -> str | None:
        for name, forklift in self._forklifts.items():
            if self._is_free(name) and not self.is_busy(name):
                work = forklift, [Job.of(self.layout, task.move)]
                self._threads[name] = threading.Thread(target=run_jobs, args=work, daemon=True)
                self._threads[name].start()
                return name
        return None

    def _is_over(self, task: Task, now: float) -> bool:
        if self._threads[task.robot].is_alive():
            return False
        del self._threads[task.robot]
        return True


class OrderTasks(TaskManager):
    """Every `interval` seconds, the next load leaves `world` or one like it arrives.

    A load in the way is a rehandle. The robots are `speedup` times faster than their timing.
    """

    def __init__(self, world: SimulatedWarehouse, interval: float, speedup: float = 1.0) -> None:
        super().__init__(
            world.layout, lambda: world.floor, len(world.vehicles), interval, world.rng
        )
        self.rehandles = 0
        self._world, self._speedup = world, speedup
        self._trips: dict[str, tuple[float, float]] = {}  # each robot's start, and its seconds
        self._departed: deque[Load] = deque()  # each is owed a delivery
        self._order_of: dict[str, str] = {}  # the order of each load, as last allocated
        ranks = [rank for rank in map(_departure_rank, world.loads()) if rank < math.inf]
        self._rank_span = max(ranks, default=0) - min(ranks, default=0)

    @property
    def owed(self) -> int:
        """How many more loads have left than have arrived."""
        return len(self._departed)

    def advance(self, now: float, granted: Container[str]) -> None:
        """Drives the vehicles on to `now`, and manages the tasks, of which some are `granted`."""
        for robot, (start, seconds) in list(self._trips.items()):
            vehicle = self._world.vehicles[robot]
            if not vehicle.job:
                self._world.drive(robot, max(0.0, now - start) / seconds if seconds else 1.0)
            if vehicle.job or not (vehicle.at_work or 0 <= now - start < seconds):
                del self._trips[robot]
        super().advance(now, granted)

    def _make(self, now: float) -> Task | None:
        arriving = sum(not task.source for task in self.tasks)
        if len(self._departed) > arriving:
            load = self._arrival(self._departed[arriving])
            if task := self._put_away(load, None):
                return task
        task = self._fetch(self._next_to_leave(now))
        if task or self.tasks or self._world.orders:
            return task
        # The loads that are next cannot be reached, and would hold up the site for ever.
        loads = sorted(self._floor().loads.values(), key=_departure_rank)
        for _, equals in groupby(loads, _departure_rank):
            if task := self._fetch(list(equals)):
                return task
        return None

    def _next_to_leave(self, now: float) -> list[Load]:
        """The loads of the first rank, or of the soonest orders unless one is being fetched."""
        world, loads = self._world, self._world.floor.loads
        if not world.orders:
            first = min(map(_departure_rank, loads.values()), default=math.inf)
            return [load for load in loads.values() if _departure_rank(load) == first]
        leaving = {task.load.id for task in self.tasks if not task.target}
        served = allocate(replace(world.floor.snapshot(), orders=world.orders))
        due = {order.id: order.due for order in world.orders}
        soonest = min((due[each.order] for each in served), default=None)
        chosen = {each.load: each.order for each in served if due[each.order] == soonest}
        self._order_of = chosen | {name: self._order_of[name] for name in leaving}
        outside = next((name for name in chosen if name not in loads), None)
        if outside:  # it needs no lane, and so no task
            world.floor.elsewhere = remaining = dict(world.floor.elsewhere)
            self._count_down(remaining.pop(outside), now)
            world.revision += 1
            world.demand_revision += 1
        return [] if leaving or outside else [loads[name] for name in chosen]

    def _fetch(self, loads: list[Load]) -> Task | None:
        """A task for one of `loads`, or for the first load in their way."""
        floor, wanted = self._floor(), {load.id for load in loads}
        points = {point for x in loads for point, _ in self.layout.approaches[x.slot.cell]}
        fronts = (floor.front_load(point) for _, point in lanes_to(floor, wanted, points))
        for front, source in filter(None, fronts):
            if self._is_clear(source):
                task: Task | None = Task(front, source, None)
                if front.id not in wanted:
                    task = self._put_away(front, source)
                if task and task.fits(floor):
                    return task
        return None

    def _arrival(self, gone: Load) -> Load:
        """A load like `gone`, which leaves after the next in stock."""
        world = self._world
        load = replace(gone, id=next(world.new_ids), hold=None)
        if received := [x.received for x in world.loads() if x.received]:
            time = max(received) + _HOUR
            expires = None
            if gone.expires and gone.received:
                expires = gone.expires + (time - gone.received)
            batch = f"B{load.id}" if gone.batch else ""
            load = replace(load, received=time, expires=expires, batch=batch)
        first = min(map(_departure_rank, (gone, *world.loads())))
        if gone.priority:
            priority = int(first) + world.rng.randint(1, int(self._rank_span) + 1)
            return replace(load, priority=priority)
        if gone.due:
            due = first + world.rng.uniform(0, self._rank_span) + _HOUR.total_seconds()
            return replace(load, due=datetime.fromtimestamp(due, timezone.utc))
        return load

    def _start(self, task: Task, now: float) -> str | None:
        world, layout = self._world, self.layout
        free = world.free_vehicles()
        places = [(0.0, world.vehicles[name].cell) for name in free]
        start, goal = map(layout.access_point, (task.move.source, task.move.target))
        first = first_to_arrive(layout, world.timing, places, start)
        if not first:
            return None
        robot = free[first[0]]
        if not world.enter(robot, set(self._cells(task.move))):
            return None
        vehicle = world.vehicles[robot]
        seconds = world.set_route(robot, vehicle.cell, start)
        empty = vehicle.route
        seconds += world.set_route(robot, start, goal, loaded=True)
        seconds += sum(world.timing.visit(layout, end) for end in task.ends)
        vehicle.route = empty + vehicle.route
        self._trips[robot] = now, seconds / self._speedup
        return robot

    def _is_over(self, task: Task, now: float) -> bool:
        world, (start, seconds) = self._world, self._trips[task.robot]
        if 0 <= now - start < seconds:
            return False
        load = world.floor.pick(task.load.id, task.source) if task.source else task.load
        if task.target:
            world.floor.drop(load, task.target)
        if not task.target:
            self._departed.append(load)
            self._count_down(load, now)
        elif task.source:
            self.rehandles += 1
        else:
            self._departed.popleft()
        world.revision += 1
        world.demand_revision += 1
        world.drive(task.robot, 1.0)
        world.end_job(task.robot)
        self._trips[task.robot] = now, world.park(task.robot) / self._speedup
        return True

    def _count_down(self, load: Load, now: float) -> None:
        """The load has served its order. One that is complete makes way for a new one."""
        world, name = self._world, self._order_of.get(load.id)
        line = next((x for x in world.orders if x.id == name and x.asks_for(load)), None)
        if line is None:
            return
        due = max(datetime.fromtimestamp(now, timezone.utc), *(x.due for x in world.orders))
        world.orders = count_down(world.orders, line)
        skus = sorted({each.sku for each in (load, *world.loads()) if each.sku})
        if line.pallets == 1 and skus:
            pallets, sku = world.rng.randint(1, _MAX_PALLETS), world.rng.choice(skus)
            world.orders += (Order(f"after-{load.id}", sku, pallets, due + _HOUR),)


def _departure_rank(load: Load) -> float:
    return load.priority or (load.due.timestamp() if load.due else math.inf)
