"""No move is sent that nobody has approved, and none that was approved is asked for again."""

from dataclasses import replace
from datetime import datetime, timezone

import pytest
from sketch import sketch
from sorting_site import THREE, SortingSite

from mupmp_planner.dispatch.approvals import SHIFT
from mupmp_planner.dispatch.reservations import Reservation
from mupmp_planner.dispatch.status import Activity
from mupmp_planner.fleet.forklift import ErrorCode, Phase
from mupmp_planner.formats.audit import read_audit
from mupmp_planner.planning import Plan, Status, plan
from mupmp_planner.warehouse import (
    InputError,
    Load,
    Move,
    Order,
    Position,
    Side,
    Slot,
    buried_loads,
)
from mupmp_planner.warehouse.codes import LocationCodes
from mupmp_planner.warehouse.sealing import sealed_count

MODES = pytest.mark.parametrize("keep_free", [-1, 0])


def waiting_site(scenario=THREE, robots="a", solver=None, **settings):
    """A site with a proposal. The stack in row 1 and column 3 has the code C3-1."""
    codes = {f"C{col}-{row}": [Slot(row, col, 0)] for row, col in scenario.layout.bay_of}
    site = SortingSite(robots, scenario, LocationCodes(codes), require_approval=True, **settings)
    site.plan = solver or site.plan
    return site.wait(3)


def approve(site):
    assert site.sorter.approve(site.status.awaiting_approval, site.now) is None


def moved(site):
    return sorted(x.move.load for x in site.sent)


def awaited(site):
    return sorted(site.sorter.run.plan.moves[index].load for index in site.sorter.run.unapproved)


def pause_and_resume(site):
    site.sorter.pause(site.now)
    site.wait().sorter.resume(site.now)


@MODES
def test_no_robot_moves_until_that_very_plan_is_approved(keep_free):
    site = SortingSite(require_approval=True, keep_free=keep_free)
    assert site.sorter.approve("", site.now) == "no plan waits for approval"
    plan_id = site.wait(30).status.awaiting_approval
    assert not site.sent and site.status.activity is Activity.AWAITING_APPROVAL
    assert "is not the one" in site.sorter.approve("1", site.now) and not site.wait(3).sent
    assert site.sorter.approve(plan_id, site.now, "Ada") is None
    assert site.drive() and {x.plan_id for x in site.events} == {plan_id}
    assert (site.kinds[0], site.events[0].issuer) == ("approved", "Ada")


@MODES
def test_a_plan_that_has_changed_before_its_approval_has_another_id(keep_free):
    site = waiting_site(keep_free=keep_free)
    old = site.status.awaiting_approval
    site.by_hand("1-3")
    site.tell()
    assert site.sorter.approve(old, site.now) is not None
    new = site.wait(20).status.awaiting_approval
    assert new not in ("", old) and not site.sent and site.sorter.approve(old, site.now)
    assert site.sorter.approve(new, site.now) is None and site.drive()


@MODES
@pytest.mark.parametrize("cause", ["hand", "work", "pause", "rejection"])
def test_approved_moves_stay_approved_when_the_plan_is_renewed(keep_free, cause):
    site = waiting_site(keep_free=keep_free)
    approve(site)
    first = site.next_move()
    if cause == "hand":
        site.by_hand(next(x for x in ("1-0", "1-3") if x != first.move.load))
    elif cause == "work":
        site.waiting = 1
        site.wait().waiting = 0
    else:
        pause_and_resume(site)
    if cause == "rejection":
        site.answer(first, ErrorCode.NOT_READY)
    assert site.drive() and site.kinds.count("approved") == 1
    assert not list(site.sorter.approvals)


def test_the_rest_of_an_approved_plan_is_driven_though_the_solver_would_now_make_another():
    site = waiting_site()
    approve(site)
    site.plan = lambda stock, options: plan(stock, replace(options, max_moves=0))
    pause_and_resume(site)
    assert site.drive()


