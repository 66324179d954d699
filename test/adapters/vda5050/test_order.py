"""The content of orders, without a broker."""

import json
import math
import re
from dataclasses import replace
from itertools import pairwise

import pytest
from mosquitto import schema_faults

from mupmp_planner.adapters.vda5050.factsheet import Factsheet
from mupmp_planner.adapters.vda5050.messages import DIALECTS, Address, Encoder
from mupmp_planner.adapters.vda5050.order import build_order
from mupmp_planner.adapters.vda5050.settings import Settings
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
    return build_order(layout, Settings(**settings), Job.of(layout, move), start, last_node).body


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


def test_a_station_for_a_whole_lane_is_sent_depths_the_depth():
    stations = [Station(f"lane {c}", (f"r1c{c}",), GRID.pose((2, c))[:2]) for c in (1, 2)]
    body = order(replace(GRID, routes=replace(FIXED.routes, stations=tuple(stations))), BACK)
    depths = [(x["stationName"], x["depth"]) for _, x in handling(body)]
    assert depths == [("lane 2", 1.5), ("lane 1", 3.0)] and not any(
        "north" in x for x in names(body)
    )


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
    message = json.loads(Encoder(Address("Acme", "1"), version).encode("order", body)[1])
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
    assert factsheet(GRID, sheet).shortcoming == cause


def factsheet(layout, sheet, version="2.0.0"):
    return Factsheet(layout, "EPAL", json.dumps(sheet | {"version": version}).encode())


def fitted(layout, sheet, version="2.1.0"):
    whole = build_order(layout, Settings(), Job.of(layout, BACK), layout.pose((1, 1)))
    return factsheet(layout, sheet, version).fit(whole)


def listing(*names, support="SUPPORTED"):
    listed = [{"parameter": f"order.{name}", "support": support} for name in names]
    return {"protocolFeatures": {"optionalParameters": listed}}


def sent(body, version, topic="order", dialect="text"):
    encoder = Encoder(Address("Acme", "1"), version)
    encoder.dialect = DIALECTS[dialect]
    return encoder.encode(topic, body)[1]


@pytest.mark.parametrize(
    ("version", "name"), [("2.1.0", "rotationAllowed"), ("3.0.0", "reachOrientationBeforeEntering")]
)
def test_only_the_optional_parameters_that_a_factsheet_lists_are_sent(version, name):
    body = fitted(GRID, listing("nodes.nodePosition.theta", f"edges.{name}"), version).body
    assert {key for x in body["nodes"] for key in x["nodePosition"]} == {"x", "y", "theta", "mapId"}
    keys = {key for edge in body["edges"] for key in edge}
    assert keys & {"orientation", "orientationType", "rotationAllowed"} == {"rotationAllowed"}
    assert not any(
        "nodePosition" in x for x in fitted(FIXED, listing("edges.length")).body["nodes"]
    )


def test_a_required_parameter_is_sent_or_else_named():
    edges = fitted(GRID, listing("edges.length", support="REQUIRED")).body["edges"]
    assert edges[0]["length"] == GRID.cell_size
    with pytest.raises(ForkliftError, match=r"requires order\.edges\.direction"):
        fitted(GRID, listing("edges.direction", support="REQUIRED"))


def test_a_speed_limit_is_never_left_out():
    edges = tuple(replace(x, limits=(("maxSpeed", 0.3),)) for x in FIXED.routes.edges)
    slow = replace(GRID, routes=replace(FIXED.routes, edges=edges))
    assert fitted(slow, listing("edges.maximumSpeed"), "3.0.0").body["edges"][0]["maxSpeed"] == 0.3
    with pytest.raises(ForkliftError, match="does not support maxSpeed"):
        fitted(slow, listing("edges.orientation"))


@pytest.mark.parametrize(
    ("version", "limits"),
    [
        ("2.1.0", {"maxStringLens": {"idLen": 6, "idNumericalOnly": True}}),
        ("3.0.0", {"maximumStringLengths": {"maximumIdLength": 6, "idNumericalOnly": True}}),
    ],
)
def test_ids_fit_the_factsheet_but_those_of_a_lif_file_are_never_changed(version, limits):
    order = fitted(GRID, {"protocolLimits": limits}, version)
    edges = order.body["edges"]
    ids = [order.id, *order.actions, *names(order.body), *(edge["edgeId"] for edge in edges)]
    assert all(name.isdecimal() and len(name) <= 6 for name in ids)
    assert [visit.action_id for visit in order.visits] == list(order.actions)
    assert [(x["startNodeId"], x["endNodeId"]) for x in edges] == list(pairwise(names(order.body)))
    with pytest.raises(ForkliftError, match="takes no id like 'r1c1'"):
        fitted(FIXED, {"protocolLimits": limits}, version)


def test_an_action_that_exceeds_a_limit_is_not_sent():
    with pytest.raises(ForkliftError, match=r"takes 2 of actions\.actionsParameters"):
        fitted(GRID, {"protocolLimits": {"maxArrayLens": {"actions.actionsParameters": 2}}})


def test_version_3_is_sent_depths_to_turn_before_it_enters_a_lane(outside_data):
    body = order(GRID, BACK)
    message = json.loads(sent(body, "3.0.0"))
    forbidden = [edge.get("rotationAllowed") is False for edge in body["edges"]]
    assert [x.get("reachOrientationBeforeEntering", False) for x in message["edges"]] == forbidden
    assert any(forbidden) and not schema_faults(outside_data, "order", [message])


@pytest.mark.parametrize(
    ("dialect", "keys"),
    [
        ("text", {"allowedDeviationXY", "actions", "actionType"}),
        ("schema", {"allowedDeviationXy", "actions", "actionName"}),
        ("vda-5050-lib", {"allowedDeviationXy", "instantActions", "actionType"}),
    ],
)
def test_each_dialect_has_one_spelling_of_each_key(dialect, keys):
    request = {"actions": [{"actionType": "stateRequest"}]}
    instant = sent(request, "2.0.0", "instantActions", dialect)
    text = sent(order(GRID, BACK), "2.0.0", dialect=dialect)
    found = re.findall(r"allowedDeviationX\w|orientationType", text)
    assert {*found, *re.findall(r"instantActions|action\w+", instant)} == keys
