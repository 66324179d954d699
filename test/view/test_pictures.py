"""The pictures and the map in the terminal."""

import io
from dataclasses import replace

import numpy as np
import pytest
from drawn_sites import LONG_ID, coded_story
from lanes import lanes, pallet
from PIL import Image
from sketch import sketch

from mupmp_planner.cli import main
from mupmp_planner.formats import write_scenario
from mupmp_planner.formats.lif.export import grid_routes
from mupmp_planner.view import palette
from mupmp_planner.view.pictures import still_picture
from mupmp_planner.view.route import one_way_signs
from mupmp_planner.view.story import Story, describe_buried
from mupmp_planner.view.terminal import floor_text, listing
from mupmp_planner.warehouse import Layout, Warehouse, replay
from mupmp_planner.warehouse.sealing import sealed_slots


@pytest.fixture(scope="module")
def story():
    return coded_story()


def test_the_map_has_the_sites_numbers_one_way_aisles_sealed_slots_and_parking(story):
    assert floor_text(story, story.scene(0), False).split("\n") == [
        "Before: 2 blocking loads, 1 sealed slot",
        "  1 2 3 4 5 6",
        "1  →v→v→v→v→ ↓",
        "2  ↑- _ -!-! ↓",
        "3  ↑~ _ 1 2  ↓",
        "4  ↑ ← ← ← ← ←",
        "5 P",
    ]


def test_the_listing_names_codes_articles_orders_and_what_is_in_the_way():
    assert listing(coded_story(max_moves=1)) == [
        "Moves:",
        f"  1. {LONG_ID} (article tissue, batch B1): from A-2-4 to A-3-3",
        "Stays buried:",
        "  later (article napkins, order SO2) at A-3-5: the budget allows no more moves; "
        "in its way: front",
    ]


def test_routes_follow_the_arrows(story):
    (route,) = (step.route for step in story.steps if step.move.load == "front")
    assert route[:6] == [(1, 4), (0, 4), (0, 5), (3, 5), (3, 0), (0, 0)]


def test_a_route_graph_has_its_signs_on_the_edges_with_no_way_back():
    grid = Layout((".>>.", "....", "SSSS"))
    signs = list(one_way_signs(replace(grid, routes=grid_routes(grid))))
    assert [sign[:2] for sign in signs] == [(0, 0.5), (0, 1.5), (0, 2.5)]
    assert all(sign[2:4] == pytest.approx((0, 1)) for sign in signs)


def test_each_scene_has_the_sealed_slots_of_its_stock(story):
    for scene in story.scenes():
        state = replay(story.warehouse, (step.move for step in story.steps[: scene.done]))
        assert scene.sealed == set(sealed_slots(state))


def test_the_loads_in_the_way_are_the_later_ones_on_the_best_side():
    (buried,) = describe_buried(sketch("#.# #3# #3# #2# #4# #1# #.#"))
    assert (buried.load, buried.in_the_way) == ("3-1", ("4-1",))


def test_a_picture_marks_sealed_slots_and_buried_loads_only_where_there_are_any():
    def colours(story):
        pixels = np.asarray(Image.open(io.BytesIO(still_picture(story, "", "png"))).convert("RGB"))
        floor = pixels[: len(pixels) * 6 // 10]  # above the legend
        marks = palette.SEALED_COLOUR, palette.BURIED_COLOUR
        return [(floor == palette.rgb(mark)).all(axis=2).any() for mark in marks]

    assert colours(Story(sketch("... 22S 1SS ### ###", ["north"]))) == [True, True]
    assert colours(Story(sketch("... 1SS 2SS ### ###", ["north"]))) == [False, False]


@pytest.mark.parametrize("rows", [("." * 120, "S" * 120), (".S",) * 500])
def test_a_map_that_nobody_can_read_is_not_piped(rows, tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)
    write_scenario(file := tmp_path / "site.yaml", Warehouse(Layout(rows)))
    assert main(["show", str(file)]) == 2
    out, err = capsys.readouterr()
    assert out == "" and "use -o floor.html" in err


def test_the_turns_of_stock_elsewhere_take_no_colour():
    site = lanes("A1", "B1")
    loads = [replace(load, priority=n) for n, load in enumerate(site.loads, 2)]
    site = replace(site, loads=tuple(loads), elsewhere=(pallet("rack", "C1", priority=1),))
    assert [x.colour for x in palette.groups(site).values()] == [palette.ramp(0), palette.ramp(1)]
