"""The connector's logic and a real ledger, against a WMS that is slow, late and unreliable."""

import copy
import random
from dataclasses import replace
from logging import ERROR, INFO

import pytest
from sorting_site import SortingSite
from wms_site import LANES, STOCK, config, export

from mupmp_planner.cli import main
from mupmp_planner.dispatch.status import EventKind
from mupmp_planner.formats import read_warehouse
from mupmp_planner.formats.text import InMemory
from mupmp_planner.warehouse import Slot, is_sorted
from mupmp_planner.wms.booking import Booker, Outage, Refused
from mupmp_planner.wms.connector import Connector
from mupmp_planner.wms.ledger import End, State
from mupmp_planner.wms.sources import Fetched


class Killed(BaseException):
    pass


class Wms(Booker):
    """It books whatever it is sent, twice too, and exports when the test says so."""

    def __init__(self, folder, books=True):
        self.stock, self.booked, self.now = copy.deepcopy(STOCK), [], 1000.0
        self.before = self.after = None  # errors to raise before and after a booking
        self.log = []
        self.export()
        sources = {"stock": lambda: self.exported}
        self.config = replace(config(folder), sources=sources, booker=self if books else None)
        self.start()

    def start(self):
        self.connector = Connector(self.config, lambda *x: self.log.append(x), lambda: self.now)

    def export(self, stock=None, after=0):
        self.now += after
        self.exported = Fetched(InMemory("x", export(stock or self.stock).encode()), self.now)

    def book(self, booking):
        if self.before:
            raise self.before
        if not (self.idempotent and booking.move_id in [x.move_id for x in self.booked]):
            self.booked.append(booking)
            self.move(booking.load, booking.target)
        if self.after:
            raise self.after

    def move(self, load, target):
        self.stock = {code: [x for x in own if x != load] for code, own in self.stock.items()}
        if target:
            self.stock[target].append(load)

    def drop(self, name, load, source, target):
        ends = (End(Slot(3, LANES.index(code), 0), code) for code in (source, target))
        self.connector.record(name, load, *ends, "r1", self.now)

    def step(self, after=3):
        self.now += after
        self.connector.read()
        self.connector.stock()
        try:
            self.connector.book()
        except Killed:
            self.start()
            self.connector.read()
        return self.connector.stock()

    @property
    def states(self):
        return [entry.state for entry in self.connector.ledger.open_entries()]


@pytest.fixture
def wms(tmp_path):
    site = Wms(tmp_path)
    site.step()
    return site


def closed_lanes(snapshot):
    return {LANES[slot.col] for slot in snapshot.closed}


def test_the_stock_is_as_old_as_its_export_and_has_our_moves_until_that_shows_them(wms):
    wms.drop("m1", "a3", "A", "D")
    stock = wms.step(50)
    assert (stock.stamp, stock.codes["a3"], stock.book_stock) == (1000, "D", True)
    wms.export(STOCK, after=60)  # newer than the booking, and still without it
    assert wms.step().codes["a3"] == "D" and wms.states == [State.BOOKED]
    wms.export(after=60)
    assert wms.step().codes["a3"] == "D" and wms.states == []
    wms.move("a3", "A")
    wms.export(after=60)
    assert wms.step().codes["a3"] == "A"


def test_a_repeated_event_is_booked_once_even_after_a_restart(wms):
    for _ in range(3):
        wms.drop("m1", "a3", "A", "B")
        wms.step()
        wms.export()
        wms.start()
    (booking,) = wms.booked
    assert booking[:6] == ("m1", "a3", "A", "B", 3, "r1")
    assert booking.values()["time"] == "1970-01-01T01:16:43+01:00"


def test_a_load_that_goes_there_and_back_stays_there_while_the_exports_catch_up(wms):
    wms.drop("m1", "a3", "A", "D")
    wms.step()
    halfway = wms.stock
    wms.drop("m2", "a3", "D", "A")
    for stock in (STOCK, halfway, STOCK):
        wms.export(stock, after=60)
        assert wms.step().codes["a3"] == "A"
    assert wms.states == []


@pytest.mark.parametrize("idempotent", [False, True])
@pytest.mark.parametrize("when", ["before", "after"])
@pytest.mark.parametrize("error", [Killed(), TimeoutError("no answer")])
def test_a_booking_without_an_answer_ends_in_the_wms_once(wms, error, when, idempotent):
    wms.idempotent = idempotent
    setattr(wms, when, error)
    wms.drop("m1", "a3", "A", "D")
    wms.drop("m2", "a2", "A", "D")
    wms.step()
    setattr(wms, when, None)
    for _ in range(13):
        assert wms.step().codes["a2"] == "D"
        wms.export(after=60)
    assert [(x.move_id, x.position) for x in wms.booked] == [("m1", 1), ("m2", 2)]
    assert wms.states == []


