"""Put-away advice in the random fault sequences: a pallet goes out, and comes back as advised."""

from dataclasses import replace
from functools import partial

from mupmp_planner.warehouse import Load
from mupmp_planner.warehouse.admission import next_slot
from mupmp_planner.warehouse.physical_rules import entry_cells
from mupmp_planner.warehouse.stock import AT_DOCK

EXPIRY = 25.0


class Deliveries:
    def __init__(self, drive):
        self.drive, self.world, self.rng = drive, drive.world, drive.rng
        self.out = set()  # the loads that have yet to come back
        self.advised = {}  # by load: its position, and until when that holds

    def begin(self):
        if load := self.world.take_any():
            self.world.revision += 1
            self.out.add(load.id)
            self.later(self.ask, load)

    def later(self, step, *arguments):
        self.drive.at(self.drive.now + self.rng.uniform(1, 8), partial(step, *arguments))

    def ask(self, load):
        """With it come loads that are advised, and never arrive."""
        self.advise(replace(load, slot=AT_DOCK))
        for number in range(self.rng.randint(0, 2)):
            self.later(self.advise, Load(f"{load.id}-announced-{number}", AT_DOCK))
        self.later(self.arrive, load)

    def advise(self, load):
        drive, stock = self.drive, self.drive.sorter.stock
        if drive.down or stock.stale_reason(drive.clock, 10) or load.id in stock.floor.loads:
            return
        (advice,) = drive.put_away.advise([load], drive.clock, 0)
        self.advised.pop(load.id, None)  # to ask again is to give the earlier advice up
        drive.step()
        if advice.choices and not drive.down:  # else the reply has not left
            position = advice.choices[0].position
            assert position.slot not in {x.slot for x in self.in_force()}, "advised twice"
            self.advised[load.id] = position, advice.expires
            drive.seen["advised"] += 1

    def in_force(self):
        clock = self.drive.clock
        alive = ((name, each) for name, each in self.advised.items() if each[1] > clock)
        self.advised = {name: (at, min(end, clock + EXPIRY)) for name, (at, end) in alive}
        return [position for position, _ in self.advised.values()]

    def check(self, move):
        layout = self.world.layout
        entered = {cell for end in (move.source, move.target) for cell in entry_cells(layout, end)}
        assert entered.isdisjoint(x.cell for x in self.in_force()), "sorting in an advised lane"

    def arrive(self, load):
        world, position = self.world, None
        self.drive.miss_change = False  # which would wait for a change for ever
        if self.drive.may_move_by_hand():
            position = world.free_position(load)
            if advice := self.advised.get(load.id):
                point = world.layout.access_point(advice[0])
                if point in world.clear_lanes() and next_slot(world.floor, point) == advice[0]:
                    position = advice[0]
        if position is None:
            self.later(self.arrive, load)
            return
        self.advised.pop(load.id, None)
        self.out.remove(load.id)
        self.drive.by_others(partial(self.put, load, position))
        self.drive.publish()

    def put(self, load, position):
        self.world.floor.put(load, position.slot)
        self.world.revision += 1
        self.world.demand_revision += 1
