"""Orders keep to what a LIF file says, and exist wherever the planner has a distance."""

import math
import random
import re
from itertools import permutations

import pytest
from lif_files import act, lif, position, station

from mupmp_planner.adapters.vda5050.order import build_order, locate
from mupmp_planner.adapters.vda5050.settings import Settings
from mupmp_planner.fleet.forklift import ForkliftError, Job, Stop
from mupmp_planner.formats.lif import parse_lif, with_routes
from mupmp_planner.warehouse import AccessPoint, InputError, Layout, Move, Pose, Position, Side

N, EAST, WEST = Side.NORTH, 0.0, math.pi
FLOOR = Layout((".....", ".....", ".....", ".S.S.", ".S.S."), 3, (N,))
LEFT, RIGHT = AccessPoint(2, 1, N), AccessPoint(2, 3, N)
LANES = "21-31 31-41 23-33 33-43"
AISLE = "20-21 21-22 22-23 23-24"
STACKS = [station(name) for name in ("31", "41", "33", "43")]
START, END = "rotationAtStartNodeAllowed", "rotationAtEndNodeAllowed"
FORWARDS = {"vehicleOrientation": 0, "rotationAllowed": False}
EMPTY_ONLY = {"loadRestriction": {"unloaded": True, "loaded": False}}


def site(document, **changes):
    return with_routes(FLOOR, parse_lif(document), **changes)


def at(name, heading=EAST):
    return Pose(*position(name).values(), heading)


def order(layout, source="41", target="43", tiers=(0, 0), start=None, last_node="", **settings):
    ends = (
        Position(int(x[0]), int(x[1]), t, N) for x, t in zip((source, target), tiers, strict=True)
    )
    job = Job.of(layout, Move("P", *ends))
    return build_order(layout, Settings(**settings), job, start or at("20"), last_node).body


def route(body):
    return " ".join(node["nodeId"] for node in body["nodes"])


def action_parameters(body):
    actions = (action for node in body["nodes"] for action in node["actions"])
    return [{x["key"]: x["value"] for x in action["actionParameters"]} for action in actions]


def drive(document, body):
    """Follows an order by the file's text alone. Returns the last pose, and the loaded edges."""
    own = {x["edgeId"]: x["vehicleTypeEdgeProperties"][0] for x in document["layouts"][0]["edges"]}
    heading, came_by, loaded, carried = body["nodes"][0]["nodePosition"]["theta"], {}, False, []
    for node, edge in zip(body["nodes"], [*body["edges"], None], strict=True):
        name, place = node["nodeId"], node["nodePosition"]
        leaves_by = own[edge["edgeId"]] if edge else {}
        limits = {came_by.get(END, "BOTH"), leaves_by.get(START, "BOTH")} - {"BOTH"}
        if name[0] in "34":
            limits = {"NONE"}
        headings = [place["theta"]]
        loaded ^= bool(node["actions"])
        if edge:
            a, b = position(name), position(edge["endNodeId"])
            tangent = math.atan2(b["y"] - a["y"], b["x"] - a["x"])
            headings.append(tangent + edge.get("orientation", 0))
            if "vehicleOrientation" in leaves_by:
                assert math.cos(edge["orientation"] - leaves_by["vehicleOrientation"]) > 0.99
            assert leaves_by.get("loadRestriction", {}).get("loaded", True) or not loaded
            carried += [edge["edgeId"]] * loaded
        for new in headings:
            turn, heading = math.remainder(new - heading, math.tau), new
            if abs(turn) > 3:
                assert limits in (set(), {"CW"}, {"CCW"}), (name, route(body))
            elif abs(turn) > 0.01:
                assert limits <= {"CCW" if turn > 0 else "CW"}, (name, route(body))
        came_by = leaves_by
    return at(name, heading), carried


