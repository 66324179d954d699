"""Layouts from lists of bins, against geometry that is worked out without them."""

import json
import math
import random
from dataclasses import replace
from functools import cache
from itertools import pairwise, product

import pytest
from physical_plans import best_physical
from surveyed_halls import AISLE, random_hall, stocked

from mupmp_planner.fleet.forklift import Stop
from mupmp_planner.formats.scenario import parse_scenario
from mupmp_planner.formats.scenario_text import scenario_text
from mupmp_planner.planning import Options, Status, plan
from mupmp_planner.warehouse import InputError, Pose, Position, Timing, Warehouse
from mupmp_planner.warehouse.cost import MoveCost
from mupmp_planner.warehouse.network import Nearest, Network
from mupmp_planner.warehouse.surveying import ListedBin, MisfitError, survey_layout

SEEDS = range(6)
LEAST, MOST = AISLE / 2 - 0.15, AISLE / 2 + 0.05  # of clearance, given rasters and noise


@cache
def site(seed):
    hall = random_hall(seed)
    text = scenario_text(Warehouse(hall.layout()), as_json=True)
    return hall, parse_scenario(json.loads(text)).layout


def positions(layout, code):
    """From the aisle, and on the floor."""
    slots = [slot for slot in layout.codes.slots(code) if not slot.tier]
    return [Position(*slot, layout.bin_side(slot.cell)) for slot in reversed(slots)]


def lane(code, x, y, degrees, depth=3, pitch=1.25):
    return ListedBin(code, Pose(x, y, math.radians(degrees)), depth, pitch, 1)


def row(name, count, y, degrees, **more):
    return [lane(f"{name}{n}", 1.4 * n, y, degrees, **more) for n in range(count)]


@pytest.mark.parametrize("seed", SEEDS)
def test_each_slot_is_where_the_list_says_and_is_entered_in_line_from_a_clear_place(seed):
    hall, layout = site(seed)
    for code, (x, y, yaw), depth, pitch, tiers, *_ in hall.bins:
        assert len(layout.codes.slots(code)) == depth * tiers
        for k, position in enumerate(positions(layout, code)):
            stop = Stop.of(layout, position)
            true = x + k * pitch * math.cos(yaw), y + k * pitch * math.sin(yaw), yaw
            assert stop.slot_pose == pytest.approx(true, abs=1e-6)
            assert layout.cell_at(*true[:2]) == position.cell
            metres = math.dist(stop.aisle_pose[:2], true[:2])
            assert stop.aisle_pose.ahead(metres) == pytest.approx(true, abs=1e-6)
            assert Timing(handling=0).visit(layout, position) == pytest.approx(4 * metres)
        aside = [stop.aisle_pose.moved(0, left / 20) for left in range(-11, 12)]
        assert hall.clearance(hall.local(stop.aisle_pose)) > 0.45  # a lane may run along a wall
        assert max(hall.clearance(hall.local(pose)) for pose in aside) > LEAST
        node = layout.node_at(*stop.aisle_pose[:2])
        assert math.dist(layout.node_pose(node)[:2], stop.aisle_pose[:2]) < 0.01


@pytest.mark.parametrize("seed", SEEDS)
def test_distances_are_those_of_the_shortest_routes_that_keep_clear(seed):
    hall, layout = site(seed)
    network, at = (
        layout.network,
        {x: hall.local(layout.pose(x.cell, x.side)) for x in layout.corridors},
    )
    points = random.Random(seed).sample([x for x in at if hall.clearance(at[x]) > MOST], 6)
    places = [at[point] for point in points]
    bounds = hall.distances(places, LEAST), hall.distances(places, MOST)
    for goal, least, most in zip(points, *bounds, strict=True):
        metres = network.metres(network.distance(points[0], goal))
        assert least - 0.06 <= metres <= most + 0.06
        path = network.path(network.node(points[0]), network.node(goal))
        route = [hall.local(layout.node_pose(node)) for node in path]
        assert sum(abs(b - a) for a, b in pairwise(route)) == pytest.approx(metres)
        assert min(map(hall.clearance, route)) > LEAST


def test_neighbours_are_exactly_their_spacing_apart_and_a_route_has_few_turns():
    bins = row("A", 9, 0, 90) + [lane(f"B{n}", 0.03 + 1.17 * n, -6, -90) for n in range(9)]
    layout = survey_layout(bins, AISLE)
    a0, a7, b1, b8 = (positions(layout, code)[0] for code in ("A0", "A7", "B1", "B8"))
    assert (layout.distance(a0, a7), layout.distance(b1, b8)) == pytest.approx((9.8, 8.19))
    path = layout.network.path(*(layout.network.node(layout.access_point(x)) for x in (a0, b8)))
    assert sum(a[0] != c[0] and a[1] != c[1] for a, c in zip(path, path[2:], strict=False)) == 1


