"""The replay of orders."""

from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import pytest
from lanes import NOW, START, lanes, pallet
from streams import FIFO, HALL, HOUR, SPARE, busy_days, delivery, retrieval

from mupmp_planner.demand.history import DAY, OrderStream
from mupmp_planner.dispatch.settings import Settings
from mupmp_planner.dispatch.sorter import Sorter
from mupmp_planner.sim.generator import default_docks, generate_orders
from mupmp_planner.sim.payoff.figures import Payoff, Trucks
from mupmp_planner.sim.payoff.order_replay import Operation, Replay
from mupmp_planner.warehouse import InputError, Issue, Layout, Side


def replay_orders(layout, stream, operation, *, sorting=False, advice=False):
    run = Replay(layout, stream, operation, sorting, advice)
    list(run.arrivals())
    return run.record


def replay(site, orders, operation=FIFO, *, sorting=False):
    stream = OrderStream(tuple(orders), loads=site.loads)
    return replay_orders(site.layout, stream, operation, sorting=sorting)


def test_a_wait_is_the_drive_the_lane_and_the_handling():
    record = replay(lanes("", "", "", "A1"), [retrieval(0, "A")])
    # 3 m each way at 1.5 m/s, 3 m in and out at 0.5 m/s, a pick and a drop
    assert Payoff.of(record).retrieval_wait.mean == record.order_work == 2 + 12 + 2 + 30


def test_a_truck_waits_for_its_last_pallet_and_is_late_after_the_grace():
    orders = [retrieval(0, "A", truck="T1")] * 2 + [retrieval(0, "B", truck="T2")]
    orders += [retrieval(1, "Z")]
    operation = replace(FIFO, robots=1, grace=88)
    trucks = Payoff.of(replay(lanes("A1 A1", "B1"), orders, operation)).trucks
    # 38 s and 42 s for the pallets of T1, and 43 s more for that of T2; Z is never in stock
    assert trucks == Trucks(3, 2, mean=101.7, p95=123.3, longest=123.3, late_for_stock=1)


def test_pallets_without_a_truck_are_one_for_each_time_and_door():
    orders = [retrieval(0, "A")] * 2 + [retrieval(0, "A")._replace(dock=(0, 1)), retrieval(25, "B")]
    payoff = Payoff.of(replay(lanes("A1 A1 A1", "B1"), orders))
    assert [(x.date, x.trucks.count) for x in payoff.days] == [("2030-03-01", 2), ("2030-03-02", 1)]


@pytest.mark.parametrize("share", [0, 0.1, 0.4])
@pytest.mark.parametrize("sorting", [False, True])
def test_robots_are_away_for_their_share_of_the_time(share, sorting):
    orders = [delivery(0, "A"), retrieval(0, "A")] * 400 + [retrieval(40, "Z")]
    operation = replace(FIFO, settings=replace(SPARE, handling=600), charging=share, warm_up=0)
    record = replay(lanes("", "", ""), orders, operation, sorting=sorting)
    served = sum(x.finished < NOW + 30 * HOUR for x in record.tickets[:800:2])
    assert served == pytest.approx((1 - share) * 3 * 30 * HOUR / 1200, rel=0.03)


def test_the_warm_up_is_left_out_but_for_orders_that_were_never_served():
    orders = [retrieval(0, "A"), retrieval(1, "Z"), retrieval(100, "C")]
    site = lanes("A1 B1", "", "C1")
    whole, warm = (Payoff.of(replay(site, orders, replace(FIFO, warm_up=x))) for x in (0, DAY))
    assert (whole.trucks.count, whole.rehandles, whole.retrievals, whole.unserved) == (3, 1, 2, 1)
    assert (warm.trucks.count, warm.rehandles, warm.retrievals, warm.unserved) == (1, 0, 1, 1)
    assert warm.order_work == warm.retrieval_wait.mean and warm.over_time[0].start == DAY


