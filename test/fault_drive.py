"""The sorter and the simulated warehouse through a random sequence of faults, without ROS.

Run it as a program for many sequences: `python test/fault_drive.py 10000 [FIRST_SEED]`.
"""

import heapq
import itertools
import random
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from fault_approvals import Operator
from fault_deliveries import EXPIRY, Deliveries
from fault_links import Links
from sorting_site import granted

from mupmp_planner.dispatch.commands import CancelMove, FollowMove, SendMove, StartPlanning
from mupmp_planner.dispatch.inputs import Priorities, RobotState, StockChange
from mupmp_planner.dispatch.settings import Settings
from mupmp_planner.dispatch.sorter import PutAwayService, Sorter
from mupmp_planner.dispatch.status import Activity
from mupmp_planner.formats.journal import Journal
from mupmp_planner.planning import plan
from mupmp_planner.planning.rolling import RollingPlanner
from mupmp_planner.sim.forklift import FAULTS, FaultInjector
from mupmp_planner.sim.generator import generate
from mupmp_planner.sim.payoff.replay_wms import with_bins
from mupmp_planner.sim.tasks import OrderTasks
from mupmp_planner.sim.warehouse import SimulatedWarehouse
from mupmp_planner.warehouse import Side, Slot, Timing, Warehouse, is_sorted
from mupmp_planner.warehouse.bins import BinEntry, LocationCodes, fill_bin
from mupmp_planner.warehouse.sealing import sealed_count

TICK, TROUBLE, END = 3.0, 30.0, 900.0
TIMING = Timing(speed=3.0, lane_speed=3.0, handling=1.0)
SETTINGS = Settings(
    *(TIMING.speed, TIMING.lane_speed, TIMING.handling),
    idle_delay=3,
    replan_delay=6,
    retry_delay=2,
    robot_timeout=12,
    confirm_timeout=8,
    time_limit=60,
)
NAMES = [*FAULTS, *Links.FAULTS, "solver_dies", "clock_jump", "pause", "missed_change"]
NAMES += ["restart", "delivery"] * 3
# Where in a step the planner is killed. The last three wait for a step that has something to do.
KILLS = ("between steps", "before the commit", "after the commit", "between commands")
_MEMORY = Path("/dev/shm")  # for the store, where there is such a folder: it spares the disk
# The site cannot tell the planner of a moved pallet while its occupancy is broken.
_BLIND = ("stale", "repeat", "out_of_order")
_SCENARIOS = 500


@cache
def scenario(number):
    sides = [Side.NORTH, Side.SOUTH][: 1 + number % 2]
    bay, tiers = ((2, 2), 2) if number % 3 == 0 else ((3, 3), 1)
    stocks = (
        generate(bay, (1, 2), 0.55, 5, seed, tiers, sides) for seed in range(number, 10**6, 997)
    )
    return next(stock for stock in stocks if not is_sorted(stock))


@cache
def binned_scenario(number):
    """Each lane is a bin, and no two loads are alike. Some bear no other."""
    stock, rng = scenario(number), random.Random(number)
    layout, loads, codes = with_bins(stock.layout), [], {}
    for point, cells in layout.lanes.items():
        slots = [Slot(*cell, tier) for cell in cells[::-1] for tier in range(layout.tiers)]
        own = [x for slot in slots for x in stock.loads if x.slot == slot]
        own = [replace(x, sku=x.id, stackable=rng.random() > 0.1) for x in own]
        loads += fill_bin(layout, slots, own)
        codes[f"{point.side}{point.col}"] = slots
    return Warehouse(layout, tuple(loads)), LocationCodes(codes)


@cache
def first_plan(warehouse, options):
    heard, polls = [], itertools.count()  # the first plan will do, on any machine
    return plan(
        warehouse,
        options,
        stop=lambda: any(x.moves is not None for x in heard) or next(polls) > 300,
        progress=heard.append,
    )


