"""From a list of bins to a checked plan."""

import json
import math
from pathlib import Path

import pytest

from mupmp_planner.formats.layout_csv import named_docks
from mupmp_planner.formats.sources import read_site

HEADER = "location,x,y,heading,depth,pitch,tiers,accepts\n"
BINS = HEADER + "A1,10,20,90,3,1.25,2,\nA2,11.4,20,90,2,1.25,2,\nB1,10.3,14,270,2,0.9,1,EUR\n"
DOCKS = "name,kind,x,y\nGate [1],door,4,17\nL1,line,16,17\nP1,parking,16,21\n"
STOCK = "id,location,position,priority,type\n1,A1,1,1,EUR\n2,A1,2,2,EUR\n3,gate [1],,1,EUR\n"


@pytest.fixture
def layout(mupmp, write):
    def run(bins, *flags):
        write(bins_csv=bins, docks_csv=DOCKS)
        return mupmp("layout", "bins.csv", "-o", "site.yaml", "--picture", "site.svg", *flags)

    return run


def test_a_plan_has_the_lists_codes_and_poses_and_check_holds_it_to_them(mupmp, write):
    write(bins_csv=BINS, docks_csv=DOCKS, stock_csv=STOCK)
    flags = "--docks", "docks.csv", "--tier-height", 1.7, "--accepts", "EUR,IND"
    assert mupmp("layout", "bins.csv", "-o", "site.yaml", *flags)[0] == 0
    assert Path("site.png").read_bytes().startswith(b"\x89PNG")
    assert mupmp("plan", "site.yaml", "--stock", "stock.csv", "-o", "plan.json")[0] == 0
    plan = json.loads(Path("plan.json").read_text())
    (move,) = plan["moves"]
    assert (move["from"]["location"], move["to"]["location"]) == ("A1", "A2")
    assert move["from"]["pose"] == pytest.approx({"x": 10, "y": 22.5, "z": 1.7, "yaw": math.pi / 2})
    assert move["to"]["pose"] == pytest.approx({"x": 11.4, "y": 21.25, "z": 0, "yaw": math.pi / 2})
    assert move["distance"] == 1.4
    assert mupmp("check", "site.yaml", "--stock", "stock.csv", "plan.json")[0] == 0
    move["from"]["pose"]["x"], move["to"]["location"] = 10.02, "B1"
    write(plan_json=json.dumps(plan))
    status, out, err = mupmp("check", "site.yaml", "--stock", "stock.csv", "plan.json")
    assert status == 1 and "moves[0].from.pose" in out + err and "'A2', not 'B1'" in out + err


def test_the_scenario_keeps_the_docks_the_zone_and_the_rules(layout):
    flags = "--timezone", "+01:00", "--issue", "fefo", "--share", "sku", "--docks", "docks.csv"
    assert layout(BINS, *flags)[0] == 0
    site = read_site("site.yaml")
    assert (str(site.zone), site.issue, site.layout.rules.share) == ("UTC+01:00", "fefo", "sku")
    lines, doors, _ = named_docks(site.layout)
    places = [site.layout.pose(cell)[:2] for cell in (*doors, *lines, *site.layout.parking)]
    assert places == [pytest.approx(x, abs=0.01) for x in ((4, 17), (16, 17), (16, 21))]


def test_real_robots_get_no_guessed_fork_height(layout):
    assert "--tier-height" in layout(BINS)[2]
    assert "tier_height" in read_site("site.yaml").layout.geometry_fault
    for bins, flags in ((BINS, ["--tier-height", 1.2]), (BINS.replace(",2,\n", ",1,\n"), [])):
        assert "--tier-height" not in layout(bins, *flags)[2]
        assert not read_site("site.yaml").layout.geometry_fault


