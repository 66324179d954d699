import json

import jsonschema
import pytest
import yaml

from mupmp_planner.examples import example_names, example_path
from mupmp_planner.formats import read_warehouse
from mupmp_planner.formats.plan_json import parse_plan, plan_text
from mupmp_planner.formats.scenario_text import scenario_text
from mupmp_planner.planning import Options, plan


@pytest.mark.parametrize("name", example_names())
def test_a_scenario_fits_its_schema_as_typed_and_as_written(mupmp, name):
    path, schema = example_path(name), json.loads(mupmp("schema", "scenario")[1])
    jsonschema.validate(yaml.safe_load(path.read_text()), schema)
    jsonschema.validate(
        document := json.loads(scenario_text(read_warehouse(path), as_json=True)), schema
    )
    document["loads"][0]["colour"] = "red"
    with pytest.raises(jsonschema.ValidationError, match="colour"):
        jsonschema.validate(document, schema)


@pytest.mark.parametrize(
    "options", [Options(schedule=True, objective="time"), Options(max_moves=2, horizon=4 * 3600.0)]
)
def test_a_plan_fits_its_schema_and_is_read_back_whole(mupmp, options):
    text = plan_text(plan(read_warehouse(example_path("orders")), options))
    jsonschema.validate(json.loads(text), json.loads(mupmp("schema", "plan")[1]))
    assert plan_text(parse_plan(json.loads(text)).plan) == text
