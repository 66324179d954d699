"""One random site, given as tables to the commands and as messages to the node's logic.

All must agree with what is worked out here on where each pallet stands, what may ship, and where a
pallet may go.
"""

import json
import random
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from pathlib import Path

import pytest
from sorting_site import live_warehouse

from mupmp_planner.cli import main
from mupmp_planner.commands import simulate
from mupmp_planner.demand.advice import AT_DOCK, Advisor
from mupmp_planner.dispatch.commands import SendMove, StartPlanning
from mupmp_planner.dispatch.inputs import FleetStatus, Goods, Robot, RobotState, Snapshot
from mupmp_planner.dispatch.settings import Settings
from mupmp_planner.dispatch.sorter import Sorter
from mupmp_planner.formats import read_warehouse
from mupmp_planner.planning import plan
from mupmp_planner.ros.site import read_site_files
from mupmp_planner.sim.payoff.order_replay import Replay
from mupmp_planner.warehouse import Load, Order, Slot
from mupmp_planner.warehouse.bins import BinEntry

DAY, NOW = timedelta(days=1), datetime(2030, 3, 14, tzinfo=timezone.utc)
LANES, DEPTH, TIERS = 6, 3, 3
TABLES = ("--locations", "bins.csv", "--stock", "stock.csv", "--articles", "articles.csv")
FLAGS = (*TABLES, "--elsewhere", "RACK-*")


def write_table(name, header, rows):
    lines = (";".join("" if cell is None else str(cell) for cell in row) for row in rows)
    Path(name).write_text("\n".join([header, *lines]))


