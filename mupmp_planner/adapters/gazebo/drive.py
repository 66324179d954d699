"""Velocity control of one forklift from its measured pose."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...warehouse import Layout, Pose, Timing
from .shapes import model_scale

TICK = 0.05  # seconds of simulated time between two commands, and Gazebo's step
MAX_SPEED = 2.0  # cells/s, so that small cells are not crossed between two commands
RAMP = 1.0  # seconds from rest to top speed
GAIN = 8.0  # 1/s, for the last bit of the way
TURN_RATE = 2.0  # rad/s
LIFT_RATE = 0.7  # tiers/s
TOLERANCE = 0.002  # cells, radians and tiers


class Placement(NamedTuple):
    """A model in `map`. For a pallet z is its underside, for a forklift the fork's height."""

    x: float
    y: float
    z: float
    yaw: float


class Command(NamedTuple):
    forward: float = 0.0  # m/s
    turn: float = 0.0  # rad/s
    lift: float = 0.0  # m/s


class Drive:
    """Each manoeuvre sets `command` for one tick, and says whether it has come to its end."""

    def __init__(self, layout: Layout, timing: Timing, start: Placement) -> None:
        self._cell, self._tier = model_scale(layout), layout.tier_height
        self.aisle_speed = min(timing.speed, MAX_SPEED * self._cell)
        self.lane_speed = min(timing.lane_speed, self.aisle_speed)
        self.command = self._last = Command()
        self.pose = start

    def observe(self, measured: Placement) -> None:
        """Begin a tick. Gazebo obeys a step late, so steer from where that step will end."""
        self._last, self.command = self.command, Command()
        x, y, z, yaw = measured
        metres = self._last.forward * TICK
        self.pose = Placement(
            x + metres * math.cos(yaw), y + metres * math.sin(yaw), z, yaw + self._last.turn * TICK
        )

    @property
    def fork_height(self) -> float:
        """At the end of this tick: the fork, unlike the wheels, obeys at once."""
        return self.pose.z + self.command.lift * TICK

    def ahead(self, goal: Pose) -> float:
        """Cells still to go along the goal's heading; negative beyond it."""
        dx, dy = goal.x - self.pose.x, goal.y - self.pose.y
        return (dx * math.cos(goal.yaw) + dy * math.sin(goal.yaw)) / self._cell

    def turn(self, yaw: float) -> bool:
        """Turn on the spot."""
        error = math.remainder(yaw - self.pose.yaw, math.tau)
        self.command = Command(turn=_pace(error, self._last.turn, TURN_RATE))
        return abs(error) < TOLERANCE

    def line(self, goal: Pose, speed: float) -> bool:
        """Drive to the goal along the line of its heading, backward if it lies behind."""
        error = self.ahead(goal)
        pace = _pace(error, self._last.forward / self._cell, speed / self._cell)
        left = self.ahead(goal._replace(yaw=goal.yaw + math.pi / 2))
        twist = math.remainder(goal.yaw - self.pose.yaw, math.tau)
        # Critically damped over distance, so the line is regained within about a cell.
        self.command = Command(pace * self._cell, 9 * pace * left + 6 * abs(pace) * twist)
        return abs(error) < TOLERANCE

    def lift(self, height: float) -> bool:
        error = (height - self.pose.z) / self._tier
        pace = _pace(error, self._last.lift / self._tier, LIFT_RATE)
        self.command = Command(lift=pace * self._tier)
        return abs(error) < TOLERANCE


def _pace(error: float, last: float, top: float) -> float:
    """The speed that closes an error soonest, speeding up and braking within the ramp."""
    if abs(error) < TOLERANCE:
        return 0.0
    rate, sign = top / RAMP, math.copysign(1.0, error)
    can_brake = math.sqrt(2 * rate * abs(error))
    return sign * min(top, can_brake, GAIN * abs(error), max(sign * last, 0.0) + rate * TICK)
