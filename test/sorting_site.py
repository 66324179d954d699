"""A sorter with a site that does only what a test tells it to, a second at a time."""

from dataclasses import replace
from functools import cache

from sketch import sketch

from mupmp_planner.dispatch.commands import CancelMove, FollowMove, SendMove, StartPlanning
from mupmp_planner.dispatch.inputs import FleetStatus, Priorities, Robot, RobotState, Snapshot
from mupmp_planner.dispatch.settings import Settings
from mupmp_planner.dispatch.sorter import PutAwayService, Sorter
from mupmp_planner.fleet.forklift import ErrorCode, LoadPlace, Phase
from mupmp_planner.formats.audit import AuditFile
from mupmp_planner.formats.journal import Journal
from mupmp_planner.planning import Options, plan
from mupmp_planner.warehouse import Floor, is_sorted

# Three moves that share nothing: each 2 goes to the empty lane beside it.
THREE = sketch("......... 2S#2S#2S# 1S#1S#1S#", ["north"])
_plan = cache(plan)


class SortingSite:
    def __init__(self, robots="a", scenario=THREE, codes=None, table=(), journal=None, **settings):
        self.scenario, self.layout, self.floor = scenario, scenario.layout, Floor(scenario)
        self.settings = Settings(**{"idle_delay": 1, "replan_delay": 5, **settings})
        self.states = dict.fromkeys(robots, RobotState.FREE)
        self.cells, self.waiting, self.idle_until = {}, 0, None
        self.orders_unknown, self.table = False, table  # the fleet's reservations, if it tells
        self.priorities, self.orders = Priorities.of(scenario.loads), scenario.orders
        self.closed, self.session, self.revision = frozenset(), "", 1
        self.now, self.codes, self.plan, self.accepts = 1000.0, codes, _plan, True
        self.sent, self.cancelled, self.requests, self.events, self.log = [], [], [], [], []
        self.in_hand, self._carried, self.followed = [], {}, []
        self.path, self.journal = journal, None
        self.start_sorter()

    def start_sorter(self):
        """With a `journal`, it takes over from a sorter that was killed after its last step."""
        if self.journal:
            self.journal.close()
        self.sorter = Sorter(
            self.layout, self.settings, lambda level, text: self.log.append(text), codes=self.codes
        )
        self.dispatcher, self.put_away = self.sorter.dispatcher, PutAwayService(self.sorter, 900.0)
        self.dispatcher.log.add = self.events.append
        if self.path:
            audit = AuditFile(self.path.with_suffix(".audit.jsonl"))
            self.journal = Journal(self.path, audit, self.sorter, self.put_away, self.now)

    @property
    def status(self):
        return self.sorter.status(self.now)

    @property
    def held(self):
        """The reservations of the sorting moves."""
        return list(self.sorter.reservations.of_moves)

    @property
    def granted(self):
        return granted(self.sorter)

    @property
    def kinds(self):
        return [event.kind.value for event in self.events]

    def said(self, words):
        return sum(words in line for line in self.log)

    def configure(self, **settings):
        self.settings = replace(self.settings, **settings)
        self.sorter.configure(self.settings, self.now)

    def tell(self):
        sorter, pose = self.sorter, self.layout.pose
        snapshot = Snapshot.of(self.floor.loads.values(), self.revision, self.session)
        sorter.on_occupancy(replace(snapshot, closed=self.closed), self.now)
        if self.orders:
            sorter.on_orders(self.orders, self.now)
        else:
            sorter.on_priorities(self.priorities, self.now)
        if self.table is not None:
            sorter.on_reservations(self.table, self.now)
        robots = tuple(
            Robot(name, state, pose(self.cells[name])[:2] if name in self.cells else None)
            for name, state in self.states.items()
        )
        status = FleetStatus(robots, self.waiting, self.idle_until, None, self.orders_unknown)
        sorter.on_fleet(status, self.now)

    def reserve(self, table):
        self.table = table
        self.sorter.on_reservations(table, self.now)

    def step(self):
        if self.journal:
            self.sorter.suspended = self.journal.fault
        commands = self.sorter.step(self.now)
        if self.journal:
            self.put_away.refresh(self.now)
            self.journal.save(everything=True)
            self.events += self.journal.take_events()
        for command in commands:
            if isinstance(command, StartPlanning):
                self.requests.append(command)
                result = self.plan(command.warehouse(self.layout), command.options)
                self.sorter.on_plan(command, result, self.now)
            elif isinstance(command, SendMove):
                self.sent.append(command)
                self.in_hand.append(command)
                if self.accepts:
                    self.dispatcher.on_accepted(command.ticket, self.now)
            elif isinstance(command, FollowMove):
                self.followed.append(command)
            elif isinstance(command, CancelMove):
                self.cancelled += [x for x in self.sent if x.ticket == command.ticket]

    def wait(self, seconds=1):
        for _ in range(seconds):
            self.now += 1
            self.tell()
            self.step()
        return self

    def next_move(self, patience=60):
        count = len(self.sent)
        for _ in range(patience):
            if len(self.wait().sent) > count:
                return self.sent[count]
        raise AssertionError(f"no move is sent: {self.sorter.status(self.now).text}")

    def pick(self, command):
        self._carried[command.ticket] = self.floor.pick(command.move.load, command.move.source)
        self.revision += 1
        self.dispatcher.on_feedback(command.ticket, Phase.TO_TARGET, self.now)

    def drop(self, command):
        if command.ticket not in self._carried:
            self.pick(command)
        self.floor.drop(self._carried.pop(command.ticket), command.move.target)
        self.revision += 1

    def finish(self, command):
        self.drop(command)
        self.answer(command, ErrorCode.NONE, LoadPlace.AT_TARGET)

    def answer(self, command, code, place=LoadPlace.AT_SOURCE):
        self.in_hand.remove(command)
        self.dispatcher.on_result(command.ticket, code, place, "", self.now)

    def by_hand(self, name, slot=None):
        """Moves a load, or takes it away."""
        load = self.floor.take(name)
        if slot:
            self.floor.put(load, slot)
        self.revision += 1

    def drive(self, seconds=40):
        """Every robot does its move at once. Returns whether the floor ends sorted."""
        for _ in range(seconds):
            for command in list(self.in_hand):
                self.finish(command)
            self.wait()
        return is_sorted(self.floor.snapshot())


def granted(sorter):
    """The ids of the fleet's reservations that are granted."""
    table = sorter.reservations
    return [task.id for task in table.of_tasks if table.is_granted(task.id)]


def live_warehouse(sorter):
    """The stock with its demand, as a solver gets it."""
    return sorter.request(Options(), 0.0).warehouse(sorter.layout)
