"""Route graphs on a small floor. Nodes are named `rowcol`, and lie at that cell's centre."""

import math
from dataclasses import replace

import pytest

from mupmp_planner.warehouse import AccessPoint, InputError, Layout, Side, Slot
from mupmp_planner.warehouse.network import Nearest
from mupmp_planner.warehouse.network.fixed_routes import FixedRoutes
from mupmp_planner.warehouse.network.route_graph import (
    Rotation,
    RouteAction,
    RouteEdge,
    RouteGraph,
    RouteNode,
    Station,
)

N, S = Side.NORTH, Side.SOUTH
FLOOR = Layout(("SSS.", "....", "SSS.", "SSS.", "...."), sides=(N, S))
WEST, MIDDLE, EAST = (AccessPoint(1, col, N) for col in range(3))


def at(name):
    return FLOOR.pose((int(name[0]), int(name[1])))[:2]


def hall(edges, stations, nodes=()):
    """`a>b` is one way, `a-b` both; `a>b:empty` is not for loaded vehicles."""
    steps = []
    for word in edges.split():
        ends = [(word[:2], word[3:5]), (word[3:5], word[:2])][: 1 + (word[2] == "-")]
        steps += [RouteEdge(a + b, a, b, loaded=":empty" not in word) for a, b in ends]
    known = {x: RouteNode(x, at(x)) for edge in steps for x in (edge.start, edge.end)}
    known |= {node.id: node for node in nodes}
    return replace(FLOOR, routes=RouteGraph("t", (*known.values(),), (*steps,), (*stations,)))


def before(*stacks):
    """Stations on these stacks, each served from the aisle."""
    return [Station(stack, ("1" + stack[1],), at(stack)) for stack in stacks]


def test_only_lanes_with_a_station_have_an_access_point():
    layout = hall("10-11 11-12 12-13", [*before("20", "02"), Station("dock", ("13",))])
    assert set(layout.corridors) == {WEST, AccessPoint(1, 2, S)}
    assert layout.stations.unserved[MIDDLE] == "has no station"
    assert layout.stations.unmatched == {"dock": "node '13' lies before no lane, at row 1, col 3"}


def test_a_lane_with_a_station_for_each_stack_ends_at_the_last():
    deep = replace(FLOOR, rows=("SSS.", "....", "SSS.", "SSS.", "SSS."))
    graph = hall(
        "10-11 10-20 20-30", [Station(x, (x,)) for x in ("20", "30")] + before("21")
    ).routes
    corridors = replace(deep, routes=graph).corridors
    assert (len(corridors[WEST]), len(corridors[MIDDLE])) == (2, 3)


def test_a_node_between_two_lanes_needs_a_heading():
    station = [Station("s", ("10",))]
    assert "several lanes" in hall("10-11", station).stations.unmatched["s"]
    assert set(hall("10-11", station, [RouteNode("10", at("10"), -math.pi / 2)]).corridors) == {
        WEST
    }


def test_a_lane_needs_both_pick_and_drop():
    layout = hall("10-11", before("20"), [RouteNode("10", at("10"), None, (RouteAction("pick"),))])
    assert layout.stations.unserved[WEST] == "has no station to drop at its first stack"


def test_loaded_and_empty_trips_take_their_own_edges():
    network = hall("10>12 12>10:empty 12>13 13>43 43>10", before("20", "22")).network
    assert network.metres(network.unloaded.distance(EAST, WEST)) == 2
    assert network.metres(network.distance(WEST, EAST)) == 2
    assert network.metres(network.distance(EAST, WEST)) == pytest.approx(4 + 18**0.5, abs=1e-3)
    assert network.route(EAST, WEST) == [(1, 2), (1, 3), (4, 3), (1, 0)]


def test_no_trip_cuts_through_storage():
    stations = [Station(x, (x,)) for x in ("20", "30")]
    network = hall("10-20 20-30 30-40 10-13 13-43 43-40", stations).network
    assert network.metres(network.distance(WEST, AccessPoint(4, 0, S))) == 9


def test_a_lane_may_be_left_by_another_node_than_it_is_entered_by():
    stations = [Station(x, (x,)) for x in ("21", "22")]
    network = hall("10>11 11>12 12>13 13>10 10>21 21>12 11>22 22>13", stations).network
    table = [[0, 5], [3, 0]]  # from the exit, round the loop, to the entry
    assert [[network.distance(a, b) for b in (MIDDLE, EAST)] for a in (MIDDLE, EAST)] == table
    assert list(network.table([MIDDLE, EAST])) == table
    assert list(Nearest(network, [MIDDLE, EAST]).of(MIDDLE)) == [(0, 0), (5, 1)]


@pytest.mark.parametrize(
    ("edges", "stations", "cause"),
    [
        ("10-11 11>12", before("20", "21", "22"), "col 2 from the north can be entered but not"),
        ("10-11 11>12 12>11:empty", before("20", "21", "22"), "not left.* for a loaded robot"),
        ("10-11 10>20", [Station("s", ("20",))], "not left: no edge leads back to the aisle"),
    ],
)
def test_a_lane_that_cannot_be_left_is_an_error(edges, stations, cause):
    with pytest.raises(InputError, match=cause):
        hall(edges, stations)


def test_a_network_of_some_edges_keeps_to_them_and_to_the_limits_on_rotation():
    graph = hall("10-11 11-12 11-41 41-12 10-40 40-43 43-12", before("20", "22")).routes
    straight = [
        replace(x, rotation_at_end=Rotation.NONE) if x.id == "1011" else x for x in graph.edges
    ]
    layout = replace(FLOOR, routes=replace(graph, edges=tuple(straight)))
    assert layout.network.path("10", "12") == ["10", "11", "12"]
    detour = FixedRoutes(layout.stations, [x for x in straight if x.id != "1112"])
    assert detour.neighbours("11") == ["10", "41"] and detour.edge("11", "41").id == "1141"
    assert detour.path("10", "12") == ["10", "40", "43", "12"]
    assert detour.path("11", "41") == ["11", "41"]


def test_closing_a_slot_keeps_the_network():
    layout = hall("10-11", before("20", "21"))
    closed = replace(layout, closed=frozenset({Slot(2, 0, 0)}))
    assert closed.network is layout.network and set(closed.corridors) == {MIDDLE}
