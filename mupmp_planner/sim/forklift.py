"""The forklift protocol in the simulated warehouse: steps that take real time."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

from ..fleet.forklift import Job, Phase
from ..warehouse import Cell
from .faults import FaultInjector
from .warehouse import SimulatedWarehouse

_GLANCE = 0.05  # seconds after which a vehicle tells its place and looks for a recall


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
