"""What leaves the program for a surveyed hall has the hall's own poses."""

import math
import random
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from gazebo_worlds import World
from surveyed_halls import random_hall, stocked

from mupmp_planner.adapters.gazebo.world import Scene, world_sdf
from mupmp_planner.adapters.vda5050.order import build_order
from mupmp_planner.adapters.vda5050.settings import Settings
from mupmp_planner.fleet.forklift import Job
from mupmp_planner.formats.lif import grid_routes, with_routes
from mupmp_planner.formats.nav2_map import read_nav2_map, write_nav2_map
from mupmp_planner.ros.conversions.markers import marker_array
from mupmp_planner.warehouse import Move, Pose, Position

pytestmark = pytest.mark.parametrize("seed", [0, 1, 5])


@cache
def site(seed):
    """The hall, its layout, and the true pose of each position on the floor."""
    hall = random_hall(seed, lanes=4, bands=1)
    layout, poses = hall.layout(), {}
    for code, (x, y, yaw), _, pitch, *_ in hall.bins:
        for k, slot in enumerate(x for x in layout.codes.slots(code)[::-1] if not x.tier):
            true = Pose(x + k * pitch * math.cos(yaw), y + k * pitch * math.sin(yaw), yaw)
            poses[Position(*slot, layout.bin_side(slot.cell))] = true
    return hall, layout, poses


@pytest.mark.parametrize("stand_off", [0, 9])
def test_vda_5050_orders_end_at_the_slots_and_keep_clear_on_the_way(seed, stand_off):
    (hall, layout, poses), rng = site(seed), random.Random(seed)
    for _ in range(25):
        last, *ends = rng.sample(list(poses), 3)
        start = layout.pose(layout.access_point(last).cell, last.side)
        job = Job.of(layout, Move("P", *ends))
        nodes = build_order(layout, Settings(stand_off=stand_off), job, start, "").body["nodes"]
        places = [Pose(*(x["nodePosition"][key] for key in ("x", "y", "theta"))) for x in nodes]
        stops = [place for place, node in zip(places, nodes, strict=True) for _ in node["actions"]]
        for stop, end in zip(stops, ends, strict=True):
            ahead, left = poses[end].offset_of(stop.x, stop.y)
            assert abs(left) < 0.01 and (stand_off or abs(ahead) < 0.01)
            assert math.remainder(stop.yaw - poses[end].yaw, math.tau) == pytest.approx(0, abs=1e-6)
        for one, other in pairwise(places):
            if stand_off or not {one, other} & {*stops}:
                line = np.linspace(hall.local(one), hall.local(other), 30)
                assert min(map(hall.clearance, line)) > 0.45


def test_exported_routes_have_a_station_on_each_slot_and_serve_every_lane(seed):
    _, layout, poses = site(seed)
    graph = grid_routes(layout)
    stations = {station.id: station for station in graph.stations}
    for position, true in poses.items():
        station = stations[layout.cell_name(position.cell)]
        node = graph.by_id[station.nodes[0]]
        assert (*station.point, node.theta) == pytest.approx(true, abs=1e-5)
    fixed = with_routes(layout, graph)
    assert fixed.corridors == layout.corridors
    for ends in pairwise(poses):
        assert fixed.distance(*ends) == pytest.approx(layout.distance(*ends), abs=0.02)


def test_the_nav2_map_and_its_mask_show_the_true_hall(seed, tmp_path):
    hall, layout, poses = site(seed)
    written = write_nav2_map(layout, tmp_path / "map.yaml")
    (walls, _), (mask, _) = map(read_nav2_map, written[::2])

    def is_free(grid, pose):
        return grid.free[tuple(int(x / grid.resolution) for x in grid.origin.offset_of(*pose[:2]))]

    for position, true in poses.items():
        aisle = layout.pose(layout.access_point(position).cell, position.side)
        assert is_free(walls, aisle) and is_free(mask, aisle)
        for corner in true.outline(0.8, 0.8):
            assert is_free(walls, corner) and not is_free(mask, corner)
    left, bottom, right, top = hall.walls[0]
    assert not is_free(walls, hall.frame.moved((left + right) / 2, (bottom + top) / 2))


def test_markers_and_gazebo_put_each_pallet_on_its_slot(seed):
    _, layout, poses = site(seed)
    warehouse, true = stocked(layout, seed), {x.cell: pose[:2] for x, pose in poses.items()}
    move = Move("P", *list(poses)[:: len(poses) - 1])
    markers = {x.ns: x for x in marker_array(warehouse, (), [(0, move)]).markers}
    scene = Scene(warehouse, 2)
    world = World(world_sdf(scene))
    for load, point in zip(warehouse.loads, markers["stock"].points, strict=True):
        drawn = layout.origin.moved(point.x, point.y), world.poses[scene.pallet_names[load.id]]
        assert [x[:2] for x in drawn] == [pytest.approx(true[load.slot.cell], abs=1e-5)] * 2
    assert not world.overlaps()