class Drive:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.scenario = scenario(seed % _SCENARIOS)
        self.codes, self.with_positions = None, True  # as for a site's first message
        if seed % 4 == 3:
            self.scenario, self.codes = binned_scenario(seed % _SCENARIOS)
            self.with_positions = seed % 28 != 3
        keep_free = rng.choice([-1, -1, 0, 1])
        self.settings = replace(
            SETTINGS,
            keep_free=keep_free,
            fleet_server=rng.choice(["", "", "", "fleet"]),
            require_approval=rng.random() < 0.15,
        )
        robots = rng.randint(1, 3) + max(0, keep_free)
        self.world = SimulatedWarehouse(self.scenario, robots, TIMING, seed)
        self.work = OrderTasks(self.world, rng.uniform(3, 12)) if keep_free >= 0 else None
        self.faults = FaultInjector(self.world, "site")
        self.links = Links(self)
        self.by_changes, self.miss_change = rng.random() < 0.3, False
        self.now, self.offset, self.events, self.count = 1.0, 10_000.0, [], itertools.count()
        self.seen = Counter()  # of each kind of event
        self.sealed = self.may_be_sealed = sealed_count(self.world.floor)
        self.deliveries, self.kill_at, self.down = Deliveries(self), None, False
        self.granted, self.table_from, self.moves_done = [], 0.0, 0  # as the fleet has heard it
        self.operator = Operator(self, seed)
        self.received, self.dropped = set(), set()  # events by session and sequence; ids of moves

    @property
    def clock(self):
        return self.now + self.offset

    def run(self):
        """Raises AssertionError if anything goes wrong."""
        with tempfile.TemporaryDirectory(dir=_MEMORY if _MEMORY.is_dir() else None) as folder:
            self.path = Path(folder, "journal")
            self.start_sorter()
            try:
                self.run_faults()
            finally:
                self.journal.close()

    def run_faults(self):
        for _ in range(self.rng.randint(1, 8)):
            self.at(self.rng.uniform(1, TROUBLE), partial(self.inject, self.rng.choice(NAMES)))
        self.at(TROUBLE + 1, partial(self.inject, "mend"))
        self.at(self.now, self.tick)
        while not self.at_rest():
            assert self.now < END, f"it never comes to rest: {self.sorter.status(self.now).text}"
            self.now, _, event = heapq.heappop(self.events)
            self.by_others(partial(self.faults.expire, self.now))
            event()
            self.step()
            assert not self.world.refused, self.world.refused
        self.check_the_end()

    def at_rest(self):
        if self.now <= TROUBLE + 2 * TICK or self.links.goals or (self.work and self.work.tasks):
            return False
        if self.down or self.deliveries.out or self.put_away.advisor.promises():
            return False
        if list(self.sorter.reservations.unreported):  # released lanes await the next report
            return False
        status = self.sorter.status(self.clock)
        ends = (Activity.SORTED, Activity.STUCK) if self.work else (Activity.SORTED,)
        tried_again = Activity.LANES_HELD.value, "a dig no longer pays"  # after replan_delay
        if self.sorter.stock.unordered or any(cause in status.text for cause in tried_again):
            return False
        if self.codes and self.sorter.run and self.sorter.run.plan.bounds.moves is None:
            ends = (Activity.SORTED, Activity.STUCK)  # bins leave too little room for some stock
        at_rest = status.activity in ends and not self.sorter.dispatcher.faults
        return at_rest and self.now > self.changed_at + TICK

    def check_the_end(self):
        floor, work = self.world.floor, self.work
        told = {name: load.slot for name, load in self.sorter.stock.floor.loads.items()}
        assert told == {name: load.slot for name, load in floor.loads.items()}, "it is misinformed"
        assert len(floor.loads) == len(self.scenario.loads) - (work.owed if work else 0)
        assert work or floor.loads.keys() == self.scenario.by_id.keys()
        assert sealed_count(floor) <= self.may_be_sealed, "slots are left sealed"
        assert self.seen["picked"] >= self.seen["dropped"] == len(self.dropped)
        by_hand = self.seen["rescued"] + self.seen["person"] + self.seen["delivery"]
        for move, has_result in self.links.finished.items():
            # Without a result, a load that is moved on before any report shows it leaves no trace.
            assert move in self.dropped or (by_hand and not has_result), "a move is not reported"
        # A pallet that is moved by hand may end a silent robot's move
        assert self.seen["dropped"] <= self.links.drops + by_hand, "a drop is told that never was"
        if self.sorter.status(self.clock).activity is Activity.SORTED:
            assert is_sorted(floor.snapshot()), "it calls an unsorted floor sorted"
        elif work and not (self.sorter.run and self.links.drops + work.rehandles + by_hand):
            # Once a load of a plan has been moved, the planner may be barring its way back.
            fresh = RollingPlanner(floor)
            fresh.set_priorities(Priorities.of(floor.loads.values()).values, False)
            assert not fresh.propose(self.clock), "it leaves work undone"

    def at(self, time, event):
        heapq.heappush(self.events, (time, next(self.count), event))

    def by_others(self, action):
        """The planner does not answer for what people and the site's own robots seal."""
        revision, carried = self.world.revision, self.carried()
        action()
        if revision != self.world.revision:
            before = self.sealed
            self.note_sealing()
            self.may_be_sealed += max(0, self.sealed - before)
            self.seen["rescued"] += carried - self.carried()

    def carried(self):
        return sum(x.load is not None for x in self.world.vehicles.values())

    def note_sealing(self):
        self.sealed, self.changed_at = sealed_count(self.world.floor), self.now

    def start_sorter(self):
        self.sorter = Sorter(self.scenario.layout, self.settings, codes=self.codes)
        self.put_away = PutAwayService(self.sorter, EXPIRY)
        self.journal = Journal(self.path, None, self.sorter, self.put_away, self.clock)
        self.snapshot = self.demand_revision = None
        self.down, self.changed_at, self.left, self.sent = False, self.now, set(), set()
        if self.seen["killed"]:
            self.table_from = self.now + self.rng.uniform(0, 8)  # topics connect one by one

    def kills(self, place):
        """Whether the planner dies here. The site works on without it for a while."""
        if self.kill_at == place:
            self.kill_at, self.down = None, True
            self.seen.update(("killed", place))
            self.journal.close()
            self.at(self.now + self.rng.choice([0, 1, 5, 20]), self.start_sorter)
        return self.down

    def on_event(self, event):
        if (name := (event.session, event.sequence)) in self.received:  # a restart has repeated it
            return
        self.received.add(name)
        self.seen[event.kind.value] += 1
        self.operator.on_event(event)
        if event.kind == "dropped":
            self.dropped.add(event.move_id)
        if self.settings.spare_robots and event.kind == "dropped" and event.move_id in self.sent:
            assert (event.load, event.target.cell) not in self.left, "a load goes back and forth"
            self.left.add((event.load, event.source.cell))

    def may_move_by_hand(self):
        blind = any(map(self.faults.is_active, _BLIND)) or self.miss_change
        return not (blind or self.links.on_the_way())

    def resume(self):
        if self.down:
            self.at(self.now + TICK, self.resume)
        elif self.sorter.paused:
            self.sorter.resume(self.clock)
            self.at(self.now + TICK, self.resume)  # a kill may come before the reply

    def inject(self, name):
        sorter = self.sorter
        if self.down and name in ("restart", "clock_jump", "pause"):
            return
        self.seen[name] += 1
        if name == "restart":
            self.kill_at = self.rng.choice(KILLS)
        elif name == "delivery":
            if self.may_move_by_hand():
                self.by_others(self.deliveries.begin)
        elif name == "solver_dies":
            if sorter.source.planning:
                sorter.on_planning_failed(sorter.source.planning, "killed", self.clock)
        elif name == "clock_jump":
            silent = sum(not x.success_reported for x in sorter.dispatcher.faults)
            talking = all(
                self.clock - x.last_contact < 8 for x in sorter.dispatcher.assignments.values()
            )
            self.offset += self.rng.choice([-500, -20, 20, 5000])
            self.deliveries.in_force()  # which cuts short what a jump back would prolong
            self.step()
            lasting = sum(not x.success_reported for x in sorter.dispatcher.faults) <= silent
            assert lasting or not talking, "a jump of the clock is taken for silence"
        elif name == "pause":
            sorter.pause(self.clock)
            self.at(self.now + self.rng.uniform(1, 15), self.resume)
        elif name == "missed_change":
            self.miss_change = self.by_changes
        elif name in Links.FAULTS:
            self.links.inject(name)
        elif name not in ("person", "restart_revisions") or self.may_move_by_hand():
            self.by_others(partial(self.faults.inject, name, "", self.rng.uniform(2, 30), self.now))
            self.changed_at = self.now
        self.publish()

    def tick(self):
        if work := self.work:
            work.interval = work.interval if self.now < TROUBLE else END
            self.by_others(partial(work.advance, self.now, self.granted))
        self.publish(whole=self.rng.random() < 0.3)
        self.at(self.now + TICK, self.tick)
        if self.down:
            return
        self.journal.save(everything=True)
        inspected = self.now > max(TROUBLE + 15, self.table_from + TICK)
        if inspected and self.sorter.dispatcher.faults and not self.links.goals:
            self.sorter.clear_faults("", self.clock)  # by now an operator has seen to the lanes
        if self.now > TROUBLE + 15 and self.sorter.stock.unordered:
            self.seen["bin_closed"] += 1
            self.with_positions = True  # by now someone has looked into the bins
        if self.settings.require_approval:
            self.operator.act(lenient=self.now > TROUBLE)

    def publish(self, whole=False):
        sorter, world, clock = self.sorter, self.world, self.clock
        if self.down:
            return
        if snapshot := self.faults.occupancy(clock):
            self.publish_stock(snapshot, whole)
        if self.demand_revision != world.demand_revision:
            self.demand_revision = world.demand_revision
            sorter.on_priorities(Priorities.of(world.loads()), clock)
        if self.work and self.now >= self.table_from:
            sorter.on_reservations(self.work.reservations(), clock)
        waiting = self.work.waiting if self.work else 0
        sorter.on_fleet(world.status(self.faults.is_active("order"), None, clock, waiting), clock)

    def publish_stock(self, snapshot, whole):
        if self.codes:
            snapshot, whole = self.by_code(snapshot), whole or self.with_positions
            self.with_positions = False
        last, self.snapshot = self.snapshot, replace(snapshot, entries={})
        follows = last and 0 <= snapshot.revision - last.revision <= 1
        if whole or not self.by_changes or not follows or any(map(self.faults.is_active, _BLIND)):
            self.sorter.on_occupancy(snapshot, self.clock)
            return
        changed, places = last.changed_loads(snapshot), snapshot.slots or snapshot.codes
        placed = {name: places[name] for name in sorted(changed) if name in places}
        if changed and self.miss_change:  # the heartbeat that follows it does arrive
            self.miss_change, changed, placed = False, set(), {}
        removed = sorted(changed - placed.keys())
        change = StockChange(snapshot.revision, snapshot.session, snapshot.stamp, placed, removed)
        change = replace(change, unstackable=snapshot.unstackable, goods=snapshot.goods)
        self.sorter.on_occupancy(change, self.clock)

    def by_code(self, snapshot):
        """As a WMS that knows only the bins tells it. The world keeps the true slots."""
        names = self.rng.sample(sorted(snapshot.slots), len(snapshot.slots))
        codes = {name: self.codes.code(snapshot.slots[name]) for name in names}
        turns = {
            x: BinEntry(1 + self.codes.slots(codes[x]).index(snapshot.slots[x])) for x in names
        }
        return replace(
            snapshot, slots={}, codes=codes, entries=turns if self.with_positions else {}
        )

    def step(self):
        sorter = self.sorter
        if self.kills(KILLS[0]):
            return
        self.put_away.refresh(self.clock)
        commands = sorter.step(self.clock)
        busy = commands or self.journal._outbox or granted(sorter) != self.granted
        if busy and self.kills(KILLS[1]):
            return
        assert self.journal.save(), self.journal.fault
        if busy and self.kills(KILLS[2]):
            return
        self.publish_outputs()
        for command in commands:
            if self.rng.random() < 0.5 and self.kills(KILLS[3]):
                return
            if isinstance(command, StartPlanning):
                self.at(self.now + self.rng.uniform(0.1, 3), partial(self.plan, command))
            elif isinstance(command, CancelMove):
                self.links.cancel(sorter.dispatcher, command.ticket)
            elif isinstance(command, FollowMove):
                self.links.follow(sorter.dispatcher, command)
            elif isinstance(command, SendMove):
                self.sent.add(command.move_id)
                self.check_permission()
                self.operator.check(command.move)
                self.deliveries.check(command.move)
                self.links.send(sorter.dispatcher, command)

    def publish_outputs(self):
        for event in self.journal.take_events():
            self.on_event(event)
        grants, done = granted(self.sorter), self.sorter.dispatcher.log.counters.moves_done
        asked = {each.id for each in self.work.reservations()} if self.work else set()
        assert asked.intersection(self.granted) <= set(grants), "a grant is taken back"
        assert done >= self.moves_done, "the count of moves goes back"
        self.granted, self.moves_done = grants, done

    def check_permission(self):
        sorter = self.sorter
        assert not sorter.paused
        assert self.clock - sorter.stock.valid_at <= self.settings.occupancy_timeout, "stale stock"
        status = sorter.roster.status
        free = sum(robot.state is RobotState.FREE for robot in status.robots)
        assert free > self.settings.keep_free + status.orders_waiting
        assert self.work or not status.orders_waiting

    def plan(self, request):
        if request is self.sorter.source.planning and not self.down:
            stock = request.warehouse(self.scenario.layout)
            stock = replace(stock, loads=tuple(sorted(stock.loads, key=lambda load: load.id)))
            result = first_plan(stock, replace(request.options, robots=1))
            self.may_be_sealed += max(0, result.sealed_after - result.sealed_before)
            self.sorter.on_plan(request, result, self.clock)


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    failures = 0
    # Sequences on one scenario follow each other, and share its plans.
    for done, seed in enumerate(sorted(range(first, first + count), key=lambda x: x % _SCENARIOS)):
        try:
            Drive(seed).run()
        except Exception as error:
            failures += 1
            print(f"seed {seed}: {error!r}", flush=True)
        if done % 1000 == 999:
            first_plan.cache_clear()
            print(f"{done + 1} driven, {failures} failed", file=sys.stderr, flush=True)
    print(f"{count - failures} of {count} sequences ended well")
    sys.exit(failures > 0)
