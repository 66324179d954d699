"""The forklift protocol in the simulated warehouse: steps in real time, and staged faults."""

from __future__ import annotations

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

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
_OF_ROBOTS = ("reject", "abort_before_pick", "abort_loaded", "silent", "die")
_GLANCE = 0.05  # seconds after which a vehicle tells its place and looks for a recall


@dataclass
class _Injected:
    name: str
    robot: str
    until: float
    struck: bool = False


class FaultInjector:
    """Things that go wrong in the simulated warehouse, on request."""

    def __init__(self, world: SimulatedWarehouse, session: str) -> None:
        self._world, self._session = world, session
        self._open: list[_Injected] = []
        self._base = 0  # the stock's revision when the published ones last started again
        self._sent: deque[Snapshot] = deque(maxlen=6)
        self._fresh: tuple[int, Snapshot] | None = None
        self._turn = False

    def inject(self, name: str, robot: str, seconds: float, now: float) -> None:
        """With no `robot`, the next that gets a move. With 0 `seconds`, until "mend"."""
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
            world.reorder()
        elif name == "restart_revisions":
            self._base = world.revision
        else:
            self._open.append(_Injected(name, robot, now + seconds if seconds else math.inf))

    def expire(self, now: float) -> None:
        ended = [fault for fault in self._open if fault.until <= now]
        self._open = [fault for fault in self._open if fault.until > now]
        for fault in ended:
            if fault.struck and fault.name in ("silent", "die"):
                self._world.vehicles[fault.robot].absent = False
            if fault.struck and fault.name in ("abort_loaded", "die"):
                self._world.rescue(fault.robot)

    def has(self, name: str, robot: str = "") -> bool:
        """Whether a fault is in force; that of a robot only once it has struck."""
        return any(
            fault.name == name
            and (name not in _OF_ROBOTS or (fault.struck and fault.robot == robot))
            for fault in self._open
        )

    def rejects(self, robot: str) -> bool:
        if self._world.vehicles[robot].at_work:
            return True
        return self.has("reject", robot) or self._strikes("reject", robot)

    def before(self, robot: str, phase: Phase) -> None:
        """Call it once a phase has begun. Raises ForkliftError, or makes the robot absent."""
        world, loaded = self._world, phase is Phase.TO_TARGET
        if world.vehicles[robot].absent or phase in (Phase.PICK, Phase.DROP):
            return
        if self._strikes("abort_loaded" if loaded else "abort_before_pick", robot):
            world.give_up(robot)
            raise ForkliftError(ErrorCode.NAVIGATION_FAILED, "the way is blocked (injected)")
        if self._strikes("die" if loaded else "silent", robot):
            world.vehicles[robot].absent = True

    def occupancy(self, now: float) -> Snapshot | None:
        """What the site publishes now."""
        if self.has("stale"):
            return None
        self._turn = not self._turn
        if self._sent and self.has("repeat"):
            return self._sent[-1]
        if self._sent and self._turn and self.has("out_of_order"):
            return self._sent[0]
        world = self._world
        if self._fresh is None or self._fresh[0] != world.revision:
            self._fresh = world.revision, Snapshot.of(world.floor.stock(), 0, self._session)
        self._sent.append(replace(self._fresh[1], revision=world.revision - self._base, stamp=now))
        return self._sent[-1]

    def _strikes(self, name: str, robot: str) -> bool:
        for fault in self._open:
            if fault.name == name and not fault.struck and fault.robot in ("", robot):
                fault.robot, fault.struck = robot, True
                return True
        return False


class SimulatedForklift:
    """`lock` guards the warehouse, which all forklifts share."""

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
        self._driven = 0  # the last phase of this move that has been driven

    def approach(self, job: Job) -> None:
        self.approach_until(job, lambda: False)

    def approach_until(self, job: Job, recalled: Callable[[], bool]) -> bool:
        self._driven = 0
        return self._step(Phase.TO_SOURCE, job, recalled)

    def pick(self, job: Job) -> None:
        self._step(Phase.PICK, job)

    def carry(self, job: Job) -> None:
        self._step(Phase.TO_TARGET, job)

    def drop(self, job: Job) -> None:
        self._step(Phase.DROP, job)
        self._park()

    def _step(self, phase: Phase, job: Job, recalled: Callable[[], bool] = lambda: False) -> bool:
        """Returns whether it has stopped for a recall, which a silent robot does not hear."""
        name, world, faults = self._name, self._world, self._faults
        # Returning is what makes the server report, so a silent robot drives on in here.
        while self._driven < (Phase.DROP if faults.has("silent", name) else phase):
            self._driven += 1
            with self._lock:
                seconds = world.begin(name, Phase(self._driven), job)
                faults.before(name, Phase(self._driven))
                dead, route = faults.has("die", name), world.vehicles[name].route
            if dead:
                threading.Event().wait()
            self._drive(seconds, route, lambda: recalled() and not faults.has("silent", name))
            with self._lock:
                if recalled() and self._driven == phase and not faults.has("silent", name):
                    world.give_up(name)
                    return True
                world.end(name, Phase(self._driven), job)
        while faults.has("silent", name):
            time.sleep(_GLANCE)
        return False

    def _drive(self, seconds: float, route: list[Cell], interrupted: Callable[[], bool]) -> None:
        vehicle, length = self._world.vehicles[self._name], seconds / self._rate
        end = time.monotonic() + length
        while not interrupted() and (left := end - time.monotonic()) > 0:
            time.sleep(min(left, _GLANCE))
            with self._lock:
                if vehicle.route is not route:  # it has been given something else to do
                    return
                self._world.drive(self._name, 1 - (end - time.monotonic()) / length)

    def _park(self) -> None:
        with self._lock:
            if (vehicle := self._world.vehicles[self._name]).at_work:
                return
            trip = self._world.park(self._name), vehicle.route, lambda: False
        threading.Thread(target=self._drive, args=trip, daemon=True).start()