def test_a_list_as_people_write_it_gives_the_same_scenario(layout):
    layout(BINS)
    clean = Path("site.yaml").read_text()
    assert not layout(
        "Hall 2\n\nLagerplatz;X [m];Y [m];Heading (°);Depth;Pitch (m);Tiers;Accepts\n"
        "A1;10,0;20 m;90°;3;1250 mm;2;\nA2;11,4;20;90,0;2;1,25;2;\nB1;10,3;14;-90;2;90cm;1;EUR\n"
    )[0]
    assert Path("site.yaml").read_text() == clean


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,0,0,90,3,1250,1\n", "line 2, column 'pitch': must be from 0.5 to 5 metres"),
        ("A,0,0,90,3,1.2,1\nB,140,0,90,3,1.2,1\n", "x and y must be in metres"),
        ("A,0,0,1.5708,3,1.2,1\nB,1.4,0,1.5708,3,1.2,1\n", "seem to be radians"),
        ("A,0,0,0.3,3,1.2,1\nB,-9,0,3.44,3,1.2,1\n", "seem to be radians"),
        ("A,0,0,0.3,3,1.2,1\nB,-0.41,1.34,0.3,3,1.2,1\n", "seem to be radians"),
        ("A,0,0,90,3,1.2,1\na,1.4,0,90,3,1.2,1\n", "line 3, column 'location': 'a' is also in"),
        ("A,0,0,90,3.6,1.2,1\n", "line 2, column 'depth'"),
        ("A,0,0,90,3,1.2,1\nB,1.4,0,90,3,1.2,1\nC,5000,900,90,3,1.2,1\n", "the limit is 160,000"),
        ("A,0,0,90,3,1.2,1\nB,0.3,1,90,3,1.2,1\n", "bin 'A' overlaps 'B'"),
        ("L1,0,17,180,3,1.2,1\n", "also named 'L1'"),
        ("A,4,16,90,3,1.2,1\n", "'Gate [1]': the door lies in a lane"),
        ("A,16,22.7,90,3,1.2,1\n", "'P1': a robot there would block a lane"),
        ("", "no bins"),
    ],
)
def test_a_list_that_cannot_be_right_is_refused_and_writes_no_scenario(layout, rows, message):
    status, _, err = layout(HEADER + rows, "--docks", "docks.csv")
    assert (status, message in err, Path("site.yaml").exists()) == (2, True, False), err


def test_a_small_heading_with_its_unit_is_taken_as_it_is(layout):
    for heading, yaw in (("1.57 deg", math.radians(1.57)), ("1.57 rad", 1.57)):
        assert layout(f"{HEADER}A,0,0,{heading},3,1.2,1\n")[0] == 0
        assert read_site("site.yaml").layout.survey.lanes[0].front.yaw == pytest.approx(yaw)


def test_a_code_stays_text_in_the_picture(layout):
    assert layout(BINS.replace("A1", r"$\x{<&$"))[0] == 0
    assert "<&" not in Path("site.svg").read_text()


@pytest.mark.parametrize("x", [10.0, 9.8])
def test_a_wall_in_a_lane_is_refused_unless_the_map_is_said_to_show_pallets(layout, write, x):
    pixels = bytearray([254] * 300 * 300)
    pixels[(299 - 220) * 300 + round(x * 10)] = 0  # 22 m north
    Path("hall.pgm").write_bytes(b"P5 300 300 255\n" + pixels)
    keys = "resolution: 0.1, origin: [0, 0, 0], negate: 0, occupied_thresh: 0.65, free_thresh: 0.2"
    write(hall_yaml=f"{{image: hall.pgm, {keys}}}")
    status, _, err = layout(BINS, "--map", "hall.yaml")
    assert status == 2 and "'A1': the map is not free" in err and not Path("site.yaml").exists()
    assert layout(BINS, "--map", "hall.yaml", "--pallets-in-map")[0] == 0


def test_one_mistake_in_the_list_gives_one_message_that_leads_to_it(layout):
    lanes = "".join(f"A{n},{10 + 1.4 * n},20,0,3,1.25,1,\n" for n in range(20))
    err = layout(HEADER + lanes)[2]
    assert err.count("overlaps") == 1 and "anticlockwise" in err
    assert "with 'B1'" in layout(BINS.replace("B1,10.3,14", "B1,10300,1400"))[2]
