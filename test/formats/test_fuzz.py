"""No input gives a traceback: a reader returns, or raises InputError."""

import json
from datetime import timezone

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sketch import stacks

from mupmp_planner.demand.history import Docks
from mupmp_planner.examples import example_path
from mupmp_planner.formats import read_layout, read_warehouse
from mupmp_planner.formats.history import read_history
from mupmp_planner.formats.journal import read_journal_1
from mupmp_planner.formats.plan_json import plan_text, read_plan
from mupmp_planner.formats.scenario_text import scenario_text
from mupmp_planner.formats.wms.locations import read_locations
from mupmp_planner.formats.wms.order_table import read_order_table
from mupmp_planner.formats.wms.stock_csv import Export, read_stock
from mupmp_planner.planning import Options, plan
from mupmp_planner.warehouse import InputError

WAREHOUSE = stacks([[1, 2], [3], []], 2)
PLAN, LAYOUT = plan(WAREHOUSE, Options(schedule=True)), WAREHOUSE.layout
BAY = {"x": 1, "y": 1, "width": 2, "length": 1, "access_directions": ["north"]}
INSTANCE = {"height": 1, "bay_info": {"b": BAY}, "initial_state": {"b": [[[3], [0]]]}}
SAMPLES = {
    "scenario.yaml": (scenario_text(WAREHOUSE), read_warehouse),
    "scenario.json": (scenario_text(WAREHOUSE, True), read_warehouse),
    "instance.json": (json.dumps(INSTANCE), read_warehouse),
    "ordered.json": (scenario_text(read_warehouse(example_path("orders")), True), read_warehouse),
    "orders.csv": ("order,sku,pallets,due,time\nA,7,1,2030-03-14Z,8:00\n", read_order_table),
    "stacks.bay": ("Tiers: 3\nStacks: 2\nStack 0: 0 1\nStack 1:\n", read_warehouse),
    "stacks.dat": ("2 3\n2 1 2\n1 3\n", read_warehouse),
    "layout.csv": ("-5,-5\n1,0\n", read_layout),
    "locations.csv": ("location,row,col,tier\nA-1,1,0,0\n", read_locations),
    "orders.json": (
        '[["delivery", 1, 0, 1, 1], ["retrieval", 1, 9, 1, 1]]',
        lambda path: read_history(path, Docks(((0, 0),), ((0, 1),))),
    ),
    "plan.json": (plan_text(PLAN), read_plan),
    "journal.json": (
        '{"format": 1, "paused": false, "moves": [{"robot": "r", "load": "0-1", "driven": false, '
        '"from": [1, 0, 1, "north"], "to": [1, 2, 0, "north"], "fault": null, "cause": ""}]}',
        read_journal_1,
    ),
    "stock.csv": (
        "id,row,col,tier,due,locked\nA,1,0,0,2030-03-14 08:00,no\n",
        lambda path: read_stock(path, LAYOUT, Export(zone=timezone.utc)),
    ),
}
ODD = st.sampled_from(
    ["-1", "1e999", "9" * 30, ".nan", "\n", '"', "[", "{", ": ", "*a", "!!set", "\0"]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


def survives(folder, name, content):
    (folder / name).write_bytes(content)
    try:
        return SAMPLES[name][1](folder / name) is not None
    except InputError as error:
        return all(name in fault for fault in error.faults)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=200)
@given(data=st.data())
def test_damaged_text(folder, name, data):
    content = SAMPLES[name][0].encode()
    for _ in range(data.draw(st.integers(1, 3))):
        at, cut = data.draw(st.integers(0, len(content))), data.draw(st.integers(0, 4))
        new = data.draw(st.binary(max_size=3) | ODD.map(str.encode))
        content = content[:at] + new + content[at + cut :]
    assert survives(folder, name, content)


@pytest.mark.parametrize("name", [name for name in SAMPLES if name.endswith(".json")])
@settings(max_examples=200)
@given(data=st.data())
def test_any_value_in_any_place(folder, name, data):
    def places(node):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from places(node[key])

    found = list(places(document := json.loads(SAMPLES[name][0])))
    node, key = found[data.draw(st.integers(0, len(found) - 1))]
    node[key] = data.draw(VALUES)
    assert survives(folder, name, json.dumps(document).encode())
