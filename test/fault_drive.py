"""The sorter and the simulated warehouse through a random sequence of faults, without ROS.

Run it as a program for many sequences: `python test/fault_drive.py 10000`.
"""

import heapq
import itertools
import random
import sys
from functools import partial

from mupmp_planner.fleet.dispatch.commands import SendMove, StartPlanning
from mupmp_planner.fleet.dispatch.sorter import Sorter
from mupmp_planner.fleet.forklift import ErrorCode, ForkliftError, Job, LoadPlace, Phase
from mupmp_planner.fleet.inputs import Priorities
from mupmp_planner.fleet.jobs import Outcome
from mupmp_planner.fleet.settings import Settings
from mupmp_planner.formats.journal import journal_text, parse_journal
from mupmp_planner.planning import plan
from mupmp_planner.sim.faults import FAULTS, FaultInjector
from mupmp_planner.sim.generator import generate
from mupmp_planner.sim.warehouse import SimulatedWarehouse
from mupmp_planner.warehouse import Side, Timing, is_sorted

TICK, TROUBLE, END = 2.0, 120.0, 1500.0
SETTINGS = Settings(idle_delay=4, replan_delay=6, retry_delay=2, robot_timeout=30, time_limit=60)
# The site cannot tell the planner of a moved pallet while its occupancy is broken.
_BLIND = ("stale", "repeat", "out_of_order")


class Drive:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        sides = rng.choice([[Side.NORTH], [Side.NORTH, Side.SOUTH]])
        self.scenario = generate((3, 3), (1, 2), 0.55, 5, seed, rng.choice([1, 1, 2]), sides)
        self.world = SimulatedWarehouse(self.scenario, rng.randint(1, 3), Timing(handling=3), seed)
        self.faults = FaultInjector(self.world, "site")
        self.sorter = Sorter(self.scenario.layout, SETTINGS)
        self.now, self.events, self.count = 1.0, [], itertools.count()

    def run(self):
        """Raises AssertionError if anything goes wrong."""
        names = [*FAULTS, "restart", "solver_dies"]
        for _ in range(self.rng.randint(1, 8)):
            self.at(self.rng.uniform(1, TROUBLE), partial(self.inject, self.rng.choice(names)))
        self.at(TROUBLE + 1, partial(self.inject, "mend"))
        self.at(self.now, self.tick)
        while self.now < END and not self.settled():
            self.now, _, event = heapq.heappop(self.events)
            self.faults.expire(self.now)
            event()
            self.step()
            assert not self.world.refused, self.world.refused
            assert sorted(x.id for x in self.world.loads()) == sorted(self.scenario.by_id)
        assert self.settled(), self.sorter.activity

    def settled(self):
        if self.now <= TROUBLE + 1 or self.sorter.activity != "sorted":
            return False
        stock = self.world.floor.snapshot()
        return len(stock.loads) == len(self.scenario.loads) and is_sorted(stock)

    def at(self, time, event):
        heapq.heappush(self.events, (time, next(self.count), event))

    def inject(self, name):
        if name == "restart":
            old, self.sorter = self.sorter, Sorter(self.scenario.layout, SETTINGS)
            text = journal_text(old.dispatcher.assignments.values(), False)
            for assignment in parse_journal(text, self.scenario.layout, self.now)[0]:
                self.sorter.dispatcher.restore(assignment)
        elif name == "solver_dies":
            if self.sorter.planning:
                self.sorter.on_planning_failed(self.sorter.planning, "killed", self.now)
        elif name not in ("person", "restart_revisions") or not any(map(self.faults.has, _BLIND)):
            self.faults.inject(name, "", self.rng.uniform(2, 60), self.now)
        self.publish()

    def tick(self):
        self.publish()
        self.at(self.now + TICK, self.tick)
        if self.now > TROUBLE + 60 and self.sorter.dispatcher.faults:
            # By now an operator has seen to the lanes.
            self.sorter.dispatcher.clear()

    def publish(self):
        if snapshot := self.faults.occupancy(self.now):
            self.sorter.on_occupancy(snapshot, self.now)
        self.sorter.on_priorities(Priorities.of(self.world.loads()), self.now)
        self.sorter.on_fleet(self.world.status(self.faults.has("order"), None, self.now), self.now)

    def step(self):
        for command in self.sorter.step(self.now):
            if isinstance(command, StartPlanning):
                self.at(self.now + self.rng.uniform(0.1, 3), partial(self.plan, command))
            elif isinstance(command, SendMove):
                self.send(command)

    def plan(self, request):
        if request is self.sorter.planning:
            heard, polls = [], itertools.count()  # the first plan will do, on any machine
            result = plan(
                request.warehouse(self.scenario.layout),
                request.options,
                stop=lambda: any(x.moves is not None for x in heard) or next(polls) > 300,
                progress=heard.append,
            )
            self.sorter.on_plan(request, result, self.now)

    def send(self, command):
        dispatcher, robot = self.sorter.dispatcher, command.robot
        assert self.world.vehicles[robot].job is None, "a second move for one robot"
        if self.faults.rejects(robot):
            dispatcher.on_rejected(command.ticket, self.now)
        else:
            dispatcher.on_accepted(command.ticket, self.now)
            self.begin(dispatcher, command, Phase.TO_SOURCE)

    def begin(self, dispatcher, command, phase):
        robot, job = command.robot, Job.of(self.scenario.layout, command.move)
        try:
            seconds = self.world.begin(robot, phase, job)
            self.faults.before(robot, phase)
        except ForkliftError as error:
            self.answer(dispatcher, command, Outcome.of_failure(0, job, phase, error))
            return
        if not self.world.vehicles[robot].absent:
            dispatcher.on_feedback(command.ticket, phase, self.now)
        if not self.faults.has("die", robot):
            self.at(self.now + seconds, partial(self.end, dispatcher, command, phase))

    def end(self, dispatcher, command, phase):
        self.world.end(command.robot, phase, Job.of(self.scenario.layout, command.move))
        if self.rng.random() < 0.5:  # the result may come before or after the occupancy
            self.publish()
        if phase is Phase.DROP:
            self.answer(dispatcher, command, Outcome(1, ErrorCode.NONE, LoadPlace.AT_TARGET))
        else:
            self.begin(dispatcher, command, Phase(phase + 1))

    def answer(self, dispatcher, command, outcome):
        if not self.world.vehicles[command.robot].absent:
            dispatcher.on_result(command.ticket, outcome.code, outcome.load_place, "", self.now)


if __name__ == "__main__":
    failures = 0
    for seed in range(count := int(sys.argv[1])):
        try:
            Drive(seed).run()
        except AssertionError as error:
            failures += 1
            print(f"seed {seed}: {error}", flush=True)
    print(f"{count - failures} of {count} sequences ended well")
    sys.exit(failures > 0)
