import json
import math

import pytest
from lif_files import act, lif, pairs

from mupmp_planner.examples import example_path
from mupmp_planner.formats.document import parse_document
from mupmp_planner.formats.lif import Choice, LifFile, lif_document, parse_lif, read_lif
from mupmp_planner.warehouse import InputError
from mupmp_planner.warehouse.network.route_graph import RouteAction

HALL = example_path("one-way").with_suffix(".lif.json")
# Nodes, edges and stations of the first vehicle type on its first level, counted in the files.
EXAMPLES = {
    **{1: (2, 1, 0), 2: (2, 2, 0), 3: (2, 2, 0), 4: (2, 2, 0), 5: (2, 1, 0), 6: (2, 2, 1)},
    **{7: (5, 6, 1), 8: (2, 2, 1), 9: (4, 3, 1), 10: (4, 4, 1), 11: (5, 8, 0), 12: (3, 3, 0)},
    **{13: (2, 2, 1), 14: (2, 1, 0), 15: (2, 2, 3), 16: (4, 6, 3), 18: (2, 2, 0), 19: (2, 1, 0)},
}


@pytest.mark.parametrize(("number", "counts"), EXAMPLES.items())
def test_the_standards_examples_are_read_and_survive_being_written(outside_data, number, counts):
    file = LifFile(json.loads((outside_data / f"lif/examples/{number:02}.json").read_text()))
    kind = file.vehicle_types[0]
    graph = file.routes(Choice(kind, file.levels(kind)[0], "any"))
    assert (len(graph.nodes), len(graph.edges), len(graph.stations)) == counts
    assert parse_lif(lif_document(graph)) == graph


@pytest.mark.parametrize(
    ("number", "cause"),
    [
        (5, "'Map_Z-Level_1', 'Map_Z-Level_2': choose one with --level"),
        (10, "choose one with --vehicle-type"),
        (12, "choose one with --load-set"),
        (17, r"trajectory begins at \(0, 0\), but its node 'N1' lies at \(5, 0\)"),
    ],
)
def test_what_an_example_leaves_open_or_gets_wrong_is_named(outside_data, number, cause):
    with pytest.raises(InputError, match=cause):
        read_lif(outside_data / f"lif/examples/{number:02}.json")


def test_edges_are_allowed_by_load_and_load_set(outside_data):
    def allowed(load_set):
        graph = read_lif(outside_data / "lif/examples/11.json", Choice(load_set=load_set))
        return [(edge.unloaded, edge.loaded) for edge in graph.edges[::2]]

    assert allowed("Load_Type_EUR") == [(True, False), (True, True), (True, True), (False, True)]
    assert allowed("other") == [(True, False), (True, True), (True, False), (False, False)]
    assert allowed("") == allowed("other")


def test_a_load_set_is_not_ours_until_the_site_says_so(caplog):
    only = {"unloaded": True, "loaded": True, "loadSetNames": ["cage"]}
    document = lif("00-01", edge={"0001": {"loadRestriction": only}})
    assert [edge.loaded for edge in parse_lif(document).edges] == [False, True]
    assert "load set 'cage'; if that is yours, name it with --load-set" in caplog.text
    assert all(edge.loaded for edge in parse_lif(document, Choice(load_set="cage")).edges)


@pytest.mark.parametrize("unset", ["None", "", None])
def test_a_number_that_an_exporter_marks_as_unset_is_absent(unset):
    edge = dict.fromkeys(("vehicleOrientation", "maxSpeed"), unset) | {"orientationType": ""}
    bare = {"stationId": "S", "interactionNodeIds": ["00"]}
    marked = lif(
        "00-01", [bare | {"stationPosition": {}}], {"00": {"theta": unset}}, {"0001": edge}
    )
    assert parse_lif(marked) == parse_lif(lif("00-01", [bare]))


def test_edges_that_no_vehicle_can_take_are_left_out_and_named(caplog):
    document = lif("00-01 01-02", edge={"0100": {"maxSpeed": 0}})
    edges = document["layouts"][0]["edges"]
    edges[0]["vehicleTypeEdgeProperties"] = []
    assert [x.id for x in parse_lif(document).edges if x.loaded or x.unloaded] == ["0102", "0201"]
    assert "no vehicle type are not used: '0001'" in caplog.text
    assert "speed limit of 0 are not used: '0100'" in caplog.text
    for edge in edges:
        edge["vehicleTypeEdgeProperties"] = []
    with pytest.raises(InputError, match="its edges name no vehicle type"):
        parse_lif(document)


def version_2(document, origins=("site",)):
    text = json.dumps(document["layouts"]).replace(
        '"vehicleTypeId": "t"', '"mobileRobotTypes": [{"manufacturer": "A", "seriesName": "t"}]'
    )
    text = text.replace("vehicleType", "mobileRobotType").replace(', "rotationAllowed": true', "")
    return {
        "metaInformation": {"lifVersion": "2.0.0"},
        "origins": [
            {"originId": name, "layouts": json.loads(text.replace('"0', f'"{n}'))}
            for n, name in enumerate(origins)
        ],
    }


