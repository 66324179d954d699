"""What a move costs, in whole numbers, so that one solver serves every objective."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

from .grid import Side
from .layout import Layout
from .rules import Move
from .timing import Timing

_FINEST = 10_000  # parts of the time for one unit of travel to which other times are rounded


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
