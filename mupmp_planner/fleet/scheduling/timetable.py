"""Which robot gets a move, and how long a fleet needs for moves that are handed out in order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...warehouse import AccessPoint, Cell, InputError, Layout, Move, Timing
from ...warehouse.network import Place
from ...warehouse.rules import footprint


def first_to_arrive(
    layout: Layout,
    timing: Timing,
    robots: Sequence[tuple[float, Place]],
    goal: Place,
    ready: float = -math.inf,
) -> tuple[int, float] | None:
    """The robot that can begin at `goal` first, and when; None if no route leads there for any.

    `robots` says when and where each is free. Nothing begins before `ready`.
    """
    network = layout.network.unloaded
    estimates = sorted(
        (free + timing.least_travel(layout, place, goal), index)
        for index, (free, place) in enumerate(robots)
        if place in network
    )
    start, chosen = math.inf, None
    for estimate, index in estimates:  # which spare most of the searches for a route
        if max(estimate, ready) >= start:
            break
        free, place = robots[index]
        if (arrival := max(ready, free + timing.travel(layout, place, goal))) < start:
            start, chosen = arrival, (index, arrival)
    return chosen


class Booking(NamedTuple):
    robot: int
    start: float  # seconds; the robot is at the source's access point
    end: float  # seconds; the robot has left the target's lane


class Timetable:
    """Gives each move in turn to the robot that can start it first.

    A move holds both its lanes and both its access points from start to end, after every
    earlier move that held any of them. A robot begins at the source of its first move, and never
    leaves the aisles that are joined to that place.
    """

    def __init__(self, layout: Layout, timing: Timing, robots: int) -> None:
        if robots < 1:
            raise InputError(f"robots: must be 1 or more, not {robots}")
        self._layout, self._timing, self._robots = layout, timing, robots
        self.makespan = 0.0
        self.bookings: list[Booking] = []  # one for each move added
        self._moves: list[Move] = []
        self._places: list[tuple[float, AccessPoint]] = []  # when and where each robot is free
        self._released: dict[Cell, float] = {}
        self._regions: set[int] = set()  # those that have a robot
        self._reserved: set[int] = set()  # those for which an unused robot is kept back
        self._variants: dict[int, Timetable] = {}

    @property
    def first_free(self) -> float:
        """When the first robot has no more to do."""
        return min(self._places)[0] if len(self._places) == self._robots else 0.0

    def opens(self, move: Move) -> float:
        """When the moves so far have left the footprint of another."""
        return max(self._released.get(cell, 0.0) for cell in footprint(self._layout, move))

    def finish(self, move: Move) -> float:
        """The makespan if the move were added next; infinite if no robot could get there."""
        table = self._serving(move)
        return math.inf if table is None else max(table.makespan, table._book(move).end)

    def add(self, move: Move) -> None:
        table = self._serving(move)
        if table is None:
            raise InputError(f"robots: too few to have one in the cut-off aisle at {move.source}")
        if table is not self:
            vars(self).update(vars(table))
        booking = self._book(move)
        place = (booking.end, self._layout.access_point(move.target))
        self._places[booking.robot : booking.robot + 1] = [place]
        self._released.update(dict.fromkeys(footprint(self._layout, move), booking.end))
        self._regions.add(self._region(move))
        self._variants = {}
        self._moves.append(move)
        self.bookings.append(booking)
        self.makespan = max(self.makespan, booking.end)

    def _serving(self, move: Move) -> Timetable | None:
        """This timetable, or the same moves with one robot kept back for the move's aisles."""
        region = self._region(move)
        if region in self._regions or len(self._places) < self._robots:
            return self
        if len(self._regions) == self._robots:
            return None
        if region not in self._variants:
            variant = Timetable(self._layout, self._timing, self._robots)
            variant._reserved = self._regions | {region}
            for earlier in self._moves:
                variant.add(earlier)
            self._variants[region] = variant
        return self._variants[region]

    def _book(self, move: Move) -> Booking:
        layout, timing = self._layout, self._timing
        ready = self.opens(move)
        kept_back = self._reserved - self._regions - {self._region(move)}
        found = first_to_arrive(
            layout, timing, self._places, layout.access_point(move.source), ready
        )
        robot, start = found or (0, math.inf)
        if len(self._places) + len(kept_back) < self._robots:
            robot, start = len(self._places), ready
        return Booking(robot, start, start + timing.move(layout, move))

    def _region(self, move: Move) -> int:
        return self._layout.network.region(self._layout.access_point(move.source))