def test_version_2_is_read_with_its_limits_and_survives_being_written(tmp_path):
    values = {"seconds": 2.5, "code": "7", "on": True, "lamps": [1, "2"]}
    beep = {"actionType": "beep", "blockingType": "SINGLE", "actionParameters": pairs(values)}
    limits = {
        "maximumSpeed": 0.3,
        "maximumMobileRobotHeight": 2,
        "mobileRobotOrientations": [0, 3.14],
        "rotationAtEndNodeAllowed": "CW",
        "reentryAllowed": False,
        "physicalLineGuidedProperty": {"direction": "left"},
        "requiredActions": [beep],
    }
    node = {
        "loadRestriction": {"loaded": False, "unloaded": True},
        "forbiddenActionTypes": ["drop"],
    }
    edge = {"0001": limits, "0100": {"reachOrientationBeforeEntering": False}}
    document = version_2(lif("00-01 01-02", node={"02": node}, edge=edge))
    (file := tmp_path / "hall.json").write_text(json.dumps(document))
    graph = read_lif(file, Choice("A.t"))
    first = graph.edges[0]
    assert dict(first.limits) == {"maxSpeed": 0.3, "maxHeight": 2, "direction": "left"}
    assert (first.orientations, first.rotation_at_end.name) == ((0, 3.14), "CW")
    assert not first.reentry_allowed
    assert first.actions == (RouteAction("beep", "HARD", True, tuple(values.items())),)
    assert [x.rotation_allowed for x in graph.edges] == [False, True, False, False]
    assert [x.loaded for x in graph.edges] == [True, True, False, False]
    assert graph.by_id["02"].offers("pick") and not graph.by_id["02"].offers("drop")
    assert parse_lif(parse_document(json.dumps(lif_document(graph)))) == graph


def test_two_origins_are_never_mixed():
    document = version_2(lif("00-01"), ("east", "west"))
    with pytest.raises(InputError, match="'east/map', 'west/map': choose one with --level"):
        parse_lif(document)
    assert list(parse_lif(document, Choice(level="west/map")).by_id) == ["10", "11"]


def test_a_later_version_is_refused_as_that():
    with pytest.raises(InputError, match=r"it is LIF '3\.0\.0', but only versions 1 and 2"):
        parse_lif(lif("00-01") | {"metaInformation": {"lifVersion": "3.0.0"}})


@pytest.mark.parametrize(
    ("node", "edge", "cause"),
    [
        ({"actions": [act("pick", height="1,2")]}, {}, "node '00': action 'pick': 'height' must"),
        ({"actions": [act("drop", height="-1")]}, {}, "a number of 0 or more, not '-1'"),
        ({}, {"rotationAtEndNodeAllowed": "None"}, "'None'.*rotationAtEndNodeAllowed"),
        ({"theta": 90}, {}, "theta`; angles are in radians"),
        ({"theta": "north"}, {}, r"vehicleTypeNodeProperties\[0\].theta"),
    ],
)
def test_a_value_that_might_mean_a_limit_is_not_guessed(node, edge, cause):
    with pytest.raises(InputError, match=cause):
        parse_lif(lif("00-01", node={"00": node}, edge={"0001": edge}))


def changed(change):
    document = json.loads(HALL.read_text())
    change(document["layouts"][0])
    return document


def curved(**trajectory):
    return lambda hall: hall["edges"][0]["vehicleTypeEdgeProperties"][0].update(
        trajectory=trajectory
    )


def test_an_edge_is_as_long_as_its_trajectory():
    (x, y), radius, weight = read_lif(HALL).nodes[0].point, 0.55, math.sqrt(0.5)
    controls = [(0, 0, 1), (0, 1, weight), (1, 1, 1), (2, 1, weight), (2, 0, 1)]
    points = [{"x": x + a * radius, "y": y + b * radius, "weight": w} for a, b, w in controls]
    knots = [0, 0, 0, 0.5, 0.5, 1, 1, 1]
    graph = parse_lif(changed(curved(degree=2, knotVector=knots, controlPoints=points)))
    assert graph.length(graph.edges[0]) == pytest.approx(math.pi * radius, rel=2e-4)
    assert parse_lif(lif_document(graph)) == graph


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: x["nodes"].pop(0), "edge 'N01-N02': there is no node 'N01'"),
        (lambda x: x["nodes"].append(x["nodes"][0]), "2 nodes have the id 'N01'"),
        (lambda x: x["nodes"][3]["nodePosition"].update(x="far"), r"nodes\[3\].nodePosition.x"),
        (lambda x: x["nodes"][3]["nodePosition"].update(x="nan"), r"nodes\[3\].nodePosition.x"),
        (
            lambda x: x["edges"][0]["vehicleTypeEdgeProperties"][0].update(
                vehicleTypeId="Forklift"
            ),
            "no node allows the type 'Forklift'",
        ),
        (
            lambda x: x["edges"][0]["vehicleTypeEdgeProperties"].append(
                {"vehicleTypeId": "forklift"}
            ),
            "the type 'forklift' is listed twice",
        ),
        (lambda x: x.pop("edges"), "missing required field `edges`"),
        (curved(knotVector=[0, 1], controlPoints=[{"x": 0, "y": 0}] * 2), "it has 2 and 2"),
        (curved(knotVector=[0] * 4, controlPoints=[{"x": 0, "y": 0}] * 2), "must rise"),
    ],
)
def test_faults_are_named(change, cause):
    with pytest.raises(InputError, match=cause):
        parse_lif(changed(change))
