"""How long a move takes and what it costs. Costs are whole numbers, whatever the objective."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from numbers import Real

from .errors import InputError
from .grid import AccessPoint, Position, Side
from .layout import Layout
from .network import Place
from .physical_rules import Move

_MAX_SCALE = 10_000  # the finest cost unit is this fraction of the time for one unit of travel


@dataclass(frozen=True)
class Timing:
    """A forklift's pace, from which the seconds of a trip or a move follow.

    Raises:
        InputError: A value is not a number, or is out of range.
    """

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
        """Return the seconds from `start` to `goal` in `layout`, `loaded` or empty.

        They are infinite where no route leads there.
        """
        network = layout.network if loaded else layout.network.unloaded
        length = network.distance(start, goal)
        return math.inf if length is None else length * network.unit / self.speed

    def travel_lower_bound(self, layout: Layout, start: Place, goal: Place) -> float:
        """Return a bound on empty `travel` from `start` to `goal` in `layout`, without a search."""
        network = layout.network.unloaded
        return network.estimate(start, goal) * network.unit / self.speed

    def visit(self, layout: Layout, position: Position) -> float:
        """Return the seconds from the aisle to `position` in `layout` and back, with handling."""
        metres = layout.lane_metres(layout.access_point(position), len(layout.lane_cells(position)))
        return 2 * metres / self.lane_speed + self.handling

    def move(self, layout: Layout, move: Move) -> float:
        """Return the seconds of `move` in `layout`, from entering one lane to leaving the other."""
        start, goal = layout.access_point(move.source), layout.access_point(move.target)
        in_lanes = self.visit(layout, move.source) + self.visit(layout, move.target)
        return self.travel(layout, start, goal, loaded=True) + in_lanes


@dataclass(frozen=True)
class MoveCost:
    """The objective function for one move, in whole numbers."""

    unit: float  # the metres or seconds that a cost of 1 stands for
    counts_moves: bool = True  # fewer moves come before a lower cost
    travel: int = 1  # per unit of the network, between the two access points
    per_row: int = 0  # per cell of a lane from the north or south, in and out again
    per_col: int = 0  # the same from the east or west
    handling: int = 0  # for the pick and the drop together
    # For surveyed lanes, in place of `per_row` and `per_col`: the first cell, and each further one.
    per_lane: Mapping[AccessPoint, tuple[int, int]] = field(default_factory=dict, hash=False)

    @classmethod
    def of_objective(cls, layout: Layout, objective: str, timing: Timing = Timing()) -> MoveCost:
        """Return the costs on `layout` for an `objective`.

        For "distance" they stand for metres between access points, and for "time" for loaded
        seconds at the pace of `timing`.
        """
        if objective == "distance":
            return cls(layout.network.unit)
        step = layout.network.unit / timing.speed  # seconds
        metres = [layout.cell_length(side) for side in (Side.NORTH, Side.WEST)]
        surveyed = layout.survey.lanes if layout.survey else ()
        metres += [each for lane in surveyed for each in (lane.approach, lane.pitch)]
        ratios = [2 * timing.handling / step, *(2 * x / timing.lane_speed / step for x in metres)]
        denominators = (Fraction(x).limit_denominator(_MAX_SCALE).denominator for x in ratios)
        scale = min(math.lcm(*denominators), _MAX_SCALE)
        # Rounded down, so that a lower bound in these numbers is one in seconds too.
        handling, per_row, per_col, *own = (int(ratio * scale + 1e-6) for ratio in ratios)
        return cls(
            step / scale,
            counts_moves=False,
            travel=scale,
            per_row=per_row,
            per_col=per_col,
            handling=handling,
            per_lane={x.point: (own[2 * n], own[2 * n + 1]) for n, x in enumerate(surveyed)},
        )

    @cached_property
    def cheapest_visit(self) -> int:
        """A lower bound on the cost of a visit to a lane."""
        firsts = (first for first, _ in self.per_lane.values())
        return min(firsts, default=min(self.per_row, self.per_col))

    @property
    def cheapest_move(self) -> int:
        """A lower bound on the cost of a move."""
        return self.handling + 2 * self.cheapest_visit

    def visit(self, point: AccessPoint, cells: int) -> int:
        """Return the cost of driving `cells` deep into the lane of `point`, and out again."""
        if self.per_lane and cells:
            first, further = self.per_lane[point]
            return first + (cells - 1) * further
        return cells * (self.per_row if point.side in (Side.NORTH, Side.SOUTH) else self.per_col)

    def of(self, layout: Layout, move: Move) -> int:
        """Return the cost of the legal `move` in `layout`."""
        ends = (move.source, move.target)
        points = [layout.access_point(end) for end in ends]
        length = layout.network.distance(*points)
        assert length is not None  # the physical rules refuse a move without a route
        visits = sum(map(self.visit, points, (len(layout.lane_cells(end)) for end in ends)))
        return self.travel * length + self.handling + visits
