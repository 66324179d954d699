"""The forklift protocol in the simulated warehouse: steps that take real time."""

from __future__ import annotations

import threading
import time

from ..fleet.forklift import Job, Phase
from .faults import FaultInjector
from .warehouse import SimulatedWarehouse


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
        self._driven = 0
        self._step(Phase.TO_SOURCE, job)

    def pick(self, job: Job) -> None:
        self._step(Phase.PICK, job)

    def carry(self, job: Job) -> None:
        self._step(Phase.TO_TARGET, job)

    def drop(self, job: Job) -> None:
        self._step(Phase.DROP, job)

    def _step(self, phase: Phase, job: Job) -> None:
        name, world, faults = self._name, self._world, self._faults
        # Returning is what makes the server report, so a silent robot drives on in here.
        while self._driven < (Phase.DROP if faults.has("silent", name) else phase):
            self._driven += 1
            with self._lock:
                seconds = world.begin(name, Phase(self._driven), job)
                faults.before(name, Phase(self._driven))
                dead = faults.has("die", name)
            if dead:
                threading.Event().wait()
            time.sleep(seconds / self._rate)
            with self._lock:
                world.end(name, Phase(self._driven), job)
        while faults.has("silent", name):
            time.sleep(0.05)
