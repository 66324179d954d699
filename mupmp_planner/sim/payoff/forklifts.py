"""The robots of a replay, their trips, and their turns in the lanes."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from ...demand.history import PalletOrder
from ...dispatch.inputs import RobotState
from ...fleet.scheduling.schedule import first_to_arrive
from ...warehouse import Cell, Layout, Position, Timing
from ...warehouse.network import Network, Place

_Stop = Cell | Position  # a dock, or a slot
_MAX_TABULATED = 3000  # places at most; some 70 MB


@dataclass(eq=False, slots=True)
class Ticket:
    """An order, and what has become of it."""

    order: PalletOrder
    load: str | None = None  # None: it has no pallet yet
    rehandles: int = 0
    set_aside: int = 0  # of those, the ones to the door, as no lane had room
    held_up: bool = False  # a robot was free, but no pallet was eligible or no lane had room
    finished: float | None = None  # when the pallet was at the dock or in its slot

    @property
    def wait(self) -> float:
        """Seconds from the order's time until it was finished; infinite if it never was."""
        return math.inf if self.finished is None else self.finished - self.order.time


@dataclass(slots=True)
class Trip:
    """Pick at the first stop, drop at the second, and so on."""

    stops: list[_Stop]
    tickets: list[Ticket]
    exclusive: set[Cell] = field(default_factory=set)  # held throughout; at other lanes it queues


@dataclass
class LaneBookings:
    """Robots enter a lane one by one, in the order in which their trips were given out."""

    held: set[Cell] = field(default_factory=set)  # by trips behind which none may queue
    free_at: dict[Cell, float] = field(default_factory=dict)  # by access point
    releases: int = 0  # how often held cells have become free


class _TabulatedTiming(Timing):
    """Timing between places that all lead to each other."""

    def __init__(self, timing: Timing, layout: Layout, places: tuple[Place, ...]) -> None:
        super().__init__(timing.speed, timing.lane_speed, timing.handling)
        self._numbers = {place: number for number, place in enumerate(places)}
        self._tables = _table(layout.network.unloaded, places), _table(layout.network, places)
        self._pace = layout.network.unit / timing.speed

    def travel(self, layout: Layout, start: Place, goal: Place, *, loaded: bool = False) -> float:
        return self._tables[loaded][self._numbers[start]][self._numbers[goal]] * self._pace

    def travel_lower_bound(self, layout: Layout, start: Place, goal: Place) -> float:
        return self.travel(layout, start, goal)


def tabulated(timing: Timing, layout: Layout, docks: Sequence[Cell]) -> Timing:
    """Returns `timing` with a table of all trips between the `docks` and lanes of `layout`.

    A replay drives most of them. Returns it unchanged if the table would be too large or have gaps.
    """
    places: tuple[Place, ...] = (*docks, *layout.corridors)
    networks = layout.network, layout.network.unloaded
    joined = all(len(set(map(network.region, places))) == 1 for network in networks)
    if not joined or len(places) > _MAX_TABULATED:
        return timing
    return _TabulatedTiming(timing, layout, places)


@lru_cache(2)  # the runs of a comparison share it
def _table(network: Network, places: tuple[Place, ...]) -> list[array[int]]:
    return [array("q", row) for row in network.table(places)]


class _LaneVisit(NamedTuple):
    point: Cell
    enters: float
    leaves: float


@dataclass(eq=False)
class ReplayRobot:
    """A robot, and the trip that it drives."""

    name: str
    place: Place  # where it stands, or where its trip ends
    state: RobotState = RobotState.FREE
    trip: Trip | None = None
    visits: list[_LaneVisit] = field(default_factory=list)  # of its trip


class Forklifts:
    """`count` robots on `layout`, which start at `door` and drive by `timing`.

    They never meet in aisles, but no two are ever in one lane.
    """

    def __init__(self, layout: Layout, timing: Timing, count: int, door: Cell) -> None:
        self.by_name = {f"r{n}": ReplayRobot(f"r{n}", door) for n in range(count)}
        self.free = list(self.by_name.values())
        self.bookings = LaneBookings()
        self._layout, self._timing = layout, timing

    def _place(self, stop: _Stop) -> Place:
        return self._layout.access_point(stop) if isinstance(stop, Position) else stop

    def nearest(self, trip: Trip) -> ReplayRobot:
        """Returns the free robot that is first at the start of `trip`."""
        by_place = {robot.place: robot for robot in self.free}
        starts = [(0.0, place) for place in by_place]
        found = first_to_arrive(self._layout, self._timing, starts, self._place(trip.stops[0]))
        assert found is not None  # docks and lanes in use are of one region
        return list(by_place.values())[found[0]]

    def begin(self, robot: ReplayRobot, state: RobotState, trip: Trip, now: float) -> float:
        """Starts `robot` on `trip` at `now`, in that `state`. Returns when the trip ends."""
        layout, timing, bookings, time = self._layout, self._timing, self.bookings, now
        assert bookings.held.isdisjoint(trip.exclusive)
        for number, stop in enumerate(trip.stops):
            place = self._place(stop)
            time += timing.travel(layout, robot.place, place, loaded=number % 2 == 1)
            robot.place = place
            if isinstance(stop, Position):
                cell = place[:2]
                enters = max(time, bookings.free_at.get(cell, time))
                bookings.free_at[cell] = time = enters + timing.visit(layout, stop)
                robot.visits.append(_LaneVisit(cell, enters, time))
            else:
                time += timing.handling
        if trip.exclusive:
            bookings.held |= trip.exclusive
            bookings.free_at.update((visit.point, time) for visit in robot.visits)
        robot.state, robot.trip = state, trip
        self.free.remove(robot)
        return time

    def set_available(self, robot: ReplayRobot, available: bool) -> None:
        """Takes the free `robot` out of service, or makes it `available` again."""
        robot.state = RobotState.FREE if available else RobotState.UNAVAILABLE
        if available:
            self.free.append(robot)
        else:
            self.free.remove(robot)

    def end(self, robot: ReplayRobot, now: float) -> None:
        """Frees `robot` at `now`, as its trip is over or has been called off."""
        assert robot.trip is not None
        if cells := robot.trip.exclusive:
            self.bookings.held -= cells
            self.bookings.free_at.update((visit.point, now) for visit in robot.visits)
            self.bookings.releases += 1
        robot.state, robot.trip, robot.visits = RobotState.FREE, None, []
        self.free.append(robot)
