"""A simulated warehouse: stock, forklifts that obey the physical rules, and work that comes."""

from __future__ import annotations

import itertools
import math
import random
from dataclasses import dataclass, field, replace
from datetime import timedelta

from ..fleet.forklift import ErrorCode, ForkliftError, Job, LoadPlace, Phase
from ..fleet.inputs import FleetStatus, Robot, RobotState
from ..warehouse import Cell, Floor, Load, Position, RuleError, Timing, Warehouse
from ..warehouse.rules import footprint


@dataclass
class Vehicle:
    cell: Cell
    job: Job | None = None
    load: Load | None = None  # on the forks
    holds: set[Cell] = field(default_factory=set)  # lanes and access points
    absent: bool = False  # fleet status has no word from it


class SimulatedWarehouse:
    """Keeps no clock. Call `begin` for each phase of a move, let its time pass, then `end`."""

    def __init__(self, scenario: Warehouse, robots: int, timing: Timing, seed: int = 0) -> None:
        self.layout = layout = scenario.layout
        self.floor = Floor(scenario)
        self.chance = random.Random(seed)
        points = [point.cell for point in layout.corridors] or [(0, 0)]
        self.vehicles = {
            f"forklift_{n + 1}": Vehicle(points[n * len(points) // robots]) for n in range(robots)
        }
        self.revision = 1  # of the stock
        self.order_revision = 1  # of the priorities
        self.refused: list[str] = []  # why each illegal move was refused
        self._timing = timing
        self._names = (f"N{n}" for n in itertools.count(1) if f"N{n}" not in scenario.by_id)

    def loads(self) -> list[Load]:
        """Those in a slot, and those on forks."""
        return [*self.floor.loads.values(), *(x.load for x in self.vehicles.values() if x.load)]

    def status(self, busy: bool, idle_until: float | None, now: float) -> FleetStatus:
        def state(vehicle: Vehicle) -> RobotState:
            if vehicle.absent or (vehicle.load and not vehicle.job):
                return RobotState.UNAVAILABLE
            return (
                RobotState.SORTING if vehicle.job else RobotState.BUSY if busy else RobotState.FREE
            )

        pose = self.layout.pose
        robots = tuple(Robot(name, state(x), pose(x.cell)[:2]) for name, x in self.vehicles.items())
        return FleetStatus(robots, int(busy), idle_until, now)

    def begin(self, robot: str, phase: Phase, job: Job) -> float:
        """The seconds that the phase takes. Raises ForkliftError for a move that breaks a rule."""
        vehicle, layout = self.vehicles[robot], self.layout
        if phase is Phase.TO_SOURCE:
            if vehicle.load:
                raise ForkliftError(
                    ErrorCode.NOT_READY, f"load {vehicle.load.id!r} is on the forks"
                )
            fault = self.floor.fault(job.move)
            if not fault and not self._held().isdisjoint(footprint(layout, job.move)):
                fault = "another forklift is in one of its lanes"
            if fault:
                raise self._refusal(robot, fault, LoadPlace.AT_SOURCE)
            vehicle.job, vehicle.holds = job, footprint(layout, job.move)
        position = (job.source if phase <= Phase.PICK else job.target).position
        if phase in (Phase.PICK, Phase.DROP):
            return self._timing.visit(layout, position)
        seconds = self._timing.travel(layout, vehicle.cell, layout.access_point(position).cell)
        return seconds if seconds < math.inf else 0.0  # it has a way of its own to a cut-off aisle

    def end(self, robot: str, phase: Phase, job: Job) -> None:
        vehicle = self.vehicles[robot]
        position = (job.source if phase <= Phase.PICK else job.target).position
        vehicle.cell = self.layout.access_point(position).cell
        try:
            if phase is Phase.PICK:
                vehicle.load = self.floor.pick(job.load, position)
            elif phase is Phase.DROP and vehicle.load:
                self.floor.drop(vehicle.load, position)
                vehicle.load = None
                self.give_up(robot)
        except RuleError as error:
            place = LoadPlace.ON_FORKS if vehicle.load else LoadPlace.AT_SOURCE
            raise self._refusal(robot, str(error), place) from None
        self.revision += phase in (Phase.PICK, Phase.DROP)

    def give_up(self, robot: str) -> None:
        """The move is over. A forklift that still has the load goes on blocking its lanes."""
        vehicle = self.vehicles[robot]
        vehicle.job = None
        if not vehicle.load:
            vehicle.holds = set()

    def rescue(self, robot: str) -> None:
        """A person takes the load off the forks and puts it back."""
        vehicle = self.vehicles[robot]
        if load := vehicle.load:
            vehicle.load = None
            self.floor.put(load, load.slot._replace(tier=len(self.floor.stacks[load.slot.cell])))
            self.revision += 1
        self.give_up(robot)

    def move_by_hand(self) -> None:
        """A person moves one pallet, clear of the forklifts."""
        if load := self._take():
            self.floor.put(load, (self._free_position() or load).slot)
            self.revision += 1

    def reorder(self) -> None:
        """Some loads trade their turns."""
        loads = self.floor.loads
        names = self.chance.sample(sorted(loads), min(len(loads), 4))
        turns = [(loads[name].priority, loads[name].due) for name in names]
        for name, (priority, due) in zip(names, turns[1:] + turns[:1], strict=True):
            loads[name] = replace(loads[name], priority=priority, due=due)
        self.order_revision += 1

    def turn_over(self, count: int) -> None:
        """Some loads leave, and as many arrive."""
        last = max((load.priority or 0 for load in self.floor.loads.values()), default=0)
        for load in [load for _ in range(count) if (load := self._take())]:
            if position := self._free_position():
                priority = self.chance.randint(1, last) if load.priority else None
                due = load.due and load.due + timedelta(hours=self.chance.uniform(0, 24))
                self.floor.put(Load(next(self._names), position.slot, priority, due), position.slot)
        self.revision += 1
        self.order_revision += 1

    def _refusal(self, robot: str, fault: str, place: LoadPlace) -> ForkliftError:
        self.refused.append(fault)
        self.give_up(robot)
        return ForkliftError(ErrorCode.ILLEGAL_MOVE, fault, place)

    def _held(self) -> set[Cell]:
        return {cell for vehicle in self.vehicles.values() for cell in vehicle.holds}

    def _fronts(self) -> list[list[Position]]:
        """For each lane in random order, the top of its stacks up to the first with a load."""
        held = self._held()
        result: list[list[Position]] = []
        for point, cells in self.layout.corridors.items():
            if held.isdisjoint(cells):
                result.append(tops := [])
                for cell in cells:
                    tops.append(Position(*cell, len(self.floor.stacks.get(cell, ())), point.side))
                    if tops[-1].tier:
                        break
        self.chance.shuffle(result)
        return result

    def _take(self) -> Load | None:
        for *_, top in self._fronts():
            if top.tier:
                name, source = self.floor.stacks[top.cell][-1], top._replace(tier=top.tier - 1)
                if not self.floor.pick_fault(name, source):
                    return self.floor.take(name)
        return None

    def _free_position(self) -> Position | None:
        tops = (top for lane in self._fronts() for top in reversed(lane))
        return next((top for top in tops if not self.floor.drop_fault(top)), None)
