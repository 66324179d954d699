"""The robots: which are free, which are at other work, and which have failed lately."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass

from ..fleet.scheduling.schedule import first_to_arrive
from ..warehouse import AccessPoint, Layout, Timing
from ..warehouse.grid import STORAGE
from ..warehouse.network import Place
from .commands import FLEET_SERVER
from .inputs import FleetStatus, Robot, RobotState, staleness

STATUS_LAG = 3.0  # seconds for which fleet status may go on showing a state that has ended


@dataclass
class RobotRecord:
    """What is known of one robot, or of the fleet's server."""

    name: str
    state: RobotState = RobotState.UNAVAILABLE
    place: Place | None = None  # on the travel network
    reports_sorting: bool = False  # it has been shown as SORTING, so BUSY means other work
    move_ended_at: float = -math.inf
    failures: int = 0  # in a row
    backoff: float = 0.0  # seconds from `move_ended_at` in which it gets no move

    def is_backing_off(self, now: float) -> bool:
        """Returns whether a failure still keeps it from getting a move at `now`."""
        return now - self.move_ended_at < self.backoff


class Roster:
    """The latest fleet status, and a record of each robot on `layout`.

    Names that `identify` makes equal are one robot, which keeps its first spelling.
    """

    def __init__(self, layout: Layout, identify: Callable[[str], str]) -> None:
        self.layout = layout
        self.status = FleetStatus()
        self.valid_at: float | None = None  # when `status` was true
        self.robots: dict[str, RobotRecord] = {}  # the robots that `status` lists
        self.free: list[RobotRecord] = []
        self._identify = identify
        self._by_spelling = {FLEET_SERVER: RobotRecord(FLEET_SERVER)}
        self._by_identity: dict[str, RobotRecord] = {}
        self._refusal: str | None = None

    def record(self, name: str) -> RobotRecord:
        """Returns the record of the robot or server `name`, which is made if there is none."""
        if name not in self._by_spelling:
            known = self._by_identity.setdefault(self._identify(name), RobotRecord(name))
            self._by_spelling[name] = known
        return self._by_spelling[name]

    def records(self) -> list[RobotRecord]:
        """Returns those of the fleet's server and of every robot that has ever been named."""
        return [self._by_spelling[FLEET_SERVER], *self._by_identity.values()]

    def update(self, status: FleetStatus, now: float) -> None:
        """Takes a `status` that arrives at `now`, unless a later one has overtaken it."""
        valid_at = now if status.stamp is None else status.stamp
        if self.valid_at is not None and valid_at < self.valid_at <= now:
            return
        self.status, self.valid_at, self._refusal = status, valid_at, None
        self.robots = {}
        for entry in status.robots:
            robot = self.record(entry.name)
            if robot.name in self.robots and entry.state is RobotState.FREE:
                continue  # a robot that is listed twice is free only if both entries say so
            self.robots[robot.name] = robot
            self._apply_entry(robot, entry)
        self.free = [robot for robot in self.robots.values() if robot.state is RobotState.FREE]

    def on_clock_set_back(self, seconds: float) -> None:
        """Shifts the recorded times after the clock has jumped back by `seconds`."""
        for robot in self.records():
            robot.move_ended_at -= seconds

    def refuse(self, cause: str) -> None:
        """Distrusts the last status, because a newer one could not be read for `cause`."""
        self._refusal = f"the last fleet status was refused: {cause}"

    def stale_reason(self, now: float, timeout: float) -> str | None:
        """Returns why the status cannot be acted on at `now`, given its `timeout`, or None."""
        if self.status.orders_unknown:
            return "fleet status does not know whether orders are waiting"
        return self._refusal or staleness("fleet status", self.valid_at, now, timeout)

    def pose_fault(self, layout: Layout) -> str:
        """Returns why this fleet may not be given the poses of `layout`; empty if it may."""
        return "" if self.status.simulated else layout.geometry_fault

    def busy_reason(self, sorting: Container[str], unnamed: int) -> str | None:
        """Returns what keeps the fleet from being idle, or None.

        The robots in `sorting` drive our moves, and so do `unnamed` more that the server has sent.
        """
        if waiting := self.status.orders_waiting:
            return "an order is waiting" if waiting == 1 else "orders are waiting"
        if self.status_may_lag(self.record(FLEET_SERVER)):
            unnamed = len(self.robots)  # any of them may have driven the move that has ended
        for name, robot in self.robots.items():
            if robot.state is RobotState.BUSY:
                reason = f"{name} is at work"
                if robot.reports_sorting:
                    return reason
                just_finished = robot.backoff == 0 and self.status_may_lag(robot)
            elif robot.state is RobotState.SORTING:
                reason = f"{name} drives a move that this planner did not send"
                just_finished = self.status_may_lag(robot)
            else:
                continue
            if name not in sorting and not just_finished:
                if unnamed == 0:
                    return reason
                unnamed -= 1
        return None

    def status_may_lag(self, robot: RobotRecord) -> bool:
        """Returns whether fleet status may still be showing a move that `robot` has ended."""
        return (self.valid_at or 0.0) - robot.move_ended_at <= STATUS_LAG

    def offered(self, now: float) -> list[str]:
        """Returns the free robots that are not backing off at `now`."""
        return [robot.name for robot in self.free if not robot.is_backing_off(now)]

    def choose(
        self, names: Sequence[str], goal: AccessPoint, timing: Timing
    ) -> tuple[str, float] | None:
        """Returns the best robot of `names`, and its seconds to `goal` by `timing`.

        That is the first to arrive of those with the fewest failures. One whose place is unknown
        comes after its equals. Returns None if none has a route.
        """
        robots = [self.record(name) for name in names]
        for failures in sorted({robot.failures for robot in robots}):
            equals = [robot for robot in robots if robot.failures == failures]
            places = {robot.name: robot.place for robot in equals if robot.place}
            starts = [(0.0, place) for place in places.values()]
            if first := first_to_arrive(self.layout, timing, starts, goal):
                index, seconds = first
                return list(places)[index], seconds
            for robot in equals:
                if not robot.place:
                    return robot.name, 0.0
        return None

    def _apply_entry(self, robot: RobotRecord, entry: Robot) -> None:
        robot.state = entry.state
        if entry.state is RobotState.SORTING:
            robot.reports_sorting = True
        if entry.position:
            cell = self.layout.cell_at(*entry.position)
            if cell in self.layout.network.unloaded:
                robot.place = cell
            elif self.layout.kind(cell) != STORAGE:  # from a lane it comes back the way it went in
                robot.place = None