@MODES
def test_the_same_load_to_another_place_waits_while_the_approved_moves_go_on(keep_free):
    site = waiting_site(sketch(".......... 2S#2S####S 1S#1S#9##S", ["north"]), keep_free=keep_free)
    approve(site)
    site.by_hand("2-6", Slot(1, 1, 0))  # where 1-0 was to go
    assert not site.drive() and moved(site) == ["1-3"] and awaited(site) == ["1-0"]
    approve(site)
    assert site.drive()


@MODES
def test_an_approval_is_used_once(keep_free):
    site = waiting_site(keep_free=keep_free)
    approve(site)
    site.finish(first := site.next_move())
    site.wait().by_hand(first.move.load, first.move.source.slot)
    assert not site.drive() and len(site.sent) == 3
    assert keep_free == 0 or awaited(site) == [first.move.load]  # digs never repeat a move


@MODES
def test_the_approval_of_a_plan_ends_after_a_shift(keep_free):
    site = waiting_site(keep_free=keep_free)
    approve(site)
    site.now += SHIFT
    assert not site.drive() and not site.sent and site.kinds == ["approved", "expired"]
    assert len(awaited(site)) == 3


@MODES
def test_sorting_is_approved_for_a_time_and_then_needs_approval_again(keep_free):
    site = waiting_site(keep_free=keep_free)
    approval = site.sorter.approve_sorting(600, [], site.now, "Ada")
    assert site.drive() and {x.approval_id for x in site.events} == {approval.id}
    site.wait(560).by_hand("1-0", Slot(1, 3, 0))
    assert not site.drive()
    assert site.kinds[-1] == "expired" and len(site.sent) == 3 and site.status.awaiting_approval


@MODES
@pytest.mark.parametrize("standing", [False, True])
def test_on_a_revocation_only_the_robots_that_have_not_picked_turn_back(keep_free, standing):
    site = waiting_site(robots="ab", keep_free=keep_free)
    name = plan_id = site.status.awaiting_approval
    if standing:
        name = site.sorter.approve_sorting(3600, [], site.now).id
    else:
        approve(site)
    loaded, empty = site.wait().sent
    site.pick(loaded)
    assert site.sorter.revoke("other", site.now) == "that approval is not in force"
    assert site.sorter.revoke(name, site.now, "Bo") is None and site.wait().cancelled == [empty]
    assert (site.events[-1].kind, site.events[-1].issuer) == ("revoked", "Bo")
    site.answer(empty, ErrorCode.CANCELED)
    assert not site.drive() and len(site.sent) == 2 and len(awaited(site)) == 2
    assert site.sorter.approve(plan_id, site.now), "the command that came twice"


@MODES
def test_a_revocation_leaves_what_another_approval_covers(keep_free):
    site = waiting_site(robots="abc", keep_free=keep_free)
    site.sorter.approve_sorting(0, ["C0-*", "C1-*"], site.now)
    everywhere = site.sorter.approve_sorting(3600, [], site.now)
    site.wait().sorter.revoke(everywhere.id, site.now)
    assert sorted(x.move.load for x in site.wait().cancelled) == ["1-3", "1-6"]


@MODES
def test_in_an_area_the_work_is_found_that_a_proposal_takes_outside(keep_free):
    site = waiting_site(sketch("......... 2S#2S###S 1S#1S###S", ["north"]), keep_free=keep_free)
    site.sorter.approve_sorting(0, ["c0-*", " C8-? "], site.now)
    assert not site.drive() and [(x.move.load, x.move.target.col) for x in site.sent] == [
        ("1-0", 8)
    ]
    assert awaited(site) == ["1-3"] and site.status.activity is Activity.AWAITING_APPROVAL
    proposal = site.status.awaiting_approval
    assert site.wait(100).status.awaiting_approval == proposal
    site.by_hand("1-0", Slot(1, 1, 0))
    site.floor.put(Load("new", Slot(1, 0, 0)), Slot(1, 0, 0))  # while the proposal waits
    site.drive()
    assert [x.move.target.col for x in site.sent] == [8, 8]


