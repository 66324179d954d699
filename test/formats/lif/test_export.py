import json
from dataclasses import replace

import pytest

from mupmp_planner.formats.lif import grid_routes, lif_document, parse_lif
from mupmp_planner.warehouse import Layout, Pose

HALL = Layout(
    (">>>>v", "^SS.v", "^SS#v", "^<<<<"), cell_size=0.9, cell_size_y=1.3, origin=Pose(3, -7, 0.4)
)


def test_an_exported_grid_has_the_same_lanes_and_distances():
    fixed = replace(HALL, routes=parse_lif(lif_document(grid_routes(HALL), "hall")))
    assert fixed.corridors == HALL.corridors and not fixed.stations.unmatched
    points = list(HALL.corridors)
    expected, actual = (
        [x.network.metres(x.network.distance(a, b)) for a in points for b in points]
        for x in (HALL, fixed)
    )
    assert actual == expected


def test_it_is_valid_by_the_schema(outside_data):
    schema = json.loads((outside_data / "lif/LIF.schema").read_text())
    pytest.importorskip("jsonschema").validate(lif_document(grid_routes(HALL), "hall"), schema)