@pytest.mark.parametrize(
    ("stations", "static", "heights"),
    [
        ({"41": 1.2}, None, [1.2, 2.4, 3.6]),
        ({"41": 0, "41b": 1.5, "41c": 3.0}, None, [0, 1.5, 3.0]),
        ({"41": 0.2, "41c": 2.7}, None, [0.2, 1.4, 2.7]),
        ({"41": 0}, "0.05", [0.05, 1.25, 2.45]),
        ({"41": 1.2}, "0", [1.2, 2.4, 3.6]),
        ({"41": 0, "41b": 1.5}, "0.05", [0.05, 1.5, 2.7]),
    ],
)
def test_each_tier_has_its_own_fork_height(stations, static, heights):
    raised = [station(name, stationHeight=height) for name, height in stations.items()]
    node = {"41": {"actions": [act(x, height=static) for x in ("pick", "drop")]}} if static else {}
    layout = site(lif(f"{AISLE} {LANES}", [STACKS[0], *raised, *STACKS[2:]], node))
    picks = [action_parameters(order(layout, tiers=(tier, 0)))[0] for tier in range(3)]
    drops = [action_parameters(order(layout, "43", "41", (0, tier)))[1] for tier in range(3)]
    assert [x["height"] for x in picks] == [x["height"] for x in drops] == heights
    assert {x["stationName"] for x in picks} == set(stations)
    stack = layout.cell_at(*layout.routes.by_id["41"].point)
    stops = [Stop.of(layout, Position(*stack, tier, Side.NORTH)) for tier in range(3)]
    assert [x.fork_height for x in stops] == pytest.approx(heights)  # as other back ends are told


def test_the_tiers_of_a_lane_may_be_served_from_different_nodes_before_it():
    stations = [
        {"stationId": "upper", "interactionNodeIds": ["11"], "stationHeight": 1.3},
        {"stationId": "floor", "interactionNodeIds": ["21"]},
    ]
    layout = site(lif(f"{AISLE} 11-21 23-33 33-43", [*stations, *STACKS[2:]]))
    picks = [action_parameters(order(layout, tiers=(tier, 0)))[0] for tier in range(2)]
    assert [(x["stationName"], x["height"]) for x in picks] == [("floor", 0), ("upper", 1.3)]


def test_static_parameters_have_their_types_and_yield_to_those_of_the_move():
    static = {"loadId": "X", "depth": "0.4", "stationType": "rack", "lhd": "1", "door": "007"}
    actions = [act("pick", loadType="cage", side="left"), act("pick", loadType="EPAL", **static)]
    actions[1]["actionParameters"].append({"key": "slow", "value": "true", "valueDataType": "BOOL"})
    node = {"actions": [*actions, act("drop", **static)]}
    stations = [*STACKS[:2], station("33", "23")]
    pick, drop = action_parameters(
        order(site(lif(f"{AISLE} {LANES}", stations, {"41": node, "23": node})))
    )
    about = {"loadId": "P", "loadType": "EPAL", "height": 0}
    assert pick == static | about | {"stationName": "41", "depth": 0.4, "slow": True}
    assert drop == static | about | {"stationName": "33", "depth": 2.0}


@pytest.mark.parametrize("rear_forks", [False, True])
def test_a_vehicle_keeps_its_heading_in_a_lane_of_which_the_file_says_nothing(rear_forks):
    document = lif(f"{AISLE} {LANES}", STACKS)
    body = order(site(document), rear_forks=rear_forks)
    drive(document, body)
    in_lane = [x for x in body["edges"] if x["edgeId"] in ("2131", "3141", "4131", "3121")]
    inward, outward = (math.pi, 0) if rear_forks else (0, math.pi)
    assert [x["orientation"] for x in in_lane] == [inward, inward, outward, outward]
    assert not any(x["rotationAllowed"] for x in in_lane)