@MODES
def test_a_move_from_one_area_into_another_is_not_approved(keep_free):
    site = waiting_site(keep_free=keep_free)
    for area in ("C0-*", "C1-*"):
        site.sorter.approve_sorting(0, [area], site.now)
    assert not site.drive() and not site.sent


def north(load, source, target):
    return Move(load, Position(*source, 0, Side.NORTH), Position(*target, 0, Side.NORTH))


@pytest.mark.parametrize(
    ("picture", "first"),
    [
        ("..... 3S#S# 21#S# 1##S#", north("1-0", (1, 0), (1, 1))),  # buries a load
        ("..... 3S#S# 2S#S# 1##S#", north("1-0", (1, 0), (1, 1))),  # seals a slot
    ],
)
def test_half_a_dig_that_does_harm_is_not_driven_in_an_area(picture, first):
    moves = first, replace(north("2-0", (2, 0), (3, 3)), after=(0,))

    def solver(stock, options):
        return Plan(Status.FEASIBLE, "auto", moves[:1] if stock.layout.closed else moves)

    site = waiting_site(sketch(picture, ["north"]), solver=solver)
    site.sorter.approve_sorting(0, ["C0-*", "C1-*"], site.now)
    assert not site.drive() and not site.sent and awaited(site) == ["1-0", "2-0"]


@MODES
@pytest.mark.parametrize("outside", ["1", "S"])
def test_work_in_an_area_buries_and_seals_nothing_outside_it(keep_free, outside):
    stock = sketch(f"#....... ##4####S 1#{outside}####S 3#S####S ........", ["north", "south"])
    site = waiting_site(stock, keep_free=keep_free)
    site.sorter.approve_sorting(0, ["C0-*", "C2-3"], site.now)
    site.drive()
    assert set(buried_loads(site.floor.snapshot())) <= {"2-0"} and not sealed_count(site.floor)


@MODES
def test_no_pallet_is_dug_out_in_an_area_while_its_equal_outside_is_free(keep_free):
    stock = sketch(".... 2S#S 1S#1", ["north"])
    loads = tuple(replace(x, priority=None, sku=f"A{x.priority}") for x in stock.loads)
    order = Order("SO1", "A1", 1, datetime.fromtimestamp(9000, timezone.utc))
    site = waiting_site(replace(stock, loads=loads, orders=(order,)), keep_free=keep_free)
    site.sorter.approve_sorting(0, ["C0-*", "C1-*"], site.now)
    site.drive()
    assert not site.sent and site.status.activity is Activity.SORTED


@MODES
@pytest.mark.parametrize("horizon", [0, 7200])
def test_orders_are_served_in_an_area_and_their_whole_allocation_is_told(keep_free, horizon):
    stock = sketch("......... 2S#2S###S 1S#1S###S", ["north"])
    loads = tuple(replace(x, priority=None, sku=f"A{x.priority}") for x in stock.loads)
    order = Order("SO1", "A1", 2, datetime.fromtimestamp(5000, timezone.utc))
    stock = replace(stock, loads=loads, orders=(order,))
    site = waiting_site(stock, keep_free=keep_free, horizon=horizon)
    site.sorter.approve_sorting(0, ["C0-*", "C8-*"], site.now)
    assert site.next_move().move.target.col == 8
    assert sorted(x.load for x in site.sorter.allocation[0]) == ["2-0", "2-3"]


def test_what_did_not_fit_a_revoked_approval_is_proposed():
    site = SortingSite(require_approval=True)
    site.sorter.approve_sorting(20, [], site.now)
    assert not site.wait(5).sent and not site.status.awaiting_approval
    site.sorter.revoke("", site.now)
    assert len(awaited(site.wait(3))) == 3


def test_a_robot_that_is_sent_before_a_restart_turns_back_on_a_revocation_after_it(tmp_path):
    site = waiting_site(journal=tmp_path / "journal")
    site.sorter.approve_sorting(3600, [], site.now)
    site.next_move()
    site.start_sorter()
    site.sorter.revoke("", site.now)
    (followed,) = site.wait().followed
    site.dispatcher.on_feedback(followed.ticket, Phase.TO_SOURCE, site.now)
    assert site.wait().cancelled == site.sent


