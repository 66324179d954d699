"""The replay page, in real Chromium."""

from dataclasses import replace

import pytest
from browser import DESKTOP, TABLET, TABLET_ON_ITS_SIDE, Screen, open_browser
from drawn_sites import LONG_ID, coded_story
from sketch import sketch

from mupmp_planner.cli import main
from mupmp_planner.examples import example_path
from mupmp_planner.fleet.scheduling.schedule import Entry, Schedule
from mupmp_planner.formats import read_warehouse, write_scenario
from mupmp_planner.planning import Options, Plan, Status, plan
from mupmp_planner.planning.result import ONE_SIDE
from mupmp_planner.view import palette
from mupmp_planner.view.page import page as page_text
from mupmp_planner.view.story import Story
from mupmp_planner.warehouse import Move, Position, Side

HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    driver = open_browser()
    yield driver
    driver.quit()


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    scenario, planned, page = (
        str(tmp_path_factory.mktemp("page") / x) for x in ("a.yaml", "p.json", "a.html")
    )
    demo = read_warehouse(example_path("demo"))
    write_scenario(
        scenario, replace(demo, loads=tuple(replace(x, id=x.id + HOSTILE) for x in demo.loads))
    )
    assert main(["plan", scenario, "--robots", "2", "-o", planned]) == 0
    assert main(["show", scenario, planned, "-o", page]) == 0
    return f"file://{page}"


@pytest.fixture
def page(browser, address):
    browser.get(address)
    yield lambda name: browser.find_element("id", name)
    assert not browser.get_log("browser")
    assert not browser.execute_script("return performance.getEntriesByType('resource')")


def until(browser, condition):
    from selenium.webdriver.support.wait import WebDriverWait

    return WebDriverWait(browser, 60, 0.05).until(lambda _: condition())


def test_mouse_and_keyboard_step_and_play(browser, page):
    from selenium.webdriver import Keys

    def shows(step):
        return until(browser, lambda: page("scrub").get_property("value") == str(step))

    body = browser.find_element("tag name", "body")
    page("next").click()
    assert shows(1)
    for key, step in ((Keys.END, 5), (Keys.LEFT, 4), (Keys.SPACE, 5), (Keys.HOME, 0)):
        body.send_keys(key)
        assert shows(step)
    assert page("timeline").is_displayed()


def test_hovering_shows_a_load_and_its_id_stays_text(browser, page):
    from selenium.webdriver import ActionChains

    for offset in range(0, 300, 25):
        ActionChains(browser, 10).move_to_element_with_offset(page("stage"), offset, 0).perform()
        if HOSTILE in page("details").text:
            break
    assert HOSTILE in page("details").text and HOSTILE in page("moves").text
    assert not browser.find_elements("tag name", "img")


def test_zooming_redraws_the_floor(browser, page):
    def picture():
        return browser.execute_script("return arguments[0].toDataURL()", page("floor"))

    before = picture()
    page("zoom-in").click()
    assert until(browser, lambda: picture() != before)


@pytest.fixture(scope="module")
def screen(browser):
    return Screen(browser)


@pytest.fixture
def show(screen, tmp_path):
    def show(story, size=DESKTOP):
        (file := tmp_path / "page.html").write_text(page_text(story, "Hall " + LONG_ID))
        return screen.open(file.as_uri(), size)

    yield show
    assert not screen.driver.get_log("browser")


def north(row, col):
    return Position(row, col, 0, Side.NORTH)


@pytest.fixture(scope="module")
def scheduled():
    """The moves end in the order 3, 1, 2, and robot 3 begins later where robot 2 does."""
    site = sketch("....... .3SS4S. .2SS1S. .1###S. .......", ["north"])
    moves = (
        Move("1-1", north(1, 1), north(2, 2), 1.0),
        Move("2-1", north(2, 1), north(2, 3), 2.0, (0,)),
        Move("1-4", north(1, 4), north(3, 5), 1.0),
    )
    entries = Entry(0, 1, 0, 0, 50), Entry(1, 2, 50, 50, 100), Entry(2, 0, 0, 0, 25)
    return Story(site, Plan(Status.FEASIBLE, "auto", moves, schedule=Schedule(3, entries, 100)))


