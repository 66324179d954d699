from dataclasses import replace
from datetime import datetime, timezone

import pytest
from sketch import stacks

from mupmp_planner.formats import read_layout, read_warehouse, write_scenario
from mupmp_planner.formats.document import parse_document
from mupmp_planner.formats.scenario import Scenario, parse_scenario
from mupmp_planner.formats.scenario_text import scenario_text
from mupmp_planner.formats.sources import READERS
from mupmp_planner.warehouse import (
    BaySettings,
    InputError,
    Issue,
    Order,
    Pose,
    Share,
    Side,
    Slot,
    StorageRules,
    Warehouse,
)
from mupmp_planner.warehouse.layout import Bin

HEAD = "format: 1\nlayout:\n  tiers: 2\n  map: |\n    ...\n    SSS\n"


@pytest.mark.parametrize("name", ["a.yaml", "a.json"])
def test_everything_survives_writing_and_reading(tmp_path, name):
    base, due = stacks([[1, 2], [3], []], 2), datetime(2030, 1, 2, 3, tzinfo=timezone.utc)
    layout = replace(
        base.layout,
        cell_size=1.4,
        origin=Pose(1.0, -2.0, 0.5),
        closed=frozenset({Slot(1, 2, 1)}),
        bay_settings=(BaySettings(1, 0, 3, (Side.NORTH,)),),
    )
    loads = tuple(
        replace(load, id=name, priority=None, due=due, locked=True, stackable=name != "no")
        for load, name in zip(base.loads, ("007", "a: b #ü", "no"), strict=True)
    )
    warehouse = replace(base, layout=layout, loads=loads, due_tolerance=60.0)
    write_scenario(tmp_path / name, warehouse)
    assert read_warehouse(tmp_path / name) == warehouse


@pytest.mark.parametrize("name", ["a.yaml", "a.json"])
def test_articles_orders_rules_and_bins_survive_too(tmp_path, name):
    base, due = stacks([[1, 2], [], []], 2), datetime(2030, 1, 2, 3, tzinfo=timezone.utc)
    layout = replace(
        base.layout,
        rows=(",,,,", "SSS,", "...,"),
        sides=(Side.SOUTH,),
        rules=StorageRules(Share.SKU, True, 1),
        bay_settings=(BaySettings(1, 0, rules=StorageRules(Share.BATCH, False, 0)),),
        cell_size_y=1.3,
        bins=(Bin(Side.SOUTH, ((1, 0),)),),
        passages=frozenset({(1, 2)}),
        parking=((0, 0),),
    )
    goods = {"sku": "0047", "batch": "no", "received": due, "expires": due, "priority": None}
    loads = tuple(replace(load, max_stack=2, weight_class=0, **goods) for load in base.loads)
    orders = (Order("1", "0047", 3, due, "no"), Order("1", "", 1, due, load="0-0"))
    warehouse = Warehouse(layout, loads, orders=orders, issue=Issue.FEFO)
    write_scenario(tmp_path / name, warehouse)
    assert read_warehouse(tmp_path / name) == warehouse


def test_values_may_be_spelled_as_people_type_them(file):
    plain = "  sides: [north]\nissue: any\nloads: [{id: '7', row: 1, col: 0, locked: true}]"
    typed = "  sides: N\nissue: ANY\nloads:\n"
    typed += "- {id: 7, row: 01, col: 0.0, tier: ~, sku: null, locked: Yes}"
    assert read_warehouse(file("site.yaml", HEAD + typed)) == read_warehouse(
        file("site.yaml", HEAD + plain)
    )


