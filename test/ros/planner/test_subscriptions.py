"""A WMS as it is: bins, articles, orders and single changes, and the services that use them."""

import pytest
from ros_support import need_ros

need_ros()

from mupmp_planner.srv import AdvisePutAway, PlanJobs
from sites import ON_CHANGE, Site

from mupmp_planner import msg
from mupmp_planner.ros import topics

LAYOUT = "{issue: fifo, layout: {cell_size: 1, origin: {x: 0}, map: ['....', SSSS, SSSS, SSSS]}}"
DUE = 4e9


def stock(revision=1, **more):
    """The older pallet of article a stands behind one of article b."""
    places = {"front": "L0", "old": "L0", "new": "L1"} | more
    return msg.Stock(
        revision=revision,
        load_ids=list(places),
        locations=list(places.values()),
        skus=["b", "a", "a", *["c"] * len(more)],
        received=[2e9, 1e9, 3e9, *[3e9] * len(more)],
        entered=[float(n) for n in (2, *range(1, 3 + len(more)))],
    )


def orders():
    lines = [("SO1", "a", 1), ("SO2", "none", 2)]
    return msg.Orders(lines=[msg.OrderLine(id=i, sku=s, pallets=n, due=DUE) for i, s, n in lines])


@pytest.fixture
def site(ros, tmp_path):
    (tmp_path / "site.yaml").write_text(LAYOUT)
    rows = [f"L{col},{row},{col}" for col in range(4) for row in (1, 2, 3)]
    (codes := tmp_path / "codes.csv").write_text("\n".join(["location,row,col", *rows]))
    site = Site(ros, tmp_path / "site.yaml")
    site.start = lambda **x: site.embed_planner(locations=codes, **ON_CHANGE, **x)
    site.views = ros.listen(msg.StockView, topics.STOCK_VIEW, topics.LATCHED)
    site.publish(topics.STOCK, stock())
    site.publish(topics.ORDERS, orders())
    return site


def slots(site, revision):
    site.ros.until(lambda: site.views and site.views[-1].stock.revision == revision)
    view = site.views[-1].stock
    return dict(zip(view.load_ids, zip(view.rows, view.cols, strict=True), strict=True))


def test_orders_on_bins_give_a_plan_with_codes_and_its_allocation(ros, site):
    details = ros.listen(msg.PlanDetails, topics.PLAN_DETAILS, topics.LATCHED)
    allocations = ros.listen(msg.Allocation, topics.ALLOCATION, topics.LATCHED)
    site.publish(topics.FLEET_STATUS, msg.FleetStatus())
    site.start(advice_only=True, objective="time")
    (job,) = ros.until(lambda: details)[-1].jobs
    assert (job.job.load, job.sku, job.source_location) == ("front", "b", "L0")
    assert job.target_location == f"L{job.job.target.position.col}"
    assert (details[-1].objective, details[-1].sealed_after) == ("time", 0)
    assert details[-1].time == pytest.approx(details[-1].time_bound)
    allocation = ros.until(lambda: [x for x in allocations if x.plan_id == details[-1].plan_id])[-1]
    assert (allocation.orders, allocation.loads, allocation.short_orders) == (
        ["SO1"],
        ["old"],
        ["SO2"],
    )

    request = PlanJobs.Request(stock=stock(7), orders=orders(), objective="distance", robots=1)
    reply = ros.call(PlanJobs, topics.PLAN_JOBS, request)
    (job,) = reply.details.jobs
    assert (reply.revision, reply.details.objective, reply.plan.distance) == (7, "distance", 1.0)
    assert job.id == f"{reply.details.plan_id}-1" and job.job.source.aisle_pose.position.y == 3.5
    assert reply.allocation.loads == ["old"] and reply.schedule.makespan == pytest.approx(
        job.seconds
    )
    within_a_minute = ros.call(PlanJobs, topics.PLAN_JOBS, PlanJobs.Request(horizon=60.0))
    assert within_a_minute.success and not within_a_minute.details.jobs
    refusal = ros.call(PlanJobs, topics.PLAN_JOBS, PlanJobs.Request(objective="fun"))
    assert refusal.error_code == refusal.BAD_REQUEST and "'fun' is not one of" in refusal.message


