import json

import pytest

from mupmp_planner.cli import main
from mupmp_planner.examples import example_path

HALL = example_path("one-way")
LIF = HALL.with_suffix(".lif.json")


def routes(capsys, *words):
    status = main(["routes", *map(str, words)])
    return status, "".join(capsys.readouterr())


def test_lanes_without_a_station_and_stations_without_a_lane_are_named_and_drawn(tmp_path, capsys):
    document = json.loads(LIF.read_text())
    stations = document["layouts"][0]["stations"]
    stations[:2] = [{"stationId": "$dock$", "interactionNodeIds": ["N01"]}]
    (file := tmp_path / "hall.json").write_text(json.dumps(document))
    status, text = routes(capsys, HALL, "--lif", file, "-o", tmp_path / "match.svg")
    assert status == 0 and "9 of 10 lanes can be served; 18 of 19 stations matched" in text
    assert "the lane at row 2, col 2 from the north has no station" in text
    assert "station '$dock$': node 'N01' lies before no lane" in text
    assert "$dock$" in (tmp_path / "match.svg").read_text()


def test_routes_with_a_dead_end_are_drawn_and_then_refused(tmp_path, capsys):
    (file := tmp_path / "hall.json").write_text(
        LIF.read_text().replace('"startNodeId": "NA11"', '"startNodeId": "NA12"')
    )
    status, text = routes(capsys, HALL, "--lif", file, "-o", tmp_path / "match.png")
    assert status == 2 and "col 2 from the north can be entered but not left" in text
    assert (tmp_path / "match.png").exists()


def test_a_plan_on_an_exported_map_is_as_long_as_on_the_map(tmp_path, capsys):
    demo, file = str(example_path("demo")), str(tmp_path / "demo.json")
    assert routes(capsys, demo, "--export", file)[0] == 0
    plans = []
    for flags in ([], ["--lif", file]):
        assert main(["plan", demo, "--json", *flags]) == 0
        plans.append(json.loads(capsys.readouterr().out))
    assert len({(x["status"], x["move_count"], x["distance"]) for x in plans}) == 1


@pytest.mark.parametrize("number", range(1, 20))
def test_each_example_of_the_standard_is_listed_or_refused(outside_data, capsys, number):
    status, text = routes(capsys, outside_data / f"lif/examples/{number:02}.json")
    expected = (2, "its trajectory begins at") if number == 17 else (0, "'Vehicle_Type_1', level")
    assert status == expected[0] and expected[1] in text
