"""How long a move takes and what it costs. Costs are whole numbers, whatever the objective."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real

from .errors import InputError
from .grid import Position, Side
from .layout import Layout
from .network import Place
from .rules import Move

_FINEST = 10_000  # parts of the time for one unit of travel to which other times are rounded


@dataclass(frozen=True)
class Timing:
    """A forklift's pace. All results are in seconds."""

    speed: float = 1.5  # m/s in aisles, loaded or empty
    lane_speed: float = 0.5  # m/s inside a lane
    handling: float = 15.0  # seconds for one pick, and again for one drop

    def __post_init__(self) -> None:
        for name, unit in (("speed", "m/s"), ("lane_speed", "m/s"), ("handling", "seconds")):
            if not isinstance(value := getattr(self, name), Real):
                raise InputError(f"{name}: must be a number of {unit}, not {value!r}")
        for name, speed in (("speed", self.speed), ("lane_speed", self.lane_speed)):
            if not 0 < speed < math.inf:
                raise InputError(f"{name}: must be above 0 m/s, not {speed}")
        if not 0 <= self.handling < math.inf:
            raise InputError(f"handling: must be 0 or more seconds, not {self.handling}")

    def travel(self, layout: Layout, start: Place, goal: Place, *, loaded: bool = False) -> float:
        """From one place to another; infinite where no route leads there."""
        network = layout.network if loaded else layout.network.unloaded
        length = network.distance(start, goal)
        return math.inf if length is None else length * network.unit / self.speed

    def least_travel(self, layout: Layout, start: Place, goal: Place) -> float:
        """A lower bound on empty `travel` that needs no search for a route."""
        network = layout.network.unloaded
        return network.estimate(start, goal) * network.unit / self.speed

    def visit(self, layout: Layout, position: Position) -> float:
        """From the access point into the lane, pick or drop, and back out."""
        metres = 2 * len(layout.lane_cells(position)) * layout.cell_length(position.side)
        return metres / self.lane_speed + self.handling

    def move(self, layout: Layout, move: Move) -> float:
        """From the source's access point until the robot has left the target's lane."""
        ends = (move.source, move.target)
        start, goal = map(layout.access_point, ends)
        return self.travel(layout, start, goal, loaded=True) + sum(
            self.visit(layout, end) for end in ends
        )


@dataclass(frozen=True)
class MoveCost:
    unit: float  # metres or seconds
    counts_moves: bool = True  # fewer moves come before a lower cost
    travel: int = 1  # per unit of the network, between the two access points
    per_row: int = 0  # per cell of a lane from the north or south, in and out again
    per_col: int = 0  # the same from the east or west
    handling: int = 0  # for the pick and the drop together

    @classmethod
    def of_objective(cls, layout: Layout, objective: str, timing: Timing = Timing()) -> MoveCost:
        """Metres between access points for `distance`, and loaded seconds for `time`."""
        if objective == "distance":
            return cls(layout.network.unit)
        step = layout.network.unit / timing.speed
        lanes = (2 * layout.cell_length(x) / timing.lane_speed for x in (Side.NORTH, Side.WEST))
        shares = [seconds / step for seconds in (*lanes, 2 * timing.handling)]
        parts = math.lcm(*(Fraction(x).limit_denominator(_FINEST).denominator for x in shares))
        parts = min(parts, _FINEST)
        # Rounded down, so that a bound in these numbers is one in seconds too.
        return cls(step / parts, False, parts, *(int(x * parts + 1e-6) for x in shares))

    @property
    def least_visit(self) -> int:
        """No visit to a lane costs less."""
        return min(self.per_row, self.per_col)

    @property
    def least(self) -> int:
        """No move costs less."""
        return self.handling + 2 * self.least_visit

    def visit(self, side: Side, cells: int) -> int:
        """For driving so many cells into a lane, and out again."""
        return cells * (self.per_row if side in (Side.NORTH, Side.SOUTH) else self.per_col)

    def of(self, layout: Layout, move: Move) -> int:
        ends = (move.source, move.target)
        length = layout.network.distance(*map(layout.access_point, ends))
        assert length is not None  # the physical rules refuse a move without a route
        visits = sum(self.visit(end.side, len(layout.lane_cells(end))) for end in ends)
        return self.travel * length + self.handling + visits
