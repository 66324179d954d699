import math

import pytest
import yaml
from PIL import Image

from mupmp_planner.formats import nav2_map
from mupmp_planner.formats.nav2_map import write_nav2_map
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


@pytest.mark.parametrize("yaw", [0, 0.4, math.pi / 2, -2.5])
def test_walls_are_in_the_map_and_bays_in_the_mask_where_the_goals_poses_are(tmp_path, yaw):
    layout = Layout(ROWS, cell_size=1.37, origin=Pose(-4.0, 12.5, yaw))
    write_nav2_map(layout, tmp_path / "site.yaml")
    wall, bay = occupied(tmp_path / "site.yaml"), occupied(tmp_path / "site_keepout.yaml")
    for cell in layout.cells("S.#,"):
        x, y, _ = layout.pose(cell)
        for dx, dy in ((0, 0), (0.6, 0), (-0.6, 0), (0, 0.6), (0, -0.6)):
            assert wall(x + dx, y + dy) == (layout.kind(cell) == "#")
            assert bay(x + dx, y + dy) == (layout.kind(cell) == "S")


def test_it_names_the_four_files_that_it_wrote(tmp_path):
    written = write_nav2_map(Layout(ROWS), tmp_path / "hall: 1.v2.yaml")
    assert sorted(written) == sorted(tmp_path.iterdir())
    assert [Image.open(file).size for file in written[1::2]] == [(120, 80)] * 2
    assert yaml.safe_load(written[2].read_text())["image"] == "hall: 1.v2_keepout.pgm"


def test_a_large_site_gets_coarser_pixels(tmp_path, monkeypatch):
    monkeypatch.setattr(nav2_map, "MAX_PIXELS", 400)
    description, image, *_ = write_nav2_map(Layout(ROWS), tmp_path / "site.yaml")
    assert Image.open(image).size == (24, 16)
    assert yaml.safe_load(description.read_text())["resolution"] == 0.25


def test_a_name_that_the_image_would_overwrite_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"must end in \.yaml"):
        write_nav2_map(Layout(ROWS), tmp_path / "site.pgm")
    assert not list(tmp_path.iterdir())
