"""How long a fleet needs for moves that are handed out in the order given."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...warehouse.errors import InputError
from ...warehouse.grid import Cell
from ...warehouse.layout import Layout
from ...warehouse.rules import Move
from ...warehouse.timing import Timing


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
        self._places: list[tuple[float, Cell]] = []  # when and where each robot in use is free
        self._released: dict[Cell, float] = {}
        self._regions: set[int] = set()  # those that have a robot
        self._reserved: set[int] = set()  # those for which an unused robot is kept back
        self._variants: dict[int, Timetable] = {}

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
        place = (booking.end, self._layout.access_point(move.target).cell)
        self._places[booking.robot : booking.robot + 1] = [place]
        self._released.update(dict.fromkeys(self._held(move), booking.end))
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
        source = layout.access_point(move.source).cell
        ready = max(self._released.get(cell, 0.0) for cell in self._held(move))
        kept_back = self._reserved - self._regions - {self._region(move)}
        unused = len(self._places) + len(kept_back) < self._robots
        start, robot = (ready, len(self._places)) if unused else (math.inf, 0)
        # Straight-line estimates spare most of the searches for a route.
        pace = layout.cell_size / timing.speed
        for estimate, other in sorted(
            (free + (abs(row - source[0]) + abs(col - source[1])) * pace, other)
            for other, (free, (row, col)) in enumerate(self._places)
        ):
            if max(estimate, ready) >= start:
                break
            free, cell = self._places[other]
            if (arrival := max(ready, free + timing.travel(layout, cell, source))) < start:
                start, robot = arrival, other
        return Booking(robot, start, start + timing.move(layout, move))

    def _held(self, move: Move) -> list[Cell]:
        layout = self._layout
        return [
            cell
            for end in (move.source, move.target)
            for cell in (layout.access_point(end).cell, *layout.lane_cells(end))
        ]

    def _region(self, move: Move) -> int:
        return self._layout.aisles.region[self._layout.access_point(move.source).cell]
