"""Reading a vehicle's state."""

import json
import math

import pytest

from mupmp_planner.adapters.vda5050.messages import read_state
from mupmp_planner.warehouse import InputError, Pose

POSITION = {"x": 1, "y": 2.5, "theta": 0, "mapId": "map", "positionInitialized": True}
STATE = {
    **{"version": "2.1.0", "orderId": "", "lastNodeId": "", "lastNodeSequenceId": 0},
    **{"nodeStates": [], "actionStates": [], "errors": [], "driving": False},
    "operatingMode": "AUTOMATIC",
    "agvPosition": POSITION,
    "batteryState": {"batteryCharge": 90, "charging": False},
    "safetyState": {"eStop": "NONE", "fieldViolation": False},
}


def read(**changes):
    return read_state(json.dumps(STATE | changes).encode())


def test_null_stands_for_an_optional_field_that_is_left_out():
    node = {"nodeId": "a", "sequenceId": 2, "released": True, "nodePosition": {}}
    state = read(paused=None, loads=None, nodeStates=[node])
    assert (state.pose, state.halted, state.loads) == (Pose(1, 2.5, 0), False, None)
    assert state.node_states[0].node_position is None


@pytest.mark.parametrize("x", [None, "NaN", math.nan])
def test_only_a_vehicle_that_is_localised_needs_coordinates(x):
    assert read(agvPosition=POSITION | {"x": x, "positionInitialized": False}).pose is None
    with pytest.raises(InputError, match="agvPosition"):
        read(agvPosition=POSITION | {"x": x})


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"driving": None}, "driving"),
        ({"paused": {}}, "paused"),
        ({"safetyState": {"eStop": "NONE", "fieldViolation": "no"}}, "fieldViolation"),
        ({"batteryState": {"batteryCharge": math.nan, "charging": False}}, "batteryCharge"),
        ({"version": "1.1.0"}, "none of 2.0, 2.1 and 3.0"),
    ],
)
def test_a_malformed_state_is_refused_with_the_fields_name(change, named):
    with pytest.raises(InputError, match=named):
        read(**change)