@pytest.fixture(scope="module")
def coded():
    return coded_story()


def test_moves_are_listed_by_number_with_their_travel_in_aisles_and_lanes(show, scheduled):
    rows = [row.text for row in show(scheduled).rows("moves")]
    assert [row.split()[0] for row in rows] == ["1", "2", "3"]
    assert "2 m in aisles + 4 m in lanes" in rows[1]
    assert ["under way" in row for row in rows] == [True, False, True]


def test_a_move_is_found_by_its_number_and_marked_with_its_own_robot(show, scheduled):
    screen = show(scheduled)
    assert screen.words_near(0, 1, 20) == ["R2"]
    assert not screen.shows(palette.CHOSEN_COLOUR, 2, 3, 50)
    screen.type("go-to", "2")
    assert screen.words_near(0, 1, 20)[-1] == "R3"
    assert "2 from" in screen.words_near(2, 1, 70) and "2 to" in screen.words_near(2, 3, 70)
    assert screen.shows(palette.CHOSEN_COLOUR, 2, 3, 50)
    assert [row.get_attribute("aria-selected") for row in screen.rows("moves")] == [
        None,
        "true",
        None,
    ]
    screen.type("go-to", "9")
    assert screen.text("no-move") == "There is no move 9 here. The last is 3."


def test_going_to_a_move_brings_its_row_into_sight(show):
    site = sketch(f"{'.' * 300} {'1S' * 150}", ["north"])
    site = replace(site, loads=tuple(replace(x, id=x.id + LONG_ID) for x in site.loads))
    moves = tuple(Move(x.id, north(*x.slot.cell), north(1, x.slot.col + 1)) for x in site.loads)
    screen = show(Story(site, Plan(Status.FEASIBLE, "auto", moves)))
    screen.type("go-to", "120")
    row, frame = screen.rows("moves")[119], screen["moves"].rect
    room = frame["height"] - row.rect["height"]
    assert until(screen.driver, lambda: -1 <= row.rect["y"] - frame["y"] <= room + 1)
    assert {"120 from", "120 to"} <= {text for text, _, _ in screen.words()}


def test_a_floor_of_many_loads_follows_the_camera(show):
    site = sketch(" ".join(["." * 60, *["1" * 60] * 30]), ["north"])
    screen = show(Story(site))
    for _ in range(3):
        screen["zoom-out"].click()
    yellow = palette.ramp(0)
    assert until(screen.driver, lambda: screen.shows(yellow, 5, 10, 3))
    assert not screen.shows(yellow, 0, 10, 1)


def test_a_carried_load_is_described_on_its_numbered_robot(show, scheduled):
    screen = show(scheduled)
    screen.type("find", "1-1")
    assert "row 1, col 1" in screen.text("details")
    assert "Move 1 takes it to row 2, col 2" in screen.text("details")
    screen["next"].click()
    assert "on the forks of R2" in screen.text("details")
    assert "row 1, col 1" not in screen.text("details")
    assert "R2" in [text for text, _, _ in screen.words()]
    screen.hover(screen.cell(1, 1))
    assert screen.text("details").split("\n") == ["row 1, col 1", "free"]
    screen["last"].click()
    assert "row 2, col 2" in screen.text("details")
    assert "Move 1 brought it from row 1, col 1" in screen.text("details")


def test_a_search_takes_the_place_of_a_touch_and_ignores_spaces(show, scheduled):
    screen = show(scheduled, TABLET)
    screen.touch(screen.cell(3, 1))
    assert screen.text("details").startswith("3-1\n")
    screen.type("find", "  2-4 ")
    assert screen.text("details").startswith("2-4\n")
    screen.type("find", "P9")
    assert not screen.text("details")
    assert "No load has “P9”" in screen.text("found") and "1-1 to 3-1" in screen.text("found")


