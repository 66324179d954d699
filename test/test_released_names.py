"""What programs written against the first release import, and how they call it."""

import enum
import importlib
import inspect
import re
import subprocess
import sys

import pytest
from ros_support import need_ros

from mupmp_planner import moved
from mupmp_planner.warehouse import InputError, Layout, Slot, Warehouse

# A parameter that ends in `=` has a default. An enum has its members instead.
RELEASED = """
    warehouse:AccessPoint row col side
    warehouse:BaySettings row col tiers= sides=
    warehouse:Cell
    warehouse:Floor warehouse
    warehouse:InputError faults
    warehouse:Layout rows tiers= sides= cell_size= tier_height=
        origin= bay_settings= closed=
    warehouse:Load id slot priority= due= locked= stackable=
    warehouse:Move load source target distance= after=
    warehouse:Pose x y yaw=
    warehouse:Position row col tier side
    warehouse:RuleError
    warehouse:Side NORTH EAST SOUTH WEST
    warehouse:Slot row col tier
    warehouse:Timing speed= lane_speed= handling=
    warehouse:Warehouse layout loads= due_tolerance=
    warehouse:buried_loads warehouse
    warehouse:dependencies layout moves
    warehouse:is_sorted warehouse
    warehouse:replay warehouse moves
    planning:SOLVERS
    planning:Bounds moves= distance=
    planning:Buried load reason
    planning:Options solver= time_limit= fixed_lanes= max_moves= window=
        robots= timing= seed=
    planning:Plan status solver moves= bounds= lanes_fixed=
        blocking_before= blocking_after= seconds= reason= buried= budgeted=
    planning:Progress seconds moves distance bounds
    planning:Status OPTIMAL FEASIBLE PARTIAL INFEASIBLE TIMEOUT
    planning:plan warehouse options= stop= progress=
    planning:survey warehouse
    formats:read_layout path codes=
    formats:read_warehouse path layout= zone= date_order=
    formats:write_scenario path warehouse
    fleet.schedule:schedule layout moves robots= timing=
    fleet.schedule:Schedule robots entries= makespan= lower_bound= left_out=
    fleet.schedule:Entry move robot depart start end
    sim.generator:generate bay= grid= fill= priorities= seed= tiers= sides=
    formats.stock_csv:read_stock path layout export=
    formats.stock_csv:Export columns= location= elsewhere= count_from= skip_empty= zone= date_order=
        due_tolerance= encoding=
    formats.plan_json:read_plan path
    formats.plan_json:write_plan path plan schedule=
    formats.moves_csv:write_moves path plan schedule= addresses=
    formats.table:parse_table text given
    formats.columns:column_mapping text
    formats.columns:candidates header given
    formats.columns:assign header given located
    formats.fields:Fields mapping path faults load=
    formats.scenario:read_slot fields
    bench.results:read_rows path
    fleet.forklift:ErrorCode NONE CANCELED ILLEGAL_MOVE NOT_READY NAVIGATION_FAILED
        PICK_FAILED DROP_FAILED TIMEOUT INTERNAL
    fleet.forklift:ForkliftError code message load_place=
    fleet.forklift:Job load source target
    fleet.forklift:LoadPlace UNKNOWN AT_SOURCE ON_FORKS AT_TARGET
    fleet.forklift:Phase TO_SOURCE PICK TO_TARGET DROP
    fleet.forklift:Stop position aisle_pose slot_pose fork_height
    fleet.jobs:run_jobs forklift jobs canceled= report=
    ros.forklift_server:ForkliftServer node forklift name= refusal=
    ros.running:run_node make_node
"""
ENTRIES = [entry.split() for entry in re.split(r"\n    (?=\S)", RELEASED) if entry]


def module(name):
    if name.startswith(("ros.", "adapters.")):
        need_ros()
    return importlib.import_module(f"mupmp_planner.{name}")


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry[0])
def test_a_released_name_keeps_its_path_and_its_signature(entry):
    (path, name), words = entry[0].split(":"), entry[1:]
    thing = getattr(module(path), name)
    if isinstance(thing, enum.EnumMeta):
        assert set(words) <= set(thing.__members__)
    elif words:
        parameters = list(inspect.signature(thing).parameters.values())
        assert [x.name for x in parameters[: len(words)]] == [x.rstrip("=") for x in words]
        required = {x.name for x in parameters if x.default is x.empty}
        assert required <= set(words)


@pytest.mark.parametrize("old", moved.MOVED)
def test_a_moved_module_is_the_same_under_its_old_path(old):
    assert module(old) is module(moved.MOVED[old])


@pytest.mark.parametrize("path", moved.RENAMED)
def test_a_renamed_class_or_function_is_found_under_its_old_name(path):
    for name in moved.RENAMED[path]:
        assert getattr(module(path), name)
    assert not hasattr(module(path), "never_released")


def test_a_table_is_parsed_and_its_columns_are_assigned_as_before():
    rows = module("formats.table").parse_table("Stock\n\nHU;Bin;Prio\nA; 1-2 ;3;\n", {})
    assert rows == [(3, ["HU", "Bin", "Prio"]), (4, ["A", "1-2", "3"])]
    columns, header = module("formats.columns"), rows[0][1]
    assert columns.column_mapping("ID=HU") == ("id", "HU")
    assert columns.candidates(header, {}) == {"id": [0], "location": [1], "priority": [2]}
    assert columns.assign(header, {}, True) == {"id": 0, "location": 1, "priority": 2}
    for names, located, role in ((header, False, "row"), (header[:2], True, "priority")):
        with pytest.raises(InputError, match=f"recognised as the {role}"):
            columns.assign(names, {}, located)


def test_slots_are_read_from_fields_as_before():
    fields = module("formats.fields")
    text = "at:\n- {row: 1, col: 2}\n- {row: x, col: 2, col: 3}"
    faults = fields.Faults()
    root = fields.Fields.root(module("formats.document").parse_document(text), "slots", faults)
    slots = [module("formats.scenario").read_slot(each) for each in root.children("at")]
    assert slots == [Slot(1, 2, 0), None]
    assert faults.found == [
        "line 3, at[1]: the key 'col' is given more than once",
        "line 3, at[1].row: expected a whole number, not 'x'",
    ]


def test_rows_are_read_with_their_places(tmp_path):
    (path := tmp_path / "a.csv").write_text("a,b\n1\n")
    rows = module("bench.results").read_rows(path)
    assert list(rows) == [(f"{path}: line 2", {"a": "1", "b": ""})]


def test_a_renamed_parameter_is_taken_under_its_old_name():
    yard = module("adapters.gazebo.yard").Yard(Warehouse(Layout(("...", "...", "SSS"))), 1)
    world_sdf = module("adapters.gazebo.world").world_sdf
    assert world_sdf(yard=yard) == world_sdf(yard)
    assert module("adapters.gazebo.simulation").Simulation.step.__wrapped__


def test_an_old_path_works_as_the_first_import_and_with_dash_m():
    code = "from mupmp_planner.fleet.schedule import schedule"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    command = [sys.executable, "-m", "mupmp_planner.planning.search.compiled"]
    assert subprocess.run(command).returncode == 0
