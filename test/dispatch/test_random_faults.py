"""Random sequences of faults, and that their checks do catch a sorter that is wrong."""

from collections import Counter

import pytest
from fault_drive import KILLS, NAMES, Drive

from mupmp_planner.demand.advice import Advisor
from mupmp_planner.dispatch import dispatcher, executor, reservations, sorter
from mupmp_planner.dispatch.live_stock import DemandTerms, placements
from mupmp_planner.dispatch.sources.idle_fleet import IdleFleet
from mupmp_planner.dispatch.status import Activity, Doing
from mupmp_planner.formats import journal
from mupmp_planner.warehouse import InputError


def test_no_sequence_ends_in_a_wrong_move_a_lost_load_a_sealed_slot_or_an_unsorted_floor():
    seen = Counter()
    for seed in range(300):
        (drive := Drive(seed)).run()
        by_others = sum(drive.seen[name] for name in ("person", "priorities", "delivery"))
        assert drive.links.drops or drive.work or by_others
        seen += drive.seen
    assert all(seen[name] >= 20 for name in (*NAMES, "cancelled", "failed", "fault_cleared"))
    assert all(seen[name] >= 5 for name in (*KILLS, "advised"))
    assert seen["bin_closed"] >= 3


@pytest.mark.parametrize(
    ("owner", "name", "wrong"),
    [
        (executor, "is_held", lambda *_: False),
        (dispatcher, "silence_is_over", lambda *_: True),
        (dispatcher, "is_overdue", lambda move, settings, now, gap: now - move.heard > 12),
        (reservations.Reservations, "granted", lambda self: [x.id for x in self.theirs]),
        (DemandTerms, "need_order", lambda *_: False),
        (placements, "ordered_by", lambda group, turn: [[load] for load in group[::-1]]),
        (sorter.Sorter, "lacks", lambda *_: None),
        (Advisor, "restore", lambda *_: None),
        (reservations.Reservations, "restore", lambda *_: None),
        (dispatcher.Dispatcher, "restore", lambda *_: None),
        (journal.Journal, "_last_events", lambda *_: []),
        (IdleFleet, "advance", lambda *_: Doing(Activity.SORTED)),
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
