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
from ..warehouse.admission import Refusal, admissible_targets, next_slot
from ..warehouse.layout import nearest_parking
from ..warehouse.network import Place
from ..warehouse.physical_rules import footprint


@dataclass
class Vehicle:
    """The state of one simulated forklift."""

    cell: Cell
    job: Job | None = None  # a sorting move
    at_work: bool = False  # for the site itself
    route: list[Cell] = field(default_factory=list)  # the one that it drives, or drove last
    load: Load | None = None  # on the forks
    target: Position | None = None  # of that load
    held_cells: set[Cell] = field(default_factory=set)  # lanes and access points
    absent: bool = False  # fleet status shows it as unavailable


class SimulatedWarehouse:
    """The stock of `scenario`, and so many `robots` that drive by `timing`.

    It keeps no clock: call `begin` for each phase of a move, let its time pass, then call `end`.
    `seed` is for what people and turnover do.
    """

    def __init__(self, scenario: Warehouse, robots: int, timing: Timing, seed: int = 0) -> None:
        self.layout = layout = scenario.layout
        self.floor = Floor(scenario)
        self.rng = random.Random(seed)
        points = [point.cell for point in layout.corridors] or [(0, 0)]
        spread = (points[n * len(points) // robots] for n in range(len(layout.parking), robots))
        starts = [*layout.parking[:robots], *spread]
        self.vehicles = {f"forklift_{n}": Vehicle(cell) for n, cell in enumerate(starts, 1)}
        self.orders, self.timing = scenario.orders, timing
        self.revision = 1  # of the stock
        self.demand_revision = 1  # of the priorities or orders
        self.refused: list[str] = []  # why each illegal move was refused
        self.new_ids = (f"N{n}" for n in itertools.count(1) if f"N{n}" not in scenario.by_id)

    def loads(self) -> list[Load]:
        """Returns the loads in slots and on forks."""
        return [*self.floor.loads.values(), *(x.load for x in self.vehicles.values() if x.load)]

    def free_vehicles(self) -> list[str]:
        """Returns the vehicles that can take a move or a task."""
        vehicles = self.vehicles.items()
        return [name for name, x in vehicles if not (x.job or x.at_work or x.load or x.absent)]

    def status(
        self, busy: bool, idle_until: float | None, now: float, waiting: int = 0
    ) -> FleetStatus:
        """Returns fleet status at `now`, with `idle_until` and the orders `waiting` for a robot.

        If `busy`, all robots are, and one more order waits.
        """

        def state(vehicle: Vehicle) -> RobotState:
            if vehicle.absent or (vehicle.load and not vehicle.job):
                return RobotState.UNAVAILABLE
            if vehicle.job:
                return RobotState.SORTING
            return RobotState.BUSY if busy or vehicle.at_work else RobotState.FREE

        pose = self.layout.pose
        robots = tuple(Robot(name, state(x), pose(x.cell)[:2]) for name, x in self.vehicles.items())
        orders_waiting = waiting + 1 if busy else waiting
        return FleetStatus(robots, orders_waiting, idle_until, stamp=now, simulated=True)

    def begin(self, robot: str, phase: Phase, job: Job) -> float:
        """Starts `robot` on a `phase` of `job`, and returns the seconds that it takes.

        Raises ForkliftError if the robot is not ready or has no route, or if the move breaks a
        rule.
        """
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
            vehicle.job, vehicle.held_cells = job, footprint(layout, job.move)
            vehicle.target = job.target.position
        position = (job.source if phase <= Phase.PICK else job.target).position
        if phase in (Phase.PICK, Phase.DROP):
            return self.timing.visit(layout, position)
        loaded = phase is Phase.TO_TARGET
        start = layout.access_point(job.source.position) if loaded else vehicle.cell
        seconds = self.set_route(robot, start, layout.access_point(position), loaded)
        if seconds == math.inf:
            self.end_job(robot)
            cause = f"no route leads to {self.layout.name(position)}"
            raise ForkliftError(ErrorCode.NAVIGATION_FAILED, cause)
        return seconds

    def set_route(self, robot: str, start: Place, goal: Place, loaded: bool = False) -> float:
        """Routes `robot` from `start` to `goal`, `loaded` or not.

        Returns the seconds, or infinity.
        """
        network = self.layout.network if loaded else self.layout.network.unloaded
        self.vehicles[robot].route = network.route(start, goal) or []
        return self.timing.travel(self.layout, start, goal, loaded=loaded)

    def drive(self, robot: str, share: float) -> None:
        """Puts `robot` where it is after that `share` of its route."""
        vehicle = self.vehicles[robot]
        if vehicle.route:
            vehicle.cell = vehicle.route[round(min(share, 1.0) * (len(vehicle.route) - 1))]

    def park(self, robot: str) -> float:
        """Routes `robot` to the nearest free parking place, if any. Returns the seconds."""
        vehicle = self.vehicles[robot]
        others = (other for other in self.vehicles.values() if other is not vehicle)
        taken = {other.route[-1] if other.route else other.cell for other in others}
        goal = nearest_parking(self.layout, vehicle.cell, taken)
        return self.set_route(robot, vehicle.cell, goal or vehicle.cell)

    def enter(self, robot: str, cells: set[Cell]) -> bool:
        """Gives `cells` to `robot` for the site's own work. Returns False if another needs them."""
        for other in self.vehicles.values():
            needed = other.held_cells
            if other.load and other.target:  # it has left the lane of its source
                needed = footprint(self.layout, Move(other.load.id, other.target, other.target))
            if not cells.isdisjoint(needed):
                self.refused.append(f"{robot} was let into the lane of another forklift")
                return False
        for other in self.vehicles.values():
            other.held_cells -= cells
        self.vehicles[robot].held_cells, self.vehicles[robot].at_work = set(cells), True
        return True

    def end(self, robot: str, phase: Phase, job: Job) -> None:
        """Completes the `phase` of `job` by `robot`. Raises ForkliftError if it breaks a rule."""
        vehicle = self.vehicles[robot]
        position = (job.source if phase <= Phase.PICK else job.target).position
        vehicle.cell, vehicle.route = self.layout.access_point(position).cell, []
        try:
            if phase is Phase.PICK:
                vehicle.load = self.floor.pick(job.load, position)
            elif phase is Phase.DROP and vehicle.load:
                self.floor.drop(vehicle.load, position)
                vehicle.load = None
                self.end_job(robot)
        except RuleError as error:
            place = LoadPlace.ON_FORKS if vehicle.load else LoadPlace.AT_SOURCE
            raise self._refusal(robot, str(error), place) from None
        if phase in (Phase.PICK, Phase.DROP):
            self.revision += 1

    def end_job(self, robot: str) -> None:
        """Ends the move or task of `robot`.

        If it still has the load, it goes on holding its lanes.
        """
        vehicle = self.vehicles[robot]
        vehicle.job, vehicle.at_work, vehicle.route = None, False, []
        if not vehicle.load:
            vehicle.held_cells = set()

    def rescue(self, robot: str) -> None:
        """Has a person take the load off `robot` and put it back, or else at its target."""
        vehicle = self.vehicles[robot]
        if vehicle.load and vehicle.target:
            load, vehicle.load = vehicle.load, None
            slot = load.slot if load.slot.cell in vehicle.held_cells else vehicle.target.slot
            self.floor.put(load, slot._replace(tier=len(self.floor.stacks.get(slot.cell, ()))))
            self.revision += 1
        if not vehicle.at_work:
            self.end_job(robot)

    def move_by_hand(self) -> None:
        """Has a person move one pallet, clear of the forklifts."""
        if load := self.take_any():
            self.floor.put(load, (self.free_position(load) or load).slot)
            self.revision += 1

    def swap_priorities(self) -> None:
        """Lets some loads trade their priorities or due times."""
        loads = self.floor.loads
        names = self.rng.sample(sorted(loads), min(len(loads), 4))
        chosen = [loads[name] for name in names]
        for load, other in zip(chosen, chosen[1:] + chosen[:1], strict=True):
            loads[load.id] = replace(load, priority=other.priority, due=other.due)
        self.demand_revision += 1

    def turn_over(self, count: int) -> None:
        """Lets `count` loads leave, and as many arrive."""
        last = max((load.priority or 0 for load in self.floor.loads.values()), default=0)
        taken = [self.take_any() for _ in range(count)]
        for load in filter(None, taken):
            if position := self.free_position(load):
                priority = self.rng.randint(1, last) if load.priority else None
                due = load.due and load.due + timedelta(hours=self.rng.uniform(0, 24))
                arrival = replace(load, id=next(self.new_ids), priority=priority, due=due)
                self.floor.put(arrival, position.slot)
        self.revision += 1
        self.demand_revision += 1

    def clear_lanes(self) -> list[AccessPoint]:
        """Returns the lanes in which no forklift is, in random order."""
        held = self._held()
        points = [point for point, cells in self.layout.corridors.items() if held.isdisjoint(cells)]
        self.rng.shuffle(points)
        return points

    def take_any(self) -> Load | None:
        """Takes the foremost load out of a random clear lane. Returns it, or None."""
        for load, source in filter(None, map(self.floor.front_load, self.clear_lanes())):
            if not self.floor.pick_fault(load.id, source):
                return self.floor.take(load.id)
        return None

    def free_position(self, load: Load) -> Position | None:
        """Returns a random slot for `load` by the site's rules, which may seal others, or None."""
        slots = filter(None, (next_slot(self.floor, x) for x in self.clear_lanes()))
        return next(
            admissible_targets(self.floor, load, slots, waived=[*FOR_ARRIVALS, Refusal.SEALS]), None
        )

    def _refusal(self, robot: str, fault: str, place: LoadPlace) -> ForkliftError:
        self.refused.append(fault)
        self.end_job(robot)
        return ForkliftError(ErrorCode.ILLEGAL_MOVE, fault, place)

    def _held(self) -> set[Cell]:
        return {cell for vehicle in self.vehicles.values() for cell in vehicle.held_cells}
