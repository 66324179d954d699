"""The robots: which are offered, which are at work, and which have let us down lately."""

from __future__ import annotations

import math
from collections.abc import Container
from dataclasses import dataclass

from ...warehouse import Cell, Layout
from ..inputs import FleetStatus, RobotState
from .live_stock import staleness

# Seconds for which fleet status may go on showing a robot as busy with a move that has ended.
_STATUS_LAG = 3.0


@dataclass
class Member:
    state: RobotState = RobotState.UNAVAILABLE
    cell: Cell | None = None  # on an aisle
    tells_sorting: bool = False  # it has been reported as SORTING, so BUSY means other work
    ended: float = -math.inf  # when its last move ended
    failures: int = 0  # in a row
    rest: float = 0.0  # seconds from `ended` in which it gets no move


class Roster:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.status = FleetStatus()
        self.seen: float | None = None
        self.members: dict[str, Member] = {}
        self._refused: str | None = None

    def update(self, status: FleetStatus, now: float) -> None:
        seen = now if status.stamp is None else status.stamp
        if self.seen is not None and seen < self.seen <= now:
            return  # overtaken by a later one
        self.status, self.seen, self._refused = status, seen, None
        self.members = {r.name: self.members.get(r.name) or Member() for r in status.robots}
        for robot in status.robots:
            member = self.members[robot.name]
            member.state = robot.state
            member.tells_sorting |= robot.state is RobotState.SORTING
            cell = robot.position and self.layout.cell_at(*robot.position)
            if cell in self.layout.aisles.neighbours:
                member.cell = cell

    def refuse(self, cause: str) -> None:
        self._refused = f"the last fleet status was refused: {cause}"

    def doubt(self, now: float, timeout: float) -> str | None:
        return self._refused or staleness("fleet status", self.seen, now, timeout)

    def work(self, ours: Container[str]) -> str | None:
        """What keeps the fleet from being idle. `ours` are the robots that have our moves."""
        if waiting := self.status.orders_waiting:
            return "an order is waiting" if waiting == 1 else "orders are waiting"
        for name, member in self.members.items():
            lag = (self.seen or 0.0) - member.ended
            with_us = name in ours or (member.rest == 0 and lag <= _STATUS_LAG)
            if member.state is RobotState.BUSY and (member.tells_sorting or not with_us):
                return f"{name} is at work"
            if member.state is RobotState.SORTING and not (name in ours or lag <= _STATUS_LAG):
                return f"{name} drives a move that this planner did not send"
        return None

    def offered(self, now: float) -> list[str]:
        return [
            name
            for name, member in self.members.items()
            if member.state is RobotState.FREE and not 0 <= now - member.ended < member.rest
        ]
