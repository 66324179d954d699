"""Random sequences of faults, and that their checks do catch a sorter that is wrong."""

from collections import Counter

import pytest
from fault_drive import KILLS, NAMES, Drive

from mupmp_planner.demand.advice import Advisor
from mupmp_planner.dispatch import placements
from mupmp_planner.dispatch.approvals import Approval
from mupmp_planner.dispatch.dispatcher import Dispatcher
from mupmp_planner.dispatch.executor import Executor
from mupmp_planner.dispatch.idle_fleet import IdleFleet
from mupmp_planner.dispatch.live_stock import DemandTerms
from mupmp_planner.dispatch.reservations import Reservations
from mupmp_planner.dispatch.sorter import Sorter
from mupmp_planner.dispatch.status import Activity, SorterState
from mupmp_planner.formats.journal import Journal
from mupmp_planner.warehouse import InputError


def test_no_sequence_ends_in_a_wrong_move_a_lost_load_a_sealed_slot_or_an_unsorted_floor():
    seen = Counter()
    for seed in range(300):
        (drive := Drive(seed)).run()
        by_others = sum(drive.seen[name] for name in ("person", "priorities", "delivery"))
        assert drive.links.drops or drive.work or by_others
        seen += drive.seen
    assert all(seen[name] >= 20 for name in (*NAMES, "cancelled", "failed", "fault_cleared"))
    assert all(seen[name] >= 5 for name in (*KILLS, "advised", "area", "revoked", "expired"))
    assert seen["bin_closed"] >= 3


@pytest.mark.parametrize(
    ("owner", "name", "wrong"),
    [
        (Dispatcher, "is_held", lambda *_: False),
        (Dispatcher, "_silence_is_over", lambda *_: True),
        (Dispatcher, "_is_overdue", lambda self, move, now, gap: now - move.last_contact > 12),
        (Reservations, "is_granted", lambda *_: True),
        (DemandTerms, "order_matters", lambda *_: False),
        (placements, "split_by_key", lambda group, key: [[load] for load in group[::-1]]),
        (Sorter, "missing_input", lambda *_: None),
        (Advisor, "restore", lambda *_: None),
        (Reservations, "restore", lambda *_: None),
        (Dispatcher, "restore", lambda *_: None),
        (Journal, "_last_events", lambda *_: []),
        (Approval, "covers", lambda *_: True),
        (Executor, "review", lambda *_: None),
        (IdleFleet, "advance", lambda *_: SorterState(Activity.SORTED)),
    ],
)
def test_a_sorter_that_is_wrong_fails_a_sequence(monkeypatch, owner, name, wrong):
    monkeypatch.setattr(owner, name, wrong)
    with pytest.raises((AssertionError, InputError)):
        for seed in range(300):
            Drive(seed).run()


def test_a_report_from_the_instant_at_which_a_reservation_ends_does_not_open_its_lanes():
    drive = Drive(24454)
    drive.run()
    assert drive.seen["out_of_order"] and not drive.world.refused


def test_a_move_into_the_lane_opposite_a_reserved_one_seals_none_of_its_slots():
    drive = Drive(92901)
    drive.operator.act = lambda lenient: drive.operator.approve_plan()
    drive.run()
    assert drive.seen["delivery"] == 2 and drive.sealed == 0
