"""The world that is generated, without Gazebo."""

from dataclasses import replace
from xml.etree import ElementTree

from gazebo_worlds import World

from mupmp_planner.adapters.gazebo.traffic import find_niches
from mupmp_planner.adapters.gazebo.world import Scene, world_sdf
from mupmp_planner.examples import example_path
from mupmp_planner.formats import read_warehouse
from mupmp_planner.warehouse import Layout


def test_a_world_is_our_own_models_without_overlaps_and_ids_stay_text():
    scenario = read_warehouse(example_path("two-tier"))
    odd = replace(scenario.loads[0], id='"/><include><uri>x</uri></include>')
    sdf = world_sdf(Scene(replace(scenario, loads=(odd, *scenario.loads[1:])), 3))
    assert not list(ElementTree.fromstring(sdf).iter("uri"))
    world = World(sdf)
    assert sum(name.startswith("pallet") for name in world.poses) == 5 and not world.overlaps()


def test_parking_places_become_niches_unless_others_must_drive_through_them():
    layout = Layout((">>>v,", "^SSv#", "^<<<#"), parking=((0, 0), (0, 4)))
    cells = [niche.cell for niche in find_niches(layout, 2)]
    assert cells[0] == (0, 4) and layout.kind(cells[1]) == "#"