def test_each_fault_of_an_entry_has_its_line_its_key_and_its_name(file):
    text = """loads:
      - {id: A, row: x, col: 0, col: 1, prioritty: 2}
      - {id: B, row: 1, col: 0, received: soon}
      - 7
orders: [{id: SO, sku: 1, due: 2030-01-02T03:00Z}]
issue: lifo
"""
    with pytest.raises(InputError) as refusal:
        read_warehouse(file("site.yaml", HEAD + text))
    assert [fault.partition("site.yaml: ")[2] for fault in refusal.value.faults] == [
        "issue: expected one of fifo, strict_fifo, fefo, any, not 'lifo'",
        "line 8, loads[0] (load 'A'): unknown key 'prioritty'; did you mean 'priority'?",
        "line 8, loads[0].row (load 'A'): expected a whole number, not 'x'",
        "line 8, loads[0].col (load 'A'): the key is given more than once",
        "loads[2]: expected keys and values, not '7'",
        "line 9, loads[1].received (load 'B'): 'soon': expected a date and time such as "
        "2030-03-01T14:30+01:00",
        "line 11, orders[0] (order 'SO'): the key 'pallets' is missing",
    ]


@pytest.mark.parametrize("start", ["// site", "/* site */", "# site"])
def test_a_json_file_is_reported_as_json_whatever_it_starts_with(file, start):
    with pytest.raises(
        InputError, match="line 1, column 1: not valid JSON: it cannot have comments"
    ):
        read_warehouse(file("a.json", start + '\n{"layout": {"map": ".\\nS"'))


def test_a_new_format_is_one_line_in_the_table(file, monkeypatch):
    warehouse = stacks([[1]], 1)
    monkeypatch.setitem(READERS, ".own", lambda path, reading: Scenario(warehouse))
    assert read_warehouse("a.own") == warehouse and read_layout("a.OWN.gz") == warehouse.layout


def test_a_scenario_that_is_no_file_cannot_have_files_read():
    with pytest.raises(InputError, match="only a scenario in a file may name another"):
        parse_scenario({"layout": {"map": ".\nS", "routes": {"lif": "routes.json"}}})


def test_all_faults_of_a_file_are_reported_together(file):
    loads = """loads:
      - {id: A, row: 1, col: 0, colour: red}
      - {id: A, row: 1, col: 1}
      - {id: B, row: 1, col: 1}
      - {id: C, row: 1, col: 2, tier: 1}
      - {id: D, row: 0, col: 0}
    """
    with pytest.raises(InputError) as refusal:
        read_warehouse(file("site.yaml", HEAD + loads))
    for load, cause in zip(
        "AABCD", ("colour", "duplicate id", "two loads", "mid-air", "aisle"), strict=True
    ):
        assert any(
            all(x in fault for x in ("site.yaml", f"'{load}'", cause))
            for fault in refusal.value.faults
        )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD.replace("format: 1", "format: 2"), "format"),
        (HEAD.replace("tiers: 2", "cell_size:"), "cell_size: has no value"),
        (HEAD + "loads: [{id: A, row: 1, col: 0, due: '2030-01-02 03:00'}]", "zone"),
        ("a: " + "[" * 5000 + "]" * 5000, "nest|deep"),
        (
            "a0: &a0 [x, x]\n"
            + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(25)),
            "alias",
        ),
    ],
    ids=["newer", "empty", "naive time", "nesting", "aliases"],
)
def test_a_file_beyond_what_we_read_is_refused(file, text, cause):
    with pytest.raises(InputError, match=f"site.yaml: .*({cause})"):
        read_warehouse(file("site.yaml", text))


@pytest.mark.parametrize(
    ("keys", "missing"),
    [
        ({}, "layout.cell_size, layout.origin"),
        ({"cell_size": 1.0, "tiers": 2}, "layout.origin, layout.tier_height"),
        ({"cell_size": 1.0, "origin": {"x": 0, "y": 0}}, ""),
    ],
)
def test_a_default_counts_as_geometry_only_if_stated_and_a_copy_says_the_same(keys, missing):
    warehouse = parse_scenario({"layout": {"map": [".", "S"], **keys}})
    for each in (warehouse, parse_scenario(parse_document(scenario_text(warehouse)))):
        assert each.layout.geometry_fault.partition(": state ")[2] == missing
