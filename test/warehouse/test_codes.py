import pytest
import yaml

from mupmp_planner.formats import read_warehouse, write_scenario
from mupmp_planner.formats.scenario import parse_scenario
from mupmp_planner.formats.wms.stock_csv import Export, read_stock
from mupmp_planner.warehouse import AccessPoint, InputError, Position, Side, Slot

SITE = """
layout:
  tiers: 2
  origin: {x: 10, y: 20}
  map: [".....", "SSSSS", "SS###"]
  bins:
    - {location: A-1, side: north, tiers: 3, cells: [{row: 1, col: 0}, {row: 2, col: 0}]}
    - {location: "007", side: north, tiers: 1, cells: [{row: 1, col: 1}, {row: 2, col: 1}]}
    - {location: B, side: north, cells: [{row: 1, col: 2}]}
    - {location: R-0, cells: [{row: 1, col: 3, tier: 0}]}
"""


def site(old="", new=""):
    return parse_scenario(yaml.safe_load(SITE.replace(old, new)))


def test_bins_have_their_own_heights_and_what_has_no_code_is_closed():
    layout = site().layout
    assert [layout.open_tiers((1, col)) for col in range(5)] == [3, 1, 2, 1, 0]
    assert layout.most_tiers == 3
    assert layout.codes.slots(" a-1") == tuple(Slot(r, 0, t) for r in (2, 1) for t in range(3))


@pytest.mark.parametrize("name", ["site.yaml", "site.json"])
def test_codes_are_written_back(tmp_path, name):
    write_scenario(tmp_path / name, site())
    assert read_warehouse(tmp_path / name) == site()


def test_places_are_named_by_code_and_counted_from_the_rear_and_the_floor():
    layout = site().layout
    names = [layout.name(Position(1, col, 0, Side.NORTH)) for col in range(4)]
    assert names == ["A-1 place 2 level 1", "007 place 2", "B level 1", "R-0"]
    assert site("SS###", "SS#.#").layout.name(Position(1, 3, 0, Side.SOUTH)) == "R-0 from the south"
    assert layout.lane_name(AccessPoint(0, 0, Side.NORTH)) == "lane A-1"
    assert layout.cell_name((2, 0)) == "A-1 place 1"
    assert layout.cell_name((0, 0)) == "x 10.5 m, y 22.5 m"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("location: B", "location: a-1", r"bins\[2\].*has the location of layout.bins\[0\]"),
        ("col: 3, tier: 0", "col: 2, tier: 0", "shares a slot with 'B'"),
        ("col: 3, tier: 0", "col: 3, tier: 2", "a tier that its bay does not have"),
        ("tiers: 3", "tiers: 0", r"bins\[0\].tiers: must be from 1"),
        ("side: north, tiers: 3", "tiers: 3", "'side' is missing"),
        ("[{row: 1, col: 2}]", "[]", "has no cells"),
    ],
)
def test_wrong_codes_are_refused(old, new, cause):
    with pytest.raises(InputError, match=cause):
        site(old, new)


@pytest.mark.parametrize(
    "rows",
    [
        "pallet,bin,position\nP,a-1,2\nQ,A-1,1\nR,B,1\n",
        "pallet,bin,position,row,column,level\nP,a-1,2,7,7,2\nQ,A-1,1,7,7,1\nR,B,1,8,8,1\n",
        "pallet,row,col,tier\nP,2,0,1\nQ,2,0,0\nR,1,2,0\n",
    ],
)
def test_an_export_needs_no_table_of_locations(tmp_path, rows):
    (tmp_path / "stock.csv").write_text(rows)
    stock = read_stock(tmp_path / "stock.csv", site().layout, Export(ordered=True))
    names = [stock.addresses.name(load.slot) for load in stock.warehouse.loads]
    assert names == ["A-1 place 1 level 2", "A-1 place 1 level 1", "B level 1"]
