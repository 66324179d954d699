"""What a number of moves or an idle window allows, and how much time finishing may take."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...fleet.scheduling.problem import EPSILON
from ...fleet.scheduling.schedule import Schedule, schedule
from ...fleet.scheduling.timetable import Timetable
from ...warehouse import Move, Warehouse
from ...warehouse.precedence import with_precedence
from ..clock import Clock
from ..options import Options


@dataclass(frozen=True)
class Tuning:
    longest: int = 20_000  # moves that are reordered, which takes their number squared in bits
    reweighed: int = 48  # cheapest goals that are weighed again after each; the others keep order
    looked_at: int = 600  # lanes for each load that is dug out; beyond, the trip is not worth it
    always_tested: int = 200  # moves whose first schedule is made even when time is up
    longest_filled: int = 30  # moves of a start; after more, the rest of a budget is a small share
    filled_back: int = 2  # stages before the last that fits, whose ends are filled too
    fill_source: int = 2000  # first moves of a plan, from which groups are taken
    group_moves: int = 4  # in a group; the rest of a budget seldom has room for more
    next_groups: int = 12  # tried for each start, as they serve the soonest loads
    quickest_groups: int = 36  # tried too, as they are the likeliest to fit
    groups_added: int = 4  # to one start; each multiplies the schedules to be tested
    preparation_share: float = 0.8  # of the time that the lanes took, for the passes over all loads
    per_move: float = 2e-4  # seconds to order, link and replay one
    per_scheduled_move: float = 3e-4  # seconds for a first schedule, mostly searches for routes
    schedule_share: float = 0.05  # of the limit, to shorten that schedule
    budget_share: float = 0.25  # of the limit, to dig and to test parts of a plan against a budget
    step_share: float = 0.5  # of what is left, for a step of finishing; the first matter most
    overrun_share: float = 0.1  # of the limit, that choosing a part of a plan gets in any case
    most_kept: float = 0.6  # of the time that is left; the solver needs some too
    strict_share: float = 0.5  # of the time, to sort without mixing where mixing is allowed
    grace: float = 0.2  # seconds beyond the limit, so that even a tiny one gives a result


TUNING = Tuning()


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
        options, moves = self._options, with_precedence(self._warehouse, moves)
        return schedule(self._layout, moves, options.robots, options.timing, enough=enough)