def test_a_repeat_that_is_refused_closes_its_lanes_until_an_export_shows_the_move(wms):
    wms.idempotent = True
    wms.drop("m1", "a3", "A", "D")
    for wms.before in (TimeoutError(), Refused("bin is blocked")):
        wms.step()
    ((_, text),) = wms.log
    assert "refused" in text and "bin is blocked" in text and "Booked" not in text
    assert closed_lanes(wms.step()) == {"A", "D"}
    wms.move("a3", "D")
    wms.export()
    assert not wms.step().closed and wms.states == []


def test_an_outage_ends_sorting_and_loses_nothing(wms):
    wms.before = Outage("down")
    wms.drop("m1", "a3", "A", "D")
    wms.export(after=400)
    assert wms.step().stamp == 1003
    health = wms.connector.health()
    assert (
        health.level == ERROR and "down" in health.text and health.values["bookings_waiting"] == 1
    )
    wms.before = None
    assert wms.step().stamp == 1403 and len(wms.booked) == 1
    assert wms.connector.health().level == INFO


def test_a_refused_booking_is_kept_shown_and_closes_its_lanes_until_the_wms_has_it(wms):
    wms.before = Refused("bin is blocked")
    wms.drop("m1", "a3", "A", "D")
    wms.step()
    wms.before = None
    wms.drop("m2", "b2", "B", "E")
    wms.start()
    wms.export(after=2000)
    stock = wms.step()
    assert closed_lanes(stock) == {"A", "D"} and stock.codes["a3"] == "D"
    assert [x.move_id for x in wms.booked] == ["m2"]
    assert "from A to D was refused by the WMS: bin is blocked" in wms.connector.health().text
    wms.move("a3", "D")
    wms.export()
    assert not wms.step().closed and len(wms.booked) == 1


def test_a_wms_that_refuses_everything_ends_sorting(wms):
    wms.before = Refused("no")
    for number in range(5):
        ends = End(Slot(number, 0, 0), f"S{number}"), End(Slot(number, 1, 0), f"T{number}")
        wms.connector.record(f"m{number}", f"p{number}", *ends, "r1", wms.now)
    wms.export(after=400)
    assert wms.step().stamp == 1003
    assert "and 2 more" in wms.connector.health().text


def test_a_move_that_no_export_shows_closes_its_lanes(tmp_path):
    wms = Wms(tmp_path, books=False)
    wms.drop("m1", "a3", "A", "D")
    wms.export(after=590)
    assert not wms.step().closed
    wms.export(after=60)
    assert closed_lanes(wms.step()) == {"A", "D"}
    assert wms.connector.health().values["moves_not_shown"] == 1


def test_a_pallet_that_the_wms_moves_before_it_has_our_move_closes_the_lanes(wms):
    wms.before = Outage("down")
    wms.drop("m1", "a3", "A", "D")
    wms.move("a3", "E")
    wms.export(after=10)
    assert closed_lanes(wms.step()) == {"A", "D"}


def test_a_pallet_that_one_export_lacks_keeps_its_move(wms):
    wms.stock["F"] = ["f1", "f2", "f3"]
    wms.export()
    late = copy.deepcopy(wms.stock)
    wms.drop("m1", "a3", "A", "D")
    wms.step()
    wms.export(late | {"A": ["a1", "a2"]}, after=60)
    assert "a3" not in wms.step().codes
    wms.export(late, after=60)
    assert wms.step().codes["a3"] == "D"


def test_moves_from_before_the_ledger_are_not_booked(wms):
    wms.now -= 500
    wms.drop("m1", "a3", "A", "D")
    assert wms.step(500).codes["a3"] == "D" and not wms.booked


def test_a_half_written_export_is_not_used_even_after_a_restart(wms):
    wms.export(STOCK | {"C": ["c1"]}, after=60)
    assert "c2" in wms.step().codes and "half written" in wms.connector.health().text
    wms.start()
    assert wms.step() is None
    wms.export(STOCK | {"C": ["c1"]}, after=60)
    assert "c2" not in wms.step().codes