def test_walls_and_arrows_that_are_drawn_into_the_map_count():
    layout = survey_layout(row("A", 6, 0, 90), AISLE)
    ends = [positions(layout, code)[0] for code in ("A0", "A5")]
    front, col = layout.access_point(ends[0]).row, ends[0].col + 2
    direct = layout.distance(*ends)
    rows = [
        x[:col] + ">" + x[col + 1 :] if n >= front and x[col] == "." else x
        for n, x in enumerate(layout.rows)
    ]
    one_way = replace(layout, rows=tuple(rows))
    assert one_way.distance(*ends) == direct < one_way.distance(*ends[::-1]) - 10
    network, points = one_way.network, list(one_way.corridors)
    assert list(network.table(points)) == list(Network.table(network, points))
    for back, start in product((False, True), points):
        trips = [(x, start) if back else (start, x) for x in points]
        searched = sorted((Network.distance(network, *x), n) for n, x in enumerate(trips))
        assert sorted(Nearest(network, points, back=back).of(start)) == searched
    walled = replace(layout, rows=tuple(x.replace(">", "#") for x in rows))
    assert walled.distance(*ends) > direct + 10


@pytest.mark.parametrize(("seed", "objective"), list(product(range(5), ("distance", "time"))))
def test_proofs_agree_with_trying_every_move(seed, objective):
    rng = random.Random(seed)
    bins = [
        lane(f"A{n}", 1.3 * n, rng.choice([0, 0.9]), 90, rng.randint(2, 3), rng.uniform(0.9, 1.6))
        for n in range(3)
    ]
    warehouse = stocked(
        survey_layout([*bins, lane("B", 0.4, -4.7, -90, 2, 0.9)], AISLE), seed + 3, 0.7
    )
    options = Options(objective=objective, timing=Timing(1.37, 0.41, 3), time_limit=60)
    cost = MoveCost.of_objective(warehouse.layout, objective, options.timing)
    result, least = plan(warehouse, options), best_physical(warehouse, cost)
    assert result.sorts == bool(least)
    if least:
        assert result.status is Status.OPTIMAL
        achieved = getattr(result, objective), getattr(result.bounds, objective)
        assert achieved == pytest.approx([least[2] * cost.unit] * 2, abs=1e-3)


@pytest.mark.parametrize(
    ("others", "names", "cause"),
    [
        ([lane("X", 20, 0, 60)], "X", "more than 3 degrees off"),
        ([lane("X", 1.9, 0, 90)], "A1 X", "'A1' overlaps 'X'"),
        ([lane("X", 1.4, 5.5, -90)], "A1 X", "'A1' overlaps 'X'"),
        ([lane("X", -2.9, 1, 0)], "A0 X", "'A0' overlaps 'X'"),
        ([lane("X", 2.8, 3.75, 90)], "X", "no aisle of 2 m reaches"),  # it opens on A2's rear
        (row("B", 5, -3.0, -90)[:5], "A0 A1 A2 A3 A4 B0 B1 B2 B3 B4", "no aisle"),  # 1.75 m
    ],
)
def test_what_does_not_fit_is_named(others, names, cause):
    with pytest.raises(MisfitError, match=cause) as caught:
        survey_layout(row("A", 5, 0, 90) + others, AISLE)
    assert caught.value.names == set(names.split())


@pytest.mark.parametrize(("gap", "passes"), [(1.85, False), (2.1, True)])
@pytest.mark.parametrize("resolution", [0.02, 0.05])
def test_a_gap_in_a_thin_wall_is_a_way_only_if_it_is_wide_enough(gap, passes, resolution):
    hall = random_hall(2, bands=1)
    x = max(box[2] for box in hall.stacks[:12]) + 2.6
    hall = hall._replace(walls=[(x, 0, x + 0.08, 3.33), (x, 3.33 + gap, x + 0.08, 99)])
    try:
        survey_layout(hall.bins, AISLE, hall.occupancy(resolution))
    except MisfitError as error:
        assert not passes and error.names == {x[0] for x in hall.bins if x[0].startswith("E")}
    else:
        assert passes


def test_an_aisle_of_just_the_least_width_will_do():
    for shift in range(5):
        bins = [lane("C", -9.9, shift / 100, 90), *row("A", 5, 0, 90), *row("B", 5, -3.25, -90)]
        assert len(survey_layout(bins, AISLE).corridors) == 11


@pytest.mark.parametrize(
    "change", [{"cell_size": 3.0}, {"origin": Pose(0, 0, 0)}, {"survey": None}]
)
def test_a_survey_that_no_longer_fits_its_grid_is_refused(change):
    with pytest.raises(InputError, match="survey"):
        replace(site(0)[1], **change)