def test_honeycombing_is_the_room_in_lanes_in_use_and_refusals_are_counted():
    orders = [delivery(0, "A", "1"), retrieval(10, "B"), retrieval(20, "A")]
    assert Payoff.of(replay(lanes("A1", "B1", ""), orders)).honeycombing == pytest.approx(
        2 / 9, abs=1e-3
    )
    orders = [delivery(0, "B"), delivery(0, "B"), retrieval(1, "A"), delivery(2, "C")]
    payoff = Payoff.of(replay(lanes("A1", "", depth=1), orders))
    assert (payoff.refused, payoff.no_room) == (2, 1)


@pytest.mark.parametrize("sorting", [False, True])
def test_a_full_hall_does_not_jam_as_pallets_are_set_aside_and_leave_in_their_turn(sorting):
    orders = [delivery(0, "D"), retrieval(1, "A"), retrieval(2, "X"), retrieval(3, "X")]
    record = replay(lanes("A1 X1", "C1 X2", depth=2), orders, sorting=sorting)
    assert [x.load for x in record.tickets[1:]] == ["0-0", "0-1", "1-1"]
    payoff = Payoff.of(record)
    assert (payoff.unserved, payoff.rehandles, payoff.set_aside, payoff.refused) == (0, 1, 1, 1)


def test_the_highest_fill_is_not_that_at_the_end_of_a_day():
    orders = [
        x for day in range(5) for x in (delivery(24 * day, "A"), retrieval(24 * day + 9, "A"))
    ]
    periods = Payoff.of(replay(lanes("", depth=2), orders)).over_time
    assert {(x.fill, x.highest_fill) for x in periods} == {(0, 0.5)}


def test_one_stray_date_does_not_make_the_history_a_warm_up():
    orders = (*(retrieval(hour, "A") for hour in range(6)), retrieval(24 * 365, "A"))
    assert FIFO.warm_up_of(OrderStream(orders)) == 0
    daily = OrderStream(tuple(retrieval(24 * day, "A") for day in range(40)))
    assert [FIFO.warm_up_of(replace(daily, orders=daily.orders[:n])) / DAY for n in (9, 40)] == [
        2,
        7,
    ]


def test_routes_follow_one_way_aisles():
    def wait(aisle):
        layout = Layout((aisle, ".S#.", "...."), sides=(Side.NORTH,))
        stream = OrderStream((retrieval(0, "A"),), {"A": 1})
        return replay_orders(layout, stream, FIFO).order_work

    assert wait(".>>.") - wait("....") == pytest.approx((9 - 1) / 1.5)


@pytest.mark.parametrize(("issue", "load", "rehandles"), [("fifo", "0-0", 2), ("any", "0-2", 0)])
def test_the_issue_rule_picks_the_pallet(issue, load, rehandles):
    operation = replace(FIFO, issue=Issue(issue))
    (ticket,) = replay(lanes("A1 A2 A2", ""), [retrieval(0, "A")], operation).tickets
    assert (ticket.load, ticket.rehandles) == (load, rehandles)


def test_first_expired_first_out_follows_the_dates_of_expiry():
    soon, late = (START + timedelta(days=n) for n in (10, 11))
    orders = [delivery(0, "A", "1", expires=late), delivery(1, "A", "2", expires=soon)]
    for issue, first in ((Issue.FIFO, 0), (Issue.FEFO, 1)):
        record = replay(lanes("", ""), [*orders, retrieval(2, "A")], replace(FIFO, issue=issue))
        assert record.tickets[2].load == record.tickets[first].load


def changed(site, **fields):
    """`fields` map load ids to values."""
    loads = (
        replace(x, **{key: own[x.id] for key, own in fields.items() if x.id in own})
        for x in site.loads
    )
    return replace(site, loads=tuple(loads))


@pytest.mark.parametrize("fields", [{"locked": True}, {"hold": True}, {"expires": START}])
def test_a_pallet_that_is_not_eligible_stays(fields):
    site = changed(lanes("A1", "A2"), **{key: {"0-0": value} for key, value in fields.items()})
    record = replay(site, [retrieval(1, "A"), retrieval(2, "A")])
    assert [x.load for x in record.tickets] == ["1-0", None] and not record.stuck