def test_changes_follow_a_snapshot_and_a_missed_one_is_noticed(site):
    site.start()
    assert slots(site, 1) == {"old": (3, 0), "front": (2, 0), "new": (3, 1)}
    arrival = msg.Load(id="P9", location="l1", sku="a")
    site.publish(topics.STOCK_CHANGES, msg.StockChange(revision=2, placed=[arrival]))
    site.publish(topics.STOCK_CHANGES, msg.StockChange(revision=3, removed=["front"]))
    assert slots(site, 3) == {"old": (3, 0), "new": (3, 1), "P9": (2, 1)}
    site.publish(topics.STOCK_CHANGES, msg.StockChange(revision=5, removed=["P9"]))
    site.status(lambda status: any("missed" in text for text in status.warnings))
    assert site.plan().error_code == PlanJobs.Response.NOT_READY
    site.publish(topics.STOCK, stock(5))
    site.status(lambda status: not any("missed" in text for text in status.warnings))
    assert "front" in slots(site, 5)


@pytest.mark.parametrize("lenient", [False, True])
@pytest.mark.parametrize("twice", [False, True], ids=["no room", "listed twice"])
def test_a_bad_pallet_is_named_and_refuses_all_or_closes_its_lane(site, lenient, twice):
    bad = stock(2, x="L1", extra="L1") if twice else stock(2, x="L1", y="L1", extra="L1")
    bad.load_ids[3] = "extra" if twice else "x"
    site.start(close_bad_lanes=lenient)
    slots(site, 1)
    site.publish(topics.STOCK, bad)
    status = site.status(lambda status: any("'extra'" in text for text in status.warnings))
    assert bool(status.errors) != lenient
    if lenient:
        slots(site, 2)
        assert {slot.col for slot in site.views[-1].stock.closed} == {1}


def test_an_order_that_contradicts_the_stock_and_an_endless_name_stop_nothing(site):
    line = msg.OrderLine(id="SO1", sku="b", load="old", pallets=1, due=DUE)
    site.publish(topics.ORDERS, msg.Orders(lines=[line]))
    site.start().status(lambda status: status.priorities_age >= 0)
    site.publish(topics.STOCK, stock(2, x="L1"))
    assert "x" in slots(site, 2)
    assert site.command("clear_fault", robot="1/" * 60).message == "there is no such fault"


def test_put_away_advice_counts_earlier_advice_and_names_what_is_wrong(ros, site):
    def advise(*loads, **fields):
        request = AdvisePutAway.Request(loads=[msg.Load(id=x, sku="z") for x in loads], **fields)
        return ros.call(AdvisePutAway, topics.ADVISE_PUT_AWAY, request)

    site.start()
    slots(site, 1)
    assert "'old' is in stock already" in advise("Z0", "old").message
    first, second = (advise(name).advice[0].slots for name in ("Z1", "Z2"))
    assert len(first) == 3 and first[0].reason == "the lane is empty"
    assert first[0].location == second[0].location != first[1].location
    assert [each[0].stop.position.row for each in (first, second)] == [3, 2]
    assert "planned[0]: needs an article" in advise("Z3", planned=[msg.Arrival()]).message
    (third,) = advise("Z3", planned=[msg.Arrival(sku="z", pallets=8)]).advice
    assert third.slots[1].reason.endswith("the batch has 9 to go")


def test_articles_holds_and_racks_count_and_a_bin_of_unknown_order_is_closed(ros, site, tmp_path):
    (articles := tmp_path / "articles.csv").write_text("sku,type\na,EUR\nz,IND\n")
    message = stock(2, racked="RACK-7")
    message.entered, message.skus[3], message.received[3] = [], "a", 2e9
    message.holds = [0.0, 0.0, float("inf"), 0.0]
    site.publish(topics.STOCK, message)
    site.start(articles=articles, elsewhere="dock, rack-*")
    site.status(lambda x: any("order is not known: 'L0'" in text for text in x.warnings))
    wanted = msg.Orders(lines=[msg.OrderLine(id="SO", sku="a", pallets=3, due=DUE)])
    reply = ros.call(PlanJobs, topics.PLAN_JOBS, PlanJobs.Request(orders=wanted))
    assert sorted(reply.allocation.loads) == ["old", "racked"] and not reply.details.jobs
    assert reply.allocation.short_reasons == ["3 in stock, of which 1 on hold"]
    assert "the order of the pallets in 'L0' is not known" in reply.plan.buried_reasons[0]
    request = AdvisePutAway.Request(loads=[msg.Load(id="N", sku="z")])
    assert "'EUR' and 'IND'" in ros.call(AdvisePutAway, topics.ADVISE_PUT_AWAY, request).message
