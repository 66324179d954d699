import json

import pytest

from mupmp_planner.formats import read_warehouse
from mupmp_planner.warehouse import InputError

COUNTED = "3 4\n3 2 1 3\n0\n1 1\n"
BORTFELDT = (
    "Label      : small\nWidth      : 3\nHeight     : 4\nContainers : 4\n"
    "Stack 1    : 2 1 3\nStack 2    :\nStack 3    : 1\n"
)
EXPOSITO = (
    "Name: ../small\nDescription: 3 by 4\n\nTiers: 4\nStacks: 3\nContainers: 4\n"
    "Stack 0: 1    0    2    \nStack 1: \nStack 2: 0    \n"
)


@pytest.mark.parametrize(
    ("name", "text", "tiers"),
    [
        ("a.dat", COUNTED, 5),
        ("a.bay", BORTFELDT, 4),
        ("a.BAY", EXPOSITO, 4),
        ("cpmp_3_4_4_3_1_1.bay", COUNTED, 4),
    ],
)
def test_each_form_gives_its_stacks_and_its_height(file, name, text, tiers):
    warehouse = read_warehouse(file(name, text))
    assert (warehouse.layout.tiers, warehouse.layout.width) == (tiers, 3)
    priorities = {load.slot[1:]: load.priority for load in warehouse.loads}
    assert priorities == {(0, 0): 2, (0, 1): 1, (0, 2): 3, (2, 0): 1}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Containers: 4", "Containers: 5", "line 6: announces 5 loads, but 4 follow"),
        ("Stacks: 3", "Stacks: 4", "line 5: announces 4 stacks, but 3 follow"),
        ("Tiers: 4", "Tiers: 2", "line 7.*outside its bay's tiers"),
        ("Tiers: 4", "", "expected a line 'Tiers: n'"),
        ("Stack 2: 0", "Stack 2: x", "line 9: expected a whole number"),
    ],
)
def test_a_file_that_contradicts_itself_is_refused(file, old, new, cause):
    with pytest.raises(InputError, match=f"a.bay: {cause}"):
        read_warehouse(file("a.bay", EXPOSITO.replace(old, new)))


def test_an_authors_instance_lists_tiers_from_the_top(file):
    bay = {"x": 1, "y": 1, "width": 2, "length": 1, "access_directions": ["north"]}
    instance = {"height": 2, "bay_info": {"b": bay}, "initial_state": {"b": [[[3, 1], [0, 2]]]}}
    warehouse = read_warehouse(file("a.json", json.dumps(instance)))
    assert {x.slot: x.priority for x in warehouse.loads} == {
        (1, 1, 1): 3,
        (1, 1, 0): 1,
        (1, 2, 0): 2,
    }
