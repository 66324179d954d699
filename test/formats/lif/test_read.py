import json
import math

import pytest

from mupmp_planner.examples import example_path
from mupmp_planner.formats.lif import Choice, LifFile, lif_document, parse_lif, read_lif
from mupmp_planner.warehouse import InputError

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

    assert allowed("") == [(True, False), (True, True), (True, True), (False, True)]
    assert allowed("other") == [(True, False), (True, True), (True, False), (False, False)]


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
        (lambda x: x.pop("edges"), "missing required field `edges`"),
        (curved(knotVector=[0, 1], controlPoints=[{"x": 0, "y": 0}] * 2), "it has 2 and 2"),
        (curved(knotVector=[0] * 4, controlPoints=[{"x": 0, "y": 0}] * 2), "must rise"),
    ],
)
def test_faults_are_named(change, cause):
    with pytest.raises(InputError, match=cause):
        parse_lif(changed(change))