class Site:
    """`loads` are as they truly stand, with their articles' values; `told` as a WMS has them."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.issue = rng.choice(["fifo", "fifo", "strict_fifo", "fefo", "any"])
        self.accepts = [rng.choice(["EUR", "EUR,IND", "EUR,IND", "IND"]) for _ in range(LANES)]
        self.articles = {
            sku: (
                rng.choice(["EUR", "EUR", "IND"]),
                rng.choice([None, 1, 2]),
                rng.choice([0, 0, 6]),
            )
            for sku in "ABC"
        }
        self.loads, self.told, self.codes, self.entries = {}, [], {}, {}
        by_position = rng.random() < 0.5
        for col in range(LANES):
            for turn in range(1, rng.choice([0, 2, 3, 5]) + 1):
                told, load = self.pallet(f"P{col}{turn}")
                if slot := self.next_slot(self.loads, load, col):
                    entry = BinEntry(turn) if by_position else BinEntry(entered=1.8e9 + 60 * turn)
                    self.add(told, replace(load, slot=slot), f"L{col}", entry)
        for number in range(rng.randint(0, 3)):
            self.add(*self.pallet(f"R{number}"), f"RACK-{number}", BinEntry())
        rng.shuffle(self.told)
        self.orders = [
            Order(f"SO{sku}", sku, rng.randint(1, 3), NOW + n * DAY / 3, "", "", life)
            for n, sku in enumerate("ABC", 1)
            for life in [rng.choice([0, 0, 20 * 86400])]
        ]
        self.write()

    def pallet(self, name):
        rng = self.rng
        told = Load(
            name,
            AT_DOCK,
            locked=rng.random() < 0.05,
            stackable=rng.random() > 0.1,
            sku=rng.choice("ABC"),
            batch=rng.choice(["x", "y", ""]),
            received=NOW - rng.randint(3, 9) * DAY + rng.randint(0, 2) * DAY / 24,
            expires=NOW + rng.choice([-1, 10, 40, 40, 50]) * DAY,
            hold=rng.choice([None] * 6 + [True, False, NOW + DAY / 2]),
        )
        kind, most, days = self.articles[told.sku]
        hold = told.received + days * DAY if told.hold is None and days else told.hold
        return told, replace(told, type=kind, max_stack=most, hold=hold)

    def add(self, told, load, code, entry):
        self.told.append(told)
        self.loads[load.id], self.codes[load.id], self.entries[load.id] = load, code, entry

    def write(self):
        rows = ["." * LANES, *["S" * LANES] * DEPTH]
        layout = {"tiers": TIERS, "sides": ["north"], "map": rows}
        site = {"timezone": "UTC", "issue": self.issue, "layout": layout}
        Path("site.json").write_text(json.dumps(site))
        cells = [(col, row) for col in range(LANES) for row in range(1, DEPTH + 1)]
        write_table(
            "bins.csv", "bin;row;col;accepts", [(f"L{c}", r, c, self.accepts[c]) for c, r in cells]
        )
        write_table(
            "articles.csv",
            "sku;type;max stack;hold days",
            [(k, *v) for k, v in self.articles.items()],
        )
        write_table(
            "stock.csv",
            "pallet;bin;position;entered;locked;stackable;sku;batch;received;expires;hold",
            [
                (
                    x.id,
                    self.codes[x.id],
                    *self.entries[x.id],
                    x.locked,
                    x.stackable,
                    x.sku,
                    x.batch,
                    x.received,
                    x.expires,
                    x.hold,
                )
                for x in self.told
            ],
        )
        lines = [(x.id, x.sku, x.pallets, x.due, x.min_shelf_life / 86400) for x in self.orders]
        write_table("orders.csv", "order;sku;pallets;due;min shelf life", lines)
        write_table(
            "history.csv",
            "direction;sku;pallets;date;min shelf life",
            [("out", *x[1:]) for x in lines],
        )

    @staticmethod
    def next_slot(loads, load, col):
        """Where a load would stand in a lane; None if that is full."""
        lane = [x for x in loads.values() if x.slot.col == col and x.id != load.id]
        row = min((x.slot.row for x in lane), default=DEPTH)
        stack = sorted((x for x in lane if x.slot.row == row), key=lambda x: x.slot.tier)
        most = min(x.max_stack or TIERS for x in (load, *stack))
        if stack and (len(stack) >= most or not stack[-1].stackable):
            return Slot(row - 1, col, 0) if row > 1 else None
        return Slot(row, col, len(stack))

    def put(self, loads, load, slot):
        """Asserts that the load may go there."""
        assert load.type in self.accepts[slot.col] and slot == self.next_slot(loads, load, slot.col)
        loads[load.id] = replace(load, slot=slot)

    def move(self, loads, name, source, target):
        load = loads[name]
        lane = [x.slot for x in loads.values() if x.slot.col == load.slot.col]
        assert not load.locked and source == load.slot == min(lane, key=lambda x: (x.row, -x.tier))
        self.put(loads, load, target)

    def age(self, load):
        if self.issue == "fifo":
            lot = (load.sku, load.batch or load.received.date())
            return min(
                x.received
                for x in self.loads.values()
                if (x.sku, x.batch or x.received.date()) == lot
            )
        return {"strict_fifo": load.received, "fefo": load.expires, "any": NOW}[self.issue]

    def eligible(self, line):
        keeps_until = line.due + timedelta(seconds=line.min_shelf_life)
        return [
            x
            for x in self.loads.values()
            if x.sku == line.sku and not x.locked and x.expires >= keeps_until
            if not x.hold or (x.hold is not True and x.hold <= line.due)
        ]

    def check_allocation(self, pairs):
        for line in self.orders:
            given = [self.loads[load] for order, load in pairs if order == line.id]
            assert set(given) <= set(eligible := self.eligible(line))
            assert sorted(map(self.age, given)) == sorted(map(self.age, eligible))[: line.pallets]

    def node(self, keep_free):
        files = read_site_files("site.json", "", "bins.csv", "articles.csv", "RACK-*")
        settings = Settings(idle_delay=0, keep_free=keep_free, issue=self.issue, time_limit=60)
        terms = {"codes": files.codes, "articles": files.articles, "zone": files.zone}
        sorter, now = Sorter(files.layout, settings, **terms), NOW.timestamp()
        snapshot = Snapshot(
            {},
            locked=frozenset(x.id for x in self.told if x.locked),
            unstackable=frozenset(x.id for x in self.told if not x.stackable),
            goods={x.id: Goods.of(x) for x in self.told},
            codes={x.id: self.codes[x.id] for x in self.told},
            entries=self.entries,
        )
        sorter.on_occupancy(snapshot, now)
        sorter.on_orders(self.orders, now)
        sorter.on_fleet(FleetStatus((Robot("r", RobotState.FREE),)), now)
        return sorter


@pytest.fixture(params=range(30))
def site(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Site(request.param)


def run(capsys, *words):
    status = main([*words, *FLAGS, "--orders", "orders.csv"])
    out, err = capsys.readouterr()
    assert status < 2, err
    return json.loads(out) if "--json" in words else None


def slot_of(end):
    return Slot(end["row"], end["col"], end["tier"])


def by_id(loads):
    return {load.id: load for load in loads}


def test_plan_and_the_node(site, capsys):
    run(capsys, "convert", "site.json", "-o", "all.json")
    assert by_id(read_warehouse("all.json").stock) == site.loads
    made, loads = run(capsys, "plan", "site.json", "--json", "--time-limit", "2"), dict(site.loads)
    site.check_allocation([(x["order"], x["load"]) for x in made["allocation"]])
    for move in made["moves"]:
        site.move(loads, move["load"], slot_of(move["from"]), slot_of(move["to"]))
    for keep_free in (-1, 0):
        sorter, now = site.node(keep_free), NOW.timestamp()
        assert by_id(live_warehouse(sorter).stock) == site.loads
        for command in (x for _ in range(2) for x in sorter.step(now)):
            if isinstance(command, StartPlanning):
                options = replace(command.options, time_limit=2)
                sorter.on_plan(command, plan(command.warehouse(sorter.layout), options), now)
            elif isinstance(command, SendMove):
                move = command.move
                site.move(dict(site.loads), move.load, move.source.slot, move.target.slot)
        allocation, short = sorter.allocation
        site.check_allocation([(x.order, x.load) for x in allocation])
        assert [(x.order, x.reason) for x in short] == [
            (x["order"], x["reason"]) for x in made["short"]
        ]


def test_advise_and_the_node(site, capsys):
    sku, loads, now = site.rng.choice("ABC"), dict(site.loads), NOW.timestamp()
    words = ("--sku", sku, "--pallets", "5", "--now", NOW.isoformat(), "--json")
    sorter = site.node(-1)
    advisor = Advisor(sorter.stock.floor, site.issue)
    advisor.set_orders(site.orders)
    printed = run(capsys, "advise", "site.json", *words)["advice"]
    arrivals = [sorter.stock.completed(Load(x["load"], AT_DOCK, sku=sku), now) for x in printed]
    given = advisor.advise_all(arrivals, now)
    for load, advice, expected in zip(arrivals, printed, given, strict=True):
        assert (load.type, load.max_stack) == site.articles[sku][:2]
        slots = [slot_of(x) for x in (advice["to"], *advice["alternatives"]) if x]
        assert slots == [x.position.slot for x in expected.choices]
        for number, slot in reversed(list(enumerate(slots))):
            site.put(dict(loads) if number else loads, load, slot)


def test_the_simulator(site, monkeypatch):
    given = []
    monkeypatch.setattr(simulate, "_replay", lambda *terms: given.extend(terms) or {})
    main(["simulate", "site.json", "history.csv", *FLAGS, "--issue", site.issue, "--json"])
    replay = Replay(*given[:3], sorting=False, advice=site.rng.random() < 0.5)
    wms, loads = replay.wms, dict(site.loads)
    assert by_id(wms.floor.stock()) == site.loads
    next_trip = wms.next_trip

    def watched(bookings, now):
        if (trip := next_trip(bookings, now)) is None:
            return None
        if not trip.tickets and len(trip.stops[1]) == 2:  # set aside at the door
            aside = next(x for x in loads.values() if x.slot == trip.stops[0].slot)
            loads[aside.id] = replace(aside, slot=AT_DOCK)
            return trip
        if not trip.tickets:
            source, target = (stop.slot for stop in trip.stops)
            site.move(loads, next(x.id for x in loads.values() if x.slot == source), source, target)
            return trip
        (ticket,), site.loads = trip.tickets, loads
        line = next(x for x in site.orders if x.sku == ticket.order.sku)
        eligible = site.eligible(replace(line, due=datetime.fromtimestamp(now, timezone.utc)))
        pinned = {x.slot.col for x in loads.values() if x.locked} - {AT_DOCK.col}
        ages = [site.age(x) for x in eligible if x.slot.col not in pinned]
        load = loads[ticket.load]
        assert load in eligible and all(site.age(load) <= x for x in ages)
        del loads[load.id]
        return trip

    wms.next_trip = watched
    list(replay.arrivals())
    assert by_id(wms.floor.stock()) == loads
    for ticket in wms.waiting if not replay.record.stuck else ():
        line = next(x for x in site.orders if x.sku == ticket.order.sku)
        assert not [x for x in site.eligible(line) if x.id in loads]