def test_lanes_that_are_entered_in_reverse_are_for_rear_forks():
    edge = {x: {"vehicleOrientation": math.pi} for x in ("2131", "2333")}
    layout = site(document := lif(f"{AISLE} {LANES}", STACKS, edge=edge))
    drive(document, order(layout, rear_forks=True))
    with pytest.raises(ForkliftError, match="check rear_forks"):
        order(layout)


@pytest.mark.parametrize(
    ("node", "edge", "stacks", "cause"),
    [
        ({}, {"3141": FORWARDS, "4131": FORWARDS}, 1, "out from node '41'.* turn in storage"),
        ({"31": {"theta": 0}}, {}, 0, "in to node '31'.* turn in storage"),
        ({}, {"2131": {START: "NONE"}}, 0, "in to node '31'.* forbids that turn"),
        ({}, {"3121": {END: "NONE"}}, 0, "out from node '31'.* forbids that turn"),
        ({}, {"4131": EMPTY_ONLY}, 1, "for a loaded vehicle: edge '4131' is closed"),
    ],
)
def test_the_planner_gets_no_stack_that_an_order_could_not_serve(node, edge, stacks, cause, caplog):
    assert len(site(lif(f"{AISLE} {LANES}", STACKS, node, edge)).corridor(LEFT)) == stacks
    assert re.search(cause, caplog.text)


@pytest.mark.parametrize(
    ("limits", "metres"),
    [
        ({}, 4),
        ({"2111": {END: "CW"}, "1112": {START: "CW"}}, 4),
        ({"2111": {END: "CCW"}}, 6),
        ({"1112": {START: "NONE"}}, 6),
        ({"2111": {END: "CW"}, "1112": {START: "CCW"}}, 6),
    ],
)
def test_a_forbidden_turn_lengthens_the_distance_and_the_order_alike(limits, metres):
    edges = "21>11 11>12 12>13 11>01 01>03 03>13 13>23 23>21 20>21"
    edge = {x[:2] + x[3:]: FORWARDS | limits.get(x[:2] + x[3:], {}) for x in edges.split()}
    layout = site(document := lif(f"{edges} {LANES}", STACKS, edge=edge))
    assert layout.network.metres(layout.network.distance(LEFT, RIGHT)) == metres
    assert ("0103" in drive(document, order(layout))[1]) == (metres == 6)


def test_a_vehicle_that_never_turns_on_the_spot_takes_the_curve_that_fits():
    """It drives east or backs west, and reaches each lane by a curve from either side."""
    corners = {"2031": "21", "2231": "21", "2233": "23", "2433": "23"}
    edge = {}
    for name, corner in corners.items():
        for start, end in ((name[:2], name[2:]), (name[2:], name[:2])):
            points = [position(x) for x in (start, corner, end)]
            curve = {"degree": 2, "knotVector": [0, 0, 0, 1, 1, 1], "controlPoints": points}
            edge[start + end] = {"trajectory": curve}
    edge |= {"2022": FORWARDS, "2224": FORWARDS}
    document = lif("20-22 22-24 20-31 22-31 22-33 24-33 31-41 33-43", STACKS, edge=edge)
    for each in document["layouts"][0]["edges"]:
        each["vehicleTypeEdgeProperties"][0] |= {START: "NONE", END: "NONE"}
        if each["edgeId"] in ("2220", "2422"):
            each["vehicleTypeEdgeProperties"][0]["vehicleOrientation"] = math.pi
    layout = site(document)
    assert route(order(layout)) == "20 31 41 31 20 22 33 43 33 22"
    assert route(order(layout, "43", "41", start=at("22"))) == "22 33 43 33 22 20 31 41 31 20"
    assert list(layout.network.table([LEFT, RIGHT])) == [[0, 1], [1, 0]]


def test_routes_that_fail_only_by_a_turn_are_refused_as_that():
    edges = "21>23 23>13 13>11 11>21"
    with pytest.raises(InputError, match=r"no route leads .* within the file's limits on rotation"):
        site(lif(f"{edges} {LANES}", STACKS, edge={"1311": {END: "NONE"}}))


