"""Deliveries and retrievals that never end, by the simulated warehouse's own forklifts."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Container
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from itertools import groupby

from ..demand.allocation import allocate
from ..fleet.scheduling.timetable import first_to_arrive
from ..warehouse import Floor, Load, Order
from .tasks import Task, TaskManager
from .warehouse import SimulatedWarehouse
from .wms import count_down, ways_to

_HOUR = timedelta(hours=1)  # between two new orders, or two new batches
_MOST_PALLETS = 3  # in a new order


class OrderWork(TaskManager):
    """The load whose turn it is leaves, and one like it arrives, so the fill stays as it is.

    A load in the way is a rehandle. `speedup` is how much faster than their timing robots are.
    """

    def __init__(self, world: SimulatedWarehouse, interval: float, speedup: float = 1.0) -> None:
        super().__init__(world.layout, len(world.vehicles), interval)
        self.rehandles = 0
        self._world, self._speedup = world, speedup
        self._trips: dict[str, tuple[float, float]] = {}  # each robot's start, and its seconds
        self._gone: deque[Load] = deque()  # each is owed a delivery
        self._serves: dict[str, str] = {}  # the order of each load, as last allocated
        turns = [turn for load in world.loads() if (turn := _turn(load)) < math.inf]
        self._span = max(turns, default=0) - min(turns, default=0)

    @property
    def owed(self) -> int:
        """How many more loads have left than have arrived."""
        return len(self._gone)

    def advance(self, now: float, granted: Container[str]) -> None:
        for robot, (start, seconds) in list(self._trips.items()):
            vehicle = self._world.vehicles[robot]
            if not vehicle.job:
                self._world.drive(robot, max(0.0, now - start) / seconds if seconds else 1.0)
            if vehicle.job or not (vehicle.at_work or 0 <= now - start < seconds):
                del self._trips[robot]
        super().advance(now, granted)

    def _floor(self) -> Floor:
        return self._world.floor

    def _make(self, now: float) -> Task | None:
        arriving = sum(not task.source for task in self.tasks)
        if len(self._gone) > arriving:
            load = self._arrival(self._gone[arriving])
            if task := self._put_away(self._floor(), load, None, self._world.chance):
                return task
        task = self._fetch(self._next_to_leave(now))
        if task or self.tasks or self._world.orders:
            return task
        # Those whose turn it is cannot be got at, and would hold up the site for ever.
        loads = sorted(self._floor().loads.values(), key=_turn)
        return next(filter(None, (self._fetch(list(x)) for _, x in groupby(loads, _turn))), None)

    def _next_to_leave(self, now: float) -> list[Load]:
        world, loads = self._world, self._world.floor.loads
        if not world.orders:
            first = min(map(_turn, loads.values()), default=math.inf)
            return [load for load in loads.values() if _turn(load) == first]
        leaving = {task.load.id for task in self.tasks if not task.target}
        served = allocate(replace(world.floor.snapshot(), orders=world.orders))
        due = {order.id: order.due for order in world.orders}
        soonest = min((due[each.order] for each in served), default=None)
        chosen = {each.load: each.order for each in served if due[each.order] == soonest}
        self._serves = chosen | {name: self._serves[name] for name in leaving}
        if outside := next((name for name in chosen if name not in loads), None):
            world.floor.elsewhere = rest = dict(world.floor.elsewhere)
            self._count_down(rest.pop(outside), now)  # it needs no lane, and so no task
            world.revision, world.order_revision = world.revision + 1, world.order_revision + 1
        return [] if leaving or outside else [loads[name] for name in chosen]

    def _fetch(self, loads: list[Load]) -> Task | None:
        """One of some loads, or the first in their way."""
        floor, wanted = self._floor(), {load.id for load in loads}
        points = {point for x in loads for point, _ in self.layout.approaches[x.slot.cell]}
        fronts = (floor.front(point) for _, point in ways_to(floor, wanted, points))
        for front, source in filter(None, fronts):
            if self._is_clear(source):
                task: Task | None = Task(front, source, None)
                if front.id not in wanted:
                    task = self._put_away(floor, front, source, self._world.chance)
                if task and task.fits(floor):
                    return task
        return None

    def _arrival(self, gone: Load) -> Load:
        """Of the same article, with a later turn than the soonest in stock."""
        world = self._world
        load = replace(gone, id=next(world.new_names), hold=None)
        if received := [x.received for x in world.loads() if x.received]:
            time = max(received) + _HOUR
            expires = gone.expires and gone.received and gone.expires + (time - gone.received)
            load = replace(load, received=time, expires=expires, batch=gone.batch and f"B{load.id}")
        first = min(_turn(gone), *map(_turn, world.loads()), math.inf)
        if gone.priority:
            return replace(load, priority=int(first) + world.chance.randint(1, int(self._span) + 1))
        if gone.due:
            turn = first + world.chance.uniform(0, self._span) + _HOUR.total_seconds()
            return replace(load, due=datetime.fromtimestamp(turn, timezone.utc))
        return load

    def _start(self, task: Task, now: float) -> str | None:
        world, layout = self._world, self.layout
        free = [
            name
            for name, x in world.vehicles.items()
            if not (x.job or x.at_work or x.load or x.absent)
        ]
        places = [(0.0, world.vehicles[name].cell) for name in free]
        start, goal = map(layout.access_point, (task.move.source, task.move.target))
        if not (first := first_to_arrive(layout, world.timing, places, start)):
            return None
        if not world.enter(robot := free[first[0]], set(self._cells(task.move))):
            return None
        vehicle = world.vehicles[robot]
        seconds = world.set_off(robot, vehicle.cell, start)
        empty = vehicle.route
        seconds += world.set_off(robot, start, goal, loaded=True)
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
            self._gone.append(load)
            self._count_down(load, now)
        elif task.source:
            self.rehandles += 1
        else:
            self._gone.popleft()
        world.revision += 1
        world.order_revision += 1
        world.drive(task.robot, 1.0)
        world.give_up(task.robot)
        self._trips[task.robot] = now, world.park(task.robot) / self._speedup
        return True

    def _count_down(self, load: Load, now: float) -> None:
        """The load has served its order. One that is complete makes way for a new one."""
        world, name = self._world, self._serves.get(load.id)
        line = next((x for x in world.orders if x.id == name and x.asks_for(load)), None)
        if line is None:
            return
        due = max(datetime.fromtimestamp(now, timezone.utc), *(x.due for x in world.orders))
        world.orders = count_down(world.orders, line)
        if line.pallets == 1 and (skus := sorted({x.sku for x in (load, *world.loads()) if x.sku})):
            pallets, sku = world.chance.randint(1, _MOST_PALLETS), world.chance.choice(skus)
            world.orders += (Order(f"after-{load.id}", sku, pallets, due + _HOUR),)


def _turn(load: Load) -> float:
    return load.priority or (load.due.timestamp() if load.due else math.inf)