def test_no_slot_is_sealed_that_could_be_opened_only_after_the_approval_has_ended():
    stock = sketch("...... S#3#2. S#1#S. 4#1#S. ......", ["north", "south"])
    opens = Move("3-0", Position(3, 0, 0, Side.SOUTH), Position(2, 4, 0, Side.SOUTH), after=(0,))
    moves = north("1-2", (1, 2), (1, 0)), opens
    site = waiting_site(stock, solver=lambda *_: Plan(Status.FEASIBLE, "auto", moves))
    site.sorter.approve_sorting(80, [], site.now)
    assert "the approval ends too soon" in site.wait(5).status.why_not
    assert site.wait(80).status.awaiting_approval and not site.sent


def test_an_approved_dig_waits_for_reserved_lanes():
    site = waiting_site(keep_free=0)
    approve(site)
    site.reserve([Reservation("task", frozenset([(2, 1)]))])
    assert not site.drive() and moved(site) == ["1-3", "1-6"]
    site.reserve([])
    assert site.drive() and site.kinds.count("approved") == 1


@pytest.mark.parametrize(
    ("duration", "area", "cause"),
    [
        (0, [], "give a duration, an area, or both"),
        (-1, [], "duration: must be from 0"),
        (float("nan"), ["C0-*"], "duration: must be from 0"),
        (8 * 86400, [], "7 days"),
        (60, ["C0-*", "D*"], r"area: 'D\*' names no lane"),
        (60, [""], "area: '' names no lane"),
        (60, ["C0-*"] * 101, "the limit is 100"),
    ],
)
def test_a_wrong_standing_approval_is_refused(duration, area, cause):
    site = waiting_site()
    with pytest.raises(InputError, match=cause):
        site.sorter.approve_sorting(duration, area, site.now)
    assert not site.drive(5) and not site.events


def test_an_approval_that_would_not_limit_the_robots_is_refused():
    with pytest.raises(InputError, match="no location codes"):
        SortingSite(require_approval=True).sorter.approve_sorting(60, ["*"], 0.0)
    with pytest.raises(InputError, match="require_approval is not set"):
        SortingSite().sorter.approve_sorting(60, [], 0.0)


@MODES
def test_a_standing_approval_and_its_revocation_outlive_a_restart(keep_free, tmp_path):
    site = waiting_site(keep_free=keep_free, journal=tmp_path / "journal")
    given = site.sorter.approve_sorting(3600, ["C0-*", "C1-*"], site.now, "Ada")
    site.sorter.pause(site.now)
    site.wait().start_sorter()
    site.sorter.resume(site.now)
    assert list(site.sorter.approvals) == [given] and not site.drive() and moved(site) == ["1-0"]
    site.sorter.revoke("", site.now, "Bo")
    site.wait().start_sorter()
    assert not list(site.sorter.approvals)
    audit = [x for x in read_audit(tmp_path / "journal.audit.jsonl") if "approval_id" in x]
    assert {x["approval_id"] for x in audit} == {given.id}
    assert [(x["kind"], x["text"]) for x in audit if "issuer" in x] == [
        ("approved", "Approval is given for sorting for 1 h in C0-*, C1-*"),
        ("revoked", "The approval of sorting for 1 h in C0-*, C1-* is revoked"),
    ]


def test_a_clock_that_is_set_back_prolongs_no_approval():
    site = waiting_site()
    site.sorter.approve_sorting(100, [], site.now)
    site.drive(60)
    site.now -= 500
    assert list(site.wait(39).sorter.approvals) and not list(site.wait(2).sorter.approvals)


def test_the_id_of_a_plan_does_not_outlive_a_restart():
    site = SortingSite(require_approval=True).wait(3)
    old = site.status.awaiting_approval
    site.start_sorter()
    assert site.wait(3).status.awaiting_approval not in ("", old)


def test_switching_approval_on_stops_the_plan_in_force():
    site = SortingSite()
    site.pick(site.next_move())
    site.configure(require_approval=True)
    assert not site.drive() and len(site.sent) == 1 and site.status.awaiting_approval