def test_a_retrieval_waits_for_the_end_of_a_hold_and_for_shelf_life():
    site = changed(lanes("A1"), hold={"0-0": START + timedelta(hours=5)})
    assert 5 * HOUR < replay(site, [retrieval(1, "A")]).tickets[0].finished - NOW < 6 * HOUR
    fussy = retrieval(0, "A")._replace(min_shelf_life=9 * DAY)
    dated = [delivery(n, "A", expires=START + timedelta(days=5 * n)) for n in (1, 2)]
    tickets = replay(lanes("", ""), [fussy, retrieval(0, "A"), *dated]).tickets
    assert [x.load for x in tickets] == ["P2", "P1", "P1", "P2"]


def test_a_pallet_in_a_rack_leaves_in_its_turn():
    site, racked = lanes("A2 B2", ""), (pallet("old", "A1"), pallet("new", "A3"))
    stream = OrderStream((retrieval(0, "A"),) * 3, loads=site.loads, elsewhere=racked)
    tickets = replay_orders(site.layout, stream, FIFO).tickets
    assert [x.load for x in tickets] == ["old", "0-0", "new"]


def test_a_load_in_the_way_that_is_wanted_too_is_not_rehandled():
    record = replay(lanes("A1 B1", ""), [retrieval(0, "A"), retrieval(0, "B")])
    assert (Payoff.of(record).rehandles, Payoff.of(record).retrievals) == (0, 2)


def test_the_baseline_takes_the_same_batch_then_an_empty_lane_then_the_nearest():
    site = lanes("X1", "Y1", "", "A1")
    orders = (delivery(0, "A", "1"), delivery(1, "A", "2"), delivery(2, "B", "1"))
    stream = OrderStream(orders, loads=site.loads)
    run = Replay(site.layout, stream, FIFO, sorting=False, advice=False)
    list(run.arrivals())
    assert [run.wms.floor.loads[x.load].slot.col for x in run.record.tickets] == [3, 2, 0]


@pytest.mark.parametrize(("plan_ahead", "cols"), [(DAY, {2}), (0, {0, 1})])
@pytest.mark.parametrize("batch", ["1", ""])
def test_advice_knows_the_size_of_a_batch_and_the_plan(plan_ahead, cols, batch):
    layout = Layout(("...", "SSS", "SSS", "##S", "##S", "##S"), sides=(Side.NORTH,))
    orders = [delivery(hour, sku, batch) for hour, sku in enumerate("AAAABBCC")]
    operation = replace(FIFO, plan_ahead=plan_ahead)
    run = Replay(layout, OrderStream(tuple(orders)), operation, sorting=False, advice=True)
    list(run.arrivals())
    assert {x.slot.col for x in run.wms.floor.loads.values() if x.sku == "A"} == cols