def test_a_partial_plan_lists_and_marks_what_stays_buried(show):
    site = sketch("..... .34S. .21S. .1##. .....", ["north"])
    site = replace(site, loads=tuple(replace(x, locked=x.id == "1-1") for x in site.loads))
    screen = show(Story(site, plan(site, Options(time_limit=2))))
    assert screen.text("buried-title") == "Stays buried: 2 loads"
    first = screen.rows("buried")[0]
    assert "3-1" in first.text and "locked load '1-1' is in its way" in first.text
    assert "In its way: 1-1, 2-1" in first.text
    marked = [screen.shows(palette.BURIED_COLOUR, *cell, 45) for cell in ((3, 1), (2, 1), (2, 2))]
    assert marked == [True, True, False]
    first.click()
    assert "Stays buried: locked load '1-1'" in screen.text("details")


def test_a_proof_is_shown_with_what_it_covers(show):
    screen = show(Story(sketch(".. 1S"), Plan(Status.OPTIMAL, "auto", one_side=True)))
    assert screen.text("outcome") == f"ends sorted, proven optimal {ONE_SIDE}"


def test_the_legend_is_true_of_a_load_that_blocks_only_a_blocking_one(show):
    screen = show(Story(sketch("... #1# #2# #1#", ["north"])))
    assert screen.shows(palette.BLOCKING_COLOUR, 1, 1, 45)
    assert "in the way of an earlier load, or of a blocking one" in screen.text("key")


def test_codes_articles_and_orders_are_shown_and_found(show, coded):
    screen = show(coded)
    assert "A-2-4 (N) → A-3-3 (N)" in screen.text(
        "moves"
    ) or "A-2-5 (N) → A-3-3 (N)" in screen.text("moves")
    assert "Order SO2 is 2 short of article napkins" in screen.text("reason")
    for term in ("a-3-4", "towels", "SO1", "B7"):
        screen.type("find", term)
        assert screen.text("details").split("\n")[:4] == [
            *("ordered", "A-3-4 · row 3, col 4", "article towels · batch B7", "for order SO1")
        ]
    screen.type("find", "tissue\n")
    assert screen.text("found").startswith("2 of 3 loads")
    screen.type("find", "A-3-2")
    assert screen.text("found") == "A-3-2 is empty." and "sealed" in screen.text("details")


def test_one_way_aisles_sealed_slots_parking_and_oblong_cells_are_drawn(show, coded):
    screen = show(coded)
    (left, top), (right, bottom) = screen.cell(1, 1), screen.cell(2, 2)
    assert (bottom - top) / (right - left) == pytest.approx(1.5)
    assert screen.shows(palette.SEALED_COLOUR, 3, 2, 20)
    assert not screen.shows(palette.SEALED_COLOUR, 3, 3, 20)
    assert screen.shows(palette.LANE_COLOUR, 4, 3, 15) and screen.shows(
        palette.LANE_COLOUR, 5, 1, 15
    )
    assert not screen.shows(palette.LANE_COLOUR, 5, 3, 15)
    assert all(word in screen.text("key") for word in ("One-way aisle", "Sealed", "Parking"))


@pytest.mark.parametrize("size", [DESKTOP, TABLET, TABLET_ON_ITS_SIDE])
def test_nothing_is_cut_off_at_any_size(show, size):
    screen = show(coded_story(max_moves=1), size)
    screen.type("find", LONG_ID[:9])
    assert LONG_ID in screen.text("details") and screen.rows("moves") and screen.rows("buried")
    assert screen.layout_faults() == []
    assert screen["stage"].rect["height"] > size[1] / 3


def test_the_keyboard_reaches_every_control_the_moves_and_the_loads(show, scheduled):
    from selenium.webdriver import Keys

    screen = show(scheduled)
    controls = screen.driver.find_elements("css selector", "button, input, select, ol, canvas")
    wanted = {x.get_property("id") for x in controls if x.is_displayed() and x.tag_name != "canvas"}
    assert wanted | {"stage"} <= set(screen.tab_stops())
    screen["moves"].send_keys(Keys.DOWN, Keys.DOWN)
    assert "2 from" in [text for text, _, _ in screen.words()]
    screen["stage"].send_keys(Keys.DOWN, Keys.DOWN, Keys.DOWN)
    assert screen.text("details").startswith("3-1\n")
