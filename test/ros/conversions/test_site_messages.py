import math
from datetime import datetime, timezone

import pytest
from ros_support import need_ros

need_ros()

from mupmp_planner import msg
from mupmp_planner.dispatch.inputs import Snapshot
from mupmp_planner.examples import example_path
from mupmp_planner.formats import read_warehouse
from mupmp_planner.ros.conversions import inputs, stock
from mupmp_planner.ros.conversions.inputs import reservations_from_msg
from mupmp_planner.ros.robot_names import ros_name
from mupmp_planner.warehouse import InputError, Layout, Load, Order, Slot
from mupmp_planner.warehouse.bins import LocationCodes
from mupmp_planner.warehouse.stock import AT_DOCK

LAYOUT = Layout(("..", "SS", "SS", ".#"))
CODES = LocationCodes({"A": [Slot(2, 0, 0), Slot(1, 0, 0)]})
NEVER = datetime(9999, 12, 31, 23, 59, 59, tzinfo=timezone.utc).timestamp()


def test_articles_and_orders_survive_the_trip():
    site = read_warehouse(example_path("orders"))
    snapshot = Snapshot.of(site.loads, 3, "s")
    assert snapshot.goods and stock.stock_from_msg(stock.stock_to_msg(snapshot)) == snapshot
    assert inputs.orders_from_msg(inputs.orders_to_msg(site.orders)).orders == site.orders


@pytest.mark.parametrize("never", [NEVER, NEVER + 14 * 3600, math.inf])
def test_the_year_9999_means_last_or_never(never):
    message = msg.Priorities(load_ids=["A", "B"], due=[never, 2e9])
    assert inputs.priorities_from_msg(message).values == {"B": 2e9}
    assert stock.goods_from_msg(msg.Load(id="A", expires=never)).expires is None
    line = msg.OrderLine(id="1", sku="a", pallets=1, due=never)
    assert inputs.orders_from_msg(msg.Orders(lines=[line])).orders[0].due.year == 9999


@pytest.mark.parametrize("due", [2e12, -1.0, math.nan])
def test_a_time_in_milliseconds_or_none_at_all_is_refused(due):
    with pytest.raises(InputError, match=r"due \(load 'A'\)"):
        inputs.priorities_from_msg(msg.Priorities(load_ids=["A"], due=[due]))


def test_only_position_and_entered_tell_the_order_in_a_bin():
    message = msg.Stock(load_ids=["x", "y"], locations=["A", "A"], received=[2e9, 1e9])
    assert not stock.stock_from_msg(message, CODES).entries
    message.positions, message.entered = [1, 0], [0.0, 5.0]
    assert stock.stock_from_msg(message, CODES).entries == {"x": (1, None), "y": (None, 5.0)}


def test_holds_types_shelf_life_and_stock_elsewhere_survive_the_trip():
    end = datetime(2030, 1, 1, tzinfo=timezone.utc)
    loads = [Load("a", Slot(2, 0, 0), hold=True, type="EUR"), Load("b", AT_DOCK, hold=end)]
    snapshot = Snapshot.of(loads)
    assert stock.stock_from_msg(stock.stock_to_msg(snapshot)) == snapshot
    orders = (Order("SO", "A", 1, end, min_shelf_life=60),)
    assert inputs.orders_from_msg(inputs.orders_to_msg(orders)).orders == orders


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"rows": [1], "cols": [0], "skus": ["a", "b"]}, "skus: 2 entries"),
        ({"rows": [1], "cols": [0], "locations": ["A"]}, "both locations and rows"),
        ({"locations": ["A"], "closed_locations": ["B"]}, "'B' is not in the table"),
    ],
)
def test_bad_stock_is_refused_with_its_cause(fields, cause):
    with pytest.raises(InputError, match=cause):
        stock.stock_from_msg(msg.Stock(load_ids=["x"], **fields), CODES)


def test_a_served_order_is_left_out_and_a_bad_one_is_named():
    served, undated = msg.OrderLine(id="1", sku="a"), msg.OrderLine(id="2", sku="a", pallets=1)
    assert inputs.orders_from_msg(msg.Orders(lines=[served])).orders == ()
    with pytest.raises(InputError, match=r"lines\[1\].due \(order '2'\)"):
        inputs.orders_from_msg(msg.Orders(lines=[served, undated]))


@pytest.mark.parametrize(
    ("name", "expected"),
    [("AGV-07", "AGV_07"), ("7", "robot_7"), ("/a/b_1", "/a/b_1"), ("Stapler 3/", "Stapler_3")],
)
def test_a_vendors_name_gives_a_ros_name(name, expected):
    assert ros_name(name) == expected


@pytest.mark.parametrize(
    ("names", "cause"), [(["AGV-07", "AGV.07"], "the same ROS name"), (["/"], "from 1 to 128")]
)
def test_names_that_give_no_action_of_their_own_are_refused(names, cause):
    with pytest.raises(InputError, match=cause):
        inputs.fleet_from_msg(msg.FleetStatus(robots=[msg.RobotStatus(name=x) for x in names]))


def cells(**fields):
    message = msg.Reservations(reservations=[msg.Reservation(id="t", **fields)])
    return reservations_from_msg(message, LAYOUT, CODES)[0].cells


def test_a_reservation_covers_the_way_in_and_names_a_place_that_is_not_there():
    assert cells(locations=["a"]) == {(1, 0), (2, 0)}
    from_the_south = msg.Position(row=1, col=0, side=msg.Position.SOUTH)
    assert cells(lanes=[from_the_south]) == {(1, 0), (2, 0), (3, 0)}
    for fields, cause in (
        ({}, "names no lane"),
        ({"locations": ["B"]}, "'B' is not in the table"),
        ({"rows": [9], "cols": [0]}, "outside the map"),
        ({"lanes": [msg.Position(row=1, col=1, side=msg.Position.SOUTH)]}, "no access point"),
    ):
        with pytest.raises(InputError, match=cause):
            cells(**fields)
