"""A simulated fleet manager: it reserves the lanes of each task, and waits for the grant."""

from __future__ import annotations

import itertools
import random
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass

from ..dispatch.reservations import Reservation, ReservationTable, whole_lanes
from ..fleet.forklift import Forklift, Job
from ..fleet.jobs import run_jobs
from ..warehouse import AccessPoint, Cell, Floor, Layout, Load, Move, Position
from ..warehouse.admission import next_slot
from ..warehouse.rules import footprint
from ..warehouse.sealing import sealed_by
from .wms import place_for


@dataclass(eq=False)
class Task:
    """A retrieval has no target, and a delivery no source."""

    load: Load
    source: Position | None
    target: Position | None
    id: str = ""
    robot: str = ""

    @property
    def ends(self) -> list[Position]:
        return [end for end in (self.source, self.target) if end]

    @property
    def move(self) -> Move:
        return Move(self.load.id, self.ends[0], self.ends[-1])

    def fits(self, floor: Floor) -> bool:
        if self.target and sealed_by(floor, self.target.cell):
            return False
        if self.source and self.target:
            return not floor.fault(self.move)
        if self.source:
            return not floor.pick_fault(self.load.id, self.source)
        return not floor.drop_fault(self.ends[0])


class TaskManager(ABC):
    """Makes a task every `interval` seconds, as long as it has fewer than robots."""

    def __init__(self, layout: Layout, robots: int, interval: float) -> None:
        self.layout, self.interval = layout, interval
        self.tasks: list[Task] = []
        self.waiting = 0  # tasks that have their lanes, but no robot
        self.done = 0
        self._robots = robots
        self._held = ReservationTable()
        self._ids = (f"task-{n}" for n in itertools.count(1))
        self._made: float | None = None

    def reservations(self) -> list[Reservation]:
        return list(self._held)

    def advance(self, now: float, granted: Container[str]) -> None:
        """`granted` has the ids of the reservations that the planner has granted."""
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
        due = self._made is None or not 0 <= now - self._made < self.interval
        if due and len(self.tasks) < self._robots:
            self._made = now
            if made := self._make(now):
                made.id = next(self._ids)
                self.tasks.append(made)
                self._held.add(Reservation(made.id, self._cells(made.move), owner=made.id))

    @abstractmethod
    def _floor(self) -> Floor:
        """The stock as it is now."""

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

    def _put_away(
        self, floor: Floor, load: Load, source: Position | None, chance: random.Random
    ) -> Task | None:
        """To any lane that takes the load, with no thought for when it leaves."""
        away = self._cells(Move("", source, source)) if source else frozenset()
        lane = self.layout.straight_lane
        slots = (next_slot(floor, x, len(lane(x))) for x in _shuffled(self.layout, chance))
        clear = (x for x in slots if x and self._is_clear(x) and Task(load, source, x).fits(floor))
        target = place_for(floor, load, clear, away)
        return Task(load, source, target) if target else None

    def _close(self, task: Task) -> None:
        self.tasks.remove(task)
        self._held.remove(task.id)


class Relocations(TaskManager):
    """Work for any forklifts, where no load can come or go: they move loads between lanes."""

    def __init__(
        self,
        layout: Layout,
        forklifts: Mapping[str, Forklift],
        floor: Callable[[], Floor],
        is_free: Callable[[str], bool],
        interval: float,
        seed: int = 0,
    ) -> None:
        """`is_free` says that a forklift has no sorting move. Refuse those while `is_busy`."""
        super().__init__(layout, len(forklifts), interval)
        self._forklifts, self._stock, self._is_free = forklifts, floor, is_free
        self._chance = random.Random(seed)
        self._threads: dict[str, threading.Thread] = {}

    def is_busy(self, robot: str) -> bool:
        return robot in self._threads

    def _floor(self) -> Floor:
        return self._stock()

    def _make(self, now: float) -> Task | None:
        floor = self._floor()
        for point in _shuffled(self.layout, self._chance):
            front = floor.front(point)
            clear = front and self._is_clear(front[1])
            if front and clear and (task := self._put_away(floor, *front, self._chance)):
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


def _shuffled(layout: Layout, chance: random.Random) -> Iterator[AccessPoint]:
    return iter(chance.sample(list(layout.lanes), len(layout.lanes)))
