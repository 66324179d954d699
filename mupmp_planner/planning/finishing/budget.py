"""What a number of moves or an idle window allows."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, partial

from ...fleet.scheduling.problem import EPSILON
from ...fleet.scheduling.schedule import Schedule, schedule
from ...warehouse import Move, Warehouse
from ...warehouse.precedence import with_precedence
from ..clock import Clock
from ..options import Options
from .ordering import Fleet


class Budget:
    """The `max_moves` and the `window` of some `options`, for plans in `warehouse`.

    A window is tested against the very schedule that the plan will have.
    """

    def __init__(self, warehouse: Warehouse, options: Options) -> None:
        self._warehouse, self._options = warehouse, options
        self._max_moves = math.inf if options.max_moves is None else options.max_moves
        self._window = math.inf if options.window is None else options.window + EPSILON
        self._seconds = cache(partial(options.timing.move, warehouse.layout))
        self.limited = options.max_moves is not None or options.window is not None

    def seconds(self, moves: Sequence[Move]) -> float:
        """Return the robot time that `moves` take out of the window; 0 if there is none."""
        return 0.0 if self._options.window is None else sum(map(self._seconds, moves))

    def could_fit(self, count: int, seconds: float) -> bool:
        """Return whether `count` moves of `seconds` in all fit, without waits or empty trips."""
        return count <= self._max_moves and seconds <= self._window * self._options.robots

    def fits(self, moves: Sequence[Move], clock: Clock) -> bool:
        """Return whether `moves` fit. A schedule that is too long is improved within `clock`."""
        if not self.could_fit(len(moves), self.seconds(moves)):
            return False
        if self._options.window is None:
            return True

        def decided(makespan: float, bound: float) -> bool:
            return makespan <= self._window or bound > self._window or clock.expired()

        found = self._schedule(moves, decided)
        return found.makespan <= self._window and not found.left_out

    def fleet(self) -> Fleet | None:
        """Return an idle fleet to keep busy; None if there is no window."""
        if self._options.window is None:
            return None
        return Fleet(self._warehouse.layout, self._options.timing, self._options.robots)

    def schedule(self, moves: Sequence[Move], clock: Clock) -> Schedule | None:
        """Return a schedule for `moves` that fit, improved within `clock`, if one is wanted."""
        if self._options.window is None and not self._options.schedule:
            return None
        return self._schedule(moves, lambda span, _: span <= self._window and clock.expired())

    def _schedule(self, moves: Sequence[Move], enough: Callable[[float, float], bool]) -> Schedule:
        layout, options = self._warehouse.layout, self._options
        moves = with_precedence(self._warehouse, moves)
        return schedule(layout, moves, options.robots, options.timing, enough=enough)
