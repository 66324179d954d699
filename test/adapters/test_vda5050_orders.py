"""The content of orders, without a broker."""

import json
import math
from dataclasses import replace
from itertools import pairwise

import pytest
from mosquitto import schema_faults

from mupmp_planner.adapters.vda5050.messages import Address, Headers
from mupmp_planner.adapters.vda5050.order import order_for
from mupmp_planner.adapters.vda5050.settings import Settings
from mupmp_planner.adapters.vda5050.vehicle import shortcoming
from mupmp_planner.fleet.forklift import ForkliftError, Job
from mupmp_planner.formats.lif import grid_routes
from mupmp_planner.warehouse import Layout, Move, Position, Side
from mupmp_planner.warehouse.network.route_graph import Curve, RouteAction, Station

N, S = Side.NORTH, Side.SOUTH
GRID = Layout(("#SS#", ">>>v", "^SSv", "^SSv", "^<<<"), 2, (N, S), 1.2, cell_size_y=1.5)
FIXED = replace(GRID, routes=grid_routes(GRID, map_id="ground"))
ACROSS = Move("P", Position(0, 1, 0, S), Position(2, 1, 1, N))  # one cell serves both lanes
BACK = Move("P", Position(2, 2, 0, N), Position(3, 1, 0, N))


def order(layout, move, start=None, last_node="", **settings):
    start = start or layout.pose((1, 1))
    return order_for(layout, Settings(**settings), Job.of(layout, move), start, last_node).body


def names(body):
    return [node["nodeId"] for node in body["nodes"]]


def handling(body):
    return [
        (node["nodePosition"], {x["key"]: x["value"] for x in action["actionParameters"]})
        for node in body["nodes"]
        for action in node["actions"]
    ]


@pytest.mark.parametrize("stand_off", [0, 1.48, 9])
@pytest.mark.parametrize("off_centre", [0, 0.02, 0.55])
@pytest.mark.parametrize("move", [ACROSS, BACK])
def test_no_edge_is_tiny_and_every_node_has_a_heading(move, off_centre, stand_off):
    start = GRID.pose((1, 1)).ahead(off_centre)
    body = order(GRID, move, start, stand_off=stand_off, start_deviation=0.01)
    places = [node["nodePosition"] for node in body["nodes"]]
    assert min(math.hypot(a["x"] - b["x"], a["y"] - b["y"]) for a, b in pairwise(places)) >= 0.1
    assert all({"theta", "allowedDeviationTheta"} <= place.keys() for place in places)
    assert {edge["orientationType"] for edge in body["edges"]} == {"TANGENTIAL"}
    assert (
        places[0]["theta"],
        places[0]["allowedDeviationXY"] > off_centre * (off_centre < 0.1),
    ) == (0, True)
    headings = [GRID.pose(end.cell, end.side).yaw for end in (move.source, move.target)]
    assert [place["theta"] for place, _ in handling(body)] == pytest.approx(headings)


def test_the_way_follows_the_arrows():
    assert names(order(GRID, BACK))[3:-2] == ["r1c2", "r1c3", "r4c3", "r4c0", "r1c0", "r1c1"]


def test_a_vehicle_beyond_its_cells_centre_does_not_back_up_against_the_arrow():
    assert names(order(GRID, BACK, GRID.pose((1, 1)).ahead(0.55)))[1] == "r1c2"


def test_a_truck_with_its_forks_at_the_rear_backs_into_the_lane():
    body = order(GRID, ACROSS, rear_forks=True)
    assert [edge["orientation"] for edge in body["edges"]] == [math.pi, 0] * 2
    assert [x["theta"] for x, _ in handling(body)] == pytest.approx([-math.pi / 2, math.pi / 2])
    with pytest.raises(ForkliftError, match="check rear_forks"):
        order(FIXED, ACROSS, rear_forks=True)


@pytest.mark.parametrize("move", [ACROSS, BACK])
def test_on_fixed_routes_every_id_is_the_files_own(move):
    body, graph = order(FIXED, move), FIXED.routes
    edges = {(x.id, x.start, x.end) for x in graph.edges}
    assert {(x["edgeId"], x["startNodeId"], x["endNodeId"]) for x in body["edges"]} <= edges
    assert [(x["stationName"], x["height"], place["mapId"]) for place, x in handling(body)] == [
        (f"r{end.row}c{end.col}", 1.2 * end.tier, "ground") for end in (move.source, move.target)
    ]


def test_a_vehicle_that_was_stopped_on_an_edge_goes_on_along_it():
    body = order(FIXED, ACROSS, GRID.pose((1, 1)).ahead(0.6), "r1c1")
    assert names(body)[:3] == ["r1c1", "r1c2", "r1c3"]
    assert body["nodes"][0]["nodePosition"]["allowedDeviationXY"] > 0.6


def test_a_station_for_a_whole_lane_is_told_the_depth():
    stations = [Station(f"lane {c}", (f"r1c{c}",), GRID.pose((2, c))[:2]) for c in (1, 2)]
    body = order(replace(GRID, routes=replace(FIXED.routes, stations=tuple(stations))), BACK)
    told = [(x["stationName"], x["depth"]) for _, x in handling(body)]
    assert told == [("lane 2", 1.5), ("lane 1", 3.0)] and not any("north" in x for x in names(body))


@pytest.mark.parametrize("version", ["2.0.0", "2.1.0", "3.0.0"])
def test_what_the_file_demands_of_an_edge_is_passed_on(version, outside_data):
    graph = FIXED.routes
    demands = {
        "limits": (("maxSpeed", 0.3),),
        "actions": (RouteAction("beep", "SOFT", True), RouteAction("x")),
    }
    edges = [
        replace(x, curve=Curve(1, (0, 0, 2, 2), tuple((*p, 1) for p in graph.line(x))), **demands)
        for x in graph.edges
    ]
    body = order(replace(GRID, routes=replace(graph, edges=tuple(edges))), BACK)
    message = json.loads(Headers(Address("Acme", "1"), version).wrap("order", body)[1])
    assert not schema_faults(outside_data, "order", [message])
    for edge in message["edges"]:
        assert edge["maximumSpeed" if version == "3.0.0" else "maxSpeed"] == 0.3
        assert [action["actionType"] for action in edge["actions"]] == ["beep"]
    assert len({edge["actions"][0]["actionId"] for edge in message["edges"]}) == len(body["edges"])


@pytest.mark.parametrize(
    ("sheet", "cause"),
    [
        ({}, None),
        (
            {"protocolFeatures": {"agvActions": [{"actionType": "pick"}]}},
            "has no drop action for nodes",
        ),
        ({"physicalParameters": {"heightMax": 0}}, None),
        (
            {"physicalParameters": {"heightMax": 1}},
            "lifts to at most 1 m, but the top tier is at 1.2 m",
        ),
        ({"loadSpecification": {"loadSets": [{"maxLoadhandlingHeight": 1.2}]}}, None),
        (
            {"loadSpecification": {"loadSets": [{"minLoadhandlingHeight": 0.8}]}},
            "handles no load below 0.8 m, so none on the floor",
        ),
    ],
)
def test_only_what_a_factsheet_states_counts_against_a_vehicle(sheet, cause):
    assert shortcoming(json.dumps(sheet | {"version": "2.0.0"}).encode(), GRID, "EPAL") == cause
