"""The forklift protocol in the simulated warehouse: steps in real time, and staged faults."""

from __future__ import annotations

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from ..dispatch.inputs import Snapshot
from ..fleet.forklift import ErrorCode, ForkliftError, Job, Phase
from ..warehouse import Cell, InputError
from .warehouse import SimulatedWarehouse

FAULTS = {
    "order": "an order arrives, and the fleet is busy",
    "person": "a person moves a pallet",
    "priorities": "some loads trade their priorities",
    "reject": "a robot rejects its goals",
    "abort_before_pick": "a robot aborts its next move on the way to the load",
    "abort_loaded": "a robot aborts its next move with the load on the forks",
    "silent": "a robot drives its next move without a word",
    "die": "a robot stops for good in its next move, with the load on the forks",
    "stale": "no occupancy is published",
    "repeat": "the same occupancy is published again and again",
    "out_of_order": "every other occupancy is an old one",
    "restart_revisions": "the revisions of occupancy start again",
    "mend": "every fault ends",
}
_ROBOT_FAULTS = ("reject", "abort_before_pick", "abort_loaded", "silent", "die")
_POLL_INTERVAL = 0.05  # seconds after which a vehicle updates its place and looks for a recall


@dataclass
class _Injected:
    name: str
    robot: str
    until: float
    triggered: bool = False  # a robot has met it


class FaultInjector:
    """Makes things go wrong in `world` on request, and reports its stock under `session`."""

    def __init__(self, world: SimulatedWarehouse, session: str) -> None:
        self._world, self._session = world, session
        self._active: list[_Injected] = []
        self._first_revision = 0  # the stock's revision that is published as 0
        self._sent: deque[Snapshot] = deque(maxlen=6)
        self._current: Snapshot | None = None  # with the stock's own revision
        self._odd_report = False

    def inject(self, name: str, robot: str, seconds: float, now: float) -> None:
        """Starts the fault `name` of `FAULTS` at `now`. Raises InputError for a bad request.

        With no `robot`, it strikes the next that gets a move. With 0 `seconds`, it lasts until
        "mend".
        """
        world = self._world
        if name not in FAULTS:
            raise InputError(f"fault: {name!r} is not one of {', '.join(FAULTS)}")
        if robot and robot not in world.vehicles:
            raise InputError(f"robot: {robot!r} is not one of {', '.join(world.vehicles)}")
        if not seconds >= 0:
            raise InputError(f"seconds: must be 0 or more, not {seconds}")
        if name == "mend":
            self.expire(math.inf)
        elif name == "person":
            world.move_by_hand()
        elif name == "priorities":
            world.swap_priorities()
        elif name == "restart_revisions":
            self._first_revision = world.revision
        else:
            self._active.append(_Injected(name, robot, now + seconds if seconds else math.inf))

    def expire(self, now: float) -> None:
        """Ends the faults whose time is up at `now`, and rescues their robots."""
        ended = [fault for fault in self._active if fault.until <= now]
        self._active = [fault for fault in self._active if fault.until > now]
        for fault in ended:
            if fault.triggered and fault.name in ("silent", "die"):
                self._world.vehicles[fault.robot].absent = False
            if fault.triggered and fault.name in ("abort_loaded", "die"):
                self._world.rescue(fault.robot)

    def is_active(self, name: str, robot: str = "") -> bool:
        """Returns whether the fault `name` is in force; for a `robot`, once it has struck."""
        return any(
            fault.name == name
            and (name not in _ROBOT_FAULTS or (fault.triggered and fault.robot == robot))
            for fault in self._active
        )

    def rejects(self, robot: str) -> bool:
        """Returns whether `robot` rejects a goal now."""
        if self._world.vehicles[robot].at_work:
            return True
        return self.is_active("reject", robot) or self._trigger("reject", robot)

    def on_phase(self, robot: str, phase: Phase) -> None:
        """Lets a fault strike `robot`, which has begun `phase`.

        Raises ForkliftError for an abort.
        """
        world, loaded = self._world, phase is Phase.TO_TARGET
        if world.vehicles[robot].absent or phase in (Phase.PICK, Phase.DROP):
            return
        if self._trigger("abort_loaded" if loaded else "abort_before_pick", robot):
            world.end_job(robot)
            raise ForkliftError(ErrorCode.NAVIGATION_FAILED, "the way is blocked (injected)")
        if self._trigger("die" if loaded else "silent", robot):
            world.vehicles[robot].absent = True

    def occupancy(self, now: float) -> Snapshot | None:
        """Returns the snapshot that the site publishes at `now`, or None."""
        if self.is_active("stale"):
            return None
        self._odd_report = not self._odd_report
        if self._sent and self.is_active("repeat"):
            return self._sent[-1]
        if self._sent and self._odd_report and self.is_active("out_of_order"):
            return self._sent[0]
        world = self._world
        if self._current is None or self._current.revision != world.revision:
            self._current = Snapshot.of(world.floor.stock(), world.revision, self._session)
        revision = world.revision - self._first_revision
        self._sent.append(replace(self._current, revision=revision, stamp=now))
        return self._sent[-1]

    def _trigger(self, name: str, robot: str) -> bool:
        for fault in self._active:
            if fault.name == name and not fault.triggered and fault.robot in ("", robot):
                fault.robot, fault.triggered = robot, True
                return True
        return False


