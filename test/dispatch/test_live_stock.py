"""Snapshots, single changes and location codes, in and out of order, right and wrong."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sorting_site import SortingSite

from mupmp_planner.dispatch.inputs import Goods, Snapshot, StockChange
from mupmp_planner.dispatch.live_stock import LiveStock
from mupmp_planner.warehouse import InputError, Layout, Side, Slot
from mupmp_planner.warehouse.bins import BinEntry, LocationCodes

LAYOUT = Layout(("...", "SSS", "SSS"), 2, (Side.NORTH,))
BINS = {f"L{c}": [Slot(r, c, t) for r in (2, 1) for t in (0, 1)] for c in range(3)}
A, B = {"a": (2, 0, 0)}, {"a": (2, 1, 0)}


def live(*reports, lenient=False):
    stock = LiveStock(LAYOUT, LocationCodes(BINS))
    for now, report in enumerate(reports):
        stock.update(report, 100.0 + now, lenient)
    return stock


def slots(stock):
    return dict(stock.snapshot.slots)


def trouble(stock):
    return stock.stale_reason(100.0, 0.0)


def test_an_older_snapshot_is_ignored():
    stock = live(Snapshot(A, 2, stamp=50.0), Snapshot(B, 1, stamp=49.0))
    assert slots(stock) == A and not trouble(stock)


def test_a_new_session_is_taken_at_once_and_a_straggler_of_the_old_one_is_not():
    stock = live(Snapshot(A, 9, "old"), Snapshot(B, 1, "new"))
    assert slots(stock) == B and not trouble(stock)
    stock.update(Snapshot(A, 10, "old"), 103.0)
    assert slots(stock) == B and trouble(stock)


def test_stamped_revisions_that_start_again_in_one_session_are_taken_at_the_third():
    reports = [Snapshot(A, 9), *(Snapshot(B, min(n, 2), stamp=100.0 + n) for n in (1, 2, 3))]
    assert "went back from revision 9 to 2" in trouble(live(*reports[:3]))
    assert slots(live(*reports[:3])) == A and slots(live(*reports)) == B


@pytest.mark.parametrize(
    ("newer", "late"),
    [
        ([Snapshot(A, 9)], [Snapshot(B, revision) for revision in range(1, 9)]),
        ([Snapshot(B, 1, "old"), Snapshot(A, 1, "new")], [Snapshot(B, 1, "old")] * 9),
        ([Snapshot(A, stamp=99.0)], [Snapshot(B)] * 9),
    ],
)
def test_no_late_snapshot_without_a_stamp_replaces_newer_stock(newer, late):
    assert slots(live(*newer, *late)) == A


def test_changes_follow_a_snapshot_and_a_carried_load_keeps_its_goods():
    stock = live(
        Snapshot(A, 1, goods={"a": Goods("4711")}),
        StockChange(2, removed=["a"]),
        StockChange(3, placed=B, locked=frozenset("a")),
    )
    load = stock.floor.loads["a"]
    assert (load.slot, load.sku, load.locked, stock.snapshot.revision) == (B["a"], "4711", True, 3)


def test_a_heartbeat_keeps_the_stock_fresh_and_a_repeated_change_does_nothing():
    stock = live(Snapshot(A, 1), change := StockChange(2, placed=B), change, StockChange(2))
    assert stock.valid_at == 103.0 and slots(stock) == B and not trouble(stock)


@pytest.mark.parametrize("later", [StockChange(3, removed=["a"]), StockChange(2)])
def test_a_missed_change_is_noticed_by_the_next_change_or_heartbeat(later):
    stock = live(Snapshot(A, 1), later)
    assert trouble(stock) == "the change of stock to revision 2 was missed" and slots(stock) == A
    stock.update(Snapshot(A, 1), 110.0)  # from before the missed change
    assert trouble(stock)
    stock.update(Snapshot({}, 3), 111.0)
    assert not trouble(stock) and slots(stock) == {}


def test_changes_that_overtook_each_other_are_trusted_once_all_have_been_taken():
    second, third = StockChange(2, placed=B), StockChange(3, removed=["a"])
    assert "revision 3 was missed" in trouble(live(Snapshot(A, 1), third, second))
    assert not trouble(live(Snapshot(A, 1), third, second, third))


def test_a_change_needs_a_snapshot_of_its_session():
    assert trouble(live(StockChange(1, placed=A))) == "no occupancy has arrived"
    assert "another session" in trouble(live(Snapshot(A, 1, "x"), StockChange(2, "y", placed=B)))


def test_a_bin_fills_from_the_rear_and_the_floor_whatever_the_spelling_of_its_code():
    first = Snapshot(
        {}, 1, codes={"a": " l1", "c": "L1"}, entries={"a": BinEntry(2), "c": BinEntry(1)}
    )
    stock = live(first, StockChange(2, placed={"b": "l1"}))
    assert slots(stock) == dict(zip("cab", BINS["L1"], strict=False))


def test_the_loads_of_a_bin_close_up_and_a_lock_moves_none():
    stock = live(
        Snapshot({}, 1, codes=dict.fromkeys("abc", "L0")),
        StockChange(2, removed=["a"], placed={"b": "L0"}, locked=frozenset("b")),
    )
    assert slots(stock) == dict(zip("bc", BINS["L0"], strict=False))
    assert stock.snapshot.locked == {"b"}


BAD = {
    "mid-air": (Snapshot({**A, "x": (2, 1, 1)}, 2), {1}),
    "two loads in the slot": (Snapshot({**A, "w": (2, 1, 0), "x": (2, 1, 0)}, 2), {1}),
    "outside the map": (Snapshot({**A, "x": (9, 9, 0)}, 2), set()),
    "in an aisle": (Snapshot({**A, "x": (0, 2, 0)}, 2), {2}),
    "listed twice": (Snapshot(A, 2, repeated={"x": [(2, 1, 0), "L2"]}), {1, 2}),
    "'L9' is not known": (Snapshot(A, 2, codes={"x": "L9"}), set()),
    "has 5 loads, but room for 4": (Snapshot(A, 2, codes=dict.fromkeys("tuvwx", "L2")), {2}),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_pallet_refuses_the_snapshot_and_costs_nothing_of_the_one_before(cause):
    stock = live(Snapshot(B, 1))
    with pytest.raises(InputError, match=f"'x'.*{cause}"):
        stock.update(BAD[cause][0], 101.0)
    assert slots(stock) == B
    stock.update(Snapshot(A, 3), 102.0)
    assert slots(stock) == A


@pytest.mark.parametrize("cause", BAD)
def test_or_else_it_is_named_and_closes_only_its_lanes(cause):
    snapshot, cols = BAD[cause]
    stock = live(snapshot, snapshot, lenient=True)
    assert list(stock.misplaced) == ["x"] and cause in stock.misplaced["x"].cause
    assert stock.closed_cells == {(row, col) for row in (1, 2) for col in cols}
    assert slots(stock)["a"] == A["a"] and not trouble(stock)
    assert stock.update(Snapshot(A, 3), 103.0, True).opened == {
        (r, c) for r in (1, 2) for c in cols
    }
    assert not stock.misplaced and not stock.closed_cells and slots(stock) == A


def test_the_lane_in_which_a_lost_pallet_was_last_seen_is_closed():
    stock = live(Snapshot(A, 1), StockChange(2, placed={"a": "L9"}), StockChange(2), lenient=True)
    assert stock.closed_cells == {(1, 0), (2, 0)}


@pytest.mark.parametrize("keep_free", [-1, 0])
def test_sorting_goes_on_round_a_bad_pallet(keep_free):
    site = SortingSite(close_bad_lanes=True, keep_free=keep_free)
    site.floor.loads["x"] = replace(site.floor.loads["2-0"], id="x")
    for _ in range(2):
        site.finish(site.next_move())
    site.wait(30)
    assert sorted(x.move.load for x in site.sent) == ["1-3", "1-6"]
    assert site.said("(load 'x')") == 1 and "(load 'x')" in site.status.warnings[0]


PLACES = st.sampled_from([*BINS, "L9", None, *BINS["L0"], (0, 1, 0)])


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.sampled_from("abcdef"), PLACES), max_size=14))
def test_any_run_of_changes_gives_the_floor_that_its_snapshot_gives(steps):
    stock, told = live(Snapshot({}), lenient=True), {}
    for revision, (name, place) in enumerate(steps, 1):
        if place != told.get(name):
            told.pop(name, None)
        told.update({name: place} if place else {})
        change = {"placed": {name: place}} if place else {"removed": [name]}
        stock.update(StockChange(revision, **change), 101.0, True)
    codes = {name: place for name, place in told.items() if isinstance(place, str)}
    by_slot = {name: place for name, place in told.items() if name not in codes}
    entries = {name: BinEntry(position) for position, name in enumerate(codes)}
    whole = live(Snapshot(by_slot, codes=codes, entries=entries), lenient=True)
    assert stock.floor.loads == whole.floor.loads and stock.floor.stacks == whole.floor.stacks
    assert stock.closed_cells >= whole.closed_cells and bool(stock.misplaced) == bool(
        whole.misplaced
    )


def test_a_snapshot_from_before_the_clock_jumped_back_is_not_fresh_when_it_catches_up():
    stock = live(old := Snapshot(A, 1, stamp=100.0))
    stock.revisions.on_clock_set_back(20.0, 80.0)
    stock.update(old, 100.0)
    assert stock.stale_reason(100.0, 10.0) == "occupancy is stale"


def test_a_stamp_from_the_future_is_named_and_is_not_fresh_once_its_time_has_come():
    stock = live(early := Snapshot(A, 1, stamp=120.0))
    assert "stamped in the future" in stock.stale_reason(100.0, 10.0)
    stock.update(early, 120.0)
    assert stock.stale_reason(120.0, 10.0) == "occupancy is stale"


@pytest.mark.parametrize("count", [1, 3])
def test_a_straggler_from_before_the_revisions_started_again_is_ignored(count):
    old = Snapshot(A, 9, stamp=50.0)
    stock = live(old, *(Snapshot(B, 1, stamp=60.0 + n) for n in range(count)), old)
    assert trouble(stock) if count < 3 else slots(stock) == B


def test_a_straggler_from_before_the_clock_jumped_back_does_not_replace_newer_stock():
    stock = live(old := Snapshot(A, 5, stamp=100.0))
    stock.revisions.on_clock_set_back(20.0, 81.0)
    for now in (82.0, 83.0, 84.0):
        stock.update(Snapshot(B, 1, stamp=now), now)
    stock.update(old, 92.0)
    assert slots(stock) == B


@pytest.mark.parametrize("stamps", [(97.0, 100.0), (100.0, 100.0)])
def test_old_snapshots_do_not_become_fresh_as_a_clock_that_was_set_back_passes_them(stamps):
    old = [Snapshot(A, 5, stamp=stamp) for stamp in stamps]
    stock = live(*old) if stamps[0] < stamps[1] else live(Snapshot(A, 4, stamp=70.0))
    stock.revisions.on_clock_set_back(20.0, 81.0)
    for now, snapshot in zip((90.0, 100.0), old, strict=True):
        stock.update(snapshot, now)
    assert stock.stale_reason(100.0, 10.0) == "occupancy is stale"
