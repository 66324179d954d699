"""The names that the manual promises, and how programs call them."""

import enum
import importlib
import inspect
import re

import pytest
from ros_support import need_ros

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
    planning.rolling:Dig
    planning.rolling:Hindrance
    planning.rolling:RollingPlanner
    formats.lif:routes_key graph
    formats:read_layout path codes=
    formats:read_warehouse path layout= zone= date_order=
    formats:write_scenario path warehouse
    fleet.scheduling.schedule:schedule layout moves robots= timing=
    fleet.scheduling.schedule:Schedule robots entries= makespan= lower_bound= left_out=
    fleet.scheduling.schedule:Entry move robot depart start end
    sim.generator:generate bay= grid= fill= priorities= seed= tiers= sides=
    formats.wms.stock_csv:read_stock path layout export=
    formats.wms.stock_csv:Export columns= location= elsewhere= count_from= skip_empty=
        zone= date_order= due_tolerance= encoding=
    formats.plan_json:read_plan path
    formats.plan_json:write_plan path plan schedule=
    formats.wms.moves_csv:write_moves path plan schedule= addresses=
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
