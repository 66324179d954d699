"""How long moves take."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real

from .errors import InputError
from .grid import Position
from .layout import Layout
from .network import Place
from .rules import Move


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