class SimulatedForklift:
    """The vehicle `name` of `world` as a `Forklift`, `rate` times faster than its timing.

    All forklifts share the world and its `faults`, and `lock` guards both.
    """

    def __init__(
        self,
        name: str,
        world: SimulatedWarehouse,
        faults: FaultInjector,
        lock: threading.Lock,
        rate: float,
    ) -> None:
        self._name, self._world, self._faults = name, world, faults
        self._lock, self._rate = lock, rate
        self._phases_done = 0  # of the present move

    def approach(self, job: Job) -> None:
        """Drives to the source of `job`."""
        self.approach_until(job, lambda: False)

    def approach_until(self, job: Job, recalled: Callable[[], bool]) -> bool:
        """Drives to the source of `job`. Returns True if it has stopped since it was `recalled`."""
        self._phases_done = 0
        return self._step(Phase.TO_SOURCE, job, recalled)

    def pick(self, job: Job) -> None:
        """Takes the load of `job` onto the forks."""
        self._step(Phase.PICK, job)

    def carry(self, job: Job) -> None:
        """Drives to the target of `job`."""
        self._step(Phase.TO_TARGET, job)

    def drop(self, job: Job) -> None:
        """Sets the load of `job` down, and then parks in the background."""
        self._step(Phase.DROP, job)
        self._park()

    def _step(self, phase: Phase, job: Job, recalled: Callable[[], bool] = lambda: False) -> bool:
        """Returns whether it has stopped for a recall, which a silent robot does not hear."""
        name, world, faults = self._name, self._world, self._faults

        def is_silent() -> bool:
            return faults.is_active("silent", name)

        # Returning is what makes the server report, so a silent robot drives on in here.
        while self._phases_done < (Phase.DROP if is_silent() else phase):
            self._phases_done += 1
            current = Phase(self._phases_done)
            with self._lock:
                seconds = world.begin(name, current, job)
                faults.on_phase(name, current)
                dead, route = faults.is_active("die", name), world.vehicles[name].route
            if dead:
                threading.Event().wait()
            self._drive(seconds, route, lambda: recalled() and not is_silent())
            with self._lock:
                if recalled() and current is phase and not is_silent():
                    world.end_job(name)
                    return True
                world.end(name, current, job)
        while is_silent():
            time.sleep(_POLL_INTERVAL)
        return False

    def _drive(self, seconds: float, route: list[Cell], interrupted: Callable[[], bool]) -> None:
        vehicle, length = self._world.vehicles[self._name], seconds / self._rate
        end = time.monotonic() + length
        while not interrupted() and (left := end - time.monotonic()) > 0:
            time.sleep(min(left, _POLL_INTERVAL))
            with self._lock:
                if vehicle.route is not route:  # it has been given something else to do
                    return
                self._world.drive(self._name, 1 - (end - time.monotonic()) / length)

    def _park(self) -> None:
        with self._lock:
            vehicle = self._world.vehicles[self._name]
            if vehicle.at_work:
                return
            seconds, route = self._world.park(self._name), vehicle.route
        drive = partial(self._drive, seconds, route, interrupted=lambda: False)
        threading.Thread(target=drive, daemon=True).start()