@pytest.mark.parametrize("issue", [None, Issue.FIFO])
def test_orders_wait_for_a_pallet_or_for_room_and_some_get_neither(issue):
    orders = [retrieval(0, "B"), delivery(1, "B"), delivery(2, "C"), retrieval(3, "A")]
    orders += [retrieval(4, "Z"), delivery(4, "D")]
    record = replay(lanes("A1", depth=1), orders, replace(FIFO, issue=issue))
    hours = [x.finished and int((x.finished - NOW) // HOUR) for x in record.tickets]
    assert hours == [1, 1, 3, 3, None, None]


@pytest.mark.parametrize("settings", [SPARE, Settings(time_limit=60)])
@pytest.mark.parametrize("issue", [None, Issue.FIFO])
def test_sorting_frees_a_load_but_only_within_the_look_ahead(settings, issue):
    orders = [delivery(0, "B", "1"), retrieval(20, "A")]
    operation = Operation(3, 2 * HOUR, "nearest", settings, issue)
    record = replay(lanes("A1 B1 B1", ""), orders, operation, sorting=True)
    assert (Payoff.of(record).rehandles, len(record.idle_moves)) == (0, 2)
    assert all(18 * HOUR < time - NOW < 20 * HOUR for time in record.idle_moves)


def test_the_sorter_hears_of_no_order_before_its_look_ahead(monkeypatch):
    leads, on_orders = [], Sorter.on_orders

    def listen(sorter, orders, now):
        leads.extend(line.due.timestamp() - now for line in orders)
        on_orders(sorter, orders, now)

    monkeypatch.setattr(Sorter, "on_orders", listen)
    replay_orders(HALL, busy_days(0), FIFO, sorting=True, advice=True)
    assert max(leads) == 8 * HOUR


def test_the_future_beyond_the_look_ahead_changes_nothing():
    stream, end = busy_days(1), NOW + 2 * DAY
    operation = replace(FIFO, plan_ahead=FIFO.look_ahead)
    cut = replace(stream, orders=tuple(x for x in stream.orders if x.time <= end + 8 * HOUR))
    whole, part = (
        replay_orders(HALL, each, operation, sorting=True, advice=True) for each in (stream, cut)
    )

    def until_then(record):
        tickets = [(x.load, x.finished) for x in record.tickets if x.finished < end]
        return tickets, [time for time in record.idle_moves if time < end]

    assert until_then(whole) == until_then(part) and all(until_then(whole))


@pytest.mark.parametrize("issue", [None, Issue.FIFO])
def test_no_two_robots_are_ever_in_one_lane(issue):
    operation = replace(FIFO, robots=6, issue=issue)
    run = Replay(HALL, busy_days(2), operation, sorting=True, advice=False)
    visits, end_trip = {}, run.fleet.end

    def note_visits(robot, now):
        for point, enters, leaves in robot.visits:
            if leaves <= now:  # else the robot has been recalled
                visits.setdefault(point, []).append((enters, leaves))
        end_trip(robot, now)

    run.fleet.end = note_visits
    list(run.arrivals())
    assert visits and run.record.idle_moves and Payoff.of(run.record).unserved == 0
    for times in visits.values():
        assert all(first[1] <= second[0] for first, second in pairwise(sorted(times)))


def test_a_robot_that_has_not_picked_is_given_back_when_work_arrives():
    site = lanes("C1", *[""] * 59, "A1 B1")
    orders = [delivery(0, "D"), retrieval(1, "C"), retrieval(3 - 15 / HOUR, "A")]
    operation = Operation(1, 2 * HOUR, settings=Settings(keep_free=0), issue=Issue.FIFO)
    record = replay(site, orders, operation, sorting=True)
    alone = replay(site, orders, operation)
    assert record.tickets[1].finished == pytest.approx(alone.tickets[1].finished)
    assert (len(record.idle_moves), Payoff.of(record).rehandles) == (1, 0)
    assert record.idle_moves[0] > record.tickets[1].finished


@pytest.mark.parametrize("dock", [(0, 3), (0, 2)], ids=["in another aisle", "in a wall"])
def test_a_dock_that_the_others_do_not_lead_to_is_refused(dock):
    layout = Layout(("..#.", "SS#S"), sides=(Side.NORTH,))
    stream = OrderStream((delivery(0, "A"), retrieval(1, "A")._replace(dock=dock)))
    with pytest.raises(InputError, match="the docks must all be on aisles"):
        replay_orders(layout, stream, FIFO)


def test_generated_orders_keep_the_fill_and_follow_the_seed():
    docks = default_docks(HALL)
    stream = generate_orders(HALL, docks, days=2, fill=0.5, seed=3)
    assert docks.inputs == ((7, 4),) and len(stream.stock) == 42
    assert 2 * sum(order.retrieval for order in stream.orders) == len(stream.orders)
    assert stream == generate_orders(HALL, docks, 2, 0.5, 3) != generate_orders(HALL, docks, 2, 0.5)


@pytest.mark.parametrize("issue", [None, Issue.FIFO])
def test_too_much_initial_stock_is_refused(issue):
    stream = OrderStream((retrieval(0, "A"),), {"A": 85})
    with pytest.raises(InputError, match="85 pallets, but there is room for only 84"):
        replay_orders(HALL, stream, replace(FIFO, issue=issue))
