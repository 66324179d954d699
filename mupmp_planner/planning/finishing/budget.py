"""What a number of moves or an idle window allows."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from ...fleet.scheduling.problem import EPSILON
from ...fleet.scheduling.schedule import Schedule, schedule
from ...fleet.scheduling.timetable import Timetable
from ...warehouse import Move, Warehouse
from ...warehouse.precedence import linked
from ..clock import Clock
from ..options import Options


class Budget:
    """A window is tested against the very schedule that the plan will have."""

    def __init__(self, warehouse: Warehouse, options: Options) -> None:
        self._warehouse, self._layout, self._options = warehouse, warehouse.layout, options
        self.limited = options.max_moves is not None or options.window is not None

    def seconds(self, move: Move) -> float:
        """The robot time that a move takes out of the window."""
        options = self._options
        return 0.0 if options.window is None else options.timing.move(self._layout, move)

    def could_fit(self, moves: int, seconds: float) -> bool:
        """Whether so many moves would fit if no robot waited or drove empty."""
        most, window = self._options.max_moves, self._options.window
        return (most is None or moves <= most) and (
            window is None or seconds <= (window + EPSILON) * self._options.robots
        )

    def fits(self, moves: Sequence[Move], clock: Clock) -> bool:
        options = self._options
        if not self.could_fit(len(moves), sum(map(self.seconds, moves))):
            return False
        if options.window is None:
            return True
        end = options.window + EPSILON
        found = self._schedule(
            moves, lambda span, bound: not bound <= end < span or clock.expired()
        )
        return found.makespan <= end and not found.left_out

    def fits_at_once(self, moves: Sequence[Move]) -> bool:
        """By the first schedule, which no later one exceeds."""
        return self.fits(moves, Clock(0.0))

    def robots(self) -> Timetable | None:
        """A fleet to keep busy, where the budget is one of time."""
        options = self._options
        if options.window is None:
            return None
        return Timetable(self._layout, options.timing, options.robots)

    def schedule(self, moves: Sequence[Move], clock: Clock) -> Schedule | None:
        """For moves that fit, if one is asked for. It is shortened for as long as there is time."""
        window = self._options.window
        if window is None and not self._options.schedule:
            return None
        end = math.inf if window is None else window + EPSILON
        return self._schedule(moves, lambda span, _: span <= end and clock.expired())

    def _schedule(self, moves: Sequence[Move], enough: Callable[[float, float], bool]) -> Schedule:
        options, moves = self._options, linked(self._warehouse, moves)
        return schedule(self._layout, moves, options.robots, options.timing, enough=enough)
