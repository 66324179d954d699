"""The robots: which are offered, which are at work, and which have let us down lately."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass

from ..fleet.scheduling.timetable import first_to_arrive
from ..warehouse import AccessPoint, Layout, Timing
from ..warehouse.grid import STORAGE
from ..warehouse.network import Place
from .commands import FLEET_SERVER
from .inputs import FleetStatus, Robot, RobotState, staleness

STATUS_LAG = 3.0  # seconds for which fleet status may go on showing a state that has ended


@dataclass
class Member:
    name: str
    state: RobotState = RobotState.UNAVAILABLE
    place: Place | None = None  # on the travel network
    told: Robot | None = None
    tells_sorting: bool = False  # it has been reported as SORTING, so BUSY means other work
    ended: float = -math.inf  # when its last move ended
    failures: int = 0  # in a row
    rest: float = 0.0  # seconds from `ended` in which it gets no move

    def rests(self, now: float) -> bool:
        return now - self.ended < self.rest


class Roster:
    """Names that `identify` makes equal are one robot, which keeps its first spelling."""

    def __init__(self, layout: Layout, identify: Callable[[str], str]) -> None:
        self.layout = layout
        self.status = FleetStatus()
        self.seen: float | None = None
        self.members: dict[str, Member] = {}  # those that fleet status lists now
        self.free: list[Member] = []
        self._identify = identify
        self._by_spelling = {FLEET_SERVER: Member(FLEET_SERVER)}
        self._by_identity: dict[str, Member] = {}
        self._refused: str | None = None

    def member(self, name: str) -> Member:
        """What is known of a robot, listed or not, or of the fleet's server."""
        if name not in self._by_spelling:
            known = self._by_identity.setdefault(self._identify(name), Member(name))
            self._by_spelling[name] = known
        return self._by_spelling[name]

    def known(self) -> list[Member]:
        """The fleet's server, and every robot that has been listed or named."""
        return [self._by_spelling[FLEET_SERVER], *self._by_identity.values()]

    def update(self, status: FleetStatus, now: float) -> None:
        seen = now if status.stamp is None else status.stamp
        if self.seen is not None and seen < self.seen <= now:
            return  # overtaken by a later one
        self.status, self.seen, self._refused = status, seen, None
        self.members = members = {}
        for robot in status.robots:
            member = self._by_spelling.get(robot.name) or self.member(robot.name)
            if member.name in members and robot.state is RobotState.FREE:
                continue  # a robot that is listed twice is free only if both entries say so
            members[member.name] = member
            if member.told is not robot:
                self._take(member, robot)
        self.free = [member for member in members.values() if member.state is RobotState.FREE]

    def set_back(self, seconds: float) -> None:
        """The clock has jumped back."""
        for member in self.known():
            member.ended -= seconds

    def refuse(self, cause: str) -> None:
        self._refused = f"the last fleet status was refused: {cause}"

    def stale_reason(self, now: float, timeout: float) -> str | None:
        """Why no robot may be sent on this status, or None."""
        if self.status.orders_unknown:
            return "fleet status does not know whether orders are waiting"
        return self._refused or staleness("fleet status", self.seen, now, timeout)

    def pose_fault(self, layout: Layout) -> str:
        """Why this fleet may not be given a layout's poses; empty if it may."""
        return "" if self.status.simulated else layout.geometry_fault

    def work(self, ours: Container[str], unnamed: int = 0) -> str | None:
        """What keeps the fleet from being idle.

        `ours` are the robots that have our moves, and `unnamed` more have them from the server.
        """
        if waiting := self.status.orders_waiting:
            return "an order is waiting" if waiting == 1 else "orders are waiting"
        if self.lags(self.member(FLEET_SERVER)):
            unnamed = len(self.members)
        for name, member in self.members.items():
            if member.state is RobotState.BUSY:
                work = f"{name} is at work"
                if member.tells_sorting:
                    return work
                with_us = member.rest == 0 and self.lags(member)
            elif member.state is RobotState.SORTING:
                work = f"{name} drives a move that this planner did not send"
                with_us = self.lags(member)
            else:
                continue
            if not with_us and name not in ours and (unnamed := unnamed - 1) < 0:
                return work
        return None

    def lags(self, member: Member) -> bool:
        """Whether fleet status may still be showing a move that has ended."""
        return (self.seen or 0.0) - member.ended <= STATUS_LAG

    def offered(self, now: float) -> list[str]:
        return [member.name for member in self.free if not member.rests(now)]

    def choose(
        self, robots: Sequence[str], goal: AccessPoint, timing: Timing
    ) -> tuple[str, float] | None:
        """The robot that gets there first of those with the fewest failures, and its seconds.

        One whose place is not known comes after its equals. None if no route leads there for any.
        """
        members = [self.member(name) for name in robots]
        for failures in sorted({member.failures for member in members}):
            equals = [member for member in members if member.failures == failures]
            placed = [(member.name, member.place) for member in equals if member.place]
            places = [(0.0, place) for _, place in placed]
            if first := first_to_arrive(self.layout, timing, places, goal):
                return placed[first[0]][0], first[1]
            if unplaced := next((member for member in equals if not member.place), None):
                return unplaced.name, 0.0
        return None

    def _take(self, member: Member, robot: Robot) -> None:
        member.told, member.state = robot, robot.state
        member.tells_sorting |= robot.state is RobotState.SORTING
        if robot.position:
            cell = self.layout.cell_at(*robot.position)
            if cell in self.layout.network.unloaded:
                member.place = cell
            elif self.layout.kind(cell) != STORAGE:  # from a lane it comes back the way it went in
                member.place = None