def test_a_cut_is_seen_although_the_last_pallet_has_moved_up(tmp_path):
    wms = Wms(tmp_path)
    many = {code: [f"{code}{n}" for n in range(1, 8)] for code in LANES}
    wms.export(many)
    wms.step(), wms.export(many, after=60), wms.step()
    wms.export(many | {"A": [*many["A"], "F7"], "F": many["F"][:5]}, after=60)
    assert "F6" in wms.step().codes


def test_the_lane_of_a_pallet_that_vanishes_is_closed_until_the_next_export(wms):
    wms.stock["F"] = [f"f{n}" for n in range(1, 9)]
    wms.export(after=60), wms.step()
    wms.move("b2", None)
    wms.export(after=60)
    assert closed_lanes(wms.step()) == {"B"}
    wms.start()
    assert closed_lanes(wms.step()) == {"B"}
    wms.export(after=60)
    assert not wms.step().closed


def test_only_an_operator_accepts_that_most_of_the_stock_has_gone(wms, tmp_path):
    wms.export(STOCK | {"F": [f"f{n}" for n in range(1, 30)]}, after=60), wms.step()
    for _ in range(5):
        wms.export(after=200)
        assert "f1" in wms.step(190).codes
    assert "--accept-stock" in wms.connector.health().text
    assert main(["wms", str(tmp_path / "wms.yaml"), "--accept-stock"]) == 0
    assert "f1" not in wms.step().codes


def test_a_move_that_is_not_shown_stays_open_when_its_pallet_vanishes(tmp_path):
    wms = Wms(tmp_path, books=False)
    wms.drop("m1", "a3", "A", "D")
    for stock in (STOCK, *[STOCK | {"A": ["a1", "a2"]}] * 3):
        wms.export(stock, after=700)
        assert closed_lanes(wms.step()) == {"A", "D"}


def test_a_booking_that_keeps_failing_does_not_hold_up_other_lanes(wms):
    book = wms.book

    def fail_one(booking):
        if booking.move_id == "m1":
            raise Outage("locked")
        book(booking)

    wms.book = fail_one
    wms.drop("m1", "a3", "A", "D"), wms.drop("m2", "b2", "B", "E")
    wms.step()
    assert [x.move_id for x in wms.booked] == ["m2"]


def test_an_older_export_is_not_used(wms):
    wms.exported = Fetched(InMemory("x", export(STOCK | {"D": ["d1"]}).encode()), 900)
    assert "d1" not in wms.step().codes and "older" in wms.connector.health().text


@pytest.mark.parametrize("seed", range(8))
def test_a_site_is_sorted_at_the_pace_of_late_exports_through_kills_and_outages(tmp_path, seed):
    rng, wms = random.Random(seed), Wms(tmp_path)
    wms.idempotent = seed % 4 < 2
    warehouse = read_warehouse(tmp_path / "site.yaml")
    site = SortingSite("ab", warehouse, warehouse.layout.codes, keep_free=seed % 2 - 1)
    take, history, heard = site.sorter.on_occupancy, [], 0

    def from_the_connector(_, now):
        if stock := wms.step(0):
            take(replace(stock, session="s", revision=int(now)), now)

    site.sorter.on_occupancy = from_the_connector
    for second in range(0, 20_000, 5):
        site.now = wms.now = site.now + 4
        history.append(copy.deepcopy(wms.stock))
        if second % 60 == 0:
            wms.export(history[max(0, len(history) - 20)])
        errors = [None] * 3 + [Killed(), TimeoutError()]
        wms.before, wms.after = rng.choice([*errors, Outage()]), rng.choice(errors)
        if rng.random() < 0.05:
            wms.start()
            heard = 0
        if site.in_hand and rng.random() < 0.3:
            site.finish(rng.choice(site.in_hand))  # which raises for an impossible move
        drops = [x for x in site.events if x.kind is EventKind.DROPPED]
        for x in drops[heard:]:
            ends = End(x.source.slot, x.source_code), End(x.target.slot, x.target_code)
            wms.connector.record(x.move_id, x.load, *ends, x.robot, x.time)
        heard = len(drops)
        site.wait()
        if is_sorted(site.floor.snapshot()) and not wms.states and not site.in_hand:
            break
    assert is_sorted(site.floor.snapshot()) and wms.states == []
    assert sorted(x.move_id for x in wms.booked) == sorted(x.move_id for x in drops)
    true_places = {x.id: (LANES[x.slot.col], 3 - x.slot.row) for x in site.floor.loads.values()}
    assert true_places == {x: (c, i) for c, own in wms.stock.items() for i, x in enumerate(own)}
