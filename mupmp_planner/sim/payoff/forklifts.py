"""The robots of a replay, and the clock on which they drive."""

from __future__ import annotations

import heapq
import itertools
import math
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from ...demand.history import PalletOrder
from ...dispatch.inputs import RobotState
from ...fleet.scheduling.timetable import first_to_arrive
from ...warehouse import Cell, Layout, Position, Timing
from ...warehouse.network import Network, Place
from ...warehouse.rules import way_in

TripStop = Cell | Position  # a dock, or a slot
_TABLED = 3000  # places at most; some 70 MB


@dataclass(eq=False, slots=True)
class Ticket:
    """An order, and what has become of it."""

    order: PalletOrder
    load: str | None = None  # None: it has no pallet yet
    rehandles: int = 0
    finished: float | None = None  # seconds


@dataclass(slots=True)
class Trip:
    """Pick at the first stop, drop at the second, and so on."""

    stops: list[TripStop]
    tickets: list[Ticket]
    cells: set[Cell] = field(default_factory=set)  # to itself all the while; else it queues


@dataclass
class Bookings:
    """Robots enter a lane one by one, in the order in which their trips were given out."""

    held: set[Cell] = field(default_factory=set)  # by trips behind which none may queue
    free_at: dict[Cell, float] = field(default_factory=dict)  # by access point
    released: int = 0  # how often held cells have become free


def cells_of(layout: Layout, stops: Iterable[TripStop]) -> set[Cell]:
    """The access points and lanes of the stops that are slots."""
    return {cell for stop in stops if isinstance(stop, Position) for cell in way_in(layout, stop)}


class Agenda:
    """Things that happen at a time, those of one time in the order in which they were noted."""

    def __init__(self) -> None:
        self.now = -math.inf
        self._events: list[tuple[float, int, Callable[[], object]]] = []
        self._numbers = itertools.count()

    @property
    def next(self) -> float:
        return self._events[0][0] if self._events else math.inf

    def at(self, time: float, event: Callable[[], object]) -> None:
        heapq.heappush(self._events, (time, next(self._numbers), event))

    def advance(self, now: float) -> None:
        self.now = now
        while self._events and self._events[0][0] <= now:
            heapq.heappop(self._events)[2]()


class TabledTiming(Timing):
    """Timing between places that all lead to each other. A replay drives most pairs of them."""

    def __init__(self, timing: Timing, layout: Layout, places: tuple[Place, ...]) -> None:
        super().__init__(timing.speed, timing.lane_speed, timing.handling)
        self._numbers = {place: number for number, place in enumerate(places)}
        self._tables = _table(layout.network.unloaded, places), _table(layout.network, places)
        self._pace = layout.network.unit / timing.speed

    def travel(self, layout: Layout, start: Place, goal: Place, *, loaded: bool = False) -> float:
        return self._tables[loaded][self._numbers[start]][self._numbers[goal]] * self._pace

    def least_travel(self, layout: Layout, start: Place, goal: Place) -> float:
        return self.travel(layout, start, goal)


def timing_for(timing: Timing, layout: Layout, docks: Sequence[Cell]) -> Timing:
    """With a table of all trips, unless that would be too large or have gaps."""
    places: tuple[Place, ...] = (*docks, *layout.corridors)
    networks = layout.network, layout.network.unloaded
    joined = all(len(set(map(network.region, places))) == 1 for network in networks)
    return TabledTiming(timing, layout, places) if joined and len(places) <= _TABLED else timing


@lru_cache(2)  # the runs of a comparison share it
def _table(network: Network, places: tuple[Place, ...]) -> list[array[int]]:
    return [array("q", row) for row in network.table(places)]


class LaneVisit(NamedTuple):
    point: Cell
    enters: float
    leaves: float


@dataclass(eq=False)
class ReplayRobot:
    name: str
    place: Place  # where it stands, or where its trip ends
    state: RobotState = RobotState.FREE
    trip: Trip | None = None
    visits: list[LaneVisit] = field(default_factory=list)  # of its trip


class Forklifts:
    """They never meet in aisles, but no two are ever in one lane."""

    def __init__(self, layout: Layout, timing: Timing, count: int, door: Cell) -> None:
        self.by_name = {f"r{n}": ReplayRobot(f"r{n}", door) for n in range(count)}
        self.free = list(self.by_name.values())
        self.bookings = Bookings()
        self._layout, self._timing = layout, timing

    def place(self, stop: TripStop) -> Place:
        return self._layout.access_point(stop) if isinstance(stop, Position) else stop

    def nearest(self, trip: Trip) -> ReplayRobot:
        """The free robot that is first at the start of a trip."""
        by_place = {robot.place: robot for robot in self.free}
        robots = [(0.0, place) for place in by_place]
        found = first_to_arrive(self._layout, self._timing, robots, self.place(trip.stops[0]))
        assert found is not None  # docks and lanes in use are of one region
        return by_place[robots[found[0]][1]]

    def begin(self, robot: ReplayRobot, state: RobotState, trip: Trip, now: float) -> float:
        """Returns when the trip ends."""
        layout, timing, bookings, time = self._layout, self._timing, self.bookings, now
        assert bookings.held.isdisjoint(trip.cells)
        for number, stop in enumerate(trip.stops):
            place = self.place(stop)
            time += timing.travel(layout, robot.place, place, loaded=number % 2 == 1)
            robot.place = place
            if isinstance(stop, Position):
                enters = max(time, bookings.free_at.get(cell := place[:2], time))
                bookings.free_at[cell] = time = enters + timing.visit(layout, stop)
                robot.visits.append(LaneVisit(cell, enters, time))
            else:
                time += timing.handling
        if trip.cells:
            bookings.held |= trip.cells
            bookings.free_at.update((visit.point, time) for visit in robot.visits)
        robot.state, robot.trip = state, trip
        self.free.remove(robot)
        return time

    def end(self, robot: ReplayRobot, now: float) -> None:
        """A trip is over, or has been called off."""
        assert robot.trip is not None
        if cells := robot.trip.cells:
            self.bookings.held -= cells
            self.bookings.free_at.update((visit.point, now) for visit in robot.visits)
            self.bookings.released += 1
        robot.state, robot.trip, robot.visits = RobotState.FREE, None, []
        self.free.append(robot)
