"""A simulated warehouse: stock, forklifts that obey the physical rules, and work that comes."""

from __future__ import annotations

import itertools
import math
import random
from dataclasses import dataclass, field, replace
from datetime import timedelta

from ..demand.put_away import FOR_ARRIVALS
from ..dispatch.inputs import FleetStatus, Robot, RobotState
from ..fleet.forklift import ErrorCode, ForkliftError, Job, LoadPlace, Phase
from ..warehouse import AccessPoint, Cell, Floor, Load, Move, Position, RuleError, Timing, Warehouse
from ..warehouse.admission import Refusal, admitted, next_slot
from ..warehouse.layout import nearest_parking
from ..warehouse.network import Place
from ..warehouse.rules import footprint


@dataclass
class Vehicle:
    cell: Cell
    job: Job | None = None  # a sorting move
    at_work: bool = False  # for the site itself
    route: list[Cell] = field(default_factory=list)  # the one that it drives, or drove last
    load: Load | None = None  # on the forks
    target: Position | None = None  # of that load
    holds: set[Cell] = field(default_factory=set)  # lanes and access points
    absent: bool = False  # fleet status has no word from it


class SimulatedWarehouse:
    """Keeps no clock. Call `begin` for each phase of a move, let its time pass, then `end`."""

    def __init__(self, scenario: Warehouse, robots: int, timing: Timing, seed: int = 0) -> None:
        self.layout = layout = scenario.layout
        self.floor = Floor(scenario)
        self.chance = random.Random(seed)
        points = [point.cell for point in layout.corridors] or [(0, 0)]
        spread = (points[n * len(points) // robots] for n in range(len(layout.parking), robots))
        starts = [*layout.parking[:robots], *spread]
        self.vehicles = {f"forklift_{n}": Vehicle(cell) for n, cell in enumerate(starts, 1)}
        self.orders, self.issue = scenario.orders, scenario.issue
        self.timing = timing
        self.revision = 1  # of the stock
        self.order_revision = 1  # of the priorities or orders
        self.refused: list[str] = []  # why each illegal move was refused
        self.new_names = (f"N{n}" for n in itertools.count(1) if f"N{n}" not in scenario.by_id)

    def loads(self) -> list[Load]:
        """Those in a slot, and those on forks."""
        return [*self.floor.loads.values(), *(x.load for x in self.vehicles.values() if x.load)]

    def status(
        self, busy: bool, idle_until: float | None, now: float, waiting: int = 0
    ) -> FleetStatus:
        """`busy`: the whole fleet is. `waiting` counts orders that have no robot."""

        def state(vehicle: Vehicle) -> RobotState:
            if vehicle.absent or (vehicle.load and not vehicle.job):
                return RobotState.UNAVAILABLE
            if vehicle.job:
                return RobotState.SORTING
            return RobotState.BUSY if busy or vehicle.at_work else RobotState.FREE

        pose = self.layout.pose
        robots = tuple(Robot(name, state(x), pose(x.cell)[:2]) for name, x in self.vehicles.items())
        return FleetStatus(robots, busy + waiting, idle_until, now, simulated=True)

    def begin(self, robot: str, phase: Phase, job: Job) -> float:
        """The seconds that the phase takes. Raises ForkliftError for a move that breaks a rule."""
        vehicle, layout = self.vehicles[robot], self.layout
        if phase is Phase.TO_SOURCE:
            if vehicle.load:
                raise ForkliftError(
                    ErrorCode.NOT_READY, f"load {vehicle.load.id!r} is on the forks"
                )
            if vehicle.at_work:
                raise ForkliftError(ErrorCode.NOT_READY, "it is at other work")
            fault = self.floor.fault(job.move)
            if not fault and not self._held().isdisjoint(footprint(layout, job.move)):
                fault = "another forklift is in one of its lanes"
            if fault:
                raise self._refusal(robot, fault, LoadPlace.AT_SOURCE)
            vehicle.job, vehicle.holds = job, footprint(layout, job.move)
            vehicle.target = job.target.position
        position = (job.source if phase <= Phase.PICK else job.target).position
        if phase in (Phase.PICK, Phase.DROP):
            return self.timing.visit(layout, position)
        loaded = phase is Phase.TO_TARGET
        start = layout.access_point(job.source.position) if loaded else vehicle.cell
        seconds = self.set_off(robot, start, layout.access_point(position), loaded)
        if seconds == math.inf:
            self.give_up(robot)
            raise ForkliftError(ErrorCode.NAVIGATION_FAILED, f"no route leads to {position}")
        return seconds

    def set_off(self, robot: str, start: Place, goal: Place, loaded: bool = False) -> float:
        """Gives a vehicle its route, and returns the seconds for it; infinite if there is none."""
        network = self.layout.network if loaded else self.layout.network.unloaded
        self.vehicles[robot].route = network.route(start, goal) or []
        return self.timing.travel(self.layout, start, goal, loaded=loaded)

    def drive(self, robot: str, share: float) -> None:
        """The vehicle has driven this share of its route."""
        if route := (vehicle := self.vehicles[robot]).route:
            vehicle.cell = route[round(min(share, 1.0) * (len(route) - 1))]

    def park(self, robot: str) -> float:
        """Sets off for the nearest free parking place, if there is one. Returns the seconds."""
        vehicle = self.vehicles[robot]
        taken = {(x.route or [x.cell])[-1] for x in self.vehicles.values() if x is not vehicle}
        goal = nearest_parking(self.layout, vehicle.cell, taken)
        return self.set_off(robot, vehicle.cell, goal or vehicle.cell)

    def enter(self, robot: str, cells: set[Cell]) -> bool:
        """A vehicle at the site's own work takes some lanes, unless another vehicle needs them."""
        for other in self.vehicles.values():
            needed = other.holds
            if other.load and other.target:  # it has left the lane of its source
                needed = footprint(self.layout, Move(other.load.id, other.target, other.target))
            if not cells.isdisjoint(needed):
                self.refused.append(f"{robot} was let into the lane of another forklift")
                return False
        for other in self.vehicles.values():
            other.holds -= cells
        self.vehicles[robot].holds, self.vehicles[robot].at_work = set(cells), True
        return True

    def end(self, robot: str, phase: Phase, job: Job) -> None:
        vehicle = self.vehicles[robot]
        position = (job.source if phase <= Phase.PICK else job.target).position
        vehicle.cell, vehicle.route = self.layout.access_point(position).cell, []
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
        vehicle.job, vehicle.at_work, vehicle.route = None, False, []
        if not vehicle.load:
            vehicle.holds = set()

    def rescue(self, robot: str) -> None:
        """A person takes the load off the forks and puts it back, or else at its target."""
        vehicle = self.vehicles[robot]
        if (load := vehicle.load) and vehicle.target:
            vehicle.load = None
            slot = load.slot if load.slot.cell in vehicle.holds else vehicle.target.slot
            self.floor.put(load, slot._replace(tier=len(self.floor.stacks.get(slot.cell, ()))))
            self.revision += 1
        if not vehicle.at_work:
            self.give_up(robot)

    def move_by_hand(self) -> None:
        """A person moves one pallet, clear of the forklifts."""
        if load := self._take():
            self.floor.put(load, (self._free_position(load) or load).slot)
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
            if position := self._free_position(load):
                priority = self.chance.randint(1, last) if load.priority else None
                due = load.due and load.due + timedelta(hours=self.chance.uniform(0, 24))
                self.floor.put(
                    replace(load, id=next(self.new_names), priority=priority, due=due),
                    position.slot,
                )
        self.revision += 1
        self.order_revision += 1

    def _refusal(self, robot: str, fault: str, place: LoadPlace) -> ForkliftError:
        self.refused.append(fault)
        self.give_up(robot)
        return ForkliftError(ErrorCode.ILLEGAL_MOVE, fault, place)

    def _held(self) -> set[Cell]:
        return {cell for vehicle in self.vehicles.values() for cell in vehicle.holds}

    def _clear_lanes(self) -> list[AccessPoint]:
        """Those in which no forklift is, in random order."""
        held = self._held()
        points = [point for point, cells in self.layout.corridors.items() if held.isdisjoint(cells)]
        self.chance.shuffle(points)
        return points

    def _take(self) -> Load | None:
        for load, source in filter(None, map(self.floor.front, self._clear_lanes())):
            if not self.floor.pick_fault(load.id, source):
                return self.floor.take(load.id)
        return None

    def _free_position(self, load: Load) -> Position | None:
        """People keep the site's rules too, but may seal slots."""
        slots = filter(None, (next_slot(self.floor, x) for x in self._clear_lanes()))
        return next(admitted(self.floor, load, slots, waived=[*FOR_ARRIVALS, Refusal.SEALS]), None)
