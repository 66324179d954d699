import math

import numpy as np
import pytest
import yaml
from PIL import Image

from mupmp_planner.formats.nav2_map import (
    footprint_radius,
    read_nav2_map,
    stand_off,
    write_nav2_map,
)
from mupmp_planner.warehouse import InputError, Layout, Pose

ROWS = ("#....,", "#.SS.,", "#.S#.,", "#.....")


def occupied(file):
    """Reads a map by the rule of Nav2's map server; gives a test of a point in `map`."""
    about = yaml.safe_load(file.read_text())
    image = Image.open(file.with_name(about["image"]))
    (left, bottom, yaw), size = about["origin"], about["resolution"]
    assert (yaw, about["negate"]) == (0, 0)

    def at(x, y):
        pixel = (int((x - left) / size), image.height - 1 - int((y - bottom) / size))
        darkness = 1 - image.getpixel(pixel) / 255
        assert not about["free_thresh"] <= darkness <= about["occupied_thresh"]
        return darkness > about["occupied_thresh"]

    return at


@pytest.mark.parametrize("size_y", [None, 2.1])
@pytest.mark.parametrize("yaw", [0, 0.4, math.pi / 2, -2.5])
def test_walls_are_in_the_map_and_bays_in_the_mask_where_the_goals_poses_are(tmp_path, yaw, size_y):
    layout = Layout(ROWS, cell_size=1.37, cell_size_y=size_y, origin=Pose(-4.0, 12.5, yaw))
    write_nav2_map(layout, tmp_path / "site.yaml")
    wall, bay = occupied(tmp_path / "site.yaml"), occupied(tmp_path / "site_keepout.yaml")
    for cell in layout.cells("S.#,"):
        x, y, _ = layout.pose(cell)
        for dx, dy in ((0, 0), (0.6, 0), (-0.6, 0), (0, 0.6), (0, -0.6)):
            assert wall(x + dx, y + dy) == (layout.kind(cell) == "#")
            assert bay(x + dx, y + dy) == (layout.kind(cell) == "S")


@pytest.mark.parametrize("yaw", [0, 0.7])
def test_no_truck_outside_the_mask_reaches_a_bay_and_every_goal_is_outside(tmp_path, yaw):
    rows = (*["......."] * 3, "...S...", *["......."] * 3)
    layout = Layout(rows, cell_size=0.9, cell_size_y=1.3, origin=Pose(2, 1, yaw))
    radius = footprint_radius("[[1.2, 0.5], [1.2, -0.5], [-0.4, -0.5], [-0.4, 0.5]]")
    assert radius == pytest.approx(1.3)
    write_nav2_map(layout, tmp_path / "site.yaml", radius)
    barred, centre = occupied(tmp_path / "site_keepout.yaml"), layout.pose((3, 3))
    for degrees in range(360):
        east, north = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        along = centre.ahead(math.copysign(0.45, east) + radius * east)
        x, y, _ = along._replace(yaw=yaw + math.pi / 2).ahead(
            math.copysign(0.65, north) + radius * north
        )
        assert barred(x, y)
    for point in layout.corridors:
        assert not barred(
            *layout.pose(point.cell, point.side).ahead(-stand_off(layout, radius))[:2]
        )


def test_an_aisle_in_which_the_truck_cannot_turn_is_named(tmp_path):
    with pytest.raises(InputError, match="before the lane at row 2, col 0 from the north and 1"):
        write_nav2_map(Layout(("S", ".", "S")), tmp_path / "site.yaml", 0.8)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("text", ["", "0", "1200", "[[1, 1], [0, 1]]", "[1, 2, 3]", "wide"])
def test_a_footprint_is_a_radius_or_a_polygon(text):
    with pytest.raises(InputError, match="three or more corners"):
        footprint_radius(text)


def test_it_names_the_four_files_that_it_wrote(tmp_path):
    written = write_nav2_map(Layout(ROWS), tmp_path / "hall: 1.v2.yaml")
    assert sorted(written) == sorted(tmp_path.iterdir())
    assert [Image.open(file).size for file in written[1::2]] == [(120, 80)] * 2
    assert yaml.safe_load(written[2].read_text())["image"] == "hall: 1.v2_keepout.pgm"


def test_a_large_site_gets_coarser_pixels(tmp_path):
    diagonal = Layout(("." * 5800,), origin=Pose(0, 0, math.pi / 4))
    description, image, *_ = write_nav2_map(diagonal, tmp_path / "site.yaml")
    assert Image.open(image).size == (4102, 4102)
    assert yaml.safe_load(description.read_text())["resolution"] == 1.0


def test_a_name_that_the_image_would_overwrite_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"must end in \.yaml"):
        write_nav2_map(Layout(ROWS), tmp_path / "site.pgm")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("keys", "mode", "free"),
    [
        ({}, "L", [254, 255]),  # 205 is map_saver's unknown, whatever its free_thresh says
        ({"free_thresh": 0.6}, "RGB", [128, 254, 255]),
        ({"negate": 1}, "L", [0, 40]),
        ({"mode": "scale"}, "P", [205, 254, 255]),
        ({"mode": "raw"}, "L", [0]),
        ({}, "I;16", [254, 255]),
        ({}, "LA", []),
    ],
)
def test_only_what_a_map_knows_to_be_free_is_free(tmp_path, keys, mode, free):
    shades = np.array([[0, 40, 128], [205, 254, 255]], np.uint8)
    image = Image.fromarray(shades * np.uint16(257) if mode == "I;16" else shades)
    image = image if mode == "I;16" else image.convert(mode)
    if mode == "LA":
        image.putalpha(254)
    image.save(tmp_path / "hall.png")
    usual = {"image": "hall.png", "resolution": 0.1, "origin": [1, 2, 0.5], "negate": 0, "own": 1}
    text = yaml.safe_dump(usual | {"occupied_thresh": 0.65, "free_thresh": 0.25} | keys)
    (tmp_path / "map.yaml").write_text(text)
    occupancy, _ = read_nav2_map(tmp_path / "map.yaml")
    assert sorted(shades[::-1].T[occupancy.free]) == free
    assert occupancy[1:] == (0.1, (1, 2, 0.5))
    (tmp_path / "hall.png").write_bytes((tmp_path / "hall.png").read_bytes()[:45])
    with pytest.raises(InputError, match=r"hall\.png: not a whole"):
        read_nav2_map(tmp_path / "map.yaml")
