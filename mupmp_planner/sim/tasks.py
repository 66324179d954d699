"""A simulated fleet manager: it reserves the lanes of each task, and waits for the grant."""

from __future__ import annotations

import itertools
import math
import random
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass

from ..dispatch.reservations import Reservation, ReservationTable, whole_lanes
from ..fleet.forklift import Forklift, Job
from ..fleet.jobs import run_jobs
from ..warehouse import AccessPoint, Cell, Floor, Layout, Load, Move, Position
from ..warehouse.admission import next_slot
from ..warehouse.rules import footprint
from ..warehouse.sealing import sealed_by
from .wms import first_admitted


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
        if self.target and sealed_by(floor, self.target.cell):
            return False
        if self.source and self.target:
            return not floor.fault(self.move)
        if self.source:
            return not floor.pick_fault(self.load.id, self.source)
        return not floor.drop_fault(self.ends[0])


class TaskManager(ABC):
    """Makes tasks at intervals, and starts each once its lanes are granted.

    Args:
        layout: The site.
        floor: Returns the stock as it is now.
        robots: The most tasks at a time.
        interval: Seconds between two tasks.
        rng: Chooses the lanes.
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


class Relocations(TaskManager):
    """Work for any forklifts, where no load can come or go: they move loads between lanes.

    Args:
        layout: The site.
        forklifts: By name. Refuse sorting moves for one while it `is_busy`.
        floor: Returns the stock as it is now.
        is_free: Says that a forklift has no sorting move.
        interval: Seconds between two tasks.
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
        for load, source in filter(None, map(floor.front, self._shuffled_lanes())):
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
