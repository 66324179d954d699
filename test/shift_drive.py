"""Counts the approvals that a shift of 8 hours takes, on 120 lanes and without faults.

Run it as a program: `python test/shift_drive.py [SEEDS]`.
"""

import heapq
import sys
from collections import Counter
from functools import partial

from fault_deliveries import Deliveries
from fault_drive import Drive
from fault_links import Links

from mupmp_planner.dispatch.settings import Settings
from mupmp_planner.sim.forklift import FaultInjector
from mupmp_planner.sim.generator import generate
from mupmp_planner.sim.tasks import OrderTasks
from mupmp_planner.sim.warehouse import SimulatedWarehouse
from mupmp_planner.warehouse import Side

HOURS, TICK, ROBOTS = 8, 5.0, 4
REACTION = 120.0  # seconds after which the operator comes to the console
MODES = {"spare robots": (1, 180.0), "idle fleet": (-1, 1200.0)}  # keep_free; seconds between tasks


class Shift(Drive):
    """The operator approves each plan that waits, or else gives one `standing` approval."""

    def __init__(self, seed, keep_free, interval, standing):
        super().__init__(0)
        self.scenario = generate((5, 10), (3, 4), 0.65, 10, seed, 1, [Side.NORTH])
        self.settings = Settings(keep_free=keep_free, require_approval=True, time_limit=60)
        self.world = SimulatedWarehouse(self.scenario, ROBOTS, self.settings.timing, seed)
        self.work, self.faults = OrderTasks(self.world, interval), FaultInjector(self.world, "site")
        self.links, self.deliveries = Links(self), Deliveries(self)
        self.standing, self.asked_at = standing, None

    def run_faults(self):
        if self.standing:
            self.operator.approve_sorting(HOURS * 3600.0)
        self.at(self.now, self.tick)
        while self.events[0][0] < HOURS * 3600:
            self.now, _, event = heapq.heappop(self.events)
            event()
            self.step()
            assert not self.world.refused, self.world.refused

    def tick(self):
        self.by_others(partial(self.work.advance, self.now, self.granted))
        self.publish()
        self.at(self.now + TICK, self.tick)
        if not self.asked_at and self.sorter.status(self.clock).awaiting_approval:
            self.asked_at = self.now
        elif self.asked_at and self.now >= self.asked_at + REACTION:
            self.asked_at = None
            self.operator.approve_plan()


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 3
    for mode, site in MODES.items():
        for standing in (False, True):
            seen = Counter()
            for seed in range(seeds):
                (shift := Shift(seed, *site, standing)).run()
                seen += shift.seen
            print(
                f"{mode}, {'a standing approval' if standing else 'plan by plan'}: "
                f"{seen['dropped'] / seeds:.0f} moves, {seen['approved'] / seeds:.1f} approvals",
                flush=True,
            )