def test_a_vehicle_that_may_not_turn_where_it_stands_backs_up():
    document = lif(f"{AISLE} {LANES}", STACKS, edge={"2120": {END: "NONE"}})
    body = order(site(document), start=at("20", WEST + 0.005))
    drive(document, body)
    assert [x.get("orientation") for x in body["edges"] if x["edgeId"] == "2021"] == [math.pi]
    with pytest.raises(ForkliftError, match="no route leads from row 2, col 0"):
        order(site(document), start=at("20", math.pi / 2))


def test_an_order_begins_on_an_edge_only_if_the_file_allows_that():
    edges, start = f"21-23 {LANES}", at("22")
    assert route(order(site(lif(edges, STACKS)), start=start, last_node="21")).startswith("21 23")
    closed = site(lif(edges, STACKS, edge={"2123": {"reentryAllowed": False}}))
    assert locate(closed.stations, start[:2], "21", 0.5) is None
    near = [locate(closed.stations, at("21").ahead(x)[:2], "21", 0.5) for x in (0.1, 0.4)]
    assert near == ["21", None]
    assert locate(closed.stations, start[:2], "23", 0.5).id == "2321"
    with pytest.raises(ForkliftError, match="no edge that allows reentry"):
        order(closed, start=start, last_node="21")
    forwards = site(lif(edges, STACKS, edge={"2123": FORWARDS, "2321": FORWARDS}))
    assert route(order(forwards, start=at("22", WEST), last_node="21")).startswith("23 21")
    with pytest.raises(ForkliftError, match="turn on an edge that allows no rotation"):
        order(forwards, start=at("22", 1.5), last_node="21")


def random_file(rng):
    words = [f"{r}{c}-{r}{c + 1}" for r in range(3) for c in range(4)]
    words += [f"{r}{c}-{r + 1}{c}" for r in range(2) for c in range(5)]
    edges = " ".join(x.replace("-", rng.choice("--->")) for x in words)
    stations = rng.choice([STACKS, STACKS, [station("31", "21"), *STACKS[1:3]]])
    document, share = lif(f"{edges} {LANES}", stations), rng.uniform(0.05, 0.4)
    for edge in document["layouts"][0]["edges"]:
        own = edge["vehicleTypeEdgeProperties"][0]
        for key in (START, END):
            if rng.random() < share:
                own[key] = rng.choice(["NONE", "CW", "CCW"])
        if max(edge["startNodeId"], edge["endNodeId"]) < "3":
            own |= rng.choice([{}, {}, FORWARDS, {"vehicleOrientation": math.pi}])
            own |= EMPTY_ONLY if rng.random() < 0.1 else {}
    return document


def test_on_random_limits_each_planned_move_has_an_order_of_its_length():
    driven = 0
    for seed in range(300):
        rng = random.Random(seed)
        try:
            layout = site(document := random_file(rng), parking=((0, 0),))
        except InputError:
            continue
        if len(layout.corridors) < 2 or layout.network.region(LEFT) != layout.network.region(RIGHT):
            continue
        pose = at("21", -math.pi / 2)  # as after a drop in the left lane
        for points in rng.choices(list(permutations((LEFT, RIGHT))), k=4):
            ends = ["{}{}".format(*rng.choice(layout.corridor(x))) for x in points]
            pose, carried = drive(document, order(layout, *ends, start=pose))
            in_aisles = sum(max(x[0], x[2]) < "3" for x in carried)
            if not any(x.depth < 0 for x in layout.stations.lanes[LEFT].handovers):
                assert in_aisles == layout.network.metres(layout.network.distance(*points)), seed
            if rng.random() < 0.3:
                end = build_order(layout, Settings(), (0, 0), pose).body["nodes"][-1]
                pose = at(end["nodeId"], end["nodePosition"]["theta"])
            driven += 1
    assert driven > 200
